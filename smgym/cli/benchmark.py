"""This module is the command `smgym benchmark`."""

import argparse
from typing import TYPE_CHECKING, Any

from smgym.cli.benchmark_output import as_record, print_remarks, print_sweep
from smgym.cli.display import print_table, progress_share
from smgym.cli.scenario_options import add_scenario_arguments, given_fields, scenario_from
from smgym.model.scenario import FIELDS, Scenario
from smgym.support import checks

if TYPE_CHECKING:
    from smgym.experiments import Benchmark, Suite

HELP = "compare agents with the certified optimum over a sweep or a suite; by default, the paper's experiment"
_SHARED_OPTIONS = ("seeds", "steps", "effort", "quick", "out", "fresh", "jobs", "scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It writes results.csv, summary.csv and run.json. A sweep adds benchmark.png, policies.png, and "
        "learning_curves and frontier as .csv and .png; a suite adds leaderboard.md and suite.png. "
        "`smgym.experiments.Benchmark` and `smgym.experiments.Suite` describe the columns. --json prints results, "
        "summary, notes, failed, computed, reused and files, with the sweep, or the suite and its track. "
        "Each job is stored in jobs/ as it ends: run the command again to resume, or to add agents, points or seeds. "
        "If a job fails, the others finish and the exit status is 1. A flag for the swept field, such as "
        "--recharge-prob 0.3, runs that one point, and so does a --scenario with recharge_prob, unless --sweep or "
        "--values is given. A suite takes no scenario."
    )
    add = parser.add_argument
    add(
        "--agents",
        metavar="A,B",
        help="baselines, bounds, ppo, ppo-tuned, sac, ppo-stock, ppo-pretrained, policy files and module:factory; "
        "a track takes baselines, ppo-tuned, sac, ppo-stock, ppo-window, ppo-lstm, ppo-blind and module:factory of a "
        "task, and homes the agents of `smgym study` "
        "(default: every baseline and bound that applies and the three PPOs; with --suite, every baseline and learner; "
        "with --track, the rules, ppo-tuned, at the small budget sac and ppo-blind, and on memory also ppo-window and "
        "ppo-lstm; on homes, neural-dp, ppo, greedy-rounded and the tuned rivals)",
    )
    add(
        "--suite",
        type=int,
        nargs="?",
        const=True,  # whichever version `--track` implies
        metavar="VERSION",
        help="score the agents on suite 1, the nine ids of the ladder, in place of a sweep",
    )
    add("--track", metavar="NAME", help="score them on a track of suite 2: control, memory, transfer or homes")
    add(
        "--ids",
        metavar="A,B",
        help="with --suite or --track: only these, such as Paper,NetLoad; on homes, their names, development, or test "
        "(the default)",
    )
    add("--quick", action="store_true", help="three points, small budgets and a coarse evaluation, as a trial run")
    add("--out", default="results", metavar="DIR", help="folder for tables, figures and stored jobs (default results)")
    add("--sweep", metavar="FIELD", help="recharge_prob (the default), or privacy_weight (the default with renewable)")
    add(
        "--values",
        metavar="A,B",
        help="the points of the sweep, at most 1,000 (default 0.1 to 0.9, or the weights 0,0.1,0.2,0.3,0.5,0.7,1)",
    )
    add("--seeds", type=int, default=1, metavar="N", help="runs of each learner and factory at each point (default 1)")
    add(
        "--steps",
        type=int,
        metavar="N",
        help="training steps of each learner and factory (default: chosen for the scenario; on a track, both 65536 "
        "and 524288; homes takes none)",
    )
    add(
        "--effort",
        type=float,
        metavar="E",
        help="the solver's budget of work at each point (default 1), or on homes each learner's (default 0.6); "
        "time is proportional to it, and results repeat",
    )
    add("--no-frontier", action="store_true", help="skip the small extra sweep for the leakage-cost frontier")
    add("--fresh", action="store_true", help="redo the stored jobs, as after changing a file that a factory reads")
    add("--jobs", type=int, metavar="N", help="local worker processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask cluster")
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in _SHARED_OPTIONS}
    options["agents"] = None if args.agents is None else _split(args.agents)
    found: Benchmark | Suite
    if args.suite is None and args.track is None:
        found = _run_sweep(args, options)
        heading: dict[str, Any] = {"sweep": found.sweep}
    else:
        found = _run_suite(args, options)
        heading = {"suite": found.version} | ({"track": found.track} if found.track else {})
    print_remarks(found, args.out)
    return heading | as_record(found)


def _run_sweep(args: argparse.Namespace, options: dict[str, Any]) -> "Benchmark":
    from smgym.experiments import run_benchmark

    if args.ids is not None:
        raise ValueError("--ids needs --suite or --track; a sweep takes one id, as --scenario")
    scenario = scenario_from(args)
    sweep, values = _sweep_and_values(args, scenario)
    with progress_share("Benchmark") as progress:
        benchmark = run_benchmark(
            scenario, sweep=sweep, values=values, frontier=not args.no_frontier, progress=progress, **options
        )
    if not args.json:
        print_sweep(benchmark, scenario)
    return benchmark


def _run_suite(args: argparse.Namespace, options: dict[str, Any]) -> "Suite":
    from smgym.experiments import run_suite

    for name in ("scenario", "sweep", "values", *FIELDS):
        if getattr(args, name) is not None:
            raise ValueError(f"the suite's scenarios are frozen: drop --{name.replace('_', '-')}, or choose with --ids")
    ids = None if args.ids is None else _split(args.ids)
    version = None if args.suite is True else args.suite
    with progress_share("Suite") as progress:
        suite = run_suite(track=args.track, version=version, ids=ids, progress=progress, **options)
    if not args.json:
        for table in suite._tables:  # noqa: SLF001 - their layout is no part of the interface
            print_table(*table)
    return suite


def _sweep_and_values(args: argparse.Namespace, scenario: Scenario) -> tuple[str | None, list[float] | None]:
    """Return the swept field and its values. For a file with no sweep asked for, `run_benchmark` chooses them."""
    from smgym.experiments.plan import swept_field

    field = swept_field(scenario, args.sweep)
    if field in given_fields(args):
        if args.values is not None:
            raise ValueError(
                f"--{field.replace('_', '-')} and --values both set {field}; drop one, or --sweep the other field"
            )
        return field, [getattr(scenario, field)]
    if args.values is None:
        return (args.sweep if args.scenario else field), None
    return field, numbers_of("--values", args.values)


def numbers_of(flag: str, text: str) -> list[float]:
    try:
        return [float(value) for value in _split(text)]
    except ValueError:
        raise ValueError(f"{flag} takes numbers with commas between, not {checks.shown(text)}") from None


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]
