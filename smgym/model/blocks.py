"""This module lays out the model's tables for the compiled loops, and the blocks of beliefs that those work on.

A *block* holds several beliefs side by side, one in each *lane* of the last axis. Every innermost loop runs over the
lanes without branching, so the compiler turns it into vector instructions.

Tables of moves have one row for each renewable level, or a single row if the level does not matter. The number of a
lane's row is its *case*.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from smgym.model.tables import Model
from smgym.support.jit import compiled_in_place

# The fields of a move. CHOICES counts the feasible moves of its state from it upwards, and is 0 if it is not feasible.
# OUTCOME is what the utility sees, `draw * cases + case`. AFTER is `left * n_demands + demand`.
STATE, DRAW, CHOICES, OUTCOME, LEFT, AFTER = range(6)

_FEWEST_LANES, _MOST_LANES = 64, 256
_CACHE_NUMBERS, _MEMORY_NUMBERS = 1 << 14, 1 << 22  # what a block's kernels should take, and the most they may
_LINE_BYTES = 64


class MoveTables(NamedTuple):
    moves: np.ndarray  # [case, field, move]
    costs: np.ndarray  # [time * cases + case, move]

    def cases(self, levels: np.ndarray) -> np.ndarray:
        return np.asarray(levels, np.int64) % len(self.moves)


@lru_cache(maxsize=32)
def move_tables(model: Model) -> MoveTables:
    cases = model.n_levels if model.level_matters else 1
    feasible = model.feasible[:cases]
    so_far = feasible.cumsum(axis=1)
    choices = (so_far[:, model.first_move[model.move_state + 1] - 1] - so_far + 1) * feasible
    outcome = model.move_draw * cases + np.arange(cases)[:, None]
    left = model.move_left[:cases]
    after = left * model.n_demands + model.state_demand[model.move_state]
    moves = np.stack(np.broadcast_arrays(model.move_state, model.move_draw, choices, outcome, left, after), axis=1)
    costs = model.move_cost.reshape(model.period, model.n_levels, -1)[:, :cases].reshape(model.period * cases, -1)
    return MoveTables(np.array(moves, np.int64, order="C"), np.array(costs, order="C"))


def block_lanes(model: Model, rows: int) -> int:
    """Return how many of `rows` beliefs to put in one block."""
    lanes = min(max(_CACHE_NUMBERS // model.n_moves // 32 * 32, _FEWEST_LANES), _MOST_LANES)
    return max(min(lanes, _MEMORY_NUMBERS // model.n_moves, rows), 1)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Return zeros that start on a cache line. A vector that straddles two lines is slower to load and to store."""
    size = 8 * math.prod(shape)
    memory = np.zeros(size + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    return memory[start : start + size].view(float).reshape(shape)


@compiled_in_place
def into_block(rows: np.ndarray, block: np.ndarray) -> None:
    for column in range(rows.shape[1]):
        for lane in range(len(rows)):
            block[column, lane] = rows[lane, column]


@compiled_in_place
def out_of_block(block: np.ndarray, rows: np.ndarray) -> None:
    for column in range(rows.shape[1]):
        for lane in range(len(rows)):
            rows[lane, column] = block[column, lane]
