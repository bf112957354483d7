"""The losses, flows and voltages of the AC plant in a run's results."""

import logging
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from grcc_dispatch import Grid
from grcc_dispatch.arrays import Floats
from grcc_dispatch.grid.validation import listed
from grcc_dispatch.powerflow import matpower_case
from grcc_dispatch.records import MeasuredState
from sim.ac.metering import Meter, Reading
from sim.accounts.ledger import Ledger, numbers
from sim.interval import State
from sim.system.timeline import Timeline

COLUMNS = {
    "intervals": numbers("losses_mw", "voltage_min_pu", "voltage_max_pu") | {"converged": pa.bool_()},
    "prices": numbers("loss_per_mwh"),
}
VOLTAGES = {"bus": pa.int64()} | numbers("voltage_pu", "limit_pu")
UNCONVERGED = "unconverged"
_log = logging.getLogger("grcc")
_MOST_WARNINGS, _MOST_CASES = 5, 100
_TOLERANCE_PU = 1e-4


class _Physical(NamedTuple):
    """Of one span."""

    flow_mw: Floats  # a row for each end
    flow_mvar: Floats
    voltage: Floats  # in p.u., as complex numbers; NaN if the flow did not converge
    losses_mw: float
    shunt_excess_mw: float


class AcAccounts:
    def __init__(self, grid: Grid, timeline: Timeline) -> None:
        self._buses, self._timeline = grid.buses, timeline
        self._spans: list[_Physical] = []  # those that are not in the accounts yet
        self._cases: dict[str, str] = {}
        self._failures = 0
        self._range_pu: list[float] = []

    def add(self, reading: Reading) -> None:
        found = reading.solution
        self._spans.append(
            _Physical(
                found.flow_mw, found.flow_mvar, found.voltage_pu, found.losses_mw, reading.shunt_excess_mw
            )
        )

    def add_unconverged(
        self, reading: Reading, meter: Meter, last: MeasuredState, losses_mw: float, state: State
    ) -> None:
        """The linear flows stand in, with the last offsets and reactive flows that were measured."""
        carries, unknown_pu = meter.model.network.carries, np.full(len(self._buses), np.nan)
        flow_mw = (reading.dc_flow_mw + last.offset_mw) * carries
        self._spans.append(_Physical(flow_mw, last.reactive_mvar * carries, unknown_pu, losses_mw, 0.0))
        self._failures += 1
        time = self._timeline.times[state.step] + pd.Timedelta(seconds=state.seconds)
        name = f"at_{time:%Y%m%d_%H%M%S%z}".replace("+", "_east").replace("-", "_west")
        if self._failures <= _MOST_CASES:
            self._cases[f"{UNCONVERGED}/{name}.m"] = matpower_case(meter.flow, reading.point, name)
        if self._failures <= _MOST_WARNINGS:
            short_mvar = reading.solution.shortfall_mvar
            buses = listed(self._buses.number[short_mvar != 0].tolist())
            cause = f": bus {buses} would need {short_mvar.sum():,.0f} MVAr more" if short_mvar.any() else ""
            _log.warning(
                f"{time}: the AC power flow has no solution{cause}. The run goes on with the linear flows, "
                f"and saves the state as {UNCONVERGED}/{name}.m."
            )

    def enter(self, ledger: Ledger) -> None:
        spans, (flow_mw, flow_mvar, voltage_pu, losses_mw, shunt_mw) = (
            ledger.spans,
            map(np.array, zip(*self._spans, strict=True)),
        )
        self._spans = []
        squared = flow_mw * flow_mw + flow_mvar * flow_mvar
        to_end = squared[:, 1] > squared[:, 0]
        spans.ac_flows = (
            np.where(to_end, flow_mw[:, 1], flow_mw[:, 0]),
            np.where(to_end, flow_mvar[:, 1], flow_mvar[:, 0]),
        )

        spans.losses_mw = losses_mw + shunt_mw
        spans.imbalance_mw = spans.imbalance_mw - losses_mw - shunt_mw
        losses_mw, shunt_mw = spans.mean(losses_mw), spans.mean(shunt_mw)
        ledger.load_mw = ledger.load_mw + shunt_mw
        ledger.imbalance_mw = spans.mean(spans.imbalance_mw)
        expected_mw = ledger.of(lambda span: span.decision.dispatch.losses_mw)
        ledger.error_mw = ledger.error_mw + expected_mw - losses_mw - shunt_mw

        converged = spans.total(np.isnan(voltage_pu).all(axis=1).astype(float)) == 0
        least_pu, most_pu = (extreme.reduceat(voltage_pu, spans.first) for extreme in (np.fmin, np.fmax))
        lowest_pu, highest_pu = np.fmin.reduce(least_pu, axis=1), np.fmax.reduce(most_pu, axis=1)
        ledger.enter(
            "intervals",
            losses_mw=losses_mw,
            voltage_min_pu=lowest_pu,
            voltage_max_pu=highest_pu,
            converged=converged,
        )
        ledger.enter("prices", loss_per_mwh=ledger.prices.loss_per_mwh.ravel())
        ledger.totals.update(losses_mwh=losses_mw.sum() * ledger.hours, unconverged=(~converged).sum())
        if (known_pu := (seen := np.r_[lowest_pu, highest_pu, self._range_pu])[~np.isnan(seen)]).size:
            self._range_pu = [float(known_pu.min()), float(known_pu.max())]

        buses = self._buses
        is_low = least_pu < buses.min_voltage_pu - _TOLERANCE_PU
        row, bus = np.nonzero(is_low | (most_pu > buses.max_voltage_pu + _TOLERANCE_PU))
        ledger.enter(
            "voltages",
            time=ledger.stamps.take(row),
            bus=buses.number[bus],
            voltage_pu=np.where(is_low, least_pu, most_pu)[row, bus],
            limit_pu=np.where(is_low[row, bus], buses.min_voltage_pu[bus], buses.max_voltage_pu[bus]),
        )

    def summary(self, totals: Mapping[str, float]) -> dict[str, Any]:
        lowest_pu, highest_pu = self._range_pu or (None, None)
        return {
            "losses_mwh": totals.get("losses_mwh", 0.0),
            "unconverged_intervals": int(totals.get("unconverged", 0)),
            "voltage_min_pu": lowest_pu,
            "voltage_max_pu": highest_pu,
        }

    def take_cases(self) -> dict[str, str]:
        cases, self._cases = self._cases, {}
        return cases

    def save(self) -> dict[str, Any]:
        return {"failures": self._failures, "range_pu": self._range_pu}

    def restore(self, saved: dict[str, Any]) -> None:
        self._failures, self._range_pu = saved["failures"], saved["range_pu"]
