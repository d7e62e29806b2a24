"""This module turns the short action of `action_form="logits"` into a kernel.

The action has a number for each draw, and then one for each value of `battery + draw - demand`. A move's logit is the
sum of its two numbers, and the kernel is the softmax over the feasible moves of each state.
"""

import math
from functools import lru_cache

import numpy as np

from smgym.model.blocks import CHOICES, move_tables
from smgym.model.tables import Model
from smgym.support.jit import compiled_in_place

LOGIT_LIMIT = 4.0
_HALVINGS = 4
_TAYLOR_TERMS = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


@lru_cache(maxsize=32)
def logit_terms(model: Model) -> np.ndarray:
    """Return the indices of the two numbers of an action that add up to each move's logit, `[2, move]`."""
    balance = (model.state_battery - model.state_needs)[model.move_state] + model.draws[model.move_draw]
    of_draw, of_balance = (np.unique(term, return_inverse=True)[1] for term in (model.move_draw, balance))
    return np.array([of_draw, of_draw.max() + 1 + of_balance], np.int64)


def logit_count(model: Model) -> int:
    return int(logit_terms(model).max()) + 1


def moves_from_logit_actions(model: Model, actions: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return each move's probability given its state, `[row, move]`, for unchecked `actions` at `levels[row]`."""
    tables, rows = move_tables(model), len(actions)
    kernels, work = np.empty((model.n_moves, rows)), np.empty((logit_count(model) + 1, rows))
    actions = np.array(actions, float, order="C")
    fill_softmax(model.first_move, tables.moves, logit_terms(model), tables.cases(levels), actions, kernels, work)
    return kernels.T


@compiled_in_place
def fill_softmax(
    first_move: np.ndarray,
    moves: np.ndarray,
    terms: np.ndarray,
    cases: np.ndarray,
    actions: np.ndarray,
    kernels: np.ndarray,
    work: np.ndarray,
) -> None:
    """Write `kernels[move, lane]` from `actions[lane, number]`, clipped to the limit.

    `work` is scratch space with a row for each number, and one more.
    """
    lanes, total = actions.shape
    for number in range(actions.shape[1]):
        for lane in range(lanes):
            work[number, lane] = actions[lane, number]
        for lane in range(lanes):
            work[number, lane] = _clipped_exp(work[number, lane])
    for state in range(len(first_move) - 1):
        first, end = np.uint64(first_move[state]), np.uint64(first_move[state + 1])
        for lane in range(lanes):
            work[total, lane] = 0.0
        for move in range(first, end):
            of_draw, of_balance = np.uint64(terms[0, move]), np.uint64(terms[1, move])
            for lane in range(lanes):
                kernels[move, lane] = work[of_draw, lane] * work[of_balance, lane]
            for case in range(len(moves)):
                for lane in range(0 if moves[case, CHOICES, move] else lanes):
                    kernels[move, lane] = 0.0 if cases[lane] == case else kernels[move, lane]
            for lane in range(lanes):
                work[total, lane] += kernels[move, lane]
        for lane in range(lanes):  # a state that is never reached may have no feasible move
            work[total, lane] = 1 / work[total, lane] if work[total, lane] > 0 else 0.0
        for move in range(first, end):
            for lane in range(lanes):
                kernels[move, lane] *= work[total, lane]


@compiled_in_place
def _clipped_exp(value: float) -> float:
    """Return the exponential to 14 digits, by a series that vectorises where the C library's function would not."""
    value = LOGIT_LIMIT if value > LOGIT_LIMIT else value
    value = -LOGIT_LIMIT if value < -LOGIT_LIMIT else value
    small, result = value / 2**_HALVINGS, 0.0
    for term in _TAYLOR_TERMS:
        result = result * small + term
    for _ in range(_HALVINGS):
        result *= result
    return result
