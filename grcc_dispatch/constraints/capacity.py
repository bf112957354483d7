"""Capacity (4): AGC keeps each unit within the band that it can reach, which its ramp may narrow."""

import numpy as np

from grcc_dispatch.answer import Answer
from grcc_dispatch.arrays import largest
from grcc_dispatch.constraints.family import REPORTED_MW, Family, Statement
from grcc_dispatch.constraints.rows.units import UnitRows
from grcc_dispatch.records import Relaxation
from grcc_dispatch.risk.bands import shortfalls


def _state(it: Statement) -> None:
    problem, margins, agc = it.problem, it.model.margins, np.flatnonzero(it.problem.agc)
    it.capacity_relief = it.buy("margin", np.where(problem.agc, np.inf, 0.0))
    room = it.capacity_relief + it.widening.capacity
    swing = it.factors * (margins.k.capacity * problem.deviation_mw) - room
    it.program.at_least((it.expected - swing)[agc], problem.conditions.lower_mw[agc])  # (11), (12)
    it.program.at_most((it.expected + swing)[agc], problem.conditions.upper_mw[agc])
    if margins.both:
        (middle_mw, half_mw), deviation = problem.capacity_band(), it.factors * problem.deviation_mw
        offset, half = it.expected - middle_mw, room + half_mw
        it.hold_both_sides(margins.both.capacity, agc, offset[agc], deviation[agc], half[agc])


def _residual_mw(answer: Answer) -> float:
    problem, point, margins = answer.problem, answer.point, answer.problem.model.margins
    (lower_mw, upper_mw), expected_mw = point.band(problem), point.expected_mw
    deviation_mw = point.share if problem.reach == 1 else point.share * problem.reach
    swing_mw = margins.k.capacity * deviation_mw
    if margins.both:
        offset_mw = np.abs(expected_mw - point.capacity_band(problem)[0])
        swing_mw = margins.both.capacity.half_width(offset_mw, deviation_mw) - offset_mw
    if point.capacity_relief_mw is not None:
        swing_mw = np.maximum(swing_mw - point.capacity_relief_mw, 0.0)
    return largest(swing_mw + np.maximum(expected_mw - upper_mw, lower_mw - expected_mw))


def _relaxations(answer: Answer) -> list[Relaxation]:
    problem, point, sides = answer.problem, answer.point, ("up", "down")
    if not problem.can_answer():
        reserves = zip(sides, problem.reserves(), strict=True)
        return [
            Relaxation("margin", "capacity", "system", side, mw) for side, mw in reserves if mw > REPORTED_MW
        ]
    if not point.relaxes_units():
        return []
    units, margins, conditions = problem.model.grid.units, problem.model.margins, problem.conditions
    deviation_mw = point.share / problem.scale * problem.deviation_mw
    both = margins.both.capacity if margins.both else None
    short_mw = shortfalls(
        point.expected_mw, deviation_mw, point.capacity_band(problem), margins.k.capacity, both
    )
    short = short_mw > REPORTED_MW
    by_ramp = np.array([conditions.upper_mw != units.max_mw, conditions.lower_mw != units.min_mw])
    by_ramp &= units.ramp_mw_per_minute < np.inf
    figures = (each.tolist() for each in (*short.nonzero(), by_ramp[short], short_mw[short]))
    return [
        Relaxation("margin", "ramp" if is_ramp else "capacity", units.name[unit], sides[side], mw)
        for side, unit, is_ramp, mw in zip(*figures, strict=True)
    ]


FAMILY = Family("capacity", _state, UnitRows, _residual_mw, _relaxations)
