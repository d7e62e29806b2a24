"""This module puts the native vector env behind the `VecEnv` interface of Stable-Baselines3."""

from typing import Any

from gymnasium.vector import AutoresetMode

from smgym.agents.shared_vec_env import SharedVecEnv
from smgym.meters.env.simulator import KEYWORDS
from smgym.meters.env.vector import HomeVectorEnv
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
