"""This module finds the column that tells households apart, and keeps the one that was asked for."""

import re

import numpy as np
import pandas as pd

from smgym.reader.channels.channel import Channel
from smgym.reader.common import Context, flag, layout_key, listed, quoted, words
from smgym.reader.common.words import fold
from smgym.reader.tables.columns import count_repeats, is_code, is_identifier, names_a_quantity
from smgym.reader.tables.numbers import is_number
from smgym.reader.tables.table import Column, Table, is_blank, is_named
from smgym.reader.times.columns import Times

_MOST_DEVICES = 200


def household_column(table: Table, times: Times, context: Context) -> Column | None:
    """Return the column that tells several households apart, or that holds the one asked for."""
    columns = [column for column in table.open_columns if is_identifier(column)]
    columns = [column for column in columns if column.name not in context.layout.label_columns]
    columns.sort(key=lambda column: not is_named(words.HOUSEHOLD, column))
    if context.layout.household is not None:
        others = [
            column
            for column in table.open_columns
            if not column.mostly(is_number) or (is_code(column) and not names_a_quantity(column))
        ]
        for column in columns + others:
            if _is_household(column, context.layout.household).any():
                return column
    for column in columns:
        if len(column.cells) == 1 or 2 * len(column.cells) > len(column.codes):
            continue
        column = column.labels()
        names = [cell for cell in column.cells if not is_blank(cell)]
        if len(names) < 2 or _follows_registers(column, table):
            continue
        spans = pd.Series(times.wall).groupby(column.codes).agg(["min", "max"]).sort_values("min").to_numpy()
        if is_named(words.METER, column) and (spans[1:, 0] >= spans[:-1, 1]).all():
            context.note(f"The meters {listed(names)} follow one another, and were read as one household's.")
            continue
        asked = "" if context.layout.household is None else f", but not {quoted(context.layout.household)}"
        raise ValueError(
            f"column {quoted(column.name)} holds {len(names):,} households or meters ({listed(names)}){asked}; "
            f"choose one with {flag('household', 'ID')}, or if they are one home's, set {layout_key('label_columns')}"
        )
    return None


def _follows_registers(identifiers: Column, table: Table) -> bool:
    """Say whether the meters are one household's: each for another flow, or devices with names of their own."""
    may_be_devices = is_named(words.METER, identifiers) or is_named(words.DEVICE, identifiers)
    for column in table.open_columns:
        if len(column.cells) <= _MOST_DEVICES and not column.mostly(is_number):
            roles = np.array([words.role_of(cell) or "" for cell in column.cells], dtype=object)
            labels = column.codes if may_be_devices and set(roles) - {"", "other"} else None
            for codes in (pd.factorize(roles)[0][column.codes], labels):
                if codes is not None and count_repeats([codes]) == count_repeats([codes, identifiers.codes]):
                    return may_be_devices or column.name != identifiers.name or all(roles)
    return False


def _key(text: str) -> str:
    return fold(text.removesuffix(".0")).lstrip("0")


def _is_household(column: Column, household: str) -> np.ndarray:
    return np.array([bool(cell) and _key(cell) == _key(household) for cell in column.cells])


def household_rows(column: Column, context: Context) -> np.ndarray:
    context.understood["household"] = f"{context.layout.household} in {column.name}"
    return np.flatnonzero(_is_household(column, str(context.layout.household))[column.codes])


def one_household(channels: list[Channel], context: Context) -> list[Channel]:
    """Keep the channels of the household that was asked for, where the source names each channel's."""
    if (asked := context.layout.household) is not None:
        return [channel for channel in channels if channel.household and _key(channel.household) == _key(asked)]
    flows = {(channel.household, channel.role) for channel in channels if channel.household and channel.role != "other"}
    names = sorted({name for name, _ in flows})
    if len(names) > 1 and len({role for _, role in flows}) < len(flows):  # import and export may have a meter each
        raise ValueError(
            f"there are {len(names):,} households or meters ({listed(names)}); "
            f"choose one with {flag('household', 'ID')}"
        )
    return channels


def household_by_name(channels: list[Channel], context: Context) -> list[Channel]:
    """Keep the channels whose names hold the household asked for, where each has a column or a file."""
    if context.layout.household is None:
        return channels
    before = r"(?<!\d)" if context.layout.household.isdigit() else r"\b"  # 2 picks house2, but not house12
    pattern = re.compile(rf"{before}{re.escape(fold(context.layout.household))}\b")

    def is_under_its_heading(channel: Channel) -> bool:
        lines = (line for block in channel.origins.used_blocks() for line in block.heading)
        return any(words.mentions(pattern, line) and words.mentions(words.IDENTIFIER, line) for line in lines)

    kept = [channel for channel in channels if words.mentions(pattern, channel.header)]
    kept = kept or list(filter(is_under_its_heading, channels))
    if not kept:
        names = listed(dict.fromkeys(channel.household or channel.name for channel in channels))
        raise ValueError(f"household {quoted(context.layout.household)} is in no cell and in none of the names {names}")
    return kept
