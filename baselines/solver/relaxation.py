"""This module finds the lower bound, from any iterate of a convex relaxation on the graph."""

import functools
import itertools

import numpy as np

from smgym.baselines.solver import simd
from smgym.baselines.solver.descent import Descent
from smgym.baselines.solver.graph import Graph, find_support, in_blocks, smallest_graph, take_nodes
from smgym.baselines.solver.graph_policy import GraphPolicy
from smgym.baselines.solver.passes import BEST, FOLLOW_BELIEF, KEEP_COSTS, RELAXED_COSTS
from smgym.baselines.solver.phases import Planner
from smgym.baselines.solver.simd import floats
from smgym.baselines.solver.splitting import split_nodes

_START_INFLOW = 1e-14
_FIRST_SLOTS = 20  # to follow the occupancy of the smallest graph
_SLOTS_AFTER_SPLIT = 2


class Relaxation(GraphPolicy):
    """A Relaxation is an iterate of mirror descent on the relaxed costs.

    The relaxed cost of a move holds `log2 belief(state)`, and so does the state's value. That part is known, and is
    updated at once when the occupancy changes. Leaving it to the sweeps makes the values lag and the descent swing.
    """

    def __init__(
        self, planner: Planner, graph: Graph, kernel: np.ndarray, occupancy: np.ndarray, values: np.ndarray
    ) -> None:
        super().__init__(planner, graph, kernel, occupancy, values)
        starts = graph.first_of_context[: self.problem.n_levels] // self.problem.simd_width
        floats(self.arrays.source)[starts, :, 0] += _START_INFLOW * self.problem.start

    @classmethod
    def smallest(cls, planner: Planner, reachable: np.ndarray) -> "Relaxation":
        problem, graph = planner.problem, smallest_graph(planner.problem)
        occupancy = (reachable / reachable[: problem.n_levels].sum())[graph.context] * graph.real[:, None]
        arrays = problem.uniform_kernel()[graph.context], occupancy, np.zeros_like(occupancy)
        relaxation = cls(planner, graph, *(in_blocks(problem, rows) for rows in arrays))
        relaxation.sweep(2 + _FIRST_SLOTS // problem.period, 0)
        return relaxation

    def values_without_belief(self) -> np.ndarray:
        values = simd.copy(self.arrays.values)
        floats(values)[self.first_blocks] -= floats(self.arrays.belief_part)
        return values

    def copy(self) -> "Relaxation":
        kernel, occupancy = simd.copy(self.arrays.kernel), simd.copy(self.arrays.occupancy)
        return Relaxation(self.planner, self.graph, kernel, occupancy, self.values_without_belief())

    def split(self, most: int) -> "Relaxation":
        """Return the same policy on a graph with up to `most` more nodes."""
        graph, parent, share = split_nodes(self, most)
        own = self.arrays.kernel, self.arrays.occupancy, self.values_without_belief()
        grown = Relaxation(self.planner, graph, *(take_nodes(blocks, parent) for blocks in own))
        floats(grown.arrays.occupancy)[...] *= share.reshape(-1, 1, self.problem.simd_width)
        grown.sweep(1 + _SLOTS_AFTER_SPLIT // self.problem.period, 0)
        return grown

    def improve(self, steps: int, sweeps: int, descent: Descent) -> None:
        self.descend(steps, sweeps, RELAXED_COSTS, descent, FOLLOW_BELIEF)

    def certify(self, sweeps: int, precision: float, patience: int) -> tuple[float, float]:
        """Return a lower bound on the optimum, that of the ordinary MDP with the current costs.

        Also about the best bound that this graph can give, which certifies nothing.
        """
        self.sweep(sweeps, sweeps, turn=FOLLOW_BELIEF, first=RELAXED_COSTS | KEEP_COSTS)
        estimate = self.mean(floats(self.arrays.change)) / self.problem.period
        arrays = self.arrays._replace(values=simd.copy(self.arrays.values))
        for least, most in itertools.islice(self.gain_brackets(arrays, self._support, BEST), patience):
            if most - least < precision:
                break
        return least, estimate

    @functools.cached_property
    def _support(self) -> np.ndarray:
        return self.mask(find_support(self.problem, self.graph))
