"""This module reads dated prices onto a meter's slots, from a file, from the meter's own file or from a series."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smgym.reader.channels.load import MeterSource
from smgym.reader.common import (
    ColumnLayout,
    Context,
    Layout,
    column_key,
    errors_prefixed,
    flag,
    quoted,
    with_flags_renamed,
    words,
    zone_of,
)
from smgym.reader.common.layout_file import LayoutSource, load_layout
from smgym.reader.data import MeterData, parsed_source
from smgym.reader.energy.clock import UTC_NOTE, Clock
from smgym.reader.energy.grid import Grid
from smgym.reader.energy.intervals import average
from smgym.reader.extra_columns import averaged_intervals, slot_starts
from smgym.reader.price_sources import (
    FoundPrices,
    prices_in_meter_file,
    prices_in_own_file,
    prices_in_series,
    wall_and_offset,
)
from smgym.reader.tables.stamps import MINUTE, time_text

_FLAGS = {"unit": "price_unit", "timezone": "price_timezone", "stamps": "price_stamps"}
_DEAREST_KWH = 5.0  # in most currencies, prices that are usually above this are for a MWh, or in cents


class Prices(NamedTuple):
    """Prices holds one price for each row of a meter's frame, in whole money for a kWh."""

    name: str
    values: np.ndarray  # NaN where there is none
    unit: str | None  # as it was stated, such as "cents per kWh"
    currency: str | None


def read_prices(
    meter: MeterData,
    source: MeterSource | None,
    wanted: Mapping[str, Any],
    notes: list[str],
    *,
    layout: LayoutSource | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    stamps: str | None = None,
) -> dict[str, Prices]:
    """Return the mean price over the time of each of the meter's readings, for `price` and for `export_price`.

    Args:
        meter: The readings.
        source: A file or a frame of prices; with None, columns are those of the meter's own file.
        wanted: For each role, a column's name, a series, or None for the column that looks like prices. A role that
            the layout gives to a column is read as well, unless it is mapped to `False`.
        notes: What the user should know is added to these.
        layout: That of `source`.
        unit: Of the prices that state none, or else of all.
        timezone: That of the prices' times, if they give no offset and it is not the household's.
        stamps: Whether a time is the `start` or the `end` of its price.
    """
    given = _given_layout(layout, timezone, stamps)
    if unit is not None and not words.price_unit(str(unit)):
        raise ValueError(f"price_unit must be kWh, cents/kWh or MWh, not {quoted(unit)}")
    grid, rows, home = _slots_of(meter)
    context = Context(replace(given, timezone=home.timezone), fallback_date_order=home.date_order)
    context.is_extra_column = context.is_price_file = True
    series = {role: own for role, own in wanted.items() if isinstance(own, pd.Series)}
    names = {**wanted, **dict.fromkeys(series, False)}
    if source is None:
        found = prices_in_meter_file(meter, names, given)
    else:
        where = "in the price frame: " if isinstance(source, pd.DataFrame) else f"in the price file {source}: "
        with errors_prefixed(where, _price_flag):
            found = prices_in_own_file(source, names, where, context)
    found |= {role: prices_in_series(own, role, context) for role, own in series.items()}
    overrides, prices = all(own.column.unit for own in found.values()), {}
    for role, own in found.items():
        if role in series and given == Layout() and series[role].index.equals(pd.Index(meter.frame["time"])):
            values = own.channel.read(own.context)
        else:
            values = _slot_means(own, role, grid)[rows]
        stated = words.price_unit(unit) if unit and (overrides or not own.column.unit) else own.column.unit
        currency = words.currency_of(f"{own.channel.description} {own.channel.caption}")
        prices[role] = Prices(own.channel.name, _per_kwh(values, stated), stated, currency)
        _note_doubts(role, prices[role], own.column, own.context)
        for note in own.context.notes:
            if note not in (*meter.notes, UTC_NOTE):  # slots are matched by the instant, so UTC is of no concern
                notes.append(f"prices: {with_flags_renamed(note, _price_flag) if own.context.is_price_file else note}")
    return prices


