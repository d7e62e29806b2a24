"""This module grows the graph where merging histories loses the most.

A node's incoming edges each carry a posterior over the next state. Merging them loses
`sum of mass * KL(the edge's posterior, the node's belief)`. Two-means on those posteriors finds each node's best
split, and the nodes that gain the most are cloned. A split never lowers the relaxation's optimum.
"""

from typing import NamedTuple

import numpy as np

from smgym.baselines.solver import costs, sweeps
from smgym.baselines.solver.graph import Graph, graph_of
from smgym.baselines.solver.graph_policy import GraphPolicy
from smgym.baselines.solver.passes import PolicyArrays, buffer_from_zero
from smgym.baselines.solver.phases import END_BLOCK, FIRST_BLOCK, OPERATIONS
from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.simd import Row, row, total
from smgym.baselines.solver.threads import TASK, next_task
from smgym.support.jit import compiled_for_threads, compiled_inline
from smgym.support.logarithm import log2

_TWO_MEANS_ROUNDS = 3
_LEAST_MASS = 1e-250
_LEAST_SHARE = 1e-30
_LEAST_GAIN = 1e-14
_GAIN_TO_TAKE = 0.7  # the other nodes wait, so that a long chain of histories is unrolled before the graph fans out
_PASSES, _CALLS = 20, 10  # what a split costs, with the copying that follows
# The operation of a phase that splits nodes. One that sends posteriors has their next level as its operation.
_DIVIDE = -1
_GAIN, _SHARE = range(2)


class Split(NamedTuple):
    graph: Graph
    parent: np.ndarray  # [new node]: the old node that it is, or is a clone of
    share: np.ndarray  # [new node]: its part of that node's occupancy


