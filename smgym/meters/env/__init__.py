"""This package makes a Gymnasium env of a real home. PyTorch is loaded only by `HomeVecEnv`."""

from typing import TYPE_CHECKING, Any

from smgym.meters.env.single import HomeEnv
from smgym.meters.env.vector import HomeVectorEnv

if TYPE_CHECKING:
    from smgym.meters.env.vec_env import HomeVecEnv

__all__ = ["HomeEnv", "HomeVecEnv", "HomeVectorEnv"]


def __getattr__(name: str) -> Any:
    if name != "HomeVecEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from smgym.meters.env.vec_env import HomeVecEnv

    return HomeVecEnv
