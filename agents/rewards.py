"""This module centres and scales rewards for the model-free learners."""

import numpy as np

_SIZE = 0.3  # the rewards' standard deviation, as the learner gets them
_MEMORY = 85_000  # env steps


class RewardScaler:
    """A RewardScaler takes out the running mean, or a critic would spend itself on a level that decides nothing."""

    def __init__(self) -> None:
        self._steps, self._mean, self._variance = 0, 0.0, 0.0

    def __call__(self, rewards: np.ndarray) -> np.ndarray:
        self._steps += len(rewards)
        rate = min(len(rewards) / min(self._steps, _MEMORY), 1)
        self._mean += rate * (float(rewards.mean()) - self._mean)
        centred = rewards - self._mean
        self._variance += rate * (float(np.square(centred).mean()) - self._variance)
        # The floor is for rewards that differ only by rounding.
        return _SIZE * centred / (max(self._variance**0.5, 1e-3 * abs(self._mean)) or 1)
