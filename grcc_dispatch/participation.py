"""The rule for the participation factors, which cost alone decides weakly or not at all.

For the expected outputs found, α minimises Σ weight·α² within every limit. With q held, a line's limit is a
plain interval for its lever, so this is a small quadratic program, and a water-filling if no line interferes.
"""

from dataclasses import replace

import numpy as np

from grcc_dispatch.answer import Answer, Point, assess
from grcc_dispatch.arrays import Floats, Integers, Mask, clip
from grcc_dispatch.problem import Problem
from grcc_dispatch.records import TOLERANCE_MW
from grcc_dispatch.solvers.daqp import Daqp, QuadraticProgram

_LEEWAY_MW = 1e-5  # keeps the program feasible where the lines leave α no freedom at all
_BISECTIONS, _TOLERANCE = 12, 1e-9
_MANY_UNITS, _FREED_UNITS = 100, 32
COST_GAP = 5e-5  # half of the promised relative error


def set_participation(answer: Answer) -> Answer:
    """The same dispatch with its factors set by the rule, at most 5e-5 (relative) dearer.

    That allowance matters only where cost does decide α: with a biased error under `base-point`, or when
    few units with steep costs share the AGC with linear ones.
    """
    problem, point, program = answer.problem, answer.point, _FactorProgram(answer)
    objective, free, start = problem.model.objective, program.free, program.start
    if len(free) < 2:
        return answer
    quadratic, linear = objective.costs.quadratic[free], np.zeros(len(free))
    if objective.is_expected:
        quadratic = quadratic * problem.deviation_mw**2
    else:
        linear = (2 * quadratic * point.expected_mw[free] + objective.costs.linear[free]) * problem.mean_mw
        quadratic = quadratic * problem.mean_mw**2

    def cost(factors: Floats) -> float:
        return float((quadratic * factors + linear) @ factors)

    budget = COST_GAP * abs(problem.cost(point.expected_mw, point.share / problem.scale))
    weight = objective.participation_weight[free] / (objective.participation_weight[free] @ start**2)
    best = program.minimise(weight, np.zeros(len(free)))
    if cost(best) > cost(start) + budget:
        # Put a price on cost. At 1 / budget it is high enough, because Σ weight·α² starts at 1.
        best, low, high = start, 1e-6, 1.0
        for _ in range(_BISECTIONS if budget else 0):
            middle = np.sqrt(low * high)
            trial = program.minimise(weight + middle / budget * quadratic, middle / budget * linear)
            if cost(trial) <= cost(start) + budget:
                best, high = trial, middle
            else:
                low = middle
    return program.outcome(best)


def water_fill(weight: Floats, linear: Floats, cap: Floats, total: float = 1.0) -> Floats:
    """Minimise Σ (weight·α² + linear·α) subject to Σα = total and 0 ≤ α ≤ cap."""
    rate = 0.5 / weight
    levels = np.concatenate([linear, linear + cap / rate])
    order = levels.argsort(kind="stable")
    levels, rising = levels[order], np.concatenate([rate, -rate])[order].cumsum()
    filled = np.concatenate([[0.0], (rising[:-1] * (levels[1:] - levels[:-1])).cumsum()])
    level = float(np.interp(total, filled, levels))
    return clip((level - linear) * rate, 0.0, cap)


