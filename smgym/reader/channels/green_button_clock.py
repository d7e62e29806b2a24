"""This module reads the local clock of a Green Button feed, and mends it where the feed contradicts itself."""

import calendar
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from smgym.reader.common import Context, flag, quoted
from smgym.reader.tables.numbers import plain_numbers
from smgym.reader.tables.stamps import DAY, HOUR
from smgym.reader.times.columns import Times

_AMERICAN_RULES = ("360E2000", "B40E2000")  # 02:00 on March's second Sunday and on November's first


def feed_times(starts: np.ndarray, lengths: np.ndarray, clock: dict[str, str], context: Context) -> Times:
    """Return the times of readings that start at these seconds since 1970, given the feed's LocalTimeParameters."""
    unknown = np.full(len(starts), np.nan)
    if context.layout.file_timezone:
        return Times(starts, unknown, "start", lengths, zone=context.layout.file_timezone)
    standard, saving = feed_number(clock, "tzOffset", DAY), feed_number(clock, "dstOffset", 2 * HOUR)
    rules = (clock.get("dstStartRule", "").upper(), clock.get("dstEndRule", "").upper())
    is_american, first = tuple(rule[:4] for rule in rules) == ("360E", "B40E"), starts.min()
    settle = f"If times are off, pass {flag('timezone', 'Area/City')}."
    if not standard and (is_american or (saving and not all(map(_is_rule, rules)))):
        if first % DAY:
            context.note("The feed has daylight saving but no offset from UTC, so its clock was not used.")
            return Times(starts, np.zeros(len(starts)), "start", lengths)
        context.note("The feed has no offset from UTC and starts at midnight, so its times were read as local ones.")
        return Times(starts, unknown, "start", lengths)
    opens_day_west, opens_day_east = ((first + way * standard) % DAY in (0, DAY - saving) for way in (-1, 1))
    if 3 * HOUR < standard <= 10 * HOUR and (is_american or (opens_day_west and not opens_day_east)):
        context.note(f"The feed's tzOffset of {standard:g} s was read as west of UTC, as the rest suggests. {settle}")
        standard = -standard
    if saving and "FFFFFFFF" not in rules and not all(map(_is_rule, rules)):  # that one stands for no daylight saving
        is_assumed = standard < -3 * HOUR and bool((first + standard) % DAY or any(rule.strip("0") for rule in rules))
        taken = "North America's were used" if is_assumed else "none were used"
        context.note(f"The feed's rules for daylight saving cannot be read, so {taken}. {settle}")
        rules = _AMERICAN_RULES if is_assumed else ("", "")
    offsets = partial(_offsets, standard=standard, saving=saving, rules=rules)
    # Some feeds give both passes of a repeated hour the same instant, and leave the other pass empty.
    for keep, shift in (("last", -saving), ("first", saving)):
        moved = starts + shift
        is_moved = pd.Index(starts).duplicated(keep) & (moved + offsets(moved) == starts + offsets(starts))
        if saving and (is_moved := is_moved & ~np.isin(moved, starts)).any():
            context.note("Readings that share a time in the hour that the clock repeats were read as its two passes.")
            starts = np.where(is_moved, moved, starts)
    return Times(starts + offsets(starts), offsets(starts), "start", lengths)


def feed_number(fields: dict[str, str], name: str, most: float) -> float:
    number = float(plain_numbers([fields.get(name) or "0"])[0])
    if not abs(number) <= most:
        raise ValueError(f"the XML has {quoted(fields[name])} for its {name}")
    return number


def _is_rule(rule: str) -> bool:
    return len(rule) == 8 and not np.isnan(_change(rule, 2024))


def _offsets(utc: np.ndarray, standard: float, saving: float, rules: tuple[str, str]) -> np.ndarray:
    years = (utc + standard).astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    offset = np.full(len(utc), standard)
    for year in np.unique(years).tolist() if saving else ():
        start, end = (_change(rule, year) - standard for rule in rules)
        has_begun, has_ended = utc >= start, utc >= end - saving
        is_summer = has_begun & ~has_ended if start < end else (has_begun | ~has_ended) & (start > end)
        offset[(years == year) & is_summer] += saving
    return offset


def _change(rule: str, year: int) -> float:
    """Return when the clock changes, by a rule whose bits hold month, operator, day, weekday, hour and second."""
    try:
        bits = int(rule, 16)
        month, operator, day, weekday = bits >> 28, bits >> 25 & 7, bits >> 20 & 31, bits >> 17 & 7
        if operator > 1:  # the first to the fifth such weekday, or the last
            day = min(7 * operator - 13, calendar.monthrange(year, month)[1] - 6)
        when = date(year, month, day)
    except (ValueError, OverflowError):
        return np.nan
    when += timedelta((weekday - when.isoweekday()) % 7 if operator else 0)
    return calendar.timegm(when.timetuple()) + (bits >> 12 & 31) * HOUR + (bits & 4095)
