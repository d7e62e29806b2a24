"""This module is `smgym inspect`, which shows how a meter file is understood and saves its layout."""

import argparse
from typing import Any

from smgym.cli.meter_options import add_meter_arguments, read_meter_from

HELP = "show how a meter file is understood"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Show a meter file's totals, how it was read, and notes on all that was inferred, repaired or left out. "
        "An ambiguous file stops the command with status 2 and the flag or key that settles it."
    )
    parser.epilog = (
        "With --json the keys are the attributes of smgym.meters.MeterData, with slots (their number), first_slot "
        "and last_slot (their starts) in place of frame."
    )
    add_meter_arguments(parser)
    text = "write how the file is read as TOML, to edit and pass as --layout; also if the file is refused"
    parser.add_argument("--save-layout", metavar="FILE", help=text)


def run(args: argparse.Namespace) -> dict[str, Any]:
    data = read_meter_from(args, save_layout=args.save_layout)
    times = data.frame["time"]
    result = {
        "demand_kwh": data.demand_kwh,
        "solar_kwh": data.solar_kwh,
        "interval_minutes": data.interval_minutes,
        "missing_slots": data.missing_slots,
        "slots": len(times),
        "first_slot": times.iloc[0].isoformat(),
        "last_slot": times.iloc[-1].isoformat(),
        "net_metered": data.net_metered,
        "understood": data.understood,
        "notes": list(data.notes),
    }
    if not args.json:
        _print(result)
    return result


def _print(result: dict[str, Any]) -> None:
    demand, solar = ("Import", "Export") if result["net_metered"] else ("Demand", "Solar")
    totals = {
        demand: f"{result['demand_kwh']:,.3f} kWh",
        solar: f"{result['solar_kwh']:,.3f} kWh",
        "Slots": f"{result['slots']:,} of {result['interval_minutes']:g} min, {result['missing_slots']:,} missing",
        "Period": f"{result['first_slot']} to {result['last_slot']}".replace("T", " "),
    }
    lines = [f"{name:<16}{value}" for name, value in totals.items()]
    lines += ["", "Read as", *(f"  {name:<14}{value}" for name, value in result["understood"].items())]
    if result["notes"]:
        lines += ["", "Notes", *(f"  - {note}" for note in result["notes"])]
    for line in lines:  # names come from the file, and must not steer the terminal
        print("".join(character if character.isprintable() else "?" for character in line))
