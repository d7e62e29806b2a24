"""This module plays a finite set of kernels, each of which has the relative value of every state under it."""

from typing import NamedTuple

import numpy as np

from smgym.baselines.solver.certificate import CertifiedPolicy
from smgym.model.actions import action_from_moves
from smgym.model.tables import Model

_SCORES_AT_ONCE = 1 << 17


class NodePolicy(NamedTuple):
    context: np.ndarray  # [node], in order
    values: np.ndarray  # [node, state]
    actions: np.ndarray  # [node, parameter]

    @classmethod
    def of(cls, model: Model, policy: CertifiedPolicy) -> "NodePolicy":
        feasible = model.feasible[policy.context % model.n_levels]
        kernel = np.zeros(feasible.shape)
        kernel[feasible] = policy.kernel[np.arange(policy.kernel.shape[1]) < feasible.sum(axis=1, keepdims=True)]
        return cls(policy.context, policy.values, action_from_moves(model, kernel))

    def act(self, beliefs: np.ndarray, contexts: np.ndarray) -> np.ndarray:
        """Return, for each row, the action of the node in its context that has the least expected value."""
        nodes = np.empty(len(contexts), np.int64)
        for context in np.unique(contexts):
            (rows,) = np.nonzero(contexts == context)
            first, last = np.searchsorted(self.context, [context, context + 1])
            nodes[rows] = first + _cheapest(beliefs[rows], self.values[first:last])
        return self.actions[nodes]


def _cheapest(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, for each row of `weights`, the row of `values` that has the least dot product with it."""
    rows = max(_SCORES_AT_ONCE // len(values), 1)
    return np.concatenate([(weights[i : i + rows] @ values.T).argmin(axis=1) for i in range(0, len(weights), rows)])
