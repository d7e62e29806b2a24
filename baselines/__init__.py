"""This package has the certified optimum, the paper's policies and bounds, and the heuristics of practice.

`BASELINES` lists the names that `make_baseline` takes, and `BOUNDS` those that `bound` takes.
"""

from smgym.baselines.dp import DPAgent, Solution, solve
from smgym.baselines.finite_horizon import Bound, solve_finite_horizon
from smgym.baselines.registry import BASELINES, BOUNDS, bound, make_baseline, why_not
from smgym.evaluation.agent import BeliefAgent
from smgym.evaluation.lower_bounds import Certified
from smgym.support.exports import expose

__all__ = [
    "BASELINES",
    "BOUNDS",
    "BeliefAgent",
    "Bound",
    "Certified",
    "DPAgent",
    "Solution",
    "bound",
    "make_baseline",
    "solve",
    "solve_finite_horizon",
    "why_not",
]

expose(__name__)
