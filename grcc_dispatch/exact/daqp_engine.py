"""A quick first try: the quadratic program of the units near the margin, in DAQP.

It declines where shedding or a unit's margin could be cheaper, where both sides of capacity together fail,
where the curvature that DAQP needs could cost more than the gap, and where too many units are free.
"""

import numpy as np

from grcc_dispatch.answer import Answer, assess
from grcc_dispatch.arrays import Mask, any_along
from grcc_dispatch.constraints import families_of
from grcc_dispatch.constraints.rows.cuts import is_broken
from grcc_dispatch.exact.checks import Checks
from grcc_dispatch.exact.convex_cost import ConvexCost
from grcc_dispatch.exact.factor_rule import FactorRule
from grcc_dispatch.exact.horizon import Links
from grcc_dispatch.exact.quadratic import Optimum
from grcc_dispatch.exact.working_set import Spare, WorkingSet
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.participation import set_participation
from grcc_dispatch.problem import Problem, horizon_stack
from grcc_dispatch.settings import Penalties
from grcc_dispatch.solvers.daqp import Daqp

_MOST_FREE_UNITS, _MOST_LINES, _MOST_FARMS = 250, 25, 150  # DAQP is dense
_MOST_CURVED_UNITS = 600  # if nearly all costs are quadratic, for each of which HiGHS needs tangents
_LEAST_LINEAR_FLEET = 100  # a smaller linear program is quick in HiGHS, which gives its prices unblurred
_LEAST_PIVOT = 1e-14  # small curvatures make small pivots, on which DAQP would cycle at its own 4e-11
_MOST_ROUNDS, _MOST_FAILURES = 60, 6
_SPARE = Spare(units=16, nearness=0.05, neighbours=16)  # whatever is missing ends a stack
_SPARE_IN_HORIZON = Spare(units=4, nearness=0.01, neighbours=2)  # it has a copy for each interval
_KNOWN = {"balance", "capacity", "adjustment", "cost", "line", "ramp", "storage", "relief"}
_ALL = slice(None)


def suits(model: DispatchModel, penalties: Penalties | None) -> bool:
    """Added curvature does not fit in the gap of hard limits."""
    units, costs = model.grid.units, model.objective.costs
    is_curved = costs.quadratic[units.max_mw > units.min_mw] > 0
    if costs.piecewise_units.size or any(family.name not in _KNOWN for family in families_of(model)):
        return False
    if penalties:
        return bool(is_curved.any()) or len(units) >= _LEAST_LINEAR_FLEET
    return bool(is_curved.all()) and model.objective.is_expected


