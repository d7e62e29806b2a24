"""This module is the native vector environment."""

import numbers
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from smgym.envs.autoreset import NativeVectorEnv, VectorStep, checked_limit, checked_mask, final_keys
from smgym.envs.base import EPISODE_STEPS, SmartMeterBase
from smgym.envs.requests import from_options
from smgym.envs.simulator import RECORD_KEYS, read_record
from smgym.model.options import EnvOptions, Ranges
from smgym.model.scenario import FIELDS, ScenarioLike
from smgym.support import checks
from smgym.support.exports import shows_keywords

INFO_KEYS = RECORD_KEYS[1:]  # all but the reward
_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)


class SmartMeterVectorEnv(SmartMeterBase, NativeVectorEnv):
    """A SmartMeterVectorEnv steps many `SmartMeterEnv` at once, and matches a `SyncVectorEnv` of them seed for seed.

    `gym.make_vec` makes one. The whole batch shares a scenario, and runs in one compiled call.

    Args:
        num_envs: How many.
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
        max_episode_steps: As for `gym.make`: 200 by default, and -1 for no limit.
        autoreset_mode: An `AutoresetMode` or its value: `"NextStep"`, where the step after an episode's last resets it,
            `"SameStep"` or `"Disabled"`.
        action_form: As for `SmartMeterEnv`.
        observe: As for `SmartMeterEnv`.
        vary: As for `SmartMeterEnv`.
        observe_last_draw: As for `SmartMeterEnv`.
        render_mode: `"rgb_array"` or `"ansi"`.
        **fields: Any field of `Scenario`, which overrides that of `scenario`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("smgym:SmartMeterPrivacy-v0", 256, vary={"recharge_prob": (0.1, 0.9)})
        >>> observations, info = envs.reset(seed=0)
        >>> observations.shape
        (256, 8)
    """

    @shows_keywords(FIELDS)
    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        action_form: str = "kernel",
        observe: str = "belief",
        vary: Ranges | None = None,
        observe_last_draw: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self._set_autoreset_mode(autoreset_mode)
        self._limit = checked_limit(max_episode_steps, EPISODE_STEPS)
        options = EnvOptions(action_form, observe, vary, observe_last_draw)
        super().__init__(num_envs, scenario, fields, options, render_mode)
        self._set_spaces(self._simulator.count, self._simulator.observation_space, self._simulator.action_space)
        self._label["covers_batch"] = True  # the whole batch has one scenario, so even a copy tells of every env
        self._ended = np.zeros(self.num_envs, bool)
        self._seeded_by: np.random.Generator | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode in all envs or in some, and return the observations of all and an empty info.

        Args:
            seed: Env `i` gets `seed + i`, or `seed[i]`.
            options: `"reset_mask"`, a boolean array, picks the envs. If all are reset, it may also hold another
                `"scenario"` of the same shape or any of its fields, for these episodes and on.
        """
        mask = checked_mask(options, self.num_envs, self._simulator.started)
        seeds = self._checked_seeds(seed)
        if not mask.all() and from_options(options, self._scenario, ("reset_mask",)) != self._scenario:
            raise ValueError(
                "the envs share one scenario, so it cannot change while reset_mask leaves some of them running. Reset "
                'them all, or give each its own values with vary= or with vectorization_mode="sync"'
            )
        self._before_episode(options, ("reset_mask",), bool(mask.all()))
        simulator, every_row = self._simulator, np.arange(self.num_envs)
        if seeds and seeds[0] is not None:
            super().reset(seed=seeds[0])
        if self._seeded_by is not self.np_random:
            self._seeded_by, rows = self.np_random, every_row[mask]
            if not (simulator.started and seeds):  # an env that is given no seed keeps its stream
                simulator.seed(rows, self.np_random.integers(2**63, size=len(rows)).tolist())
        given = {row: value for row, value in enumerate(seeds) if value is not None and mask[row]}
        simulator.seed(np.array(list(given), np.int64), given.values())
        simulator.restart(every_row[mask])
        self._ended[mask] = False
        return simulator.observations(every_row), {}

    def step(self, actions: np.ndarray) -> VectorStep:
        """Play one slot in each env, and return the observations, rewards, terminations, truncations and an info.

        The info has an array for each key of `SmartMeterEnv.step`, and under `_key` a mask of the envs that played.
        """
        simulator, mode = self._simulator, self.autoreset_mode
        played, record = ~self._ended, simulator.new_record()
        ended = np.count_nonzero(self._ended)
        if not ended:
            observations = simulator.step(actions, simulator.actions_shape, record)
        elif mode == AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded("an episode has ended, and autoreset is disabled: call reset")
        else:
            self._before_episode(in_all_envs=ended == self.num_envs)
            simulator = self._simulator
            observations = simulator.step_or_restart(actions, record, np.flatnonzero(self._ended))
        terminated = np.zeros(self.num_envs, bool)
        truncated = simulator.restarted_at <= simulator.slots_played - self._limit

        info: dict[str, Any] = read_record(record)
        rewards = self._rewards(info.pop("reward"), info)
        info.update(zip(_MASK_KEYS, played[None].repeat(len(_MASK_KEYS), axis=0), strict=True))
        if ended == self.num_envs:
            info = {}
        if mode != AutoresetMode.SAME_STEP:
            self._ended = truncated.copy()
        elif truncated.any():
            info = self._restart_at_once(observations, truncated, info)
        return observations, rewards, terminated, truncated, info

    def _rewards(self, weighted: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        return weighted

    def _restart_at_once(self, observations: np.ndarray, ended: np.ndarray, info: dict[str, Any]) -> dict[str, Any]:
        """Restart the envs that ended, and move their last observation and info under Gymnasium's `final_` keys."""
        rows, final = np.flatnonzero(ended), final_keys(observations, ended, info)
        before = self._simulator
        self._before_episode(in_all_envs=len(rows) == self.num_envs)
        if self._simulator is not before:
            observations[:] = self._simulator.observations(np.arange(self.num_envs))
        observations[rows] = self._simulator.restart(rows)
        return final if ended.all() else final | {key: value * ~ended for key, value in info.items()}

    def _checked_seeds(self, seed: Any) -> Sequence[int | None]:
        """Return one seed or None for each env, or nothing if `seed` is None."""
        if seed is None:
            return []
        if not isinstance(seed, Sequence | np.ndarray):
            first = _checked_seed(seed)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(f"there are {self.num_envs} envs, but {len(seed)} seeds")
        return [None if value is None else _checked_seed(value) for value in seed]


def _checked_seed(seed: Any) -> int:
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise ValueError(f"a seed must be a whole number, 0 or more, not {checks.shown(seed)}")
    return int(seed)
