"""The intervals of a horizon together, where their own optima break a ramp or a store's energy between them.

Only the intervals and the ramps that come to matter are joined, in one sparse quadratic program.
"""

import numpy as np

from grcc_dispatch.arrays import Floats, Integers, Mask, any_along
from grcc_dispatch.constraints.ramps import ramp_limits
from grcc_dispatch.exact.quadratic import IntervalProgram
from grcc_dispatch.problem import Problem
from grcc_dispatch.solvers.daqp import QuadraticProgram
from grcc_dispatch.solvers.piqp import SparseProgram

_LEEWAY = 1e-5  # MW or MWh
_NEAR = 0.4  # of its limit: a ramp that is used further is likely to bind once another does


class Links:
    """The limits between the intervals of a problem's horizon that have come to matter."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._has_stores = problem, False
        self._fall_mw, self._rise_mw = ramp_limits(problem)
        self._is_ramped: Mask = np.zeros(self._fall_mw.shape, dtype=bool)  # into each later interval
        self.is_joined: Mask = np.zeros(1 + len(problem.later), dtype=bool)

    @property
    def units(self) -> Mask:
        """Those with a ramp among the links."""
        return any_along(self._is_ramped, 0)

    def link(self, output_mw: Floats) -> bool:
        """Take in the limits that these outputs break, a row for each interval. False if they break none."""
        move_mw = output_mw[1:] - output_mw[:-1]
        limit_mw = np.where(move_mw > 0, self._rise_mw, self._fall_mw)
        is_broken = (np.abs(move_mw) > limit_mw + _LEEWAY) & ~self._is_ramped
        if not self._has_stores and self._breaks_stores(output_mw):
            self._has_stores = self.is_joined[:] = True
        elif not is_broken.any():
            return False
        # A move that is too large must start sooner or end later.
        self.is_joined |= np.convolve(is_broken.any(axis=1), np.ones(4))[1:-1] > 0
        is_within = (self.is_joined[1:] & self.is_joined[:-1])[:, None]
        self._is_ramped |= is_within & ((np.abs(move_mw) > _NEAR * limit_mw) | is_broken.any(axis=0))
        return True

    def solve(
        self,
        program: IntervalProgram,
        stack: Problem,
        stated: QuadraticProgram,
        alone: tuple[Floats, Floats] | None,
    ) -> tuple[Floats, Floats] | None:
        """The values and duals of all intervals. Those that are not joined keep what they had `alone`."""
        joint, leads = SparseProgram(), self.is_joined.nonzero()[0]
        columns, rows = _add_intervals(joint, stated, leads, *program.factored_cuts(stack))
        self._add_ramps(joint, program, stack, leads, columns)
        if self._has_stores:
            self._add_stores(joint, program, columns)
        if (found := joint.solve()) is None:
            return None
        value, dual = found[0][columns], np.concatenate([found[1][columns], found[2][rows]], axis=1)
        if alone is None:
            return value, dual
        alone[0][leads], alone[1][leads] = value, dual
        return alone

    def _breaks_stores(self, output_mw: Floats) -> bool:
        storage, stored_mwh = self._problem.model.storage, self._problem.conditions.stored_mwh
        if storage is None or stored_mwh is None:
            return False
        least_mwh = stored_mwh - storage.hours * storage.drain_mw(output_mw).cumsum(axis=0)
        most_mwh = stored_mwh - storage.hours * storage.efficiency * output_mw[:, storage.units].cumsum(
            axis=0
        )
        return bool(np.maximum(-least_mwh, most_mwh - storage.energy_mwh).max() > _LEEWAY)

    def _add_ramps(
        self,
        joint: SparseProgram,
        program: IntervalProgram,
        stack: Problem,
        leads: Integers,
        columns: Integers,
    ) -> None:
        units, before = self.units.nonzero()[0], leads[:-1]
        is_ramped, outputs = self._is_ramped[before][:, units], program.outputs(units, stack)
        fall_mw, rise_mw = (
            np.where(is_ramped, mw[before][:, units], np.inf) for mw in (self._fall_mw, self._rise_mw)
        )
        rows = joint.add_rows(-fall_mw, rise_mw)
        joint.enter(rows, columns[:-1], -_of(outputs, before))
        joint.enter(rows, columns[1:], _of(outputs, leads[1:]))

    def _add_stores(self, joint: SparseProgram, program: IntervalProgram, columns: Integers) -> None:
        """The energy used so far is followed twice, as `constraints.storage` explains."""
        storage, stored_mwh = self._problem.model.storage, self._problem.conditions.stored_mwh
        assert storage is not None
        assert stored_mwh is not None
        zero, far = np.zeros((len(columns), 2 * len(stored_mwh))), np.inf + stored_mwh
        least, most = np.append(-far, stored_mwh - storage.energy_mwh), np.append(stored_mwh, far)
        rows, used = joint.add_rows(zero, zero), joint.add_columns(zero, zero, least + zero, most + zero)
        joint.enter(rows, columns, storage.hours * program.drains(storage.efficiency))
        joint.enter(rows, used, -np.eye(len(most)))
        joint.enter(rows[1:], used[:-1], np.eye(len(most)))


def _add_intervals(
    joint: SparseProgram, stated: QuadraticProgram, leads: Integers, definitions: Floats, cuts: Floats
) -> tuple[Integers, Integers]:
    """Their columns and rows. To keep the cuts sparse, each line's flow and lever become variables too."""
    size, totals, dense = len(stated.gradient), stated.equalities, _of(stated.rows, leads)
    lower, upper, each = stated.lower[leads], stated.upper[leads], np.zeros((len(leads), 1))
    columns = joint.add_columns(
        stated.curvature + each, stated.gradient + each, lower[:, :size], upper[:, :size]
    )
    rows, capacity = joint.add_rows(lower[:, size:], upper[:, size:]), slice(totals + len(cuts), None)
    joint.enter(rows[:, :totals], columns, dense[..., :totals, :])
    joint.enter(rows[:, capacity], columns, dense[..., capacity, :])
    zero = each.repeat(cuts.shape[1], axis=1)
    lines, defining = joint.add_columns(zero, zero, zero - np.inf, zero + np.inf), joint.add_rows(zero, zero)
    joint.enter(rows[:, totals : capacity.start], lines, cuts)
    joint.enter(defining, columns, _of(definitions, leads))
    joint.enter(defining, lines, -np.eye(cuts.shape[1]))
    return columns, rows


def _of(rows: Floats, leads: Integers) -> Floats:
    """A matrix that all intervals share, or else those of these leads."""
    return rows[leads] if rows.ndim > 2 else rows
