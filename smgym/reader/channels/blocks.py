"""This module joins the tables of several files, and splits tables that are side by side or stacked."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from smgym.reader.common import Context, counted, flag, layout_key, quoted, words
from smgym.reader.common.limits import MAX_FILES
from smgym.reader.common.words import Unit
from smgym.reader.tables.columns import holds_readings, is_bookkeeping, unit_in_title
from smgym.reader.tables.numbers import is_number
from smgym.reader.tables.stamps import HOUR, stamp_kind
from smgym.reader.tables.table import Block, Column, Origins, Table, distinct_names, is_blank, is_named
from smgym.reader.times.columns import Times, holds_stamps, read_times
from smgym.reader.times.counting import counted_times, rows_of_slots

_DECIMAL_COMMA = re.compile(r"-?(0,\d+|\d+,\d\d?)")
_MOST_HEADINGS = 4 * MAX_FILES
_HEADING_ROWS = 20
_MOST_KINDS = 200  # of headers in one table


def joined_tables(tables: list[Table]) -> list[Table]:
    """Join the tables with one header, so that the order of dates and the households are judged on all of them."""
    groups = defaultdict(list)
    for table in tables:
        header = tuple((column.name, column.caption) for column in table.columns)
        has_commas = any(_DECIMAL_COMMA.fullmatch(cell) for column in table.columns for cell in column.sample)
        groups[header, table.separator, has_commas, unit_in_title(table.title)].append(table)
    return [_joined(group) if len(group) > 1 else group[0] for group in groups.values()]


def _joined(tables: list[Table]) -> Table:
    columns = [Column.join(parts) for parts in zip(*(table.columns for table in tables), strict=True)]
    return replace(tables[0], columns=columns, origins=Origins.join([table.origins for table in tables]))


def is_cover(table: Table) -> bool:
    """Say whether a table only describes a download: it may give dates and numbers, but not in row after row."""
    if len(table.origins) > _HEADING_ROWS:
        return False
    rows = ([column.cell(row) for column in table.columns] for row in range(len(table.origins)))
    counts = ((sum(map(is_number, row)), any(map(stamp_kind, row))) for row in rows)
    return sum(numbers + has_stamp > 1 for numbers, has_stamp in counts) < 2


def timed_tables(table: Table, context: Context) -> list[tuple[Table, Times]]:
    """Split a table into those with times and a header of their own, without the rows that have no time."""
    table = _set_aside(table, context)
    if context.layout.start:
        table = rows_of_slots(table, context)
        return [(table, counted_times(len(table.origins), context.layout.start, context))]
    return [found for side in _side_by_side(table, context) for found in _stacked(*side, context)]


def _set_aside(table: Table, context: Context) -> Table:
    """Take the columns named for another purpose out of the reader's guesses, unless a flag also names them."""

    def columns(names: Iterable[str]) -> list[Column]:
        found = (words.matching(name, [column.name for column in table.columns]) for name in names)
        return [table.columns[matches[0]] for matches in found if len(matches) == 1]

    aside = columns(context.layout.other_columns)
    kept = columns(context.named_readings.values()) if aside else []
    return replace(table, aside=frozenset(column.name for column in aside if column not in kept))


def _side_by_side(table: Table, context: Context) -> list[tuple[Table, Times]]:
    """Split a table where dates and readings come in turn: readings take the dates beside them, or as long."""
    kinds = "".join(_kind(column, context) for column in table.columns)
    runs = list(re.finditer(r"T[^R]*R[^T]*" if re.match(r"-*T", kinds) else r"R[^T]*T[^R]*", kinds))
    cuts = [0, *(run.start() for run in runs[1:]), len(kinds)]
    groups = [table.columns[first:last] for first, last in pairwise(cuts)]
    sides = [_side(table, columns) for columns in (groups if len(groups) > 1 else _by_length(table.columns, kinds))]
    is_repeated = any("(column " in table.columns[cut].name for cut in cuts[1:-1])
    if len(sides) > 1 and (is_repeated or not context.layout.time_column):
        found = [read_times(side, context.scratch().with_keys(time_column=())) for side in sides]
        walls = [times.wall[~np.isnan(times.wall)] for _, times in found]
        is_varied = all(5 * len(np.unique(wall)) > len(wall) for wall in walls)
        if is_varied and not all(np.array_equal(times.wall, found[0][1].wall, equal_nan=True) for _, times in found):
            context.understood["layout"] = f"{len(sides)} tables side by side"
            return [read_times(side, context.with_keys(time_column=())) for side in sides]
    return [read_times(table, context)]


