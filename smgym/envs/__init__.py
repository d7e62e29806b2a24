"""The Gymnasium environments. Importing this registers their ids."""

import gymnasium as gym

from smgym.envs.ladder import LADDER
from smgym.envs.single import SmartMeterEnv

__all__ = ["LADDER", "SmartMeterEnv"]

for _id, _scenario in LADDER.items():
    gym.register(_id, "smgym.envs:SmartMeterEnv", max_episode_steps=200, kwargs={"scenario": _scenario.to_dict()})
