"""The dispatches of a stack of intervals, each with the conditions under which it is the optimum."""

from typing import Any, NamedTuple

import numpy as np

from grcc_dispatch.answer import Answer, Prices
from grcc_dispatch.arrays import Floats, Mask, clip, largest_of_each
from grcc_dispatch.records import Conditions, Dispatch

ROUNDING_MW = 1e-5


class Solved(NamedTuple):
    dispatches: Dispatch  # each figure has a row for each interval
    least: Floats  # with `most`, the range of the lower limits, the upper ones, and the stores' values
    most: Floats

    def dispatch(self, rows: int | slice) -> Dispatch:
        return rows_of(self.dispatches, rows)

    def holds(self, conditions: Conditions, rows: int | slice) -> Any:
        """Whether it does under these conditions: for one row, or for each of a stack."""
        given = [conditions.lower_mw, conditions.upper_mw]
        if conditions.stored_value_per_mwh is not None:
            given.append(conditions.stored_value_per_mwh)
        figures = np.concatenate(given, -1)
        beyond = np.maximum(self.least[rows] - figures, figures - self.most[rows])
        return largest_of_each(beyond) <= ROUNDING_MW


def rows_of(stack: Dispatch, rows: int | slice) -> Dispatch:
    """One of a stack's dispatches, or a part of the stack."""

    def taken(values: Any) -> Any:
        return values.item(rows) if values.ndim == 1 and isinstance(rows, int) else values[rows]

    lines = stack._line_prices and (stack._line_prices[0], stack._line_prices[1][rows])
    at_buses = None, None
    if lines and np.count_nonzero(lines[1]):
        at_buses = taken(stack.congestion_price_per_mwh), taken(stack.uncertainty_congestion_per_hour)
    else:
        lines = None
    return Dispatch(
        status="ok",
        base_mw=stack.base_mw[rows],
        participation=stack.participation[rows],
        objective_per_hour=taken(stack.objective_per_hour),
        reserve_up_mw=taken(stack.reserve_up_mw),
        reserve_down_mw=taken(stack.reserve_down_mw),
        line_slack_mw=stack.line_slack_mw[rows],
        energy_price_per_mwh=taken(stack.energy_price_per_mwh),
        congestion_price_per_mwh=at_buses[0],
        uncertainty_price_per_hour=taken(stack.uncertainty_price_per_hour),
        uncertainty_congestion_per_hour=at_buses[1],
        _line_prices=lines,
        _pairs=stack._pairs,
    )


def solved_in(answer: Answer, stands: Mask) -> tuple[Solved, Mask]:
    """With the answers that stand, take no relief, and break no limit."""
    stack, point, prices = answer.problem, answer.point, answer.point.prices or Prices()
    model, conditions, expected_mw, share = stack.model, stack.conditions, point.expected_mw, point.share
    mean_mw, deviation_mw, scale = map(np.asarray, (stack.mean_mw, stack.deviation_mw, stack.scale))
    total, costs = share.dot(model.network.units.ones), model.objective.costs
    participation = share / np.where(total > 0, total, np.nan)[:, None]
    base_mw, slack_mw = expected_mw + participation * mean_mw[:, None], -answer.excess_mw
    if model.objective.is_expected:
        cost: Any = costs.polynomial(expected_mw) + participation**2 @ costs.quadratic * deviation_mw**2
    else:
        cost = costs.polynomial(base_mw)
    if conditions.online is not None:
        cost -= costs.at_zero @ ~conditions.online

    k, band_mw = model.margins.k.capacity, np.concatenate([conditions.lower_mw, conditions.upper_mw], axis=1)
    floor_mw, ceiling_mw = np.tile(conditions.lower_mw[0], 2), np.tile(conditions.upper_mw[0], 2)
    used_mw = np.concatenate([expected_mw - k * share, expected_mw + k * share], axis=1)
    least_mw = clip(used_mw, floor_mw, ceiling_mw)
    residual_mw = np.maximum(np.abs(expected_mw.sum(axis=1) - stack.demand_mw), np.abs(total / scale - 1))
    stands = (
        stands
        & (scale == deviation_mw)
        & (np.maximum(residual_mw, np.abs(used_mw - least_mw).max(axis=1)) <= ROUNDING_MW)
        & ((share - stack.share_limit).max(axis=1) <= ROUNDING_MW)
        & stack.can_answer()
    )
    for relief_mw in (point.curtailed_mw, point.line_relief_mw):
        if relief_mw is not None:
            stands &= ~relief_mw.any(axis=1)
    if not k.all():  # a share with no margin still needs a unit that can move
        room_mw = 4 * ROUNDING_MW * (share > 0) * (k == 0)
        least_mw = clip(least_mw + np.concatenate([-room_mw, room_mw], axis=1), floor_mw, ceiling_mw)
    most_mw, count = least_mw.copy(), len(k)
    least_mw[:, :count], most_mw[:, count:] = band_mw[:, :count], band_mw[:, count:]
    ranges = [least_mw, most_mw]
    if (value := conditions.stored_value_per_mwh) is not None:
        ranges = list(map(np.hstack, zip(ranges, _values(answer, prices, value), strict=True)))

    up_mw, down_mw = stack.reserves()
    congestion = (None, None) if prices.congestion is None else prices.congestion.swapaxes(0, 1)
    dispatches = Dispatch(
        status="ok",
        base_mw=base_mw,
        participation=participation,
        objective_per_hour=cost,
        reserve_up_mw=up_mw,
        reserve_down_mw=down_mw,
        line_slack_mw=slack_mw,
        energy_price_per_mwh=prices.energy,
        congestion_price_per_mwh=congestion[0],
        uncertainty_price_per_hour=prices.uncertainty,
        uncertainty_congestion_per_hour=congestion[1],
        _line_prices=prices.lines,
        _pairs=model.network.pairs,
    )
    return Solved(dispatches, *ranges), stands


def _values(answer: Answer, prices: Prices, value: Floats) -> tuple[Floats, Floats]:
    """The least and the most that stored energy can be worth. Only a store at a limit has any leeway.

    It stays there while moving off would lose more than the share that it could then take would earn.
    """
    stack, model = answer.problem, answer.problem.model
    assert model.storage is not None
    stores, efficiency = model.storage.units, model.storage.efficiency
    at_stores = np.array([prices.energy, prices.uncertainty]).T[..., None]
    if prices.congestion is not None:
        at_stores = at_stores + prices.congestion[..., model.network.units.bus_rows[stores]]
    k, output_mw = model.margins.k.capacity[stores], answer.point.expected_mw[:, stores]
    earns = np.maximum(at_stores[:, 1], 0.0) / np.outer(stack.scale, np.where(k > 0, k, np.inf))
    least = (at_stores[:, 0] + earns) * np.where(output_mw > -ROUNDING_MW, efficiency, 1 / efficiency)
    most = (at_stores[:, 0] - earns) * np.where(output_mw > ROUNDING_MW, efficiency, 1 / efficiency)
    is_low = output_mw <= stack.conditions.lower_mw[:, stores] + ROUNDING_MW
    is_high = output_mw >= stack.conditions.upper_mw[:, stores] - ROUNDING_MW
    return (
        np.where(is_high, 0.0, np.where(is_low, np.minimum(least, value), value)),
        np.where(is_low, np.inf, np.where(is_high, np.maximum(most, value), value)),
    )
