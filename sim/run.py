"""Run a study into a results folder."""

import gc
import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits

from profiles.forecast import Forecaster
from sim.assembly import Assembly
from sim.errors import StudyError
from sim.forecasting.estimators import Estimator
from sim.forecasting.named import Sources, listed_sources
from sim.forecasting.plugins import Plugins
from sim.forecasting.policies import Policy
from sim.interval import Interval, Stack
from sim.observation import Observation, observe
from sim.results.backlog import Backlog
from sim.results.folder import Folder
from sim.results.reader import Results
from sim.results.recorder import Recorder, schemas_of
from sim.results.temporary import TemporaryFolder
from sim.results.writer import Writer
from sim.sced import RealTimeDispatch
from sim.simulation import Simulation
from sim.stacking import Stacking
from sim.study.keys import Study
from sim.user_dispatch import Rule, UserDispatch

_log = logging.getLogger("grcc")
_MOST_WARNINGS = 10
_YOUNG_OBJECTS = 20_000  # more than a day of intervals leaves for the accounts


def simulate(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    forecaster: Forecaster | None = None,
    estimator: Estimator | None = None,
    policy: Policy | None = None,
    dispatcher: Rule | None = None,
    plugins: Sources = (),
    observers: Sequence[Callable[[Observation], None]] = (),
    commitments: str | Path | None = None,
) -> Results:
    """Simulate a study, a study file or a built-in study, and write its results to the folder `out`.

    Without `out` they go to a temporary folder that lasts as long as the returned object. A folder that holds
    a run is refused, unless that run is to be resumed or overwritten. `progress` is called now and then with
    the intervals done and their total. Raises StudyError for bad input, before anything is written.

    A `forecaster`, `estimator` or `policy` takes the place of the study's, and a `dispatcher` that of the
    solver. Each of the `observers` is called after every interval that this call simulates.
    `plugins` are the Python files, or the classes, that the study may name, as in `rules:Mine`.

    Runs that name the same folder as `commitments` solve each day-ahead problem that they share only once.
    """
    if callable(observers) or not all(map(callable, [*(observers := list(observers)), progress or print])):
        raise StudyError("observers should be a list of functions, and progress a function.")
    own = Plugins(forecaster, estimator, policy, dispatcher, sources=listed_sources(plugins))
    assembly = _assemble(study, out, resume, overwrite, own, commitments, observers)
    home = TemporaryFolder() if out is None else Folder(Path(out))
    with _recording(assembly, home, resume, overwrite) as (recorder, intervals):
        first, reporter = assembly.timeline.steps.start, _Reporter(recorder, assembly, progress)
        ahead = assembly.day_ahead.working_ahead() if assembly.day_ahead else nullcontext()
        with threadpool_limits(1), _quiet_collector(), ahead:  # sums must not depend on the thread count
            for finished in intervals:
                for interval in finished.intervals() if observers else ():
                    reporter.report(interval.step - first)
                    for observer in observers:
                        observer(observe(interval, assembly.timeline, assembly.loads, assembly.model))
                if recorder.is_checkpoint(done := finished.steps.stop - first):
                    reporter.report(done - 1)
                recorder.record(finished)
                if observers or recorder.backlog.is_done() or done == len(assembly.timeline.steps):
                    reporter.report(done)
    results = Results(home.path)
    results._home = home
    return results


def iterate(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    forecaster: Forecaster | None = None,
    estimator: Estimator | None = None,
    policy: Policy | None = None,
    dispatcher: Rule | None = None,
    plugins: Sources = (),
    commitments: str | Path | None = None,
) -> Generator[Observation, None, None]:
    """As `simulate`, but the run goes on only as the caller asks for each interval's Observation.

    The results are kept only if there is an `out`. A caller that leaves the loop, or closes the generator,
    leaves an interrupted run there, which resumes from its last checkpoint.
    """
    own = Plugins(forecaster, estimator, policy, dispatcher, sources=listed_sources(plugins))
    assembly = _assemble(study, out, resume, overwrite, own, commitments)
    home = TemporaryFolder() if out is None else Folder(Path(out))

    def observations() -> Generator[Any, None, None]:
        threads, last = ThreadpoolController(), None
        with _recording(assembly, home, resume, overwrite) as (recorder, intervals):
            yield None
            steps = assembly.timeline.steps[recorder.done :]
            while steps:
                with threads.limit(limits=1):  # never around the caller's own code
                    finished = next(intervals)
                for interval in finished.intervals():
                    if interval.step == finished.steps[-1]:
                        with threads.limit(limits=1):
                            recorder.record(finished)
                        recorder.backlog.wait()
                    last = observe(interval, assembly.timeline, assembly.loads, assembly.model)
                    if steps := steps[1:]:
                        yield last
        if last:
            yield last  # the folder is free by now, should the caller never ask again

    next(run := observations())  # a folder that cannot be used is refused at once
    return run


