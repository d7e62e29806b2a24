"""This module gives times to a table that has none, from the layout's start and interval."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from smgym.reader.common import Context, NoReadingsError, counted, words, zone_of
from smgym.reader.tables.numbers import is_number
from smgym.reader.tables.stamps import HOUR, MINUTE, stamp_kind
from smgym.reader.tables.table import Table, is_blank
from smgym.reader.times.columns import Times, holds_stamps

_LATEST = datetime(2200, 1, 1, tzinfo=UTC)


def rows_of_slots(table: Table, context: Context) -> Table:
    """Leave out the table's own times, if it has any, and the rows that stand for no slot."""
    is_filled, is_extra = np.zeros((2, len(table.origins)), dtype=bool)
    for column in table.columns:
        is_filled |= (column.cells != "")[column.codes]
        is_extra |= (column.cells == column.name)[column.codes]
        if holds_stamps(column) and not column.mostly(is_number):
            is_extra |= np.array([not (is_blank(cell) or stamp_kind(cell)) for cell in column.cells])[column.codes]
        elif not column.mostly(_says_total):
            is_extra |= np.array([_says_total(cell) for cell in column.cells])[column.codes]
    if len(table.columns) == 1:  # then an empty line is a missing reading
        is_filled = np.maximum.accumulate(is_filled[::-1])[::-1]
    if not (is_filled & ~is_extra).any():
        raise NoReadingsError("found no row with a reading")
    if is_extra.any():
        context.note(f"Left out as totals or headers: {counted(int(is_extra.sum()), 'row')}.")
    columns = [column for column in table.columns if column.mostly(is_number) or not holds_stamps(column)]
    return replace(table, columns=columns).take(np.flatnonzero(is_filled & ~is_extra))


def _says_total(cell: str) -> bool:
    return cell[:1].isalpha() and words.mentions(words.TOTAL, cell)


def counted_times(count: int, start: datetime, context: Context) -> Times:
    zone = context.layout.file_timezone or context.layout.timezone
    start = start.replace(tzinfo=start.tzinfo or (zone_of(zone) if zone else None))
    offset, step = start.utcoffset(), (context.layout.interval_minutes or 0) * MINUTE
    wall = start.replace(tzinfo=UTC).timestamp() + step * np.arange(count)
    if wall[-1] > _LATEST.timestamp():
        raise ValueError(f"{count:,} rows of {step / MINUTE:g} minutes from {start} run past {_LATEST.year}")
    context.understood["time"] = f"counted from {start}"
    return Times(wall, np.full(count, np.nan if offset is None or step > HOUR else offset.total_seconds()), "start")
