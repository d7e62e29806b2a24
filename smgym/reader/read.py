"""The reader's entry point: check the options and run the stages in turn."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from smgym.reader.channels.load import MeterSource, load
from smgym.reader.common import COUNTING_FLAGS, Context, quoted
from smgym.reader.common.limits import MAX_ROWS
from smgym.reader.data import MeterData
from smgym.reader.energy.grid import energy_on_grid
from smgym.reader.extra_columns import Source
from smgym.reader.files.sources import meter_files
from smgym.reader.guess.balance import demand_and_solar
from smgym.reader.guess.cross_checks import with_gas_marked
from smgym.reader.guess.flows import choose_flows
from smgym.reader.tables.stamps import MINUTE
from smgym.support import checks
from smgym.support.files import PathLike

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
) -> MeterData:
    """Read one household's demand and solar from meter files or a data frame.

    Every option is found from the source if it can be, and asked for by name if it cannot.

    Args:
        source: A file, a folder or a list of them, or a frame with its times in columns or in its index. A file may
            be delimited text, a workbook, NEM12 or Green Button XML, also in gzip or zip.
        unit: `"kWh"`, `"Wh"` or `"MWh"` for energy; `"kW"`, `"W"` or `"MW"` for mean power.
        demand_column: The column or register that holds demand, or several to add up.
        solar_column: The same for solar; `"none"` to read no solar.
        time_column: The column with the times, or the date column and the time-of-day column.
        household: An identifier in the rows, or a part of the names of one household's columns.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`.
        stamps: Whether a time marks the `"start"` or the `"end"` of its interval.
        timezone: The household's zone, such as `"Europe/Paris"`.
        readings: `"cumulative"` for a running total, or `"interval"`.
        duplicates: What to keep of readings for the same time: `"first"`, `"last"`, `"mean"` or `"sum"`.
        decimal: `"point"` or `"comma"`.
        separator: The character between cells, or `"tab"` or `"space"`.
        encoding: The name of a Python codec.
        start: For rows with no dates, when the first begins, such as `"2024-01-31 00:00"`.
        interval_minutes: How long each reading lasts. It is needed with `start`.
        header_row: The line with the columns' names, counted from 1; 0 if there is none.
        sheet: The name of a workbook's sheet, or its number from 1.
        metering: `"net"` if demand and solar are really grid import and export, `"gross"` if not.
        max_kw: The most power that a real reading has; any above it is left out.
        other_columns: Columns that are neither demand nor solar, such as prices or appliances.

    Raises:
        ValueError: The source is unreadable, ambiguous or too large. The message names the cause.
    """
    decimal = _one_of("decimal", {".": "point", ",": "comma"}.get(decimal or "", decimal), "point", "comma")
    context = Context(
        unit=_one_of("unit", unit, "kWh", "Wh", "MWh", "kW", "W", "MW"),
        demand_column=_names(demand_column),
        solar_column=_names(solar_column),
        other_columns=_names(other_columns),
        time_column=_names(time_column),
        household=None if household is None else str(household),
        date_order=_one_of("date_order", date_order, "dmy", "mdy", "ymd"),
        stamps=_one_of("stamps", stamps, "start", "end"),
        timezone=_timezone(timezone),
        readings=_one_of("readings", readings, "interval", "cumulative"),
        duplicates=_one_of("duplicates", duplicates, "first", "last", "mean", "sum"),
        decimal={"point": ".", "comma": ","}.get(decimal or ""),
        separator=_separator(separator),
        encoding=encoding,
        start=_start(start, interval_minutes),
        interval_minutes=None
        if interval_minutes is None
        else checks.number("interval_minutes", interval_minutes, 1 / 60, 44640),
        header_row=None if header_row is None else checks.integer("header_row", header_row, 0, MAX_ROWS),
        sheet=None if sheet is None else str(sheet),
        metering=_one_of("metering", metering, "net", "gross"),
        max_kw=None if max_kw is None else checks.number("max_kw", max_kw, 0, math.inf),
    )
    channels, columns = load(source, context)
    channels = with_gas_marked(channels, context)
    flows = choose_flows(channels, context)
    main, *supplies = flows.values()
    used = [channel for parts in flows.values() for channel in parts]
    unused = [channel for channel in channels if channel not in used]
    grid = energy_on_grid(main, [channel for parts in supplies for channel in parts], context, unused)
    demand, solar, net_metered = demand_and_solar(flows, grid, context)
    if np.isnan(demand).all():
        raise ValueError(f"demand, {quoted(context.understood['demand'])}, holds no readings")
    if not np.nansum(demand):
        context.note(f"Demand, {quoted(context.understood['demand'])}, is 0 throughout.")
    minutes = grid.step / MINUTE
    return MeterData(
        frame=pd.DataFrame({"time": grid.time, "demand_kwh": demand, "solar_kwh": solar}),
        interval_minutes=int(minutes) if minutes.is_integer() else minutes,
        net_metered=net_metered,
        understood=context.understood,
        notes=tuple(context.notes),
        _source=Source(channels, columns, used, replace(grid, kwh={}), replace(context, parsed={})),
        _files=() if isinstance(source, pd.DataFrame | pd.Series) else _files(source),
    )


def _files(source: PathLike | Sequence[PathLike]) -> tuple[Path, ...]:
    paths = [source] if isinstance(source, str | os.PathLike) else source
    return tuple(file.resolve() for file in meter_files(paths))


def _start(start: str | date | None, interval_minutes: float | None) -> datetime | None:
    if start is None:
        return None
    if interval_minutes is None:
        raise ValueError(f"a start needs an interval; pass {COUNTING_FLAGS}")
    try:
        time = start if isinstance(start, datetime) else datetime.fromisoformat(str(start).strip())
        if 1900 <= time.year < 2200:
            return datetime.combine(time.date(), time.timetz())
    except ValueError:
        pass
    raise ValueError(f"start must be a date or time like 2024-01-31 00:00, from 1900 to 2199, not {quoted(start)}")


def _one_of(option: str, value: str | None, *choices: str) -> str | None:
    if value is not None and str(value).lower() not in map(str.lower, choices):
        raise ValueError(f"{option} must be one of {', '.join(choices)}, not {quoted(value)}")
    return None if value is None else str(value).lower()


def _names(names: Names) -> tuple[str, ...]:
    if names is None:
        return ()
    return tuple(map(str, names)) if isinstance(names, list | tuple) else (str(names),)


def _timezone(name: str | None) -> str | None:
    try:
        return None if name is None else ZoneInfo(name).key
    except (KeyError, ValueError, OSError, TypeError):
        raise ValueError(f"unknown timezone {quoted(name)}; use a name like Europe/Paris") from None


def _separator(name: str | None) -> str | None:
    separator = {"tab": "\t", r"\t": "\t", "space": " "}.get(name or "", name)
    if separator is not None and (len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0'):
        raise ValueError(f"separator must be one ASCII character, tab or space, not {quoted(name)}")
    return separator
