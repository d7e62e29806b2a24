"""This module finds the columns that say when each row was measured, and reads them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smgym.reader.common import (
    COUNTING_FLAGS,
    Context,
    NoReadingsError,
    counted,
    flag,
    layout_key,
    listed,
    quoted,
    words,
)
from smgym.reader.tables.numbers import is_number
from smgym.reader.tables.stamps import DAY, HOUR, MINUTE, Stamps, read_stamps, stamp_kind, within_day
from smgym.reader.tables.table import Column, Rows, Table, is_named
from smgym.reader.times.durations import duration_column, read_durations
from smgym.reader.times.numeric import stamps_from_numbers, stamps_from_parts, stamps_from_periods
from smgym.reader.times.stated import dates_apart, formatted_stamps
from smgym.reader.times.zones import zone_in, zone_of_table


@dataclass(frozen=True, eq=False)
class Times:
    """Times holds when each row was measured, as its file writes it."""

    wall: np.ndarray  # seconds since 1970 on the file's own clock, one per row
    offset: np.ndarray  # of that clock from UTC, NaN if not stated
    marks: str | None = None  # "start" or "end" of the interval, if the file says
    length: np.ndarray | None = None  # of the interval, if the file has both its ends
    columns: tuple[Column, ...] = ()  # as they were read, whatever rows are taken later
    zone: str | None = None  # of the rows with no offset, if the header or the layout names one

    @property
    def name(self) -> str:
        return " + ".join(column.name for column in self.columns)

    @staticmethod
    def join(parts: Sequence["Times"]) -> "Times":
        lengths = [np.full(len(part.wall), np.nan) if part.length is None else part.length for part in parts]
        length = None if all(part.length is None for part in parts) else np.concatenate(lengths)
        wall, offset = np.concatenate([part.wall for part in parts]), np.concatenate([part.offset for part in parts])
        return Times(wall, offset, parts[0].marks, length, zone=parts[0].zone)

    def take(self, rows: Rows) -> "Times":
        length = None if self.length is None else self.length[rows]
        return replace(self, wall=self.wall[rows], offset=self.offset[rows], length=length)


def read_times(table: Table, context: Context) -> tuple[Table, Times]:
    """Return the other columns and the times, which are NaN in the rows that have none."""
    columns = [table.named(name, flag("time_column")) for name in context.layout.time_column] or table.open_columns
    durations = duration_column(table, context)
    candidates = _candidates(table, [column for column in columns if column is not durations], context)
    if not candidates:
        examples = listed(f"{column.name}: {column.sample[0][:40]}" for column in columns if column.sample)
        is_named_so = any(is_named(words.TIME, column) and not column.mostly(is_number) for column in columns)
        has_long = any(re.match(r"\d{5}", cell) for column in columns for cell in column.sample[:1])
        naming = f"name their columns with {flag('time_column')}, or " if has_long and not is_named_so else ""
        raise NoReadingsError(
            f"found no dates and times among {examples}; {naming}"
            f"if the rows follow one another evenly, pass {COUNTING_FLAGS}; "
            f"or else set {layout_key('time_format or date_from')}"
        )
    times = _choose(candidates, context)
    context.understood["time"] = times.name
    context.record_key("time_column", tuple(column.name for column in times.columns if column in table.columns))
    if not times.zone and np.isnan(times.offset).all():
        times = replace(times, zone=zone_of_table(table, times.name, context))
    context.record_key("file_timezone", times.zone)
    is_stated = bool(context.layout.duration_column)
    durations = durations if is_stated or times.length is None else None
    if durations and (found := read_durations(durations, times.wall, is_stated)):
        times = replace(times, length=found[0], marks=times.marks or found[1])
        context.understood["durations"] = durations.name
        if unread := int((np.isnan(found[0]) & ~np.isnan(times.wall)).sum()):
            context.note(f"{counted(unread, 'row')} with no length in {quoted(durations.name)}: given the usual one.")
    else:
        durations = None
    context.record_key("duration_column", durations and durations.name)
    if not times.marks and _says_ends(table):
        times = replace(times, marks="end")
    lacks = np.isnan(times.offset) & ~np.isnan(times.wall)
    if lacks.any():  # offsets count only where a whole file has them
        times.offset[np.isin(table.origins.block, np.unique(table.origins.block[lacks]))] = np.nan
    used = {column for candidate in candidates for column in candidate.columns} | {durations}
    return replace(table, columns=[column for column in table.columns if column not in used]), times


def _says_ends(table: Table) -> bool:
    """Say whether the title or the header says that stamps are ends. "Period ending 31 May" is about the whole file."""
    lines = [*map(" ".join, table.title), *(column.caption for column in table.columns)]
    lines += [column.name for column in table.columns if words.unit_of(column.name)]
    texts = (re.sub(r"\d+ ?min\w* ", "", words.fold(line)) for line in lines)
    return any(words.ENDS_STATED.search(text) and not re.search(r"\d", text) for text in texts)


def holds_stamps(column: Column) -> bool:
    """Say whether a column holds stamps, though in a short table headings may well outnumber them."""
    with_digits = [cell for cell in column.sample if re.search(r"\d", cell)]
    count = sum(stamp_kind(cell) is not None for cell in with_digits)
    return 3 * count > len(with_digits) and 8 * count > len(column.sample)


def _candidates(table: Table, columns: list[Column], context: Context) -> list[Times]:
    """Return every way to get a time from a column, or from a date column and a time-of-day column."""
    dated: list[Stamps] = []
    clocks: list[Stamps] = []
    from_numbers: list[Stamps] = []
    for parsed in formatted_stamps(columns, context) if context.layout.time_format else ():
        (clocks if np.isnan(parsed.date).all() else dated).append(parsed)
    for column in () if context.layout.time_format else columns:
        is_unnamed = column.name.startswith(("column", "Unnamed"))
        says_time = bool(context.layout.time_column) or is_named(words.TIME, column) or is_unnamed
        stamps, is_numeric = None, column.mostly(is_number)
        if holds_stamps(column) and (says_time or not column.mostly(str.isdigit)):
            stamps, is_numeric = read_stamps(column, context), column.mostly(str.isdigit)
        elif says_time and is_numeric and not words.unit_of(column.name):
            stamps = stamps_from_numbers(column, context)
        if stamps:
            is_clock = np.isnan(stamps.date).all() or column.mostly(lambda cell: stamp_kind(cell) == "clock")
            (clocks if is_clock else from_numbers if is_numeric else dated).append(stamps)
    dated = _with_agreeing(dated, from_numbers, columns)
    if context.layout.date_from or (clocks and not dated):
        dated = dates_apart(table, context)
    complete = [stamps for stamps in dated if pd.Series(stamps.clock).nunique() > 1]
    dates = [stamps for stamps in dated if not any(stamps is other for other in complete)]
    clocks = [stamps for stamps in clocks if not np.isnan(stamps.clock).all()]
    if dates and not clocks and not complete:
        clocks = stamps_from_periods(columns, dates[0].date, context)
    found = complete + [_with_date(stamps, dates) for stamps in clocks if dates]
    found = found or [stamps._replace(clock=np.nan_to_num(stamps.clock)) for stamps in dates]
    return [_times(stamps, context) for stamps in found]


def _with_date(clock: Stamps, dates: list[Stamps]) -> Stamps:
    is_end = is_named(words.END, *clock.columns)
    best = max(dates, key=lambda own: (is_named(words.END, *own.columns) == is_end, _count_distinct(own.date)))
    # Some reports give the date only on the first row of each day.
    is_empty = (best.columns[0].cells == "")[best.columns[0].codes]
    days = np.where(is_empty, pd.Series(best.date).ffill(), best.date)
    return clock._replace(columns=best.columns + clock.columns, date=days)


def _with_agreeing(dated: list[Stamps], from_numbers: list[Stamps], columns: list[Column]) -> list[Stamps]:
    """Add the numbers that agree with the surest dates, since readings can be the size of Unix time."""
    from_numbers.sort(key=lambda found: (not found.columns[0].mostly(stamp_kind), not _is_ordered(found)))
    dated = dated or stamps_from_parts(columns) or from_numbers[:1]
    for found in from_numbers:
        is_near = np.abs(found.date - dated[0].date) <= DAY
        if found is not dated[0] and 2 * is_near.sum() > np.isfinite(found.date).sum():
            dated.append(found)
    return dated


def _is_ordered(stamps: Stamps) -> bool:
    steps = np.diff(stamps.date + np.nan_to_num(stamps.clock))
    return bool(min((steps > 0).sum(), (steps < 0).sum()) <= 0.1 * len(steps))


def _count_distinct(values: np.ndarray) -> int:
    return len(pd.unique(values[:100_000]))


def _times(stamps: Stamps, context: Context) -> Times:
    columns, clock = stamps.columns, stamps.clock
    if len(columns) == 1:  # spreadsheets leave out the time at midnight
        is_date = np.isnan(clock) & ~np.isnan(stamps.date)
        is_date[is_date] = [stamp_kind(columns[0].cell(row)) == "date" for row in np.flatnonzero(is_date).tolist()]
        clock = np.where(is_date, 0, clock)
    clock = _with_closing_midnights(stamps.date, clock)
    marks = None
    if stamps.is_range or is_named(words.START, *columns):
        marks = "start"
    elif is_named(words.END, *columns) or (clock == DAY).any():
        marks = "end"
    named = (zone_in(f"{column.name} {column.caption}") for column in columns)
    zone = context.layout.file_timezone or next(filter(None, named), None)
    offset = np.nan_to_num(stamps.offset) if zone == "UTC" else stamps.offset
    length = None if stamps.length is None else _inclusive(stamps.length)
    return Times(stamps.date + clock, offset, marks, length, columns, zone)


def _with_closing_midnights(date: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Read 00:00 as 24:00 where it stands next to the evening of its own date, and not its morning."""
    firsts = np.flatnonzero((np.diff(date + clock, prepend=np.nan) != 0) & ~np.isnan(date + clock))
    steps, is_midnight = np.diff((date + clock)[firsts]), clock[firsts] == 0
    is_same_day = np.diff(date[firsts]) == 0
    beside = np.abs(steps[is_same_day & (is_midnight[1:] | is_midnight[:-1])])
    if beside.size and (beside >= 23 * HOUR).all() and np.nanmedian(np.abs(steps)) <= HOUR:
        return np.where(clock == 0, DAY, clock)
    return clock


