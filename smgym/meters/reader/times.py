"""Find the columns that say when each row was measured, and read them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smgym.meters.reader import words
from smgym.meters.reader.job import Job, counted, flag, listed, quoted
from smgym.meters.reader.numbers import is_number
from smgym.meters.reader.numeric_times import Sourced, stamps_from_numbers, stamps_from_parts, stamps_from_periods
from smgym.meters.reader.stamps import DAY, HOUR, MINUTE, Stamps, read_stamps, stamp_kind
from smgym.meters.reader.table import Column, Table, is_named


@dataclass(frozen=True, eq=False)
class Times:
    columns: tuple[Column, ...]
    wall: np.ndarray  # seconds since 1970 on the file's own clock, one per row
    offset: np.ndarray  # of that clock from UTC, NaN if not stated
    marks: str | None = None  # "start" or "end" of the interval, if the file says
    length: np.ndarray | None = None  # of the interval, if the file has both its ends

    @property
    def name(self) -> str:
        return " + ".join(column.name for column in self.columns)

    def take(self, rows: np.ndarray) -> "Times":
        length = None if self.length is None else self.length[rows]
        return replace(self, wall=self.wall[rows], offset=self.offset[rows], length=length)


def read_times(table: Table, job: Job) -> tuple[Table, Times]:
    """Return the other columns and the times, without the rows that have no time."""
    columns = [table.named(name, "time_column") for name in job.time_column] or table.columns
    candidates = _candidates(columns, job)
    if not candidates:
        examples = listed(f"{column.name}: {column.sample[0]}" for column in columns if column.sample)
        raise ValueError(f"found no dates and times among {examples}; name their columns with {flag('time_column')}")
    times = _choose(candidates, job)
    job.understood["time"] = times.name
    used = {column for candidate in candidates for column in candidate.columns}
    rest = replace(table, columns=[column for column in table.columns if column not in used])
    timed = ~np.isnan(times.wall)
    if timed.all():
        return rest, times
    _report_untimed(rest, times, timed, job)
    rows = np.flatnonzero(timed)
    return rest.take(rows), times.take(rows)


def _candidates(columns: list[Column], job: Job) -> list[Times]:
    """Every way to get a time from a column, or from a date column and a time-of-day column."""
    dated: list[Sourced] = []
    clocks: list[Sourced] = []
    for column in columns:
        says_time = (
            bool(job.time_column) or is_named(words.TIME, column) or column.name.startswith(("column", "Unnamed"))
        )
        stamps = None
        if column.mostly(stamp_kind) and (says_time or not column.mostly(str.isdigit)):
            stamps = read_stamps(column, job)
        elif says_time and column.mostly(is_number) and not words.unit_of(column.name):
            stamps = stamps_from_numbers(column)
        if stamps:
            (clocks if np.isnan(stamps.date).all() else dated).append(((column,), stamps))
    dated = dated or stamps_from_parts(columns)
    complete = [(source, stamps) for source, stamps in dated if pd.Series(stamps.clock).nunique() > 1]
    dates = [(source, stamps) for source, stamps in dated if not any(stamps is other for _, other in complete)]
    clocks = [(source, stamps) for source, stamps in clocks if not np.isnan(stamps.clock).all()]
    if dates and not clocks and not complete:
        clocks = stamps_from_periods(columns, dates[0][1].date, job)
    found = [_times(source, stamps) for source, stamps in complete]
    for source, stamps in clocks if dates else []:
        date_source, date = max(
            dates,
            key=lambda date: (is_named(words.END, *date[0]) == is_named(words.END, *source), _variety(date[1].date)),
        )
        # Some reports give the date only on the first row of each day.
        is_empty = (date_source[0].cells == "")[date_source[0].codes]
        days = np.where(is_empty, pd.Series(date.date).ffill(), date.date)
        found.append(_times(date_source + source, stamps._replace(date=days)))
    return found or [_times(source, stamps._replace(clock=np.nan_to_num(stamps.clock))) for source, stamps in dates]


def _variety(values: np.ndarray) -> int:
    return len(pd.unique(values[:100_000]))


def _times(columns: tuple[Column, ...], stamps: Stamps) -> Times:
    clock = stamps.clock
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
    offset = np.nan_to_num(stamps.offset) if is_named(words.UTC, *columns) else stamps.offset
    return Times(columns, stamps.date + clock, offset, marks)


def _with_closing_midnights(date: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Read 00:00 as 24:00 where it stands next to the evening of its own date, and not its morning."""
    firsts = np.flatnonzero(np.diff(date + clock, prepend=np.nan) != 0)
    steps, is_midnight = np.diff((date + clock)[firsts]), clock[firsts] == 0
    is_same_day = np.diff(date[firsts]) == 0
    beside = np.abs(steps[is_same_day & (is_midnight[1:] | is_midnight[:-1])])
    if beside.size and (beside >= 23 * HOUR).all():
        return np.where(clock == 0, DAY, clock)
    return clock


