"""This module reads NEM12, the Australian market's format, whose rows are records of several kinds."""

import csv
import io
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from smgym.reader.channels.channel import Channel, stated_channel
from smgym.reader.common import Context, NoReadingsError, counted, flag, quoted
from smgym.reader.common.limits import MAX_COLUMNS, check_size
from smgym.reader.common.words import Role, unit_of
from smgym.reader.tables.stamps import DAY, HOUR
from smgym.reader.tables.table import Origins
from smgym.reader.times.columns import Times

_START = re.compile(
    rb'^[ "]*0*(?:100[ ".0]*([,;\t])[ "]*NEM1[23]|200[ ".0]*([,;\t]).*\n[\s"0]*300[ ".0]*\2[ "]*\d{8}\b)', re.I | re.M
)
_HEAD_BYTES = 4096
_MARKET_OFFSET = 10 * HOUR
# A suffix's first letter, in order of trust: the master meter, its average with the check meter, the check meter.
_LETTERS: dict[Role, str] = {"import": "EDF", "export": "BAC", "net": "N"}
_NULL, _ESTIMATED = "N", "ESF"  # the first letters of quality flags


@dataclass(frozen=True)
class _Stream:
    nmi: str
    suffix: str
    unit: str
    minutes: int  # 0 if the record gives none that divides a day

    @property
    def role(self) -> Role:
        return next((role for role, letters in _LETTERS.items() if self.suffix[:1] in set(letters)), "other")


@dataclass
class Day:
    stream: _Stream
    date: float
    source: str
    line: int
    cells: list[str]
    quality: list[str]
    updated: str


def is_nem12(data: bytes) -> bool:
    return _START.search(data[:_HEAD_BYTES]) is not None


def nem12_channels(days: list[Day], context: Context) -> list[Channel]:
    """Return a channel for each stream in each file. All files' days come together, as one may revise another."""
    latest: dict[tuple[str, str, float], list[Day]] = defaultdict(list)
    for day in days:
        latest[day.stream.nmi, day.stream.suffix, day.date].append(day)
    streams: dict[tuple[str, ...], list[Day]] = defaultdict(list)
    for (nmi, suffix, _), versions in latest.items():
        newest = max(day.updated for day in versions)
        if any(day.updated != newest for day in versions):
            context.note("Of NEM12 days that are given more than once, the latest update was kept.")
        for day in versions:
            if day.updated == newest and not _has_better(day, latest):
                streams[nmi, suffix, day.stream.unit, day.source].append(day)
    if len({key[:-1] for key in streams}) > MAX_COLUMNS:
        raise ValueError(f"the NEM12 data has over {MAX_COLUMNS:,} streams; keep one household's records")
    context.understood["format"] = "NEM12"
    if not context.layout.timezone:
        context.note(f"NEM12 times are UTC+10 all year. For the local clock, pass {flag('timezone', 'Area/City')}.")
    return [_channel(own, context) for own in streams.values()]


def _has_better(day: Day, days: dict[tuple[str, str, float], list[Day]]) -> bool:
    """Say whether a more trusted stream holds the same energy, which would otherwise count twice."""
    stream = day.stream
    letters = _LETTERS["import"] if stream.role == "net" else _LETTERS[stream.role].partition(stream.suffix[0])[0]
    return any((stream.nmi, letter + stream.suffix[1:], day.date) in days for letter in letters)


