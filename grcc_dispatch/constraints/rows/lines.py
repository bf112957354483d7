"""Line limits (6) in the linear program, for the lines that have come to matter.

A monitored line has two dense rows of PTDFs, which define its flow and its lever, and any number of cuts that
touch only those two and its margin relief:

    flow = given flow + PTDF·injections − forward overload + reverse overload,   |flow| ≤ half
    lever = given lever + reach·PTDF·y
    ±flow + k·(cos θ·lever + sin θ·residual) − margin relief ≤ half

Under `sides = "both"`, each cut has a slope and a factor of its own in place of ±1 and k.
"""

from functools import partial
from weakref import proxy

import numpy as np

from grcc_dispatch.answer import Answer, Point
from grcc_dispatch.arrays import Floats, Integers, largest
from grcc_dispatch.constraints.rows.cuts import CutPool, is_broken, tangents
from grcc_dispatch.constraints.rows.interval import Block, Rows
from grcc_dispatch.problem import Problem
from grcc_dispatch.records import LinePrices
from grcc_dispatch.solvers.linear import Solution
from grcc_dispatch.solvers.sifted import MANY

_IDLE_INTERVALS, _IDLE_IN_LARGE_FLEET = 32, 12
_NEIGHBOURS = 6
_FEW_LINES, _LEAST_DROPPED = 24, 1 / 8  # dropping lines spoils the basis, so it waits for that share of them
_NEW_LINES_PER_ROUND = 20  # or half as many again; curing the worst overloads cures most of the others
_RELIEFS = ("forward", "reverse", "margin")
_MONITORED = np.dtype(
    [("half_mw", float), *((field, np.intp) for field in ("line", "idle", "flow", "lever", *_RELIEFS))]
)


class LineRows(Rows):
    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self._monitored = np.empty(0, dtype=_MONITORED)
        self._place = np.empty(0, dtype=np.intp)  # of each line among the monitored, or −1
        self._idle_limit = _IDLE_IN_LARGE_FLEET if len(self.model.agc) >= MANY else _IDLE_INTERVALS
        self._cuts = CutPool(self.program, self._idle_limit)
        block.line_prices = partial(LineRows._prices, proxy(self))  # a cycle would keep HiGHS's memory

    def load(self, problem: Problem) -> None:
        if added := len(problem.given_flow_mw) - len(self._place):
            self._place = np.append(self._place, np.full(added, -1))
        cuts = self._cuts
        half_mw = problem.limits.half_mw[self._monitored["line"]]
        if (half_mw != self._monitored["half_mw"]).any():
            self._monitored["half_mw"] = half_mw
            self.program.bound_columns(self._monitored["flow"], -half_mw, half_mw)
        self._bound_definitions(problem)
        self.program.bound_rows(cuts.rows, -np.inf, _room(problem, cuts.owner, cuts.figure))

    def read(self, solution: Solution, point: Point) -> None:
        value, monitored = solution.value, self._monitored
        plain = np.abs(solution.reduced_cost[monitored["flow"]]).sum()
        point.line_price = float(plain - solution.dual[self._cuts.rows].sum())
        bought_mw = value[monitored["forward"]] + value[monitored["reverse"]] + value[monitored["margin"]]
        if self.block.penalties and largest(bought_mw) > 0:
            point.line_relief_mw = np.zeros(len(self._place))
            point.line_relief_mw[monitored["line"]] = bought_mw

    def tighten(self, solution: Solution, answer: Answer, allowed_gap: float) -> bool:
        """Add cuts at and around the present point, for each broken line."""
        if not (broken := is_broken(answer, allowed_gap).nonzero()[0]).size:
            return False
        problem = answer.problem
        if (new := broken[self._place[broken] < 0]).size:
            count = max(_NEW_LINES_PER_ROUND, len(self._monitored) // 2)
            self._monitor(problem, answer.worst(new, count))
        line, side, of_lever, of_residual = tangents(answer, (broken[self._place[broken] >= 0],), _NEIGHBOURS)
        monitored = self._monitored[self._place[line]]
        rows = self.program.add_rows(
            len(line),
            -np.inf,
            _room(problem, line, of_residual),
            columns=np.column_stack([monitored["flow"], monitored["lever"], monitored["margin"]]),
            values=np.column_stack([side, of_lever, -np.ones(len(line))]),
        )
        self._cuts.add(rows, line, of_residual)
        return True

    def retire_idle(self, solution: Solution) -> None:
        """Of many lines, those go too that have no cut and have long had no price. Their columns stay."""
        self._cuts.retire_idle(solution)
        if len(monitored := self._monitored) <= _FEW_LINES:
            return
        monitored["idle"] = (monitored["idle"] + 1) * ~solution.dual[self.block.line_rows].any(axis=0)
        kept = monitored["idle"] < self._idle_limit
        kept[self._place[self._cuts.owner]] = True
        if np.mean(~kept) >= _LEAST_DROPPED:
            self.block.keep_lines(kept)
            self._monitored, self._place[:] = monitored[kept], -1
            self._place[self._monitored["line"]] = np.arange(len(self._monitored))

    def _prices(self, solution: Solution) -> LinePrices:
        duals, cuts = solution.dual[self.block.line_rows], self._cuts
        of_cuts = solution.dual[cuts.rows] * cuts.figure
        duals[1] = -np.hypot(duals[1], np.bincount(self._place[cuts.owner], of_cuts, duals.shape[1]))
        return self._monitored["line"], duals

    def _monitor(self, problem: Problem, line: Integers) -> None:
        program, penalties, half_mw = self.program, self.block.penalties, problem.limits.half_mw[line]
        new = np.empty(len(line), dtype=_MONITORED)
        new["line"], new["idle"], new["half_mw"] = line, 0, half_mw
        new["flow"] = program.add_columns(len(line), lower=-half_mw, upper=half_mw)
        new["lever"] = program.add_columns(len(line), lower=-np.inf)
        price, most_mw = (penalties.overload, np.inf) if penalties else (0.0, 0.0)
        new["forward"], new["reverse"] = program.add_columns(2 * len(line), price, upper=most_mw).reshape(
            2, -1
        )
        new["margin"] = self.block.add_margin_relief(len(line))
        flow = np.column_stack([new["flow"], new["forward"], new["reverse"]])
        self.block.add_lines(problem.model.network, line, flow, [-1.0, -1.0, 1.0], new["lever"])
        self._place[line] = len(self._monitored) + np.arange(len(line))
        self._monitored = np.concatenate([self._monitored, new])
        self._bound_definitions(problem)

    def _bound_definitions(self, problem: Problem) -> None:
        line = self._monitored["line"]
        given = -np.concatenate([problem.given_flow_mw[line], problem.given_lever_mw[line]])
        self.program.bound_rows(self.block.line_rows.ravel(), given, given)


def _room(problem: Problem, line: Integers, of_residual: Floats) -> Floats:
    return problem.limits.half_mw[line] - of_residual * problem.residual_mw(line)
