"""This module is the schedule: grow the graph, tighten each bound on it, and repeat until the gap is closed.

The gap has two parts. *Slack*, between the relaxation's value and its certificate, falls with more steps.
*Merging*, between that value and the upper bound, falls with more nodes. The search works on the larger.

The numbers below were tuned on nine scenarios, for the least gap after equal work. They affect only the speed.
Two things do not help: rewiring the lower bound's edges to the nearest belief makes that bound worse, and starting a
larger graph from a smaller one's converged kernels saves no steps.
"""

import math
from collections.abc import Callable

import numpy as np

from smgym.baselines.solver.budget import SolverBudget
from smgym.baselines.solver.certificate import Certificate
from smgym.baselines.solver.cost_only import minimise_cost, privacy_is_negligible
from smgym.baselines.solver.descent import Descent
from smgym.baselines.solver.graph import find_support, smallest_graph
from smgym.baselines.solver.phases import Planner
from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.relaxation import Relaxation
from smgym.baselines.solver.upper_bound import UpperBoundPolicy

# The descent.
_RATE, _LEAST_RATE = 0.75, 0.35
_MOMENTUM = 0.94
_FLOOR_PER_GAP = 0.1  # as high as the gap allows, since a move revives from the floor sooner
_LEAST_FLOOR, _MOST_FLOOR = 1e-12, 2e-4
_SLOTS_PER_STEP, _SLOTS_PER_BATTERY_LEVEL = 0.8, 0.28  # swept before each step: a larger battery mixes more slowly
_SWING = 1.5  # a slack that grows by this factor shows that the values lag behind the kernel
_MORE_SWEEPS, _MOST_SWEEPS, _LOWER_RATE = 1.4, 200, 0.93  # the remedy

# Growth.
_FIRST_STEPS = 10
_LEAST_GROWTH, _MOST_GROWTH, _EXTRA_NODES = 1.4, 2.5, 16  # from one graph that is certified to the next
_SHARE_SPLIT, _FEWEST_SPLIT = 1 / 4, 3  # of the nodes, at a time
_STEPS_PER_SPLIT, _SLOTS_PER_SPLIT = 3, 4
_MERGING_POWER = 0.8  # merging falls about as this power of the nodes, or faster
_MERGING_WANTED, _MERGING_ALLOWED = 0.6, 0.8  # as shares of the tolerance

# The lower bound.
_FIRST_PATIENCE = 600
_STEPS_PER_CHECK, _SHARE_PER_CHECK = 30, 1 / 4
_COOLING_STEPS = 4  # without momentum, before each check: they still the swings that it leaves
_STEPS_PER_CERTIFYING_ROUND = 3
_SLACK_PER_MERGING = 0.45
_PRECISION_PER_GAP, _PRECISION_PER_TOLERANCE = 1 / 50, 1 / 20

# The upper bound.
_STEPS_BEFORE_UPPER = 150  # if the relaxation is slow to settle, the policy need not wait for it
_LEAST_WAIT, _MOST_WAIT = 2, 4  # until the next try, as multiples of the steps so far
_UPPER_STEPS, _UPPER_SHARE = 10, 1 / 12
_UPPER_PATIENCE = 20
_WORTHWHILE_GAIN = 0.1  # of the gap


def close_gap(
    problem: Problem,
    tolerance: float,
    budget: SolverBudget,
    on_change: Callable[[Certificate], None] | None = None,
) -> tuple[Certificate, str]:
    """Return the best certificate found, and what stopped the search."""
    certificate = Certificate(problem, on_change)
    stopped_by = budget.run(lambda: tighten(certificate, problem, tolerance, budget))
    return certificate, stopped_by if certificate.gap > tolerance or stopped_by == "interrupt" else "tolerance"


def tighten(certificate: Certificate, problem: Problem, tolerance: float, budget: SolverBudget) -> None:
    """Offer ever better bounds to the certificate, until its gap is within `tolerance` or the budget raises."""
    graph, planner = smallest_graph(problem), Planner(problem, budget)
    reachable = find_support(problem, graph)[graph.real]
    if privacy_is_negligible(problem, tolerance):
        minimise_cost(planner, reachable, certificate, tolerance)
    else:
        Search(planner, reachable, certificate, tolerance).run()


