import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smgym import Scenario
from smgym.meters import fit, read_meter, write_sample
from smgym.meters.controllers.quantiser import quantise
from smgym.model.scenario import model_of
from tests.meters.homes import meter_of, random_home


def long_run_means(chain):
    """The mean level at each time of day."""
    chain = np.array(chain)
    share, means = np.ones(chain.shape[1]) / chain.shape[1], []
    for matrix in np.tile(chain, (50, 1, 1)):
        share = share @ matrix / (share @ matrix).sum()
        means.append(share @ np.arange(len(share)))
    return np.array(means[-len(chain) :])


@given(st.lists(st.tuples(st.floats(0, 3), st.floats(0, 2)), min_size=1, max_size=200))
def test_quantising_never_drifts(slots):
    demand, solar = np.array(slots).T
    used, made = quantise(demand, solar, 5, 2)
    assert abs((solar - made).cumsum()).max() <= 0.5 + 1e-9
    assert abs((demand - used).cumsum()).max() <= 1.5 + 1e-9


def test_a_peak_is_paid_back_in_the_slots_after_it():
    used, _ = quantise(np.array([1.0, 7, 0, 0, 0, 0]), np.zeros(6), 2, 0)
    assert used.tolist() == [0, 2, 2, 2, 1, 0]


@pytest.mark.parametrize("battery_kwh", [1, 5, 40])
def test_the_scenario_has_the_energy_of_the_readings(battery_kwh):
    meter = random_home(30, minutes=30)
    household = fit(meter, battery_kwh=battery_kwh)
    scenario, unit = household.scenario, household.unit_kwh
    assert (scenario.battery_capacity + 1) * unit == pytest.approx(battery_kwh)
    for name, chain, kwh in (
        ("demand", scenario.demand, meter.demand_kwh),
        ("solar", scenario.renewable, meter.solar_kwh),
    ):
        assert household.quality[name]["quantised_kwh"] == pytest.approx(kwh, abs=1.5 * unit)
        assert long_run_means(chain).sum() * 30 * unit == pytest.approx(kwh, abs=2 * unit)
        assert np.min(chain) > 0


def test_a_known_chain_and_its_entropy_are_recovered():
    rng, levels = np.random.default_rng(0), [1]
    for slot in range(1, 24 * 600):
        levels.append(levels[-1] ^ (rng.random() < (0.1 if slot % 24 < 12 else 0.5)))
    household = fit(meter_of(levels), battery_kwh=4, unit_kwh=1)
    flips = np.array(household.scenario.demand)[:, [0, 1], [1, 0]].mean(axis=1)
    assert flips == pytest.approx([0.1] * 12 + [0.5] * 12, abs=0.06)
    quality = household.quality["demand"]
    assert quality["log_likelihood_iid"] == pytest.approx(-1, abs=0.01)
    assert quality["log_likelihood"] == pytest.approx(-(0.469 + 1) / 2, abs=0.03)
    assert quality["rms_error_kwh"] < 0.01


def test_a_few_days_are_not_overfitted():
    demand = np.random.default_rng(0).integers(0, 8, 24 * 9)
    assert fit(meter_of(demand), battery_kwh=4, unit_kwh=1).quality["demand"]["gain_over_iid"] > -0.1


def test_the_training_scenario_has_not_seen_the_held_out_days():
    demand = np.random.default_rng(0).integers(0, 3, (30, 24))
    changed = demand.copy()
    changed[1::3] = 2
    demand[:, 0] = changed[:, 0] = 1
    first, second = (fit(meter_of(d.ravel()), battery_kwh=4, unit_kwh=1) for d in (demand, changed))
    assert first.training_scenario == second.training_scenario
    assert first.scenario != second.scenario


def test_power_and_tariff_reach_the_scenario():
    scenario = fit(random_home(), battery_kwh=5, battery_kw=1, unit_kwh=0.25, price=[0.1, 0.3]).scenario
    assert scenario.charge_limit == scenario.discharge_limit == 3
    assert scenario.price == (0.5,) * 12 + (1.5,) * 12


def test_losses_export_and_limits_reach_the_scenario():
    tariff = {"price": [-1, 3], "export_price": 0.5, "wear_cost": 0.2}
    limits = {"efficiency": 0.64, "grid_kw": 1.2, "export_kw": 0.6}
    scenario = fit(random_home(9), battery_kwh=5, unit_kwh=0.5, **tariff, **limits).scenario
    assert (scenario.battery_capacity, scenario.grid_max, scenario.export_max) == (7, 2, 1)
    assert (scenario.renewable_to, scenario.price[::12], scenario.export_price) == ("house", (-0.5, 1.5), 0.25)
    assert scenario.wear_cost == pytest.approx(0.2 / 2 + (1 / 0.64 - 1) * 0.5)


def test_a_net_load_has_levels_below_zero_and_no_solar():
    meter = random_home(12)
    household = fit(meter, battery_kwh=2, unit_kwh=0.25, net_load=True, export_price=0)
    scenario = household.scenario
    assert (scenario.renewable, scenario.export_max) == ((1,), -scenario.demand_min)
    assert scenario.demand_min < 0
    net_kwh = (long_run_means(scenario.demand) + scenario.demand_min).sum() * 12 * 0.25
    assert net_kwh == pytest.approx(meter.demand_kwh - meter.solar_kwh, abs=0.5)


