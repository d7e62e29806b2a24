"""Split a table into channels: one household's columns of readings, or its registers within a column."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smgym.meters.reader import words
from smgym.meters.reader.job import MAX_COLUMNS, Job, flag, listed, quoted
from smgym.meters.reader.numbers import is_number, stated_unit
from smgym.meters.reader.table import Column, Table, is_blank
from smgym.meters.reader.times import Times
from smgym.meters.reader.words import Role, Unit, fold


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    column: Column
    rows: np.ndarray  # oldest first if the source is in either order
    role: Role | None
    unit: Unit | None
    scales: np.ndarray | float = 1.0  # brings each row to `unit`, where a column of units varies

    @property
    def description(self) -> str:
        return fold(self.name if self.name == self.column.name else f"{self.name} {self.column.name}")


def find_channels(table: Table, times: Times, job: Job) -> tuple[Table, Times, list[Channel]]:
    """Keep the rows of one household, and return them with their channels."""
    household = _household_column(table, times, job)
    if household:
        rows = _household_rows(household, job)
        table, times = table.take(rows), times.take(rows)
    readings = [column for column in table.columns if _holds_readings(column, job)]
    labels = _label_columns(table, readings)
    units = [column for column in labels if _holds_units(column)]
    keys = _register_columns([column for column in labels if column not in units], units, times)
    constant = [
        column.cells[0]
        for column in labels
        if len(column.cells) == 1 and column not in units and _names_a_register(column)
    ]
    group = _combined([column.codes for column in keys] + [_quantities(column) for column in units], len(times.wall))
    if (group.max() + 1) * len(readings) > MAX_COLUMNS:
        raise ValueError(f"the table has over {MAX_COLUMNS:,} series of readings; keep one household's rows")
    title_unit = _title_unit(table)
    by_name = len({words.role_of(column.name) for column in readings} - {None, "other"}) > 1
    channels = []
    for rows in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]):
        rows = _oldest_first(rows, times.wall)
        label = " ".join(column.cell(rows[0]) for column in keys).strip()
        for column in readings:
            sources = [column.name, label] if by_name else [label, column.name]
            sources += [column.context, *constant]
            roles = [role for source in sources if (role := words.role_of(source))]
            is_other = "other" in (words.role_of(column.name), words.role_of(label))
            unit = stated_unit(column)
            scales: np.ndarray | float = 1.0
            if units and not unit:
                stated = min(units, key=lambda other: _distance(table, column, other))
                unit, scales = _unit_of_rows(stated, rows)
                is_other |= words.role_of(stated.cell(rows[0])) == "other"
            unit = unit or next(filter(None, map(words.unit_of, sources)), None)
            role = "other" if is_other else roles[0] if roles else None
            if role is None and unit is None and _is_bookkeeping(column):
                role = "other"
            name = f"{label} {column.name}" if label and len(readings) > 1 else label or column.name
            if len(readings) == 1 and not label and constant and not words.role_of(name):
                name = f"{constant[0]} {name}"
            channels.append(Channel(name.strip(), column, rows, role, unit or title_unit, scales))
    if job.household is not None and not household:
        channels = _household_channels(channels, job.household, table)
    return table, times, channels


def _is_identifier(column: Column) -> bool:
    name = fold(column.name)
    if words.unit_of(name) or words.REGISTER.search(name):
        return False
    if not column.mostly(is_number):
        return bool(words.HOUSEHOLD.search(name) or words.METER.search(name))
    if any(pattern.search(name) for pattern in (words.VALUE, words.POWER, words.ENERGY, words.CUMULATIVE)):
        return False
    # Numbers under "House 2" are that house's readings; under "House" they are its number.
    is_whole = all(re.fullmatch(r"\d+(\.0)?", cell) for cell in column.sample)
    is_named = words.HOUSEHOLD.search(name) or words.METER.search(name)
    is_few = 2 * len(column.cells) <= len(column.codes)
    return bool(is_named and is_whole and is_few and not words.role_of(name) and not re.search(r"\d", name))


def _holds_readings(column: Column, job: Job) -> bool:
    if any(words.same_name(column.name, name) for name in job.demand_column + job.solar_column):
        return any(map(is_number, column.sample))
    return column.mostly(is_number) and not column.describes_row and not _is_identifier(column)


def _is_bookkeeping(column: Column) -> bool:
    name = fold(column.name)
    if any(pattern.search(name) for pattern in (words.VALUE, words.POWER, words.ENERGY)):
        return False
    if words.CUMULATIVE.search(name) or name.startswith("column"):  # a row number, or a register's index?
        return all(column.cell(row) in (str(row), str(row + 1)) for row in range(min(20, len(column.codes))))
    return any(pattern.search(name) for pattern in (words.NOT_A_READING, words.STATUS, words.REGISTER))


def _label_columns(table: Table, readings: list[Column]) -> list[Column]:
    """The columns with few enough distinct cells to name registers; a register may also be a number."""
    return [
        column.labels()
        for column in table.columns
        if len(column.cells) <= MAX_COLUMNS
        and (column not in readings or (words.REGISTER.search(fold(column.name)) and _is_code(column)))
        and not (column.describes_row and column.mostly(is_number) and not _is_code(column))
    ]


def _is_code(column: Column) -> bool:
    return len(column.cells) <= min(12, len(column.codes) // 2)


def _holds_units(column: Column) -> bool:
    filled = [cell for cell in column.cells if not is_blank(cell)]
    is_named = re.search(r"\b(units?|uom|unite|einheit|eenheid|unidad)\b", fold(column.name))
    is_other = [len(cell) <= 7 and words.role_of(cell) == "other" for cell in filled]
    return any(map(words.is_unit, filled)) or bool(is_named and filled and all(is_other))


def _distance(table: Table, readings: Column, units: Column) -> float:
    names = [column.name for column in table.columns]
    return abs(names.index(units.name) - names.index(readings.name) - 0.1)  # units usually follow


def _quantities(units: Column) -> np.ndarray:
    """Tell apart the rows of energy, power and anything else; a blank unit goes with the row before."""
    found = [words.unit_of(cell) for cell in units.cells]
    kinds = [
        unit.is_power if unit else 2 if words.role_of(cell) == "other" else np.nan
        for unit, cell in zip(found, units.cells, strict=True)
    ]
    return pd.Series(np.array(kinds, dtype=float)[units.codes]).ffill().bfill().to_numpy(dtype=int)


def _unit_of_rows(units: Column, rows: np.ndarray) -> tuple[Unit | None, np.ndarray | float]:
    codes, used = pd.factorize(units.codes[rows])
    found = [words.unit_of(cell) for cell in units.cells[used]]
    first = next(filter(None, found), None)
    if first is None:
        return None, 1.0
    return first, np.array([(unit or first).scale / first.scale for unit in found])[codes]


def _title_unit(table: Table) -> Unit | None:
    """The one unit named above the header, passing over ratings like "5 kW" and initials like "W"."""
    found = set()
    for row in table.title:
        for cell in row if len(row) > 3 or not words.RATING.search(fold(" ".join(row))) else ():
            unit = words.unit_of(re.sub(r"\d ?[kKM]?[wW]\w*|/ ?kWh", "", cell))
            is_plain = words.is_unit(cell) or re.search(r"(?i)[(\[]w[)\]]|watt|(\b(in|en)|:) w\W*$", cell)
            if unit and (unit.name not in ("W", "MW") or is_plain):
                found.add(unit)
    return found.pop() if len(found) == 1 else None


def _names_a_register(column: Column) -> bool:
    name = fold(column.name)
    if words.STATUS.search(name) or _is_identifier(column):
        return False
    meanings = {(words.role_of(cell), words.unit_of(cell)) for cell in column.cells} - {(None, None)}
    is_flow = any(role != "other" for role, _ in meanings) or re.search(r"\bgas\b", fold(column.cells[0]))
    return bool(words.REGISTER.search(name) or (is_flow and len(meanings) >= min(2, len(column.cells))))


def _combined(codes: list[np.ndarray], count: int) -> np.ndarray:
    group = np.zeros(count, dtype=np.int64)
    for more in codes:
        group = pd.factorize(group * (int(more.max()) + 1) + more)[0]
    return group


def _repeats(codes: list[np.ndarray]) -> int:
    """Count the rows that agree with an earlier one in all the codes."""
    return len(codes[0]) - int(_combined(codes, len(codes[0])).max()) - 1


def _register_columns(labels: list[Column], units: list[Column], times: Times) -> list[Column]:
    """The columns that name registers: by their words, or by telling apart rows with the same time."""
    labels = [column for column in labels if len(column.cells) > 1]
    keys = [column for column in labels if _names_a_register(column)]
    others = [column for column in labels if column not in keys and not words.STATUS.search(fold(column.name))]
    if others:
        codes = [pd.factorize(times.wall)[0], *(column.codes for column in keys), *map(_quantities, units)]
        while others and (repeats := _repeats(codes)) > 0.1 * len(times.wall):
            best = min(others, key=lambda column: (_repeats([*codes, column.codes]), len(column.cells)))
            if _repeats([*codes, best.codes]) > 0.8 * repeats:
                break
            others.remove(best)
            keys.append(best)
            codes.append(best.codes)
    return keys


def _oldest_first(rows: np.ndarray, wall: np.ndarray) -> np.ndarray:
    return rows[::-1] if np.sign(np.diff(wall[rows])).sum() < 0 else rows


def _household_column(table: Table, times: Times, job: Job) -> Column | None:
    """The column that tells several households apart, or that holds the one asked for."""
    columns = [column for column in table.columns if _is_identifier(column)]
    columns.sort(key=lambda column: not words.HOUSEHOLD.search(fold(column.name)))
    if job.household is not None:
        texts = [column for column in table.columns if not column.mostly(is_number)]
        for column in columns + texts:
            if _is_household(column, job.household).any():
                return column
    for column in columns:
        if len(column.cells) == 1 or 2 * len(column.cells) > len(column.codes):
            continue
        column = column.labels()
        names = [cell for cell in column.cells if not is_blank(cell)]
        if len(names) < 2 or _follows_registers(column, table):
            continue
        spans = pd.Series(times.wall).groupby(column.codes).agg(["min", "max"]).sort_values("min").to_numpy()
        if words.METER.search(fold(column.name)) and (spans[1:, 0] >= spans[:-1, 1]).all():
            job.note(f"The meters {listed(names)} follow one another, and were read as one household's.")
            continue
        asked = "" if job.household is None else f", but not {quoted(job.household)}"
        raise ValueError(
            f"column {quoted(column.name)} holds {len(names):,} households or meters ({listed(names)}){asked}; "
            f"choose one with {flag('household', 'ID')}"
        )
    return None


def _follows_registers(identifiers: Column, table: Table) -> bool:
    """Whether the meters are one household's, each for another flow, such as import and export."""
    for column in table.columns:
        if len(column.cells) <= 12 and not column.mostly(is_number):
            roles = pd.factorize(np.array([words.role_of(cell) or "" for cell in column.cells], dtype=object))[0]
            if _repeats([roles[column.codes]]) == _repeats([roles[column.codes], identifiers.codes]):
                return True
    return False


def _is_household(column: Column, household: str) -> np.ndarray:
    def key(text: str) -> str:
        return fold(text.removesuffix(".0")).lstrip("0")

    return np.array([bool(cell) and key(cell) == key(household) for cell in column.cells])


def _household_rows(column: Column, job: Job) -> np.ndarray:
    job.understood["household"] = f"{job.household} in {column.name}"
    return np.flatnonzero(_is_household(column, str(job.household))[column.codes])


def _household_channels(channels: list[Channel], household: str, table: Table) -> list[Channel]:
    """With a column per household, keep those whose names hold the one asked for."""
    pattern = re.compile(
        rf"(?<!\d){re.escape(fold(household))}\b" if household.isdigit() else rf"\b{re.escape(fold(household))}\b"
    )
    kept = [channel for channel in channels if pattern.search(fold(f"{channel.name} {channel.column.context}"))]
    if not kept:
        names = listed(column.name for column in table.columns)
        raise ValueError(f"household {quoted(household)} is in no cell and no name of the columns {names}")
    return kept
