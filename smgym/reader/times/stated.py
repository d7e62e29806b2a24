"""This module reads times in a format that the layout states, and dates that stand apart from their rows."""

import re
from collections.abc import Iterable
from functools import reduce

import numpy as np
import pandas as pd

from smgym.reader.common import COUNTING_FLAGS, Context, NoReadingsError, listed, quoted, words
from smgym.reader.tables.numbers import is_number
from smgym.reader.tables.stamps import DAY, Stamps, read_stamps, stamp_kind, time_text
from smgym.reader.tables.table import Column, Table, is_named

_DATE = re.compile(
    r"(?<![\d.,:])(?:\d{4}[-_./]?\d\d[-_./]?\d\d|\d\d?[-_./]\d\d?[-_./](?:\d{4}|\d\d)"
    r"|\d\d?\.?[ -][^\W\d_]{3,10}\.?[ -]\d{4}|[^\W\d_]{3,10}\.? \d\d?,? \d{4})(?!\d)"
)


def formatted_stamps(columns: list[Column], context: Context) -> list[Stamps]:
    """Read the named time columns together in the layout's format, or else each column that fits it."""
    pattern, found = str(context.layout.time_format), []
    singly: list[tuple[Column, ...]] = [(c,) for c in columns if context.layout.time_column or not _is_decimal(c)]
    for sources in ([tuple(columns)], singly) if len(context.layout.time_column) > 1 else (singly,):
        for source in sources:
            cells = Column.of("", reduce(lambda left, right: left + " " + right, (c.cells[c.codes] for c in source)))
            stamps = _parsed(cells, pattern, "time_format")
            if 2 * np.isfinite(stamps.clock).sum() > np.count_nonzero((cells.cells != "")[cells.codes]):
                found.append(stamps._replace(columns=source))
        if found:
            return found
    examples = listed(f"{column.name}: {column.sample[0][:40]}" for column in columns if column.sample)
    raise NoReadingsError(f"time_format {quoted(pattern)} fits none of {examples}")


def _is_decimal(column: Column) -> bool:
    return column.mostly(is_number) and not is_named(words.TIME, column)


def _parsed(column: Column, pattern: str, key: str, exact: bool = True) -> Stamps:
    cells, has_date = pd.Series(column.cells, dtype=object), re.search("%[djcx]", pattern)
    if "%" not in pattern or (has_date and not re.search("%[YyGcx]", pattern)):
        raise ValueError(f"{key} {quoted(pattern)} has no year; give one, or pass {COUNTING_FLAGS}")

    def seconds(cells: pd.Series, pattern: str, exact: bool) -> np.ndarray:
        try:
            times = pd.to_datetime(cells, format=pattern, exact=exact, errors="coerce", utc=True)
        except (ValueError, re.error) as error:
            raise ValueError(f"{key} {quoted(pattern)} is no format for strptime: {error}") from None
        times = times.where((times.dt.year >= 1900) & (times.dt.year < 2200))
        return ((times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta("1s")).to_numpy(float)

    wall = seconds(cells, pattern, exact)
    is_closing = np.isnan(wall) & ("%H" in pattern)  # strptime knows no 24:00
    wall = np.where(is_closing, seconds(cells.where(is_closing), pattern.replace("%H", "24"), exact), wall)
    offset = np.full(len(wall), np.nan)
    if re.search("%[zZ]", pattern):
        local = seconds(cells.where(~np.isnan(wall)), re.sub("%[zZ].*", "", pattern), exact=False)
        wall, offset = local, local - wall
    date = wall // DAY * DAY if has_date else np.full(len(wall), np.nan)
    return Stamps((column,), date[column.codes], (wall % DAY + DAY * is_closing)[column.codes], offset[column.codes])


def dates_apart(table: Table, context: Context) -> list[Stamps]:
    """Give each row the date of the heading above it, or the date in the name of its file."""
    stated, pattern = context.layout.date_from, context.layout.date_format
    for source in [stated] if stated else ["heading", "file name"]:
        texts = np.full(len(table.origins), None, dtype=object)
        for row in np.flatnonzero(np.diff(table.origins.block, prepend=-1)):
            block = table.origins.blocks[table.origins.block[row]]
            lines = block.heading[::-1] if source == "heading" else block.source.split("/")[::-1]
            texts[row] = next(filter(None, _dates_in(lines, pattern)), "")
        for column in table.open_columns if source == "heading" else ():
            is_numeric = column.mostly(is_number)  # then 20240131 is a reading
            cells = ["" if is_numeric and cell.isdigit() else cell for cell in column.cells]
            own = np.array(_dates_in(cells, pattern), dtype=object)[column.codes]
            texts = np.where(own != "", own, texts)
        latest = np.maximum.accumulate(np.where(pd.isna(texts), 0, np.arange(len(texts))))
        column = Column.of(f"date in the {source}", texts[latest])
        if column.sample:
            context.record_key("date_from", source)
            if not stated:
                context.note(f"Dates were taken from the {source}, such as {quoted(column.sample[0])}.")
            return [read_stamps(column, context)]
    if stated:
        raise NoReadingsError(f"found no date in the {stated}; check date_from and date_format")
    return []


def _dates_in(texts: Iterable[str], pattern: str | None) -> list[str]:
    """Return the one date in each text, or nothing. The day of a download does not count."""
    if pattern:
        column = Column.of("", list(texts))
        days = _parsed(column, pattern, "date_format", exact=False).date
        return ["" if np.isnan(day) else time_text(day)[:10] for day in days]
    found = [({date for date in _DATE.findall(text[:600]) if stamp_kind(date) == "date"}, text) for text in texts]
    return [min(own) if len(own) == 1 and not words.mentions(words.BOOKKEEPING, text) else "" for own, text in found]
