"""Evaluation by parallel rollouts of the belief, which suits every scenario and agent.

The chains form independent groups, whose means give the error. Within a group, each slot ranks the chains by
context and battery and deals them the points of a randomly shifted lattice (array-RQMC). Each chain on its own
still gets independent uniform numbers, but the group's mean varies less.
"""

import math
import warnings
from typing import Any

import numpy as np

from smgym import belief
from smgym.actions import checked_actions
from smgym.agent import Agent
from smgym.model import Model
from smgym.observations import observe

_GROUPS = 16
_CHAINS_PER_GROUP = 128
_SHORTEST_WINDOW = 256
_MAX_DOUBLINGS = 5
_LATTICE = np.array([0.7548776662466927, 0.5698402909980532])  # 1/p and 1/p^2, for the plastic number p


def ask(
    agent: Agent, model: Model, observations: np.ndarray, state: Any, episode_start: bool
) -> tuple[np.ndarray, Any]:
    """The agent's checked actions and next memory."""
    starts = np.full(len(observations), episode_start)
    answer = agent.predict(observations, state=state, episode_start=starts, deterministic=True)
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise ValueError("the agent's predict must return a pair: (actions, state)")
    try:
        return checked_actions(model, answer[0], (len(observations),)), answer[1]
    except ValueError as error:
        raise ValueError(f"the agent was given a batch of {len(observations)} observations: {error}") from None


def slot_figures(model: Model, leakage: np.ndarray, draw_probabilities: np.ndarray, price: Any) -> np.ndarray:
    """Objective, leakage and cost, `[row, 3]`."""
    cost = price * (draw_probabilities @ np.arange(model.n_draws))
    return np.column_stack([model.objective(leakage, cost), leakage, cost])


class Rollouts:
    """Chains of beliefs that an agent drives from the start of an episode."""

    def __init__(self, agent: Agent, model: Model, rng: np.random.Generator, groups: int, per_group: int) -> None:
        self.agent, self.model, self.rng, self.shape = agent, model, rng, (groups, per_group)
        rows = groups * per_group
        self.beliefs = np.tile(model.start_belief, (rows, 1))
        self.levels = rng.choice(model.n_levels, rows, p=model.start_level)
        self.draws = np.zeros(rows, np.int64)
        self.state: Any = None
        self.slot = 0

    def step(self) -> np.ndarray:
        """Play one slot. Returns each group's mean objective, leakage, cost and battery, `[group, 4]`."""
        model, time = self.model, self.slot % self.model.period
        last_draws = self.draws if getattr(self.agent, "observe_last_draw", False) else None
        self.observations = observe(model, self.beliefs, time * model.n_levels + self.levels, last_draws)
        self.actions, self.state = ask(self.agent, model, self.observations, self.state, self.slot == 0)
        leakage, draw_probabilities = belief.score(model, self.beliefs, self.actions)
        battery = self.beliefs @ model.state_battery

        rank = (self.levels * (model.capacity + 1) + battery).reshape(self.shape).argsort(axis=1).argsort(axis=1)
        uniform = (rank[..., None] * _LATTICE + self.rng.random((self.shape[0], 1, 2))).reshape(-1, 2) % 1
        self.slot += 1
        next_time = self.slot % model.period
        self.draws = _pick(draw_probabilities, uniform[:, 0])
        self.levels = _pick(model.renewable[next_time, self.levels], uniform[:, 1])
        contexts = next_time * model.n_levels + self.levels
        self.beliefs = belief.update(model, self.beliefs, self.actions, self.draws, contexts)
        figures = np.column_stack([slot_figures(model, leakage, draw_probabilities, model.price[time]), battery])
        return figures.reshape(*self.shape, 4).mean(axis=1)

    def mean_over(self, slots: int) -> np.ndarray:
        return sum((self.step() for _ in range(slots)), np.zeros(4)) / slots


def estimate_by_rollouts(
    agent: Agent, model: Model, rng: np.random.Generator, effort: float
) -> tuple[np.ndarray, np.ndarray]:
    """Independent estimates of objective, leakage and cost, `[group, 3]`, and an allowance for the start, `[3]`.

    The estimate is the mean over the second half of the run. The run is doubled while that half differs from
    the quarter before it, in objective or in battery level, and the difference that remains is the allowance.
    """
    per_group = max(round(effort * _CHAINS_PER_GROUP * min(1, 500 / model.n_moves)), 2)
    rollouts = Rollouts(agent, model, rng, _GROUPS, per_group)
    # Whole days, and a multiple of 12 of them where that is cheap, average out short cycles.
    cycle = model.period * (12 if model.period <= 12 else 1)
    window = cycle * math.ceil(max(_SHORTEST_WINDOW, 4 * model.capacity, _slots_to_mix(model)) / cycle)
    rollouts.mean_over(window)
    later = rollouts.mean_over(window)
    for _ in range(_MAX_DOUBLINGS):
        window *= 2
        earlier, later = later, rollouts.mean_over(window)
        drift = abs((later - earlier).mean(axis=0))
        noise = (later - earlier).std(axis=0, ddof=1) / math.sqrt(_GROUPS)
        if (drift <= 3.5 * noise + 1e-6)[[0, 3]].all():
            break
    else:
        warnings.warn(
            f"the agent's behaviour had not settled after {rollouts.slot:,} slots, so the error may be too small",
            RuntimeWarning,
            stacklevel=3,
        )
    return later[:, :3], drift[:3]


def _slots_to_mix(model: Model) -> float:
    """Three relaxation times of the renewable chain, up to a cap: rare arrivals need a long run to be felt."""
    day = np.linalg.multi_dot([*model.renewable, np.eye(model.n_levels)])
    rates = 1 - np.sort(abs(np.linalg.eigvals(day)))[:-1]
    return min(3 * model.period / rates[rates > 1e-9].min(initial=1.0), 4096)


def _pick(probabilities: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    cumulative = probabilities.cumsum(axis=1)
    return (cumulative[:, :-1] <= (uniform * cumulative[:, -1])[:, None]).sum(axis=1)
