"""This module has lower bounds for a controller that foresees each recharge (Erdemir et al., Section 4)."""

import numpy as np

from smgym.baselines import finite_horizon
from smgym.baselines.finite_horizon import MAX_HORIZON, Bound
from smgym.model.scenario import Scenario

_EPSILON = 1e-5


def paper_bound(scenario: Scenario) -> Bound:
    """Return `sum over T >= 1 of p (1 - p)^T U(T)`, as printed. It ignores that a long gap holds more slots."""
    p, horizon = finite_horizon.recharge_prob(scenario), np.arange(1, MAX_HORIZON + 2)
    return _sum(scenario, *_truncated(scenario, p * (1 - p) ** horizon, (1 - p) ** horizon))


def foresight_bound(scenario: Scenario) -> Bound:
    """Return `sum over T >= 1 of p^2 (1 - p)^(T - 1) T U(T)`, the optimum when all arrivals are foreseen."""
    return _sum(scenario, *_foresight_terms(scenario))


def why_not(scenario: Scenario) -> str | None:
    if reason := finite_horizon.why_not_between_recharges(scenario):
        return reason
    longest = len(_foresight_terms(scenario)[0])
    if longest > MAX_HORIZON:
        return f"recharges are so rare that its sum would need horizons past the limit of {MAX_HORIZON:,} slots"
    return finite_horizon.why_not(scenario, longest)


def why_not_paper(scenario: Scenario) -> str | None:
    if scenario.export_max or scenario.wear_cost or scenario.demand_min or np.min(scenario.price) < 0:
        return "it is derived for the paper's slot, with no export, wear, net load or negative price"
    return why_not(scenario)


def _foresight_terms(scenario: Scenario) -> tuple[np.ndarray, float]:
    p, horizon = finite_horizon.recharge_prob(scenario), np.arange(1, MAX_HORIZON + 2)
    return _truncated(scenario, p**2 * (1 - p) ** (horizon - 1) * horizon, (1 - p) ** horizon * (1 + p * horizon))


def _truncated(scenario: Scenario, weights: np.ndarray, later_weight: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the weights until the rest is known within epsilon, as in the paper, and the weight of that rest."""
    last = min(int((later_weight * _span(scenario) >= _EPSILON).sum()), MAX_HORIZON)
    return weights[: last + 1], float(later_weight[last])


def _sum(scenario: Scenario, weights: np.ndarray, rest: float) -> Bound:
    value, error = finite_horizon.weighted_sum(scenario, weights, _EPSILON)
    return Bound(value + rest * finite_horizon.least_objective(scenario), error + rest * _span(scenario))


def _span(scenario: Scenario) -> float:
    """Return how far apart two horizons' values can be. None is worse than letting the grid meet all demand."""
    return finite_horizon.pass_through_objective(scenario) - finite_horizon.least_objective(scenario)
