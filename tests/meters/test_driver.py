import datetime
import functools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smgym.cli import main
from smgym.meters import Driver, fit
from smgym.meters.controllers.foresight import foresight
from smgym.meters.controllers.heuristics import Nill, Noise, SteppingRule
from smgym.meters.env import HomeEnv
from smgym.meters.fitting.household import with_finer_readings
from smgym.meters.home.battery import draw_range, serve
from smgym.meters.home.playing import play
from smgym.meters.home.steering import for_part_of_slot
from smgym.meters.learners import as_controller, learn, load_controller
from tests.meters.homes import CONDITIONS, meter_of
from tests.meters.learned import STORED, leaning

MINUTES = 5
NOON = datetime.datetime(2024, 3, 4, 12)
SPRING, AUTUMN = "2024-03-30", "2024-10-26"  # the clocks change on the second day


def fine_home(start=AUTUMN, seed=0, gap=slice(0), **conditions):
    rng, count = np.random.default_rng(seed), 3 * 1440 // MINUTES + 12
    demand_kw = rng.gamma(2, 0.2, count) + 4 * (rng.random(count) < 0.04)
    demand_kw[gap] = np.nan
    solar_kw = np.sin(np.arange(count) * MINUTES * 2 * np.pi / 1440 - np.pi / 2).clip(0) * rng.uniform(0.5, 2, count)
    meter = meter_of(
        *(kw * MINUTES / 60 for kw in (demand_kw, solar_kw)), minutes=MINUTES, zone="Europe/Berlin", start=start
    )
    options = {"battery_kw": 2.5, "efficiency": 0.9, "export_price": 0.3, "wear_cost": 0.02, "foreknowledge": "none"}
    options["curtailment"] = False
    return fit(meter, battery_kwh=3, price=[1, 2], model=False, **options | conditions)


@functools.cache
def learned():
    return learn(fine_home(), effort=0.002)


FACTORIES = [
    lambda home: learned()(home),
    functools.partial(Nill, margin_kwh=0.2, recovery_kwh=1.5, step_kwh=0.5),
    functools.partial(SteppingRule, step_kwh=0.5, variant="lc"),
    functools.partial(Noise, scale_kwh=1.0),
]


def run_inverter(home, driver, before_each=lambda driver: driver):
    """Each slot's draw, under an inverter that holds the set-points. In a gap it measures nothing and idles."""
    battery, stored, totals, draws = (
        for_part_of_slot(home.battery, MINUTES / 60),
        home.battery.initial_kwh,
        np.full(3, 5e3),
        [],
    )
    for time, demand, solar in home.meter.frame.itertuples(index=False):
        driver, (used, made, drawn) = before_each(driver), totals
        measured = None if np.isnan(demand) else used
        kw = driver.step(time.to_pydatetime(), battery_kwh=stored, used_kwh=measured, drawn_kwh=drawn, solar_kwh=made)
        assert (kw is None) == (measured is None)
        if kw is None:
            demand, draw = 0.05, 0.05 - solar
        else:
            least, _, most = draw_range(battery, stored, demand, solar)
            draw = min(max(kw * MINUTES / 60, least), most)
            stored = serve(battery, stored, demand, solar, draw)[0]
        totals = totals + np.array([demand, solar, draw])
        draws.append(draw)
    return home.trace.gather(np.array(draws))


@pytest.mark.parametrize(("factory", "start"), list(zip(FACTORIES, [SPRING, AUTUMN] * 2, strict=True)))
def test_following_the_readings_is_what_the_driver_does(factory, start):
    home = fine_home(start)
    played = play(with_finer_readings(home), factory(home), seed=3)
    driven = run_inverter(home, Driver(factory, home, interval_minutes=MINUTES, seed=3))
    np.testing.assert_allclose(driven, played.draw_kwh, atol=1e-6)
    assert 0 < played.moved.mean() < 0.8


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(FACTORIES), st.sampled_from([SPRING, AUTUMN]))
def test_a_driver_that_is_restored_at_random_moments_goes_on_as_if_never_stopped(
    tmp_path_factory, seed, factory, start
):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("driver") / "state.json"
    first = rng.integers(280, 600)
    home = fine_home(start, seed, gap=slice(first, first + rng.integers(1, 60)))

    def restarted(driver):
        if rng.random() > 0.08:
            return driver
        driver.save(path)
        driver = Driver(factory, home, interval_minutes=MINUTES)
        driver.restore(path)
        return driver

    never, often = (
        run_inverter(home, Driver(factory, home, interval_minutes=MINUTES, seed=seed), each)
        for each in (lambda driver: driver, restarted)
    )
    np.testing.assert_array_equal(often, never)
    assert path.stat().st_mode & 0o077 == 0


@given(st.integers(0, 10**6), st.sampled_from(CONDITIONS[4:]))
def test_steering_balances_energy_and_pays_no_less_than_foresight(seed, conditions):
    home = with_finer_readings(fine_home(seed=seed, gap=slice(400, 430), **conditions))
    trace, played = home.trace, play(home, Noise(home, scale_kwh=1.0), seed=seed)
    came = played.battery_before_kwh + trace.solar_kwh + played.draw_kwh
    went = trace.demand_kwh + played.curtailed_kwh + played.loss_kwh + played.battery_kwh
    assert abs(came - went)[trace.present].max() < 1e-9
    assert 0 <= np.nanmin(played.battery_kwh) <= np.nanmax(played.battery_kwh) <= 3
    assert conditions["curtailment"] or np.nanmax(played.curtailed_kwh) < 1e-9
    assert np.nansum(played.cost) >= np.nansum(foresight(home).cost)


