"""This module points each edge of the upper bound's graph at the node that is cheapest under its posterior."""

import numpy as np

from smgym.baselines.solver import sweeps
from smgym.baselines.solver.graph import Graph, wired
from smgym.baselines.solver.graph_policy import GraphPolicy
from smgym.baselines.solver.passes import PolicyArrays, buffer_from_zero
from smgym.baselines.solver.phases import END_BLOCK, FIRST_BLOCK
from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.simd import if_above, numbers, row
from smgym.baselines.solver.threads import TASK, next_task
from smgym.support.jit import compiled_for_threads

_TARGETS_PER_SWEEP = 12  # trying this many takes as long as a sweep


def rewired(policy: GraphPolicy) -> Graph:
    problem, graph, planner = policy.problem, policy.graph, policy.planner
    edges, first_node = graph.next_node.copy(), graph.first_of_context[:: problem.n_levels]
    for time in range(problem.period):
        later = (time + 1) % problem.period
        policy.send_values(later)
        # The work grows as the square of the nodes, so it is cut into parts between which the solver can stop.
        passes = 1 + (first_node[later + 1] - first_node[later]) / _TARGETS_PER_SWEEP
        step = planner.budget.rounds_at_once(planner.budget.work(problem.simd_width, passes))
        for first in range(first_node[time] // problem.simd_width, first_node[time + 1] // problem.simd_width, step):
            end = min(first + step, first_node[time + 1] // problem.simd_width)
            work = planner.budget.work((end - first) * problem.simd_width, passes)
            plan = planner.by_block(np.zeros(1, np.int64), np.array([first]), np.array([end]), work)
            planner.run(_point_edges, plan, 1, graph, policy.arrays, edges)
    return wired(problem, graph.block_context, graph.first_of_context, graph.real, edges)


@compiled_for_threads
def _point_edges(
    counters: np.ndarray,
    thread_state: np.ndarray,
    tasks: np.ndarray,
    scratch: np.ndarray,
    problem: Problem,
    graph: Graph,
    arrays: PolicyArrays,
    edges: np.ndarray,
) -> None:
    """Write each edge's best target. The buffer of values must hold those of the next time, on side 0."""
    (levels, batteries), width = problem.charged.shape, problem.vectors * problem.simd_width
    flows, chosen, afters = row(scratch, 0), row(scratch, 1), problem.demand.shape[1] * batteries
    while next_task(counters, thread_state, tasks):
        task = tasks[thread_state[TASK]]
        for block in range(task[FIRST_BLOCK], task[END_BLOCK]):
            time, own = divmod(graph.block_context[block], levels)
            later = (time + 1) % len(problem.demand)
            ahead = buffer_from_zero(problem, graph, arrays.value_buffer, 0, later, problem.vectors)
            sweeps.fill_flows(problem, own, row(arrays.kernel, block), row(arrays.occupancy, block), flows)
            for level in range(levels):
                context = later * levels + level
                for draw in range(problem.n_draws if problem.renewable[later, own, level] > 0 else 0):
                    posterior, least, best = flows + draw * width, np.inf, float(graph.first_of_context[context])
                    for target in range(graph.first_of_context[context], graph.first_of_context[context + 1]):
                        if graph.real[np.uint64(target)]:
                            values, score = numbers(ahead + target * problem.vectors), 0.0
                            for after in range(afters):
                                score += posterior[after] * values[after]
                            best, least = if_above(least, score, target, best), if_above(least, score, score, least)
                    chosen[0] = best
                    for lane in range(problem.simd_width):
                        edges[block * problem.simd_width + lane, draw, level] = numbers(chosen)[lane]