def _by_length(columns: list[Column], kinds: str) -> list[list[Column]]:
    """Group the columns by the row that they end on, if each group then has dates all the way down, and readings."""
    groups: dict[int, list[Column]] = defaultdict(list)
    found: dict[int, set[str]] = defaultdict(set)
    for column, kind in zip(columns, kinds, strict=True) if kinds.count("T") > 1 else ():
        if (rows := np.flatnonzero((column.cells != "")[column.codes])).size:
            groups[rows[-1]].append(column)
            found[rows[-1]].add(kind if kind != "T" or len(rows) > 0.9 * rows[-1] else "-")
    return list(groups.values()) if all({"T", "R"} <= own for own in found.values()) else []


def _side(table: Table, columns: list[Column]) -> Table:
    above = tuple((column.caption,) for column in columns)
    beside = tuple(column for column in table.columns if column not in columns)
    return replace(table, columns=columns, title=above if unit_in_title(above) else table.title, beside=beside)


def _kind(column: Column, context: Context) -> str:
    if is_named(words.BOOKKEEPING, column) and not column.mostly(is_number):
        return "-"
    if holds_stamps(column) and not column.mostly(str.isdigit):
        is_dated = any(stamp_kind(cell) in ("date", "datetime") for cell in column.sample)
        return "T" if is_dated and not is_named(words.END, column) else "-"
    if is_named(words.TIME, column) and column.mostly(re.compile(r"1\d{9}(\d{3})?").fullmatch):
        return "T"
    return "R" if holds_readings(column, context) and not is_bookkeeping(column) else "-"


class _Header(NamedTuple):
    names: tuple[str, ...]
    unit: Unit | None  # named above it


def _stacked(table: Table, times: Times, context: Context) -> list[tuple[Table, Times]]:
    """Start a block after each heading, and a table at each header or unit that differs from the one before."""
    is_timed = ~np.isnan(times.wall)
    rows = np.flatnonzero(is_timed)
    whole, numeric, has_text = table, [], np.zeros(len(is_timed), dtype=bool)
    if not is_timed.all():
        table, times = table.take(rows), times.take(rows)
        numeric = [place for place, column in enumerate(table.columns) if column.mostly(is_number)]
        has_text = _check_untimed(whole, numeric, times, np.flatnonzero(~is_timed), context)
    is_new_file = np.diff(table.origins.block, prepend=-1) != 0
    firsts = np.flatnonzero(is_new_file | _restarts(times.wall) | (np.diff(np.cumsum(has_text)[rows], prepend=0) > 0))
    if len(firsts) > _MOST_HEADINGS:
        raise ValueError(f"the readings are broken up by over {_MOST_HEADINGS:,} headings; remove them")
    blocks: list[Block] = []
    members: dict[_Header, list[int]] = defaultdict(list)
    for first in firsts:
        if is_new_file[first]:
            block = table.origins.blocks[table.origins.block[first]]
            header = _Header(tuple(column.name for column in table.columns), unit_in_title(table.title))
        elif between := [row for row in range(rows[first - 1] + 1, rows[first]) if has_text[row]][-_HEADING_ROWS:]:
            above = [[column.cell(row) for column in (*times.columns, *whole.columns)] for row in between]
            header = _Header(_renamed(header.names, numeric, whole, between), unit_in_title(above) or header.unit)
            lines = (" ".join(cell for cell in row if cell not in header.names).strip() for row in above)
            block = Block(block.source, tuple(lines))
        members[header].append(len(blocks))
        blocks.append(block)
    if len(members) > _MOST_KINDS:
        raise ValueError(f"there are over {_MOST_KINDS} tables with different headers; keep one household's")
    table = replace(table, origins=table.origins.in_blocks(firsts, blocks))
    if len(members) == 1:
        return [(table, times)]
    parts = {header: np.flatnonzero(np.isin(table.origins.block, own)) for header, own in members.items()}
    return [(_with_header(header, table.take(own)), times.take(own)) for header, own in parts.items()]


