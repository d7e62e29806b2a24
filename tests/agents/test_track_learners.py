import numpy as np
import pytest

from smgym import Scenario, evaluate
from smgym.agents.task import Task, usage_of
from smgym.agents.track_inputs import Inputs, InputsAgent, InputsVecEnv
from smgym.agents.track_learners import train_on_task
from smgym.experiments import make_task
from smgym.experiments.tracks.definition import track_named
from smgym.model.options import EnvOptions

PAPER = track_named("memory").points[0].scale


def test_a_short_run_with_a_window_comes_near_the_optimum():
    task = make_task("memory", "Paper", steps=16_384)
    agent = train_on_task("ppo-window", task)
    result = evaluate(agent, task.id, action_form="logits", observe="readings", effort=0.02)
    assert (task.steps_used, usage_of(task).read_model, usage_of(task).shared_seeds) == (16_384, False, True)
    assert PAPER.score(result.objective, result.error)[0] > 0.85


def test_the_recurrent_agent_carries_its_lstms_state_until_an_episode_starts():
    agent = train_on_task("ppo-lstm", make_task("memory", "Paper", steps=512))
    same = np.array([[1, 0, 0]] * 2)
    window, actions, hidden = agent.predict([[1, 0, 1], [0, 1, 0]])[1]
    state = window, np.zeros_like(actions), hidden  # so that only the LSTM tells the two rows apart
    assert not np.array_equal(*agent.predict(same, state)[0])
    np.testing.assert_array_equal(agent.predict(same, state, True)[0], agent.predict(same)[0])


@pytest.mark.parametrize(("learner", "steps", "used"), [("ppo-tuned", 1000, 768), ("sac", 2200, 2176)])
def test_a_learner_stays_within_any_budget_and_repeats(learner, steps, used):
    def actions(seed):
        task = Task("any", Scenario(), EnvOptions(vary={"recharge_prob": (0.1, 0.9)}), steps, seed)
        agent = train_on_task(learner, task)
        assert (task.steps_used, usage_of(task).shared_seeds) == (used, learner == "ppo-tuned")
        return agent.predict(np.linspace(0, 1, 8))[0]

    np.testing.assert_array_equal(actions(0), actions(0))
    assert not np.array_equal(actions(0), actions(1))


@pytest.mark.parametrize(("track", "env_id"), [("control", "Tariff"), ("memory", "Paper"), ("transfer", "Paper")])
def test_the_blind_learner_learns_one_action_for_all_observations(track, env_id):
    envs = make_task(track, env_id).make_vec(8, action_form="logits")
    envs.reset()
    observations = envs.step(np.random.default_rng(0).normal(size=envs.action_space.shape))[0]

    def actions(learner):
        agent = train_on_task(learner, make_task(track, env_id, steps=1024))
        return np.array([agent.predict(observation)[0] for observation in observations])

    blind = actions("ppo-blind")
    assert len(np.unique(blind, axis=0)) == 1 < len(np.unique(actions("ppo-tuned"), axis=0))
    assert abs(blind).max() > 0.01  # it began near 0


class Recorder:
    """It stands for an algorithm and its policy, and acts on the input that it is shown."""

    def __init__(self, action_space):
        self.policy, self.action_space, self.shown = self, action_space, []

    def predict(self, inputs, state, episode_start, deterministic):
        self.shown.append(inputs)
        return np.sin(inputs.sum(axis=1, keepdims=True) + np.arange(*self.action_space.shape), dtype=np.float32), None


@pytest.mark.parametrize(("track", "env_id"), [("memory", "PartialRenewable"), ("transfer", "SolarHome")])
def test_the_agent_is_shown_in_play_what_it_was_in_training(track, env_id):
    task = make_task(track, env_id)
    inputs = Inputs(task.sizes, task.observe, window=3, last_action=True)
    plain, inner = (task.make_sb3(2, action_form="logits", max_episode_steps=5) for _ in range(2))
    view, recorder = InputsVecEnv(inner, inputs), Recorder(plain.action_space)
    plain.seed(0), view.seed(0)
    agent, state, dones = InputsAgent(recorder, inputs), None, np.ones(2, bool)
    observations, in_training = plain.reset(), view.reset()
    for _ in range(12):
        actions, state = agent.predict(observations, state, dones)
        np.testing.assert_array_equal(recorder.shown[-1], in_training)
        (observations, _, dones, _), in_training = plain.step(actions), view.step(actions)[0]
    assert len(np.unique(recorder.shown, axis=0)) > 5
