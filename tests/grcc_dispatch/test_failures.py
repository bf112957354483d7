"""An answer is accepted on its residuals, not on the solver's word."""

import highspy
import numpy as np
import pytest

from grcc_dispatch import DispatchSettings, SolverError, load_grid, solve_dispatch
from grcc_dispatch.exact import method
from grcc_dispatch.exact.highs_engine import HighsEngine
from grcc_dispatch.exact.quadratic import IntervalProgram

SNAPSHOT = {
    "farm_buses": [17, 66, 99],
    "load_mw": 4500,
    "wind_mw": [400, 350, 250],
    "covariance": [[625, 150, 112.5], [150, 400, 90], [112.5, 90, 225]],
}
OPTIMUM = 98823.04  # ieee118-tight-risk in tests/reference


def solve(engine):
    return solve_dispatch(
        load_grid("ieee118"), **SNAPSHOT, settings=DispatchSettings(epsilon=0.05, engine=engine)
    )


def corrupt(monkeypatch, owner, name, point_of, damage):
    monkeypatch.setattr(method, "_MOST_ROUNDS", 40)  # no cut cures a lie
    honest = getattr(owner, name)

    def lying(*arguments):
        damage(point_of(found := honest(*arguments)))
        return found

    monkeypatch.setattr(owner, name, lying)


def unbalance(point):
    point.expected_mw[point.expected_mw.argmax()] -= 0.5


def break_capacity(point):
    point.expected_mw[point.expected_mw.argmax()] += 0.5
    point.expected_mw[point.expected_mw.argmin()] -= 0.5


def concentrate(point):
    point.share = np.where(np.arange(54) == point.share.argmax(), point.share.sum(), 0)


def poison(point):
    point.expected_mw[0] = np.nan


@pytest.mark.parametrize("damage", [unbalance, break_capacity, concentrate, poison])
def test_a_wrong_answer_is_refused_and_the_next_engine_tried(monkeypatch, damage):
    corrupt(monkeypatch, IntervalProgram, "read", lambda optimum: optimum.point, damage)
    assert solve("auto").objective_per_hour == pytest.approx(OPTIMUM, rel=1e-6)
    corrupt(monkeypatch, HighsEngine, "solve", lambda points: points[0], damage)
    with pytest.raises(SolverError):
        solve("auto")


def test_one_failed_solve_is_retried_cold(monkeypatch):
    statuses, honest = [highspy.HighsModelStatus.kUnknown], highspy.Highs.getModelStatus
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda self: statuses.pop() if statuses else honest(self)
    )
    assert solve("highs").objective_per_hour == pytest.approx(OPTIMUM, rel=1e-6)
    assert not statuses
