"""The real-time dispatch of each interval: security-constrained economic dispatch, or SCED."""

from collections.abc import Callable, Sequence

import numpy as np

from grcc_dispatch import Dispatch, Penalties, SolverError
from grcc_dispatch.arrays import Floats
from grcc_dispatch.dispatcher import Dispatcher
from grcc_dispatch.exact.solved import Solved
from grcc_dispatch.exact.stack import Stacks
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import Conditions
from grcc_dispatch.uncertainty import Moments
from sim.curtailment import WindCaps
from sim.feature import Feature
from sim.interval import Decision, Failure, Forecast, State, Topology
from sim.system.loads import Loads
from sim.system.timeline import Timeline

_FIGURES_AT_ONCE = 400_000  # flows or covariances, in all the intervals that are anticipated


class RealTimeDispatch:
    def __init__(
        self,
        model: DispatchModel,
        penalties: Penalties,
        loads: Loads,
        timeline: Timeline,
        features: Sequence[Feature],
    ) -> None:
        self._penalties, self._loads, self._features = penalties, loads, features
        self._units, self._intact = model.grid.units, Topology(model)
        self._ramp_mw = self._units.ramp_mw_per_minute * timeline.minutes
        self._checkpoints = timeline.steps[:: timeline.checkpoint_intervals]
        self._model, self._dispatcher = model, Dispatcher(model, penalties)
        self._caps = WindCaps(model)
        errors, lines = model.network.error_ptdf.shape
        figures = max(lines, errors**2, 1) * model.settings.horizon
        self._most_anticipated = _FIGURES_AT_ONCE // figures
        self._anticipated = range(0)  # steps, which end at a checkpoint
        self._coming: list[Forecast] = []  # their forecasts, for each lead time

    def open(self, step: int, forecasts: list[Forecast], output_mw: Floats | None) -> State:
        """The state as an interval begins."""
        if step in self._checkpoints:  # a resumed run starts cold here, so every run must
            self._dispatcher.reset()
            self._caps.reset()
            self._anticipated = range(0)
        if output_mw is None:  # a run's first interval is free
            reach_mw = np.full(len(self._units), -np.inf), np.full(len(self._units), np.inf)
        else:
            reach_mw = self.reach_mw(output_mw, output_mw)
        return self._prepare(State(step, 0, self._intact, forecasts, output_mw, output_mw, reach_mw))

    def anticipate(self, state: State, coming: Callable[[int, int], list[Forecast]]) -> None:
        """Pose what the forecasts decide of several intervals at once. Feedback adds an error to each."""
        step, errors = state.step, len(self._model.network.error_ones)
        if not self._most_anticipated or len(state.forecasts[0].dispatched[0]) != errors:
            return
        if step not in self._anticipated:
            steps = self._checkpoints
            stop = min(step + steps.step - (step - steps.start) % steps.step, steps.stop)
            self._coming = leads = coming(step, min(self._most_anticipated, stop - step))
            self._anticipated = range(step, step + len(leads[0].wind_mw))
            wind_mw, mean_mw, covariance = map(np.concatenate, zip(*map(_moments, leads), strict=True))
            load_mw = self._loads.dispatched(np.concatenate([each.load_mw for each in leads]))
            self._dispatcher.anticipate((wind_mw, mean_mw, covariance), np.asarray(load_mw))
        count = len(self._anticipated)  # the rows of one lead time come together
        rows = range(step - self._anticipated.start, count * len(state.forecasts), count)
        self._dispatcher.expect(rows, list(map(_moments, state.forecasts)))

    def solved_ahead(self, state: State) -> tuple[Stacks, Solved, slice, Forecast] | None:
        """If a stack serves this interval: the rows from it on whose answers stand, and their forecasts."""
        stacks = self._dispatcher.stacks
        if not stacks or self._caps.are_set or not (coming := stacks.coming(self.pose(state)[0])):
            return None
        solved, rows = coming
        first = state.step - self._anticipated.start
        return stacks, solved, rows, self._coming[0].rows(slice(first, first + rows.stop - rows.start))

    def dispatch(self, state: State) -> Decision:
        decision = self.solve(state)
        for feature in self._features:
            decision = feature.revise(decision, state, self)
        return decision

    def react(self, state: State, decision: Decision) -> tuple[State, Decision]:
        """The state and the decision after a disturbance."""
        state = self._prepare(state)
        for feature in self._features:
            decision = feature.react(decision, state, self)
        return state, decision

    def solve(self, state: State) -> Decision:
        horizon = self.pose(state)
        asked = horizon.copy()

        def solve(conditions: Conditions) -> Dispatch:
            asked[0] = conditions
            return self._dispatcher.solve(conditions, horizon[1:])

        try:
            horizon[0], dispatch = self._caps.dispatch(horizon[0], state.forecasts[0], solve)
        except SolverError as error:
            fallback = self._dispatcher.fallback(horizon[0], state.start_mw)
            return Decision(state.topology, horizon, fallback, Failure(str(error), asked))
        return Decision(state.topology, horizon, dispatch)

    def pose(self, state: State) -> list[Conditions]:
        horizon = [self.conditions(state.forecasts[0], state.reach_mw)]
        for forecast in state.forecasts[1:]:
            reach_mw = self.reach_mw(horizon[-1].lower_mw, horizon[-1].upper_mw)
            horizon.append(self.conditions(forecast, reach_mw, self._ramp_mw))
        for feature in self._features:
            horizon = feature.constrain(horizon, state)
        return horizon

    def reach_mw(self, lower_mw: Floats, upper_mw: Floats) -> tuple[Floats, Floats]:
        """Where an interval's ramp leads from these outputs."""
        return lower_mw - self._ramp_mw, upper_mw + self._ramp_mw

    def conditions(
        self, forecast: Forecast, reach_mw: tuple[Floats, Floats], ramp_mw: Floats | None = None
    ) -> Conditions:
        """Before the features constrain them. Of one interval, or of a stack."""
        band_mw = np.maximum(self._units.min_mw, reach_mw[0]), np.minimum(self._units.max_mw, reach_mw[1])
        load_mw = self._loads.dispatched(forecast.load_mw)
        return Conditions(load_mw, forecast.wind_mw, *forecast.dispatched, *band_mw, ramp_mw=ramp_mw)

    def _prepare(self, state: State) -> State:
        for feature in self._features:
            state = feature.prepare(state)
        if (model := state.topology.model) is not self._model:  # every cut is in the PTDFs of the old grid
            self._model, self._dispatcher = model, Dispatcher(model, self._penalties)
            self._anticipated = range(0)
        return state


def _moments(forecast: Forecast) -> Moments:
    return forecast.wind_mw, *forecast.dispatched
