"""This module evaluates by parallel rollouts of the belief, which suits every scenario and agent.

The chains form independent groups, whose means give the error. Within a group, each slot ranks the chains by
context and expected draw and deals them the points of a randomly shifted lattice (array-RQMC). Each chain on its own
still gets independent uniform numbers, but the group's mean varies less.
"""

import functools
import math
from typing import Any

import numpy as np

from smgym.evaluation.agent import Agent, action_and_state
from smgym.model import belief
from smgym.model.actions import checked_actions
from smgym.model.observations import observe
from smgym.model.tables import Model
from smgym.support import checks
from smgym.support.warn import warn

_GROUPS = 16
_CHAINS_PER_GROUP = 128
_SHORTEST_WINDOW = 256
_LONGEST_FIRST_WINDOW = 4096
_MAX_DOUBLINGS = 5
_SETTLED = 1e-5
_FADE = 1 / 8  # the share of a window at each end over which its weights fade
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def ask(
    agent: Agent, model: Model, observations: np.ndarray, state: Any, episode_start: bool
) -> tuple[np.ndarray, Any]:
    """Return the agent's checked actions and next memory."""
    actions, state = action_and_state(agent, observations, state, np.full(len(observations), episode_start), True)
    with checks.adding_to_errors(before=f"the agent was given a batch of {len(observations)} observations: "):
        return checked_actions(actions, (len(observations), model.n_actions)), state


