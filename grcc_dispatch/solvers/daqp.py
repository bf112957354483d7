"""A dense, strictly convex quadratic program in DAQP."""

from itertools import repeat
from typing import Any, NamedTuple

import daqp
import numpy as np

from grcc_dispatch.arrays import Floats, Mask

INFINITY = 1e30
_EQUALITY = 5
_OPTIMAL = 1  # a negative flag is a failure, from any call: infeasible, cycling, out of iterations and so on


class QuadraticProgram(NamedTuple):
    """Minimise ½·Σ curvature·x² + gradient·x. The bounds are those of x, and then those of the rows.

    A stack of programs has a row of bounds for each, and may have a matrix for each.
    """

    curvature: Floats
    gradient: Floats
    rows: Floats
    lower: Floats
    upper: Floats
    equalities: int  # the first rows are equations


class Daqp:
    """Solves one program after another. What is the very same array as last time is not worked on again."""

    def __init__(self, **settings: float) -> None:
        self._settings = settings
        self._last: QuadraticProgram | None = None  # DAQP keeps only pointers to its arrays

    def solve(
        self, program: QuadraticProgram, dual_start: Floats | None = None
    ) -> tuple[Floats, Floats] | None:
        """The optimum and its duals, or None. DAQP can find a program infeasible as early as its set-up."""
        if program.upper.ndim > 1:
            values, duals, is_solved = self.solve_each(program, dual_start)
            return (values, duals) if is_solved[-1] else None
        (curvature, gradient, rows, lower, upper, equalities), last = program, self._last
        if last and curvature is last.curvature:
            changed = None if gradient is last.gradient else gradient, None if rows is last.rows else rows
            flag = self._model.update(None, *changed, upper, lower)
        else:
            sense = np.zeros(len(upper), dtype=np.intc)
            sense[len(gradient) :][:equalities] = _EQUALITY
            self._data = np.diag(curvature), gradient, rows, upper, lower, sense
            self._model: Any = daqp.Model()
            if self._settings:
                self._model.settings = self._settings
            flag = self._model.setup(*self._data, dual_start=dual_start)[0]
        if flag >= 0:
            x, _, flag, details = self._model.solve()
            if flag == _OPTIMAL:
                self._last = program
                return x, details["lam"]
        self._last = None
        return None

    def solve_each(
        self, stack: QuadraticProgram, dual_start: Floats | None = None
    ) -> tuple[Floats, Floats, Mask]:
        """A row of each for every program, and which are solved: those before the first failure."""
        lower, upper, is_shared = stack.lower, stack.upper, stack.rows.ndim == 2
        values, duals = np.zeros((len(upper), len(stack.gradient))), np.zeros(upper.shape)
        first = stack._replace(
            rows=stack.rows if is_shared else stack.rows[0], lower=lower[0], upper=upper[0]
        )
        solved = 0
        if found := self.solve(first, dual_start):
            (values[0], duals[0]), update, solve, solved = found, self._model.update, self._model.solve, 1
            for rows, most, least in zip(
                repeat(None) if is_shared else stack.rows[1:], upper[1:], lower[1:], strict=False
            ):
                if (flag := update(None, None, rows, most, least)) >= 0:
                    x, _, flag, details = solve()
                if flag != _OPTIMAL:
                    self._last = None
                    break
                values[solved], duals[solved] = x, details["lam"]
                solved += 1
        return values, duals, np.arange(len(upper)) < solved
