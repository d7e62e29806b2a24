"""This module makes agents of Stable-Baselines3's models. It redoes what their wrappers did, or names them."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from smgym.evaluation.agent import Agent, action_and_state, check_shape
from smgym.evaluation.env_options import check_agreement
from smgym.evaluation.labels import options_of, scenario_of
from smgym.evaluation.normalization import read_statistics
from smgym.evaluation.recurrence import KEEP_MEMORY, is_recurrent
from smgym.evaluation.training import Training, is_algorithm, is_trained_model
from smgym.evaluation.windows import WindowAgent, checked_window
from smgym.evaluation.wrappers import ACTIONS, WINDOW_OF_COPIES, WINDOW_OF_ZEROS, WINDOWS
from smgym.model.observations import observation_size
from smgym.model.options import EnvOptions
from smgym.model.scenario import Scenario, model_of
from smgym.support import checks
from smgym.support.warn import warn

_GIVE_STATISTICS = 'smgym.as_agent(model, vec_normalize="vecnormalize.pkl"), with the file from VecNormalize.save'
_BELIEF_ROUNDING = 1e-3


def own_scenario(agent: Any) -> Scenario | None:
    """Return the scenario that an agent was made for or trained on, if it can tell."""
    if isinstance(own := getattr(agent, "scenario", None), Scenario):
        return own
    return Training(agent).scenario() if is_trained_model(agent) else None


class TrainedAgent:
    """A TrainedAgent is a model that does for itself what `VecNormalize`, a frame stack and a menu did in training.

    It plays the env that has its `options`. With `keep_choices`, discrete actions stay as they are, for a caller that
    has the menu.
    """

    def __init__(
        self,
        model: Any,
        scenario: Scenario,
        stated: dict[str, Any],
        window: int | None = None,
        vec_normalize: Any = None,
        keep_choices: bool = False,
    ) -> None:
        self.scenario, training, tables = scenario, Training(model), model_of(scenario)
        self.options = options = _options_of(model, scenario, training, stated, window)
        self.observe_last_draw = options.observe_last_draw
        changes, size = training.changes(), options.observation_size(tables)
        window, padding = _take_window(changes, model.observation_space, size, window)
        self.forgets_at_recharge = getattr(model, "forgets_at_recharge", False) and window == 1
        shapes = [(window * size,), (window, size)] if padding else [(size,)]
        shape = model.observation_space.shape if model.observation_space.shape in shapes else shapes[0]
        advice = _advice(model, options)
        _check_space("observation", model.observation_space, spaces.Box(0, 1, shape), advice)

        menu = None
        if not isinstance(model.action_space, spaces.Discrete):
            _check_space("action", model.action_space, options.action_space(tables), advice)
        else:
            menu = None if keep_choices else _menu_of(model, training)
            if len(menus := [name for name in changes if changes[name] == ACTIONS]) == 1:
                del changes[menus[0]]
        for label in training.labels[:1]:
            check_shape(scenario_of(label), scenario)

        last_seen_is_plain = _is_plain(getattr(model, "_last_obs", None), size, options.distribution_size(tables))
        if vec_normalize is None:
            normalizer = _own_normalizer(model, last_seen_is_plain)
        else:
            normalizer = _given_normalizer(model, vec_normalize, (window * size, size), last_seen_is_plain)
        if last_seen_is_plain is False and normalizer is None and not changes:
            changes = {"a wrapper": "observations"}
        if changes:
            listed = "; ".join(f"{name} may change the {change}" for name, change in changes.items())
            warn(
                f"in training, {listed}. The score assumes that nothing is changed. If something is, {advice}; "
                "if not, set smgym_neutral = True in the wrapper's class before training"
            )

        if not padding:
            self._agent: Agent = _WrappedModel(model, normalizer, menu)
        elif normalizer is not None and _statistics_shape(normalizer) == (size,):  # it was inside the frame stack
            stack = WindowAgent(_WrappedModel(model, None, menu, shape), window, padding == WINDOW_OF_COPIES)
            self._agent = _WrappedModel(stack, normalizer, None)
        else:
            self._agent = WindowAgent(
                _WrappedModel(model, normalizer, menu, shape), window, padding == WINDOW_OF_COPIES
            )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        return self._agent.predict(observation, state, episode_start, deterministic)


class _WrappedModel(NamedTuple):
    """A _WrappedModel normalises observations for a model, and looks its choices up in a menu."""

    model: Any
    normalizer: Any
    menu: np.ndarray | None
    window_shape: tuple[int, ...] | None = None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        if self.normalizer is not None:
            if self.window_shape:
                observation = observation.reshape(-1, *_statistics_shape(self.normalizer))
            observation = self.normalizer.normalize_obs(observation)
        if self.window_shape:
            observation = observation.reshape(-1, *self.window_shape)
        actions, state = action_and_state(self.model, observation, state, episode_start, deterministic)
        return (actions if self.menu is None else self.menu[actions]), state


def _options_of(
    model: Any, scenario: Scenario, training: Training, stated: dict[str, Any], window: int | None
) -> EnvOptions:
    """Return the options that the model was trained with, which its labels tell if it has any."""
    if training.labels:
        options = options_of(training.labels[0])
        if any(repr(options_of(label)) != repr(options) for label in training.labels):
            raise ValueError(
                "the model has met envs whose options differ, so it is not known what it should be shown. Load it "
                "without an env, or pass an agent that calls it, with the options that are meant"
            )
        check_agreement(stated, options)
        return options
    if hasattr(model, "observe_last_draw") or stated or window is not None:
        return EnvOptions(observe_last_draw=bool(getattr(model, "observe_last_draw", False)), **stated)
    is_longer = model.observation_space.shape == (observation_size(model_of(scenario), last_draw=True),)
    if is_longer:
        warn("the model sees one more number, assumed to be the last draw. Load it with its env to say so")
    return EnvOptions(observe_last_draw=is_longer)


def _take_window(changes: dict[str, str], space: Any, size: int, given: int | None) -> tuple[int, str | None]:
    """Return the length and the kind of the model's window, if it has one, and take its wrapper out of `changes`."""
    stacks = [name for name in changes if changes[name] in WINDOWS]
    kind = changes.pop(stacks[0]) if len(stacks) == 1 else None
    if given is not None:
        return checked_window(given), kind or WINDOW_OF_ZEROS
    return (max(math.prod(space.shape or ()) // size, 1) if kind else 1), kind


def _statistics_shape(normalizer: Any) -> tuple[int, ...]:
    return getattr(normalizer, "obs_rms", normalizer).mean.shape


def _advice(model: Any, options: EnvOptions) -> str:
    """Return how to score this model under a wrapper that is not known."""
    if is_recurrent(model):
        advice = f"do what the wrapper did in {KEEP_MEMORY}, and pass that. A function would drop the model's memory"
    else:
        advice = (
            "pass a function from the unwrapped env's observations to its actions, which does what the wrapper did. "
            "For a frame stack give window=, and for another wrapper with memory an object that keeps it in its state"
        )
    used = options.keywords() | ({"observe_last_draw": True} if options.observe_last_draw else {})
    attributes = ", ".join(f"{name} = {value!r}" for name, value in used.items())
    return f"{advice}. Give it the attributes {attributes}" if used else advice


def _check_space(name: str, space: Any, plain: spaces.Box, advice: str) -> None:
    is_box = isinstance(space, spaces.Box)
    if not (is_box and np.array_equal(space.low, plain.low) and np.array_equal(space.high, plain.high)):
        raise ValueError(
            f"cannot evaluate this policy: its {name} space is {space}, and the scenario's is {plain}. "
            f"If the scenario has another shape, give the right one. If a wrapper changes the {name}s, {advice}"
        )


def _menu_of(model: Any, training: Training) -> np.ndarray:
    if training.env is None or not training.env.has_attr("action"):
        raise ValueError(
            f"cannot evaluate this policy: its action space is {model.action_space}, and its menu is not known. "
            "Load it with its env, or pass DiscreteKernels(env).as_agent(model)"
        )
    return np.array([training.env.env_method("action", index, indices=0)[0] for index in range(model.action_space.n)])


def _is_plain(observations: Any, size: int, distribution_size: int) -> bool | None:
    """Return whether the last `size` numbers of each row start with a distribution, or None if there is no batch."""
    if not isinstance(observations, np.ndarray):
        return None
    beliefs = observations.reshape(len(observations), -1)[:, -size:][:, :distribution_size]
    return bool((beliefs >= 0).all() and (abs(beliefs.sum(axis=1) - 1) < _BELIEF_ROUNDING).all())


def _given_normalizer(model: Any, given: Any, sizes: tuple[int, ...], last_seen_is_plain: bool | None) -> Any:
    if isinstance(given, str | os.PathLike):
        normalizer = read_statistics(given, *sizes)
    elif hasattr(given, "normalize_obs"):
        normalizer = given if given.norm_obs else None
    else:
        raise ValueError(f"vec_normalize must be a VecNormalize or its file's path, not {checks.shown(given)}")
    if is_algorithm(model):
        _check_as_trained(model, normalizer is not None, last_seen_is_plain)
    return normalizer


def _own_normalizer(model: Any, last_seen_is_plain: bool | None) -> Any:
    """Return the `VecNormalize` of the model's env, if that normalises observations."""
    if not is_algorithm(model):
        warn("a policy alone does not tell whether it was trained under VecNormalize: assumed not. Pass its model")
        return None
    own = model.get_vec_normalize_env()
    normalizes = own is not None and own.norm_obs
    _check_as_trained(model, normalizes, last_seen_is_plain)
    if own is None and _had_vec_normalize(model) and last_seen_is_plain is None:
        warn(f"the model was trained under VecNormalize, assumed to have scaled only rewards. Pass {_GIVE_STATISTICS}")
    if normalizes and own.obs_rms.count < model.num_timesteps / 2:
        warn(
            f"the env's VecNormalize has seen {own.obs_rms.count:,.0f} observations and the model "
            f"{model.num_timesteps:,}; its statistics are assumed to be those of training. Pass {_GIVE_STATISTICS}"
        )
    return own if normalizes else None


def _check_as_trained(model: Any, normalizes: bool, last_seen_is_plain: bool | None) -> None:
    if not normalizes and _had_vec_normalize(model) and last_seen_is_plain is False:
        raise ValueError(f"the model was trained on observations from VecNormalize: pass {_GIVE_STATISTICS}")
    if normalizes and model.num_timesteps and (last_seen_is_plain or not _had_vec_normalize(model)):
        warn("observations are normalised, but the model was trained on plain ones. If so, leave VecNormalize out")


def _had_vec_normalize(model: Any) -> bool:
    """Return whether the model has a last raw observation, which it keeps and saves only under `VecNormalize`."""
    return getattr(model, "_last_original_obs", None) is not None
