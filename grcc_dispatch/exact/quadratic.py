"""One interval as a small quadratic program, in the free units alone, with each side of capacity by itself.

Everything here also takes a stack of intervals, which share one matrix. Each figure then has a row for each.
"""

from typing import NamedTuple

import numpy as np

from grcc_dispatch.answer import Point, Prices
from grcc_dispatch.arrays import Floats, Integers
from grcc_dispatch.exact.convex_cost import ConvexCost
from grcc_dispatch.exact.line_cuts import LineCuts
from grcc_dispatch.problem import Problem
from grcc_dispatch.settings import Penalties
from grcc_dispatch.solvers.daqp import INFINITY, QuadraticProgram

NEGLIGIBLE_MW = 1e-5
_OF_FLOW = np.array([-1.0, 1.0, 0.0])
_RELIEF_CURVATURE = 2e-8  # of its penalty, per MW: 1,000 MW of relief are thus priced 1e-5 too high

Duals = dict[tuple[str, int], float]  # by names that mean the same in every program


class Relief(NamedTuple):
    """The ways out for which the program has variables. Most intervals need none."""

    curtails: bool = False
    is_elastic: bool = False  # the totals can be missed, at a price that shows which units are wanted
    lines: Integers = np.empty(0, dtype=np.intp)  # as `LineCuts.ways_out` numbers them


class Optimum(NamedTuple):
    program: "IntervalProgram"
    problem: Problem
    stated: QuadraticProgram
    value: Floats
    dual: Floats
    point: Point
    marginal: Floats  # a row for the outputs and one for the shares: the cost of one more
    reduced: Floats  # the same, less what it would earn
    of_lines: Floats  # three rows: the cost of a MW more of each line's flow, lever and relief

    @property
    def of_totals(self) -> Floats:
        return self.dual[..., self.program.totals]

    @property
    def of_cuts(self) -> Floats:
        return self.dual[..., self.program.cut_rows]

    @property
    def cut_room_mw(self) -> Floats:
        rows, stated, size = self.program.cut_rows, self.stated, self.program.totals.start
        used_mw = (stated.rows[..., rows.start - size : rows.stop - size, :] @ self.value[..., None])[..., 0]
        return np.minimum(stated.upper[..., rows] - used_mw, used_mw - stated.lower[..., rows])

    def prices(self, intervals: int | slice) -> Prices:
        scale, congestion, lines = np.asarray(self.problem.scale)[..., None][intervals], None, None
        of_totals, of_cuts = -self.of_totals[intervals], self.of_cuts[intervals]
        if np.count_nonzero(of_cuts):
            congestion, lines = self.program.cuts.prices(of_cuts, self.of_lines[intervals])
            congestion[..., 1, :] *= scale
        of_totals[..., 1:] *= scale
        energy, uncertainty = of_totals.T if of_totals.ndim > 1 else of_totals.tolist()
        return Prices(energy, uncertainty, congestion, lines)


