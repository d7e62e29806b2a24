"""A contender is a controller with a name. This module makes those that a replay compares: fixed, tuned or trained."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from smgym.baselines import make_baseline
from smgym.baselines.dp import solve_or_interrupt
from smgym.baselines.stepping import Stepping
from smgym.evaluation.agent import Agent
from smgym.evaluation.long_run import evaluate
from smgym.meters.controllers import heuristics
from smgym.meters.controllers.agent_rule import AgentRule
from smgym.meters.controllers.cost_only import CostOnly
from smgym.meters.controllers.foresight import foresight
from smgym.meters.controllers.tuning import RIVALS, Setting, rival, tune
from smgym.meters.home.home import Home
from smgym.meters.home.playing import Played
from smgym.meters.home.step import Rule
from smgym.meters.learners.registry import learn
from smgym.model.scenario import Scenario, model_of

BARE_METER, SELF_CONSUMPTION, FORESIGHT = "pass-through", "greedy", "foresight"
ROUNDED, COST_ONLY = "greedy-rounded", "cost-only"
USERS_KINDS = ("controller", "policy")
RULES = (BARE_METER, SELF_CONSUMPTION, "best-effort", "stepping")
RULES_IN_UNITS = tuple(f"{rule}-units" for rule in RULES[1:])
HEURISTICS = tuple(dict.fromkeys((*RULES, ROUNDED, *RULES_IN_UNITS, *RIVALS, COST_ONLY, FORESIGHT)))
_EVALUATION_EFFORT = 0.05
_MOST_KERNEL_NUMBERS = 100_000_000  # that are kept for the posteriors


class Contender(NamedTuple):
    """A contender is one row of a replay.

    Attributes:
        kind: `heuristic`, `tuned`, `bound`, `dp`, `learner`, `policy` or `controller`, for the results.
        family: The name without a weight or `-units`.
        factory: Gives the rule to play; or, for the bare meter, self-consumption and foresight, a finished record.
        details: The columns that only some kinds have.
        trained: What is written beside the results, by its `save`.
    """

    name: str
    kind: str
    family: str
    factory: Callable[[Home], Rule | Played]
    details: dict[str, Any]
    trained: Any = None


class TrainingModel(NamedTuple):
    """This is the scenario of the training days, and the energy of its unit."""

    scenario: Scenario
    unit_kwh: float

    def leakage_of(self, agent: Agent, seed: int) -> dict[str, Any]:
        predicted = evaluate(agent, self.scenario, seed=seed, effort=_EVALUATION_EFFORT)
        return {"leakage": predicted.leakage, "leakage_error": predicted.leakage_error}

    def contender(self, name: str, kind: str, family: str, agent: Agent, seed: int, **details: Any) -> Contender:
        """Put an agent of the model at the controls of the real battery."""

        def factory(home: Home) -> Rule:
            record = model_of(self.scenario).n_moves * len(home.trace.time) <= _MOST_KERNEL_NUMBERS
            return AgentRule(agent, self.scenario, self.unit_kwh, home.battery, seed, record)

        return Contender(name, kind, family, factory, details | self.leakage_of(agent, seed))


def weighted_name(family: str, weight: float) -> str:
    return f"{family}-{weight:.12g}"


def fixed_rule(home: Home, model: TrainingModel | None, seed: int, name: str) -> list[Contender]:
    """Make a rule with nothing tuned. Its `leakage` is that of its namesake in the model."""
    if name == FORESIGHT:
        return [Contender(name, "bound", name, foresight, {})]
    if name == ROUNDED:
        return [Contender(name, "heuristic", name, heuristics.RoundedGreedy, {})]
    if model and name in RULES_IN_UNITS:
        family = name.removesuffix("-units")
        return [model.contender(name, "heuristic", family, make_baseline(family, model.scenario), seed)]
    details = model.leakage_of(make_baseline(name, model.scenario), seed) if model else {}
    if name == "stepping":
        largest = min(home.battery.capacity_kwh / 2, home.battery.slot_limit_kwh)
        step_kwh = Stepping(model.scenario).step * model.unit_kwh if model else largest
        factory = functools.partial(heuristics.SteppingRule, step_kwh=step_kwh)
        return [Contender(name, "heuristic", name, factory, details | {"setting": f"step_kwh={step_kwh:.3g}"})]
    factories = {BARE_METER: _bare_meter, SELF_CONSUMPTION: heuristics.self_consumption}
    return [Contender(name, "heuristic", name, factories.get(name, heuristics.BestEffortRule), details)]


def _bare_meter(home: Home) -> Played:
    return heuristics.self_consumption(Home(home.trace, home.battery._replace(capacity_kwh=0.0, initial_kwh=0.0)))


def tuned_rival(
    home: Home, seed: int, family: str, weights: Sequence[float], screening: bool = False
) -> list[Contender]:
    def contender(weight: float, setting: Setting) -> Contender:
        details = {"privacy_weight": weight, "setting": " ".join(f"{name}={value}" for name, value in setting)}
        factory = functools.partial(rival(family), **dict(setting))
        return Contender(weighted_name(family, weight), "tuned", family, factory, details)

    return [contender(weight, setting) for weight, setting in tune(home, family, weights, seed, screening).items()]


def cheap_rules(home: Home) -> list[Contender]:
    """Make the rules that stand for `cost-only`, unless another row is cheaper on the training days."""
    factories: dict[str, Any] = {SELF_CONSUMPTION: heuristics.self_consumption, "look-ahead": CostOnly}
    return [Contender(name, COST_ONLY, name, factory, {}) for name, factory in factories.items()]


def cheap_learner(home: Home, seed: int, family: str, effort: float) -> list[Contender]:
    return [trained_learner(home, seed, family, 0, effort)[0]._replace(kind=COST_ONLY, trained=None)]


def solved_dp(model: TrainingModel, seed: int, weight: float, effort: float) -> list[Contender]:
    scenario = model.scenario.replace(privacy_weight=weight)
    solution = solve_or_interrupt(scenario, tolerance=1e-4, effort=effort, threads=1)  # the other cores have jobs too
    details = {"privacy_weight": weight, "lower": solution.lower, "upper": solution.upper, "model_saw": "training days"}
    contender = model.contender(weighted_name("dp", weight), "dp", "dp", solution.agent, seed, **details)
    return [contender._replace(trained=solution.agent)]


def trained_learner(home: Home, seed: int, family: str, weight: float, effort: float) -> list[Contender]:
    learned = learn(home, family, privacy_weight=weight, seed=seed, effort=effort)
    return [Contender(weighted_name(family, weight), "learner", family, learned, {}, learned)]
