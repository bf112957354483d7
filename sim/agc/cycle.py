"""What the units deliver when AGC runs every few seconds, and the columns and scores of that."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from grcc_dispatch.arrays import Floats, Integers
from grcc_dispatch.model import DispatchModel
from sim.accounts.ledger import Columns, Ledger, numbers
from sim.agc.controller import Controller, ControllerState, Instructions, Trace
from sim.agc.governors import Capacity, Governors
from sim.agc.keys import AgcKeys
from sim.agc.paths import CyclePaths
from sim.agc.scores import COLUMNS, Cycles, Scorecard, interval_columns
from sim.agc.shedding import Episodes
from sim.agc.step import Agc
from sim.interval import Decision, Response, State
from sim.system.loads import Loads

CYCLES = numbers("ace_mw", "frequency_hz", "regulation_mw", "wind_mw", "load_mw") | {"saturated": pa.bool_()}


class Ending(NamedTuple):
    """The last cycle under one dispatch."""

    wind_mw: Floats  # delivered by each farm
    zones_mw: Floats
    imbalance_mw: float


class _Stretch(NamedTuple):
    """All cycles under one dispatch."""

    trace: Trace
    wind_mw: Floats  # delivered
    load_mw: Floats  # served
    ending: Ending


class CyclingAgc(Agc):
    name = "agc"

    takes_stacks = False  # each cycle starts from the one before

    def __init__(
        self,
        keys: AgcKeys,
        model: DispatchModel,
        wind_mw: Floats,
        loads: Loads,
        paths: CyclePaths,
        followers: Integers,
    ) -> None:
        """`followers` are the units that follow a series, and so have no governor."""
        super().__init__(model, wind_mw, loads)
        self._keys, self._paths = keys, paths
        self._controller = Controller(keys, self._units, None)
        self._governors = Governors(keys, self._units, followers)
        self._scores: Scorecard | None = None
        self._episodes = Episodes()
        self._stretches: list[_Stretch] = []  # for each span that is not in the accounts yet
        self.endings: list[Ending] = []  # for each span of the last ledger

    def respond(self, state: State, decision: Decision, until: int, losses_mw: float = 0.0) -> Response:
        dispatch, conditions = decision.dispatch, decision.conditions
        cycles = slice(state.seconds // self._keys.seconds, until // self._keys.seconds)
        farms_mw, zones_mw = self._paths.at(state.step)
        actual_mw, wind_mw = self._capped(decision, farms_mw[cycles])
        asked_mw, shed_mw = self._ask(
            state.step, state.forecasts[0], decision, wind_mw.mean(axis=0), losses_mw
        )
        served_mw, shed_mw = self._served(decision.topology.model, zones_mw[cycles], shed_mw)
        online = np.ones(len(asked_mw), dtype=bool) if conditions.online is None else conditions.online
        instructions = Instructions(
            dispatch.base_mw,
            dispatch.participation,
            *_hard_limits(decision, state.output_mw),
            regulating=decision.topology.model.agc & online & (conditions.upper_mw > conditions.lower_mw),
            others_mw=wind_mw.sum(axis=1) - served_mw - losses_mw,
            cycles_left=self._paths.cycles - cycles.start,
        )
        trace = self._controller.run(instructions)
        ending = Ending(wind_mw[-1].copy(), zones_mw[cycles][-1].copy(), trace.ace_mw[-1])
        self._stretches.append(_Stretch(trace, wind_mw.sum(axis=1), served_mw, ending))
        means = actual_mw.mean(axis=0), wind_mw.mean(axis=0), asked_mw, trace.output_mw.mean(axis=0)
        return Response(*means, shed_mw, trace.output_mw)

    def _served(
        self, model: DispatchModel, zones_mw: Floats, shed_mw: Floats | None
    ) -> tuple[Floats, Floats | None]:
        """The load served in each cycle, and the mean shed. What is cut off is shed as it swings."""
        if shed_mw is None or (stranded := model.network.stranded) is None:
            load_mw = self._loads.total(zones_mw) + model.network.fixed_load_mw
            return load_mw - (0.0 if shed_mw is None else shed_mw.sum()), shed_mw
        bus_mw = self._loads.at_buses(zones_mw) + model.grid.buses.fixed_mw
        return (bus_mw - shed_mw) @ ~stranded, np.where(stranded, bus_mw.mean(axis=0), shed_mw)

    def columns(self) -> Mapping[str, Columns]:
        return {"intervals": numbers(*COLUMNS)}

    def account(self, ledger: Ledger) -> None:
        keys, first = self._keys, ledger.times[0].as_unit("us")
        traces, wind_mw, load_mw, endings = zip(*self._stretches, strict=True)
        self._stretches, self.endings = [], list(endings)
        settled = [
            self._governors.settle(Capacity.of(ledger.spans, span), trace.output_mw, trace.ace_mw, served_mw)
            for span, (trace, served_mw) in enumerate(zip(traces, load_mw, strict=True))
        ]
        deviation_hz, bias = np.hstack(settled)
        traced = (name for name in Cycles._fields if name in Trace._fields)
        columns = {name: np.concatenate([getattr(trace, name) for trace in traces]) for name in traced}
        cycles = Cycles(frequency_hz=keys.nominal_hz + deviation_hz, bias_mw_per_hz=bias, **columns)
        ledger.enter("intervals", **interval_columns(cycles, len(ledger), keys))
        self._scores = (self._scores or Scorecard()).including(cycles, first, keys)
        self._episodes = self._episodes.including(cycles, first, keys)
        if keys.trace:
            ledger.enter(
                "cycles",
                time=pd.date_range(first, periods=len(bias), freq=f"{keys.seconds}s", unit="us"),
                wind_mw=np.concatenate(wind_mw),
                load_mw=np.concatenate(load_mw),
                **cycles._asdict(),
            )

    def summary(self, totals: Mapping[str, float]) -> dict[str, Any]:
        bridged = {"cycle_wind": self._paths.wind_is_synthetic, "cycle_load": self._paths.load_is_synthetic}
        sources = {key: "synthetic" if is_bridged else "measured" for key, is_bridged in bridged.items()}
        shedding = {"ufls_episodes": self._episodes.number, "ufls_seconds": self._episodes.seconds}
        return (self._scores.summary() | shedding if self._scores else {}) | sources

    def save(self) -> Any:
        assert self._scores is not None
        return {
            "controller": self._controller.state().model_dump(),
            "scores": self._scores.model_dump(),
            "episodes": self._episodes._asdict(),
        }

    def restore(self, saved: Any) -> None:
        self._controller = Controller(self._keys, self._units, ControllerState(**saved["controller"]))
        self._scores = Scorecard(**saved["scores"])
        self._episodes = Episodes(**saved.get("episodes", {}))  # format 1 has none


def _hard_limits(decision: Decision, output_mw: Floats | None) -> tuple[Floats, Floats]:
    """A band is for the end of the interval, and a unit takes its time to get there from outside it.

    That does not hold for one that has tripped, or for a store, whose band stands for its energy.
    """
    lower_mw, upper_mw = decision.conditions.lower_mw, decision.conditions.upper_mw
    if output_mw is None:
        return lower_mw, upper_mw
    from_mw = decision.topology.of_units(output_mw).copy()
    if storage := decision.topology.model.storage:
        from_mw[storage.units] = 0.0
    return np.minimum(lower_mw, from_mw), np.maximum(upper_mw, from_mw)
