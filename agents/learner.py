"""Set up Stable-Baselines3's PPO, stock or with the default recipe, and read its network."""

import math
from collections.abc import Callable

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.logger import Logger

from smgym.agents.global_state import random_state_kept
from smgym.agents.ppo_agent import Layer
from smgym.agents.recipe import recipe_for
from smgym.agents.training_env import TrainingEnv
from smgym.scenario import Scenario, model_of


class _MirroredNoise(DiagGaussianDistribution):
    def proba_distribution(self, mean_actions: torch.Tensor, log_std: torch.Tensor) -> "_MirroredNoise":
        self.distribution = torch.distributions.Normal(mean_actions, log_std.exp(), validate_args=False)
        return self

    def log_prob(self, actions):
        d = self.distribution
        return (actions - d.loc).square().sum(dim=1) * (-0.5 / d.scale[0, 0] ** 2)

    def entropy(self):
        return torch.zeros(1)

    def sample(self) -> torch.Tensor:
        mean = self.distribution.loc
        noise = torch.randn(len(mean) // 2, mean.shape[1])
        return mean + self.distribution.scale * torch.cat([noise, -noise])


class _PairedBuffer(RolloutBuffer):
    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        twins = np.roll(self.rewards, self.n_envs // 2, axis=1)
        self.advantages = (self.rewards - twins) / 2
        self.advantages = np.sign(self.advantages) * abs(self.advantages) ** self.squash
        self.returns = (self.rewards + twins) / 2 - self.rewards.mean()


class _AfterUpdate(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps:
            self._call()

    _on_training_end = _on_rollout_start


class Learner:
    def __init__(self, scenario: Scenario, seed: int, steps: int, stock: bool) -> None:
        self.stock = stock
        if stock:
            env = gymnasium.make("SmartMeterPrivacy-v0", scenario=scenario)
            self.ppo = PPO("MlpPolicy", env, seed=seed, device="cpu")
        else:
            self.recipe = recipe = recipe_for(model_of(scenario))
            self.env = TrainingEnv(model_of(scenario), recipe, seed)
            self.ppo = PPO(
                "MlpPolicy",
                self.env,
                seed=seed,
                device="cpu",
                n_steps=1,
                batch_size=recipe.batch,
                n_epochs=recipe.epochs,
                learning_rate=lambda left: recipe.learning_rate * min(left, 30 * (1 - left)),
                clip_range=recipe.clip,
                max_grad_norm=math.inf,
                rollout_buffer_class=_PairedBuffer,
                policy_kwargs={
                    "net_arch": [recipe.width] * 2,
"activation_fn": torch.nn.SiLU,
                    "log_std_init": math.log(recipe.noise[0]),
                    "optimizer_kwargs": {"fused": True, "betas": recipe.betas},
                },
            )
            self.ppo.policy.action_dist = _MirroredNoise(len(self.env.basis))
            self.ppo.policy.log_std.requires_grad_(False)
            torch.nn.init.zeros_(self.ppo.policy.value_net.weight)
            p = self.ppo.policy
            pi, vf = [*p.mlp_extractor.policy_net[::2], p.action_net], [*p.mlp_extractor.value_net[::2], p.value_net]
            from smgym.agents import soap
            soap._STEPS_PER_BASIS = 20 if recipe.soap else 10**9
            p.optimizer = soap.Soap([(pi, recipe.actor), (vf, 1)])
            self.ppo.rollout_buffer.squash = recipe.squash
            self.env.critic = self._values
        self.ppo.set_logger(Logger(None, []))
        rollout = self.ppo.n_steps * self.ppo.n_envs
        self.total = rollout * math.ceil(steps / rollout)

    def learn(self, after_update: Callable[[int], None] | None) -> None:
        def call() -> None:
            if not self.stock:
                first, last = np.log(self.recipe.noise)
                self.ppo.policy.log_std.fill_(first + (last - first) * self.ppo.num_timesteps / self.total)
                first, last = self.recipe.barrier
                self.env.barrier = first * (last / first) ** ((self.ppo.num_timesteps / self.total) ** self.recipe.power)
            if after_update:
                with random_state_kept():
                    after_update(self.ppo.num_timesteps)

        self.ppo.learn(self.total, _AfterUpdate(call), log_interval=None)

    def layers(self) -> list[Layer]:
        policy = self.ppo.policy
        linear = [m for m in (*policy.mlp_extractor.policy_net, policy.action_net) if isinstance(m, torch.nn.Linear)]
        layers = [(m.weight.detach().numpy().T.copy(), m.bias.detach().numpy().copy()) for m in linear]
        if not self.stock:
            layers[-1] = (layers[-1][0] @ self.env.basis, layers[-1][1] @ self.env.basis)
        return layers

    @torch.no_grad()
    def _values(self, features: np.ndarray) -> np.ndarray:
        return self.ppo.policy.predict_values(torch.from_numpy(features)).numpy()[:, 0]