def _sift(program: QuadraticProgram, is_free: Mask) -> Floats | None:
    """The optimum. Of many variables, those not `is_free` stay at their lower bounds until they would gain.

    Tight lines can leave a share to only a few of hundreds of units, and each other costs DAQP a step.
    """
    (curvature, gradient, rows, lower, upper, equalities), count = program, len(is_free)
    is_free, value = is_free.copy(), lower[:count].copy()
    while count > _MANY_UNITS and not is_free.all():
        free, held = is_free.nonzero()[0], rows @ (value * ~is_free)
        least, most = (np.append(each[free], each[count:] - held) for each in (lower, upper))
        part = QuadraticProgram(curvature[free], gradient[free], rows.take(free, 1), least, most, equalities)
        if not (found := Daqp(primal_tol=_TOLERANCE).solve(part)):
            break
        value[free] = found[0]
        reduced = np.where(is_free, 0.0, curvature * value + gradient + found[1][len(free) :] @ rows)
        if not (gaining := np.count_nonzero(reduced < -1e-9)):
            return value
        is_free[reduced.argsort(kind="stable")[: min(gaining, max(3 * len(free), _FREED_UNITS))]] = True
    found = Daqp(primal_tol=_TOLERANCE).solve(program)
    return found[0] if found else None


def _unit_caps(problem: Problem, point: Point) -> tuple[Floats, Floats]:
    """The largest factors that the units' capacities allow at their outputs, and that their ranges do."""
    (lower_mw, upper_mw), expected_mw, margins = point.band(problem), point.expected_mw, problem.model.margins
    room_mw = clip(upper_mw - expected_mw, 0.0, np.maximum(expected_mw - lower_mw, 0.0))
    swing_mw = margins.k.capacity * problem.deviation_mw
    capacity = np.divide(room_mw, swing_mw, out=np.ones(len(room_mw)), where=swing_mw > 1e-6)
    if margins.both and problem.deviation_mw > 1e-6:
        middle_mw, half_mw = point.capacity_band(problem)
        moments = np.zeros(len(half_mw)), np.full(len(half_mw), problem.deviation_mw)
        capacity = margins.both.capacity.farthest(expected_mw - middle_mw, *moments, half_mw)
    return capacity, problem.share_limit / problem.scale


def _at_no_more_relief(start: Floats, caps: Floats, mw_per_factor: Floats) -> tuple[Floats, Floats]:
    """Bounds within which the factors can move from `start` without giving up more margin in all.

    A unit gives up `mw_per_factor` beyond each of its two `caps`. Take the steepest rate that any unit is at:
    a factor may rise while its own rate is no steeper, and fall while it is as steep.
    """
    steepest = (mw_per_factor * (start > caps + 1e-7)).sum(axis=0).max()
    knees = np.vstack([np.zeros(len(start)), np.sort(caps, axis=0), np.full(len(start), np.inf)])
    rates = np.array([(mw_per_factor * (knee >= caps)).sum(axis=0) for knee in knees[:3]])  # after each knee
    units = np.arange(len(start))
    floor = knees[(rates < steepest * (1 - 1e-9)).sum(axis=0), units]
    return np.minimum(floor, start), knees[(rates <= steepest * (1 + 1e-9)).sum(axis=0), units]


