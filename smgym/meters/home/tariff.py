"""This module turns a tariff, fixed or dated, into one price for each slot."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from smgym.model.scenario import MAX_PRICE
from smgym.reader import MeterData, Prices, read_prices
from smgym.support import checks
from smgym.support.files import PathLike

MINUTES_PER_DAY = 1440
Tariff: TypeAlias = float | Sequence[float] | np.ndarray | Mapping[float, float] | pd.Series


def slot_prices(price: Tariff, period: int, name: str = "price") -> np.ndarray:
    """Return the mean price of a kWh in each slot of a day.

    `price` is one number; or a list that divides the day into equal parts; or a mapping from the hour at which
    each price starts to that price, the last of which runs on past midnight.
    """
    values: list[object]
    if isinstance(price, Mapping):
        by_minute = {round(60 * checks.number(f"the hour of a {name}", hour, 0, 24)): price[hour] for hour in price}
        starts = sorted(by_minute)
        values = [by_minute[start] for start in starts]
    else:
        values = list(price) if isinstance(price, list | tuple | np.ndarray) and np.ndim(price) else [price]
        if values and MINUTES_PER_DAY % len(values):
            raise ValueError(f"a list of {len(values)} {name}s does not divide a day into whole minutes")
        starts = [part * MINUTES_PER_DAY // len(values) for part in range(len(values))]
    if not values:
        raise ValueError(f"{name} is empty")
    prices = np.array([checks.number(name, value, -MAX_PRICE, MAX_PRICE) for value in values])
    return prices[np.searchsorted(starts, np.arange(MINUTES_PER_DAY), side="right") - 1].reshape(period, -1).mean(1)


def with_dated_prices(
    meter: MeterData,
    tariffs: tuple[Tariff, Tariff | None],
    file: PathLike | pd.DataFrame | None,
    columns: tuple[str | None, str | None],
    wear_cost: float,
    notes: list[str],
    **options: Any,
) -> tuple[Tariff, Tariff | None]:
    """Return the tariffs of import and export in one money, each dated one as a series on the meter's readings.

    `columns` are in `file`, or else in the meter's own. `options` are those of `read_prices`. Adds to `notes`.
    """
    is_default = isinstance(tariffs[0], float | int) and tariffs[0] == 1
    given = {"price": None if is_default else tariffs[0], "export_price": tariffs[1]}
    wanted: dict[str, Any] = {}
    for (role, tariff), column in zip(given.items(), columns, strict=True):
        if tariff is not None and column is not None:
            raise ValueError(f"give either {role} or {role}_column, not both")
        if tariff is not None:
            wanted[role] = tariff if isinstance(tariff, pd.Series) else False
        elif column is not None or (file is not None and role == "price"):
            wanted[role] = column
    dated = read_prices(meter, file, wanted, notes, **options)
    if file is not None and all(given[role] is not None for role in dated):
        raise ValueError("give either price or price_file, not both, unless export_price_column is in that file")
    if not dated and (unused := [name for name, value in options.items() if value is not None]):
        raise ValueError(
            f"price_{unused[0]} is about dated prices, and there are none; give price_file or price_column"
        )
    fixed = [slot_prices(own, 1, role)[0] for role, own in given.items() if own is not None and role not in dated]
    fixed.append(checks.number("wear_cost", wear_cost, 0, MAX_PRICE))
    factor = _in_one_money(dated, fixed, options.get("unit") is None, notes)
    times = pd.DatetimeIndex(meter.frame["time"])
    series = {role: pd.Series(own.values * (factor if own.unit else 1), times) for role, own in dated.items()}
    return series.get("price", tariffs[0]), series.get("export_price", tariffs[1])


def _in_one_money(dated: dict[str, Prices], fixed: list[float], may_stay_in_cents: bool, notes: list[str]) -> float:
    """Return the factor for the prices that were stated in cents, or refuse prices that are in different moneys."""
    if len(currencies := sorted({own.currency for own in dated.values() if own.currency})) > 1:
        raise ValueError(f"the prices are in {' and '.join(currencies)}; convert one of them, and rename its column")
    sizes = {role: float(np.nanmean(np.abs(own.values))) for role, own in dated.items()}
    in_cents = [sizes[role] for role, own in dated.items() if "cents" in str(own.unit)]
    others = [*fixed, *(sizes[role] for role, own in dated.items() if not own.unit)]
    is_alone = all("cents" in (own.unit or "cents") for own in dated.values())
    if may_stay_in_cents and is_alone and in_cents and 10 < max(others, default=0) / max(*in_cents, 1e-9) < 300:
        notes.append("but the other amounts of money look like cents, so prices were put back, and costs are in cents")
        return 100.0
    unstated = [size for role, size in sizes.items() if not dated[role].unit]
    if (
        len(dated) > 1
        and any(own.unit for own in dated.values())
        and max(unstated, default=0) > 30 * min(sizes.values()) > 0
    ):
        raise ValueError(
            f"{' and '.join(repr(own.name) for own in dated.values())} differ too much to be in one money, and one "
            "states no unit; give it with --price-unit kWh|cents/kWh|MWh (in Python, price_unit=)"
        )
    return 1.0


def dated_prices(prices: pd.Series, meter: MeterData, name: str = "price") -> np.ndarray:
    """Return the mean price over each of the meter's readings, or NaN. A price holds until the next."""
    values = read_prices(meter, None, {"price": prices, "export_price": False}, [])["price"].values
    if (np.abs(values) > MAX_PRICE).any():
        raise ValueError(f"a dated {name} must hold numbers from {-MAX_PRICE:g} to {MAX_PRICE:g}")
    return values
