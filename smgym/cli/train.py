"""This module is the command `smgym train`."""

import argparse
import os
import time
from typing import Any

from smgym.cli.display import console, printable, progress_share
from smgym.cli.scenario_options import add_scenario_arguments, scenario_from
from smgym.cli.score_output import add_time_limit, report_score
from smgym.support import checks
from smgym.support.files import check_writable

HELP = "train a learner, save its policy and score it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Train a learner on one core, save its policy, and then score it as smgym evaluate does."
    parser.epilog = "The JSON is that of smgym evaluate, with out, learner, seed, steps and seconds."
    parser.add_argument("--out", required=True, metavar="FILE", help="where to save the policy, such as ppo.npz")
    parser.add_argument(
        "--learner",
        default="ppo",
        metavar="NAME",
        help="ppo (the default), which uses the model; or the model-free ppo-tuned, sac or ppo-stock",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="one seed gives one policy (default 0)")
    parser.add_argument(
        "--steps",
        type=int,
        metavar="N",
        help="env steps, rounded up to whole updates (default: by the learner and the scenario's size)",
    )
    add_time_limit(parser)
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    scenario, seed = scenario_from(args), checks.seed(args.seed)
    check_writable(args.out, spare=args.scenario)
    if args.time_limit is not None:
        checks.positive("time_limit", args.time_limit)
    from smgym.agents import train

    started = time.perf_counter()
    with progress_share("Training") as show:
        agent = train(
            args.learner, scenario, seed=seed, steps=args.steps, progress=lambda done, total, _: show(done / total)
        )
    seconds, steps = time.perf_counter() - started, agent.details["steps"]
    agent.save(args.out)
    console().print(printable(f"Trained for {steps:,} steps in {seconds:.0f} s. Saved the policy to {args.out}"))
    # Scoring the file shows what `smgym evaluate` will. A bare name might be taken for a baseline's.
    saved = args.out if "." in args.out else os.path.join(os.curdir, args.out)
    made = {"out": args.out, "learner": args.learner, "seed": seed, "steps": steps, "seconds": seconds}
    return report_score(saved, scenario, args) | made
