"""Train now, save, score later: the score is right, or comes with an error or a warning."""

import gymnasium as gym
import mo_gymnasium.wrappers as mo
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnvWrapper, VecMonitor

from smgym import Scenario, as_agent
from smgym.agents import SmartMeterVecEnv
from smgym.envs import DiscreteKernels, SmartMeterEnv
from tests.evaluation.models import OFTEN, by_hand, make, reloaded, score, trained

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*precision lowered")
TWO_REWARDS = "SmartMeterPrivacyMultiObjective-v0"


class Flipped(gym.ActionWrapper):
    def action(self, action):
        return -action


class FlippedInStep(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def step(self, action):
        return self.env.step(-action)


class FlippedEnv(SmartMeterEnv):
    def step(self, action):
        return super().step(-action)


class FlippedBatch(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(-actions)

    def step_wait(self):
        return self.venv.step_wait()


class Counted(gym.Wrapper):
    smgym_neutral = True
    steps = 0

    def step(self, action):
        self.steps += 1
        return self.env.step(action)


def without_labels(model):
    """As the first release saved it."""
    model = reloaded(model)
    for space in model.observation_space, model.action_space:
        vars(space).pop("smgym_label", None)
    return model


@pytest.mark.parametrize(
    "env",
    [
        make,
        lambda: DummyVecEnv([make, make]),
        lambda: VecMonitor(SmartMeterVecEnv(2, OFTEN)),
        lambda: wrappers.FlattenObservation(wrappers.RecordEpisodeStatistics(make(disable_env_checker=False))),
        lambda: wrappers.ClipReward(wrappers.NormalizeReward(Counted(make())), -1, 1),
    ],
)
def test_a_model_is_scored_on_its_own_scenario_before_and_after_saving(env):
    model = trained(env())
    assert score(model) == score(reloaded(model)) == score(model.predict) == by_hand(model)


def test_a_scenario_that_is_given_wins_over_the_models_own():
    model, dearer = reloaded(trained(make())), OFTEN.replace(price=2)
    assert score(model, dearer) == by_hand(model, dearer) != score(model)


def test_the_last_draw_is_remembered():
    model = trained(make(observe_last_draw=True))

    def policy(observations):
        return model.predict(observations, deterministic=True)[0]

    policy.observe_last_draw = True
    truth = score(policy, OFTEN)
    assert score(reloaded(model)) == truth
    with pytest.warns(RuntimeWarning, match="assumed to be the last draw"):
        assert as_agent(without_labels(model), OFTEN).observe_last_draw


@pytest.mark.filterwarnings("ignore:.*fork")
def test_envs_in_other_processes_tell_their_scenario_and_wrappers_even_when_closed():
    plain, wrapped = (trained(SubprocVecEnv([env], "fork")) for env in (make, lambda: Flipped(make())))
    try:
        live = score(plain)
    finally:
        plain.env.close()
        wrapped.env.close()
    assert live == score(plain) == score(reloaded(plain)) == by_hand(plain)
    with pytest.warns(RuntimeWarning, match="Flipped may change the actions"):
        score(reloaded(wrapped))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_model_saved_from_several_processes_knows_only_the_first_scenario_and_says_so():
    def used(**fields):
        env = make(**fields)
        env.reset(seed=0)
        env.step(np.zeros(4))
        return env

    model = trained(SubprocVecEnv([used, lambda: used(price=2)], "fork"))
    model.env.close()
    for each in model, reloaded(model):
        with pytest.warns(RuntimeWarning, match=r"other processes, whose scenarios may differ.*Pass scenario="):
            score(each)
        assert score(each, OFTEN) == by_hand(model)


@pytest.mark.parametrize(
    ("env", "changed"),
    [
        (lambda: wrappers.RescaleAction(make(), 0, 1), "action"),
        (lambda: wrappers.NormalizeObservation(make()), "observation"),
        (lambda: wrappers.TimeAwareObservation(make(), normalize_time=True), "observation"),
        (lambda: wrappers.FrameStackObservation(make(), 2, padding_type=np.ones(7, np.float32)), "observation"),
    ],
)
def test_a_changed_space_is_refused_before_and_after_saving(env, changed):
    model = trained(env())
    for each in model, reloaded(model):
        with pytest.raises(ValueError, match=f"its {changed} space is .* pass a function"):
            score(each)


@pytest.mark.parametrize(
    ("env", "name"),
    [
        (lambda: wrappers.TransformObservation(make(), np.sqrt, None), "TransformObservation"),
        (lambda: wrappers.TransformObservation(make(), np.sqrt, gym.spaces.Box(0, 1, (7,))), "TransformObservation"),
        (lambda: wrappers.TransformAction(make(), np.negative, None), "TransformAction"),
        (lambda: wrappers.DelayObservation(make(), 1), "DelayObservation"),
        (lambda: wrappers.StickyAction(make(), 0.5), "StickyAction"),
        (lambda: FlippedInStep(make()), "FlippedInStep"),
        (lambda: FlippedEnv(OFTEN), "FlippedEnv"),
        (lambda: FlippedBatch(SmartMeterVecEnv(2, OFTEN)), "FlippedBatch"),
    ],
)
def test_a_wrapper_that_keeps_the_spaces_is_named_before_and_after_saving(env, name):
    model = trained(env())
    for each in model, reloaded(model), reloaded(model, env=make()):
        with pytest.warns(RuntimeWarning, match=f"{name} may change .* assumes that nothing is changed"):
            as_agent(each)


def test_a_model_of_the_first_release_keeps_its_default_with_a_warning():
    model = trained(make())
    with pytest.warns(RuntimeWarning, match=r"the paper's example is assumed. Pass scenario="):
        assert as_agent(without_labels(model)).scenario == Scenario()
    assert score(without_labels(model), OFTEN) == by_hand(model)
    with pytest.warns(RuntimeWarning, match="may change the observations"):
        score(without_labels(trained(wrappers.TransformObservation(make(), np.sqrt, None))), OFTEN)


def test_a_label_of_the_first_format_is_read_and_one_of_a_later_format_is_not_guessed_at():
    model = without_labels(trained(make()))
    model.action_space.smgym_label = {
        "format_version": 1,
        "scenario": '{"battery_capacity": 2, "demand": [0.5, 0.5], "recharge_prob": 0.7, "privacy_weight": 0.5}',
        "privacy_weight": 0.9,
        "observe_last_draw": False,
        "wrappers": {},
        "several_scenarios": False,
    }
    assert score(model) == by_hand(model, OFTEN.replace(privacy_weight=0.9))
    model.action_space.smgym_label = {"format_version": 2}
    with pytest.warns(RuntimeWarning, match="does not tell its scenario"):
        as_agent(model)


def test_a_scenario_with_the_same_spaces_but_another_shape_is_refused():
    model = reloaded(trained(make(recharge_prob=None, renewable=[0.7, 0.2, 0.1])))
    with pytest.raises(ValueError, match="number of renewable levels"):
        score(model, OFTEN)


def test_a_model_of_several_scenarios_needs_to_be_told():
    model = trained(DummyVecEnv([make, lambda: make(price=2)]))
    with pytest.raises(ValueError, match="give a scenario"):
        score(model)
    with pytest.warns(RuntimeWarning, match=r"several scenarios.*recharge_prob 0.7"):
        score(reloaded(model))


def test_a_model_that_moves_to_another_env_is_questioned():
    model = reloaded(trained(make()), env=make(price=2))
    with pytest.warns(RuntimeWarning, match=r"price 1.0 against 2.0.*so the env's is assumed"):
        score(model)
    model.learn(5)
    assert score(model) == by_hand(model, OFTEN.replace(price=2))
    with pytest.warns(RuntimeWarning, match="several scenarios"):
        score(reloaded(model))


def test_a_scenario_that_set_attr_has_only_asked_for_is_not_reported_as_simulated():
    model, dearer = trained(make()), OFTEN.replace(price=2)
    model.env.set_attr("scenario", dearer)
    with pytest.warns(RuntimeWarning, match="starts at the next reset"):
        assert score(model) == by_hand(model)
    model.env.reset()
    assert score(model) == by_hand(model, dearer)


@pytest.mark.parametrize("weights", [np.array([0.9, 0.1], np.float32), np.array([9, 1])])
def test_linear_weights_of_two_rewards_set_the_privacy_weight(weights):
    model = trained(mo.LinearReward(make(TWO_REWARDS), weights))
    assert score(model) == score(reloaded(model)) == by_hand(model, OFTEN.replace(privacy_weight=0.9))


@pytest.mark.parametrize(
    "scalar",
    [
        lambda env: wrappers.TransformReward(env, lambda reward: reward[0]),
        lambda env: mo.LinearReward(mo.MOClipReward(env, 0, -0.1, 0), np.array([0.9, 0.1])),
        lambda env: mo.LinearReward(env, np.array([-1, 2])),
    ],
)
def test_other_ways_to_join_two_rewards_get_a_request_for_the_scenario(scalar):
    model = trained(scalar(make(TWO_REWARDS)))
    with pytest.warns(RuntimeWarning, match=r"privacy_weight 0.5 is assumed. Pass scenario="):
        score(reloaded(model))
    assert score(model, OFTEN) == by_hand(model)


def test_a_saved_model_of_choices_needs_its_menu():
    env = DiscreteKernels(make())
    model = DQN("MlpPolicy", env, buffer_size=10, seed=0, device="cpu")
    with pytest.raises(ValueError, match=r"DiscreteKernels\(env\).as_agent"):
        score(reloaded(model))
    truth = by_hand(model, do=env.action)
    assert score(model) == score(reloaded(model, env=env)) == score(env.as_agent(reloaded(model))) == truth


def test_a_policy_apart_from_its_model_cannot_vouch_for_its_observations():
    model = A2C("MlpPolicy", make(), device="cpu")
    with pytest.warns(RuntimeWarning, match="VecNormalize: assumed not"):
        assert score(model.policy) == by_hand(model)
