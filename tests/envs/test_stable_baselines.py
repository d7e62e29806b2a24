import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import smgym
from smgym.agents import SmartMeterVecEnv
from smgym.baselines import BASELINES, make_baseline
from smgym.envs import LADDER, DiscreteKernels

PAPER, HOUSEHOLD = "SmartMeterPrivacy-v0", "SmartMeterPrivacyHousehold-v0"


def small(seed=0):
    return {"policy_kwargs": {"net_arch": [32]}, "seed": seed, "device": "cpu"}


@pytest.mark.parametrize("env_id", LADDER)
def test_the_checker_has_no_warning(env_id):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env_id, render_mode="rgb_array"), skip_render_check=False)
        check_env(DiscreteKernels(gym.make(env_id, observe_last_draw=True)))


@pytest.mark.parametrize("env_id", [PAPER, HOUSEHOLD])
def test_the_vec_env_agrees_with_make_vec_env_across_episode_ends(env_id):
    options = {"max_episode_steps": 4, "observe_last_draw": True}
    ours = SmartMeterVecEnv(3, LADDER[env_id], seed=5, render_mode="rgb_array", **options)
    theirs = make_vec_env(env_id, 3, seed=5, env_kwargs=options)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    for _ in range(2):
        np.testing.assert_array_equal(ours.reset(), theirs.reset(), strict=True)
        for actions in np.random.default_rng(0).uniform(-1, 1, (10, 3, *ours.action_space.shape)):
            (*arrays, infos), (*expected_arrays, expected_infos) = ours.step(actions), theirs.step(actions)
            for array, expected in zip(arrays, expected_arrays, strict=True):
                np.testing.assert_allclose(array, expected, atol=1e-6, strict=True)
            for info, expected in zip(infos, expected_infos, strict=True):
                assert info.keys() == expected.keys() - {"episode"}
                assert ("terminal_observation" in info) == info["TimeLimit.truncated"]
                for key, value in info.items():
                    np.testing.assert_allclose(value, expected[key], atol=1e-6, strict=True)
    np.testing.assert_array_equal(ours.render(), theirs.render())


def test_the_vec_env_answers_for_each_env():
    envs = SmartMeterVecEnv(3, battery_capacity=4)
    assert [scenario.battery_capacity for scenario in envs.get_attr("scenario", [0, 2])] == [4, 4]
    assert envs.get_attr("action_space", 1) == [envs.action_space]
    assert [kernel.shape for kernel in envs.env_method("kernel_from_action", np.zeros(8))] == [(5, 2, 2)] * 3
    assert not envs.has_attr("note")
    envs.set_attr("note", 1)
    assert envs.get_attr("note") == [1, 1, 1]
    with pytest.raises(ValueError, match="share"):
        envs.set_attr("note", 2, indices=0)
    with pytest.raises(ValueError, match="together"):
        envs.env_method("reset", indices=0)
    with pytest.raises(ValueError, match="unknown scenario key"):
        SmartMeterVecEnv(autoreset_mode="Disabled")


def objective(agent):
    return smgym.evaluate(agent, effort=0.02).objective


def test_a2c_learns():
    envs = VecMonitor(SmartMeterVecEnv(64))
    model = A2C("MlpPolicy", envs, gamma=0.8, learning_rate=3e-3, normalize_advantage=True, **small())
    before = objective(model)
    after = objective(model.learn(50_000))
    assert after < 0.28 < before


def test_sac_learns():
    model = SAC("MlpPolicy", SmartMeterVecEnv(16), gamma=0.8, ent_coef=0.003, learning_rate=5e-3, **small())
    before = objective(model)
    after = objective(model.learn(16 * 250))
    assert after < 0.28 < before


def test_dqn_learns_through_the_wrapper():
    envs = make_vec_env(PAPER, 8, wrapper_class=DiscreteKernels)
    options = {"gamma": 0.8, "learning_rate": 5e-3, "target_update_interval": 400, "train_freq": 1, "batch_size": 128}
    model = DQN("MlpPolicy", envs, exploration_fraction=0.8, **options, **small())
    agent = DiscreteKernels(gym.make(PAPER)).as_agent(model)
    before = objective(agent)
    model.learn(8000)
    assert objective(agent) < 0.28 < before


@pytest.mark.parametrize("make", [lambda: PAPER, lambda: VecNormalize(SmartMeterVecEnv(2, max_episode_steps=20))])
def test_one_seed_gives_one_policy(make):
    def train(seed):
        model = PPO("MlpPolicy", make(), n_steps=64, n_epochs=2, **small(seed))
        return model.learn(256).policy.parameters_to_vector()

    first = train(1)
    np.testing.assert_array_equal(first, train(1))
    assert (first != train(2)).any()


@pytest.mark.parametrize("name", BASELINES)
def test_evaluate_policy_accepts_every_baseline_and_finds_its_objective(name):
    agent = make_baseline(name)
    options = {"observe_last_draw": agent.observe_last_draw, "max_episode_steps": 500}
    returns, _ = evaluate_policy(
        agent, VecMonitor(SmartMeterVecEnv(32, seed=0, **options)), 32, return_episode_rewards=True
    )
    means, expected = -np.array(returns) / 500, smgym.evaluate(agent, effort=0.1)
    first_charge = 0.005  # an episode's free start is worth a few units, over 500 slots
    assert abs(means.mean() - expected.objective) <= 4 * means.std() / np.sqrt(32) + expected.error + first_charge

    single = make_vec_env(PAPER, seed=0, env_kwargs=options)
    assert evaluate_policy(agent, single, 1)[0] == pytest.approx(returns[0], rel=1e-4)
