import warnings

import gymnasium as gym
import numpy as np
import pytest

from tests.scenarios import HOUSEHOLD

ID = "smgym:SmartMeterPrivacyMultiObjective-v0"


@pytest.mark.parametrize("scenario", [None, HOUSEHOLD])
def test_the_reward_is_minus_leakage_and_cost_and_inside_its_space(scenario):
    with warnings.catch_warnings(action="error"):
        env = gym.make(ID, scenario=scenario)
        env.reset(seed=0)
        env.action_space.seed(0)
        assert env.unwrapped.reward_dim == 2
        for _ in range(200):
            _, reward, _, _, info = env.step(np.sign(env.action_space.sample()))
            assert reward in env.unwrapped.reward_space
            assert reward.tolist() == pytest.approx([-info["leakage"], -info["cost"]])


def test_mo_gymnasiums_wrappers_recover_the_scalar_env():
    mo_gym = pytest.importorskip("mo_gymnasium")
    wrappers = pytest.importorskip("mo_gymnasium.wrappers")
    recorded = wrappers.MORecordEpisodeStatistics(mo_gym.make(ID, max_episode_steps=20))
    weighted = wrappers.LinearReward(recorded, weight=np.array([0.3, 0.7]))
    scalar = gym.make("SmartMeterPrivacy-v0", privacy_weight=0.3)
    weighted.reset(seed=0)
    scalar.reset(seed=0)
    total = np.zeros(2)
    for action in np.random.default_rng(0).uniform(-1, 1, (20, 4)):
        (_, reward, _, _, info), (_, expected, _, _, parts) = weighted.step(action), scalar.step(action)
        assert reward == pytest.approx(expected)
        total -= parts["leakage"], parts["cost"]
    np.testing.assert_allclose(info["episode"]["r"], total, rtol=1e-5)


def test_the_native_vector_env_agrees_with_mo_gymnasiums():
    vector = pytest.importorskip("mo_gymnasium.wrappers.vector")
    native = vector.MORecordEpisodeStatistics(gym.make_vec(ID, 3, max_episode_steps=4))
    sync = vector.MORecordEpisodeStatistics(vector.MOSyncVectorEnv([lambda: gym.make(ID, max_episode_steps=4)] * 3))
    native.reset(seed=0)
    sync.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1, 1, (9, 3, 4)):
        ours, theirs = native.step(actions), sync.step(actions)
        np.testing.assert_allclose(ours[1], theirs[1], atol=1e-6, strict=True)
    np.testing.assert_allclose(ours[4]["episode"]["r"], theirs[4]["episode"]["r"], atol=1e-5)
