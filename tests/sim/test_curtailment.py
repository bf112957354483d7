"""Margins and reserves are for the error that AGC sees under the caps."""

import numpy as np
import pandas as pd
import pytest

from grcc_dispatch.records import Conditions
from sim import load_study, simulate
from sim.curtailment import delivered
from sim.interval import Forecast
from tests.studies import assert_same_tables, by_unit, gusty, interrupt, matpower, small_study

approx = pytest.approx


def behind_a_line(folder, wind, forecast, **tables):
    """The farm is at bus 1, whose line to the load of 100 MW carries 30. G1 at bus 2 answers."""
    grid = matpower([0, 100], [(2, 0, 200, 0.01, 10)], [(1, 2, 0.1, 30)])
    keys = {"network": {"adjust_fraction": 1, "ramp_per_minute": np.inf}, "forecast": forecast}
    return small_study(folder, wind, grid=grid, farm_bus=1, **keys | tables)


def test_the_moments_under_a_cap_by_hand():
    """Errors of −6, 0, 0 and 6 MW under a cap at the forecast leave −6, 0, 0 and 0."""
    errors = np.array([[-2.0, 0, 0, 2]]) / 2**0.5
    moments = np.zeros(2), np.array([[18.0, 9], [9, 18]])
    forecast = Forecast(np.array([50.0, 50]), np.zeros(1), moments, moments, lambda _: errors)
    conditions = Conditions(0.0, forecast.wind_mw, *moments, np.zeros(1), np.ones(1))
    capped = delivered(conditions, forecast, np.array([50, np.inf]), 1.0)
    assert capped.mean_mw == approx([-1.5, 0])
    assert capped.covariance == approx(np.array([[9 - 1.5**2, 9 / 2], [9 / 2, 18]]))


@pytest.mark.parametrize("bias_mw", [-20, 0, 20])
def test_a_farm_far_above_its_cap_fills_the_line_and_needs_no_reserve(tmp_path, bias_mw):
    wind = 70 + np.tile([-1.0, 1.0], 30)
    fixed = {"kind": "fixed", "mean_mw": [bias_mw], "covariance": [[1]]}
    results = simulate(behind_a_line(tmp_path, wind, 70 - bias_mw, estimator=fixed))
    assert results.farms[["scheduled_mw", "output_mw"]].to_numpy() == approx(30, abs=0.01)
    assert results.intervals[["reserve_up_mw", "reserve_down_mw"]].to_numpy() == approx(0, abs=1e-9)
    assert by_unit(results, "base_mw") == approx(70, abs=0.01)
    assert results.intervals["error_mw"].to_numpy() == approx(wind - 70 + bias_mw)
    assert results.prices.query("bus == 1")["price_per_mwh"].to_numpy() == approx(-100, abs=0.01)
    assert results.summary["reserve_up_exceeded_rate"] == results.summary["reserve_down_exceeded_rate"] == 0
    assert results.violations.empty


def test_a_cap_can_lie_above_a_forecast_that_is_too_low(tmp_path):
    fixed = {"kind": "fixed", "mean_mw": [40], "covariance": [[0]]}
    farms = simulate(behind_a_line(tmp_path, [60, 60], 20, estimator=fixed)).farms
    assert farms[["forecast_mw", "scheduled_mw", "output_mw"]].to_numpy() == approx(
        np.array([[20, 30, 30]] * 2), abs=0.01
    )


def test_a_cap_is_lifted_when_the_line_has_room_again(tmp_path):
    fixed = {"kind": "fixed", "covariance": [[0]]}
    farms = simulate(behind_a_line(tmp_path, [50, 25, 25], [50, 20, 20], estimator=fixed)).farms
    assert farms["output_mw"].tolist() == approx([30, 25, 25], abs=0.01)


