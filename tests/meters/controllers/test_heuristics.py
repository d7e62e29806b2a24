import itertools

import numpy as np
import pytest
from scipy import stats

from smgym.meters import fit
from smgym.meters.controllers import tuning
from smgym.meters.controllers.heuristics import BestEffortRule, Nill, Noise, SteppingRule, greedy
from smgym.meters.controllers.target_load import TargetLoad
from smgym.meters.home.playing import play
from tests.meters.homes import home_of, random_home

DEMAND, SOLAR = [1.5, 1, 0.25, 0.25, 0.25, 0], [0, 0, 0, 0, 1, 0]


def draws(home, rule, count):
    return play(home, rule).draw_kwh[:count].tolist()


def test_the_plain_rules_follow_a_worked_example():
    home = home_of(DEMAND, SOLAR, 2)
    assert draws(home, greedy, 6) == [0, 0.5, 0.25, 0.25, 0, 0]
    assert draws(home, BestEffortRule(home), 6) == [0, 0.5, 0.5, 0.5, 0.5, 0.25]
    assert draws(home, SteppingRule(home, step_kwh=1), 6) == [0, 1, 1, 1, 0, 0]


def test_greedy_exports_only_what_the_battery_cannot_take():
    home = home_of([1, 0, 0, 3], [0, 3, 9, 0], 2, export_price=0.5, export_kw=4)
    assert draws(home, greedy, 4) == [0, -2, -4, 1]


@pytest.mark.parametrize(("surplus", "expected"), [("use", [1, -3]), ("keep", [1, 0]), ("waste", [1, 1])])
def test_a_surplus_is_sold_kept_or_wasted(surplus, expected):
    home = home_of([1, 1], [0, 4], 1, export_price=0.5, initial_kwh=0)
    assert draws(home, SteppingRule(home, step_kwh=1, surplus=surplus), 2) == expected


def test_lazy_charging_keeps_its_direction_until_a_limit():
    home = home_of([0.5, 1.5] * 4, capacity=1.5)
    assert draws(home, SteppingRule(home, step_kwh=1, variant="lc"), 8) == [0, 1, 0, 2, 1, 2, 0, 1]


def test_the_random_steppers_report_their_coins():
    home = home_of([2.25], capacity=4, initial_kwh=1)
    for variant, charges in (("rc", 0.75), ("ls2", 0.5)):
        answers, rule = [], SteppingRule(home, step_kwh=1, variant=variant)
        play(home, lambda slot, rule=rule, answers=answers: answers.append(rule(slot)) or 0)
        assert answers[0] == {2: 1 - charges, 3: charges}


def test_nill_recovers_from_a_full_and_an_empty_battery():
    # The training days' mean demand is 1.
    home = home_of([0.5] * 6 + [2.5] * 2 + [1] * 64, capacity=2)
    rule = Nill(home, margin_kwh=0.25, recovery_kwh=3)
    assert draws(home, rule, 10) == [0.25] * 4 + [0.75, 0.75, 3, 1.625, 1.625, 0.75]


def test_noise_is_laplace_around_the_net_demand():
    home = home_of(np.full(3000, 50.0), 20.0, 4000, initial_kwh=2000)
    played = play(home, Noise(home, scale_kwh=1))
    noise = played.draw_kwh - 30
    assert played.probability[abs(noise) < 6] == pytest.approx(
        (stats.laplace.cdf(noise + 0.25) - stats.laplace.cdf(noise - 0.25))[abs(noise) < 6]
    )
    assert (noise.mean(), abs(noise).mean()) == pytest.approx((0, 1), abs=0.08)


@pytest.mark.parametrize("surplus", ["use", "keep", "waste"])
def test_a_battery_at_its_limit_does_not_show_the_demands_last_digits(surplus):
    rng = np.random.default_rng(0)
    home = home_of(rng.exponential(1, 300), rng.exponential(1, 300), 2, efficiency=0.9, export_price=0.5)
    nill = Nill(home, margin_kwh=0.25, recovery_kwh=3, step_kwh=0.5, surplus=surplus)
    for rule in (nill, Noise(home, scale_kwh=1, surplus=surplus)):
        played = play(home, rule)
        assert not played.moved.any()
        assert (played.reading_kwh[home.trace.present] % 0.5 == 0).all()


