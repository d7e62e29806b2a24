"""This module holds the graph of public histories: a node has a context, and an edge for each draw and next level.

The nodes of a context share their tables, so they are worked on in *blocks*, one in each lane of a vector. A context's
last block is filled up with *padding*: nodes that no edge leads to, and whose own edges carry nothing.
"""

from typing import NamedTuple

import numpy as np

from smgym.baselines.solver import simd
from smgym.baselines.solver.problem import Problem
from smgym.support.jit import compiled, compiled_in_place


class Graph(NamedTuple):
    """A Graph has its nodes in order of context. Each context has at least one, and an episode starts at the first."""

    block_context: np.ndarray  # [block]
    first_of_context: np.ndarray  # [context + 1], a node
    real: np.ndarray  # [node]: whether it is no padding
    next_node: np.ndarray  # [node, draw, next level]
    first_inflow: np.ndarray  # [node + 1]: where the edges that lead to a node begin in the next two
    inflow_source: np.ndarray  # [edge]: `node * draws + draw`
    inflow_chance: np.ndarray  # [edge]: that of the arrival

    @property
    def context(self) -> np.ndarray:
        """This is the context of each node."""
        return self.block_context.repeat(len(self.real) // len(self.block_context))


def graph_of(
    problem: Problem, context: np.ndarray, next_node: np.ndarray, rank: np.ndarray
) -> tuple[Graph, np.ndarray]:
    """Return the nodes laid out by `rank`, which must rise with the context, and the given node behind each."""
    counts = np.bincount(context)
    blocks = -(-counts // problem.simd_width)
    first = problem.simd_width * np.concatenate([[0], blocks.cumsum()])
    order, place = np.argsort(rank, kind="stable"), np.empty(len(context), np.int64)
    place[order] = np.arange(len(context)) + (first[:-1] + counts - counts.cumsum()).repeat(counts)
    original, real = order[counts.cumsum() - counts].repeat(np.diff(first)), np.zeros(first[-1], bool)
    original[place], real[place] = np.arange(len(context)), True
    edges = place.astype(np.uint32)[next_node[original]]
    return wired(problem, np.arange(len(counts)).repeat(blocks), first, real, edges), original


def wired(problem: Problem, block_context: np.ndarray, first: np.ndarray, real: np.ndarray, edges: np.ndarray) -> Graph:
    """Return the graph with these edges, also listed by their target so that each node can gather its inflow."""
    inflows = np.zeros(len(real) + 2, np.uint32), np.empty(edges.size, np.uint32), np.empty(edges.size)
    _list_inflows(problem.renewable, block_context, real, edges, *inflows)
    return Graph(block_context, first, real, edges, inflows[0][:-1], *inflows[1:])


def smallest_graph(problem: Problem) -> Graph:
    """Return the graph with one node for each context."""
    context = np.arange(problem.period * problem.n_levels)
    return graph_of(problem, context, edges_of_contexts(problem), context)[0]


def edges_of_contexts(problem: Problem) -> np.ndarray:
    """Return the context that follows each, `[context, draw, next level]`."""
    following = (np.arange(problem.period) + 1).repeat(problem.n_levels) % problem.period * problem.n_levels
    return following[:, None, None] + np.tile(np.arange(problem.n_levels), (problem.n_draws, 1))


def in_blocks(problem: Problem, rows: np.ndarray) -> np.ndarray:
    """Return `rows[node, item]` as vectors, `[block, item]`."""
    blocks = simd.zeros((len(rows) // problem.simd_width, rows.shape[1]), problem.simd_width)
    simd.floats(blocks)[...] = rows.reshape(len(blocks), problem.simd_width, -1).swapaxes(1, 2)
    return blocks


def in_rows(blocks: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the rows `[node, item]` of the nodes in a mask."""
    by_lane = simd.floats(blocks).swapaxes(1, 2)
    return by_lane[nodes.reshape(by_lane.shape[:2])]


def take_nodes(blocks: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return new blocks whose nodes are copies of `nodes`."""
    width = simd.floats(blocks).shape[-1]
    taken = simd.zeros((len(nodes) // width, blocks.shape[1]), width)
    _take(simd.floats(blocks), nodes, simd.floats(taken))
    return taken


def find_support(problem: Problem, graph: Graph) -> np.ndarray:
    """Return the mask `[node, state]` of what some policy can reach from the start."""
    met = np.zeros((len(graph.real), problem.n_states), bool)
    met[graph.first_of_context[: problem.n_levels]] = problem.start > 0
    stack = np.empty(met.size, np.int64)
    stack[: met.sum()] = np.flatnonzero(met)
    _search(
        problem, graph, met, np.zeros((len(met), problem.vectors * problem.simd_width), bool), stack, int(met.sum())
    )
    return met


@compiled_in_place
def _list_inflows(
    renewable: np.ndarray,
    block_context: np.ndarray,
    real: np.ndarray,
    edges: np.ndarray,
    first: np.ndarray,
    source: np.ndarray,
    chances: np.ndarray,
) -> None:
    """Sort edges by target: the first pass counts them, and the second moves each start down as it fills."""
    (nodes, draws, levels), width = edges.shape, len(real) // len(block_context)
    for filling in range(2):
        for node in range(nodes):
            time, own = divmod(block_context[node // width], levels)
            for level in range(levels if real[node] else 0):
                chance = renewable[(time + 1) % len(renewable), own, level]
                for draw in range(draws if chance > 0 else 0):
                    counter = edges[node, draw, level] + 2 - filling
                    if filling:
                        source[first[counter]], chances[first[counter]] = node * draws + draw, chance
                    first[counter] += 1
        for node in range(0 if filling else nodes):
            first[node + 2] += first[node + 1]


@compiled_in_place
def _take(blocks: np.ndarray, nodes: np.ndarray, taken: np.ndarray) -> None:
    for node in range(len(nodes)):
        (block, lane), (new_block, new_lane) = divmod(nodes[node], taken.shape[2]), divmod(node, taken.shape[2])
        for item in range(taken.shape[1]):
            taken[new_block, item, new_lane] = blocks[block, item, lane]


@compiled
def _search(
    problem: Problem, graph: Graph, met: np.ndarray, entered: np.ndarray, stack: np.ndarray, height: int
) -> None:
    (period, _, demands), (levels, batteries), states = problem.demand.shape, problem.charged.shape, met.shape[1]
    while height:
        height -= 1
        node, state = divmod(stack[height], states)
        time, own = divmod(graph.block_context[node // problem.simd_width], levels)
        later = (time + 1) % period
        for move in range(problem.first_move[own, state], problem.first_move[own, state + 1]):
            draw, after = divmod(problem.move_cell[own, move], entered.shape[1])
            for level in range(levels):
                target = graph.next_node[node, draw, level]
                if entered[target, after] or problem.renewable[later, own, level] == 0:
                    continue
                entered[target, after] = True
                for needed in range(demands):
                    reached = problem.charged[level, after % batteries] * demands + needed
                    if problem.demand[later, after // batteries, needed] > 0 and not met[target, reached]:
                        met[target, reached] = True
                        stack[height] = target * states + reached
                        height += 1
