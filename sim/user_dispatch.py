"""A user's own rule for base points and factors, in place of the solver."""

import json
import logging
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from grcc_dispatch import Dispatch, Grid, Penalties
from grcc_dispatch.answer import Point
from grcc_dispatch.arrays import Floats, Mask
from grcc_dispatch.constraints.balance import losses_mw
from grcc_dispatch.grid.network import Network
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.problem import Problem, pose
from grcc_dispatch.records import TOLERANCE_MW, Conditions
from sim.errors import StudyError
from sim.feature import Feature
from sim.forecasting.inspection import describe, name_of
from sim.interval import Decision, State
from sim.sced import RealTimeDispatch
from sim.system.loads import Loads
from sim.system.timeline import Timeline

_log = logging.getLogger("grcc")
_FACTOR_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class DispatchInputs:
    """What is known when a dispatch is made. The arrays are copies, and follow the units or the farms."""

    time: pd.Timestamp
    """The start of the interval, or the moment of a trip."""
    grid: Grid = field(repr=False)
    net_load_mw: float
    """What the base points must add up to: the load and the losses, less the wind's forecast."""
    bus_load_mw: Floats = field(repr=False)
    forecast_mw: Floats
    mean_mw: Floats
    covariance: Floats
    reserve_up_mw: float
    """With `reserve_down_mw`, the total error that the study's policy wants covered."""
    reserve_down_mw: float
    lower_mw: Floats
    """With `upper_mw`, what each unit can reach, given its ramp, its status and its stored energy."""
    upper_mw: Floats
    agc: Mask
    """The units that can take a share of the error."""
    output_mw: Floats | None
    """None in the first interval of a run."""
    stored_mwh: Floats | None
    later_net_load_mw: Floats
    """Of the further intervals of the horizon, without their losses."""
    flow_mw: Callable[[Floats], Floats] = field(repr=False)
    """Each line's DC flow at these base points, if the forecast comes true."""
    solve: Callable[[], Dispatch] = field(repr=False)
    """The study's own dispatch, to return, change or compare with."""


Rule = Callable[[DispatchInputs], Dispatch | Sequence[Any]]


class _Orders(NamedTuple):
    base_mw: Floats
    participation: Floats
    curtailed_mw: Floats
    shed_mw: Floats


class UserDispatch(RealTimeDispatch):
    def __init__(
        self,
        rule: Rule,
        model: DispatchModel,
        penalties: Penalties,
        loads: Loads,
        timeline: Timeline,
        features: Sequence[Feature],
    ) -> None:
        super().__init__(model, penalties, loads, timeline, features)
        self._rule, self._times = rule, timeline.times
        self._last: tuple[int, Floats] | None = None  # a step, and the base points last given for it

    def solve(self, state: State) -> Decision:
        time = self._times[state.step] + pd.Timedelta(seconds=state.seconds)
        horizon, solve = self.pose(state), super().solve
        problem, own = pose(state.topology.model, horizon[0]), cache(lambda: solve(state))
        # Losses depend on the answer, so they are taken at the last one, or at the units' outputs.
        near_mw = self._last[1] if self._last and self._last[0] == state.step else state.output_mw
        allowed_mw = self._dispatcher.fallback(horizon[0], near_mw).losses_mw if problem.losses else 0.0
        answer = self._rule(_inputs(time, state, problem, horizon, allowed_mw, lambda: own().dispatch))
        least_cut_mw = 0.0
        try:
            orders = _as_orders(answer, problem)
            if own.cache_info().currsize:
                its_own = _as_orders(own().dispatch, problem)
                if all(map(np.array_equal, orders, its_own)):
                    return own()  # with its prices
                if its_own.curtailed_mw.any() and np.array_equal(orders.curtailed_mw, its_own.curtailed_mw):
                    least_cut_mw = -np.inf  # its caps may lie above the forecast
                    horizon = own().horizon  # with the moments that its caps leave
                    problem = pose(state.topology.model, horizon[0])
            _check_limits(orders, problem, least_cut_mw)
            point, allowed_mw = _balanced(orders, problem, allowed_mw)
        except _FaultError as fault:
            raise StudyError(f"At {time}, the dispatcher {name_of(self._rule)} gave {fault}.") from None
        self._last = state.step, orders.base_mw
        return Decision(state.topology, horizon, self._dispatcher.judge(horizon[0], point, allowed_mw))


