"""This module is the reader's entry point: it loads a source, completes its layout, and follows that."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from smgym.reader.channels.channel import Channel, columns_of
from smgym.reader.channels.load import MeterSource, files_of, load
from smgym.reader.common import Context, Layout, checked_option, errors_prefixed, quoted
from smgym.reader.common.layout_file import LayoutSource, load_layout, write_layout
from smgym.reader.data import MeterData, ParsedSource
from smgym.reader.energy.balance import demand_and_solar
from smgym.reader.energy.grid import energy_columns, energy_on_grid
from smgym.reader.guess.layout import guess_layout, proposed_column
from smgym.reader.public.catalogue import public_name
from smgym.reader.public.frames import public_table
from smgym.reader.tables.stamps import MINUTE
from smgym.support.files import PathLike, check_writable

Names = str | Sequence[str] | None


def read_meter(
    source: MeterSource,
    *,
    unit: str | None = None,
    demand_column: Names = None,
    solar_column: Names = None,
    time_column: Names = None,
    household: str | int | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    readings: str | None = None,
    duplicates: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    start: str | date | None = None,
    interval_minutes: float | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
    metering: str | None = None,
    max_kw: float | None = None,
    other_columns: Names = None,
    layout: LayoutSource | None = None,
    save_layout: PathLike | None = None,
) -> MeterData:
    """Read one household's demand and solar from meter files or a data frame.

    An option is needed only where the source leaves it open, and an error then asks for it by name. Case, accents and
    punctuation in the name of a column do not matter, and some of its words are enough for a column of readings.

    Args:
        source: A file, a folder or a list of them, or a frame with its times in columns or in its index. A file may
            be delimited text, a workbook, NEM12 or Green Button XML, also in gzip or zip. The name of a public home is
            read as by `fetch_home`, unless a file has that name.
        unit: `"kWh"`, `"Wh"` or `"MWh"` for energy; `"kW"`, `"W"` or `"MW"` for mean power. It overrides the source's.
        demand_column: The column or register that holds demand, or several to add up.
        solar_column: The same for solar; `"none"` to read no solar.
        time_column: The column with the times, or the date column and the time-of-day column.
        household: Which of several homes to read: an identifier in the rows, or part of the name of a column or file.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`, for dates that fit more than one order.
        stamps: Whether a time marks the `"start"` or the `"end"` of its interval; the start, if nothing shows which.
        timezone: The household's zone, such as `"Europe/Paris"`, for times that are in another or for clocks that
            change on unusual dates.
        readings: `"cumulative"` for a running total, `"held"` for a power that holds until it changes, or `"interval"`.
        duplicates: What to keep of different readings for the same time: `"first"`, `"last"`, `"mean"` or `"sum"`.
        decimal: `"point"` or `"comma"`, for numbers that all look like `1,234`.
        separator: The character between cells, or `"tab"` or `"space"`. These two, `,`, `;` and `|` are found unaided.
        encoding: The name of a Python codec, for names in a legacy code page that come out wrong.
        start: For rows with no dates, when the first begins, such as `"2024-01-31 00:00"`. Each row is the next slot.
        interval_minutes: How long each reading lasts, with `start` or where the times do not show it.
        header_row: The line with the columns' names, from 1; 0 if there is none. Only 200 lines are searched for it.
        sheet: The name of a workbook's sheet, or its number from 1. By default all visible sheets are one home's.
        metering: `"net"` if demand and solar are really grid import and export, `"gross"` if not.
        max_kw: The most power that a real reading has; any above it is left out. It replaces the rule for absurd cells.
        other_columns: Columns that are never guessed to be demand or solar, such as prices or appliances.
        layout: A TOML file, or a mapping with its keys, that says how to read the source. Nothing that it states is
            guessed, and the options above override it.
        save_layout: Where to write the layout that was used, or as much of one as is known if the source is refused.

    Returns:
        The readings in even slots, with notes on all that was inferred, repaired or left out.

    Raises:
        ValueError: The source is unreadable, ambiguous or too large. The message names the cause.

    Example:
        >>> import pandas as pd
        >>> from smgym.meters import read_meter
        >>> times = pd.date_range("2024-01-15", periods=4, freq="30min")
        >>> data = read_meter(pd.DataFrame({"Load (kW)": [0.4, 0.8, None, 0.6]}, index=times))
        >>> round(data.demand_kwh, 3), data.interval_minutes, data.missing_slots
        (0.9, 30, 1)

        A layout states what the names leave open:

        >>> frame = pd.DataFrame({"A": [400, -200, 0, 600], "B": [0, 800, 400, 0]}, index=times)
        >>> layout = {"unit": "W", "columns": {"A": {"role": "net"}, "B": {"role": "solar"}}}
        >>> read_meter(frame, layout=layout).frame["demand_kwh"].round(3).tolist()
        [0.2, 0.3, 0.2, 0.3]
    """
    credit: list[str] = []
    own_layout = None
    if name := public_name(source):
        source, own_layout, *credit = public_table(name)
    given = load_layout(own_layout if layout is None else layout).with_options(
        unit=unit, time_column=time_column, household=household, date_order=date_order, stamps=stamps,
        timezone=timezone, readings=readings, duplicates=duplicates, decimal=decimal, separator=separator,
        encoding=encoding, start=start, interval_minutes=interval_minutes, header_row=header_row, sheet=sheet,
        max_kw=max_kw, other_columns=other_columns,
    )  # fmt: skip
    options = {"demand_column": demand_column, "solar_column": solar_column, "metering": metering}
    context = Context(given, **{key: checked_option(key, value) for key, value in options.items() if value is not None})
    context.name_readings(*context.demand_column, *context.solar_column)
    files = files_of(source)
    if save_layout:
        for path in (*files, layout) if isinstance(layout, str | os.PathLike) else files:
            check_writable(save_layout, spare=path)
    channels: list[Channel] = []
    try:
        with errors_prefixed("", None if layout is None else _key_in_layout):
            channels, raw_columns = load(source, context)
            context.layout = guess_layout(channels, raw_columns, context)
            meter = _follow_layout(channels, raw_columns, context, given)
    except ValueError as error:
        if not (save_layout and context.understood):
            raise
        write_layout(save_layout, context.layout_as_read(), {own.name: proposed_column(own) for own in channels})
        raise ValueError(f"{error}. The layout, as far as it is known, is in {save_layout}") from error
    if save_layout:
        write_layout(save_layout, context.layout_as_read(), {})
    return replace(meter, notes=(*credit, *meter.notes), _files=files)


def fetch_home(name: str) -> MeterData:
    """Return the readings of a public home. `smgym data` lists the homes, with their sources and licences.

    Its files are downloaded when first used, and checked by SHA-256 at each use. The environment variable `SMGYM_DATA`
    names the cache, by default `smgym` in the user's cache folder. `SMGYM_DATA_URL` names a mirror that serves
    `REPOSITORY/COMMIT/PATH`, or is `none` to forbid downloads.

    Args:
        name: `"fontana-1"` to `"fontana-17"`, each a year by the hour with solar and a tariff in the column `price`;
            `"ausgrid-12"`, a year by the half hour with solar; or `"refit-20"`, 16 months by the minute with four
            appliances in W.

    Returns:
        The readings, whose first note credits their publisher.

    Raises:
        ValueError: The name is unknown, or a file cannot be had. The message says what to do.
    """
    table, layout, credit = public_table(name)
    meter = read_meter(table, layout=layout)
    return replace(meter, notes=(credit, *meter.notes))


def _follow_layout(channels: list[Channel], raw_columns: list[Channel], context: Context, given: Layout) -> MeterData:
    """Read the channels as a complete layout says. The one that was `given` also applies to extra columns."""
    columns = columns_of(channels + raw_columns, context)
    stamps = context.layout.stamps
    used = {channel: replace(own, stamps=own.stamps or stamps) for channel, own in energy_columns(columns).items()}
    grid = energy_on_grid(used, context)
    demand, solar, net_metered = demand_and_solar(used, grid, context)
    if np.isnan(demand).all():
        raise ValueError(f"demand, {quoted(context.understood['demand'])}, holds no readings")
    if not np.nansum(demand):
        context.note(f"Demand, {quoted(context.understood['demand'])}, is 0 throughout.")
    minutes = grid.step / MINUTE
    for_extra_columns = replace(context, cache={}).with_keys(unit=given.unit, readings=given.readings)
    return MeterData(
        frame=pd.DataFrame({"time": grid.time, "demand_kwh": demand, "solar_kwh": solar}),
        interval_minutes=int(minutes) if minutes.is_integer() else minutes,
        net_metered=net_metered,
        understood=context.understood,
        notes=tuple(context.notes),
        _source=ParsedSource(channels, raw_columns, columns | used, replace(grid, kwh={}), for_extra_columns),
    )


def _key_in_layout(option: str, values: str) -> str:
    return "the layout's role" if option.endswith(("demand_column", "solar_column")) else f"the layout's {option}"
