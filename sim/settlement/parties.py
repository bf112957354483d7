"""Those who have an account: the units and stores, the farms, and the load and the fixed load of each bus."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from grcc_dispatch.arrays import Floats, Mask
from grcc_dispatch.commitment.records import Plan
from grcc_dispatch.model import DispatchModel
from sim.accounts.ledger import Ledger
from sim.system.loads import Loads


class Parties:
    """Their MW are injections, so a load's are negative. `units`, `farms` and `loads` are their columns."""

    def __init__(self, model: DispatchModel, farms: Sequence[str], loads: Loads) -> None:
        network, buses, self._loads = model.network, model.grid.buses, loads
        has_load = (loads.at_buses(np.ones(loads.actual_mw.shape[1])) != 0) | (network.load_share != 0)
        self.load_rows, self._fixed_rows = np.flatnonzero(has_load), np.flatnonzero(buses.fixed_mw)
        self._fixed_mw = buses.fixed_mw
        groups = {
            "unit": network.units.bus_rows,
            "farm": network.farm_rows,
            "load": self.load_rows,
            "fixed": self._fixed_rows,
        }
        ends = np.cumsum([0, *map(len, groups.values())]).tolist()
        self.units, self.farms, self.loads = map(slice, ends[:3], ends[1:])
        self.bus_rows = np.concatenate(list(groups.values()))
        self.names = [*model.grid.units.name, *farms]
        self.names += [f"bus {number}" for number in buses.number[self.bus_rows[self.loads.start :]]]
        self.kinds = [kind for kind, rows in groups.items() for _ in rows]
        for unit in model.storage.units.tolist() if model.storage else ():
            self.kinds[unit] = "store"
        places = self.bus_rows, np.arange(len(self))
        self._placement = sparse.csr_array((np.ones(len(self)), places), shape=(len(buses), len(self)))

    def __len__(self) -> int:
        return len(self.bus_rows)

    def at_buses(self, party_mw: Floats) -> Floats:
        return np.asarray(self._placement @ party_mw.T).T

    def metered_mw(self, ledger: Ledger) -> Floats:
        """In each span. The loads take what is delivered, so they share any imbalance."""
        spans = ledger.spans
        load_mw = self._loads.at_buses(self._loads.actual_mw[ledger.steps][spans.interval])
        fixed_mw, shared_mw = np.tile(self._fixed_mw, (len(spans), 1)), spans.imbalance_mw.copy()
        for row, (_, decision, response) in spans.alone.items():
            if response.shed_mw is not None:  # fixed load is shed last
                of_fixed = np.clip(response.shed_mw - load_mw[row].clip(min=0), 0, self._fixed_mw.clip(min=0))
                load_mw[row] -= response.shed_mw - of_fixed
                fixed_mw[row] -= of_fixed
            if (stranded := decision.topology.model.network.stranded) is not None:
                # Under an AGC cycle, what is shed in part of an interval is not the interval's mean load.
                shared_mw[row] += (load_mw[row] + fixed_mw[row])[stranded].sum()
                load_mw[row, stranded] = fixed_mw[row, stranded] = 0.0
        load_mw = load_mw[:, self.load_rows]
        load_mw += shared_mw[:, None] * pro_rata(load_mw)
        return np.hstack([spans.output_mw, spans.wind_mw, -load_mw, -fixed_mw[:, self._fixed_rows]])

    def scheduled_mw(self, plan: Plan, hour: int) -> Floats:
        """What each sold in the day ahead."""
        load_mw = plan.load_mw[hour]
        fixed_mw = np.where(np.isnan(plan.price_per_mwh[hour]), 0.0, self._fixed_mw)
        fixed_mw = np.where(np.isin(np.arange(len(load_mw)), self.load_rows), fixed_mw, load_mw)
        withdrawn_mw = (load_mw - fixed_mw)[self.load_rows], fixed_mw[self._fixed_rows]
        return np.concatenate([plan.output_mw[hour], plan.wind_mw[hour], -np.concatenate(withdrawn_mw)])


def pro_rata(load_mw: Floats, among: Mask | None = None) -> Floats:
    """Each load's share of a bill, on the last axis. If none `among` them draws anything, all share it."""
    drawn_mw = load_mw.clip(min=0)
    drawn_mw = np.where(drawn_mw.any(axis=-1, keepdims=True), drawn_mw, 1.0)
    if among is not None:
        drawn_mw = np.where((drawn_mw * among).any(axis=-1, keepdims=True), drawn_mw * among, drawn_mw)
    shares: Floats = drawn_mw / drawn_mw.sum(axis=-1, keepdims=True)
    return shares