class RuleState(Feature):
    """What a dispatcher remembers cannot be rebuilt from the data, so the checkpoint holds it."""

    name, takes_stacks = "dispatcher", False  # the rule is asked in every interval

    def __init__(self, rule: Any) -> None:
        self._rule, self._at_first, self._has_changed = rule, describe(rule), False

    def save(self) -> Any:
        if not hasattr(self._rule, "save"):
            self._has_changed = self._has_changed or describe(self._rule) != self._at_first
            return {"has_changed": self._has_changed}
        try:
            return {"state": json.loads(json.dumps(self._rule.save()))}
        except (TypeError, ValueError) as error:
            raise StudyError(f"{name_of(self._rule)}.save must give what JSON can hold: {error}.") from None

    def restore(self, saved: Any) -> None:
        if "state" in saved and hasattr(self._rule, "restore"):
            self._rule.restore(saved["state"])
        elif "state" in saved or saved["has_changed"]:
            _log.warning(
                f"The dispatcher {name_of(self._rule)} changed as the run went, and has no save and restore "
                "methods. It starts afresh, so the results may differ from those of an unbroken run."
            )


class _FaultError(Exception):
    """What is wrong with an answer."""


def _inputs(
    time: pd.Timestamp,
    state: State,
    problem: Problem,
    horizon: list[Conditions],
    allowed_mw: float,
    solve: Callable[[], Dispatch],
) -> DispatchInputs:
    now, network, (up_mw, down_mw) = horizon[0], problem.model.network, problem.reserves()

    def flow_mw(base_mw: Floats) -> Floats:
        given_mw = now.wind_mw.dot(network.farm_ptdf) - network.flows(network.varying_loads(now.load_mw))
        flows: Floats = network.units.flows(np.asarray(base_mw, float)) + given_mw + network.idle_flow_mw
        return flows

    return DispatchInputs(
        time=time,
        grid=problem.model.grid,
        net_load_mw=_net_load_mw(network, now) + allowed_mw,
        bus_load_mw=network.bus_loads(now.load_mw),
        forecast_mw=now.wind_mw.copy(),
        mean_mw=now.mean_mw.copy(),
        covariance=now.covariance.copy(),
        reserve_up_mw=up_mw,
        reserve_down_mw=down_mw,
        lower_mw=now.lower_mw.copy(),
        upper_mw=now.upper_mw.copy(),
        agc=problem.agc.copy(),
        output_mw=None if state.output_mw is None else state.output_mw.copy(),
        stored_mwh=None if now.stored_mwh is None else now.stored_mwh.copy(),
        later_net_load_mw=np.array([_net_load_mw(network, each) for each in horizon[1:]]),
        flow_mw=flow_mw,
        solve=lambda: deepcopy(solve()),
    )


def _net_load_mw(network: Network, conditions: Conditions) -> float:
    return float(network.bus_loads(conditions.load_mw).sum() - conditions.wind_mw.sum())


def _as_orders(answer: Any, problem: Problem) -> _Orders:
    network = problem.model.network
    if isinstance(answer, Dispatch):
        answer = [getattr(answer, name) for name in _Orders._fields]
    if not isinstance(answer, tuple | list) or not 2 <= len(answer) <= 4:
        raise _FaultError(f"a {type(answer).__name__}, and not a Dispatch or (base_mw, participation)")
    units, arrays = (len(problem.agc), "unit"), []
    sizes = units, units, (len(network.farm_rows), "farm"), (network.bus_count, "bus")
    for name, given, (size, of) in zip(_Orders._fields, [*answer, None, None], sizes, strict=False):
        try:
            array = np.zeros(size) if given is None and of != "unit" else np.array(given, dtype=float)
        except (TypeError, ValueError):
            raise _FaultError(f"a {name} that is not an array of numbers") from None
        if array.shape != (size,):
            raise _FaultError(
                f"a {name} of shape {array.shape}, where ({size},) is needed: one for each {of}"
            )
        if not np.isfinite(array).all():
            raise _FaultError(f"a {name} that is not finite")
        arrays.append(array)
    arrays[3] *= network.energised  # what is cut off is shed anyway
    return _Orders(*arrays)


