"""This module makes one entrant's controller on one home's training days, and scores it on the held-out days."""

import copy
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from smgym.experiments.factories import blaming
from smgym.experiments.homes.entrants import HomeEntrant
from smgym.experiments.homes.task import HomeTask
from smgym.experiments.running import BenchmarkRun
from smgym.experiments.trial import stopwatch, unpacked
from smgym.jobs.job import Job, Result
from smgym.meters.controllers.heuristics import self_consumption
from smgym.meters.fitting.training_days import training_household
from smgym.meters.home.battery import Battery
from smgym.meters.home.home import Home
from smgym.meters.home.trace import Trace
from smgym.meters.learners.registry import DEFAULT_EFFORT
from smgym.meters.privacy.assessment import Assessment, assess
from smgym.meters.privacy.own_predictor import checked_chances
from smgym.meters.privacy.uncertainty import as_columns, jackknife
from smgym.meters.replaying.contenders import Contender
from smgym.meters.replaying.runs import play_contender
from smgym.meters.replaying.scoring import DAYS_A_YEAR
from smgym.support import checks

MEASURES = (
    *("objective", "objective_error", "common_objective", "bits_a_day", "bits_a_day_error", "common_bits_a_day"),
    *("net_cost", "greedy_net_cost", "extra_cost_a_year", "extra_cost_a_year_error", "held_out_days", "missed_share"),
    *("effort", "seconds", "cpu_seconds", "scoring_cpu_seconds"),
)
ABSENCE = ("away_auc", "away_auc_error", "away_caught", "away_caught_error", "away_trips")
_TUNING_SEED = 0
_QUICK_EFFORT, _MOST_EFFORT = 0.02, 1e4


class NamedHome(NamedTuple):
    """A NamedHome is a home with one size of battery. `trace` may be anything that reaches a worker as a `Trace`."""

    name: str
    trace: Any
    trace_digest: str
    battery: Battery


def digest_of(trace: Trace) -> str:
    series = trace.time.to_numpy(), trace.demand_kwh, trace.solar_kwh, trace.price, trace.export_price
    return joblib.hash((*series, trace.slot_minutes, trace.net_load, trace.split))


@dataclasses.dataclass(frozen=True, eq=False)
class HomeTrial:
    """A HomeTrial gives a row for each of its weights and seeds. What is trained has one of each.

    A rival is tuned once, for all the weights, and then played with each seed. `effort` is a built-in learner's.
    """

    entrant: HomeEntrant
    home: NamedHome
    weights: tuple[float, ...]
    seeds: tuple[int, ...]
    effort: float
    absence_test: bool = False

    @property
    def seed(self) -> int:
        return self.seeds[0]

    def as_job(self) -> Job:
        entrant, is_learner = self.entrant, self.entrant.kind == "learner"
        settings = {
            "is_controller": entrant.is_controller,
            "id": self.home.name,
            "trace": self.home.trace_digest,
            "battery": repr(self.home.battery),
            "weights": self.weights,
            "seeds": self.seeds,
            "absence_test": self.absence_test,
            "effort": self.effort if is_learner else None,
        }
        seconds = 3 + 70 * self.effort if is_learner else 2 if entrant.is_rule else 15
        return entrant.job(self.measure, settings, seconds)

    def measure(self) -> Result:
        home, entrant = Home(self.home.trace, self.home.battery), self.entrant
        if entrant.kind == "learner":
            import stable_baselines3  # noqa: F401 - loading it is no part of the training's time
        task = HomeTask(self.home.name, home, self.weights[0], _TUNING_SEED if entrant.is_rival else self.seed)
        with unpacked(entrant) as spec:
            elapsed = stopwatch()
            contenders = entrant.contenders(spec, task, self.weights, self.effort)
            spent = elapsed() | {"effort": self.effort if entrant.kind == "learner" else None}
            scorer, rows = _Scorer(home, entrant, self.absence_test), []
            weights = [self.weights] if len(contenders) == 1 else [(weight,) for weight in self.weights]
            for (contender, own_weights), seed in itertools.product(zip(contenders, weights, strict=True), self.seeds):
                rows += [row | spent for row in scorer.rows(contender, own_weights, seed)]
        return {"rows": rows}


def learners_effort(effort: float | None, quick: bool) -> float:
    usual = _QUICK_EFFORT if checks.flag("quick", quick) else DEFAULT_EFFORT
    return usual if effort is None else checks.number("effort", checks.positive("effort", effort), 0, _MOST_EFFORT)


