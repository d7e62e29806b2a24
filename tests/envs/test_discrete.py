import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import example, given

import smgym
from smgym.envs import LADDER, DiscreteKernels, SmartMeterEnv
from smgym.model import belief
from smgym.model.scenario import model_of
from tests.scenarios import PAPER_OPTIMUM, random_scenario, small_scenarios

PAPER = "SmartMeterPrivacy-v0"


class Planner:
    """Value iteration over the menu, on a grid of beliefs about the paper's battery."""

    def __init__(self, env, grid=40):
        model, menu = model_of(env.unwrapped.scenario), env.action(np.arange(env.action_space.n))
        self.grid = grid
        empty, full = np.divmod(np.arange((grid + 1) ** 2), grid + 1)
        batteries = np.column_stack([empty, np.maximum(grid - empty - full, 0), full])
        beliefs = (batteries / batteries.sum(axis=1, keepdims=True) / 2).repeat(2, axis=1).repeat(len(menu), axis=0)
        actions, zeros = np.tile(menu, (len(empty), 1)), np.zeros(len(beliefs), int)
        leakage, _, chances = belief.score(model, beliefs, zeros, actions)
        after = (belief.update(model, beliefs, zeros, actions, zeros + y, zeros) for y in (0, 1))
        cells = np.column_stack([self.cell(following) for following in after])
        values, lasts = np.zeros(len(empty)), 1 - env.unwrapped.scenario.recharge_prob
        for _ in range(60):
            costs = model.objective(leakage, chances[:, 1]) + lasts * (chances * values[cells]).sum(axis=1)
            values = costs.reshape(-1, len(menu)).min(axis=1)
        self.choices = costs.reshape(-1, len(menu)).argmin(axis=1)

    def cell(self, beliefs):
        return np.rint(2 * self.grid * beliefs[:, [0, 4]]).astype(int) @ [self.grid + 1, 1]

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.choices[self.cell(observation)], None


@pytest.mark.parametrize("recharge_prob", [0.1, 0.2, 0.5])
def test_the_menu_holds_a_policy_near_the_optimum(recharge_prob):
    env = DiscreteKernels(gym.make(PAPER, recharge_prob=recharge_prob))
    result = smgym.evaluate(env.as_agent(Planner(env)), effort=0.1)
    assert 1 <= (result.objective + result.error) / PAPER_OPTIMUM[recharge_prob] <= 1.015


@example(random_scenario(476))  # some of its kernels differ at only one renewable level
@given(small_scenarios())
def test_any_scenario_gets_a_menu_of_distinct_kernels_with_the_simple_ones(scenario):
    env, model = DiscreteKernels(SmartMeterEnv(scenario)), model_of(scenario)
    lowest, movable = model.lowest_draw.min(axis=0), np.diff(model.first_move) > 0
    kernels = env.kernels.reshape(env.action_space.n, model.n_states, model.n_draws)[:, movable]
    np.testing.assert_allclose(kernels.sum(axis=-1), 1)
    by_level = [
        [env.unwrapped.kernel_from_action(action, level) for level in range(model.n_levels)]
        for action in env.action(np.arange(len(kernels)))
    ]
    assert 2 <= len(np.unique(by_level, axis=0)) == len(kernels) <= 27
    means = (kernels @ model.draws).tolist()
    assert lowest[movable].tolist() in means
    assert means[0] == model.state_needs.clip(*model.draws[[0, -1]])[movable].tolist()


@pytest.mark.parametrize("env_id", LADDER)
def test_a_choice_plays_its_kernel(env_id):
    env, plain = DiscreteKernels(gym.make(env_id)), gym.make(env_id)
    assert env.action_space.n <= 27
    env.reset(seed=0)
    plain.reset(seed=0)
    for choice, kernel in enumerate(env.kernels):
        assert env.step(choice)[1] == pytest.approx(plain.step(plain.unwrapped.action_from_kernel(kernel))[1], abs=1e-6)


def test_a_menu_of_ones_own_survives_the_spec():
    kernels = DiscreteKernels(gym.make(PAPER)).kernels[[5, 0]]
    spec = DiscreteKernels(gym.make(PAPER), kernels=kernels).spec
    np.testing.assert_allclose(gym.make(EnvSpec.from_json(spec.to_json())).kernels, kernels, atol=1e-7)


@pytest.mark.parametrize("choice", [-1, 99, 1.0, "0", None])
def test_a_choice_off_the_menu_is_refused(choice):
    env = DiscreteKernels(gym.make(PAPER))
    env.reset()
    with pytest.raises(ValueError, match="whole number from 0 to"):
        env.step(choice)


def test_other_envs_and_bad_menus_are_refused():
    for other in (gym.make("CartPole-v1"), gym.make_vec(PAPER, 2)):
        with pytest.raises(ValueError, match="single smart-meter env"):
            DiscreteKernels(other)
    one = DiscreteKernels(gym.make(PAPER)).kernels[0]
    for kernels in (one, one[None][:0], np.ones((2, 3, 2, 2))):
        with pytest.raises(ValueError, match="kernel"):
            DiscreteKernels(gym.make(PAPER), kernels=kernels)