def _given_layout(source: LayoutSource | None, timezone: str | None, stamps: str | None) -> Layout:
    """Return the layout of prices with its flags applied. Its zone is the file's, since the household has its own."""
    layout = load_layout(source, "price layout")
    with errors_prefixed("price_"):
        layout = layout.with_options(stamps=stamps)
    zone = layout.file_timezone or layout.timezone
    if timezone is not None:
        zone_of(zone := timezone, "price_timezone")
    return replace(layout, file_timezone=zone)


def _slot_means(found: FoundPrices, role: str, grid: Grid) -> np.ndarray:
    channel, column, context, where = found
    with errors_prefixed(where, _price_flag if context.is_price_file else None):
        clock, intervals = averaged_intervals(channel, replace(column, role=role), context)
    if clock.is_absolute and not (grid.clock.is_absolute or clock.zone) and context.is_price_file:
        is_utc = not clock.offsets.any()
        finding = f"the times of {quoted(channel.name)} are in {'UTC' if is_utc else 'a stated zone'}, and the meter's"
        if is_utc and where:
            raise ValueError(f"{where}{finding} in no known zone; pass {flag('timezone', 'Area/City')}")
        context.note(f"{finding} were taken to be so too; if not, give the meter its zone: --timezone, or timezone=.")
    values = average(intervals, slot_starts(grid, clock), grid.step)
    if np.isnan(values).all():
        own, meter = (f"{time_text(wall.min())} to {time_text(wall.max())}" for wall in (channel.times.wall, grid.wall))
        raise ValueError(f"{where}{quoted(channel.name)} runs from {own}, and the meter's readings from {meter}")
    return values


def _price_flag(option: str, values: str) -> str:
    """Name the flag that reaches a price file, or else the key of its layout."""
    option = "timezone" if option == "file_timezone" else option
    if option in _FLAGS or option.startswith(("price", "export_price")):
        return flag(_FLAGS.get(option, option), values or "ZONE")
    return f"{option} in a layout for {flag('price_layout', 'FILE')}"


def _slots_of(meter: MeterData) -> tuple[Grid, Any, Layout]:
    """Return the meter's slots, those of them that its frame has, and its layout. The frame may be made by hand."""
    with suppress(ValueError):
        source = parsed_source(meter)
        return source.grid, meter.frame.index, source.context.layout_as_read()
    times = pd.DatetimeIndex(meter.frame["time"])
    wall, offset = wall_and_offset(times)
    firsts = np.flatnonzero(np.diff(np.nan_to_num(offset), prepend=np.inf))
    clock = Clock((wall - offset)[firsts[1:]], offset[firsts], is_absolute=True) if times.tz else Clock()
    return Grid(wall - np.nan_to_num(offset), meter.interval_minutes * MINUTE, clock, {}), slice(None), Layout()


def _per_kwh(values: np.ndarray, unit: str | None) -> np.ndarray:
    money, _, energy = (unit or "per kWh").partition("per ")
    return values / words.UNITS[energy].scale / (100 if money else 1)


def _note_doubts(role: str, prices: Prices, column: ColumnLayout, context: Context) -> None:
    name, usual = quoted(prices.name), pd.Series(prices.values).abs().median()
    if prices.unit not in (None, "per kWh"):
        context.note(f"{name} is stated as {prices.unit}, and was converted to whole money per kWh.")
    elif not prices.unit and usual > _DEAREST_KWH:
        context.note(
            f"{name} states no unit, and was read as for a kWh, though at about {usual:,.0f} it looks like "
            f"a MWh's or like cents; if so, pass {flag('price_unit', 'MWh|cents/kWh')}."
        )
    elif not prices.unit and (sign := words.DOUBTFUL_CENTS.search(prices.name)):
        guess = f"{name} is too low for {sign[0]} to mean cents, so it was read as whole money"
        context.note_guess(guess, flag("price_unit", "cents/kWh"))
    if role == "export_price" and not column.sign and np.mean(prices.values < 0) > np.mean(prices.values > 0):
        context.note(
            f"{name} is mostly below 0, so exporting costs money. If a minus there means that the home is paid, "
            f"write [{column_key(prices.name)}] and below it sign = -1 in a file for {flag('price_layout', 'FILE')}."
        )
