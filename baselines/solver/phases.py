"""This module cuts phases into tasks for the threads, and runs them within the budget."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smgym.baselines.solver import simd
from smgym.baselines.solver.budget import SolverBudget
from smgym.baselines.solver.graph import Graph
from smgym.baselines.solver.problem import Problem

# The columns of a task, after `READY_AFTER`. Each buffer has two sides: a phase writes one and reads the other.
OPERATIONS, SIDE, FIRST_BLOCK, END_BLOCK = range(1, 5)

_TASKS_PER_THREAD = 6  # in one phase; more would even out the threads' loads, but each is fetched across cores
_LEAST_TASK_WORK = 15_000
_LEAST_SHARED_WORK = 1e6  # less is done before another thread has woken


class TaskPlan(NamedTuple):
    tasks: np.ndarray
    threads: int  # how many can be kept busy
    work: float


class Planner:
    """A Planner makes and runs plans on the graphs of one problem."""

    def __init__(self, problem: Problem, budget: SolverBudget) -> None:
        self.problem, self.budget = problem, budget
        self._scratches: list[np.ndarray] = []

    def by_time(self, graph: Graph, operations: np.ndarray, times: np.ndarray, passes: float) -> TaskPlan:
        """Plan a phase for each of `times`. All together take as long as `passes` sweeps."""
        levels = self.problem.n_levels
        return self.by_context(graph, operations, times * levels, (times + 1) * levels, passes)

    def by_context(
        self, graph: Graph, operations: np.ndarray, first: np.ndarray, end: np.ndarray, passes: float
    ) -> TaskPlan:
        """Plan a phase for each range of contexts."""
        first, end = (graph.first_of_context[contexts] // self.problem.simd_width for contexts in (first, end))
        return self.by_block(operations, first, end, self.budget.work(len(graph.real), passes))

    def by_block(self, operations: np.ndarray, first: np.ndarray, end: np.ndarray, work: float) -> TaskPlan:
        """Plan a phase for each range of blocks."""
        size, blocks = min(self.budget.threads.size, self.problem.most_threads), end - first
        if size == 1 or work < 2 * _LEAST_TASK_WORK * len(operations):
            phase = np.arange(len(operations))
            return TaskPlan(np.array([phase, operations, phase % 2, first, end]).T.copy(), 1, work)
        most = (blocks * (work / blocks.sum() / _LEAST_TASK_WORK)).astype(np.int64)
        pieces = np.minimum(most, blocks).clip(1, size * _TASKS_PER_THREAD)
        phase = np.arange(len(operations)).repeat(pieces)
        ready_after = (pieces.cumsum() - pieces)[phase]
        # From the last block down: a recharge's node has by far the most edges, and must not be left until the end.
        piece = pieces[phase] - (np.arange(len(phase)) - ready_after)
        ends = (first[phase] + blocks[phase] * part // pieces[phase] for part in (piece - 1, piece))
        tasks = np.column_stack([ready_after, operations[phase], phase % 2, *ends])
        return TaskPlan(tasks, min(size, round(pieces.mean())), work)

    def run(self, function: Callable[..., None], plan: TaskPlan, rounds: int, *shared: Any) -> None:
        problem = self.problem
        while len(self._scratches) < plan.threads:
            self._scratches.append(simd.zeros(problem.scratch_shape, problem.simd_width))
        at_once = self.budget.rounds_at_once(plan.work)
        for done in range(0, rounds, at_once):
            portion = min(at_once, rounds - done)
            self.budget.spend(portion * plan.work)
            threads = plan.threads if portion * plan.work >= _LEAST_SHARED_WORK else 1
            self.budget.threads.run(function, plan.tasks, portion, self._scratches[:threads], problem, *shared)