def _check_limits(orders: _Orders, problem: Problem, least_cut_mw: float) -> None:
    """Only what cannot be ordered at all. Margins and lines are for the accounts to judge."""
    conditions, grid, factors = problem.conditions, problem.model.grid, orders.participation
    names, lower_mw, upper_mw = grid.units.name, conditions.lower_mw, conditions.upper_mw
    if (unit := _first(factors < -_FACTOR_TOLERANCE)) is not None:
        raise _FaultError(f"{names[unit]} a negative factor, {factors[unit]:g}")
    if (unit := _first((factors > _FACTOR_TOLERANCE) & ~problem.agc)) is not None:
        raise _FaultError(f"{names[unit]} a factor of {factors[unit]:g}, but it is not among the `agc` units")
    if abs(factors.sum() - 1) > 100 * _FACTOR_TOLERANCE and (factors.any() or problem.can_answer()):
        raise _FaultError(f"factors that add up to {factors.sum():g}, and not to 1")
    bias_mw = factors * problem.mean_mw  # a base point may lie beyond by what AGC is expected to take back
    too_low = orders.base_mw < lower_mw + np.minimum(bias_mw, 0.0) - TOLERANCE_MW
    too_high = orders.base_mw > upper_mw + np.maximum(bias_mw, 0.0) + TOLERANCE_MW
    if (unit := _first(too_low | too_high)) is not None:
        raise _FaultError(
            f"{names[unit]} a base point of {orders.base_mw[unit]:,.2f} MW, "
            f"but it can reach only {lower_mw[unit]:,.2f} to {upper_mw[unit]:,.2f} MW"
        )
    cut_mw, shed_mw = orders.curtailed_mw, orders.shed_mw
    most_mw = np.maximum(conditions.wind_mw, 0.0)
    if (
        farm := _first((cut_mw < least_cut_mw - TOLERANCE_MW) | (cut_mw > most_mw + TOLERANCE_MW))
    ) is not None:
        raise _FaultError(
            f"a curtailed_mw[{farm}] of {cut_mw[farm]:,.2f} MW, outside 0 to {most_mw[farm]:,.2f} MW"
        )
    most_mw = problem.sheddable_mw()
    if (bus := _first((shed_mw < -TOLERANCE_MW) | (shed_mw > most_mw + TOLERANCE_MW))) is not None:
        raise _FaultError(
            f"{shed_mw[bus]:,.2f} MW to shed at bus {grid.buses.number[bus]}, "
            f"whose load is {most_mw[bus]:,.2f} MW"
        )


def _first(is_wrong: Mask) -> int | None:
    return int(is_wrong.argmax()) if is_wrong.any() else None


def _balanced(orders: _Orders, problem: Problem, allowed_mw: float) -> tuple[Point, float]:
    """The orders as a point, with the losses that they allow for.

    Once every unit is at its limit, load is shed in proportion, or wind is cut and the rest is surplus.
    """
    conditions, (base_mw, factors, cut_mw, shed_mw) = problem.conditions, orders
    factors = np.maximum(factors, 0.0) * problem.agc if factors.any() else problem.agc.astype(float)
    factors /= factors.sum()
    bias_mw = factors * problem.mean_mw
    point = Point(base_mw - bias_mw, factors * problem.scale, curtailed_mw=cut_mw, shed_mw=shed_mw)
    supply_mw, net_load_mw = base_mw.sum(), _net_load_mw(problem.model.network, conditions)
    net_load_mw += cut_mw.sum() - shed_mw.sum()
    # An answer may allow for the losses as it was told them, or as they are at its own outputs.
    least_mw, most_mw = sorted([allowed_mw, losses_mw(problem, point)])
    allowed_mw = min(max(float(supply_mw - net_load_mw), least_mw), most_mw)
    short_mw = float(net_load_mw + allowed_mw - supply_mw)
    if short_mw > TOLERANCE_MW:
        room_mw = conditions.upper_mw + np.minimum(bias_mw, 0.0) - base_mw
        left_mw = np.maximum(problem.sheddable_mw() - shed_mw, 0.0)
        shed_mw = shed_mw + left_mw * min(short_mw / (left_mw.sum() or 1.0), 1.0)
    elif short_mw < -TOLERANCE_MW:
        room_mw = base_mw - conditions.lower_mw - np.maximum(bias_mw, 0.0)
        left_mw = np.maximum(conditions.wind_mw - cut_mw, 0.0)
        cut_mw = cut_mw + left_mw * min(-short_mw / (left_mw.sum() or 1.0), 1.0)
        point.surplus_mw = max(-short_mw - float(left_mw.sum()), 0.0)
    if abs(short_mw) > TOLERANCE_MW and (unit := _first(room_mw > TOLERANCE_MW)) is not None:
        raise _FaultError(
            f"base points that add up to {supply_mw:,.2f} MW where {supply_mw + short_mw:,.2f} MW are "
            f"needed, though {problem.model.grid.units.name[unit]} has room"
        )
    point.curtailed_mw, point.shed_mw = (mw if mw.any() else None for mw in (cut_mw, shed_mw))
    return point, allowed_mw