def slot_figures(model: Model, leakage: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Return the objective, leakage and cost, `[row, 3]`."""
    return np.column_stack([model.objective(leakage, cost), leakage, cost])


def figure_spans(model: Model) -> np.ndarray:
    """Return bounds on how far one slot's objective, leakage and cost can be from 0 and from another slot's."""
    leakage, cost = math.log2(model.n_draws), np.ptp(model.cost_range)
    return np.array([model.objective(leakage, cost), leakage, cost])


class Rollouts:
    """Rollouts are chains of beliefs that an agent drives from the start of an episode."""

    def __init__(self, agent: Agent, model: Model, rng: np.random.Generator, groups: int, per_group: int) -> None:
        self.agent, self.model, self.rng, self.shape = agent, model, rng, (groups, per_group)
        rows = groups * per_group
        self.beliefs = np.tile(model.start_belief, (rows, 1))
        self.levels = rng.choice(model.n_levels, rows, p=model.start_level)
        self.draws = np.zeros(rows, np.int64)
        self.state: Any = None
        self.slot = 0

    def step(self) -> np.ndarray:
        """Play one slot, and return each group's mean objective, leakage, cost and battery, `[group, 4]`."""
        model, time = self.model, self.slot % self.model.period
        last_draws = self.draws if getattr(self.agent, "observe_last_draw", False) else None
        contexts = time * model.n_levels + self.levels
        self.observations = observe(model, self.beliefs, contexts, last_draws)
        self.actions, self.state = ask(self.agent, model, self.observations, self.state, self.slot == 0)
        leakage, cost, draw_probabilities = belief.score(model, self.beliefs, contexts, self.actions)
        battery = self.beliefs @ model.state_battery

        key = self.levels * model.n_draws + draw_probabilities @ np.arange(model.n_draws) - 1e-4 * battery
        rank = key.reshape(self.shape).argsort(axis=1).argsort(axis=1)
        uniform = (rank * _GOLDEN_RATIO + self.rng.random((self.shape[0], 1))).ravel() % 1
        self.slot += 1
        next_time = self.slot % model.period
        self.levels, uniform = _sample_outcomes(model.renewable[next_time, self.levels], uniform)
        drawn, _ = _sample_outcomes(draw_probabilities, uniform)
        self.draws, next_contexts = model.draws[drawn], next_time * model.n_levels + self.levels
        self.beliefs = belief.update(model, self.beliefs, contexts, self.actions, drawn, next_contexts)
        figures = np.column_stack([slot_figures(model, leakage, cost), battery])
        return figures.reshape(*self.shape, 4).mean(axis=1)

    def mean_over(self, slots: int) -> np.ndarray:
        return sum((self.step() for _ in range(slots)), np.zeros(4)) / slots


def estimate_by_rollouts(
    agent: Agent, model: Model, rng: np.random.Generator, effort: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return independent estimates of objective, leakage and cost, `[group, 3]`, and an allowance for bias, `[3]`.

    The estimate is the mean over the second half of the run. The run is doubled while that half differs from
    the quarter before it, in any figure or in battery level. The allowance is the part of the remaining difference
    that chance does not explain, plus what events too rare to be sampled could add.
    """
    per_group = max(round(effort * _CHAINS_PER_GROUP * min(1, 500 / model.n_moves)), 2)
    rollouts = Rollouts(agent, model, rng, _GROUPS, per_group)
    lasting = max(_relaxation_slots(model.renewable), _relaxation_slots(model.demand))
    slowest = 3 * max(lasting, _slots_between_arrivals(model))
    if slowest > 8 * _LONGEST_FIRST_WINDOW:
        warn(f"the scenario changes so rarely, about once in {slowest / 3:,.0f} slots, that the error may be too small")
    slots = max(_SHORTEST_WINDOW, 4 * model.capacity, min(slowest, _LONGEST_FIRST_WINDOW))
    days = math.ceil(slots / model.period)
    rollouts.mean_over(days * model.period)
    later = _faded_mean(rollouts, days)
    for _ in range(_MAX_DOUBLINGS):
        days *= 2
        earlier, later = later, _faded_mean(rollouts, days)
        drift = abs((later - earlier).mean(axis=0))
        noise = (later - earlier).std(axis=0, ddof=1) / math.sqrt(_GROUPS)
        tolerance = _SETTLED * np.maximum(abs(later.mean(axis=0)), 1)
        if (drift <= 3.5 * noise + tolerance).all():
            break
    else:
        warn(f"the agent's behaviour had not settled after {rollouts.slot:,} slots, so the error may be too small")
    unexplained = (drift - 2 * noise).clip(0)
    # Two windows can agree better than either is right, so any real drift counts as at least the tolerance.
    unsettled = np.maximum(unexplained, tolerance * (unexplained > 1e-12))[:3]
    # The rule of three: an event rarer than this may not have come up at all, and then shows in no spread.
    # Its effect lasts as long as the chains remember.
    unseen = 3 * lasting / (_GROUPS * per_group * days * model.period)
    return later[:, :3], unsettled + unseen * figure_spans(model)


def _faded_mean(rollouts: Rollouts, days: int) -> np.ndarray:
    """Return a mean over whole days, whose weights fade at both ends so that an unfinished cycle adds little bias."""
    position = (np.arange(days) + 0.5) / days
    weights = np.sin(np.pi / 2 * np.minimum(np.minimum(position, 1 - position) / _FADE, 1)) ** 2
    return np.average([rollouts.mean_over(rollouts.model.period) for _ in range(days)], axis=0, weights=weights)


def _relaxation_slots(matrices: np.ndarray) -> float:
    """Return how long a chain remembers its state: 1 if it is independent from day to day."""
    rates = 1 - np.sort(abs(np.linalg.eigvals(functools.reduce(np.matmul, matrices))))[:-1]
    return 1 + len(matrices) * (1 / rates[rates > 1e-9].min(initial=1.0) - 1)


def _slots_between_arrivals(model: Model) -> float:
    """Return the mean wait for renewable energy, where it is independent of the last arrival; else 0."""
    chance = model.renewable[:, 0, 1:].sum(axis=1).mean()
    return 1 / chance if chance > 0 and (model.renewable == model.renewable[:, :1]).all() else 0.0


def _sample_outcomes(probabilities: np.ndarray, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an outcome for each row, and where in that outcome's share its number fell, which is uniform again."""
    cumulative, rows = probabilities.cumsum(axis=1), np.arange(len(uniform))
    position = uniform * cumulative[:, -1]
    picked = (cumulative[:, :-1] <= position[:, None]).sum(axis=1)
    return picked, (1 - (cumulative[rows, picked] - position) / probabilities[rows, picked]).clip(0, 1 - 1e-15)
