"""The ids that `gym.make` and `gym.make_vec` know."""

import gymnasium as gym

from smgym.envs.base import EPISODE_STEPS
from smgym.envs.ladder import LADDER


def register_ids() -> None:
    for env_id, scenario in LADDER.items():
        gym.register(
            env_id,
            entry_point="smgym.envs:SmartMeterEnv",
            vector_entry_point="smgym.envs:SmartMeterVectorEnv",
            max_episode_steps=EPISODE_STEPS,
            kwargs={"scenario": scenario.to_dict()},  # plain data, so that the spec can be written as JSON
        )
    gym.register(
        "SmartMeterPrivacyMultiObjective-v0",
        entry_point="smgym.envs.multi_objective:MultiObjectiveEnv",
        vector_entry_point="smgym.envs.multi_objective:MultiObjectiveVectorEnv",
        max_episode_steps=EPISODE_STEPS,
        disable_env_checker=True,  # it insists on a scalar reward
    )
