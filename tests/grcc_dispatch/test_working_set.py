"""Large fleets, of which the quadratic program holds a few units, against the cone program of them all."""

import os
from dataclasses import replace

import numpy as np
import pytest

from grcc_dispatch import Buses, DispatchSettings, Grid, Lines, Penalties, Units, load_grid, solve_dispatch
from grcc_dispatch.dispatcher import Dispatcher
from grcc_dispatch.exact.working_set import WorkingSet
from grcc_dispatch.model import build_model
from grcc_dispatch.records import Conditions
from tests.oracle import random_grid, random_settings

SEEDS = int(os.environ.get("GRCC_TEST_SEEDS", 60))
PENALTIES, FLEET = Penalties(curtailment=5), 120


def large_fleet(rng, costs):
    grid = random_grid(rng, "linear")
    most_mw = rng.uniform(0.2, 1.8, FLEET) * 2 * grid.buses.load_mw.sum() / FLEET
    is_curved = rng.random(FLEET) < {"linear": 0, "mixed": 0.5, "quadratic": 1}[costs]
    units = Units(
        bus=rng.choice(rng.choice(grid.buses.number, 3), FLEET),
        min_mw=most_mw * rng.choice([0, 0, 0.2, 1], FLEET),
        max_mw=most_mw,
        quadratic_cost=rng.uniform(0.05, 1, FLEET) * is_curved,
        linear_cost=rng.uniform(10, 50, FLEET).round(rng.choice([0, 3])),  # whole dollars make ties
        adjust_up_mw=most_mw / 2,
        adjust_down_mw=most_mw / 2,
        agc=rng.random(FLEET) < 0.9,
    )
    return replace(grid, units=units)


def drifting(rng, grid, count):
    """Now and then a farm stands still, or a gale blows."""
    size = grid.buses.load_mw.sum()
    root = rng.normal(size=(2, 3)) * size * 0.004
    for level in (0.9 + 0.3 * np.sin(np.cumsum(rng.uniform(0, 0.5, count)))).tolist():
        root = root + rng.normal(size=(2, 3)) * size * 3e-4
        wind_mw = rng.uniform(0, 0.15, 2) * size * rng.choice([0, 1, 1, 5], 2)
        moments = rng.normal(size=2) * size * 1e-3, root @ root.T
        yield Conditions(level * size, wind_mw, *moments, grid.units.min_mw, grid.units.max_mw)


def priced(dispatch):
    relief = sum(each.amount_mw * getattr(PENALTIES, each.kind) for each in dispatch.relaxations)
    curtailed_mw = 0 if dispatch.curtailed_mw is None else dispatch.curtailed_mw.sum()
    return dispatch.objective_per_hour + relief + PENALTIES.curtailment * curtailed_mw


def test_a_few_free_units_give_the_optimum_of_the_whole_fleet(highs_loads):
    quick = {"ok": 0, "relaxed": 0, "curtailed": 0}
    for seed in range(SEEDS // 10):
        rng = np.random.default_rng(9000 + seed)
        grid, settings = large_fleet(rng, ("linear", "mixed", "quadratic")[seed % 3]), random_settings(rng)
        farm_rows = rng.choice(len(grid.buses), 2)
        ours, judge = (
            Dispatcher(
                build_model(grid, farm_rows, settings.model_copy(update={"method": method})), PENALTIES
            )
            for method in ("exact", "conic")
        )
        for conditions in drifting(rng, grid, 8):
            highs_loads.clear()
            dispatch = ours.solve(conditions)
            if not highs_loads:
                best = judge.solve(conditions)
                assert priced(dispatch) == pytest.approx(priced(best), rel=1e-4), seed
                assert dispatch.status == best.status
                quick[dispatch.status] += 1
                quick["curtailed"] += dispatch.curtailed_mw is not None
    assert min(quick.values()) > 0, quick
    assert quick["ok"] + quick["relaxed"] > SEEDS // 3


def test_a_line_that_no_unit_can_relieve_is_overloaded_at_its_penalty(highs_loads):
    """100 units of 10 MW at 10 to 109 $/MWh serve 255 MW across a 200 MW line, less 30 MW of wind beyond it.

    So 22 run in full and the next, at 32 $/MWh, gives 5 MW. The line carries 25 MW too much.
    """
    units = Units(bus=np.ones(100), min_mw=0, max_mw=10, linear_cost=10.0 + np.arange(100))
    line = Lines(from_bus=[1], to_bus=[2], reactance=[0.1], rating_mw=[200])
    grid = Grid(Buses(number=[1, 2], load_mw=[0, 255]), units, line)
    dispatch = solve_dispatch(
        grid,
        farm_buses=[2],
        wind_mw=[30],
        covariance=[[1e-2]],
        penalties=PENALTIES,
        settings=DispatchSettings(policy="deterministic"),
    )
    assert dispatch.base_mw == pytest.approx([10] * 22 + [5] + [0] * 77, abs=0.01)
    assert [(each.kind, each.amount_mw) for each in dispatch.relaxations] == [
        ("overload", pytest.approx(25, abs=0.01))
    ]
    assert dispatch.energy_price_per_mwh + dispatch.congestion_price_per_mwh == pytest.approx(
        [32, 5032], abs=0.01
    )
    assert not highs_loads


def congested(method):
    """ieee118 on 60% of its ratings, and a function that dispatches it."""
    grid = load_grid("ieee118").with_defaults()
    grid = replace(grid, lines=grid.lines.replace(rating_mw=0.6 * grid.lines.rating_mw))
    model = build_model(grid, grid.bus_rows([17, 66]), DispatchSettings(method=method))
    dispatcher, band_mw = Dispatcher(model, PENALTIES), (grid.units.min_mw, grid.units.max_mw)

    def solve(load_mw, wind_mw=400.0):
        return dispatcher.solve(
            Conditions(load_mw, np.full(2, wind_mw), np.zeros(2), 400 * np.eye(2), *band_mw)
        )

    return solve


@pytest.fixture
def programs(monkeypatch):
    """Each quadratic program that was asked for, with the duals from which it starts."""
    made, program = [], WorkingSet.program
    monkeypatch.setattr(WorkingSet, "program", lambda *given: made.append(program(*given)) or made[-1])
    return made


def test_lines_leave_the_program_when_they_are_slack_and_come_back_when_they_bind(highs_loads, programs):
    ours, judge, counts = congested("exact"), congested("conic"), []
    for load_mw in (5200.0, 1500.0, 5200.0):
        *_, dispatch = (ours(load_mw, 100.0) for _ in range(26))
        assert priced(dispatch) == pytest.approx(priced(judge(load_mw, 100.0)), rel=1e-4)
        counts.append(len(programs[-1][0].cuts.lines))
    assert not highs_loads
    assert min(counts[0], counts[2]) > 8 > counts[1]


def test_a_new_program_starts_from_the_curtailment_of_the_last(programs):
    """Were the farms taken to be at a bound, DAQP would drop the whole start."""
    ours = congested("exact")
    *_, dispatch = (ours(3000.0, 1500.0) for _ in range(26))
    assert ((dispatch.curtailed_mw > 0) & (dispatch.curtailed_mw < 1500)).all()
    program, start = programs[-1]
    assert program is not programs[-4][0]
    assert start[2 * len(program.free) :][:2].tolist() == [0, 0]
