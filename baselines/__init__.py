"""This package has the certified optimum, the paper's policies and bounds, and the heuristics of practice."""

from smgym.baselines.dp import Solution, solve
from smgym.baselines.finite_horizon import Bound, solve_finite_horizon
from smgym.baselines.registry import BASELINES, BOUNDS, bound, make_baseline, why_not
from smgym.support.exports import expose

__all__ = [
    "BASELINES",
    "BOUNDS",
    "Bound",
    "Solution",
    "bound",
    "make_baseline",
    "solve",
    "solve_finite_horizon",
    "why_not",
]

expose(__name__)
