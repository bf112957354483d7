"""The rule for the participation factors, under the cuts of a quadratic program, with all else as it is."""

import numpy as np

from grcc_dispatch.arrays import Floats, Mask
from grcc_dispatch.constraints.rows.cuts import LEAST_EXCESS_MW
from grcc_dispatch.exact.quadratic import IntervalProgram, Optimum
from grcc_dispatch.participation import COST_GAP
from grcc_dispatch.solvers.daqp import INFINITY, Daqp, QuadraticProgram


class FactorRule:
    def __init__(self, program: IntervalProgram) -> None:
        self.program, self._solver, self._rows = program, Daqp(), program.share_rows()
        self._weight, self._zero = program.cost.weight[program.free], np.zeros(len(program.free))
        self._lower = np.concatenate([self._zero, np.full(len(self._rows), -INFINITY)])

    def apply(self, optimum: Optimum, intervals: int | slice) -> Mask:
        """Set the shares of these intervals' points. False where that would cost more than the rule may."""
        program, problem, point, stated = self.program, optimum.problem, optimum.point, optimum.stated
        model, free, count = problem.model, program.free, len(program.free)
        value, share, most = optimum.value[intervals], point.share[intervals], stated.upper[intervals]
        rows = stated.rows[intervals] if stated.rows.ndim > 2 else stated.rows
        room = most[..., program.totals.start :] - (rows @ value[..., None])[..., 0]
        start, k = value[..., count : 2 * count], model.margins.k.capacity.take(free)
        conditions, expected_mw = problem.conditions, point.expected_mw
        room_mw = np.minimum(conditions.upper_mw - expected_mw, expected_mw - conditions.lower_mw)[intervals]
        cap = np.maximum(room_mw.take(free, -1), 1e-12) / np.maximum(k, 1e-30)
        of_rows = start.dot(self._rows.T)
        of_rows[..., 1:] += np.maximum(room[..., 2 : 1 + len(self._rows)], 0.0) + LEAST_EXCESS_MW / 2
        upper = np.concatenate([np.minimum(cap, most[..., count : 2 * count]), of_rows], -1)
        lower = np.empty(upper.shape)
        lower[...] = self._lower
        lower[..., count] = upper[..., count]
        rule = QuadraticProgram(self._weight, self._zero, self._rows, lower, upper, 1)
        if upper.ndim > 1:
            best, _, is_solved = self._solver.solve_each(rule)
        else:
            found = self._solver.solve(rule)
            best, is_solved = found[0] if found else start, np.array(found is not None)

        step, quadratic = np.maximum(best, 0.0) - start, model.objective.costs.quadratic.take(free)
        if program.biased is None:
            dearer = (step * (2 * start + step)).dot(quadratic)
        else:
            bias = _of(problem.mean_mw / problem.scale, intervals)
            moved_mw = step * bias * program.biased
            marginal = optimum.marginal[..., 0, :][intervals].take(free, -1)
            dearer = np.add.reduce(moved_mw * (quadratic * moved_mw + marginal), -1)
        is_cheap: Mask = is_solved & (dearer <= COST_GAP * _of(point.objective, intervals)[..., 0])
        share.T[free] = np.maximum(start.T + step.T * is_cheap, 0.0)
        return is_cheap


def _of(figure: float, intervals: int | slice) -> Floats:
    """As a column."""
    return np.asarray(figure)[..., None][intervals]
