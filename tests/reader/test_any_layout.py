"""One known trace in random layouts, with totals, decoys and spikes: the right total, or a flag that leads to it."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest

from tests.reader.made_up import read_twice

SPELLINGS = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M+02:00", "%H:%M %d %b %Y"]
NAMES = ["Consumption", "Verbrauch", "Import", "Value", "Energy", "1.8.0", "Q"]


class RandomFile:
    """A random way to write the trace, and the answers of a user who knows it."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        minutes = self.pick(15, 30, 60)
        self.step = pd.Timedelta(minutes=minutes)
        self.times = pd.date_range(self.pick("2025-02-02", "2025-06-14"), periods=3 * 1440 // minutes, freq=self.step)
        self.kwh = (random.gamma(2, 0.3, len(self.times)) * minutes / 60 + 0.02).round(3)
        self.unit = self.pick("kWh", "Wh", "kW", "W")
        self.scale = (1 if "k" in self.unit else 1000) * (1 if "h" in self.unit else 60 / minutes)
        self.spikes = random.choice(len(self.times), self.pick(0, 0, 1, 3), replace=False)
        self.name = self.pick(*NAMES) if self.unit.endswith("h") else self.pick("Load", "Power", "Q")
        self.suffix = self.pick(f" ({self.unit})", f" [{self.unit}]", "")
        self.stamps, self.spelling = self.pick("start", "end", "both", "range"), self.pick(*SPELLINGS)
        self.separator, self.decimal = self.pick((",", "."), (";", ","), ("\t", "."), (";", "."))
        self.shape = self.pick("columns", "columns", "rows", "blocks", "side by side")

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    @property
    def expected(self):
        return np.where(np.isin(range(len(self.kwh)), self.spikes), np.nan, self.kwh)

    def answer(self, message):
        """What to pass for the first flag that a refusal names."""
        option = re.search(r"--([a-z-]+)", message)[1].replace("-", "_")
        names = [name for name in re.findall(r"'([^']*)'", message) if self.name in name]
        answers = {
            "unit": self.unit,
            "demand_column": next(iter(names), self.name),
            "date_order": "mdy" if self.spelling.startswith("%m") else "dmy",
            "decimal": self.decimal,
            "readings": "interval",
        }
        return {option: answers[option]}

    def timed(self, starts, ends, values):
        first, last = starts.strftime(self.spelling), ends.strftime(self.spelling)
        columns = {"start": {"Time": first}, "end": {"Time": last}, "both": {"From": first, "To": last}}
        return pd.DataFrame(columns.get(self.stamps, {"Period": first + " to " + last}) | values)

    def decoys(self):
        count, noise = len(self.kwh), self.random.random(len(self.kwh))
        found = {
            "Cost": self.kwh * 0.31,
            "Plant": np.full(count, 55501234),
            f"Spare{self.suffix}": np.zeros(count),
            "Gas (m3)": noise,
            "Temperature": 20 * noise,
            "Reactive (kvarh)": self.kwh * noise,
            f"Kettle{self.suffix}": self.kwh * noise * (noise > 0.8) * self.scale * bool(self.suffix),
        }
        return {name: values for name, values in found.items() if self.random.random() < 0.3}

    def series(self, name, values, decoys):
        frame = self.timed(self.times, self.times + self.step, {name: values} | decoys)
        if self.unit.endswith("h") and self.random.random() < 0.6:
            days, sums = self.times[self.times.hour + self.times.minute == 0], values.reshape(3, -1).sum(axis=1)
            totals = self.timed(days, days + pd.Timedelta("1D"), {name: sums})
            whole = self.timed(days[:1], days[-1:] + pd.Timedelta("1D"), {name: [values.sum()]})
            labelled = whole.assign(**{whole.columns[0]: "Total"})
            frame = pd.concat([frame, *self.pick([totals], [whole], [totals, whole], [labelled])], ignore_index=True)
        return frame[:: self.pick(1, 1, -1)].reset_index(drop=True)

    def tables(self):
        values, decoys = self.kwh * self.scale, self.decoys()
        values[self.spikes] = self.random.uniform(1e3, 1e6, len(self.spikes)).round() * self.scale
        main = self.series(self.name + self.suffix, values, decoys if self.shape == "columns" else {})
        tables = [main, *(self.series(name, own, {}) for name, own in list(decoys.items())[:2] if name != "Plant")]
        if self.shape == "rows":
            long = [t.rename(columns={t.columns[-1]: "Amount"}).assign(Register=t.columns[-1]) for t in tables]
            return [pd.concat(long).sort_index(kind="stable")]
        return {"columns": [main], "blocks": tables, "side by side": [pd.concat(tables[::-1], axis=1)]}[self.shape]

    def write(self, folder):
        options = {"sep": self.separator, "decimal": self.decimal, "index": False, "float_format": "%.12g"}
        content = self.pick("", "My meter\n\n") + "\n".join(table.to_csv(**options) for table in self.tables())
        (folder / "meter").write_bytes(self.pick(bytes, gzip.compress)(content.encode(self.pick("utf-8", "utf-16"))))
        return folder / "meter"


def check_layout(seed, folder):
    layout, options = RandomFile(seed), {}
    path = layout.write(folder)
    while True:
        try:
            data = read_twice(path, folder, **options)
            break
        except ValueError as refusal:
            answer = layout.answer(str(refusal))
            assert not answer.keys() & options.keys(), refusal  # noqa: PT017
            options |= answer
    assert data.demand_kwh == pytest.approx(np.nansum(layout.expected))
    assert list(data.frame.dropna()["time"]) == list(layout.times[~np.isnan(layout.expected)])


@pytest.mark.parametrize("seed", range(80))
def test_the_right_total_or_a_flag_that_leads_to_it(seed, tmp_path):
    check_layout(seed, tmp_path)
