"""Random homes with batteries, phases and dated prices, across zones and clock changes, against their true flows."""

import numpy as np
import pandas as pd
import pytest

from smgym.reader import read_meter, read_prices
from tests.reader.made_up import read_twice

CHANGES = {
    "Europe/Berlin": ["2024-03-31", "2024-10-27"],
    "Europe/Helsinki": ["2025-03-30", "2025-10-26"],
    "America/New_York": ["2024-03-10", "2024-11-03"],
    "Australia/Adelaide": ["2024-10-06", "2024-04-07"],
}
HEADERS = {"Europe/Berlin": "CET/CEST", "America/New_York": "America/New_York", "UTC": "UTC"}


class RandomHome:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.zone, self.minutes = self.pick(*CHANGES), self.pick(15, 30, 60)
        first = pd.Timestamp(self.pick(*CHANGES[self.zone])) - pd.Timedelta("2D")
        self.edges = pd.date_range(first, first + pd.Timedelta("4D"), freq=f"{self.minutes}min", tz=self.zone)
        hour, hours = np.array(self.edges.hour + self.edges.minute / 60)[:-1], self.minutes / 60
        self.demand = ((0.2 + random.gamma(2, 0.3, len(hour))) * hours).round(3)
        self.solar = (np.maximum(np.sin((hour - 6) * np.pi / 12), 0) * random.uniform(2, 4, len(hour)) * hours).round(3)
        surplus, has_battery = self.solar - self.demand, self.pick(True, True, False)
        self.charge = has_battery * np.where(hour < 2, hours, np.maximum(surplus, 0) / 2)
        self.discharge = has_battery * np.where(hour > 18, -surplus, 0)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def flows(self):
        net = self.demand - self.solar + self.charge - self.discharge
        phases = {
            f" L{n + 1}": share * self.demand + (n == 0) * (net - self.demand)
            for n, share in enumerate([0.5, 0.3, 0.2])
        }
        split = [
            {
                f"{flow}{phase}": np.maximum(sign * kwh, 0)
                for phase, kwh in parts.items()
                for flow, sign in (("Import", 1), ("Export", -1))
            }
            for parts in (phases, {"": net})
        ]
        battery = self.pick(
            {"Battery charge": self.charge, "Battery discharge": self.discharge},
            {"Battery": self.pick(1, -1) * (self.charge - self.discharge)},
        )
        return self.pick(*split, {"Grid": net}) | (battery if self.charge.any() else {}) | {"Solar": self.solar}

    def write_meter(self, path):
        """Return the options that the file leaves open."""
        flows, unit = self.flows(), self.pick("kWh", "Wh", "kW", "W")
        is_register = unit.endswith("h") and not flows.keys() & {"Grid", "Battery"} and self.pick(True, False)
        scale = (1 if "k" in unit else 1000) * (1 if "h" in unit else 60 / self.minutes)
        name, times = (
            ("Time", self.edges) if is_register else self.pick(("Time", self.edges[:-1]), ("End", self.edges[1:]))
        )
        if is_register:
            flows = {flow: np.cumsum([500, *kwh]) for flow, kwh in flows.items()}
        elif self.pick(True, False):
            flows["Solar"] = np.where(self.solar > 0, self.solar, np.nan)
        clock = self.pick("local", "offsets", "UTC")
        times = {"local": times.tz_localize(None), "offsets": times, "UTC": times.tz_convert("UTC")}[clock]
        frame = pd.DataFrame({name: times} | {f"{flow} ({unit})": kwh * scale for flow, kwh in flows.items()})
        if self.pick(True, False):
            frame = frame.melt(name, var_name="Register", value_name="Value")
        separator, decimal = self.pick((",", "."), (";", ","))
        frame.to_csv(path, index=False, sep=separator, decimal=decimal, float_format="%.7f")
        return {} if clock == "offsets" else {"timezone": self.zone}

    def prices(self, path):
        """Return the arguments and options of `read_prices`, and the true mean price over each reading."""
        first, count = self.edges[0].tz_convert("UTC").floor("h") - pd.Timedelta("30h"), 4 * 160
        quarters, step = pd.date_range(first, periods=count, freq="15min"), self.pick(1, 2, 4)
        is_start = np.arange(count) % step == 0
        zone, form = self.pick(*HEADERS), self.pick("series", "offsets", "header", "flag")
        if form in ("series", "offsets") and self.pick(True, False):
            is_start &= (self.random.random(count) < 0.2) | (np.arange(count) % (count - 4) == 0)
        values = self.random.integers(-50, 400, is_start.sum()) / 1000
        held = pd.Series(values[np.cumsum(is_start) - 1], quarters)[self.edges[0] : self.edges[-1]][:-1]
        truth, starts = held.to_numpy().reshape(len(self.demand), -1).mean(axis=1), quarters[is_start].tz_convert(zone)
        if form == "series":
            return (None, {"price": pd.Series(values, starts)}), {}, truth
        unit, scale = self.pick(("EUR/kWh", 1), ("ct/kWh", 100), ("EUR/MWh", 1000))
        times = {
            f"Start ({HEADERS[zone]})" if form == "header" else "Start": starts
            if form == "offsets"
            else starts.tz_localize(None)
        }
        pd.DataFrame(times | {f"Price ({unit})": scale * values}).to_csv(path, index=False)
        return (path, {"price": None}), {"timezone": zone} if form == "flag" else {}, truth


def check_home(seed, folder):
    home = RandomHome(seed)
    meter = read_twice(folder / "meter.csv", folder, **home.write_meter(folder / "meter.csv"))
    assert list(meter.frame["time"]) == list(home.edges[:-1].tz_localize(None))
    np.testing.assert_allclose(meter.frame["demand_kwh"], home.demand, atol=1e-5)
    np.testing.assert_allclose(meter.frame["solar_kwh"], home.solar, atol=1e-5)
    arguments, options, truth = home.prices(folder / "prices.csv")
    for own in meter, read_meter(folder / "meter.csv", layout=folder / ".saved.toml"):
        np.testing.assert_allclose(read_prices(own, *arguments, [], **options)["price"].values, truth, atol=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_true_flows_and_prices_by_guess_and_by_saved_layout(seed, tmp_path):
    check_home(seed, tmp_path)
