"""This module trains the learners of suite 2. They know of a task only its sizes and what its envs return."""

from typing import Any, NamedTuple

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback

from smgym.agents.global_state import one_torch_thread, random_state_kept
from smgym.agents.loop import learn_quietly
from smgym.agents.model_free import PPO_SETTINGS, PPOTuning, TwinAdvantages, common_options, seed_envs
from smgym.agents.task import Task
from smgym.agents.track_inputs import Inputs, InputsAgent, InputsVecEnv

_LEARNING_RATE = 0.007
_NOISE = (0.8, 0.3)
_WINDOW = 8
_LSTM = {"lstm_hidden_size": 32, "net_arch": [64]}
_MOST_SMALL_STEPS = 131_072


class _Batches(NamedTuple):
    envs: int
    n_steps: int
    batch_size: int
    n_epochs: int


# For a small budget and for a large one. Without the belief a critic is unsure, so returns must reach further.
_BATCHES = {
    "belief": (_Batches(32, 8, 256, 3), _Batches(128, 4, 512, 2)),
    "readings": (_Batches(16, 32, 256, 2), _Batches(32, 64, 1024, 2)),
}
_DISCOUNT = {"belief": 0.99, "readings": 0.97}
_GAE_LAMBDA = {"belief": 0.8, "readings": 0.97}
_LSTM_BATCHES = (_Batches(16, 32, 256, 2), _Batches(64, 64, 1024, 2))
_LSTM_GAE_LAMBDA = 0.9

_SAC_ENVS = 32
_SAC_SETTINGS: dict[str, Any] = {"learning_starts": 2048, "tau": 0.05, "gamma": 0.95, "ent_coef": "auto_0.1"}
_SAC_ENTROPY = -0.3  # the target, for each number of an action


def train_on_task(learner: str, task: Task) -> Any:
    """Train one of `budget.TRACK_LEARNERS` on one core, and return an agent for the envs that it made."""
    with one_torch_thread(), random_state_kept():
        if learner == "ppo-stock":
            algorithm = PPO("MlpPolicy", task.make_env(), seed=task.seed, device="cpu")
            _learn(algorithm, task.steps, algorithm.n_steps)
            return algorithm
        return _train_sac(task) if learner == "sac" else _train_ppo(learner, task)


def _train_ppo(learner: str, task: Task) -> InputsAgent:
    is_recurrent = learner == "ppo-lstm"
    window = _WINDOW if learner == "ppo-window" else 1
    # The belief follows from the readings and the actions, so a network that sees both can track it.
    inputs = Inputs(task.sizes, task.observe, window, last_action=is_recurrent, blind=learner == "ppo-blind")
    batches = (_LSTM_BATCHES if is_recurrent else _BATCHES[task.observe])[task.steps > _MOST_SMALL_STEPS]
    envs, rollout = _envs(task, batches.envs, inputs), batches.envs * batches.n_steps
    settings: dict[str, Any] = common_options(_LEARNING_RATE, rollout / task.steps, task.seed) | {
        "n_steps": batches.n_steps,
        "batch_size": batches.batch_size,
        "n_epochs": batches.n_epochs,
        "gamma": _DISCOUNT[task.observe],
        "max_grad_norm": PPO_SETTINGS["max_grad_norm"],
    }
    algorithm: Any
    if is_recurrent:
        from sb3_contrib import RecurrentPPO

        settings["policy_kwargs"] |= _LSTM
        algorithm = RecurrentPPO("MlpLstmPolicy", envs, gae_lambda=_LSTM_GAE_LAMBDA, **settings)
    else:
        algorithm = PPO("MlpPolicy", envs, gae_lambda=_GAE_LAMBDA[task.observe], **settings)
    seed_envs(envs, task.seed, twins=True)
    _learn(algorithm, task.steps, rollout, PPOTuning(_NOISE), TwinAdvantages())
    return InputsAgent(algorithm, inputs)


def _train_sac(task: Task) -> InputsAgent:
    inputs = Inputs(task.sizes, task.observe)
    envs = _envs(task, _SAC_ENVS, inputs)
    settings: dict[str, Any] = common_options(_LEARNING_RATE, _SAC_ENVS / task.steps, task.seed) | _SAC_SETTINGS
    entropy = _SAC_ENTROPY * len(envs.action_space.sample())
    algorithm = SAC("MlpPolicy", envs, buffer_size=min(task.steps, 1_000_000), target_entropy=entropy, **settings)
    seed_envs(envs, task.seed, twins=False)
    _learn(algorithm, task.steps, _SAC_ENVS)
    return InputsAgent(algorithm, inputs)


def _envs(task: Task, count: int, inputs: Inputs) -> InputsVecEnv:
    """Return envs whose episodes never end, as the score is a long-run mean, unless each is to draw a new scenario."""
    limit = None if task.vary else -1
    return InputsVecEnv(task.make_sb3(count, action_form="logits", max_episode_steps=limit), inputs)


def _learn(algorithm: Any, budget: int, rollout: int, *callbacks: BaseCallback) -> None:
    learn_quietly(algorithm, budget // rollout * rollout, *callbacks)
