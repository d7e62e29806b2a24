"""This module evaluates an agent where each recharge starts the process afresh.

With recharge probability `p`, the long-run mean is `p * sum over t >= 0 of (1 - p)^t * E[slot t]`, where slot
`t` follows a recharge with none since. Weighted beliefs are carried down the tree of draws. While they are few
the sum is exact; past that they are thinned without bias, and independent repeats give the error.
"""

import math
from collections.abc import Iterable

import numpy as np

from smgym.evaluation.agent import Agent, Memory
from smgym.evaluation.rollouts import Rollouts, ask, figure_spans, slot_figures
from smgym.model import belief
from smgym.model.observations import observe
from smgym.model.tables import Model

_REPEATS = 8
_BELIEFS = 8192
_FEWEST_BELIEFS = 32
_TAIL = 1e-10
_RAREST_RECHARGE = 0.005  # below this the tree is deeper than rollouts are long
_WIDEST_BRANCHING = 200_000  # moves times draws: the memory that one belief's children take


def renewal_applies(agent: Agent, model: Model, rng: np.random.Generator) -> bool:
    """Return whether a recharge restarts both the scenario and the agent."""
    if model.recharge is None or model.recharge[1] < _RAREST_RECHARGE or getattr(agent, "observe_last_draw", False):
        return False
    if model.n_moves * model.n_draws > _WIDEST_BRANCHING:
        return False
    if getattr(agent, "forgets_at_recharge", False):
        return True
    # An agent may keep memory outside `state`, or ignore `deterministic`. Then it answers differently when it
    # is shown the same observations in another order.
    rollouts, history = Rollouts(agent, model, rng, 1, 16), []
    for _ in range(64):
        rollouts.step()
        if rollouts.state is not None:
            return False
        history.append((rollouts.observations, rollouts.actions.copy()))
    return all(
        np.allclose(ask(agent, model, observations[::-1].copy(), None, False)[0], actions[::-1], atol=1e-4)
        for observations, actions in reversed(history)
    )


def estimate_by_renewal(
    agent: Agent, model: Model, rng: np.random.Generator, effort: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return independent estimates of objective, leakage and cost, `[repeat, 3]`, and a bound on the tail, `[3]`."""
    assert model.recharge is not None
    # Larger kernels and deeper trees get fewer beliefs, so that the time stays about the same.
    most = effort * _BELIEFS * min(1, 100 / model.n_moves) * min(1, 10 * model.recharge[1])
    first, thinned = descend(agent, model, rng, most)
    others = [descend(agent, model, rng, most)[0] for _ in range(_REPEATS - 1)] if thinned else []
    return np.array([first, *others]), _TAIL * figure_spans(model)


def descend(
    agent: Agent, model: Model, rng: np.random.Generator, most: float, slots: float = math.inf
) -> tuple[np.ndarray, bool]:
    """Return the sum over the first `slots` with up to `most` beliefs, `[3]`, and whether any were thinned out."""
    assert model.recharge is not None
    level, probability = model.recharge
    beliefs, weights, contexts = model.start_belief[None].copy(), np.ones(1), np.array([level])
    state: Memory = None
    total, tail, thinned = np.zeros(3), 1.0, False
    while tail > _TAIL and slots > 0:
        actions, state = ask(agent, model, observe(model, beliefs, contexts), state, tail == 1)
        if state is not None and not (isinstance(state, tuple | list) and _has_rows(state, len(beliefs))):
            raise ValueError("with forgets_at_recharge, state must be a tuple of arrays with a row per observation")
        leakage, cost, draw_probabilities = belief.score(model, beliefs, contexts, actions)
        total += probability * tail * weights @ slot_figures(model, leakage, cost)
        tail, slots = tail * (1 - probability), slots - 1

        parents, draws = np.nonzero(weights[:, None] * draw_probabilities > 1e-200)
        weights = weights[parents] * draw_probabilities[parents, draws]
        beliefs = belief.update(
            model, beliefs[parents], contexts[parents], actions[parents], draws, np.zeros_like(draws)
        )
        rows, weights = _merge_equal(model, beliefs, _take(state, parents), weights)
        # Later slots count for less, so they get fewer beliefs.
        room = max(round(most * math.sqrt(tail)), _FEWEST_BELIEFS)
        if len(rows) > room:
            kept, weights = _thin(weights, room, rng)
            rows, thinned = rows[kept], True
        beliefs, state, contexts = beliefs[rows], _take(state, parents[rows]), np.zeros_like(rows)
    return total, thinned


def _has_rows(state: Iterable[np.ndarray], rows: int) -> bool:
    return all(np.shape(part)[:1] == (rows,) for part in state)


def _take(state: Memory, rows: np.ndarray) -> Memory:
    return None if state is None else tuple(np.asarray(part)[rows] for part in state)


def _merge_equal(
    model: Model, beliefs: np.ndarray, state: Memory, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return one row for each distinct belief and memory, with its total weight, in order of the expected battery."""
    order = np.argsort(beliefs @ (model.state_battery + 1e-3 * np.sqrt(model.state_battery)))
    distinct = abs(np.diff(beliefs[order], axis=0)).max(axis=1) > 1e-13
    for part in _take(state, order) or ():
        distinct |= (part[1:] != part[:-1]).any(axis=tuple(range(1, part.ndim)))
    (firsts,) = np.nonzero(np.concatenate([[True], distinct]))
    return order[firsts], np.add.reduceat(weights[order], firsts)


def _thin(weights: np.ndarray, room: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Keep the heavy rows and sample the light ones systematically, without bias, so that about `room` remain."""
    rising = np.sort(weights)
    light = np.arange(len(weights) - room, len(weights))  # the heaviest row that might be sampled
    thresholds = rising.cumsum()[light] / (light - light[0] + 1)
    threshold = thresholds[np.nonzero(rising[light] <= thresholds)[0][-1]]
    chances = np.minimum(weights / threshold, 1)
    crossings = np.floor(np.concatenate([[0], chances.cumsum()]) + rng.random())
    (kept,) = np.nonzero(np.diff(crossings))
    return kept, weights[kept] / chances[kept]
