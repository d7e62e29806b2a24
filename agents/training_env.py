"""This module holds the batched env of `ppo`. It follows beliefs only, and its reward is a one-step backup.

Env `i` and env `i + PAIRS` are twins: they share a belief, and the learner gives them opposite noise. A reward is
the slot's exact reward plus the learner's own critic, averaged over every draw and next renewable level. So it has
no sampling noise, and does not depend on where the env goes next, which is free to explore.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from smgym.agents.budget import PAIRS, STEPS_PER_UPDATE, levels_averaged
from smgym.agents.encoding import actions_from_logits, feature_count, features, moves_from_logits
from smgym.model import belief
from smgym.model.actions import action_from_moves, moves_from_actions
from smgym.model.tables import Model

GROUP = 8  # this many neighbouring envs always share a time of day

_DISCOUNT = 0.999
_FEWEST_RESTARTS, _MOST_RESTARTS = 0.003, 0.2  # per slot; frequent recharges would hide the slots long after one
_EXPLORING = 0.2  # the share of steps that follow a scrambled kernel, so that the critic sees what the policy avoids
_LARGEST_ACTION = 1e4  # logits need no bound, but Stable-Baselines3 does


class TrainingEnv(VecEnv):
    """A TrainingEnv shows `encoding.features`, and takes as actions the terms that `logits` adds up.

    Attributes:
        critic: The learner's values of a batch of observations.
        barrier: The weight of a bonus for the mean log-probability of the feasible draws. It keeps the softmax
            from ruling a draw out before the critic knows its worth.
    """

    critic: Callable[[np.ndarray], np.ndarray]
    barrier = 0.0
    render_mode = None

    def __init__(self, model: Model, seed: int) -> None:
        self._model, self._rng, self._terms = model, np.random.default_rng(seed), _logit_terms(model)
        self.action_size = int(self._terms.max()) + 1
        self._unit = model.objective(1, abs(model.price).mean()) or 1
        self._uniform = moves_from_actions(
            model, np.zeros((model.n_levels, model.n_actions)), np.arange(model.n_levels)
        )
        # What follows a recharge is worth the same whatever came before, so it acts as a discount.
        recharge_prob = model.recharge[1] if model.recharge else 0
        self._discount = _DISCOUNT * (1 - recharge_prob)
        self._level_odds = np.ones((1, model.n_levels, 1)) if model.recharge else model.renewable
        self._restart_prob = min(max(recharge_prob, _FEWEST_RESTARTS * model.period), _MOST_RESTARTS)
        if recharge_prob == 1:  # there is no slot without one
            self._restart_prob = 1.0
        super().__init__(
            STEPS_PER_UPDATE,
            spaces.Box(-np.inf, np.inf, (feature_count(model),)),
            spaces.Box(-_LARGEST_ACTION, _LARGEST_ACTION, (self.action_size,)),
        )

    def logits(self, actions: np.ndarray) -> np.ndarray:
        """Return each move's logit, `[..., move]`. It is linear in the action."""
        draw, left, own = (actions.take(term, axis=-1) for term in self._terms)
        return draw + left + own

    def reset(self) -> np.ndarray:
        model = self._model
        self.beliefs, self.contexts = np.empty((PAIRS, model.n_states)), np.empty(PAIRS, np.int64)
        self._restart(np.arange(PAIRS))
        times = np.arange(PAIRS) // GROUP * GROUP * model.period // PAIRS
        for time in range(times[-1]):
            rows = np.flatnonzero(times > time)
            self._advance(rows, np.zeros((len(rows), model.n_actions), np.float32))
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._chosen = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        model, rng = self._model, self._rng
        moves = moves_from_logits(model, self.logits(self._chosen), _doubled(self.contexts))
        actions = action_from_moves(model, moves)
        rewards = self._backup(moves, actions)

        exploring = np.flatnonzero(rng.random(PAIRS) < _EXPLORING)
        scrambled = self._chosen[exploring] * rng.random((len(exploring), 1))
        scrambled += rng.standard_normal(scrambled.shape)
        actions[exploring] = actions_from_logits(model, self.logits(scrambled), self.contexts[exploring])
        self._advance(np.arange(PAIRS), actions[:PAIRS])
        self._restart(np.flatnonzero((self.contexts < model.n_levels) & (rng.random(PAIRS) < self._restart_prob)))
        return self._observe(), rewards, np.zeros(self.num_envs, bool), [{}] * self.num_envs

    def _backup(self, moves: np.ndarray, actions: np.ndarray) -> np.ndarray:
        model, beliefs, now = self._model, _doubled(self.beliefs), _doubled(self.contexts)
        leakage, cost, draw_odds = belief.score(model, beliefs, now, actions)
        weights = beliefs[:, model.move_state] * self._uniform[now % model.n_levels]
        loss, bonus = model.objective(leakage, cost), self.barrier * (weights * np.log(moves + 1e-300)).sum(axis=1)

        next_time, level_odds = self._next_levels(self.contexts)
        count = levels_averaged(model)
        if count < level_odds.shape[1]:  # too many to average over: the twins share a systematic sample
            crossings = np.floor(count * level_odds.cumsum(axis=1) + self._rng.random((PAIRS, 1)))
            level_odds = np.diff(crossings, prepend=0) / count
        odds = draw_odds[:, :, None] * _doubled(level_odds)[:, None]
        rows, draws, levels = np.nonzero(odds > 1e-12)
        contexts = next_time[rows % PAIRS] * model.n_levels + levels
        following = belief.update(model, beliefs[rows], now[rows], actions[rows], draws, contexts)
        future = np.bincount(rows, odds[rows, draws, levels] * self.critic(features(model, following, contexts)))
        return bonus - loss / self._unit + self._discount * future

    def _next_levels(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        time, level = np.divmod(contexts, self._model.n_levels)
        next_time = (time + 1) % self._model.period
        return next_time, self._level_odds[next_time, level]

    def _advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        model, beliefs, now = self._model, self.beliefs[rows], self.contexts[rows]
        draws = self._sample(belief.score(model, beliefs, now, actions)[2])
        next_time, level_odds = self._next_levels(now)
        self.contexts[rows] = next_time * model.n_levels + self._sample(level_odds)
        self.beliefs[rows] = belief.update(model, beliefs, now, actions, draws, self.contexts[rows])

    def _restart(self, rows: np.ndarray) -> None:
        self.beliefs[rows] = self._model.start_belief
        self.contexts[rows] = self._sample(np.tile(self._model.start_level, (len(rows), 1)))

    def _sample(self, odds: np.ndarray) -> np.ndarray:
        return (odds / self._rng.exponential(size=odds.shape)).argmax(axis=1)  # the Gumbel-max trick

    def _observe(self) -> np.ndarray:
        return _doubled(features(self._model, self.beliefs, self.contexts))

    # Stable-Baselines3 requires the rest. The envs are one object, so they all give its answer.

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _logit_terms(model: Model) -> np.ndarray:
    """Return which three numbers of an action add up to a move's logit, `[3, move]`.

    They belong to its draw, to what it leaves in the battery at each renewable level, and to its outcome: the two
    together, and the demand too if that bears on the next. The last would do alone, but the shared ones let moves
    learn together.
    """
    left = np.unique(np.where(model.feasible, model.move_left, -1), axis=1, return_inverse=True)[1].ravel()
    lefts = left.max() + 1
    outcome = model.move_draw * lefts + left if model.demand_is_memoryless else np.arange(model.n_moves)
    own = np.unique(outcome, return_inverse=True)[1]
    return np.array([model.move_draw, model.n_draws + left, model.n_draws + lefts + own])


def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array, array])
