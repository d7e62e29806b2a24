"""This package holds the learners, their saved and pretrained policies, and tools for Stable-Baselines3.

PyTorch is loaded only by training, `RegretCallback` and the `VecEnv` classes.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smgym.agents.learned import PPOAgent
from smgym.agents.loading import load_policy, pretrained_ppo
from smgym.agents.training import train, train_ppo

if TYPE_CHECKING:
    from smgym.agents.logit_env import LogitVecEnv
    from smgym.agents.regret_callback import RegretCallback
    from smgym.agents.vec_env import SmartMeterVecEnv

__all__ = [
    "LogitVecEnv",
    "PPOAgent",
    "RegretCallback",
    "SmartMeterVecEnv",
    "load_policy",
    "pretrained_ppo",
    "train",
    "train_ppo",
]

_NEED_TORCH = {"LogitVecEnv": "logit_env", "RegretCallback": "regret_callback", "SmartMeterVecEnv": "vec_env"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_NEED_TORCH[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
