"""This module defines what a factory is given on the homes track and in a study: a home without its held-out days."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from smgym.support import checks

if TYPE_CHECKING:
    from smgym.meters.env import HomeVecEnv
    from smgym.meters.home.home import Home

_ENV_ID = "SmartMeterHome-v0"


class HomeTask:
    """A HomeTask holds a home's training days, and makes envs of them. `make_task("homes", name)` gives one.

    On the homes track and in a study, a factory is given a task. It returns a controller, a function of a `slot`, or a
    Stable-Baselines3 model of the task's envs. The controller is shown the same household when it is played, and its
    `reading_chances` must not change meanwhile.

    The envs are `SmartMeterHome-v0`. One that is reset with no seed takes one that follows from `seed`. No steps are
    counted, so for that env's other keywords give `household` to `gym.make` yourself.

    Attributes:
        id: The home's name.
        household: As from `fit`, with no model, and with gaps in demand and solar where the held-out days were.
            `fit(task.household.meter, ...)` splits the rest again, for validation.
        privacy_weight: That of the objective.
        seed: That of this run.
        steps: `None`, since there is no budget.
    """

    steps = None

    def __init__(self, name: str, home: "Home", privacy_weight: float, seed: int) -> None:
        from smgym.meters.fitting.training_days import training_household

        self.id, self.privacy_weight, self.seed = name, privacy_weight, checks.seed(seed)
        self.household = training_household(home, privacy_weight)
        self._rng = np.random.default_rng(self.seed)

    def make_env(
        self, *, levels: int | None = None, shaping: bool = False, max_episode_steps: int | None = None
    ) -> gym.Env[Any, Any]:
        """Return one Gymnasium env.

        Args:
            levels: The number of readings that an action chooses among; by default 10.
            shaping: Take most of the noise out of the reward, which moves its long-run mean by a constant.
            max_episode_steps: A limit on an episode's length. Without one, it lasts until the next gap.
        """
        env = gym.make(_ENV_ID, max_episode_steps=max_episode_steps, **self._keywords(levels, shaping))
        (env.unwrapped.np_random,) = self._rng.spawn(1)
        return env

    def make_vec(
        self,
        n: int,
        *,
        levels: int | None = None,
        shaping: bool = False,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> gym.vector.VectorEnv:
        """Return a Gymnasium vector env.

        Args:
            n: The number of envs.
            levels: As in `make_env`.
            shaping: As in `make_env`.
            max_episode_steps: As in `make_env`.
            autoreset_mode: When an env whose episode has ended is reset, as in Gymnasium.
        """
        keywords = self._keywords(levels, shaping)
        envs = gym.make_vec(_ENV_ID, n, max_episode_steps=max_episode_steps, autoreset_mode=autoreset_mode, **keywords)
        (envs.unwrapped.np_random,) = self._rng.spawn(1)
        return envs

    def make_sb3(
        self, n: int, *, levels: int | None = None, shaping: bool = False, max_episode_steps: int | None = None
    ) -> "HomeVecEnv":
        """Return a `VecEnv` of Stable-Baselines3.

        Args:
            n: The number of envs.
            levels: As in `make_env`.
            shaping: As in `make_env`.
            max_episode_steps: As in `make_env`.
        """
        from smgym.meters.env import HomeVecEnv

        return HomeVecEnv(n, seed=self.seed, max_episode_steps=max_episode_steps, **self._keywords(levels, shaping))

    def _keywords(self, levels: int | None, shaping: bool) -> dict[str, Any]:
        return {
            "household": self.household,
            "privacy_weight": self.privacy_weight,
            "levels": levels,
            "shaping": shaping,
        }

    def __repr__(self) -> str:
        return f"HomeTask(id={self.id!r}, privacy_weight={self.privacy_weight:g}, seed={self.seed})"
