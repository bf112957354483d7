"""Line limits (6) in a quadratic program. Each monitored line has a plain row, and any number of cuts:

|flow| ≤ half
side·flow + k·(cos θ·lever + sin θ·residual) − margin given up ≤ half
"""

import numpy as np

from grcc_dispatch.answer import Answer
from grcc_dispatch.arrays import Floats, Integers, Mask, any_along
from grcc_dispatch.constraints.rows.cuts import tangents
from grcc_dispatch.grid.network import Network
from grcc_dispatch.problem import Problem
from grcc_dispatch.records import LinePrices

_PLAIN = np.array([[1.0], [0.0], [0.0], [0.0]])


class LineCuts:
    def __init__(self, network: Network, line: Integers, terms: Floats, last: "LineCuts | None") -> None:
        """Each row has its line, and a column of `terms`: the weights of flow, lever, relief and residual."""
        self.line, self._terms, self.is_plain = line, terms, terms[2] == 0
        self.lines: Integers = line[self.is_plain]
        if last and np.array_equal(self.lines, last.lines):
            self.ptdf: Floats = last.ptdf
            self.of_units: Floats = last.of_units
        else:
            self.ptdf = network.ptdf(self.lines)
            self.of_units = np.ascontiguousarray(network.of_units(self.lines, self.ptdf))
        self._is_own = is_own = line[:, None] == self.lines
        self._place = is_own.nonzero()[1]  # of each row's line among the `lines`
        self.weights: Floats = np.zeros((len(line), 3 * len(self.lines)))
        """For each row, a column for each line's flow, then for its lever, and then for its relief."""
        self.weights[np.arange(len(line)), self._place + len(self.lines) * np.arange(3)[:, None]] = terms[:3]

    @property
    def ways_out(self) -> Integers:
        """The numbers of the lines' reliefs, in three rows: overload forward, in reverse, and margin."""
        return 3 * self.lines + np.arange(3)[:, None]

    @classmethod
    def none(cls, network: Network) -> "LineCuts":
        return cls(network, np.empty(0, dtype=np.intp), np.empty((4, 0)), None)

    def ages(self) -> Integers:
        """Of each row among those of its line: 1 for the newest."""
        ages: Integers = (self._is_own[::-1].cumsum(axis=0)[::-1] * self._is_own).sum(axis=1)
        return ages

    def of_same_lines(self, rows: Mask) -> Mask:
        """These rows, and all others of their lines."""
        of_same: Mask = any_along(self._is_own[rows], 0)[self._place]
        return of_same

    def revised(self, network: Network, kept: Mask, line: Integers, terms: Floats) -> "LineCuts":
        """The rows that are `kept`, and after them these new ones."""
        line, terms = np.append(self.line[kept], line), np.concatenate([self._terms[:, kept], terms], axis=1)
        return LineCuts(network, line, terms, self)

    def missing(
        self, answer: Answer, broken: tuple[Integers, ...], neighbours: int
    ) -> tuple[Integers, Floats]:
        """The lines and terms of the rows that cut off these entries of the answer's excess."""
        new = np.array(sorted(set(broken[-1].tolist()) - set(self.lines.tolist())), dtype=np.intp)
        line, side, of_lever, of_residual = tangents(answer, broken, neighbours)
        cuts = [side, of_lever, -np.ones(len(line)), of_residual]
        return np.append(new, line), np.concatenate([_PLAIN.repeat(len(new), axis=1), cuts], axis=1)

    def bounds_mw(self, problem: Problem, held_mw: Floats) -> tuple[Floats, Floats]:
        """What the variables may add to each plain row at least, and to each row at most."""
        line, (of_flow, of_lever, _, of_residual) = self.line, self._terms
        flow_mw = problem.given_flow_mw.take(self.lines, -1) + held_mw.dot(self.of_units.T)
        most_mw = problem.limits.half_mw.take(line) - of_flow * flow_mw.take(self._place, -1)
        most_mw -= of_lever * problem.given_lever_mw.take(line, -1)
        most_mw -= of_residual * problem.residual_mw(self.lines).take(self._place, -1)
        return -problem.limits.half_mw.take(self.lines) - flow_mw, most_mw

    def prices(self, dual: Floats, of_lines: Floats) -> tuple[Floats, LinePrices]:
        """What these duals add at each bus to the prices of energy and of a share, and the lines' own.

        `of_lines` is their product with the weights.
        """
        prices = -of_lines
        prices[..., 2, :] = -(dual * np.hypot(self._terms[1], self._terms[3])).dot(self._is_own)
        return prices[..., :2, :] @ self.ptdf, (self.lines, prices[..., ::2, :])
