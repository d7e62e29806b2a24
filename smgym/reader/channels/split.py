"""This module splits a table into channels: one household's columns of readings, or its registers."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smgym.reader.channels.channel import Channel, reader_of
from smgym.reader.channels.households import household_column, household_rows
from smgym.reader.common import Context, words
from smgym.reader.common.limits import MAX_COLUMNS
from smgym.reader.common.words import Role, Unit, fold
from smgym.reader.tables.columns import (
    combine_codes,
    count_repeats,
    holds_readings,
    holds_units,
    is_bookkeeping,
    is_code,
    names_a_quantity,
    names_a_register,
    unit_in_title,
)
from smgym.reader.tables.numbers import is_number, stated_money, stated_unit
from smgym.reader.tables.table import Column, Origins, Rows, Table, is_named
from smgym.reader.times.columns import Times
from smgym.reader.times.counting import counted_times

_HISTORY = re.compile(r"^last (changed|updated|reported)$")  # the times of Home Assistant's history of states


def find_channels(table: Table, times: Times, context: Context) -> tuple[list[Channel], list[Channel]]:
    """Return one household's series of readings, and a channel for each raw column of its rows."""
    is_history = is_named(_HISTORY, *times.columns)
    times = replace(times, columns=())  # their cells take most of a table's memory
    if household := household_column(table, times, context):
        own = household_rows(household, context)
        table, times = table.take(own), _times_of(own, times, context)
    readings = [column for column in table.open_columns if holds_readings(column, context)]
    labels = _label_columns(table, readings)
    units = [column for column in labels if holds_units(column)]
    keys = [table.named(name, "label_columns").labels() for name in context.layout.label_columns]
    keys = keys or _register_columns([column for column in labels if column not in units], units, readings, times)
    context.record_key("label_columns", tuple(key.name for key in keys))
    readings = [column for column in readings if column.name not in (key.name for key in keys)]
    constant = [
        column.cells[0]
        for column in labels
        if len(column.cells) == 1 and column not in units and (names_a_register(column) or _names_a_fuel(column))
    ]
    codes = [column.codes for column in keys] + [_quantities(column) for column in units]
    group = combine_codes(codes, len(times.wall))
    if (group.max() + 1) * len(readings) > MAX_COLUMNS:
        raise ValueError(f"the table has over {MAX_COLUMNS:,} series of readings; keep one household's rows")
    by_name = len({words.role_of(column.name) for column in readings} - {None, "other"}) > 1
    facts = _TableFacts(table, unit_in_title(table.title), units, constant, by_name, len(readings) == 1)
    channels = []
    for rows in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]) if readings else ():
        label = " ".join(_label(column, rows[0]) for column in keys).strip()
        taken = rows if group.any() else slice(None)
        own_times, origins = _times_of(taken, times, context), table.origins.take(taken)
        channels += [facts.channel(column, label, taken, own_times, origins) for column in readings]
    named = str(context.layout.household) if household else ""
    channels = [replace(channel, household=named, readings="held" if is_history else None) for channel in channels]
    return channels, [_raw_column(column, table, times, facts.title_unit) for column in table.columns]


@dataclass(frozen=True)
class _TableFacts:
    """_TableFacts holds what a table says of all its readings."""

    table: Table
    title_unit: Unit | None
    units: list[Column]
    constant: list[str]  # labels that every row has
    by_name: bool  # the columns' names tell flows apart, so they count for more than a row's label
    has_one_column: bool

    def channel(self, column: Column, label: str, rows: Rows, times: Times, origins: Origins) -> Channel:
        sources = [*((column.name, label) if self.by_name else (label, column.name)), column.caption, *self.constant]
        unit, unit_cell = stated_unit(column), stated_money(column)
        scales: np.ndarray | float = 1.0
        if self.units and not (unit or unit_cell):
            stated = min(self.units, key=lambda other: _distance(self.table, column, other))
            (unit, scales), unit_cell = _unit_of_rows(stated, rows), f"({stated.cells[stated.codes[rows][0]]})"
        unit = unit or next(filter(None, map(words.unit_of, sources)), None)
        unit_cell = unit_cell or ("" if unit or self.title_unit else _volume_in_title(self.table))
        caption = " ".join(filter(None, (column.caption, *self.constant, unit_cell)))
        role = next(filter(None, map(words.role_of, sources)), None)
        is_other = "other" in map(words.role_of, (column.name, label, unit_cell)) or words.names_commodity(caption)
        if is_other or (role is None and unit is None and is_bookkeeping(column) and not self._is_tariff(column)):
            role = "other"
        name = (label or column.name) if self.has_one_column else f"{label} {column.name}".strip()
        if self.has_one_column and not label and self.constant and not words.role_of(name):
            name = f"{self.constant[0]} {name}".strip()
        if stated_money(column):
            role = "other"
        elif words.role_of(unit_cell) == "other":
            name = f"{name} {unit_cell}"
        description = fold(name if name == column.name else f"{name} {column.name}")
        read = reader_of(column, self.table, rows, scales)
        return Channel(name, description, role, unit or self.title_unit, times, origins, read, column.name, caption)

    def _is_tariff(self, column: Column) -> bool:
        """Say whether a column is a tariff's. Alone, "Day" is part of a date; beside "Night" it holds readings."""
        tariffs = (other for other in self.table.columns if words.TARIFF.fullmatch(fold(other.name)))
        return bool(words.TARIFF.fullmatch(fold(column.name))) and any(other is not column for other in tariffs)


