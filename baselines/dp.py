"""This module finds the optimal policy, `dp`, with certified bounds on the optimum."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from smgym.baselines.node_policy import NodePolicy
from smgym.baselines.shared_graphs import SharedGraphs
from smgym.baselines.solver.budget import SolverBudget
from smgym.baselines.solver.cost_limit import CostLimitSearch
from smgym.baselines.solver.cost_only import privacy_is_negligible
from smgym.baselines.solver.problem import MAX_BYTES, problem_of
from smgym.baselines.solver.search import close_gap
from smgym.baselines.solver.threads import thread_count
from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.evaluation.long_run import evaluate
from smgym.evaluation.lower_bounds import LowerBound
from smgym.evaluation.policy_file import StoredPolicy, write_policy
from smgym.model.observations import Seen
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario, model_of
from smgym.support import checks
from smgym.support.files import PathLike
from smgym.support.jit import COMPILES


class DPAgent(BeliefAgent):
    """A DPAgent plays the solver's policy, which meets the solution's `upper` in the long run.

    Under a `cost_limit` it plays one of two policies in each episode, so it meets the limit on average over episodes.
    It then needs `observe_last_draw`, and keeps memory in `state`.
    """

    def __init__(self, scenario: Scenario, policy: NodePolicy | SharedGraphs) -> None:
        super().__init__(scenario)
        self._policy, self._episodes = policy, 0
        self.observe_last_draw = isinstance(policy, SharedGraphs)

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        policy, model = self._policy, self._model
        if isinstance(policy, NodePolicy):
            return policy.act(seen.beliefs, seen.contexts), None
        starts = episode_starts | (state is None)
        draws = np.asarray(seen.last_draws) - model.draws[0]
        nodes = policy.next_node[0 if state is None else state[0], draws, seen.contexts % model.n_levels]
        nodes[starts] = policy.start(self._episodes + np.arange(starts.sum()), seen.contexts[starts])
        self._episodes += int(starts.sum())
        return policy.actions[nodes], (nodes,)

    def save(self, path: PathLike) -> None:
        """Write a policy file at `path`, which `smgym.agents.load_policy` and `smgym evaluate` read."""
        write_policy(path, StoredPolicy("dp", self.scenario, {}, self._policy._asdict()))


def stored_dp_agent(stored: StoredPolicy) -> DPAgent:
    """Return the agent in a policy file of the kind `dp`."""
    if "next_node" in stored.arrays:
        return DPAgent(stored.scenario, SharedGraphs.from_file(stored))
    model = model_of(stored.scenario)
    context = stored.array("context", None)
    if not np.array_equal(np.unique(context), np.arange(model.n_contexts)) or (context[1:] < context[:-1]).any():
        raise ValueError("its nodes are not in order of context, or leave a context out")
    values = stored.array("values", len(context), model.n_states).astype(float)
    actions = stored.array("actions", len(context), model.n_actions).astype(np.float32)
    return DPAgent(stored.scenario, NodePolicy(context.astype(np.int64), values, actions))


@dataclasses.dataclass(frozen=True)
class Solution:
    """A Solution bounds the best long-run objective of any policy. The bounds hold wherever the solver stopped.

    Attributes:
        lower: No policy does better.
        upper: `agent` does at least this well.
        leakage: An estimate of the bits per slot within `upper`. It is not certified: `smgym.evaluate` gives that of
            `agent`, with its error.
        cost: The same for the cost per slot.
        converged: Whether the gap is within the tolerance.
        stopped_by: `"tolerance"`, `"time limit"`, `"effort"` or `"interrupt"`.
        seconds: The time taken, without compilation.
        nodes: The size of the policy's graph.
        agent: The policy, which can be played, scored and saved.
        cost_limit: If there is one, the bounds are on the leakage among the policies that meet it, and `leakage` and
            `cost` are certified upper bounds for `agent`. `upper` is infinite until some policy is known to meet it.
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
    cost_limit: float | None = None

    @property
    def scenario(self) -> Scenario:
        """This is the scenario that was solved."""
        return self.agent.scenario

    @property
    def gap(self) -> float:
        """This is `upper - lower`, the most by which a regret from `lower` overstates the true one."""
        return self.upper - self.lower


