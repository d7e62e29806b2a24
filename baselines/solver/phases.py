"""Phases as the tasks of a team, and running them within the budget."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smgym.baselines.solver import lanes
from smgym.baselines.solver.budget import Budget
from smgym.baselines.solver.graph import Graph
from smgym.baselines.solver.problem import Problem

# The columns of a task, after the team's own. Each buffer has two sides: a phase writes one and reads the other.
JOBS, SIDE, FIRST_BLOCK, END_BLOCK = range(1, 5)

_TASKS_PER_THREAD = 6  # in one phase; more would even out the threads' loads, but each is fetched across cores
_LEAST_TASK_WORK = 15_000
_LEAST_SHARED_WORK = 1e6  # less is done before another thread has woken


class Plan(NamedTuple):
    tasks: np.ndarray
    threads: int  # how many can be kept busy
    work: float


class Planner:
    """Makes and runs plans on graphs of one problem."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self._scratches: list[np.ndarray] = []

    def by_time(self, graph: Graph, jobs: np.ndarray, times: np.ndarray, passes: float) -> Plan:
        """A phase for each of `times`. All together take as long as `passes` sweeps."""
        levels = self.problem.n_levels
        return self.by_context(graph, jobs, times * levels, (times + 1) * levels, passes)

    def by_context(self, graph: Graph, jobs: np.ndarray, first: np.ndarray, end: np.ndarray, passes: float) -> Plan:
        """A phase for each range of contexts."""
        first, end = (graph.first_of_context[contexts] // self.problem.lanes for contexts in (first, end))
        return self.by_block(jobs, first, end, self.budget.work(len(graph.real), passes))

    def by_block(self, jobs: np.ndarray, first: np.ndarray, end: np.ndarray, work: float) -> Plan:
        """A phase for each range of blocks."""
        size, blocks = min(self.budget.team.size, self.problem.most_threads), end - first
        if size == 1 or work < 2 * _LEAST_TASK_WORK * len(jobs):
            phase = np.arange(len(jobs))
            return Plan(np.array([phase, jobs, phase % 2, first, end]).T.copy(), 1, work)
        most = (blocks * (work / blocks.sum() / _LEAST_TASK_WORK)).astype(np.int64)
        pieces = np.minimum(most, blocks).clip(1, size * _TASKS_PER_THREAD)
        phase = np.arange(len(jobs)).repeat(pieces)
        ready_after = (pieces.cumsum() - pieces)[phase]
        # From the last block down: a recharge's node has by far the most edges, and must not be left until the end.
        piece = pieces[phase] - (np.arange(len(phase)) - ready_after)
        ends = (first[phase] + blocks[phase] * part // pieces[phase] for part in (piece - 1, piece))
        tasks = np.column_stack([ready_after, jobs[phase], phase % 2, *ends])
        return Plan(tasks, min(size, round(pieces.mean())), work)

    def run(self, function: Callable[..., None], plan: Plan, rounds: int, *shared: Any) -> None:
        problem = self.problem
        while len(self._scratches) < plan.threads:
            self._scratches.append(lanes.zeros(problem.scratch_shape, problem.lanes))
        at_once = self.budget.rounds_at_once(plan.work)
        for done in range(0, rounds, at_once):
            portion = min(at_once, rounds - done)
            self.budget.spend(portion * plan.work)
            threads = plan.threads if portion * plan.work >= _LEAST_SHARED_WORK else 1
            self.budget.team.run(function, plan.tasks, portion, self._scratches[:threads], problem, *shared)
