"""This module is the command `smgym benchmark`."""

import argparse
from typing import TYPE_CHECKING, Any

from smgym.cli.benchmark_output import as_record, print_remarks, print_suite, print_sweep
from smgym.cli.display import progress_share
from smgym.cli.scenario_options import add_scenario_arguments, given_fields, scenario_from
from smgym.model.scenario import FIELDS, Scenario
from smgym.support import checks

if TYPE_CHECKING:
    from smgym.experiments import Benchmark, Suite

HELP = "compare agents with the certified optimum over a sweep or a suite; by default, the paper's experiment"
_SHARED_OPTIONS = ("seeds", "steps", "effort", "quick", "out", "fresh", "jobs", "scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--agents",
        metavar="A,B",
        help="baselines, bounds, ppo, ppo-tuned, sac, ppo-stock, ppo-pretrained, policy files and module:factory "
        "(default: every baseline and bound that applies and the three PPOs; with --suite, every baseline and learner; "
        "with --track, the rules, ppo-tuned and sac, and on memory also ppo-window and ppo-lstm; "
        "on homes, neural-dp, ppo, greedy-rounded and the tuned rivals)",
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
    add("--ids", metavar="A,B", help="with --suite or --track: only these, such as Household,Tariff, or development")
    add("--quick", action="store_true", help="three points and small budgets: under a minute")
    add("--out", default="results", metavar="DIR", help="folder for tables, figures and stored jobs (default results)")
    add("--sweep", metavar="FIELD", help="recharge_prob (the default), or privacy_weight (the default with renewable)")
    add("--values", metavar="A,B", help="the points of the sweep (default 0.1 to 0.9, or seven weights from 0 to 1)")
    add("--seeds", type=int, default=1, metavar="N", help="runs of each learner and factory at each point (default 1)")
    add(
        "--steps",
        type=int,
        metavar="N",
        help="training steps of each learner (default: chosen for the scenario; on a track, both 65536 and 524288)",
    )
    add("--effort", type=float, metavar="E", help="the solver's budget at each point; 1, the default, is half a minute")
    add("--no-frontier", action="store_true", help="skip the small extra sweep for the leakage-cost frontier")
    add("--fresh", action="store_true", help="redo the jobs that an earlier run stored")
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
        print_suite(suite)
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
    try:
        return field, [float(value) for value in _split(args.values)]
    except ValueError:
        raise ValueError(f"--values takes numbers with commas between, not {checks.shown(args.values)}") from None


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]
