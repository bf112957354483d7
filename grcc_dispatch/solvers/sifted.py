"""A linear program of which HiGHS sees only the columns that may move: the method of sifting.

Most units of a large grid sit at a limit, yet each has an entry in every line's row, and HiGHS goes through
all of those in every solve. So a column that has no other entries is parked at its bound, outside the model,
until its reduced cost changes sign. To the caller it is the whole program.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.solvers.highs import check, filled
from grcc_dispatch.solvers.linear import LinearProgram, Solution

MANY = 300  # columns that come together can be parked, and a row with so many entries is wide
_AT_HAND = 60  # the columns that are nearest to moving stay in the model, or one for each wide row
_LEAST_SAVING = 1e-7  # as HiGHS's own tolerance


class SiftedProgram(LinearProgram):
    def __init__(self, **options: float | str) -> None:
        super().__init__(**options)
        self._figures = np.empty((3, 0))  # each column's cost, lower bound and upper bound
        self._can_park, self._is_high = np.empty((2, 0), dtype=bool)
        self._inside, self._place = np.empty((2, 0), dtype=np.intp)  # HiGHS's columns; and the reverse, or −1
        self._wide_rows, self._wide_bounds = np.empty(0, dtype=np.intp), np.empty((2, 0))
        self._wide = np.empty((0, 0))  # their entries in all columns
        self._pins = np.empty((2, 0), dtype=np.intp)  # the row and the column of each other entry

    def add_columns(
        self,
        count: int,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        rows: ArrayLike = (),
        values: ArrayLike = (),
    ) -> Integers:
        columns = len(self._place) + np.arange(count)
        super().add_columns(count, cost, lower, upper, rows=rows, values=values)
        self._figures = np.hstack([self._figures, [filled(each, count) for each in (cost, lower, upper)]])
        self._can_park = np.append(self._can_park, np.full(count, count >= MANY))
        self._is_high = np.pad(self._is_high, (0, count))
        self._wide, self._place = np.pad(self._wide, ((0, 0), (0, count))), np.pad(self._place, (0, count))
        self._arrange(np.append(self._inside, columns))
        self._note(np.asarray(rows, dtype=np.intp), columns[:, None], values)
        return columns

    def add_matrix(self, matrix: sparse.csr_array, lower: ArrayLike, upper: ArrayLike) -> Integers:
        """An empty row counts as wide, since columns are to fill it."""
        count, lengths = matrix.shape[0], np.diff(matrix.indptr)
        rows, is_wide = self._issued + np.arange(count), (lengths >= MANY) | (lengths == 0)
        self._admit(np.unique(matrix.indices[~is_wide.repeat(lengths)]))  # while the rows are HiGHS's own
        if is_wide.any():
            bounds = np.array([filled(each, count)[is_wide] for each in (lower, upper)])
            self._wide_rows = np.append(self._wide_rows, rows[is_wide])
            self._wide_bounds = np.hstack([self._wide_bounds, bounds])
            self._wide = np.pad(self._wide, ((0, int(is_wide.sum())), (0, 0)))
        self._note(rows.repeat(lengths), matrix.indices.astype(np.intp), matrix.data)
        place = self._place[matrix.indices]
        starts = np.append(0, (place >= 0).cumsum())[matrix.indptr[:-1]]
        entries = starts.astype(np.int32), place[place >= 0].astype(np.int32), matrix.data[place >= 0]
        return super()._add_compressed(count, lower, upper, len(entries[1]), *entries)

    def drop_rows(self, rows: Integers) -> None:
        super().drop_rows(rows)
        if not (kept := ~np.isin(self._wide_rows, rows)).all():
            self._wide_rows, self._wide_bounds = self._wide_rows[kept], self._wide_bounds[:, kept]
            self._wide = self._wide[kept]
        self._pins = self._pins[:, ~np.isin(self._pins[0], rows)]

    def bound_columns(self, columns: Integers, lower: ArrayLike, upper: ArrayLike) -> None:
        self._figures[1:, columns] = [filled(each, len(columns)) for each in (lower, upper)]
        inside = columns[self._place[columns] >= 0]
        super().bound_columns(self._place[inside], *self._figures[1:, inside])

    def bound_rows(self, rows: Integers, lower: ArrayLike, upper: ArrayLike) -> None:
        super().bound_rows(rows, lower, upper)
        if (is_wide := self._are_wide(rows)).any():
            bounds = [filled(each, len(rows))[is_wide] for each in (lower, upper)]
            self._wide_bounds[:, self._wide_rows.searchsorted(rows[is_wide])] = bounds

    def price_columns(self, columns: Integers, cost: Floats) -> None:
        self._figures[0, columns] = cost
        inside = columns[self._place[columns] >= 0]
        super().price_columns(self._place[inside], self._figures[0, inside])

    def set_entries(self, rows: ArrayLike, columns: Integers, values: ArrayLike) -> None:
        rows, columns, values = np.broadcast_arrays(rows, columns, values)
        self._note(rows, columns, values)
        is_inside = self._place[columns] >= 0
        super().set_entries(rows[is_inside], self._place[columns[is_inside]], values[is_inside])

    def solve(self) -> Solution | None:
        cost, lower, upper = self._figures
        self._admit((~np.isfinite(np.where(self._is_high, upper, lower)) | (lower > upper)).nonzero()[0])
        while True:
            is_parked = self._place < 0
            value = np.where(is_parked, np.where(self._is_high, upper, lower), 0.0)
            super().bound_rows(self._wide_rows, *(self._wide_bounds - self._wide @ value))
            if (found := super().solve()) is None:
                if not self._admit((lower < upper).nonzero()[0]):
                    return None
                continue
            reduced = cost - found.dual[self._wide_rows] @ self._wide
            saving = np.where(self._is_high, reduced, -reduced)
            saving[~is_parked | (lower == upper)] = -np.inf
            if saving.max(initial=0.0) <= _LEAST_SAVING:
                break
            best = np.argsort(-saving, kind="stable")[: max(_AT_HAND, len(self._inside) // 4)]
            self._admit(best[saving[best] > -np.inf])
        objective = found.objective + float(cost @ value)
        value[self._inside], reduced[self._inside] = found.value, found.reduced_cost
        self._park(reduced)
        return Solution(objective, value, reduced, found.dual)

    def _add_compressed(self, count: int, lower: ArrayLike, upper: ArrayLike, *entries: Any) -> Integers:
        size, starts, columns, values = entries
        matrix = sparse.csr_array((values, columns, np.append(starts, size)), shape=(count, len(self._place)))
        return self.add_matrix(matrix, lower, upper)

    def _note(self, rows: Integers, columns: Integers, values: ArrayLike) -> None:
        """Keep these entries of wide rows. One in any other row holds its column in the model."""
        rows, columns, values = (each.ravel() for each in np.broadcast_arrays(rows, columns, values))
        is_wide = self._are_wide(rows)
        self._wide[self._wide_rows.searchsorted(rows[is_wide]), columns[is_wide]] = values[is_wide]
        pins = np.array([rows, columns])[:, ~is_wide & self._can_park[columns]]
        self._pins = np.hstack([self._pins, pins])
        self._admit(np.unique(pins[1]))

    def _are_wide(self, rows: Integers) -> Mask:
        return self._wide_rows.searchsorted(rows, "right") > self._wide_rows.searchsorted(rows)

    def _admit(self, columns: Integers) -> bool:
        """False if none of them was parked."""
        if not (new := columns[self._place[columns] < 0]).size:
            return False
        cost, lower, upper = self._figures[:, new]
        super().add_columns(len(new), cost, lower, upper, rows=self._wide_rows, values=self._wide[:, new].T)
        self._arrange(np.append(self._inside, new))
        return True

    def _park(self, reduced: Floats) -> None:
        """A column with a reduced cost is at a bound, and not in the basis."""
        is_idle = self._can_park & (self._place >= 0) & (np.abs(reduced) > _LEAST_SAVING)
        is_idle[self._pins[1]] = False
        at_hand = max(_AT_HAND, len(self._wide_rows))
        if len(idle := is_idle.nonzero()[0]) > 3 * at_hand:
            reluctance = np.where(
                self._figures[1, idle] < self._figures[2, idle], np.abs(reduced[idle]), np.inf
            )
            parked = idle[np.argsort(reluctance, kind="stable")[at_hand:]]
            self._is_high[parked], places = reduced[parked] < 0, np.sort(self._place[parked])
            check(self._highs.deleteCols(len(places), places.astype(np.int32)))
            self._arrange(np.delete(self._inside, places))

    def _arrange(self, inside: Integers) -> None:
        self._inside, self._place[:] = inside, -1
        self._place[inside] = np.arange(len(inside))
