"""`smgym fit` turns a meter file into a scenario."""

import argparse
from typing import Any

from smgym.cli.display import console, print_table, printable, with_error
from smgym.cli.household_options import add_household_arguments, describe, read_fit_arguments

HELP = "turn a meter file into a scenario"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It prints how well the model fits. The scenario's file has a comment that says what a unit, a slot and a cost "
        "of 1 are."
    )
    parser.add_argument("--out", required=True, metavar="FILE.toml", help="where to write the scenario")
    parser.add_argument("--privacy-weight", type=float, default=0.5, metavar="W", help="the scenario's (default 0.5)")
    parser.add_argument(
        "--training-only", action="store_true", help="leave out the days that replay holds out, for a policy to replay"
    )
    add_household_arguments(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from smgym.meters import fit

    meter, options = read_fit_arguments(args, [args.out])
    household = fit(meter, privacy_weight=args.privacy_weight, **options)
    household.save(args.out, training_only=args.training_only)
    fitted_to = "training days" if args.training_only else "all days"
    result: dict[str, Any] = household.to_dict() | {"out": args.out, "fitted_to": fitted_to}
    result["notes"][:0] = meter.notes
    if not args.json:
        _print(result)
    return result


def _print(result: dict[str, Any]) -> None:
    names = [name for name in ("demand", "solar") if result[name]["measured_kwh"]]
    fits = [result[name] for name in names]

    def rows(*figures: tuple[str, str, str]) -> list[list[str]]:
        return [[label, *(format(fit[key], spec) for fit in fits)] for label, key, spec in figures]

    console().print(describe(result))
    console().print(
        f"The model counts in units of {result['unit_kwh']:.3g} kWh, and its battery holds "
        f"{result['battery_capacity']} of them; the rest of the real one absorbs the rounding.\n"
    )
    quantisation = rows(
        ("levels", "levels", "d"),
        ("measured, kWh", "measured_kwh", ",.3f"),
        ("quantised, kWh", "quantised_kwh", ",.3f"),
        ("error per slot, kWh rms", "rms_error_kwh", ".3f"),
        ("slots above the top level", "slots_above_top", ",d"),
    )
    print_table("Quantisation", ["", *names], quantisation)
    likelihood = rows(
        ("i.i.d.", "log_likelihood_iid", "z.3f"),
        ("time of day", "log_likelihood_time_of_day", "z.3f"),
        ("time-of-day Markov", "log_likelihood", "z.3f"),
    )
    likelihood.append(["Markov minus i.i.d.", *(with_error(fit, "gain_over_iid", ".3f") for fit in fits)])
    print_table("Log-likelihood of the held-out days, bits per slot", ["", *names], likelihood)
    notes = [f"Note: {note}" for note in result["notes"] if note not in result["warnings"]]
    for line in (*notes, f"Wrote {result['out']}, from {result['fitted_to']}."):
        console().print(printable(line))
