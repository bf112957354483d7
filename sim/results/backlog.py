"""Work on the results folder that goes on beside the run."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import Self

_MOST_JOBS = 3  # each may hold a day's tables


class Backlog:
    """Does its jobs in order. After one has failed it does no more, and `wait` raises that failure.

    An executor would not do: it takes no job once the main thread has ended, and a run may outlast that.
    """

    def __init__(self) -> None:
        self._jobs: deque[Future[None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Even a run that is interrupted keeps the days that it has finished."""
        wait(self._jobs)
        if failure is None:
            self.wait()

    def add(self, job: Callable[[], None]) -> None:
        self.wait(_MOST_JOBS - 1)
        last, outcome = self._jobs[-1] if self._jobs else None, Future[None]()
        self._jobs.append(outcome)
        try:
            Thread(target=_do, args=(last, job, outcome), name="grcc-writer").start()
        except BaseException:  # Ctrl-C can come before or after the thread has begun
            if outcome.cancel():
                self._jobs.pop()
            raise

    def is_done(self) -> bool:
        return not self._jobs or self._jobs[-1].done()

    def wait(self, left: int = 0) -> None:
        """Until no more than so many jobs are left."""
        while len(self._jobs) > left:
            self._jobs[0].result()
            self._jobs.popleft()


def _do(last: Future[None] | None, job: Callable[[], None], outcome: Future[None]) -> None:
    if not outcome.set_running_or_notify_cancel():
        return
    try:
        if last:
            last.result()
        job()
    except BaseException as failure:
        outcome.set_exception(failure)
    else:
        outcome.set_result(None)
