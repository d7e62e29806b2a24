"""This module loads a layout from TOML or a mapping, and saves one with a comment on each key."""

import tomllib
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeAlias

from smgym.reader.common import words
from smgym.reader.common.layout import ENERGY_ROLES, ColumnLayout, Layout, checked_option
from smgym.reader.common.limits import MAX_COLUMNS
from smgym.reader.common.messages import as_toml, column_key, errors_prefixed, quoted
from smgym.support import checks
from smgym.support.files import PathLike, atomic_path, check_readable

LayoutSource: TypeAlias = PathLike | Mapping[str, Any]

_FORMAT_VERSION = 1
_MAX_BYTES = 2**20
_KEYS = {key.name: key.metadata for key in fields(Layout) if key.metadata}
_OPENING = """\
# How smgym reads a file: pass this as --layout, or for prices as --price-layout.
# A key that is left out, or begins with #, is guessed. To state it, remove the # and correct its value.
"""
_ABOUT_COLUMNS = """
# Each series of numbers follows. Once one has a role in the balance, those with none are not read.
#   role      demand, solar, import, export, net (import less export), charge, discharge, price, export_price, ignore,
#             or a route such as solar_to_home. Series of one role add up, and then
#             demand = import - export + solar + discharge - charge
#   unit      kWh, Wh, MWh, kW, W or MW; of a price, "per kWh", "cents per kWh" or "per MWh"
#   readings  interval (its energy, or mean power), cumulative (a running total) or held (a state, until it changes)
#   sign      -1 turns the numbers round. A battery's one signed column is a discharge.
"""


def load_layout(source: LayoutSource | None, what: str = "layout") -> Layout:
    """Return the layout in a TOML file or in a mapping of the same keys, or an empty one for None."""
    if source is None:
        return Layout()
    if not isinstance(source, Mapping):
        source, what = _parse(check_readable(source, f"{what} file", _MAX_BYTES)), f"{what} file {source}"
    with errors_prefixed(f"{what}: "):
        values = dict(source)
        checks.format_version(values.pop("format_version", 1), _FORMAT_VERSION)
        columns = values.pop("columns", {})
        if not isinstance(columns, Mapping) or len(columns) > MAX_COLUMNS:
            raise ValueError(f'columns must be at most {MAX_COLUMNS:,} tables, each headed like [columns."Name"]')
        values = {checks.one_of("key", key, _KEYS): checked_option(key, value) for key, value in values.items()}
        return Layout(**values, columns={str(name): _column(name, keys) for name, keys in columns.items()})


def _parse(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    try:
        if sum(line.count(b".") ** 2 for line in raw.splitlines()) > 10**7:  # parsing dotted keys takes this long
            raise ValueError("its keys are nested past the limit")
        return tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"layout file {path} is not valid TOML in UTF-8: {error}") from None


def _column(name: str, keys: object) -> ColumnLayout:
    with errors_prefixed(f"{column_key(name)}: "):
        if not isinstance(keys, Mapping):
            raise ValueError(f'must be a table with keys like role = "demand", not {quoted(keys)}')
        if misplaced := sorted(keys.keys() & _KEYS.keys() - vars(ColumnLayout()).keys()):
            raise ValueError(f"{misplaced[0]} is about the whole file, so it belongs above the first [columns...]")
        keys = {checks.one_of("key", key, vars(ColumnLayout())): value for key, value in keys.items()}
        unit = words.price_unit(str(keys.get("unit", "")), is_price=False)
        column = ColumnLayout(
            **{key: checked_option(key, value) for key, value in keys.items() if key != "unit" or not unit}
        )
        if unit and column.role in ENERGY_ROLES:
            raise ValueError(f"unit {quoted(keys['unit'])} is a price's, but the role is {column.role}")
        return replace(column, unit=unit or column.unit)


def write_layout(path: PathLike, layout: Layout, proposed: Mapping[str, ColumnLayout]) -> None:
    """Write a layout. What it leaves open is a comment, with an example or what is `proposed` for a column."""
    lines = [_OPENING, _line("format_version", _FORMAT_VERSION, None), ""]
    for key, about in _KEYS.items():
        lines.append(f"{_line(key, getattr(layout, key), about['example']):<36}  # {about['meaning']}")
    lines.append(_ABOUT_COLUMNS)
    for name in {**proposed, **layout.columns}:
        column, proposal = (columns.get(name, ColumnLayout()) for columns in (layout.columns, proposed))
        values = [(key, value, getattr(proposal, key)) for key, value in vars(column).items()]
        lines += [f"[{column_key(name)}]", *(_line(*line) for line in values if line[1] or line[2]), ""]
    with atomic_path(path) as scratch:
        scratch.write_text("\n".join(lines), encoding="utf-8", errors="replace")


def _line(key: str, value: object, example: object) -> str:
    is_stated = value not in (None, ())
    return f"{'' if is_stated else '# '}{key} = {as_toml(value if is_stated else example)}"
