"""This module is the command `smgym evaluate`."""

import argparse
from typing import Any

from smgym.cli.scenario_options import add_scenario_arguments, given_fields, scenario_from
from smgym.cli.score_output import add_time_limit, report_score

HELP = "score an agent, with its regret against the certified optimum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Give an agent's long-run objective with its error, and its regret against the certified optimum. The optimum "
        "of an env id is stored. Any other is solved for, to a tenth of the evaluation's error or to 1e-6."
    )
    parser.epilog = "The JSON has the fields of smgym.experiments.Score, and pretrained and scenario."
    parser.add_argument(
        "agent",
        metavar="AGENT",
        help="the name of a baseline or bound, such as tp-best; ppo-pretrained; a policy file, whose own scenario is "
        "the default; or module:factory, where factory(scenario) returns an agent, a function of observations "
        "or a rule",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="seed of the evaluation (default 0)")
    parser.add_argument(
        "--effort", type=float, default=1.0, metavar="E", help="more gives a smaller error: 0.01 to 100 (default 1)"
    )
    add_time_limit(parser)
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from smgym.agents import load_policy
    from smgym.experiments.specs import kind_of

    own = load_policy(args.agent).scenario if kind_of(args.agent) == "file" else None
    is_named = own is not None or args.scenario is not None or given_fields(args)
    scenario = scenario_from(args, own) if is_named else None
    return report_score(args.agent, scenario, args, seed=args.seed, effort=args.effort)
