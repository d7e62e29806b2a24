"""This module defines a table of text cells, stored so that each distinct cell is parsed only once."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from smgym.reader.common import NoReadingsError, listed, quoted
from smgym.reader.common.limits import LONGEST_NAME, check_size
from smgym.reader.common.words import fold, mentions, same_name

Rows = np.ndarray | slice

_PLAIN_SIGNS = {0x2019: "'", 0x2212: "-", 0x2013: "-", 0xFEFF: "", 0x200E: ""}
_BLANK = re.compile(r"[\W_]*|#.*|n/?a|na[nt]|null|none|nil|missing|unknown|unavailable|<na>", re.IGNORECASE)


def clean(cell: str) -> str:
    """Undo what spreadsheets and web pages do to a cell: padding, odd spaces and signs, `="007"`."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_SIGNS)
    cell = cell.strip()
    if "\n" in cell:
        cell = " ".join(cell.split())
    return cell.removeprefix("=")[1:-1].strip() if cell.startswith(('="', '"')) and cell[-1] == '"' else cell


def is_blank(cell: str) -> bool:
    """Say whether the cell is empty or a usual mark for a missing value."""
    return _BLANK.fullmatch(cell) is not None


@dataclass(frozen=True, eq=False)
class Column:
    """A Column holds `cells[codes[i]]` in row `i`."""

    name: str
    codes: np.ndarray
    cells: np.ndarray
    caption: str = ""  # the other rows of a header of several rows
    decimal: str | None = None  # known for the numbers of a data frame
    describes_row: bool = False  # repeated along a row that held a whole day, so not a reading

    @classmethod
    def of(cls, name: str, cells: Iterable[str], caption: str = "") -> "Column":
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        cleaned = np.fromiter(map(clean, distinct), dtype=object, count=len(distinct))
        return cls(name, codes.astype(np.int32), cleaned, caption)

    @staticmethod
    def join(parts: Sequence["Column"]) -> "Column":
        merged, cells = pd.factorize(np.concatenate([part.cells for part in parts]))
        firsts = np.cumsum([0, *(len(part.cells) for part in parts)])
        codes = np.concatenate([merged[part.codes + first] for part, first in zip(parts, firsts, strict=False)])
        return replace(parts[0], codes=codes.astype(np.int32), cells=cells)

    @cached_property
    def sample(self) -> list[str]:
        """Return some cells that are not blank, from all over the column."""
        for cells in (self.cells[self.codes[:: len(self.codes) // 61 + 1]], self.cells[:200]):
            filled = [cell for cell in cells if not is_blank(cell)]
            if len(filled) >= 10:
                break
        return filled

    def mostly(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.sample) > len(self.sample)

    def cell(self, row: int) -> str:
        return self.cells[self.codes[row]]

    def take(self, rows: Rows) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, codes=codes.astype(np.int32), cells=self.cells[used])

    def mapped(self, change: Callable[[str], str]) -> "Column":
        return replace(self, cells=np.array([change(cell) for cell in self.cells], dtype=object))

    def labels(self) -> "Column":
        """Merge the cells that differ only in case, accents or punctuation, but not in a sign as E+ and E- do."""
        keys = [fold(cell) + "".join(re.findall(r"^[-+]|[-+<>]$", cell)) for cell in self.cells]
        merged, _ = pd.factorize(np.array(keys, dtype=object))
        first = np.unique(merged, return_index=True)[1]
        return replace(self, codes=merged[self.codes], cells=self.cells[first])


def is_named(pattern: re.Pattern[str], *columns: Column) -> bool:
    return mentions(pattern, *(column.name for column in columns))


class Block(NamedTuple):
    """A Block is a run of rows that belong together: a file, or a part of one under a heading."""

    source: str  # the file or sheet
    heading: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Origins:
    """Origins holds the line and the block that each row came from."""

    lines: np.ndarray  # from 1
    block: np.ndarray  # an index into `blocks`
    blocks: tuple[Block, ...]
    noun: str

    @classmethod
    def of(cls, lines: np.ndarray, source: str, noun: str = "line", heading: tuple[str, ...] = ()) -> "Origins":
        return cls(lines.astype(np.int32), np.zeros(len(lines), dtype=np.int32), (Block(source, heading),), noun)

    @staticmethod
    def join(parts: Sequence["Origins"]) -> "Origins":
        firsts = np.cumsum([0, *(len(part.blocks) for part in parts)], dtype=np.int32)
        block = np.concatenate([part.block + first for part, first in zip(parts, firsts, strict=False)])
        blocks = tuple(own for part in parts for own in part.blocks)
        return Origins(np.concatenate([part.lines for part in parts]), block, blocks, parts[0].noun)

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Rows) -> "Origins":
        return replace(self, lines=self.lines[rows], block=self.block[rows])

    def in_blocks(self, firsts: np.ndarray, blocks: Sequence[Block]) -> "Origins":
        block = np.repeat(np.arange(len(firsts), dtype=np.int32), np.diff(firsts, append=len(self)))
        return replace(self, block=block, blocks=tuple(blocks))

    def used_blocks(self) -> list[Block]:
        return [self.blocks[block] for block in np.flatnonzero(np.bincount(self.block))]

    def where(self, row: int) -> str:
        source = self.blocks[self.block[row]].source
        is_several = any(block.source != source for block in self.blocks)
        return f"{self.noun} {self.lines[row]}" + (f" of {quoted(source)}" if is_several else "")


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    origins: Origins
    title: tuple[tuple[str, ...], ...] = ()  # the rows above the header
    separator: str | None = None  # None for a data frame
    aside: frozenset[str] = frozenset()  # the columns that the user has named for another purpose
    beside: tuple[Column, ...] = ()  # those of other tables in the same rows

    @property
    def open_columns(self) -> list[Column]:
        """Return the columns whose purpose is for the reader to find."""
        return [column for column in self.columns if column.name not in self.aside]

    def take(self, rows: Rows) -> "Table":
        return replace(self, columns=[column.take(rows) for column in self.columns], origins=self.origins.take(rows))

    def named(self, name: str, option: str) -> Column:
        for column in self.columns:
            if same_name(column.name, name):
                return column
        names = listed(column.name for column in self.columns)
        # A file with no dates at all may be a folder's README.
        is_dated = any(re.search(r"\d[-/.:]\d", cell) for column in self.columns for cell in column.sample[3:])
        raise (ValueError if is_dated else NoReadingsError)(
            f"there is no column {quoted(name)}; give {option} one of {names}, or check the separator and header_row"
        )


def distinct_names(names: Iterable[str], noun: str = "column") -> list[str]:
    """Number the columns that have no name or repeat one, so that each can be asked for."""
    result: dict[str, str] = {}
    for position, name in enumerate(names, 1):
        if len(name) > LONGEST_NAME:  # such names differ, and give their unit, at the end
            name = f"{name[: LONGEST_NAME // 2]}...{name[3 - LONGEST_NAME // 2 :]}"
        if not name or fold(name) in result:
            name = f"{name} ({noun} {position})" if name else f"{noun} {position}"
        result[f"{fold(name)} {position}" if fold(name) in result else fold(name)] = name
    return list(result.values())


def table_from_frame(frame: pd.DataFrame) -> Table:
    """Turn a data frame, with any index that carries information, into the table that a file would give."""
    check_size(*frame.shape)
    if frame.empty:
        raise ValueError("the data frame is empty")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [
        (level.name or "time", level)
        for level in levels
        if level.name not in frame.columns and (level.name or level.dtype.kind != "i" or level.min() > 1e8)
    ]
    named += frame.items()
    names = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in named)
    columns = []
    for name, (_, values) in zip(distinct_names(map(clean, names)), named, strict=True):
        codes, distinct = pd.factorize(values)
        if isinstance(distinct, pd.PeriodIndex):
            distinct = distinct.to_timestamp()
        if isinstance(distinct, pd.TimedeltaIndex):
            distinct = (pd.Timestamp(0) + distinct).time
        texts = [*distinct.astype(str), ""]  # the code of a missing value, -1, picks the last
        column = Column.of(name, np.array(texts, dtype=object)[codes])
        columns.append(replace(column, decimal="." if values.dtype.kind in "fiu" else None))
    return Table(columns, Origins.of(np.arange(1, len(frame) + 1), "", "row"))
