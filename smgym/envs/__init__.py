"""The Gymnasium environments. Importing this registers their ids."""

from smgym.envs.discrete import DiscreteKernels
from smgym.envs.ladder import LADDER
from smgym.envs.registration import register_ids
from smgym.envs.single import SmartMeterEnv
from smgym.envs.vector import SmartMeterVectorEnv

__all__ = ["LADDER", "DiscreteKernels", "SmartMeterEnv", "SmartMeterVectorEnv"]

register_ids()
