"""This module gives an agent a window of the latest observations, as a frame stack does in training."""

from typing import Any

import numpy as np

from smgym.evaluation.agent import Agent, action_and_state
from smgym.support import checks

MAX_WINDOW = 1024


def checked_window(length: object) -> int:
    return checks.integer("window", length, 1, MAX_WINDOW)


class WindowAgent:
    """A WindowAgent shows `agent` the last `length` observations in one flat row, oldest first.

    Before an episode's start the window holds zeros, or with `pad_with_first` copies of the first observation.
    """

    def __init__(self, agent: Agent, length: int, pad_with_first: bool = False) -> None:
        self._agent, self._length, self._pad_with_first = agent, checked_window(length), pad_with_first
        self.scenario = getattr(agent, "scenario", None)
        self.observe_last_draw = getattr(agent, "observe_last_draw", False)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        latest = np.array(observation, np.float32, ndmin=2)[:, None]
        starts = np.full(len(latest), False if episode_start is None else episode_start, bool)
        padding = np.repeat(latest * self._pad_with_first, self._length, axis=1)
        earlier, memory = (padding, None) if state is None else state
        window = np.concatenate([np.where(starts[:, None, None], padding, earlier)[:, 1:], latest], axis=1)
        shown = window.reshape(len(window), -1).copy()  # the agent may write to it
        actions, memory = action_and_state(self._agent, shown, memory, starts, deterministic)
        return (actions[0] if np.ndim(observation) == 1 else actions), (window, memory)
