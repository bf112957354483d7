"""Intervals that are worked out at once, against the same intervals in turn."""

import numpy as np
import pandas as pd
import pytest

from sim import iterate, load_study, simulate
from sim.stacking import Stacking
from tests.studies import assert_same_tables, by_unit, interrupt, matpower, small_study

STORE = {"storage": [{"name": "battery", "bus": 59, "power_mw": 100, "energy_mwh": 200}]}
NOON = {"run.start": "2020-01-06T12:00", "run.days": 0.6}


@pytest.fixture
def stacked(monkeypatch):
    """The steps that stacks have served."""
    steps, operate = [], Stacking.operate

    def noting(stacking, state):
        if stack := operate(stacking, state):
            steps.extend(stack.steps)
        return stack

    monkeypatch.setattr(Stacking, "operate", noting)
    return steps


@pytest.mark.parametrize(
    "keys",
    [
        {"results.settlement": True, "load.forecast": "persistence"},
        {"dispatch.policy": "deterministic"},  # units stop at their limits in most intervals
        {"dispatch.policy": "gaussian", "dispatch.objective": "base-point"},
        {"dispatch.policy": "adaptive", "wind.forecast": "regression"},
        {"results.settlement": True} | STORE,
    ],
    ids=["uncertain load", "deterministic", "base-point", "adaptive", "store"],
)
def test_stacks_change_no_table(keys, stacked, monkeypatch):
    study = load_study("ieee118", NOON | keys)
    at_once = simulate(study)
    assert len(stacked) > 80
    monkeypatch.setattr(Stacking, "operate", lambda *_: None)
    in_turn = simulate(study)
    for name in at_once.study.results.tables:
        pd.testing.assert_frame_equal(at_once.table(name), in_turn.table(name), rtol=1e-9, atol=1e-7)


def test_a_stack_ends_where_a_ramp_binds(tmp_path, stacked):
    """Twins share the load and errors of ±1 MW. The load jumps by 60 MW, and one can ramp by only 10 MW."""
    grid = matpower([200], [(1, 0, 200, 0.1, 10)] * 2, [])
    (tmp_path / "units.csv").write_text("unit,ramp_mw_per_minute\nG1,2\nG2,40\n")
    keys = {"network": {"units_file": "units.csv"}, "dispatch": {"policy": "deterministic"}}
    load_mw = [200] * 30 + [260] * 30
    results = simulate(small_study(tmp_path, [21, 19] * 30, load_mw, grid, farm_bus=1, forecast=20, **keys))
    assert by_unit(results, "base_mw")[:, 0] == pytest.approx([90] * 30 + [100.5, 110] + [120] * 28)
    assert by_unit(results)[28:34, 0] == pytest.approx([89.5, 90.5, 100, 110, 119.5, 120.5])
    assert {29, 59} <= set(stacked)
    assert not {30, 31} & set(stacked)


def test_observers_progress_and_iteration_see_every_interval_of_a_stack(stacked, tmp_path):
    study, seen, marks = load_study("ieee118", NOON | {"run.days": 1.2} | STORE), [], []
    whole = simulate(
        study, tmp_path / "whole", observers=[seen.append], progress=lambda done, _: marks.append(done)
    )
    assert len(stacked) > 200
    assert marks == list(range(347))
    for observations in (seen, list(iterate(study))):
        assert [each.time for each in observations] == whole.intervals["time"].tolist()
        assert (np.array([each.output_mw for each in observations]) == by_unit(whole)).all()
        prices = [each.dispatch.energy_price_per_mwh for each in observations]
        assert prices == whole.intervals["energy_price_per_mwh"].tolist()
    interrupt(study, tmp_path / "resumed", 300)
    simulate(study, tmp_path / "resumed", resume=True)
    assert_same_tables(tmp_path / "whole", tmp_path / "resumed")
