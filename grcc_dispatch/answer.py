"""A solver's answer for one interval, with its prices and the line flows that it causes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np

from grcc_dispatch.arrays import Floats, Integers
from grcc_dispatch.problem import Problem
from grcc_dispatch.records import LinePrices
from grcc_dispatch.reserves import Awards


class Prices(NamedTuple):
    """The duals of an optimum."""

    energy: float = nan  # $/MWh, at the load centre
    uncertainty: float = nan  # $/h, of Σα = 1, likewise
    congestion: Floats | None = None  # what the lines add at each bus: a row for each of the two
    lines: LinePrices | None = None  # those that make up `congestion`

    def added(self, problem: Problem) -> Floats | float:
        """What congestion and losses add to the price of energy at each bus."""
        congestion = 0.0 if self.congestion is None else self.congestion[0]
        return congestion if problem.losses is None else congestion - self.energy * problem.losses.factors

    def dearer_buses(self, problem: Problem, penalty: float, known: Integers) -> Integers:
        """The buses, other than those `known`, whose load costs more to serve than the `penalty` to shed."""
        dearer = np.asarray(self.added(problem) > penalty - self.energy)
        if not dearer.any():
            return known[:0]
        return np.setdiff1d(np.flatnonzero(dearer & (problem.sheddable_mw() > 0)), known)


@dataclass(slots=True)
class Point:
    """The variables, with the relief that is paid for. A solver fills it in."""

    expected_mw: Floats
    share: Floats
    objective: float = nan  # the solver's own, penalties included
    line_price: float = nan  # the duals of all line limits added up, in $/MWh
    curtailed_mw: Floats | None = None
    shed_mw: Floats | None = None
    surplus_mw: float = 0.0
    capacity_relief_mw: Floats | None = None
    share_relief: Floats | None = None
    line_relief_mw: Floats | None = None
    prices: Prices | None = None
    reserves: Awards | None = None
    band_mw: tuple[Floats, Floats] | None = None  # what the awards leave of the units' bands
    award_excess_mw: float = 0.0  # the most by which the awards alone break a limit

    def band(self, problem: Problem) -> tuple[Floats, Floats]:
        """The least and the most that AGC may ask of each unit."""
        return self.band_mw or (problem.conditions.lower_mw, problem.conditions.upper_mw)

    def capacity_band(self, problem: Problem) -> tuple[Floats, Floats]:
        """The middle of that band, and half its width."""
        lower_mw, upper_mw = self.band(problem)
        return (upper_mw + lower_mw) / 2, (upper_mw - lower_mw) / 2

    def relaxes_units(self) -> bool:
        return self.capacity_relief_mw is not None or self.share_relief is not None


class Answer(NamedTuple):
    problem: Problem
    point: Point
    flow_mw: Floats  # from the middle of each line's limits
    lever_mw: Floats
    excess_mw: Floats  # flow and margin beyond the limit, less the relief paid for

    def deviation_mw(self, lines: Integers | slice) -> Floats:
        lever_mw = self.lever_mw[lines]
        return np.sqrt(lever_mw * lever_mw + self.problem.residual_variance[lines])

    def worst(self, lines: Integers, count: int) -> Integers:
        """Those of these lines that are furthest beyond their limits, for their size."""
        severity = np.atleast_2d(self.excess_mw)[:, lines].max(axis=0) / self.problem.limits.half_mw[lines]
        return lines[np.argsort(-severity, kind="stable")[:count]]

    def split(self, intervals: Sequence[Problem]) -> list["Answer"]:
        """Of a stack, the answers of its intervals."""
        point = self.point
        points = list(map(Point, point.expected_mw, point.share))
        for name in ("curtailed_mw", "line_relief_mw"):
            if (relief_mw := getattr(point, name)) is not None:
                for row in relief_mw.any(axis=1).nonzero()[0].tolist():
                    setattr(points[row], name, relief_mw[row])
        return list(map(Answer, intervals, points, self.flow_mw, self.lever_mw, self.excess_mw))


def assess(problem: Problem, point: Point, flow_mw: Floats | None = None) -> Answer:
    """Work out constraint (6) for every line. `flow_mw` is the point's, if it is known already."""
    network, margins = problem.model.network, problem.model.margins
    if flow_mw is None:
        flow_mw = network.units.flows(point.expected_mw)
        flow_mw += problem.given_flow_mw
        if point.curtailed_mw is not None:
            flow_mw -= point.curtailed_mw.dot(network.farm_ptdf)
        if point.shed_mw is not None:
            flow_mw += network.flows(point.shed_mw)
    lever_mw = network.units.flows(point.share if problem.reach == 1 else point.share * problem.reach)
    lever_mw += problem.given_lever_mw
    excess_mw = np.sqrt(lever_mw * lever_mw + problem.residual_variance)  # σ, to begin with
    if margins.both:
        excess_mw = margins.both.line.half_width(flow_mw, excess_mw)
    else:
        excess_mw *= margins.k.line
        excess_mw += np.abs(flow_mw)
    excess_mw -= problem.limits.half_mw
    if point.line_relief_mw is not None:
        excess_mw -= point.line_relief_mw
    return Answer(problem, point, flow_mw, lever_mw, excess_mw)
