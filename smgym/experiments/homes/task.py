"""This module defines what a factory is given on the homes track and in a study: a home without its held-out days."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from smgym.support import checks

if TYPE_CHECKING:
    from smgym.meters.env import HomeVecEnv
    from smgym.meters.home.home import Home

_ENV_ID = "SmartMeterHome-v0"


class HomeTask:
    """A HomeTask holds a home's training days, and makes envs of them. `make_task("homes", name)` gives one.

    Its envs take the keywords of `SmartMeterHome-v0`, such as `levels` and `shaping`. No steps are counted. An env that
    is reset with no seed takes one that follows from `seed`.

    Attributes:
        id: The home's name.
        household: As from `fit`, with no model, and with gaps in demand and solar where the held-out days were.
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

    def make_env(self, **options: Any) -> gym.Env[Any, Any]:
        """Return one Gymnasium env."""
        env = gym.make(_ENV_ID, **self._keywords(options))
        (env.unwrapped.np_random,) = self._rng.spawn(1)
        return env

    def make_vec(self, n: int, **options: Any) -> gym.vector.VectorEnv:
        """Return `n` envs as a Gymnasium vector env."""
        envs = gym.make_vec(_ENV_ID, n, **self._keywords(options))
        (envs.unwrapped.np_random,) = self._rng.spawn(1)
        return envs

    def make_sb3(self, n: int, **options: Any) -> "HomeVecEnv":
        """Return `n` envs as a `VecEnv` of Stable-Baselines3."""
        from smgym.meters.env import HomeVecEnv

        return HomeVecEnv(n, **self._keywords({"seed": self.seed, **options}))

    def _keywords(self, options: dict[str, Any]) -> dict[str, Any]:
        return {"privacy_weight": self.privacy_weight} | options | {"household": self.household}

    def __repr__(self) -> str:
        return f"HomeTask(id={self.id!r}, privacy_weight={self.privacy_weight:g}, seed={self.seed})"
