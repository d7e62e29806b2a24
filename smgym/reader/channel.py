"""A channel: one series of readings with its own times, whatever format, file or block it came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from smgym.reader import words
from smgym.reader.job import Job
from smgym.reader.numbers import read_numbers
from smgym.reader.table import Column, Places, Rows, Table
from smgym.reader.times import Times
from smgym.reader.words import Role, Unit

Read = Callable[[Job], np.ndarray]  # cells are parsed, and complained of, only if they are needed


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    description: str  # the folded words of its register and its column
    role: Role | None
    unit: Unit | None
    times: Times  # in the source's order, as are `places` and what `read` gives
    places: Places
    read: Read
    column: str = ""  # the name of the column that it may share with other registers
    context: str = ""  # what else its header and its rows say of it
    household: str = ""  # if the source names one
    is_stated: bool = False  # by its format: the energy of each interval, to be added to others of its role

    @cached_property
    def sources(self) -> frozenset[str]:
        return frozenset(block.source for block in self.places.used_blocks())

    def take(self, rows: np.ndarray) -> "Channel":
        read = partial(_taken, self.read, rows, 1.0)
        return replace(self, times=self.times.take(rows), places=self.places.take(rows), read=read)


def reader_of(column: Column, table: Table, rows: Rows = slice(None), scales: np.ndarray | float = 1.0) -> Read:
    return partial(_taken, partial(read_numbers, column, table), rows, scales)


def stated_channel(
    name: str, role: Role | None, unit: Unit | None, times: Times, places: Places, cells: list[str], scale: float = 1.0
) -> Channel:
    """A channel of a format that says what its series are."""
    read = reader_of(Column.of(name, cells), Table([], places), scales=scale)
    return Channel(name, words.fold(name), role, unit, times, places, read)


def joined(channels: list[Channel]) -> Channel:
    if len(channels) == 1:
        return channels[0]
    times, places = Times.join([part.times for part in channels]), Places.join([part.places for part in channels])
    return replace(channels[0], times=times, places=places, read=partial(_chained, [part.read for part in channels]))


def _taken(read: Read, rows: Rows, scales: np.ndarray | float, job: Job) -> np.ndarray:
    return read(job)[rows] * scales


def _chained(reads: list[Read], job: Job) -> np.ndarray:
    return np.concatenate([read(job) for read in reads])


def peek(channel: Channel, job: Job) -> np.ndarray:
    """The values, with nothing noted; all missing if they cannot be read, as the channel may not be needed."""
    try:
        return channel.read(job.unrecorded())
    except ValueError:
        return np.full(len(channel.times.wall), np.nan)


def channels_called(name: str, channels: list[Channel]) -> list[Channel]:
    found = words.called(name, [channel.name for channel in channels], [channel.description for channel in channels])
    return [channels[place] for place in found]
