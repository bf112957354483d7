"""Coming intervals, solved together before their turn, in the program of the last one.

Only the ramps tie an interval to the one before, so each is solved without them. An optimum that then lies
within the ramps is the optimum with them too. Whatever fails a check here is left for its own turn.
"""

from typing import NamedTuple

import numpy as np

from grcc_dispatch.answer import Answer, Prices
from grcc_dispatch.arrays import Floats, Mask, clip, smallest
from grcc_dispatch.exact.daqp_engine import DaqpEngine
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.problem import anticipated_stack, pose
from grcc_dispatch.records import TOLERANCE_MW, Conditions, Dispatch, LinePrices
from grcc_dispatch.uncertainty import Anticipated

_LEAST_STREAK, _AHEAD = 2, 8  # a stack is this many times as long as the streak of intervals it could serve
_MOST_ROUNDS = 6
_ROUNDING_MW = 1e-5


class _Solved(NamedTuple):
    dispatch: Dispatch
    least_mw: Floats  # with `most_mw`, the lower and then the upper limits under which it is the optimum
    most_mw: Floats


class Stacks:
    """Hands out the dispatches of a stack, and starts another when they run out."""

    def __init__(self, model: DispatchModel, engine: DaqpEngine) -> None:
        self._model, self._engine, self._streak = model, engine, 0
        self.anticipate(Anticipated(model), np.empty(0))

    def anticipate(self, anticipated: Anticipated, load_mw: Floats) -> None:
        """`load_mw` has the system's load, or a row of the buses' loads, for each of these intervals."""
        self._anticipated, self._load_mw = anticipated, load_mw
        self._solved: dict[int, _Solved | None] = {}
        self._online = b""

    def dispatch(self, conditions: Conditions) -> Dispatch | None:
        """None if the interval must be solved alone."""
        row = self._anticipated.row(conditions)
        if row is None or conditions.measured or not _equal(conditions.load_mw, self._load_mw[row]):
            return None
        if (online := b"" if conditions.online is None else conditions.online.tobytes()) != self._online:
            self._online, self._solved = online, {}
        if row not in self._solved and self._streak >= _LEAST_STREAK:
            self._solve(conditions, range(row, min(row + _AHEAD * self._streak, len(self._load_mw))))
        if solved := self._solved.get(row):
            band_mw = np.concatenate([conditions.lower_mw, conditions.upper_mw])
            if smallest(np.minimum(band_mw - solved.least_mw, solved.most_mw - band_mw)) >= 0:
                self._streak += 1
                return solved.dispatch
        if row in self._solved:
            self._streak = 0
        return None

    def note(self, answer: Answer, dispatch: Dispatch) -> None:
        """Of an interval that was solved alone: could a stack have served it?"""
        conditions, point, units = answer.problem.conditions, answer.point, self._model.grid.units
        swing_mw = self._model.margins.k.capacity * point.share + TOLERANCE_MW
        is_ramped = (point.expected_mw + swing_mw > conditions.upper_mw) & (
            conditions.upper_mw < units.max_mw
        )
        is_ramped |= (point.expected_mw - swing_mw < conditions.lower_mw) & (
            conditions.lower_mw > units.min_mw
        )
        is_plain = dispatch.status == "ok" and dispatch.curtailed_mw is None
        is_free = is_plain and not np.count_nonzero(is_ramped & (conditions.lower_mw < conditions.upper_mw))
        self._streak = self._streak + 1 if is_free else 0

    def _solve(self, conditions: Conditions, coming: range) -> None:
        first = pose(self._model, _without_ramps(self._model, conditions), (), self._anticipated)
        rows = np.array([row for row in coming if row not in self._solved])
        for _ in range(_MOST_ROUNDS):
            stack = anticipated_stack(first, self._anticipated, rows, self._load_mw[rows])
            if (swept := self._engine.sweep(stack)) is None:
                break
            optimum, answer, is_open, stands = swept
            solved = _dispatches(answer, self._engine.prices(optimum, slice(None)), stands & ~is_open)
            self._solved.update(zip(rows.tolist(), solved, strict=True))
            if not (rows := rows[is_open]).size:
                return
        self._solved.update(dict.fromkeys(rows.tolist()))


def suits(model: DispatchModel) -> bool:
    """Whether the intervals depend on nothing but their forecasts and ramps, and need no second solve."""
    is_plain = not (model.storage or model.contingencies or model.reserves or model.margins.both)
    return is_plain and model.network.stranded is None and model.settings.horizon == 1


