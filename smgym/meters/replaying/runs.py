"""This module plays any contender over the whole trace, and holds the result once it has been assessed."""

from typing import Any, NamedTuple, cast

import cloudpickle
import numpy as np

from smgym.meters.controllers.agent_rule import AgentRule
from smgym.meters.controllers.foresight import foresight
from smgym.meters.controllers.tuning import TrainingScore
from smgym.meters.home.fallback import Fallback, is_level, stated_fallback
from smgym.meters.home.home import Home
from smgym.meters.home.playing import Played, play
from smgym.meters.home.step import Rule
from smgym.meters.home.trace import Trace
from smgym.meters.learners.learned import LearnedController
from smgym.meters.privacy.absence import has_room_for_trips, on_trips
from smgym.meters.privacy.assessment import Assessment, ShownReadings
from smgym.meters.privacy.own_predictor import tested_chances
from smgym.meters.privacy.posteriors import posteriors
from smgym.meters.replaying.contenders import USERS_KINDS, Contender


class Run(NamedTuple):
    """A run is a contender that was played and assessed. Whatever is picked among runs is picked by `training`.

    Attributes:
        row: Its `controller`, `kind` and `family`, and the columns that only some kinds have.
    """

    row: dict[str, Any]
    played: Played
    assessment: Assessment
    training: TrainingScore


def play_contender(
    home: Home, contender: Contender, seed: int, home_copy: Home | None = None, trips: bool = True
) -> tuple[dict[str, Any], Played, ShownReadings]:
    """Return a contender's row so far, its record, and its readings as `assess` takes them.

    A user's factory is given `home_copy`, because it might change the home. `trips` also plays the absence test.
    """
    trace, factory = home.trace, contender.factory
    row = {"controller": contender.name, "kind": contender.kind, "family": contender.family} | contender.details
    try:
        rule = factory(home_copy or home)
        if not (callable(rule) or isinstance(rule, Played)):
            raise ValueError(f"its factory must return a function of a slot, not {type(rule).__name__}")
        trips = trips and has_room_for_trips(trace) and factory is not foresight
        second_rule = _copy_of(rule) if trips and contender.kind in USERS_KINDS else None
        played = rule if isinstance(rule, Played) else play(home, rule, seed=seed, factory=factory)
        readings = ShownReadings(played.reading_kwh, played.probability)
        if hasattr(factory, "reading_chances"):
            chances = tested_chances(factory.reading_chances, trace, readings.kwh)
            with np.errstate(divide="ignore"):
                own_bound = float(np.log2(played.probability / chances)[trace.held_out].mean())
            row["own_bound"] = own_bound if np.isfinite(own_bound) else None
            readings = readings._replace(own_chances=chances)
    except ValueError as error:
        raise ValueError(f"cannot replay {contender.name}: {error}") from error

    if trips:
        readings = readings._replace(
            on_trips_kwh=_on_trips(home, contender, seed, isinstance(rule, Played), second_rule)
        )
    if not (home.battery.foreknowledge or isinstance(rule, Played)):
        row["missed_share"] = _missed_share(stated_fallback(rule, factory), played, trace.held_out)
    if isinstance(factory, LearnedController):
        row |= {"privacy_weight": factory.privacy_weight, "model_saw": factory.saw(trace)}
        row["trained_for"] = factory.trained_on.battery.describe_conditions()
    if isinstance(rule, AgentRule):
        rule.finish_slot(played.draw_kwh[trace.present][-1])
        row |= {f"{event}_slots": count for event, count in (rule.counts | _clock_events(trace)).items()}
        if rule.draws:
            observed = (np.array(column) for column in (rule.contexts, rule.kernels, rule.draws))
            features, chances = posteriors(rule.model, trace, rule.unit_kwh, readings.kwh, *observed)
            readings = readings._replace(own_chances=chances, posteriors=features)
    return row, played, readings


def _copy_of(rule: Any) -> Rule | None:
    """Copy a user's rule with its closure, since its factory may be slow or may hand out one rule again and again."""
    try:
        return cloudpickle.loads(cloudpickle.dumps(rule))
    except Exception:
        return None


def _on_trips(home: Home, contender: Contender, seed: int, gives_record: bool, users_rule: Any) -> np.ndarray | None:
    """Return the readings of the absence test, or `None` if a user's rule cannot be played a second time."""
    away, factory = on_trips(home), cast(Any, contender.factory)
    if contender.kind not in USERS_KINDS:
        return (factory(away) if gives_record else play(away, factory(home), seed=seed)).reading_kwh
    try:
        return None if users_rule is None else play(away, users_rule, seed=seed, factory=factory).reading_kwh
    except Exception:
        return None


def _missed_share(fallback: Fallback, played: Played, slots: np.ndarray) -> float | None:
    """Return the share of the slots that met neither their plan nor any of the controller's levels, if it has some."""
    if not (len(fallback.levels_kwh) or fallback.step_kwh):
        return None
    return sum(not is_level(fallback, draw) for draw in played.draw_kwh[slots & played.moved]) / np.count_nonzero(slots)


def _clock_events(trace: Trace) -> dict[str, int]:
    jumps = np.count_nonzero((np.diff(trace.time_of_day) - 1) % trace.period)
    return {"missing": int(np.count_nonzero(~trace.present)), "clock_jump": int(jumps)}
