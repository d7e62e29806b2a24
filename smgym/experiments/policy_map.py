"""This module maps what a policy does over the beliefs about the battery, as plain lists that a job can store.

Beliefs are drawn in a triangle whose corners are an empty, a partly charged and a full battery. With two units
that is the whole simplex. With more, the partly charged levels share their probability equally; with one, that
corner is half empty and half full.
"""

from typing import Any

import numpy as np

from smgym.evaluation.agent import Agent
from smgym.evaluation.rollouts import Rollouts, ask
from smgym.model.actions import kernel_from_action
from smgym.model.observations import observe
from smgym.model.tables import Model

_DIVISIONS = 24
_MOST_STATES = 6
_CHAINS, _VISITS_PER_CHAIN = 32, 16


def triangle_grid() -> np.ndarray:
    """Return the weights of empty, partly charged and full, `[point, 3]`."""
    steps = range(_DIVISIONS + 1)
    return np.array([(i, j, _DIVISIONS - i - j) for i in steps for j in steps if i + j <= _DIVISIONS]) / _DIVISIONS


def map_policy(agent: Agent, model: Model) -> dict[str, Any] | None:
    """Return the mean draw over the triangle, at time 0 and the least renewable energy; `None` if it has memory.

    The keys are `states` (battery, demand, lowest and highest draw of each state shown), `draws` (`[state, point]`)
    and `visited` (beliefs that the agent meets in that context, as weights of the corners).
    """
    if getattr(agent, "observe_last_draw", False):
        return None
    context = int(model.reachable[: model.n_levels].any(axis=1).argmax())
    corners = np.zeros((3, model.capacity + 1))
    corners[0, 0] = corners[2, -1] = 1
    corners[1, slice(1, -1) if model.capacity > 1 else slice(None)] = 1
    batteries = triangle_grid() @ (corners / corners.sum(axis=1, keepdims=True))
    beliefs = np.kron(batteries, model.start_belief[-model.n_demands :])
    actions, memory = ask(agent, model, observe(model, beliefs, np.full(len(beliefs), context)), None, True)
    if memory is not None:
        return None
    lowest, highest = model.lowest_draw[context], model.highest_draw[context]
    (states,) = np.nonzero(lowest < highest)
    if not len(states):
        return None
    states = states[np.linspace(0, len(states) - 1, min(len(states), _MOST_STATES)).round().astype(int)]
    draws = np.array([(kernel_from_action(model, a, context) @ model.draws).ravel()[states] for a in actions])
    shown = model.state_battery[states], model.state_needs[states], lowest[states], highest[states]
    return {
        "states": np.column_stack(shown).tolist(),
        "draws": draws.T.round(3).tolist(),
        "visited": _visited(agent, model, context).tolist(),
    }


def _visited(agent: Agent, model: Model, context: int) -> np.ndarray:
    rollouts, seen = Rollouts(agent, model, np.random.default_rng(0), 1, _CHAINS), []
    for _ in range(_VISITS_PER_CHAIN * model.period):
        rollouts.step()
        if rollouts.slot % model.period == 0:
            seen.append(rollouts.beliefs[rollouts.levels == context])
    batteries = np.concatenate(seen).reshape(-1, model.capacity + 1, model.n_demands).sum(axis=2)
    weights = np.column_stack([batteries[:, 0], batteries[:, 1:-1].sum(axis=1), batteries[:, -1]])
    return np.unique(weights.round(2), axis=0)
