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
from smgym.support.exports import shows_keywords
from smgym.support.warn import warn


class _Maker(NamedTuple):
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
    "dp": _Maker(_dp_agent, dp.why_not),
    "quantized-dp": _Maker(quantized_dp.QuantizedDP, quantized_dp.why_not),
    "tp": _Maker(tp.ThresholdPolicy, tp.why_not),
    "tp-best": _Maker(tp.best_threshold_policy, tp.why_not_best),
    "bcp": _Maker(bcp.BatteryConditioned, bcp.why_not),
    "pass-through": _Maker(PassThrough),
    "greedy": _Maker(Greedy),
    "best-effort": _Maker(BestEffort),
    "stepping": _Maker(Stepping),
}
_BOUNDS = {
    "bound-paper": _Maker(bounds.paper_bound, bounds.why_not_paper),
    "bound-foresight": _Maker(bounds.foresight_bound, bounds.why_not),
}
BASELINES = tuple(_BASELINES)
BOUNDS = tuple(_BOUNDS)


def _options(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)[1:]


@shows_keywords(option for entry in _BASELINES.values() for option in _options(entry.make))
def make_baseline(name: str, scenario: ScenarioLike = None, **options: Any) -> BeliefAgent:
    """Return a baseline: an agent that needs no training.

    These are the names, each with its options. `tp` and `tp-best` need *restarts*: independent demand that the meter
    can show, independent recharges of the battery with a probability above 0, and no time of day.

    - `"dp"`: the solver's policy, with a warning if the solver stops short. It takes `tolerance`, `time_limit`,
      `effort` and `threads` as `solve` does.
    - `"quantized-dp"`: the paper's value iteration on beliefs that are rounded to multiples of `1 / resolution` (20),
      with `kernel_resolution` (10) steps for each number of an action and at most `max_iterations` (10,000) sweeps.
      It needs a small grid. Its `estimate` is what the rounded problem claims, which can be less than any policy gets.
    - `"tp"`: the threshold policy. After each recharge it plays the optimal policy for `horizon` slots, by default
      `1 / recharge_prob` rounded half up, and then draws the demand.
    - `"tp-best"`: the same with the best of `horizons`, by default 1 to 15. Its `horizon` tells which.
    - `"bcp"`: the battery-conditioned policy, with a tuned `charge_prob`, `discharge_prob` and, for a net load,
      `store_prob` at each battery level. `leakage_only=True` tunes for leakage alone, as the paper does. It needs a
      battery of at most 64 units, and arrivals that go to the battery.
    - `"pass-through"`: draws the demand, less any solar that reaches the house.
    - `"greedy"`: uses the battery first, never charges it from the grid, and exports only what it cannot store.
    - `"best-effort"`: holds the last draw while that is feasible, and else takes the nearest feasible one.
    - `"stepping"`: draws a multiple of `step`, and holds it while the battery can sustain it. By default `step` is
      half the battery, within the range of draws and the rate limits.

    The last two need an env with `observe_last_draw`.

    Args:
        name: One of `BASELINES`.
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
        **options: Those of this baseline.

    Raises:
        ValueError: For an unknown name or option, or with the reason that the baseline does not apply.

    Example:
        >>> import smgym
        >>> from smgym.baselines import make_baseline
        >>> agent = make_baseline("tp", smgym.Scenario(recharge_prob=0.5), horizon=2)
        >>> print(f"{smgym.evaluate(agent).objective:.4f}")
        0.1875
    """
    return _make(checks.one_of("baseline", name, BASELINES), as_scenario(scenario), options)


def bound(name: str, scenario: ScenarioLike = None) -> Bound:
    """Return a lower bound on the optimum, as a `Bound`, by cutting time at each recharge.

    Each is a sum over `T >= 1`, with `p` for `recharge_prob` and `U(T)` from `solve_finite_horizon`. Both need
    restarts, as `make_baseline` defines them, and a `p` of about 0.015 or more.

    - `"bound-paper"` sums `p (1-p)^T U(T)`, as the paper prints it. It is loose, and is refused with export, wear, a
      `demand_min` or a negative price.
    - `"bound-foresight"` sums `p^2 (1-p)^(T-1) T U(T)`: the optimum if each recharge were known in advance.

    Args:
        name: One of `BOUNDS`.
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.

    Raises:
        ValueError: For an unknown name, or with the reason that the bound does not apply.
    """
    return _make(checks.one_of("bound", name, BOUNDS), as_scenario(scenario), {})


def why_not(name: str, scenario: ScenarioLike = None) -> str | None:
    """Return why a baseline or a bound does not apply to a scenario, or `None` if it does.

    Args:
        name: One of `BASELINES` or `BOUNDS`.
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
    """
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
