"""This module reads a column that says how long each reading lasts."""

import re

import numpy as np

from smgym.reader.common import Context, quoted, words
from smgym.reader.tables.stamps import DAY, HOUR, MINUTE
from smgym.reader.tables.table import Column, Table, is_named

_ISO = re.compile(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,4})H)?(?:(\d{1,5})M)?(?:(\d{1,7})S)?)?", re.IGNORECASE)
_CLOCK = re.compile(r"()(\d\d?):(\d\d)(?::(\d\d))?")
_AMOUNT = re.compile(r"(\d{1,7}(?:[.,]\d{1,9})?) ?(?:([smhd])[a-z]{0,7}\.?)?", re.IGNORECASE)
_SECONDS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": 1.0}


def duration_column(table: Table, context: Context) -> Column | None:
    """Return the column of durations that the layout names, or else one whose name or cells suggest it."""
    if name := context.layout.duration_column:
        return table.named(name, "duration_column")
    for column in table.open_columns:
        is_named_so = is_named(words.DURATION, column) and not is_named(words.START, column) and len(column.cells) < 24
        if column.mostly(lambda cell: len(cell) > 2 and _ISO.fullmatch(cell)) or (is_named_so and column.sample):
            return None if any(words.same_name(column.name, name) for name in context.layout.time_column) else column
    return None


def read_durations(column: Column, wall: np.ndarray, is_stated: bool) -> tuple[np.ndarray, str | None] | None:
    """Return each row's seconds, and which end they show the stamps to mark; None if they do not suit the times."""
    times, firsts = np.unique(wall[~np.isnan(wall)], return_index=True)
    gaps = np.diff(times)
    for bare in (1.0, MINUTE, HOUR):  # the unit of a bare number is the one that suits the times
        lengths = np.array([_seconds(cell, bare) for cell in column.cells])[column.codes]
        own = lengths[~np.isnan(wall)][firsts]
        as_starts, as_ends = (np.count_nonzero(np.abs(part - gaps) < 1) for part in (own[:-1], own[1:]))
        has_unit = column.mostly(lambda cell: _seconds(cell, np.nan) > 0)
        if 2 * max(as_starts, as_ends) > len(gaps) or (has_unit and (is_stated or column.mostly(_ISO.fullmatch))):
            return lengths, None if as_starts == as_ends else "start" if as_starts > as_ends else "end"
    if is_stated:
        raise ValueError(f"duration_column {quoted(column.name)} holds no lengths like PT30M, 0:30, 30 min or 1800")
    return None


def _seconds(cell: str, bare: float) -> float:
    if parts := _ISO.fullmatch(cell) or _CLOCK.fullmatch(cell):
        return sum(int(count or 0) * unit for count, unit in zip(parts.groups(), _SECONDS.values(), strict=True))
    amount = _AMOUNT.fullmatch(cell)
    return float(amount[1].replace(",", ".")) * _SECONDS.get((amount[2] or "").lower(), bare) if amount else np.nan
