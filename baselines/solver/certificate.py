"""This module keeps the best bounds so far, and the policy behind the upper one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smgym.baselines.solver.graph import edges_of_contexts
from smgym.baselines.solver.problem import Problem


class CertifiedPolicy(NamedTuple):
    """A CertifiedPolicy has kernels and their relative values, for which this rule's objective is at most `upper`:
    given a belief, play the kernel of the node in the current context with the least `belief @ values[node]`.
    """

    upper: float
    leakage: float
    cost: float
    context: np.ndarray  # [node], in order
    kernel: np.ndarray  # [node, move], over the feasible moves of its level
    values: np.ndarray  # [node, state]
    next_node: np.ndarray  # [node, draw, next level]


class Certificate:
    """A Certificate is valid from the start, when it holds the best and the worst that a slot can do."""

    def __init__(self, problem: Problem, on_change: Callable[["Certificate"], None] | None = None) -> None:
        period, levels, _ = problem.renewable.shape
        contexts, weight = period * levels, problem.privacy_weight
        by_time = problem.move_cost.reshape(period, -1)
        leakage, cost = float(np.log2(problem.n_draws)), float(by_time.max(axis=1).mean())
        kernel, values = problem.uniform_kernel(), np.zeros((contexts, problem.start.shape[1]))
        edges = edges_of_contexts(problem)
        upper = weight * leakage + (1 - weight) * cost
        self.lower = (1 - weight) * float(by_time.min(axis=1).mean())
        self.policy = CertifiedPolicy(upper, leakage, cost, np.arange(contexts), kernel, values, edges)
        self._on_change = on_change or (lambda _: None)

    @property
    def upper(self) -> float:
        return self.policy.upper

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    def offer_lower(self, lower: float) -> None:
        if lower > self.lower:
            self.lower = lower
            self._on_change(self)

    def offer_policy(self, policy: CertifiedPolicy) -> None:
        if policy.upper < self.upper:
            self.policy = policy
            self._on_change(self)
