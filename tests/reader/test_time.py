"""Clock changes, holes, changing steps and cumulative registers."""

import contextlib
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smgym.reader import read_meter


def noise(count):
    return np.random.default_rng(count).integers(40, 900, count) / 1000


def half_hours(count):
    return pd.date_range("2024-01-15", periods=count, freq="30min")


CHANGES = [
    ("Europe/Brussels", "2023-10-28"),
    ("Europe/London", "2024-03-30"),
    ("America/Los_Angeles", "2024-11-02"),
    ("America/Los_Angeles", "2024-03-09"),
    ("Australia/Sydney", "2024-04-06"),
]


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("step", ["15min", "60min"])
@pytest.mark.parametrize("form", ["naive", "newest first", "twice", "offsets", "named zone", "UTC", "register"])
def test_a_clock_change_is_neither_a_gap_nor_a_duplicate(zone, day, step, form):
    edges = pd.date_range(day, periods=193, freq=step, tz=zone)
    wall, demand = edges.tz_localize(None), noise(192)
    times = {"offsets": edges, "UTC": edges.tz_convert("UTC")}.get(form, wall)
    frame = pd.DataFrame({"time": times[:-1], "kWh": demand})
    frame = {
        "newest first": frame[::-1],
        "twice": pd.concat([frame, frame]),
        "register": pd.DataFrame({"time": wall, "kWh": 900 + np.cumsum([0, *demand])}),
    }.get(form, frame)
    data = read_meter(frame, timezone=zone if form in ("named zone", "UTC") else None)
    assert list(data.frame["time"]) == list(wall[:-1])
    np.testing.assert_allclose(data.frame["demand_kwh"], demand)


@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_end_stamps_across_a_clock_change(zone, day):
    wall = pd.date_range(day, periods=193, freq="15min", tz=zone).tz_localize(None)
    data = read_meter(pd.DataFrame({"end": wall[1:], "kWh": noise(192)}))
    assert list(data.frame["time"]) == list(wall[:-1])
    np.testing.assert_allclose(data.frame["demand_kwh"], noise(192))


def test_an_interleaved_repeated_hour_is_put_in_order():
    wall = pd.date_range("2023-10-28", periods=192, freq="15min", tz="Europe/Brussels").tz_localize(None)
    frame = pd.DataFrame({"time": wall, "kWh": noise(192)})
    data = read_meter(frame.sort_values("time", kind="stable"))
    np.testing.assert_allclose(data.frame["demand_kwh"], frame["kWh"])


@pytest.mark.parametrize("day", ["2023-10-28", "2024-03-30"])
def test_numbered_hours_on_a_day_of_23_or_25(day):
    wall = pd.date_range(day, periods=96, freq="h", tz="Europe/Madrid").tz_localize(None)
    frame = pd.DataFrame({"Fecha": wall.date, "Consumo_kWh": noise(96)})
    frame["Hora"] = frame.groupby("Fecha").cumcount() + 1
    data = read_meter(frame)
    assert list(data.frame["time"]) == list(wall)
    np.testing.assert_allclose(data.frame["demand_kwh"], noise(96))


