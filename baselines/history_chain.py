"""This module smoothly approximates the objective of a fixed kernel that picks between two draws in each state.

Typical beliefs of one such kernel become nodes, and each update of one is sent to the nearest node. The node `M`
is then a summary of the public history, and (node, state) is a finite Markov chain under *any* such kernel. Its
`I(S; Y | M)` is at least the true leakage, close to it near the first kernel, and has an exact gradient.
"""

from collections.abc import Callable

import numpy as np

from smgym.evaluation.rollouts import Rollouts
from smgym.model import belief
from smgym.model.tables import Model

_TRANSITIONS = 500_000
_FEWEST_NODES, _MOST_NODES = 8, 96
_RESTART = 1e-6  # a daily chance of starting over, which leaves the chain one recurrent class


def transitions_per_node(model: Model) -> int:
    """Return the size of the chain with one node in each context."""
    return 2 * model.n_contexts * model.n_states * model.n_levels * model.n_demands


class HistoryChain:
    """A HistoryChain is the Markov chain on `[time, node, state]`.

    Args:
        rollouts: Chains that all play one action.
        slots: How long to run them for typical beliefs; at least a day.
        moves: The two options, `[state, option]`. They do the same at every renewable level.
    """

    def __init__(self, rollouts: Rollouts, slots: int, moves: np.ndarray) -> None:
        self._model = model = rollouts.model
        self._draws, self._left = model.move_draw[moves], model.move_left[0, moves]
        self._costs = model.move_cost[:: model.n_levels, moves]
        self._is_draw = (self._draws.reshape(-1, 1) == np.arange(model.n_draws)).astype(float)
        count = int(np.clip(_TRANSITIONS // transitions_per_node(model), _FEWEST_NODES, _MOST_NODES))
        nodes = _typical_beliefs(rollouts, slots, count)
        self._steps = [self._transitions(nodes, time, rollouts.actions[0]) for time in range(model.period)]
        self._forward_steps = [step.T for step in self._steps]
        start = np.zeros((model.n_levels, count, model.n_states))
        start[:, 0] = np.outer(model.start_level, model.start_belief)
        self._start = start.ravel()
        self._occupancy, self._values = self._start, np.zeros_like(self._start)

    def objective(self, chances: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the objective when each state takes its second option with `chances[state]`, strictly inside (0, 1).

        Also its gradient and the share of slots spent in each state, both `[state]`.
        """
        model = self._model
        chances = np.where(self._draws[:, 0] == self._draws[:, 1], 0, chances)
        kernel = np.column_stack([1 - chances, chances])
        weights = np.tile(kernel, (len(self._start) // model.n_states, 1))

        def forward(occupancy: np.ndarray) -> list[np.ndarray]:
            day = [occupancy]
            for step in self._forward_steps:
                day.append(step @ (day[-1][:, None] * weights).ravel())
            return day

        def backward(values: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
            by_option = []
            for step, cost in zip(self._steps[::-1], costs[::-1], strict=True):
                by_option.append((step @ values).reshape(-1, 2) + cost)
                values = np.einsum("io,io->i", by_option[-1], weights)
            return values, by_option[::-1]

        stay, start = 1 - _RESTART, self._start
        self._occupancy = _solve(lambda p: p - stay * (forward(p)[-1] - p.sum() * start), start, self._occupancy)
        occupancy = np.reshape(forward(self._occupancy.clip(0))[:-1], (model.period, -1, model.n_states))
        joint = occupancy[..., None] * kernel
        marginal = joint.reshape(*joint.shape[:2], -1) @ self._is_draw + 1e-30
        marginal /= marginal.sum(axis=-1, keepdims=True)
        bits = np.log2(np.where(kernel > 0, kernel, 1) / marginal[..., self._draws])
        costs = model.objective(bits, self._costs[:, None])
        value = float((joint * costs).sum()) / model.period

        costs, free = costs.reshape(model.period, -1, 2) - value, np.zeros(model.period)
        daily = backward(np.zeros_like(start), costs)[0]
        self._values = _solve(lambda h: h - stay * (backward(h, free)[0] - start @ h), daily, self._values)
        by_option = np.reshape(backward(self._values, costs)[1], joint.shape)
        slopes = (occupancy * (by_option[..., 1] - by_option[..., 0])).mean(axis=0).sum(axis=0)
        return value, slopes * (chances > 0), occupancy.mean(axis=0).sum(axis=0)

    def _transitions(self, nodes: np.ndarray, time: int, action: np.ndarray) -> np.ndarray:
        """Return the sparse matrix from `[node, state, option]` at `time` to `[node, state]` a slot later."""
        from scipy.cluster.vq import vq
        from scipy.sparse import csr_array

        model = self._model
        later, count = (time + 1) % model.period, nodes.shape[2]
        beliefs = nodes[time].reshape(-1, model.n_states).repeat(model.n_draws, axis=0)
        actions, draws = np.tile(action, (len(beliefs), 1)), np.arange(len(beliefs)) % model.n_draws
        following = np.empty((len(beliefs), model.n_levels), np.int64)
        for arrived, targets in enumerate(nodes[later]):
            contexts = np.full_like(draws, later * model.n_levels + arrived)
            updated = belief.update(model, beliefs, np.zeros_like(draws), actions, draws, contexts)
            following[:, arrived] = arrived * count + vq(np.sqrt(updated), np.sqrt(targets))[0]

        n_nodes = model.n_levels * count
        node, state, option, level, demand = np.ogrid[
            :n_nodes, : model.n_states, :2, : model.n_levels, : model.n_demands
        ]
        draw = self._draws[state, option]
        battery = model.charged[level, self._left[state, option]]
        target = following[node * model.n_draws + draw, level]
        columns = target * model.n_states + battery * model.n_demands + demand
        chance = model.renewable[later, node // count, level] * model.demand[later, model.state_demand[state], demand]
        chance, columns, rows = np.broadcast_arrays(chance, columns, (node * model.n_states + state) * 2 + option)
        size, possible = n_nodes * model.n_states, chance > 0
        return csr_array((chance[possible], (rows[possible], columns[possible])), shape=(2 * size, size))


def _typical_beliefs(rollouts: Rollouts, slots: int, count: int) -> np.ndarray:
    """Return beliefs `[time, level, node, state]` from the rollouts, by k-means++ seeding in Hellinger distance."""
    model, beliefs, contexts = rollouts.model, [], []
    for _ in range(slots):
        rollouts.step()
        beliefs.append(rollouts.beliefs)
        contexts.append(rollouts.slot % model.period * model.n_levels + rollouts.levels)
    roots, met_in = np.sqrt(np.concatenate(beliefs)), np.concatenate(contexts)
    nodes = np.empty((model.n_contexts, count, model.n_states))
    for context in range(model.n_contexts):
        met = roots[met_in == context] if context in met_in else roots[:count]
        distances = np.ones(len(met))
        for node in nodes[context]:
            reach = distances.cumsum()
            chosen = met[reach.searchsorted(rollouts.rng.random() * reach[-1])]
            node[:] = chosen**2
            distances = np.minimum(distances, (1 - met @ chosen).clip(0))
    return nodes.reshape(model.period, model.n_levels, count, model.n_states)


def _solve(apply: Callable[[np.ndarray], np.ndarray], right: np.ndarray, guess: np.ndarray) -> np.ndarray:
    from scipy.sparse.linalg import LinearOperator, gmres

    operator = LinearOperator((len(right), len(right)), apply, dtype=float)
    return gmres(operator, right, guess, rtol=1e-8, restart=40, maxiter=10)[0]
