"""`dp`: the optimal policy, with certified bounds on the optimum."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from smgym.baselines.node_policy import NodePolicy
from smgym.baselines.solver.budget import Budget
from smgym.baselines.solver.cost_only import privacy_is_negligible
from smgym.baselines.solver.problem import MAX_BYTES, Problem, problem_of
from smgym.baselines.solver.search import close_gap
from smgym.baselines.solver.team import thread_count
from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.evaluation.long_run import evaluate
from smgym.evaluation.lower_bounds import LowerBound
from smgym.evaluation.policy_file import StoredPolicy, write_policy
from smgym.model.observations import Seen
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario, model_of
from smgym.support import checks
from smgym.support.files import PathLike


class DPAgent(BeliefAgent):
    """The solver's policy. Its long-run objective is at most the solution's `upper`."""

    def __init__(self, scenario: Scenario, policy: NodePolicy) -> None:
        super().__init__(scenario)
        self._policy = policy

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        return self._policy.act(seen.beliefs, seen.contexts), None

    def save(self, path: PathLike) -> None:
        """Write a policy file, which `smgym.agents.load_policy` and `smgym evaluate` read."""
        write_policy(path, StoredPolicy("dp", self.scenario, {}, self._policy._asdict()))


def stored_dp_agent(stored: StoredPolicy) -> DPAgent:
    """The agent in a policy file of the kind `dp`."""
    model = model_of(stored.scenario)
    context = stored.array("context", None)
    if not np.array_equal(np.unique(context), np.arange(model.n_contexts)) or (context[1:] < context[:-1]).any():
        raise ValueError("its nodes are not in order of context, or leave a context out")
    values = stored.array("values", len(context), model.n_states).astype(float)
    actions = stored.array("actions", len(context), model.n_actions).astype(np.float32)
    return DPAgent(stored.scenario, NodePolicy(context.astype(np.int64), values, actions))


@dataclasses.dataclass(frozen=True)
class Solution:
    """Bounds on the best long-run objective that any policy can reach. They hold wherever the solver stopped.

    Attributes:
        lower: No policy does better.
        upper: `agent` does at least this well.
        leakage, cost: Estimates of the two parts of `upper`, in bits and in price times units per slot. They are not
            certified; `smgym.evaluate` gives those of `agent`, with their errors.
        converged: Whether the gap is within the tolerance.
        stopped_by: `"tolerance"`, `"time limit"`, `"effort"` or `"interrupt"`.
        seconds: The time taken, without compilation.
        nodes: The size of the policy.
    """

    lower: float
    upper: float
    leakage: float
    cost: float
    converged: bool
    stopped_by: str
    seconds: float
    nodes: int
    agent: DPAgent = dataclasses.field(repr=False, compare=False)

    @property
    def scenario(self) -> Scenario:
        """What was solved."""
        return self.agent.scenario

    @property
    def gap(self) -> float:
        return self.upper - self.lower


def why_not(scenario: Scenario) -> str | None:
    return _why_too_large(problem_of(model_of(scenario)))


def _why_too_large(problem: Problem) -> str | None:
    if problem.most_nodes() < problem.period * problem.n_levels:
        return f"even the solver's smallest graph would take more than its limit of {MAX_BYTES >> 30} GiB"
    return None


def solve(
    scenario: ScenarioLike = None,
    *,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    effort: float | None = None,
    progress: Callable[[float, float], None] | None = None,
    threads: int | None = None,
) -> Solution:
    """Bound the optimum from both sides, and find a policy that meets the upper bound.

    Ctrl-C returns the best solution so far. Check `converged` to see whether the tolerance was reached.

    Args:
        scenario: A `Scenario`, an env id or a TOML path; by default the paper's example.
        tolerance: Stop when `upper - lower` is at most this.
        time_limit: Stop after this many seconds, compilation aside.
        effort: Stop after this much work, where 1 is about half a minute of one core. Unlike a time limit it gives the
            same result every time. It is 1 by default, or unlimited if there is a time limit.
        progress: Called with `lower` and `upper` whenever one of them improves.
        threads: How many cores to use. By default all, or as many as `OMP_NUM_THREADS` or `NUMBA_NUM_THREADS` allow.
            The result for an `effort` does not depend on it.
    """
    scenario = as_scenario(scenario)
    tolerance = checks.number("tolerance", tolerance, 1e-10, 1e9)
    if time_limit is not None:
        time_limit = checks.positive("time_limit", time_limit)
    if effort is not None or time_limit is None:
        effort = checks.positive("effort", 1 if effort is None else effort)
    threads, model = thread_count(threads), model_of(scenario)
    problem = problem_of(model)
    if reason := _why_too_large(problem):
        raise ValueError(f"the scenario is too large to solve: {reason}")
    _compile(problem.lanes)

    started = time.perf_counter()
    on_change = None if progress is None else lambda best: progress(best.lower, best.upper)
    best, stopped_by = close_gap(problem, tolerance, Budget(problem, effort, time_limit, threads), on_change)
    policy = best.policy
    agent = DPAgent(scenario, NodePolicy.of(model, policy))
    leakage = max(policy.leakage, 0.0)
    if privacy_is_negligible(problem, tolerance) and stopped_by == "tolerance":
        try:  # the objective did not count the leakage, so its bound was never tightened
            leakage = evaluate(agent, effort=0.05).leakage
        except KeyboardInterrupt:
            stopped_by = "interrupt"
    converged, seconds = best.gap <= tolerance, time.perf_counter() - started
    lower = LowerBound(best.lower, scenario)
    return Solution(lower, best.upper, leakage, policy.cost, converged, stopped_by, seconds, len(policy.context), agent)


def solve_or_interrupt(scenario: ScenarioLike, **limits: Any) -> Solution:
    """`solve`, for callers that have more to do afterwards and so must stop at Ctrl-C."""
    solution = solve(scenario, **limits)
    if solution.stopped_by == "interrupt":
        raise KeyboardInterrupt
    return solution


@functools.cache
def _compile(lanes: int) -> None:
    """Run every compiled loop once, so that a time limit is not spent on compiling them."""
    problem = problem_of(model_of(Scenario()), (lanes,))
    if close_gap(problem, 1e-3, Budget(problem))[1] == "interrupt":
        raise KeyboardInterrupt
