"""This module reads stamps, which are dates and times of day in text.

Cells are grouped by shape (every digit replaced by 0). Each shape is matched once, and the digits are then
cut out of all its cells together, so a column may mix spellings and millions of cells parse in seconds.
"""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from smgym.reader.common import Context, flag, quoted
from smgym.reader.common.words import fold
from smgym.reader.tables.table import Column

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0

_MONTHS = [
    re.compile(pattern)
    for pattern in (
        "jan|ene|gen|sty|янв",
        "feb|fev|lut|фев",
        "mar|maa|mrt|mrz|maer|мар",
        "apr|avr|abr|kwi|апр",
        "ma[yij]|mei|mag|ма[ия]",
        "jun|juin|giu|cze|июн",
        "jul|juil|lug|lip|июл",
        "aug|aou|ago|sie|авг",
        "sep|set|wrz|сен",
        "o[ck]t|ott|out|paz|окт",
        "nov|lis|ноя",
        "de[csz]|dic|gru|дек",
    )
]
_NAME = r"[^\W\d_]{3,10}\.?"
_DATES = (
    r"(?P<year>0000)(?:[-/._ 年년] ?)(?P<month>00?)(?:[-/._ 月월] ?)(?P<day>00?)[日일.]?",
    r"(?P<first>00?)(?:[-/._] ?| (?=00? 0000))(?P<second>00?)[-/._ ] ?(?P<third>0000|00)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de |of )?(?P<name>{_NAME})[-/, ]*(?:de )?(?P<year>0000|00)",
    rf"(?P<name>{_NAME})[-/ ]?(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ](?P<name>{_NAME})[-/ ](?P<day>00?)",
)
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\.?)"
_HALF_BEFORE, _AFTERNOON = "am|上午|午前|오전", "pm|下午|午後|오후"
_CLOCK = (
    rf"(?:(?P<half_before>{_HALF_BEFORE}|{_AFTERNOON}) ?)?"
    r"(?P<hour>00?)(?:(?:{marks})(?P<minute>00)[分분]?(?:(?:{marks})(?P<sec>00)(?:[.,:](?P<fraction>0+))?)?"
    rf"|(?= ?[ap]\.? ?m)|[h時时시]){_HALF}?(?: ?(?:uhr|uur|h|hs|hrs))?"
)
_ZONE = (
    r"(?: ?\(?(?P<utc>z|utc|gmt(?=[-+]))? ?(?:(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?\)?"
    r"(?: ?\(?(?![ap]m)(?:[a-z]{2,4}[tz]|utc)\)?|\[[\w/]+\]| [a-z]+/[a-z_]+| \([^\d()]+\))?)"
)
_RANGE_END = r"(?:(?: ?[-~/] ?(?=.*0[:.h]00|00? ?[ap]m|00$)| (?:-|to|bis|tot|till?|à|au?) )(?P<range>.*0.*))?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_WORD = rf"\(?(?!(?:{_HALF_BEFORE}|{_AFTERNOON}) ?0|to )[^\W\d_]{{1,10}}\.?\)?"  # such as "at", or a weekday
_BETWEEN = rf"(?:[t_:;,-]|(?<=日)|,? +(?:[-@|] )?| ?(?:,? ?{_WORD}){{1,2}},? )"
_TIME_AFTER_DATE = _BETWEEN + _CLOCK.format(marks="[:.h時时]|시 ?") + _ZONE
_BARE_TIME = (  # 13, 13-14, 1330 or 13-30-00
    r"(?:[t _-]| kl\.? )(?P<hour>00)"
    rf"(?:-(?P<range>00)|[_-]?(?P<minute>00)[_-]?(?P<sec>00)|_?(?P<short_minute>00))?(?=z?$|\+){_ZONE}"
)
_SHAPES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"['\[]?{_WEEKDAY}{date}(?:{_TIME_AFTER_DATE}|,? ?{_WORD})?{_RANGE_END}\]?" for date in _DATES),
        _CLOCK.format(marks="[:h時]") + _RANGE_END + "z?",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)"
        rf"(?:[t _:-]?(?P<hour>00)(?::?(?P<minute>00)(?::?(?P<sec>00))?)?{_ZONE})?",
        *(date + _BARE_TIME for date in _DATES[:2]),
        *(rf"{_CLOCK.format(marks='[:h]')},? (?:- |on )?{_WEEKDAY}{date}{_RANGE_END}" for date in _DATES),
        rf"{_WEEKDAY}(?P<name>{_NAME}) +(?P<day>00?) {_CLOCK.format(marks=':')}{_ZONE} (?P<year>0000)",
    )
]
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_LONGEST = 80
_BATCH = 2**17


