"""The real-time dispatch of each interval: security-constrained economic dispatch, or SCED."""

from collections.abc import Callable, Sequence

import numpy as np

from grcc_dispatch import Dispatch, Penalties, SolverError
from grcc_dispatch.arrays import Floats
from grcc_dispatch.dispatcher import Dispatcher
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import Conditions
from sim.curtailment import WindCaps
from sim.feature import Feature
from sim.interval import Decision, Failure, Forecast, State, Topology
from sim.system.loads import Loads
from sim.system.timeline import Timeline

_MOST_ANTICIPATED, _FIGURES_AT_ONCE = 288, 400_000  # intervals; and flows or covariances in all of them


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
        self._most_anticipated = min(_FIGURES_AT_ONCE // figures, _MOST_ANTICIPATED)
        self._anticipated = range(0)

    def open(self, step: int, forecasts: list[Forecast], output_mw: Floats | None) -> State:
        """The state as an interval begins."""
        if step in self._checkpoints:  # a resumed run starts cold here, so every run must
            self._dispatcher.reset()
            self._caps.reset()
            self._anticipated = range(0)
        if output_mw is None:  # a run's first interval is free
            reach_mw = np.full(len(self._units), -np.inf), np.full(len(self._units), np.inf)
        else:
            reach_mw = output_mw - self._ramp_mw, output_mw + self._ramp_mw
        return self._prepare(State(step, 0, self._intact, forecasts, output_mw, output_mw, reach_mw))

    def anticipate(self, state: State, coming: Callable[[int], list[list[Forecast]]]) -> None:
        """Pose what the forecasts decide of several intervals at once. Feedback adds an error to each."""
        if state.step in self._anticipated or not self._most_anticipated:
            return
        if len(state.forecasts[0].dispatched[0]) == len(self._model.network.error_ones):
            horizons = [state.forecasts, *coming(self._most_anticipated - 1)]
            forecasts = [each for horizon in horizons for each in horizon]
            zone_mw = np.array([each.load_mw for each in forecasts])
            load_mw = zone_mw[:, 0] if self._loads.is_by_system else self._loads.at_buses(zone_mw)
            self._dispatcher.anticipate([(each.wind_mw, *each.dispatched) for each in forecasts], load_mw)
            self._anticipated = range(state.step, state.step + len(horizons))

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
        units, (lower_mw, upper_mw), ramp_mw = self._units, state.reach_mw, None
        horizon: list[Conditions] = []
        for forecast in state.forecasts:
            if horizon:
                ramp_mw = self._ramp_mw
                lower_mw, upper_mw = lower_mw - ramp_mw, upper_mw + ramp_mw
            lower_mw, upper_mw = np.maximum(units.min_mw, lower_mw), np.minimum(units.max_mw, upper_mw)
            load_mw, (mean_mw, covariance) = self._loads.dispatched(forecast.load_mw), forecast.dispatched
            horizon.append(
                Conditions(
                    load_mw, forecast.wind_mw, mean_mw, covariance, lower_mw, upper_mw, ramp_mw=ramp_mw
                )
            )
        for feature in self._features:
            horizon = feature.constrain(horizon, state)
        return horizon

    def _prepare(self, state: State) -> State:
        for feature in self._features:
            state = feature.prepare(state)
        if (model := state.topology.model) is not self._model:  # every cut is in the PTDFs of the old grid
            self._model, self._dispatcher = model, Dispatcher(model, self._penalties)
        return state
