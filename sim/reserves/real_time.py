"""The products in each real-time dispatch, and their accounts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from grcc_dispatch.arrays import Floats
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import TOLERANCE_MW, Conditions
from grcc_dispatch.reserves import Awards, ReserveConditions
from sim.accounts.ledger import Columns, Ledger, numbers, texts
from sim.feature import Feature, Sced
from sim.interval import Decision, Span, State
from sim.reserves.cover import spare_cover_mw
from sim.reserves.release import Release
from sim.reserves.requirements import Requirements
from sim.system.timeline import Timeline
from sim.system.unit_limits import UnitLimits

RESERVES = texts("reserve") | numbers("requirement_mw", "held_mw", "price_per_mwh")
AWARDS = texts("reserve", "unit") | numbers("award_mw")


class Reserves(Feature):
    name = "reserves"

    def __init__(
        self,
        requirements: Requirements,
        model: DispatchModel,
        limits: UnitLimits,
        timeline: Timeline,
        minutes_to_start: Callable[[], Floats] | None,
    ) -> None:
        self._requirements, self._model, self._limits, self._timeline = requirements, model, limits, timeline
        self._minutes_to_start = minutes_to_start if any(each.offline for each in model.reserves) else None
        self._covers = [each for each in model.reserves if each.covers is not None]
        self._least_mw = np.array([0.0 if each.covers is None else -np.inf for each in model.reserves])
        self._release = Release(model.reserves, [keys.restore_minutes for keys in requirements.reserves])
        self._is_upward = np.array([each.direction == "up" for each in model.reserves])
        # In the last span, for the next trip and the next dispatch.
        self._wind_mw = np.zeros(len(model.network.farm_rows))
        self._required_mw, self._short_mw = np.zeros(len(model.reserves)), 0.0

    def prepare(self, state: State) -> State:
        """What is out of service and was delivering has just tripped."""
        topology, output_mw = state.topology, state.output_mw
        if output_mw is not None and not (topology.units is None and topology.farms is None):
            lost_mw = (output_mw - topology.of_units(output_mw)).sum()
            lost_mw += (self._wind_mw - topology.of_farms(self._wind_mw)).sum()
            if lost_mw > TOLERANCE_MW:
                self._release.trip(
                    self._timeline.elapsed(state.step) + state.seconds, lost_mw, self._required_mw
                )
        return state

    def constrain(self, horizon: list[Conditions], state: State) -> list[Conditions]:
        delay, asked = self._minutes_to_start() if self._minutes_to_start else None, []
        for step, conditions in enumerate(horizon, state.step):
            is_now = step == state.step
            required_mw = self._requirements.at(step, conditions.load_mw)
            required_mw -= self._release.mw(self._timeline.elapsed(step) + state.seconds * is_now)
            reserves = ReserveConditions(
                np.maximum(required_mw, self._least_mw),
                *self._limits.at(step),
                start_mw=state.start_mw if is_now else None,
                delay_minutes=delay,
                last_short_mw=self._short_mw if is_now else None,
            )
            asked.append(conditions._replace(reserves=reserves))
        return asked

    def react(self, decision: Decision, state: State, sced: Sced) -> Decision:
        """A unit's awards are lost with it."""
        if (awards := decision.dispatch.reserves) is None:
            return decision
        awards = awards._replace(award_mw=state.topology.of_units(awards.award_mw))
        return decision._replace(dispatch=replace(decision.dispatch, reserves=awards))

    def deliver(self, span: Span, state: State) -> Span:
        awards = self._awards(span.decision)
        self._wind_mw, self._required_mw = span.response.wind_mw, awards.requirement_mw
        self._short_mw = float(np.maximum(awards.requirement_mw - awards.held_mw, 0.0) @ self._is_upward)
        return span

    def columns(self) -> Mapping[str, Columns]:
        return {"intervals": numbers("largest_unit_spare_mw")} if self._covers else {}

    def account(self, ledger: Ledger) -> None:
        spans, names = ledger.spans, np.array([each.name for each in self._model.reserves])
        award_mw, required_mw, price = map(np.array, zip(*map(self._awards, spans.decisions), strict=True))
        short_mw = spans.mean(np.maximum(required_mw - award_mw.sum(axis=2), 0.0))
        award_mw = spans.mean(award_mw)
        ledger.enter(
            "reserves",
            **ledger.for_each("reserve", names.tolist()),
            requirement_mw=spans.mean(required_mw).ravel(),
            held_mw=award_mw.sum(axis=2).ravel(),
            price_per_mwh=spans.mean(price).ravel(),
        )
        row, product, unit = award_mw.nonzero()
        ledger.enter(
            "awards",
            time=ledger.stamps.take(row),
            reserve=names[product],
            unit=np.array(self._model.grid.units.name)[unit],
            award_mw=award_mw[row, product, unit],
        )
        ledger.totals["reserve_short_mwh"] = short_mw.sum() * ledger.hours
        ledger.totals["reserve_short_intervals"] = (short_mw > TOLERANCE_MW).any(axis=1).sum()
        if self._covers:
            spare_mw = np.array(
                [
                    min(spare_cover_mw(self._model, each, it) for each in self._covers)
                    for it in ledger.spans.intervals
                ]
            )
            ledger.enter("intervals", largest_unit_spare_mw=spare_mw)
            ledger.totals["largest_unit_covered"] = (spare_mw >= -TOLERANCE_MW).sum()
            ledger.totals["largest_unit_judged"] = len(spare_mw)

    def summary(self, totals: Mapping[str, float]) -> dict[str, Any]:
        found = {
            "reserve_short_intervals": int(totals.get("reserve_short_intervals", 0)),
            "reserve_short_mwh": totals.get("reserve_short_mwh", 0.0),
        }
        if self._covers:
            judged = totals.get("largest_unit_judged", 1)
            found["largest_unit_covered_rate"] = totals.get("largest_unit_covered", 0.0) / judged
        return found

    def save(self) -> Any:
        last = {"wind_mw": self._wind_mw.tolist(), "required_mw": self._required_mw.tolist()}
        return last | {"short_mw": self._short_mw, "trips": self._release.save()}

    def restore(self, saved: Any) -> None:
        self._wind_mw, self._required_mw = np.array(saved["wind_mw"]), np.array(saved["required_mw"])
        self._short_mw = saved["short_mw"]
        self._release.restore(saved["trips"])

    def _awards(self, decision: Decision) -> Awards:
        """A fallback holds no reserve, and has no prices."""
        if (awards := decision.dispatch.reserves) is not None:
            return awards
        asked, base_mw = decision.conditions.reserves, decision.dispatch.base_mw
        assert asked is not None
        largest_mw = [
            0.0 if p.covers is None else base_mw.max(where=p.covers, initial=0.0)
            for p in self._model.reserves
        ]
        required_mw = np.maximum(asked.requirement_mw + largest_mw, 0.0)
        return Awards(
            np.zeros((len(required_mw), len(base_mw))), required_mw, np.full(len(required_mw), np.nan)
        )
