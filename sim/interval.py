"""What the stages of an interval hand on: forecast → state → decision → response → span."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from grcc_dispatch import Dispatch
from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.exact.solved import rows_of
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import Conditions


class Forecast(NamedTuple):
    """Of one interval, with the mean and covariance of its errors. Or of several, with a row for each."""

    wind_mw: Floats
    load_mw: Floats  # by zone
    estimated: tuple[Floats, Floats]
    dispatched: tuple[Floats, Floats]  # the same, unless a policy has stretched them
    recent_errors: Callable[[Integers], Floats]  # a row for each series asked for, in estimated deviations
    gammas: Floats | None = None  # if they are automatic

    def rows(
        self, rows: int | slice, recent_errors: Callable[[Integers], Floats] | None = None
    ) -> "Forecast":
        """One of several, or some of them."""
        estimated = dispatched = self.estimated[0][rows], self.estimated[1][rows]
        if self.dispatched is not self.estimated:
            dispatched = self.dispatched[0][rows], self.dispatched[1][rows]
        gammas = None if self.gammas is None else self.gammas[rows]
        recent_errors = recent_errors or self.recent_errors
        return Forecast(self.wind_mw[rows], self.load_mw[rows], estimated, dispatched, recent_errors, gammas)


class Outage(NamedTuple):
    """Times are in seconds from the start of the run."""

    start: int
    end: float  # the start of an interval, or infinity
    kind: Literal["unit", "line", "farm"]
    row: int
    element: str
    cause: str


class Topology(NamedTuple):
    """What is in service. Each mask is None while all of its kind are. What is cut off is out too."""

    model: DispatchModel
    units: Mask | None = None
    farms: Mask | None = None
    lines_out: tuple[str, ...] = ()

    def of_units(self, values: Floats) -> Floats:
        """With 0 for each unit that is out."""
        return values if self.units is None else values * self.units

    def of_farms(self, values: Floats) -> Floats:
        return values if self.farms is None else values * self.farms


class State(NamedTuple):
    """What the control room knows when it dispatches."""

    step: int  # the interval's row in the series
    seconds: int  # into the interval: 0, or the time of a trip
    topology: Topology
    forecasts: list[Forecast]  # of this interval, and of those looked ahead to
    start_mw: Floats | None  # the units' outputs as the interval began; None at the start of a run
    output_mw: Floats | None  # and now
    reach_mw: tuple[Floats, Floats]  # the least and the most that each can ramp to by the interval's end


class Failure(NamedTuple):
    """Why the solver failed, and what it was asked."""

    message: str
    horizon: list[Conditions]


class Decision(NamedTuple):
    """The dispatch in force."""

    topology: Topology
    horizon: list[Conditions]
    dispatch: Dispatch
    failure: Failure | None = None  # if this is a fallback
    lost_mw: float = 0.0  # of scheduled supply less load, by trips since the dispatch was made
    wanted: tuple[int, ...] = ()  # idle units, of which one should be started for the sake of the voltage

    @property
    def conditions(self) -> Conditions:
        return self.horizon[0]


class Response(NamedTuple):
    """What the farms and units did under a decision, as means over its time."""

    actual_mw: Floats  # what the farms in service could give
    wind_mw: Floats  # what they gave
    asked_mw: Floats  # p − αΣw, on which violations are judged
    output_mw: Floats
    shed_mw: Floats | None  # for each bus
    cycles_mw: Floats | None = None  # the outputs in each AGC cycle, if there are cycles

    @property
    def path_mw(self) -> Floats:
        """The outputs in equally long steps, a row for each."""
        return self.output_mw[np.newaxis] if self.cycles_mw is None else self.cycles_mw

    @property
    def final_mw(self) -> Floats:
        return self.output_mw if self.cycles_mw is None else self.cycles_mw[-1]


class Span(NamedTuple):
    """The time under one decision: a whole interval, unless something trips inside it."""

    share: float  # of the interval
    decision: Decision
    response: Response


class Interval(NamedTuple):
    """One finished interval."""

    step: int
    forecast: Forecast
    spans: list[Span]

    @property
    def steps(self) -> range:
        return range(self.step, self.step + 1)

    def intervals(self) -> list["Interval"]:
        return [self]


class Stack(NamedTuple):
    """Finished intervals of one span each, which were worked out at once. Each figure has a row for each."""

    steps: range
    forecast: Forecast
    span: Span

    def rows(self, rows: int | slice) -> tuple[Forecast, Span]:
        """Those of one interval, or of some."""
        _, decision, response = self.span
        conditions = Conditions(*_taken(decision.conditions, rows))
        decision = Decision(decision.topology, [conditions], rows_of(decision.dispatch, rows))
        return self.forecast.rows(rows), Span(1.0, decision, Response(*_taken(response, rows)))

    def intervals(self) -> list[Interval]:
        each = zip(self.steps, map(self.rows, range(len(self.steps))), strict=True)
        return [Interval(step, forecast, [span]) for step, (forecast, span) in each]


def _taken(figures: tuple[Any, ...], rows: int | slice) -> list[Any]:
    return [figure if figure is None else figure[rows] for figure in figures]
