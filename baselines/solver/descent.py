"""This module changes the kernel, by one step of policy mirror descent or by a jump to the best move."""

import math
from typing import NamedTuple

from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.simd import Row, Vector, if_above
from smgym.support.jit import compiled_inline

_LARGEST_STEP = 3.0


class Descent(NamedTuple):
    rate: float = 0.0
    memory: float = 0.0  # the share of its speed that a move keeps from step to step
    momentum: float = 0.0  # the share of its speed that is added to a step
    floor: float = 0.0  # the least probability of a move


@compiled_inline
def descend(
    problem: Problem, level: int, descent: Descent, move_values: Row, values: Row, work: Row, velocity: Row, kernel: Row
) -> None:
    """Lower the log-probability of each move by `rate` times its advantage in nats, and keep it above `floor`.

    The momentum is Nesterov's. The certificate is as loose as the largest advantages are, so a swing harms it as much
    as slow progress does, and a move loses half its speed when its advantage turns against it. `move_values`, `values`
    and `work` are overwritten.
    """
    move_state, moves, states = problem.move_state[level], problem.first_move[level, -1], problem.start.shape[1]
    scale, steps, mean_step, whole = descent.rate * math.log(2.0) / problem.privacy_weight, move_values, work, values
    for state in range(states):
        mean_step[state] = 0.0
    for move in range(moves):
        push = scale * (values[move_state[move]] - move_values[move])
        speed = push + velocity[move] * if_above(velocity[move] * push, 0.0, descent.memory, descent.memory / 2)
        velocity[move] = speed = _limited(speed)
        steps[move] = step = push + descent.momentum * speed
        mean_step[move_state[move]] += kernel[move] * step
    for state in range(states):
        whole[state] = 0.0
    for move in range(moves):
        step = _limited(steps[move] - mean_step[move_state[move]])
        root = 1 + step * (1 / 4 + step * (1 / 32))
        moved = kernel[move] * (root * root) * (root * root)  # near enough to exp, and much cheaper
        velocity[move] = if_above(moved, descent.floor, velocity[move], 0.0)
        kernel[move] = moved = if_above(moved, descent.floor, moved, descent.floor)
        whole[move_state[move]] += moved
    for state in range(states):
        whole[state] = 1 / whole[state]
    for move in range(moves):
        kernel[move] *= whole[move_state[move]]


@compiled_inline
def _limited(step: Vector) -> Vector:
    step = if_above(step, _LARGEST_STEP, _LARGEST_STEP, step)
    return if_above(step, -_LARGEST_STEP, step, -_LARGEST_STEP)


@compiled_inline
def choose_best(problem: Problem, level: int, move_values: Row, least: Row, kernel: Row) -> None:
    """Give each state's first move of the `least` value all the probability."""
    first_move = problem.first_move[level]
    for state in range(len(first_move) - 1):
        unspent = 1.0
        for move in range(first_move[state], first_move[state + 1]):
            kernel[move] = if_above(move_values[move], least[state], 0.0, unspent)
            unspent -= kernel[move]
