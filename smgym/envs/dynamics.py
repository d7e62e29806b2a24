"""This module is the compiled step, which simulates the households beside the utility's beliefs about them.

The state of a batch is two arrays, cut into the blocks of `smgym.model.blocks`: `beliefs[block, state, lane]`, and
`homes[block, field, lane]` for the whole numbers. Indices that vary with the lane are cast to unsigned, which
spares the check for a negative index.
"""

from typing import NamedTuple

import numpy as np

from smgym.envs.streams import fill_uniform
from smgym.envs.variation import Variation, add_varied_costs, decide_recharges
from smgym.model import blocks
from smgym.model.actions import fill_kernels
from smgym.model.belief import score_block, update_block, work_rows
from smgym.model.logits import fill_softmax
from smgym.model.tables import Model
from smgym.support.jit import compiled_in_place

# DEMAND, LEVEL and DRAW are indices. The last three fields matter only within a step.
HOME_FIELDS = 9
BATTERY, DEMAND, LEVEL, TIME, DRAW, STREAM, CASE, MOVE, OUTCOME = range(HOME_FIELDS)
_STATE_MOVES, _DEMANDS, _DRAWS, _ARRIVALS = range(4)

# The rows of a step's `record`: these floats, and then these whole numbers.
FIGURES = ("reward", "leakage", "cost", "price")
ENERGIES = ("grid_energy", "demand", "battery", "renewable")
_FIRST_ENERGY = len(FIGURES)


class OptionTables(NamedTuple):
    """An OptionTables is what the step needs for `action_form`, `observe` and `vary`. The plain step has none."""

    takes_logits: bool
    shows_readings: bool
    logit_terms: np.ndarray
    scratch: np.ndarray  # a row for each logit, and one more
    variation: Variation


def new_scratch(model: Model, lanes: int) -> np.ndarray:
    """Return rows for a block's kernels, its three random numbers, its draw's distribution and its belief update."""
    return blocks.aligned_zeros(model.n_moves + 3 + model.n_draws + work_rows(model), lanes)


def integer_tables(model: Model) -> np.ndarray:
    """Return four tables as the rows of one, padded with their last entries, since each argument costs time."""
    rows = (model.first_move, model.demands, model.draws, model.arrivals)
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), "edge") for row in rows], np.int64)


@compiled_in_place
def step(
    integers: np.ndarray,
    moves: np.ndarray,
    costs: np.ndarray,
    charged: np.ndarray,
    demand: np.ndarray,
    renewable: np.ndarray,
    price: np.ndarray,
    privacy_weight: float,
    beliefs: np.ndarray,
    homes: np.ndarray,
    scratch: np.ndarray,
    options: OptionTables | None,
    flat_actions: np.ndarray,
    flat_observations: np.ndarray,
    record: np.ndarray,
) -> bool:
    """Play one slot and fill the last two arrays. If an action has NaN, change nothing and return False.

    Actions and observations are flat, as a single env has them. The float array `record[row, household]` holds
    `ENERGIES` too, as the bits of 64-bit integers. Without `options`, their branches are not even compiled.
    """
    faults = 0
    for value in flat_actions:
        faults += value != value
    if faults:
        return False

    count = record.shape[1]
    n_actions, n_observed = len(flat_actions) // count, len(flat_observations) // count
    actions, observations = flat_actions.reshape(count, n_actions), flat_observations.reshape(count, n_observed)
    first_move, width = integers[_STATE_MOVES][: beliefs.shape[1] + 1], beliefs.shape[2]
    n_moves, n_draws = moves.shape[2], integers[_DRAWS, -1] - integers[_DRAWS, 0] + 1
    kernels, rest = scratch[:n_moves], scratch[n_moves:]
    uniform, draw_probabilities, work = rest[:3], rest[3 : n_draws + 3], rest[n_draws + 3 :]
    figures, energies = record, record[_FIRST_ENERGY:].view(np.int64)
    for block in range(len(beliefs)):
        belief, home, first = beliefs[block], homes[block], block * width
        lanes = min(width, count - first)
        rows = slice(first, first + lanes)
        for lane in range(lanes if len(moves) > 1 else 0):
            home[CASE, lane] = home[LEVEL, lane]
        if options is not None and options.takes_logits:
            fill_softmax(first_move, moves, options.logit_terms, home[CASE], actions[rows], kernels, options.scratch)
        else:
            fill_kernels(first_move, moves, home[CASE], actions[rows], kernels)
        score_block(
            first_move, moves, costs, belief, home[TIME], home[CASE], kernels,
            figures[1][rows], figures[2][rows], draw_probabilities,
        )  # fmt: skip
        fill_uniform(home[STREAM], uniform)
        _choose_moves(first_move, moves, demand.shape[1], n_draws, kernels, uniform[0], home, lanes)
        _report(integers, price, privacy_weight, home, figures, energies, first, lanes)
        if options is not None:
            _apply_variation(options.variation, block, moves, privacy_weight, belief, home, kernels, uniform, figures)
        _begin_next_slot(moves, charged, demand, renewable, uniform, home, lanes)
        update_block(moves, demand, charged, belief, kernels, home[OUTCOME][:lanes], home[TIME], home[LEVEL], work)
        if options is None:
            _observe(len(price), len(charged), n_draws, False, belief, home, belief[:0], observations[rows])
        else:
            readings, varied = options.shows_readings, options.variation.scaled_values[block]
            _observe(len(price), len(charged), n_draws, readings, belief, home, varied, observations[rows])
    return True


