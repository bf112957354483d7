"""What the quadratic program holds, of all the units, lines and ways out.

A unit that sits at a limit with no share is held there, outside the program, until the duals show that it
would rather move. So the program's size follows the units near the margin, and not the fleet.
"""

from typing import NamedTuple

import numpy as np

from grcc_dispatch.answer import Answer
from grcc_dispatch.arrays import Floats, Integers, Mask, any_along, largest, smallest
from grcc_dispatch.exact.convex_cost import ConvexCost
from grcc_dispatch.exact.line_cuts import LineCuts
from grcc_dispatch.exact.quadratic import NEGLIGIBLE_MW, Duals, IntervalProgram, Optimum, Relief
from grcc_dispatch.participation import water_fill
from grcc_dispatch.problem import Problem
from grcc_dispatch.settings import Penalties

_REVIEW_INTERVALS = 24
_LEAST_SAVING = 1e-7  # $/MWh
_FREED_AT_ONCE, _NEXT_AT_ONCE, _NEW_LINES_AT_ONCE = 16, 32, 20
_SHARED_NEIGHBOURS, _LEAST_NEIGHBOURS = 32, 4  # the first are shared among the lines that have cuts
_FEW_LINES, _NEAR_LIMIT = 8, 0.05  # the second is a share of the limit
_AT_LIMIT = np.array([[0.0, -1, 0, -1], [0, -1, 1, 0]]).T  # the signs of a held unit's duals: low, and high


class Spare(NamedTuple):
    """What is kept at hand before it is needed. It slows each solve, and saves setting up another program."""

    units: int
    nearness: float  # of those units to moving, as a share of the usual price
    neighbours: int  # of a cut, on each side, while few lines have cuts


