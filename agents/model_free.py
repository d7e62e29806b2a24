"""This module trains `ppo-stock`, `ppo-tuned` and `sac`, which learn through `reset` and `step` alone.

`zoo/` has the settings of the last two for rl-zoo3, but for the twins.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from smgym.agents.learned import WeightsAndBiases
from smgym.agents.logit_env import LogitVecEnv
from smgym.agents.loop import TrainingRun, UpdateCallback
from smgym.agents.soap import Soap, linear_layers, lstm_layers
from smgym.agents.vec_env import SmartMeterVecEnv
from smgym.model.scenario import Scenario

ENVS = 256
NETWORK = {"net_arch": [64, 64], "activation_fn": torch.nn.SiLU}

PPO_LIMIT = 10_000  # logits need no bound, but Stable-Baselines3 does
PPO_LEARNING_RATE = 0.005
PPO_SETTINGS: dict[str, Any] = {
    "n_steps": 4,
    "batch_size": 512,
    "n_epochs": 2,
    "gamma": 0.95,
    "gae_lambda": 0.0,  # a reward has no sampling noise, and each further slot adds some
    "max_grad_norm": 1000.0,  # a joint limit would pass the actor's noise on to the critic's step size
}

SAC_LIMIT = 4
SAC_LEARNING_RATE = 0.003
SAC_SETTINGS: dict[str, Any] = {
    "buffer_size": 100_000,
    "learning_starts": 2048,
    "batch_size": 256,
    "tau": 0.02,
    "gamma": 0.95,
    "train_freq": 1,
    "gradient_steps": 1,
    "ent_coef": "auto_0.01",
}


class StockRun(TrainingRun):
    """A StockRun is Stable-Baselines3's PPO with its defaults, on the plain env."""

    def __init__(self, scenario: Scenario, seed: int, steps: int) -> None:
        ppo = PPO("MlpPolicy", gym.make("SmartMeterPrivacy-v0", scenario=scenario), seed=seed, device="cpu")
        super().__init__(ppo, steps, ppo.n_steps)


class TunedRun(TrainingRun):
    def __init__(self, scenario: Scenario, seed: int, steps: int) -> None:
        self._env, rollout = _env_of(scenario, PPO_LIMIT), ENVS * PPO_SETTINGS["n_steps"]
        ppo = PPO("MlpPolicy", self._env, **PPO_SETTINGS, **common_options(PPO_LEARNING_RATE, rollout / steps, seed))
        seed_envs(self._env, seed, twins=True)
        super().__init__(ppo, steps, rollout, [PPOTuning(), TwinAdvantages()])

    def layers(self) -> list[WeightsAndBiases]:
        *hidden, (weights, biases) = super().layers()
        return [*hidden, (weights @ self._env.terms, biases @ self._env.terms)]


class SACRun(TrainingRun):
    def __init__(self, scenario: Scenario, seed: int, steps: int) -> None:
        self._env = _env_of(scenario, SAC_LIMIT)
        sac = SAC("MlpPolicy", self._env, **SAC_SETTINGS, **common_options(SAC_LEARNING_RATE, ENVS / steps, seed))
        seed_envs(self._env, seed, twins=False)
        super().__init__(sac, steps, ENVS)

    def layers(self) -> list[WeightsAndBiases]:
        terms = self._env.terms
        return [*super().layers(), (SAC_LIMIT * terms, np.zeros(terms.shape[1], np.float32))]

    def _actor(self) -> list[torch.nn.Linear]:
        return linear_layers(self.algorithm.actor.latent_pi, self.algorithm.actor.mu)


class PPOTuning(UpdateCallback):
    """This callback puts SOAP in place of Adam, and lets the noise fall geometrically between two values."""

    def __init__(self, noise: tuple[float, float] = (0.6, 0.2)) -> None:
        super().__init__()
        self._noise = noise

    def _on_training_start(self) -> None:
        policy: Any = self.model.policy
        policy.log_std.requires_grad_(False)
        policy.optimizer = Soap(dict.fromkeys([*linear_layers(policy), *lstm_layers(policy)], 1.0))
        policy.optimizer.param_groups[0]["params"].append(policy.log_std)  # `PPO.load` expects as many as Adam has

    def _on_rollout_start(self) -> None:
        (first, last), done = self._noise, self.model.num_timesteps / self.locals["total_timesteps"]
        policy: Any = self.model.policy
        policy.log_std.fill_(math.log(first) + done * math.log(last / first))


class TwinAdvantages(UpdateCallback):
    """This callback measures each advantage from the mean of its pair of twins.

    Twins are two neighbouring envs that get one seed, and so the same demand and weather, but explore independently.
    What their advantages share is luck, and taking it out leaves what their actions did. These common random numbers
    need no more of an env than `reset(seed=...)`.
    """

    def _on_rollout_end(self) -> None:
        buffer = self.locals["rollout_buffer"]
        pairs = buffer.advantages.reshape(-1, 2)
        buffer.advantages = (pairs - pairs.mean(axis=1, keepdims=True)).reshape(buffer.advantages.shape)


def seed_envs(envs: VecEnv, seed: int, *, twins: bool) -> None:
    """Seed the next reset so that runs share no env. With the usual `seed + row`, neighbours share all but one."""
    seeds = [seed * envs.num_envs + (row // 2 if twins else row) for row in range(envs.num_envs)]
    envs.seed(seeds)  # type: ignore[arg-type]  # a wrapper passes the list on to our env, which takes one


def _env_of(scenario: Scenario, limit: float) -> LogitVecEnv:
    return LogitVecEnv(SmartMeterVecEnv(ENVS, scenario, max_episode_steps=-1), limit)


def common_options(learning_rate: float, rollout_share: float, seed: int) -> dict[str, Any]:
    """Return the keywords of every tuned algorithm. Its rate falls with the share of steps `left` after a rollout."""
    return {
        "learning_rate": lambda left: learning_rate * min(left + rollout_share, 1),
        "policy_kwargs": dict(NETWORK),
        "seed": seed,
        "device": "cpu",
    }
