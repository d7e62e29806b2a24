"""This module finds the upper bound, from a policy on the graph that Blahut-Arimoto steps and rewiring improve."""

import itertools

import numpy as np

from smgym.baselines.solver import simd
from smgym.baselines.solver.certificate import CertifiedPolicy
from smgym.baselines.solver.descent import Descent
from smgym.baselines.solver.graph import in_rows
from smgym.baselines.solver.graph_policy import GraphPolicy
from smgym.baselines.solver.passes import KEEP_COSTS, UPPER_COSTS
from smgym.baselines.solver.relaxation import Relaxation
from smgym.baselines.solver.rewiring import rewired
from smgym.baselines.solver.simd import floats

_NODE_INFLOW = 1e-13
_DESCENT = Descent(rate=1.0, memory=0.85, momentum=0.85, floor=1e-12)


class UpperBoundPolicy(GraphPolicy):
    """This policy starts from the relaxation's kernels. Its bound covers every reachable state in every node."""

    def __init__(self, start: Relaxation, reachable: np.ndarray) -> None:
        kernel, occupancy = simd.copy(start.arrays.kernel), simd.copy(start.arrays.occupancy)
        super().__init__(start.planner, start.graph, kernel, occupancy, start.values_without_belief())
        # A node that loses its edges goes on improving for the belief that it had, and may win some back.
        floats(self.arrays.source)[...] += _NODE_INFLOW * floats(occupancy)
        self._counted = self.mask(reachable[self.graph.context])

    def improve(self, steps: int, sweeps: int) -> None:
        self.descend(steps, sweeps, UPPER_COSTS, _DESCENT)

    def rewire(self) -> None:
        self.graph = rewired(self)

    def certify(self, precision: float, patience: int) -> CertifiedPolicy:
        """Return the current kernels with their bound. The sweeps also make the values fit for `rewire`."""
        parts = np.inf, np.inf
        for _ in range(patience):
            before, parts = parts, measure(self, self.sweeps_per_check)
            if max(abs(parts[0] - before[0]), abs(parts[1] - before[1])) <= precision:
                break
        self.sweep(0, 1, first=UPPER_COSTS | KEEP_COSTS)
        for least, most in itertools.islice(self.gain_brackets(self.arrays, self._counted), patience):
            if most - least < precision:
                break
        return certified(self, most, *parts)


def measure(policy: GraphPolicy, sweeps: int) -> tuple[float, float]:
    """Follow the occupancy for `sweeps`, and estimate the leakage and the cost. The values and kept costs stay."""
    policy.sweep(sweeps, 0, everywhere=UPPER_COSTS)
    leakage, cost = floats(policy.arrays.report).sum(axis=(0, 2)) / floats(policy.arrays.occupancy).sum()
    return float(leakage), float(cost)


def certified(policy: GraphPolicy, upper: float, leakage: float, cost: float) -> CertifiedPolicy:
    real, arrays = policy.graph.real, policy.arrays
    kernel, values = in_rows(arrays.kernel, real), in_rows(arrays.values, real)
    next_node = (real.cumsum(dtype=np.int32) - 1)[policy.graph.next_node[real]]
    return CertifiedPolicy(upper, leakage, cost, policy.graph.context[real], kernel, values, next_node)
