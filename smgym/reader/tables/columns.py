"""This module tells what a column is for: readings, units, registers' names, identifiers or bookkeeping."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from smgym.reader.common import Context, words
from smgym.reader.common.words import Unit, fold
from smgym.reader.tables.numbers import is_number
from smgym.reader.tables.table import Column, is_blank, is_named


def names_a_quantity(column: Column) -> bool:
    return bool(is_named(words.QUANTITY, column) or words.role_of(column.name) or words.unit_of(column.name))


def is_identifier(column: Column) -> bool:
    name = fold(column.name)
    if words.unit_of(f"{name} {column.caption}") or words.REGISTER.search(name):
        return False
    if not column.mostly(is_number):
        return is_named(words.IDENTIFIER, column)
    if names_a_quantity(column) or words.CUMULATIVE.search(name):
        return False
    # Numbers under "House 2" are that house's readings; under "House" they are its number.
    is_whole = all(re.fullmatch(r"\d+(\.0)?", cell) for cell in column.sample)
    is_few = 2 * len(column.cells) <= len(column.codes)
    return is_named(words.IDENTIFIER, column) and is_whole and is_few and not re.search(r"\d", name)


def holds_readings(column: Column, context: Context) -> bool:
    if words.name_key(column.name) in context.named_readings:
        return any(map(is_number, column.sample))
    return column.mostly(is_number) and not column.describes_row and not is_identifier(column)


def is_bookkeeping(column: Column) -> bool:
    name = fold(column.name)
    if names_a_quantity(column):
        return False
    if words.CUMULATIVE.search(name) or name.startswith("column"):  # a row number, or a register's index?
        return all(column.cell(row) in (str(row), str(row + 1)) for row in range(min(20, len(column.codes))))
    return any(pattern.search(name) for pattern in (words.NOT_A_READING, words.STATUS, words.REGISTER))


def is_code(column: Column) -> bool:
    return len(column.cells) <= min(12, len(column.codes) // 2)


def holds_units(column: Column) -> bool:
    filled = [cell for cell in column.cells if not is_blank(cell)]
    is_named_so = re.search(r"\b(units?|uom|unite|einheit|eenheid|unidad)\b", fold(column.name))
    is_other = [len(cell) <= 7 and words.role_of(f"({cell})") == "other" for cell in filled]
    is_other = [True] if len(filled) == 1 and words.unknown_unit(f"({filled[0]})") else is_other
    is_known = any(words.VOLUME.fullmatch(fold(cell)) or re.fullmatch(r"\S{1,8} ?/ ?[kM]Wh", cell) for cell in filled)
    return any(map(words.is_unit, filled)) or is_known or bool(is_named_so and filled and all(is_other))


def names_a_register(column: Column) -> bool:
    name = fold(column.name)
    if words.STATUS.search(name) or words.PARTY.search(name) or is_identifier(column):
        return False
    meanings = {(words.role_of(cell), words.unit_of(cell)) for cell in column.cells} - {(None, None)}
    is_flow = any(role != "other" for role, _ in meanings) or words.names_commodity(column.cells[0])
    is_by_fuel = words.mentions(words.ELECTRIC, *column.cells) and any(map(words.names_commodity, column.cells))
    return bool(words.REGISTER.search(name) or is_by_fuel or (is_flow and len(meanings) >= min(2, len(column.cells))))


def combine_codes(codes: list[np.ndarray], count: int) -> np.ndarray:
    group = np.zeros(count, dtype=np.int64)
    for more in codes:
        group = pd.factorize(group * (int(more.max()) + 1) + more)[0]
    return group


def count_repeats(codes: list[np.ndarray]) -> int:
    """Count the rows that agree with an earlier one in all the codes."""
    return len(codes[0]) - int(combine_codes(codes, len(codes[0])).max()) - 1


def unit_in_title(title: Iterable[Sequence[str]]) -> Unit | None:
    """Return the one unit named above the header, passing over ratings like "5 kW" and initials like "W"."""
    found = set()
    for row in title:
        for cell in row if len(row) > 3 or not words.mentions(words.RATING, " ".join(row)) else ():
            unit = words.unit_of(re.sub(r"\d ?[kKM]?[wW]\w*|/ ?kWh", "", cell))
            is_plain = words.is_unit(cell) or re.search(r"(?i)[(\[]w[)\]]|watt|(\b(in|en)|:) w\W*$", cell)
            if unit and (unit.name not in ("W", "MW") or is_plain):
                found.add(unit)
    return found.pop() if len(found) == 1 else None