def split_nodes(policy: GraphPolicy, most: int) -> Split:
    """Clone up to `most` nodes."""
    problem, graph, levels = policy.problem, policy.graph, policy.problem.n_levels
    targets = np.flatnonzero(problem.renewable.any(axis=1))
    sources = (targets // levels - 1) % problem.period * levels
    operations, first, end = (
        np.column_stack(pair).ravel()
        for pair in ((targets % levels, 0 * targets + _DIVIDE), (sources, targets), (sources + levels, targets + 1))
    )
    found, moving = np.zeros((2, len(graph.real))), np.zeros(graph.next_node.shape, bool)
    policy.planner.budget.spend(0, _CALLS)
    plan = policy.planner.by_context(graph, operations, first, end, _PASSES)
    policy.planner.run(_find_splits, plan, 1, graph, policy.arrays, found, moving.reshape(-1, levels))
    (gain, share), (nodes,) = found, np.nonzero(graph.real)

    chosen = np.argsort(-gain, kind="stable")[:most]
    enough = np.searchsorted(gain[chosen].cumsum(), _GAIN_TO_TAKE * gain.sum()) + 1
    chosen = chosen[:enough][gain[chosen[:enough]] > _LEAST_GAIN]
    place = graph.real.cumsum() - 1
    clone, staying = place.copy(), np.ones(len(gain))
    clone[chosen], staying[chosen] = len(nodes) + np.arange(len(chosen)), 1 - share[chosen]
    next_node = np.where(moving, clone[graph.next_node], place[graph.next_node])
    parent, shares = np.concatenate([nodes, chosen]), np.concatenate([staying[nodes], share[chosen]])
    # A clone goes beside its parent. Neighbours then have neighbouring targets, which the cache rewards.
    grown, original = graph_of(problem, graph.context[parent], next_node[parent], parent)
    return Split(grown, parent[original], np.maximum(shares[original], _LEAST_SHARE) * grown.real)


@compiled_for_threads
def _find_splits(
    counters: np.ndarray,
    thread_state: np.ndarray,
    tasks: np.ndarray,
    scratch: np.ndarray,
    problem: Problem,
    graph: Graph,
    arrays: PolicyArrays,
    found: np.ndarray,
    moving: np.ndarray,
) -> None:
    """Write each node's gain and the share that would move to `found`, and mark the edges that would."""
    levels, period, per_node = len(problem.charged), len(problem.demand), problem.n_draws * problem.vectors
    flows, onward = row(scratch, 0), row(scratch, 1)
    while next_task(counters, thread_state, tasks):
        task = tasks[thread_state[TASK]]
        operation = task[OPERATIONS]
        for block in range(task[FIRST_BLOCK], task[END_BLOCK]):
            (time, level), node = divmod(graph.block_context[block], levels), block * problem.simd_width
            source_time = (time - 1) % period if operation == _DIVIDE else time
            buffer = buffer_from_zero(problem, graph, arrays.flow_buffer, 0, source_time, per_node)
            if operation == _DIVIDE:
                for target in range(node, node + problem.simd_width):
                    first, end = graph.first_inflow[target], graph.first_inflow[target + 1]
                    if end > first + 1:
                        found[_GAIN, target], found[_SHARE, target] = _two_means(
                            problem.vectors, buffer, graph.inflow_source[first:end], graph.inflow_chance[first:end],
                            scratch, moving, level,
                        )  # fmt: skip
            elif problem.renewable[(time + 1) % period, level, operation] > 0:
                sweeps.fill_flows(problem, level, row(arrays.kernel, block), row(arrays.occupancy, block), flows)
                _fill_posteriors(problem, (time + 1) % period, operation, flows, onward)
                sweeps.to_buffer(problem, onward, per_node, buffer + node * per_node)


@compiled_inline
def _fill_posteriors(problem: Problem, later: int, level: int, flows: Row, onward: Row) -> None:
    """Write the mass that each draw brings to each next state, after an arrival of `level`."""
    batteries, width, merges = problem.charged.shape[1], problem.vectors * problem.simd_width, problem.merges
    costs.fill_onward(problem, later, flows, onward)
    for draw in range(problem.n_draws):
        for cell in range(draw * width + problem.demand.shape[1] * batteries, (draw + 1) * width):
            onward[cell] = 0.0
    for run in range(len(merges)):
        for draw in range(problem.n_draws if merges[run, 0] == level else 0):
            for memory in range(problem.demand.shape[1]):
                line = onward + (draw * width + memory * batteries)
                for remainder in range(merges[run, 1] + 1, merges[run, 2]):
                    line[merges[run, 1]] += line[remainder]
                    line[remainder] = 0.0


@compiled_inline
def _two_means(
    vectors: int,
    flows: Row,
    sources: np.ndarray,
    chances: np.ndarray,
    scratch: np.ndarray,
    moving: np.ndarray,
    level: int,
) -> tuple[float, float]:
    """Split a node's edges in two, starting from the one that loses most. Return the gain and the share moved."""
    halves, centres, merged, lean = row(scratch, 2), row(scratch, 3), row(scratch, 4), row(scratch, 5)
    for vector in range(vectors):
        halves[vector] = 0.0
        for edge in range(len(sources)):
            halves[vector] += chances[edge] * flows[sources[edge] * vectors + vector]
    whole, most = _fill_log_shares(vectors, halves, merged), -np.inf
    for edge in range(len(sources)):
        own = flows + sources[edge] * vectors
        _fill_log_shares(vectors, own, centres)
        loss = chances[edge] * (_dot(vectors, own, centres) - _dot(vectors, own, merged))
        for vector in range(vectors if loss > most else 0):
            lean[vector] = centres[vector] - merged[vector]
        most = max(most, loss)

    gain = mass = 0.0
    for _ in range(_TWO_MEANS_ROUNDS):
        for vector in range(2 * vectors):
            halves[vector] = 0.0
        for edge in range(len(sources)):
            own = flows + sources[edge] * vectors
            moving[sources[edge], level] = moves = _dot(vectors, own, lean) > 0
            for vector in range(vectors):
                halves[moves * vectors + vector] += chances[edge] * own[vector]
        gain = 0.0
        for half in range(2):
            own, centre = halves + half * vectors, centres + half * vectors
            mass = _fill_log_shares(vectors, own, centre)
            gain += _dot(vectors, own, centre) - _dot(vectors, own, merged)
        for vector in range(vectors):
            lean[vector] = centres[vectors + vector] - centres[vector]
    return gain, mass / whole


@compiled_inline
def _fill_log_shares(vectors: int, masses: Row, logs: Row) -> float:
    """Write the logarithm of each mass's share, and return the whole mass."""
    mass = _LEAST_MASS
    for vector in range(vectors):
        mass += masses[vector]
    whole = total(mass)
    for vector in range(vectors):
        logs[vector] = log2((masses[vector] + _LEAST_MASS) * (1 / whole))
    return whole


@compiled_inline
def _dot(vectors: int, left: Row, right: Row) -> float:
    products = 0.0
    for vector in range(vectors):
        products += left[vector] * right[vector]
    return total(products)
