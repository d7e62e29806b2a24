"""This module is the paper's own method: relative value iteration on beliefs rounded to a grid in every slot.

Kernels come from a grid too. It has `(kernel_resolution + 1) ** n_actions` members, so the minimum over it is a
local search: each round sweeps the values, and then every belief tries kernels around its own.
"""

import numpy as np

from smgym.baselines.belief_grid import BeliefGrid
from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.model import belief
from smgym.model.observations import Seen
from smgym.model.scenario import Scenario, model_of
from smgym.model.tables import Model
from smgym.support import checks
from smgym.support.warn import warn

MAX_SIZE = 2_500_000
_ROUNDS = 30
_SWEEPS_PER_ROUND = 100
_FEWEST_TRIALS, _MOST_TRIALS = 4, 128
_TRIAL_SIZE = 1_000_000  # what one round may spend, in the units of MAX_SIZE
_TOLERANCE = 1e-9
_DAMPING = 0.25  # lets the values of a periodic chain settle
_BLUR = 1e-7  # breaks ties sensibly in states that a grid point rules out but a real belief may not


def why_not(scenario: Scenario, *, resolution: int = 20) -> str | None:
    """Return why the grid is too large, if it is."""
    model, resolution = model_of(scenario), checks.integer("resolution", resolution, 1, 10_000)
    points, most = BeliefGrid(model, resolution).size, MAX_SIZE // _size_of_point(model)
    if points <= most:
        return None
    count = f"{points:,}" if points < 10**12 else "over a trillion"
    return f"it needs a grid of at most {most:,} beliefs, and this scenario has {count} at resolution {resolution}"


class QuantizedDP(BeliefAgent):
    """This agent rounds the belief, and plays the kernel that is best for that grid point in the rounded problem.

    Args:
        scenario: The problem.
        resolution: The grid's probabilities are multiples of `1 / resolution`.
        kernel_resolution: Each number of an action takes this many equal steps from -1 to 1.
        max_iterations: The cap on the sweeps of value iteration that follow the search for kernels.

    Attributes:
        estimate: The long-run objective that the rounded problem claims. It is no bound: rounding moves energy and
            hides information, so it can be below the optimum. Evaluate the agent for its true objective.

    Warns:
        RuntimeWarning: If value iteration stops at its cap.
    """

    def __init__(
        self, scenario: Scenario, *, resolution: int = 20, kernel_resolution: int = 10, max_iterations: int = 10_000
    ) -> None:
        super().__init__(scenario)
        resolution = checks.integer("resolution", resolution, 1, 10_000)
        kernel_resolution = checks.integer("kernel_resolution", kernel_resolution, 1, 10_000)
        max_iterations = checks.integer("max_iterations", max_iterations, 1, 10**9)
        model = self._model
        self._grid = BeliefGrid(model, resolution)
        problem = _RoundedProblem(model, self._grid, kernel_resolution)
        for _ in range(_ROUNDS):
            problem.sweep(_SWEEPS_PER_ROUND)
            problem.improve()
        gains, change = problem.sweep(max_iterations)
        if change > _TOLERANCE:
            warn(
                f"quantized-dp: value iteration stopped at its cap of {max_iterations:,} sweeps with its gains still "
                f"changing by {change:.1e} of their scale, so the estimate and the policy may be off"
            )
        starts = self._grid.nearest(np.tile(model.start_belief, (model.n_levels, 1)), np.arange(model.n_levels))
        self.estimate = float(model.start_level @ gains[starts])
        self._actions = problem.actions(problem.policy).astype(np.float32)

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        return self._actions[self._grid.nearest(seen.beliefs, seen.contexts)], None


def _size_of_point(model: Model) -> int:
    """Return the work of trying one kernel at one grid point."""
    return max(model.n_moves, model.n_states) * model.n_draws * model.n_levels


