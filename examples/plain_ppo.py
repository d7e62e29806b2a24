"""This file is PPO in plain PyTorch, for any track of suite 2. Copy it to your own folder, run it, and change it.

    smgym benchmark --track control --agents plain_ppo:train --steps 65536 --seeds 5

`python plain_ppo.py` trains and scores it once. It has no memory, so on the memory track it sees the last reading
alone. To give it one, return an object with `predict(observations, state, episode_start, deterministic)`.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import nn

import smgym
from smgym.experiments import Task, make_task, stored_certificate

ENVS, ROLLOUT = 32, 16  # an update follows ROLLOUT steps of each env
ROLLOUTS_PER_EPISODE = 16
EPOCHS, MINIBATCH = 4, 256
LEARNING_RATE, CLIP = 0.005, 0.2
DISCOUNT = 0.95
GAE_LAMBDA = {"belief": 0.5, "readings": 0.95}  # a critic that lacks the belief needs longer returns
FIRST_NOISE, LAST_NOISE = 0.8, 0.3


def network(inputs: int, outputs: int) -> nn.Module:
    last = nn.Linear(64, outputs)
    nn.init.zeros_(last.weight)  # logits of 0 are the uniform kernel
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, 64), nn.SiLU(), nn.Linear(64, 64), nn.SiLU(), last)


def features(observations: np.ndarray) -> torch.Tensor:
    """Return signed square roots, which show the small probabilities that leakage is sensitive to."""
    return torch.as_tensor(2 * np.sign(observations) * np.sqrt(abs(observations)), dtype=torch.float32)


def advantages_of(rewards: torch.Tensor, values: torch.Tensor, gae_lambda: float) -> torch.Tensor:
    """Return generalised advantages `[step, env]`. No state is terminal, so `values` has one more step."""
    advantages = rewards + DISCOUNT * values[1:] - values[:-1]
    for step in reversed(range(len(rewards) - 1)):
        advantages[step] += DISCOUNT * gae_lambda * advantages[step + 1]
    return advantages


def train(task: Task) -> Callable[[np.ndarray], np.ndarray]:
    """Train within the task's budget, and return the policy as a function from observations to actions."""
    torch.manual_seed(task.seed)
    envs = task.make_vec(ENVS, action_form="logits", max_episode_steps=-1)
    (n_inputs,), (n_logits,) = envs.single_observation_space.shape or (), envs.single_action_space.shape or ()
    actor, critic = network(n_inputs, n_logits), network(n_inputs, 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], foreach=True)
    updates, mean_reward, reward_size = task.steps // (ENVS * ROLLOUT), 0.0, 0.0

    for update in range(updates):
        done = update / updates
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done)
        noise = FIRST_NOISE * (LAST_NOISE / FIRST_NOISE) ** done
        if update % ROLLOUTS_PER_EPISODE == 0:  # on the transfer track, each episode draws a new scenario
            observations, _ = envs.reset()

        inputs = torch.empty(ROLLOUT + 1, ENVS, n_inputs)
        actions, rewards = torch.empty(ROLLOUT, ENVS, n_logits), torch.empty(ROLLOUT, ENVS)
        with torch.no_grad():
            inputs[0] = features(observations)
            for step in range(ROLLOUT):
                actions[step] = torch.normal(actor(inputs[step]), noise)
                observations, reward, *_ = envs.step(actions[step].numpy())
                inputs[step + 1], rewards[step] = features(observations), torch.as_tensor(reward)

            # The long-run mean decides nothing, so it is taken out, and one learning rate then suits every price.
            mean_reward += (rewards.mean().item() - mean_reward) / min(update + 1, 20)
            reward_size += (rewards.std().item() - reward_size) / (update + 1)
            values = critic(inputs)[..., 0]
            scaled = 0.3 * (rewards - mean_reward) / (reward_size + 1e-8)
            advantages = advantages_of(scaled, values, GAE_LAMBDA[task.observe]).flatten()
            returns = advantages + values[:-1].flatten()
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            inputs, actions = inputs[:-1].flatten(0, 1), actions.flatten(0, 1)
            old_distances = (actions - actor(inputs)).square().sum(dim=1)

        for _ in range(EPOCHS):
            for rows in torch.randperm(len(inputs)).split(MINIBATCH):
                distances = (actions[rows] - actor(inputs[rows])).square().sum(dim=1)
                ratios = torch.exp((old_distances[rows] - distances) / (2 * noise**2))  # of the Gaussian densities
                gains = torch.minimum(ratios * advantages[rows], ratios.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
                loss = -gains.mean() + 0.5 * (critic(inputs[rows])[:, 0] - returns[rows]).square().mean()
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()

    return lambda observations: actor(features(observations)).detach().numpy()


if __name__ == "__main__":
    task = make_task("control", "Tariff")
    result = smgym.evaluate(train(task), task.id, action_form="logits", lower=stored_certificate(task.id), effort=0.25)
    print(f"regret {result.regret:.4f} ± {result.error:.4f} after {task.steps_used:,} steps")
