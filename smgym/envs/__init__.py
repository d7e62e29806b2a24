"""This package holds the Gymnasium environments of the model.

`LADDER` maps nine ids of `gym.make`, from `SmartMeterPrivacy-v0` to harder ones, to their `Scenario`. An id's scenario
never changes. `SmartMeterPrivacyMultiObjective-v0` takes the same keywords, and has the reward `[-leakage, -cost]`.
"""

from smgym.envs.discrete import DiscreteKernels
from smgym.envs.ladder import LADDER
from smgym.envs.single import SmartMeterEnv
from smgym.envs.vector import SmartMeterVectorEnv
from smgym.support.exports import expose

__all__ = ["LADDER", "DiscreteKernels", "SmartMeterEnv", "SmartMeterVectorEnv"]

expose(__name__)
