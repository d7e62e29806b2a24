"""This module gives leakage and cost as a reward vector, in the conventions of MO-Gymnasium."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from smgym.envs.base import SmartMeterBase
from smgym.envs.single import SmartMeterEnv
from smgym.envs.variation import extreme_scenarios
from smgym.envs.vector import SmartMeterVectorEnv
from smgym.model.scenario import Scenario, model_of


class _TwoRewards(SmartMeterBase):
    reward_dim = 2
    _has_one_reward = False

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        if "privacy_weight" in self._env_options.vary:
            raise ValueError("vary cannot draw privacy_weight: it plays no part where there are two rewards")
        self._bound_rewards()

    def _change_scenario(self, scenario: Scenario) -> None:
        super()._change_scenario(scenario)
        self._bound_rewards()

    def _bound_rewards(self) -> None:
        costs = [model_of(scenario).cost_range for scenario in extreme_scenarios(self.scenario, self._env_options.vary)]
        most_leakage = math.log2(self._simulator.model.n_draws)
        least, most = np.array([(0, np.min(costs)), (most_leakage, np.max(costs))], np.float32)
        self.reward_space = gym.spaces.Box(-most, 0 - least)


class MultiObjectiveEnv(_TwoRewards, SmartMeterEnv):
    """A MultiObjectiveEnv is a `SmartMeterEnv` with the float32 reward `[-leakage, -cost]` and no weight."""

    def step(self, action: np.ndarray) -> tuple[np.ndarray, Any, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = super().step(action)
        return observation, np.array([-info["leakage"], -info["cost"]], np.float32), terminated, truncated, info


class MultiObjectiveVectorEnv(_TwoRewards, SmartMeterVectorEnv):
    """A MultiObjectiveVectorEnv has rewards `[env, 2]`. Its `reward_space` is that of one env."""

    def _rewards(self, weighted: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        return -np.column_stack([info["leakage"], info["cost"]]).astype(np.float32)
