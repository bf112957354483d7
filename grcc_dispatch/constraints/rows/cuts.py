"""Rows that are added when an answer breaks them and dropped when they have long been idle."""

import numpy as np

from grcc_dispatch.answer import Answer
from grcc_dispatch.arrays import Floats, Integers, Mask, clip
from grcc_dispatch.records import TOLERANCE_MW
from grcc_dispatch.solvers.linear import LinearProgram, Solution

LEAST_EXCESS_MW = 1e-5  # a limit that is broken by less gets no cut
LEAST_GAP_PER_HOUR = 1e-5


def is_broken(answer: Answer, allowed_gap: Floats | float) -> Mask:
    """Of each line. An excess saves at most its size times the lines' prices, once a cut has priced it."""
    price = answer.point.line_price
    allowed_mw = clip(allowed_gap / np.where(price, price, np.inf), LEAST_EXCESS_MW, TOLERANCE_MW / 2)
    return (allowed_mw < answer.excess_mw.T).T


def tangents(
    answer: Answer, broken: tuple[Integers, ...], neighbours: int
) -> tuple[Integers, Floats, Floats, Floats]:
    """Cuts for these entries of the excess: each one's line, and its weights of flow, lever and residual.

    cos θ·lever + sin θ·residual touches hypot(lever, residual) at one angle and lies below it at all others,
    so a cut stays valid when the moments change. The angle then drifts, so the present one comes with
    `neighbours` on each side, spaced to leave less than half the tolerance between them. In a stack,
    intervals whose angles are that close share their cuts. A line with no margin gets none.
    """
    margins, line, flow_mw = answer.problem.model.margins, broken[-1], answer.flow_mw[broken]
    lever_mw, residual_mw = answer.lever_mw[broken], np.sqrt(answer.problem.residual_variance[broken])
    deviation_mw, side, k = np.hypot(lever_mw, residual_mw), np.copysign(1.0, flow_mw), margins.k.line[line]
    step = np.sqrt(2 * TOLERANCE_MW / np.maximum(k * deviation_mw, 1.0))  # they leave margin·step²/8 between
    middle, is_cut = np.arctan2(residual_mw, lever_mw), margins.has_margin[line]
    if len(broken) > 1:
        span = (middle / (neighbours * np.exp2(np.round(np.log2(step))))).astype(int)
        is_first = np.zeros(len(line), dtype=bool)
        is_first[np.unique((line + 1) * side + 1j * span, return_index=True)[1]] = True
        is_cut &= is_first
    angle = middle[:, None] + step[:, None] * np.arange(-neighbours, neighbours + 1)
    wanted = (angle >= 0) & (angle <= np.pi) & (is_cut & (deviation_mw > 0))[:, None]
    wanted[:, neighbours] = is_cut
    if margins.both:
        side, k = margins.both.line.tangent(flow_mw, deviation_mw, line)
    each, angle = wanted.nonzero()[0], angle[wanted]
    return line[each], side[each], k[each] * np.cos(angle), k[each] * np.sin(angle)


class CutPool:
    """Cuts in a linear program, each with the element it belongs to and one figure that describes it."""

    def __init__(self, program: LinearProgram, idle_limit: int) -> None:
        self._program = program
        self._idle_limit = idle_limit
        self._interval = 0
        self._last_used = np.empty(0, dtype=np.intp)
        self.rows = np.empty(0, dtype=np.intp)
        self.owner = np.empty(0, dtype=np.intp)
        self.figure = np.empty(0)

    def add(self, rows: Integers, owner: Integers, figure: Floats) -> None:
        self.rows = np.concatenate([self.rows, rows])
        self.owner = np.concatenate([self.owner, owner])
        self.figure = np.concatenate([self.figure, figure])
        self._last_used = np.concatenate([self._last_used, np.full(len(rows), self._interval)])

    def retire_idle(self, solution: Solution) -> None:
        """Call once an interval, with its final solution."""
        self._interval += 1
        self._last_used[solution.dual[self.rows] != 0] = self._interval
        if self._interval % self._idle_limit:
            return
        kept = self._last_used > self._interval - self._idle_limit
        if not kept.all():
            self._program.drop_rows(self.rows[~kept])
            self.rows, self.owner, self.figure = self.rows[kept], self.owner[kept], self.figure[kept]
            self._last_used = self._last_used[kept]