class WorkingSet:
    def __init__(self, first: Problem, cost: ConvexCost, penalties: Penalties, spare: Spare) -> None:
        self._model, self._cost, self._penalties, self._spare = first.model, cost, penalties, spare
        self._least_relief = min(penalties.overload, penalties.least_margin)
        self._relief, self._cuts = Relief(), LineCuts.none(first.model.network)
        self._stores = storage.units if (storage := first.model.storage) else np.empty(0, dtype=np.intp)
        self._side, self._of_cuts = np.zeros(len(first.model.agc)), np.empty(0)
        self._of_units = np.zeros((4, len(self._side)))  # the duals from which to start
        self._of_others: Duals = {}
        self._program: IntervalProgram | None = None
        self._settled: Optimum | None = None  # the last answer, until the set has shrunk to it
        self._age, self._linked = 0, self._stores
        self._next: Integers = self._stores[:0]  # the held units to free first, should the free ones not do
        self._guess(first)

    def program(self, problem: Problem) -> tuple[IntervalProgram, Floats]:
        """With the duals from which a solver that is new to it can start."""
        if not self._program:
            parts = self._side.copy(), self._cuts, self._relief
            self._program = IntervalProgram(problem, self._cost, self._penalties, *parts)
            self._start = self._program.join(self._of_units, self._of_cuts, self._of_others)
        return self._program, self._start

    def settle(self, optimum: Optimum) -> None:
        """After an answer. Cuts and relief are let go once between two, or it could go round in circles."""
        self._settled, self._age, self._linked = optimum, self._age + 1, self._stores
        if self._age >= _REVIEW_INTERVALS:
            self.review()

    def review(self) -> None:
        """Shrink to the last answer."""
        if self._settled:
            self._revise(self._settled)

    def widen(self) -> bool:
        """After a failure: free more units, then allow ways out, then start cold. False after that."""
        if self._settled:
            self._keep_duals(self._settled)
        relief, self._program, self._settled = self._relief, None, None
        if self._next.size:
            self._side[self._next], self._next = 0.0, self._next[:0]
            return True
        for ways in (self._cuts.ways_out[2], self._cuts.ways_out):
            self._relief = relief._replace(is_elastic=True, lines=np.union1d(relief.lines, ways))
            if not relief.is_elastic or len(relief.lines) < len(self._relief.lines):
                return True
        was_warm = bool(self._of_units.any() or self._of_cuts.any())
        self._of_units[:] = self._of_cuts[:] = 0.0
        self._of_others = {}
        return was_warm

    def release(self, optimum: Optimum) -> bool:
        """Take in the held units and the relief that would lower the cost. False if none would."""
        if frees_units := smallest(self._reluctance(optimum, optimum.program.side)) < -_LEAST_SAVING:
            self._revise(optimum, frees_units=True)
        if not np.count_nonzero(optimum.point.line_price > self._least_relief):
            return frees_units
        of_flow, of_margin = optimum.of_lines[..., 0, :], -optimum.of_lines[..., 2, :]
        overload, margin = self._penalties.overload, self._penalties.least_margin
        pays = np.concatenate([of_flow > overload, -of_flow > overload, of_margin > margin], -1)
        paying = optimum.program.cuts.ways_out.ravel()[pays.nonzero()[-1]].tolist()
        if set(paying) <= set(optimum.program.relief.lines.tolist()):
            return frees_units
        self._revise(optimum)
        self._relief = self._relief._replace(lines=np.union1d(self._relief.lines, paying))
        return True

    def would_grow(self, optimum: Optimum) -> Mask:
        """The intervals of a stack for which `release` might take something in."""
        frees_units: Mask = self._reluctance(optimum, optimum.program.side).min(axis=1) < -_LEAST_SAVING
        return frees_units | (optimum.point.line_price > self._least_relief)

    def allow_curtailment(self, optimum: Optimum) -> None:
        self._revise(optimum)
        self._relief = self._relief._replace(curtails=True)

    def free(self, optimum: Optimum, units: Mask) -> None:
        """They stay free until the next answer."""
        self._settled, self._linked = None, units.nonzero()[0]
        if np.count_nonzero(self._side[units]):
            self._revise(optimum)
            self._side[units] = 0.0

    def cut(self, optimum: Optimum, answer: Answer, is_broken: Mask) -> None:
        """Add rows for these entries of the answer's excess."""
        self._revise(optimum)
        network, broken = answer.problem.model.network, is_broken.nonzero()
        if len(broken[0]) > _NEW_LINES_AT_ONCE:
            is_new = any_along(np.atleast_2d(is_broken), 0)
            is_new[self._cuts.lines] = False
            later = answer.worst(is_new.nonzero()[0], len(is_new))[_NEW_LINES_AT_ONCE:]
            broken = tuple(index[~np.isin(broken[-1], later)] for index in broken)
        line, terms = self._cuts.missing(answer, broken, self._neighbours())
        self._cuts = self._cuts.revised(network, np.ones(len(self._of_cuts), dtype=bool), line, terms)
        self._of_cuts = np.append(self._of_cuts, np.zeros(len(line)))

    def _neighbours(self) -> int:
        each = max(_SHARED_NEIGHBOURS // max(len(self._cuts.lines), 1), _LEAST_NEIGHBOURS)
        return min(each, self._spare.neighbours)

    def _revise(self, optimum: Optimum, *, frees_units: bool = False) -> None:
        """Before a change: keep the duals, let go of what is idle, and free the units that call for it."""
        program, settled = optimum.program, self._settled
        self._keep_duals(optimum)
        if settled and settled.program is program:
            self._shrink([optimum] if settled is optimum else [settled, optimum])
        elif frees_units:
            self._choose_units([optimum])

    def _keep_duals(self, optimum: Optimum) -> None:
        """For the next program to start from. One sign that is out of place costs DAQP hundreds of steps."""
        if self._program is (program := optimum.program):
            duals = program.split(_by_row(optimum.dual)[0].copy())
            self._of_units[:, program.free], self._of_cuts, self._of_others = duals
        self._program = None

    def _choose_units(self, optima: list[Optimum]) -> None:
        """Hold those at a limit in all these optima of one program, and free the nearest to moving."""
        held, reduced = optima[-1].program.side, _by_row(optima[-1].reduced[..., 0, :])[0]
        side = np.where(held, held, np.copysign(1.0, reduced))
        reluctance = np.vstack([self._reluctance(each, side) for each in optima]).min(axis=0)
        self._hold(np.where(reluctance > _LEAST_SAVING, side, held))
        self._free_nearest(reluctance)

    def _shrink(self, optima: list[Optimum]) -> None:
        """To what matters in any of these optima of one program."""
        self._settled, self._age = None, 0
        relief, program = self._relief, optima[-1].program
        self._choose_units(optima)
        self._drop_cuts(optima)
        if relief.is_elastic or relief.lines.size:
            value = np.vstack([each.value for each in optima])
            self._relief = relief._replace(
                is_elastic=largest(value[:, program.elastic]) > NEGLIGIBLE_MW,
                lines=relief.lines[program.eased_mw(value).any(axis=0)],
            )

    def _drop_cuts(self, optima: list[Optimum]) -> None:
        """A line's oldest, and of many lines all the rows of those that are far from their limits."""
        cuts, problem = self._cuts, optima[-1].problem
        is_priced = np.vstack([each.of_cuts != 0 for each in optima]).any(axis=0)
        kept = is_priced | cuts.is_plain | (cuts.ages() <= 4 * self._neighbours() + 2)
        if len(cuts.lines) > _FEW_LINES:
            room_mw = np.vstack([each.cut_room_mw for each in optima]).min(axis=0)
            is_near = is_priced | (room_mw < _NEAR_LIMIT * problem.limits.half_mw[cuts.line])
            kept &= cuts.of_same_lines(is_near)
        if not kept.all():
            self._cuts = cuts.revised(problem.model.network, kept, cuts.line[:0], np.empty((4, 0)))
            self._of_cuts = self._of_cuts[kept]

    def _guess(self, problem: Problem) -> None:
        """From the merit order, with no lines and no margins."""
        conditions, curvature = problem.conditions, self._cost.curvature[0]
        lower_mw, room_mw = conditions.lower_mw, np.maximum(conditions.upper_mw - conditions.lower_mw, 0.0)
        at_lower = self._cost.gradient[0] + curvature * lower_mw
        used_mw = water_fill(curvature / 2, at_lower, room_mw, problem.demand_mw - lower_mw.sum())
        marginal = at_lower + curvature * used_mw
        price = max(largest(marginal[used_mw > 0]), smallest(marginal))
        self._hold(np.where(used_mw <= 0, 1.0, np.where(used_mw >= room_mw, -1.0, 0.0)))
        self._free_nearest(np.where(room_mw > 0, np.abs(marginal - price), np.inf))

    def _hold(self, side: Floats) -> None:
        side[self._stores] = side[self._linked] = 0.0
        held = side.nonzero()[0]
        self._side, self._of_units[:, held] = side, _AT_LIMIT.take(side[held] < 0, axis=1)

    def _free_nearest(self, reluctance: Floats) -> None:
        """The held units that would lower the cost most, and a few that nearly would. More wait in line."""
        held = (self._side * (reluctance < np.inf)).nonzero()[0]
        held = held[reluctance[held].argsort(kind="stable")]
        paying, near = (
            reluctance[held].searchsorted([0, self._spare.nearness * self._cost.usual_price]).tolist()
        )
        free = len(self._side) - int(np.count_nonzero(self._side))
        count = min(near, self._spare.units + min(paying, max(_FREED_AT_ONCE, free // 2)))
        self._side[held[:count]], self._next = 0.0, held[count : count + _NEXT_AT_ONCE]
        if self._side.all():
            self._side[reluctance.argmin()] = 0.0

    def _reluctance(self, optimum: Optimum, side: Floats) -> Floats:
        """What it would cost each unit at its limit on this side to take the cheaper way out that it has.

        It can move off the limit, or take a share, which makes it move off by k times that.
        """
        conditions, reduced = optimum.problem.conditions, optimum.reduced
        to_move = side * reduced[..., 0, :]
        to_carry = np.abs(side) * reduced[..., 1, :] + self._model.margins.k.capacity * to_move
        to_move[conditions.upper_mw <= conditions.lower_mw] = np.inf
        reluctance: Floats = np.minimum(to_move, to_carry, out=to_move, where=optimum.problem.agc)
        return reluctance


def _by_row(values: Floats) -> Floats:
    """With a row for each interval, even if there is only one."""
    return values.reshape(-1, values.shape[-1])
