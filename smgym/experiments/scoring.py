"""This module finds an agent's objective and its regret in one call."""

import dataclasses
import os
from contextlib import nullcontext
from typing import Any

from smgym.agents import load_policy
from smgym.baselines import Bound, Solution, bound
from smgym.baselines.dp import solve_or_interrupt
from smgym.evaluation.adapters import AgentLike, plain_agent
from smgym.evaluation.certificates import StoredCertificate, stored_certificate
from smgym.evaluation.long_run import Evaluation, evaluate
from smgym.experiments.factories import blaming
from smgym.experiments.specs import kind_of, label_of, resolve_agent
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario
from smgym.support import checks
from smgym.support.files import PathLike
from smgym.support.warn import warn

FIGURES = ("objective", "leakage", "cost", "error")

_TOLERANCE = 1e-6


@dataclasses.dataclass(frozen=True)
class Score:
    """A Score holds an agent's long-run means per slot, beside the certified optimum.

    Attributes:
        agent: Its name.
        objective: The weighted sum of leakage and cost.
        leakage: In bits. It is `None` for a bound.
        cost: It is `None` for a bound.
        error: The objective's evaluation error (95 %), or a bound's numerical error.
        regret: `objective - lower`. It overstates the distance to the optimum by at most `upper - lower`.
        lower: A certified lower bound on the optimum.
        upper: A certified upper bound on the optimum.
        converged: Whether the gap between them is within a tenth of the error, or 1e-6.
        stored: Whether they came with smgym, and not from a fresh solve.
    """

    agent: str
    objective: float
    leakage: float | None
    cost: float | None
    error: float
    regret: float
    lower: float
    upper: float
    converged: bool
    stored: bool = False


def score(
    agent: AgentLike | PathLike,
    scenario: ScenarioLike = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
) -> Score:
    """Evaluate an agent, and measure its regret from the certified optimum.

    An env id has a stored certificate. Any other scenario, or any with the agent `"dp"`, is solved to a tenth of the
    evaluation's error or to 1e-6. If the solver stops short it warns, and the bounds hold all the same.

    Args:
        agent: Anything that `smgym.evaluate` takes, or an agent as `run_benchmark` names one, but for a learner that
            has yet to be trained.
        scenario: By default the agent's own, or else the paper's example.
        seed: That of the evaluation, and of a factory.
        effort: The evaluation's budget of work, from 0.01 to 100, as in `smgym.evaluate`.
        time_limit: Seconds for the solver, which then runs even if a certificate is stored.

    Returns:
        A `Score`, with the objective, the regret and the certificate.

    Example:
        >>> from smgym.experiments import score
        >>> found = score("greedy", "SmartMeterPrivacy-v0", effort=0.1)
        >>> round(found.regret, 2), found.stored
        (0.13, True)
    """
    seed, effort = checks.seed(seed), checks.number("effort", effort, 0.01, 100)
    if time_limit is not None:
        checks.positive("time_limit", time_limit)
    if not isinstance(agent, str | os.PathLike):
        policy, scenario = plain_agent(agent, scenario)
        result = evaluate(policy, scenario, seed=seed, effort=effort)
        name = label_of(getattr(agent, "__name__", type(agent).__name__), policy)
        return _score(name, result, _certificate(scenario, result.error, time_limit))

    spec, is_default = os.fspath(agent), scenario is None
    kind = kind_of(spec)
    scenario = load_policy(spec).scenario if is_default and kind == "file" else as_scenario(scenario)
    if kind == "bound":
        value = bound(spec, scenario)
        return _score(spec, value, _certificate(scenario, value.error, time_limit))
    solution = solve_or_warn(scenario, time_limit=time_limit) if spec == "dp" else None
    policy = solution.agent if solution else resolve_agent(spec, scenario, seed=seed, is_default=is_default)
    with blaming(f"{spec} failed") if kind == "factory" else nullcontext():
        result = evaluate(policy, scenario, seed=seed, effort=effort)
    return _score(label_of(spec, policy), result, solution or _certificate(scenario, result.error, time_limit))


def figures_of(result: Evaluation | Bound) -> dict[str, Any]:
    """Return the `objective`, `leakage`, `cost` and `error` of an evaluation, or those that a bound has."""
    if isinstance(result, Evaluation):
        return {name: getattr(result, name) for name in FIGURES}
    return {"objective": result.value, "leakage": None, "cost": None, "error": result.error}


def solve_or_warn(scenario: Scenario, tolerance: float = _TOLERANCE, **limits: Any) -> Solution:
    """Solve for the optimum that a regret is measured from, and warn if the solver stops short."""
    solution = solve_or_interrupt(scenario, tolerance=tolerance, **limits)
    if not solution.converged:
        warn(
            f"the solver stopped at a gap of {solution.gap:.1e}, short of its tolerance of {tolerance:.1e}, "
            "so regret may be overstated by that gap"
        )
    return solution


def _tolerance(error: float) -> float:
    return max(_TOLERANCE, error / 10)


def _certificate(scenario: Scenario, error: float, time_limit: float | None) -> Solution | StoredCertificate:
    stored = stored_certificate(scenario) if time_limit is None else None
    return stored or solve_or_warn(scenario, _tolerance(error), time_limit=time_limit)


def _score(name: str, result: Evaluation | Bound, optimum: Solution | StoredCertificate) -> Score:
    figures, lower, upper = figures_of(result), float(optimum.lower), float(optimum.upper)
    converged = bool(optimum.converged) if isinstance(optimum, Solution) else upper - lower <= _tolerance(result.error)
    regret, stored = figures["objective"] - lower, isinstance(optimum, StoredCertificate)
    return Score(name, **figures, regret=regret, lower=lower, upper=upper, converged=converged, stored=stored)
