"""This module gathers a file's readings into slots, and splits those into training and held-out days."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smgym.meters.home.tariff import MINUTES_PER_DAY, Tariff, dated_prices, slot_prices
from smgym.model.chains import MAX_PERIOD
from smgym.reader import MeterData
from smgym.support import checks

MAX_SLOTS = 1_000_000
MIN_DAYS = 3
_FEWEST_SLOTS = 4
SPLITS = ("interleaved", "last")
_DEFAULT_SLOT_MINUTES, _FEWEST_SLOT_MINUTES = 60, MINUTES_PER_DAY // MAX_PERIOD
_DAYS_FOR_WEEKLY_BLOCKS = 168
_MOST_UNPRICED = 0.1  # share of the slots


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """A trace is a home's true demand, solar and prices in consecutive slots. Its arrays are all `[slot]`.

    Fit or tune a controller only on the slots of `training`. Those of `held_out`, about a third, score it.

    Attributes:
        time: Each slot's start on the wall clock.
        demand_kwh: What the home used. It is NaN in a gap, which is a slot with no reading of demand.
        solar_kwh: What its solar made. It is NaN in a gap too.
        slot_minutes: The length of a slot.
        notes: What a user should know about the slots.
        price: Of a kWh that is drawn; by default 1.
        export_price: Of one that is exported; by default 0.
        net_load: Whether the solar is hidden along with the demand.
        split: `interleaved` holds out every third block of days, so that both parts cover every season; `last`
            holds out the final third of the days.
        slot_of_reading: The slot of each row of the meter's frame, `[row]`.
    """

    time: pd.DatetimeIndex
    demand_kwh: np.ndarray
    solar_kwh: np.ndarray
    slot_minutes: int
    notes: tuple[str, ...] = ()
    price: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(1))
    export_price: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1))
    net_load: bool = False
    split: str = SPLITS[0]
    slot_of_reading: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, int))

    def __post_init__(self) -> None:
        for name in ("price", "export_price"):
            object.__setattr__(self, name, np.array(np.broadcast_to(getattr(self, name), len(self.time)), float))

    @property
    def slot_hours(self) -> float:
        """Return the length of a slot in hours."""
        return self.slot_minutes / 60

    @cached_property
    def public(self) -> "Trace":
        """Return the trace as an observer is told it, with 0 for all that is private. Predictors read only this."""
        hidden: dict[str, Any] = {f"{name}_kwh": 0 * self.demand_kwh for name in private_series(self.net_load)}
        return dataclasses.replace(self, **hidden)

    @property
    def private_kwh(self) -> np.ndarray:
        """Return what is to be hidden: the demand, less any solar that is private."""
        return self.demand_kwh - (self.solar_kwh - self.public_solar_kwh)

    @property
    def public_solar_kwh(self) -> np.ndarray:
        """Return the solar that an observer is told, which is 0 with a net load."""
        return self.public.solar_kwh

    @property
    def period(self) -> int:
        """Return the number of slots in a day."""
        return MINUTES_PER_DAY // self.slot_minutes

    @cached_property
    def time_of_day(self) -> np.ndarray:
        """Return each slot's index within its day, from 0 at midnight."""
        return np.asarray((self.time.hour * 60 + self.time.minute) // self.slot_minutes, dtype=np.int64)

    @cached_property
    def present(self) -> np.ndarray:
        """Return the mask of the slots that are no gap."""
        return ~np.isnan(self.demand_kwh)

    @cached_property
    def day(self) -> np.ndarray:
        """Return the index of each slot's day, among the days that have readings."""
        dates = self.time.to_numpy().astype("datetime64[D]")
        return np.searchsorted(np.unique(dates[self.present]), dates)

    @cached_property
    def block_days(self) -> int:
        """Return 7, because neighbouring days resemble each other; or 1 if there would be too few weeks."""
        return 7 if self.count_days(self.present) >= _DAYS_FOR_WEEKLY_BLOCKS else 1

    @cached_property
    def block(self) -> np.ndarray:
        """Return the index of each slot's block of `block_days` days. Errors come from leaving out whole blocks."""
        return self.day // self.block_days

    @cached_property
    def held_out(self) -> np.ndarray:
        """Return the mask of the slots on which controllers are scored. It has no gap."""
        if self.split == "last":
            days = self.count_days(self.present)
            return self.present & (self.day >= days - days // 3)
        return self.present & (self.block % 3 == 1)

    @cached_property
    def training(self) -> np.ndarray:
        """Return the mask of the slots from which controllers are made. It has no gap."""
        return self.present & ~self.held_out

    def check_held_out(self) -> None:
        """Raise `ValueError` if no slot is held out, as in the copy of a home that a learner is given."""
        if not self.held_out.any():
            raise ValueError("a task's household has no held-out days; to validate, fit its meter again")

    def count_days(self, slots: np.ndarray) -> int:
        """Return the number of days on which the mask `slots` has a slot."""
        return len(np.unique(self.day[slots]))

    def gather(self, readings: np.ndarray, how: str = "sum") -> np.ndarray:
        """Return each slot's `"sum"` or `"mean"` (`how`) of `readings[row of the meter's frame]`, or NaN if none."""
        counts = np.bincount(self.slot_of_reading, ~np.isnan(readings))
        sums = np.bincount(self.slot_of_reading, np.nan_to_num(readings))
        return sums / np.where(counts > 0, counts if how == "mean" else 1, np.nan)

    def by_time_of_day(self, values: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """Return the mean of `values` over `slots` at each time of day, or the overall mean at a time with none."""
        groups = pd.Series(values[slots]).groupby(self.time_of_day[slots])
        means = groups.mean().clip(groups.min(), groups.max())  # equal values keep their last digit
        return np.array(means.reindex(range(self.period), fill_value=values[slots].mean()))

    def usual_prices(self) -> np.ndarray:
        """Return the training days' means, `[time of day, price | export price]`."""
        return np.transpose([self.by_time_of_day(price, self.training) for price in (self.price, self.export_price)])

    def describe_split(self) -> str:
        """Return in words how many days are for training, and which are held out."""
        which = "the last third" if self.split == "last" else f"every third {'week' if self.block_days == 7 else 'day'}"
        return (
            f"{self.count_days(self.training)} training days and {self.count_days(self.held_out)} held-out days "
            f"({which})"
        )


def private_series(net_load: bool) -> tuple[str, ...]:
    """Name the series that an observer is not told. The others, the clock and the readings are public."""
    return ("demand", "solar") if net_load else ("demand",)


def watt_hours(kwh: Any) -> Any:
    """Round kWh to the whole watt-hours that a meter shows."""
    return np.rint(1000 * kwh)


def make_trace(
    meter: MeterData,
    slot_minutes: int | None = None,
    *,
    price: Tariff = 1.0,
    export_price: Tariff | None = None,
    weekend_price: Tariff | None = None,
    net_load: bool = False,
    held_out: str = SPLITS[0],
) -> Trace:
    """Add up the readings of each slot. No energy is lost and no gap is filled."""
    net_load, split = checks.flag("net_load", net_load), checks.one_of("held_out", held_out, SPLITS)
    slot_minutes = _checked_slot_minutes(slot_minutes, meter.interval_minutes)
    readings_per_slot = round(slot_minutes / meter.interval_minutes)
    frame = meter.frame
    if len(frame) > MAX_SLOTS * readings_per_slot:
        raise ValueError(f"the readings span over {MAX_SLOTS:,} slots, which is the limit; use longer slots")
    clock = pd.DatetimeIndex(frame["time"]).tz_localize(None)
    starts = clock.floor(f"{slot_minutes}min")
    # An hour that the clock repeats makes slots of its own.
    begins = np.ones(len(frame), bool)
    begins[1:] = (starts[1:] != starts[:-1]) | (clock[1:] <= clock[:-1])
    slot = np.cumsum(begins) - 1
    demand, solar = (frame[column].to_numpy(float) for column in ("demand_kwh", "solar_kwh"))
    if (demand < 0).any() or (solar < 0).any() or np.isinf(demand).any() or np.isinf(solar).any():
        raise ValueError("demand and solar must be finite and not negative in every reading")

    readings = np.bincount(slot, ~np.isnan(demand))
    present = readings > 0
    used, made = (np.where(present, np.bincount(slot, np.nan_to_num(values)), np.nan) for values in (demand, solar))
    notes = []
    if partial := np.count_nonzero(present & (readings < readings_per_slot)):
        notes.append(f"slots that lack some of their readings ({partial:,}) hold only the energy that was recorded")
    if np.nansum(solar) > 0 and (no_solar := np.count_nonzero(np.isnan(solar) & ~np.isnan(demand))):
        notes.append(f"{no_solar:,} readings have demand but no figure for solar, which is taken as 0")
    if unused := np.nansum(solar[~present[slot]]):
        notes.append(f"{unused:,.3f} kWh of solar fall in slots with no reading of demand, and are left out")
    if meter.net_metered and not net_load:
        notes.append(
            "with only import and export, the results are about hiding the import from someone who is told the "
            "export; --net-load hides both, and is the right reading of such a file"
        )
    trace = Trace(starts[begins], used, made, slot_minutes, net_load=net_load, split=split, slot_of_reading=slot)
    if (days := trace.count_days(present)) < MIN_DAYS:
        raise ValueError(f"a fit needs readings of demand on at least {MIN_DAYS} days, and there are {days}")
    for part, slots, least_days in (("training", trace.training, 1.5), ("held-out", trace.held_out, 0.5)):
        if (count := np.count_nonzero(slots)) < (least := max(least_days * trace.period, _FEWEST_SLOTS)):
            raise ValueError(
                f"there are too few readings: the {part} days have {count} slots of {slot_minutes} minutes, and need "
                f"{least:.0f}; give at least {MIN_DAYS} whole days, and more if the slots are long"
            )
    if not trace.demand_kwh[trace.training].any():
        raise ValueError("demand is 0 on all the training days, so there is nothing to hide")
    prices = _prices(trace, meter, "price", price, notes)
    if weekend_price is not None:
        weekends = _prices(trace, meter, "weekend_price", weekend_price, notes)
        prices = np.where(trace.time.day_of_week >= 5, weekends, prices)
    if not prices[trace.training].any():
        raise ValueError("price must differ from 0 at some time of day")
    export_prices = _prices(trace, meter, "export_price", 0.0 if export_price is None else export_price, notes)
    return dataclasses.replace(trace, notes=tuple(notes), price=prices, export_price=export_prices)


def finer_readings(meter: MeterData, trace: Trace) -> np.ndarray:
    """Return the meter's own readings within each slot, `[slot, reading, demand | solar]`.

    Demand is NaN where a reading is missing. Solar beside that goes to the slot's other readings, so none is lost.
    """
    if (count := round(trace.slot_minutes / meter.interval_minutes)) < 2:
        raise ValueError(
            f"there are no finer readings to follow: the file's are {meter.interval_minutes:g} minutes long, as the "
            "slots are; use longer slots, or a file by the minute"
        )
    frame, readings = meter.frame, np.full((len(trace.time), count, 2), np.nan)
    since = pd.DatetimeIndex(frame["time"]).tz_localize(None) - trace.time[trace.slot_of_reading]
    index = (since / pd.Timedelta(minutes=meter.interval_minutes) + 1e-6).astype(int)
    readings[trace.slot_of_reading, index] = np.column_stack([frame["demand_kwh"], frame["solar_kwh"].fillna(0)])
    missing = np.isnan(readings[..., 0])
    unplayed = np.nansum(readings[..., 1] * missing, axis=1) / np.maximum(np.sum(~missing, axis=1), 1)
    readings[..., 1] += unplayed[:, None]
    return readings


def _prices(trace: Trace, meter: MeterData, name: str, tariff: Tariff, notes: list[str]) -> np.ndarray:
    """Return a tariff's price in each slot. Adds to `notes`."""
    if not isinstance(tariff, pd.Series):
        return slot_prices(tariff, trace.period, name)[trace.time_of_day]
    prices = trace.gather(dated_prices(tariff, meter, name), "mean")
    known = ~np.isnan(prices)
    unpriced, slots = np.count_nonzero(trace.present & ~known), np.count_nonzero(trace.present)
    if unpriced > _MOST_UNPRICED * slots or not (known & trace.training).any():
        raise ValueError(
            f"{unpriced:,} of the {slots:,} slots have no {name}: the readings run from {trace.time[0]} to "
            f"{trace.time[-1]}, and the prices from {tariff.first_valid_index()} to {tariff.last_valid_index()}"
        )
    if unpriced:
        notes.append(f"{unpriced:,} slots have no {name}, and take the training days' mean for their time of day")
    return np.where(known, prices, trace.by_time_of_day(prices, known & trace.training)[trace.time_of_day])


def shortest_slot_minutes(interval: float, at_least: int = _FEWEST_SLOT_MINUTES) -> int:
    """Return the shortest slot that divides a day, and that readings of `interval` minutes fill."""
    for length in range(at_least, MINUTES_PER_DAY + 1):
        if MINUTES_PER_DAY % length == 0 and _is_multiple(length, interval):
            return length
    raise ValueError(f"readings of {interval:g} minutes cannot be gathered into slots that divide a day")


def _checked_slot_minutes(asked: int | None, interval: float) -> int:
    if asked is None:
        return shortest_slot_minutes(interval, _DEFAULT_SLOT_MINUTES)
    length = checks.integer("slot_minutes", asked, _FEWEST_SLOT_MINUTES, MINUTES_PER_DAY)
    if MINUTES_PER_DAY % length:
        raise ValueError(f"slot_minutes must divide a day evenly, and {length} does not")
    if not _is_multiple(length, interval):
        raise ValueError(f"slot_minutes must be a multiple of the readings' {interval:g} minutes, not {asked}")
    return length


def _is_multiple(length: int, interval: float) -> bool:
    return abs(length / interval - max(round(length / interval), 1)) < 1e-6