def test_an_hour_lost_or_repeated_on_an_ordinary_night_is_no_clock_change():
    frame = pd.DataFrame({"time": half_hours(96), "kWh": noise(96)})
    assert read_meter(frame.drop([52, 53])).missing_slots == 2
    with pytest.raises(ValueError, match="--duplicates"):
        read_meter(pd.concat([frame, frame[52:54].assign(kWh=5.0)]))


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_power_is_weighted_by_a_changing_step_and_a_hole_stays_missing(stamps):
    minutes = np.array([30] * 60 + [60] * 20 + [30] * 40)
    edges = pd.Timestamp("2024-01-15") + pd.to_timedelta(np.cumsum([0, *minutes]), "min")
    frame = pd.DataFrame({stamps: edges[1:] if stamps == "end" else edges[:-1], "kW": noise(120)})
    hole = [68, 69, 70]
    data = read_meter(frame.drop(hole))
    assert (data.interval_minutes, data.missing_slots) == (30, 6)
    expected = np.where(np.isin(range(120), hole), np.nan, noise(120) / 2)
    np.testing.assert_allclose(data.frame["demand_kwh"], np.repeat(expected, minutes // 30))


@pytest.mark.parametrize("mark", ["", "?", "Null", "#N/A", "inf", "about 3", "-9999", "-1"])
def test_marks_for_a_missing_reading(mark):
    cells = noise(96).astype(str)
    cells[7] = mark
    data = read_meter(pd.DataFrame({"time": half_hours(96), "kWh": cells}))
    assert data.missing_slots == 1
    assert data.demand_kwh == pytest.approx(np.delete(noise(96), 7).sum())


def test_an_empty_row_off_the_grid_changes_nothing():
    frame = pd.DataFrame({"time": half_hours(96), "kW": noise(96)})
    frame = pd.concat([frame, pd.DataFrame({"time": [pd.Timestamp("2024-01-15 12:37:27")]})])
    np.testing.assert_allclose(read_meter(frame).frame["demand_kwh"], noise(96) / 2)


def test_a_loggers_jitter_is_removed():
    times = half_hours(96) + pd.to_timedelta((noise(96) * 5).round(), "s")
    data = read_meter(pd.DataFrame({"time": times, "kWh": noise(96)}))
    assert list(data.frame["time"]) == list(half_hours(96))
    np.testing.assert_allclose(data.frame["demand_kwh"], noise(96))


@pytest.mark.parametrize("gaps", [[6, 7, 8], [55, 60, 61, 62, 65], [5, 20, 60, 300]])
def test_irregular_power_holds_until_the_next_reading(gaps):
    seconds = np.random.default_rng(1).choice(gaps, 2000)
    times = pd.Timestamp("2024-01-15") + pd.to_timedelta(np.cumsum(seconds) - seconds, "s")
    data = read_meter(pd.DataFrame({"time": times, "kW": noise(2000)}))
    assert data.missing_slots == 0
    assert data.demand_kwh == pytest.approx(noise(2000) @ seconds / 3600, rel=2e-3)


def test_daily_readings_keep_one_slot_a_day_through_a_clock_change():
    days = pd.date_range("2024-03-20", periods=20, tz="Europe/Paris")
    data = read_meter(pd.DataFrame({"date": days, "kWh": noise(20)}))
    assert (data.interval_minutes, data.missing_slots, len(data.frame)) == (1440, 0, 20)


USED = noise(288)
REGISTER = 5000 + np.cumsum([0, *USED])


def changed(where, value):
    values = REGISTER.copy()
    values[where] = value
    return values


@pytest.mark.parametrize(
    ("values", "lost"),
    [
        pytest.param(changed(100, REGISTER[100] - 142), [], id="dip"),
        pytest.param(changed(slice(100, 110), 0), [], id="zeros"),
        pytest.param(changed(100, 99999), [], id="spike"),
        pytest.param(changed(slice(100, 130), np.nan), [], id="hole"),
        pytest.param(changed(slice(100, None), REGISTER[100:] - REGISTER[99]), [], id="reset"),
        pytest.param(changed(slice(100, None), REGISTER[100:] - 3000), [99], id="lower meter"),
        pytest.param(changed(slice(100, None), REGISTER[100:] + 3000), [99], id="higher meter"),
        pytest.param(changed(0, 0), [0], id="zero first"),
    ],
)
def test_faults_of_a_register(values, lost):
    data = read_meter(pd.DataFrame({"time": half_hours(289), "kWh": values}))
    assert data.demand_kwh == pytest.approx(np.delete(USED, lost).sum())
    assert data.missing_slots == len(lost)
    assert any(re.search("dip or spike|spread evenly|restarts|jumps", note) for note in data.notes)


def test_a_total_that_restarts_each_day_must_be_named_or_declared():
    frame = pd.DataFrame({"time": half_hours(289), "kWh": [0, *USED.reshape(-1, 48).cumsum(axis=1).ravel()]})
    with pytest.raises(ValueError, match="--readings"):
        read_meter(frame)
    for data in read_meter(frame, readings="cumulative"), read_meter(frame.rename(columns={"kWh": "kWh today"})):
        np.testing.assert_allclose(data.frame["demand_kwh"], USED)


def test_a_register_that_never_moves_is_no_energy():
    data = read_meter(pd.DataFrame({"time": half_hours(289), "Import kWh": REGISTER, "Export kWh": 12.5}))
    assert data.solar_kwh == 0
    alone = read_meter(pd.DataFrame({"time": half_hours(20), "kWh": 5012.5}))
    assert "far more than a home" in alone.notes[0]


@settings(max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 20_000), st.floats(0.1, 5)), min_size=2, max_size=60))
def test_an_irregular_register_is_interpolated_onto_the_grid(steps):
    seconds, kw = np.array(steps).T
    elapsed, register = np.cumsum([0, *seconds]), 100 + np.cumsum([0, *(kw * seconds / 3600)])
    start = pd.Timestamp("2024-01-15 08:11:07")
    frame = pd.DataFrame({"time": start + pd.to_timedelta(elapsed, "s"), "kWh": register})
    data = read_meter(frame, readings="cumulative")
    assert data.demand_kwh == pytest.approx(register[-1] - 100)
    assert data.missing_slots == 0
    assert (data.frame["time"].diff()[1:].dt.total_seconds() == round(data.interval_minutes * 60)).all()


