"""The belief update and the leakage: the one implementation, which every env and the evaluator call.

The arithmetic is in `score_block` and `update_block`. A *block* holds several beliefs side by side, one in each
*lane* of the last axis. Every innermost loop runs over the lanes without branching, so the compiler turns it into
vector instructions. `score` and `update` take ordinary rows and cut them into blocks.
"""

import numpy as np

from smgym.actions import fill_kernels
from smgym.jit import compiled
from smgym.logarithm import log2
from smgym.model import Model

_MOST_LANES = 256
_BLOCK_NUMBERS = 1 << 15  # a block's kernels should stay in the processor's cache
_IMPOSSIBLE = 1e-300


def score(model: Model, beliefs: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The leakage `I(S; Y)` in bits, `[row]`, and the distribution of the draw, `[row, draw]`.

    `beliefs` is `[row, state]` and `actions` is `[row, parameter]`. Neither is checked.
    """
    leakage, draw_probabilities = np.empty(len(beliefs)), np.empty((len(beliefs), model.n_draws))
    _score_rows(
        model.draw_count, model.lowest_draw, np.empty((model.n_moves, block_lanes(model, len(beliefs)))),
        np.ascontiguousarray(beliefs, float), np.ascontiguousarray(actions, float), leakage, draw_probabilities,
    )  # fmt: skip
    return leakage, draw_probabilities


def update(
    model: Model, beliefs: np.ndarray, actions: np.ndarray, draws: np.ndarray, next_contexts: np.ndarray
) -> np.ndarray:
    """The next slot's beliefs, after the utility has seen `draws` and then `next_contexts`, both `[row]`.

    After a draw that the belief held impossible, all the states that allow it are taken as equally likely.
    """
    following = np.array(beliefs, float, order="C")
    times, levels = np.divmod(np.asarray(next_contexts, np.int64), model.n_levels)
    _update_rows(
        model.draw_count, model.lowest_draw, model.demand, model.arrivals,
        np.empty((model.n_moves, block_lanes(model, len(beliefs)))),
        following, np.ascontiguousarray(actions, float), np.ascontiguousarray(draws, np.int64), times, levels,
    )  # fmt: skip
    return following


def block_lanes(model: Model, rows: int) -> int:
    """How many of `rows` beliefs to put in one block."""
    fitting = _BLOCK_NUMBERS // model.n_moves
    lanes = fitting // 32 * 32 or (32 if fitting else 1)  # whole vector registers, unless that takes much memory
    return max(min(lanes, _MOST_LANES, rows), 1)


@compiled
def score_block(
    draw_count: np.ndarray,
    lowest_draw: np.ndarray,
    beliefs: np.ndarray,
    kernels: np.ndarray,
    leakage: np.ndarray,
    draw_probabilities: np.ndarray,
) -> None:
    """Write `leakage[lane]`, as `H(Y) - H(Y | S)`, and `draw_probabilities[draw, lane]`.

    `beliefs` is `[state, lane]` and `kernels` is `[move, lane]`. The lanes in use are those of `leakage`.
    """
    lanes = len(leakage)
    leakage.fill(0.0)
    draw_probabilities.fill(0.0)
    move = 0
    for state in range(len(draw_count)):
        for draw in range(lowest_draw[state], lowest_draw[state] + draw_count[state]):
            for lane in range(lanes):
                draw_probabilities[draw, lane] += beliefs[state, lane] * kernels[move, lane]
            if draw_count[state] > 1:
                for lane in range(lanes):
                    leakage[lane] += beliefs[state, lane] * kernels[move, lane] * log2(kernels[move, lane])
            move += 1
    for draw in range(len(draw_probabilities)):
        for lane in range(lanes):
            leakage[lane] -= draw_probabilities[draw, lane] * log2(draw_probabilities[draw, lane])
    for lane in range(lanes):
        leakage[lane] = 0.0 if leakage[lane] < 0 else leakage[lane]


@compiled
def update_block(
    draw_count: np.ndarray,
    lowest_draw: np.ndarray,
    demand: np.ndarray,
    arrivals: np.ndarray,
    beliefs: np.ndarray,
    kernels: np.ndarray,
    draws: np.ndarray,
    times: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Move `beliefs[state, lane]` on by one slot, in place.

    The utility has seen `draws`, and then the next slot's `times` and `levels`. These are `[lane]`, and give the
    lanes in use.
    """
    lanes, n_states, n_demands = len(draws), len(draw_count), demand.shape[1]
    capacity = n_states // n_demands - 1
    scratch = np.zeros((2 * n_states + 2, lanes))
    drawn, charged, total, factor = scratch[:n_states], scratch[n_states:], scratch[-2], scratch[-1]

    # Bayes' rule on the draw, which also moves the battery.
    move = 0
    for battery in range(capacity + 1):
        for used in range(n_demands):
            state = battery * n_demands + used
            for draw in range(lowest_draw[state], lowest_draw[state] + draw_count[state]):
                after = state + (draw - used) * n_demands
                for lane in range(lanes):
                    joint = beliefs[state, lane] * kernels[move, lane] * (draws[lane] == draw)
                    drawn[after, lane] += joint
                    total[lane] += joint
                move += 1
    for lane in range(lanes):
        if not total[lane] > _IMPOSSIBLE:
            for state in range(n_states):
                if 0 <= draws[lane] - lowest_draw[state] < draw_count[state]:
                    drawn[state + (draws[lane] - state % n_demands) * n_demands, lane] = 1.0
                    total[lane] += 1.0
            total[lane] = max(total[lane], 1.0)

    # The arrival, and the normalisation.
    for level in range(len(arrivals)):
        seen = 0
        for lane in range(lanes):
            factor[lane] = (levels[lane] == level) / total[lane]
            seen += levels[lane] == level
        for left in range(capacity + 1 if seen else 0):
            battery = min(left + arrivals[level], capacity)
            for used in range(n_demands):
                for lane in range(lanes):
                    charged[battery * n_demands + used, lane] += drawn[left * n_demands + used, lane] * factor[lane]

    # The next demand.
    beliefs.fill(0.0)
    for used in range(n_demands):
        for needed in range(n_demands):
            for lane in range(lanes):
                factor[lane] = demand[np.uint64(times[lane]), used, needed]
            for battery in range(capacity + 1):
                for lane in range(lanes):
                    beliefs[battery * n_demands + needed, lane] += (
                        charged[battery * n_demands + used, lane] * factor[lane]
                    )


@compiled
def _score_rows(
    draw_count: np.ndarray,
    lowest_draw: np.ndarray,
    kernels: np.ndarray,
    beliefs: np.ndarray,
    actions: np.ndarray,
    leakage: np.ndarray,
    draw_probabilities: np.ndarray,
) -> None:
    lanes = kernels.shape[1]
    block, block_draws = np.empty((len(draw_count), lanes)), np.empty((draw_probabilities.shape[1], lanes))
    for first in range(0, len(beliefs), lanes):
        last = first + lanes
        fill_kernels(draw_count, actions[first:last], kernels)
        _into_block(beliefs[first:last], block)
        score_block(draw_count, lowest_draw, block, kernels, leakage[first:last], block_draws)
        _out_of_block(block_draws, draw_probabilities[first:last])


@compiled
def _update_rows(
    draw_count: np.ndarray,
    lowest_draw: np.ndarray,
    demand: np.ndarray,
    arrivals: np.ndarray,
    kernels: np.ndarray,
    beliefs: np.ndarray,
    actions: np.ndarray,
    draws: np.ndarray,
    times: np.ndarray,
    levels: np.ndarray,
) -> None:
    lanes = kernels.shape[1]
    block = np.empty((len(draw_count), lanes))
    for first in range(0, len(beliefs), lanes):
        last = first + lanes
        fill_kernels(draw_count, actions[first:last], kernels)
        _into_block(beliefs[first:last], block)
        update_block(
            draw_count, lowest_draw, demand, arrivals, block, kernels,
            draws[first:last], times[first:last], levels[first:last],
        )  # fmt: skip
        _out_of_block(block, beliefs[first:last])


@compiled
def _into_block(rows: np.ndarray, block: np.ndarray) -> None:
    for column in range(rows.shape[1]):
        for lane in range(len(rows)):
            block[column, lane] = rows[lane, column]


@compiled
def _out_of_block(block: np.ndarray, rows: np.ndarray) -> None:
    for column in range(rows.shape[1]):
        for lane in range(len(rows)):
            rows[lane, column] = block[column, lane]
