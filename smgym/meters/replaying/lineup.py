"""This module turns a replay's arguments into its entries, and checks every name before the long work."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from smgym.evaluation.adapters import AgentLike, plain_agent
from smgym.evaluation.trained_models import own_scenario
from smgym.meters.controllers import foresight
from smgym.meters.controllers.tuning import RIVALS
from smgym.meters.fitting.household import Household
from smgym.meters.home.home import plain_home
from smgym.meters.home.step import Factory
from smgym.meters.learners.registry import LEARNERS
from smgym.meters.replaying import contenders
from smgym.meters.replaying.contenders import (
    COST_ONLY,
    FORESIGHT,
    RULES_IN_UNITS,
    Contender,
    TrainingModel,
    weighted_name,
)
from smgym.support import checks


class LineupEntry(NamedTuple):
    """An entry is one job's work: to make the contenders in `names`. `rough_seconds` orders the jobs."""

    names: list[str]
    make: Callable[[], list[Contender]]
    rough_seconds: float = 1.0
    from_user: bool = False
    title: str = ""  # of a job whose contenders only compete for the row `cost-only`


def rule_entries(
    household: Household, heuristics: Sequence[str] | None, weights: Sequence[float], seed: int
) -> Iterator[LineupEntry]:
    home = plain_home(household)
    if heuristics is None:
        left_out = [] if household.has_model else [*RULES_IN_UNITS]
        left_out += [FORESIGHT] * int(home.trace.present.sum() > foresight.MAX_SLOTS)
        heuristics = [name for name in contenders.HEURISTICS if name not in left_out]
    asked = (contenders.BARE_METER, *heuristics)
    names = dict.fromkeys(checks.one_of("heuristic", name, contenders.HEURISTICS) for name in asked)
    model = _model(household) if household.has_model or names.keys() & RULES_IN_UNITS else None
    for name in names:
        if name in (*contenders.RULES, contenders.ROUNDED, *RULES_IN_UNITS):
            yield LineupEntry([name], functools.partial(contenders.fixed_rule, home, model, seed, name))
    for family in filter(RIVALS.__contains__, names):
        tuned_names = [weighted_name(family, weight) for weight in weights]
        yield LineupEntry(tuned_names, functools.partial(contenders.tuned_rival, home, seed, family, weights, True), 15)
    # Privacy's cost is measured from the cheapest controller, whether or not that has a row.
    yield LineupEntry(
        [COST_ONLY] * (COST_ONLY in names), functools.partial(contenders.cheap_rules, home), title=COST_ONLY
    )
    if FORESIGHT in names:
        foresight.check_size(home.trace)
        yield LineupEntry([FORESIGHT], functools.partial(contenders.fixed_rule, home, None, seed, FORESIGHT))


def optimiser_entries(
    household: Household, learners: Sequence[str], weights: Sequence[float], effort: float, seed: int, cost_only: bool
) -> Iterator[LineupEntry]:
    home = plain_home(household)
    for weight in weights if household.has_model else ():
        solve = functools.partial(contenders.solved_dp, _model(household), seed, weight, effort)
        yield LineupEntry([weighted_name("dp", weight)], solve, 30)
    for family in dict.fromkeys(checks.one_of("learner", name, LEARNERS) for name in learners):
        for weight in weights:
            train = functools.partial(contenders.trained_learner, home, seed, family, weight, effort)
            yield LineupEntry([weighted_name(family, weight)], train, 60)
    # The first learner is also trained for the bill alone, or privacy would be credited with what learning saves.
    if cost_only and learners and weights and 0 not in weights:
        train = functools.partial(contenders.cheap_learner, home, seed, learners[0], effort)
        yield LineupEntry([], train, 60, title=f"{COST_ONLY}-{learners[0]}")


def user_entries(
    household: Household, policies: Mapping[str, AgentLike], controllers: Mapping[str, Factory], seed: int
) -> Iterator[LineupEntry]:
    for name, agent in policies.items():
        yield LineupEntry([str(name)], functools.partial(_policy, household, str(name), agent, seed), from_user=True)
    for name, factory in controllers.items():
        yield LineupEntry([str(name)], functools.partial(_controller, str(name), factory), from_user=True)


def _model(household: Household) -> TrainingModel:
    return TrainingModel(household.training_scenario, household.unit_kwh)


def _policy(household: Household, name: str, agent: AgentLike, seed: int) -> list[Contender]:
    """The agent's own scenario, if it has one, tells which days it was made from."""
    model, demand = _model(household), getattr(own_scenario(agent), "demand", None)
    fits = {"all days": household.scenario, "training days": household.training_scenario}
    saw = next((days for days, scenario in fits.items() if scenario.demand == demand), "unknown")
    with checks.adding_to_errors(before=f"cannot replay {name}: ", after="; fit and replay with the same options"):
        agent, _ = plain_agent(agent, fits.get(saw, model.scenario))
    return [model.contender(name, "policy", name, agent, seed, model_saw=saw)]


def _controller(name: str, factory: Factory) -> list[Contender]:
    if not callable(factory):
        raise ValueError(f"cannot replay {name}: a controller is given by a function of the household")
    return [Contender(name, "controller", name, factory, {})]
