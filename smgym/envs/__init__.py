"""This package holds the Gymnasium environments of the model."""

from smgym.envs.discrete import DiscreteKernels
from smgym.envs.ladder import LADDER
from smgym.envs.single import SmartMeterEnv
from smgym.envs.vector import SmartMeterVectorEnv
from smgym.support.exports import expose

__all__ = ["LADDER", "DiscreteKernels", "SmartMeterEnv", "SmartMeterVectorEnv"]

expose(__name__)
