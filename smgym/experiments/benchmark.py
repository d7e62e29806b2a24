"""This module runs a sweep: it plans the trials, does those that are not stored yet, and writes the results."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smgym.experiments.plan import SWEEPS, SweepPlan, make_plan
from smgym.experiments.running import BenchmarkRun
from smgym.model.scenario import ScenarioLike
from smgym.support.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclasses.dataclass(frozen=True, eq=False)
class Benchmark:
    """A Benchmark holds what `run_benchmark` found.

    Attributes:
        sweep: The field that was varied.
        results: The rows of `results.csv`, one for each point, agent and seed.
        summary: The rows of `summary.csv`: means and confidence intervals over seeds.
        notes: What was left out or stopped short, and why.
        failed: For each failed job its `agent`, `recharge_prob`, `privacy_weight`, `seed`, `error` and `traceback`.
        computed, reused: How many jobs were finished in this run, and how many were found stored.
        files: The path of each table and figure that was written, by its name.
    """

    sweep: str
    results: "DataFrame" = dataclasses.field(repr=False)
    summary: "DataFrame" = dataclasses.field(repr=False)
    notes: list[str]
    failed: list[dict[str, Any]]
    computed: int
    reused: int
    files: dict[str, Path]


def run_benchmark(
    scenario: ScenarioLike = None,
    *,
    agents: Iterable[PathLike] | None = None,
    sweep: str | None = None,
    values: Iterable[float] | None = None,
    seeds: int = 1,
    steps: int | None = None,
    effort: float | None = None,
    quick: bool = False,
    frontier: bool = True,
    out: PathLike = "results",
    fresh: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Benchmark:
    """Return a `Benchmark` of agents against the certified optimum over a sweep; by default, the paper's.

    Args:
        scenario: Unless `sweep` or `values` is given, one with `recharge_prob` is run as it is, and one with
            `renewable` is swept over `privacy_weight`.
        agents: Names, policy files and `"module:factory"`. By default every baseline and bound that applies,
            `ppo`, `ppo-tuned` and `ppo-stock`.
        sweep: `"recharge_prob"` or `"privacy_weight"`.
        values: The points of the sweep.
        seeds: Learners and factories are run with seeds 0 to `seeds - 1`.
        steps: Training steps of each learner, and of each factory that has a parameter `steps`.
        effort: The solver's budget at each point; see `smgym.baselines.solve`.
        quick: Three points and small budgets, and `ppo-stock` only if it is named.
        frontier: Add a small sweep of `privacy_weight` for the leakage-cost frontier, if `dp` is an agent.
        out: The folder for tables, figures and stored jobs.
        fresh: Redo jobs even if they are stored.
        jobs: The number of local worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to run the jobs there instead.
        progress: Called with the share of the work that is done, from 0 to 1.

    Raises:
        ValueError: For bad input, before any job starts. A job that fails is listed in `failed` instead.
    """
    plan = make_plan(
        scenario, agents=agents, sweep=sweep, values=values, seeds=seeds, steps=steps, effort=effort, quick=quick,
        frontier=frontier,
    )  # fmt: skip
    run = BenchmarkRun(
        plan.trials(), Path(out), lambda trial: {name: getattr(trial.scenario, name) for name in SWEEPS}, plan.notes
    )
    run.complete(fresh, jobs, scheduler, progress)
    with run.saving({"scenario": plan.scenario.to_dict(), "sweep": plan.main.field}):
        results, summary = _write_outputs(plan, run)
    return Benchmark(plan.main.field, results, summary, run.notes, run.failed, run.computed, run.reused, run.files)


def _write_outputs(plan: SweepPlan, run: BenchmarkRun) -> tuple["DataFrame", "DataFrame"]:
    from smgym.experiments import figures, policy_figure, tables

    field, result_of, output = plan.main.field, run.result_of, run.output
    results, curves = tables.results_table(plan.main, result_of), tables.curves_table(plan.main, result_of)
    summary = tables.summarise(results)
    frontier = tables.results_table(plan.frontier, result_of) if plan.frontier else results
    if frontier["privacy_weight"].nunique() < 2 or frontier["leakage"].isna().all():
        frontier = frontier[:0]

    tables.write_csv(results, output("results.csv"))
    for name, table in (("summary", summary), ("learning_curves", curves), ("frontier", frontier)):
        if len(table):
            tables.write_csv(table, output(f"{name}.csv"))
    styles = figures.styles_for(trial.entrant.label for trial in plan.trials())
    if len(summary):
        figures.draw_benchmark(summary, field, styles, output("benchmark.png"))
    if curves["regret"].notna().any():
        figures.draw_curves(tables.summarise(curves, "steps"), field, styles, output("learning_curves.png"))
    if len(frontier):
        figures.draw_frontier(tables.summarise(frontier), styles, output("frontier.png"))
    scenario, maps = policy_figure.policy_maps(plan, result_of)
    if maps:
        policy_figure.draw_policies(scenario, maps, field, output("policies.png"))
    return results, summary
