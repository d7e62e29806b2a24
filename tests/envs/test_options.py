"""`action_form`, `observe` and `vary`: each env is the plain env in other terms."""

import copy
import hashlib
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import assume, given
from scipy import stats
from stable_baselines3.common.vec_env import DummyVecEnv

from smgym import Scenario
from smgym.agents import LogitVecEnv, SmartMeterVecEnv
from smgym.envs import LADDER, DiscreteKernels, SmartMeterEnv, SmartMeterVectorEnv
from smgym.model.scenario import model_of
from tests.envs.test_vector import assert_alike, native_and_sync, step_both
from tests.scenarios import small_scenarios

PAPER, SOLAR = "SmartMeterPrivacy-v0", "SmartMeterPrivacySolarHome-v0"
RANGES = {
    "wear_cost": (0, 2),
    "recharge_prob": (0.05, 0.95),
    "price": (-1, 3),
    "privacy_weight": (0, 1),
    "export_price": (-0.5, 1),
}
SOLAR_RANGES = {name: RANGES[name] for name in ("privacy_weight", "export_price", "wear_cost")}
ALL = {"action_form": "logits", "observe": "readings", "vary": SOLAR_RANGES}


def test_the_released_ids_keep_their_trajectories():
    """The digest is the release's. Floats differ in their last bit between processors, so it takes the energies."""
    digest, total = hashlib.sha256(), 0.0
    for env_id in LADDER:
        envs = gym.make_vec(env_id, 3, max_episode_steps=20)
        envs.reset(seed=0)
        for step in range(50):
            actions = np.sin(step + np.arange(np.prod(envs.action_space.shape))).reshape(envs.action_space.shape)
            observations, rewards, *_, info = envs.step(actions)
            energies = [info[key].tolist() for key in ("demand", "battery", "renewable", "grid_energy") if info]
            digest.update(repr(energies).encode())
            total += rewards.sum() + (observations.astype(float) ** 2).sum()
    assert (digest.hexdigest()[:16], total) == ("11aeb0167e9251c5", pytest.approx(49.461301, abs=1e-5))


def softmax_kernel(scenario, action, level):
    """The definition, one state at a time."""
    model, action = model_of(scenario), np.clip(action, -4, 4)
    moves = [
        (battery, index, draw, battery + draw - demand)
        for battery in range(model.capacity + 1)
        for index, demand in enumerate(model.demands)
        for state in [battery * model.n_demands + index]
        for draw in range(model.lowest_draw[:, state].min(), model.highest_draw[:, state].max() + 1)
    ]
    draws, balances = (sorted({move[column] for move in moves}) for column in (2, 3))
    assert len(action) == len(draws) + len(balances)
    kernel = np.zeros((model.capacity + 1, model.n_demands, model.n_draws))
    for battery, index, draw, balance in moves:
        state = battery * model.n_demands + index
        if model.lowest_draw[level, state] <= draw <= model.highest_draw[level, state]:
            logit = action[draws.index(draw)] + action[len(draws) + balances.index(balance)]
            kernel[battery, index, draw + scenario.export_max] = np.exp(logit)
    return kernel / np.maximum(kernel.sum(axis=-1, keepdims=True), 1e-300)


@given(small_scenarios())
def test_logits_play_the_softmax_kernel(scenario):
    env, plain, model = SmartMeterEnv(scenario, action_form="logits"), SmartMeterEnv(scenario), model_of(scenario)
    observation, rng = env.reset(seed=1)[0], np.random.default_rng(0)
    assert (observation == plain.reset(seed=1)[0]).all()
    for _ in range(8):
        action, level = (
            rng.normal(0, 2, env.action_space.shape),
            round(observation[model.n_states] * (model.n_levels - 1)),
        )
        kernel = softmax_kernel(scenario, action, level)
        np.testing.assert_allclose(env.kernel_from_action(action), kernel, rtol=1e-12)
        observation, reward, _, _, info = env.step(action)
        expected, expected_reward, _, _, expected_info = plain.step(plain.action_from_kernel(kernel, level))
        np.testing.assert_allclose(observation, expected, atol=1e-3)  # the plain action is in float32
        assert (reward, info) == (pytest.approx(expected_reward, abs=1e-4), pytest.approx(expected_info, abs=1e-4))


