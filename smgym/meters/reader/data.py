"""What the reader returns."""

from dataclasses import dataclass, field

import pandas as pd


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
