"""This module makes the passes over the graph, as tasks that threads share.

A *phase* does the same operations to every block of one time of day, each block while it is in cache, and starts when
the phase before has ended. Each time uses the one just computed, so a sweep carries information through a whole day.
Only the step from one day to the next is damped, which is enough for periodic chains to converge.
"""

from typing import NamedTuple

import numpy as np

from smgym.baselines.solver import costs, sweeps
from smgym.baselines.solver.descent import Descent, choose_best, descend
from smgym.baselines.solver.graph import Graph
from smgym.baselines.solver.phases import END_BLOCK, FIRST_BLOCK, OPERATIONS, SIDE
from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.simd import Row, row
from smgym.baselines.solver.threads import TASK, next_task
from smgym.support.jit import compiled_for_threads, compiled_inline
from smgym.support.logarithm import log2

DAMPING = 0.1

# The operations, in the order in which a block does them.
(
    TAKE_INFLOW,  # renew the occupancy from the buffer of flows
    SEND_FLOWS,  # fill that buffer
    FOLLOW_BELIEF,  # bring the part of the values that is `log2 belief` up to date
    RELAXED_COSTS,
    UPPER_COSTS,
    KEEP_COSTS,  # for later phases
    BACK_UP,  # renew the values from the buffer of values, under the kernel
    BEST,  # or under the best moves
    DESCEND,
    CHOOSE,
    SEND_VALUES,  # fill that buffer
) = (1 << bit for bit in range(11))

# What each block reports.
LEAKAGE, COST = range(2)


class PolicyArrays(NamedTuple):
    """PolicyArrays are a policy's vectors. Those of time 0 have rows only for its blocks, which come first."""

    kernel: np.ndarray  # [block, move]
    velocity: np.ndarray  # [block, move]
    costs: np.ndarray  # [block, move]
    occupancy: np.ndarray  # [block, state]
    source: np.ndarray  # [block, state]: the tiny inflow that keeps the occupancy positive
    values: np.ndarray  # [block, state]
    belief_part: np.ndarray  # [block, state], of time 0
    change: np.ndarray  # [block, state], of time 0: what the last day added to each value
    report: np.ndarray  # [block, 2]
    flow_buffer: np.ndarray  # [side, node of one time * draw * vector]
    value_buffer: np.ndarray  # [side, node of one time * vector]


@compiled_inline
def buffer_from_zero(problem: Problem, graph: Graph, buffers: np.ndarray, side: int, time: int, each: int) -> Row:
    """Return a buffer of `each` vectors for every node of one time, offset so that it is indexed like all nodes."""
    return row(buffers, side) + -graph.first_of_context[time * len(problem.charged)] * each


@compiled_for_threads
def work(
    counters: np.ndarray,
    thread_state: np.ndarray,
    tasks: np.ndarray,
    scratch: np.ndarray,
    problem: Problem,
    graph: Graph,
    arrays: PolicyArrays,
    descent: Descent,
) -> None:
    period, levels, states = len(problem.demand), len(problem.charged), problem.start.shape[1]
    vectors, per_node = problem.vectors, problem.n_draws * problem.vectors
    cells, spare, move_values, fresh = row(scratch, 0), row(scratch, 1), row(scratch, 2), row(scratch, 3)
    while next_task(counters, thread_state, tasks):
        task = tasks[thread_state[TASK]]
        operations, side = task[OPERATIONS], task[SIDE]
        for block in range(task[FIRST_BLOCK], task[END_BLOCK]):
            time, level = divmod(graph.block_context[block], levels)
            node, later = block * problem.simd_width, (time + 1) % period
            kernel, occupancy = row(arrays.kernel, block), row(arrays.occupancy, block)
            values, own_costs = row(arrays.values, block), row(arrays.costs, block)
            if operations & TAKE_INFLOW:
                flows = buffer_from_zero(problem, graph, arrays.flow_buffer, 1 - side, (time - 1) % period, per_node)
                sweeps.gather_inflow(problem, graph, block, flows, spare, cells)
                kept = 0.0 if time else DAMPING
                sweeps.renew_occupancy(problem, time, level, cells, kept, row(arrays.source, block), occupancy)
            if operations & (SEND_FLOWS | RELAXED_COSTS | UPPER_COSTS):
                sweeps.fill_flows(problem, level, kernel, occupancy, cells)
            if operations & SEND_FLOWS:
                flows = buffer_from_zero(problem, graph, arrays.flow_buffer, side, time, per_node)
                sweeps.to_buffer(problem, cells, per_node, flows + node * per_node)
            if operations & FOLLOW_BELIEF:
                _follow_belief(problem.privacy_weight, states, occupancy, row(arrays.belief_part, block), values)
            if operations & (RELAXED_COSTS | UPPER_COSTS) and not operations & KEEP_COSTS:
                own_costs = row(scratch, 4)
            if operations & RELAXED_COSTS:
                costs.fill_relaxed_costs(problem, time, level, kernel, occupancy, cells, spare, fresh, own_costs)
            if operations & UPPER_COSTS:
                report = row(arrays.report, block)
                report[LEAKAGE], report[COST] = costs.fill_upper_costs(
                    problem, time, level, kernel, occupancy, cells, spare, own_costs
                )
            if operations & BACK_UP:
                ahead = buffer_from_zero(problem, graph, arrays.value_buffer, 1 - side, later, vectors)
                sweeps.gather_future(problem, graph, block, problem.renewable[later, level], ahead, spare, cells)
                sweeps.back_up(problem, level, operations & BEST > 0, kernel, own_costs, cells, move_values, fresh)
                _renew_values(time == 0, states, fresh, row(arrays.change, 0 if time else block), values)
            if operations & DESCEND:
                descend(problem, level, descent, move_values, fresh, spare, row(arrays.velocity, block), kernel)
            if operations & CHOOSE:
                choose_best(problem, level, move_values, fresh, kernel)
            if operations & SEND_VALUES:
                sweeps.look_ahead(problem, time, level, values, cells)
                ahead = buffer_from_zero(problem, graph, arrays.value_buffer, side, time, vectors)
                sweeps.to_buffer(problem, cells, vectors, ahead + node * vectors)


@compiled_inline
def _follow_belief(weight: float, states: int, occupancy: Row, belief_part: Row, values: Row) -> None:
    mass = 0.0
    for state in range(states):
        mass += occupancy[state]
    offset = log2(mass)
    for state in range(states):
        part = weight * (log2(occupancy[state]) - offset)
        values[state] += part - belief_part[state]
        belief_part[state] = part


@compiled_inline
def _renew_values(ends_day: bool, states: int, fresh: Row, change: Row, values: Row) -> None:
    for state in range(states):
        if ends_day:
            change[state] = fresh[state] - values[state]
            values[state] = fresh[state] - DAMPING * change[state]
        else:
            values[state] = fresh[state]
