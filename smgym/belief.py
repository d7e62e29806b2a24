"""The belief update and the leakage: the one implementation, which every env and the evaluator call."""

import numpy as np

from smgym.actions import fill_move_probabilities
from smgym.jit import compiled
from smgym.model import Model


def score(model: Model, beliefs: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The leakage `I(S; Y)` in bits, `[row]`, and the distribution of the draw, `[row, draw]`.

    `beliefs` is `[row, state]` and `actions` is `[row, parameter]`. Neither is checked.
    """
    leakage, draw_probabilities = np.empty(len(beliefs)), np.zeros((len(beliefs), model.n_draws))
    _score(model.draw_count, model.move_state, model.move_draw, beliefs, actions, leakage, draw_probabilities)
    return leakage, draw_probabilities


def update(
    model: Model, beliefs: np.ndarray, actions: np.ndarray, draws: np.ndarray, next_contexts: np.ndarray
) -> np.ndarray:
    """The next slot's beliefs, after the utility has seen `draws` and then `next_contexts`, both `[row]`.

    After a draw that the belief held impossible, all the states that allow it are taken as equally likely.
    """
    following = np.zeros((len(beliefs), model.n_states))
    _update(
        model.draw_count, model.lowest_draw, model.first_move, model.demand, model.arrivals,
        beliefs, actions, draws, next_contexts, following,
    )  # fmt: skip
    return following


@compiled
def _score(
    draw_count: np.ndarray,
    move_state: np.ndarray,
    move_draw: np.ndarray,
    beliefs: np.ndarray,
    actions: np.ndarray,
    leakage: np.ndarray,
    draw_probabilities: np.ndarray,
) -> None:
    kernel = np.empty(len(move_state))
    for row in range(len(beliefs)):
        fill_move_probabilities(draw_count, actions[row], kernel)
        bits = 0.0
        for move in range(len(kernel)):
            joint = beliefs[row, move_state[move]] * kernel[move]
            draw_probabilities[row, move_draw[move]] += joint
            if joint > 0 and kernel[move] < 1:
                bits += joint * np.log2(kernel[move])
        for probability in draw_probabilities[row]:
            if probability > 0:
                bits -= probability * np.log2(probability)
        leakage[row] = max(bits, 0.0)


@compiled
def _update(
    draw_count: np.ndarray,
    lowest_draw: np.ndarray,
    first_move: np.ndarray,
    demand: np.ndarray,
    arrivals: np.ndarray,
    beliefs: np.ndarray,
    actions: np.ndarray,
    draws: np.ndarray,
    next_contexts: np.ndarray,
    following: np.ndarray,
) -> None:
    n_states, n_demands = len(draw_count), demand.shape[1]
    capacity = n_states // n_demands - 1
    kernel, posterior = np.empty(first_move[-1]), np.empty(n_states)
    for row in range(len(beliefs)):
        fill_move_probabilities(draw_count, actions[row], kernel)
        draw = draws[row]
        time, level = divmod(next_contexts[row], len(arrivals))
        for state in range(n_states):
            step = draw - lowest_draw[state]
            allowed = 0 <= step < draw_count[state]
            posterior[state] = beliefs[row, state] * kernel[first_move[state] + step] if allowed else 0.0
        if not posterior.sum() > 1e-300:
            for state in range(n_states):
                posterior[state] = 0 <= draw - lowest_draw[state] < draw_count[state]
        total = posterior.sum()
        for state in range(n_states):
            if posterior[state] > 0:
                battery, used = divmod(state, n_demands)
                first = min(battery + draw - used + arrivals[level], capacity) * n_demands
                for needed in range(n_demands):
                    following[row, first + needed] += posterior[state] / total * demand[time, used, needed]
