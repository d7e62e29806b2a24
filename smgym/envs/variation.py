"""This module gives each household of a batch its own values of the fields in `vary`.

The households still share one set of tables. The belief update does not depend on these fields, since the utility
sees each recharge, and a move's cost is linear in the prices. So the tables are made with the varied prices at 0, and
each household adds its own.
"""

import itertools
from typing import NamedTuple

import numpy as np

from smgym.envs.streams import fill_uniform, new_streams
from smgym.model.blocks import STATE, aligned_zeros, move_tables
from smgym.model.options import Ranges
from smgym.model.scenario import Scenario, model_of
from smgym.support.jit import compiled_in_place

_COST_FIELDS = ("price", "export_price", "wear_cost")


class Variation(NamedTuple):
    """A Variation holds the ranges of `vary` and each household's present values, as the compiled step takes them."""

    ranges: np.ndarray  # [field, low or high]
    cost_slopes: np.ndarray  # [field, case, move]: the units on which the field is paid
    values: np.ndarray  # [block, field, lane]
    scaled_values: np.ndarray  # the same, from 0 at the low end to 1 at the high
    # Where these fields are among the varied ones, or -1.
    recharge_prob: int
    privacy_weight: int
    price: int


def tabulated_scenario(scenario: Scenario, vary: Ranges) -> Scenario:
    """Return the scenario whose tables all households share."""
    changes = {name: 0.0 if name in _COST_FIELDS else 0.5 for name in vary}
    return scenario.replace(**changes) if changes else scenario


def extreme_scenarios(scenario: Scenario, vary: Ranges) -> list[Scenario]:
    """Return the scenario at each combination of the ends of the varied prices."""
    names = [name for name in vary if name in _COST_FIELDS]
    corners = itertools.product(*(vary[name] for name in names))
    return [scenario.replace(**dict(zip(names, corner, strict=True))) for corner in corners]


def new_variation(tabulated: Scenario, vary: Ranges, blocks: int, lanes: int) -> Variation:
    names, tables = list(vary), move_tables(model_of(tabulated))
    cases, _, n_moves = tables.moves.shape
    slopes = np.zeros((len(names), cases, n_moves))
    for field, name in enumerate(names):
        if name in _COST_FIELDS:
            at_one = move_tables(model_of(tabulated.replace(**{name: 1.0})))
            slopes[field] = np.rint(at_one.costs - tables.costs)[:cases]
    values, scaled_values = (aligned_zeros(blocks, len(names), lanes) for _ in range(2))
    places = (names.index(name) if name in vary else -1 for name in ("recharge_prob", "privacy_weight", "price"))
    return Variation(np.array(list(vary.values())).reshape(-1, 2), slopes, values, scaled_values, *places)


def draw_values(variation: Variation, blocks: np.ndarray, lanes: np.ndarray, streams: np.ndarray) -> None:
    """Draw new values for these households, from offshoots of their streams so that their demand stays the same."""
    uniform = np.empty((len(variation.ranges), len(streams)))
    fill_uniform(new_streams(streams.tolist()), uniform)
    low, high = variation.ranges.T
    variation.scaled_values[blocks, :, lanes] = uniform.T
    variation.values[blocks, :, lanes] = low + (high - low) * uniform.T


@compiled_in_place
def add_varied_costs(
    moves: np.ndarray,
    slopes: np.ndarray,
    values: np.ndarray,
    beliefs: np.ndarray,
    cases: np.ndarray,
    kernels: np.ndarray,
    cost: np.ndarray,
    prices: np.ndarray,
) -> None:
    """Add to `cost[lane]` what is expected to be paid at `values[field, lane]`. `prices[lane]` is scratch space."""
    for field in range(len(slopes)):
        for case in range(len(moves)):
            for lane in range(len(cost)):
                prices[lane] = values[field, lane] if cases[lane] == case else 0.0
            for move in range(moves.shape[2]):
                state, slope = np.uint64(moves[0, STATE, move]), slopes[field, case, move]
                for lane in range(len(cost) if slope else 0):
                    cost[lane] += beliefs[state, lane] * kernels[move, lane] * slope * prices[lane]


@compiled_in_place
def decide_recharges(recharge_probs: np.ndarray, uniform: np.ndarray) -> None:
    """Round each random number to 0 or 1, so that the shared table gives each household its own chance."""
    for lane in range(len(uniform)):
        uniform[lane] = 1.0 if uniform[lane] >= 1 - recharge_probs[lane] else 0.0
