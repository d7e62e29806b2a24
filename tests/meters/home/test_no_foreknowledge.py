import collections
import dataclasses
import functools
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smgym.baselines import make_baseline
from smgym.meters import fit, replay
from smgym.meters.controllers.agent_rule import AgentRule
from smgym.meters.controllers.heuristics import (
    VARIANTS,
    BestEffortRule,
    Nill,
    Noise,
    SteppingRule,
    greedy,
    self_consumption,
)
from smgym.meters.controllers.target_load import TargetLoad
from smgym.meters.env import HomeEnv
from smgym.meters.home.home import Home
from smgym.meters.home.playing import play
from smgym.meters.learners import learn, load_controller
from smgym.meters.privacy.assessment import ShownReadings, assess
from tests.meters.homes import CONDITIONS, any_home, home_of, meter_of, random_home
from tests.meters.learned import STORED, leaning, rough_home, walk

NONE = {"foreknowledge": "none"}


class Stating:
    def __init__(self, answer, **levels):
        self.answer, self.seen = answer, []
        vars(self).update(levels)

    def __call__(self, slot):
        self.seen.append(slot)
        return self.answer


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ({}, [0, 1.4, 0.2, 9]),
        ({"step_kwh": 0.5}, [0, 1.5, 0.5, 9]),
        ({"levels_kwh": [3, 0, 1.75]}, [0, 1.75, 0, 8.85]),
    ],
)
def test_a_plan_that_fails_falls_back_on_the_nearest_feasible_level(levels, expected):
    home, rule = home_of([1, 2.4, 0.2, 9], capacity=2, **NONE), Stating(0.0, **levels)
    assert play(home, rule).draw_kwh[:4] == pytest.approx(expected)
    shown = rule.seen[1]
    assert (shown.demand_kwh, shown.least_draw_kwh, shown.most_draw_kwh) == (1, 0, 2)


def test_the_probability_adds_up_the_plans_that_end_alike():
    home = home_of(np.full(72, 2.0), capacity=0.9, **NONE)
    played = play(home, Stating({0: 0.2, 1: 0.3, 5: 0.5}, levels_kwh=[0, 1, 2, 5]))
    assert set(zip(played.draw_kwh, played.probability, strict=True)) == {(2, 1)}


@pytest.mark.parametrize("levels", [{"step_kwh": -1}, {"levels_kwh": "012"}, {"levels_kwh": [0, np.nan]}])
def test_bad_levels_are_refused(levels):
    with pytest.raises(ValueError, match=next(iter(levels))):
        play(home_of([1], **NONE), Stating(0.0, **levels))


@functools.cache
def trained(**conditions):
    return learn(rough_home(**conditions), effort=0.002)


def agent_rule(home):
    scenario = fit(random_home(3, minutes=120), battery_kwh=3, unit_kwh=1).scenario
    return AgentRule(make_baseline("stepping", scenario), scenario, 1, home.battery, 0)


@given(st.integers(0, 10**6), st.sampled_from(CONDITIONS[4:]))
def test_a_slots_demand_and_solar_change_no_plan_up_to_its_own(seed, conditions):
    rng, home = np.random.default_rng(seed), rough_home(days=4, **conditions)
    slot, size = rng.choice(np.flatnonzero(home.trace.present)[:-1]), rng.uniform(0.2, 1.5)
    demand, solar = home.trace.demand_kwh.copy(), home.trace.solar_kwh.copy()
    demand[slot], solar[slot] = rng.exponential(3, 2)
    other = Home(dataclasses.replace(home.trace, demand_kwh=demand, solar_kwh=solar), home.battery)
    factories = [
        BestEffortRule,
        functools.partial(SteppingRule, step_kwh=size, variant=rng.choice([*VARIANTS, "hold"])),
        functools.partial(Nill, margin_kwh=size / 4, recovery_kwh=size, step_kwh=size),
        functools.partial(Noise, scale_kwh=size),
        functools.partial(TargetLoad, target_kwh=0.5, stiffness=0.1, step_kwh=size),
        trained(**CONDITIONS[-1]),
        load_controller(STORED / "neural-dp.npz"),
        load_controller(STORED / "ppo.npz"),
    ]

    def plans(factory, played_on):
        rule, answers = factory(home), []
        play(played_on, lambda slot: answers.append(rule(slot)) or answers[-1], seed=seed, factory=rule)
        return answers

    known = home.trace.present[: slot + 1].sum()
    for factory in factories:
        assert plans(factory, home)[:known] == plans(factory, other)[:known]
    assert plans(factories[3], home)[known] != plans(factories[3], other)[known]