def twins(folder, **keys):
    """Two farms at the ends of L1, on which their errors cancel until one is capped."""
    grid = matpower([0, 0, 900], [(3, 0, 1500, 0.01, 20)], [(1, 2, 0.1, 14), (1, 3, 0.1, 0), (2, 3, 0.1, 0)])
    study = small_study(folder, [0], grid=grid, network={"adjust_fraction": 0.2, "ramp_per_minute": np.inf})
    farms = [{"name": name, "bus": bus, "capacity_mw": 400} for bus, name in ((1, "west"), (2, "east"))]
    study.wind = None
    return load_study(study, {"farms": farms, "dispatch.epsilon": 0.05, "run.days": 2} | keys)


@pytest.mark.parametrize(
    ("policy", "correlation", "bias"),
    [
        ("grcc", 0.99, 0),
        ("grcc", 0, -0.04),
        ("gaussian", 0.99, 0),
        ("gaussian", 0.5, 0.04),
        ("tracking", 0.99, -0.04),
    ],
)
def test_every_rate_is_within_epsilon_among_the_capped_intervals(tmp_path, policy, correlation, bias):
    synthetic = {"correlation": correlation, "bias_fraction": bias}
    keys = {"dispatch.policy": policy, "synthetic": synthetic, "estimator.kind": "oracle"}
    results = simulate(twins(tmp_path, **keys))
    farms, intervals = results.farms, results.intervals.set_index("time")
    capped = (farms["scheduled_mw"] != farms["forecast_mw"]).groupby(farms["time"]).any()
    seen_mw = (farms["output_mw"] - farms["scheduled_mw"]).groupby(farms["time"]).sum()
    missed = (
        pd.DataFrame(
            {"up": -seen_mw - intervals["reserve_up_mw"], "down": seen_mw - intervals["reserve_down_mw"]}
        )
        > 0.01
    )
    violations = results.violations[results.violations["time"].map(capped).astype(bool)]
    counts = [*violations.groupby(["kind", "element", "side"]).size(), *missed[capped].sum()]
    assert capped.sum() > 150
    assert max(counts) <= 0.05 * capped.sum() + 3 * (0.05 * 0.95 * capped.sum()) ** 0.5
    assert results.summary["reserve_up_exceeded_rate"] == approx(missed["up"].mean())
    assert set(intervals["status"]) == {"ok"}


def test_capped_runs_resume_exactly(tmp_path):
    """The sample of 288 errors has wrapped around when the run resumes."""
    wind = gusty(24 * 15, seed=2)[:, 0]
    keys = {"minutes": 60, "run": {"start": "2024-01-14"}, "dispatch": {"horizon": 2}}
    study = behind_a_line(tmp_path / "in", 20 + wind / 4, None, **keys)
    study.wind.delay_intervals = 2
    whole = simulate(study, tmp_path / "whole")
    interrupt(study, tmp_path / "out", after=30)
    simulate(study, tmp_path / "out", resume=True)
    assert whole.intervals.query("curtailed_mw > 0")["reserve_up_mw"].loc[24:].gt(0).any()
    assert_same_tables(tmp_path / "out", whole.path)


@pytest.mark.parametrize("policy", ["grcc", "gaussian"])
def test_the_line_that_calls_for_a_cap_binds_and_sets_the_price(tmp_path, policy):
    wind = 36 + 3 * np.random.default_rng(0).standard_normal(60)
    fixed = {"kind": "fixed", "covariance": [[9]]}
    results = simulate(behind_a_line(tmp_path, wind, 36, estimator=fixed, dispatch={"policy": policy}))
    assert results.prices.query("bus == 1")["price_per_mwh"].to_numpy() == approx(-100, abs=0.01)
    assert len(results.congestion) == 60


def test_a_farm_with_a_forecast_of_nothing_is_capped_too(tmp_path):
    fixed = {"kind": "fixed", "mean_mw": [60], "covariance": [[0]]}
    results = simulate(behind_a_line(tmp_path, [60, 60], 0, estimator=fixed))
    assert results.farms["output_mw"].tolist() == approx([30, 30], abs=0.01)
    assert set(results.intervals["status"]) == {"ok"}
