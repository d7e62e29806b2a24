"""This module is the best-effort rule, which keeps the meter reading as flat as the battery allows."""

import numpy as np

from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.model.actions import action_from_draws
from smgym.model.observations import Seen


class BestEffort(BeliefAgent):
    """This agent holds the last draw while that is feasible, and otherwise takes the nearest feasible draw."""

    observe_last_draw = True

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        last_draws, rows = np.unique(np.asarray(seen.last_draws), return_inverse=True)
        return action_from_draws(self._model, last_draws[:, None])[rows], None
