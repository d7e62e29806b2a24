"""This module solves the ordinary MDP on (context, battery, demand) that is left with no weight on privacy."""

import numpy as np

from smgym.baselines.solver.certificate import Certificate
from smgym.baselines.solver.graph import in_blocks, smallest_graph
from smgym.baselines.solver.graph_policy import GraphPolicy
from smgym.baselines.solver.passes import BEST, CHOOSE
from smgym.baselines.solver.phases import Planner
from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.upper_bound import certified, measure

_SWEEPS_TO_MEASURE = 16
# Each round costs little, so go well past the tolerance: that settles near-ties between moves.
_SHARE_OF_TOLERANCE, _RELATIVE_PRECISION = 0.01, 1e-9


def privacy_is_negligible(problem: Problem, tolerance: float) -> bool:
    return bool(problem.privacy_weight * np.log2(problem.n_draws) <= tolerance / 2)


def minimise_cost(planner: Planner, reachable: np.ndarray, certificate: Certificate, tolerance: float) -> None:
    """Run relative value iteration, with leakage taken as 0 in the lower bound and as its most in the upper."""
    problem, graph = planner.problem, smallest_graph(planner.problem)
    weight, occupancy = problem.privacy_weight, np.zeros((len(graph.real), problem.n_states))
    occupancy[graph.first_of_context[: problem.n_levels]] = problem.start
    rows = problem.uniform_kernel()[graph.context], occupancy, np.zeros_like(occupancy)
    policy = GraphPolicy(planner, graph, *(in_blocks(problem, part) for part in rows))
    policy.arrays = policy.arrays._replace(costs=in_blocks(problem, (1 - weight) * problem.move_cost[graph.context]))
    for least, most in policy.gain_brackets(policy.arrays, policy.mask(reachable[graph.context]), BEST, CHOOSE):
        leakage, _ = measure(policy, _SWEEPS_TO_MEASURE)
        cost = most / (1 - weight) if weight < 1 else 0.0  # at weight 1 we are here only if nothing can be drawn
        certificate.offer_lower(least)
        certificate.offer_policy(certified(policy, float(most + weight * np.log2(problem.n_draws)), leakage, cost))
        precision = max(_SHARE_OF_TOLERANCE * tolerance, _RELATIVE_PRECISION * max(abs(most), 1))
        if most - least <= precision and certificate.gap <= tolerance:
            return
