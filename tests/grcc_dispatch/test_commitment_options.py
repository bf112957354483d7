"""What a commitment may be given beyond load and wind, and its prices, against hand arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

from grcc_dispatch import Buses, DispatchSettings, Grid, Lines, Penalties, Units
from grcc_dispatch.commitment.records import (
    CommitmentSettings,
    Forecast,
    InitialStatus,
    Requirement,
    StoredEnergy,
)
from grcc_dispatch.commitment.search import commit
from grcc_dispatch.grid.storage import Storage
from grcc_dispatch.model import build_model
from grcc_dispatch.reserves import DemandCurve, Product
from grcc_dispatch.solvers.milp import Milp

approx = pytest.approx
ONE_LINE = Lines(from_bus=[1], to_bus=[2], reactance=0.1)


def fleet(**columns):
    """A cheap unit at bus 1, and a dear one at bus 2 that costs 100 $/h to keep on."""
    figures = {"min_mw": [10, 20], "linear_cost": [10, 30], "constant_cost": [0, 100]}
    return Units(**{"bus": [1, 2], "max_mw": 100, "ramp_mw_per_minute": np.inf} | figures | columns)


def plan_for(units, load_mw, before=None, lines=ONE_LINE, storage=None, gap=0, start=None, **given):
    """Two buses, with the load at the second and a farm at the first."""
    grid = Grid(Buses(number=[1, 2], load_mw=[0, 1]), units, lines)
    model = build_model(grid, np.array([0]), DispatchSettings(), storage=storage)
    hours = np.ones((len(load_mw), 1))
    given = {name: np.array(each) if isinstance(each, list) else each for name, each in given.items()}
    forecast = Forecast(np.outer(load_mw, [0.0, 1.0]), 0 * hours, hours * units.min_mw, hours * units.max_mw)
    settings = CommitmentSettings(gap=gap, reserve_fraction=0)
    return commit(model, replace(forecast, **given), before, settings, Penalties(), start)


def need(mw, minutes=10, direction="up", eligible=(1, 1), steps=(), **keys):
    product = Product("", direction, minutes, np.array(eligible, bool), DemandCurve.of(steps, 1000), **keys)
    return Requirement(product, np.array(mw, float))


def found(on, hours, output_mw):
    return InitialStatus(np.array(on, bool), np.array(hours, float), np.array(output_mw, float))


def second(flags):
    return np.outer(flags, [0, 1]) > 0


def test_hourly_reserve_is_held_up_and_down():
    assert plan_for(fleet(), [90, 90], reserve_up_mw=[10, 11]).on[:, 1].tolist() == [False, True]
    plan = plan_for(fleet(), [30], wind_mw=[[20.0]], reserve_down_mw=[15])
    assert (plan.output_mw[0, 0], plan.wind_mw[0, 0]) == approx((25, 5))


def test_forced_hours_keep_the_minimum_times_that_can_be_kept():
    units, before = fleet(min_up_hours=[0, 2], min_down_hours=[0, 3]), found([1, 1], [9, 9], [30, 20])
    assert plan_for(units, [50] * 3, before, must_be_on=second([0, 0, 1])).on[:, 1].all()
    plan = plan_for(units, [50] * 6, before, must_be_on=second([0, 0, 0, 1, 0, 0]))
    assert plan.on[:, 1].tolist() == [0, 0, 0, 1, 1, 0]


def test_forced_hours_win_over_minimum_times_and_ramps():
    units = fleet(min_up_hours=[0, 5], min_down_hours=[0, 5], ramp_mw_per_minute=[9, 0.2])
    masks = {"must_be_off": second([1, 0, 1, 0]), "must_be_on": second([0, 1, 0, 1])}
    plan = plan_for(units, [50] * 4, found([1, 1], [9, 0.5], [10, 100]), **masks)
    assert plan.output_mw[:, 1] == approx([0, 20, 0, 20])


def test_a_unit_found_on_its_way_up_serves_the_rest_of_its_time():
    plan = plan_for(fleet(min_up_hours=[0, 2]), [50] * 3, found([1, 1], [9, 0.25], [45, 5]))
    assert plan.output_mw[:, 1] == approx([20, 20, 0])


def test_a_unit_that_must_run_stops_for_an_outage_to_come():
    plan = plan_for(fleet(must_run=True, start_cost=70), [50] * 3, available=~second([0, 1, 0]))
    assert plan.cost == approx(2 * (300 + 700) + 500 + 70)


def test_an_earlier_plan_is_kept_while_it_is_within_the_gap():
    both = np.ones((1, 2), dtype=bool)
    assert plan_for(fleet(), [90, 90], gap=0.25, start=both).cost == approx(1400 + 900)
    assert plan_for(fleet(), [90, 90], gap=0.2, start=both).cost == approx(1800)
    assert plan_for(fleet(), [150], gap=0.2, start=~both).cost == approx(1000 + 1600)


def test_a_line_that_is_out_carries_nothing_in_its_hours():
    lines = Lines(from_bus=[1, 1], to_bus=[2, 2], reactance=0.1, rating_mw=50)
    plan = plan_for(fleet(), [90] * 3, lines=lines, lines_out=[[False, False], [True, False], [True, True]])
    assert plan.output_mw == approx(np.array([[90, 0], [50, 40], [0, 90]]))
    assert plan.price_per_mwh == approx(np.array([[10, 10], [10, 30], [np.nan, 30]]), nan_ok=True)
    assert plan.congestion_rent == approx([0, 50 * 20, 0])


def test_what_is_withdrawn_includes_losses_and_leaves_out_shedding():
    plan = plan_for(fleet(), [50, 230], losses_mw=[2.0, 5.0])
    assert plan.load_mw[:, 1] == approx([52, 200])
    assert plan.energy_price_per_mwh == approx([10, 10_000])


def test_products_share_a_units_room():
    reserves = (need([15], eligible=(1, 0)), need([10], 30, eligible=(1, 0)))
    plan = plan_for(fleet(), [120], reserves=reserves)
    assert plan.output_mw[0] == approx([75, 45])
    assert plan.reserve_price_per_mwh[0] == approx([20, 20])


def test_products_share_the_ramp_of_the_time_in_which_they_are_due():
    reserves = (need([8], 5, eligible=(1, 0)), need([14], 10, eligible=(1, 0), steps=[(1, 5), (1, 40)]))
    plan = plan_for(fleet(ramp_mw_per_minute=2), [50], reserves=reserves)
    assert plan.reserve_mw[0, :, 0] == approx([8, 12])
    assert plan.cost == approx(500 + 5 + 40)


def test_a_product_shares_the_hours_ramp_with_energy():
    units, before = fleet(ramp_mw_per_minute=[0.5, 9]), found([1, 1], [9, 9], [50, 40])
    plan = plan_for(units, [120], before, reserves=(need([10], 30, eligible=(1, 0)),))
    assert plan.output_mw[0, 0] == approx(50 + 30 - 10)


def test_the_largest_unit_is_lowered_to_what_the_others_can_replace():
    units = fleet(ramp_mw_per_minute=[9, 4])
    plan = plan_for(units, [90], reserves=(need([0], covers=np.ones(2, bool)),))
    assert plan.output_mw[0] == approx([40, 50])
    assert plan.reserve_mw[0, 0, 1] == approx(40)
    assert plan.reserve_mw[0, 0, 0] >= 50 - 1e-6
    assert plan.requirement_mw[0, 0] == approx(plan.reserve_mw.sum())


def test_a_fast_start_that_is_off_and_rested_gives_what_it_can_reach():
    units = fleet(ramp_mw_per_minute=[9, 3], fast_start=[0, 1], min_down_hours=[0, 2])
    reserves = (
        need([20, 20], eligible=(0, 1), offline=True),
        need([50, 50], 20, eligible=(0, 1), offline=True),
    )
    plan = plan_for(units, [50, 50], found([1, 0], [9, 1], [50, 0]), reserves=reserves)
    assert not plan.on[:, 1].any()
    assert plan.reserve_mw.sum(axis=(1, 2)) == approx([0, 60])


def with_store(energy_mwh=40.0):
    """A third unit, which stores 80% of what it takes and gives 80% of what it loses."""
    costs = {"linear_cost": [10, 30, 0], "constant_cost": 0}
    units = fleet(bus=[1, 2, 2], min_mw=[0, 0, -30], max_mw=[100, 100, 30], **costs)
    return units, Storage(np.array([2]), np.array([energy_mwh]), np.array([0.8]), 1 / 12)


def test_a_store_moves_energy_to_the_peak_and_values_it_there():
    units, storage = with_store()
    plan = plan_for(units, [50, 150], storage=storage, stores=StoredEnergy(np.array([5.0]), np.array([4.0])))
    assert plan.output_mw[:, 2] == approx([-30, (5 + 24 - 4) * 0.8])
    assert plan.stored_mwh[:, 0] == approx([29, 4])
    assert plan.stored_value_per_mwh[:, 0] == approx([30 * 0.8] * 2)


@pytest.mark.parametrize(("value", "left_mwh"), [(23, 0), (25, 20), (38, 40)])
def test_a_store_keeps_what_is_worth_more_afterwards(value, left_mwh):
    units, storage = with_store()
    plan = plan_for(units, [150], storage=storage, stores=StoredEnergy(np.array([20.0]), np.zeros(1), value))
    assert plan.stored_mwh[0, 0] == approx(left_mwh)


def test_a_full_store_burns_no_wind():
    units, storage = with_store()
    stores = StoredEnergy(np.array([40.0]), np.zeros(1))
    plan = plan_for(units, [50], storage=storage, stores=stores, wind_mw=[[90.0]])
    assert (plan.wind_mw[0, 0], plan.output_mw[0, 2], plan.stored_mwh[0, 0]) == approx((50, 0, 40))


def test_a_store_holds_no_more_reserve_than_it_can_keep_up():
    units, storage = with_store()
    reserves = (need([30], eligible=(0, 0, 1), duration_minutes=30),)
    stores = StoredEnergy(np.array([10.0]), np.zeros(1))
    assert plan_for(
        units, [50], storage=storage, stores=stores, reserves=reserves
    ).reserve_mw.sum() == approx(16)


@pytest.mark.parametrize("contingencies", ["none", "lines"])
def test_prices_are_the_slopes_of_the_cost_and_the_rent_is_what_they_leave(contingencies):
    lines = Lines(
        from_bus=[1, 2, 1],
        to_bus=[2, 3, 3],
        reactance=[0.1, 0.2, 0.15],
        rating_mw=60,
        shift_degrees=[2, 0, 0],
    )
    units = fleet(bus=[1, 3], max_mw=300, must_run=True)
    grid = Grid(Buses(number=[1, 2, 3], load_mw=[0, 1, 4], fixed_mw=[0, 3, 0]), units, lines)
    model = build_model(grid, np.array([1]), DispatchSettings(contingencies=contingencies))

    def plan_at(more_mw):
        load_mw = np.array([[0, 30.0, 170]]) + more_mw
        forecast = Forecast(load_mw, np.array([[10.0]]), units.min_mw[None], units.max_mw[None])
        return commit(model, forecast, None, CommitmentSettings(gap=0), Penalties())

    plan = plan_at(0)
    price = plan.price_per_mwh[0]
    assert price == approx([(plan_at(0.1 * bus).cost - plan.cost) / 0.1 for bus in np.eye(3)])
    paid = plan.output_mw[0] @ price[[0, 2]] + plan.wind_mw[0, 0] * price[1]
    assert plan.congestion_rent[0] == approx(plan.load_mw[0] @ price - paid)
    assert plan.congestion_rent[0] > 100


def test_a_row_of_small_units_that_hold_a_product_is_rounded_at_once(monkeypatch):
    """Each can hold 10 MW, so 85 MW take nine. At 5 MW and 250 $/h each, they leave 155 MW to serve."""
    small = np.arange(13) > 0
    units = Units(
        bus=np.full(13, 2),
        min_mw=np.where(small, 5, 0),
        max_mw=np.where(small, 15, 400),
        linear_cost=np.where(small, 30, 10),
        constant_cost=100 * small,
        ramp_mw_per_minute=np.inf,
    )
    solves, relax = [], Milp.relax
    monkeypatch.setattr(Milp, "relax", lambda it, **options: solves.append(it) or relax(it, **options))
    plan = plan_for(units, [200], gap=0.05, reserves=(need([85], eligible=small),))
    assert (plan.on[0, small].sum(), plan.cost) == (9, approx(9 * 250 + 1550))
    assert len(solves) < 9
