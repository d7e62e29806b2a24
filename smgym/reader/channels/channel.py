"""This module defines a channel, one named series of readings with its own times, and finds one by name."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from smgym.reader.common import ColumnLayout, Context, column_key, listed, quoted, words
from smgym.reader.common.words import Role, Unit
from smgym.reader.tables.numbers import read_numbers
from smgym.reader.tables.table import Column, Origins, Rows, Table
from smgym.reader.times.columns import Times

ValueReader = Callable[[Context], np.ndarray]  # cells are parsed, and complained of, only if they are needed


@dataclass(frozen=True, eq=False)
class Channel:
    """A Channel is a column, or the rows of one register in it, with what its source says of it."""

    name: str
    description: str  # the folded words of its register and its column
    role: Role | None
    unit: Unit | None
    times: Times  # in the source's order, as are `origins` and what `read` gives
    origins: Origins
    read: ValueReader
    column: str = ""  # the name of the column that it may share with other registers
    caption: str = ""  # what else its header and its rows say of it
    household: str = ""  # if the source names one
    is_stated: bool = False  # its format gives its role, and it adds to the others of that role
    readings: str | None = None  # what its format says they are; "held" is said only of power

    @cached_property
    def sources(self) -> frozenset[str]:
        return frozenset(block.source for block in self.origins.used_blocks())

    @property
    def header(self) -> str:
        return f"{self.name} {self.caption}"

    def take(self, rows: np.ndarray) -> "Channel":
        read = partial(_taken, self.read, rows, 1.0)
        return replace(self, times=self.times.take(rows), origins=self.origins.take(rows), read=read)


def reader_of(column: Column, table: Table, rows: Rows = slice(None), scales: np.ndarray | float = 1.0) -> ValueReader:
    return partial(_taken, partial(read_numbers, column, table), rows, scales)


def stated_channel(
    name: str,
    role: Role | None,
    unit: Unit | None,
    times: Times,
    origins: Origins,
    cells: list[str],
    scale: float = 1.0,
) -> Channel:
    """Return a channel of a format that says what its series are."""
    read = reader_of(Column.of(name, cells), Table([], origins), scales=scale)
    return Channel(name, words.fold(name), role, unit, times, origins, read)


def joined(channels: list[Channel]) -> Channel:
    if len(channels) == 1:
        return channels[0]
    times, origins = Times.join([part.times for part in channels]), Origins.join([part.origins for part in channels])
    return replace(channels[0], times=times, origins=origins, read=partial(_chained, [part.read for part in channels]))


def _taken(read: ValueReader, rows: Rows, scales: np.ndarray | float, context: Context) -> np.ndarray:
    return read(context)[rows] * scales


def _chained(reads: list[ValueReader], context: Context) -> np.ndarray:
    return np.concatenate([read(context) for read in reads])


def values_or_nan(channel: Channel, context: Context) -> np.ndarray:
    """Return the values, noting nothing; all are missing if they cannot be read, as they may not be needed."""
    try:
        return channel.read(context.scratch())
    except ValueError:
        return np.full(len(channel.times.wall), np.nan)


def names_of(channels: Iterable[Channel]) -> str:
    return listed(channel.name for channel in channels)


def channels_named(name: str, channels: list[Channel]) -> list[Channel]:
    found = words.matching(name, [channel.name for channel in channels], [channel.description for channel in channels])
    return [channels[place] for place in found]


Columns = dict[Channel, ColumnLayout]


def columns_of(channels: list[Channel], context: Context) -> Columns:
    """Find the channel that each of the layout's columns names. Of channels with the same name, the first counts."""
    layout = context.layout
    names = [(_key(name), channel) for channel in channels for name in (channel.description, channel.name)]
    by_key = dict(names[::2][::-1] + names[1::2][::-1])
    by_name = {channel.name: channel for channel in channels[::-1]}
    columns: Columns = {}
    absent = []
    for name, column in layout.columns.items():
        channel = by_name.get(name) or by_key.get(_key(name))
        if channel in columns:
            raise ValueError(f"the layout's {column_key(name)} names {quoted(channel.name)} for a second time")
        if channel:
            columns[channel] = column
        elif column.role != "ignore":
            absent.append(name)
    # A register has rows only while it is in use, but if the file has another instead, the name is a mistake.
    registers = {channel for channel in channels if channel.name != channel.column}
    if absent and not (layout.label_columns and registers <= columns.keys()):
        known = listed(dict.fromkeys(channel.name for channel in channels))
        raise ValueError(f"the layout's {column_key(absent[0])} is not in the file; remove it, or name one of {known}")
    if absent:
        context.note(f"The file has no rows for the layout's {listed(absent)}.")
    return columns


def without_dates(name: str) -> str:
    """Take the dates out of a name, as some portals give the period in the header."""
    return re.sub(r"(?<=\D)\b\d{1,4}[-./]\d\d[-./]\d{2,4}\b", "", name)


def _key(name: str) -> str:
    return words.name_key(without_dates(name))


def is_price(channel: Channel) -> bool:
    text = f"{channel.name} {channel.column} {channel.caption}"
    text = words.DOUBTFUL_CENTS.sub("", text) if channel.unit else text
    return bool(words.PRICE.search(channel.description) or words.price_unit(text, is_price=False))