class DaqpEngine:
    def __init__(
        self, model: DispatchModel, penalties: Penalties | None, gap: float, *, curtail: bool
    ) -> None:
        self._checks = Checks(model, penalties, gap)
        self._penalties = penalties or Penalties()  # under hard limits they only lead to the units wanted
        self._may_curtail = curtail and len(model.network.farm_rows) <= _MOST_FARMS
        self._cost, self._solver = ConvexCost(model), Daqp(sing_tol=_LEAST_PIVOT)
        is_curved = np.mean(model.objective.costs.quadratic > 0) >= 0.9
        self._most_free = _MOST_CURVED_UNITS if is_curved else _MOST_FREE_UNITS
        self.is_stepped = not is_curved and len(model.agc) >= _LEAST_LINEAR_FLEET
        """Whether the units near the margin keep changing, as in a long merit order."""
        self._most_lines = _MOST_LINES / model.settings.horizon if self.is_stepped else np.inf
        self._failures = self._declined = 0  # the second counts answers in a row that did not stand
        self._rest = 0.0  # the calls to decline before the next try
        self._working: WorkingSet | None = None
        self._rule: FactorRule | None = None

    def solve(self, problem: Problem) -> list[Answer] | None:
        """An optimal plan, or None to decline."""
        self._rest -= 1
        if self._rest >= 0 or any(each.reach != 1 for each in (problem, *problem.later)):
            return None
        stack, links = (horizon_stack(problem), Links(problem)) if problem.later else (problem, None)
        if (working := self._working) is None:
            spare = _SPARE_IN_HORIZON if links else _SPARE
            self._working = working = WorkingSet(problem, self._cost, self._penalties, spare)
        checks = self._checks
        for _ in range(_MOST_ROUNDS):
            if (optimum := self._optimum(working, stack, links)) is None:
                break
            if working.release(optimum):
                continue
            if np.count_nonzero(checks.would_curtail(optimum, price := checks.bus_prices(optimum))):
                if not self._may_curtail:
                    return None
                working.allow_curtailment(optimum)
                continue
            is_spread = self._spread(optimum, 0 if links else _ALL)
            answer = assess(stack, optimum.point)
            if is_cut := np.count_nonzero(broken := is_broken(answer, checks.allowed_gap(optimum))):
                working.cut(optimum, answer, broken)
            if links and (links.is_joined.any() or not is_cut) and links.link(optimum.point.expected_mw):
                working.free(optimum, links.units)
            elif not is_cut:
                working.settle(optimum)
                if np.count_nonzero(~checks.stands(optimum, price)):
                    self._declined += 1  # shedding, say, lasts for hours
                    self._rest = _rest_after(self._declined)
                    return None
                self._declined = 0
                plan = answer.split((problem, *problem.later)) if links else [answer]
                plan[0].point.prices = optimum.prices(0 if links else _ALL)
                return plan if is_spread else [set_participation(plan[0]), *plan[1:]]
        self._working, self._failures = None, self._failures + 1
        self._rest = max(self._rest, _rest_after(self._failures))  # a cold start is dear
        return None

    def sweep(self, stack: Problem) -> tuple[Answer, Mask] | None:
        """Coming intervals in the last one's program, and those of their answers that stand.

        Nothing is learnt from them, so no dispatch depends on a later interval, even in its last digit.
        """
        if (working := self._working) is None:
            return None
        working.review()
        (program, start), checks = working.program(stack), self._checks
        stated = program.stated(stack, held_mw := program.held_mw(stack))
        value, dual, stands = Daqp(sing_tol=_LEAST_PIVOT).solve_each(stated, start)
        optimum = program.read(stack, held_mw, stated, value, dual)
        if not self._cost.follows_rule:
            stands &= FactorRule(program).apply(optimum, _ALL)
        answer, price = assess(stack, optimum.point), checks.bus_prices(optimum)
        is_open = any_along(is_broken(answer, checks.allowed_gap(optimum)), 1) | working.would_grow(optimum)
        answer.point.prices = optimum.prices(_ALL)
        is_open |= checks.would_curtail(optimum, price)
        return answer, stands & checks.stands(optimum, price) & ~is_open

    def _optimum(self, working: WorkingSet, stack: Problem, links: Links | None) -> Optimum | None:
        while True:
            program, start = working.program(stack)
            if len(program.free) > self._most_free or len(program.cuts.lines) > self._most_lines:
                self._rest = np.inf
                return None
            stated = program.stated(stack, held_mw := program.held_mw(stack))
            is_alone = not (links and links.is_joined.all())
            found = self._solver.solve(stated, start) if is_alone else None
            if links and links.is_joined.any() and (found or not is_alone):
                found = links.solve(program, stack, stated, found)
            if found:
                return program.read(stack, held_mw, stated, *found)
            if not working.widen():
                return None

    def _spread(self, optimum: Optimum, intervals: int | slice) -> Mask | bool:
        if self._cost.follows_rule:
            return True
        if self._rule is None or self._rule.program is not optimum.program:
            self._rule = FactorRule(optimum.program)
        return self._rule.apply(optimum, intervals)


def _rest_after(failures: int) -> int:
    return min(failures - 1, _MOST_FAILURES) ** 2
