"""This module puts the native vector env behind the `VecEnv` interface of Stable-Baselines3."""

from typing import Any

from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from smgym.agents.shared_vec_env import SharedVecEnv
from smgym.envs.requests import warn_of_field
from smgym.envs.vector import SmartMeterVectorEnv
from smgym.model.options import Ranges
from smgym.model.scenario import FIELDS, Scenario, ScenarioLike, as_scenario
from smgym.support.exports import shows_keywords


class SmartMeterVecEnv(SharedVecEnv):
    """A SmartMeterVecEnv steps many `SmartMeterEnv` at once, and returns what a `DummyVecEnv` would, seed for seed.

    An env is reset in the step that ends its episode, with `terminal_observation` in its info. Wrap it in `VecMonitor`
    for episode statistics. The envs share their attributes and methods.

    Args:
        num_envs: How many.
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
        max_episode_steps: As for `gym.make`: 200 by default, and -1 for no limit.
        seed: For the first reset, as in `make_vec_env`. Env `i` gets `seed + i`.
        action_form: As for `SmartMeterEnv`.
        observe: As for `SmartMeterEnv`.
        vary: As for `SmartMeterEnv`.
        observe_last_draw: As for `SmartMeterEnv`.
        render_mode: `"rgb_array"` or `"ansi"`.
        **fields: Any field of `Scenario`, which overrides that of `scenario`.
    """

    @shows_keywords(FIELDS)
    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        *,
        max_episode_steps: int | None = None,
        seed: int | None = None,
        action_form: str = "kernel",
        observe: str = "belief",
        vary: Ranges | None = None,
        observe_last_draw: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        native = SmartMeterVectorEnv(
            num_envs,
            as_scenario(scenario, **fields),
            max_episode_steps=max_episode_steps,
            autoreset_mode=AutoresetMode.SAME_STEP,
            action_form=action_form,
            observe=observe,
            vary=vary,
            observe_last_draw=observe_last_draw,
            render_mode=render_mode,
        )
        native.options.check_not_varied(fields)
        super().__init__(native, seed)

    @property
    def scenario(self) -> Scenario:
        """This is the scenario of all the envs. Setting another of the same shape restarts their households."""
        return self.native.scenario

    @scenario.setter
    def scenario(self, value: ScenarioLike) -> None:
        self.native.scenario = value

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of all the envs, such as `scenario`. Setting one of its fields only brings a warning."""
        super().set_attr(attr_name, value, indices)
        if attr_name in FIELDS:
            warn_of_field(attr_name)


def around_native(native: SmartMeterVectorEnv) -> SmartMeterVecEnv:
    """Return the `VecEnv` of a native vector env that exists already, and resets in the step that ends an episode."""
    envs = SmartMeterVecEnv.__new__(SmartMeterVecEnv)
    SharedVecEnv.__init__(envs, native, None)
    return envs
