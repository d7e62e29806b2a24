"""This module finds the channel of each price: in a series, in the meter's own file, or in a file of its own."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smgym.reader.channels.channel import Channel, columns_of, is_price, names_of, values_or_nan
from smgym.reader.channels.load import MeterSource, load
from smgym.reader.common import (
    ENERGY_ROLES,
    PRICE_ROLES,
    ColumnLayout,
    Context,
    Layout,
    column_key,
    flag,
    words,
)
from smgym.reader.data import MeterData, parsed_source
from smgym.reader.extra_columns import channel_named, find_extra_column
from smgym.reader.tables.table import Origins
from smgym.reader.times.columns import Times

_FEWEST_CENTS = 1.0  # that a kWh usually costs


class FoundPrices(NamedTuple):
    """FoundPrices holds a channel of prices, with how to read it."""

    channel: Channel
    column: ColumnLayout
    context: Context
    where: str = ""  # opens an error's message, to say which file is at fault


def wall_and_offset(times: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    wall, utc = (own.as_unit("ms").asi8 / 1000 for own in (times.tz_localize(None), times))
    return wall, wall - utc if times.tz else wall * np.nan


def prices_in_series(series: pd.Series, role: str, context: Context) -> FoundPrices:
    if not isinstance(series.index, pd.DatetimeIndex) or series.index.hasnans or series.index.nunique() < 2:
        raise ValueError(f"a dated {role} must be a series whose index holds two or more times, and no missing one")
    if not pd.api.types.is_numeric_dtype(series):
        raise ValueError(f"a dated {role} must hold numbers")
    values, origins = series.to_numpy(float, na_value=np.nan), Origins.of(np.arange(len(series)) + 1, "", "row")
    times = Times(*wall_and_offset(series.index), "start", zone=context.layout.file_timezone)
    channel = Channel(role, "", None, None, times, origins, lambda _: values)  # its name may outlive its unit
    own = context.scratch().with_keys(duplicates=context.layout.duplicates or "first")
    return FoundPrices(channel, ColumnLayout(), own)


def prices_in_meter_file(meter: MeterData, names: Mapping[str, Any], given: Layout) -> dict[str, FoundPrices]:
    """Find the prices in the meter's own file, by name or by their role in its layout."""
    stated = {}
    with suppress(ValueError):
        stated = {str(own.role): c.name for c, own in parsed_source(meter).columns.items() if own.role in PRICE_ROLES}
    found = {}
    for role, name in (stated | {role: name for role, name in names.items() if name is not None}).items():
        if name is not False:
            if given.file_timezone:
                raise ValueError("prices in the meter's own file are on its clock, so leave out price_timezone")
            source = parsed_source(meter)
            channel, column, context = find_extra_column(source, str(name))
            priced = columns_of(source.channels + source.raw_columns, Context(given)).get(channel, column)
            column = replace(priced, stamps=given.stamps or priced.stamps or column.stamps)
            column = _with_unit(channel, column, given.unit, (), context)
            found[role] = FoundPrices(channel, column, context.with_keys(readings=None))
    return found


def prices_in_own_file(
    source: MeterSource, names: Mapping[str, Any], where: str, context: Context
) -> dict[str, FoundPrices]:
    """Find the prices in a source of their own: by name, by their role in its layout, or as its only prices."""
    layout = context.layout
    context.name_readings(*(name for name in names.values() if name))
    channels, raw_columns = load(source, context)
    columns = columns_of(channels + raw_columns, context)
    chosen = {role: channel_named(str(name), channels, raw_columns) for role, name in names.items() if name}
    for channel, column in columns.items():
        if column.role in ENERGY_ROLES:
            raise ValueError(f"the layout's {column_key(channel.name)}: role must be price, export_price or ignore")
        is_open = column.role in PRICE_ROLES and names.get(column.role) is None
        if is_open and chosen.setdefault(str(column.role), channel) is not channel:
            raise ValueError(f"the layout gives the role {column.role} to more than one column")
    for role in (role for role, name in names.items() if name is None and role not in chosen):
        rest = [channel for channel in channels if not columns.get(channel, ColumnLayout()).role]
        chosen[role] = _only_prices([channel for channel in rest if channel not in chosen.values()] or rest)
    found = {}
    for role, channel in chosen.items():
        headings = [line for block in channel.origins.used_blocks()[:1] for line in block.heading]
        column = _with_unit(channel, columns.get(channel, ColumnLayout()), layout.unit, headings, context)
        found[role] = FoundPrices(channel, column, replace(context, notes=list(context.notes)), where)
    return found


def _only_prices(channels: list[Channel]) -> Channel:
    found = [channel for channel in channels if is_price(channel)] or channels
    if len(found) != 1:
        choices = f"any of {names_of(found)}" if found else "no column of numbers"
        raise ValueError(f"the prices could be {choices}; name them with {flag('price_column')}")
    return found[0]


def _with_unit(
    channel: Channel, column: ColumnLayout, default: str | None, headings: Sequence[str], context: Context
) -> ColumnLayout:
    """Fill in the unit of a price from the layout, or else from the column's header or the lines above it."""
    units_above = (words.price_unit(line, is_price=False) for line in headings if words.unit_of(line))
    above, header = next(filter(None, units_above), None), f"{channel.name} {channel.column} {channel.caption}"
    plain = words.DOUBTFUL_CENTS.sub("", header)
    if plain != header:
        is_too_low = pd.Series(values_or_nan(channel, context)).abs().median() < _FEWEST_CENTS
        header = plain if is_too_low or (words.price_unit(plain) or above) == "per MWh" else header
    return replace(column, unit=words.price_unit(column.unit or default or header) or above)
