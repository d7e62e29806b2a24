"""Four made-up days of one home, and the means to write them out."""

import numpy as np
import pandas as pd

from smgym.reader import read_meter

TIMES = pd.date_range("2024-01-11", periods=4 * 48, freq="30min")
ENDS = TIMES + pd.Timedelta("30min")
DEMAND = np.random.default_rng(0).integers(40, 1500, len(TIMES)) / 1000
SOLAR = np.round(np.maximum(0, np.sin((np.arange(len(TIMES)) % 48 - 12) * np.pi / 24)) * 0.9, 3)
IMPORT, EXPORT = np.maximum(DEMAND - SOLAR, 0).round(3), np.maximum(SOLAR - DEMAND, 0).round(3)
IS_DAY = (TIMES.hour >= 7) & (TIMES.hour < 22)
NONE = np.zeros(len(TIMES))


def text(header, *columns, sep=","):
    rows = (sep.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows] if header else rows) + "\n"


def commas(values):
    return [str(value).replace(".", ",") for value in values]


def same(value):
    return [value] * len(TIMES)


def day_rows(values, before, after=""):
    days = zip(TIMES[::48], values.reshape(-1, 48), strict=True)
    return "".join(f"{day.strftime(before)},{','.join(map(str, row))}{after}\n" for day, row in days)


def read_twice(source, folder, **options):
    """Read a source, and make sure that its saved layout, with no options, gives exactly the same."""
    saved = folder / ".saved.toml"
    data = read_meter(source, save_layout=saved, **options)
    try:
        again = read_meter(source, layout=saved)
    except ValueError as error:
        raise AssertionError(f"the saved layout is refused: {error}") from error
    pd.testing.assert_frame_equal(again.frame, data.frame, check_exact=True)
    assert (again.interval_minutes, again.net_metered) == (data.interval_minutes, data.net_metered)
    return data


def check(data, demand=DEMAND, solar=NONE):
    assert data.interval_minutes == 30
    assert list(data.frame.columns) == ["time", "demand_kwh", "solar_kwh"]
    assert list(data.frame["time"]) == list(TIMES)
    np.testing.assert_allclose(data.frame["demand_kwh"], demand, atol=1e-9)
    np.testing.assert_allclose(data.frame["solar_kwh"], solar, atol=1e-9)


def notes(data):
    return " ".join(data.notes)


PLAIN = text("Time,Consumption (kWh)", TIMES, DEMAND)
