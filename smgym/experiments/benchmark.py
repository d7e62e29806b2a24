"""This module runs a sweep: it plans the trials, does those that are not stored yet, and writes the results."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smgym.experiments.plan import SWEEPS, Choices, SweepPlan, make_plan
from smgym.experiments.running import BenchmarkRun
from smgym.model.scenario import ScenarioLike
from smgym.support.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclasses.dataclass(frozen=True, eq=False)
class Benchmark:
    """A Benchmark holds what `run_benchmark` found.

    The columns of `results` are:

    - `recharge_prob`, `privacy_weight`: the point. The first is empty in a scenario with `renewable`.
    - `agent`, `seed`: the run. In a file, a name that a spreadsheet would run as a formula gets a leading apostrophe.
    - `objective`, `leakage`, `cost`: long-run means per slot, with leakage in bits. A bound has only the first.
    - `error`: the objective's evaluation error (95 %), or a bound's numerical error.
    - `regret`: `objective - lower`, which is negative for a bound. Up to `error + upper - lower` it cannot be told
      from zero.
    - `seconds`: the time to solve for, train or make the agent, without its evaluation. A worker's first job may
      include loading and compiling code.
    - `lower`, `upper`: the certificate of the optimum at this point. If its solve failed, they and `regret` are empty.

    `summary` has their means over seeds, and:

    - `seeds`: how many there were.
    - `median_regret`: the median over them.
    - `ci95`: half the width of Student's 95 % interval for the mean objective, which is empty for one seed.

    A run writes those of these files that it has rows for. They replace the previous run's as a set, and other files
    are spared:

    - `results.csv`, `summary.csv`: the two tables.
    - `benchmark.png`: the objective over the sweep, and regret on a log axis. A regret that cannot be told from zero
      is a hollow triangle, at `max(regret, 0) + error`.
    - `learning_curves.csv`, `learning_curves.png`: each learner's regret against `steps`. Checkpoints are evaluated
      more coarsely than the final policy.
    - `frontier.csv`, `frontier.png`: leakage against cost, in the columns of `results`.
    - `policies.png`: the mean draw of `dp`, and of learned and users' agents without memory, over the belief simplex
      or a slice of it. It is for the point nearest the scenario's own, seed 0, time 0 and the least renewable energy.
    - `run.json`: the `format_version` (1), `scenario`, `sweep`, `versions`, `notes` and `failed` jobs, and the names
      of the `files` written and the `jobs` used.

    Attributes:
        sweep: The field that was varied.
        results: A row for each point, agent and seed.
        summary: A row for each point and agent.
        notes: What was left out or stopped short, and why.
        failed: For each failed job its `agent`, `recharge_prob`, `privacy_weight`, `seed`, `error` and `traceback`.
        computed: How many jobs were finished in this run.
        reused: How many jobs were found stored.
        files: The path of each file that was written, by its name.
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
    """Compare agents with the certified optimum over a sweep of one field; by default, redo the paper's experiment.

    A job is one agent at one point with one seed. Each is stored in `jobs/` under `out` as it ends, so the same call
    resumes, and a call with more agents, points or seeds computes only those. An agent is left out, with a note, where
    it does not apply.

    Args:
        scenario: By default the paper's example. If one is given with neither `sweep` nor `values`, one with
            `recharge_prob` is run as it is, and one with `renewable` is swept over its own weight and the usual ones.
        agents: By default every baseline and bound that applies, `ppo`, `ppo-tuned` and `ppo-stock`. Each is one of:

            - The name of a baseline, which has its default options, or of a bound.
            - `"ppo"`, `"ppo-tuned"`, `"sac"` or `"ppo-stock"`, which is trained afresh at each point.
            - `"ppo-pretrained"`, the shipped policy for a point of the paper's sweep.
            - A policy file. Write `"./NAME"` if a built-in agent has its name.
            - `"module:factory"`, a function from the scenario to anything that `smgym.evaluate` takes. It is passed
              `seed` and `steps` if it has parameters of those names, and the global generators of Python, NumPy and an
              imported PyTorch are seeded first. The module is imported, and so run; it may lie in the current folder.
            - `"module:rule"`, a rule whose parameters include `battery` and `demand`.

        sweep: `"recharge_prob"`, the default, or `"privacy_weight"`, the default in a scenario with `renewable`.
        values: The points of the sweep, at most 1,000. By default `recharge_prob` is 0.1 to 0.9 in tenths, and
            `privacy_weight` is 0, 0.1, 0.2, 0.3, 0.5, 0.7 and 1.
        seeds: Learners and factories are run with seeds 0 to `seeds - 1`. The limit is 1,000, and 100,000 jobs in all.
        steps: Training steps of each learner and factory. By default a learner's are chosen for the scenario.
        effort: The solver's budget of work at each point, as in `smgym.solve`; by default 1. A point that is a large
            env id takes its stored certificate instead, unless this is given or `dp` is an agent.
        quick: Take three points, small budgets and a coarse evaluation, to check that all runs. `ppo-stock` runs only
            if it is named.
        frontier: Add a quick sweep of `privacy_weight` for the leakage-cost frontier, if the main sweep does not vary
            it, `dp` is an agent and the scenario is small. It runs those of `dp`, `bcp`, `pass-through`, `greedy` and
            `best-effort` that were chosen.
        out: The folder for tables, figures and stored jobs.
        fresh: Redo jobs even if they are stored. A change to a policy file or a factory's source is noticed without
            this, but not one to the files that a factory reads or the other packages that it uses.
        jobs: The number of local worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to run the jobs there instead.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        A `Benchmark`, which describes the tables and the files.

    Raises:
        ValueError: For bad input, such as a named agent that applies at no point, before any job starts. A job that
            fails is listed in `failed` instead.

    Example:
        >>> from smgym.experiments import run_benchmark
        >>> benchmark = run_benchmark(agents=["greedy"], values=[0.5], quick=True, jobs=1)
        >>> benchmark.results[["recharge_prob", "agent", "regret"]].round(2)
           recharge_prob   agent  regret
        0            0.5  greedy    0.03
    """
    plan = make_plan(scenario, sweep, values, Choices(agents, None, seeds, steps, effort, quick), frontier=frontier)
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
