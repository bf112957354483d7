"""Intervals that are solved before their turn, against the cone program of each one alone."""

import os
from dataclasses import replace

import numpy as np
import pytest

from grcc_dispatch import Buses, DispatchSettings, Grid, Lines, Penalties, Units, load_grid
from grcc_dispatch.dispatcher import Dispatcher
from grcc_dispatch.exact.method import ExactMethod
from grcc_dispatch.grid.storage import Storage
from grcc_dispatch.model import build_model
from grcc_dispatch.records import Conditions
from tests.oracle import Oracle, random_grid, random_settings

SEEDS = int(os.environ.get("GRCC_TEST_SEEDS", 60))
PENALTIES = Penalties(curtailment=5)


@pytest.fixture
def solved_alone(monkeypatch):
    problems, solve = [], ExactMethod.solve
    monkeypatch.setattr(ExactMethod, "solve", lambda it, each: problems.append(each) or solve(it, each))
    return problems


def anticipating(model, intervals):
    """A function that solves any of these intervals."""
    dispatcher, rows = (
        Dispatcher(model, PENALTIES),
        {id(each.covariance): n for n, each in enumerate(intervals)},
    )
    load_mw, *moments = map(np.array, zip(*(each[:4] for each in intervals), strict=True))
    dispatcher.anticipate(moments, load_mw)

    def solve(conditions):
        dispatcher.expect([rows[id(conditions.covariance)]], [conditions[1:4]])
        return dispatcher.solve(conditions)

    return solve


def drifting(rng, model, count):
    """Now and then the wind is calm or far too strong, a ramp is tight, or a unit goes off."""
    units, bus_mw = model.grid.units, model.grid.buses.load_mw
    size, by_bus, online = bus_mw.sum(), rng.random() < 0.5, None
    levels = 0.8 + 0.3 * np.sin(np.cumsum(rng.uniform(0, 0.08, count)))
    wind_mw, root = rng.uniform(0.03, 0.15, 2) * size, rng.normal(size=(2, 3)) * size * 0.004
    for level in levels.tolist():
        root = root + rng.normal(size=(2, 3)) * size * 2e-5
        if rng.random() < 0.03:
            online = np.arange(len(units)) != rng.integers(2, len(units) + 1)
        lower_mw, upper_mw = (mw * (1 if online is None else online) for mw in (units.min_mw, units.max_mw))
        cut_mw = (
            (upper_mw - lower_mw) * rng.choice([0.3, 0.5], len(units)) * (rng.random((2, len(units))) < 0.01)
        )
        yield Conditions(
            level * (bus_mw * rng.uniform(0.99, 1.01, len(bus_mw)) if by_bus else float(size)),
            wind_mw * (8 if rng.random() < 0.03 else rng.uniform(0.98, 1.02, 2)),
            rng.normal(size=2) * size * 1e-4,
            root @ root.T * (1e-9 if rng.random() < 0.03 else 1),
            lower_mw + cut_mw[0],
            upper_mw - cut_mw[1],
            online,
        )


