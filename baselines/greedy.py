"""This module is the greedy rule, which takes the least from the grid, with no thought for privacy or prices."""

import numpy as np

from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.model.actions import action_from_draws
from smgym.model.observations import Seen
from smgym.model.scenario import Scenario


class Greedy(BeliefAgent):
    """This agent self-consumes: it draws as little as it can, and exports only what the battery cannot take."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._actions = action_from_draws(self._model, np.minimum(self._model.filling_draw, 0))

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        return self._actions[seen.contexts % self._model.n_levels], None
