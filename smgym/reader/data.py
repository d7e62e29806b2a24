"""What the reader returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from smgym.reader.extra_columns import Further, ParsedSource


@dataclass(frozen=True, eq=False)
class MeterData:
    """One household's energy, slot by slot.

    Attributes:
        frame: One row per slot, evenly spaced in elapsed time: a repeated clock hour is extra rows and a
            skipped one is no gap. `time` is the slot's start on the local wall clock; `demand_kwh` and
            `solar_kwh` are NaN where missing. `solar_kwh` is 0 throughout if the source has no solar.
        interval_minutes: The length of a slot.
        net_metered: Whether `demand_kwh` and `solar_kwh` are really grid import and export.
        understood: How the source was read, such as its separator, time columns and units.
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
        """The total of the demand readings that are present."""
        return float(self.frame["demand_kwh"].sum())

    @property
    def solar_kwh(self) -> float:
        """The total of the solar readings that are present."""
        return float(self.frame["solar_kwh"].sum())

    @property
    def missing_slots(self) -> int:
        """The number of slots with no demand reading."""
        return int(self.frame["demand_kwh"].isna().sum())


def source_files(meter: MeterData) -> tuple[Path, ...]:
    """Return the absolute paths of the files that the readings came from; a data frame has none."""
    return meter._files


def level_of(meter: MeterData, name: str) -> Further:
    """The mean in each slot of another column of the meter's file, in the file's own numbers; yes is 1 and no 0."""
    return _on_frame(meter, lambda source: source.level(name))


def energy_of(meter: MeterData, name: str) -> Further:
    """The signed kWh in each slot of another column of the meter's file."""
    return _on_frame(meter, lambda source: source.energy(name))


def _on_frame(meter: MeterData, read: Callable[[ParsedSource], Further]) -> Further:
    """Read a series on the slots of the meter's source, and keep those that are still in its frame."""
    further = read(parsed_source(meter))
    return further._replace(values=further.values[meter.frame.index])


def parsed_source(meter: MeterData) -> ParsedSource:
    """Return what the readings were read from, provided that their frame still has its times."""
    if meter._source is None:
        raise ValueError("these readings did not come from read_meter, so they have no further columns or clock")
    time = pd.Series(meter._source.grid.time).reindex(meter.frame.index)
    if not np.array_equal(time, meter.frame["time"]):
        raise ValueError("the times or index of the meter's frame were changed; pass that frame to read_meter")
    return meter._source