class Stamps(NamedTuple):
    """Stamps holds seconds for each row, NaN where the cell does not give them."""

    columns: tuple[Column, ...]  # that they were read from
    date: np.ndarray  # midnight on the wall clock, since 1970
    clock: np.ndarray  # since midnight
    offset: np.ndarray  # of the wall clock from UTC
    is_range: bool = False  # the cells name an interval, and these are its starts
    length: np.ndarray | None = None  # from the start to the end that a cell gives


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    if len(shape) <= _LONGEST and "0" in shape:
        for pattern in _SHAPES:
            match = pattern.fullmatch(shape)
            if match and (not match.groupdict().get("name") or _month(match["name"])):
                return match
    return None


def _month(name: str) -> int:
    return next((number for number, month in enumerate(_MONTHS, 1) if month.match(fold(name))), 0)


def _shape(text: str) -> str:
    return text.encode(errors="replace").translate(_TO_SHAPE).decode()


def stamp_kind(cell: str) -> Literal["date", "clock", "datetime"] | None:
    match = _match(_shape(cell))
    if match is None or (cell.isdigit() and not re.match(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]", cell)):
        return None
    if not match["hour"]:
        return "date"
    return "datetime" if {"year", "third"} & match.groupdict().keys() else "clock"


def read_stamps(column: Column, context: Context) -> Stamps:
    count = len(column.cells)
    date, clock, offset = np.full((3, count), np.nan)
    unordered = np.full((3, count), -1, dtype=np.int16)  # dates like 01/02/03, whose order is settled last
    ends = np.full(count, "", dtype=object)
    for begin in range(0, count, _BATCH):
        cells = column.cells[begin : begin + _BATCH]
        codes, shapes = pd.factorize(np.array(_shape("\n".join(cells)).split("\n"), dtype=object))
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for shape, rows in zip(shapes, members, strict=True):
            if match := _match(shape):
                parts = _cut(cells[rows], match)
                rows = rows + begin
                if "third" in parts:
                    unordered[:, rows] = parts["first"], parts["second"], parts["third"]
                elif "year" in parts:
                    date[rows] = midnight(parts["year"], parts["month"], parts["day"])
                clock[rows], offset[rows] = _clock(parts, match), _offset(parts, match)
                if match.groupdict().get("range"):
                    ends[rows] = [cell[match.start("range") :] for cell in cells[rows - begin]]
    if (rows := np.flatnonzero(unordered[0] >= 0)).size:
        date[rows] = _order_dates(unordered[:, rows].astype(np.int32), column, column.cells[rows[0]], context)
    is_range = (ends != "")[column.codes].sum() > np.isfinite(np.fmin(date, clock))[column.codes].sum() / 2
    length = None
    if len(pd.unique(offset)) > 12:  # in 2024-01-01 00:00-00:30 the last part is no offset
        length, offset, is_range = within_day(np.abs(offset) - clock), np.full(count, np.nan), True
    elif (ends != "").any():
        in_same_order = context.scratch().with_keys(date_order=context.understood.get("date order"))
        end = read_stamps(Column.of(column.name, ends), in_same_order)
        length = np.nan_to_num(end.clock) - np.nan_to_num(clock)
        length = np.where(np.isnan(end.date + date), within_day(end.clock - clock), length + end.date - date)
    codes = column.codes
    length = None if length is None else length[codes]
    return Stamps((column,), date[codes], clock[codes], offset[codes], bool(is_range), length)


def within_day(length: np.ndarray) -> np.ndarray:
    """Return the time between two times of day; unknown where a clock that goes back makes it seem nearly a day."""
    length = length % DAY
    return np.where((length >= DAY - HOUR) & (length < DAY - MINUTE), np.nan, length)


def _cut(cells: np.ndarray, match: re.Match[str]) -> dict[str, np.ndarray]:
    """Cut the numbers out of cells of one shape."""
    digits = cells.astype(f"U{match.end()}").view(np.int32).reshape(len(cells), -1) - ord("0")
    found = match.groupdict()
    parts = {}
    for name, text in found.items():
        if text and text.isdigit() and name != "range":
            part = digits[:, slice(*match.span(name))]
            places = np.arange(part.shape[1])
            parts[name] = part @ (0.1 ** (places + 1) if name == "fraction" else 10 ** places[::-1])
    if found.get("name"):
        parts["month"] = np.full(len(cells), _month(found["name"]))
    return parts


def _clock(parts: dict[str, np.ndarray], match: re.Match[str]) -> np.ndarray | float:
    if "hour" not in parts:
        return np.nan
    hour, minute, second = parts["hour"], parts.get("minute", parts.get("short_minute", 0)), parts.get("sec", 0)
    if half := match.groupdict().get("half"):
        hour = hour % 12 + 12 * (half.lower() == "p")
    elif half := match.groupdict().get("half_before"):
        hour = hour % 12 + 12 * (half.lower() in _AFTERNOON)
    clock = hour * HOUR + minute * MINUTE + second + np.round(parts.get("fraction", 0), 3)
    return np.where((clock <= DAY) & (minute < 60) & (second <= 60), clock, np.nan)


def _offset(parts: dict[str, np.ndarray], match: re.Match[str]) -> np.ndarray | float:
    if "zone_hour" in parts:
        sign = -1 if match["sign"] == "-" else 1
        return sign * (parts["zone_hour"] * HOUR + parts.get("zone_minute", 0) * MINUTE)
    return 0.0 if match.groupdict().get("utc") else np.nan


def midnight(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return the seconds since 1970 at the start of each date, or NaN if there is no such date."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid & (year >= 1900) & (year < 2200), days.astype(np.int64) * DAY, np.nan)


def _order_dates(parts: np.ndarray, column: Column, example: str, context: Context) -> np.ndarray:
    """Read dates like 01/02/03 in the one order that makes them all valid, or else consecutive."""
    first, second, third = parts
    orders = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    possible = ["dmy", "mdy", "ymd"] if third.max() < 100 else ["dmy", "mdy"]
    allowed = [context.layout.date_order] if context.layout.date_order else possible
    dates = {order: midnight(*orders[order]) for order in allowed}
    invalid = {order: np.isnan(date).sum() for order, date in dates.items()}
    valid = [order for order in allowed if invalid[order] == min(invalid.values())]
    order = valid[0]
    if differ := any(not np.array_equal(dates[other], dates[order], equal_nan=True) for other in valid[1:]):
        settle = flag("date_order", "|".join(valid))
        days = {other: np.unique(dates[other]) for other in valid}
        consecutive = [other for other in valid if len(days[other]) > 1 and np.median(np.diff(days[other])) == DAY]
        # With one row for each date, the first days of a month look just like the months of a year.
        has_hours = len(column.codes) >= 2 * len(days[order]) or len(days[order]) > 12
        if len(consecutive) == 1 and has_hours:
            order = consecutive[0]
            context.note_guess(f"Dates were read as {order}, the one order that makes them consecutive", settle)
        elif context.fallback_date_order in valid:
            order = str(context.fallback_date_order)
        elif not (order == "dmy" and re.match(r"\d+\. ?\d+\. ?\d{4}", example)):  # dots put the day first
            raise ValueError(
                f"dates like {quoted(example)} in column {quoted(column.name)} do not show "
                f"which number is the day and which the month; pass {settle}"
            )
    context.understood["date order"] = order
    context.record_key("date_order", order if differ or len(valid) == 1 else None)  # 01/01 shows none
    return dates[order]


def time_text(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).replace("T", " ").removesuffix(":00")
