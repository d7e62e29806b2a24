"""This module holds what the single and the vector env have in common."""

import dataclasses
import enum
import os
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from smgym.envs.callers import callers_of, is_env
from smgym.envs.requests import WrapperAttributes, from_options
from smgym.envs.scene import draw_text
from smgym.envs.screen import RENDER_FPS, Screen
from smgym.envs.simulator import Simulator
from smgym.evaluation.labels import LABEL, Label, label_on, new_label, same_problem
from smgym.evaluation.wrappers import ANYTHING, changes_by, is_linear_reward, linear_weight
from smgym.model import actions
from smgym.model.options import EnvOptions
from smgym.model.scenario import FIELDS, Scenario, ScenarioLike, as_scenario, model_of
from smgym.support import checks
from smgym.support.warn import warn

EPISODE_STEPS = 200


class SmartMeterBase:
    """A SmartMeterBase holds a scenario, its simulated households, their rendering and the label on its spaces."""

    metadata: dict[str, Any]
    render_mode: str | None
    np_random: np.random.Generator
    _spec: EnvSpec | None = None
    _has_one_reward = True

    def __init__(
        self,
        count: int,
        scenario: ScenarioLike,
        fields: dict[str, Any],
        options: EnvOptions,
        render_mode: str | None,
    ) -> None:
        if render_mode is not None:
            checks.one_of("render_mode", render_mode, self.metadata["render_modes"])
        self._scenario = as_scenario(scenario, **fields)
        options.check_not_varied(fields)
        self.options = self._env_options = options  # a subclass may have its own use for the first name
        self.observe_last_draw, self.render_mode = options.observe_last_draw, render_mode
        self._simulator = Simulator(self._scenario, count, options, remember=render_mode is not None)
        self._screen = Screen(RENDER_FPS)
        self._wrapper_attributes = WrapperAttributes(self._scenario)
        self._label = self._new_label()
        for space in self._simulator.observation_space, self._simulator.action_space:
            setattr(space, LABEL, self._label)

    @property
    def scenario(self) -> Scenario:
        """This is the scenario in use, without the values that `vary` draws.

        Setting another of the same shape restarts the households under it at once, and the episode's steps count on.
        Set on a wrapper, it takes effect at the next reset.
        """
        return self._scenario

    @scenario.setter
    def scenario(self, value: ScenarioLike) -> None:
        if "_simulator" not in vars(self):  # a subclass sets it ahead of `__init__`, which then decides
            self._scenario = value  # type: ignore[assignment]
        elif (scenario := as_scenario(value)) != self._scenario:
            self._change_scenario(scenario)

    @property
    def smgym_label(self) -> Mapping[str, Any]:
        """This is what `smgym.evaluate` learns of the env and its wrappers. Its content is not for other use."""
        self._update_label(callers_of(self))
        return self._label

    def kernel_from_action(self, action: Any, level: int | None = None) -> np.ndarray:
        """Return the probabilities `kernel[battery, demand, draw]` that one action stands for.

        Demands count from `demand_min`, and draws from `-export_max`.

        Args:
            action: One action of this env.
            level: The renewable level, where the feasible draws depend on it; by default that of the coming slot.
        """
        if level is None and self._simulator.started and len(levels := set(self._simulator.levels().tolist())) == 1:
            level = levels.pop()
        logits = self._env_options.action_form == "logits"
        return actions.kernel_from_action(self._simulator.model, action, level, logits)

    def action_from_kernel(self, kernel: Any, level: int | None = None) -> np.ndarray:
        """Return the action that stands for a kernel. With `action_form="logits"` it is refused.

        Args:
            kernel: The probabilities `[..., battery, demand, draw]`.
            level: The renewable level at which it must be feasible; by default any.
        """
        if self._env_options.action_form == "logits":
            raise ValueError('action_form="logits" cannot express every kernel: make the env without it')
        return actions.action_from_kernel(self._simulator.model, kernel, level)

    @property
    def spec(self) -> EnvSpec | None:
        """This is how Gymnasium made the env, with arrays and paths as lists and strings so that `to_json` works."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            spec.kwargs = _plain(spec.kwargs)
        self._spec = spec

    def _before_episode(
        self, options: Mapping[str, Any] | None = None, other_options: tuple[str, ...] = (), in_all_envs: bool = True
    ) -> None:
        """Take up any scenario that has been asked for, and note the wrappers."""
        self._env_options.check_not_varied(options or ())
        callers = callers_of(self)
        requested = self._wrapper_attributes.requested([self, *callers], self._scenario)
        scenario = from_options(options, requested, other_options)
        if not in_all_envs and scenario != self._scenario:
            warn("the envs share one scenario, so the new one also restarts the households of those in mid-episode")
        if scenario is not self._scenario:
            self.scenario = scenario
        self._update_label(callers)

    def _update_label(self, callers: list[Any]) -> None:
        layers = [self, *filter(is_env, callers)]
        self._label["wrappers"] |= changes_by(layers)
        if not self._has_one_reward and any(map(is_linear_reward, layers)):
            self._label["privacy_weight"] = linear_weight(layers)
        # A batch of envs shows only the first one's spaces, and an algorithm keeps those that it was made with.
        for caller in callers:
            kept = vars(caller)
            theirs = "action_space" in kept and label_on(kept.get("observation_space"), kept["action_space"])
            if theirs and not same_problem(theirs, self._label):
                theirs["several_scenarios"] = True
            if theirs and theirs.get("options", "{}") != self._label["options"]:
                theirs["wrappers"]["an env with other options"] = ANYTHING
            if theirs and not isinstance(caller, gym.Env):
                theirs["covers_batch"] = True

    def _new_label(self) -> Label:
        weight = self._scenario.privacy_weight if self._has_one_reward else None
        return new_label(self._scenario, weight, self._env_options)

    def _change_scenario(self, scenario: Scenario) -> None:
        old, label, options = self._simulator, self._label, self._env_options
        if difference := old.model.shape_difference(model_of(scenario)):
            raise ValueError(f"an env cannot change to a scenario of another shape ({difference}): make a new env")
        options.check_not_varied(name for name in FIELDS if getattr(scenario, name) != getattr(self._scenario, name))
        new = Simulator(scenario, old.count, options, remember=self.render_mode is not None)
        if old.started:
            rows = np.arange(old.count)
            new.seed(rows, self.np_random.integers(2**63, size=old.count).tolist())
            new.restart(rows)
            new.slots_played, new.restarted_at = old.slots_played, old.restarted_at  # the episodes go on
        self._scenario, self._simulator = scenario, new
        fresh = self._new_label()
        label["scenario"], label["privacy_weight"] = fresh["scenario"], fresh["privacy_weight"]
        label["several_scenarios"] |= old.slots_played > 0
        if self._spec is not None:
            kept = {name: value for name, value in self._spec.kwargs.items() if name not in FIELDS}
            self._spec = dataclasses.replace(self._spec, kwargs=kept | {"scenario": scenario.to_dict()})

    def _frame(self, row: int) -> Any:
        scene = self._simulator.scene(row)
        if self.render_mode == "ansi":
            return draw_text(scene)
        from smgym.envs.picture import draw_picture

        if self.render_mode == "human":
            return self._screen.show(lambda: draw_text(scene), lambda: draw_picture(scene))
        return draw_picture(scene)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
