"""This module plays trained policies in NumPy."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from smgym.agents.budget import LEARNERS
from smgym.agents.encoding import actions_from_logits, feature_count, features
from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.evaluation.policy_file import StoredPolicy, write_policy
from smgym.model.observations import Seen, observation_size, observe
from smgym.model.scenario import Scenario, model_of
from smgym.support.files import PathLike

WeightsAndBiases = tuple[np.ndarray, np.ndarray]  # of one layer: [input, output] and [output], in float32

_LARGEST_WEIGHT = 1e6  # far past any trained weight, and too small to overflow float32


def _silu(values: np.ndarray) -> np.ndarray:
    half = values / 2
    return half + half * np.tanh(half)  # values * sigmoid(values), with no overflow


# By the kind of policy, what follows each layer but the last.
_ACTIVATIONS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], ...]] = {
    "ppo": (_silu, _silu),
    "sac": (_silu, _silu, np.tanh),
}


class LearnedAgent(BeliefAgent):
    """A LearnedAgent plays a trained policy's mean action. `train`, `load_policy` and `pretrained_ppo` give one.

    It runs in NumPy, without PyTorch.

    Attributes:
        scenario: What it was trained on.
        details: How it was made: `learner`, `seed`, `steps`, `stock`, `pretrained` and the libraries' `versions`.
    """

    _kind: ClassVar[str]
    forgets_at_recharge = True

    def __init__(self, scenario: Scenario, layers: Sequence[WeightsAndBiases], details: dict[str, Any]) -> None:
        super().__init__(scenario)
        self.details = details
        self._layers, self._stock = list(layers), details["stock"]

    @property
    def learner(self) -> str:
        """This is the name of the learner that trained it."""
        return self.details.get("learner", "ppo-stock" if self._stock else "ppo")  # early files do not say

    @property
    def pretrained(self) -> bool:
        """This tells whether the policy came with smgym. A saved copy keeps it."""
        return self.details["pretrained"]

    def save(self, path: PathLike) -> None:
        """Write a policy file at `path`, which `load_policy` reads back exactly and `smgym evaluate` scores."""
        arrays: dict[str, np.ndarray] = {}
        for index, (weights, biases) in enumerate(self._layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        write_policy(path, StoredPolicy(self._kind, self.scenario, self.details, arrays))

    def __repr__(self) -> str:
        made = ", ".join(f"{key}={self.details.get(key)!r}" for key in ("seed", "steps", "pretrained"))
        return f"{type(self).__name__}(learner={self.learner!r}, {made})"

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        signal = (observe if self._stock else features)(self._model, seen.beliefs, seen.contexts)
        for (weights, biases), activation in zip(self._layers, _ACTIVATIONS[self._kind], strict=False):
            signal = (np.tanh if self._stock else activation)(signal @ weights + biases)
        weights, biases = self._layers[-1]
        signal = signal @ weights + biases
        if self._stock:
            return signal.clip(-1, 1), None
        return actions_from_logits(self._model, signal, seen.contexts), None


class PPOAgent(LearnedAgent):
    """A PPOAgent is a policy of `ppo`, `ppo-tuned` or `ppo-stock`."""

    _kind = "ppo"


class SACAgent(LearnedAgent):
    """A SACAgent is a policy of `sac`. Its third layer is squashed, and a fourth adds that up into logits."""

    _kind = "sac"


def stored_learned_agent(stored: StoredPolicy) -> LearnedAgent:
    """Return the agent in a policy file of the kind `ppo` or `sac`."""
    for key in ("stock", "pretrained"):
        if not isinstance(stored.details.get(key), bool):
            raise ValueError(f"its details have no valid {key!r}")
    learner = stored.details.get("learner", "ppo")
    if learner not in LEARNERS or (learner == "sac") != (stored.kind == "sac"):
        raise ValueError("its details have no valid 'learner'")
    model, stock = model_of(stored.scenario), stored.details["stock"]
    width, outputs = (observation_size(model), model.n_actions) if stock else (feature_count(model), model.n_moves)
    layers, last = [], len(_ACTIVATIONS[stored.kind])
    for index in range(last + 1):
        weights = stored.array(f"weights_{index}", width, outputs if index == last else None)
        width = weights.shape[1]
        biases = stored.array(f"biases_{index}", width)
        if any((abs(array.astype(float)) > _LARGEST_WEIGHT).any() for array in (weights, biases)):
            raise ValueError(f"its layer {index} has weights too large to have been trained")
        layers.append((weights.astype(np.float32), biases.astype(np.float32)))
    return (SACAgent if stored.kind == "sac" else PPOAgent)(stored.scenario, layers, stored.details)
