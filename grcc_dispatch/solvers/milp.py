"""A mixed-integer program, written a whole family of columns or rows at a time, and solved in HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.solvers.highs import check, filled, new_model, run, set_options

ABSENT = -1
"""In place of a column, it leaves the term out of that row. Its value is 0, as is such a row's dual."""

Term = tuple[ArrayLike, Integers]  # coefficients and columns

_Status = highspy.HighsBasisStatus
_HUGE = 1e30  # for infinity, where it would be multiplied by 0
_LARGE = 100_000  # entries; a smaller relaxation mostly ends within a second
_DUAL, _PRIMAL = 1, 4
_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
_LEAN = {f"mip_heuristic_run_{name}": False for name in _HEURISTICS} | {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
}
"""To better a good plan, HiGHS's heuristics, cuts and strong branching cost more than they gain."""


class Basis(NamedTuple):
    statuses: Any
    columns: int
    rows: int


class MilpSolution(NamedTuple):
    value: Floats
    dual: Floats  # by row; all 0 after a search
    objective: float
    bound: float  # no answer to the program as it was solved costs less
    basis: Basis | None = None


class Milp:
    """HiGHS sees no fixed column, no row that the bounds imply, and no column that is held back.

    Such a column stays at 0 until it is admitted, and the basis then lives on.
    """

    def __init__(self) -> None:
        self._highs = new_model(presolve="off")
        self._cost, self._lower, self._upper, self._row_lower, self._row_upper = np.empty((5, 0))
        self._matrix, self._new_rows = sparse.csr_array((0, 0)), list[sparse.csr_array]()
        self._held_back, self._to_pass = np.empty((2, 0), dtype=bool)  # of columns, and of rows
        self._columns, self._rows = np.empty((2, 0), dtype=np.intp)  # that HiGHS has, in its order
        self._place = np.full(1, ABSENT, dtype=np.int32)  # of each column there
        self._changed = False
        self.solves = self.iterations = 0  # of the relaxations so far

    def columns(
        self,
        shape: tuple[int, ...],
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        where: ArrayLike = True,
    ) -> Integers:
        kept = filled(where, shape) != 0
        columns = np.where(kept, len(self._cost) + kept.cumsum() - 1, ABSENT).reshape(shape)
        self._cost, self._lower, self._upper = (
            np.append(old, filled(new, shape)[kept])
            for old, new in ((self._cost, cost), (self._lower, lower), (self._upper, upper))
        )
        self._held_back = np.append(self._held_back, np.zeros(kept.sum(), dtype=bool))
        self._changed = True
        return columns

    def rows(
        self, lower: ArrayLike, terms: list[Term], upper: ArrayLike, where: ArrayLike = True
    ) -> Integers:
        """lower ≤ Σ coefficients·columns ≤ upper, for each place `where` in the shape they broadcast to."""
        return self.sums(lower, [(np.asarray(a)[..., None], x[..., None]) for a, x in terms], upper, where)

    def sums(
        self, lower: ArrayLike, terms: list[Term], upper: ArrayLike, where: ArrayLike = True
    ) -> Integers:
        """The same, with each term summed over its last axis."""
        shape = np.broadcast_shapes(*(np.shape(part)[:-1] for term in terms for part in term))
        kept = (filled(where, shape) != 0).reshape(shape)
        if not kept.any():
            return np.full(shape, ABSENT)
        values, columns = (
            np.hstack([np.broadcast_to(term[part], (*shape, term[1].shape[-1]))[kept] for term in terms])
            for part in (0, 1)
        )
        entered = (np.abs(values) > 1e-9) & (columns != ABSENT)  # HiGHS ignores smaller entries
        entries = values[entered].astype(float), columns[entered], np.r_[0, entered.sum(axis=1).cumsum()]
        self._new_rows.append(sparse.csr_array(entries, shape=(len(values), len(self._cost))))
        rows = np.where(kept, len(self._row_lower) + kept.cumsum().reshape(shape) - 1, ABSENT)
        self._row_lower = np.append(self._row_lower, filled(lower, shape)[kept.ravel()])
        self._row_upper = np.append(self._row_upper, filled(upper, shape)[kept.ravel()])
        self._changed = True
        return rows

    def hold_back(self, columns: Integers, held: ArrayLike) -> None:
        """Hold back or admit these columns. Once HiGHS has a column, it keeps it."""
        exists = columns != ABSENT
        self._held_back[columns[exists]] = np.broadcast_to(held, columns.shape)[exists]
        self._changed = True

    def reduced_costs(self, answer: MilpSolution) -> Floats:
        costs: Floats = np.append(self._cost - answer.dual[:-1] @ self._matrix, 0.0)
        return costs

    def bound(self, columns: Integers, lower: ArrayLike, upper: ArrayLike) -> None:
        """Narrow columns that HiGHS has, or widen them again. Any others are passed over."""
        self._pass_changes()
        place = self._place[columns.ravel()]
        there = place != ABSENT
        bounds = (filled(each, columns.shape)[there] for each in (lower, upper))
        check(self._highs.changeColsBounds(there.sum(), place[there], *bounds))

    def bound_rows(self, rows: Integers, lower: ArrayLike, upper: ArrayLike) -> None:
        """Likewise for rows."""
        self._pass_changes()
        place = np.full(len(self._row_lower), ABSENT, dtype=np.int32)
        place[self._rows] = np.arange(len(self._rows))
        given_part = self._matrix[rows] @ self._given()
        bounds = (filled(each, len(rows)) - given_part for each in (lower, upper))
        check(self._highs.changeRowsBounds(len(rows), place[rows], *bounds))

    def return_to(self, basis: Basis | None) -> None:
        """Start the next relaxation from an earlier one's basis. Columns and rows may have come since."""
        self._pass_changes()
        assert basis
        statuses, new_columns, new_rows = (
            basis.statuses,
            len(self._columns) - basis.columns,
            len(self._rows) - basis.rows,
        )
        if new_columns or new_rows:
            statuses = highspy.HighsBasis()
            statuses.col_status = basis.statuses.col_status + [_Status.kLower] * new_columns
            statuses.row_status = basis.statuses.row_status + [_Status.kBasic] * new_rows
            statuses.alien = False
        check(self._highs.setBasis(statuses))

    def relax(self, *, primal: bool = False) -> MilpSolution | None:
        """The optimum with no column held to whole numbers, or None if there is no feasible point.

        The `primal` simplex method is the quicker one if the last answer is still feasible.
        """
        self._pass_changes()
        set_options(self._highs, {"simplex_strategy": _PRIMAL if primal else _DUAL})
        if (found := run(self._highs, long=self._highs.getNumNz() > _LARGE)) is None:
            return None
        dual, objective = np.zeros(len(self._row_lower) + 1), self._highs.getObjectiveValue()
        dual[self._rows] = found.row_dual
        self.iterations += self._highs.getInfo().simplex_iteration_count
        self.solves += 1
        basis = Basis(self._highs.getBasis(), len(self._columns), len(self._rows))
        return MilpSolution(self._value(found), dual, objective, objective, basis)

    def search(
        self,
        whole: Integers,
        gap: float,
        nodes: int,
        start: MilpSolution | None = None,
        *,
        lean: bool = False,
    ) -> MilpSolution | None:
        """The best answer found with the columns `whole` at whole numbers. No limit depends on the clock."""
        self._pass_changes()
        highs, place = new_model(**_LEAN if lean else {}), self._place[whole.ravel()]
        place = place[place != ABSENT]
        set_options(highs, {"mip_rel_gap": gap, "mip_max_nodes": nodes})
        check(highs.passModel(self._highs.getLp()))
        check(highs.changeColsIntegrality(len(place), place, np.ones(len(place), dtype=np.uint8)))
        if start is not None:
            value = np.pad(start.value, (0, len(self._cost) + 1 - len(start.value)))[self._columns]
            check(highs.setSolution(len(value), np.arange(len(value), dtype=np.int32), value))
        if (found := run(highs, long=True)) is None:
            return None
        objective = highs.getObjectiveValue()
        bound = highs.getInfo().mip_dual_bound if len(place) else objective
        return MilpSolution(self._value(found), np.zeros(len(self._row_lower) + 1), objective, bound)

    def _value(self, found: Any) -> Floats:
        value = np.append(self._given(), 0.0)
        value[self._columns] = found.col_value
        return value

    def _given(self) -> Floats:
        return np.where(self._lower == self._upper, self._lower, 0.0)

    def _pass_changes(self) -> None:
        if not self._changed:
            return
        self._take_new_rows()
        highs, matrix, given = self._highs, self._matrix, self._given()
        admitted: Mask = (self._lower != self._upper) & ~self._held_back
        admitted[self._columns] = False
        new = np.flatnonzero(admitted)
        figures = self._cost[new], self._lower[new], self._upper[new]
        check(highs.addCols(len(new), *figures, *_entries(matrix[self._rows][:, new].tocsc())))
        check(highs.changeObjectiveOffset(self._cost @ given))
        self._columns = np.append(self._columns, new)
        self._place = np.full(len(given) + 1, ABSENT, dtype=np.int32)
        self._place[self._columns] = np.arange(len(self._columns))

        new = np.flatnonzero(self._to_pass)
        waiting = matrix[new]
        entries = waiting[:, self._columns]
        used = np.diff(entries.indptr) > 0
        new, given_part = new[used], np.asarray(waiting @ given)[used]
        bounds = self._row_lower[new] - given_part, self._row_upper[new] - given_part
        check(highs.addRows(len(new), *bounds, *_entries(entries[used])))
        self._rows, self._to_pass[new], self._changed = np.append(self._rows, new), False, False

    def _take_new_rows(self) -> None:
        blocks: list[Any] = [self._matrix, *self._new_rows]
        first = len(self._to_pass)
        for block in blocks:
            block.resize((block.shape[0], len(self._cost)))
        self._matrix, self._new_rows = sparse.vstack(blocks, format="csr"), []
        new = self._matrix[first:]
        rising, falling = new.maximum(0), new.minimum(0)
        lower, upper = np.maximum(self._lower, -_HUGE), np.minimum(self._upper, _HUGE)
        least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
        binds = (least < self._row_lower[first:] - 1e-9) | (most > self._row_upper[first:] + 1e-9)
        self._to_pass = np.append(self._to_pass, binds)


def _entries(matrix: sparse.csr_array | sparse.csc_array) -> tuple[int, Any, Any, Any]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
