"""Reserves in the commitment problem. No MW of a unit's room or ramp serves two of them.

Products that are due in the same time differ, for most units, only in who may give them. Such a unit has one
column for them all. The units with the same choice of products form a pool, whose total is shared out.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.commitment.records import Forecast, Requirement
from grcc_dispatch.commitment.unit_rows import UnitRows
from grcc_dispatch.grid.elements import Units
from grcc_dispatch.reserves import DemandCurve, Product
from grcc_dispatch.solvers.milp import ABSENT, Milp, MilpSolution, Term

_SPINNING_MINUTES = 10
_DIRECTIONS: tuple[Literal["up", "down"], ...] = ("up", "down")


class _Pools(NamedTuple):
    members: Mask  # a row for each pool, a column for each unit
    given: Integers  # by hour and unit


@dataclass(frozen=True, eq=False)
class Held:
    """The columns and rows of one requirement."""

    need: Requirement
    spinning: Integers  # of the units that are in no pool
    pools: _Pools
    drawn: Integers  # from each pool
    offline: Integers
    offline_mw: Floats
    largest: Integers  # in each hour, the most that the loss of a unit takes
    demand: Integers

    def award_mw(self, value: Floats) -> Floats:
        members, given_mw = self.pools.members, value[self.pools.given]
        share = value[self.drawn] / np.maximum(given_mw @ members.T, 1e-9)
        award_mw: Floats = value[self.spinning] + value[self.offline] + given_mw * (share @ members)
        return award_mw


class ReserveRows:
    """The forecast's products come first, and then the plain spinning reserve, up and down."""

    def __init__(
        self,
        milp: Milp,
        units: Units,
        rows: UnitRows,
        forecast: Forecast,
        spinning_mw: Floats,
        shortfall: DemandCurve,
        is_store: Mask,
    ) -> None:
        self._milp, self._units, self._rows, self._forecast = milp, units, rows, forecast
        needs = [*forecast.reserves] + [
            Requirement(Product("spinning", direction, _SPINNING_MINUTES, units.agc, shortfall), mw)
            for direction, mw in zip(_DIRECTIONS, (spinning_mw, forecast.reserve_down_mw), strict=True)
            if mw is not None and mw.any()
        ]
        self._at_risk = [self._may_be_largest(need.product) for need in needs]
        self._covered = np.zeros((len(needs), len(units)), dtype=bool)
        self.columns: list[tuple[Product, Integers]] = []  # of what units hold while they are on
        alone = np.any([rows.is_ramp_limited, is_store, *self._at_risk], axis=0)
        held: dict[int, Held] = {}
        times = sorted((need.product.direction, need.product.minutes, row) for row, need in enumerate(needs))
        for (direction, minutes), group in groupby(times, key=lambda time: time[:2]):
            alike = [row for *_, row in group]
            held |= zip(
                alike, self._add([needs[row] for row in alike], alone | (len(alike) == 1)), strict=True
            )
            due, reach_mw = self._due(direction, minutes), self.reach_mw(minutes)
            # A lone column has this limit as its bound, and the row of a longer time ties it to being on.
            if len(due) > 1 or not any(time[0] == direction and time[1] > minutes for time in times):
                milp.rows(-np.inf, [*due, (-reach_mw, rows.on)], 0, where=reach_mw < rows.span_mw)
        self.held = [held[row] for row in range(len(needs))]
        self.products = self.held[: len(forecast.reserves)]
        rows.add_room(self._due("up"), self._due("down"))
        self.on_the_ramp = hourly = [each for each in self.products if each.need.product.minutes <= 60]
        ramping: list[list[Term]] = [
            [(1, each.spinning) for each in hourly if each.need.product.direction == way]
            for way in _DIRECTIONS
        ]
        rows.add_ramps(*ramping)
        self._share_offline()
        for row, at_risk in enumerate(self._at_risk):
            self._cover(row, at_risk & (units.max_mw == units.max_mw.max(where=at_risk, initial=0.0)))

    def cover_losses(self, value: Floats) -> bool:
        """Add the rows of each unit whose loss this answer would not cover. Returns whether there was one."""
        before = self._covered.sum()
        for row, (each, at_risk) in enumerate(zip(self.held, self._at_risk, strict=True)):
            if at_risk.any():
                missed_mw = self._lost_mw(each, value) - value[each.largest][:, None]
                self._cover(row, at_risk & (missed_mw.max(axis=0) > 1e-6))
        return bool(self._covered.sum() > before)

    def least_mw(self) -> list[tuple[Floats, Floats]]:
        """For each time, what each unit could add within it, and the least that is needed in each hour."""
        ups = [
            (each.need, self._units.max_mw.max(where=self._may_be_largest(each.need.product), initial=0.0))
            for each in self.spinning_up()
        ]
        return [
            (
                self.reach_mw(minutes) * self._units.agc,
                np.sum([need.mw + mw for need, mw in ups if need.product.minutes <= minutes], axis=0),
            )
            for minutes in sorted({need.product.minutes for need, _ in ups})
        ]

    def spinning_up(self) -> list[Held]:
        """The upward requirements that only units that are on can meet."""
        return [
            each for each in self.held if each.need.product.direction == "up" and not each.offline_mw.any()
        ]

    def best_values(self, reduced: Floats) -> list[Floats]:
        """The most that a MW of each unit's room is worth in each hour, up and down."""
        nothing = np.zeros(self._rows.on.shape)
        return [
            np.max([nothing, *(-reduced[columns] for _, columns in self._due(direction))], axis=0)
            for direction in ("up", "down")
        ]

    def figures(self, answer: MilpSolution) -> dict[str, Floats]:
        (hours, units), value, products = self._rows.on.shape, answer.value, self.products
        needed = [each.need.mw + self._lost_mw(each, value).max(axis=1) for each in products]
        prices = [answer.dual[each.demand] for each in products]
        awards = [each.award_mw(value) for each in products]
        return {
            "reserve_mw": np.reshape(awards, (-1, hours, units)).swapaxes(0, 1),
            "requirement_mw": np.reshape(needed, (-1, hours)).T,
            "reserve_price_per_mwh": np.reshape(prices, (-1, hours)).T,
        }

    def _add(self, needs: list[Requirement], alone: Mask) -> list[Held]:
        """Products of one direction and time. The units that stand `alone` have a column for each."""
        milp, hours = self._milp, len(self._rows.on)
        eligible = np.array([need.product.eligible & ~alone for need in needs])
        choices = np.unique(eligible.T[eligible.any(axis=0)], axis=0)
        members = (choices[:, None] == eligible.T).all(axis=2)
        pools, held = _Pools(members, self._spinning(needs[0].product, members.any(axis=0))), []
        for need, allowed in zip(needs, choices.T, strict=True):
            product, steps = need.product, need.product.shortfall
            spinning = self._spinning(product, product.eligible & alone)
            drawn = milp.columns((hours, len(members)), where=allowed)
            offline, offline_mw = self._offline(need)
            short = milp.columns((hours, len(steps.width_mw)), steps.price_per_mwh, upper=steps.width_mw)
            largest = milp.columns((hours,), where=product.covers is not None)
            terms: list[Term] = [(1, spinning), (1, drawn), (1, offline), (1, short), (-1, largest[:, None])]
            demand = milp.sums(need.mw, terms, np.inf)
            held.append(Held(need, spinning, pools, drawn, offline, offline_mw, largest, demand))
        milp.sums(
            0, [(members, pools.given[:, None]), (-1, np.dstack([each.drawn for each in held]))], np.inf
        )
        return held

    def _spinning(self, product: Product, units: Mask) -> Integers:
        reach_mw, forecast = self.reach_mw(product.minutes), self._forecast
        can = (
            units & (reach_mw > 0) & (forecast.upper_mw > forecast.lower_mw) & (self._rows.status.most_on > 0)
        )
        self.columns.append((product, self._milp.columns(can.shape, upper=reach_mw, where=can)))
        return self.columns[-1][1]

    def _offline(self, need: Requirement) -> tuple[Integers, Floats]:
        product, units, forecast, status = need.product, self._units, self._forecast, self._rows.status
        offline_mw = need.offline_mw
        if offline_mw is None:
            offline_mw = (
                np.minimum(product.minutes * units.ramp_mw_per_minute, units.max_mw) * units.fast_start
            )
        offline_mw = offline_mw * product.eligible * (product.offline and product.direction == "up")
        ready = (offline_mw > 0) & (status.least_on == 0) & ~status.resting
        ready &= True if forecast.available is None else forecast.available
        most_mw = np.minimum(offline_mw, forecast.upper_mw)
        return self._milp.columns(ready.shape, upper=most_mw, where=ready), offline_mw

    def _share_offline(self) -> None:
        """What is due within each time fits what a unit can reach by then, once it has rested."""
        status, given = self._rows.status, [each for each in self.held if each.offline_mw.any()]
        for minutes in sorted({each.need.product.minutes for each in given}):
            due = [each for each in given if each.need.product.minutes <= minutes]
            reach_mw = np.minimum(np.max([each.offline_mw for each in due], axis=0), self._forecast.upper_mw)
            offline, weight = np.dstack([each.offline for each in due]), reach_mw[..., None]
            recent, stops = status.recent_stops()
            terms: list[Term] = [(1, offline), (weight, status.on[..., None]), (weight * recent, stops)]
            self._milp.sums(-np.inf, terms, reach_mw, where=offline.max(axis=-1) != ABSENT)

    def _may_be_largest(self, product: Product) -> Mask:
        """The units that it covers, but for those smaller than the minimum of one that is always on."""
        if product.covers is None:
            return np.zeros(len(self._units), dtype=bool)
        least_mw = (self._forecast.lower_mw * self._rows.status.least_on * product.covers).max(axis=1).min()
        at_risk: Mask = product.covers & (self._units.max_mw >= least_mw)
        return at_risk

    def _cover(self, row: int, units: Mask) -> None:
        each = self.held[row]
        lost: list[Term] = [*self._rows.output(), (1, each.spinning), (1, each.offline)]
        self._milp.rows(-np.inf, [*lost, (-1, each.largest[:, None])], 0, where=units & ~self._covered[row])
        self._covered[row] |= units

    def _due(self, direction: str, minutes: float = np.inf) -> list[Term]:
        return [
            (1, columns)
            for product, columns in self.columns
            if product.direction == direction and product.minutes <= minutes and columns.max() != ABSENT
        ]

    def reach_mw(self, minutes: float) -> Floats:
        reach_mw: Floats = np.minimum(minutes * self._units.ramp_mw_per_minute, self._rows.span_mw)
        return reach_mw

    def _lost_mw(self, each: Held, value: Floats) -> Floats:
        """By hour and unit: its output and its own award, if the product covers it."""
        covers = each.need.product.covers
        lost_mw: Floats = np.maximum(self._rows.output_mw(value) + each.award_mw(value), 0.0)
        return lost_mw * (False if covers is None else covers)