def _names_a_fuel(column: Column) -> bool:
    return is_named(words.METER, column) and words.names_commodity(column.cells[0])


def _times_of(rows: Rows, times: Times, context: Context) -> Times:
    """Return the times of some rows. Counted times start anew for each household and register."""
    start = context.layout.start
    return counted_times(len(times.wall[rows]), start, context) if start else times.take(rows)


def _label(column: Column, row: int) -> str:
    cell = column.cell(row)
    return f"{column.name} {cell}" if is_number(cell) and not is_named(words.REGISTER, column) else cell


def _raw_column(column: Column, table: Table, times: Times, title_unit: Unit | None) -> Channel:
    unit = stated_unit(column) or words.unit_of(column.caption) or title_unit
    role: Role | None = "other" if column.mostly(is_number) else None
    read, caption = reader_of(column, table), f"{column.caption} {stated_money(column)}".strip()
    return Channel(column.name, fold(column.name), role, unit, times, table.origins, read, column.name, caption)


def _volume_in_title(table: Table) -> str:
    found = (words.VOLUME.search(fold(" ".join(row))) for row in table.title)
    return next((f"({match[0]})" for match in found if match), "")


def _label_columns(table: Table, readings: list[Column]) -> list[Column]:
    """Return the columns with few enough distinct cells to name registers; a register may also be a number."""
    return [
        column.labels()
        for column in table.open_columns
        if len(column.cells) <= MAX_COLUMNS
        and (column not in readings or (is_named(words.REGISTER, column) and is_code(column)))
        and not (column.describes_row and column.mostly(is_number) and not is_code(column))
    ]


def _distance(table: Table, readings: Column, units: Column) -> float:
    names = [column.name for column in table.columns]
    return abs(names.index(units.name) - names.index(readings.name) - 0.1)  # units usually follow


def _quantities(units: Column) -> np.ndarray:
    """Tell apart the rows of energy, of power, and of anything else; a blank unit goes with the row before."""

    def quantity(cell: str) -> str | None:
        unit, is_other = words.unit_of(cell), words.role_of(f"({cell})") == "other"
        return words.price_unit(cell, is_price=False) or (str(unit.is_power) if unit else "other" if is_other else None)

    kinds = pd.factorize(np.array([quantity(cell) for cell in units.cells], dtype=object))[0]
    return pd.Series(np.where(kinds < 0, np.nan, kinds)[units.codes]).ffill().bfill().fillna(0).to_numpy(dtype=int)


def _unit_of_rows(units: Column, rows: Rows) -> tuple[Unit | None, np.ndarray | float]:
    codes, used = pd.factorize(units.codes[rows])
    found = [words.unit_of(cell) for cell in units.cells[used]]
    first = next(filter(None, found), None)
    if first is None:
        return None, 1.0
    return first, np.array([(unit or first).scale / first.scale for unit in found])[codes]


def _register_columns(labels: list[Column], units: list[Column], readings: list[Column], times: Times) -> list[Column]:
    """Return the columns that name registers: by their words, or by telling apart rows with the same time."""
    labels = [column for column in labels if len(column.cells) > 1]
    keys = [column for column in labels if names_a_register(column)]
    others = [column for column in labels if column not in keys and not is_named(words.STATUS, column)]
    if (np.diff(times.wall) > 0).all():
        return keys
    numbered = [
        column for column in readings if is_code(column) and not names_a_quantity(column) and column.mostly(str.isdigit)
    ]
    if numbered and len(numbered) < len(readings):  # a code has about as many values as a time has rows
        most = 2 * np.median(np.bincount(pd.factorize(times.wall)[0]))
        others += [column for column in numbered if len(column.cells) <= most and not is_named(words.STATUS, column)]
    if others:
        codes = [pd.factorize(times.wall)[0], *(column.codes for column in keys), *map(_quantities, units)]
        while others and (repeats := count_repeats(codes)) > 0.1 * len(times.wall):
            best = min(others, key=lambda column: (count_repeats([*codes, column.codes]), len(column.cells)))
            if count_repeats([*codes, best.codes]) > 0.8 * repeats:
                break
            others.remove(best)
            keys.append(best)
            codes.append(best.codes)
    return keys
