"""The controllers that a replay compares. Each function here plays one, or one family, over the whole trace."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from smgym.baselines import make_baseline
from smgym.baselines.dp import solve_or_interrupt
from smgym.baselines.stepping import Stepping
from smgym.evaluation.agent import Agent
from smgym.evaluation.long_run import evaluate
from smgym.meters.controllers import heuristics
from smgym.meters.controllers.agent_rule import AgentRule
from smgym.meters.controllers.foresight import foresight
from smgym.meters.controllers.tuning import RIVALS, tune
from smgym.meters.home.home import Home
from smgym.meters.home.playing import Factory, Rule, play
from smgym.meters.learners.learned import LearnedController
from smgym.meters.learners.training import RECIPES, learn
from smgym.meters.privacy.own_predictor import tested_chances
from smgym.meters.privacy.posteriors import posteriors
from smgym.meters.replaying.runs import Entry
from smgym.model.scenario import Scenario, model_of

REFERENCE, SELF_CONSUMPTION, FORESIGHT = "pass-through", "greedy", "foresight"
_IN_UNITS = "-units"
RULES = (REFERENCE, SELF_CONSUMPTION, "best-effort", "stepping")
RULES_IN_UNITS = tuple(rule + _IN_UNITS for rule in RULES[1:])
HEURISTICS = tuple(dict.fromkeys((*RULES, *RULES_IN_UNITS, *RIVALS, FORESIGHT)))
# Each is `train(home, privacy_weight=, seed=, effort=)`, which returns a controller's factory that has `save(path)`.
LEARNERS: dict[str, Callable[..., Any]] = {name: functools.partial(learn, learner=name) for name in RECIPES}
_EVALUATION_EFFORT = 0.05
_MOST_KERNEL_NUMBERS = 100_000_000  # that are kept for the posteriors


class Modelled(NamedTuple):
    """The scenario of the training days, and the energy of its unit."""

    scenario: Scenario
    unit_kwh: float


def weighted_name(family: str, weight: float) -> str:
    return f"{family}-{weight:.12g}"


def play_rule(home: Home, model: Modelled | None, name: str, seed: int) -> list[Entry]:
    """A rule with nothing tuned. Its `leakage` is that of its namesake in the model."""
    battery = home.battery.removed() if name == REFERENCE else home.battery
    rule: Rule = heuristics.best_effort if name == "best-effort" else heuristics.greedy
    details = _predicted(make_baseline(name, model.scenario), model, seed) if model else {}
    if name == "stepping":
        largest = min(battery.capacity_kwh / 2, battery.slot_limit_kwh)
        step_kwh = Stepping(model.scenario).step * model.unit_kwh if model else largest
        rule, details["setting"] = heuristics.Stepping(home, step_kwh=step_kwh), f"step_kwh={step_kwh:.3g}"
    return [Entry(name, "heuristic", name, play(Home(home.trace, battery), rule), details)]


def play_rule_in_units(home: Home, model: Modelled, name: str, seed: int) -> list[Entry]:
    """A baseline of the model, behind the online controller."""
    family = name.removesuffix(_IN_UNITS)
    entry = play_agent(home, model, make_baseline(family, model.scenario), name, "heuristic", seed, {})
    return [dataclasses.replace(entry, family=family)]


def play_rival(home: Home, family: str, weights: Sequence[float], seed: int) -> list[Entry]:
    played = functools.cache(lambda setting: play(home, RIVALS[family](home, **dict(setting)), seed=seed))
    entries = []
    for weight, setting in tune(home, family, weights, seed).items():
        details = {"privacy_weight": weight, "setting": " ".join(f"{name}={value}" for name, value in setting)}
        entries.append(Entry(weighted_name(family, weight), "tuned", family, played(setting), details))
    return entries


def play_foresight(home: Home) -> list[Entry]:
    return [Entry(FORESIGHT, "bound", FORESIGHT, foresight(home))]


def play_dp(home: Home, model: Modelled, weight: float, effort: float, seed: int) -> list[Entry]:
    scenario = model.scenario.replace(privacy_weight=weight)
    solution = solve_or_interrupt(scenario, tolerance=1e-4, effort=effort, threads=1)  # the other cores have tasks too
    details = {"privacy_weight": weight, "lower": solution.lower, "upper": solution.upper, "model_saw": "training days"}
    entry = play_agent(home, model, solution.agent, weighted_name("dp", weight), "dp", seed, details)
    return [dataclasses.replace(entry, family="dp", saved=solution.agent)]


def play_learner(home: Home, family: str, weight: float, effort: float, seed: int) -> list[Entry]:
    learned = LEARNERS[family](home, privacy_weight=weight, seed=seed, effort=effort)
    entry = play_controller(home, learned, weighted_name(family, weight), seed)
    details = entry.details | {"privacy_weight": weight, "model_saw": "training days"}
    return [dataclasses.replace(entry, kind="learner", family=family, details=details, saved=learned)]


def play_controller(home: Home, factory: Factory, name: str, seed: int) -> Entry:
    """A factory with `reading_chances(trace, reading_kwh)` offers that as one more predictor for its bound."""
    try:
        rule = factory(home)
        if not callable(rule):
            raise ValueError(f"its factory must return a function of a slot, not {type(rule).__name__}")
        trace, played = home.trace, play(home, rule, seed=seed)
        if not hasattr(factory, "reading_chances"):
            return Entry(name, "controller", name, played)
        chance = tested_chances(factory.reading_chances, trace, played.reading_kwh)
    except ValueError as error:
        raise ValueError(f"cannot replay {name}: {error}") from error
    with np.errstate(divide="ignore"):
        own_bound = float(np.log2(played.probability / chance)[trace.held_out].mean())
    details: dict[str, Any] = {"own_bound": own_bound if np.isfinite(own_bound) else None}
    if isinstance(factory, LearnedController):
        details |= {"privacy_weight": factory.privacy_weight, "model_saw": factory.saw(trace)}
    return Entry(name, "controller", name, played, details, [chance])


def play_agent(
    home: Home, model: Modelled, agent: Agent, name: str, kind: str, seed: int, details: dict[str, Any]
) -> Entry:
    trace, tables = home.trace, model_of(model.scenario)
    record = tables.n_moves * len(trace.time) <= _MOST_KERNEL_NUMBERS
    rule = AgentRule(agent, model.scenario, model.unit_kwh, home.battery, seed, record)
    played = play(home, rule, seed=seed)
    rule.see(played.draw_kwh[trace.present][-1])
    counts = rule.counts | {
        "missing": int(np.count_nonzero(~trace.present)),
        "clock_jump": int(np.count_nonzero((np.diff(trace.time_of_day) - 1) % trace.period)),
    }
    details = details | {f"{event}_slots": count for event, count in counts.items()} | _predicted(agent, model, seed)
    entry = Entry(name, kind, name, played, details)
    if record:
        observed = (np.array(column) for column in zip(*rule.observed, strict=True))
        features, chance = posteriors(tables, trace, model.unit_kwh, played.reading_kwh, *observed)
        entry = dataclasses.replace(entry, chances=[chance], features=features)
    return entry


def _predicted(agent: Agent, model: Modelled, seed: int) -> dict[str, Any]:
    predicted = evaluate(agent, model.scenario, seed=seed, effort=_EVALUATION_EFFORT)
    return {"leakage": predicted.leakage, "leakage_error": predicted.leakage_error}
