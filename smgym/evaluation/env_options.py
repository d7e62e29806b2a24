"""This module lets an agent of an env with `action_form`, `observe` or `vary` play the plain env."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smgym.evaluation.agent import Agent, action_and_state
from smgym.model.actions import action_from_moves, checked_actions
from smgym.model.logits import moves_from_logit_actions
from smgym.model.observations import parse
from smgym.model.options import EnvOptions
from smgym.model.scenario import Scenario, model_of
from smgym.support import checks

# An attribute of another type is something else, such as a method `observe`.
_ATTRIBUTE_TYPES: dict[str, type] = {"action_form": str, "observe": str, "vary": Mapping}


def stated_options(agent: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the options that the agent's attributes and the caller's keywords state. The two must agree."""
    attributes: dict[str, Any] = {name: getattr(agent, name, None) for name in _ATTRIBUTE_TYPES}
    own = {name: attributes[name] for name, kind in _ATTRIBUTE_TYPES.items() if isinstance(attributes[name], kind)}
    given = {name: value for name, value in keywords.items() if value is not None}
    check_agreement(given, EnvOptions(**given | own))
    return given | own


def check_agreement(stated: dict[str, Any], own: EnvOptions) -> None:
    """Refuse stated options that differ from the agent's own."""
    checked = EnvOptions(**stated)
    for name in stated:
        given, kept = getattr(checked, name), getattr(own, name)
        if repr(given) != repr(kept):  # the order of `vary` matters
            raise ValueError(f"the agent was made for {name}={kept!r}, and cannot be scored with {name}={given!r}")


def in_plain_env(agent: Agent, scenario: Scenario, options: EnvOptions) -> Agent:
    """Return an agent of the plain env, from one that plays the env with `options`."""
    return OptionsAgent(agent, scenario, options) if options.keywords() else agent


class OptionsAgent:
    """An OptionsAgent shows `agent` what an env with `options` would, and turns its actions into the plain env's."""

    def __init__(self, agent: Agent, scenario: Scenario, options: EnvOptions) -> None:
        self.agent, self.scenario, self.options = agent, scenario, options
        self.observe_last_draw = options.needs_last_draw
        self.forgets_at_recharge = getattr(agent, "forgets_at_recharge", False)
        self._model, self._scaled_values = model_of(scenario), options.scaled_values(scenario)
        self._action_shape = options.action_space(self._model).shape

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        model, seen = self._model, parse(self._model, observation, self.observe_last_draw)
        rows = len(seen.contexts)
        shown = self.options.observations(model, seen, np.tile(self._scaled_values, (rows, 1)))
        starts = None if episode_start is None else np.full(rows, episode_start, bool)
        actions, state = action_and_state(self.agent, shown, state, starts, deterministic)
        with checks.adding_to_errors(before=f"with action_form={self.options.action_form!r}, "):
            actions = checked_actions(actions, (rows, *self._action_shape))
        if self.options.action_form == "logits":
            actions = action_from_moves(model, moves_from_logit_actions(model, actions, seen.contexts % model.n_levels))
        return (actions[0] if np.ndim(observation) == 1 else actions), state
