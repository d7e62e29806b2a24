import copy
import os
import pickle

import numpy as np
import pytest
from stable_baselines3 import A2C

from smgym import evaluate
from smgym.agents.task import usage_of
from smgym.envs import SmartMeterVectorEnv
from smgym.experiments import make_task

SPENT = r"budget of 10 steps is spent: its envs have taken"


def zeros(envs):
    return np.zeros(envs.action_space.shape)


def test_all_envs_and_their_copies_draw_on_one_budget():
    task = make_task("control", "Tariff", steps=10)
    env, vector, sb3 = task.make_env(), task.make_vec(3), task.make_sb3(4, action_form="logits")
    for envs in (env, vector, sb3):
        envs.reset()
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="shape"):
        env.step(np.zeros(99))
    env.step(zeros(env)), twin.unwrapped.step(zeros(env)), vector.step(zeros(vector))
    sb3.step(np.zeros((4, *sb3.action_space.shape)))
    assert task.steps_used == 9
    with pytest.raises(RuntimeError, match=f"{SPENT} 9, and were asked for 3 more"):
        vector.step(zeros(vector))
    env.step(zeros(env))
    with pytest.raises(RuntimeError, match=f"{SPENT} 10"):
        twin.step(zeros(env))
    assert task.steps_used == 10


def test_steps_in_another_process_are_refused(monkeypatch):
    task = make_task("control", "Tariff")
    env = task.make_env()
    env.reset()
    for sent in (task.make_env, env.unwrapped):
        with pytest.raises(RuntimeError, match="in one process"):
            pickle.dumps(sent)
    monkeypatch.setattr(os, "getpid", lambda: -1)  # as after a fork
    with pytest.raises(RuntimeError, match="in one process"):
        env.step(zeros(env))


@pytest.mark.parametrize("track", ["control", "memory", "transfer"])
def test_the_envs_are_the_plain_ones_with_the_tracks_options(track):
    task = make_task(track, "LargeBattery")
    options = {"action_form": "logits", "max_episode_steps": 3}
    ours = task.make_vec(2, **options)
    plain = SmartMeterVectorEnv(2, task.id, observe=task.observe, vary=task.vary, **options)
    np.testing.assert_array_equal(ours.reset(seed=4)[0], plain.reset(seed=4)[0])
    for action in np.random.default_rng(0).normal(size=(8, *ours.action_space.shape)):
        for own, expected in zip(ours.step(action)[:4], plain.step(action)[:4], strict=True):
            np.testing.assert_array_equal(own, expected)
    assert not usage_of(task).read_model
    assert task.scenario == plain.scenario
    assert usage_of(task).read_model


def test_unseeded_envs_follow_the_tasks_seed_and_differ_from_each_other():
    def demands(seed):
        task = make_task("control", "NetLoad", seed=seed)
        made = [task.make_vec(1), task.make_vec(1), task.make_env()]
        for envs in made:
            envs.reset()
        return [tuple(int(np.sum(envs.step(zeros(envs))[4]["demand"])) for _ in range(30)) for envs in made]

    assert demands(0) == demands(0)
    assert len({*demands(0), *demands(1)}) == 6


@pytest.mark.parametrize(
    ("resets", "shared"),
    [([0, 2], False), ([0, 1], True), ([[5, 5]], True), ([[5, 6], None], False), ([3, 3], True)],
)
def test_a_seed_that_is_played_twice_is_noticed(resets, shared):
    task = make_task("control", "Tariff")
    envs = task.make_vec(2)
    envs.reset(seed=[0, 0])  # no step is taken from these
    for seed in resets:
        envs.reset(seed=seed)
        envs.step(zeros(envs))
    assert usage_of(task).shared_seeds == shared


def test_any_learner_can_seed_a_vec_env_in_pairs():
    task = make_task("control", "MarkovDemand")
    envs = task.make_sb3(4)
    with pytest.raises(ValueError, match="4 envs, but 2 seeds"):
        envs.seed([0, 0])
    envs.seed([7, 7, 8, 8])
    envs.reset()
    first, second, third, fourth = np.array(
        [envs.step(np.zeros((4, *envs.action_space.shape)))[1] for _ in range(30)]
    ).T
    assert first.tolist() == second.tolist() != third.tolist() == fourth.tolist()
    assert usage_of(task).shared_seeds


def test_episodes_end_as_asked():
    task = make_task("control", "Tariff")
    for limit, expected in ((None, [199]), (3, [2]), (-1, [])):
        env = task.make_env(max_episode_steps=limit)
        env.reset()
        assert [slot for slot in range(201) if env.step(zeros(env))[3]][:1] == expected


def test_the_scenario_is_frozen():
    env = make_task("control", "Tariff").make_env()
    with pytest.raises(ValueError, match="frozen"):
        env.reset(options={"recharge_prob": 0.9})


@pytest.mark.filterwarnings("error")
def test_a_model_from_a_tasks_env_saves_and_is_scored_with_no_warning(tmp_path):
    task = make_task("memory", "Paper")
    for envs in (task.make_env(action_form="logits"), task.make_sb3(2, action_form="logits")):
        A2C("MlpPolicy", envs, seed=0).learn(10).save(tmp_path / "model")
        assert evaluate(A2C.load(tmp_path / "model"), effort=0.01).objective > 0.2489


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("homs", "Paper"), "unknown track"), (("control", "Paper"), "unknown id"), (("memory", None), "unknown id")],
)
def test_bad_names_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make_task(*arguments)
