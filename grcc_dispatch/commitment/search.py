"""Find a commitment within the gap, with as little branching as will do."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from grcc_dispatch.arrays import Floats, Mask
from grcc_dispatch.commitment.branching import Tree
from grcc_dispatch.commitment.diving import dive, round_up
from grcc_dispatch.commitment.price_screen import PriceScreen
from grcc_dispatch.commitment.program import Program
from grcc_dispatch.commitment.records import CommitmentSettings, Forecast, InitialStatus, Plan
from grcc_dispatch.commitment.relaxation import WHOLE, Relaxation
from grcc_dispatch.errors import SolverError
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.settings import Penalties
from grcc_dispatch.solvers.milp import MilpSolution

_SMALL = 1000  # unit-hours to decide. Up to here, HiGHS's own search is the quicker
_LARGE = 8000  # from here, the whole relaxation takes longer than the price screen
_WIDENINGS = 6
_TREE_NODES = 200  # the tree gains most in its first nodes, and HiGHS takes any that the limit leaves
_NODE_ITERATIONS = 200  # so many of the simplex method count as a node, if that makes more
_DIVES_AT = (6, 24)  # branchings
_COMBINED_NODES = 100
_REVISED_GAPS = 3  # within so many, branching mostly raises the bound and leaves the plan as it is
_INFEASIBLE = "HiGHS found no commitment: the problem is infeasible."


def commit(
    model: DispatchModel,
    forecast: Forecast,
    before: InitialStatus | None,
    settings: CommitmentSettings,
    penalties: Penalties,
    start: Mask | None = None,
) -> Plan:
    """The cheapest plan for the forecast, to within `settings.gap` unless the node limit comes first.

    `start` is an earlier plan for the first hours. It is kept if it is still within the gap. A plan that is
    revised in this way is branched on only if it is beyond three times the gap.
    """

    def pose(within: tuple[Mask, Mask] | None = None) -> Program:
        return Program(model, replace(forecast, within=within), before, settings.reserve_fraction, penalties)

    program = pose()
    if _undecided(program) > _LARGE and (
        plan := _near_prices(PriceScreen(program, penalties), pose, settings)
    ):
        return plan
    used = before.on if before else np.zeros(len(model.grid.units), dtype=bool)
    relaxation = Relaxation(program, used if start is None else used | start.any(axis=0))
    return _Search(relaxation, settings).run(start)


def _undecided(program: Program) -> int:
    return int(np.count_nonzero(program.units.status.least_on < program.units.status.most_on))


def _near_prices(
    screen: PriceScreen, pose: Callable[[tuple[Mask, Mask]], Program], settings: CommitmentSettings
) -> Plan | None:
    """A plan within the gap among those that the screen leaves open, if there is one."""
    for _ in range(_WIDENINGS):
        relaxation = Relaxation(pose(screen.within), np.asarray(screen.within[1].any(axis=0)))
        if (root := relaxation.solve(relaxation.status.least_on, relaxation.status.most_on)) is None:
            break
        if _gap(root.objective, screen.bound) <= settings.gap and (
            plan := _Search(relaxation, settings).round(screen.bound)
        ):
            return plan
        if not screen.widen(relaxation.program, root):
            break
    return None


def _gap(cost: float, bound: float) -> float:
    return max(cost - bound - 1e-9 * abs(cost), 0.0) / max(abs(cost), 1.0)  # less the rounding


class _Search:
    def __init__(self, relaxation: Relaxation, settings: CommitmentSettings) -> None:
        self._relaxation, self._milp, self._status = relaxation, relaxation.milp, relaxation.status
        self._settings, self._free = settings, (relaxation.status.least_on, relaxation.status.most_on)
        if (root := relaxation.solve(*self._free, settings.gap / 100)) is None:
            raise SolverError(_INFEASIBLE)
        self._root, self._bound, self._seen = root, root.bound, [root.value[self._status.on]]
        self._best: tuple[MilpSolution, Plan] | None = None

    def run(self, start: Mask | None) -> Plan:
        for _ in self._steps(start):
            if self._gap() <= self._settings.gap:
                break
        if self._best is None:
            raise SolverError(_INFEASIBLE)
        return replace(self._best[1], gap=self._gap())

    def round(self, bound: float) -> Plan | None:
        """With a bound that holds for more plans than this relaxation has. None if the gap stays open."""
        self._bound = bound
        self._offer(round_up(self._relaxation, self._root, self._free[1]))
        if self._gap() > self._settings.gap:
            self._combine()
        gap = self._gap()
        return replace(self._best[1], gap=gap) if self._best and gap <= self._settings.gap else None

    def _steps(self, start: Mask | None) -> Iterator[None]:
        """The cheap ones come first. Each may lower the best cost or raise the bound."""
        plans = [partial(self._dive, 0.5), partial(self._dive, 0.25)]
        if start is not None and (followed := self._relaxation.solve(*(held := self._held_to(start)))):
            is_near = _gap(followed.objective, self._bound) <= self._settings.gap
            plans.insert(0 if is_near else 1, partial(self._dive, 0.5, followed, held))
        for plan in plans:
            plan()
            yield
        self._combine()
        yield
        if start is not None and self._gap() <= _REVISED_GAPS * self._settings.gap:
            return
        nodes = self._settings.node_limit
        if _undecided(self._relaxation.program) > _SMALL:
            yield from self._branch(min(nodes, _TREE_NODES))
            nodes -= _TREE_NODES
        if nodes > 0 or self._best is None:
            yield from self._exhaust(nodes if self._best else self._settings.node_limit)

    def _held_to(self, start: Mask) -> tuple[Floats, Floats]:
        least, most = (bound.copy() for bound in self._free)
        hours = slice(min(len(start), len(least)))
        least[hours] = most[hours] = np.clip(start[hours], least[hours], most[hours])
        return least, most

    def _dive(
        self,
        threshold: float,
        answer: MilpSolution | None = None,
        bounds: tuple[Floats, Floats] | None = None,
    ) -> None:
        """From the root, or from an answer within these bounds."""
        self._milp.return_to((answer := answer or self._root).basis)
        least, most = bounds or self._free
        self._offer(dive(self._relaxation, answer, least, most, threshold))

    def _combine(self) -> None:
        """Search the hours in which the relaxation and the plans so far do not all agree."""
        least, most = (
            np.floor(np.min(self._seen, axis=0) + WHOLE),
            np.ceil(np.max(self._seen, axis=0) - WHOLE),
        )
        found = self._search(least, most, self._settings.gap / 10, _COMBINED_NODES, lean=True)
        self._offer(found)

    def _branch(self, nodes: int) -> Iterator[None]:
        milp, tree, branchings = self._milp, Tree(self._relaxation, self._root), 0
        solves, iterations = milp.solves + nodes, milp.iterations + nodes * _NODE_ITERATIONS
        while milp.solves < solves and milp.iterations < iterations:
            cost = self._best[0].objective if self._best else np.inf
            is_split = tree.grow(cost - self._settings.gap * abs(cost) if self._best else cost)
            self._bound, branchings = max(self._bound, tree.bound), branchings + 1
            yield
            if not is_split or branchings in _DIVES_AT:
                found = dive(self._relaxation, tree.best_node(), *self._free)
                tree.release()
                self._offer(found)
                yield
                self._combine()
                yield
            if not is_split:
                break
        tree.release()

    def _exhaust(self, nodes: int) -> Iterator[None]:
        """Search all plans, again whenever the one found calls for more rows."""
        screen, rows_were_missing = self._relaxation.screen, True
        screen.admit(screen.held_back)
        while rows_were_missing and (
            found := self._search(*self._free, self._settings.gap, nodes, lean=False)
        ):
            self._bound = max(self._bound, found.bound)
            rows_were_missing = self._relaxation.program.add_broken_rows(found.value)
            self._offer(found)
            yield

    def _search(
        self, least: Floats, most: Floats, gap: float, nodes: int, *, lean: bool
    ) -> MilpSolution | None:
        whole, start, stores = self._status.on, self._best and self._best[0], self._relaxation.program.stores
        self._milp.bound(whole, least, most)
        if stores:
            whole, start = np.hstack([whole, stores.charging]), start and stores.made_whole(start)
        return self._milp.search(whole, gap, nodes, start, lean=lean)

    def _offer(self, found: MilpSolution | None) -> None:
        if found and (answer := self._relaxation.dispatch(found)):
            self._seen.append(answer.value[self._status.on])
            if self._best is None or answer.objective < self._best[0].objective:
                self._best = answer, self._relaxation.program.plan(answer)

    def _gap(self) -> float:
        return _gap(self._best[0].objective, self._bound) if self._best else np.inf
