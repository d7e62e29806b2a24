"""This module defines what the learners' networks read and write. Saved policies depend on it."""

from typing import NamedTuple

import numpy as np

from smgym.model.actions import action_from_moves
from smgym.model.tables import Model
from smgym.support.jit import compiled

_NEVER = -1e30  # finite, since a state that is never reached may have no feasible move


class Sizes(NamedTuple):
    """Sizes say what each number of an observation stands for. They hold no probability or price.

    Attributes:
        capacity: The battery's, in units.
        n_demands: The number of levels of demand.
        n_draws: The number of draws that the meter can show.
        n_levels: The number of renewable levels that an observation tells apart.
        period: The number of times of day.
    """

    capacity: int
    n_demands: int
    n_draws: int
    n_levels: int
    period: int

    @property
    def n_states(self) -> int:
        """Return the number of pairs of battery level and demand, which is the length of a belief."""
        return (self.capacity + 1) * self.n_demands


def feature_count(model: Model | Sizes) -> int:
    return model.n_states + model.capacity + model.n_levels + (model.period if model.period > 1 else 0)


def features(model: Model | Sizes, beliefs: np.ndarray, contexts: np.ndarray) -> np.ndarray:
    """Return the network's input `[row, feature]`, each entry roughly centred and of unit size.

    The belief's square root shows small probabilities, to which leakage is sensitive. The battery's distribution
    function makes neighbouring levels look alike. One-hot renewable level and time of day follow.
    """
    rows = np.zeros((len(beliefs), feature_count(model)), np.float32)
    _fill_features(model.n_demands, model.n_levels, model.period, np.ascontiguousarray(beliefs), contexts, rows)
    return rows


def moves_from_logits(model: Model, logits: np.ndarray, contexts: np.ndarray) -> np.ndarray:
    """Return each move's probability given its state: the softmax of `logits[row, move]` over the feasible ones."""
    probabilities = np.array(logits, dtype=float, order="C")
    if model.level_matters:
        probabilities[~model.feasible[contexts % model.n_levels]] = _NEVER
    _softmax_by_state(model.first_move, probabilities)
    return probabilities


def actions_from_logits(model: Model, logits: np.ndarray, contexts: np.ndarray) -> np.ndarray:
    return action_from_moves(model, moves_from_logits(model, logits, contexts))


@compiled
def _fill_features(
    n_demands: int, n_levels: int, period: int, beliefs: np.ndarray, contexts: np.ndarray, rows: np.ndarray
) -> None:
    n_states = beliefs.shape[1]
    capacity, centre = n_states // n_demands - 1, 1 / np.sqrt(n_states)
    for row in range(len(rows)):
        for state in range(n_states):
            rows[row, state] = 3 * (np.sqrt(max(beliefs[row, state], 0.0)) - centre)
        below = 0.0
        for battery in range(capacity):
            for demand in range(n_demands):
                below += beliefs[row, battery * n_demands + demand]
            rows[row, n_states + battery] = 2 * below - 1
        time, level = divmod(contexts[row], n_levels)
        rows[row, n_states + capacity + level] = 1
        if period > 1:
            rows[row, n_states + capacity + n_levels + time] = 2


@compiled
def _softmax_by_state(first_move: np.ndarray, logits: np.ndarray) -> None:
    for row in range(len(logits)):
        for state in range(len(first_move) - 1):
            moves = range(first_move[state], first_move[state + 1])
            highest, total = -np.inf, 0.0
            for move in moves:
                highest = max(highest, logits[row, move])
            for move in moves:
                logits[row, move] = np.exp(logits[row, move] - highest)
                total += logits[row, move]
            for move in moves:
                logits[row, move] /= total
