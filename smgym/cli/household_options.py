"""These flags turn a meter file into a household. `fit` and `replay` share them, so that both fit alike."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from smgym.cli.meter_options import add_meter_arguments, check_outputs, read_meter_from
from smgym.support import checks
from smgym.support.files import PathLike

if TYPE_CHECKING:
    from smgym.meters import MeterData

HELD_OUT_HELP = "hold out every third week, or day if there are under 168 (the default); or the final third"
# The keyword of `fit`, the flag's type and placeholder, and its help.
_OPTIONS = (
    ("battery_kw", float, "KW", "most power in or out, on the house's side (default: no limit)"),
    ("efficiency", float, "SHARE", "of a round trip, from 0.1 to 1 (default 1; home batteries have about 0.9)"),
    ("wear_cost", float, "MONEY", "for a kWh that the battery gives out, as part of the bill (default 0)"),
    ("initial_kwh", float, "KWH", "what the battery holds at first (default: full)"),
    ("price", str, "TARIFF", "of a kWh: one number (default 1), a list that divides the day, or 7=0.25,14:30=0.5"),
    ("weekend_price", str, "TARIFF", "Saturday's and Sunday's, in the forms of --price (default: as on other days)"),
    ("export_price", str, "TARIFF", "in the forms of --price; with 0, export earns nothing (default: no export)"),
    ("price_file", str, "FILE", "dated prices, in place of --price; one column of prices needs no --price-column"),
    ("price_column", str, "NAME", "the dated prices in that file, or without one in the meter's"),
    ("export_price_column", str, "NAME", "the same for export; it also goes with a fixed --price"),
    ("price_unit", str, "UNIT", "kWh, cents/kWh or MWh, for the dated prices that state no unit, or else for all"),
    ("price_timezone", str, "ZONE", "the zone of their times, if they give none and it is not the household's"),
    ("price_stamps", str, "start|end", "which end of its interval a price's time marks"),
    ("price_layout", str, "FILE", "as --layout, for the price file, with the roles price and export_price"),
    ("export_kw", float, "KW", "most power exported (default: no limit)"),
    ("grid_kw", float, "KW", "most power drawn (default: no limit)"),
    ("foreknowledge", str, "slot|none", "whether controllers know a slot's demand (the default), or plan before it"),
    ("held_out", str, "interleaved|last", HELD_OUT_HELP),
    ("slot_minutes", int, "N", "5 or more, dividing a day, in whole readings (default 60, or the next that is)"),
    (
        "unit_kwh",
        float,
        "KWH",
        "the model's unit, up to half of what the battery holds and can move in a slot "
        "(default: the finest that the solver handles in minutes)",
    ),
)
_PROHIBITIONS = {
    "curtailment": "lose solar only if it can be neither stored nor exported",
    "battery_export": "export no more than the solar's surplus",
}


def add_household_arguments(parser: argparse.ArgumentParser, *, many: bool = False) -> None:
    """Add the flags of one home and one battery, or of `many` of each."""
    group = parser.add_argument_group("battery, tariff and model", "Write a negative price as --price=-0.1,0.3.")
    text = "usable capacity" + many * ", or several with commas between"
    group.add_argument("--battery-kwh", type=str if many else float, required=True, metavar="KWH", help=text)
    for keyword, kind, placeholder, text in _OPTIONS:
        group.add_argument(_flag(keyword), type=kind, metavar=placeholder, help=text)
    group.add_argument("--net-load", action="store_true", help="hide demand minus solar; tell the observer no solar")
    for keyword, text in _PROHIBITIONS.items():
        group.add_argument(_flag(f"no_{keyword}"), dest=keyword, action="store_false", help=text)
    add_meter_arguments(parser, many=many)


def read_fit_arguments(
    args: argparse.Namespace, outputs: Iterable[PathLike], other_columns: Iterable[str] = ()
) -> tuple["MeterData", dict[str, Any]]:
    """Return the meter's data and the keywords of `fit`, once `outputs` are known to overwrite no input."""
    check_outputs(args, outputs, also=[args.price_file, args.price_layout])
    options = fit_keywords(args)
    prices = [] if args.price_file else [args.price_column, args.export_price_column]
    return read_meter_from(args, [*prices, *other_columns]), options


def fit_keywords(args: argparse.Namespace) -> dict[str, Any]:
    keywords = ("battery_kwh", "net_load", *_PROHIBITIONS, *(keyword for keyword, *_ in _OPTIONS))
    options = {keyword: getattr(args, keyword) for keyword in keywords if getattr(args, keyword) is not None}
    for keyword in {"price", "weekend_price", "export_price"} & set(options):
        options[keyword] = _parse_tariff(_flag(keyword), options[keyword])
    return options


def describe(summary: dict[str, Any]) -> str:
    """Return a few sentences on a household, from its `to_dict()`."""
    uses, makes, of_solar = ("imports", "exports", "") if summary["net_metered"] else ("uses", "makes", " of solar")
    solar = f" and {makes} {summary['solar_kwh_per_day']:,.1f} kWh{of_solar}" if summary["solar_kwh_per_day"] else ""
    power = f", moves up to {summary['battery_kw']:g} kW" if summary["battery_kw"] else ""
    losses = f"returns {summary['efficiency']:.0%} of what it takes" if summary["efficiency"] < 1 else "loses nothing"
    sold = summary["export_price_range"]
    return (
        f"The home {uses} {summary['demand_kwh_per_day']:,.1f} kWh a day{solar}. "
        f"Its battery holds {summary['battery_kwh']:g} kWh{power} and {losses}. "
        f"A kWh costs {_span(summary['price_range'])}, and {f'sells for {_span(sold)}' if sold else 'none is sold'}.\n"
        f"{summary['split']}, in slots of {summary['slot_minutes']} minutes, of which "
        f"{summary['missing_slots']:,} are missing.{' Demand minus solar is hidden.' * summary['net_load']}"
    )


def _span(ends: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends))


def _flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def _parse_tariff(flag: str, text: str) -> list[float] | dict[float, float]:
    parts = text.strip("[] ").replace(",", " ").split()
    try:
        if "=" not in text:
            return [float(part) for part in parts]
        tariff = {}
        for part in parts:
            start, price = part.split("=")
            hour, _, minute = start.partition(":")
            tariff[float(hour) + checks.number("minute", float(minute or 0), 0, 59) / 60] = float(price)
        if len(tariff) == len(parts):
            return tariff
    except ValueError:
        pass
    raise ValueError(
        f"{flag} takes numbers with commas between, or distinct starting hours with prices as 7=0.25,22:30=0.15, "
        f"not {checks.shown(text)}"
    )
