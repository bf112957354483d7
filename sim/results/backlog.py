"""A second thread, which writes the results while the run goes on."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

_MOST_JOBS = 3  # each may hold a day's tables


class Backlog:
    """Does its jobs in order. After one has failed it does no more, and the next call raises that failure."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "grcc-writer")
        self._jobs: deque[Future[None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Even a run that is interrupted keeps the days that it has finished."""
        self._thread.shutdown()
        if failure is None:
            self.wait()

    def add(self, job: Callable[[], None]) -> None:
        self.wait(_MOST_JOBS - 1)
        self._jobs.append(self._thread.submit(_after, self._jobs[-1] if self._jobs else None, job))

    def is_done(self) -> bool:
        return not self._jobs or self._jobs[-1].done()

    def wait(self, left: int = 0) -> None:
        """Until no more than so many jobs are left."""
        while len(self._jobs) > left:
            self._jobs[0].result()
            self._jobs.popleft()


def _after(last: Future[None] | None, job: Callable[[], None]) -> None:
    if last:
        last.result()
    job()
