"""This module is the paper's battery-conditioned policy: a chance to charge and one to discharge at each level.

The search has two stages. Rollouts rank a grid of chances that all levels share. From the best, L-BFGS then
moves every level's chances jointly, on the smooth objective of `HistoryChain`.
"""

import itertools
import math

import numpy as np

from smgym.baselines.history_chain import HistoryChain, transitions_per_node
from smgym.evaluation.adapters import as_agent
from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.evaluation.rollouts import Rollouts
from smgym.model.actions import action_from_moves
from smgym.model.observations import Seen
from smgym.model.scenario import Scenario, model_of
from smgym.support import checks

MAX_CAPACITY = 64
MAX_TRANSITIONS = 250_000
_GRID = (0.05, 0.275, 0.5, 0.725, 0.95)
_STARTS = 2
_MAX_ROUNDS = 6
_SETTLED = 1e-4  # a round that gains less than this share of the objective is the last
_MARGIN = 1e-3  # how near a round starts to a chance of 0 or 1
_EDGE = 1e-9  # how near the search comes to a chance of 0 or 1


def why_not(scenario: Scenario) -> str | None:
    model = model_of(scenario)
    if model.level_matters:
        return "it plays one kernel at every renewable level, and here an arrival changes what a draw does"
    if model.capacity > MAX_CAPACITY:
        return f"it needs a battery of at most {MAX_CAPACITY} units, and this scenario's has {model.capacity}"
    size = transitions_per_node(model)
    if size > MAX_TRANSITIONS:
        return f"it needs at most {MAX_TRANSITIONS:,} transitions between states, and this scenario has {size:,}"
    return None


class BatteryConditioned(BeliefAgent):
    """This agent plays one fixed kernel, whatever the belief and the time of day.

    With no demand, it charges one unit with chance `charge_prob[battery]`. With demand, it covers as much as the
    battery can with chance `discharge_prob[battery]`. With a net demand below 0, it stores all that it can with chance
    `store_prob[battery]`. Otherwise it draws the demand, or the nearest feasible draw.

    Args:
        scenario: The problem.
        leakage_only: Minimise the leakage, as the paper does, and not the weighted objective.
    """

    def __init__(self, scenario: Scenario, *, leakage_only: bool = False) -> None:
        super().__init__(scenario)
        target = scenario.replace(privacy_weight=1) if checks.flag("leakage_only", leakage_only) else scenario
        search = _ChanceSearch(target)
        chances = search.best()
        self.charge_prob, self.discharge_prob, *surplus = chances.reshape(-1, search.kinds).T
        self.store_prob = surplus[0] if surplus else np.zeros_like(self.charge_prob)
        self._action = search.actions(chances)

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        return np.tile(self._action, (len(seen.contexts), 1)), None


class _ChanceSearch:
    """A _ChanceSearch holds each policy as a flat array of chances, `[battery, no demand | demand | surplus]`."""

    def __init__(self, scenario: Scenario) -> None:
        model = model_of(scenario)
        self.scenario, self.model, self.rng = scenario, model, np.random.default_rng(0)
        demand = model.state_needs
        # Each state has two options: leave the battery alone, or use it.
        wanted = np.clip([demand, demand == 0], model.lowest_draw[0], model.highest_draw[0]).T
        # A state that can never be reached may have no move, and then any will do.
        self.moves = (model.first_move[:-1, None] + wanted - model.lowest_draw[0, :, None]).clip(0, model.n_moves - 1)
        self.kinds = 3 if demand.min() < 0 else 2
        self.state_chance = self.kinds * model.state_battery + (demand > 0) + 2 * (demand < 0)
        self.size = self.kinds * (model.capacity + 1)
        has_choice = (self.moves[:, 0] != self.moves[:, 1]) & model.reachable.any(axis=0)
        self.free = np.bincount(self.state_chance, has_choice, self.size) > 0
        self.slots = model.period * math.ceil(max(128, 16 * model.capacity) / model.period)

    def actions(self, chances: np.ndarray) -> np.ndarray:
        model = self.model
        alone, used = np.arange(model.n_moves) == self.moves[model.move_state].T
        chance = chances[..., self.state_chance[model.move_state]]
        return action_from_moves(model, alone * (1 - chance) + used * chance)

    def best(self) -> np.ndarray:
        if not self.free.any():
            return np.zeros(self.size)
        grid = np.tile(list(itertools.product(_GRID, repeat=self.kinds)), self.model.capacity + 1)
        objectives = self._rollouts(grid, 8).mean_over(self.slots)[:, 0]
        _, chances = min((self._refine(start) for start in grid[objectives.argsort()[:_STARTS]]), key=lambda r: r[0])
        return chances.round(6) * self.free

    def _rollouts(self, chances: np.ndarray, chains: int) -> Rollouts:
        """Return a group of chains for each policy, past their start."""
        actions = self.actions(chances).repeat(chains, axis=0)
        agent = as_agent(lambda observations: actions, self.scenario)
        rollouts = Rollouts(agent, self.model, self.rng, len(chances), chains)
        rollouts.mean_over(self.slots // 2)
        return rollouts

    def _refine(self, chances: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a local minimum's objective and chances. Each round fits the chain to its first policy."""
        for _ in range(_MAX_ROUNDS):
            # No draw may die out, or the chain could not tell what bringing it back would gain.
            start = chances.clip(_MARGIN, 1 - _MARGIN)
            chain = HistoryChain(self._rollouts(start[None], 32), self.slots, self.moves)
            before = self._objective(chain, chances)[0]
            after, chances = self._descend(chain, start)
            if before - after <= _SETTLED * abs(before):
                break
        # A chance that is all but 0 or 1 and gains nothing by it would only make the battery drift very slowly.
        plain = np.where(abs(chances - chances.round()) < 2 * _MARGIN, chances.round(), chances)
        return after, plain if self._objective(chain, plain)[0] <= after + _SETTLED * abs(after) else chances

    def _objective(self, chain: HistoryChain, chances: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the objective, its gradient, and how often each chance is used."""
        value, slopes, occupancy = chain.objective(chances.clip(_EDGE, 1 - _EDGE)[self.state_chance])
        gradient, use = (np.bincount(self.state_chance, weights, self.size) for weights in (slopes, occupancy))
        return value, gradient, use

    def _descend(self, chain: HistoryChain, start: np.ndarray) -> tuple[float, np.ndarray]:
        from scipy.optimize import minimize

        # With chance = sin(angle)^2 and angles scaled by their use, the curvature is about the same everywhere.
        first, _, use = self._objective(chain, start)
        unit, scale = max(abs(first), 1e-9), np.sqrt(use + 1e-3 / self.size)

        def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient, _ = self._objective(chain, np.sin(point / scale) ** 2)
            return value / unit, gradient * np.sin(2 * point / scale) / (scale * unit)

        options = {"maxfun": 60, "ftol": 1e-7, "gtol": 1e-6}
        found = minimize(objective, np.arcsin(np.sqrt(start)) * scale, jac=True, method="L-BFGS-B", options=options)
        return found.fun * unit, np.sin(found.x / scale) ** 2
