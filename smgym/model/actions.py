"""This module maps actions to kernels, and back.

A state with `k` moves takes `k - 1` numbers. Going up from the lowest draw, each gives the chance of passing on to
a higher one: 0 at -1, 1 at +1, and at 0 the chance that makes all the draws that remain equally likely; it is linear
in between. So all -1 draws the least, all +1 the most, and zero is the uniform kernel.

A draw that the slot's renewable level does not allow is passed over, whatever its number says. So one action has a
meaning at every level, and every feasible kernel of every level is an action.
"""

from typing import Any

import numpy as np

from smgym.model.blocks import CHOICES, move_tables
from smgym.model.logits import logit_count, moves_from_logit_actions
from smgym.model.tables import Model
from smgym.support import checks
from smgym.support.jit import compiled, compiled_in_place

_KERNEL_TOLERANCE = 1e-6


@compiled_in_place
def fill_kernels(
    first_move: np.ndarray, moves: np.ndarray, cases: np.ndarray, actions: np.ndarray, kernels: np.ndarray
) -> None:
    """Write each move's probability given its state, `[move, lane]`, from `actions[lane, parameter]`.

    Values outside [-1, 1] are clipped. `moves` and `cases[lane]` are those of `blocks.py`.
    """
    parameter = 0
    for state in range(len(first_move) - 1):
        first, end = max(first_move[state], 0), first_move[state + 1]  # a sign that is known spares a test in each lane
        for lane in range(len(actions) if first < end else 0):
            kernels[first, lane] = 1.0
        for move in range(first, end - 1):
            even = 1 / (end - move)
            for lane in range(len(actions)):
                kernels[move + 1, lane] = actions[lane, parameter]
            for lane in range(len(actions) if len(moves) > 1 else 0):
                choices = moves[np.uint64(cases[lane]), CHOICES, move]
                kernels[move + 1, lane] = kernels[move + 1, lane] if choices > 1 else 1.0 - 2 * choices
            for lane in range(len(actions)):
                value = kernels[move + 1, lane]
                value = 1.0 if value > 1 else value
                value = -1.0 if value < -1 else value
                stop = (1 - value) * even if value >= 0 else 1 - (1 + value) * (1 - even)
                rest = kernels[move, lane]
                kernels[move, lane] = rest * stop
                kernels[move + 1, lane] = rest * (1 - stop)
            parameter += 1


def moves_from_actions(model: Model, actions: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return each move's probability given its state, `[row, move]`, of unchecked `actions` at `levels[row]`."""
    tables, kernels = move_tables(model), np.empty((model.n_moves, len(actions)))
    fill_kernels(model.first_move, tables.moves, tables.cases(levels), np.array(actions, float, order="C"), kernels)
    return kernels.T * model.feasible[levels]


def checked_actions(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return `action` as a contiguous float array of `shape`, and refuse NaN."""
    try:
        array = np.asarray(action, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError("an action must be an array of numbers") from None
    if array.shape != shape:
        raise ValueError(f"the action must have shape {shape}, not {array.shape}")
    if np.isnan(array).any():
        raise ValueError("the action contains NaN")
    return array


def kernel_from_action(model: Model, action: Any, level: int | None = None, logits: bool = False) -> np.ndarray:
    """Return the kernel `[battery, demand, draw]` that one action stands for, at a renewable level if that matters."""
    if level is None and not model.feasible.all():
        raise ValueError("give the renewable level: in this scenario the feasible draws depend on it")
    levels = np.array([0 if level is None else _checked_level(model, level)])
    kernel = np.zeros((model.n_states, model.n_draws))
    size, to_moves = (logit_count(model), moves_from_logit_actions) if logits else (model.n_actions, moves_from_actions)
    kernel[model.move_state, model.move_draw] = to_moves(model, checked_actions(action, (size,))[None], levels)[0]
    return kernel.reshape(model.capacity + 1, model.n_demands, model.n_draws)


def action_from_kernel(model: Model, kernel: Any, level: int | None = None) -> np.ndarray:
    """Return the action of a kernel `[..., battery, demand, draw]` that is feasible at `level`, or else at some."""
    shape = (model.capacity + 1, model.n_demands, model.n_draws)
    try:
        kernel = np.asarray(kernel, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("a kernel must be an array of numbers") from None
    if kernel.shape[-3:] != shape:
        raise ValueError(f"a kernel must have shape {shape}, [battery, demand, draw], not {kernel.shape}")
    if not (np.isfinite(kernel) & (kernel >= -_KERNEL_TOLERANCE)).all():
        raise ValueError("a kernel must hold probabilities, but this one has NaN, infinity or a negative entry")
    by_state = kernel.reshape(*kernel.shape[:-3], model.n_states, model.n_draws)
    levels = slice(None) if level is None else [_checked_level(model, level)]
    feasible = np.zeros((model.n_states, model.n_draws), bool)
    feasible[model.move_state, model.move_draw] = model.feasible[levels].any(axis=0)
    can_move, sums = (model.lowest_draw <= model.highest_draw)[levels], by_state.sum(-1)
    for fault, wrong in (
        ("gives probability to a draw that is not feasible", (by_state * ~feasible).sum(-1)),
        ("does not sum to 1", np.where(can_move.all(axis=0), abs(sums - 1), np.minimum(abs(sums - 1), sums))),
    ):
        states = np.nonzero((wrong > _KERNEL_TOLERANCE) & can_move.any(axis=0))[-1]
        if len(states):
            battery, demand = model.state_battery[states[0]], model.state_needs[states[0]]
            raise ValueError(f"the kernel {fault} at battery {battery}, demand {demand}")
    return action_from_moves(model, np.maximum(by_state[..., model.move_state, model.move_draw], 0))


def action_from_moves(model: Model, probabilities: np.ndarray) -> np.ndarray:
    """Return the action of each move's probability given its state, `[..., move]`, unchecked."""
    batch = probabilities.shape[:-1]
    rows = np.ascontiguousarray(probabilities, dtype=float).reshape(int(np.prod(batch)), model.n_moves)
    actions = np.empty((len(rows), model.n_actions), np.float32)
    _fill_actions(np.diff(model.first_move), rows, actions)
    return actions.reshape(*batch, model.n_actions)


def action_from_draws(model: Model, wanted: np.ndarray) -> np.ndarray:
    """Return the action that, at any level, takes the feasible draw nearest to `wanted[..., state]` units."""
    draws = np.clip(wanted, model.lowest_draw.min(axis=0), model.highest_draw.max(axis=0))
    return action_from_moves(model, draws[..., model.move_state] == model.draws[model.move_draw])


def _checked_level(model: Model, level: object) -> int:
    return checks.integer("level", level, 0, model.n_levels - 1)


@compiled
def _fill_actions(move_counts: np.ndarray, probabilities: np.ndarray, actions: np.ndarray) -> None:
    for row in range(len(actions)):
        move, parameter = probabilities.shape[1], actions.shape[1]
        for count in move_counts[::-1]:
            rest = 0.0
            for remaining in range(1, count + 1):
                move -= 1
                higher = rest
                rest += probabilities[row, move]
                if remaining > 1:
                    parameter -= 1
                    stop = probabilities[row, move] / rest if rest > 0 else 1.0
                    if stop * remaining <= 1:
                        actions[row, parameter] = 1 - stop * remaining
                    else:
                        actions[row, parameter] = (higher / rest if rest > 0 else 0) * remaining / (remaining - 1) - 1