@settings(max_examples=40, deadline=None)
@given(st.lists(st.integers(1, 20_000), min_size=2, max_size=60), st.sampled_from(["start", "end"]))
def test_interval_energy_is_conserved_whatever_the_stamps(seconds, stamps):
    times = pd.Timestamp("2024-01-15") + pd.to_timedelta(np.cumsum(seconds), "s")
    frame = pd.DataFrame({"time": times, "kWh": noise(len(times))})
    assert read_meter(frame, readings="interval", stamps=stamps).demand_kwh == pytest.approx(frame["kWh"].sum())


CELLS = ["", "0", "1", "-2", "0,5", "1.234", "1e999", "45300.5", "1700000000", "2024-01-15", "2024-01-15 00:30",
         "01/02/03", "10:00", "24:00", "kWh", "W", "Time", "id", "Import", "Solar", "Register", '"']  # fmt: skip


@settings(max_examples=150, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 7), st.integers(0, 3), st.sampled_from(CELLS)), max_size=14), st.integers(2, 8)
)
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_gives_sound_slots_or_a_message(tmp_path_factory, damage, count):
    rows = [["Time", "Use kWh", "Solar kWh", "Note"]]
    rows += [[str(time), str(value), "0", ""] for time, value in zip(half_hours(7), noise(7), strict=True)]
    for row, column, cell in damage:
        rows[row][column] = cell
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text("\n".join(";".join(row) for row in rows[:count]))
    with contextlib.suppress(ValueError):
        energy = read_meter(path).frame[["demand_kwh", "solar_kwh"]].to_numpy()
        assert not (energy < 0).any()
        assert not np.isinf(energy).any()


def test_daily_totals_count_both_passes_of_a_repeated_hour():
    wall = pd.date_range("2023-10-28", periods=193, freq="30min", tz="Europe/Brussels").tz_localize(None)
    kwh = pd.Series(noise(193), wall, name="kWh")
    data = read_meter(pd.concat([kwh, kwh.groupby(wall.normalize()).sum()]))
    np.testing.assert_allclose(data.frame["demand_kwh"], kwh)
