"""This module holds Gymnasium's conventions for a native vector env: its spaces, its rendering and its resets."""

import numbers
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from smgym.envs.screen import RENDER_FPS
from smgym.support import checks

_NO_LIMIT = 2**62

VectorStep = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]


class NativeVectorEnv(VectorEnv):
    """A NativeVectorEnv is what the vector envs of the model and of a real home have in common."""

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array", "ansi"],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def render(self) -> Any:
        """Return a tuple of frames, one for each env."""
        if self.render_mode is None:
            gym.logger.warn("render does nothing without a render_mode: give one to gym.make_vec")
            return None
        return tuple(self._frame(row) for row in range(self.num_envs))

    def _frame(self, row: int) -> Any:
        raise NotImplementedError

    def _set_autoreset_mode(self, mode: AutoresetMode | str) -> None:
        values = [known.value for known in AutoresetMode]
        self.autoreset_mode = AutoresetMode(checks.one_of("autoreset_mode", getattr(mode, "value", mode), values))
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}

    def _set_spaces(self, count: int, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.num_envs = count
        self.single_observation_space, self.observation_space = observation_space, batch_space(observation_space, count)
        self.single_action_space, self.action_space = action_space, batch_space(action_space, count)


def checked_limit(steps: Any, default: int = _NO_LIMIT) -> int:
    """Return the steps of an episode, from a `max_episode_steps` in which -1 means no limit."""
    if steps is None:
        return default
    if isinstance(steps, numbers.Integral) and steps == -1:
        return _NO_LIMIT
    return checks.integer("max_episode_steps", steps, 1, _NO_LIMIT)


def checked_mask(options: Mapping[str, Any] | None, num_envs: int, started: bool) -> np.ndarray:
    """Return the envs that the options of `reset` ask to reset."""
    if (mask := (options or {}).get("reset_mask")) is None:
        return np.ones(num_envs, bool)
    mask = np.asarray(mask)
    if mask.shape != (num_envs,) or mask.dtype != bool:
        raise ValueError(f"reset_mask must be a boolean array of shape {(num_envs,)}")
    if not (started or mask.all()):
        raise gym.error.ResetNeeded("reset all envs once before resetting some")
    return mask


def final_keys(observations: np.ndarray, ended: np.ndarray, info: dict[str, Any]) -> dict[str, Any]:
    """Return copies of the last observation and info of the envs that `ended`, for a step that resets them."""
    rows, last = np.flatnonzero(ended), np.full(len(ended), None, object)
    for row, observation in zip(rows, observations[rows], strict=True):
        last[row] = observation
    final_info = {key: value * ended for key, value in info.items()}
    return {"final_info": final_info, "_final_info": ended.copy(), "final_obs": last, "_final_obs": ended.copy()}
