"""The engine that can solve any dispatch: one linear program, kept from interval to interval."""

from collections.abc import Sequence

import numpy as np

from grcc_dispatch.answer import Answer, Point
from grcc_dispatch.constraints import families_of
from grcc_dispatch.constraints.rows.interval import Block
from grcc_dispatch.errors import SolverError
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.participation import set_participation
from grcc_dispatch.problem import Problem
from grcc_dispatch.settings import Penalties
from grcc_dispatch.solvers import sifted
from grcc_dispatch.solvers.linear import LinearProgram

# An iteration limit and no time limit, which would make runs differ.
_OPTIONS: dict[str, float | str] = {"solver": "simplex", "simplex_iteration_limit": 200_000}
_QUICK: dict[str, float | str] = {  # a `careful` engine keeps HiGHS's own safeguards, as a second opinion
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge starts afresh after every new row
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class HighsEngine:
    """A block of rows for the present interval and each one looked ahead to. `reaches` has their `reach`.

    The order in which rows and columns are added decides between equally cheap dispatches.
    """

    def __init__(
        self,
        model: DispatchModel,
        penalties: Penalties | None,
        reaches: Sequence[float],
        *,
        curtail: bool = True,
        careful: bool = False,
    ) -> None:
        self._model, self._penalties = model, penalties
        is_large = len(model.agc) >= sifted.MANY and len(reaches) == 1 and not careful
        self._program = (sifted.SiftedProgram if is_large else LinearProgram)(
            **(_OPTIONS if careful else _OPTIONS | _QUICK)
        )
        self._blocks, self._rows = [], []
        for reach in reaches:
            self._blocks.append(block := Block(self._program, model, penalties, reach, curtail))
            self._rows.append([family.rows(block) for family in families_of(model) if family.rows])
        if len(reaches) > 1:
            for horizon in zip(*self._rows, strict=True):
                horizon[0].link(horizon)

    def load(self, problem: Problem) -> None:
        self._intervals = list(zip(self._rows, (problem, *problem.later), strict=True))
        for families, each in self._intervals:
            for rows in families:
                rows.load(each)

    def solve(self) -> list[Point] | None:
        """The optimum under the cuts so far, or None if the hard limits cannot hold."""
        while (solution := self._program.solve()) is None:
            if not sum(rows.widen(each) for families, each in self._intervals for rows in families):
                if self._penalties:
                    raise SolverError("HiGHS found no feasible point although every limit can be relaxed.")
                return None
        self._solution, points = solution, []
        # Each block is allowed its share of the gap.
        objective = solution.objective / len(self._blocks) + self._model.objective.costs.constant
        for block, families in zip(self._blocks, self._rows, strict=True):
            share = np.maximum(solution.value[block.share], 0.0)
            points.append(Point(solution.value[block.expected], share, objective))
            for rows in families:
                rows.read(solution, points[-1])
        return points

    def tighten(self, plan: list[Answer], allowed_gap: float) -> bool:
        """Add what the last answer shows to be missing. False if nothing is, and so it is final."""
        solution, answers = self._solution, zip(self._rows, plan, strict=True)
        added = False
        for families, answer in answers:
            for rows in reversed(families):
                added |= rows.tighten(solution, answer, allowed_gap)
        if not added:
            for families, problem in self._intervals:
                added |= any(rows.add_paying_columns(solution, problem) for rows in reversed(families))
        if added:
            return True
        for families in self._rows:
            for rows in families:
                rows.retire_idle(solution)
        return False

    def finish(self, plan: list[Answer]) -> list[Answer]:
        """Give the first interval its prices, and its factors by the rule."""
        plan[0].point.prices = self._blocks[0].prices(self._solution, plan[0].problem)
        return [set_participation(plan[0]), *plan[1:]]
