"""One interval's part of the linear program, and what a family of rows does in it."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from grcc_dispatch.answer import Answer, Point, Prices
from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.grid.network import Network
from grcc_dispatch.measured import Losses
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.problem import Problem
from grcc_dispatch.records import LinePrices
from grcc_dispatch.settings import Penalties
from grcc_dispatch.solvers.linear import LinearProgram, Solution


class Block:
    """The columns q and y, the balance rows and the rows that define flows. Their duals are the prices.

    Without penalties every limit is hard.
    """

    line_prices: Callable[[Solution], LinePrices]  # the lines' rows provide it

    def __init__(
        self,
        program: LinearProgram,
        model: DispatchModel,
        penalties: Penalties | None,
        reach: float,
        curtails: bool,
    ) -> None:
        self.program, self.model, self.penalties = program, model, penalties
        self.reach, self.curtails = reach, curtails
        count, self._unit_rows = len(model.agc), model.network.units.bus_rows
        self.totals = program.add_rows(2, 0.0, 0.0, columns=(), values=())  # Σq and Σy
        self.expected = program.add_columns(count, rows=self.totals[:1], values=1.0)
        self.share = program.add_columns(count, rows=self.totals[1:], values=1.0)
        self._injections, self._buses, self._signs = self.expected, self._unit_rows, np.ones(count)
        self._priced: tuple[Solution | None, Prices] = None, Prices()
        self._losses: Losses | None = None
        self.line_rows = np.empty((2, 0), dtype=np.intp)
        """The rows that define each monitored line's flow, and those of its lever."""
        self._ptdf = np.empty((0, model.network.bus_count))
        self.relief = np.full(count, -1)
        """The column of the capacity margin that each unit gives up, once it has one."""
        self.steps_row = np.empty(0, dtype=np.intp)
        """With `margin_steps`: the MW that get a rebate on the full penalty ≤ the margin given up."""
        if penalties and penalties.margin_steps:
            width_mw, price = np.transpose(penalties.margin_steps)
            self.steps_row = program.add_rows(1, -np.inf, 0.0, columns=(), values=())
            program.add_columns(
                len(price), price - penalties.margin, 0.0, width_mw, rows=self.steps_row, values=1.0
            )

    def add_margin_relief(self, count: int, rows: ArrayLike = (), values: ArrayLike = ()) -> Integers:
        """Columns for MW of margin given up, with these entries."""
        price, most_mw = (self.penalties.margin, np.inf) if self.penalties else (0.0, 0.0)
        columns = self.program.add_columns(count, price, upper=most_mw, rows=rows, values=values)
        if self.steps_row.size:
            self.program.set_entries(self.steps_row, columns, -1.0)
        return columns

    def capacity_relief(self, units: Integers) -> Integers:
        new = units[self.relief[units] < 0]
        self.relief[new] = self.add_margin_relief(len(new))
        return self.relief[units]

    def margin_price(self, solution: Solution) -> float:
        """What the next MW of margin given up would cost."""
        assert self.penalties is not None
        return self.penalties.margin + float(solution.dual[self.steps_row].sum())

    def add_injections(self, bus_rows: Integers, sign: float, price: float) -> Integers:
        """Columns that inject at these buses, or with a `sign` of −1 withdraw."""
        delivery = np.ones(len(bus_rows)) - (self._losses.factors[bus_rows] if self._losses else 0.0)
        values = sign * np.column_stack([delivery, self._ptdf[:, bus_rows].T])
        rows = np.append(self.totals[0], self.line_rows[0])
        columns = self.program.add_columns(len(bus_rows), price, rows=rows, values=values)
        self._injections = np.concatenate([self._injections, columns])
        self._buses = np.concatenate([self._buses, bus_rows])
        self._signs = np.concatenate([self._signs, np.full(len(columns), sign)])
        return columns

    def count_losses(self, problem: Problem) -> None:
        if not problem.has_loss_factors(self._losses):
            self.program.set_entries(
                self.totals[0], self._injections, self._signs * problem.delivery(self._buses)
            )
            self._losses = problem.losses

    def add_lines(
        self, network: Network, lines: Integers, flow: Integers, signs: list[float], lever: Integers
    ) -> None:
        """Rows of PTDF·injections + signs·flow columns, and of reach·PTDF·y − lever."""
        ptdf = network.ptdf(lines)
        factors = ptdf[:, self._buses] * self._signs
        factors[:, : len(self.share)] = of_units = network.of_units(lines, ptdf)
        rows = [
            self._define(self._injections, factors, flow, signs),
            self._define(self.share, self.reach * of_units, lever[:, None], [-1.0]),
        ]
        self.line_rows, self._ptdf = np.hstack([self.line_rows, rows]), np.vstack([self._ptdf, ptdf])

    def keep_lines(self, kept: Mask) -> None:
        self.program.drop_rows(np.sort(self.line_rows[:, ~kept], axis=None))
        self.line_rows, self._ptdf = self.line_rows[:, kept], self._ptdf[kept]

    def prices(self, solution: Solution, problem: Problem) -> Prices:
        if self._priced[0] is not solution:
            (energy, of_share), duals = solution.dual[self.totals].tolist(), solution.dual[self.line_rows]
            congestion, lines = None, self.line_prices(solution) if duals.size else None
            if np.count_nonzero(duals):
                congestion = duals @ self._ptdf
                congestion[1] *= problem.reach * problem.scale
            self._priced = solution, Prices(energy, of_share * problem.scale, congestion, lines)
        return self._priced[1]

    def _define(self, columns: Integers, factors: Floats, own: Integers, signs: list[float]) -> Integers:
        columns = np.hstack([np.broadcast_to(columns, factors.shape), own])
        values = np.hstack([factors, np.broadcast_to(signs, own.shape)])
        return self.program.add_rows(len(own), 0.0, 0.0, columns=columns, values=values)


class Rows:
    """A family's rows in one block. A step that adds something to the program returns True."""

    def __init__(self, block: Block) -> None:
        self.block, self.program, self.model = block, block.program, block.model

    def link(self, horizon: Sequence[Self]) -> None:
        """Tie the intervals together. It is called on the first, if there are several."""

    def load(self, problem: Problem) -> None:
        """Set the bounds and prices of a new interval."""

    def widen(self, problem: Problem) -> bool:
        """Called when the program is infeasible, to add the columns that were left out."""
        return False

    def read(self, solution: Solution, point: Point) -> None:
        """Fill in the relief that a solution takes."""

    def tighten(self, solution: Solution, answer: Answer, allowed_gap: float) -> bool:
        """Add the rows that a solution shows to be missing, if that is worth more than `allowed_gap` $/h."""
        return False

    def add_paying_columns(self, solution: Solution, problem: Problem) -> bool:
        """Called when no row is missing, to add the columns that the duals show would lower the cost."""
        return False

    def retire_idle(self, solution: Solution) -> None:
        """Called once an interval, with its final solution."""
