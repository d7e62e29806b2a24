import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from smgym.meters import MeterData, fit, read_meter
from smgym.meters.controllers.foresight import foresight
from smgym.meters.controllers.heuristics import VARIANTS, BestEffortRule, Nill, Noise, SteppingRule, greedy
from smgym.meters.controllers.target_load import TargetLoad
from smgym.meters.home.playing import play
from tests.meters.homes import (
    CONDITIONS,
    SHARED,
    any_home,
    assert_physical,
    home_of,
    needs_real_files,
    random_home,
)


@example(47582, {})  # the solver's default tolerance makes energy here
@given(st.integers(0, 10**6), st.sampled_from(CONDITIONS))
def test_every_rule_is_physical_and_pays_no_less_than_foresight(seed, conditions):
    rng = np.random.default_rng(seed)
    home, size, surplus = any_home(rng, **conditions), rng.uniform(0.1, 3), rng.choice(["use", "keep", "waste"])
    trace, least = home.trace, foresight(home)
    planned = iter(least.draw_kwh[trace.present])
    rules = [
        greedy,
        BestEffortRule(home),
        *(SteppingRule(home, step_kwh=size, variant=variant, surplus=surplus) for variant in VARIANTS),
        Nill(home, margin_kwh=size / 4, recovery_kwh=size, surplus=surplus),
        Noise(home, scale_kwh=size, surplus=surplus),
        TargetLoad(home, target_kwh=1, stiffness=0, step_kwh=size / 10),
        lambda slot: rng.normal(0, 5),
        lambda slot: next(planned),
    ]
    for rule in rules:
        played = play(home, rule, seed=seed)
        flows = played.draw_kwh, played.curtailed_kwh, played.battery_before_kwh, played.battery_kwh, played.loss_kwh
        assert_physical(home.battery, *np.array([trace.demand_kwh, trace.solar_kwh, *flows])[:, trace.present])
        given_out = (played.battery_before_kwh - played.battery_kwh).clip(0) * home.battery.one_way
        bill = np.where(played.draw_kwh > 0, trace.price, trace.export_price) * played.draw_kwh
        assert np.nansum(played.cost) == pytest.approx(np.nansum(bill + home.battery.wear_cost * given_out))
        assert np.nansum(played.cost) >= np.nansum(least.cost) - 1e-7
    assert np.nanmin(least.loss_kwh) > -1e-9
    assert home.battery.one_way < 1 or np.nanmax(least.loss_kwh) < 1e-9


def test_a_real_battery_reaches_its_bill_when_nothing_pays_both_ways():
    options = {"battery_kw": 1, "efficiency": 0.8, "export_kw": 0.3, "wear_cost": 0.05}
    home = fit(random_home(6), battery_kwh=2, price=[1, 2, 4], export_price=0.5, model=False, **options)
    least = foresight(home)
    planned = iter(least.draw_kwh)
    assert play(home, lambda slot: next(planned)).cost.sum() == pytest.approx(least.cost.sum())
    assert least.cost.sum() < play(home, greedy).cost.sum() - 1


def test_it_buys_ahead_only_if_that_outweighs_the_losses():
    for dear, bill in ((2, 1 / 0.64), (1.5, 1.5)):
        home = home_of([0] * 23 + [1], price={0: 1, 23: dear}, efficiency=0.64, initial_kwh=0)
        assert foresight(home).cost.sum() == pytest.approx(bill)


def test_with_one_price_it_is_no_dearer_than_greedy_on_the_held_out_days():
    home = fit(random_home(9), battery_kwh=1, model=False)
    least, usual = foresight(home), play(home, greedy)
    assert least.cost.sum() == pytest.approx(usual.cost.sum())
    assert least.net_cost(home)[home.trace.held_out].sum() <= usual.net_cost(home)[home.trace.held_out].sum() + 1e-9


@needs_real_files
def test_the_published_bills_of_the_solar_home_control_bench():
    frame = read_meter(SHARED / "ausgrid_customer12_2011-2012.csv", unit="kW").frame
    month = frame[frame["time"] >= "2011-11-29"].head(30 * 48)
    meter = MeterData(month.assign(solar_kwh=month["solar_kwh"] * 4 / 1.04), 30)
    home = fit(meter, battery_kwh=8, initial_kwh=4, grid_kw=3, price={0: 0.1, 6: 0.2}, slot_minutes=30, model=False)
    assert play(home, greedy).cost.sum() / 30 == pytest.approx(0.5633069231, abs=1e-9)
    assert foresight(home, final_kwh=4).cost.sum() / 30 == pytest.approx(0.3537335897, abs=1e-9)
