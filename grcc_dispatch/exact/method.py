"""Solve, check every line, add the cuts that are missing, and repeat."""

from contextlib import suppress

from grcc_dispatch.answer import Answer, assess
from grcc_dispatch.constraints import check_residuals, families_of
from grcc_dispatch.constraints.rows.cuts import LEAST_GAP_PER_HOUR
from grcc_dispatch.errors import SolverError
from grcc_dispatch.exact import daqp_engine
from grcc_dispatch.exact.daqp_engine import DaqpEngine
from grcc_dispatch.exact.highs_engine import HighsEngine
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.problem import Problem
from grcc_dispatch.settings import Penalties

# Of the promised relative error of 1e-4, the cost tangents may make an answer one gap too dear and the
# participation rule its own gap more, while the line cuts may make it one gap too cheap.
# A dispatch with hard limits is solved once, so it can afford a finer gap.
_PRICED_GAP = 3e-5
_HARD_GAP = 1e-8
_MOST_ROUNDS = 500
_KEPT_ENGINES = 3  # deep caps leave no error, so the reach can change with each pass over the caps


class ExactMethod:
    def __init__(self, model: DispatchModel, penalties: Penalties | None, *, curtail: bool = True) -> None:
        self._model, self._penalties, self._curtail = model, penalties, curtail
        self._families = families_of(model)
        self._gap = _PRICED_GAP if penalties else _HARD_GAP
        self.daqp: DaqpEngine | None = None
        if model.settings.engine == "auto" and daqp_engine.suits(model, penalties):
            self.daqp = DaqpEngine(model, penalties, self._gap, curtail=curtail)
        self._highs: dict[tuple[float, ...], HighsEngine] = {}  # by their reaches, the last used last

    def solve(self, problem: Problem) -> list[Answer] | None:
        """An optimal plan, or None if the hard limits cannot hold. Its first interval passes the check."""
        if self.daqp and (plan := self.daqp.solve(problem)):
            with suppress(SolverError):
                check_residuals(self._families, plan[0])
                return plan
        reaches = tuple(each.reach for each in (problem, *problem.later))
        engine = self._highs.pop(reaches, None) or HighsEngine(
            self._model, self._penalties, reaches, curtail=self._curtail
        )
        try:
            plan = self._as_linear(engine, problem)
        except SolverError:
            cold = HighsEngine(self._model, self._penalties, reaches, curtail=self._curtail, careful=True)
            return self._as_linear(cold, problem)
        self._highs = dict([*self._highs.items(), (reaches, engine)][-_KEPT_ENGINES:])
        return plan

    def _as_linear(self, engine: HighsEngine, problem: Problem) -> list[Answer] | None:
        engine.load(problem)
        for _ in range(_MOST_ROUNDS):
            if (points := engine.solve()) is None:
                return None
            plan = list(map(assess, (problem, *problem.later), points))
            if not engine.tighten(plan, max(self._gap * abs(points[0].objective), LEAST_GAP_PER_HOUR)):
                plan = engine.finish(plan)
                check_residuals(self._families, plan[0])
                return plan
        raise SolverError(f"The cuts did not converge in {_MOST_ROUNDS} rounds.")
