"""This module registers the ids of `gym.make` and `gym.make_vec`, whose classes come from several layers."""

from typing import Any

import gymnasium as gym

from smgym.envs import LADDER
from smgym.envs.base import EPISODE_STEPS
from smgym.model.ids import DRAWN_FIELDS
from smgym.model.scenario import Scenario


def register_ids() -> None:
    drawn = {env_id: Scenario(**fields) for env_id, fields in DRAWN_FIELDS.items()}
    for env_id, scenario in {**LADDER, **drawn}.items():
        # The scenario goes in as plain data, so that the spec can be written as JSON.
        _register(env_id, "smgym.envs:SmartMeter", scenario=scenario.to_dict())
    _register("SmartMeterPrivacyMultiObjective-v0", "smgym.experiments.pareto:Pareto")
    # Its episodes end at the trace's own gaps, and not after a number of steps.
    _register("SmartMeterHome-v0", "smgym.meters.env:Home", steps=None)


def _register(env_id: str, class_prefix: str, steps: int | None = EPISODE_STEPS, **kwargs: Any) -> None:
    gym.register(
        env_id,
        entry_point=f"{class_prefix}Env",
        vector_entry_point=f"{class_prefix}VectorEnv",
        max_episode_steps=steps,
        kwargs=kwargs,
        # The envs check each action and the order of calls themselves, and these wrappers would slow every step.
        order_enforce=False,
        disable_env_checker=True,
    )
