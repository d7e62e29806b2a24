"""This module brackets the least leakage among the policies whose mean cost is at most a limit `c`.

Lower bound. If no policy's objective at the weight `w` is below `lower`, then one within the limit leaks at least
`(lower - (1 - w) * c) / w`.

Upper bound. The leakage and the cost of a policy that follows its graph's edges are each the long-run mean of a cost
per move, so each has a bound of its own. Sharing time between two such policies gives any point between theirs.

The next weight is the one at which those two policies tie. It finds a better one, or proves that there is none.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smgym.baselines.solver.budget import SolverBudget
from smgym.baselines.solver.certificate import Certificate, CertifiedPolicy
from smgym.baselines.solver.graph import find_support, graph_of, in_blocks
from smgym.baselines.solver.graph_policy import GraphPolicy
from smgym.baselines.solver.passes import KEEP_COSTS, UPPER_COSTS
from smgym.baselines.solver.phases import Planner
from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.search import tighten
from smgym.baselines.solver.upper_bound import measure

_ROUNDING = 1e-9  # of the largest cost: a limit so little below a policy's cost counts as met
_SHARE_OF_GAP, _SHARE_OF_TOLERANCE = 1 / 10, 1 / 3  # that one weight's gap may add to the gap in leakage
_PRECISION_PER_TOLERANCE = 1 / 10
_SHARE_OF_BUDGET = 1 / 3  # of what is left, for one weight
_LEAST_TOLERANCE, _LEAST_WEIGHT = 1e-10, 1e-4
_PATIENCE = 400


class CertifiedPoint(NamedTuple):
    """A CertifiedPoint is a policy that follows its edges, with upper bounds on its long-run leakage and cost."""

    leakage: float
    cost: float
    policy: CertifiedPolicy


class TimeSharing(NamedTuple):
    """A TimeSharing plays `dear` for a `share` of the time, and `cheap` for the rest."""

    cheap: CertifiedPoint
    dear: CertifiedPoint
    share: float = 0.0

    @property
    def leakage(self) -> float:
        return self.cheap.leakage + self.share * (self.dear.leakage - self.cheap.leakage)

    @property
    def cost(self) -> float:
        return self.cheap.cost + self.share * (self.dear.cost - self.cheap.cost)

    @property
    def tying_weight(self) -> float:
        """This is the privacy weight at which both policies have one objective, or 1 if they are one policy."""
        saved, hidden = self.dear.cost - self.cheap.cost, self.cheap.leakage - self.dear.leakage
        return max(saved / (saved + hidden), _LEAST_WEIGHT) if saved else 1.0


class CostLimitSearch:
    """A CostLimitSearch always holds valid bounds. `upper` is infinite until a policy is known to meet `limit`."""

    def __init__(self, problem: Problem, limit: float, on_change: Callable[[float, float], None] | None = None) -> None:
        # Costs are in units of the largest, so that the weights and the rounding are alike in any currency.
        self._unit = float(abs(problem.move_cost).max()) or 1.0
        self._problem = problem._replace(move_cost=problem.move_cost / self._unit)
        self._limit, self._on_change = limit / self._unit, on_change
        self._lowers = {1.0: 0.0}  # of the objective, by weight
        uniform = Certificate(self._problem).policy
        self._points = [CertifiedPoint(uniform.leakage, uniform.cost, uniform)]
        self.mixture = self._best_mixture()

    @property
    def lower(self) -> float:
        limit = max(self._limit, min(self.mixture.cost, self._limit + _ROUNDING))
        return max((lower - (1 - weight) * limit) / weight for weight, lower in self._lowers.items())

    @property
    def upper(self) -> float:
        return self.mixture.leakage if self.mixture.cost <= self._limit + _ROUNDING else math.inf

    @property
    def cost(self) -> float:
        return self._unit * self.mixture.cost

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    def run(self, tolerance: float, budget: SolverBudget) -> None:
        """Tighten the bounds until their gap is within `tolerance`, or the budget raises."""
        while self.upper == math.inf:
            self._solve(0.0, _ROUNDING / 2, budget)
        sharpness = 1.0
        while (gap := self.gap) > tolerance:
            weight, allowed = self.mixture.tying_weight, max(_SHARE_OF_GAP * gap, _SHARE_OF_TOLERANCE * tolerance)
            self._solve(weight, max(sharpness * weight * allowed, _LEAST_TOLERANCE), budget)
            if self.gap > 0.99 * gap:  # the same solve again would give the same
                sharpness /= 2

    def _solve(self, weight: float, tolerance: float, budget: SolverBudget) -> None:
        problem = self._problem._replace(privacy_weight=weight)
        certificate = Certificate(problem)
        try:
            with budget.portion(_SHARE_OF_BUDGET):
                tighten(certificate, problem, tolerance, budget)
        finally:
            if weight:
                self._lowers[weight] = max(certificate.lower, self._lowers.get(weight, -math.inf))
            elif certificate.lower > self._limit:
                limit, least = self._unit * self._limit, self._unit * certificate.lower
                raise ValueError(
                    f"no policy meets the cost_limit of {limit:.10g}: the least mean cost is "
                    f"{'at least ' * (certificate.gap > _ROUNDING)}{least:.8g}"
                )
        precision = _PRECISION_PER_TOLERANCE * tolerance
        precisions = precision / weight if weight else 1e-6, precision / max(1 - weight, _LEAST_WEIGHT)
        point = _certify_parts(problem, certificate.policy, budget, *precisions)
        self._points.append(point if weight else point._replace(cost=min(point.cost, certificate.upper)))
        self.mixture = self._best_mixture()
        # Each policy takes memory, and the search closes in on the limit from both sides.
        self._points = [self.mixture.cheap, self.mixture.dear, self._points[-1]]
        if self._on_change:
            self._on_change(self.lower, self.upper)

    def _best_mixture(self) -> TimeSharing:
        """Return the mixture of least leakage within the limit, or else the cheapest policy."""
        limit = self._limit
        within = [point for point in self._points if point.cost <= limit + _ROUNDING]
        mixtures = [TimeSharing(point, point) for point in within] + [
            TimeSharing(cheap, dear, max(limit - cheap.cost, 0) / (dear.cost - cheap.cost))
            for cheap, dear in itertools.product(within, self._points)
            if dear.cost > limit + _ROUNDING and dear.leakage < cheap.leakage
        ]
        cheapest = min(self._points, key=lambda point: point.cost)
        return min(
            mixtures, key=lambda each: (each.leakage, each.tying_weight), default=TimeSharing(cheapest, cheapest)
        )


def _certify_parts(
    problem: Problem, policy: CertifiedPolicy, budget: SolverBudget, leakage_precision: float, cost_precision: float
) -> CertifiedPoint:
    """Bound the leakage and the cost of following the policy's edges, as its objective at the weights 1 and 0."""
    graph, original = graph_of(problem, policy.context, policy.next_node, np.arange(len(policy.context)))
    support = find_support(problem, graph)
    kernel, occupancy = in_blocks(problem, policy.kernel[original]), in_blocks(problem, support / support.sum())
    bounds = []
    for weight, precision in ((1.0, leakage_precision), (0.0, cost_precision)):
        planner = Planner(problem._replace(privacy_weight=weight), budget)
        follower = GraphPolicy(planner, graph, kernel, occupancy, in_blocks(problem, np.zeros(support.shape)))
        # The bound on leakage holds for any occupancy, and is tightest for the one that the policy settles in.
        estimate = math.inf
        for _ in range(_PATIENCE if weight else 0):
            before, estimate = estimate, measure(follower, follower.sweeps_per_check)[0]
            if abs(estimate - before) <= precision:
                break
        follower.sweep(0, 1, first=UPPER_COSTS | KEEP_COSTS)
        for least, most in itertools.islice(follower.gain_brackets(follower.arrays, follower.mask(support)), _PATIENCE):
            if most - least < precision:
                break
        bounds.append(most)
    return CertifiedPoint(min(bounds[0], math.log2(problem.n_draws)), bounds[1], policy)
