"""This module defines what a learner is given on a track of suite 2: envs whose steps count against a budget."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from smgym.agents.budget import MAX_STEPS
from smgym.agents.encoding import Sizes
from smgym.envs.autoreset import checked_limit
from smgym.envs.base import EPISODE_STEPS, SmartMeterBase
from smgym.envs.single import SmartMeterEnv
from smgym.envs.vector import SmartMeterVectorEnv
from smgym.model.options import EnvOptions
from smgym.model.scenario import Scenario, model_of
from smgym.support import checks

if TYPE_CHECKING:
    from smgym.agents.vec_env import SmartMeterVecEnv

_ONE_PROCESS = (
    "a task counts its envs' steps in one process, so it and they cannot go to another, or be pickled. For many envs "
    "at once, use task.make_vec(n) or task.make_sb3(n), which are faster too"
)


class Task:
    """A Task makes the envs that a learner trains on, and counts their steps. `smgym.experiments.make_task` gives one.

    On a track, a factory is given a task, and returns anything that `smgym.evaluate` takes. That agent plays the
    `action_form` of the envs that it made; if they had both, it says which in an attribute of that name. One that
    reached the model by another way than `scenario` must have the attribute `model_free = False`.

    An env that is reset with no seed takes one that follows from `seed`. The envs cannot go to another process.

    The built-in PPOs give pairs of envs one seed, and so the same demand and weather. Any learner may, and is then
    listed with shared seeds. Give a list of seeds to a vector env's `reset`, or to a `VecEnv`'s `seed` after the
    algorithm is made, since making it seeds them anew.

    Attributes:
        id: The env id.
        steps: The budget, for all of its envs together. A step past it raises `RuntimeError`.
        seed: That of this run.
        observe: What its envs show: `"belief"`, or on the memory track `"readings"`.
        vary: The range of each field that its envs draw for each episode. It is empty but on the transfer track.
        sizes: The `Sizes` that shape an observation. Reading them is no use of the model.
    """

    def __init__(self, env_id: str, scenario: Scenario, options: EnvOptions, steps: int, seed: int) -> None:
        self.id, self.steps, self.seed = env_id, checks.integer("steps", steps, 1, MAX_STEPS), checks.seed(seed)
        self.observe, self.vary = options.observe, dict(options.vary)
        self.sizes = Sizes(*(getattr(model_of(scenario), name) for name in Sizes._fields))
        self._scenario, self._options = scenario, options.keywords()
        self._usage, self._rng = Usage(self.steps), np.random.default_rng(self.seed)

    @property
    def steps_used(self) -> int:
        """Return the steps that its envs have taken so far. A step of a batch counts once for each env."""
        return self._usage.steps

    @property
    def scenario(self) -> Scenario:
        """Return the model behind the envs. A factory that reads it is listed with the agents that use the model."""
        self._usage.read_model = True
        return self._scenario

    def make_env(self, *, action_form: str = "kernel", max_episode_steps: int | None = None) -> gym.Env[Any, Any]:
        """Return one Gymnasium env.

        Args:
            action_form: `"kernel"`, or `"logits"` for the short action.
            max_episode_steps: The length of an episode; by default 200. With -1, episodes never end.
        """
        limit = checked_limit(max_episode_steps, EPISODE_STEPS)
        env = _CountedEnv(self._scenario, action_form=action_form, **self._options)
        env.count_in(self._usage, *self._rng.spawn(1))
        return env if max_episode_steps == -1 else gym.wrappers.TimeLimit(env, int(limit))

    def make_vec(
        self,
        n: int,
        *,
        action_form: str = "kernel",
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> SmartMeterVectorEnv:
        """Return a Gymnasium vector env.

        Args:
            n: The number of envs. Each step counts so many against the budget.
            action_form: As in `make_env`.
            max_episode_steps: As in `make_env`.
            autoreset_mode: When an env whose episode has ended is reset, as in Gymnasium.
        """
        keywords = {"action_form": action_form, "max_episode_steps": max_episode_steps, **self._options}
        envs = _CountedVectorEnv(n, self._scenario, autoreset_mode=autoreset_mode, **keywords)
        envs.count_in(self._usage, *self._rng.spawn(1))
        return envs

    def make_sb3(
        self, n: int, *, action_form: str = "kernel", max_episode_steps: int | None = None
    ) -> "SmartMeterVecEnv":
        """Return a `VecEnv` of Stable-Baselines3.

        Args:
            n: The number of envs. Each step counts so many against the budget.
            action_form: As in `make_env`.
            max_episode_steps: As in `make_env`.
        """
        from smgym.agents.vec_env import around_native

        keywords: dict[str, Any] = {"action_form": action_form, "max_episode_steps": max_episode_steps}
        return around_native(self.make_vec(n, autoreset_mode=AutoresetMode.SAME_STEP, **keywords))

    def __repr__(self) -> str:
        return f"Task(id={self.id!r}, steps={self.steps}, seed={self.seed})"


class Usage:
    """A Usage records what a learner has done with a task. Copies of the task's envs share it.

    Attributes:
        action_forms: Those of the envs that were made, each with the number of steps that were taken in it.
        shared_seeds: Whether steps were taken from one seed twice.
    """

    def __init__(self, budget: int) -> None:
        self.steps, self.read_model, self.shared_seeds = 0, False, False
        self.action_forms: dict[str, int] = {}
        self._budget, self._process = budget, os.getpid()
        self._seeds: set[int] = set()

    def check_room(self, steps: int) -> None:
        if os.getpid() != self._process:
            raise RuntimeError(_ONE_PROCESS)
        if self.steps + steps > self._budget:
            raise RuntimeError(
                f"the task's budget of {self._budget:,} steps is spent: its envs have taken {self.steps:,}, and were "
                f"asked for {steps:,} more. Stop by task.steps; a learner that takes whole rollouts must round down"
            )

    def add(self, steps: int, action_form: str, new_seeds: Sequence[int]) -> None:
        self.steps += steps
        self.action_forms[action_form] += steps
        for seed in new_seeds:
            self.shared_seeds |= seed in self._seeds
            self._seeds.add(seed)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Usage":
        return self

    def __reduce__(self) -> NoReturn:
        raise RuntimeError(_ONE_PROCESS)


def usage_of(task: Task) -> Usage:
    return task._usage  # noqa: SLF001 - it is for the suite to read, and no part of a learner's interface


class _Counted(SmartMeterBase):
    """This base makes an env report its steps and seeds to a `Usage`, and keeps its scenario fixed."""

    smgym_neutral = True

    def count_in(self, usage: Usage, rng: np.random.Generator) -> None:
        self._usage, self.np_random = usage, rng
        self._unplayed_seeds: dict[int, int] = {}  # by row; a seed that is replaced before any step does not count
        usage.action_forms.setdefault(self._env_options.action_form, 0)

    def step(self, action: Any) -> Any:
        self._usage.check_room(self._simulator.count)
        outcome = super().step(action)  # type: ignore[misc]
        self._usage.add(self._simulator.count, self._env_options.action_form, [*self._unplayed_seeds.values()])
        self._unplayed_seeds.clear()
        return outcome

    def _change_scenario(self, scenario: Scenario) -> NoReturn:
        raise ValueError("a task's scenario is frozen, so its envs cannot change to another")


class _CountedEnv(_Counted, SmartMeterEnv):
    smgym_neutral = True

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        outcome = super().reset(seed=seed, options=options)
        if seed is not None:
            self._unplayed_seeds[0] = int(seed)
        return outcome


class _CountedVectorEnv(_Counted, SmartMeterVectorEnv):
    smgym_neutral = True

    def reset(self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None) -> Any:
        is_reset = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))
        outcome = super().reset(seed=seed, options=options)
        seeds = enumerate(self._checked_seeds(seed))
        self._unplayed_seeds |= {row: value for row, value in seeds if value is not None and is_reset[row]}
        return outcome
