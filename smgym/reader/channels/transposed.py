"""This module reads a table with a row per series and a column per time, as Home Assistant's dashboard is."""

import csv
import io
from dataclasses import replace
from itertools import islice, pairwise, product

import numpy as np

from smgym.reader.channels.channel import Channel, stated_channel
from smgym.reader.common import Context, quoted, words
from smgym.reader.common.limits import MAX_COLUMNS, check_size
from smgym.reader.common.words import Role
from smgym.reader.tables.columns import unit_in_title
from smgym.reader.tables.numbers import is_number
from smgym.reader.tables.stamps import read_stamps, stamp_kind
from smgym.reader.tables.table import Column, Origins, clean
from smgym.reader.times.columns import Times
from smgym.reader.times.numeric import is_slot_numbering

_HEAD_LINES, _HEAD_BYTES = 12, 2000
_DASHBOARD = ["type", "unit"]  # after the entity
_ROLES: dict[str, Role] = {
    "grid_consumption": "import",
    "grid_return": "export",
    "solar_production": "solar",
    "battery_in": "charge",
    "battery_out": "discharge",
    "calculated_total_consumption": "demand",
}


def transposed_header(data: bytes) -> tuple[int, str] | None:
    """Return the line, from 0, and the separator of a row of a few names and then times, with no time below."""
    lines = [line[:_HEAD_BYTES].decode(errors="ignore") for line in islice(io.BytesIO(data), _HEAD_LINES)]
    for (number, pair), separator in product(enumerate(pairwise(lines)), ",;\t"):
        first, second = ([clean(cell) for cell in line.split(separator)[:12]] for line in pair)
        names = _names(first)
        times = list(filter(None, first[len(names) :]))
        if not names or is_slot_numbering(names[0], second[0]):
            continue
        is_dated = bool(times) and all(stamp_kind(cell) in ("date", "datetime") for cell in times)
        has_readings = any(map(is_number, second[len(names) :])) and not any(map(stamp_kind, second[: len(names)]))
        if is_dated and (names[1:] == _DASHBOARD or (len(times) >= 4 and has_readings)):
            return number, separator
    return None


def _names(header: list[str]) -> list[str]:
    return header[: next((place for place, cell in enumerate(header) if stamp_kind(cell)), len(header))]


def transposed_channels(data: bytes, skipped: int, separator: str, source: str, context: Context) -> list[Channel]:
    *title, data = data.split(b"\n", skipped)
    height, width = data.count(b"\n"), data.partition(b"\n")[0].count(separator.encode())
    if height > MAX_COLUMNS:
        raise ValueError(f"the table has over {MAX_COLUMNS:,} series of readings; keep one household's rows")
    check_size(max(width, data.count(separator.encode()) // height), height)
    try:
        header, *rows = csv.reader(io.StringIO(data.decode()), delimiter=separator)
    except csv.Error as error:
        raise ValueError(f"the rows cannot be split, perhaps for a quote left open: {error}") from None
    names = _names([clean(cell) for cell in header])
    stamps = read_stamps(Column.of("the header", header[len(names) :]), context)
    dated = np.flatnonzero(~np.isnan(stamps.date))
    if not dated.size:
        raise ValueError("the header holds no valid date")
    is_dashboard = names[1:] == _DASHBOARD and any(row[1:2] == ["grid_consumption"] for row in rows)
    is_dashboard |= names == ["entity_id", *_DASHBOARD]
    wall, marks = stamps.date + np.nan_to_num(stamps.clock), "start" if is_dashboard else None
    times = Times(wall, stamps.offset, marks, zone=context.layout.file_timezone).take(dated)
    context.understood["layout"] = "a row per series"
    title_unit = unit_in_title([line.decode()] for line in title)
    channels = []
    for line, row in enumerate(rows, skipped + 2):
        row = row + [""] * (len(header) - len(row))
        labels, cells = [clean(cell) for cell in row[: len(names)]], [row[len(names) + place] for place in dated]
        if any(cells):
            name = " ".join(filter(None, labels[:2] if is_dashboard else labels)) or f"line {line}"
            role = _ROLES.get(labels[1], "other") if is_dashboard else words.role_of(name)
            if is_dashboard and role in ("solar", "export", "charge", "discharge") and not all(cells):
                context.note(f"Empty cells of {quoted(name)} were read as 0, as the dashboard does.")
                cells = [cell or "0" for cell in cells]
            unit = next(filter(None, map(words.unit_of, [*labels[::-1], *names])), title_unit)
            channel = stated_channel(name, role, unit, times, Origins.of(np.full(len(dated), line), source), cells)
            # An entity's name is the user's own, and says nothing that the type does not.
            if is_dashboard:
                channel = replace(channel, is_stated=True, readings="interval", description=words.fold(labels[1]))
            channels.append(channel)
    if is_dashboard:
        context.understood["format"] = "Home Assistant's energy dashboard"
    return channels
