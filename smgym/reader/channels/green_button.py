"""Green Button XML: an Atom feed whose entries, tied by links, hold meters, kinds of reading and blocks of readings."""

import calendar
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from xml.sax import ContentHandler, SAXException
from xml.sax.xmlreader import AttributesImpl

import numpy as np
from defusedxml import DefusedXmlException, sax

from smgym.reader.channels.channel import Channel, stated_channel
from smgym.reader.common import Context, NoReadingsError, counted, quoted
from smgym.reader.common.limits import MAX_COLUMNS, MAX_ROWS
from smgym.reader.common.words import UNITS, Role
from smgym.reader.tables.numbers import plain_numbers
from smgym.reader.tables.stamps import DAY, HOUR
from smgym.reader.tables.table import Origins
from smgym.reader.times.columns import Times

_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters", "IntervalReading")
_FIELDS = re.compile(r"title|kind|uom|commodity|flowDirection|powerOfTenMultiplier|intervalLength|tzOffset|dst\w{,9}")
_READING = ("start", "duration", "value", "quality")
_MOST_DEPTH, _MOST_TEXT, _MOST_LINKS, _MOST_ENTRIES = 50, 300, 50, 200_000
_UNITS = {"72": UNITS["wh"], "38": UNITS["w"]}
_FLOWS: dict[str, Role] = {"": "import", "0": "import", "1": "import", "4": "net", "19": "export"}
_ELECTRIC = ("", "0", "1", "2")  # commodities
_ESTIMATED = ("7", "8", "9", "10", "12")  # qualities: edited, estimated in two ways, questionable, projected
_LATEST = 7e9  # seconds since 1970


@dataclass(eq=False)
class _Entry:
    kind: str = ""
    own: str = ""  # the link to itself
    links: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[str, ...]] = field(default_factory=list)


_Series = dict[tuple[_Entry, _Entry, _Entry], list[tuple[str, ...]]]


class _Feed(ContentHandler):
    """Keeps only the fields that matter, so that memory follows the readings and not the markup."""

    def __init__(self) -> None:
        super().__init__()
        self.entries = [_Entry()]
        self.reading: dict[str, str] = {}
        self.text, self.depth, self.count = "", 0, 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        name, entry = name.rpartition(":")[2], self.entries[-1]
        self.text, self.depth = "", self.depth + 1
        if (name == "entry" and (entry.kind or entry.links)) or (name in _KINDS and entry.kind not in ("", name)):
            self.entries[-1:] = [entry, _Entry()] if entry.kind else [_Entry()]
            entry = self.entries[-1]
        if name in _KINDS:
            entry.kind, self.reading = name, {}
        elif name == "link" and len(entry.links) < _MOST_LINKS:
            entry.links.append(attrs.get("href", "").strip().rstrip("/")[-_MOST_TEXT:])
            entry.own = entry.links[-1] if attrs.get("rel") == "self" else entry.own
        if self.depth > _MOST_DEPTH or len(self.entries) > _MOST_ENTRIES or self.count > MAX_ROWS:
            raise ValueError("the XML is past the limit of depth, entries or readings; split it")

    def characters(self, content: str) -> None:
        self.text = (self.text + content).lstrip()[:_MOST_TEXT]

    def endElement(self, name: str) -> None:
        name, entry = name.rpartition(":")[2], self.entries[-1]
        self.depth -= 1
        if name in _READING:
            self.reading[name] = self.text.strip()
        elif name == "IntervalReading":
            entry.readings.append(tuple(self.reading.get(part, "") for part in _READING))
            self.count += 1
        elif _FIELDS.fullmatch(name) and len(entry.fields) < _MOST_LINKS:
            entry.fields.setdefault(name, self.text.strip())


def is_xml(data: bytes) -> bool:
    return re.match(rb"\s*<(\?xml|!--|!DOCTYPE (?!html)|(\w+:)?(feed|entry|IntervalBlock)\b)", data[:1024]) is not None


def green_button_channels(data: bytes, source: str, context: Context) -> list[Channel]:
    feed = _Feed()
    try:  # the text is UTF-8 by now, whatever it declares
        sax.parseString(re.sub(rb"\A\s*<\?xml\s[^>]*>", b"", data, count=1), feed, forbid_dtd=True)
    except DefusedXmlException:
        raise ValueError("the XML declares a document type or entities, which are never read; remove them") from None
    except SAXException as error:
        raise ValueError(f"the XML is damaged at {str(error).removeprefix('<unknown>:')}") from None
    of_kind = {kind: [entry for entry in feed.entries if entry.kind == kind] for kind in _KINDS}
    if not any(entry.readings for entry in feed.entries):
        raise NoReadingsError("the file is XML, but not Green Button data with interval readings; save it as CSV")
    if sum(len(of_kind[kind]) for kind in _KINDS[:-1]) > MAX_COLUMNS:
        raise ValueError(f"the XML describes over {MAX_COLUMNS:,} meters and kinds of reading; keep one household's")
    context.understood["format"] = "Green Button"
    clock = next((entry.fields for entry in of_kind["LocalTimeParameters"]), {})
    return [
        _channel(readings, point, kind, clock, source, context)
        for (point, _, kind), readings in _series(feed.entries, of_kind).items()
    ]


