"""This module says what an agent is, and holds the base of the agents that smgym ships."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from smgym.model.observations import Seen, parse
from smgym.model.scenario import Scenario, model_of

Memory = tuple[np.ndarray, ...] | None


class Agent(Protocol):
    """An Agent is anything with Stable-Baselines3's `predict`, for one observation or a batch.

    Memory travels in `state`. These optional attributes speak to `evaluate`:

    - `scenario`, a `Scenario`, is the one that it is scored on by default.
    - `observe_last_draw = True` asks for the previous draw at the end of each observation.
    - `forgets_at_recharge = True` promises that a full recharge resets the memory, and that `state` is a tuple
      of arrays with one row per observation. That allows a far more precise evaluation.
    - `action_form`, `observe` and `vary` are the options of the env that it plays.
    """

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        """Return the action for one observation or for a batch, and the memory to pass back in as `state`.

        Args:
            observation: The env's observation, or a batch `[row, feature]`.
            state: `None` in the first call, and afterwards the memory that the last call returned.
            episode_start: Whether each row begins an episode.
            deterministic: Whether to leave out exploration. `evaluate` passes `True`.
        """


class BeliefAgent(ABC):
    """A BeliefAgent is an `Agent` that smgym made for one scenario, such as a baseline or a trained policy.

    Attributes:
        scenario: What it was made for. It can play any scenario of the same shape.
        observe_last_draw: Whether it needs an env that was made with this option. `smgym.evaluate` sees to that.
        forgets_at_recharge: Whether a full recharge resets its memory.
    """

    observe_last_draw = False
    forgets_at_recharge = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._model = model_of(scenario)

    def predict(
        self, observation: Any, state: Memory = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Memory]:
        """Return the action for one observation or for a batch, and the memory to pass back in as `state`.

        Args:
            observation: The plain env's observation, or a batch `[row, feature]`.
            state: `None` in the first call, and afterwards the memory that the last call returned.
            episode_start: Whether each row begins an episode.
            deterministic: It changes nothing: the action is a kernel, so the randomness is inside it.
        """
        seen = parse(self._model, observation, self.observe_last_draw)
        starts = np.broadcast_to(False if episode_start is None else episode_start, len(seen.contexts))
        actions, state = self._act(seen, state, starts.astype(bool))
        return (actions[0] if np.ndim(observation) == 1 else actions), state

    @abstractmethod
    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        """Return new float32 actions `[row, parameter]` for a checked batch, and the next memory."""


def action_and_state(
    agent: Agent, observations: np.ndarray, state: Any, episode_starts: np.ndarray | None, deterministic: bool
) -> tuple[Any, Any]:
    """Call the agent's `predict`, and refuse an answer that is not a pair."""
    answer = agent.predict(observations, state=state, episode_start=episode_starts, deterministic=deterministic)
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise ValueError("the agent's predict must return a pair: (actions, state)")
    return answer


def check_fits(agent: Any, scenario: Scenario) -> None:
    """Refuse what is no agent, or one made for a scenario whose observations or actions mean something else."""
    check_is_agent(agent)
    if isinstance(own := getattr(agent, "scenario", None), Scenario):
        check_shape(own, scenario)


def check_is_agent(agent: Any) -> None:
    if not callable(getattr(agent, "predict", agent)):
        raise ValueError(f"an agent is a function or needs a predict method, and {type(agent).__name__} has none")


def check_shape(made_for: Scenario, scenario: Scenario) -> None:
    if difference := model_of(made_for).shape_difference(model_of(scenario)):
        raise ValueError(f"the policy was made for a scenario of another shape: {difference}")
