"""This module offers a menu of kernels as a `Discrete` action space, for agents such as DQN."""

from typing import Any

import gymnasium as gym
import numpy as np

from smgym.evaluation.adapters import as_chooser
from smgym.evaluation.agent import Agent
from smgym.evaluation.env_options import in_plain_env
from smgym.model.actions import action_from_draws, action_from_kernel, action_from_moves, kernel_from_action
from smgym.model.options import EnvOptions
from smgym.model.scenario import Scenario, model_of
from smgym.model.tables import Model
from smgym.support import checks

_MOST_TARGETS = 5
_TILTS = (-3.0, -2.0, -1.25, -0.6, 0.0, 0.6, 1.5)
_CAUTIONS = (0.0, 1.0, 2.5)


class DiscreteKernels(gym.ActionWrapper[np.ndarray, Any, np.ndarray], gym.utils.RecordConstructorArgs):
    """DiscreteKernels lets the agent choose each slot's kernel from a menu.

    The default menu has at most 27 entries, whatever the scenario's size, and is made without solving anything:

    - pass the demand through;
    - draw as near as possible to a target, for up to five targets from `-export_max` to `grid_max`;
    - draw at random, in proportion to `usual(draw) * exp(tilt * draw) * room(left) ** caution`, for several tilts
      and cautions. `usual` is the distribution of demand, so that readings look like demand whatever the true one
      is. `room` is an arch over the battery level that the draw leaves, which steers away from empty and full.

    Args:
        env: A single smart-meter env, with the default `action_form`.
        kernels: Your own menu, `[choice, battery, demand, draw]`.
    """

    def __init__(self, env: gym.Env[np.ndarray, np.ndarray], *, kernels: Any = None) -> None:
        scenario = getattr(getattr(env, "unwrapped", None), "scenario", None)
        if not isinstance(env, gym.Env) or not isinstance(scenario, Scenario):
            raise ValueError("DiscreteKernels wraps a single smart-meter env, such as gym.make('SmartMeterPrivacy-v0')")
        self._env_options = getattr(env.unwrapped, "_env_options", EnvOptions())
        if self._env_options.action_form != "kernel":
            raise ValueError("DiscreteKernels chooses kernels: make the env without action_form")
        self._scenario, model = scenario, model_of(scenario)
        self._menu = _default_menu(model) if kernels is None else action_from_kernel(model, kernels)
        if self._menu.ndim != 2 or not len(self._menu):
            raise ValueError("kernels must be one or more kernels, [choice, battery, demand, draw]")
        recorded = None if kernels is None else np.asarray(kernels, float).tolist()
        gym.utils.RecordConstructorArgs.__init__(self, kernels=recorded)
        gym.ActionWrapper.__init__(self, env)
        self.action_space = gym.spaces.Discrete(len(self._menu))

    @property
    def kernels(self) -> np.ndarray:
        """This is the menu, `[choice, battery, demand, draw]`, at the renewable level that allows the most draws."""
        model = model_of(self._scenario)
        level = int(model.feasible.sum(axis=1).argmax())
        return np.array([kernel_from_action(model, action, level) for action in self._menu])

    def action(self, action: Any) -> np.ndarray:
        """Return the wrapped env's action for one choice, or for an array of them."""
        return _look_up(self._menu, action)

    def as_agent(self, chooser: Any) -> Agent:
        """Return an agent for the plain env and `smgym.evaluate`.

        Args:
            chooser: What picks from this menu: a model that was trained here, or a function of a batch of observations.
        """
        scenario, last_draw = self.unwrapped.get_wrapper_attr("scenario"), self.get_wrapper_attr("observe_last_draw")
        options = self._env_options
        agent = _MenuAgent(as_chooser(chooser, scenario, options.keywords()), self._menu, scenario, last_draw)
        return in_plain_env(agent, scenario, options)


class _MenuAgent:
    def __init__(self, chooser: Any, menu: np.ndarray, scenario: Scenario, observe_last_draw: bool) -> None:
        self._chooser, self._menu = chooser, menu
        self.scenario, self.observe_last_draw = scenario, observe_last_draw

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        choice, state = self._chooser.predict(
            observation, state=state, episode_start=episode_start, deterministic=deterministic
        )
        return _look_up(self._menu, choice), state


def _look_up(menu: np.ndarray, choice: Any) -> np.ndarray:
    index = np.asarray(choice)
    if index.dtype.kind not in "iu" or ((index < 0) | (index >= len(menu))).any():
        raise ValueError(f"the action must be a whole number from 0 to {len(menu) - 1}, not {checks.shown(choice)}")
    return menu.take(index, axis=0)


def _default_menu(model: Model) -> np.ndarray:
    targets = np.linspace(model.draws[0], model.draws[-1], _MOST_TARGETS).round()
    wanted = [model.state_needs, *(np.full(model.n_states, target) for target in targets)]
    menu = np.concatenate(
        [action_from_draws(model, np.array(wanted)), action_from_moves(model, _random_kernels(model))]
    )
    _, firsts = np.unique(menu.round(5), axis=0, return_index=True)
    return menu[np.sort(firsts)]


def _random_kernels(model: Model) -> np.ndarray:
    """Return each move's probability given its state, up to a factor for the state, `[choice, move]`."""
    least = min(model.draws[0], model.demands[0])
    usual, draw = np.zeros(max(model.draws[-1], model.demands[-1]) - least + 1), model.draws[model.move_draw]
    shares = model.start_belief[-model.n_demands :]
    for matrix in np.roll(model.demand, -1, axis=0):
        shares = shares @ matrix
        usual[model.demands - least] += shares / model.period
    usual = np.maximum(usual, 1e-3)  # every feasible draw keeps a chance
    levels = np.arange(len(usual))
    spread = np.sqrt(np.cov(levels, aweights=usual, ddof=0))

    left = np.average(model.move_left, axis=0, weights=model.feasible)
    room = np.sin(np.pi * (left + 1) / (model.capacity + 2))
    logits = np.array(
        [
            np.log(usual[draw - least]) + tilt * draw / (2 * spread) + caution * np.log(room)
            for caution in _CAUTIONS
            for tilt in _TILTS
        ]
    )
    highest = np.full((model.n_states, len(logits)), -np.inf)
    np.maximum.at(highest, model.move_state, logits.T)
    return np.exp(logits - highest[model.move_state].T)
