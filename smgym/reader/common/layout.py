"""This module defines a layout, the plain data that says how a source is read, and checks each of its keys."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from smgym.reader.common import words
from smgym.reader.common.limits import LONGEST_NAME, MAX_COLUMNS, MAX_ROWS
from smgym.reader.common.messages import COUNTING_FLAGS, quoted
from smgym.support import checks

ENERGY_ROLES = (
    *("demand", "import", "net", "grid_to_home", "solar_to_home", "battery_to_home", "generator_to_home"),
    *(
        "export",
        "solar",
        "charge",
        "discharge",
        "solar_to_grid",
        "battery_to_grid",
        "solar_to_battery",
        "grid_to_battery",
    ),
)
PRICE_ROLES = ("price", "export_price")


@dataclass(frozen=True)
class ColumnLayout:
    """A ColumnLayout says what one channel holds. What is None is left to be guessed."""

    role: str | None = None
    unit: str | None = None
    readings: str | None = None  # "interval", "cumulative" or "held"
    sign: int | None = None
    stamps: str | None = None


def _key(example: object, meaning: str) -> Any:
    """Declare a key that is open by default, with the example and the comment that a saved layout gives it."""
    return field(default=() if isinstance(example, list) else None, metadata={"example": example, "meaning": meaning})


@dataclass(frozen=True)
class Layout:
    """A Layout says how a source is read. What is None or empty is left to be guessed.

    `unit`, `readings` and `stamps` apply to each column that has none of its own.
    """

    encoding: str | None = _key("cp1252", "a Python codec; UTF-8, -16 and -32 need none")
    sheet: str | None = _key("Sheet1", "of a workbook, by name or number")
    separator: str | None = _key(";", "one character, tab or space")
    header_row: int | None = _key(1, "the line with the columns' names; 0 if there is none")
    decimal: str | None = _key("comma", "point or comma")
    household: str | None = _key("12", "the one to read, if there are several")
    label_columns: tuple[str, ...] = _key(["Register"], "their cells say which series a row belongs to")
    other_columns: tuple[str, ...] = _key(["Price"], "kept out of every guess")
    time_column: tuple[str, ...] = _key(["Date", "Time"], "one, or a date and a time of day, or a start and an end")
    time_format: str | None = _key("%d.%m.%Y %H:%M", "as for strptime, with a space between columns")
    date_order: str | None = _key("dmy", "dmy, mdy or ymd")
    date_from: str | None = _key("heading", "heading or file name, where rows have only a time of day")
    date_format: str | None = _key("%d%m%Y", "of that date, as for strptime")
    file_timezone: str | None = _key("UTC", "the zone of times that give no offset, if it is not the household's")
    timezone: str | None = _key("Europe/Paris", "the household's zone")
    stamps: str | None = _key("end", "whether a time is the start or the end of its interval")
    duration_column: str | None = _key("Duration", "how long each reading lasts")
    start: datetime | None = _key("2024-01-31 00:00", "for rows with no times, when the first begins")  # noqa: RUF009
    interval_minutes: float | None = _key(30, "how long every reading lasts; needed with start")
    duplicates: str | None = _key("last", "first, last, mean or sum of readings for the same time")
    max_kw: float | None = _key(40, "readings above this power are left out")
    net_phases: bool | None = _key(True, "set import against export in each reading, as a meter does with its phases")
    unit: str | None = _key("kWh", "for the columns that have none below")
    readings: str | None = _key("interval", "the same")
    columns: Mapping[str, ColumnLayout] = field(default_factory=dict)

    def with_options(self, **options: Any) -> "Layout":
        """Return the layout with the options that are not None set in it, also over what its columns say."""
        changes = {key: checked_option(key, value) for key, value in options.items() if value is not None}
        changes["other_columns"] = tuple(dict.fromkeys(self.other_columns + changes.get("other_columns", ())))
        cleared = dict.fromkeys(changes.keys() & {"unit", "readings", "stamps"})
        columns = {
            name: column if column.role in PRICE_ROLES else replace(column, **cleared)
            for name, column in self.columns.items()
        }
        layout = replace(self, columns=columns, **changes)
        if layout.start and not layout.interval_minutes:
            raise ValueError(f"a start needs an interval; pass {COUNTING_FLAGS}")
        return layout


_CHOICES = {
    "role": (*ENERGY_ROLES, *PRICE_ROLES, "ignore"),
    "unit": ("kWh", "Wh", "MWh", "kW", "W", "MW"),
    "readings": ("interval", "cumulative", "held"),
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "date_from": ("heading", "file name"),
    "duplicates": ("first", "last", "mean", "sum"),
    "decimal": ("point", "comma"),
    "metering": ("net", "gross"),
}
_SYNONYMS = {"decimal": {".": "point", ",": "comma"}, "separator": {"tab": "\t", r"\t": "\t", "space": " "}}


def checked_option(key: str, value: Any) -> Any:
    """Return the value of a key or an option in its plain form, or raise an error that names the key."""
    value = _SYNONYMS.get(key, {}).get(str(value), value)
    if key in _CHOICES:
        for choice in _CHOICES[key]:
            if words.same_name(choice, str(value)):
                return choice
        raise ValueError(f"{key} must be one of {', '.join(_CHOICES[key])}, not {quoted(value)}")
    match key:
        case "label_columns" | "other_columns" | "time_column" | "demand_column" | "solar_column":
            names = value if isinstance(value, list | tuple) else [value]
            if len(names) > MAX_COLUMNS:
                raise ValueError(f"{key} has more names than the limit of {MAX_COLUMNS:,}")
            return tuple(map(str, names))
        case "header_row":
            return checks.integer(key, value, 0, MAX_ROWS)
        case "interval_minutes":
            return checks.number(key, value, 1 / 60, 44640)
        case "max_kw":
            return checks.number(key, value, 0, math.inf)
        case "net_phases":
            return checks.flag(key, value)
        case "start":
            return _start(value)
        case "sign" if value not in (1, -1) or value is True:
            raise ValueError(f"sign must be 1 or -1, not {quoted(value)}")
        case "sign":
            return int(value)
        case "timezone" | "file_timezone":
            zone_of(value, key)
        case "separator" if len(str(value)) != 1 or not str(value).isascii() or str(value) in '"\r\n\0':
            raise ValueError(f"separator must be one ASCII character, tab or space, not {quoted(value)}")
    if isinstance(value, list | dict | bool) or len(str(value)) > 2 * LONGEST_NAME:
        raise ValueError(f"{key} must be one short text, not {quoted(value)}")
    return str(value)


def zone_of(name: str, key: str = "timezone") -> tzinfo:
    """Return the zone with a name like Europe/Paris or UTC+01:00."""
    try:
        if fixed := re.fullmatch(r"UTC([-+])(\d\d?)(?::?([0-5]\d))?", name):
            return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise ValueError(f"unknown {key} {quoted(name)}; use a name like Europe/Paris or UTC+01:00") from None


def _start(start: object) -> datetime:
    with suppress(ValueError):
        time = start if isinstance(start, datetime) else datetime.fromisoformat(str(start).strip())
        if 1900 <= time.year < 2200:
            return datetime.combine(time.date(), time.timetz())
    raise ValueError(f"start must be a date or time like 2024-01-31 00:00, from 1900 to 2199, not {quoted(start)}")
