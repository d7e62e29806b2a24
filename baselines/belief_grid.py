"""This module rounds beliefs to a grid, whose probabilities are multiples of `1 / resolution`."""

import itertools
import math

import numpy as np

from smgym.model.tables import Model
from smgym.support.jit import compiled


class BeliefGrid:
    """A BeliefGrid numbers the grid points of every context in one sequence.

    A point shares `resolution` counts among the *cells* that can occur in its context. Where demand has no memory
    the cells are the battery levels, because the rest of the belief is known; otherwise they are the states.

    Attributes:
        size: The number of points. Nothing of that size is allocated until `points` is called.
    """

    def __init__(self, model: Model, resolution: int) -> None:
        self._model, self._resolution = model, resolution
        self._by_battery = model.demand_is_memoryless
        self._possible = self._cells(model.reachable) > 0
        self._possible[~self._possible.any(axis=1), -1] = True  # even a context that never occurs needs an action
        self._sizes = [math.comb(resolution + cells - 1, resolution) for cells in self._possible.sum(axis=1).tolist()]
        self.size = sum(self._sizes)

    def points(self, blur: float) -> tuple[np.ndarray, np.ndarray]:
        """Return beliefs `[point, state]` and their contexts, with a share `blur` spread evenly over the cells."""
        model, contexts = self._model, np.repeat(np.arange(len(self._sizes)), self._sizes)
        shares = np.zeros((self.size, self._possible.shape[1]))
        for context, possible in enumerate(self._possible):
            cells = int(possible.sum())
            places = self._resolution + cells - 1
            # Stars and bars, in the order of the combinatorial number system that `_nearest` computes.
            bars = np.array(list(itertools.combinations(range(places - 1, -1, -1), cells - 1)))[::-1, ::-1]
            counts = np.diff(bars, prepend=-1, append=places) - 1
            shares[np.ix_(contexts == context, possible)] = (1 - blur) * counts / self._resolution + blur / cells
        if self._by_battery:
            shares = shares[:, :, None] * model.demand[contexts // model.n_levels, :1]
        return shares.reshape(self.size, model.n_states), contexts

    def nearest(self, beliefs: np.ndarray, contexts: np.ndarray) -> np.ndarray:
        """Return the number of the nearest point, `[row]`."""
        firsts = np.cumsum([0, *self._sizes])
        return firsts[contexts] + _nearest(self._cells(beliefs), contexts, self._possible, self._resolution)

    def _cells(self, by_state: np.ndarray) -> np.ndarray:
        width = self._model.n_demands if self._by_battery else 1
        return (by_state.reshape(-1, width) @ np.ones(width)).reshape(len(by_state), self._model.n_states // width)


@compiled
def _nearest(shares: np.ndarray, contexts: np.ndarray, possible: np.ndarray, resolution: int) -> np.ndarray:
    """Round down, give what is left to the largest remainders, and number the result within its context."""
    ranks = np.zeros(len(shares), np.int64)
    remainders, counts = np.empty(shares.shape[1]), np.empty(shares.shape[1], np.int64)
    for row in range(len(shares)):
        cells, total = 0, 0.0
        for cell in range(shares.shape[1]):
            if possible[contexts[row], cell]:
                remainders[cells] = max(shares[row, cell], 1e-100)
                total += remainders[cells]
                cells += 1
        left = resolution
        for cell in range(cells):
            remainders[cell] *= resolution / total
            counts[cell] = int(remainders[cell])
            remainders[cell] -= counts[cell]
            left -= counts[cell]
        for _ in range(left):
            largest = 0
            for cell in range(1, cells):
                # Ties go to the first cell, whatever the last digits of a float32 observation say.
                if remainders[cell] > remainders[largest] + 1e-3:
                    largest = cell
            counts[largest] += 1
            remainders[largest] -= 1
        bar = -1
        for cell in range(cells - 1):
            bar += counts[cell] + 1
            ways = 1
            for taken in range(cell + 1):
                ways = ways * (bar - taken) // (taken + 1)
            ranks[row] += ways
    return ranks
