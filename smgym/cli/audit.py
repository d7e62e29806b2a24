"""`smgym audit` bounds and attacks readings that were masked elsewhere."""

import argparse
from typing import TYPE_CHECKING, Any

from smgym.cli.attacks import add_attack_arguments, estimator_from, print_attacks, secret_columns
from smgym.cli.display import console, print_table, printable, progress_bars, with_error
from smgym.cli.household_options import HELD_OUT_HELP
from smgym.cli.meter_options import add_meter_arguments, read_meter_from

if TYPE_CHECKING:
    from smgym.meters import MeterData

HELP = "bound and attack readings that another program or a real battery has masked"
# The keyword of `audit`, and the flag's help.
_COLUMNS = {
    "meter_column": "what the meter showed; export is below 0",
    "export_column": "export, if the meter keeps it apart; both registers are then audited",
    "probability_column": "what a random controller gave to each reading (default: 1)",
    "price_column": "the prices that the controller followed, which tighten the bound",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The file holds the meter's readings beside the true demand. The bound needs no demand, so a file of readings "
        "alone also works: it gets one row, with the bound and any secrets. No file is written."
    )
    for keyword, text in _COLUMNS.items():
        flag = f"--{keyword.replace('_', '-')}"
        parser.add_argument(flag, required=keyword == "meter_column", metavar="NAME", help=text)
    parser.add_argument(
        "--slot-minutes", type=int, metavar="N", help="length of a slot (default: the readings' own, or 5)"
    )
    parser.add_argument("--net-load", action="store_true", help="hide demand minus solar; tell the observer no solar")
    parser.add_argument("--held-out", default="interleaved", metavar="interleaved|last", help=HELD_OUT_HELP)
    add_attack_arguments(parser)
    add_meter_arguments(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from smgym.meters import audit

    estimator, (meter, notes) = estimator_from(args), _read(args)
    options = {keyword: getattr(args, keyword) for keyword in (*_COLUMNS, "slot_minutes", "net_load", "held_out")}
    with progress_bars() as bars:
        bars.add_task("bounding and attacking", total=None)
        outcome = audit(meter, secrets=args.secret, estimator=estimator, **options)
    result = {
        "slot_minutes": outcome.slot_minutes,
        "split": outcome.split,
        "understood": meter.understood,
        "notes": list(dict.fromkeys([*notes, *meter.notes, *outcome.notes])),
        "attacks": outcome.attacks,
        "results": outcome.rows,
    }
    if not args.json:
        _print(result, args.probability_column is not None)
    return result


def _read(args: argparse.Namespace) -> tuple["MeterData", list[str]]:
    """Return the file's data and notes. The bound needs no demand, so if there is none the readings stand for it."""
    others = [*(getattr(args, keyword) for keyword in _COLUMNS), *secret_columns(args)]
    try:
        return read_meter_from(args, others), []
    except ValueError:
        if args.demand_column:
            raise
        args.demand_column = [args.meter_column]
        if args.export_column:
            args.solar_column, args.net_load = [args.export_column], True
        note = "no demand was found beside the meter's readings; if the file has it, name it with --demand-column"
        return read_meter_from(args, others), [note]


def _print(result: dict[str, Any], has_probabilities: bool) -> None:
    rows, understood = result["results"], result["understood"]
    read = f"Demand is {understood['demand']}, and solar {understood['solar']}."
    console().print(printable(f"{read} {result['split']}, in slots of {result['slot_minutes']} minutes.") + "\n")
    print_table(
        "The most that any observer learns about the demand on the held-out days",
        ["controller", "bits a day"],
        ([row["controller"], with_error(row, "bits_a_day", ",.1f")] for row in rows),
    )
    print_attacks(rows, result["attacks"])
    loose = "the readings are taken as deterministic; if they are random, --probability-column tightens the bound"
    for note in result["notes"] + [loose] * (not has_probabilities):
        console().print(printable(f"Note: {note}"))
