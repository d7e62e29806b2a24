"""This module trains `ppo`: PPO (Schulman et al., 2017, arXiv:1707.06347) in an env that uses the model."""

import math

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.distributions import DiagGaussianDistribution

from smgym.agents.budget import PAIRS, STEPS_PER_UPDATE
from smgym.agents.learned import WeightsAndBiases
from smgym.agents.loop import TrainingRun
from smgym.agents.soap import Soap, linear_layers
from smgym.agents.training_env import GROUP, TrainingEnv
from smgym.model.scenario import Scenario, model_of

_EPOCHS = 2
_LEARNING_RATE = 0.01  # the critic's, at its peak
_WARM_UP = 1 / 30
# These two fall geometrically, from the first value to the second.
_NOISE = (0.3, 0.05)
_BARRIER = (0.02, 1e-6)


class ModelBasedRun(TrainingRun):
    def __init__(self, scenario: Scenario, seed: int, steps: int) -> None:
        self._env = TrainingEnv(model_of(scenario), seed)
        self._env.critic = self._values
        ppo = PPO(
            "MlpPolicy",
            self._env,
            # `left` is the share of steps left after the update's rollout, so 0 for the last.
            learning_rate=lambda left: _LEARNING_RATE * min(left + STEPS_PER_UPDATE / steps, (1 - left) / _WARM_UP, 1),
            n_steps=1,
            batch_size=STEPS_PER_UPDATE,
            n_epochs=_EPOCHS,
            max_grad_norm=math.inf,  # a joint limit would pass the actor's noise on to the critic's step size
            rollout_buffer_class=_TwinBuffer,
            policy_kwargs={"activation_fn": torch.nn.SiLU},
            seed=seed,
            device="cpu",
        )
        super().__init__(ppo, steps, STEPS_PER_UPDATE)
        policy = ppo.policy
        policy.action_dist = _OppositeNoise(self._env.action_size)
        policy.log_std.requires_grad_(False)
        torch.nn.init.zeros_(policy.value_net.weight)
        actor = dict.fromkeys(self._actor(), _actor_speed(scenario))
        policy.optimizer = Soap(
            actor | dict.fromkeys(linear_layers(policy.mlp_extractor.value_net, policy.value_net), 1.0)
        )

    def layers(self) -> list[WeightsAndBiases]:
        *hidden, (weights, biases) = super().layers()
        return [*hidden, (self._env.logits(weights), self._env.logits(biases))]

    def _on_rollout_start(self) -> None:
        super()._on_rollout_start()
        done = self.algorithm.num_timesteps / self.total
        noise, self._env.barrier = (first * (last / first) ** done for first, last in (_NOISE, _BARRIER))
        self.algorithm.policy.log_std.fill_(math.log(noise))

    def _values(self, observations: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return self.algorithm.policy.predict_values(torch.from_numpy(observations)).numpy()[:, 0]


class _OppositeNoise(DiagGaussianDistribution):
    """This Gaussian distribution gives twin envs opposite noise."""

    def proba_distribution(self, mean_actions: torch.Tensor, log_std: torch.Tensor) -> "_OppositeNoise":
        self.distribution = torch.distributions.Normal(mean_actions, log_std.exp(), validate_args=False)
        return self

    def sample(self) -> torch.Tensor:
        noise = torch.randn(PAIRS, self.action_dim)
        return self.distribution.loc + self.distribution.scale * torch.cat([noise, -noise])


class _TwinBuffer(RolloutBuffer):
    """This buffer finds advantages and returns for `TrainingEnv`, whose rewards already hold the next slot's value."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        targets = (self.rewards + np.roll(self.rewards, PAIRS, axis=1)) / 2
        # The root keeps beliefs where little is at stake from being drowned out by the rest.
        lead = self.rewards - targets
        self.advantages = np.sign(lead) * np.sqrt(abs(lead))
        # Values matter only relative to others at the same time of day. Chasing their level, which holds the
        # average reward and goes round with the clock, would keep the critic from settling.
        level = (targets - self.values).reshape(-1, GROUP).mean(axis=1)
        self.returns = targets - level.repeat(GROUP).reshape(targets.shape)


def _actor_speed(scenario: Scenario) -> float:
    """Return the actor's share of the learning rate.

    Values spread across a battery's levels like a random walk, in a time that grows as its square. An actor that
    outruns them gives up the lowest levels for good.
    """
    return max(0.3 * min(5 / max(scenario.battery_capacity, 1), 1) ** 2, 0.01)