def _apart(first: Times, second: Times) -> float:
    difference = second.wall - first.wall
    return float(np.nanmedian(difference)) if not np.isnan(difference).all() else np.inf


def _choose(candidates: list[Times], job: Job) -> Times:
    most = max(_variety(times.wall) for times in candidates)
    candidates = [times for times in candidates if 2 * _variety(times.wall) >= most]
    candidates = [times for times in candidates if not is_named(words.BOOKKEEPING, *times.columns)] or candidates
    starts = [times for times in candidates if times.marks != "end"] or candidates
    # Of UTC and local time take local, which has the household's day; of two ends of an interval, the first.
    best = min(
        starts,
        key=lambda times: (not times.offset.any(), np.isnan(times.offset).all(), _apart(starts[0], times)),
    )
    if any(abs(_apart(best, other)) > DAY for other in starts):
        names = listed(times.name for times in starts)
        raise ValueError(f"the times in {names} disagree; choose with {flag('time_column')}")
    for end in candidates:
        if end.marks == "end" and best.marks != "end" and end.offset.any() == best.offset.any():
            length = end.wall - best.wall
            if end.columns[0] is best.columns[0]:  # one date for both, so the last slot ends at "00:00"
                length %= DAY
            length += np.where(length % (5 * MINUTE) == 4 * MINUTE, MINUTE, length % MINUTE == 59)  # to 00:59
            return replace(best, marks="start", length=length)
    return best


def _report_untimed(table: Table, times: Times, timed: np.ndarray, job: Job) -> None:
    """Totals, footers and repeated headers are left out; a second table or many bad dates are refused."""
    rows = np.flatnonzero(~timed)
    has_number = np.zeros(len(rows), dtype=bool)
    last_timed = len(timed) - 1 - timed[::-1].argmax()
    for column in table.columns:
        if column.mostly(is_number):
            untimed = column.take(rows)
            has_number |= np.array([is_number(cell) for cell in untimed.cells])[untimed.codes]
            for code, cell in enumerate(untimed.cells):
                is_name = not is_number(cell) and (words.role_of(cell) or words.unit_of(cell))
                if is_name and not any(words.same_name(cell, name) for name in (column.name, column.context)):
                    row = rows[np.argmax(untimed.codes == code)]
                    if row < last_timed and timed[row + 1]:
                        raise ValueError(
                            f"a second table, of {quoted(cell)}, starts on {table.where(row)}; give each its own file"
                        )
    lost = rows[has_number]
    if not lost.size and timed.any():
        return
    row = lost[0] if lost.size else 0
    example = quoted(" ".join(column.cell(row) for column in times.columns).strip())
    fault = f"no valid time in {counted(len(lost), 'row')} of readings, from {example} on {table.where(row)}"
    if len(lost) > max(3, 0.05 * len(timed)) or len(lost) >= timed.sum():
        raise ValueError(
            f"there is {fault}; correct them, or check {flag('date_order', 'dmy|mdy|ymd')} and {flag('time_column')}"
        )
    job.note(f"Left out for having {fault}.")
