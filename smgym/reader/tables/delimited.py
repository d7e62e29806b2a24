"""This module turns delimited text into a table: it finds the separator, the header and the title above it."""

import csv
import io
import re
import warnings
from collections import Counter, deque
from itertools import islice

import numpy as np
import pandas as pd

from smgym.reader.common import COUNTING_FLAGS, Context, NoReadingsError, flag, layout_key, quoted, words
from smgym.reader.common.limits import check_size
from smgym.reader.tables.numbers import is_number
from smgym.reader.tables.stamps import stamp_kind
from smgym.reader.tables.table import Column, Origins, Table, clean, distinct_names, is_blank

_SEPARATORS = ("\t", ";", "|", ",")  # on a tie the earlier wins: a comma may be a decimal mark
_HEAD_LINES = 200
_HEAD_BYTES = 2**19
_STEADY_RUN = 6  # this many data rows in a row are the table, and not details above it

Row = list[str]


def table_from_text(data: bytes, source: str, context: Context) -> Table:
    """Split UTF-8 text with Unix line ends into a table."""
    if not data or data.isspace():
        raise NoReadingsError("the file is empty")
    line_count = data.count(b"\n") + (not data.endswith(b"\n"))
    check_size(line_count, 1)
    if (context.layout.header_row or 0) >= line_count:
        raise NoReadingsError(
            f"there is no row below line {context.layout.header_row}; check {flag('header_row', 'N')}"
        )
    stream = io.BytesIO(data)
    passed = max((context.layout.header_row or 0) - 1, 0)  # lines above a stated header may be anything
    above = [
        line[: _HEAD_BYTES // _HEAD_LINES].decode(errors="ignore")
        for line in deque(islice(stream, passed), _HEAD_LINES)
    ]
    head = stream.read(_HEAD_BYTES).decode(errors="ignore").split("\n")[:_HEAD_LINES]
    separator = context.layout.separator or _find_separator(head, context)
    context.understood["separator"] = {"\t": "tab", " ": "spaces"}.get(separator, separator)
    rows, ends = _split(head, separator)
    header, start = _find_header(rows, context)
    skipped = passed + (ends[start - 1] if start else 0)
    context.understood["header"] = "none" if header is None else f"line {passed + ends[header]}"
    context.record_key("separator", separator)
    context.record_key("header_row", 0 if header is None else passed + 1 + (ends[header - 1] if header else 0))

    cells = dict(_read_cells(data, separator, skipped, line_count).items())  # a frame is slow to give up columns
    names = [] if header is None else rows[header]
    rows_above = _split(above, separator)[0]
    caption = [] if header is None else _other_header_rows([*rows_above, *rows[:start]], len(rows_above) + header)
    lines = np.arange(len(cells[0])) + skipped + 1
    columns = []
    for position, name in enumerate(distinct_names(_cell(names, position) for position in cells)):
        beside = " ".join(_cell(row, position) for row in caption).strip()
        column = Column.of(name, cells.pop(position), beside)
        if column.sample or _cell(names, position):
            columns.append(column)
        if names and position >= len(names) and separator != " ":
            _check_surplus(column, lines, len(names))
    rows = rows_above + [row for index, row in enumerate(rows[:start]) if index != header]
    title = tuple(tuple(row) for row in rows if any(row))
    heading = tuple(" ".join(row).strip() for row in (*title, names[:1]))
    return Table(columns, Origins.of(lines, source, heading=heading), title, separator)


def _cell(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""


def _split(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """Return the rows and the line on which each ends."""
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line.removesuffix("\n") + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in reader:
            rows.append([clean(cell) for cell in row])
            ends.append(reader.line_num)
    except csv.Error:  # an overlong cell: what came before it is all that there is to go on
        pass
    return rows, ends


def _is_value(cell: str) -> bool:
    return is_number(cell) or stamp_kind(cell) is not None


def _find_separator(head: list[str], context: Context) -> str:
    first, *rest = [clean(line) for line in head if line.strip()] or [""]
    if context.layout.start and not set(first) & set(_SEPARATORS) and 2 * sum(map(is_number, rest)) > len(rest):
        return ";"  # one column, in which a comma is a decimal mark

    def score(separator: str) -> int:
        rows = _split(head, separator)[0]
        counts = [sum(map(_is_value, row[:30])) for row in rows if len(row) > 1]
        return sum(counts) if max(counts, default=0) > (not (context.layout.start or context.layout.time_format)) else 0

    if score(best := max(_SEPARATORS, key=score)):
        return best
    if score(" "):  # times that cannot be read are no cause to cut them up at their spaces
        return next((mark for mark in ";|," if all(mark in line.strip(mark) for line in (first, *rest))), " ")
    raise NoReadingsError(
        f"found no row with a time and a reading in the first {_HEAD_LINES} lines; pass the character between cells "
        f"as {flag('separator', 'CHARACTER')}, a later header as {flag('header_row', 'N')}, or for rows with no "
        f"times, {COUNTING_FLAGS}; for times in an unusual form, set {layout_key('time_format')}"
    )


def _find_header(rows: list[Row], context: Context) -> tuple[int | None, int]:
    """Return the index of the row of names, if there is one, and of the first data row."""
    is_data = _data_rows(rows)
    if context.layout.header_row is not None and any(is_data[bool(context.layout.header_row) :]):
        return (0, is_data.index(True, 1)) if context.layout.header_row else (None, is_data.index(True))
    filled = [index for index, row in enumerate(rows) if any(row)]
    pattern = "".join("d" if is_data[index] else "-" for index in filled)
    longest = max(map(len, pattern.split("-")))
    if not longest:
        raise NoReadingsError(f"found no row with a time and a reading; check {flag('separator', 'CHARACTER')}")
    steady = filled[pattern.index("d" * longest if longest < _STEADY_RUN else "d" * _STEADY_RUN)]
    body = [row for row, data in zip(rows[steady:], is_data[steady:], strict=True) if data]
    used = {position for row in body for position, cell in enumerate(row) if cell}

    def names_given(index: int) -> int:
        # An unnamed first column is common, so it counts for nothing.
        return sum(not is_blank(_cell(rows[index], position)) for position in used if position or len(used) == 1)

    above = [index for index in filled if index < steady and not is_data[index]]
    above = [index for index in above if not (index - 1 in above and _is_unit_row(rows[index], rows[index - 1]))]
    enough = max(1, 0.6 * max(map(names_given, above), default=0))
    candidates = [index for index in above if names_given(index) >= enough]
    if not candidates:
        return None, is_data.index(True)
    header = max(candidates, key=lambda index: (not _is_damaged_data(rows[index], body[0]), index))
    while header - 1 in candidates and _is_row_of_types(rows[header], rows[header - 1]):
        header -= 1
    return header, is_data.index(True, header)


def _is_row_of_types(row: Row, above: Row) -> bool:
    """Say whether a row says of each column only what it says of others, or names data types, below a row of names."""
    cells, names = ([words.fold(cell) for cell in own[1:] if cell] for own in (row, above))
    if len(above) != len(row) or any(map(_is_value, above)) or any(map(words.role_of, cells)):
        return False
    return all(map(words.TYPE.fullmatch, cells)) or 2 * len(set(cells)) <= min(len(cells), len(set(names)))


def _data_rows(rows: list[Row]) -> list[bool]:
    """Mark the rows that hold a time (or failing that a number) where most rows do."""
    for test in (stamp_kind, is_number):
        counts = Counter(position for row in rows for position, cell in enumerate(row[:30]) if test(cell))
        if counts and 3 * max(counts.values()) > sum(any(map(is_number, row)) for row in rows):
            anchor = counts.most_common(1)[0][0]
            return [bool(test(_cell(row, anchor))) and not _is_row_of_slots(row) for row in rows]
    return [False] * len(rows)


def _is_row_of_slots(row: Row) -> bool:
    return sum(stamp_kind(cell) == "clock" for cell in row[:30]) > 12


def _is_damaged_data(row: Row, data: Row) -> bool:
    """Say whether a row with no readable time has numbers where the data do, unlike a row of names."""
    numbers = [position for position, cell in enumerate(data) if is_number(cell)]
    return 0 < len(numbers) < 12 and all(is_number(_cell(row, position)) for position in numbers)


def _is_unit_row(row: Row, above: Row) -> bool:
    is_unit = [words.is_unit(cell) or cell[0] in "[(" for cell in row if cell]
    names_time = words.mentions(words.TIME, *(cell for cell in row if cell[:1] not in "[("))
    return any(is_unit) and not names_time and sum(map(bool, above)) >= max(2, len(is_unit) - 1)


def _other_header_rows(rows: list[Row], header: int) -> list[Row]:
    """Return the rows below the names, and the one above if it is as wide and holds only words."""
    above = rows[header - 1] if header else []
    is_part = len(above) == len(rows[header]) and any(above[1:]) and not any(map(_is_value, above))
    return [above] * is_part + rows[header + 1 :]


def _read_cells(data: bytes, separator: str, skipped: int, line_count: int) -> pd.DataFrame:
    stream = io.BytesIO(data)
    start = sum(map(len, islice(stream, skipped)))
    mark = separator.encode()
    if separator == " ":
        width = max(len(line.split()) for line in stream)
    else:
        width = max(line.count(mark) for line in stream) + 1
    check_size(line_count - skipped, width)
    stream.seek(start)
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            cells = pd.read_csv(
                stream,
                sep=r"\s+" if separator == " " else separator,
                names=range(width),
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        raise ValueError(f"the rows cannot be split, perhaps for a quote left open: {error}".strip()) from None
    if len(cells) < line_count - skipped:
        _check_quotes(cells, separator, skipped)
    return cells


def _check_quotes(cells: pd.DataFrame, separator: str, skipped: int) -> None:
    """Refuse a stray quote that has swallowed the rows up to the next one."""
    for _, column in cells.items():
        for cell in column.unique():
            if "\n" in cell and re.search(rf"\n.{{0,200}}\d.{{0,9}}{re.escape(separator)}", cell):
                line = skipped + 1 + int(np.argmax(column == cell))
                raise ValueError(f"a quote opened near line {line} runs on over the next rows; close or remove it")


def _check_surplus(column: Column, lines: np.ndarray, width: int) -> None:
    """Refuse numbers beyond the header: they mean that the cells before them are out of place."""
    surplus = np.array([is_number(cell) for cell in column.cells])[column.codes]
    if surplus.any():
        row = int(surplus.argmax())
        raise ValueError(
            f"line {lines[row]} has more cells than the header's {width}, among them {quoted(column.cell(row))}; "
            "name every column, and put quotes round numbers that hold the separator"
        )
