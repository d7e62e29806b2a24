"""This module runs the same controllers over many homes and several batteries, and compares them."""

import dataclasses
import inspect
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smgym.experiments.plan import listed, seed_count
from smgym.experiments.running import BenchmarkRun
from smgym.support import checks
from smgym.support.files import PathLike, check_writable

if TYPE_CHECKING:
    from pandas import DataFrame

DEFAULT_AGENTS = ("greedy", "greedy-rounded", "stepping", "neural-dp")
_OUTPUTS = ("results.csv", "summary.csv", "differences.csv", "bill.png", "battery.png", "run.json")
_MOST_PANELS = 32
_READING_SHARE = 0.05  # of the progress


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """A Study holds what `run_study` found.

    The columns of `results` are, on the held-out days:

    - `id`, `battery_kwh`, `privacy_weight`, `agent`, `seed`: the home, its battery and the run.
    - `objective`: a slot's mean of `privacy_weight * bound + (1 - privacy_weight) * net cost / household.bill_unit`.
    - `bits_a_day`: the leakage bound.
    - `common_objective`, `common_bits_a_day`: the same without the controller's own predictor.
    - `net_cost`, `greedy_net_cost`: the bill less the value of what the battery gained, and that of self-consumption,
      over so many `held_out_days`.
    - `extra_cost_a_year`: their difference, for 365 days.
    - `away_auc`, `away_caught`, `away_trips`: the absence test's area under the ROC curve over days, the share of the
      trips that it caught, and their number. They are empty for a short trace.
    - `missed_share`: with no foreknowledge, the share of the slots that met no level.
    - `effort`: a built-in learner's.
    - `seconds`, `cpu_seconds`: the time to tune or train. `scoring_cpu_seconds` is that to play and assess.
    - `setting`: what a rival was tuned to.
    - `model_saw`: for a learned controller, whether it was trained on these `training days`, on `held-out days` or on
      `other days`.
    - `NAME_error`: half the width of the 95 % interval of `NAME`, from leaving out blocks of days.

    `summary` has a row for each `battery_kwh`, `privacy_weight`, `agent` and `measure`, which is `objective`,
    `bits_a_day`, `extra_cost_a_year`, `away_auc` or `away_caught`. Seeds are averaged first. Its figures are:

    - `homes`: how many have the measure.
    - `median`, `median_low`, `median_high`: the median over homes, with a 95 % interval from order statistics, which
      needs six homes.
    - `mean`, `mean_low`, `mean_high`: the mean over homes, with Student's 95 % interval.

    `differences` has the same figures of each `agent` less each other one (`against`), home by home, and the count of
    `homes_lower`, where the difference is negative.

    A study writes the three tables as CSV files of their names, the bill against the bound in `bill.png`, the bound
    against the battery's size in `battery.png`, and `run.json`.

    Attributes:
        results: A row for each home, battery, weight, agent and seed.
        summary: The figures of each agent over the homes.
        differences: The figures of each pair of agents over the homes that have both.
        notes: What was inferred or repaired in reading each home, and cautions about the figures.
        failed: For each failed job its `agent`, `id`, `battery_kwh`, `privacy_weight`, `seed`, `error` and `traceback`.
            A home that could not be read is listed by its `id`, with `None` for the agent.
        computed: How many jobs were finished in this run.
        reused: How many jobs were found stored.
        files: The path of each file that was written, by its name.
    """

    results: "DataFrame" = dataclasses.field(repr=False)
    summary: "DataFrame" = dataclasses.field(repr=False)
    differences: "DataFrame" = dataclasses.field(repr=False)
    notes: list[str]
    failed: list[dict[str, Any]]
    computed: int
    reused: int
    files: dict[str, Path]


