"""What each trip does to frequency in the seconds before AGC can help."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.grid.validation import listed
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import TOLERANCE_MW
from sim.accounts.ledger import Columns, Ledger, numbers
from sim.agc.cycle import CyclingAgc, Ending
from sim.agc.governors import Capacity, Governors
from sim.agc.keys import AgcKeys
from sim.agc.shedding import warn_of_shedding
from sim.agc.step import Agc
from sim.agc.swing import Swing
from sim.feature import Feature
from sim.interval import Outage, Topology
from sim.system.loads import Loads
from sim.system.timeline import Timeline


class Excursion(NamedTuple):
    """Of all that trips at one time. The defaults are for an outage that the run did not see begin."""

    lost_mw: float = math.nan  # of supply less load
    inertia_mw_seconds: float = math.nan
    headroom_mw: float = math.nan
    rocof_hz_per_second: float = math.nan
    nadir_hz: float = math.nan  # the peak, if frequency rises
    nadir_seconds: float = math.nan
    settling_hz: float = math.nan
    ufls: bool = False


EXCURSIONS: Columns = numbers(*Excursion._fields) | {"ufls": pa.bool_()}


class _Instant(NamedTuple):
    """The system just before a trip."""

    running: Mask
    min_mw: Floats
    max_mw: Floats
    output_mw: Floats
    wind_mw: Floats
    served_mw: Floats  # at each bus
    imbalance_mw: Floats  # one number


class Excursions(Feature):
    """It reads the ledger as the other features leave it, and so comes after them."""

    name = "excursions"

    def __init__(
        self,
        keys: AgcKeys,
        outages: Sequence[Outage],
        model: DispatchModel,
        followers: Integers,
        loads: Loads,
        timeline: Timeline,
        agc: Agc,
    ) -> None:
        self._keys, self._outages, self._loads, self._timeline = keys, outages, loads, timeline
        self._cycles = agc if isinstance(agc, CyclingAgc) else None
        self._units = units = model.grid.units
        self._governors = Governors(keys, units, followers)
        self._is_store = np.isin(np.arange(len(units)), model.storage.units if model.storage else [])
        default = np.where(self._is_store, 0.0, keys.inertia_seconds)
        default[followers] = 0.0
        seconds = np.where(np.isnan(units.inertia_seconds), default, units.inertia_seconds)
        self._inertia_mw_seconds = seconds * units.max_mw.clip(min=0)
        self._last: _Instant | None = None  # at the end of the accounts so far
        self._ufls_trips = 0
        self._worst: dict[str, float | None] = dict.fromkeys(
            ("nadir_min_hz", "peak_max_hz", "rocof_max_hz_per_second")
        )

    def columns(self) -> Mapping[str, Columns]:
        return {"outages": EXCURSIONS}

    def account(self, ledger: Ledger) -> None:
        spans, timeline = ledger.spans, self._timeline
        first, end = timeline.elapsed(ledger.steps.start), timeline.elapsed(ledger.steps.stop)
        lengths = np.rint(spans.share * timeline.seconds).astype(int)
        starts = first + lengths.cumsum() - lengths
        begun = self._outages[bisect_left(self._outages, (first,)) : bisect_left(self._outages, (end,))]
        rows: list[Excursion] = []
        for start, group in groupby(begun, lambda outage: outage.start):
            elements, span = [outage.element for outage in group], int(starts.searchsorted(start))
            before = self._end_of(ledger, span - 1) if span else self._last
            excursion = self._follow(before, spans.alone[span].decision.topology) if before else Excursion()
            self._note(excursion, timeline.start.as_unit("us") + pd.Timedelta(seconds=start), elements)
            rows += [excursion] * len(elements)
        ledger.enter("outages", **{name: [getattr(row, name) for row in rows] for name in EXCURSIONS})
        self._last = self._end_of(ledger, len(spans) - 1)

    def summary(self, totals: Mapping[str, float]) -> dict[str, Any]:
        return self._worst | {"ufls_trips": self._ufls_trips}

    def save(self) -> Any:
        if self._last is None:  # resumed from a checkpoint in format 1
            return None
        last = {name: values.tolist() for name, values in self._last._asdict().items()}
        return {"last": last, "worst": self._worst, "ufls_trips": self._ufls_trips}

    def restore(self, saved: Any) -> None:
        self._last = _Instant(**{name: np.array(values) for name, values in saved["last"].items()})
        self._worst, self._ufls_trips = saved["worst"], saved["ufls_trips"]

    def _end_of(self, ledger: Ledger, span: int) -> _Instant:
        spans, loads = ledger.spans, self._loads
        response, model = spans.alone[span].response, spans.alone[span].decision.topology.model
        zones_mw = loads.actual_mw[ledger.steps.start + spans.interval[span]]
        means = Ending(response.wind_mw, zones_mw, spans.imbalance_mw[span])
        wind_mw, zones_mw, imbalance_mw = self._cycles.endings[span] if self._cycles else means
        served_mw = loads.at_buses(zones_mw) + model.grid.buses.fixed_mw
        served_mw -= 0.0 if response.shed_mw is None else response.shed_mw
        return _Instant(
            *Capacity.of(spans, span),
            output_mw=response.final_mw,
            wind_mw=wind_mw,
            served_mw=served_mw * model.network.energised,
            imbalance_mw=np.array([imbalance_mw]),
        )

    def _follow(self, before: _Instant, after: Topology) -> Excursion:
        """Frequency starts from where the imbalance before the trip had left it."""
        governors, nominal_hz, output_mw = self._governors, self._keys.nominal_hz, before.output_mw
        in_service = after.of_units(np.ones(len(output_mw))) > 0
        load_mw = before.served_mw[after.model.network.energised].sum(keepdims=True)
        lost_mw = output_mw[~in_service].sum() + (before.wind_mw - after.of_farms(before.wind_mw)).sum()
        lost_mw -= before.served_mw[~after.model.network.energised].sum()
        imbalance_mw = before.imbalance_mw - lost_mw

        had = Capacity(before.running, before.min_mw, before.max_mw)
        left = had._replace(running=had.running & in_service)
        start_hz, _ = governors.settle(
            had, output_mw[None], before.imbalance_mw, before.served_mw.sum(keepdims=True)
        )
        settling_hz, _ = governors.settle(left, output_mw[None], imbalance_mw, load_mw)
        answering = governors.answering(left, output_mw)
        gives_power = in_service & (output_mw > TOLERANCE_MW) & governors.at_minimum(output_mw)
        swing = Swing(
            inertia_mw_seconds=float(self._inertia_mw_seconds @ (answering | gives_power)),
            damping_mw_per_hz=governors.damping_mw_per_hz(load_mw).item(),
            gain_mw_per_hz=governors.gain_mw_per_hz[answering],
            down_mw=(output_mw - left.min_mw)[answering].clip(min=0),
            up_mw=(left.max_mw - output_mw)[answering].clip(min=0),
            is_prompt=self._is_store[answering],
            lag_seconds=self._keys.governor_seconds,
            nominal_hz=nominal_hz,
        )
        rocof, deviation_hz, seconds = swing.extreme(imbalance_mw.item(), start_hz.item(), settling_hz.item())
        return Excursion(
            lost_mw=float(lost_mw),
            inertia_mw_seconds=swing.inertia_mw_seconds,
            headroom_mw=float((swing.down_mw if rocof > 0 else swing.up_mw).sum()),
            rocof_hz_per_second=rocof,
            nadir_hz=nominal_hz + deviation_hz,
            nadir_seconds=seconds,
            settling_hz=nominal_hz + settling_hz.item(),
            ufls=rocof < 0 and nominal_hz + deviation_hz < self._keys.first_stage_hz,
        )

    def _note(self, excursion: Excursion, time: pd.Timestamp, elements: list[str]) -> None:
        rocof, hz = excursion.rocof_hz_per_second, excursion.nadir_hz
        for name, applies, value, worse in (
            ("nadir_min_hz", rocof < 0, hz, min),
            ("peak_max_hz", rocof > 0, hz, max),
            ("rocof_max_hz_per_second", math.isfinite(rocof), abs(rocof), max),
        ):
            if applies:
                so_far = self._worst[name]
                self._worst = self._worst | {name: value if so_far is None else worse(so_far, value)}
        if excursion.ufls:
            self._ufls_trips += 1
            cause = (
                f"the trip of {listed(elements)} takes {excursion.lost_mw:,.0f} MW, "
                f"with {excursion.headroom_mw:,.0f} MW of headroom left"
            )
            warn_of_shedding(self._ufls_trips, time, cause, hz, self._keys)
