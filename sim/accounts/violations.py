"""The limits that each interval exceeded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from grcc_dispatch.arrays import Floats, Integers
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import TOLERANCE_MW, pair_name
from grcc_dispatch.security.contingencies import Contingencies
from sim.accounts.spans import Spans

_UNIT_SIDES, _LINE_SIDES = ("up", "down"), ("forward", "reverse")
_FLOWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Family:
    """The limits of one kind. Limits are numbered through all families, by side and then by element."""

    kind: str
    sides: tuple[str, str]
    elements: tuple[str, ...]
    epsilon: Floats  # NaN where the element has no such limit


@dataclass(frozen=True)
class Events:
    """An entry for each interval and limit concerned, in order of time."""

    row: Integers
    limit: Integers
    value_mw: Floats


class Limits:
    """One side of one constraint is a limit. `overload` is a line's rating against its physical flow.

    After the families come the flows after an outage, numbered by side, line and outage, and then
    likewise those after the loss of a unit.
    """

    def __init__(self, model: DispatchModel) -> None:
        self._grid = grid = model.grid
        limits = model.network.limits
        epsilon, units, lines = model.margins.epsilon, grid.units.name, grid.lines.name
        is_limited = np.isfinite(limits.lower_mw) | np.isfinite(limits.upper_mw)
        self.families = (
            Family("capacity", _UNIT_SIDES, units, epsilon.capacity),
            Family("ramp", _UNIT_SIDES, units, epsilon.capacity),
            Family("adjustment", _UNIT_SIDES, units, epsilon.adjustment),
            Family("line", _LINE_SIDES, lines, np.where(is_limited, epsilon.line, np.nan)),
            Family(
                "overload",
                _LINE_SIDES,
                lines,
                np.where(np.isfinite(grid.lines.rating_mw), epsilon.line, np.nan),
            ),
        )
        starts = np.cumsum([0] + [2 * len(family.elements) for family in self.families])
        self.first = {family.kind: int(start) for family, start in zip(self.families, starts, strict=False)}
        self.count = int(starts[-1])
        self.kind = [family.kind for family in self.families for _ in range(2 * len(family.elements))]
        self.side = [side for family in self.families for side in family.sides for _ in family.elements]
        self.element = [name for family in self.families for name in 2 * family.elements]

    def judge(self, spans: Spans) -> tuple[Events, Events]:
        """The violations with their excess, and the lines whose margin was binding, with their flow."""
        units, rating_mw = self._grid.units, self._grid.lines.rating_mw
        violations = [
            *self._beyond("capacity", spans.asked_mw, spans.max_mw, spans.min_mw),
            *self._beyond("ramp", spans.moved_mw, spans.ramp_mw, -spans.ramp_mw),
            *self._beyond(
                "adjustment", spans.asked_mw - spans.base_mw, units.adjust_up_mw, -units.adjust_down_mw
            ),
        ]
        binding = []
        for rows, model in spans.on_one_grid(max(_FLOWS_AT_ONCE // max(len(rating_mw), 1), 1)):
            asked_mw, flow_mw = spans.flows(rows, model)
            limits, mvar = model.network.limits, None
            least_mw, most_mw = limits.lower_mw, limits.upper_mw
            if spans.ac_flows:  # angle limits hold the DC flow, and ratings the apparent power
                back_mw, forth_mw = model.network.angle_limits_mw
                violations += self._beyond("line", asked_mw, forth_mw, back_mw, rows.start)
                active_mw, mvar = (each[rows] for each in spans.ac_flows)
                asked_mw, flow_mw, least_mw, most_mw = (
                    active_mw + asked_mw - flow_mw,
                    active_mw,
                    -rating_mw,
                    rating_mw,
                )
            violations += self._beyond("line", _apparent(asked_mw, mvar), most_mw, least_mw, rows.start)
            violations += self._beyond(
                "overload", _apparent(flow_mw, mvar), rating_mw, -rating_mw, rows.start
            )
            if model.contingencies:
                violations += self._after_outages(model.contingencies, asked_mw, mvar, rows.start)
                violations += self._after_losses(model.contingencies, spans, asked_mw, mvar, rows)
            row, line = np.divmod(np.flatnonzero(spans.line_slack_mw[rows] <= TOLERANCE_MW), len(rating_mw))
            flow_mw = flow_mw[row, line]
            is_reverse = flow_mw - limits.lower_mw[line] < limits.upper_mw[line] - flow_mw
            binding.append(
                Events(rows.start + row, self.first["line"] + line + len(rating_mw) * is_reverse, flow_mw)
            )
        return _merge(violations, spans.interval), _merge(binding, spans.interval)

    def describe(self, limit: int) -> tuple[str, str, str]:
        """Its kind, element and side."""
        if limit < self.count:
            return self.kind[limit], self.element[limit], self.side[limit]
        names = self._grid.lines.name
        side, line, outage = split_pair(limit - self.count, names, self._grid.units.name)
        return "contingency", pair_name(names[line], outage), _LINE_SIDES[side]

    def _after_outages(
        self, contingencies: Contingencies, flow_mw: Floats, mvar: Floats | None, start: int
    ) -> Iterator[Events]:
        """Only pairs that the range of these flows puts at risk are worked out. Reactive flows stay."""
        count, least_mw, most_mw = flow_mw.shape[1], flow_mw.min(axis=0), flow_mw.max(axis=0)
        radius_mw = (most_mw - least_mw) / 2 + (0.0 if mvar is None else np.abs(mvar).max(axis=0))
        at_risk = contingencies.at_risk((most_mw + least_mw) / 2, radius_mw)
        for first in range(0, len(at_risk.line), block := _FLOWS_AT_ONCE // len(flow_mw) + 1):
            pairs = at_risk.take(np.arange(first, min(first + block, len(at_risk.line))))
            after_mw = _apparent(pairs.flows(flow_mw), None if mvar is None else mvar[:, pairs.line])
            excess_mw = np.abs(after_mw) - contingencies.rating_mw[pairs.line]
            row, pair = np.divmod(np.flatnonzero(excess_mw > TOLERANCE_MW), len(pairs.line))
            number = ((after_mw[row, pair] < 0) * count + pairs.line[pair]) * count + pairs.outage[pair]
            yield Events(start + row, self.count + number, excess_mw[row, pair])

    def _after_losses(
        self, contingencies: Contingencies, spans: Spans, flow_mw: Floats, mvar: Floats | None, rows: slice
    ) -> Iterator[Events]:
        if (losses := contingencies.units) is None:
            return
        lines, units, rating_mw = flow_mw.shape[1], len(self._grid.units), contingencies.rating_mw
        for row, (decision, output_mw) in enumerate(
            zip(spans.decisions[rows], spans.asked_mw[rows], strict=True)
        ):
            losses = losses.answered_by(decision.conditions.upper_mw > decision.conditions.lower_mw)
            room_mw = rating_mw - (0.0 if mvar is None else np.abs(mvar[row]))
            line, unit, factor = losses.beyond(flow_mw[row], room_mw, output_mw, np.zeros(units))[0]
            after_mw = flow_mw[row, line] + factor * output_mw[unit]
            excess_mw = (
                np.abs(_apparent(after_mw, None if mvar is None else mvar[row, line])) - rating_mw[line]
            )
            number = self.count + 2 * lines**2 + ((after_mw < 0) * lines + line) * units + unit
            broken = excess_mw > TOLERANCE_MW
            yield Events(np.full(broken.sum(), rows.start + row), number[broken], excess_mw[broken])

    def _beyond(
        self, kind: str, value_mw: Floats, most_mw: Floats, least_mw: Floats, start: int = 0
    ) -> Iterator[Events]:
        count = value_mw.shape[1]
        for side, (bound_mw, exceeds) in enumerate(
            ((most_mw, value_mw > most_mw + TOLERANCE_MW), (least_mw, value_mw < least_mw - TOLERANCE_MW))
        ):
            row, element = np.divmod(np.flatnonzero(exceeds), count)
            excess_mw = np.abs(
                value_mw[row, element] - np.broadcast_to(bound_mw, value_mw.shape)[row, element]
            )
            yield Events(start + row, self.first[kind] + side * count + element, excess_mw)


def _apparent(active_mw: Floats, mvar: Floats | None) -> Floats:
    """The MVA, with the sign of the active flow."""
    return active_mw if mvar is None else np.copysign(np.hypot(active_mw, mvar), active_mw)


def split_pair(number: int, lines: Sequence[str], units: Sequence[str]) -> tuple[int, int, str]:
    """The side, the line and the outage of a limit, counted from the end of the families."""
    number, lost = (number, lines) if number < 2 * len(lines) ** 2 else (number - 2 * len(lines) ** 2, units)
    return *divmod(number // len(lost), len(lines)), lost[number % len(lost)]


def _merge(parts: list[Events], interval_of_span: Integers) -> Events:
    """Of a limit in several spans of one interval, the largest value is kept."""
    row = interval_of_span[np.concatenate([part.row for part in parts])]
    limit, value_mw = (
        np.concatenate([part.limit for part in parts]),
        np.concatenate([part.value_mw for part in parts]),
    )
    order = np.lexsort((-np.abs(value_mw), limit, row))
    order = order[(np.diff(row[order], prepend=-1) != 0) | (np.diff(limit[order], prepend=-1) != 0)]
    return Events(row[order], limit[order], value_mw[order])
