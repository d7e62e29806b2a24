"""This module is `smgym study`, which runs the same controllers over many homes and several batteries."""

import argparse
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from smgym.cli.benchmark import numbers_of
from smgym.cli.benchmark_output import as_record, print_remarks
from smgym.cli.display import console, print_table, progress_share
from smgym.cli.household_options import add_household_arguments, fit_keywords
from smgym.cli.meter_options import reader_keywords

if TYPE_CHECKING:
    from pandas import DataFrame

    from smgym.experiments import Study

HELP = "run the same controllers over many homes and several batteries, and compare them"
_SHARED_OPTIONS = ("seeds", "effort", "quick", "out", "fresh", "jobs", "scheduler")
_SHOWN = {
    "objective": ("objective", ".3f"),
    "bits_a_day": ("bits a day", ".1f"),
    "extra_cost_a_year": ("extra cost a year", ",.0f"),
    "away_caught": ("trips caught", ".0%"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It writes results.csv, with a row for each home, battery, weight, agent and seed; summary.csv and "
        "differences.csv, with medians and means over homes; bill.png, battery.png and run.json. "
        "`smgym.experiments.Study` describes the columns. The reader's flags apply to all but the public homes. "
        "Run it again to do only the jobs that are missing, or whose home has changed. If a home cannot be read or "
        "a job fails, the others go on and the exit status is 1."
    )
    add = parser.add_argument
    add(
        "--agents",
        metavar="A,B",
        help="the learners neural-dp and ppo; the rivals stepping, nill, target-load, noise, greedy-coarse and sticky; "
        "the rules pass-through, greedy, greedy-rounded and best-effort; foresight; module:factory of a task; "
        "or none (default greedy,greedy-rounded,stepping,neural-dp)",
    )
    add(
        "--controller",
        action="append",
        default=[],
        metavar="SPEC",
        help="a learner's file, or module:factory of a household, which lacks the held-out days; repeatable",
    )
    add("--weights", default="0.3", metavar="A,B", help="privacy weights, up to 32 (default 0.3)")
    add("--seeds", type=int, default=1, metavar="N", help="runs of all but the rules (default 1)")
    add("--effort", type=float, metavar="E", help="a learner's budget of work; time is proportional (default 0.6)")
    add("--quick", action="store_true", help="train very briefly, to check that all runs")
    add("--out", default="study", metavar="DIR", help="folder for tables, figures and stored jobs (default study)")
    add("--fresh", action="store_true", help="redo the jobs that an earlier run stored")
    add("--jobs", type=int, metavar="N", help="local worker processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which gets the true demand")
    add_household_arguments(parser, many=True)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from smgym.experiments import run_study

    options = {name: getattr(args, name) for name in _SHARED_OPTIONS}
    fitting = fit_keywords(args)
    sizes = numbers_of("--battery-kwh", fitting.pop("battery_kwh"))
    agents = None if args.agents is None else [] if args.agents == "none" else args.agents.replace(",", " ").split()
    with progress_share("Study") as progress:
        study = run_study(
            args.file,
            agents,
            battery_kwh=sizes,
            weights=numbers_of("--weights", args.weights),
            controllers={spec: spec for spec in args.controller},
            reading=reader_keywords(args),
            fitting=fitting,
            progress=progress,
            **options,
        )
    if not args.json and len(study.results):
        _print_study(study)
        plans = "plan before each slot" if args.foreknowledge == "none" else "know each slot's demand beforehand"
        console().print(f"Controllers {plans}, and may{'' if args.curtailment else ' not'} throw solar away.")
        for sentence in _defaults_taken(args):
            console().print(sentence)
        console().print("Extra cost is beyond self-consumption's. A median's 95 % interval needs six homes.")
    print_remarks(study, args.out)
    return as_record(study)


def _defaults_taken(args: argparse.Namespace) -> Iterator[str]:
    """Say which defaults shape the costs, since a public home's name brings no tariff or battery."""
    if args.price is None and args.price_file is None and args.price_column is None:
        yield "No tariff was given, so a kWh costs 1 (--price, or --price-column price for Fontana's own)."
    if args.export_price is None and args.export_price_column is None and args.price_layout is None:
        yield "Nothing is sold (--export-price)."
    if args.efficiency is None:
        yield "The battery loses nothing (--efficiency)."


def _print_study(study: "Study") -> None:
    agents = list(study.results["agent"])
    against = "greedy-rounded" if "greedy-rounded" in agents else agents[0]
    _print_medians("Medians over homes", study.summary)
    differences = study.differences[study.differences["against"] == against]
    _print_medians(f"Medians of the differences from {against}", differences)


def _print_medians(title: str, table: "DataFrame") -> None:
    def cell(row: Any) -> str:
        _, spec = _SHOWN[row.measure]
        median, low, high = (f"{value:z{spec}}" for value in (row.median, row.median_low, row.median_high))
        return median if math.isnan(row.median_low) else f"{median} ({low} to {high})"

    measures, lines = [measure for measure in _SHOWN if measure in set(table["measure"])], []
    for (kwh, weight, agent), rows in table.groupby(["battery_kwh", "privacy_weight", "agent"], sort=False):
        cells = {row.measure: cell(row) for row in rows.itertuples() if row.measure in measures}
        labels = [agent, f"{kwh:g}", f"{weight:g}", str(rows["homes"].max())]
        lines.append([*labels, *(cells.get(measure, "") for measure in measures)])
    if lines:
        print_table(title, ["agent", "kWh", "weight", "homes", *(_SHOWN[measure][0] for measure in measures)], lines)
