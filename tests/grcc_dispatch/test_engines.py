"""The quadratic engines against HiGHS and the oracle, as load and wind drift from interval to interval."""

import os
from dataclasses import replace

import numpy as np
import pytest

from grcc_dispatch import Buses, DispatchSettings, Grid, Lines, Penalties, Units, load_grid, solve_dispatch
from grcc_dispatch.constraints import check_residuals, families_of, find_relaxations
from grcc_dispatch.constraints.ramps import ramp_limits
from grcc_dispatch.dispatcher import Dispatcher
from grcc_dispatch.exact.method import ExactMethod
from grcc_dispatch.grid.storage import Storage
from grcc_dispatch.model import build_model
from grcc_dispatch.problem import pose
from grcc_dispatch.records import Conditions
from tests.oracle import Oracle, random_grid, random_measurement, random_settings

SEEDS = int(os.environ.get("GRCC_TEST_SEEDS", 60))
STEPS, PENALTIES = 15, Penalties(curtailment=5)


def awkward_model(rng, stores, **settings):
    """Some costs are linear, one unit may be fixed, and the first `stores` units are stores."""
    while len((grid := random_grid(rng, "quadratic")).units) < stores + 3:
        pass
    units, is_store = grid.units, np.arange(len(grid.units)) < stores
    is_curved = (rng.random(len(units)) < rng.choice([0.5, 1])) | (np.arange(len(units)) == stores)
    is_fixed = (np.arange(len(units)) == len(units) - 1) & (rng.random() < 0.3)
    most_mw = np.where(is_fixed, 10, units.max_mw * np.where(is_store, 0.3, 2))
    units = units.replace(
        min_mw=np.where(is_store, -most_mw, np.where(is_fixed, 10, units.min_mw)),
        max_mw=most_mw,
        quadratic_cost=units.quadratic_cost * is_curved * ~is_store,
        linear_cost=units.linear_cost * ~is_store,
        ramp_mw_per_minute=np.where(is_store, np.inf, most_mw * rng.uniform(0.01, 0.04, len(units))),
        adjust_up_mw=units.adjust_up_mw * 3,
        adjust_down_mw=units.adjust_up_mw * 3,
    )
    grid = replace(grid, units=units, lines=grid.lines.replace(rating_mw=grid.lines.rating_mw * 1.4))
    storage = Storage(np.arange(stores), most_mw[:stores] / 5, rng.choice([0.9, 1], stores), 1 / 12)
    farm_rows = rng.choice(len(grid.buses), 2)
    return build_model(grid, farm_rows, random_settings(rng, **settings), storage=storage if stores else None)


def drifting(rng, model, horizon):
    """Each interval's horizon, in bands around outputs that only roughly follow the load."""
    units, size = model.grid.units, model.grid.buses.load_mw.sum()
    load_mw = size * (0.85 + 0.25 * np.sin(np.cumsum(rng.uniform(0, 0.5, STEPS + horizon))))
    root, ramp_mw = rng.normal(size=(2, 3)) * size * 0.006, 5 * units.ramp_mw_per_minute
    for step in range(STEPS):
        wind_mw, mean_mw = rng.uniform(0, 0.2, 2) * size, rng.normal(size=2) * size * 0.003
        root = root + rng.normal(size=(2, 3)) * size * 0.001
        lower_mw = np.minimum(units.min_mw + rng.choice([0, 3], len(units)), units.max_mw)
        intervals = [
            Conditions(
                load_mw[step + lead], wind_mw, mean_mw, root @ root.T * (1 + lead), lower_mw, units.max_mw
            )
            for lead in range(horizon)
        ]
        intervals[1:] = [each._replace(ramp_mw=ramp_mw) for each in intervals[1:]]
        if storage := model.storage:
            stored_mwh = storage.energy_mwh * rng.choice([0, 0.3, 1], len(storage.units))
            intervals = storage.holding(intervals, stored_mwh, rng.uniform(15, 45, len(storage.units)))
        yield intervals


def cost_of(plan):
    """Of a plan in which only lines give way."""
    total = 0.0
    for answer in plan:
        problem, point = answer[:2]
        for each in find_relaxations(families_of(problem.model), answer):
            total += each.amount_mw * getattr(PENALTIES, each.kind)
        total += problem.cost(point.expected_mw, point.share / problem.scale)
        total += 0 if point.curtailed_mw is None else PENALTIES.curtailment * point.curtailed_mw.sum()
        if storage := problem.model.storage:
            total += problem.conditions.stored_value_per_mwh @ storage.drain_mw(point.expected_mw)
    return total


