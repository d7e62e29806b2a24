"""Run the suite: plan its jobs, do those that are not stored yet, and write the tables and the figure."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smgym.agents.budget import LEARNERS
from smgym.baselines import BASELINES
from smgym.evaluation.certificates import LATEST_LADDER
from smgym.experiments.entrants import applicable, entrants_of
from smgym.experiments.jobs import Trial
from smgym.experiments.plan import QUICK, budget_for, jobs_of, listed, notes_on_steps
from smgym.experiments.running import Run
from smgym.experiments.suite.tasks import Task, definition_of, short_name
from smgym.jobs.job import Result
from smgym.support.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame

_MEASURES = (
    *("score", "score_error", "objective", "leakage", "cost", "error", "regret", "lower", "upper", "uniform"),
    *("steps", "seconds", "cpu_seconds", "evaluation_effort"),
)


@dataclasses.dataclass(frozen=True, eq=False)
class Suite:
    """What `run_suite` found.

    Attributes:
        version: The suite's.
        results: The rows of `results.csv`, one for each id, agent and seed.
        summary: The rows of `summary.csv`, one for each agent.
        notes, failed, computed, reused, files: As in `Benchmark`. A failure has an `id` in place of the point.
    """

    version: int
    results: "DataFrame" = dataclasses.field(repr=False)
    summary: "DataFrame" = dataclasses.field(repr=False)
    notes: list[str]
    failed: list[dict[str, Any]]
    computed: int
    reused: int
    files: dict[str, Path]


def run_suite(
    agents: Iterable[PathLike] | None = None,
    *,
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
    """Score agents on every id of the ladder: 1 at the optimum and 0 at the uniform kernel.

    Args:
        agents: Names, policy files and `"module:factory"`. By default every baseline and learner.
        version: Of the suite; by default the latest. A version never changes.
        ids: Only these, whole or short as in `"Household"`. The mean and the interquartile mean need them all.
        effort: The budget of `dp`. Scores are measured from stored certificates, so it changes no other agent's.
        quick: Small budgets and a coarse evaluation, to check that all runs.
        seeds, steps, out, fresh, jobs, scheduler, progress: As in `run_benchmark`.

    Raises:
        ValueError: For bad input, before any job starts. A job that fails is listed in `failed` instead.
    """
    suite = definition_of(LATEST_LADDER if version is None else version)
    tasks = {task.scenario: task for task in suite.chosen(suite.tasks if ids is None else listed("ids", ids))}
    budget, notes = (
        budget_for(quick, steps, effort),
        [f"scores are measured from suite {suite.version}'s stored certificates"],
    )
    if quick:
        notes.append("this is a quick run: its budgets and its evaluation are not the suite's, so do not publish it")
    budget = budget._replace(evaluation_effort=QUICK.evaluation_effort if quick else suite.evaluation_effort)
    entrants = entrants_of((*LEARNERS, *BASELINES) if agents is None else listed("agents", agents))
    if bounds := [entrant.spec for entrant in entrants if entrant.kind == "bound"]:
        raise ValueError(f"{bounds[0]} is a lower bound, not a policy, so it has no score")
    notes += notes_on_steps(entrants, budget)
    names = {scenario: short_name(task.id) for scenario, task in tasks.items()}
    planned = jobs_of(applicable(entrants, names, "", agents is not None, notes), seeds, budget)

    run = Run(planned, Path(out), lambda job: {"id": tasks[job.scenario].id}, notes)
    run.complete(fresh, jobs, scheduler, progress)
    rows = [_row(tasks[job.scenario], job, result) for job in planned if (result := run.result_of(job))]
    with run.saving({"suite": suite.version}):
        results, summary = _write_outputs(rows, suite.version, list(suite.tasks), run)
    return Suite(suite.version, results, summary, run.notes, run.failed, run.computed, run.reused, run.files)


def _row(task: Task, job: Trial, result: Result) -> dict[str, Any]:
    score, score_error = task.score(result["objective"], result["error"])
    row = result | task._asdict() | {"agent": job.entrant.label, "seed": job.seed}
    if job.entrant.kind in ("file", "pretrained"):  # what it took to load says nothing of what it took to make
        row |= {"seconds": None, "cpu_seconds": None}
    regret = result["objective"] - task.lower
    return row | {
        "score": score,
        "score_error": score_error,
        "regret": regret,
        "evaluation_effort": job.evaluation_effort,
    }


def _write_outputs(
    rows: list[dict[str, Any]], version: int, ids: list[str], run: Run
) -> tuple["DataFrame", "DataFrame"]:
    import pandas as pd

    from smgym.experiments.suite.aggregate import summarise_suite
    from smgym.experiments.suite.figure import draw_suite
    from smgym.experiments.suite.leaderboard import as_markdown, leaderboard
    from smgym.experiments.tables import write_csv

    results = pd.DataFrame(rows, columns=["id", "agent", "access", "seed", *_MEASURES])
    results = results.astype(dict.fromkeys(_MEASURES, float))
    results.insert(0, "suite", version)
    summary = summarise_suite(results, ids)
    summary.insert(0, "suite", version)
    write_csv(results, run.output("results.csv"))
    if rows:
        write_csv(summary, run.output("summary.csv"))
        draw_suite(results, summary, ids, f"smgym suite {version}", run.output("suite.png"))
        run.output("leaderboard.md").write_text(as_markdown(leaderboard(results, summary, ids)), encoding="utf-8")
    if partial := summary.loc[summary["seeds"] == 0, "agent"].tolist():
        run.notes.append(f"the mean and the IQM need all {len(ids)} ids, so there are none for {', '.join(partial)}")
    if ((summary["seeds"] == 1) & summary["steps"].notna()).any():
        run.notes.append("with one seed an interval holds only the evaluation's error, and not the luck of training")
    return results, summary