def flat(home):
    def rule(slot):
        return 0.5

    rule.levels_kwh = [0, 0.5, 1, 2]
    return rule


def test_it_moves_to_the_next_level_when_a_peak_spoils_the_plan():
    demand_kw = np.full(72 * 60, 0.5)
    demand_kw[20:26] = 9  # the battery gives 3 kW, so 0.6 kWh must be drawn
    home = fit(meter_of(demand_kw / 60, minutes=1), battery_kwh=5, battery_kw=3, model=False, foreknowledge="none")
    assert play(with_finer_readings(home), flat(home)).reading_kwh[:3].tolist() == [1, 0.5, 0.5]


@pytest.mark.parametrize("battery_export", [True, False])
@pytest.mark.parametrize(("solar_kw", "plan"), [(2.0, 0.5), (4.0, -1.5), (2.0, -1.0), (0.0, 0.0)])
def test_a_steady_slot_meets_its_plan_and_the_battery_sells_nothing_to_buy_it_back(solar_kw, plan, battery_export):
    meter = meter_of(np.full(72 * 60, 0.5 / 60), solar_kw / 60, minutes=1)
    battery = {"battery_kwh": 10, "battery_kw": 3, "initial_kwh": 2, "export_price": 0.3}
    home = fit(meter, model=False, foreknowledge="none", curtailment=False, battery_export=battery_export, **battery)
    played = play(with_finer_readings(home), lambda slot: plan, slots=np.arange(72) < 2)
    np.testing.assert_allclose(played.draw_kwh[:2], plan, atol=1e-9)
    assert not battery_export or played.given_kwh[:2] == pytest.approx(max(0.5 - solar_kw - plan, 0), abs=1e-9)


def test_bad_measurements_are_named_and_change_nothing(tmp_path):
    driver, fine = Driver(flat, fine_home()), {"battery_kwh": 1.5, "used_kwh": 10, "drawn_kwh": 7}
    first = driver.step(NOON, **fine)
    for change, cause in (({"battery_kwh": 3.1}, "0 to 3"), ({"used_kwh": 9}, "has fallen"), ({"price": "x"}, "price")):
        with pytest.raises(ValueError, match=cause):
            driver.step(NOON + datetime.timedelta(minutes=1), **fine | change)
    assert [driver.step(NOON, **fine | {name: np.nan}) for name in fine] == [None] * 3
    assert driver.step(NOON, **fine) == first > 0
    with pytest.warns(RuntimeWarning, match="no `state`"):
        driver.save(tmp_path / "state.json")


def test_a_driver_that_starts_late_in_a_slot_does_not_draw_the_whole_plan_at_once():
    late = Driver(flat, fine_home()).step(NOON.replace(minute=55), battery_kwh=1.5, used_kwh=0, drawn_kwh=0)
    assert late <= 0.5


def test_only_its_own_state_is_restored(tmp_path):
    driver, path = Driver(learned()), tmp_path / "state.json"
    driver.step(NOON, battery_kwh=1, used_kwh=0, drawn_kwh=0)
    driver.save(path)
    with pytest.warns(RuntimeWarning, match="trained with foreknowledge"):
        other = Driver(load_controller(STORED / "ppo.npz"))
    with pytest.raises(ValueError, match="another controller"):
        other.restore(path)
    saved = json.loads(path.read_text())
    for text, cause in (
        ("{", "damaged"),
        (json.dumps(saved | {"format_version": 2}), "upgrade"),
        (json.dumps(saved | {"driver": saved["driver"] | {"totals": 1}}), "totals"),
        (json.dumps(saved | {"rule": {"other": 1}}), "damaged"),
    ):
        path.write_text(text)
        with pytest.raises(ValueError, match=f"cannot restore .*{cause}"):
            driver.restore(path)


def test_two_learned_controllers_of_one_home_are_told_apart(tmp_path):
    home, path = fine_home(), tmp_path / "state.json"
    Driver(learned()).save(path)
    learned().save(tmp_path / "same.npz")
    Driver(load_controller(tmp_path / "same.npz")).restore(path)
    with pytest.raises(ValueError, match="another controller"):
        Driver(learn(home, effort=0.002, seed=1)).restore(path)

    # Such policies cannot be saved, so only their predictors differ.
    envs = HomeEnv(home), HomeEnv(home, predictor=2 * HomeEnv(home).predictor)
    first, second = (as_controller(leaning, env) for env in envs)
    Driver(first).save(path)
    Driver(first).restore(path)
    with pytest.raises(ValueError, match="another controller"):
        Driver(second).restore(path)


def test_the_command_follows_finer_readings_only_with_no_foreknowledge(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fine_home("2024-05-01").meter.frame.to_csv("home.csv", index=False)
    command = "replay home.csv --battery-kwh 3 --no-model --weights none --heuristics greedy --jobs 1 --follow-readings"
    command += f" --controller {__name__}:flat --attacker sklearn.naive_bayes:GaussianNB --no-curtailment --json"
    for flags, cause in (("", "--foreknowledge none"), ("--foreknowledge none --slot-minutes 5", "no finer readings")):
        assert main(f"{command} {flags}".split()) == 2
        assert cause in "".join(capsys.readouterr())
    assert main([*command.split(), "--foreknowledge", "none"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["foreknowledge"], result["curtailment"], result["follow_readings"]) == ("none", False, True)
    assert [row["missed_share"] is None for row in result["results"]] == [True, True, False]
