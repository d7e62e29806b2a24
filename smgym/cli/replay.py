"""`smgym replay` runs controllers on a real trace, and bounds and attacks what the meter shows."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smgym.cli.attacks import add_attack_arguments, estimator_from, secret_columns
from smgym.cli.display import progress_bars
from smgym.cli.household_options import add_household_arguments, read_fit_arguments
from smgym.cli.replay_output import print_replay
from smgym.support import checks

if TYPE_CHECKING:
    from smgym.meters import Household

HELP = "run controllers on a meter file; bound and attack what the meter shows"
_JOBS = "replay-jobs"
_QUICK_RULES = ["greedy", "greedy-rounded", "best-effort", "stepping", "cost-only"]
_QUICK: dict[str, Any] = {"weights": [0.1, 0.8], "effort": 0.05, "heuristics": _QUICK_RULES}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It writes results.csv (the columns of smgym.meters.Replay.table), masked.csv (every slot), replay.png, "
        "report.html, the training days' scenario.toml, and a NAME-W.npz for each dp and learner. They replace an "
        f"earlier replay's as a set. {_JOBS}/ keeps each finished job, so a replay that was stopped goes on where it "
        "was. That folder, masked.csv, replay.png and report.html hold the true demand."
    )
    parser.add_argument("--out", default="replay", metavar="DIR", help="folder for the results (default: replay)")
    parser.add_argument(
        "--weights",
        "--privacy-weight",
        metavar="LIST",
        help="privacy weights of dp, learners and rivals (default 0.05,0.3,0.6,0.9); with none, only the rivals run, "
        "at the default weights",
    )
    parser.add_argument(
        "--heuristics",
        metavar="LIST",
        help="rules to run beside pass-through, or none (default: all): greedy, best-effort and stepping, each also "
        "with -units; greedy-rounded; the tuned rivals stepping, nill, target-load, noise, greedy-coarse and sticky; "
        "cost-only; foresight",
    )
    parser.add_argument(
        "--policy",
        action="append",
        default=[],
        metavar="AGENT",
        help="an agent of the scenario from fit --training-only, as a saved policy or module:factory; repeatable",
    )
    parser.add_argument(
        "--controller",
        action="append",
        default=[],
        metavar="SPEC",
        help="a learner's file, or module:factory, which gets --seed if it has a parameter seed; repeatable",
    )
    parser.add_argument(
        "--learners",
        default="neural-dp",
        metavar="LIST",
        help="neural-dp (the default), ppo, both with a comma, or none",
    )
    parser.add_argument(
        "--follow-readings",
        action="store_true",
        help="with --foreknowledge none: steer through the file's finer readings",
    )
    parser.add_argument(
        "--no-model",
        action="store_true",
        help="fit no scenario, and so run no dp, -units rule or --policy; with --weights none, one that is too large "
        "is left out anyway",
    )
    parser.add_argument("--all-rows", action="store_true", help="also print the full tables, with every row")
    parser.add_argument(
        "--shareable-report",
        action="store_true",
        help="leave the days, the trip and the notes out of report.html, so that it shows no reading",
    )
    parser.add_argument(
        "--effort",
        type=float,
        metavar="E",
        help="a deterministic budget of work to solve or train a weight; time is proportional to it (default 0.6)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="weights 0.1 and 0.8, effort 0.05, no rival but stepping, no -units rule and no foresight; the bound and "
        "the attacks are as strong as ever",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the controllers' draws (default 0)")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="processes, which change no result (default: one per core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which gets the true demand")
    parser.add_argument("--fresh", action="store_true", help="clear the jobs that an earlier run stored")
    add_attack_arguments(parser)
    add_household_arguments(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from smgym.cli.controller_spec import controller_from
    from smgym.experiments.specs import resolve_agent
    from smgym.meters import replay

    flags = {"weights": _weights(args.weights), "heuristics": _split_list(args.heuristics), "effort": args.effort}
    flags["learners"] = _split_list(args.learners)
    options = (_QUICK if args.quick else {}) | {name: value for name, value in flags.items() if value is not None}
    controllers, estimator = {spec: controller_from(spec, args.seed) for spec in args.controller}, estimator_from(args)
    household, notes = _fit_household(args, needs_model=options.get("weights") != [])
    policies = {spec: resolve_agent(spec, household.training_scenario, seed=args.seed) for spec in args.policy}
    with progress_bars() as bars:
        bar = bars.add_task("solving, tuning, replaying and attacking", total=None)
        outcome = replay(
            household,
            policies=policies,
            controllers=controllers,
            secrets=args.secret,
            estimator=estimator,
            seed=args.seed,
            jobs=args.jobs,
            progress=lambda done, total: bars.update(bar, completed=done, total=total),
            store=Path(args.out, _JOBS),
            follow_readings=args.follow_readings,
            fresh=args.fresh,
            scheduler=args.scheduler,
            **options,
        )
    result: dict[str, Any] = household.to_dict() | {"blind_loss": outcome.blind_loss, "results": outcome.rows}
    result["follow_readings"] = args.follow_readings
    result["notes"] = [*notes, *result["notes"], *outcome.notes]
    result |= {"attacks": outcome.attacks, "shortlist": outcome.shortlist, "conclusion": outcome.conclusion}
    result["answer"] = outcome.answer._asdict()
    result["files"] = [str(path) for path in outcome.save(args.out, shareable_report=args.shareable_report)]
    result["notes"].append(
        f"masked.csv, replay.png{'' if args.shareable_report else ', report.html'} and {_JOBS}/ show the home's true "
        "demand, and are no more readable than the meter's file; --shareable-report writes a report that does not"
    )
    if not args.json:
        print_replay(result, args.all_rows)
    return result


def _fit_household(args: argparse.Namespace, needs_model: bool) -> tuple["Household", list[str]]:
    """Return the household and its file's notes. If nothing is solved, a model that is too large is left out."""
    from smgym.meters import fit
    from smgym.meters.fitting.sizing import TooLargeError
    from smgym.meters.replaying.result import output_paths

    meter, options = read_fit_arguments(args, output_paths(args.out), secret_columns(args))
    try:
        return fit(meter, model=not args.no_model, **options), [*meter.notes]
    except TooLargeError:
        if needs_model:
            raise
    return fit(meter, model=False, **options), [*meter.notes, "no model was fitted, because it would be too large"]


def _split_list(text: str | None) -> list[str] | None:
    return None if text is None else [] if text == "none" else text.replace(",", " ").split()


def _weights(text: str | None) -> list[float] | None:
    parts = _split_list(text)
    try:
        return None if parts is None else [float(part) for part in parts]
    except ValueError:
        raise ValueError(f"--weights takes numbers with commas between, or none, not {checks.shown(text)}") from None