def home_trials(
    homes: Iterable[NamedHome],
    entrants: Sequence[HomeEntrant],
    weights: Sequence[float],
    seeds: int,
    effort: float,
    absence_test: bool = False,
) -> list[HomeTrial]:
    """Return the trials of every entrant on every home. A rule tosses no coin, so it has one seed."""
    weights, all_seeds = tuple(weights), tuple(range(seeds))

    def batches(entrant: HomeEntrant) -> list[tuple[tuple[float, ...], tuple[int, ...]]]:
        if entrant.kind == "baseline":
            return [(weights, all_seeds if entrant.is_rival else (0,))]
        groups = [weights] if entrant.is_controller else [(weight,) for weight in weights]
        return [(group, (seed,)) for group in groups for seed in all_seeds]

    return [
        HomeTrial(one, home, *batch, effort, absence_test)
        for home in homes
        for one in entrants
        for batch in batches(one)
    ]


def results_table(run: BenchmarkRun, trials: Sequence[HomeTrial]) -> pd.DataFrame:
    """Return a row for each home, battery, weight, agent and seed that has a result."""
    rows = [
        {"id": trial.home.name, "battery_kwh": trial.home.battery.capacity_kwh, "agent": trial.entrant.label} | row
        for trial in trials
        for row in (run.result_of(trial) or {"rows": []})["rows"]
    ]
    measures = [*MEASURES, *(ABSENCE if any(trial.absence_test for trial in trials) else ())]
    columns = ["id", "battery_kwh", "privacy_weight", "agent", "seed", *measures, "setting", "model_saw"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(measures, float))


class _Scorer:
    """A _Scorer plays one entrant's contenders over a home, and bounds equal readings only once."""

    def __init__(self, home: Home, entrant: HomeEntrant, absence_test: bool) -> None:
        self._home, self._entrant, self._absence_test = home, entrant, absence_test
        self._assessed: dict[str, Assessment] = {}

    def rows(self, contender: Contender, weights: Sequence[float], seed: int) -> Iterator[dict[str, Any]]:
        home, trace, elapsed = self._home, self._home.trace, stopwatch()
        # A rule reads no demand when it is made, and some of them play the trace themselves.
        shown = home if self._entrant.is_rule else training_household(home, weights[0])
        with blaming(self._entrant.label) if contender.kind == "controller" else nullcontext():
            before = _probe(contender, trace)
            details, played, readings = play_contender(home, contender, seed, shown, self._absence_test)
            if not np.allclose(before, _probe(contender, trace), rtol=0, atol=1e-5):
                raise ValueError("its reading_chances changed while it was played, so they may know the demand")
        key = joblib.hash(tuple(readings))
        if key not in self._assessed:
            self._assessed[key] = assess(trace, readings)
        (bound, _, absence), blocks = self._assessed[key], trace.block[trace.held_out]
        cost, greedy_cost = (record.net_cost(home)[trace.held_out] for record in (played, self_consumption(home)))
        per_slot = {"bits_a_day": bound.bits, "extra_cost_a_year": (cost - greedy_cost) * DAYS_A_YEAR}
        row = {name: details.get(name) for name in ("setting", "model_saw", "missed_share")} | absence
        row |= as_columns({name: jackknife(values * trace.period, blocks) for name, values in per_slot.items()})
        row |= {"net_cost": cost.sum(), "greedy_net_cost": greedy_cost.sum(), "held_out_days": len(cost) / trace.period}
        row |= {"seed": seed, "common_bits_a_day": bound.common_bits.mean() * trace.period}
        row["scoring_cpu_seconds"] = elapsed()["cpu_seconds"]
        for weight in weights:
            weighted_cost = (1 - weight) * cost / home.bill_unit
            objective = as_columns({"objective": jackknife(weight * bound.bits + weighted_cost, blocks)})
            common = (weight * bound.common_bits + weighted_cost).mean()
            yield row | objective | {"privacy_weight": weight, "common_objective": common}


def _probe(contender: Contender, trace: Trace) -> np.ndarray:
    """Return what a user's predictor gives to readings of 0, which must not change as its rule is played."""
    predict = getattr(contender.factory, "reading_chances", None)
    if predict is None or contender.kind != "controller":
        return np.zeros(0)
    readings = np.where(trace.present, 0.0, np.nan)
    return checked_chances(trace, predict(copy.deepcopy(trace.public), readings))[trace.present]
