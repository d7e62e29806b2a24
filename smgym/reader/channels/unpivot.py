"""This module gives a row per slot to a table with a row per day and a column per slot, or the reverse."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from smgym.reader.common import Context
from smgym.reader.common.limits import check_size
from smgym.reader.tables.numbers import plain_numbers
from smgym.reader.tables.stamps import DAY, read_stamps, stamp_kind
from smgym.reader.tables.table import Column, Table
from smgym.reader.times.numeric import is_slot_numbering

_CLOCK = r"\d\d?(?:[:h]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m)"
_CLOCK_IN_NAME = re.compile(rf"(?<!\d){_CLOCK}(?: ?(?:-|to) ?{_CLOCK})?", re.IGNORECASE)
_NUMBER_IN_NAME = re.compile(r"\d{1,4}(?:[.,]\d+)?(?=\D*$)")
_SLOTS_IN_A_DAY = (24, 25, 48, 50, 96, 100, 144, 288)

Families = dict[str, list[tuple[str, Column]]]  # the rest of the name -> (slot label, column)


def unpivot(table: Table, context: Context) -> Table:
    """Return the table with a row per slot; one that already has that is left as it is."""
    kinds = {stamp_kind(cell) for column in table.columns for cell in column.sample[:3]}
    days = [(column.name, column) for column in table.columns if stamp_kind(column.name) == "date"]
    if days and ("clock" in kinds or is_slot_numbering(table.columns[0].name, table.columns[0].cell(0))):
        context.understood["layout"] = "a column per day"
        table = _stack(table, "date", {"": days})
        return replace(table, columns=[replace(table.columns[0], describes_row=False), *table.columns[1:]])
    families = {rest: slots for rest, slots in _families(table, _CLOCK_IN_NAME).items() if len(slots) >= 12}
    name = "time"
    if families:
        clocks = read_stamps(Column.of(name, [label for label, _ in next(iter(families.values()))]), context).clock
        if clocks[0] > 0 and clocks[-1] % DAY == 0:  # from 00:30 to 00:00: the last closes the same day
            name = "end time"
            families = {rest: [*slots[:-1], ("24:00", slots[-1][1])] for rest, slots in families.items()}
    elif not _has_time_of_day(table):
        name = "period"
        families = {rest: day for rest, slots in _families(table, _NUMBER_IN_NAME).items() if (day := _numbered(slots))}
    if not families:
        return table
    context.understood["layout"] = "a row per day"
    return _stack(table, name, families)


def _families(table: Table, label: re.Pattern[str]) -> Families:
    families = defaultdict(list)
    for column in table.columns:
        if match := label.search(column.name):
            rest = column.name[: match.start()] + column.name[match.end() :]
            families[rest.strip(" _-")].append((match[0], column))
    return families


def _has_time_of_day(table: Table) -> bool:
    times = (cell for column in table.columns for cell in column.sample if stamp_kind(cell))
    return any(re.search(r"[1-9]\d?:\d\d|:[1-9]", cell.partition("+")[0]) for cell in times)


def _numbered(slots: list[tuple[str, Column]]) -> list[tuple[str, Column]]:
    """Number the slots from 1 if their labels run evenly through a day: as counts, hours, minutes, 0030 or 0.30."""
    if len(slots) not in _SLOTS_IN_A_DAY:
        return []
    numbers = plain_numbers(label for label, _ in slots)
    order = np.argsort(numbers)
    numbers = numbers[order]
    for times in (numbers, numbers // 100 * 60 + numbers % 100, numbers // 1 * 60 + numbers % 1 * 100):
        step = (times[-1] - times[0]) / (len(times) - 1)
        if step > 0 and times[0] < 1.2 * step and (np.abs(np.diff(times) - step) < 0.2 * step).all():
            return [(str(number), slots[place][1]) for number, place in enumerate(order, 1)]
    return []


def _stack(table: Table, name: str, families: Families) -> Table:
    stacked = {column for slots in families.values() for _, column in slots}
    labels = [label for label, _ in max(families.values(), key=len)]
    others = [column for column in table.columns if column not in stacked]
    check_size(len(table.origins) * len(labels), len(others) + len(families) + 1)
    rows = np.repeat(np.arange(len(table.origins)), len(labels))
    slot = np.tile(np.arange(len(labels)), len(table.origins))
    columns = [replace(column, codes=column.codes[rows], describes_row=True) for column in others]
    columns.append(Column(name, slot, np.array(labels, dtype=object)))
    for rest, slots in families.items():
        if len(slots) == len(labels):
            cells = np.column_stack([column.cells[column.codes] for _, column in slots])
            first = slots[0][1]
            reading = f"{rest} reading".strip()
            columns.append(replace(Column.of(reading, cells.ravel(), first.caption), decimal=first.decimal))
    unpivoted = replace(table, columns=columns, origins=table.origins.take(rows))
    if name != "period":
        return unpivoted
    # Numbered slots run on to the longest day's last, so the blank end of a row is no part of its day.
    filled = np.any([(column.cells != "")[column.codes] for column in columns[len(others) + 1 :]], axis=0)
    return unpivoted.take(np.flatnonzero(filled))
