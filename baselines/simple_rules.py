"""This module has the rules with nothing to solve or to set: pass-through, greedy and best effort."""

import numpy as np

from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.model.actions import action_from_draws
from smgym.model.observations import Seen
from smgym.model.scenario import Scenario


class PassThrough(BeliefAgent):
    """This agent draws the demand, less solar that reaches the house. The battery covers only what the grid cannot."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._actions = action_from_draws(self._model, self._model.net_demand)

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        return self._actions[seen.contexts % self._model.n_levels], None


class Greedy(BeliefAgent):
    """This agent self-consumes: it draws as little as it can, and exports only what the battery cannot take."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._actions = action_from_draws(self._model, np.minimum(self._model.filling_draw, 0))

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        return self._actions[seen.contexts % self._model.n_levels], None


class BestEffort(BeliefAgent):
    """This agent holds the last draw while that is feasible, and otherwise takes the nearest feasible draw."""

    observe_last_draw = True

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        last_draws, rows = np.unique(np.asarray(seen.last_draws), return_inverse=True)
        return action_from_draws(self._model, last_draws[:, None])[rows], None