@pytest.mark.parametrize("seed", range(SEEDS // 5))
def test_a_plan_without_highs_is_feasible_and_as_cheap_as_its_own(seed, highs_loads):
    rng, horizon = np.random.default_rng(7000 + seed), (1, 4)[seed % 2]
    model = awkward_model(rng, seed % 3, sides="both" if seed % 7 == 6 else "each")
    in_highs = replace(model, settings=model.settings.model_copy(update={"engine": "highs"}))
    quick, judge = ExactMethod(model, PENALTIES), ExactMethod(in_highs, PENALTIES)
    for first, *later in drifting(rng, model, horizon):
        if seed % 5 == 4:
            measured = random_measurement(rng, model.grid)
            measured = replace(measured, reactive_mvar=measured.reactive_mvar / 4)
            first, *later = (each._replace(measured=measured) for each in (first, *later))
        highs_loads.clear()
        plan = quick.solve(problem := pose(model, first, later))
        if highs_loads:
            continue
        best = cost_of(judge.solve(pose(in_highs, first, later)))
        assert cost_of(plan) == pytest.approx(best, rel=1e-4)
        for answer in plan:
            check_residuals(families_of(model), answer)
        output_mw = np.array([answer.point.expected_mw for answer in plan])
        if later:
            (fall_mw, rise_mw), move_mw = ramp_limits(problem), np.diff(output_mw, axis=0)
            assert (move_mw <= rise_mw + 1e-4).all()
            assert (-move_mw <= fall_mw + 1e-4).all()
        if storage := model.storage:
            stored_mwh = first.stored_mwh - storage.hours * storage.drain_mw(output_mw).cumsum(axis=0)
            assert (stored_mwh >= -1e-4).all()
            assert (stored_mwh <= storage.energy_mwh + 1e-4).all()


@pytest.mark.parametrize("objective", ["expected", "base-point"])
def test_linear_units_among_held_ones_get_the_oracles_dispatch_and_price(objective, highs_loads):
    """The load climbs until the idle units of the 118-bus case, whose costs are made linear, must run."""
    grid, farm_buses = load_grid("ieee118").with_defaults(), [17, 66]
    is_idle = grid.units.linear_cost > 30
    linear_cost = grid.units.linear_cost + is_idle * np.arange(54) / 50
    units = grid.units.replace(quadratic_cost=grid.units.quadratic_cost * ~is_idle, linear_cost=linear_cost)
    grid, settings = replace(grid, units=units), DispatchSettings(objective=objective)
    dispatcher = Dispatcher(build_model(grid, grid.bus_rows(farm_buses), settings), Penalties())
    wind = {"wind_mw": np.array([500.0, 100]), "mean_mw": np.array([4.0, 1]), "covariance": 400 * np.eye(2)}
    for load_mw in (3000, 3010, 3020, 5400):
        dispatch = dispatcher.solve(Conditions(load_mw, **wind, lower_mw=units.min_mw, upper_mw=units.max_mw))
    assert not highs_loads

    oracle = Oracle(grid, farm_buses=farm_buses, **wind, load_mw=5400, settings=settings)
    optimum, price = oracle.optimum(), -1000 * oracle.hard[0].dual_value
    cost, excess_mw = oracle.judge(dispatch)
    assert excess_mw <= 0.01
    assert cost == pytest.approx(optimum, rel=1e-4)
    assert dispatch.energy_price_per_mwh == pytest.approx(price, abs=0.01)
    assert oracle.weight @ dispatch.participation**2 <= 1.01 * oracle.best_spread(dispatch)[0]


def test_a_large_fleet_of_quadratic_costs_needs_no_tangents(highs_loads):
    """At 14 $/MWh, 100 units give (14 − 10) / 0.1 = 40 MW each, and 100 give (14 − 12) / 0.1 = 20."""
    units = Units(bus=np.ones(200), min_mw=0, max_mw=100, quadratic_cost=0.05, linear_cost=[10, 12] * 100)
    grid = Grid(Buses(number=[1], load_mw=6100), units, Lines(from_bus=[], to_bus=[], reactance=[]))
    dispatch = solve_dispatch(grid, farm_buses=[1], wind_mw=[100], covariance=[[100]])
    assert dispatch.base_mw == pytest.approx([40, 20] * 100, abs=0.01)
    assert dispatch.participation == pytest.approx(1 / 200)
    assert not highs_loads