def _series(entries: list[_Entry], of_kind: dict[str, list[_Entry]]) -> _Series:
    """The readings by usage point, meter reading and reading type: as linked, or failing that in the feed's order."""
    latest = {kind: next(iter(found), _Entry()) for kind, found in of_kind.items()}
    owners = {
        kind: {link: entry for entry in found for link in _links_to_parts(entry)} for kind, found in of_kind.items()
    }
    meters, kinds = of_kind["MeterReading"], of_kind["ReadingType"]
    in_order = dict(zip(meters, kinds, strict=True)) if len(meters) == len(kinds) else {}

    def owner(kind: str, links: list[str]) -> _Entry | None:
        paths = (link.rsplit("/", cut)[0] for cut in range(6) for link in links)
        return next((owners[kind][path] for path in paths if path in owners[kind]), None)

    series: _Series = defaultdict(list)
    for entry in entries:
        latest[entry.kind] = entry
        if entry.readings:
            meter = owner("MeterReading", entry.links) or latest["MeterReading"]
            point = owner("UsagePoint", meter.links + entry.links) or latest["UsagePoint"]
            kind = owner("ReadingType", meter.links) or in_order.get(meter, latest["ReadingType"])
            series[point, meter, kind] += entry.readings
    if len(series) > MAX_COLUMNS:
        raise ValueError(f"the XML has over {MAX_COLUMNS:,} series of readings; keep one household's")
    return series


def _links_to_parts(entry: _Entry) -> list[str]:
    part = {"UsagePoint": "MeterReading", "MeterReading": "IntervalBlock"}.get(entry.kind)
    return [link for link in entry.links if link and (link == entry.own or (part and part in link))]


def _channel(
    readings: list[tuple[str, ...]], point: _Entry, kind: _Entry, clock: dict[str, str], source: str, context: Context
) -> Channel:
    starts, durations, values, qualities = zip(*readings, strict=True)
    utc = plain_numbers(starts)
    if not (is_valid := (utc >= 0) & (utc < _LATEST)).all():
        raise ValueError(
            f"reading {is_valid.argmin() + 1} starts at {quoted(starts[is_valid.argmin()])}, which is no time"
        )
    length = plain_numbers(duration or kind.fields.get("intervalLength", "") for duration in durations)
    offset = _offsets(utc, clock)
    code, direction = kind.fields.get("uom", "72"), kind.fields.get("flowDirection", "")
    role = _FLOWS.get(direction, "other") if code in _UNITS else "other"
    name = f"{role} ({_UNITS[code].name})" if role != "other" else f"unit {code}, direction {direction}"
    if point.fields.get("kind", "0") != "0" or kind.fields.get("commodity", "") not in _ELECTRIC:
        role, name = "other", f"gas, water or heat (unit {code})"
    if role != "other" and (count := sum(quality in _ESTIMATED for quality in qualities)):
        context.note(
            f"In {quoted(source)}, {counted(count, 'reading')} of {name} are flagged as estimated, and were kept."
        )
    times, origins = (
        Times(utc + offset, offset, "start", length),
        Origins.of(np.arange(len(utc)) + 1, source, "reading"),
    )
    scale = 10.0 ** _number(kind.fields, "powerOfTenMultiplier", 12)
    channel = stated_channel(name, role, _UNITS.get(code) if kind.fields else None, times, origins, list(values), scale)
    return replace(channel, household=point.own.rpartition("/")[2] or point.fields.get("title", ""))


def _number(fields: dict[str, str], name: str, most: float) -> float:
    number = float(plain_numbers([fields.get(name) or "0"])[0])
    if not abs(number) <= most:
        raise ValueError(f"the XML has {quoted(fields[name])} for its {name}")
    return number


def _offsets(utc: np.ndarray, clock: dict[str, str]) -> np.ndarray:
    standard, saving = _number(clock, "tzOffset", DAY), _number(clock, "dstOffset", 2 * HOUR)
    years = (utc + standard).astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    offset = np.full(len(utc), standard)
    for year in np.unique(years).tolist() if saving else ():
        start, end = (_change(clock.get(rule, ""), year) - standard for rule in ("dstStartRule", "dstEndRule"))
        has_begun, has_ended = utc >= start, utc >= end - saving
        is_summer = has_begun & ~has_ended if start < end else (has_begun | ~has_ended) & (start > end)
        offset[(years == year) & is_summer] += saving
    return offset


def _change(rule: str, year: int) -> float:
    """When the wall clock changes, by a rule whose bits hold month, operator, day, weekday, hour and second."""
    try:
        bits = int(rule, 16)
        month, operator, day, weekday = bits >> 28, bits >> 25 & 7, bits >> 20 & 31, bits >> 17 & 7
        if operator > 1:  # the first to the fifth such weekday, or the last
            day = min(7 * operator - 13, calendar.monthrange(year, month)[1] - 6)
        when = date(year, month, day)
    except (ValueError, OverflowError):  # FFFFFFFF stands for no daylight saving
        return np.nan
    when += timedelta((weekday - when.isoweekday()) % 7 if operator else 0)
    return calendar.timegm(when.timetuple()) + (bits >> 12 & 31) * HOUR + (bits & 4095)