def test_logits_are_those_of_the_logit_view():
    envs, view = (
        SmartMeterVecEnv(5, SOLAR, seed=0, action_form="logits"),
        LogitVecEnv(SmartMeterVecEnv(5, SOLAR, seed=0)),
    )
    assert envs.action_space == view.action_space
    envs.reset(), view.reset()
    for actions in np.random.default_rng(0).uniform(-2, 2, (12, 5, *envs.action_space.shape)):
        for ours, theirs in zip(envs.step(actions)[-1], view.step(actions)[-1], strict=True):
            assert ours == pytest.approx(theirs, abs=1e-4)


def test_infinite_logits_are_clipped_and_nan_is_refused():
    env = SmartMeterEnv(action_form="logits")
    env.reset(seed=0)
    twin, signs = copy.deepcopy(env), np.array([1, -1, -1, 1, 1])
    for bad, message in (np.full(5, np.nan), "NaN"), (np.zeros(4), r"shape \(5,\)"):
        with pytest.raises(ValueError, match=message):
            env.step(bad)
    assert env.step(np.inf * signs)[1:] == twin.step(4.0 * signs)[1:]


@given(small_scenarios())
def test_readings_hide_the_belief_and_change_nothing_else(scenario):
    env, plain, model = SmartMeterEnv(scenario, observe="readings"), SmartMeterEnv(scenario), model_of(scenario)
    (observation, info), (full, _), draw = env.reset(seed=2), plain.reset(seed=2), 0
    assert info == {}
    env.action_space.seed(0)
    for _ in range(8):
        one_hot = [units == draw for units in range(-scenario.export_max, scenario.grid_max + 1)]
        assert observation.tolist() == [*one_hot, *full[model.n_states :]]
        action = env.action_space.sample()
        (observation, reward, _, _, info), (full, plain_reward, _, _, plain_info) = env.step(action), plain.step(action)
        assert (reward, info) == (pytest.approx(plain_reward, abs=1e-12), pytest.approx(plain_info, abs=1e-12))
        draw = info["grid_energy"]


def test_no_info_holds_a_belief_under_readings():
    envs = SmartMeterVecEnv(2, SOLAR, observe="readings", max_episode_steps=1)
    size = envs.reset().shape[1]
    info = envs.step(np.zeros((2, *envs.action_space.shape)))[-1][0]
    assert info.pop("terminal_observation").shape == (size,)
    numbers = {"leakage", "cost", "price", "grid_energy", "demand", "battery", "renewable", "TimeLimit.truncated"}
    assert info.keys() == numbers
    assert all(np.isscalar(value) for value in info.values())


@given(small_scenarios())
def test_an_episode_with_vary_is_that_of_the_scenario_which_its_observation_names(scenario):
    vary = {name: ends for name, ends in RANGES.items() if isinstance(getattr(scenario, name), float)}
    try:
        scenario.replace(**dict.fromkeys(vary, 0.5))
    except ValueError:  # demand is met only if every slot has a recharge
        assume(False)
    env = SmartMeterEnv(scenario, vary=vary, observe_last_draw=True)
    observation = env.reset(seed=3)[0]
    scaled = observation[-len(vary) :].tolist()
    values = {name: low + share * (high - low) for share, (name, (low, high)) in zip(scaled, vary.items(), strict=True)}
    plain = SmartMeterEnv(scenario.replace(**values), observe_last_draw=True)
    expected = plain.reset(seed=3)[0]
    env.action_space.seed(0)
    for _ in range(20):
        np.testing.assert_allclose(observation, [*expected, *scaled], atol=1e-6)
        action = env.action_space.sample()
        (observation, reward, _, _, info), (expected, plain_reward, *_, plain_info) = (
            env.step(action),
            plain.step(action),
        )
        assert (reward, info) == (pytest.approx(plain_reward, abs=1e-5), pytest.approx(plain_info, abs=1e-5))


def test_values_are_uniform_and_independent_across_fields_envs_and_episodes():
    envs = gym.make_vec(SOLAR, 2000, vary=SOLAR_RANGES)
    drawn = np.hstack([envs.reset(seed=0)[0][:, -3:], envs.reset()[0][:, -3:]])
    assert min(stats.kstest(column, "uniform").pvalue for column in drawn.T) > 1e-3
    assert abs(np.corrcoef(np.hstack([drawn[1:], drawn[:-1]]).T) - np.eye(12)).max() < 0.08


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(("env_id", "count", "options"), [(SOLAR, 131, ALL), (PAPER, 3, {"vary": RANGES})])
def test_a_batch_agrees_with_single_envs(env_id, count, options, mode):
    native, sync = native_and_sync(env_id, count, mode, max_episode_steps=4, **options)
    assert_alike(native.reset(seed=0), sync.reset(seed=0))
    step_both(native, sync, 6)
    mask = np.arange(count) % 3 == 0
    assert_alike(*(envs.reset(options={"reset_mask": mask})[0] for envs in (native, sync)))
    step_both(native, sync, 6)