def test_dated_prices_come_from_a_column_or_a_file_and_held_out_ones_stay_out_of_training(tmp_path):
    frame = random_home(6).frame.assign(tariff=np.tile(np.repeat([-0.1, 0.3], 12), 6))
    frame.loc[24:35, "tariff"] = 0.9
    frame.to_csv(tmp_path / "home.csv", index=False)
    pd.DataFrame({"time": frame["time"], "Price (EUR/MWh)": 1000 * frame["tariff"]}).to_csv(
        tmp_path / "p.csv", index=False
    )
    meter = read_meter(tmp_path / "home.csv", other_columns=["tariff"])
    for source in ({"price_column": "tariff"}, {"price_file": tmp_path / "p.csv"}):
        household = fit(meter, battery_kwh=2, unit_kwh=1, **source)
        assert household.trace.price == pytest.approx(frame["tariff"])
    assert household.training_scenario.price[::12] == (-0.5, 1.5)
    assert household.scenario.price[0] > 0
    with pytest.raises(ValueError, match="not both"):
        fit(meter, battery_kwh=2, price=0.3, price_column="tariff")


def test_a_household_needs_no_model():
    household = fit(random_home(3, minutes=5), battery_kwh=0.01, slot_minutes=5, model=False)
    assert household.to_dict()["unit_kwh"] is None
    with pytest.raises(ValueError, match="has none"):
        household.save("unwritten.toml")


def spiked():
    meter = random_home(12)
    meter.frame.loc[30, "demand_kwh"] = 9999
    return meter


def shifted():
    evening = np.tile(np.arange(24) >= 12, (18, 1))
    evening[12:] = np.arange(24) % 2
    return meter_of(2.0 * evening.ravel())


@pytest.mark.parametrize(
    ("meter", "options", "words"),
    [
        (spiked(), {"unit_kwh": 1}, "largest is 9,999 kWh at 2024-03-05 06:00"),
        (random_home(12), {"unit_kwh": 4}, "coarse .* smaller --unit-kwh"),
        (shifted(), {"unit_kwh": 1, "held_out": "last"}, "worse than ignoring .* --held-out interleaved"),
    ],
)
def test_a_model_that_means_little_gets_a_warning_with_a_remedy(meter, options, words):
    with pytest.warns(RuntimeWarning, match=words):
        summary = fit(meter, battery_kwh=8, **options).to_dict()
    assert summary["warnings"] == summary["notes"] != []


def test_a_sound_model_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        assert fit(random_home(12), battery_kwh=5).to_dict()["warnings"] == []


def test_the_sample_is_labelled_and_becomes_an_env(tmp_path):
    write_sample(tmp_path / "home.csv", days=10)
    assert (tmp_path / "home.csv").read_text().startswith("Synthetic")
    household = fit(read_meter(tmp_path / "home.csv"), battery_kwh=5)
    household.save(tmp_path / "home.toml")
    assert f"A unit is {household.unit_kwh:.9g} kWh" in (tmp_path / "home.toml").read_text()
    assert Scenario.load(tmp_path / "home.toml") == household.scenario
    env = gym.make("smgym:SmartMeterPrivacy-v0", scenario=tmp_path / "home.toml")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert env.action_space.shape == (model_of(household.scenario).n_actions,)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"battery_kwh": 0}, "battery_kwh"),
        ({"battery_kwh": float("nan")}, "battery_kwh"),
        ({"battery_kwh": 0.01}, "does not suit this household"),
        ({"battery_kwh": 5, "battery_kw": -1}, "battery_kw"),
        ({"battery_kwh": 5, "battery_kw": 1e-300}, "battery_kw"),
        ({"battery_kwh": 5, "efficiency": 90}, "efficiency must be a number from 0.1 to 1"),
        ({"battery_kwh": 5, "export_kw": 2}, "none without an export_price"),
        ({"battery_kwh": 5, "grid_kw": 0}, "grid_kw"),
        ({"battery_kwh": 5, "wear_cost": -1}, "wear_cost"),
        ({"battery_kwh": 5, "initial_kwh": 6}, "initial_kwh"),
        ({"battery_kwh": 5, "held_out": "first"}, "held_out"),
        ({"battery_kwh": 5, "unit_kwh": 3}, "at most 2.5"),
        ({"battery_kwh": 5, "unit_kwh": 0.001}, "levels"),
        ({"battery_kwh": 500, "unit_kwh": 0.1}, "battery is 4,999"),
    ],
)
def test_bad_sizes_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        fit(random_home(6), **options)


@pytest.mark.parametrize("initial_kwh", [None, 0])
def test_a_battery_that_would_feed_the_whole_trace_gets_a_warning(initial_kwh):
    with pytest.warns(RuntimeWarning, match="first charge feeds the trace"):
        household = fit(random_home(30), battery_kwh=5000, initial_kwh=initial_kwh, model=False)
    assert "first charge" in household.to_dict()["warnings"][0]
    assert not fit(random_home(30), battery_kwh=15, model=False).to_dict()["warnings"]


@pytest.mark.parametrize(
    "meter",
    [
        meter_of(np.ones(26), start="2024-03-04 23:00"),
        meter_of(np.where(np.arange(720) % 24, np.nan, 1)),
        meter_of(np.ones(3), minutes=1440),
    ],
)
def test_too_few_readings_are_refused_on_however_many_dates(meter):
    with pytest.raises(ValueError, match="too few readings"):
        fit(meter, battery_kwh=1, model=False)
