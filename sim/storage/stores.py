"""The energy that the stores hold through a run, and what it is worth."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from grcc_dispatch import Dispatch, Units
from grcc_dispatch.arrays import Floats, Mask, clip
from grcc_dispatch.grid.running import cost_at
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import Conditions
from sim.accounts.ledger import Ledger, numbers, texts
from sim.feature import Feature
from sim.interval import Interval, Span, Stack, State
from sim.storage.keys import StorageKeys

STORAGE = texts("unit") | numbers("output_mw", "stored_mwh", "value_per_mwh")
_LEAST_VALUE_PER_MWH = 1.0  # so that a store takes energy that is free


class Stores(Feature):
    """A store with no value of its own takes a plan's, or else the last day's median price at its bus.

    It then charges in the cheaper half of a day and discharges in the dearer, where that covers its losses.
    """

    name, takes_stacks = "storage", True

    def __init__(self, stores: Sequence[StorageKeys], model: DispatchModel, minutes: int) -> None:
        assert model.storage is not None
        self._storage, self._names = model.storage, [store.name for store in stores]
        self._bus_rows = model.network.units.bus_rows[model.storage.units]
        self._given = np.array([store.value_per_mwh for store in stores], dtype=float)
        slopes = _incremental_costs(model.grid.units, len(stores))
        self._most_drained_mwh = model.storage.drain_mw(model.grid.units.max_mw) * model.storage.hours
        self._most = slopes.max()
        self._prices = np.full((1440 // minutes, len(stores)), np.median(slopes))  # of the last day
        self.stored_mwh: Floats = np.array([store.initial_fraction * store.energy_mwh for store in stores])
        self._closing_mwh: list[Floats] = []  # for each interval that is not in the accounts yet
        self.is_unvalued: Mask = np.isnan(self._given)
        self.planned: Callable[[int], tuple[Floats, Floats] | None] = lambda step: None

    def value_per_mwh(
        self, planned: tuple[Floats, Floats] | None = None, usual: Floats | None = None
    ) -> Floats:
        """A plan gives the MWh that it has at the end of the hour, and their value.

        At that value a store that charges at the margin might as well not, although the plan counts on it.
        So the value rises by the share of its capacity that an interval's discharge would leave it behind.
        A stack gives the `usual` prices of its own intervals.
        """
        planned_mwh, usual = planned or (None, _median(self._prices.T) if usual is None else usual)
        usual = np.maximum(np.minimum(usual, self._most), _LEAST_VALUE_PER_MWH)  # a penalty is no usual price
        if planned_mwh is not None:
            left_mwh = np.maximum(self.stored_mwh - self._most_drained_mwh, 0.0)
            usual *= 1 + np.maximum(planned_mwh - left_mwh, 0.0) / self._storage.energy_mwh
        return np.where(self.is_unvalued, usual, self._given)

    def prepare(self, state: State) -> State:
        if not state.seconds:
            self._opening = self.stored_mwh, self.value_per_mwh(self.planned(state.step))
        return state

    def constrain(self, horizon: list[Conditions], state: State) -> list[Conditions]:
        return self._storage.holding(horizon, *self._opening)

    def deliver(self, span: Span, state: State) -> Span:
        drain_mw = self._storage.drain_mw(span.response.path_mw)
        used_mwh = np.add.reduce(drain_mw) * (span.share * self._storage.hours / len(drain_mw))
        self.stored_mwh = clip(self.stored_mwh - used_mwh, 0.0, self._storage.energy_mwh)  # for rounding
        return span

    def close(self, interval: Interval) -> None:
        prices = self._prices_under(interval.spans[-1].decision.dispatch)
        self._prices[:-1] = self._prices[1:]
        np.copyto(self._prices[-1], prices, where=~np.isnan(prices))  # the last price stands in for NaN
        self._closing_mwh.append(self.stored_mwh)

    def constrain_stack(self, conditions: Conditions, dispatch: Dispatch, output_mw: Floats) -> Conditions:
        prices = np.concatenate([self._prices, self._prices_under(dispatch)[:-1]])
        value = self.value_per_mwh(usual=_median(sliding_window_view(prices, len(self._prices), axis=0)))
        return self._storage.holding([conditions], self._path_mwh(output_mw)[:-1], value)[0]

    def close_stack(self, stack: Stack) -> None:
        _, decision, response = stack.span
        prices = np.concatenate([self._prices, self._prices_under(decision.dispatch)])
        self._prices = prices[len(stack.steps) :]
        self._closing_mwh.extend(self._path_mwh(response.output_mw)[1:])
        self.stored_mwh = self._closing_mwh[-1]

    def _prices_under(self, dispatch: Dispatch) -> Floats:
        """At the stores' buses."""
        prices: Floats = np.add.outer(dispatch.energy_price_per_mwh, np.zeros(len(self._bus_rows)))
        for part in (dispatch.congestion_price_per_mwh, dispatch.loss_price_per_mwh):
            if part is not None:
                prices += part.take(self._bus_rows, -1)
        return prices

    def _path_mwh(self, output_mw: Floats) -> Floats:
        """What is stored now, and after each of these intervals."""
        used_mwh = self._storage.drain_mw(output_mw) * self._storage.hours
        path_mwh = np.subtract.accumulate(np.concatenate([self.stored_mwh[None], used_mwh]))
        return clip(path_mwh, 0.0, self._storage.energy_mwh)

    def account(self, ledger: Ledger) -> None:
        spans, stores, units = ledger.spans, self._storage.units, len(ledger.model.grid.units)
        # A store's capacity is what its energy allows.
        spans.min_mw[:, stores] = spans.of(lambda span: span.decision.conditions.lower_mw, units)[:, stores]
        spans.max_mw[:, stores] = spans.of(lambda span: span.decision.conditions.upper_mw, units)[:, stores]
        values = spans.of(lambda span: span.decision.conditions.stored_value_per_mwh, len(stores))
        ledger.enter(
            "storage",
            **ledger.for_each("unit", self._names),
            output_mw=ledger.output_mw[:, stores].ravel(),
            stored_mwh=np.array(self._closing_mwh).ravel(),
            value_per_mwh=values[spans.first].ravel(),
        )
        self._closing_mwh = []

    def save(self) -> Any:
        return {"stored_mwh": self.stored_mwh.tolist(), "prices": self._prices.tolist()}

    def restore(self, saved: Any) -> None:
        self.stored_mwh, self._prices = np.array(saved["stored_mwh"]), np.array(saved["prices"])


def _median(values: Floats) -> Floats:
    """Along the last axis, in a fifth of the time that `np.median` takes."""
    ordered, count = np.sort(values), values.shape[-1]
    middle: Floats = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    return middle


def _incremental_costs(units: Units, stores: int) -> Floats:
    """Of each unit that can move, over its whole range."""
    movable = np.flatnonzero((units.max_mw > units.min_mw)[:-stores]).tolist()
    ends_mw = np.column_stack([units.min_mw, units.max_mw])
    slopes = [np.diff(cost_at(units, unit, ends_mw[unit])) / np.diff(ends_mw[unit]) for unit in movable]
    return np.array(slopes or [0.0])
