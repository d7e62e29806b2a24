"""One reading of one source: the user's answers, the size limits, and the record of what was understood."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

MAX_BYTES = 512 * 2**20
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_SLOTS = 10_000_000
MAX_FILES = 5_000
LONGEST_NAME = 250


class NoReadingsError(ValueError):
    """The source is no table of dated readings at all, as a folder's README is not."""


@dataclass
class Job:
    """The options of `read_meter`, checked, and the record that each stage adds to."""

    unit: str | None = None
    demand_column: tuple[str, ...] = ()
    solar_column: tuple[str, ...] = ()
    other_columns: tuple[str, ...] = ()
    time_column: tuple[str, ...] = ()
    household: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    timezone: str | None = None
    readings: str | None = None
    duplicates: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    start: datetime | None = None
    interval_minutes: float | None = None
    header_row: int | None = None
    sheet: str | None = None
    metering: str | None = None
    max_kw: float | None = None
    fallback_date_order: str | None = None  # for dates that do not show theirs
    is_further: bool = False  # reading neither demand nor solar: -1 is then a number, and yes and no are 1 and 0
    has_sheets: bool = False
    parsed: dict[object, tuple[np.ndarray, "Job"]] = field(default_factory=dict)  # each column, with its record
    understood: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def wants_no_solar(self) -> bool:
        return [name.lower() for name in self.solar_column] == ["none"]

    def unrecorded(self) -> "Job":
        """The same options, with a record of its own."""
        return replace(self, understood={}, notes=[])

    def take_over(self, other: "Job") -> None:
        self.understood |= other.understood
        for text in other.notes:
            self.note(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def flag(option: str, values: str = "NAME") -> str:
    """Name an option for both the shell and Python."""
    return f"--{option.replace('_', '-')} {values} (in Python, {option}=)"


COUNTING_FLAGS = f"{flag('start', 'TIME')} and {flag('interval_minutes', 'N')}"


def quoted(text: object, most: int = 70) -> str:
    """Show a user's text briefly, with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names are shown whole, so that they can be told apart and passed back."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name, 2 * LONGEST_NAME) for name in names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_size(rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise ValueError(f"the table has {count:,} {what}; the limit is {limit:,}")