class _FactorProgram:
    """The factors that a dispatch's expected outputs leave open. Only the `free` units can have any."""

    def __init__(self, answer: Answer) -> None:
        self._answer, problem, point = answer, answer.problem, answer.point
        self._margins = margins = problem.model.margins
        start = point.share / point.share.sum()
        self._caps = _unit_caps(problem, point)
        floor, cap = np.zeros(len(start)), np.minimum(*self._caps)
        self._shares_relief = not margins.both and point.relaxes_units()
        if self._shares_relief:
            self._mw_per_factor = np.array(
                [margins.k.capacity * problem.deviation_mw, problem.range_per_share() * problem.scale]
            )
            floor, cap = _at_no_more_relief(start, np.array(self._caps), self._mw_per_factor)
        cap = np.maximum(np.minimum(cap, 1.0), start)
        self.free = (problem.agc & (cap > 1e-9)).nonzero()[0]
        self.start, self._floor, self._cap = start[self.free], floor[self.free], cap[self.free]

        self._lines, self._most_lever_mw = np.empty(0, dtype=np.intp), np.empty(0)
        self._rows = np.ones((1, len(self.free)))
        self._monitor((answer.excess_mw > -TOLERANCE_MW).nonzero()[0])
        self._last = self.start, answer

    def outcome(self, factors: Floats) -> Answer:
        """The dispatch with these factors."""
        if factors is not self._last[0]:
            problem, scale = self._answer.problem, self._answer.problem.scale
            point = replace(self._answer.point, share=np.zeros(len(problem.agc)))
            point.share[self.free] = factors * (scale / factors.sum())
            if self._shares_relief:
                over = np.maximum(point.share / scale - np.array(self._caps), 0.0)
                point.capacity_relief_mw = over[0] * self._mw_per_factor[0]
                point.share_relief = over[1] * scale
            self._last = factors, assess(problem, point, self._answer.flow_mw)
        return self._last[1]

    def minimise(self, weight: Floats, linear: Floats) -> Floats:
        """Minimise Σ (weight·α² + linear·α), adding the limit of each line that the factors would break."""
        while True:
            solve = self._within_lines if self._lines.size else self._water_fill
            broken = self.outcome(factors := solve(weight, linear)).excess_mw > 0
            broken[self._lines] = False
            if not self._monitor(broken.nonzero()[0]):
                return factors

    def _water_fill(self, weight: Floats, linear: Floats) -> Floats:
        floor: Floats = self._floor
        return floor + water_fill(weight, linear + 2 * weight * floor, self._cap - floor, 1 - floor.sum())

    def _monitor(self, lines: Integers) -> bool:
        """Limit these lines' levers to what their spare room allows. False if none of them has a margin."""
        margins, answer, problem = self._margins, self._answer, self._answer.problem
        if not (lines := lines[margins.has_margin[lines]]).size:
            return False
        squared, deviation_mw = answer.lever_mw[lines] ** 2, answer.deviation_mw(lines)
        growth_mw = self._growth_mw(lines, deviation_mw)
        most_mw = np.sqrt(squared + growth_mw * (2 * deviation_mw + growth_mw))
        ptdf = problem.model.network.of_units(lines)[:, self.free]
        self._lines = np.concatenate([self._lines, lines])
        self._most_lever_mw = np.concatenate([self._most_lever_mw, most_mw])
        self._rows = np.concatenate([self._rows, ptdf * problem.deviation_mw])
        return True

    def _growth_mw(self, lines: Integers, deviation_mw: Floats) -> Floats:
        """How much these lines' deviations may grow: for one side, by the spare margin over k."""
        margins, answer = self._margins, self._answer
        spare_mw = np.maximum(-answer.excess_mw[lines], 0.0) + _LEEWAY_MW
        if not margins.both:
            return spare_mw / margins.k.line[lines]
        bands, flow_mw, one = margins.both.line, answer.flow_mw[lines], np.ones(len(lines))
        half_mw = bands.half_width(flow_mw, deviation_mw, lines) + spare_mw
        return bands.farthest(flow_mw, 0 * one, one, half_mw, lines) - deviation_mw

    def _within_lines(self, weight: Floats, linear: Floats) -> Floats:
        given_mw, most_mw = self._answer.problem.given_lever_mw[self._lines], self._most_lever_mw
        upper = np.concatenate([self._cap, [1.0], most_mw - given_mw])
        lower = np.concatenate([self._floor, [1.0], -most_mw - given_mw])
        program = QuadraticProgram(2 * weight, linear, self._rows, lower, upper, equalities=1)
        if (factors := _sift(program, self.start > self._floor)) is not None:
            return clip(factors, self._floor, self._cap)
        # The lines leave too thin a set for the solver: go straight to the wanted factors until one binds.
        wanted = self._water_fill(weight, linear)
        lever_mw, step_mw = given_mw + self._rows[1:] @ self.start, self._rows[1:] @ (wanted - self.start)
        room_mw = np.maximum(most_mw - lever_mw * np.sign(step_mw), 0.0)
        way: float = min(1.0, (room_mw / np.maximum(np.abs(step_mw), 1e-12)).min())
        nearest: Floats = self.start + way * (wanted - self.start)
        return nearest