class Search:
    """A Search grows the graph and tightens both bounds, for a problem in which privacy matters."""

    def __init__(self, planner: Planner, reachable: np.ndarray, certificate: Certificate, tolerance: float) -> None:
        self._problem, self._reachable = planner.problem, reachable
        self._certificate, self._tolerance = certificate, tolerance
        slots = _SLOTS_PER_STEP + _SLOTS_PER_BATTERY_LEVEL * self._problem.charged.shape[1]
        self._sweeps, self._rate = max(round(slots / self._problem.period), 1), _RATE
        self._growing = Relaxation.smallest(planner, reachable)

    def run(self) -> None:
        self._growing.improve(_FIRST_STEPS, self._sweeps, self._descent(0.0, 0.0))
        patience = _FIRST_PATIENCE
        while True:
            # A converged relaxation drives the posteriors of rare edges to extremes, and they then suggest poor
            # splits. That costs more than converging afresh does, so a copy is converged.
            relaxation = self._growing.copy()
            slack, merging = self._tighten(relaxation, patience)
            if self._done():
                return
            if not self._needs_nodes(slack, merging):
                self._growing, patience = relaxation, 2 * patience
            if not self._grow(merging):
                self._growing = relaxation
                relaxation.improve(patience, self._sweeps, self._descent(_MOMENTUM, _MOMENTUM))

    def _done(self) -> bool:
        return self._certificate.gap <= self._tolerance

    def _descent(self, memory: float, momentum: float) -> Descent:
        floor = _FLOOR_PER_GAP * self._certificate.gap / self._problem.privacy_weight
        return Descent(self._rate, memory, momentum, min(max(floor, _LEAST_FLOOR), _MOST_FLOOR))

    def _precision(self) -> float:
        return max(_PRECISION_PER_GAP * self._certificate.gap, _PRECISION_PER_TOLERANCE * self._tolerance)

    def _needs_nodes(self, slack: float, merging: float) -> bool:
        return slack < _SLACK_PER_MERGING * merging and merging > _MERGING_ALLOWED * self._tolerance

    def _grow(self, merging: float) -> bool:
        """Split a few nodes at a time, with a few steps in between, and return whether any was split."""
        start, excess = self._growing.nodes, max(0, merging / (_MERGING_WANTED * self._tolerance))
        growth = min(max(excess ** (1 / _MERGING_POWER), _LEAST_GROWTH), _MOST_GROWTH)
        target = min(int(start * growth) + _EXTRA_NODES, self._problem.most_nodes())
        steps = _STEPS_PER_SPLIT + _SLOTS_PER_SPLIT // self._problem.period
        while (nodes := self._growing.nodes) < target:
            self._growing = self._growing.split(min(max(int(nodes * _SHARE_SPLIT), _FEWEST_SPLIT), target - nodes))
            self._growing.improve(steps, self._sweeps, self._descent(0.0, 0.0))
            if self._growing.nodes == nodes:
                break
        return self._growing.nodes > start

    def _tighten(self, relaxation: Relaxation, patience: int) -> tuple[float, float]:
        """Tighten both bounds on one graph for up to `patience` steps, and return the slack and the merging."""
        steps, steps_at_upper, least_slack = 0, 0, math.inf
        while True:
            more = max(_STEPS_PER_CHECK, int(steps * _SHARE_PER_CHECK))
            relaxation.improve(more - _COOLING_STEPS, self._sweeps, self._descent(_MOMENTUM, _MOMENTUM))
            relaxation.improve(_COOLING_STEPS, self._sweeps, self._descent(1.0, 0.0))
            steps += more
            lower, value = relaxation.certify(self._sweeps, self._precision(), more // _STEPS_PER_CERTIFYING_ROUND)
            self._certificate.offer_lower(lower)
            slack = abs(value - lower)
            if slack > _SWING * least_slack + self._precision():
                self._sweeps = min(math.ceil(_MORE_SWEEPS * self._sweeps), _MOST_SWEEPS)
                self._rate, least_slack = max(_LOWER_RATE * self._rate, _LEAST_RATE), slack
            least_slack = min(least_slack, slack)

            is_overdue = steps >= _MOST_WAIT * steps_at_upper + _STEPS_BEFORE_UPPER
            is_wanted = self._needs_nodes(slack, self._certificate.upper - value)
            if is_overdue or (is_wanted and steps >= _LEAST_WAIT * steps_at_upper):
                self._tighten_upper(relaxation, steps)
                steps_at_upper = steps
            merging = self._certificate.upper - value
            if self._done() or self._needs_nodes(slack, merging) or steps >= patience:
                return slack, merging

    def _tighten_upper(self, relaxation: Relaxation, steps: int) -> None:
        if self._done():
            return
        candidate, best = UpperBoundPolicy(relaxation, self._reachable), math.inf
        while True:
            candidate.improve(max(_UPPER_STEPS, int(steps * _UPPER_SHARE)), self._sweeps)
            policy = candidate.certify(self._precision(), _UPPER_PATIENCE + steps // 2)
            self._certificate.offer_policy(policy)
            if self._done() or not policy.upper < best - _WORTHWHILE_GAIN * self._certificate.gap:
                return
            best = policy.upper
            candidate.rewire()