def test_the_env_shows_nothing_of_the_coming_slot():
    def observations(home):
        seen = []
        walk(HomeEnv(home, days="all"), 16, lambda one: seen.append(one) or leaning(one), seed=0, options={"slot": 0})
        return np.array(seen)

    differ = (observations(rough_home(**NONE)) != observations(rough_home(changed=13, **NONE))).any(axis=1)
    assert differ.argmax() == 14


@given(st.integers(0, 10**6))
def test_self_consumption_is_an_inverter_that_holds_a_draw_of_0(seed):
    home = any_home(np.random.default_rng(seed), curtailment=False, **NONE)
    np.testing.assert_allclose(play(home, lambda slot: 0.0).draw_kwh, self_consumption(home).draw_kwh, atol=1e-12)
    knowing = any_home(np.random.default_rng(seed))
    np.testing.assert_array_equal(play(knowing, greedy).draw_kwh, self_consumption(home).draw_kwh)


def plan_chances(charge):
    return [{0: 0.2, 1: 0.3, 2: 0.5}, {0: 0.3, 1: 0.5, 2: 0.2}, {0: 0.7, 1: 0.2, 2: 0.1}][round(charge)]


def enumerated_leakage(slots):
    """I(demand; readings) in bits, for fair coins of 0 or 2 kWh, a full 2 kWh battery and readings of 0, 1 or 2."""
    joint = []
    for demands in itertools.product((0, 2), repeat=slots):
        paths = {((), 2): 1.0}
        for demand in demands:
            longer = collections.Counter()
            for (readings, charge), chance in paths.items():
                for plan, share in plan_chances(charge).items():
                    reading = min(max(plan, demand - charge), demand + 2 - charge)
                    longer[(*readings, reading), charge + reading - demand] += chance * share
            paths = longer
        joint.append({readings: chance for (readings, _), chance in paths.items()})
    mean = collections.Counter()
    for given_demands in joint:
        mean.update({readings: chance / len(joint) for readings, chance in given_demands.items()})
    return np.mean([sum(chance * np.log2(chance / mean[key]) for key, chance in one.items()) for one in joint])


def test_the_bound_with_plans_and_fall_backs_is_never_below_the_enumerated_leakage():
    shorter, short, longer = map(enumerated_leakage, (6, 7, 8))
    exact = longer - short
    assert exact == pytest.approx(short - shorter, abs=2e-3)  # the rate has settled
    home = fit(meter_of(2 * np.random.default_rng(0).integers(2, size=12_000)), battery_kwh=2, model=False, **NONE)
    rule = Stating(None, levels_kwh=[0, 1, 2])
    played = play(home, lambda slot: plan_chances(slot.battery_kwh), factory=rule)
    assert played.moved.mean() > 0.1  # so that fall-backs count
    bound = assess(home.trace, ShownReadings(played.reading_kwh, played.probability)).bound
    assert exact - bound.error < bound.value < 1.1 * exact + bound.error


def test_a_controller_keeps_its_conditions_and_gets_a_note_under_others(tmp_path):
    trained(**CONDITIONS[-1]).save(tmp_path / "planner.npz")
    controllers = {"planner": load_controller(tmp_path / "planner.npz"), "old": load_controller(STORED / "ppo.npz")}
    assert [one.conditions for one in controllers.values()] == [CONDITIONS[-1], CONDITIONS[0]]
    home = rough_home(**CONDITIONS[-1])
    outcome = replay(home, weights=[], heuristics=[], controllers=controllers, jobs=1)
    assert [note for note in outcome.notes if "trained with" in note] == [
        "old was trained with foreknowledge, curtailment, battery export, and is run here with no foreknowledge, "
        "no curtailment, no battery export"
    ]
    knowing = rough_home()
    assert not play(knowing, controllers["planner"](knowing)).moved.any()


def test_an_agent_of_the_model_plays_on_the_forecast_in_whole_units():
    home = rough_home(days=4, battery_kw=None, efficiency=1, **NONE)
    assert (play(home, agent_rule(home)).reading_kwh[home.trace.present] % 1 == 0).all()


def test_saturday_and_sunday_can_have_prices_of_their_own():
    trace = fit(random_home(7), battery_kwh=1, price=[1, 2], weekend_price={0: 3, 18: 4}, model=False).trace
    assert trace.price.reshape(7, 24)[:, [0, 12, 18]].tolist() == [[1, 2, 2]] * 5 + [[3, 3, 4]] * 2
