"""This module holds Gymnasium's conventions for ending and resetting the envs of a native vector env."""

import numbers
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from smgym.support import checks

_NO_LIMIT = 2**62


def checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    values = [known.value for known in AutoresetMode]
    return AutoresetMode(checks.one_of("autoreset_mode", getattr(mode, "value", mode), values))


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
