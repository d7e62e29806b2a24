"""This module scores an agent and shows the score, for the commands `train` and `evaluate`."""

import argparse
import dataclasses
from typing import Any

from smgym.cli.display import console, print_table, progress_bars
from smgym.model.scenario import Scenario, has_relative_regret


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="S",
        help="seconds for the solver, whose bound regret is measured from "
        "(default: the stored certificate of an env id, or else a solve with an effort of 1)",
    )


def report_score(spec: str, scenario: Scenario | None, args: argparse.Namespace, **options: Any) -> dict[str, Any]:
    from smgym.experiments import score
    from smgym.experiments.specs import PRETRAINED

    with progress_bars() as bars:
        bars.add_task("Evaluating, and bounding the optimum", total=None)
        result = score(spec, scenario, time_limit=args.time_limit, **options)
    scenario = scenario or Scenario()
    if not args.json:
        rows = [("objective", f"{result.objective:.7f}"), ("error (95 %)", f"{result.error:.1e}")]
        if result.leakage is not None:
            rows += [("leakage (bits)", f"{result.leakage:.7f}"), ("cost", f"{result.cost:.7f}")]
        rows += [("optimum, at least", f"{result.lower:.7f}"), ("optimum, at most", f"{result.upper:.7f}")]
        rows += [("regret", f"{result.regret:.2e}")]
        if has_relative_regret(scenario, result.lower, result.upper):
            rows += [("regret / optimum", f"{100 * result.regret / result.lower:.4f} %")]
        print_table(result.agent, ["per slot", "value"], rows)
        if result.stored:
            console().print("The bounds on the optimum are the stored certificate. --time-limit solves afresh.")
        if result.leakage is None:
            console().print("This is a lower bound on the optimum, not a policy, so it has no leakage or cost.")
        elif result.regret <= result.error + result.upper - result.lower:
            console().print("The regret is within the evaluation's error and the solver's gap.")
    pretrained = spec == PRETRAINED or result.agent != spec
    return dataclasses.asdict(result) | {"pretrained": pretrained, "scenario": scenario.to_dict()}
