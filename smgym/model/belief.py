"""This module computes the leakage and the belief update, for every env and for the evaluator.

The arithmetic is in `score_block` and `update_block`, on the blocks of `blocks.py`. `score` and `update` take ordinary
rows and cut them into blocks.
"""

import numpy as np

from smgym.model.actions import fill_kernels
from smgym.model.blocks import AFTER, CHOICES, DRAW, OUTCOME, STATE, block_lanes, into_block, move_tables, out_of_block
from smgym.model.tables import Model
from smgym.support.jit import compiled, compiled_in_place
from smgym.support.logarithm import log2

_IMPOSSIBLE = 1e-300


def score(
    model: Model, beliefs: np.ndarray, contexts: np.ndarray, actions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the leakage `I(S; Y)` in bits and the mean cost, `[row]`, and the draw's distribution, `[row, draw]`.

    `beliefs` is `[row, state]`, `contexts` is `[row]` and `actions` is `[row, parameter]`. None is checked.
    """
    tables, (times, levels) = move_tables(model), np.divmod(np.asarray(contexts, np.int64), model.n_levels)
    (leakage, cost), draw_probabilities = np.empty((2, len(beliefs))), np.empty((len(beliefs), model.n_draws))
    _score_rows(
        model.first_move, tables.moves, tables.costs, np.empty((model.n_moves, block_lanes(model, len(beliefs)))),
        np.ascontiguousarray(beliefs, float), times, tables.cases(levels), np.ascontiguousarray(actions, float),
        leakage, cost, draw_probabilities,
    )  # fmt: skip
    return leakage, cost, draw_probabilities


def update(
    model: Model,
    beliefs: np.ndarray,
    contexts: np.ndarray,
    actions: np.ndarray,
    draw_indices: np.ndarray,
    next_contexts: np.ndarray,
) -> np.ndarray:
    """Return the next slot's beliefs, after the utility has seen `draw_indices` and `next_contexts`, both `[row]`.

    After a draw that the belief held impossible, all the states that allow it are taken as equally likely.
    """
    tables, following = move_tables(model), np.array(beliefs, float, order="C")
    cases = tables.cases(np.asarray(contexts) % model.n_levels)
    outcomes = np.asarray(draw_indices, np.int64) * len(tables.moves) + cases
    times, levels = np.divmod(np.asarray(next_contexts, np.int64), model.n_levels)
    lanes = block_lanes(model, len(beliefs))
    _update_rows(
        model.first_move, tables.moves, model.demand, model.charged,
        np.empty((model.n_moves, lanes)), np.empty((work_rows(model), lanes)),
        following, cases, np.ascontiguousarray(actions, float), outcomes, times, levels,
    )  # fmt: skip
    return following


def work_rows(model: Model) -> int:
    """Return how much scratch space `update_block` needs."""
    return 2 * model.n_states + 2


@compiled_in_place
def score_block(
    first_move: np.ndarray,
    moves: np.ndarray,
    costs: np.ndarray,
    beliefs: np.ndarray,
    times: np.ndarray,
    cases: np.ndarray,
    kernels: np.ndarray,
    leakage: np.ndarray,
    cost: np.ndarray,
    draw_probabilities: np.ndarray,
) -> None:
    """Write `leakage[lane]`, as `H(Y) - H(Y | S)`, `cost[lane]` and `draw_probabilities[draw, lane]`.

    `beliefs` is `[state, lane]` and `kernels` is `[move, lane]`. The lanes in use are those of `leakage`.
    """
    lanes, n_cases, mixed = len(leakage), len(moves), 0
    draw_probabilities.fill(0.0)
    for lane in range(lanes):
        leakage[lane] = cost[lane] = 0.0
        mixed += (times[lane] != times[0]) | (cases[lane] != cases[0])
    # The lanes often share their costs, which saves a look-up in each.
    shared_costs = costs[times[0] * n_cases + cases[0]]
    for state in range(len(first_move) - 1):
        first, end = np.uint64(first_move[state]), np.uint64(first_move[state + 1])
        for move in range(first, end):
            draw, shared = np.uint64(moves[0, DRAW, move]), 0.0 if mixed else shared_costs[move]
            for lane in range(lanes):
                joint = beliefs[state, lane] * kernels[move, lane]
                draw_probabilities[draw, lane] += joint
                cost[lane] += joint * shared
                leakage[lane] += joint * log2(kernels[move, lane])
    for move in range(moves.shape[2] if mixed else 0):
        state = moves[0, STATE, move]
        for lane in range(lanes):
            own = costs[np.uint64(times[lane] * n_cases + cases[lane]), move]
            cost[lane] += beliefs[state, lane] * kernels[move, lane] * own
    for index in range(len(draw_probabilities)):
        chances = draw_probabilities[index]
        for lane in range(lanes):
            leakage[lane] -= chances[lane] * log2(chances[lane])
    for lane in range(lanes):
        leakage[lane] = 0.0 if leakage[lane] < 0 else leakage[lane]


@compiled_in_place
def update_block(
    moves: np.ndarray,
    demand: np.ndarray,
    charged: np.ndarray,
    beliefs: np.ndarray,
    kernels: np.ndarray,
    outcomes: np.ndarray,
    times: np.ndarray,
    levels: np.ndarray,
    work: np.ndarray,
) -> None:
    """Move `beliefs[state, lane]` on by one slot, in place.

    The utility has seen `outcomes`, and then the next slot's `times` and `levels`. These are `[lane]`, and give the
    lanes in use. `work` is scratch space, `[work_rows(model), lane]`.
    """
    lanes, n_states, n_demands, n_batteries = len(outcomes), len(beliefs), demand.shape[1], charged.shape[1]
    # Rows of `work`: the belief after the draw, the belief after the arrival, the draw's chance, and a factor.
    work.fill(0.0)
    arrived, total, factor = n_states, 2 * n_states, 2 * n_states + 1

    # Bayes' rule on the draw, which also moves the battery.
    for case in range(len(moves)):
        for move in range(moves.shape[2]):
            state, outcome, after = moves[case, STATE, move], moves[case, OUTCOME, move], moves[case, AFTER, move]
            if not moves[case, CHOICES, move] or (
                lanes == 1 and outcome != outcomes[0]
            ):  # a single env skips most moves
                continue
            for lane in range(lanes):
                joint = beliefs[np.uint64(state), lane] * kernels[move, lane]
                work[np.uint64(after), lane] += joint if outcomes[lane] == outcome else 0.0
    for state in range(n_states):
        for lane in range(lanes):
            work[total, lane] += work[state, lane]
    surprises = 0
    for lane in range(lanes):
        surprises += not work[total, lane] > _IMPOSSIBLE
    for lane in range(lanes if surprises else 0):
        if not work[total, lane] > _IMPOSSIBLE:
            allowing, case = 0, outcomes[lane] % len(moves)
            for move in range(moves.shape[2]):
                if moves[case, CHOICES, move] and moves[case, OUTCOME, move] == outcomes[lane]:
                    work[moves[case, AFTER, move], lane] += 1.0
                    allowing += 1
            work[total, lane] = allowing if allowing else 1

    # The arrival, and the normalisation.
    for level in range(len(charged)):
        seen = 0
        for lane in range(lanes):
            work[factor, lane] = 1 / work[total, lane] if levels[lane] == level else 0.0
            seen += levels[lane] == level
        for left in range(n_batteries if seen else 0):
            battery = charged[level, left]
            for used in range(n_demands):
                source, target = left * n_demands + used, arrived + battery * n_demands + used
                for lane in range(lanes):
                    work[target, lane] += work[source, lane] * work[factor, lane]

    # The next demand. The lanes nearly always share one time of day, which saves a look-up in each.
    out_of_step = 0
    for lane in range(lanes):
        out_of_step += times[lane] != times[0]
    for needed in range(n_demands):
        for used in range(n_demands):
            for lane in range(lanes if out_of_step else 0):
                work[factor, lane] = demand[times[lane], used, needed]
            shared = demand[times[0], used, needed]
            for battery in range(n_batteries):
                source, target = arrived + battery * n_demands + used, battery * n_demands + needed
                for lane in range(lanes):
                    inflow = work[source, lane] * (work[factor, lane] if out_of_step else shared)
                    beliefs[target, lane] = beliefs[target, lane] + inflow if used else inflow


@compiled
def _score_rows(
    first_move: np.ndarray,
    moves: np.ndarray,
    costs: np.ndarray,
    kernels: np.ndarray,
    beliefs: np.ndarray,
    times: np.ndarray,
    cases: np.ndarray,
    actions: np.ndarray,
    leakage: np.ndarray,
    cost: np.ndarray,
    draw_probabilities: np.ndarray,
) -> None:
    lanes = kernels.shape[1]
    block, block_draws = np.empty((beliefs.shape[1], lanes)), np.empty((draw_probabilities.shape[1], lanes))
    for first in range(0, len(beliefs), lanes):
        rows = slice(first, first + lanes)
        fill_kernels(first_move, moves, cases[rows], actions[rows], kernels)
        into_block(beliefs[rows], block)
        score_block(
            first_move, moves, costs, block, times[rows], cases[rows], kernels, leakage[rows], cost[rows], block_draws
        )
        out_of_block(block_draws, draw_probabilities[rows])


@compiled
def _update_rows(
    first_move: np.ndarray,
    moves: np.ndarray,
    demand: np.ndarray,
    charged: np.ndarray,
    kernels: np.ndarray,
    work: np.ndarray,
    beliefs: np.ndarray,
    cases: np.ndarray,
    actions: np.ndarray,
    outcomes: np.ndarray,
    times: np.ndarray,
    levels: np.ndarray,
) -> None:
    lanes = kernels.shape[1]
    block = np.empty((beliefs.shape[1], lanes))
    for first in range(0, len(beliefs), lanes):
        rows = slice(first, first + lanes)
        fill_kernels(first_move, moves, cases[rows], actions[rows], kernels)
        into_block(beliefs[rows], block)
        update_block(moves, demand, charged, block, kernels, outcomes[rows], times[rows], levels[rows], work)
        out_of_block(block, beliefs[rows])
