"""This module makes the networks' inputs for the learners of suite 2, alike in training and in play."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper

from smgym.agents.encoding import Sizes, features
from smgym.agents.rewards import RewardScaler

_FADING = 0.7  # of a window's input for each slot of its age, so that a network starts by heeding the latest
_ACTION_SCALE = 0.5


@dataclasses.dataclass(frozen=True)
class Inputs:
    """Inputs turns a task's observations into a network's input: a window of their features, then the last action.

    If `blind`, the one feature is a constant, so a network can learn only one action for all observations.
    """

    sizes: Sizes
    observe: str
    window: int = 1
    last_action: bool = False
    blind: bool = False

    def next_window(self, observations: np.ndarray, earlier: np.ndarray | None) -> np.ndarray:
        """Return the features of the latest observations, `[row, age, feature]`. Before the start they are 0."""
        latest = self._features(observations)[:, None]
        if earlier is None:
            earlier = np.zeros_like(latest).repeat(self.window, axis=1)
        return np.concatenate([latest, _FADING * earlier[:, :-1]], axis=1)

    def flat(self, window: np.ndarray, last_actions: np.ndarray) -> np.ndarray:
        """Return the network's input, `[row, number]`."""
        rows = window.reshape(len(window), -1)
        return np.hstack([rows, _ACTION_SCALE * last_actions]) if self.last_action else rows

    def _features(self, observations: np.ndarray) -> np.ndarray:
        if self.blind:
            return np.ones((len(observations), 1), np.float32)
        sizes = self.sizes
        size = sizes.n_draws if self.observe == "readings" else sizes.n_states
        ends = [size, size + 1, size + 1 + (sizes.period if sizes.period > 1 else 0)]
        head, level, time, varied = np.split(observations, ends, axis=1)
        levels = np.rint(level[:, 0] * (sizes.n_levels - 1)).astype(np.int64)
        if self.observe == "readings":
            one_hot = np.hstack([head, np.eye(sizes.n_levels)[levels], time])
            encoded = 2 * (one_hot - one_hot.mean(axis=1, keepdims=True))
        else:
            times = time.argmax(axis=1) if sizes.period > 1 else 0
            encoded = features(sizes, head.astype(float), times * sizes.n_levels + levels)
        return np.hstack([encoded, 2 * varied - 1], dtype=np.float32)


class InputsVecEnv(VecEnvWrapper):
    """An InputsVecEnv shows a learner its `Inputs`, with centred and scaled rewards. All episodes must end together."""

    def __init__(self, venv: VecEnv, inputs: Inputs) -> None:
        self._inputs, self._scale = inputs, RewardScaler()
        self._no_actions = np.zeros((venv.num_envs, *(venv.action_space.shape or ())), np.float32)
        blank = self._first_input(np.zeros((venv.num_envs, *(venv.observation_space.shape or ())), np.float32))
        super().__init__(venv, spaces.Box(-np.inf, np.inf, blank.shape[1:]))

    def reset(self) -> np.ndarray:
        return self._first_input(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        if not dones.any():
            return self._next_input(observations), self._scale(rewards), dones, infos
        last_inputs = self._next_input(np.array([info["terminal_observation"] for info in infos]))
        for info, last_input in zip(infos, last_inputs, strict=True):
            info["terminal_observation"] = last_input
        return self._first_input(observations), self._scale(rewards), dones, infos

    def _first_input(self, observations: Any) -> np.ndarray:
        self._window = self._inputs.next_window(observations, None)
        return self._inputs.flat(self._window, self._no_actions)

    def _next_input(self, observations: Any) -> np.ndarray:
        self._window = self._inputs.next_window(observations, self._window)
        return self._inputs.flat(self._window, self._actions)


class InputsAgent:
    """An InputsAgent plays the mean action of an algorithm that was trained in an `InputsVecEnv`."""

    def __init__(self, algorithm: Any, inputs: Inputs) -> None:
        self._policy, self._inputs = algorithm.policy, inputs

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        rows = np.array(observation, np.float32, ndmin=2)
        starts = np.full(len(rows), False if episode_start is None else episode_start, bool)
        if state is None:
            window, actions, hidden = None, np.zeros((len(rows), *self._policy.action_space.shape), np.float32), None
        else:
            window, actions, hidden = state[0] * ~starts[:, None, None], state[1] * ~starts[:, None], state[2]
        window = self._inputs.next_window(rows, window)
        actions, hidden = self._policy.predict(self._inputs.flat(window, actions), hidden, starts, deterministic=True)
        remembers = self._inputs.window > 1 or self._inputs.last_action or hidden is not None
        return (actions[0] if np.ndim(observation) == 1 else actions), (window, actions, hidden) if remembers else None
