"""Line limits (6) in a quadratic program. Each monitored line has a plain row, and any number of cuts:

|flow| ≤ half
side·flow + k·(cos θ·lever + sin θ·residual) − margin given up ≤ half
"""

import numpy as np

from grcc_dispatch.answer import Answer
from grcc_dispatch.arrays import Floats, Integers, Mask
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
        is_own = line[:, None] == self.lines
        flow, lever, relief, residual = terms[:, :, None] * is_own
        self._priced = -np.concatenate([flow, lever, is_own * np.hypot(terms[1], terms[3])[:, None]], axis=1)
        self.weights: Floats = np.concatenate([flow, lever, relief], axis=1)
        """For each row, a column for each line's flow, then for its lever, and then for its relief."""
        room = np.concatenate([-flow, -lever, -residual, is_own], axis=1)
        self._bounds = np.concatenate([room, room * self.is_plain[:, None]]).T.copy()
        self._bounds[3 * len(self.lines) :, len(line) :] *= -1

    @property
    def ways_out(self) -> Integers:
        """The numbers of the lines' reliefs, in three rows: overload forward, in reverse, and margin."""
        return 3 * self.lines + np.arange(3)[:, None]

    @classmethod
    def none(cls, network: Network) -> "LineCuts":
        return cls(network, np.empty(0, dtype=np.intp), np.empty((4, 0)), None)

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

    def bounds_mw(self, problem: Problem, held_mw: Floats) -> Floats:
        """What the variables may add to each row at most, and then to each plain row at least."""
        lines = self.lines
        given_mw = [
            problem.given_flow_mw.take(lines, -1) + held_mw.dot(self.of_units.T),
            problem.given_lever_mw.take(lines, -1),
            problem.residual_mw(lines),
            np.empty((*held_mw.shape[:-1], len(lines))),
        ]
        given_mw[-1][...] = problem.limits.half_mw.take(lines)
        bounds_mw: Floats = np.concatenate(given_mw, -1).dot(self._bounds)
        return bounds_mw

    def prices(self, dual: Floats) -> tuple[Floats, LinePrices]:
        """What these duals add at each bus to the prices of energy and of a share, and the lines' own."""
        prices = dual.dot(self._priced).reshape(*dual.shape[:-1], 3, -1)
        return prices[..., :2, :] @ self.ptdf, (self.lines, prices[..., ::2, :])
