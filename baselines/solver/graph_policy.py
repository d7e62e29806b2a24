"""This module keeps a policy on the graph, with the occupancy and relative values that follow it as it changes."""

from collections.abc import Iterator

import numpy as np

from smgym.baselines.solver import passes, simd
from smgym.baselines.solver.descent import Descent
from smgym.baselines.solver.graph import Graph
from smgym.baselines.solver.passes import (
    BACK_UP,
    DESCEND,
    KEEP_COSTS,
    SEND_FLOWS,
    SEND_VALUES,
    TAKE_INFLOW,
    PolicyArrays,
)
from smgym.baselines.solver.phases import Planner, TaskPlan
from smgym.baselines.solver.simd import floats

LEAST_OCCUPANCY = 1e-200
_NO_DESCENT = Descent()
_SLOTS_PER_CHECK = 8
_PASSES_FOR_COSTS = 3  # and for the descent that follows them
_ROUNDING = 1e-13  # hundreds of units in the last place
_LOGARITHMS = 100  # what logarithms as large as 1000 add to the size of what is rounded


class GraphPolicy:
    """A GraphPolicy takes over the blocks `kernel`, `occupancy` and `values`. Only the values of time 0 matter."""

    def __init__(
        self, planner: Planner, graph: Graph, kernel: np.ndarray, occupancy: np.ndarray, values: np.ndarray
    ) -> None:
        self.planner, self.problem, self.graph = planner, planner.problem, graph
        problem, width = self.problem, self.problem.simd_width
        self.nodes, self.sweeps_per_check = int(graph.real.sum()), 1 + _SLOTS_PER_CHECK // problem.period
        by_time = np.diff(graph.first_of_context[:: problem.n_levels])
        self.first_blocks, most = slice(by_time[0] // width), int(by_time.max()) * problem.vectors
        of_time_0 = (self.first_blocks.stop, problem.n_states)
        self.arrays = PolicyArrays(
            kernel=kernel,
            velocity=simd.zeros(kernel.shape, width),
            costs=simd.zeros(kernel.shape, width),
            occupancy=occupancy,
            source=simd.zeros(occupancy.shape, width),
            values=values,
            belief_part=simd.zeros(of_time_0, width),
            change=simd.zeros(of_time_0, width),
            report=simd.zeros((len(kernel), 2), width),
            flow_buffer=simd.zeros((2, most * problem.n_draws), width),
            value_buffer=simd.zeros((2, most), width),
        )
        floats(self.arrays.source)[...] = LEAST_OCCUPANCY
        self._plans: dict[tuple[int, ...], TaskPlan] = {}

    def sweep(
        self,
        forward: int,
        backward: int,
        *,
        everywhere: int = 0,
        turn: int = 0,
        first: int = 0,
        every: int = 0,
        last: int = 0,
        rounds: int = 1,
        descent: Descent = _NO_DESCENT,
        arrays: PolicyArrays | None = None,
    ) -> None:
        """Sweep the occupancy `forward` days and then the values `backward` days, and repeat that for `rounds`.

        More operations are done `everywhere` in the last day forwards; at the `turn`, which is at time 0; and in the
        `first`, in `every` and in the `last` day backwards.
        """
        key = forward, backward, everywhere, turn, first, every, last
        if key not in self._plans:
            self._plans[key] = self._plan(*key)
        self.planner.run(passes.work, self._plans[key], rounds, self.graph, arrays or self.arrays, descent)

    def send_values(self, time: int) -> None:
        """Fill side 0 of the buffer of values."""
        plan = self.planner.by_time(self.graph, np.array([SEND_VALUES]), np.array([time]), 1 / self.problem.period)
        self.planner.run(passes.work, plan, 1, self.graph, self.arrays, _NO_DESCENT)

    def descend(self, steps: int, sweeps: int, costs: int, descent: Descent, turn: int = 0) -> None:
        """Take steps of mirror descent, each after `sweeps` each way, with the costs of the operation `costs`."""
        first = costs | KEEP_COSTS * (sweeps > 1)
        self.sweep(sweeps, sweeps, turn=turn, first=first, last=DESCEND, rounds=steps, descent=descent)
        values = floats(self.arrays.values)[self.first_blocks]
        values -= self.mean(values)

    def mean(self, by_state: np.ndarray) -> float:
        """Return the mean of figures for the states of time 0, under their occupancy."""
        weights = floats(self.arrays.occupancy)[self.first_blocks]
        return float((weights * by_state).sum() / weights.sum())

    def mask(self, by_node: np.ndarray) -> np.ndarray:
        """Return the places in the blocks of time 0 where `by_node[node, state]` holds, padding aside."""
        nodes = self.first_blocks.stop * self.problem.simd_width
        held = by_node[:nodes] & self.graph.real[:nodes, None]
        return np.flatnonzero(held.reshape(self.first_blocks.stop, self.problem.simd_width, -1).swapaxes(1, 2))

    def gain_brackets(
        self, arrays: PolicyArrays, counted: np.ndarray, every: int = 0, last: int = 0
    ) -> Iterator[tuple[float, float]]:
        """Yield ever tighter bounds on the long-run mean of the kept costs, under the kernel or the `BEST` moves.

        They are the least and the most that a day adds to a `counted` value, per slot. If no move leaves the counted
        set, the mean from anywhere in it lies between the two, whatever the values were.
        """
        values = floats(arrays.values)[self.first_blocks]
        while True:
            self.sweep(0, self.sweeps_per_check, every=every, last=last, arrays=arrays)
            change, held = floats(arrays.change).take(counted), values.take(counted)
            rounding = _ROUNDING * (_LOGARITHMS + abs(held).max())
            values -= held.mean()
            least, most = change.min() / self.problem.period - rounding, change.max() / self.problem.period + rounding
            yield (float(least), float(most)) if np.isfinite(most - least) else (-np.inf, np.inf)

    def _plan(
        self, forward: int, backward: int, everywhere: int, turn: int, first: int, every: int, last: int
    ) -> TaskPlan:
        period = self.problem.period
        rising, falling = np.arange(forward * period + 1), np.arange(backward * period)[::-1]
        operations = np.concatenate([TAKE_INFLOW * (rising > 0) | SEND_FLOWS, np.full(len(falling), BACK_UP | every)])
        operations[len(rising) - 1] = TAKE_INFLOW * (forward > 0) | turn
        operations[: len(rising)][-period:] |= everywhere
        operations[len(rising) - 1 : -1] |= SEND_VALUES
        operations[len(rising) :][:period] |= first
        operations[len(rising) :][-period:] |= last
        sweeps = forward + backward + _PASSES_FOR_COSTS * (first + everywhere > 0)
        return self.planner.by_time(self.graph, operations, np.concatenate([rising, falling]) % period, sweeps)