def test_tuning_gives_nill_a_step(monkeypatch):
    monkeypatch.setattr(tuning, "_REFINEMENTS", ())
    home = home_of(np.random.default_rng(0).exponential(1, 144), capacity=2)
    tuned = dict(tuning.tune(home, "nill", [1], seed=0)[1])
    rounded, exact = (
        tuning.training_score(home, play(home, Nill(home, **setting), slots=home.trace.training)).bits
        for setting in (tuned, tuned | {"step_kwh": 0.0})
    )
    assert rounded < exact / 2


def test_target_load_finds_the_best_plan_when_its_forecast_is_right():
    demand, price = np.tile([0.0, 2, 1, 3], 6), np.tile([1.0, 1, 4, 4], 6)
    home = home_of(np.tile(demand, 3), capacity=2, price=price, initial_kwh=0)
    played = play(home, TargetLoad(home, target_kwh=1.5, stiffness=0.6, step_kwh=1))
    plans = np.array(list(itertools.product(range(5), repeat=4)))
    stored = (plans - demand[:4]).cumsum(axis=1)
    costs = (0.6 * (plans - 1.5) ** 2 + price[:4] * plans).sum(axis=1)
    best = costs[((stored >= 0) & (stored <= 2)).all(axis=1)].min()
    assert (0.6 * (played.draw_kwh - 1.5) ** 2 + played.cost)[24:48].sum() == pytest.approx(6 * best)


def test_tuning_trades_the_bill_for_bits_and_reads_no_held_out_day(monkeypatch):
    monkeypatch.setattr(tuning, "_REFINEMENTS", ())
    meter = random_home(9, minutes=120)
    home = fit(meter, battery_kwh=3, export_price=0.9, model=False)
    settings = tuning.tune(home, "noise", [0, 1], seed=0)
    cheap, private = (
        tuning.training_score(home, play(home, Noise(home, **dict(setting)), slots=home.trace.training))
        for setting in settings.values()
    )
    assert cheap.cost < private.cost
    assert cheap.bits > private.bits

    seen = []
    score = tuning.training_score
    monkeypatch.setattr(tuning, "training_score", lambda *arguments: seen.append(score(*arguments)) or seen[-1])
    meter.frame.loc[home.trace.held_out, ["demand_kwh", "solar_kwh"]] *= 7
    assert tuning.tune(fit(meter, battery_kwh=3, export_price=0.9, model=False), "noise", [0, 1], seed=0) == settings
    assert {cheap, private} <= set(seen)


def test_with_no_foreknowledge_noise_is_tried_at_a_step_of_the_batterys_limit():
    home = fit(random_home(6), battery_kwh=6, battery_kw=5, model=False, foreknowledge="none")
    steps = [Noise(home, scale_kwh=scale).fallback.step_kwh for scale in Noise.grid(home)["scale_kwh"]]
    assert max(steps) == pytest.approx(5)


def test_screening_scores_fewer_settings_and_finds_one_as_good(monkeypatch):
    monkeypatch.setattr(tuning, "_REFINEMENTS", ())
    home, scored, score = fit(random_home(24, minutes=180), battery_kwh=3, model=False), [], tuning.training_score
    monkeypatch.setattr(tuning, "training_score", lambda *arguments: scored.append(score(*arguments)) or scored[-1])
    tuning.tune(home, "stepping", [0.5], seed=0, screening=True)
    few = len(scored)
    tuning.tune(home, "stepping", [0.5], seed=0)
    assert few < len(scored[few:]) / 5
    assert min(one.objective(0.5) for one in scored[:few]) < 1.05 * min(one.objective(0.5) for one in scored[few:])
