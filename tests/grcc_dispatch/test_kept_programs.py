"""What the linear program keeps from one interval to the next, and what it lets go."""

import gc
import weakref

import numpy as np
import pytest

from grcc_dispatch import DispatchSettings, Penalties, load_grid, participation
from grcc_dispatch.constraints.rows import lines
from grcc_dispatch.constraints.rows.interval import Block
from grcc_dispatch.dispatcher import Dispatcher
from grcc_dispatch.model import build_model
from grcc_dispatch.reserves import DemandCurve, Product, ReserveConditions
from grcc_dispatch.snapshot import checked_conditions
from grcc_dispatch.solvers.linear import LinearProgram
from tests.oracle import Oracle

FARM_BUSES = [17, 66]


@pytest.fixture(scope="module")
def grid():
    return load_grid("pglib:case118_ieee").with_defaults()


@pytest.fixture
def programs(monkeypatch):
    """A weak reference to each linear program that was made."""
    made, init = [], LinearProgram.__init__
    monkeypatch.setattr(
        LinearProgram, "__init__", lambda it, **options: made.append(weakref.ref(it)) or init(it, **options)
    )
    return made


def optimal_dispatches(grid, intervals, **keys):
    """Of loads, winds and variances, each held against the cone program."""
    settings, penalties = DispatchSettings(engine="highs", **keys), Penalties()
    model = build_model(grid, grid.bus_rows(FARM_BUSES), settings)
    dispatcher = Dispatcher(model, penalties)
    for load_mw, wind_mw, variance in intervals:
        given = {
            "load_mw": load_mw,
            "wind_mw": wind_mw,
            "mean_mw": [0, 0],
            "covariance": variance * np.eye(2),
        }
        dispatch = dispatcher.solve(checked_conditions(model, **given, lower_mw=None, upper_mw=None))
        oracle = Oracle(grid, farm_buses=FARM_BUSES, settings=settings, penalties=penalties, **given)
        optimum, (cost, excess_mw) = oracle.optimum(), oracle.judge(dispatch)
        assert excess_mw <= 0.01
        assert optimum * (1 - 1e-4) <= cost <= optimum * (1 + 1e-4) + oracle.unpaid()
        yield dispatch


def test_an_error_that_comes_and_goes_needs_only_two_programs(grid, programs):
    list(optimal_dispatches(grid, [(4000.0 + 50 * n, [300, 200], 400.0 * (n % 2)) for n in range(5)]))
    assert len(programs) == 2


@pytest.mark.parametrize("keys", [{}, {"horizon": 2}, {"sides": "both"}, {"contingencies": "lines"}])
@pytest.mark.parametrize("has_product", [False, True])
def test_a_program_is_freed_without_the_cycle_collector(grid, programs, keys, has_product):
    """A run seldom calls that, and it does not know of HiGHS's memory."""
    products = (Product("spin", "up", 10, grid.units.agc, DemandCurve.of((), 1000)),) * has_product
    settings = DispatchSettings(engine="highs", **keys)
    model = build_model(grid, grid.bus_rows(FARM_BUSES), settings, reserves=products)
    given = {"load_mw": 4300.0, "wind_mw": [300, 200], "mean_mw": [0, 0], "covariance": 400 * np.eye(2)}
    now = checked_conditions(model, **given, lower_mw=None, upper_mw=None)
    required = ReserveConditions(np.array([3000.0]), now.lower_mw, now.upper_mw)
    now = now._replace(reserves=required if has_product else None)
    dispatcher = Dispatcher(model, Penalties())
    gc.disable()
    try:
        dispatcher.solve(now, [now._replace(ramp_mw=np.full(54, 50.0))] * (settings.horizon - 1))
        assert any(program() for program in programs)
        dispatcher.reset()
        assert not any(program() for program in programs)
    finally:
        gc.enable()


@pytest.mark.parametrize("keys", [{}, {"policy": "deterministic"}])
def test_a_line_that_was_let_go_is_held_and_priced_when_it_binds_again(grid, monkeypatch, programs, keys):
    monkeypatch.setattr(lines, "_FEW_LINES", 1)
    monkeypatch.setattr(lines, "_IDLE_INTERVALS", 1)
    left, keep = [], Block.keep_lines
    monkeypatch.setattr(Block, "keep_lines", lambda it, kept: left.append(kept.sum()) or keep(it, kept))
    tight, slack = (5200.0, [900, 800], 400.0), (1000.0, [0, 0], 400.0)
    first, *_, last = optimal_dispatches(grid, [tight, slack, slack, tight], **keys)
    assert min(left) < np.count_nonzero(first.line_slack_mw < 0.01)
    assert len(programs) == 1  # none failed
    assert last.congestion_price_per_mwh == pytest.approx(first.congestion_price_per_mwh, abs=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_sifted_factors_are_those_of_the_whole_program(seed):
    cvxpy, rng, count = pytest.importorskip("cvxpy"), np.random.default_rng(seed), 240
    start = rng.permutation(np.r_[np.full(4, 0.24), np.full(4, 0.01), np.zeros(count - 8)])
    floor, weight, linear = 0.01 * (start == 0.01), rng.uniform(1, 3, count), rng.normal(size=count) / 100
    rows = np.vstack([np.ones(count), rng.normal(size=(5, count)) + 3 * (start == 0)])
    room = np.r_[0, np.full(5, (0.05, 9)[seed % 2])]  # for a few units, or for all
    lower, upper = np.r_[floor, rows @ start - room], np.r_[np.full(count, 0.3), rows @ start + room]
    factors = participation._sift(
        participation.QuadraticProgram(weight, linear, rows, lower, upper, 1), start > floor
    )
    x = cvxpy.Variable(count)
    both = cvxpy.hstack([x, rows @ x])
    whole = cvxpy.Problem(cvxpy.Minimize(weight / 2 @ x**2 + linear @ x), [lower <= both, both <= upper])
    whole.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    assert factors == pytest.approx(x.value, abs=1e-6)
    assert np.count_nonzero(factors) > 8
