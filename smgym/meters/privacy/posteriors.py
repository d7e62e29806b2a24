"""This module works out what an observer can who knows the policy and its model, by the forward-backward algorithm.

The policy's kernels follow from the readings, so they are public, and the states are a hidden Markov chain.
"""

import numpy as np

from smgym.meters.home.trace import Trace, watt_hours
from smgym.model.tables import Model

_DOUBT = 1e-9  # left on every state and feasible draw, since a real home does what the model rules out
_DEMAND_BANDS = 6


def posteriors(
    model: Model,
    trace: Trace,
    unit_kwh: float,
    readings_kwh: np.ndarray,
    contexts: np.ndarray,
    kernels: np.ndarray,
    draws: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return features for an attacker, `[slot, feature]`, and chances for the bound, `[slot]`; both are 0 in gaps.

    The features use all the readings. The chances are the belief's probabilities of each, from those before it.

    Args:
        readings_kwh: `[slot]`.
        contexts, kernels, draws: For each slot that is present: its context, the policy's probabilities `[move]`,
            and the index of the model's draw that is nearest to the reading.
    """
    states, predicted = smooth(model, contexts, kernels, draws)
    states = states.reshape(len(states), -1, model.n_demands)
    demand, battery = states.sum(axis=1), states.sum(axis=2) @ np.arange(model.capacity + 1)
    mean = demand @ model.demands
    bands = np.unique(np.linspace(0, model.n_demands, _DEMAND_BANDS, endpoint=False).astype(int))
    columns = [np.add.reduceat(demand, bands, axis=1), demand @ model.demands**2 - mean**2]
    columns += [np.pad(mean, 1, "edge")[lag : lag + len(mean)] for lag in range(3)]
    stacked = np.column_stack([*columns, battery, np.diff(battery, append=battery[-1])])

    features, chance = np.zeros((len(trace.time), stacked.shape[1])), np.zeros(len(trace.time))
    features[trace.present] = stacked
    on_lattice = watt_hours(model.draws[draws] * unit_kwh) == watt_hours(readings_kwh[trace.present])
    chance[trace.present] = predicted * on_lattice
    return features, chance


def smooth(model: Model, contexts: np.ndarray, kernels: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `P(state | all draws)`, `[slot, state]`, and `P(draw | earlier draws)`, `[slot]`."""
    times, levels = np.divmod(contexts, model.n_levels)
    # The move that each state makes with each draw; any move stands in where there is none.
    move_of, exists = np.zeros((2, model.n_draws, model.n_states), int)
    move_of[model.move_draw, model.move_state], exists[model.move_draw, model.move_state] = np.arange(model.n_moves), 1
    allowed, units_left = model.feasible[:, move_of] & (exists > 0), model.move_left[:, move_of]
    next_levels, next_times, grid = np.roll(levels, -1), np.roll(times, -1), (-1, model.n_demands)

    def likelihoods(slot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return, for each state, the draw's likelihood, that with doubt, and the next battery beside this demand."""
        seen = levels[slot], draws[slot]
        likelihood = kernels[slot, move_of[draws[slot]]] * allowed[seen]
        after = model.charged[next_levels[slot], units_left[seen]] * model.n_demands + model.state_demand
        return likelihood, likelihood + _DOUBT * (allowed[seen] + _DOUBT), after

    states, predicted = np.empty((len(draws), model.n_states), np.float32), np.empty(len(draws))
    belief, future = model.start_belief, np.ones(model.n_states)
    for slot in range(len(draws)):
        likelihood, doubting, after = likelihoods(slot)
        predicted[slot], joint = belief @ likelihood, (belief + _DOUBT) * doubting
        states[slot] = joint = joint / joint.sum()
        belief = (np.bincount(after, joint, model.n_states).reshape(grid) @ model.demand[next_times[slot]]).ravel()
    for slot in reversed(range(len(draws))):
        _, doubting, after = likelihoods(slot)
        future = (future.reshape(grid) @ model.demand[next_times[slot]].T).ravel()[after] + _DOUBT * future.mean()
        joint = states[slot] * future
        states[slot] = joint / joint.sum()
        future = future * doubting / (future @ doubting)
    return states, predicted