def test_an_answer_from_a_stack_is_that_of_the_interval_alone(solved_alone):
    served = congested = off = 0
    for seed in range(SEEDS // 10):
        rng = np.random.default_rng(8000 + seed)
        grid = random_grid(rng, "quadratic")
        units = grid.units.replace(max_mw=1.5 * grid.units.max_mw, adjust_up_mw=3 * grid.units.adjust_up_mw)
        grid, farm_rows = replace(grid, units=units), rng.choice(len(grid.buses), 2)
        settings = random_settings(rng)
        model = build_model(grid, farm_rows, settings)
        judge = Dispatcher(
            build_model(grid, farm_rows, settings.model_copy(update={"method": "conic"})), PENALTIES
        )
        solve = anticipating(model, intervals := list(drifting(rng, model, 40)))
        for conditions in intervals:
            solved_alone.clear()
            ours = solve(conditions)
            if solved_alone:
                continue
            best = judge.solve(conditions)
            assert (best.status, best.curtailed_mw) == (ours.status, None)
            assert ours.objective_per_hour == pytest.approx(best.objective_per_hour, rel=1e-4)
            if served % 4 == 0:
                given = dict(zip(conditions._fields[:6], conditions, strict=False))
                oracle = Oracle(grid, farm_buses=grid.buses.number[farm_rows], settings=settings, **given)
                assert oracle.judge(ours)[1] <= 0.01
            assert (ours.reserve_up_mw, ours.reserve_down_mw) == pytest.approx(
                (best.reserve_up_mw, best.reserve_down_mw)
            )
            assert ours.energy_price_per_mwh == pytest.approx(best.energy_price_per_mwh, abs=0.05)
            if ours.congestion_price_per_mwh is not None:
                added = 0 if best.congestion_price_per_mwh is None else best.congestion_price_per_mwh
                assert ours.congestion_price_per_mwh == pytest.approx(added, abs=0.05)
                congested += 1
            served, off = served + 1, off + (conditions.online is not None)
    assert served > SEEDS
    assert congested
    assert off


def ieee118_intervals(loads_mw, **settings):
    """The farms err together, which makes a line's cuts exact wherever they were made."""
    grid = load_grid("ieee118").with_defaults()
    model, band = (
        build_model(grid, grid.bus_rows([17, 66]), DispatchSettings(**settings)),
        (grid.units.min_mw, grid.units.max_mw),
    )
    return model, [
        Conditions(mw, np.array([600.0, 100]), np.array([4.0, 1]), np.full((2, 2), 200.0), *band)
        for mw in loads_mw
    ]


def test_held_units_are_freed_as_the_load_climbs_and_every_figure_is_as_without_a_stack(solved_alone):
    model, intervals = ieee118_intervals(np.linspace(3500, 5400, 80).tolist())
    ours = list(map(anticipating(model, intervals), intervals))
    assert len(solved_alone) < 40
    assert (ours[-1].base_mw > 1).sum() > (ours[0].base_mw > 1).sum()
    for one, other in zip(ours, map(Dispatcher(model, PENALTIES).solve, intervals), strict=True):
        for name in one.__slots__:
            mine, theirs = getattr(one, name), getattr(other, name)
            if name == "_line_prices" and mine:  # of the flows: a deviation of 0 has no single price
                mine, theirs = (prices[0] @ np.eye(186)[lines] for lines, prices in (mine, theirs))
            if name in ("status", "relaxations", "contingencies") or mine is None:
                assert mine == theirs, name
            elif name != "_pairs":
                assert mine == pytest.approx(theirs, rel=1e-6, abs=1e-5), name


def test_an_interval_whose_load_is_not_the_anticipated_one_is_solved_for_its_own():
    model, intervals = ieee118_intervals([3000.0] * 8)
    solve = anticipating(model, intervals)
    intervals[-1] = intervals[-1]._replace(load_mw=3100.0)
    totals_mw = [solve(each).base_mw.sum() for each in intervals]
    assert totals_mw == pytest.approx([3000 - 700] * 7 + [3100 - 700])


@pytest.mark.parametrize("objective", ["expected", "base-point"])
@pytest.mark.parametrize("stored_mwh", [0.0, 20.0, 40.0])
def test_a_store_leaves_its_limit_as_soon_as_its_value_calls_for_it(objective, stored_mwh, solved_alone):
    """Energy costs 30 $/MWh while the store is idle, and its value swings far to both sides of that."""
    units = Units(
        bus=[1, 1, 1],
        min_mw=[0, 0, -10],
        max_mw=[300, 300, 10],
        quadratic_cost=[0.1, 0.1, 0],
        linear_cost=[10, 10, 0],
        adjust_up_mw=[100, 100, 20],
        adjust_down_mw=[100, 100, 20],
    )
    grid = Grid(Buses(number=[1], load_mw=250), units, Lines(from_bus=[], to_bus=[], reactance=[]))
    storage = Storage(np.array([2]), np.array([40.0]), np.array([0.9]), 1 / 12)
    model, exactly = (
        build_model(
            grid, np.array([0]), DispatchSettings(objective=objective, method=method), storage=storage
        )
        for method in ("exact", "conic")
    )
    intervals = []
    for value in 30 + 8 * np.sin(np.arange(70) / 7 + 1):
        alone = Conditions(
            250.0, np.array([50.0]), np.array([1.0]), np.array([[100.0]]), units.min_mw, units.max_mw
        )
        intervals += storage.holding([alone], np.array([stored_mwh]), np.array([value]))
    ours = list(map(anticipating(model, intervals), intervals))
    assert len(solved_alone) < 55
    assert np.ptp([each.base_mw[2] for each in ours]) > 9
    for conditions, dispatch in zip(intervals, ours, strict=True):
        best = Dispatcher(exactly, PENALTIES).solve(conditions)
        mine, least = (
            each.objective_per_hour
            + conditions.stored_value_per_mwh @ storage.drain_mw(each.base_mw - each.participation)
            for each in (dispatch, best)
        )
        assert mine == pytest.approx(least, rel=1e-4)
        assert dispatch.energy_price_per_mwh == pytest.approx(best.energy_price_per_mwh, abs=0.01)


@pytest.mark.parametrize("objective", ["expected", "base-point"])
@pytest.mark.parametrize("later_mw", [2000.0, 5400.0, 20_000.0])
def test_later_intervals_change_no_digit_of_an_earlier_one(objective, later_mw, solved_alone):
    """They need other cuts, other units, or more than there is."""
    loads_mw = np.linspace(4000, 4300, 30).tolist()
    model, intervals = ieee118_intervals(loads_mw, objective=objective)
    changed = [each._replace(load_mw=later_mw, covariance=np.diag([900.0, 50])) for each in intervals[15:]]
    first, second = (
        list(map(anticipating(model, each), each[:15])) for each in (intervals, intervals[:15] + changed)
    )
    assert len(solved_alone) < 15
    for one, other in zip(first, second, strict=True):
        assert (one.base_mw == other.base_mw).all()
        assert (one.participation == other.participation).all()
        assert one.energy_price_per_mwh == other.energy_price_per_mwh
