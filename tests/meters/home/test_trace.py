import numpy as np
import pandas as pd
import pytest

from smgym.meters.home.tariff import slot_prices
from smgym.meters.home.trace import make_trace
from tests.meters.homes import meter_of, random_home


@pytest.mark.parametrize(
    ("minutes", "slot", "expected"), [(15, None, 60), (45, None, 90), (120, None, 120), (5, 30, 30)]
)
def test_slots_keep_the_energy(minutes, slot, expected):
    meter = random_home(4, minutes=minutes)
    trace = make_trace(meter, slot)
    assert trace.slot_minutes == expected
    assert trace.demand_kwh == pytest.approx(
        meter.frame["demand_kwh"].to_numpy().reshape(-1, expected // minutes).sum(1)
    )
    assert trace.solar_kwh.sum() == pytest.approx(meter.solar_kwh)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(("start", "hours"), [("2024-03-30", [0, 1, 3, 4]), ("2024-10-26", [0, 1, 2, 2])])
def test_a_clock_change_neither_merges_nor_invents_slots(minutes, start, hours):
    trace = make_trace(meter_of(np.ones(96 * 60 // minutes), minutes=minutes, zone="Europe/Paris", start=start))
    assert trace.time_of_day[24:28].tolist() == hours
    assert trace.demand_kwh.tolist() == [60 // minutes] * 96


def test_gaps_stay_gaps_and_are_noted():
    demand, solar = np.ones(192), np.ones(192)
    demand[[4, 5, 7]] = solar[20] = np.nan
    trace = make_trace(meter_of(demand, solar, minutes=30, net_metered=True))
    assert np.flatnonzero(~trace.present).tolist() == [2]
    assert np.nansum(trace.demand_kwh) == 189
    assert not (trace.training | trace.held_out)[2]
    for words in ("some of their readings (1)", "1 readings have demand", "2.000 kWh of solar", "import and export"):
        assert any(words in note for note in trace.notes)


def test_held_out_weeks_cover_every_season_and_weekday():
    trace = make_trace(random_home(364))
    assert not (trace.training & trace.held_out).any()
    assert trace.held_out.mean() == pytest.approx(1 / 3, abs=0.02)
    for part in (trace.training, trace.held_out):
        assert trace.time[part].month.nunique() == 12
        assert trace.time[part].day_of_week.value_counts().nunique() == 1


@pytest.mark.parametrize(
    ("meter", "slot", "cause"),
    [
        (meter_of(np.ones(48)), None, "at least 3 days"),
        (meter_of(np.zeros(96)), None, "nothing to hide"),
        (meter_of(-np.ones(96)), None, "not negative"),
        (meter_of(np.ones(96)), 30, "multiple of the readings' 60"),
        (meter_of(np.ones(96)), 420, "divide a day"),
        (meter_of(np.ones(999), minutes=7), None, "cannot be gathered"),
    ],
)
def test_unusable_readings_are_refused(meter, slot, cause):
    with pytest.raises(ValueError, match=cause):
        make_trace(meter, slot)


def test_a_tariff_is_averaged_over_each_slot():
    assert slot_prices(0.3, 2) == pytest.approx([0.3, 0.3])
    assert slot_prices([1, 3], 3) == pytest.approx([1, 2, 3])
    assert slot_prices({21: 1, 6: 3}, 4) == pytest.approx([1, 3, 3, 2])


@pytest.mark.parametrize("price", [0, -1e7, [], {}, [1] * 7, {25: 1}, "cheap", [[1, 2]], float("nan")])
def test_a_bad_tariff_is_refused(price):
    with pytest.raises(ValueError, match="price"):
        make_trace(random_home(3), price=price)


def test_the_last_third_can_be_held_out():
    trace = make_trace(random_home(9), held_out="last")
    assert trace.held_out.tolist() == [False] * 144 + [True] * 72
    assert "the last third" in trace.describe_split()


def test_a_net_load_hides_the_solar():
    trace = make_trace(meter_of(np.ones(72), 3.0, net_metered=True), net_load=True)
    assert (set(trace.private_kwh), set(trace.public_solar_kwh), trace.notes) == ({-2}, {0}, ())


@pytest.mark.parametrize("price_minutes", [15, 60])
@pytest.mark.parametrize("slot", [30, 60])
def test_dated_prices_keep_to_their_slots_through_a_clock_change(price_minutes, slot):
    where = {"zone": "Europe/Paris", "start": "2024-10-26"}
    times = meter_of(np.ones(96 * 60 // price_minutes), minutes=price_minutes, **where).frame["time"]
    prices = pd.Series(np.arange(len(times)) - 9.0, times)
    trace = make_trace(meter_of(np.ones(192), minutes=30, **where), slot, price=prices)
    assert trace.price == pytest.approx(prices.to_numpy().repeat(price_minutes).reshape(-1, slot).mean(axis=1))


def test_a_few_missing_prices_are_filled_from_training_days_and_many_are_refused():
    meter = meter_of(np.ones(96))
    prices = pd.Series(np.repeat([1.0, 50, 3, 7], 24), meter.frame["time"])
    trace = make_trace(meter, price=prices[:-2])
    assert trace.price[-3:].tolist() == [7, 2, 2]
    assert "2 slots have no price" in trace.notes[0]
    with pytest.raises(ValueError, match="48 of the 96 slots have no export_price"):
        make_trace(meter, export_price=prices[:48])
    with pytest.raises(ValueError, match="index holds two or more times"):
        make_trace(meter, price=pd.Series([1, 2]))