class _RoundedProblem:
    """This is the finite MDP on grid points, with each one's best kernel so far and its relative value."""

    def __init__(self, model: Model, grid: BeliefGrid, steps: int) -> None:
        self.model, self.grid, self.steps, self.rng = model, grid, steps, np.random.default_rng(0)
        self.beliefs, self.contexts = grid.points(_BLUR)
        self.scale = model.objective(1, abs(model.price).max()) or 1.0
        self.policy = np.full((grid.size, model.n_actions), steps // 2)
        self.values = np.zeros(grid.size)
        self.costs, self.chances, self.successors = self._outcomes(np.arange(grid.size), self.policy)

    def actions(self, policy: np.ndarray) -> np.ndarray:
        return policy * (2 / self.steps) - 1

    def improve(self) -> None:
        """At each point, keep the best of its kernel and some random others."""
        size, model = self.grid.size, self.model
        trials = int(np.clip(_TRIAL_SIZE // (size * _size_of_point(model)), _FEWEST_TRIALS, _MOST_TRIALS))
        together = max(min(8192 // size, trials), 1)
        points = np.tile(np.arange(size), together)
        for _ in range(trials // together):
            tried = self._neighbours(points)
            costs, chances, successors = self._outcomes(points, tried)
            totals = self._backup(costs, chances, successors)
            best = totals.reshape(together, size).argmin(axis=0) * size + np.arange(size)
            better = totals[best] < self._backup(self.costs, self.chances, self.successors) - 1e-12 * self.scale
            kept = (self.policy, self.costs, self.chances, self.successors)
            for own, found in zip(kept, (tried, costs, chances, successors), strict=True):
                own[better] = found[best[better]]

    def sweep(self, max_iterations: int) -> tuple[np.ndarray, float]:
        """Iterate the values until the gains settle, and return the gains `[point]` and their last relative change."""
        gains = np.full(self.grid.size, np.inf)
        for _ in range(max_iterations):
            earlier, gains = gains, self._backup(self.costs, self.chances, self.successors) - self.values
            self.values += (1 - _DAMPING) * (gains - gains[0])
            change = abs(gains - earlier).max() / self.scale
            if change <= _TOLERANCE:
                break
        return gains, change

    def _backup(self, costs: np.ndarray, chances: np.ndarray, successors: np.ndarray) -> np.ndarray:
        return costs + np.einsum("ij,ij->i", chances, self.values[successors])

    def _neighbours(self, points: np.ndarray) -> np.ndarray:
        """Return each point's kernel, or a nearby point's, with some of its numbers moved by near or far steps."""
        rng, shape = self.rng, (len(points), self.model.n_actions)
        source = points + rng.integers(-2, 3, len(points)) * (rng.random(len(points)) < 0.25)
        reach = (self.steps + 1) ** rng.random((len(points), 1))
        moved = rng.random(shape) < (self.model.n_actions + 1) ** -rng.random((len(points), 1))
        shift = np.rint(rng.uniform(-1, 1, shape) * reach * moved).astype(np.int64)
        return (self.policy[source.clip(0, self.grid.size - 1)] + shift).clip(0, self.steps)

    def _outcomes(self, points: np.ndarray, policy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the slot's objective `[row]`, and the chances and numbers of the next points, `[row, outcome]`."""
        model, beliefs, actions = self.model, self.beliefs[points], self.actions(policy)
        time, level = np.divmod(self.contexts[points], model.n_levels)
        leakage, cost, draw_probabilities = belief.score(model, beliefs, self.contexts[points], actions)
        costs = model.objective(leakage, cost)
        later = (time + 1) % model.period
        chances = draw_probabilities[:, :, None] * model.renewable[later, level][:, None]
        rows, draws, levels = np.nonzero(chances)
        contexts = later[rows] * model.n_levels + levels
        successors = np.zeros(chances.shape, np.int64)
        successors[rows, draws, levels] = self.grid.nearest(
            belief.update(model, beliefs[rows], self.contexts[points[rows]], actions[rows], draws, contexts), contexts
        )
        return costs, chances.reshape(len(points), -1), successors.reshape(len(points), -1)
