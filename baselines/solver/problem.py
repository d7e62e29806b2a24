"""This module holds what the solver's loops need to know of a scenario.

An *after-state* is what a move leaves behind: the battery's remainder and as much of the demand as the next
slot depends on, `memory * (capacity + 1) + remainder`. For i.i.d. demand that is nothing, and `memory` is 0.
A *cell* is a draw with an after-state. Each renewable level has its own list of moves, the feasible ones.
"""

import math
from typing import NamedTuple

import numpy as np

from smgym.model.tables import Model

MAX_BYTES = 1 << 30
_BYTES_FOR_THREADS = 1 << 25
_SCRATCH_ROWS = 6
_OVERRUN = 4  # of a loop that takes several vectors at a time
_WIDTHS = (8, 1)  # a scenario with very many contexts has no room to pad each to a whole vector
_FEWEST_NODES_PER_CONTEXT = 4


class Problem(NamedTuple):
    """A Problem has a `Model`'s arrays, arranged for the sweeps. Unsigned indices spare a test for negative ones."""

    first_move: np.ndarray  # [level, state + 1]
    move_state: np.ndarray  # [level, move]
    move_cell: np.ndarray  # [level, move]: `draw * vectors * simd_width + after-state`
    move_cost: np.ndarray  # [context, move]
    charged: np.ndarray  # [level, remainder]
    merges: np.ndarray  # [run, 3]: a level, and the start and end of a run of remainders that it makes one
    demand: np.ndarray  # [time it leads into, memory, demand]
    next_memory: np.ndarray  # [time it leads into, memory, memory]
    fresh_entropy: np.ndarray  # [time]: bits of the slot's demand that its memory does not hold
    renewable: np.ndarray  # [time it leads into, level, level]
    start: np.ndarray  # [level, state], at time 0
    n_draws: int
    simd_width: int  # how many nodes are worked on at once
    vectors: int  # how many vectors of that width hold all after-states
    privacy_weight: float

    @property
    def period(self) -> int:
        return len(self.demand)

    @property
    def n_levels(self) -> int:
        return len(self.charged)

    @property
    def n_states(self) -> int:
        return self.start.shape[1]

    @property
    def n_moves(self) -> int:
        """This is the number of moves at the level that has most."""
        return self.move_cell.shape[1]

    @property
    def n_cells(self) -> int:
        return self.n_draws * self.vectors * self.simd_width

    @property
    def scratch_shape(self) -> tuple[int, int]:
        """This is the shape of the vectors that one thread works in."""
        return _SCRATCH_ROWS, max(2 * self.n_cells, self.n_moves, self.n_states) + _OVERRUN

    @property
    def scratch_bytes(self) -> int:
        return math.prod(self.scratch_shape) * self.simd_width * 8

    @property
    def most_threads(self) -> int:
        return 1 + _BYTES_FOR_THREADS // self.scratch_bytes

    def uniform_kernel(self) -> np.ndarray:
        """Return the kernel `[context, move]` in which each state's moves are equally likely."""
        kernel = np.zeros(self.move_cell.shape)
        for own, counts in zip(kernel, np.diff(self.first_move), strict=True):
            own[: counts.sum()] = 1 / counts.repeat(counts)
        return np.tile(kernel, (self.period, 1))

    def most_nodes(self) -> int:
        """Return how many nodes fit in `MAX_BYTES`, with padding and the arrays of growth, bounds and policy."""
        edges = self.n_draws * self.n_levels
        buffered = 6 * (self.n_cells + self.vectors * self.simd_width) / self.period
        numbers = 12 * self.n_moves + 20 * self.n_states + 10 * edges + buffered
        room = MAX_BYTES - _BYTES_FOR_THREADS - self.scratch_bytes
        return int(room / (8 * numbers)) - self.period * self.n_levels * (self.simd_width - 1)


def problem_of(model: Model, widths: tuple[int, ...] = _WIDTHS) -> Problem:
    """Return the model's problem, with the first of the SIMD `widths` that leaves room for a graph."""
    return problem_with(model, model.renewable, model.charged, model.start_level, widths)


def problem_with(
    model: Model, renewable: np.ndarray, charged: np.ndarray, start_level: np.ndarray, widths: tuple[int, ...] = _WIDTHS
) -> Problem:
    """Return the problem under a chain of arrivals. Unless it is the model's, moves must ignore time and level."""
    period, levels, _ = renewable.shape
    times, own_levels = np.arange(period) % model.period, np.arange(levels) % model.n_levels
    demand, memory = model.demand[times], model.state_demand[model.move_state]
    next_memory, fresh_entropy = demand, np.zeros(period)
    if model.demand_is_memoryless:
        demand, memory, next_memory = demand[:, :1].copy(), 0 * memory, np.ones((period, 1, 1))
        fresh_entropy = -(demand * np.log2(np.where(demand > 0, demand, 1))).sum(axis=(1, 2))

    feasible = model.feasible[own_levels]
    listed = np.argsort(~feasible, axis=1, kind="stable")[:, : feasible.sum(axis=1).max()]
    after = (memory * (model.capacity + 1) + model.move_left)[own_levels[:, None], listed]
    cost = model.move_cost[(times[:, None] * model.n_levels + own_levels)[..., None], listed]
    first_move = np.pad(feasible.cumsum(axis=1), ((0, 0), (1, 0)))[:, model.first_move]
    for width in widths:
        vectors = -(-demand.shape[1] * (model.capacity + 1) // width)
        problem = Problem(
            first_move=first_move.astype(np.uint32, order="C"),
            move_state=model.move_state[listed].astype(np.uint32, order="C"),
            move_cell=(model.move_draw[listed] * vectors * width + after).astype(np.uint32, order="C"),
            move_cost=np.array(cost.reshape(period * levels, -1), order="C"),
            charged=charged.astype(np.uint32, order="C"),
            merges=_merges(charged),
            demand=demand,
            next_memory=next_memory,
            fresh_entropy=fresh_entropy,
            renewable=np.array(renewable, order="C"),
            start=np.outer(start_level, model.start_belief),
            n_draws=model.n_draws,
            simd_width=width,
            vectors=vectors,
            privacy_weight=float(model.privacy_weight),
        )
        if problem.most_nodes() >= _FEWEST_NODES_PER_CONTEXT * period * levels:
            break
    return problem


def _merges(charged: np.ndarray) -> np.ndarray:
    rises = np.diff(charged)
    assert (rises >= 0).all(), "the lower bound takes equal outcomes of an arrival to be neighbours"
    level, place = np.nonzero(np.diff(rises == 0, prepend=False, append=False))
    return np.column_stack([level[::2], place[::2], place[1::2] + 1])
