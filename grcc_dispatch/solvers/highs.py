"""What every use of HiGHS shares: its options, its runs, and the meaning of its statuses."""

from collections.abc import Mapping
from functools import partial
from threading import Event
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from grcc_dispatch.arrays import Floats
from grcc_dispatch.errors import SolverError
from grcc_dispatch.solvers.interrupts import interruptibly

_ERROR, _Model = highspy.HighsStatus.kError, highspy.HighsModelStatus
_ANSWERED = (_Model.kOptimal, _Model.kSolutionLimit)
_INFEASIBLE = (_Model.kInfeasible, _Model.kUnboundedOrInfeasible)  # every program here is bounded


def new_model(**options: float | str) -> Any:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    set_options(highs, {"output_flag": False, **options})
    return highs


def set_options(highs: Any, options: Mapping[str, float | str]) -> None:
    for option, value in options.items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS {highs.version()} refused the option {option} = {value!r}.")


def check(status: highspy.HighsStatus) -> None:
    """A warning is of a tiny entry left out, or of crossed bounds, which the next run calls infeasible."""
    if status == _ERROR:
        raise SolverError("HiGHS refused a change to the model.")


def run(highs: Any, *, long: bool = False) -> Any | None:
    """The optimum, or the best answer within a search's node limit. None if there is no feasible point.

    A `long` run can be interrupted, which slows it.
    """
    ended = interruptibly(partial(_run_until, highs)) if long else highs.run()
    status = highs.getModelStatus()
    if status in _ANSWERED and ended != _ERROR and (found := highs.getSolution()).value_valid:
        return found
    if status in _INFEASIBLE:
        return None
    raise SolverError(f"HiGHS ended with the status '{highs.modelStatusToString(status)}' and no answer.")


def filled(values: ArrayLike, shape: int | tuple[int, ...]) -> Floats:
    """The values broadcast to a shape, as the flat array that HiGHS takes."""
    array = np.empty(shape)
    array[...] = values
    return array.ravel()


def _run_until(highs: Any, stop: Event) -> Any:
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(stop.is_set()))
    try:
        return highs.run()
    finally:
        highs.clearCallbacks()
        # Or Windows can hang as the thread ends. Older versions of highspy have the second name.
        (getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler)(False)
