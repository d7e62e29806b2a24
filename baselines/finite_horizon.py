"""This module finds `U(T)`, the best mean objective over `T` slots from a full battery with no recharge.

One run of the certified solver covers any weighted sum of horizons. It is given a cycle of `K` slots that idles,
with a recharge in every slot, until `T` slots are left, and then has no recharge until it ends. `T` is random and
public, so a cycle costs `T * U(T) + (K - T) * U(1)` on average.
"""

import functools
from typing import NamedTuple

import numpy as np

from smgym.baselines.node_policy import NodePolicy
from smgym.baselines.solver.budget import SolverBudget
from smgym.baselines.solver.certificate import Certificate
from smgym.baselines.solver.problem import Problem, problem_of, problem_with
from smgym.baselines.solver.search import close_gap
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario, model_of
from smgym.model.tables import Model
from smgym.support import checks
from smgym.support.warn import warn

MAX_HORIZON = 1000
_EFFORT = 0.1
_LARGEST_QUIET_GAP = 1e-4
_RUNNING, _STARTING, _IDLE = _PHASES = range(3)


class Bound(NamedTuple):
    """A Bound says that an exact figure lies between `value` and `value + error`.

    Attributes:
        value: The certified lower end.
        error: The width, which covers the solver's gap and the rest of a sum that was cut short.
    """

    value: float
    error: float


class HorizonPolicy(NamedTuple):
    """A HorizonPolicy is the optimal policy for `horizon` slots."""

    horizon: int
    nodes: NodePolicy

    def act(self, beliefs: np.ndarray, slots_played: np.ndarray) -> np.ndarray:
        return self.nodes.act(beliefs, slots_played * len(_PHASES) + np.where(slots_played, _RUNNING, _STARTING))


def why_not(scenario: Scenario, horizon: int = 1) -> str | None:
    model = model_of(scenario)
    if model.period > 1 or not model.demand_is_memoryless:
        return "it needs i.i.d. demand and nothing that depends on the time of day"
    if horizon > MAX_HORIZON:
        return f"it would need a horizon of {horizon:,} slots, and the limit is {MAX_HORIZON:,}"
    if _cycle(model, np.ones(horizon)).most_nodes() < 4 * horizon * len(_PHASES):
        return f"a horizon of {horizon:,} slots is too large for the solver's memory limit in this scenario"
    if model.level_matters:
        return "it needs renewable energy to go to the battery"
    if horizon > 1 and model.demand[0, 0, model.demands > scenario.grid_max].any():
        return "it needs demand to be met without recharges, and grid_max is too low for that"
    return None


def why_not_between_recharges(scenario: Scenario) -> str | None:
    """Return why the scenario is not a string of finite horizons, each begun by a recharge, if it is not."""
    reason = why_not(scenario)
    if reason is None and model_of(scenario).recharge is None:
        return "it needs full recharges that come independently, with a recharge_prob above 0"
    if reason is None and scenario.demand_min < -scenario.export_max:
        return "it needs a meter that can show every demand, and export_max is too low for that"
    return reason


def recharge_prob(scenario: Scenario) -> float:
    """Return the chance of a recharge, even if given as `renewable`, where `why_not_between_recharges` allows."""
    recharge = model_of(scenario).recharge
    assert recharge is not None
    return recharge[1]


def pass_through_objective(scenario: Scenario) -> float:
    """Return the objective of a slot in which the grid meets all of an i.i.d. demand."""
    model = model_of(scenario)
    full = model.state_battery[model.move_state] == model.capacity
    passing = full & (model.draws[model.move_draw] == model.state_needs[model.move_state])
    cost = model.start_belief[model.move_state[passing]] @ model.move_cost[0, passing]
    return float(model.objective(problem_of(model).fresh_entropy[0], cost))


def least_objective(scenario: Scenario) -> float:
    """Return an objective that no slot can beat. It is 0 unless money can be earned."""
    model = model_of(scenario)
    return float(model.objective(0, model.cost_range[0]))


def solve_finite_horizon(horizon: int, scenario: ScenarioLike = None) -> Bound:
    """Return a `Bound` on the paper's `U(T)`: the best mean objective over some slots with no renewable energy.

    The battery starts full, as the utility knows. `make_baseline("tp", horizon=...)` plays the optimal policy.

    Args:
        horizon: The number of slots, from 1 to 1,000.
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
            It needs independent demand, and nothing that depends on the time of day.
    """
    scenario, horizon = as_scenario(scenario), checks.integer("horizon", horizon, 1, MAX_HORIZON)
    if reason := why_not(scenario, horizon):
        raise ValueError(f"finite-horizon DP does not apply to this scenario: {reason}")
    return _solve_one(_without_renewable(scenario, horizon), horizon)[0]


def horizon_policy(scenario: Scenario, horizon: int) -> HorizonPolicy:
    value, policy = _solve_one(_without_renewable(scenario, horizon), horizon)
    if value.error > _LARGEST_QUIET_GAP:
        warn(f"the policy for {horizon} slots is optimal only to within {value.error:.1e} a slot")
    return policy


def weighted_sum(scenario: Scenario, weights: np.ndarray, tolerance: float) -> Bound:
    """Return the sum of `weights[T - 1] * U(T)`."""
    horizons = np.arange(1, len(weights) + 1)
    rates = weights / horizons
    if not rates.any():
        return Bound(0.0, 0.0)
    slots, idle_slots = float(rates.sum() * len(weights)), float(rates @ horizons[::-1] - rates.sum())
    cycle = _solve(_cycle(model_of(scenario), rates), tolerance / slots)
    one_slot, least = solve_finite_horizon(1, scenario), least_objective(scenario) * float(weights.sum())
    lower = max(slots * cycle.lower - idle_slots * (one_slot.value + one_slot.error), least)
    return Bound(lower, slots * cycle.upper - idle_slots * one_slot.value - lower)


def _without_renewable(scenario: Scenario, horizon: int) -> Scenario:
    """Return one key for all scenarios that differ only in their arrivals, so that a sweep shares solutions."""
    return scenario.replace(recharge_prob=1 if horizon == 1 else 0)


@functools.lru_cache(maxsize=64)
def _solve_one(scenario: Scenario, horizon: int) -> tuple[Bound, HorizonPolicy]:
    model = model_of(scenario)
    best = _solve(_cycle(model, np.arange(1, horizon + 1) == horizon), 1e-6)
    return Bound(best.lower, best.gap), HorizonPolicy(horizon, NodePolicy.of(model, best.policy))


def _solve(problem: Problem, tolerance: float) -> Certificate:
    best, stopped_by = close_gap(problem, tolerance, SolverBudget(problem, _EFFORT))
    if stopped_by == "interrupt":
        raise KeyboardInterrupt
    return best


def _cycle(model: Model, rates: np.ndarray) -> Problem:
    """Return the cycle in which horizon `T` is drawn in proportion to `rates[T - 1]`."""
    length, remainders = len(rates), np.arange(model.capacity + 1)
    waiting = np.cumsum(rates)[::-1]
    starts = np.divide(rates[::-1], waiting, out=np.ones(length), where=waiting > 0)
    phases = np.zeros((length, len(_PHASES), len(_PHASES)))
    phases[1:, [_RUNNING, _STARTING], _RUNNING] = 1
    phases[:, _IDLE, _STARTING], phases[:, _IDLE, _IDLE] = starts, 1 - starts
    phases[0] = phases[0, _IDLE]
    full = np.full_like(remainders, model.capacity)
    return problem_with(model, phases, np.array([remainders, full, full]), phases[0, _IDLE])
