"""This module does one block's part of a sweep: occupancies forwards and relative values backwards.

Within a block, each vector holds one number of several nodes. Edges join single nodes, so what crosses them is
transposed into a *buffer*, where each vector holds several after-states of one node.
"""

import numpy as np

from smgym.baselines.solver.graph import Graph
from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.simd import Row, if_above, transpose
from smgym.support.jit import compiled_inline


@compiled_inline
def to_buffer(problem: Problem, cells: Row, count: int, buffer: Row) -> None:
    """Write `count` vectors for each node of the block."""
    for vector in range(count):
        transpose(cells + vector * problem.simd_width, 1, buffer + vector, count)


@compiled_inline
def from_buffer(problem: Problem, buffer: Row, count: int, cells: Row) -> None:
    for vector in range(count):
        transpose(buffer + vector, count, cells + vector * problem.simd_width, 1)


@compiled_inline
def mix_lines(weights: np.ndarray, offset: float, lines: Row, length: int, mixed: Row) -> None:
    """Write `offset` plus the weighted sum of consecutive lines of vectors, and up to three vectors past `length`."""
    for place in range(0, length, 4):
        a = b = c = d = offset
        for line in range(len(weights)):
            weight, four = weights[line], lines + (line * length + place)
            a, b, c, d = a + weight * four[0], b + weight * four[1], c + weight * four[2], d + weight * four[3]
        mixed[place], mixed[place + 1], mixed[place + 2], mixed[place + 3] = a, b, c, d


@compiled_inline
def fill_flows(problem: Problem, level: int, kernel: Row, occupancy: Row, flows: Row) -> None:
    """Write the probability of each cell."""
    move_state, move_cell = problem.move_state[level], problem.move_cell[level]
    for cell in range(problem.n_draws * problem.vectors * problem.simd_width):
        flows[cell] = 0.0
    for move in range(problem.first_move[level, -1]):
        flows[move_cell[move]] += occupancy[move_state[move]] * kernel[move]


@compiled_inline
def gather_inflow(problem: Problem, graph: Graph, block: int, flows: Row, work: Row, inflow: Row) -> None:
    """Write the mass that reaches each node and after-state, from the buffer `flows` of the time before."""
    vectors = problem.vectors
    for lane in range(problem.simd_width):
        node = np.uint64(block * problem.simd_width + lane)
        for vector in range(vectors):
            mass = 0.0
            for edge in range(graph.first_inflow[node], graph.first_inflow[node + np.uint64(1)]):
                mass += graph.inflow_chance[edge] * flows[graph.inflow_source[edge] * vectors + vector]
            work[lane * vectors + vector] = mass
    from_buffer(problem, work, vectors, inflow)


@compiled_inline
def renew_occupancy(
    problem: Problem, time: int, level: int, inflow: Row, kept: float, source: Row, occupancy: Row
) -> None:
    """Replace all but the share `kept` of the occupancy by the inflow, after its arrival and its new demand."""
    demand, charged = problem.demand[time], problem.charged[level]
    (memories, demands), batteries = demand.shape, len(charged)
    for state in range(batteries * demands):
        occupancy[state] = kept * occupancy[state] + source[state]
    for memory in range(memories):
        for remainder in range(batteries):
            mass, states = (1 - kept) * inflow[memory * batteries + remainder], occupancy + charged[remainder] * demands
            for needed in range(demands):
                states[needed] += mass * demand[memory, needed]


@compiled_inline
def look_ahead(problem: Problem, time: int, level: int, values: Row, ahead: Row) -> None:
    """Write the expected value of entering each node from each after-state."""
    demand, charged = problem.demand[time], problem.charged[level]
    (memories, demands), batteries = demand.shape, len(charged)
    for memory in range(memories):
        for remainder in range(batteries):
            expected, states = 0.0, values + charged[remainder] * demands
            for needed in range(demands):
                expected += demand[memory, needed] * states[needed]
            ahead[memory * batteries + remainder] = expected
    for after in range(memories * batteries, problem.vectors * problem.simd_width):
        ahead[after] = 0.0


@compiled_inline
def gather_future(
    problem: Problem, graph: Graph, block: int, chances: np.ndarray, ahead: Row, work: Row, future: Row
) -> None:
    """Write the expected value that follows each cell, from the buffer `ahead` of the next time."""
    vectors, draws, is_first = problem.vectors, problem.n_draws, True
    for level in range(len(chances)):
        chance = chances[level]
        if chance > 0:
            for lane in range(problem.simd_width):
                edges = graph.next_node[np.uint64(block * problem.simd_width + lane)]
                for draw in range(draws):
                    own, target = work + (lane * draws + draw) * vectors, ahead + edges[draw, level] * vectors
                    for vector in range(vectors):
                        own[vector] = chance * target[vector] if is_first else own[vector] + chance * target[vector]
            is_first = False
    from_buffer(problem, work, draws * vectors, future)


@compiled_inline
def back_up(
    problem: Problem, level: int, best: bool, kernel: Row, costs: Row, future: Row, move_values: Row, fresh: Row
) -> None:
    """Write each move's cost plus what follows it, and each state's value under the kernel or its best move."""
    first_move, move_cell = problem.first_move[level], problem.move_cell[level]
    for state in range(len(first_move) - 1):
        first, end = first_move[state], first_move[state + 1]
        value = np.inf if best and first < end else 0.0
        for move in range(first, end):
            move_values[move] = own = costs[move] + future[move_cell[move]]
            # A NaN in `own` must not be passed over, or a broken iterate could give a finite bound.
            value = if_above(value, own, own, value + 0 * own) if best else value + kernel[move] * own
        fresh[state] = value