@compiled_in_place
def _choose_moves(
    first_move: np.ndarray,
    moves: np.ndarray,
    n_demands: int,
    n_draws: int,
    kernels: np.ndarray,
    uniform: np.ndarray,
    home: np.ndarray,
    lanes: int,
) -> None:
    """Sample each household's move from the kernel of its true state."""
    for lane in range(lanes):
        home[MOVE, lane] = first_move[np.uint64(home[BATTERY, lane] * n_demands + home[DEMAND, lane])]
    for _ in range(n_draws - 1):
        for lane in range(lanes):
            case, move = np.uint64(home[CASE, lane]), np.uint64(home[MOVE, lane])
            uniform[lane] -= kernels[move, lane]
            home[MOVE, lane] += (uniform[lane] >= 0) & (moves[case, blocks.CHOICES, move] != 1)
    for lane in range(lanes):
        home[DRAW, lane] = moves[0, blocks.DRAW, np.uint64(home[MOVE, lane])]
        home[OUTCOME, lane] = home[DRAW, lane] * len(moves) + home[CASE, lane]


@compiled_in_place
def _report(
    integers: np.ndarray,
    price: np.ndarray,
    privacy_weight: float,
    home: np.ndarray,
    figures: np.ndarray,
    energies: np.ndarray,
    first: int,
    lanes: int,
) -> None:
    """Fill in all of the block's `FIGURES` and `ENERGIES` but the leakage and the cost, which are there already."""
    least_draw, least_demand = integers[_DRAWS, 0], integers[_DEMANDS, 0]
    for lane in range(lanes):
        row = np.uint64(first + lane)
        figures[3, row] = price[np.uint64(home[TIME, lane])]
        energies[0, row], energies[1, row] = least_draw + home[DRAW, lane], least_demand + home[DEMAND, lane]
        energies[2, row], energies[3, row] = home[BATTERY, lane], integers[_ARRIVALS, np.uint64(home[LEVEL, lane])]
    for lane in range(lanes):
        row = np.uint64(first + lane)
        figures[0, row] = -(privacy_weight * figures[1, row] + (1 - privacy_weight) * figures[2, row])


@compiled_in_place
def _apply_variation(
    variation: Variation,
    block: int,
    moves: np.ndarray,
    privacy_weight: float,
    belief: np.ndarray,
    home: np.ndarray,
    kernels: np.ndarray,
    uniform: np.ndarray,
    figures: np.ndarray,
) -> None:
    """Correct the block's `FIGURES` and its chance of a recharge for each household's own values."""
    values, rows = variation.values[block], slice(block * belief.shape[1], (block + 1) * belief.shape[1])
    reward, leakage, cost, price = figures[0][rows], figures[1][rows], figures[2][rows], figures[3][rows]
    spent = uniform[0]  # the move has been chosen
    add_varied_costs(moves, variation.cost_slopes, values, belief, home[CASE], kernels, cost, spent)
    for lane in range(len(reward) if len(values) else 0):
        weight = privacy_weight if variation.privacy_weight < 0 else values[variation.privacy_weight, lane]
        reward[lane] = -(weight * leakage[lane] + (1 - weight) * cost[lane])
    for lane in range(len(price) if variation.price >= 0 else 0):
        price[lane] = values[variation.price, lane]
    if variation.recharge_prob >= 0:
        decide_recharges(values[variation.recharge_prob], uniform[1])


@compiled_in_place
def _begin_next_slot(
    moves: np.ndarray,
    charged: np.ndarray,
    demand: np.ndarray,
    renewable: np.ndarray,
    uniform: np.ndarray,
    home: np.ndarray,
    lanes: int,
) -> None:
    for lane in range(lanes):
        home[TIME, lane] = (home[TIME, lane] + 1) * (home[TIME, lane] + 1 < len(demand))
    _move_chain(renewable, home[TIME], uniform[1], home[LEVEL], lanes)
    _move_chain(demand, home[TIME], uniform[2], home[DEMAND], lanes)
    for lane in range(lanes):
        left = moves[np.uint64(home[CASE, lane]), blocks.LEFT, np.uint64(home[MOVE, lane])]
        home[BATTERY, lane] = charged[np.uint64(home[LEVEL, lane]), np.uint64(left)]


@compiled_in_place
def _move_chain(chain: np.ndarray, times: np.ndarray, uniform: np.ndarray, values: np.ndarray, lanes: int) -> None:
    for lane in range(lanes):
        time, value, rest, following = np.uint64(times[lane]), np.uint64(values[lane]), uniform[lane], 0
        for candidate in range(chain.shape[2] - 1):
            rest -= chain[time, value, candidate]
            following += rest >= 0
        values[lane] = following


@compiled_in_place
def _observe(
    period: int,
    n_levels: int,
    n_draws: int,
    shows_readings: bool,
    belief: np.ndarray,
    home: np.ndarray,
    varied: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Write the block's observations, as `EnvOptions.observations` lays them out."""
    lanes, level_column = len(observations), n_draws if shows_readings else len(belief)
    clock, first_varied = period if period > 1 else 0, observations.shape[1] - len(varied)
    observations.fill(0.0)
    for state in range(0 if shows_readings else len(belief)):
        for lane in range(lanes):
            observations[lane, state] = belief[state, lane]
    for lane in range(lanes if shows_readings else 0):
        observations[lane, np.uint64(home[DRAW, lane])] = 1.0
    for lane in range(lanes):
        observations[lane, level_column] = home[LEVEL, lane] / (n_levels - 1) if n_levels > 1 else 0.0
    for lane in range(lanes if clock else 0):
        observations[lane, level_column + 1 + home[TIME, lane]] = 1.0
    if first_varied > level_column + 1 + clock:
        for lane in range(lanes):
            observations[lane, first_varied - 1] = home[DRAW, lane] / (n_draws - 1)
    for field in range(len(varied)):
        for lane in range(lanes):
            observations[lane, first_varied + field] = varied[field, lane]
