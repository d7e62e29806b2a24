"""This module puts the native vector env behind the `VecEnv` interface of Stable-Baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from smgym.agents.shared_vec_env import SharedVecEnv
from smgym.meters.env.vector import INFO_KEYS, HomeVectorEnv
from smgym.meters.home.home import Home


class HomeVecEnv(SharedVecEnv):
    """This is `HomeVectorEnv` for Stable-Baselines3. The envs share one predictor, and their attributes and methods.

    Wrap it in `VecMonitor` for episode statistics. The keywords that are not listed here are those of `HomeVectorEnv`.

    Args:
        num_envs: How many.
        household: As for `HomeEnv`.
        seed: For the first reset, as in `make_vec_env`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        household: Home | str | None = None,
        *,
        privacy_weight: float = 0.5,
        days: str = "training",
        levels: int | None = None,
        shaping: bool = False,
        predictor: np.ndarray | None = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        native = HomeVectorEnv(
            num_envs,
            household,
            privacy_weight=privacy_weight,
            days=days,
            levels=levels,
            shaping=shaping,
            predictor=predictor,
            max_episode_steps=max_episode_steps,
            autoreset_mode=AutoresetMode.SAME_STEP,
            render_mode=render_mode,
            **options,
        )
        super().__init__(native, seed)

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions of `step_async`, and return the observations, rewards, ends of episodes and infos."""
        observations, rewards, _, truncated, info = self.native.step(self.actions)
        final = info.get("final_info")
        columns = [(info[key] + final[key] if final else info[key]).tolist() for key in INFO_KEYS]
        keys = (*INFO_KEYS, "TimeLimit.truncated")
        infos = [dict(zip(keys, row, strict=False)) for row in zip(*columns, truncated.tolist(), strict=True)]
        for copy in np.flatnonzero(truncated):
            infos[copy]["terminal_observation"] = info["final_obs"][copy]
        return observations, rewards.astype(np.float32), truncated, infos
