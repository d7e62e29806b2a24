"""This module reads numbers as people write them: either decimal mark, grouped thousands, a unit in the cell."""

import re
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from smgym.reader.common import Context, counted, flag, listed, quoted, words
from smgym.reader.tables.table import Column, Table, is_blank, is_named

_LOOSE = re.compile(r"([-+]?[.,]?\d[\d.,' ]{0,40}?(?:[eE][-+]?\d+)?) ?([^\W\d][^\d]{0,15})?")
_POINTED = re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:[,' ]\d{3})+|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?")
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥¢]|EUR|USD|GBP|AUD|CHF|SEK|NOK|DKK|kr\.?|zł)"
_MONEY = re.compile(
    rf"(?:^|(?<=^[-+])){_CURRENCY} ?(?=[-+.,]?\d)|(?<=\d) ?(?:{_CURRENCY}|[Cc]t|[Cc]ents?|c€?|p|[öø]re)(?: ?/ ?.Wh)?$"
)
_OBIS = re.compile(r"(?:\d{1,3}\.){2,5}\d(?:\.255)?")
_LABELS = dict.fromkeys(("true", "yes", "on", "y"), "1") | dict.fromkeys(("false", "no", "off", "n"), "0")
_SWAP_MARKS = str.maketrans(".,", ",.")
_NAMES = {".": "point", ",": "comma"}
# A mark is surely decimal unless one to three digits, not led by 0, precede it and exactly three follow.
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"^[-+]?(?:(?:0?|\d{{4,}}|[\d{other}' ]+[{other}' ]\d{{3}})[{mark}]\d+"
        rf"|\d+[{mark}](?:\d{{1,2}}|\d{{4,}}|\d+[eE][-+]?\d+)"
        rf"|\d{{1,3}}(?:[{other}]\d{{3}}){{2,}})(?![\d.,]).*",
        re.MULTILINE,
    )
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    match = _LOOSE.fullmatch(_MONEY.sub("", cell))
    return match is not None and (match[2] is None or words.is_unit(match[2])) and not _OBIS.fullmatch(cell)


def stated_money(column: Column) -> str:
    """Return the currency that stands beside a column's numbers, in brackets, or else nothing."""
    return next((f"({match[0].strip()})" for match in map(_MONEY.search, column.sample) if match), "")


def stated_unit(column: Column) -> words.Unit | None:
    """Return the unit in a column's name, or else beside its numbers."""
    beside = (match[2] for match in map(_LOOSE.fullmatch, column.sample) if match and match[2])
    return next(filter(None, map(words.unit_of, (column.name, *beside))), None)


def plain_numbers(cells: Iterable[str]) -> np.ndarray:
    """Parse cells that have no grouped thousands, such as hours or epoch seconds."""
    return _to_float([cell.replace(",", ".") for cell in cells])


def _to_float(cells: Iterable[str]) -> np.ndarray:
    values = np.array(pd.to_numeric(np.asarray(cells, dtype=object), errors="coerce"), dtype=float)
    values[~(np.abs(values) < 1e30)] = np.nan
    return values


def read_numbers(column: Column, table: Table, context: Context) -> np.ndarray:
    """Parse a column of readings. Cells in different units are brought to the column's stated unit."""
    return context.cached(column, partial(_parse, column, table))[column.codes]


def _parse(column: Column, table: Table, context: Context) -> np.ndarray:
    if context.is_extra_column:
        column = column.mapped(lambda cell: _LABELS.get(cell.lower(), cell))
    if stated_money(column):
        signs = {match[0].strip() for match in map(_MONEY.search, column.cells) if match}
        if len({words.price_unit(f"({sign})") for sign in signs}) > 1:
            raise ValueError(f"column {quoted(column.name)} mixes {listed(sorted(signs))}; keep one")
        column = column.mapped(partial(_MONEY.sub, ""))
    text = "\n".join(column.cells)
    stated = {name: mark for mark, name in _NAMES.items()}.get(context.layout.decimal or "")
    decimal = column.decimal or stated or _decimal_mark(column, text, table, context)
    if not column.decimal and ("." in text or "," in text):
        context.record_key("decimal", _NAMES[decimal])
    if table.separator and decimal in text:
        context.understood["decimal mark"] = _NAMES[decimal]
    cells = text.translate(_SWAP_MARKS).split("\n") if decimal == "," else column.cells
    values = _to_float(cells)
    unit = stated_unit(column)
    unreadable = np.zeros(len(values), dtype=bool)
    for index in np.flatnonzero(np.isnan(values)):
        match = _LOOSE.fullmatch(cells[index])
        own = words.unit_of(match[2]) if match and match[2] and words.is_unit(match[2]) else None
        if match and (own or not match[2]) and _POINTED.fullmatch(match[1]):
            if own and unit and own.is_power != unit.is_power:
                raise ValueError(f"column {quoted(column.name)} mixes {unit.name} and {own.name}; keep one")
            value = float(re.sub("[,' ]", "", match[1])) * (own.scale / unit.scale if own and unit else 1)
            values[index] = value if abs(value) < 1e30 else np.nan
        else:
            unreadable[index] = not is_blank(cells[index])
    _report_unreadable(column, unreadable[column.codes], table, context)
    return values


