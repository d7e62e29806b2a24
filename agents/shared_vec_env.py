"""This module puts any native vector env behind the `VecEnv` interface of Stable-Baselines3."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from smgym.support import checks

_PER_ENV_NAMES = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class SharedVecEnv(VecEnv):
    """A SharedVecEnv's envs are one `native` vector env in the mode `SameStep`, and share its attributes."""

    def __init__(self, native: Any, seed: int | None) -> None:
        self.native = native
        super().__init__(native.num_envs, native.single_observation_space, native.single_action_space)
        self.metadata["render_fps"] = native.metadata["render_fps"]
        if seed is not None:
            self.seed(checks.seed(seed))

    def seed(self, seed: int | Sequence[int] | None = None) -> Sequence[int | None]:
        """Set the seeds of the next reset, and return them.

        Args:
            seed: That of the first env, from which the others count up; or a list with one for each env.
        """
        if not isinstance(seed, Sequence | np.ndarray):
            return super().seed(seed)
        if len(seed) != self.num_envs:
            raise ValueError(f"there are {self.num_envs} envs, but {len(seed)} seeds")
        self._seeds = list(seed)
        return self._seeds

    def reset(self) -> np.ndarray:
        """Begin an episode in every env, and return the observations."""
        if any(options != self._options[0] for options in self._options):
            raise ValueError("the envs share their settings, so set_options cannot give them different options")
        if "reset_mask" in self._options[0]:
            raise ValueError("a VecEnv resets all of its envs, so set_options takes no reset_mask")
        observations, _ = self.native.reset(seed=self._seeds, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self.actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play one slot, and return the observations, the rewards, which episodes ended, and a list of infos."""
        observations, rewards, _, truncated, info = self.native.step(self.actions)
        # The figures of an episode's last slot have moved to `final_info`. Each side has zeros for the other's envs.
        played = {key: info.get(key, 0) + last for key, last in info["final_info"].items()} if truncated.any() else info
        columns = {key: column.tolist() for key, column in played.items() if not key.startswith("_")}
        columns["TimeLimit.truncated"] = truncated.tolist()
        infos = [dict(zip(columns, row, strict=False)) for row in zip(*columns.values(), strict=True)]
        for row in np.flatnonzero(truncated):
            infos[row]["terminal_observation"] = info["final_obs"][row]
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        """Close the envs."""
        self.native.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Return a frame for each env, which is `None` unless `render_mode` is `"rgb_array"`."""
        return list(self.native.render()) if self.render_mode == "rgb_array" else [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return a shared attribute, once for each env of `indices`."""
        value = getattr(self.native, _PER_ENV_NAMES.get(attr_name, attr_name))
        return [value for _ in self._rows(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of all the envs. It cannot be set for only some."""
        if len(set(self._rows(indices))) != self.num_envs:
            raise ValueError("the envs share their attributes, so set_attr cannot change only some of them")
        setattr(self.native, attr_name, value)

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **method_kwargs: Any
    ) -> list[Any]:
        """Call a shared method once, and return its result for each env of `indices`."""
        if method_name in ("reset", "step"):
            raise ValueError(f"the envs move together: call {method_name} on the VecEnv itself")
        result = getattr(self.native, method_name)(*method_args, **method_kwargs)
        return [result[row] if method_name == "render" and result else result for row in self._rows(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Return `False` for each env of `indices`, since none has a wrapper of its own."""
        return [False for _ in self._rows(indices)]

    def _rows(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]
