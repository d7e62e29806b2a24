"""This module defines `MeterData`, which the reader returns, with what it keeps of its source."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from smgym.reader.channels.channel import Channel, Columns
from smgym.reader.common import Context
from smgym.reader.energy.grid import Grid


class ParsedSource(NamedTuple):
    """A ParsedSource keeps a meter's file as it was understood, so that more of it can be read later."""

    channels: list[Channel]
    raw_columns: list[Channel]
    columns: Columns
    grid: Grid
    context: Context


@dataclass(frozen=True, eq=False)
class MeterData:
    """A MeterData holds one household's energy in even slots, which are as long as its file's readings.

    `read_meter` and `fetch_home` return one. Demand is what the home used, and solar what its panels made.

    Attributes:
        frame: One row per slot, evenly spaced in elapsed time: a repeated clock hour is extra rows and a
            skipped one is no gap. `time` is the slot's start on the local wall clock; `demand_kwh` and
            `solar_kwh` are NaN where missing. `solar_kwh` is 0 throughout if the source has no solar.
        interval_minutes: The length of a slot, in minutes.
        net_metered: Whether `demand_kwh` and `solar_kwh` are really grid import and export.
        understood: How the source was read, by topic, such as `separator`, `time`, `unit` and `not used`.
        notes: Everything that was inferred, repaired or left out.
    """

    frame: pd.DataFrame = field(repr=False)
    interval_minutes: float
    net_metered: bool = False
    understood: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _source: ParsedSource | None = field(default=None, repr=False)
    _files: tuple[Path, ...] = field(default=(), repr=False)

    @property
    def demand_kwh(self) -> float:
        """Return the total of the demand readings that are present, in kWh."""
        return float(self.frame["demand_kwh"].sum())

    @property
    def solar_kwh(self) -> float:
        """Return the total of the solar readings that are present, in kWh."""
        return float(self.frame["solar_kwh"].sum())

    @property
    def missing_slots(self) -> int:
        """Return the number of slots with no demand reading."""
        return int(self.frame["demand_kwh"].isna().sum())


def source_files(meter: MeterData) -> tuple[Path, ...]:
    """Return the absolute paths of the files that the readings came from; a data frame has none."""
    return meter._files


def parsed_source(meter: MeterData) -> ParsedSource:
    """Return what the readings were read from, provided that their frame still has its times."""
    if meter._source is None:
        raise ValueError("these readings did not come from read_meter, so they have no other columns or clock")
    time = pd.Series(meter._source.grid.time).reindex(meter.frame.index)
    if not np.array_equal(time, meter.frame["time"]):
        raise ValueError("the times or index of the meter's frame were changed; pass that frame to read_meter")
    return meter._source
