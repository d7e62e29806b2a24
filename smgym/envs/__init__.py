"""This package holds the Gymnasium environments of the model.

`LADDER` maps nine ids of `gym.make`, from `SmartMeterPrivacy-v0` to harder ones, to their `Scenario`. An id's scenario
never changes. `SmartMeterPrivacyMultiObjective-v0` takes the same keywords, and has the reward `[-leakage, -cost]`.
"""

from collections.abc import Mapping
from types import MappingProxyType

from smgym.envs.discrete import DiscreteKernels
from smgym.envs.single import SmartMeterEnv
from smgym.envs.vector import SmartMeterVectorEnv
from smgym.model.ids import LADDER_FIELDS
from smgym.model.scenario import Scenario
from smgym.support.exports import expose

__all__ = ["LADDER", "DiscreteKernels", "SmartMeterEnv", "SmartMeterVectorEnv"]

LADDER: Mapping[str, Scenario] = MappingProxyType({name: Scenario(**fields) for name, fields in LADDER_FIELDS.items()})

expose(__name__)
