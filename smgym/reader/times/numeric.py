"""This module reads times written as numbers: Unix time, spreadsheet days, parts of a date, numbered slots."""

import re

import numpy as np
import pandas as pd

from smgym.reader.common import Context, words
from smgym.reader.tables.numbers import plain_numbers
from smgym.reader.tables.stamps import DAY, HOUR, MINUTE, Stamps, midnight
from smgym.reader.tables.table import Column, is_named
from smgym.reader.times.daylight_saving import change_days

_PARTS = {
    "year": "year|yr|yyyy|jahr|annee|ano|anno|jaar",
    "month": "month|monat|mois|mes|mese|maand",
    "day": "day|day of month|tag|jour|dia|giorno|dag",
    "minute": "minutes?|min|minuto|minuut",
}
_PERIOD = re.compile(
    r"\b(hour|hr|he|hora|heure|stunde|ora|uur|godzina|period[eo]?|interval|slot|time|(uhr)?zeit|tijd?|tid)\b"
)
_SLOT = re.compile(r"[0-9]{1,4}([.,][0-9]+| ?- ?[0-9]{1,2})?")
_DAY_OF_1970 = (25569, 24107)  # in a spreadsheet's count from 1900, and from 1904


def stamps_from_numbers(column: Column, context: Context) -> Stamps | None:
    """Read Unix time, a spreadsheet's day numbers, or its fractions of a day."""
    values = plain_numbers(column.cells)[column.codes]
    if np.isnan(values).all():
        return None
    typical, nothing = np.nanmedian(values), np.full(len(values), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < typical / per_second < 4e9:
            seconds = np.round(np.where((values > 0) & (values / per_second < 7e9), values, np.nan) / per_second, 3)
            return Stamps((column,), seconds // DAY * DAY, seconds % DAY, np.zeros(len(values)))
    seconds = np.round(values * DAY)
    if np.nanmax(np.abs(seconds - np.round(seconds / MINUTE) * MINUTE)) <= 5:  # too few decimals were kept
        seconds = np.round(seconds / MINUTE) * MINUTE
    if 30_000 < typical < 70_000:
        epoch = _DAY_OF_1970[context.counts_days_from_1904] * DAY
        seconds = np.where((values > 1) & (values < 1e5), seconds - epoch, np.nan)
        return Stamps((column,), seconds // DAY * DAY, seconds % DAY, nothing)
    if 0 < typical < 1 and np.nanmax(values) <= 1 and is_named(_PERIOD, column) and not is_named(words.VALUE, column):
        return Stamps((column,), nothing, seconds, nothing)
    return None


def _part(columns: list[Column], part: str) -> Column | None:
    return next((column for column in columns if re.fullmatch(_PARTS[part], words.fold(column.name))), None)


def stamps_from_parts(columns: list[Column]) -> list[Stamps]:
    """Read a date from columns for the year, the month and the day."""
    source = tuple(column for part in ("year", "month", "day") if (column := _part(columns, part)))
    if len(source) < 3:
        return []
    parts = (np.clip(np.nan_to_num(plain_numbers(column.cells), nan=-1), -1, 9999) for column in source)
    date = midnight(*(part.astype(int)[column.codes] for part, column in zip(parts, source, strict=True)))
    nothing = np.full(len(date), np.nan)
    return [Stamps(source, date, nothing, nothing)]


def is_slot_numbering(name: str, first: str) -> bool:
    """Say whether a column's name and first cell are those of slots numbered through the day."""
    return first in ("0", "1") and words.mentions(_PERIOD, name)


def stamps_from_periods(columns: list[Column], date: np.ndarray, context: Context) -> list[Stamps]:
    """Read the time of day from an hour and a minute, from 0030, or from slots numbered through the day."""
    nothing, date_parts = np.full(len(date), np.nan), [_part(columns, part) for part in ("year", "month", "day")]
    for column in columns:
        if not ((context.layout.time_column or is_named(_PERIOD, column)) and column.mostly(_SLOT.fullmatch)):
            continue
        number = plain_numbers(cell.partition("-")[0] for cell in column.cells)[column.codes]
        first, last = np.nanmin(number), np.nanmax(number)
        if first == last or column.describes_row or is_named(words.VALUE, column) or column in date_parts:
            continue
        if (minute := _part(columns, "minute")) and minute is not column:
            clock = number * HOUR + plain_numbers(minute.cells)[minute.codes] * MINUTE
            return [Stamps((column, minute), nothing, clock, nothing)]
        if 23 <= last <= 24 and ((fraction := np.round(number % 1, 4)) > 0).any():
            is_minutes = np.nanmax(fraction) < 0.6 and np.nanmin(fraction[fraction > 0]) != 0.5  # as in 13.45
            clock = number // 1 * HOUR + np.round(fraction * (100 if is_minutes else 60)) * MINUTE
            return [Stamps((column,), nothing, clock, nothing)]
        if 2300 <= last <= 2400:
            return [Stamps((column,), nothing, number // 100 * HOUR + number % 100 * MINUTE, nothing)]
        for per_hour in (1, 2, 4, 6, 12):
            if first in (0, 1) and 23 * per_hour <= last - first + 1 <= 25 * per_hour:
                step = HOUR / per_hour
                return [Stamps((column,), nothing, _wall_clock((number - first) * step, step, date), nothing, True)]
    return []


def _wall_clock(elapsed: np.ndarray, step: float, date: np.ndarray) -> np.ndarray:
    """Return numbered slots' wall clock, which leaves their elapsed time on days of 23 and 25 hours."""
    length = pd.Series(elapsed).groupby(date, dropna=False).transform("max").to_numpy() + step
    forward, back = change_days(np.unique(date[~np.isnan(date)]))
    is_long = (length == DAY + HOUR) & (elapsed >= 3 * HOUR) & np.isin(date, back)
    is_short = (length == DAY - HOUR) & (elapsed >= 2 * HOUR) & np.isin(date, forward)
    return elapsed + HOUR * is_short - HOUR * is_long
