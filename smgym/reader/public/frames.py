"""This module turns a public home's files into one table, which is then read as a user's would be."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from smgym.reader.public.cache import fetch_files
from smgym.reader.public.catalogue import DATA_SETS, files_of_home

_FIRST_FONTANA_HOUR = "2016-07-31 23:00"  # on a clock with no summer time


def public_table(name: str) -> tuple[pd.DataFrame, dict[str, Any], str]:
    """Return a public home's table, the layout that it is read by, and a note that credits its publisher."""
    files = files_of_home(name)
    key = files[0].data_set
    readers: dict[str, Any] = {"fontana": _fontana, "ausgrid": _ausgrid, "refit": _refit}
    frame, unit = readers[key](*fetch_files(files))
    layout: dict[str, Any] = {"time_column": "time", "stamps": "start", "readings": "interval", "unit": unit}
    layout["other_columns"] = list(frame.columns.difference(["time", "demand", "solar"]))
    data_set = DATA_SETS[key]
    return frame, layout, f"{name} is from {data_set.credit} (licence: {data_set.licence}). {data_set.content}"


def _fontana(building: Path, pricing: Path, schema: Path) -> tuple[pd.DataFrame, str]:
    table = pd.read_csv(building)
    panels_kw = json.loads(schema.read_bytes())["buildings"][building.stem]["pv"]["attributes"]["nominal_power"]
    columns = {
        "time": pd.date_range(_FIRST_FONTANA_HOUR, periods=len(table), freq="h"),
        "demand": table["non_shiftable_load"],
        "solar": table["solar_generation"] * panels_kw / 1000,  # it is in Wh for each kW
        "price": pd.read_csv(pricing)["electricity_pricing"],
    }
    return pd.DataFrame(columns), "kWh"


def _ausgrid(path: Path) -> tuple[pd.DataFrame, str]:
    return pd.read_csv(path, header=0, names=["time", "demand", "solar"], parse_dates=["time"]), "kW"


def _refit(*months: Path) -> tuple[pd.DataFrame, str]:
    tables = [pd.read_csv(month, compression="gzip", parse_dates=["Time"]) for month in months]
    table = pd.concat(tables, ignore_index=True).rename(columns={"Time": "time", "Aggregate": "demand"})
    table.loc[table["demand"] == 0, table.columns[1:]] = float("nan")  # outages, of up to nine days, are written as 0
    return table, "W"