def _report_unreadable(column: Column, unreadable: np.ndarray, table: Table, context: Context) -> None:
    count = int(unreadable.sum())
    if not count:
        return
    row = int(unreadable.argmax())
    cell, where = column.cell(row), table.origins.where(row)
    fault = f"{quoted(column.name)} has {counted(count, 'unreadable cell')}, from {quoted(cell)} on {where}"
    if count > max(2, 0.05 * len(unreadable)) and re.search(r"\d", cell):
        raise ValueError(f"column {fault}; correct them, or check {flag('decimal', 'point|comma')}")
    context.note(f"Column {fault}; they count as missing.")


def _decimal_marks(text: str) -> dict[str, str]:
    """Map each mark that is surely used as the decimal one to a cell that shows it."""
    found = {mark: pattern.search(text) for mark, pattern in _SURELY_DECIMAL.items() if "," in text or mark == "."}
    return {mark: match[0] for mark, match in found.items() if match}


def _decimal_mark(column: Column, text: str, table: Table, context: Context) -> str:
    settle = f"pass {flag('decimal', 'point|comma')}"
    marks = _decimal_marks(text)
    if len(marks) == 2:
        raise ValueError(
            f"column {quoted(column.name)} has both decimal marks, in {quoted(marks['.'])} and "
            f"{quoted(marks[','])}; correct it or {settle}"
        )
    if marks:
        return next(iter(marks))
    doubtful = re.search(r"^[-+]?\d{1,3}([.,])\d{3}\b.*", text, re.MULTILINE)
    if not doubtful:
        return "."
    mark = doubtful[1]
    # Whole numbers in the hundreds beside 1,049, and never a fraction below 1: the mark groups thousands.
    if len(re.findall(r"^[1-9]\d\d(?![\d.,])", text, re.MULTILINE)) >= 5:
        context.note(
            f"The {_NAMES[mark]} in numbers like {quoted(doubtful[0])} was read as grouping thousands, "
            f"as the rest of the column is whole numbers; if not, {settle}."
        )
        return mark.translate(_SWAP_MARKS)
    numeric = (other for other in (*table.columns, *table.beside) if other.mostly(is_number))
    others = (other for other in numeric if not is_named(words.TIME, other))
    marks = _decimal_marks("\n".join(cell for other in others for cell in other.sample))
    if len(marks) == 1:
        return next(iter(marks))
    if mark == "." and table.separator in (",", None):
        return "."
    raise ValueError(
        f"the {_NAMES[mark]} in {quoted(doubtful[0])} (column {quoted(column.name)}) may be a decimal mark "
        f"or group thousands; {settle}"
    )


def looks_cumulative(values: np.ndarray, is_named_so: bool) -> bool | None:
    """Say whether values in time order are a running total; None if they cannot show it."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    rises, falls = changes[changes > 0], int((changes < 0).sum())
    if not rises.size:
        return False if falls > 1 else None
    rising = len(rises) / (len(rises) + falls)
    height = np.median(values) / np.median(rises)  # how many usual rises it took to get here
    if rising >= 0.7 and (is_named_so or (height > 200 and len(rises) >= 3)):
        return True
    if len(rises) >= 10 and (not falls or (falls <= 2 and rising >= 0.8 and values[0] > 30 * np.median(rises))):
        return True
    if rising > 0.98 and values.max() > 500 * np.median(rises):
        return True
    return None if not falls or (rising >= 0.8 and len(rises) >= 16) else False
