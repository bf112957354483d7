"""A sparse quadratic program in PIQP, an interior-point method, whose time grows only as its size does."""

from typing import Any

import numpy as np
import piqp  # type: ignore[import-untyped]
from scipy import sparse

from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.solvers.daqp import INFINITY

_SETTINGS = {"eps_abs": 1e-6, "eps_duality_gap_abs": 1e-5, "eps_duality_gap_rel": 1e-12, "max_iter": 60}
_LEAST_DUAL = 1e-5  # an interior point leaves none at exactly 0


class SparseProgram:
    """Minimise ½·Σ curvature·x² + gradient·x. It is put together from dense blocks."""

    def __init__(self) -> None:
        self._columns: list[tuple[Floats, ...]] = []
        self._rows: list[tuple[Floats, ...]] = []
        self._entries: list[tuple[Floats, Integers, Integers]] = []
        self._width = self._height = 0

    def add_columns(self, curvature: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Integers:
        """Their places, in the shape of the bounds."""
        self._columns.append((curvature.ravel(), gradient.ravel(), lower.ravel(), upper.ravel()))
        self._width += lower.size
        return np.arange(self._width - lower.size, self._width).reshape(lower.shape)

    def add_rows(self, lower: Floats, upper: Floats) -> Integers:
        """Likewise. One with no finite bound is left out of the solve."""
        self._rows.append((lower.ravel(), upper.ravel()))
        self._height += lower.size
        return np.arange(self._height - lower.size, self._height).reshape(lower.shape)

    def enter(self, rows: Integers, columns: Integers, block: Floats) -> None:
        """The block, or a block of its own, for each line of `rows` and `columns`."""
        row, column = np.nonzero(block.any(axis=0) if block.ndim > 2 else block)
        value = np.empty((len(rows), len(row)))
        value[:] = block[..., row, column]
        self._entries.append((value.ravel(), rows.take(row, 1).ravel(), columns.take(column, 1).ravel()))

    def solve(self) -> tuple[Floats, Floats, Floats] | None:
        """The optimum, and the duals of its bounds and of its rows, signed as DAQP's. None if it fails."""
        solver, diagonal = piqp.SparseSolver(), np.arange(self._width + 1)
        for name, setting in _SETTINGS.items():
            setattr(solver.settings, name, setting)
        curvature, gradient, *bounds = map(np.concatenate, zip(*self._columns, strict=True))
        lower, upper = map(np.concatenate, zip(*self._rows, strict=True))
        value, row, column = map(np.concatenate, zip(*self._entries, strict=True))

        def matrix(rows: Mask) -> sparse.csc_matrix:
            taken, place = rows[row], rows.cumsum() - 1
            return sparse.csc_matrix(
                (value[taken], (place[row[taken]], column[taken])), (rows.sum(), self._width)
            )

        is_equation, is_other = lower == upper, (lower != upper) & ((lower > -INFINITY) | (upper < INFINITY))
        solver.setup(
            sparse.csc_matrix((curvature, diagonal[:-1], diagonal)),
            gradient,
            matrix(is_equation),
            upper[is_equation],
            matrix(is_other),
            *map(_unlimited, (lower[is_other], upper[is_other], *bounds)),
        )
        if solver.solve() != piqp.Status.PIQP_SOLVED:
            return None
        found: Any = solver.result
        dual = np.zeros(self._height)
        dual[is_equation], dual[is_other] = found.y, _cleared(found.z_u - found.z_l)
        return np.array(found.x), _cleared(found.z_bu - found.z_bl), dual


def _unlimited(bounds: Floats) -> Floats:
    return np.where(np.abs(bounds) < INFINITY, bounds, np.copysign(np.inf, bounds))


def _cleared(dual: Floats) -> Floats:
    return np.where(np.abs(dual) > _LEAST_DUAL, dual, 0.0)
