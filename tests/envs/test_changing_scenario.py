"""A curriculum: each way to give a running env another scenario either changes it or says that it does not."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor

from smgym import Scenario
from smgym.agents import SmartMeterVecEnv

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PAPER = "SmartMeterPrivacy-v0"
DEARER = Scenario(price=3, recharge_prob=0.7)


def make(num_envs, **options):
    return gym.make(PAPER, **options) if num_envs is None else gym.make_vec(PAPER, num_envs, **options)


def trajectory(env, options=None):
    env.action_space.seed(0)
    first = env.reset(seed=1, options=options)[0]
    return np.hstack([first.ravel(), *(env.step(env.action_space.sample())[1] for _ in range(30))]).tolist()


@pytest.mark.parametrize("num_envs", [None, 3])
@pytest.mark.parametrize("started", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda env: setattr(env.unwrapped, "scenario", DEARER),
        lambda env: setattr(env, "scenario", DEARER.to_dict()),
        lambda env: {"scenario": DEARER},
        lambda env: {"price": 3, "recharge_prob": 0.7},
    ],
    ids=["on the env", "on its wrapper", "in the options", "fields in the options"],
)
def test_the_env_becomes_one_that_was_made_for_the_new_scenario(num_envs, started, change):
    env, expected = make(num_envs), trajectory(make(num_envs, scenario=DEARER))
    if started:
        assert trajectory(env) != expected
    assert trajectory(env, change(env)) == trajectory(env) == expected
    assert env.unwrapped.scenario == DEARER
    if num_envs is None:
        assert trajectory(gym.make(env.unwrapped.spec)) == expected


@pytest.mark.parametrize("num_envs", [None, 3])
def test_a_change_within_an_episode_shows_at_once_and_the_episode_ends_on_time(num_envs):
    env = make(num_envs, max_episode_steps=3)
    env.reset(seed=0)
    steps = [env.step(env.action_space.sample())]
    env.unwrapped.scenario = DEARER
    steps += [env.step(env.action_space.sample()) for _ in range(2)]
    assert [(np.max(info["price"]), np.all(ended)) for *_, ended, info in steps] == [(1, False), (3, False), (3, True)]


def test_the_latest_request_wins():
    env = make(None)
    env.scenario = DEARER
    env.reset()
    env.reset(options={"price": 5})
    env.reset()
    assert env.unwrapped.scenario.price == 5
    env.scenario = DEARER.replace()
    env.reset()
    assert env.unwrapped.scenario == DEARER


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "make_envs",
    [
        lambda **options: VecMonitor(SmartMeterVecEnv(2, **options)),
        lambda **options: make_vec_env(PAPER, 2, env_kwargs=options),
        lambda **options: SubprocVecEnv([lambda: gym.make(PAPER, **options)] * 2, "fork"),
    ],
)
def test_set_attr_and_set_options_reach_the_envs(make_envs):
    def prices():
        return [info["price"] for info in envs.step(np.zeros((2, 4)))[-1]]

    envs = make_envs(max_episode_steps=2)
    try:
        envs.reset()
        envs.set_attr("scenario", DEARER)
        assert [prices() for _ in range(3)][-1] == [3, 3]
        envs.set_options({"price": 5})
        envs.reset()
        assert prices() == [5, 5]
    finally:
        envs.close()


def test_a_scenario_set_on_a_vector_wrapper_starts_with_the_next_episode():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(make(2, max_episode_steps=2))
    envs.reset()
    envs.scenario = DEARER
    assert [envs.step(np.zeros((2, 4)))[-1].get("price", [0])[0] for _ in range(4)] == [1, 1, 0, 3]


@pytest.mark.parametrize("change", [{"recharge_prob": 0.9}, {"scenario": DEARER}])
def test_a_reset_of_some_envs_cannot_change_the_scenario_of_all(change):
    envs, untouched, mask = make(3), make(3), np.array([True, False, False])
    assert trajectory(envs) == trajectory(untouched)
    with pytest.raises(ValueError, match="cannot change while reset_mask leaves some of them running"):
        envs.reset(options={"reset_mask": mask, **change})
    same = envs.reset(options={"reset_mask": mask, "recharge_prob": 0.2})[0]
    assert same.tolist() == untouched.reset(options={"reset_mask": mask})[0].tolist()
    everyone = {"reset_mask": np.ones(3, bool)}
    assert trajectory(envs, everyone | change) == trajectory(make(3, **change))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_request_that_cuts_into_other_envs_episodes_says_so(mode):
    envs = gym.vector.VectorWrapper(make(2, max_episode_steps=4, autoreset_mode=mode, recharge_prob=0))
    envs.reset(seed=0)
    envs.step(np.zeros((2, 4)))
    first = envs.reset(options={"reset_mask": np.array([True, False])})[0][0]
    for _ in range(3 if mode == "NextStep" else 2):
        envs.step(np.zeros((2, 4)))
    envs.scenario = Scenario(recharge_prob=0, price=3)
    with pytest.warns(RuntimeWarning, match="also restarts the households of those in mid-episode"):
        observations = envs.step(np.zeros((2, 4)))[0]
    assert mode == "NextStep" or observations.tolist() == [first.tolist()] * 2


def test_a_batch_for_stable_baselines_takes_no_mask():
    envs = SmartMeterVecEnv(2)
    envs.reset()
    envs.set_options({"reset_mask": [True, False]})
    with pytest.raises(ValueError, match="takes no reset_mask"):
        envs.reset()


def test_the_reward_space_follows_the_prices():
    env = gym.make("SmartMeterPrivacyMultiObjective-v0").unwrapped
    env.scenario = DEARER
    assert env.reward_space.low.tolist() == [-1, -3]


def test_another_shape_is_refused_and_changes_nothing():
    env, expected = make(None), trajectory(make(None))
    with pytest.raises(ValueError, match=r"another shape .*battery_capacity"):
        env.reset(options={"battery_capacity": 3})
    with pytest.raises(ValueError, match="another shape"):
        env.set_wrapper_attr("scenario", "SmartMeterPrivacyTariff-v0")
    assert trajectory(env) == expected


def test_what_changes_nothing_says_so():
    env = make(None)
    with pytest.warns(RuntimeWarning, match="ignores the option 'senario'"):
        env.reset(options={"senario": DEARER})
    env.set_wrapper_attr("price", 3)
    with pytest.warns(RuntimeWarning, match="setting price on an env changes nothing"):
        env.reset()
    with pytest.warns(RuntimeWarning, match="setting price on an env changes nothing"):
        SmartMeterVecEnv(2).set_attr("price", 3)