def _equal(load_mw: float | Floats, anticipated_mw: Floats) -> bool:
    return bool(
        load_mw == anticipated_mw if isinstance(load_mw, float) else np.array_equal(load_mw, anticipated_mw)
    )


def _without_ramps(model: DispatchModel, conditions: Conditions) -> Conditions:
    """A unit that is off, or on its way up or down, stays as it is."""
    units, lower_mw, upper_mw = model.grid.units, conditions.lower_mw, conditions.upper_mw
    is_free = (units.min_mw <= lower_mw) & (lower_mw < upper_mw) & (upper_mw <= units.max_mw)
    return conditions._replace(
        lower_mw=np.where(is_free, units.min_mw, lower_mw), upper_mw=np.where(is_free, units.max_mw, upper_mw)
    )


def _dispatches(answer: Answer, prices: Prices, stands: Mask) -> list[_Solved | None]:
    """None where an answer does not stand, takes relief, or breaks a limit."""
    stack, point = answer.problem, answer.point
    model, conditions, expected_mw, share = stack.model, stack.conditions, point.expected_mw, point.share
    mean_mw, deviation_mw, scale = map(np.asarray, (stack.mean_mw, stack.deviation_mw, stack.scale))
    total, costs = share.dot(model.network.units.ones), model.objective.costs
    participation = share / np.where(total > 0, total, np.nan)[:, None]
    base_mw, slack_mw = expected_mw + participation * mean_mw[:, None], -answer.excess_mw
    if model.objective.is_expected:
        cost = costs.polynomial(expected_mw) + participation**2 @ costs.quadratic * deviation_mw**2
    else:
        cost = costs.polynomial(base_mw)
    if conditions.online is not None:
        cost -= costs.at_zero @ ~conditions.online

    k, band_mw = model.margins.k.capacity, np.concatenate([conditions.lower_mw, conditions.upper_mw], axis=1)
    swing_mw = k * share if k.all() else k * share + _ROUNDING_MW * (share > 0) * (k == 0)
    used_mw = np.concatenate([expected_mw - swing_mw, expected_mw + swing_mw], axis=1)
    least_mw = clip(used_mw, np.tile(conditions.lower_mw[0], 2), np.tile(conditions.upper_mw[0], 2))
    residual_mw = np.maximum(np.abs(expected_mw.sum(axis=1) - stack.demand_mw), np.abs(total / scale - 1))
    stands = (
        stands
        & (scale == deviation_mw)
        & (np.maximum(residual_mw, np.abs(used_mw - least_mw).max(axis=1)) <= _ROUNDING_MW)
        & ((share - stack.share_limit).max(axis=1) <= _ROUNDING_MW)
        & stack.can_answer()
    )
    for relief_mw in (point.curtailed_mw, point.line_relief_mw):
        if relief_mw is not None:
            stands &= ~relief_mw.any(axis=1)
    most_mw, count = least_mw.copy(), len(k)
    least_mw[:, :count], most_mw[:, count:] = band_mw[:, :count], band_mw[:, count:]

    added: list[tuple[Floats | None, Floats | None, LinePrices | None]] = [(None, None, None)] * len(stands)
    if prices.congestion is not None and prices.lines:
        lines, of_lines = prices.lines
        for row in np.flatnonzero(of_lines.any(axis=(1, 2))).tolist():
            added[row] = prices.congestion[row, 0], prices.congestion[row, 1], (lines, of_lines[row])
    figures = np.array([cost, *stack.reserves(), prices.energy, prices.uncertainty]).T.tolist()
    solved: list[_Solved | None] = [None] * len(stands)
    for row, (objective, up_mw, down_mw, energy, uncertainty) in enumerate(figures):
        if stands[row]:
            dispatch = Dispatch(
                status="ok",
                base_mw=base_mw[row],
                participation=participation[row],
                objective_per_hour=objective,
                reserve_up_mw=up_mw,
                reserve_down_mw=down_mw,
                line_slack_mw=slack_mw[row],
                energy_price_per_mwh=energy,
                congestion_price_per_mwh=added[row][0],
                uncertainty_price_per_hour=uncertainty,
                uncertainty_congestion_per_hour=added[row][1],
                _line_prices=added[row][2],
                _pairs=model.network.pairs,
            )
            solved[row] = _Solved(dispatch, least_mw[row], most_mw[row])
    return solved
