"""A task holds the very training days of its home, and nothing of the others."""

import gc
import pickle
import types

import gymnasium as gym
import numpy as np
import pytest

from smgym.experiments import HomeTask
from smgym.meters import fit, read_meter, replay
from smgym.meters.controllers.tuning import tune
from smgym.meters.learners import learn
from tests.meters.homes import random_home

OPTIONS = {"battery_kwh": 2, "battery_kw": 1.5, "efficiency": 0.9, "export_price": 0.2, "model": False}
MARK = 0.123456789


def household_of(frame, path, **options):
    frame.to_csv(path, index=False)
    return fit(read_meter(path), **OPTIONS, **options)


def reachable(root):
    """Yield every object that attributes, items, closures and arrays' bases lead to."""
    seen, waiting = set(), [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType):
            continue
        seen.add(id(item))
        yield item
        if isinstance(item, types.FunctionType):
            waiting += [item.__closure__, item.__defaults__, item.__kwdefaults__, item.__dict__]
        else:
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)


def traces_of_the_mark(root, path):
    def shows(item):
        if isinstance(item, np.ndarray):
            return item.dtype.kind == "f" and np.isclose(item, MARK, rtol=1e-6, atol=0).any()
        is_text = isinstance(item, float | str | bytes | type(path))
        return is_text and (str(MARK) in str(item) or path.name in str(item))

    return [type(item) for item in reachable(root) if shows(item)]


@pytest.mark.parametrize("options", [{}, {"held_out": "last", "net_load": True, "foreknowledge": "none"}])
def test_a_factory_cannot_reach_held_out_demand_through_its_task(options, tmp_path):
    frame, path = random_home(12).frame, tmp_path / "marked.csv"
    first = household_of(frame, tmp_path / "first.csv", **options)
    frame.loc[first.trace.held_out, ["demand_kwh", "solar_kwh"]] = MARK
    marked = household_of(frame, path, **options)
    marked.to_dict()  # fills its caches

    tasks = [HomeTask("home", household, 0.3, 0) for household in (first, marked)]
    assert pickle.dumps(tasks[0]) == pickle.dumps(tasks[1])
    task = tasks[1]
    envs = [
        task.make_env(),
        gym.make("SmartMeterHome-v0", household=task.household, days="all"),
        task.make_vec(2),
        task.make_sb3(2),
    ]
    for env in envs:
        env.reset()
    assert traces_of_the_mark([task, envs], path) == []
    assert {np.ndarray, type(path)} <= set(traces_of_the_mark(marked, path))  # the search does find them
    arrays = [[item for item in reachable(root) if isinstance(item, np.ndarray)] for root in (task, marked)]
    assert not any(np.shares_memory(ours, theirs) for ours in arrays[0] for theirs in arrays[1])
    with pytest.raises(ValueError, match="no held-out days"):
        gym.make("SmartMeterHome-v0", household=task.household, days="held-out")
    with pytest.raises(ValueError, match="no held-out days"):
        replay(task.household, weights=[], heuristics=[], jobs=1)


@pytest.mark.parametrize(("days", "block_days"), [(12, 1), (175, 7)])
def test_its_days_are_the_training_days_of_the_whole_home(days, block_days):
    meter = random_home(days)
    meter.frame.loc[24:71, "demand_kwh"] = np.nan
    whole = fit(meter, **OPTIONS, price=[1, 2])
    own = HomeTask("home", whole, 0.3, 0).household
    assert own.trace.block_days == block_days
    for name in ("training", "block", "price", "export_price"):
        np.testing.assert_array_equal(getattr(own.trace, name), getattr(whole.trace, name))
    np.testing.assert_array_equal(own.trace.present, whole.trace.training)
    assert (own.bill_unit, own.stored_value, own.battery_kw) == (whole.bill_unit, whole.stored_value, 1.5)
    assert own.to_dict()["held_out_days"] == 0
    assert fit(own.meter, **OPTIONS).trace.held_out.any()


def test_training_and_tuning_on_it_give_what_they_give_on_the_whole_home():
    whole = fit(random_home(9), **OPTIONS, foreknowledge="none", curtailment=False)
    homes = whole, HomeTask("home", whole, 0.3, 0).household
    readings = np.zeros(len(whole.trace.time))
    chances = [learn(home, effort=0.001).reading_chances(whole.trace, readings) for home in homes]
    np.testing.assert_array_equal(*chances)
    assert tune(homes[0], "noise", [0.3], 0) == tune(homes[1], "noise", [0.3], 0)


def test_envs_that_are_given_no_seed_follow_the_tasks():
    def first_observations(seed):
        task = HomeTask("home", fit(random_home(12), **OPTIONS), 0.3, seed)
        return np.vstack([task.make_env().reset()[0], task.make_vec(2).reset()[0], task.make_sb3(2).reset()])

    assert (first_observations(1) == first_observations(1)).all()
    assert (first_observations(1) != first_observations(2)).any(axis=1).all()


def test_the_keywords_reach_each_kind_of_env():
    task = HomeTask("home", fit(random_home(12), **OPTIONS), 0.3, 0)
    keywords = {"levels": 4, "max_episode_steps": 1}
    env, envs, sb3 = task.make_env(**keywords), task.make_vec(2, **keywords), task.make_sb3(2, **keywords)
    for made in (env, envs, sb3):
        made.reset()
    assert env.step(np.zeros(4))[3]
    assert envs.step(np.zeros((2, 4)))[3].all()
    assert sb3.step(np.zeros((2, 4)))[2].all()
