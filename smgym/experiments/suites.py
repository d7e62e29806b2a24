"""This module runs either suite: it plans the trials, does those that are not stored yet, and writes the results."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smgym.evaluation.certificates import LATEST_LADDER
from smgym.experiments.plan import Choices
from smgym.experiments.running import BenchmarkRun
from smgym.experiments.tracks.definition import HOMES, track_names
from smgym.experiments.tracks.published import published_results
from smgym.support import checks
from smgym.support.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclasses.dataclass(frozen=True, eq=False)
class Suite:
    """A Suite holds what `run_suite` found.

    On the tracks `control`, `memory` and `transfer`, `results` has a row for each task, agent, budget and seed:

    - `suite`, `track`, `id`, `point`: the task. `point` gives the varied fields on `transfer`, and is otherwise empty.
    - `agent`, `seed`: the run.
    - `access`: `"model-free"`, `"model"`, `"rule"` or `"unstated"`.
    - `shared_seeds`: whether steps were taken from one seed twice.
    - `steps`, `steps_used`: the budget, and the steps that were counted. A baseline has a row under every budget.
    - `score`: `(uniform - objective) / (uniform - lower)`, where `uniform` is the uniform kernel's objective.
    - `score_error`: the sum of what the two evaluations (95 %) and the certificate's gap can each move the score by.
    - `objective`, `leakage`, `cost`, `error`, `regret`, `lower`, `upper`, `seconds`: as in `Benchmark`.
    - `cpu_seconds`: the processor time to train or make the agent.
    - `evaluation_effort`: the `effort` of `smgym.evaluate`, which is the suite's own unless the run was quick.

    Their `summary` has a row for each budget (`steps`) and agent, with its `access` and `shared_seeds`, and:

    - `ids`, `seeds`: how many ids were run, and how many seeds have every task. The figures count only those seeds.
    - `mean`: the figure to cite, which is the mean over tasks with each run's score floored at 0.
    - `mean_low`, `mean_high`: Student's 95 % interval over seeds, which needs five.
    - `iqm`: the interquartile mean of the floored scores.
    - `worst`, `worst_task`: the lowest of the tasks' mean scores, not floored, and that task.
    - `steps_used`, `cpu_seconds`: the means for a run.

    On the track `homes`, `results` has the columns of a `Study` without the absence test and `model_saw`, and `suite`,
    `track`, an empty `steps`, and:

    - `split`: `"development"` or `"test"`.
    - `score`: 0 at the objective of `greedy-rounded`, and 1 at no leakage and the least net cost that the held-out
      days allow.
    - `common_score`: the same without the controller's own predictor.

    Its `summary` has a row for each split and agent, with `ids`, `seeds`, `mean`, `iqm`, `worst`, `worst_task` and
    `cpu_seconds` as above, and:

    - `mean_low`, `mean_high`: Student's 95 % interval over seeds, which needs three. It holds only for these homes.
    - `homes_error`: half the width of Student's 95 % interval over the homes' mean floored scores, which says how far
      the mean may move on other homes.
    - `common_mean`: the mean of the floored `common_score`.
    - `bits_a_day`, `net_cost`, `greedy_net_cost`, `extra_cost_share`: medians over homes. The last is the share by
      which the net cost exceeds self-consumption's.

    In suite 1, `results` lacks `track`, `point`, `shared_seeds` and `steps_used`, and `steps` are those that the agent
    says it took. `summary` has a row for each agent, with `access`, `ids` and `seeds`; the `iqm`, which is the figure
    to cite, and the `mean` of unfloored scores, each with the `_low` and `_high` ends of a 95 % bootstrap interval;
    and `steps` and `cpu_seconds`, summed over ids.

    A run writes `results.csv` and `summary.csv`, its tables in `leaderboard.md`, its figure in `suite.png`, and
    `run.json`. On a track, the tables end with the published rows for the same ids.

    Attributes:
        version: The suite's, 1 or 2.
        results: The rows of `results.csv`.
        summary: The rows of `summary.csv`, with the best agent first.
        notes: What was left out or stopped short, and why.
        failed: For each failed job its `agent`, `id`, `seed`, `error` and `traceback`, and any budget of `steps`.
        computed: How many jobs were finished in this run.
        reused: How many jobs were found stored.
        files: The path of each file that was written, by its name.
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
    _tables: list[Any] = dataclasses.field(default_factory=list, repr=False)  # those of `leaderboard.md`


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
    """Score agents on a track of suite 2, or on suite 1.

    Args:
        agents: In suite 1 they are as in `run_benchmark`, but for bounds, and by default every baseline and learner.
            A factory's agent may state `model_free` and `num_timesteps`.

            On a track they are baselines, the learners `ppo-tuned`, `sac`, `ppo-stock`, `ppo-window`, `ppo-lstm` and
            `ppo-blind`, and `"module:factory"` for a function from a `Task` to an agent. By default they are
            `ppo-tuned`, the rules, at the small budget `sac` and `ppo-blind`, and on `memory` also `ppo-window` and
            `ppo-lstm`. `ppo-blind` is `ppo-tuned` with a blank input, so it plays one constant action, and shows how
            much of a score needs no observation.

            On `homes` they are as in `run_study`, but for `foresight`. By default they are `neural-dp`, `ppo`,
            `greedy-rounded` and the tuned rivals.
        track: `"control"`, `"memory"`, `"transfer"` or `"homes"`. With none, suite 1 is run.
        version: 2 with a track, and 1 without. A version never changes.
        ids: Only these, whole or short as in `"Household"` and `"Paper"`. The figure to cite needs them all. On `homes`
            they are homes, `"development"` or `"test"`, which is the default.
        seeds: Learners, factories and the homes' rivals are run with seeds 0 to `seeds - 1`.
        steps: On a track, one budget in place of both 65,536 and 524,288; `homes` takes none. In suite 1, the training
            steps of each learner and factory.
        effort: The budget of work of `dp`. Scores are measured from stored certificates, so it changes no other
            agent's. On `homes` it is that of the built-in learners.
        quick: Take small budgets and a coarse evaluation, to check that all runs. The results are not for publishing.
        out: The folder for tables, figures and stored jobs. The same call resumes from those.
        fresh: Redo jobs even if they are stored.
        jobs: The number of local worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to run the jobs there instead.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        A `Suite`, which describes the tables and the files.

    Raises:
        ValueError: For bad input, before any job starts. A job that fails is listed in `failed` instead.
    """
    implied = 1 if track is None else 2
    if version is not None and checks.integer("the suite's version", version, 1, LATEST_LADDER) != implied:
        tracks = ", ".join([*track_names(), HOMES])
        raise ValueError(f"the suite's version must be 1 without a track, and 2 with one of {tracks}")
    # Late, since these load pandas.
    from smgym.experiments.homes.track import HomesPlan
    from smgym.experiments.suite.leaderboard import as_markdown
    from smgym.experiments.suite.plan import LadderPlan
    from smgym.experiments.tables import write_csv
    from smgym.experiments.tracks.plan import TrackPlan

    choices = Choices(agents, ids, seeds, steps, effort, quick)
    plan: LadderPlan | HomesPlan | TrackPlan
    if track == HOMES:
        plan = HomesPlan(choices, published_results(HOMES))
    else:
        plan = LadderPlan(choices) if track is None else TrackPlan(track, choices)
    run = BenchmarkRun(plan.trials, Path(out), plan.place_of, plan.notes)
    run.complete(fresh, jobs, scheduler, progress)
    with run.saving(plan.settings):
        results, summary, tables, draw = plan.report(run)
        write_csv(results, run.output("results.csv"))
        if len(results):
            write_csv(summary, run.output("summary.csv"))
            draw(run.output("suite.png"))
            run.output("leaderboard.md").write_text(as_markdown(tables), encoding="utf-8")
    return Suite(implied, results, summary, run.notes, run.failed, run.computed, run.reused, run.files, track, tables)
