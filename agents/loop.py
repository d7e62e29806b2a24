"""This module runs one of Stable-Baselines3's algorithms, and reads its network."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from smgym.agents.learned import Layer


class TrainingRun:
    """A TrainingRun trains `algorithm` for at least `steps` steps, in whole rollouts of `rollout` steps."""

    def __init__(self, algorithm: Any, steps: int, rollout: int, callbacks: Sequence[BaseCallback] = ()) -> None:
        self.algorithm, self._callbacks = algorithm, callbacks
        algorithm.set_logger(Logger(None, []))  # the default one leaves a folder behind
        self.total = rollout * math.ceil(steps / rollout)

    def learn(self, after_update: Callable[[], None]) -> None:
        callbacks = [_BetweenUpdates(self._before_rollout, after_update), *self._callbacks]
        self.algorithm.learn(self.total, callbacks, log_interval=sys.maxsize)

    def layers(self) -> list[Layer]:
        """Return a copy of the actor's layers."""
        return [(layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in self._actor()]

    def _actor(self) -> list[torch.nn.Linear]:
        policy = self.algorithm.policy
        return linear_layers(policy.mlp_extractor.policy_net, policy.action_net)

    def _before_rollout(self) -> None:
        pass


def linear_layers(*networks: torch.nn.Module) -> list[torch.nn.Linear]:
    return [layer for network in networks for layer in network.modules() if isinstance(layer, torch.nn.Linear)]


class _BetweenUpdates(BaseCallback):
    def __init__(self, before_rollout: Callable[[], None], after_update: Callable[[], None]) -> None:
        super().__init__()
        self._before_rollout, self._after_update = before_rollout, after_update

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps:
            self._after_update()
        self._before_rollout()

    def _on_training_end(self) -> None:
        self._after_update()
