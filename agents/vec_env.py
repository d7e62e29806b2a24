"""This module puts the native vector env behind the `VecEnv` interface of Stable-Baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from smgym.agents.shared_vec_env import SharedVecEnv
from smgym.envs.requests import warn_of_field
from smgym.envs.vector import INFO_KEYS, SmartMeterVectorEnv
from smgym.model.options import Ranges
from smgym.model.scenario import FIELDS, Scenario, ScenarioLike, as_scenario


class SmartMeterVecEnv(SharedVecEnv):
    """A SmartMeterVecEnv steps many `SmartMeterEnv` at once, and returns what a `DummyVecEnv` would, seed for seed.

    Wrap it in `VecMonitor` for episode statistics. The envs share their attributes and methods.

    Args:
        num_envs: How many.
        scenario, action_form, observe, vary, observe_last_draw, fields: As for `SmartMeterEnv`.
        max_episode_steps: As for `gym.make`: 200 by default, and -1 for no limit.
        seed: For the first reset, as in `make_vec_env`. Env `i` gets `seed + i`.
        render_mode: `"rgb_array"` or `"ansi"`.
    """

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
        """Return the scenario of all the envs. It can be set, as theirs can."""
        return self.native.scenario

    @scenario.setter
    def scenario(self, value: ScenarioLike) -> None:
        self.native.scenario = value

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self.native.step(self.actions)
        ended = bool(truncated[0])  # they all start together, and nothing terminates
        played = info["final_info"] if ended else info
        keys, columns = (*INFO_KEYS, "TimeLimit.truncated"), [played[key].tolist() for key in INFO_KEYS]
        infos = [dict(zip(keys, row, strict=False)) for row in zip(*columns, truncated.tolist(), strict=True)]
        if ended:
            for one, observation in zip(infos, info["final_obs"], strict=True):
                one["terminal_observation"] = observation
        return observations, rewards.astype(np.float32), truncated, infos

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        super().set_attr(attr_name, value, indices)
        if attr_name in FIELDS:
            warn_of_field(attr_name)


def around_native(native: SmartMeterVectorEnv) -> SmartMeterVecEnv:
    """Return the `VecEnv` of a native vector env that exists already, and resets in the step that ends an episode."""
    envs = SmartMeterVecEnv.__new__(SmartMeterVecEnv)
    SharedVecEnv.__init__(envs, native, None)
    return envs
