"""Find the columns that say when each row was measured, and read them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smgym.meters.reader import words
from smgym.meters.reader.clock import change_days
from smgym.meters.reader.job import Job, counted, flag, listed, quoted
from smgym.meters.reader.numbers import is_number, plain_numbers
from smgym.meters.reader.stamps import DAY, HOUR, MINUTE, Stamps, midnight, read_stamps, stamp_kind
from smgym.meters.reader.table import Column, Table

_PARTS = {
    "year": "year|yr|yyyy|jahr|annee|ano|anno|jaar",
    "month": "month|monat|mois|mes|mese|maand",
    "day": "day|day of month|tag|jour|dia|giorno|dag",
    "minute": "minutes?|min|minuto|minuut",
}
_PERIOD = re.compile(r"\b(hour|hr|he|hora|heure|stunde|ora|uur|godzina|period[eo]?|interval|slot|time)\b")
_SPREADSHEET_1970 = 25569  # the day number of 1970-01-01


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


def _says(pattern: re.Pattern[str], *columns: Column) -> bool:
    return any(pattern.search(words.fold(column.name)) for column in columns)


def _candidates(columns: list[Column], job: Job) -> list[Times]:
    """Every way to get a time from a column, or from a date column and a time-of-day column."""
    dated: list[tuple[tuple[Column, ...], Stamps]] = []
    clocks: list[tuple[tuple[Column, ...], Stamps]] = []
    for column in columns:
        is_named = bool(job.time_column) or _says(words.TIME, column) or column.name.startswith(("column", "Unnamed"))
        stamps = None
        if column.mostly(stamp_kind) and (is_named or not column.mostly(is_number)):
            stamps = read_stamps(column, job)
        elif is_named and column.mostly(is_number) and not words.unit_of(column.name):
            stamps = _from_numbers(column)
        if stamps:
            (clocks if np.isnan(stamps.date).all() else dated).append(((column,), stamps))
    dated = dated or _from_parts(columns)
    complete = [(source, stamps) for source, stamps in dated if pd.Series(stamps.clock).nunique() > 1]
    dates = [(source, stamps) for source, stamps in dated if not any(stamps is other for _, other in complete)]
    clocks = [(source, stamps) for source, stamps in clocks if not np.isnan(stamps.clock).all()]
    if dates and not clocks and not complete:
        clocks = _from_periods(columns, dates[0][1].date, job)
    found = [_times(source, stamps) for source, stamps in complete]
    for source, stamps in clocks if dates else []:
        date_source, date = max(
            dates, key=lambda date: (_says(words.END, *date[0]) == _says(words.END, *source), _variety(date[1].date))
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
        is_date[is_date] = [stamp_kind(columns[0].cell(row)) == "date" for row in np.flatnonzero(is_date)]
        clock = np.where(is_date, 0, clock)
    marks = None
    if stamps.is_range or _says(words.START, *columns):
        marks = "start"
    elif _says(words.END, *columns) or (clock == DAY).any():
        marks = "end"
    offset = np.nan_to_num(stamps.offset) if _says(words.UTC, *columns) else stamps.offset
    return Times(columns, stamps.date + clock, offset, marks)


def _from_numbers(column: Column) -> Stamps | None:
    """Read Unix time, a spreadsheet's day numbers, or its fractions of a day."""
    values = plain_numbers(column.cells)[column.codes]
    if np.isnan(values).all():
        return None
    typical, nothing = np.nanmedian(values), np.full(len(values), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < typical / per_second < 4e9:
            seconds = np.round(np.where((values > 0) & (values / per_second < 7e9), values, np.nan) / per_second, 3)
            return Stamps(seconds // DAY * DAY, seconds % DAY, np.zeros(len(values)))
    seconds = np.round(values * DAY)
    if np.nanmax(np.abs(seconds - np.round(seconds / MINUTE) * MINUTE)) <= 5:  # too few decimals were kept
        seconds = np.round(seconds / MINUTE) * MINUTE
    if 30_000 < typical < 70_000:
        seconds = np.where((values > 1) & (values < 1e5), seconds - _SPREADSHEET_1970 * DAY, np.nan)
        return Stamps(seconds // DAY * DAY, seconds % DAY, nothing)
    if 0 < typical < 1 and np.nanmax(values) <= 1 and _says(_PERIOD, column) and not _says(words.VALUE, column):
        return Stamps(nothing, seconds, nothing)
    return None


def _part(columns: list[Column], part: str) -> Column | None:
    return next((column for column in columns if re.fullmatch(_PARTS[part], words.fold(column.name))), None)


def _from_parts(columns: list[Column]) -> list[tuple[tuple[Column, ...], Stamps]]:
    """Read a date from columns for the year, the month and the day."""
    source = tuple(column for part in ("year", "month", "day") if (column := _part(columns, part)))
    if len(source) < 3:
        return []
    parts = (np.clip(np.nan_to_num(plain_numbers(column.cells), nan=-1), -1, 9999) for column in source)
    date = midnight(*(part.astype(int)[column.codes] for part, column in zip(parts, source, strict=True)))
    nothing = np.full(len(date), np.nan)
    return [(source, Stamps(date, nothing, nothing))]


def _from_periods(columns: list[Column], date: np.ndarray, job: Job) -> list[tuple[tuple[Column, ...], Stamps]]:
    """Read the time of day from an hour and a minute, from 0030, or from slots numbered through the day."""
    nothing = np.full(len(date), np.nan)
    for column in columns:
        if not ((job.time_column or _says(_PERIOD, column)) and column.mostly(re.compile(r"\d{1,4}(\.0+)?").fullmatch)):
            continue
        number = plain_numbers(column.cells)[column.codes]
        first, last = np.nanmin(number), np.nanmax(number)
        if first == last or column.describes_row or _says(words.VALUE, column):
            continue
        if (minute := _part(columns, "minute")) and minute is not column:
            clock = number * HOUR + plain_numbers(minute.cells)[minute.codes] * MINUTE
            return [((column, minute), Stamps(nothing, clock, nothing))]
        if 2300 <= last <= 2400:
            return [((column,), Stamps(nothing, number // 100 * HOUR + number % 100 * MINUTE, nothing))]
        for per_hour in (1, 2, 4, 6, 12):
            if first in (0, 1) and 23 * per_hour <= last - first + 1 <= 25 * per_hour:
                step = HOUR / per_hour
                return [((column,), Stamps(nothing, _wall_clock((number - first) * step, step, date), nothing, True))]
    return []


def _wall_clock(elapsed: np.ndarray, step: float, date: np.ndarray) -> np.ndarray:
    """Numbered slots count elapsed time, which leaves the wall clock on days of 23 and 25 hours."""
    length = pd.Series(elapsed).groupby(date, dropna=False).transform("max").to_numpy() + step
    forward, back = change_days(np.unique(date[~np.isnan(date)]))
    is_long = (length == DAY + HOUR) & (elapsed >= 3 * HOUR) & np.isin(date, back)
    is_short = (length == DAY - HOUR) & (elapsed >= 2 * HOUR) & np.isin(date, forward)
    return elapsed + HOUR * is_short - HOUR * is_long


def _apart(first: Times, second: Times) -> float:
    difference = second.wall - first.wall
    return float(np.nanmedian(difference)) if not np.isnan(difference).all() else np.inf


def _choose(candidates: list[Times], job: Job) -> Times:
    most = max(_variety(times.wall) for times in candidates)
    candidates = [times for times in candidates if 2 * _variety(times.wall) >= most]
    candidates = [times for times in candidates if not _says(words.BOOKKEEPING, *times.columns)] or candidates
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
