"""What the units deliver once the errors are known, with one step of AGC."""

import numpy as np

from grcc_dispatch.arrays import Floats, clip
from grcc_dispatch.model import DispatchModel
from sim.accounts.ledger import Ledger
from sim.agc.sharing import share_each
from sim.feature import Feature
from sim.interval import Decision, Forecast, Response, State
from sim.system.loads import Loads


class Agc(Feature):
    """After a trip inside an interval, units move only as far as they can ramp in the time that passes."""

    def __init__(self, model: DispatchModel, wind_mw: Floats, loads: Loads) -> None:
        self._units, self._wind_mw, self._loads = model.grid.units, wind_mw, loads
        self._up_mw = np.where(model.agc, self._units.adjust_up_mw, 0.0)
        self._down_mw = np.where(model.agc, self._units.adjust_down_mw, 0.0)

    def respond(self, state: State, decision: Decision, until: int, losses_mw: float = 0.0) -> Response:
        """Answer what comes from the state's time `until` so many seconds into the interval."""
        actual_mw, wind_mw = self._capped(decision, self._wind_mw[state.step])
        asked_mw, shed_mw = self._ask(state.step, state.forecasts[0], decision, wind_mw, losses_mw)
        least_mw, most_mw = self._band(decision)
        if state.seconds and state.output_mw is not None:
            from_mw = decision.topology.of_units(state.output_mw)
            ramp_mw = self._units.ramp_mw_per_minute * ((until - state.seconds) / 60)
            least_mw, most_mw = (clip(mw, from_mw - ramp_mw, from_mw + ramp_mw) for mw in (least_mw, most_mw))
        return Response(actual_mw, wind_mw, asked_mw, deliver(asked_mw, least_mw, most_mw), shed_mw)

    def respond_to_stack(self, steps: slice, forecast: Forecast, decision: Decision) -> Response:
        """Answer whole intervals in which no wind is capped and no load is shed."""
        wind_mw = self._wind_mw[steps]
        asked_mw = self._ask(steps, forecast, decision, wind_mw, 0.0)[0]
        return Response(wind_mw, wind_mw, asked_mw, deliver(asked_mw, *self._band(decision)), None)

    def account(self, ledger: Ledger) -> None:
        """After a trip, the move that is asked for is also judged against the ramp of that time alone."""
        spans = ledger.spans
        for span in spans.after_trips().tolist():
            moved_mw = spans.alone[span].decision.topology.of_units(
                spans.asked_mw[span] - spans.output_mw[span - 1]
            )
            ramp_mw = spans.ramp_mw[span] * spans.share[span]
            is_worse = ~(np.abs(moved_mw) - ramp_mw <= np.abs(spans.moved_mw[span]) - spans.ramp_mw[span])
            spans.moved_mw[span, is_worse], spans.ramp_mw[span, is_worse] = (
                moved_mw[is_worse],
                ramp_mw[is_worse],
            )

    def _band(self, decision: Decision) -> tuple[Floats, Floats]:
        """Should a base point be further outside the band than its adjustment range, the band wins."""
        conditions, base_mw = decision.conditions, decision.dispatch.base_mw
        return (
            clip(base_mw - self._down_mw, conditions.lower_mw, conditions.upper_mw),
            clip(base_mw + self._up_mw, conditions.lower_mw, conditions.upper_mw),
        )

    def _capped(self, decision: Decision, actual_mw: Floats) -> tuple[Floats, Floats]:
        """What the farms could give, and what their caps let them."""
        actual_mw = decision.topology.of_farms(actual_mw)
        if (curtailed_mw := decision.dispatch.curtailed_mw) is None:
            return actual_mw, actual_mw
        cap_mw = decision.conditions.wind_mw - curtailed_mw
        return actual_mw, np.where(curtailed_mw != 0, np.minimum(actual_mw, cap_mw), actual_mw)

    def _ask(
        self, step: int | slice, forecast: Forecast, decision: Decision, wind_mw: Floats, losses_mw: float
    ) -> tuple[Floats, Floats | None]:
        """The response that the factors ask for, and the load that is really shed."""
        dispatch, scheduled_mw = decision.dispatch, decision.conditions.wind_mw
        if dispatch.curtailed_mw is not None:
            scheduled_mw = scheduled_mw - dispatch.curtailed_mw
        network = decision.topology.model.network
        load = self._loads.realise(step, forecast.load_mw, dispatch.shed_mw, network.stranded)
        error_mw = np.add.reduce(wind_mw - scheduled_mw, -1) + load.error_mw - decision.lost_mw
        error_mw += dispatch.losses_mw - losses_mw
        return dispatch.base_mw - (dispatch.participation.T * error_mw).T, load.shed_mw


def deliver(asked_mw: Floats, least_mw: Floats, most_mw: Floats) -> Floats:
    """In one interval, or in each of a stack."""
    output_mw = clip(asked_mw, least_mw, most_mw)
    refused_mw = asked_mw - output_mw
    if np.vdot(refused_mw, refused_mw) > 1e-18:
        return share_each(output_mw, np.add.reduce(refused_mw, -1, keepdims=True), least_mw, most_mw)
    return output_mw
