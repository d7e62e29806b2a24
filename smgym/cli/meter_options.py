"""This module holds the FILE argument and the reader's flags, for every command that reads a meter file."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smgym.support.files import PathLike, check_writable

if TYPE_CHECKING:
    from smgym.reader import MeterData

# The keyword of `read_meter`, the flag's placeholder, and its help.
_OPTIONS = (
    ("layout", "FILE", "how to read the file, as `inspect --save-layout` writes it; the flags below override it"),
    ("unit", "UNIT", "kWh, Wh or MWh for energy; kW, W or MW for mean power"),
    ("demand_column", "NAME", "the column or register with demand; repeat to add several up"),
    ("solar_column", "NAME", "the same for solar, or 'none'"),
    ("time_column", "NAME", "the column with the times; repeat for a date and a time of day"),
    ("household", "ID", "which household to read, if the file has several"),
    ("date_order", "ORDER", "dmy, mdy or ymd"),
    ("stamps", "start|end", "which end of its interval a time marks"),
    ("timezone", "ZONE", "the household's time zone, such as Europe/Paris"),
    ("readings", "KIND", "cumulative for a running total, held for a power that holds until it changes, or interval"),
    ("duplicates", "RULE", "what to keep of readings for the same time: first, last, mean or sum"),
    ("decimal", "point|comma", "the decimal mark"),
    ("separator", "CHARACTER", "the character between cells, or tab or space"),
    ("encoding", "NAME", "the text encoding, such as cp1250"),
    ("start", "TIME", "for rows with no dates, when the first begins, such as '2024-01-31 00:00'"),
    ("interval_minutes", "N", "how long each reading lasts; needed with --start"),
    ("header_row", "N", "the line with the columns' names, from 1; 0 if there is none"),
    ("sheet", "NAME", "the sheet of a workbook, by name or number"),
    ("metering", "net|gross", "net if demand and solar are really grid import and export"),
    ("max_kw", "KW", "the most power that a real reading has; any above it is left out"),
)
_NUMBERS = {"interval_minutes": float, "header_row": int, "max_kw": float}


def add_meter_arguments(parser: argparse.ArgumentParser, *, many: bool = False) -> None:
    text = "one home's meter exports (text, workbooks, XML, archives or a folder), or a name from `smgym data`"
    if many:
        text = "the homes, each a meter file, a folder or a name from `smgym data`; fontana stands for all 17"
    parser.add_argument("file", nargs="+", metavar="HOME" if many else "FILE", help=text)
    group = parser.add_argument_group("reading the file", "Needed only where the file leaves it open.")
    for keyword, placeholder, text in _OPTIONS:
        action = "append" if keyword.endswith("_column") else "store"
        group.add_argument(
            f"--{keyword.replace('_', '-')}",
            action=action,
            type=_NUMBERS.get(keyword, str),
            metavar=placeholder,
            help=text,
        )


def read_meter_from(
    args: argparse.Namespace, other_columns: Iterable[str | None] = (), save_layout: str | None = None
) -> "MeterData":
    """Read the meter that the flags describe. `other_columns` are named by the command's own flags."""
    from smgym.reader import read_meter

    options = reader_keywords(args)
    return read_meter(
        args.file, other_columns=[name for name in other_columns if name], save_layout=save_layout, **options
    )


def reader_keywords(args: argparse.Namespace) -> dict[str, Any]:
    return {keyword: getattr(args, keyword) for keyword, _, _ in _OPTIONS if getattr(args, keyword) is not None}


def check_outputs(
    args: argparse.Namespace, outputs: Iterable[PathLike | None], also: Iterable[PathLike | None] = ()
) -> None:
    """Refuse an output that cannot be written, or that is a meter file or one of the inputs in `also`."""
    from smgym.reader import meter_files
    from smgym.reader.public.catalogue import public_name

    name = public_name(args.file)
    inputs = [*([] if name else meter_files(args.file)), *filter(None, (args.layout, *also))]
    for output in (output for output in outputs if output is not None):
        if name and Path(output).absolute().is_relative_to(Path(name).absolute()):
            raise ValueError(f"cannot write {output}: the name {name} would then mean that path, and not the home")
        for path in inputs:
            check_writable(output, spare=path)
