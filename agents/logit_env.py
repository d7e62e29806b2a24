"""This module wraps the env as `ppo-tuned` and `sac` learn in it.

It reads the layout of observations and actions and which draws are feasible, and no probability, price or weight.
"""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper

from smgym.agents.encoding import actions_from_logits, feature_count, features
from smgym.agents.rewards import RewardScaler
from smgym.evaluation.agent import Agent, BeliefAgent, Memory
from smgym.model.logits import logit_count, logit_terms
from smgym.model.observations import Seen, parse
from smgym.model.options import EnvOptions
from smgym.model.scenario import Scenario, model_of
from smgym.model.tables import Model
from smgym.support import checks


class LogitVecEnv(VecEnvWrapper):
    """A LogitVecEnv gives smgym's envs a short action, features for a network, and centred and scaled rewards.

    An action has a number for each draw, and then one for each value of `battery + draw - demand`. A move's logit is
    the sum of its two, and the kernel is the softmax over the feasible moves. Score a model that learned here
    through `as_agent`.

    Args:
        venv: Plain envs that share one scenario, such as a `SmartMeterVecEnv`.
        limit: Each number of an action lies within plus or minus this.

    Attributes:
        terms: The matrix that takes an action to logits, `[number, move]`.
    """

    def __init__(self, venv: VecEnv, limit: float = 4.0) -> None:
        _check_is_plain_vec_env(venv)
        scenarios = set(venv.get_attr("scenario"))
        if len(scenarios) != 1:
            raise ValueError("LogitVecEnv needs envs that share one scenario")
        self._scenario, limit = scenarios.pop(), checks.positive("limit", limit)
        self._model = model = model_of(self._scenario)
        self.terms = _terms_of(model)
        self._scale = RewardScaler()
        observation_space = spaces.Box(-np.inf, np.inf, (feature_count(model),))
        super().__init__(venv, observation_space, spaces.Box(-limit, limit, (len(self.terms),)))

    def as_agent(self, model: Any) -> Agent:
        """Return a `model` that was trained in this wrapper as an agent of the plain env."""
        return _LogitAgent(self._scenario, model)

    def reset(self) -> np.ndarray:
        """Begin an episode in every env, and return the features."""
        return self._observe(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        """Hand on the kernels that these short actions stand for."""
        self.venv.step_async(actions_from_logits(self._model, actions @ self.terms, self._contexts))

    def step_wait(self) -> VecEnvStepReturn:
        """Play one slot, and return the features, the scaled rewards, which episodes ended, and a list of infos."""
        observations, rewards, dones, infos = self.venv.step_wait()
        for row in np.flatnonzero(dones):
            infos[row]["terminal_observation"] = self._observe(infos[row]["terminal_observation"])[0]
        return self._observe(observations), self._scale(rewards), dones, infos

    def _observe(self, observations: Any) -> np.ndarray:
        beliefs, self._contexts, _ = parse(self._model, observations)
        return features(self._model, beliefs, self._contexts)


class _LogitAgent(BeliefAgent):
    forgets_at_recharge = True

    def __init__(self, scenario: Scenario, learned: Any) -> None:
        super().__init__(scenario)
        self._learned, self._terms = learned, _terms_of(self._model)
        self.num_timesteps = getattr(learned, "num_timesteps", None)

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        actions, memory = self._learned.predict(features(self._model, seen.beliefs, seen.contexts), deterministic=True)
        if memory is not None:
            raise ValueError("LogitVecEnv.as_agent takes only models without memory")
        return actions_from_logits(self._model, actions @ self._terms, seen.contexts), None


def _check_is_plain_vec_env(venv: Any) -> None:
    if not isinstance(venv, VecEnv):
        raise ValueError(
            f"LogitVecEnv wraps a VecEnv of Stable-Baselines3, such as SmartMeterVecEnv, not {type(venv).__name__}. "
            'For the same short action in a Gymnasium env or vector env, make it with action_form="logits"'
        )
    if not venv.has_attr("scenario"):
        raise ValueError("LogitVecEnv needs smgym's envs, and these have no scenario")
    for options in venv.get_attr("options") if venv.has_attr("options") else ():
        if isinstance(options, EnvOptions) and options.keywords():
            raise ValueError(
                f"LogitVecEnv needs the plain env, without {' or '.join(options.keywords())}. "
                'Beside those options, action_form="logits" gives the same short action'
            )


def _terms_of(model: Model) -> np.ndarray:
    return (np.arange(logit_count(model))[:, None, None] == logit_terms(model)).any(axis=1).astype(np.float32)