class _Reporter:
    """Calls `progress`, which always finds the last checkpoint before its count on disk, and no later one."""

    def __init__(
        self, recorder: Recorder, assembly: Assembly, progress: Callable[[int, int], None] | None
    ) -> None:
        self._backlog, self._progress = recorder.backlog, progress or (lambda done, total: None)
        self._total = total = len(assembly.timeline.steps)
        stride = max(total // 1000, 1)
        self._counts = deque(n for n in (*range(0, total, stride), total) if n > recorder.done)
        self._progress(recorder.done, total)

    def report(self, done: int) -> None:
        self._backlog.wait()
        while self._counts and self._counts[0] <= done:
            self._progress(self._counts.popleft(), self._total)


def _assemble(
    study: Study | str | Path,
    out: str | Path | None,
    resume: bool,
    overwrite: bool,
    plugins: Plugins,
    commitments: str | Path | None,
    observers: Sequence[object] = (),
) -> Assembly:
    if resume and (overwrite or out is None):
        raise StudyError("To resume a run, give its folder and do not ask to overwrite it.")
    for name, path in (("out", out), ("commitments", commitments)):
        if not isinstance(path, str | os.PathLike | None):
            raise StudyError(f"{name} should be the path of a folder, and not a {type(path).__name__}.")
    assembly = Assembly(study, plugins, None if commitments is None else Path(commitments).absolute())
    assembly.warnings[:0] = plugins.cut_links(observers)
    for warning in assembly.warnings[:_MOST_WARNINGS]:
        _log.warning(warning)
    if len(assembly.warnings) > _MOST_WARNINGS:
        _log.warning(f"`grcc check` lists {len(assembly.warnings) - _MOST_WARNINGS} more warnings.")
    return assembly


@contextmanager
def _recording(
    assembly: Assembly, home: TemporaryFolder | Folder, resume: bool, overwrite: bool
) -> Iterator[tuple[Recorder, Iterator[Interval | Stack]]]:
    """With the folder locked: the intervals that are left, and the recorder that each must be given to."""
    folder, timeline, features = Folder(home.path), assembly.timeline, assembly.features
    with folder.locked():
        if folder.holds_run and not (resume or overwrite):
            raise StudyError(
                f"{home.path} already holds a run: use --resume or --overwrite, or choose another folder."
            )
        is_temporary = isinstance(home, TemporaryFolder)
        with Writer(folder, schemas_of(assembly), is_temporary=is_temporary) as writer, Backlog() as backlog:
            recorder = Recorder(assembly, folder, writer, backlog)
            recorder.resume() if resume else recorder.begin()
            system = assembly.model, assembly.study.penalties, assembly.loads, timeline, features
            rule = assembly.plugins.dispatcher
            sced = RealTimeDispatch(*system) if rule is None else UserDispatch(rule, *system)
            takes_stacks = all(feature.takes_stacks for feature in features)
            stacking = Stacking(sced, assembly.agc, features) if takes_stacks else None
            simulation = Simulation(timeline, assembly.forecasting, sced, assembly.plant, features, stacking)
            yield recorder, simulation.run(recorder.done, recorder.output_mw)


@contextmanager
def _quiet_collector() -> Iterator[None]:
    """Spare the garbage collector from going through the libraries and a day's records again and again."""
    if gc.get_freeze_count():  # the caller sees to that
        yield
        return
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(thresholds[0] and max(thresholds[0], _YOUNG_OBJECTS))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