def test_the_batch_for_stable_baselines_agrees_with_single_envs():
    ours = SmartMeterVecEnv(3, SOLAR, max_episode_steps=3, seed=0, **ALL)
    theirs = DummyVecEnv([lambda: gym.make(SOLAR, max_episode_steps=3, **ALL)] * 3)
    theirs.seed(0)
    assert_alike(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).normal(size=(7, 3, *ours.action_space.shape)):
        assert_alike(ours.step(actions)[:3], theirs.step(actions)[:3])


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
def test_an_env_with_every_option_passes_the_checker_and_can_be_copied_and_made_from_its_spec():
    env = gym.make(SOLAR, render_mode="ansi", **ALL)
    check_env(env.unwrapped, skip_render_check=True)
    remade = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert_alike(env.reset(seed=0), remade.reset(seed=0))
    action = env.action_space.sample()
    copies = [remade, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(action)[1], env.render(), env.reset()[0].tolist()
    assert [(each.step(action)[1], each.render(), each.reset()[0].tolist()) for each in copies] == [expected] * 3


def test_the_two_rewards_stay_in_their_space_at_any_price():
    envs = gym.make_vec("SmartMeterPrivacyMultiObjective-v0", 50, vary={"price": (-2, 5)})
    assert (envs.reward_space.low.tolist(), envs.reward_space.high.tolist()) == ([-1, -5], [0, 2])
    envs.reset(seed=0)
    assert all(reward in envs.reward_space for reward in envs.step(np.ones((50, 4)))[1])


@pytest.mark.parametrize("make", [SmartMeterEnv, SmartMeterVectorEnv, SmartMeterVecEnv])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"action_form": "logit"}, "did you mean 'logits'"),
        ({"observe": True}, "choose from belief, readings"),
        ({"observe": "readings", "observe_last_draw": True}, "leave out observe_last_draw"),
        ({"vary": "price"}, "vary must map fields to ranges"),
        ({"vary": {"recharge": (0, 1)}}, "did you mean 'recharge_prob'"),
        ({"vary": {"battery_capacity": (1, 3)}}, "keep the scenario's shape"),
        ({"vary": {"price": 2}}, r"must be a pair \(low, high\)"),
        ({"vary": {"price": (2, 1)}}, "must rise"),
        ({"vary": {"price": (1, 1)}}, "must rise"),
        ({"vary": {"price": (1, np.nan)}}, "range of price must be a number"),
        ({"vary": {"recharge_prob": (0, 1.5)}}, "range of recharge_prob must be a number from 0 to 1"),
        ({"vary": {"price": (1, 2)}, "price": 3}, "price cannot be set, because vary draws it"),
        ({"vary": {"price": (1, 2)}, "scenario": SOLAR}, "lists it by time of day"),
        ({"vary": {"recharge_prob": (0, 1)}, "scenario": SOLAR}, "has renewable in its place"),
    ],
)
def test_bad_options_are_refused(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)


def test_what_an_option_rules_out_is_refused():
    env = gym.make(PAPER, action_form="logits", vary={"price": (1, 2)})
    with pytest.raises(ValueError, match="cannot express every kernel"):
        env.unwrapped.action_from_kernel(env.unwrapped.kernel_from_action(np.zeros(5)))
    with pytest.raises(ValueError, match="without action_form"):
        DiscreteKernels(env)
    for options in {"price": 1}, {"scenario": Scenario(price=3)}:
        with pytest.raises(ValueError, match="price cannot be set"):
            env.reset(options=options)
    with pytest.raises(ValueError, match="two rewards"):
        gym.make("SmartMeterPrivacyMultiObjective-v0", vary={"privacy_weight": (0, 1)})


def test_the_options_outlast_a_change_of_scenario():
    changed, made = gym.make(SOLAR, **ALL), gym.make(SOLAR, price=2, **ALL)
    assert_alike(changed.reset(seed=0, options={"price": 2}), made.reset(seed=0))
    action = made.action_space.sample()
    assert changed.step(action)[1:] == made.step(action)[1:]