def run_study(
    homes: Iterable[PathLike] | Mapping[str, Any],
    agents: Iterable[str] | None = None,
    *,
    battery_kwh: float | Iterable[float],
    weights: Iterable[float] = (0.3,),
    controllers: Mapping[str, Any] | None = None,
    seeds: int = 1,
    effort: float | None = None,
    quick: bool = False,
    reading: Mapping[str, Any] | None = None,
    fitting: Mapping[str, Any] | None = None,
    out: PathLike = "study",
    fresh: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Study:
    """Make each agent's controller on each home's training days, and bound it and its bill on the held-out days.

    Args:
        homes: Public names, files or folders, each one home; `"fontana"` stands for all 17. Or a dictionary from names
            to what `read_meter` takes or returns. The limit is 10,000.
        agents: By default `greedy`, `greedy-rounded`, `stepping` and `neural-dp`. Each is one of:

            - A learner: `"neural-dp"` or `"ppo"`.
            - A rival, which is tuned once for each home and battery: `"stepping"`, `"nill"`, `"target-load"`,
              `"noise"`, `"greedy-coarse"` or `"sticky"`.
            - A rule: `"pass-through"`, `"greedy"`, `"greedy-rounded"` or `"best-effort"`; or `"foresight"`.
            - `"module:factory"`, for a function of a `HomeTask`.

        battery_kwh: One capacity, or up to 32.
        weights: The privacy weights, up to 32.
        controllers: By name, as `replay` takes them, or as `"module:factory"` or a saved learner's file. They are shown
            the household without its held-out days. Results of those given as objects are never reused.
        seeds: All but the rules are run with seeds 0 to `seeds - 1`.
        effort: Each built-in learner's budget of work, as in `learn`; by default 0.6.
        quick: Make the default effort 0.02, which serves only to check that all runs.
        reading: Keywords of `read_meter`, but for `save_layout`, for every home but the public ones.
        fitting: Keywords of `fit`, such as `price`, `efficiency` and `foreknowledge`, for every home. The study sets
            `battery_kwh`, `privacy_weight` and `model` itself.
        out: The folder for tables, figures and stored jobs. The same call resumes from those.
        fresh: Redo jobs even if they are stored.
        jobs: The number of local worker processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to run the jobs there instead. Its workers are sent the true demand.
        progress: Called with the share of the work that is done, from 0 to 1.

    Returns:
        A `Study`, which describes the tables and the files.

    Raises:
        ValueError: For bad input, or if no home can be read. A home or a job that fails is listed in `failed`.
    """
    # Late, since these load pandas.
    from smgym.experiments.homes.entrants import agent_entrants, controller_entrants
    from smgym.experiments.homes.population import Population, check_apart, named_sources
    from smgym.experiments.homes.trial import home_trials, learners_effort, results_table
    from smgym.meters import fit, read_meter

    sources, effort = named_sources(homes), learners_effort(effort, quick)
    sizes = _distinct("battery_kwh", battery_kwh if isinstance(battery_kwh, Iterable) else [battery_kwh], 1e-3, 1e5)
    weights = _distinct("weights", weights, 0, 1)
    fitting = _keywords("fitting", fitting, fit, ("meter", "battery_kwh", "model", "privacy_weight"))
    reading = _keywords("reading", reading, read_meter, ("source", "save_layout"))
    agents = DEFAULT_AGENTS if agents is None else checks.listed("agents", agents)
    entrants = agent_entrants(agents) if agents or not controllers else []
    entrants += controller_entrants(controllers or {})
    name, uses = Counter(entrant.label for entrant in entrants).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"the name {name!r} is that of another controller")
    seeds = seed_count(seeds, len(sources) * len(sizes) * len(weights) * len(entrants))
    outputs = [check_writable(Path(out, name)) for name in _OUTPUTS]
    check_apart([*sources.values(), fitting.get("price_file")], outputs)
    report = progress or (lambda share: None)

    with tempfile.TemporaryFile() as spool:
        population = Population(spool, sizes, reading, fitting)
        for done, (name, source) in enumerate(sources.items(), 1):
            population.add(name, source)
            report(_READING_SHARE * done / len(sources))
        if not population.homes:
            raise ValueError("no home could be read; for {id}: {error}".format(**population.failed[0]))
        trials = home_trials(population.homes, entrants, weights, seeds, effort, absence_test=True)
        run = BenchmarkRun(trials, Path(out), _place_of, population.notes)
        run.failed += population.failed
        run.complete(fresh, jobs, scheduler, lambda share: report(_READING_SHARE + (1 - _READING_SHARE) * share))

    settings = {"homes": list(sources), "battery_kwh": sizes, "weights": weights, "seeds": seeds, "effort": effort}
    settings["options"] = {name: checks.shown(value) for name, value in (reading | fitting).items()}
    with run.saving({"study": settings}):
        tables = _write_outputs(run, results_table(run, trials))
    return Study(*tables, run.notes, run.failed, run.computed, run.reused, run.files)


def _distinct(name: str, values: Iterable[float], low: float, high: float) -> list[float]:
    distinct = sorted({checks.number(f"each of {name}", value, low, high) for value in listed(name, values)})
    if len(distinct) > _MOST_PANELS:
        raise ValueError(f"{name} has {len(distinct):,} values, and the limit is {_MOST_PANELS}")
    return distinct


def _keywords(name: str, given: object, function: Callable[..., Any], refused: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise ValueError(f"{name} must be a dictionary of keywords for {function.__name__}, not {checks.shown(given)}")
    known = [keyword for keyword in inspect.signature(function).parameters if keyword not in refused]
    return {
        checks.one_of(f"keyword for {function.__name__}", key, known): value for key, value in (given or {}).items()
    }


def _place_of(trial: Any) -> dict[str, Any]:
    weight = trial.weights[0] if len(trial.weights) == 1 else None
    return {"id": trial.home.name, "battery_kwh": trial.home.battery.capacity_kwh, "privacy_weight": weight}


def _write_outputs(run: BenchmarkRun, results: "DataFrame") -> tuple["DataFrame", "DataFrame", "DataFrame"]:
    from smgym.experiments.homes import figures, statistics
    from smgym.experiments.tables import write_csv

    by_home = statistics.means_by_home(results)
    tables = results, statistics.summarise_study(by_home), statistics.paired_differences(by_home)
    for name, table in zip(_OUTPUTS, tables, strict=False):
        write_csv(table, run.output(name))
    if len(results):
        figures.draw_bill_against_bound(by_home, run.output("bill.png"))
        figures.draw_bound_against_battery(tables[1], run.output("battery.png"))
    if tables[1].query("measure == 'objective'")["homes"].nunique() > 1:
        run.notes.append("some jobs failed, so the summary's rows are over different homes; compare by the differences")
    for agent in results.loc[results["model_saw"] == "held-out days", "agent"].unique():
        run.notes.append(f"{agent} was trained on dates that some homes hold out; on its own home, that flatters it")
    return tables