def nem12_days(data: bytes, source: str) -> list[Day]:
    """Return the days of active energy. Other streams, such as reactive energy and volts, are not read."""
    separator = next(filter(None, next(_START.finditer(data[:_HEAD_BYTES])).groups()))
    check_size(max(data.count(b"\n"), data.count(separator)), 1)  # a reading is a row
    days: list[Day] = []
    stream, day = None, None
    records = csv.reader(io.StringIO(data.decode()), delimiter=separator.decode(), skipinitialspace=True)
    try:
        for record in records:
            first, *cells = [cell.strip() for cell in record] + [""] * 9
            kind = _integer(first)
            if kind == 250:
                raise ValueError("is NEM13, which holds a few totals and no interval readings")
            if kind == 200:
                stream, day = _stream(cells), None
            elif kind == 300 and stream is None:
                raise ValueError("comes before any 200 record says what it measures")
            elif kind == 300 and stream and stream.role != "other":
                days.append(day := _day(stream, cells, source, records.line_num))
            elif kind == 400 and day:
                _set_quality(day, *cells[:3])
    except (ValueError, csv.Error) as error:
        raise ValueError(f"line {records.line_num} of this NEM12 file {error}") from None
    if not days:
        raise NoReadingsError("this NEM12 file has no 300 record of imported or exported energy, so no readings")
    return days


def _integer(cell: str) -> int:
    match = re.fullmatch(r"0*([0-9]{1,4})(\.0*)?", cell)
    return int(match[1]) if match else 0


def _stream(cells: list[str]) -> _Stream:
    minutes = _integer(cells[7])
    suffix = "" if cells[6] and not unit_of(cells[6]) else (cells[3] or cells[2]).upper()
    return _Stream(cells[0], suffix, cells[6].lower(), minutes if minutes and 1440 % minutes == 0 else 0)


def _day(stream: _Stream, cells: list[str], source: str, line: int) -> Day:
    if not stream.minutes:
        raise ValueError("follows a 200 record with no interval that divides a day, such as 5, 15 or 30 minutes")
    count = 1440 // stream.minutes
    readings, (quality, _, _, updated, *_) = cells[1 : count + 1], cells[count + 1 :] + [""] * 4
    is_cut = not quality and (len(readings) < count or not readings[-1])
    if is_cut or quality[:1].isdigit() or any(re.fullmatch(r"[AEFSV]\d*", cell) for cell in readings[-12:]):
        raise ValueError(f"does not hold {count} readings and then a quality flag")
    try:
        date = datetime.strptime(cells[0].removesuffix(".0"), "%Y%m%d").replace(tzinfo=UTC)
    except ValueError:
        date = None
    if date is None or not 1900 <= date.year < 2200:
        raise ValueError(f"has {quoted(cells[0])} for a date like 20240131")
    return Day(stream, date.timestamp(), source, line, readings, [quality[:1].upper()] * count, updated)


def _set_quality(day: Day, first: str, last: str, quality: str) -> None:
    if not 1 <= _integer(first) <= _integer(last) <= len(day.cells):
        raise ValueError(f"names intervals {quoted(first)} to {quoted(last)} of a day that has {len(day.cells)}")
    day.quality[_integer(first) - 1 : _integer(last)] = [quality[:1].upper()] * (_integer(last) - _integer(first) + 1)


def _channel(days: list[Day], context: Context) -> Channel:
    stream, source, counts = days[0].stream, days[0].source, [len(day.cells) for day in days]
    name = f"{stream.role} register {stream.suffix[1:]} ({stream.suffix})"
    quality = np.array([letter for day in days for letter in day.quality])
    cells = np.array([cell for day in days for cell in day.cells], dtype=object)
    cells[quality == _NULL] = ""
    for letters, what in ((_NULL, "null, so missing"), (_ESTIMATED, "estimated or substituted, and were kept")):
        if count := int(np.isin(quality, list(letters)).sum()):
            context.note(f"In {quoted(source)}, {counted(count, 'reading')} of {stream.suffix} are flagged as {what}.")
    wall = np.concatenate([day.date + np.arange(count) * DAY / count for day, count in zip(days, counts, strict=True)])
    times = Times(wall, np.full(len(wall), _MARKET_OFFSET), "start", DAY / np.repeat(counts, counts))
    origins = Origins.of(np.repeat([day.line for day in days], counts), source)
    channel = stated_channel(name, stream.role, unit_of(stream.unit), times, origins, list(cells))
    return replace(channel, household=stream.nmi, is_stated=True, readings="interval")
