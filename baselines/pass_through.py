"""This module is the rule that leaves the battery alone, so that the meter shows the demand."""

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
