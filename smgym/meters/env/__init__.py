"""This package makes a Gymnasium env of a real home. PyTorch is loaded only by `HomeVecEnv`."""

from typing import TYPE_CHECKING

from smgym.meters.env.single import HomeEnv
from smgym.meters.env.vector import HomeVectorEnv
from smgym.support.exports import expose

if TYPE_CHECKING:
    from smgym.meters.env.vec_env import HomeVecEnv

__all__ = ["HomeEnv", "HomeVecEnv", "HomeVectorEnv"]

expose(__name__, HomeVecEnv="vec_env")
