"""Where a feature, such as storage or commitment, takes part in a run. Each overrides only what it needs."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from grcc_dispatch import Dispatch
from grcc_dispatch.arrays import Floats
from grcc_dispatch.records import Conditions
from sim.accounts.ledger import Columns, Ledger
from sim.accounts.violations import Events, Limits
from sim.interval import Decision, Interval, Response, Span, Stack, State

_OF_EACH_INTERVAL = ("prepare", "constrain", "revise", "disturbances", "react", "deliver", "close")


class Sced(Protocol):
    """The real-time dispatch, as a feature can call on it."""

    def pose(self, state: State) -> list[Conditions]:
        """The conditions of each interval of the horizon, as all features constrain them."""

    def solve(self, state: State) -> Decision:
        """Pose and solve once."""

    def dispatch(self, state: State) -> Decision:
        """Solve, and let the features revise the answer."""


class Plant(Protocol):
    """The power system, as it answers a decision."""

    def respond(self, state: State, decision: Decision, until: int, losses_mw: float = 0.0) -> Response:
        """From the state's time `until` so many seconds into the interval."""


class Feature:
    """The methods are in the order of an interval. `Assembly.features` gives that of the features."""

    name = ""  # of its entry in a checkpoint

    def prepare(self, state: State) -> State:
        """Before each dispatch, and after each disturbance."""
        return state

    def constrain(self, horizon: list[Conditions], state: State) -> list[Conditions]:
        """Change what the dispatch is asked."""
        return horizon

    def revise(self, decision: Decision, state: State, sced: Sced) -> Decision:
        """Solve again, if this answer calls for it."""
        return decision

    def disturbances(self) -> Iterable[int]:
        """The times inside intervals at which it changes the system, in seconds from the start of the run."""
        return ()

    def react(self, decision: Decision, state: State, sced: Sced) -> Decision:
        """The decision that holds after a disturbance."""
        return decision

    def deliver(self, span: Span, state: State) -> Span:
        """After AGC has answered."""
        return span

    def close(self, interval: Interval) -> None:
        """At the end of each interval."""

    @property
    def takes_stacks(self) -> bool:
        """Whether a stack of intervals can be worked out at once.

        Only its first then gets `prepare` and `constrain`. The next two methods stand in for the rest.
        """
        return all(getattr(type(self), name) is getattr(Feature, name) for name in _OF_EACH_INTERVAL)

    def constrain_stack(self, conditions: Conditions, dispatch: Dispatch, output_mw: Floats) -> Conditions:
        """What `constrain` would make of each row, after the dispatches and outputs of the earlier ones."""
        return conditions

    def close_stack(self, stack: Stack) -> None:
        """As `deliver` and `close` for each of its intervals."""

    def columns(self) -> Mapping[str, Columns]:
        """What it adds to the tables, by their names."""
        return {}

    def account(self, ledger: Ledger) -> None:
        """Enter its columns, rows and totals for the intervals since the last call.

        The columns are written while the run goes on, so their arrays must not change afterwards.
        """

    def review(self, ledger: Ledger, limits: Limits, violations: Events, binding: Events) -> None:
        """Once those intervals have been judged, and before the next checkpoint."""

    def summary(self, totals: Mapping[str, float]) -> dict[str, Any]:
        return {}

    def files(self) -> dict[str, str]:
        """Texts to keep in the results folder, by name."""
        return {}

    def save(self) -> Any:
        """As JSON, all that it carries into the next interval and cannot rebuild from the data."""

    def restore(self, saved: Any) -> None:
        """Go on from what `save` gave."""
