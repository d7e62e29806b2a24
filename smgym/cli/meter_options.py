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
    ("unit", "UNIT", "kWh, Wh or MWh for energy; kW, W or MW for mean power; it overrides the file's"),
    ("demand_column", "NAME", "the column or register with demand; repeat to add several up"),
    ("solar_column", "NAME", "the same for solar, or 'none'"),
    ("time_column", "NAME", "the column with the times; repeat for a date and a time of day"),
    ("household", "ID", "which of several homes to read: an identifier, or part of the name of a column or file"),
    ("date_order", "ORDER", "dmy, mdy or ymd, for dates that fit more than one order"),
    ("stamps", "start|end", "which end of its interval a time marks (default: the start, if nothing shows which)"),
    ("timezone", "ZONE", "the household's, as Europe/Paris, if times are in another or clocks change on unusual dates"),
    ("readings", "KIND", "cumulative for a running total, held for a power that holds until it changes, or interval"),
    ("duplicates", "RULE", "what to keep of different readings for the same time: first, last, mean or sum"),
    ("decimal", "point|comma", "the decimal mark, for numbers that all look like 1,234"),
    ("separator", "CHARACTER", "the character between cells, or tab or space; these two and , ; | are found unaided"),
    ("encoding", "NAME", "a Python codec, such as cp1250, for names that come out wrong"),
    ("start", "TIME", "for rows with no dates, when the first begins, as '2024-01-31 00:00'; each row is a slot"),
    ("interval_minutes", "N", "how long each reading lasts, with --start or where the times do not show it"),
    ("header_row", "N", "the line with the columns' names, from 1, or 0 for none; only 200 lines are searched for it"),
    ("sheet", "NAME", "the sheet of a workbook, by name or number from 1 (default: all that are visible)"),
    ("metering", "net|gross", "net if demand and solar are really grid import and export, gross if not"),
    ("max_kw", "KW", "readings above this power are left out, in place of the rule for absurd cells"),
)
_NUMBERS = {"interval_minutes": float, "header_row": int, "max_kw": float}


def add_meter_arguments(parser: argparse.ArgumentParser, *, many: bool = False) -> None:
    text = "one home's meter exports (text, workbooks, XML, archives or a folder), or a name from `smgym data`"
    if many:
        text = "the homes, each a meter file, a folder or a name from `smgym data`; fontana stands for all 17"
    parser.add_argument("file", nargs="+", metavar="HOME" if many else "FILE", help=text)
    group = parser.add_argument_group(
        "reading the file",
        "These are needed only where the file leaves them open, and an error then names the flag. Case, accents and "
        "punctuation in a name do not matter, and some of its words are enough for a column of readings.",
    )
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
