"""This module finds baselines and bounds by name."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from smgym.baselines import bcp, bounds, dp, quantized_dp, tp
from smgym.baselines.finite_horizon import Bound
from smgym.baselines.simple_rules import BestEffort, Greedy, PassThrough
from smgym.baselines.stepping import Stepping
from smgym.evaluation.agent import BeliefAgent
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario
from smgym.support import checks
from smgym.support.warn import warn


class _Entry(NamedTuple):
    make: Callable[..., Any]
    why_not: Callable[..., str | None] = lambda scenario: None


def _dp_agent(
    scenario: Scenario,
    *,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    effort: float | None = None,
    threads: int | None = None,
) -> BeliefAgent:
    solution = dp.solve_or_interrupt(
        scenario, tolerance=tolerance, time_limit=time_limit, effort=effort, threads=threads
    )
    if not solution.converged:
        warn(f"dp stopped on its {solution.stopped_by} at a gap of {solution.gap:.2g}, short of {tolerance:g}")
    return solution.agent


_BASELINES = {
    "dp": _Entry(_dp_agent, dp.why_not),
    "quantized-dp": _Entry(quantized_dp.QuantizedDP, quantized_dp.why_not),
    "tp": _Entry(tp.ThresholdPolicy, tp.why_not),
    "tp-best": _Entry(tp.best_threshold_policy, tp.why_not_best),
    "bcp": _Entry(bcp.BatteryConditioned, bcp.why_not),
    "pass-through": _Entry(PassThrough),
    "greedy": _Entry(Greedy),
    "best-effort": _Entry(BestEffort),
    "stepping": _Entry(Stepping),
}
_BOUNDS = {
    "bound-paper": _Entry(bounds.paper_bound, bounds.why_not_paper),
    "bound-foresight": _Entry(bounds.foresight_bound, bounds.why_not),
}
BASELINES = tuple(_BASELINES)
BOUNDS = tuple(_BOUNDS)


def make_baseline(name: str, scenario: ScenarioLike = None, **options: Any) -> BeliefAgent:
    """Return the agent `name` of `BASELINES`, for a `Scenario`, an env id or a TOML path; by default the paper's.

    Raises:
        ValueError: For an unknown name or option, or with the reason that the baseline does not apply.
    """
    return _make(checks.one_of("baseline", name, BASELINES), as_scenario(scenario), options)


def bound(name: str, scenario: ScenarioLike = None) -> Bound:
    """Return the `Bound` `name` of `BOUNDS` for the scenario. Its `value` is certified to be below the exact figure."""
    return _make(checks.one_of("bound", name, BOUNDS), as_scenario(scenario), {})


def why_not(name: str, scenario: ScenarioLike = None) -> str | None:
    """Return why the baseline or bound `name` does not apply to the scenario, or `None` if it does."""
    entries = _BASELINES | _BOUNDS
    return entries[checks.one_of("baseline or bound", name, entries)].why_not(as_scenario(scenario))


def _make(name: str, scenario: Scenario, options: dict[str, Any]) -> Any:
    entry = (_BASELINES | _BOUNDS)[name]
    for option in options:
        if not _options(entry.make):
            raise ValueError(f"{name} takes no options, but was given {option}")
        checks.one_of(f"option of {name}", option, _options(entry.make))
    if reason := entry.why_not(scenario, **{key: options[key] for key in _options(entry.why_not) if key in options}):
        raise ValueError(f"{name} does not apply to this scenario: {reason}")
    return entry.make(scenario, **options)


def _options(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)[1:]
