"""This package learns controllers on a real home's training days. PyTorch is loaded only by training."""

from smgym.meters.learners.env_policy import as_controller
from smgym.meters.learners.learned import LearnedController
from smgym.meters.learners.registry import learn, load_controller
from smgym.support.exports import expose

__all__ = ["LearnedController", "as_controller", "learn", "load_controller"]

expose(__name__)
