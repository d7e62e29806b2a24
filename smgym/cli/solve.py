"""This module is the command `smgym solve`."""

import argparse
import math
from typing import Any

from smgym.cli.display import console, print_table, progress_bars
from smgym.cli.scenario_options import add_scenario_arguments, scenario_from
from smgym.support.files import check_writable
from smgym.support.warn import warn

HELP = "find the optimum, between a certified lower and upper bound"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Bracket the best long-run objective that any policy can reach, and find a policy that meets the upper end. "
        "Both bounds hold wherever the solver stops."
    )
    parser.epilog = (
        "The JSON has lower, upper, gap, leakage, cost, converged, stopped_by, seconds, nodes and cost_limit, as "
        "smgym.baselines.Solution describes them. While no policy is known to meet --cost-limit, upper and gap are "
        "null and --out saves nothing."
    )
    parser.add_argument("--tolerance", type=float, default=1e-6, metavar="T", help="stop at this gap (default 1e-6)")
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="S",
        help="stop after S seconds, compilation aside; like Ctrl-C, this gives the best valid bounds so far",
    )
    parser.add_argument(
        "--effort",
        type=float,
        metavar="E",
        help="stop after this deterministic budget of work, to which time is proportional "
        "(default 1, or no limit with --time-limit)",
    )
    parser.add_argument(
        "--cost-limit",
        type=float,
        metavar="C",
        help="bound the least leakage among policies whose mean cost per slot is at most C, in place of the objective",
    )
    parser.add_argument(
        "--threads",
        type=int,
        metavar="N",
        help="cores to use (default: all that OMP_NUM_THREADS and NUMBA_NUM_THREADS allow); the result is the same",
    )
    parser.add_argument("--out", metavar="FILE", help="save the policy as an .npz file, for smgym evaluate")
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from smgym.baselines import solve

    scenario = scenario_from(args)
    if args.out is not None:
        check_writable(args.out, spare=args.scenario)
    with progress_bars() as bars:
        task = bars.add_task("compiling the solver", total=None)

        def show(lower: float, upper: float) -> None:
            if math.isinf(upper):
                return
            digits, wanted = (math.log(max(upper, 1) / max(gap, 1e-16)) for gap in (upper - lower, args.tolerance))
            text = f"optimum in [{lower:.7f}, {upper:.7f}], gap {upper - lower:.1e}"
            bars.update(task, description=text, completed=digits, total=max(wanted, digits))

        limits = {"tolerance": args.tolerance, "time_limit": args.time_limit, "effort": args.effort}
        solution = solve(scenario, **limits, progress=show, threads=args.threads, cost_limit=args.cost_limit)
    is_met = math.isfinite(solution.upper)
    if not is_met:
        warn("no policy is yet known to meet the cost limit, so there is no upper bound")
    elif args.out is not None:
        solution.agent.save(args.out)
    if not solution.converged:
        warn(
            f"stopped by the {solution.stopped_by} at a gap of {solution.gap:.2g}, short of the tolerance of "
            f"{args.tolerance:g}. The bounds are valid; a longer --time-limit tightens them"
        )
    if not args.json:
        rows = [
            ("lower bound", f"{math.floor(solution.lower * 1e8) / 1e8:.8f}"),
            ("upper bound", f"{math.ceil(solution.upper * 1e8) / 1e8:.8f}" if is_met else "none"),
            ("gap", f"{solution.gap:.1e}"),
            ("leakage, bits", f"{solution.leakage:.5f}"),
            ("cost", f"{solution.cost:.5f}"),
            ("nodes", f"{solution.nodes:,}"),
            ("seconds", f"{solution.seconds:.2f}"),
        ]
        title = "The optimum" if args.cost_limit is None else f"The least leakage at a cost up to {args.cost_limit:g}"
        print_table(f"{title}, per slot", ["", "converged" if solution.converged else "not converged"], rows)
        if args.out is not None and is_met:
            console().print(f"Saved the policy to {args.out}")
    keys = "lower", "upper", "gap", "leakage", "cost", "converged", "stopped_by", "seconds", "nodes", "cost_limit"
    return {key: getattr(solution, key) for key in keys} | ({} if is_met else {"upper": None, "gap": None})
