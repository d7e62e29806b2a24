"""The batched env that the default recipe trains on: beliefs only, in pairs, with the next slot averaged out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from smgym import belief
from smgym.agents.encoding import feature_count, features, moves_from_logits
from smgym.actions import action_from_moves
from smgym.agents.recipe import Recipe
from smgym.model import Model

_LARGEST_ACTION = 1e4  # logits need no bound, but Stable-Baselines3 does
_MOST_RESTARTS = 0.2


def logit_basis(model: Model, own: float) -> np.ndarray:
    left = (model.state_battery - model.state_demand)[model.move_state] + model.move_draw
    parts = [np.arange(model.n_draws)[:, None] == model.move_draw, np.arange(model.capacity + 1)[:, None] == left]
    if own:
        key = model.move_draw * (model.capacity + 1) + left
        if (model.demand != model.demand[:, :1]).any():
            key = np.arange(model.n_moves)
        parts.append(own * (np.unique(key)[:, None] == key))
    return np.vstack(parts).astype(np.float32)


class TrainingEnv(VecEnv):
    critic: Callable[[np.ndarray], np.ndarray]

    def __init__(self, model: Model, recipe: Recipe, seed: int) -> None:
        self.model, self.pairs, self.rng = model, recipe.pairs, np.random.default_rng(seed)
        self.basis = logit_basis(model, recipe.own)
        self.barrier = recipe.barrier[0]
        self.recipe = recipe
        self.scale = model.objective(1, model.price.mean()) or 1
        self.levels, self.odds, self.discount, self.restart = (
            np.arange(model.n_levels),
            model.renewable,
            0.999,
            recipe.restart,
        )
        if model.recharge:
            self.levels, self.odds = np.arange(1), np.ones((1, model.n_levels, 1))
            self.discount *= 1 - model.recharge[1]
            self.restart = min(max(model.recharge[1], self.restart), _MOST_RESTARTS)
        super().__init__(
            2 * self.pairs,
            spaces.Box(-np.inf, np.inf, (feature_count(model),), np.float32),
            spaces.Box(-_LARGEST_ACTION, _LARGEST_ACTION, (len(self.basis),), np.float32),
        )

    def reset(self) -> np.ndarray:
        self.beliefs, self.contexts = np.empty((self.pairs, self.model.n_states)), np.empty(self.pairs, np.int64)
        self._restart(np.arange(self.pairs))
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self.logits = actions @ self.basis
        self.moves = moves_from_logits(self.model, self.logits)
        self.actions = action_from_moves(self.model, self.moves)

    def step_wait(self) -> Any:
        model = self.model
        beliefs, (time, level) = np.tile(self.beliefs, (2, 1)), np.divmod(np.tile(self.contexts, 2), model.n_levels)
        leakage, draw_odds = belief.score(model, beliefs, self.actions)
        loss = model.objective(leakage, model.price[time] * (draw_odds @ np.arange(model.n_draws)))
        self.last = loss.mean()
        time = (time + 1) % model.period
        odds = draw_odds[:, :, None] * self.odds[time, level][:, None]
        rows, draws, levels = np.nonzero(odds > 1e-12)
        odds, contexts = odds[rows, draws, levels], time[rows] * model.n_levels + levels
        following = belief.update(model, beliefs[rows], self.actions[rows], draws, contexts)
        future = np.bincount(rows, odds * self.critic(features(model, following, contexts)))
        rewards = self.discount * future - loss / self.scale
        rewards += self.barrier * ((beliefs / np.maximum(model.draw_count,1))[:, model.move_state] * np.log(self.moves + 1e-300)).sum(axis=1)

        chosen = np.searchsorted(odds.cumsum(), np.arange(self.pairs) + self.rng.random(self.pairs))
        self.beliefs, self.contexts = following[chosen], contexts[chosen]
        stray = np.flatnonzero(self.rng.random(self.pairs) < self.recipe.stray)
        logits = self.logits[stray]
        logits = logits * self.rng.random((len(stray), 1)) + self.recipe.stray_noise * self.rng.standard_normal((len(stray), len(self.basis))) @ self.basis
        actions = action_from_moves(model, moves_from_logits(model, logits))
        cumulative = belief.score(model, beliefs[stray], actions)[1].cumsum(axis=1)
        draws = (cumulative[:, :-1] <= self.rng.random((len(stray), 1)) * cumulative[:, -1:]).sum(axis=1)
        self.beliefs[stray] = belief.update(model, beliefs[stray], actions, draws, self.contexts[stray])
        self._restart(np.flatnonzero(self.rng.random(self.pairs) < self.restart))
        return self._observe(), rewards, np.zeros(self.num_envs, bool), [{}] * self.num_envs

    def _restart(self, rows: np.ndarray) -> None:
        model = self.model
        self.beliefs[rows] = model.start_belief
        times = self.rng.integers(model.period, size=len(rows))
        self.contexts[rows] = times * model.n_levels + self.rng.choice(model.n_levels, len(rows), p=model.start_level)

    def _observe(self) -> np.ndarray:
        return np.tile(features(self.model, self.beliefs, self.contexts), (2, 1))

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name, None)] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs
