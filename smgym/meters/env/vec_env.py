"""This module puts the native vector env behind the `VecEnv` interface of Stable-Baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from smgym.agents.shared_vec_env import SharedVecEnv
from smgym.meters.env.simulator import KEYWORDS
from smgym.meters.env.vector import INFO_KEYS, HomeVectorEnv
from smgym.meters.home.home import Home
from smgym.support.exports import shows_keywords


class HomeVecEnv(SharedVecEnv):
    """This is `HomeVectorEnv` for Stable-Baselines3. The envs share one predictor, and their attributes and methods.

    Wrap it in `VecMonitor` for episode statistics.

    Args:
        num_envs: How many.
        household: As for `HomeEnv`.
        seed: For the first reset, as in `make_vec_env`.
        **options: The keywords of `HomeVectorEnv`, but for `autoreset_mode`.
    """

    @shows_keywords((*KEYWORDS, "max_episode_steps", "render_mode"))
    def __init__(
        self, num_envs: int = 1, household: Home | str | None = None, *, seed: int | None = None, **options: Any
    ) -> None:
        super().__init__(HomeVectorEnv(num_envs, household, autoreset_mode=AutoresetMode.SAME_STEP, **options), seed)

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
