"""This module runs one of Stable-Baselines3's algorithms, and reads its network."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from smgym.agents.learned import WeightsAndBiases
from smgym.agents.soap import linear_layers


class UpdateCallback(BaseCallback):
    """An UpdateCallback acts only between rollouts, and never stops training."""

    def _on_step(self) -> bool:
        return True


class TrainingRun(UpdateCallback):
    """A TrainingRun trains `algorithm` for at least `steps` steps, in whole rollouts of `rollout` steps."""

    def __init__(self, algorithm: Any, steps: int, rollout: int, callbacks: Sequence[BaseCallback] = ()) -> None:
        super().__init__()
        self.algorithm, self._callbacks = algorithm, callbacks
        self.total = rollout * math.ceil(steps / rollout)

    def learn(self, after_update: Callable[[], None]) -> None:
        self._after_update = after_update
        learn_quietly(self.algorithm, self.total, self, *self._callbacks)

    def layers(self) -> list[WeightsAndBiases]:
        """Return a copy of the actor's layers."""
        return [(layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in self._actor()]

    def _actor(self) -> list[torch.nn.Linear]:
        policy = self.algorithm.policy
        return linear_layers(policy.mlp_extractor.policy_net, policy.action_net)

    def _on_rollout_start(self) -> None:
        if self.algorithm.num_timesteps:
            self._after_update()

    def _on_training_end(self) -> None:
        self._after_update()


def learn_quietly(algorithm: Any, steps: int, *callbacks: BaseCallback) -> None:
    algorithm.set_logger(Logger(None, []))  # the default one leaves a folder behind
    algorithm.learn(steps, list(callbacks), log_interval=sys.maxsize)
