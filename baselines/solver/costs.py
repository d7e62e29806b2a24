"""This module gives each move a cost in units of the objective: one for the lower bound, and one for the upper."""

from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.simd import Row, Vector, if_above
from smgym.baselines.solver.sweeps import mix_lines
from smgym.support.jit import compiled_inline
from smgym.support.logarithm import log2

_TINY = 1e-300
_LEAST_MARGINAL = 1e-20


@compiled_inline
def fill_onward(problem: Problem, later: int, flows: Row, onward: Row) -> None:
    """Write the cells' flows, with the memory of the next slot in place of this one's. No flow is 0."""
    mixing, batteries = problem.next_memory[later], problem.charged.shape[1]
    for draw in range(problem.n_draws):
        first = draw * problem.vectors * problem.simd_width
        for following in range(len(mixing)):
            mix_lines(mixing[:, following], _TINY, flows + first, batteries, onward + (first + following * batteries))


@compiled_inline
def fill_relaxed_costs(
    problem: Problem,
    time: int,
    level: int,
    kernel: Row,
    occupancy: Row,
    flows: Row,
    onward: Row,
    expected: Row,
    costs: Row,
) -> None:
    """Write costs whose leakage is `E log2[p(node, s, y) / p(node, y, s' | next context)]`.

    `p` is `occupancy * kernel`, and `flows` must hold its cells. `flows`, `onward` and `expected` are overwritten.
    """
    (levels, batteries), later = problem.charged.shape, (time + 1) % len(problem.demand)
    mixing, width, weight = problem.next_memory[later], problem.vectors * problem.simd_width, problem.privacy_weight
    memories, merges = len(mixing), problem.merges
    fill_onward(problem, later, flows, onward)
    surprise, logs = flows, flows + memories * batteries
    for draw in range(problem.n_draws):
        masses = onward + draw * width
        for after in range(memories * batteries):
            surprise[after] = logs[after] = log2(masses[after])
        # An arrival that fills the battery hides which of the highest remainders it found.
        for run in range(len(merges)):
            chance = problem.renewable[later, level, merges[run, 0]]
            for following in range(memories if chance > 0 else 0):
                first, end, merged = following * batteries + merges[run, 1], following * batteries + merges[run, 2], 0.0
                for after in range(first, end):
                    merged += masses[after]
                merged = log2(merged)
                for after in range(first, end):
                    surprise[after] += chance * (merged - logs[after])
        for memory in range(memories):
            line = expected + (draw * width + memory * batteries)
            mix_lines(mixing[memory], -problem.fresh_entropy[later], surprise, batteries, line)

    move_state, move_cell = problem.move_state[level], problem.move_cell[level]
    money = problem.move_cost[time * levels + level]
    for move in range(problem.first_move[level, -1]):
        bits = log2(occupancy[move_state[move]] * kernel[move]) - expected[move_cell[move]]
        costs[move] = weight * bits + (1 - weight) * money[move]


@compiled_inline
def fill_upper_costs(
    problem: Problem, time: int, level: int, kernel: Row, occupancy: Row, flows: Row, surprise: Row, costs: Row
) -> tuple[Vector, Vector]:
    """Write costs whose leakage is `log2[kernel / p(y | node)]`, and return leakage and cost under `occupancy`.

    `flows` must hold the cells' probabilities, and `surprise` is overwritten.
    """
    width, weight, whole = problem.vectors * problem.simd_width, problem.privacy_weight, _TINY
    for draw in range(problem.n_draws):
        marginal = 0.0
        for cell in range(draw * width, (draw + 1) * width):
            marginal += flows[cell]
        surprise[draw * width] = marginal
        whole += marginal
    for draw in range(problem.n_draws):
        share = surprise[draw * width] / whole
        own = log2(if_above(share, _LEAST_MARGINAL, share, _LEAST_MARGINAL))
        for cell in range(draw * width, (draw + 1) * width):
            surprise[cell] = own

    move_state, move_cell = problem.move_state[level], problem.move_cell[level]
    money, leakage, cost = problem.move_cost[time * len(problem.charged) + level], 0.0, 0.0
    for move in range(problem.first_move[level, -1]):
        bits, mass = log2(kernel[move]) - surprise[move_cell[move]], occupancy[move_state[move]] * kernel[move]
        costs[move] = weight * bits + (1 - weight) * money[move]
        leakage += mass * bits
        cost += mass * money[move]
    return leakage, cost