class IntervalProgram:
    """The variables are q, y, the stores' charging (their q is their discharge) and the relief.

    Under `base-point` the cost has no cross terms in p = q + bias·y, so p then takes the place of q.
    Bounds and duals are those of the variables, the two totals, the cuts, and the capacity rows.
    """

    def __init__(
        self,
        problem: Problem,
        cost: ConvexCost,
        penalties: Penalties,
        side: Floats,
        cuts: LineCuts,
        relief: Relief,
    ) -> None:
        """`side` is 1 for a unit that is held at its lower limit, −1 at its upper, and 0 for a free one."""
        self._model = model = problem.model
        self.cost, self.side, self.cuts, self.relief = cost, side, cuts, relief
        self.free = free = (side == 0).nonzero()[0]
        self._is_low, self._is_held = side > 0, np.abs(side)
        self._stores = stores = model.storage.units if model.storage else free[:0]
        self._discharging, self._places = free.searchsorted(stores), np.concatenate([free, free + len(side)])
        self._farm_rows = model.network.farm_rows[: None if relief.curtails else 0]
        counts = [len(free), len(free), len(stores), len(self._farm_rows), 3 * relief.is_elastic]
        parts = _slices([*counts, len(relief.lines), 2, len(cuts.line), len(free), len(free)])
        self._outputs, self._shares, self._charging, self._curtailed, self.elastic, self.eased = parts[:6]
        self.totals, self.cut_rows, self._ceilings, self._floors = parts[6:]
        self._others = [
            *(("store or farm", number) for number in range(len(stores) + len(self._farm_rows))),
            *(("elastic", number) for number in range(3 * relief.is_elastic)),
            *(("line", way) for way in relief.lines.tolist()),
        ]
        self.biased: Floats | None = None  # 1 for each free unit whose variable is p
        if not model.objective.is_expected:
            self.biased = np.ones(len(free))
            self.biased[self._discharging] = 0.0

        self._lower, self._upper = np.full((2, self._floors.stop), [[-INFINITY], [INFINITY]])
        self._lower[self._shares] = self._lower[self._curtailed.start : self.totals.start] = 0.0
        self._lower[self._discharging] = self._upper[self._charging] = 0.0
        self._plain_rows = self.cut_rows.start + cuts.is_plain.nonzero()[0]
        self._set_costs(penalties)
        self._set_rows()
        self._count_losses(problem)

    def _set_costs(self, penalties: Penalties) -> None:
        self._gradient = gradient = np.zeros(self.totals.start)
        gradient[self._curtailed] = penalties.curtailment
        if self.relief.is_elastic:
            gradient[self.elastic] = penalties.shed, penalties.surplus, penalties.shed
        gradient[self.eased] = np.where(
            self.relief.lines % 3 == 2, penalties.least_margin, penalties.overload
        )
        self._curvature = _RELIEF_CURVATURE * np.maximum(gradient, 1.0)
        for own, of_all in ((gradient, self.cost.gradient), (self._curvature, self.cost.curvature)):
            own[: self._shares.stop], own[self._charging] = of_all.take(self._places), of_all[0, self._stores]
        self._stored_value: list[float] = []

    def _set_rows(self) -> None:
        free, cuts, size = self.free, self.cuts, self.totals.start
        totals = np.zeros((2, size))
        totals[1, self._shares] = 1.0
        if self.relief.is_elastic:
            totals[:, self.elastic] = [[1, -1, 0], [0, 0, 1]]

        self._of_lines = np.zeros((3 * len(cuts.lines), size))
        flow, lever, margin = self._of_lines.reshape(3, -1, size)
        flow[:, self._outputs] = lever[:, self._shares] = cuts.of_units.take(free, axis=1)
        flow[:, self._charging] = flow[:, self._discharging]
        flow[:, self._curtailed] = -cuts.ptdf.take(self._farm_rows, axis=1)
        if self.relief.lines.size:
            line, way = np.divmod(self.relief.lines, 3)
            is_own = cuts.lines[:, None] == line
            flow[:, self.eased], margin[:, self.eased] = is_own * _OF_FLOW[way], is_own * (way == 2)

        capacity, each = np.zeros((2, len(free), size)), np.arange(len(free))
        capacity[:, each, each] = capacity[:, self._discharging, np.arange(size)[self._charging]] = 1.0
        self._expected = capacity[0].copy()
        capacity[:, each, each + len(free)] = self._model.margins.k.capacity[free] * [[1], [-1]]
        self._rows: Floats = np.concatenate([totals, cuts.weights.dot(self._of_lines), *capacity])

    def _count_losses(self, problem: Problem) -> None:
        self._losses, self._delivery = problem.losses, problem.delivery(self._model.network.units.bus_rows)
        self._held_delivery, balance = self._delivery * self._is_held, self._rows[0]
        balance[self._outputs], balance[self._charging] = (
            self._delivery[self.free],
            self._delivery[self._stores],
        )
        balance[self._curtailed] = -problem.delivery(self._farm_rows)

    def join(self, of_units: Floats, of_cuts: Floats, of_others: Duals) -> Floats:
        """Duals from which to start. `split` explains the parts. Relief that is new starts at 0."""
        output, share, ceiling, floor = of_units.take(self.free, axis=1)
        others = [of_others.get(name, -1.0) for name in self._others]
        return np.concatenate([output, share, others, [-1.0, -1.0], of_cuts, ceiling, floor])

    def split(self, dual: Floats) -> tuple[Floats, Floats, Duals]:
        """The duals of the free units' q, y, upper and lower limit, in four rows; the cuts'; the others."""
        of_units = np.concatenate([dual[: self._shares.stop], dual[self._ceilings.start :]])
        of_others = dict(zip(self._others, dual[self._shares.stop : self.totals.start].tolist(), strict=True))
        return of_units.reshape(4, -1), dual[self.cut_rows], of_others

    def held_mw(self, problem: Problem) -> Floats:
        return (
            np.where(self._is_low, problem.conditions.lower_mw, problem.conditions.upper_mw) * self._is_held
        )

    def stated(self, problem: Problem, held_mw: Floats) -> QuadraticProgram:
        conditions, free = problem.conditions, self.free
        if not problem.has_loss_factors(self._losses):
            self._rows = self._rows.copy()  # DAQP is told of a change by a new array
            self._count_losses(problem)
        lower, upper = bounds = np.empty((2, *held_mw.shape[:-1], len(self._lower)))
        lower[...], upper[...] = self._lower, self._upper
        upper[..., self._shares] = problem.share_limit.take(free, -1)
        upper[..., self._ceilings] = conditions.upper_mw.take(free, -1)
        lower[..., self._floors] = conditions.lower_mw.take(free, -1)
        bounds[..., self.totals.start] = problem.demand_mw - held_mw.dot(self._held_delivery)
        bounds[..., self.totals.start + 1] = problem.scale
        if self.cuts.line.size:
            lower[..., self._plain_rows], upper[..., self.cut_rows] = self.cuts.bounds_mw(problem, held_mw)
        if self.relief.curtails:
            upper[..., self._curtailed] = np.maximum(conditions.wind_mw, 0.0)
        storage, value = self._model.storage, conditions.stored_value_per_mwh
        if storage and value is not None and value.tolist() != self._stored_value:
            self._stored_value, self._gradient = value.tolist(), self._gradient.copy()
            self._gradient[self._discharging] = value / storage.efficiency
            self._gradient[self._charging] = value * storage.efficiency
        rows = self._at_base_points(self._rows, problem)
        return QuadraticProgram(self._curvature, self._gradient, rows, lower, upper, equalities=2)

    def read(
        self, problem: Problem, held_mw: Floats, stated: QuadraticProgram, value: Floats, dual: Floats
    ) -> Optimum:
        cost, cuts, stack = self.cost, self.cuts, held_mw.shape[:-1]
        x = np.zeros((*stack, 2, len(self.side)))
        expected_mw, share, flat = x[..., 0, :], x[..., 1, :], x.reshape(*stack, -1)
        expected_mw[...] = held_mw
        flat.T[self._places] = value.T[: len(self._places)]
        marginal = cost.curvature * x + cost.gradient
        objective = held_mw * (marginal[..., 0, :] + cost.gradient[0])
        objective = objective.dot(self._is_held) + (value * value).dot(stated.curvature)
        objective = objective / 2 + value.dot(stated.gradient) + self._model.objective.costs.constant

        of_totals, of_cuts = dual[..., self.totals, None], dual[..., self.cut_rows]
        of_lines = of_cuts.dot(cuts.weights).reshape(*stack, 3, -1)
        reduced = of_totals + marginal
        if np.count_nonzero(of_cuts):
            reduced += of_lines[..., :2, :] @ cuts.of_units
        if self._losses:
            reduced[..., 0, :] += of_totals[..., 0, :] * (self._delivery - 1)
        np.maximum(share, 0.0, out=share)
        if self.biased is not None:
            bias = problem.mean_mw / problem.scale
            reduced[..., 1, :] += (marginal[..., 0, :].T * bias).T
            expected_mw.T[self.free] -= (value[..., self._shares] * self.biased).T * bias
        if self._stores.size:
            expected_mw.T[self._stores] += value.T[self._charging]

        point = Point(expected_mw, share, abs(objective), np.add.reduce(np.abs(of_cuts), -1))
        if self.relief.curtails and (curtailed_mw := _unless_negligible(value[..., self._curtailed])).any():
            point.curtailed_mw = np.minimum(curtailed_mw, stated.upper[..., self._curtailed])
        if self.relief.lines.size and (eased_mw := self.eased_mw(value)).any():
            point.line_relief_mw = np.zeros(problem.given_flow_mw.shape)
            np.add.at(point.line_relief_mw.T, self.relief.lines // 3, eased_mw.T)
        return Optimum(self, problem, stated, value, dual, point, marginal, reduced, of_lines)

    def eased_mw(self, value: Floats) -> Floats:
        return _unless_negligible(value[..., self.eased])

    def share_rows(self) -> Floats:
        """The free units' shares in their total and in the cuts."""
        return self._rows[1 : 2 + len(self.cuts.line), self._shares].copy()

    def outputs(self, units: Integers, problem: Problem) -> Floats:
        """The rows that give these free units' expected outputs."""
        return self._at_base_points(self._expected[self.free.searchsorted(units)], problem)

    def drains(self, efficiency: Floats) -> Floats:
        """The rows that give the stores' true drains, and then the least that those could be."""
        least = self._expected[self._discharging] * efficiency[:, None]
        most = least.copy()
        most[:, self._outputs] /= efficiency[:, None] ** 2
        return np.concatenate([most, least])

    def factored_cuts(self, problem: Problem) -> tuple[Floats, Floats]:
        """The rows of the lines' flows, levers and reliefs, and the weights that make the cuts of them."""
        is_used = self._of_lines.any(axis=1)
        return self._at_base_points(self._of_lines[is_used], problem), self.cuts.weights[:, is_used]

    def _at_base_points(self, rows: Floats, problem: Problem) -> Floats:
        """These rows with q = p − bias·y. In a stack, each interval then has its own."""
        if self.biased is None:
            return rows
        tilt = np.multiply.outer(problem.mean_mw / problem.scale, rows[:, self._outputs] * self.biased)
        tilted = np.empty((*tilt.shape[:-1], rows.shape[1]))
        tilted[...] = rows
        tilted[..., self._shares] -= tilt
        return tilted


def _slices(counts: list[int]) -> list[slice]:
    end = 0
    return [slice(end, end := end + count) for count in counts]


def _unless_negligible(mw: Floats) -> Floats:
    return np.where(mw > NEGLIGIBLE_MW, mw, 0.0)
