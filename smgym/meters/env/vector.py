"""This module is the native vector environment of a home."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from smgym.envs.autoreset import NativeVectorEnv, VectorStep, checked_limit, checked_mask, final_keys
from smgym.meters.env.dynamics import RECORD
from smgym.meters.env.simulator import KEYWORDS, HomeSimulator
from smgym.meters.home.home import Home
from smgym.support.exports import shows_keywords

INFO_KEYS = RECORD[1:]  # all but the reward
_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)


class HomeVectorEnv(HomeSimulator, NativeVectorEnv):
    """This runs many `HomeEnv` in one compiled step. `gym.make_vec("SmartMeterHome-v0", ...)` makes one.

    The envs share one predictor and one random generator, so they differ from a list of single envs.

    Args:
        num_envs: How many, up to 1,048,576.
        household: As for `HomeEnv`.
        max_episode_steps: By default there is no limit. An episode that it cuts is followed by one at a random slot.
        autoreset_mode: An `AutoresetMode` or its value. By default the step after an episode's last resets it.
        render_mode: `"rgb_array"` or `"ansi"`.
        **options: `privacy_weight`, `days`, `levels`, `shaping` and `predictor`, as for `HomeEnv`.
    """

    @shows_keywords(KEYWORDS)
    def __init__(
        self,
        num_envs: int = 1,
        household: Home | str | None = None,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._set_autoreset_mode(autoreset_mode)
        self._limit = checked_limit(max_episode_steps)
        super().__init__(num_envs, household, render_mode, **options)
        self._set_spaces(len(self._paused), self._observation_space, self._action_space)
        self._action_shape = (self.num_envs, len(self.levels_kwh))
        self._ended, self._steps = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, np.int64)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Reset all envs, or those of `options["reset_mask"]`, and return the observations and an empty info.

        `seed` and `options["slot"]` are as for `HomeEnv.reset`. Of a list of seeds, the first seeds the generator.
        """
        mask = checked_mask(options, self.num_envs, self._started)
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise ValueError(f"there are {self.num_envs} envs, but {len(seed)} seeds")
            seed = next((one for one in seed if one is not None), None)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._reset_envs(mask, seed is not None, options)
        return self._observations(), {}

    def step(self, actions: np.ndarray) -> VectorStep:
        """Play one slot of every env, and return arrays of what `HomeEnv.step` does. `actions` is `[env, level]`."""
        playing = ~self._ended
        if self.autoreset_mode == AutoresetMode.DISABLED and not playing.all():
            raise gym.error.ResetNeeded("an episode has ended, and autoreset is disabled: call reset")
        rewards, *columns = self._play(actions, self._action_shape, playing, self.np_random)
        self._steps += 1
        if not playing.all():
            self._reset_envs(~playing)
        truncated = playing & (self._paused | (self._steps >= self._limit))
        self._ended = truncated.copy()

        info: dict[str, Any] = dict(zip(INFO_KEYS, columns, strict=True))
        info["slot"] = info["slot"].astype(np.int64)
        info.update(zip(_MASK_KEYS, playing[None].repeat(len(_MASK_KEYS), axis=0), strict=True))
        observations = self._observations()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            info = {key: value * ~truncated for key, value in info.items()} | final_keys(observations, truncated, info)
            self._reset_envs(truncated)
            observations = self._observations()
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, info

    def _reset_envs(self, mask: np.ndarray, seeded: bool = False, options: Any = None) -> None:
        self._restart(mask, self.np_random, seeded, options)
        self._ended[mask], self._steps[mask] = False, 0
