"""A program with parked columns, against SciPy on the whole of it and against the cone program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from grcc_dispatch import DispatchSettings, Penalties, load_grid
from grcc_dispatch.dispatcher import Dispatcher
from grcc_dispatch.model import build_model
from grcc_dispatch.snapshot import checked_conditions
from grcc_dispatch.solvers import sifted
from grcc_dispatch.solvers.linear import LinearProgram
from tests.oracle import Oracle

COUNT = 40


@pytest.fixture
def parked(monkeypatch):
    """How many columns each solve left parked. HiGHS must not be asked for a second opinion."""
    monkeypatch.setattr(sifted, "MANY", 20)
    monkeypatch.setattr(sifted, "_AT_HAND", 2)
    counts, solve = [], LinearProgram.solve
    monkeypatch.setattr(LinearProgram, "solve", lambda it: counts.append((it._place < 0).sum()) or solve(it))
    return counts


@pytest.mark.parametrize("seed", range(6))
def test_every_change_reaches_the_parked_columns(seed, parked):
    rng, program = np.random.default_rng(seed), sifted.SiftedProgram(presolve="off")
    cost, lower, upper = rng.uniform(1, 9, COUNT), np.zeros(COUNT), rng.uniform(1, 2, COUNT)
    (total,) = program.add_rows(1, 30.0, 30.0, columns=(), values=()).tolist()
    x = program.add_columns(COUNT, cost, lower, upper, rows=[total], values=1.0)
    rows, outcomes = {total: [np.ones(COUNT), 30.0, 30.0]}, set()
    for change in rng.permutation(np.arange(42) % 7):
        some = np.sort(rng.choice(COUNT, 5, replace=False))
        if change == 0:  # a wide row and a narrow one, in one call
            entries = rng.normal(size=(2, COUNT)) * [np.ones(COUNT), np.isin(x, some[:2])]
            for row, own in zip(
                program.add_rows(2, -2.0, 2.0, columns=x, values=entries), entries, strict=True
            ):
                rows[row] = [own, -2.0, 2.0]
        elif change == 1 and len(rows) > 1:
            program.drop_rows(np.array([row := rng.choice(list(rows)[1:])]))
            del rows[row]
        elif change == 2:
            lower[some] = rng.uniform(0, 0.5, 5)
            upper[some] = lower[some] + [0, 1, 1, 2, 2]
            program.bound_columns(some, lower[some], upper[some])
        elif change == 3:
            cost[some] = rng.uniform(-2, 12, 5)
            program.price_columns(some, cost[some])
        elif change == 4:
            rows[row := rng.choice(list(rows))][0][some] = values = rng.uniform(0.5, 1.5, 5)
            program.set_entries(row, some, values)
        else:  # at times, more than there is
            rows[total][1:] = [rng.uniform(10, 70)] * 2
            program.bound_rows(np.array([total]), *rows[total][1:])
        matrix, least, most = map(np.array, zip(*rows.values(), strict=True))
        whole = linprog(cost, np.vstack([matrix, -matrix]), np.r_[most, -least], bounds=np.c_[lower, upper])
        found = program.solve()
        outcomes.add(whole.success)
        assert (found is not None) == whole.success
        if found:
            assert (found.objective, cost @ found.value) == pytest.approx((whole.fun, whole.fun))
            assert found.value == pytest.approx(whole.x, abs=1e-6)
            assert found.reduced_cost == pytest.approx(cost - found.dual[list(rows)] @ matrix, abs=1e-6)
    assert outcomes == {True, False}
    assert max(parked) > COUNT / 2


def test_a_congested_grid_is_dispatched_at_its_optimum_from_slack_to_shedding(parked):
    grid, farm_buses = load_grid("pglib:case118_ieee").with_defaults(), [17, 66]
    settings = DispatchSettings(engine="highs")
    model = build_model(grid, grid.bus_rows(farm_buses), settings)
    dispatcher, rng = Dispatcher(model, Penalties()), np.random.default_rng(0)
    for load_mw in (1500.0, 3500.0, 4300.0, 7500.0, 2500.0):
        given = {"load_mw": load_mw, "wind_mw": rng.uniform(0, 900, 2), "mean_mw": [5, -9]}
        given["covariance"] = np.diag(rng.uniform(100, 900, 2))
        dispatch = dispatcher.solve(checked_conditions(model, **given, lower_mw=None, upper_mw=None))
        oracle = Oracle(grid, farm_buses=farm_buses, settings=settings, penalties=Penalties(), **given)
        optimum, (cost, excess_mw) = oracle.optimum(), oracle.judge(dispatch)
        assert excess_mw <= 0.01
        assert optimum * (1 - 1e-4) <= cost <= optimum * (1 + 1e-4) + oracle.unpaid()
    assert max(parked) > 20