def why_not(scenario: Scenario) -> str | None:
    problem = problem_of(model_of(scenario))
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
    cost_limit: float | None = None,
) -> Solution:
    """Return a `Solution`: bounds on the optimum from both sides, and a policy that meets the upper one.

    Ctrl-C returns the best solution so far. Check `converged` to see whether the tolerance was reached.

    Args:
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
        tolerance: Stop when `upper - lower` is at most this. It is absolute, and 1e-10 at the least.
        time_limit: Stop after this many seconds, compilation aside.
        effort: Stop after this much work. The budget is deterministic, so unlike a time limit it gives the same result
            every time, and time is proportional to it. It is 1 by default, or unlimited if there is a time limit.
        progress: Called with `lower` and `upper` whenever one of them improves.
        threads: How many cores to use. By default all, or as many as `OMP_NUM_THREADS` or `NUMBA_NUM_THREADS` allow.
            The result for an `effort` does not depend on it.
        cost_limit: Bound the least leakage, in bits, among the policies whose mean cost per slot is at most this.
            The scenario's `privacy_weight` then plays no part.

    Raises:
        ValueError: For bad input, and with the least cost if no policy meets `cost_limit`.

    Example:
        >>> import smgym
        >>> best = smgym.solve(smgym.Scenario(recharge_prob=0.5))
        >>> print(f"{best.lower:.4f} to {best.upper:.4f}, stopped by the {best.stopped_by}")
        0.0876 to 0.0876, stopped by the tolerance
    """
    scenario = as_scenario(scenario)
    tolerance = checks.number("tolerance", tolerance, 1e-10, 1e9)
    if time_limit is not None:
        time_limit = checks.positive("time_limit", time_limit)
    if effort is not None or time_limit is None:
        effort = checks.positive("effort", 1 if effort is None else effort)
    if cost_limit is not None:
        cost_limit = checks.number("cost_limit", cost_limit, -1e100, 1e100)
    threads, model = thread_count(threads), model_of(scenario)
    if reason := why_not(scenario):
        raise ValueError(f"the scenario is too large to solve: {reason}")
    problem = problem_of(model)
    _compile(problem.simd_width)

    started, budget = time.perf_counter(), SolverBudget(problem, effort, time_limit, threads)
    if cost_limit is not None:
        search = CostLimitSearch(problem, cost_limit, progress)
        stopped_by = budget.run(lambda: search.run(tolerance, budget))
        converged, mixture, graphs = search.gap <= tolerance, search.mixture, SharedGraphs.of(model, search.mixture)
        return Solution(
            search.lower,
            search.upper,
            mixture.leakage,
            search.cost,
            converged,
            "tolerance" if converged and stopped_by != "interrupt" else stopped_by,
            time.perf_counter() - started,
            len(graphs.actions),
            DPAgent(scenario, graphs),
            cost_limit,
        )
    on_change = None if progress is None else lambda best: progress(best.lower, best.upper)
    best, stopped_by = close_gap(problem, tolerance, budget, on_change)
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
    """Call `solve`, but raise at Ctrl-C, for callers that have more to do afterwards."""
    solution = solve(scenario, **limits)
    if solution.stopped_by == "interrupt":
        raise KeyboardInterrupt
    return solution


@functools.cache
def _compile(simd_width: int) -> None:
    """Run every compiled loop once, so that a time limit is not spent on compiling them."""
    if not COMPILES:
        raise ValueError("the solver runs only as compiled code: unset NUMBA_DISABLE_JIT")
    problem = problem_of(model_of(Scenario()), (simd_width,))
    if close_gap(problem, 1e-3, SolverBudget(problem))[1] == "interrupt":
        raise KeyboardInterrupt
