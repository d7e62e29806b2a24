"""This module turns anything that can be scored into an agent of the plain env, and finds its scenario."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from smgym.evaluation.agent import Agent, BeliefAgent, check_fits, check_is_agent
from smgym.evaluation.env_options import OptionsAgent, check_agreement, in_plain_env, stated_options
from smgym.evaluation.rules import INPUTS, RuleAgent, inputs_of
from smgym.evaluation.trained_models import TrainedAgent, own_scenario
from smgym.evaluation.training import is_trained_model
from smgym.evaluation.windows import WindowAgent
from smgym.model.options import EnvOptions, Ranges
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario
from smgym.support.warn import warn

AgentLike = Agent | Callable[..., Any]


def as_agent(
    agent: AgentLike,
    scenario: ScenarioLike = None,
    *,
    vec_normalize: Any = None,
    action_form: str | None = None,
    observe: str | None = None,
    vary: Ranges | None = None,
    window: int | None = None,
) -> Agent:
    """Return an `Agent` whose `predict` takes the plain env's observations and returns its actions.

    Args:
        agent: Anything that `evaluate` takes: a rule, a function of observations, or a trained model.
        scenario: What it is to play, with the default of `evaluate`.
        vec_normalize: For a Stable-Baselines3 model that was trained under `VecNormalize`: the path of the file that
            `VecNormalize.save` wrote, in which nothing is executed; or the `VecNormalize` itself.
        action_form: As for `evaluate`.
        observe: As for `evaluate`.
        vary: As for `evaluate`.
        window: As for `evaluate`.

    Example:
        >>> import gymnasium as gym
        >>> import smgym
        >>> agent = smgym.as_agent(lambda demand: demand, "SmartMeterPrivacy-v0")
        >>> env = gym.make("SmartMeterPrivacy-v0")
        >>> action, state = agent.predict(env.reset(seed=0)[0])
        >>> env.step(action)[-1]["leakage"]
        1.0
    """
    options: dict[str, Any] = {"action_form": action_form, "observe": observe, "vary": vary}
    return plain_agent(agent, scenario, vec_normalize=vec_normalize, window=window, **options)[0]


def plain_agent(
    agent: AgentLike,
    scenario: ScenarioLike = None,
    *,
    vec_normalize: Any = None,
    solved: Scenario | None = None,
    window: int | None = None,
    **options: Any,
) -> tuple[Agent, Scenario]:
    """Return what `as_agent` does, and the scenario. If none is named, warn and take `solved` if that is given."""
    agent = _model_behind(agent)
    check_is_agent(agent)
    scenario = own_scenario(agent) if scenario is None else as_scenario(scenario)
    if scenario is None:
        assumed = "the paper's example" if solved is None else "that of lower"
        warn(f"the agent does not tell its scenario, so {assumed} is assumed. Pass scenario=, such as the env's id")
        scenario = solved or Scenario()
    if vec_normalize is not None and not is_trained_model(agent):
        raise ValueError(f"vec_normalize is for a Stable-Baselines3 model, and {type(agent).__name__} is not one")
    check_fits(agent, scenario)
    return _adapted(agent, scenario, stated_options(agent, options), window, vec_normalize), scenario


def as_chooser(chooser: AgentLike, scenario: Scenario, stated: dict[str, Any]) -> Agent:
    """Return an agent whose actions are choices from a menu that the caller holds."""
    chooser = _model_behind(chooser)
    if is_trained_model(chooser):
        return TrainedAgent(chooser, scenario, stated, keep_choices=True)
    return chooser if hasattr(chooser, "predict") else _FunctionAgent(chooser, scenario)


def _adapted(agent: Any, scenario: Scenario, stated: dict[str, Any], window: int | None, vec_normalize: Any) -> Agent:
    if is_trained_model(agent):
        trained = TrainedAgent(agent, scenario, stated, window, vec_normalize)
        return in_plain_env(trained, scenario, trained.options)
    if isinstance(agent, RuleAgent):  # a rule sees the true state, whatever the options
        return agent
    if not hasattr(agent, "predict") and inputs_of(agent):
        return RuleAgent(agent, scenario)
    if isinstance(agent, OptionsAgent | BeliefAgent | TrainedAgent) and window is not None:
        raise ValueError("this agent plays the plain env already, so it takes no window")
    if isinstance(agent, OptionsAgent):  # it must be shown this scenario's values of the varied fields
        check_agreement(stated, agent.options)
        return in_plain_env(agent.agent, scenario, agent.options)
    if isinstance(agent, BeliefAgent | TrainedAgent):
        check_agreement(stated, EnvOptions())
        return agent
    options = EnvOptions(observe_last_draw=bool(getattr(agent, "observe_last_draw", False)), **stated)
    agent = agent if hasattr(agent, "predict") else _FunctionAgent(agent, scenario)
    return in_plain_env(agent if window is None else WindowAgent(agent, window), scenario, options)


def _model_behind(agent: Any) -> Any:
    """Return `model` for `model.predict`, which as a plain function would explore and hide how it was trained."""
    return agent.__self__ if inspect.ismethod(agent) and agent.__name__ == "predict" else agent


class _FunctionAgent:
    def __init__(self, function: Callable[..., Any], scenario: Scenario) -> None:
        _check_takes_observations(function)
        self._function, self.scenario = function, scenario
        self.observe_last_draw = getattr(function, "observe_last_draw", False)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, None]:
        actions = self._function(np.array(observation, np.float32, ndmin=2))
        if isinstance(actions, tuple) and any(part is None or np.ndim(part) > 1 for part in actions):
            raise ValueError("a function must return the actions alone, not a tuple")
        actions = np.asarray(actions.detach().cpu() if hasattr(actions, "detach") else actions)
        return (actions[0] if np.ndim(observation) == 1 else actions), None


def _check_takes_observations(function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind("observations")
    except ValueError:  # a built-in function need not tell its parameters
        pass
    except TypeError:
        raise ValueError(
            f"a function takes a batch of observations, and a rule any of {', '.join(INPUTS)}; "
            f"this one takes {inspect.signature(function)}"
        ) from None