def _median_gap(first: Times, second: Times) -> float:
    difference = second.wall - first.wall
    return float(np.nanmedian(difference)) if not np.isnan(difference).all() else np.inf


def _choose(candidates: list[Times], context: Context) -> Times:
    most = max(_count_distinct(times.wall) for times in candidates)
    candidates = [times for times in candidates if 2 * _count_distinct(times.wall) >= most]
    candidates = [times for times in candidates if not is_named(words.BOOKKEEPING, *times.columns)] or candidates
    starts = [times for times in candidates if times.marks != "end"] or candidates
    # Of UTC and local time take local, which has the household's day; of two ends of an interval, the first.
    if context.is_price_file and context.layout.timezone:  # but a market's local time need not be the household's
        starts = [times for times in starts if not np.isnan(times.offset).all()] or starts
    best = min(
        starts, key=lambda times: (not times.offset.any(), np.isnan(times.offset).all(), _median_gap(starts[0], times))
    )
    if any(abs(_median_gap(best, other)) > DAY for other in starts):
        names = listed(times.name for times in starts)
        raise ValueError(f"the times in {names} disagree; choose with {flag('time_column')}")
    for end in candidates:
        if end.marks == "end" and best.marks != "end" and end.offset.any() == best.offset.any():
            length = end.wall - best.wall
            if end.columns[0] is best.columns[0]:  # one date for both, so the last slot ends at "00:00"
                length = within_day(length)
            columns = tuple(dict.fromkeys(best.columns + end.columns))
            return replace(best, marks="start", length=_inclusive(length), columns=columns)
    return best


def _inclusive(length: np.ndarray) -> np.ndarray:
    """Lengthen an interval that runs to 00:59 or 00:59:59, as it includes that minute or second."""
    return length + np.where(length % (5 * MINUTE) == 4 * MINUTE, MINUTE, length % MINUTE == 59)
