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

    Attributes:
        results: The rows of `results.csv`, one for each home, battery, weight, agent and seed.
        summary: The rows of `summary.csv`: the median and the mean over homes of each measure, with 95 % intervals.
        differences: The rows of `differences.csv`: the same of one agent's measures less another's, home by home.
        notes, failed, computed, reused, files: As in `Benchmark`. A home that was not read has failed with no `agent`.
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
    out: PathLike = "study",
    fresh: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Study:
    """Make each agent's controller on each home's training days, and bound it and its bill on the held-out days.

    Args:
        homes: Public names, files or folders, each one home; `"fontana"` stands for all 17. Or a dictionary from
            names to what `read_meter` takes or returns.
        agents: Rules, rivals and learners by name, and `"module:factory"` for a function from a `HomeTask` to a
            controller. By default `greedy`, `greedy-rounded`, `stepping` and `neural-dp`.
        battery_kwh: One capacity, or several.
        weights: The privacy weights.
        controllers: By name, as `replay` takes them, or as `"module:factory"` or a saved learner's file. They are
            shown the household without its held-out days. Results of those given as objects are never reused.
        seeds: Runs of all but the rules.
        effort: Each learner's, as in `learn`. `quick` makes it too small for anything but a trial.
        reading: Keywords of `read_meter`, for every home but the public ones.
        out, fresh, jobs, scheduler, progress: As in `run_benchmark`. A cluster's workers are sent the true demand.
        options: Keywords of `fit`, such as `price` and `foreknowledge`, for every home.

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
    weights, reading = _distinct("weights", weights, 0, 1), dict(reading or {})
    _check_keywords(options, fit, ("meter", "battery_kwh", "model", "privacy_weight"))
    _check_keywords(reading, read_meter, ("source", "save_layout"))
    agents = DEFAULT_AGENTS if agents is None else checks.listed("agents", agents)
    entrants = agent_entrants(agents) if agents or not controllers else []
    entrants += controller_entrants(controllers or {})
    name, uses = Counter(entrant.label for entrant in entrants).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"the name {name!r} is that of another controller")
    seeds = seed_count(seeds, len(sources) * len(sizes) * len(weights) * len(entrants))
    outputs = [check_writable(Path(out, name)) for name in _OUTPUTS]
    check_apart([*sources.values(), options.get("price_file")], outputs)
    report = progress or (lambda share: None)

    with tempfile.TemporaryFile() as spool:
        population = Population(spool, sizes, reading, options)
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
    settings["options"] = {name: checks.shown(value) for name, value in (reading | options).items()}
    with run.saving({"study": settings}):
        tables = _write_outputs(run, results_table(run, trials))
    return Study(*tables, run.notes, run.failed, run.computed, run.reused, run.files)


def _distinct(name: str, values: Iterable[float], low: float, high: float) -> list[float]:
    distinct = sorted({checks.number(f"each of {name}", value, low, high) for value in listed(name, values)})
    if len(distinct) > _MOST_PANELS:
        raise ValueError(f"{name} has {len(distinct):,} values, and the limit is {_MOST_PANELS}")
    return distinct


def _check_keywords(given: Iterable[str], function: Callable[..., Any], refused: tuple[str, ...]) -> None:
    known = [name for name in inspect.signature(function).parameters if name not in refused]
    for name in given:
        checks.one_of(f"keyword for {function.__name__}", name, known)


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
