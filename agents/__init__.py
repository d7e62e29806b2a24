"""This package holds the learners, their saved and pretrained policies, and tools for Stable-Baselines3.

PyTorch is loaded only by training, `RegretCallback` and the `VecEnv` classes.
"""

from typing import TYPE_CHECKING

from smgym.agents.learned import LearnedAgent, PPOAgent
from smgym.agents.loading import load_policy, pretrained_ppo
from smgym.agents.training import train, train_ppo
from smgym.support.exports import expose

if TYPE_CHECKING:
    from smgym.agents.logit_env import LogitVecEnv
    from smgym.agents.regret_callback import RegretCallback
    from smgym.agents.vec_env import SmartMeterVecEnv

__all__ = [
    "LearnedAgent",
    "LogitVecEnv",
    "PPOAgent",
    "RegretCallback",
    "SmartMeterVecEnv",
    "load_policy",
    "pretrained_ppo",
    "train",
    "train_ppo",
]

expose(__name__, LogitVecEnv="logit_env", RegretCallback="regret_callback", SmartMeterVecEnv="vec_env")
