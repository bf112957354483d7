"""A linear program in HiGHS that grows and shrinks while its basis lives on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from grcc_dispatch.arrays import Floats, Integers
from grcc_dispatch.solvers.highs import check, filled, new_model, run

_LARGE = 500_000  # entries; from its last basis, a smaller program ends within a second


@dataclass(slots=True)
class Solution:
    objective: float
    value: Floats
    reduced_cost: Floats
    dual: Floats  # by row handle; 0 for a dropped row


class LinearProgram:
    """Columns are named by position. Rows are named by handles, which stay valid when others are dropped."""

    def __init__(self, **options: float | str) -> None:
        self._highs = new_model(**options)
        self._handles = np.empty(0, dtype=np.intp)  # of the rows now in the model, in order
        self._issued = 0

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
        """Add columns whose entries are `values` in `rows`. Both broadcast to a line for each new column."""
        entries = _compress(count, self._positions(rows), values)
        figures = (filled(each, count) for each in (cost, lower, upper))
        check(self._highs.addCols(count, *figures, *entries))
        return np.arange(self._highs.getNumCol() - count, self._highs.getNumCol())

    def add_rows(
        self, count: int, lower: ArrayLike, upper: ArrayLike, *, columns: ArrayLike, values: ArrayLike
    ) -> Integers:
        """Add rows whose entries are `values` in `columns`. Both broadcast to a line for each new row."""
        return self._add_compressed(count, lower, upper, *_compress(count, columns, values))

    def add_matrix(self, matrix: sparse.csr_array, lower: ArrayLike, upper: ArrayLike) -> Integers:
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        return self._add_compressed(matrix.shape[0], lower, upper, *entries)

    def _add_compressed(self, count: int, lower: ArrayLike, upper: ArrayLike, *entries: object) -> Integers:
        check(self._highs.addRows(count, filled(lower, count), filled(upper, count), *entries))
        handles = np.arange(self._issued, self._issued + count)
        self._issued += count
        self._handles = np.concatenate([self._handles, handles])
        return handles

    def drop_rows(self, rows: Integers) -> None:
        positions = self._positions(rows)
        check(self._highs.deleteRows(len(rows), positions))
        self._handles = np.delete(self._handles, positions)

    def bound_columns(self, columns: Integers, lower: ArrayLike, upper: ArrayLike) -> None:
        if count := len(columns):
            indices = columns.astype(np.int32)
            check(self._highs.changeColsBounds(count, indices, filled(lower, count), filled(upper, count)))

    def bound_rows(self, rows: Integers, lower: ArrayLike, upper: ArrayLike) -> None:
        if count := len(rows):
            indices = self._positions(rows)
            check(self._highs.changeRowsBounds(count, indices, filled(lower, count), filled(upper, count)))

    def price_columns(self, columns: Integers, cost: Floats) -> None:
        check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost))

    def set_entries(self, rows: ArrayLike, columns: Integers, values: ArrayLike) -> None:
        entries = np.broadcast_arrays(self._positions(rows), columns, values)
        for entry in zip(*(each.tolist() for each in entries), strict=True):
            check(self._highs.changeCoeff(*entry))

    def forget_basis(self) -> None:
        check(self._highs.clearSolver())

    def solve(self) -> Solution | None:
        """The optimum, or None if there is no feasible point."""
        if (found := run(self._highs, long=self._highs.getNumNz() > _LARGE)) is None:
            return None
        dual = np.zeros(self._issued)
        dual[self._handles] = _array(found.row_dual)
        return Solution(
            self._highs.getObjectiveValue(), _array(found.col_value), _array(found.col_dual), dual
        )

    def _positions(self, rows: ArrayLike) -> NDArray[np.int32]:
        return self._handles.searchsorted(np.asarray(rows, dtype=np.intp)).astype(np.int32)


def _array(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _compress(
    count: int, indices: ArrayLike, values: ArrayLike
) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    """HiGHS's compressed form of `count` lines of entries."""
    shape = count, np.broadcast(indices, values, [0]).shape[-1]
    index, value = np.empty(shape, dtype=np.int32), np.empty(shape)
    index[...], value[...] = indices, values
    row, place = (np.abs(value) > 1e-9).nonzero()  # HiGHS ignores smaller entries
    return len(row), row.searchsorted(np.arange(count)).astype(np.int32), index[row, place], value[row, place]
