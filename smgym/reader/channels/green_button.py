"""This module reads Green Button XML, an Atom feed of linked meters, reading types and blocks of readings."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from xml.sax import ContentHandler, SAXException
from xml.sax.xmlreader import AttributesImpl

import numpy as np
from defusedxml import DefusedXmlException, sax

from smgym.reader.channels.channel import Channel, stated_channel
from smgym.reader.channels.green_button_clock import feed_number, feed_times
from smgym.reader.common import Context, NoReadingsError, counted, flag, quoted
from smgym.reader.common.limits import MAX_COLUMNS, MAX_ROWS
from smgym.reader.common.words import UNITS, Role
from smgym.reader.tables.numbers import looks_cumulative, plain_numbers
from smgym.reader.tables.table import Origins

_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters", "IntervalReading")
_FIELDS = re.compile(
    r"title|kind|uom|commodity|flowDirection|powerOfTenMultiplier|intervalLength|tzOffset|dst\w{,9}"
    r"|tou|dataQualifier|accumulationBehaviou?r"
)
_READING = ("start", "duration", "value", "quality")
_MOST_DEPTH, _MOST_TEXT, _MOST_LINKS, _MOST_ENTRIES = 50, 300, 50, 200_000
_UNITS = {"72": UNITS["Wh"], "38": UNITS["W"]}
_FLOWS: dict[str, Role] = {"": "import", "0": "import", "1": "import", "4": "net", "19": "export"}
_ELECTRIC = ("", "0", "1", "2")  # commodities
_QUALIFIERS = {"": "", "0": "", "2": "", "12": "", "8": "maximum", "9": "minimum"}  # none, average and normal are plain
_REGISTERS = ("1", "2", "3", "9")  # accumulations: a bulk quantity, two kinds of cumulative, and a summation
_ESTIMATED = ("7", "8", "9", "10", "12")  # qualities: edited, estimated in two ways, questionable, projected
_LATEST = 7e9  # seconds since 1970


@dataclass(eq=False)
class _FeedEntry:
    kind: str = ""
    own: str = ""  # the link to itself
    links: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[str, ...]] = field(default_factory=list)


_Fields = dict[str, str]
_Series = dict[tuple[_FeedEntry, _FeedEntry, _FeedEntry], list[tuple[str, ...]]]


class _Feed(ContentHandler):
    """A _Feed keeps only the fields that matter, so that memory follows the readings and not the markup."""

    def __init__(self) -> None:
        super().__init__()
        self.entries = [_FeedEntry()]
        self.reading: dict[str, str] = {}
        self.text, self.depth, self.count = "", 0, 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        name, entry = name.rpartition(":")[2], self.entries[-1]
        self.text, self.depth = "", self.depth + 1
        if (name == "entry" and (entry.kind or entry.links)) or (name in _KINDS and entry.kind not in ("", name)):
            self.entries[-1:] = [entry, _FeedEntry()] if entry.kind else [_FeedEntry()]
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
    clocks, channels = of_kind["LocalTimeParameters"] or [_FeedEntry()], []
    linked = {clock.own: clock for clock in clocks[::-1] if clock.own}
    for (point, _, kind), readings in _series(feed.entries, of_kind).items():
        clock = next((linked[link] for link in point.links if link in linked), clocks[0])
        channels.append(_channel(readings, point, kind.fields, clock.fields, source, context))
    return channels


def _series(entries: list[_FeedEntry], of_kind: dict[str, list[_FeedEntry]]) -> _Series:
    """Group the readings by usage point, meter reading and reading type: as linked, or else in the feed's order."""
    latest = {kind: next(iter(found), _FeedEntry()) for kind, found in of_kind.items()}
    owners = {
        kind: {link: entry for entry in found for link in _links_to_parts(entry)} for kind, found in of_kind.items()
    }
    meters, kinds = of_kind["MeterReading"], of_kind["ReadingType"]
    in_order = dict(zip(meters, kinds, strict=True)) if len(meters) == len(kinds) else {}

    def owner(kind: str, links: list[str]) -> _FeedEntry | None:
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


def _links_to_parts(entry: _FeedEntry) -> list[str]:
    part = {"UsagePoint": "MeterReading", "MeterReading": "IntervalBlock"}.get(entry.kind)
    return [link for link in entry.links if link and (link == entry.own or (part and part in link))]


def _channel(
    readings: list[tuple[str, ...]], point: _FeedEntry, kind: _Fields, clock: _Fields, source: str, context: Context
) -> Channel:
    starts, durations, values, qualities = zip(*readings, strict=True)
    utc = plain_numbers(starts)
    if not (is_valid := (utc >= 0) & (utc < _LATEST)).all():
        raise ValueError(
            f"reading {is_valid.argmin() + 1} starts at {quoted(starts[is_valid.argmin()])}, which is no time"
        )
    length = plain_numbers(duration or kind.get("intervalLength", "") for duration in durations)
    name, role = _name_and_role(point, kind)
    unit, stated = _UNITS.get(kind.get("uom", "72")) if kind else None, None
    if role != "other" and (count := sum(quality in _ESTIMATED for quality in qualities)):
        context.note(
            f"In {quoted(source)}, {counted(count, 'reading')} of {name} are flagged as estimated, and were kept."
        )
    if not kind:
        context.note(f"The feed {quoted(source)} has no ReadingType, so it states no unit and no direction.")
    accumulation = kind.get("accumulationBehaviour") or kind.get("accumulationBehavior")
    if accumulation and role != "other" and unit and not unit.is_power:
        in_order, is_register = plain_numbers(values)[np.argsort(utc, kind="stable")], accumulation in _REGISTERS
        is_contradicted = role != "net" and looks_cumulative(in_order, is_named_so=is_register) == (not is_register)
        stated = "cumulative" if is_register != is_contradicted else "interval"
        if is_contradicted:
            context.note(
                f"The feed's accumulationBehaviour does not suit the values of {name}, which were read as {stated}; "
                f"if they are not, pass {flag('readings', 'cumulative|interval')}."
            )
    if stated == "cumulative":  # a register is read at the end of its period
        utc, length = utc + np.nan_to_num(length), np.zeros(len(utc))
    times = feed_times(utc, length, clock, context if role != "other" else context.scratch())
    origins = Origins.of(np.arange(len(utc)) + 1, source, "reading")
    scale = 10.0 ** feed_number(kind, "powerOfTenMultiplier", 12)
    channel = stated_channel(name, role, unit, times, origins, list(values), scale)
    return replace(channel, household=point.own.rpartition("/")[2] or point.fields.get("title", ""), readings=stated)


def _name_and_role(point: _FeedEntry, kind: _Fields) -> tuple[str, Role]:
    code, direction, qualifier = kind.get("uom", "72"), kind.get("flowDirection", ""), kind.get("dataQualifier", "")
    if point.fields.get("kind", "0") != "0" or kind.get("commodity", "") not in _ELECTRIC:
        return f"gas, water or heat (unit {code})", "other"
    if code not in _UNITS or direction not in _FLOWS:
        return f"unit {code}, direction {direction}", "other"
    tariff = f" tariff {kind['tou']}" if kind.get("tou", "").strip("0") else ""
    name = f"{_FLOWS[direction]}{tariff}" + (f" ({_UNITS[code].name})" if kind else "")
    if statistic := _QUALIFIERS.get(qualifier, f"statistic {qualifier}"):
        return f"each interval's {statistic} of {name}, by its dataQualifier", "other"
    return name, _FLOWS[direction]