def _with_header(header: _Header, table: Table) -> Table:
    columns = [
        column if name == column.name else replace(column, name=name, caption="")
        for column, name in zip(table.columns, distinct_names(header.names), strict=True)
    ]
    return replace(table, columns=columns, title=((header.unit.name,),) if header.unit else table.title)


def _restarts(wall: np.ndarray) -> np.ndarray:
    """Mark where time turns back for a long run of rows. A few rows out of order are corrections or totals."""
    steps = np.diff(wall)
    turns = np.flatnonzero(steps * (np.sign(np.sign(steps).sum()) or 1) < -HOUR) + 1
    is_restart = np.zeros(len(wall), dtype=bool)
    is_restart[turns[np.diff(turns, append=len(wall)) >= max(3, len(wall) / 10)]] = True
    return is_restart


def _renamed(names: tuple[str, ...], numeric: list[int], table: Table, rows: list[int]) -> tuple[str, ...]:
    """Return the names after these rows: those of the last that names a flow or a unit over the columns of numbers."""
    first = tuple(column.name for column in table.columns)
    for row in rows:
        cells = tuple(column.cell(row) for column in table.columns)
        is_caption = all(words.same_name(cells[place], table.columns[place].caption) for place in numeric)
        is_below_names = all(words.is_unit(cells[place]) and table.columns[place].cell(row - 1) for place in numeric)
        has_meaning = any(words.role_of(cells[place]) or words.unit_of(cells[place]) for place in numeric)
        if all(words.same_name(cells[place], first[place]) for place in numeric):
            names = first
        elif has_meaning and not is_caption:
            kept = names if is_below_names and row != rows[0] else ("",) * len(names)
            names = tuple(f"{old} {cell}".strip() or name for old, cell, name in zip(kept, cells, names, strict=True))
    return names


def _check_untimed(table: Table, numeric: list[int], times: Times, rows: np.ndarray, context: Context) -> np.ndarray:
    """Note the readings that have no time, or refuse many. Return which rows of the table are text."""

    def has(test: Callable[[str], object], columns: list[Column]) -> np.ndarray:
        found = np.zeros(len(rows), dtype=bool)
        for column in (column.take(rows) for column in columns):
            found |= np.array([bool(test(cell)) for cell in column.cells], dtype=bool)[column.codes]
        return found

    columns = [*times.columns, *table.columns]
    has_number = has(is_number, [table.columns[place] for place in numeric])
    is_total = has_number & has(lambda cell: words.mentions(words.TOTAL, cell), columns)
    is_labelled = has(lambda cell: not is_blank(cell) and not re.search(r"\d", cell), list(times.columns))
    is_last = np.diff(table.origins.block, append=-1)[rows] != 0
    is_total |= has_number & is_last & ~has(bool, list(times.columns))
    is_summary = is_total | (has_number & is_labelled)
    lost, count = rows[has_number & ~is_summary], len(times.wall)
    if is_summary.any():
        first = table.origins.where(rows[is_summary][0])
        context.note(f"Left out as totals or headings: {counted(int(is_summary.sum()), 'row')}, from {first}.")
    if lost.size or not count:
        row = lost[0] if lost.size else 0
        example = quoted(" ".join(column.cell(row) for column in times.columns).strip())
        fault = (
            f"no valid time in {counted(len(lost), 'row')} of readings, from {example} on {table.origins.where(row)}"
        )
        if len(lost) > max(3, 0.05 * (count + len(rows))) or len(lost) >= count:
            raise ValueError(
                f"there is {fault}; correct them, or check "
                f"{flag('date_order', 'dmy|mdy|ymd')} and {flag('time_column')}, or set {layout_key('time_format')}"
            )
        context.note(f"Left out for having {fault}.")
    has_text = np.zeros(len(table.origins), dtype=bool)
    is_worded = has(lambda cell: not is_blank(cell) and stamp_kind(cell) is None, columns)
    has_text[rows] = np.where(has_number, is_labelled & ~is_total, is_worded)
    return has_text
