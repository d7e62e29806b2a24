"""This module runs either suite: it plans the trials, does those that are not stored yet, and writes the results."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smgym.evaluation.certificates import LATEST_LADDER
from smgym.experiments.running import BenchmarkRun
from smgym.experiments.suite.plan import LadderPlan
from smgym.experiments.tracks.definition import HOMES, track_names
from smgym.experiments.tracks.plan import TrackPlan
from smgym.support import checks
from smgym.support.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclasses.dataclass(frozen=True, eq=False)
class Suite:
    """A Suite holds what `run_suite` found.

    Attributes:
        version: The suite's.
        results: The rows of `results.csv`, one for each id, agent and seed, and on a track each budget and point.
        summary: The rows of `summary.csv`, one for each agent, and on a track each budget.
        notes, failed, computed, reused, files: As in `Benchmark`. A failure has an `id` in place of the point.
        track: That of suite 2, or `None`.
    """

    version: int
    results: "DataFrame" = dataclasses.field(repr=False)
    summary: "DataFrame" = dataclasses.field(repr=False)
    notes: list[str]
    failed: list[dict[str, Any]]
    computed: int
    reused: int
    files: dict[str, Path]
    track: str | None = None


def run_suite(
    agents: Iterable[PathLike] | None = None,
    *,
    track: str | None = None,
    version: int | None = None,
    ids: Iterable[str] | None = None,
    seeds: int = 1,
    steps: int | None = None,
    effort: float | None = None,
    quick: bool = False,
    out: PathLike = "results",
    fresh: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Suite:
    """Score agents on a track of suite 2, or on suite 1: 1 at the optimum and 0 at the uniform kernel.

    Args:
        agents: Names and `"module:factory"`, and in suite 1 policy files. On a track a factory is given a `Task`.
            By default the track's learners and the rules, or in suite 1 every baseline and learner.
        track: `"control"`, `"memory"`, `"transfer"` or `"homes"`. With none, suite 1 is run. On real homes the
            agents are as in `run_study`, `ids` may be `"development"` or `"test"` (the default), `effort` is the
            learners', and there are no `steps`.
        version: 2 with a track, and 1 without. A version never changes.
        ids: Only these, whole or short as in `"Household"`. The figures over a suite need them all.
        steps: On a track, one budget in place of both. In suite 1, as in `run_benchmark`.
        effort: The budget of `dp`. Scores are measured from stored certificates, so it changes no other agent's.
        quick: Small budgets and a coarse evaluation, to check that all runs.
        seeds, out, fresh, jobs, scheduler, progress: As in `run_benchmark`.

    Raises:
        ValueError: For bad input, before any job starts. A job that fails is listed in `failed` instead.
    """
    implied = 1 if track is None else 2
    if version is not None and checks.integer("the suite's version", version, 1, LATEST_LADDER) != implied:
        tracks = ", ".join([*track_names(), HOMES])
        raise ValueError(f"the suite's version must be 1 without a track, and 2 with one of {tracks}")
    choices = (agents, ids, seeds, steps, effort, quick)
    plan: Any
    if track == HOMES:
        from smgym.experiments.homes.track import HomesPlan  # late, since it loads pandas

        plan = HomesPlan(*choices)
    else:
        plan = LadderPlan(*choices) if track is None else TrackPlan(track, *choices)
    run = BenchmarkRun(plan.trials, Path(out), plan.place_of, plan.notes)
    run.complete(fresh, jobs, scheduler, progress)
    with run.saving(plan.settings):
        results, summary = plan.write_outputs(run)
    return Suite(implied, results, summary, run.notes, run.failed, run.computed, run.reused, run.files, track)
