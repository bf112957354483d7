"""The books of a run. In every interval, the parties' payments and the rents add up to 0."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from grcc_dispatch.arrays import Floats, Mask
from grcc_dispatch.commitment.records import Plan
from grcc_dispatch.grid.running import running_cost
from grcc_dispatch.model import DispatchModel
from sim.accounts.ledger import Columns, Ledger, numbers, texts
from sim.feature import Feature
from sim.interval import Interval, Stack
from sim.settlement.make_whole import MakeWhole
from sim.settlement.parties import Parties, pro_rata
from sim.settlement.real_time import RealTime
from sim.settlement.stores import cost_of_charge, trades
from sim.system.loads import Loads
from sim.system.timeline import Timeline

ITEMS = ("day_ahead", "real_time", "uncertainty", "reserve", "make_whole")
RENTS = ("congestion_rent", "margin_rent", "loss_rent")
PAYMENTS = texts("party", "kind") | numbers("day_ahead_mw", "metered_mw", *ITEMS, "total", "cost")
_TOTALS = ("load_payments", "uncertainty_payments", "reserve_payments", "make_whole_payments")

Position = tuple[Plan, int] | None  # the day-ahead plan that covers an interval, and its hour in it


class DayAheadMarket:
    """A row for each interval, in $/h. Where no plan covers one, nothing was sold and there is no price."""

    def __init__(self, positions: Sequence[Position], parties: Parties, model: DispatchModel) -> None:
        count, products = len(positions), len(model.reserves)
        self.sold_mw, self.congestion_rent = np.zeros((count, len(parties))), np.zeros(count)
        self.award_mw = np.zeros((count, products, len(model.grid.units)))
        self.energy_price, self.bus_price, self.reserve_price = (
            np.full((count, *width), np.nan) for width in ((), (len(model.grid.buses),), (products,))
        )
        for row, position in enumerate(positions):
            if position:
                plan, hour = position
                self.sold_mw[row] = parties.scheduled_mw(plan, hour)
                self.congestion_rent[row] = plan.congestion_rent[hour]
                self.energy_price[row] = plan.energy_price_per_mwh[hour]
                self.bus_price[row] = plan.price_per_mwh[hour]
                if products:  # any further ones are the commitment's own, and are not paid
                    self.award_mw[row] = plan.reserve_mw[hour, :products]
                    self.reserve_price[row] = plan.reserve_price_per_mwh[hour, :products]
        self.energy = self.sold_mw * np.nan_to_num(self.bus_price[:, parties.bus_rows])


class Books(Feature):
    """It reads the ledger as the other features leave it, and so comes after them."""

    name, takes_stacks = "settlement", True

    def __init__(
        self,
        model: DispatchModel,
        farms: Sequence[str],
        loads: Loads,
        timeline: Timeline,
        position: Callable[[int], Position] | None,
    ) -> None:
        """`position` gives a step's place in the day ahead, if the run plans one."""
        self._model, self._timeline, self._position = model, timeline, position
        self._rents = (*RENTS, "day_ahead_congestion_rent") if position else RENTS
        self._parties = Parties(model, farms, loads)
        self._make_whole = MakeWhole(model.grid.units, self._parties)
        self._positions: list[Position] = []  # for each interval that is not in the accounts yet
        self._last_price: float | None = None
        self._trades = np.zeros((4, len(model.storage.units) if model.storage else 0))

    def close(self, interval: Interval) -> None:
        self._positions.append(self._position(interval.step) if self._position else None)

    def close_stack(self, stack: Stack) -> None:
        self._positions += [None] * len(stack.steps)  # a commitment takes no stacks

    def columns(self) -> Mapping[str, Columns]:
        ahead = numbers("day_ahead_price_per_mwh") if self._position else {}
        added = {"intervals": ahead | numbers(*self._rents), "prices": ahead}
        return added | {"reserves": ahead} if self._model.reserves else added

    def account(self, ledger: Ledger) -> None:
        parties, spans, hours = self._parties, ledger.spans, ledger.hours
        ahead, self._positions = DayAheadMarket(self._positions, parties, self._model), []
        metered_mw = parties.metered_mw(ledger)
        price = self._energy_prices(ledger, ahead)
        now = RealTime(parties, spans, price, metered_mw, ahead.sold_mw[spans.interval])
        metered_mw = spans.mean(metered_mw)
        paid = {
            "day_ahead": ahead.energy * hours,
            "real_time": spans.mean(now.energy) * hours,
            "uncertainty": spans.mean(now.uncertainty) * hours,
            "reserve": self._reserve(ledger, ahead, -metered_mw[:, parties.loads]) * hours,
        }
        revenue, cost = np.sum(list(paid.values()), axis=0), np.zeros(metered_mw.shape)
        cost[:, parties.units] = self._unit_cost(ledger)
        loss = (cost - revenue)[:, parties.units] * self._in_service(ledger)
        load_mwh = -metered_mw[:, parties.loads] * hours
        paid["make_whole"] = self._make_whole.pay(loss, load_mwh, self._ends_day(ledger))
        total = revenue + paid["make_whole"]
        self._account_for_stores(ledger, paid["day_ahead"] + paid["real_time"], total, cost)

        rents = {name: spans.mean(getattr(now, name)) * hours for name in RENTS}
        rents["day_ahead_congestion_rent"] = ahead.congestion_rent * hours
        rents["congestion_rent"] += rents["day_ahead_congestion_rent"]
        figures = paid | {
            "day_ahead_mw": ahead.sold_mw,
            "metered_mw": metered_mw,
            "total": total,
            "cost": cost,
        }
        ledger.enter(
            "payments",
            **ledger.for_each("party", parties.names) | ledger.for_each("kind", parties.kinds),
            **{name: values.ravel() + 0.0 for name, values in figures.items()},  # no −0
        )
        ledger.enter("intervals", day_ahead_price_per_mwh=ahead.energy_price, **rents)
        ledger.enter("prices", day_ahead_price_per_mwh=ahead.bus_price.ravel())
        ledger.enter("reserves", day_ahead_price_per_mwh=ahead.reserve_price.ravel())
        ledger.totals.update({name: rent.sum() for name, rent in rents.items()})
        ledger.totals.update({f"{item}_payments": paid[item][:, parties.units].sum() for item in ITEMS[2:]})
        ledger.totals["load_payments"] = -total[:, parties.loads].sum()

    def _energy_prices(self, ledger: Ledger, ahead: DayAheadMarket) -> Floats:
        """Of each span. One that has none takes the last, or before any the day ahead's, or else 0."""
        spans = ledger.spans
        prices = spans.of(lambda span: span.decision.dispatch.energy_price_per_mwh)
        ledger.totals["unpriced"] = (spans.total(np.isnan(prices).astype(float)) > 0).sum()
        stand_in = np.nan_to_num(ahead.energy_price[spans.interval])
        for row, price in enumerate(prices.tolist()):
            if math.isnan(price):
                prices[row] = stand_in[row] if self._last_price is None else self._last_price
            else:
                self._last_price = price
        return prices

    def _reserve(self, ledger: Ledger, ahead: DayAheadMarket, load_mw: Floats) -> Floats:
        """In $/h. Each product is settled twice, as energy is, and the loads that it serves fund it."""
        parties, spans = self._parties, ledger.spans
        paid, traded = np.zeros((len(ledger), len(parties))), ahead.award_mw[spans.interval]
        for row, span in spans.parts:
            if awards := span.decision.dispatch.reserves:
                traded[row] = (awards.award_mw - traded[row]) * np.nan_to_num(awards.price_per_mwh)[:, None]
            else:
                traded[row] = 0.0
        earned = spans.mean(traded) + ahead.award_mw * np.nan_to_num(ahead.reserve_price)[:, :, None]
        paid[:, parties.units] = earned.sum(axis=1)
        for product, owed in zip(self._model.reserves, earned.sum(axis=2).T, strict=True):
            among = None if product.buses is None else product.buses[parties.load_rows]
            paid[:, parties.loads] -= owed[:, None] * pro_rata(load_mw, among)
        return paid

    def _unit_cost(self, ledger: Ledger) -> Floats:
        if ledger.unit_cost is not None:
            return ledger.unit_cost
        return running_cost(self._model.grid.units, ledger.output_mw, np.array(True)) * ledger.hours

    def _in_service(self, ledger: Ledger) -> Mask:
        """What a unit loses while it is out, in buying back its position, is its own risk."""
        works = np.ones(ledger.spans.output_mw.shape, dtype=bool)
        for rows, span in ledger.spans.parts:
            if (units := span.decision.topology.units) is not None:
                works[rows] = units
        return works[ledger.spans.last]

    def _ends_day(self, ledger: Ledger) -> Mask:
        """Days are local, and the run's last interval ends one too."""
        ends = ledger.times + pd.Timedelta(minutes=self._timeline.minutes)
        is_last: Mask = ends.tz_localize(None).normalize() != ledger.times.tz_localize(None).normalize()
        is_last[-1] |= ledger.steps.stop == self._timeline.steps.stop
        return is_last

    def _account_for_stores(self, ledger: Ledger, for_energy: Floats, total: Floats, cost: Floats) -> None:
        """The change in a store's charge is its one cost, and is booked as the run ends."""
        if storage := self._model.storage:
            stores = len(storage.units)
            drawn_mw = ledger.of(lambda span: storage.drain_mw(span.response.path_mw).mean(axis=0), stores)
            self._trades += trades(for_energy[:, storage.units], drawn_mw * ledger.hours)
            ledger.totals["storage_revenue"] = total[:, storage.units].sum()
            if ledger.steps.stop == self._timeline.steps.stop:
                cost[-1, storage.units] = cost_of_charge(self._trades)

    def summary(self, totals: Mapping[str, float]) -> dict[str, Any]:
        figures: dict[str, Any] = {name: totals.get(name, 0.0) for name in (*_TOTALS, *self._rents)}
        if self._model.storage:
            charge = float(cost_of_charge(self._trades).sum())
            figures["storage_profit"] = totals.get("storage_revenue", 0.0) - charge
        return figures | {"unpriced_intervals": int(totals.get("unpriced", 0))}

    def save(self) -> Any:
        today = self._make_whole.today.tolist()
        return {"today": today, "last_price": self._last_price, "trades": self._trades.tolist()}

    def restore(self, saved: Any) -> None:
        self._make_whole.today, self._trades = np.array(saved["today"]), np.array(saved["trades"])
        self._last_price = saved["last_price"]
