"""This module plays the policy of a solve with a cost limit: two graphs of kernels, which share the episodes."""

from typing import NamedTuple

import numpy as np

from smgym.baselines.node_policy import NodePolicy
from smgym.baselines.solver.cost_limit import TimeSharing
from smgym.evaluation.policy_file import StoredPolicy
from smgym.model.scenario import model_of
from smgym.model.tables import Model


class SharedGraphs(NamedTuple):
    """SharedGraphs list the nodes of the cheap graph, and then those of the dear one."""

    actions: np.ndarray  # [node, parameter]
    next_node: np.ndarray  # [node, draw, next level]
    first_node: np.ndarray  # [graph, context]
    share: np.ndarray  # of the episodes that the dear graph plays

    @classmethod
    def of(cls, model: Model, mixture: TimeSharing) -> "SharedGraphs":
        cheap, dear, contexts = mixture.cheap.policy, mixture.dear.policy, np.arange(model.n_contexts)
        offset = len(cheap.context)
        return cls(
            np.concatenate([NodePolicy.of(model, policy).actions for policy in (cheap, dear)]),
            np.concatenate([cheap.next_node, dear.next_node + offset]),
            np.stack([cheap.context.searchsorted(contexts), dear.context.searchsorted(contexts) + offset]),
            np.array([mixture.share]),
        )

    @classmethod
    def from_file(cls, stored: StoredPolicy) -> "SharedGraphs":
        model = model_of(stored.scenario)
        actions, share = stored.array("actions", None, model.n_actions).astype(np.float32), stored.array("share", 1)
        next_node = stored.array("next_node", len(actions), model.n_draws, model.n_levels).astype(np.int64)
        first_node = stored.array("first_node", 2, model.n_contexts).astype(np.int64)
        if not 0 <= share[0] <= 1 or any(((n < 0) | (n >= len(actions))).any() for n in (next_node, first_node)):
            raise ValueError("its share is no probability, or an edge leads to no node")
        return cls(actions, next_node, first_node, share)

    def start(self, episodes: np.ndarray, contexts: np.ndarray) -> np.ndarray:
        """Return the first nodes of the episodes with these numbers. The dear graph is never ahead of its share."""
        is_dear = np.floor((episodes + 1) * self.share) > np.floor(episodes * self.share)
        return self.first_node[is_dear.astype(np.int64), contexts]
