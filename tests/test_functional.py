import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from smgym import Scenario, functional
from smgym.model import belief
from smgym.model.scenario import model_of
from tests.scenarios import NET_LOAD, SOLAR_HOME, small_scenarios


def random_rows(model, rng, rows):
    """Beliefs with zeros, over states that can be reached, and actions that are past or at their ends too."""
    contexts = rng.choice(np.flatnonzero(model.reachable.any(axis=1)), rows)
    weights = rng.random((rows, model.n_states)) * model.reachable[contexts]
    weights *= (rng.random(weights.shape) < 0.6) | (weights == weights.max(axis=1, keepdims=True))
    actions = rng.uniform(-1.2, 1.2, (rows, model.n_actions))
    return weights / weights.sum(axis=1, keepdims=True), contexts, actions


@settings(max_examples=60)
@given(small_scenarios(), st.integers(0, 1000))
def test_it_follows_the_env_s_trajectory(scenario, seed):
    env, model = gym.make("SmartMeterPrivacy-v0", scenario=scenario), model_of(scenario)
    parameters, rng = functional.parameters(scenario), np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    beliefs, context = parameters.start_belief, round(observation[model.n_states] * (model.n_levels - 1))
    assert parameters.start_level[context] > 0
    for _ in range(12):
        assert functional.observe(parameters, beliefs, context) == pytest.approx(observation, abs=1e-6)
        action = rng.uniform(-1.2, 1.2, model.n_actions).clip(-1, 1).astype(np.float32)
        found = functional.step(parameters, beliefs, context, action.astype(float))
        observation, reward, _, _, info = env.step(action)
        assert (found.objective, found.leakage, found.cost) == pytest.approx(
            (-reward, info["leakage"], info["cost"]), abs=1e-6
        )
        draw, level = info["grid_energy"] - model.draws[0], round(observation[model.n_states] * (model.n_levels - 1))
        assert found.draw_probabilities[draw] * found.level_probabilities[level] > 0
        beliefs, context = found.next_beliefs[draw, level], found.next_contexts[level]


@pytest.mark.parametrize("library", [np, torch], ids=["numpy", "torch"])
@given(scenario=small_scenarios())
def test_every_branch_is_that_of_the_compiled_update(library, scenario):
    model = model_of(scenario)
    rows = beliefs, contexts, actions = random_rows(model, np.random.default_rng(0), 12)
    parameters = functional.parameters(scenario, library, dtype=library.float64)
    in_two_axes = (library.asarray(array.reshape(3, 4, *array.shape[1:])) for array in rows)
    found = functional.step(parameters, *in_two_axes)
    found = functional.Step(*(np.asarray(array).reshape(12, *array.shape[2:]) for array in found))
    for own, expected in zip(found[1:4], belief.score(model, *rows), strict=True):
        np.testing.assert_allclose(own, expected, atol=1e-12)
    times, levels = np.divmod(contexts, model.n_levels)
    np.testing.assert_array_equal(found.level_probabilities, model.renewable[(times + 1) % model.period, levels])
    for draw, level in np.ndindex(model.n_draws, model.n_levels):
        expected = belief.update(model, beliefs, contexts, actions, np.full(12, draw), found.next_contexts[:, level])
        np.testing.assert_allclose(found.next_beliefs[:, draw, level], expected, atol=1e-12)


def test_drawing_the_demand_leaks_its_entropy():
    parameters = functional.parameters(Scenario(demand=[0.25, 0.75]))
    found = functional.step(parameters, parameters.start_belief, 1, np.ones(4))
    assert (found.leakage, found.cost) == pytest.approx((2 - 0.75 * np.log2(3), 0.75))


@pytest.mark.parametrize(
    "scenario", [Scenario(), Scenario(grid_max=3, demand=[[1, 0], [0.3, 0.7]]), NET_LOAD, SOLAR_HOME]
)
def test_gradients_agree_with_finite_differences_also_at_zeros(scenario):
    model, parameters = model_of(scenario), functional.parameters(scenario, torch, dtype=torch.float64)
    beliefs, contexts, actions = random_rows(model, np.random.default_rng(1), 2)
    beliefs[0], contexts[0] = np.eye(model.n_states)[model.start_belief.argmax()], model.start_level.argmax()

    def outputs(beliefs, actions):
        found = functional.step(parameters, beliefs, torch.asarray(contexts), actions)
        return found.leakage, found.cost, found.draw_probabilities, found.next_beliefs

    inputs = torch.tensor(beliefs, requires_grad=True), torch.tensor(0.75 * actions, requires_grad=True)
    assert torch.autograd.gradcheck(outputs, inputs, fast_mode=model.n_states > 12, atol=1e-4)


def test_gradients_are_finite_in_float32_at_the_ends_of_the_actions():
    parameters = functional.parameters(SOLAR_HOME, torch)
    beliefs, contexts, actions = random_rows(model_of(SOLAR_HOME), np.random.default_rng(0), 200)
    inputs = [torch.tensor(array, dtype=torch.float32, requires_grad=True) for array in (beliefs**40, actions.round())]
    found = functional.step(parameters, inputs[0], torch.asarray(contexts), inputs[1])
    assert found.next_beliefs.dtype == torch.float32
    loss = found.objective.sum() + found.next_beliefs.square().sum()
    assert all(gradient.isfinite().all() for gradient in torch.autograd.grad(loss, inputs))


def test_bad_input_is_refused():
    parameters = functional.parameters()
    with pytest.raises(ValueError, match=r"actions must have shape \(4,\)"):
        functional.step(parameters, parameters.start_belief, 0, np.zeros(5))
    with pytest.raises(ValueError, match="no choice"):
        functional.parameters(Scenario(battery_capacity=0, renewable=[1]))
    with pytest.raises(ValueError, match="too large"):
        functional.parameters(Scenario(battery_capacity=1000, demand=[0.25] * 4, grid_max=20))
