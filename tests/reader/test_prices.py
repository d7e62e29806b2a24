"""Dated prices, from files and series, in one money on the meter's clock."""

import numpy as np
import pandas as pd
import pytest

from smgym.meters import fit
from smgym.reader import MeterData, read_meter, read_prices
from tests.reader.made_up import DEMAND, SOLAR, TIMES, same, text

METER = read_meter(pd.DataFrame({"Use kWh": DEMAND, "PV kWh": SOLAR}, index=TIMES))
HOURS = TIMES[::2]
PRICE = np.random.default_rng(1).integers(100, 400, len(HOURS)) / 1000
SPOT = (PRICE - 0.15).round(3)


@pytest.fixture
def priced(tmp_path):
    def write_and_fit(content=None, meter=METER, **options):
        if content is not None:
            (tmp_path / "prices.csv").write_text(content, encoding="utf-8")
            options["price_file"] = tmp_path / "prices.csv"
        return fit(meter, battery_kwh=2, model=False, **options).trace

    return write_and_fit


@pytest.mark.parametrize(
    "content",
    [
        text("Time,Price", HOURS, PRICE),
        text("Time,Volume,EUR/MWh", HOURS, same(7)[::2], 1000 * PRICE),
        text("Time,Price (mEUR/kWh)", HOURS, 1000 * PRICE),
        text("Time,Preis (ct/kWh)", HOURS, 100 * PRICE),
        text("Time,Unit rate (p/kWh)", HOURS, 100 * PRICE),
        text("Time,price_cents", HOURS, 100 * PRICE),
        text("Time,Price,Unit", HOURS, 100 * PRICE, same("Cent/kWh")[::2]),
        "Prices in öre/kWh\n\n" + text("Time,SE3", HOURS, 100 * PRICE),
        text("Time,Price\n,$/MWh", HOURS, 1000 * PRICE),
        text("Time,Price", HOURS, [f"${price}" for price in PRICE]),
        text("Time;Price", HOURS, [f"{price} €".replace(".", ",") for price in PRICE], sep=";"),
        text("Time,Price", HOURS, [f"{100 * price:.1f}p" for price in PRICE]),
        text("Time,Price", HOURS, [f"{100 * price:.1f} ct/kWh" for price in PRICE]),
        text(
            "Time,Price", pd.date_range(HOURS[0], periods=384, freq="15min"), PRICE.repeat(4) + [-0.1, 0, 0, 0.1] * 96
        ),
        text("Time,Price", HOURS[::-1], PRICE[::-1]),
    ],
    ids=lambda content: content[:50],
)
def test_prices_come_out_as_whole_money_for_a_kwh(priced, content):
    assert priced(content).price == pytest.approx(PRICE)


def test_prices_with_no_unit_that_look_like_a_mwhs(priced):
    content = text("Time,Spot", HOURS, 1000 * PRICE)
    assert "--price-unit" in priced(content).notes[0]
    assert priced(content, price_unit="MWh").price == pytest.approx(PRICE)
    assert priced(price=pd.Series(100 * PRICE, HOURS), price_unit="cents per kWh").price == pytest.approx(PRICE)
    with pytest.raises(ValueError, match="price_unit"):
        priced(content, price_unit="kW")
    with pytest.raises(ValueError, match="price_unit is about dated prices"):
        priced(price=30, price_unit="cents")


def test_import_and_export_are_in_one_money_or_refused(priced):
    both = {"price_column": "Buy", "export_price_column": "Sell"}
    trace = priced(text("Time,Buy (ct/kWh),Sell (EUR/MWh)", HOURS, 100 * PRICE, 1000 * SPOT), **both)
    assert [*trace.price, *trace.export_price] == pytest.approx([*PRICE, *SPOT])
    with pytest.raises(ValueError, match="DKK and EUR"):
        priced(text("Time,Buy (DKK/kWh),Sell (EUR/MWh)", HOURS, PRICE, 1000 * SPOT), **both)
    unlabelled = text("Time,Buy,Sell (EUR/MWh)", HOURS, 100 * PRICE, 1000 * SPOT)
    with pytest.raises(ValueError, match=r"one money.*--price-unit"):
        priced(unlabelled, **both)
    trace = priced(unlabelled, price_unit="cents/kWh", **both)
    assert [*trace.price, *trace.export_price] == pytest.approx([*PRICE, *SPOT])


def test_one_column_in_two_moneys_is_refused(priced):
    with pytest.raises(ValueError, match="mixes 'p', '£'"):
        priced(text("Time,Price", HOURS, [f"{100 * price:.1f}p" if price < 0.3 else f"£{price}" for price in PRICE]))
    with pytest.raises(ValueError, match=r"ct/kWh.*EUR/kWh"):
        priced(text("Time,Price,Unit", HOURS, PRICE, np.where(PRICE < 0.3, "ct/kWh", "EUR/kWh")))


def test_a_markets_clock_is_not_the_households(priced):
    paris, hour = read_meter(METER.frame, timezone="Europe/Paris"), pd.Timedelta("1h")
    assert priced(text("Time (EET),Price", HOURS + hour, PRICE), paris).price == pytest.approx(PRICE)
    assert priced(text("HourUTC,HourFI,Price", HOURS - hour, HOURS + hour, PRICE), paris).price == pytest.approx(PRICE)


def test_cents_stay_cents_beside_other_amounts_in_cents(priced):
    content = text("Time,Price (p/kWh)", HOURS, 100 * PRICE)
    assert priced(content, export_price=15).price == pytest.approx(100 * PRICE)
    assert priced(content, export_price=0.15).price == pytest.approx(PRICE)


def test_a_fixed_tariff_goes_with_dated_export_prices(priced):
    content = text("Time,Spot", HOURS, SPOT)
    trace = priced(content, price=0.3, export_price_column="Spot")
    assert [*trace.price, *trace.export_price] == pytest.approx([0.3] * 96 + [*SPOT])
    with pytest.raises(ValueError, match="not both"):
        priced(content, price=0.3)


def test_an_export_price_that_is_written_as_a_charge(priced):
    content = text("Time,channel,perKwh", HOURS, same("general")[::2], PRICE) + text(
        "", HOURS, same("feedIn")[::2], -SPOT
    )
    assert "sign = -1" in priced(content, price_column="general", export_price_column="feedIn").notes[0]
    trace = priced(
        content,
        price_layout={"columns": {"general": {"role": "price"}, "feedIn": {"role": "export_price", "sign": -1}}},
    )
    assert ([*trace.price, *trace.export_price], trace.notes) == (pytest.approx([*PRICE, *SPOT]), ())


def test_the_layout_that_inspecting_a_price_file_leaves(priced, tmp_path):
    content = text("Time,Cost (ct/kWh),Other price (EUR/MWh)", HOURS, 100 * PRICE, SPOT)
    (tmp_path / "p.csv").write_text(content)
    with pytest.raises(ValueError, match="prices"):
        read_meter(tmp_path / "p.csv", save_layout=(saved := tmp_path / "p.toml"))
    saved.write_text(saved.read_text().replace('kWh)"]\n# role = "price"\n# unit', 'kWh)"]\nrole = "price"\nunit'))
    assert priced(content, price_layout=saved).price == pytest.approx(PRICE)


def test_prices_in_the_meters_own_file_and_layout(priced):
    frame = pd.DataFrame({"Use Wh": 1000 * DEMAND, "x": 100 * PRICE.repeat(2)}, index=TIMES)
    meter = read_meter(frame, layout={"columns": {"x": {"role": "price", "unit": "cents per kWh"}}})
    assert priced(meter=meter).price == pytest.approx(PRICE)
    assert priced(meter=meter, price=0.3).price == pytest.approx([0.3] * 96)
    meter = read_meter(frame, other_columns="x")
    assert priced(meter=meter, price_column="x", price_unit="cents").price == pytest.approx(PRICE)


def test_prices_in_only_some_rows_of_the_meters_file(priced):
    hourly, on_change = np.where(TIMES.minute, np.nan, PRICE.repeat(2)), np.full(192, np.nan)
    on_change[[0, 10, 100]] = 0.1, 0.2, 0.3
    meter = read_meter(pd.DataFrame({"Use kWh": DEMAND, "Price": hourly, "Rate": on_change}, index=TIMES))
    assert priced(meter=meter, price_column="Price", slot_minutes=30).price == pytest.approx(PRICE.repeat(2))
    assert priced(meter=meter, price_column="Rate").price == pytest.approx([0.1] * 5 + [0.2] * 45 + [0.3] * 46)


def test_a_price_holds_until_the_next_and_a_slot_has_its_mean(priced):
    changes = pd.Series([0.1, 0.3] * 4, [day + pd.Timedelta(hours=hour) for day in TIMES[::48] for hour in (0, 5.25)])
    expected = ([0.1] * 5 + [0.25] + [0.3] * 18) * 4
    assert priced(price=changes).price == pytest.approx(expected)
    assert priced(text("From,Price", changes.index, changes)).price == pytest.approx(expected)


def test_a_few_lost_hours_are_held_and_lost_days_are_missing(priced):
    trace = priced(text("Time,Price", HOURS.delete([7, 8]), np.delete(PRICE, [7, 8])))
    assert (list(trace.price[6:9]), "held" in trace.notes[0]) == ([PRICE[6]] * 3, True)
    content = text("Time,Price", HOURS.delete(range(20, 70)), np.delete(PRICE, range(20, 70)))
    with pytest.raises(ValueError, match="50 of the 96 slots have no price"):
        priced(content)
    assert priced(content, price_layout={"readings": "held"}).price[69] == PRICE[19]


def test_flags_reach_the_price_file_and_errors_name_it(priced):
    content = text("Time,Price", HOURS + pd.Timedelta("1h"), PRICE)
    assert "--price-stamps start" in priced(content).notes[0]
    assert priced(content, price_stamps="start").price[1:] == pytest.approx(PRICE[:-1])
    paris = read_meter(METER.frame, timezone="Europe/Paris")
    assert priced(content, paris, price_timezone="Europe/Helsinki", price_stamps="start").price == pytest.approx(PRICE)
    with pytest.raises(ValueError, match=r"price file .*prices.csv.*duplicates in a layout for --price-layout"):
        priced(content + f"{HOURS[9]},0.3001\n")
    with pytest.raises(ValueError, match=r"prices.csv.*runs from 2025"):
        priced(content.replace("2024", "2025"))
    with pytest.raises(ValueError, match=r"prices.csv.*role must be price"):
        priced(content, price_layout={"columns": {"Price": {"role": "demand"}}})


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("meter_clock", ["naive", "offsets", "flag", "by hand"])
@pytest.mark.parametrize("price_clock", ["naive", "offsets", "UTC"])
@pytest.mark.parametrize("is_series", [False, True])
def test_prices_follow_the_meter_through_a_clock_change(day, meter_clock, price_clock, is_series):
    local = pd.date_range(day, periods=9, freq="h", tz="Europe/Paris")
    clocks = {"naive": local.tz_localize(None), "offsets": local, "UTC": local.tz_convert("UTC")}
    frame = pd.DataFrame({"Load (kW)": 1.0}, index=clocks.get(meter_clock, clocks["naive"])[:8])
    meter = read_meter(frame, timezone="Europe/Paris" if meter_clock == "flag" else None)
    meter = MeterData(meter.frame.assign(time=local[:8]), 60) if meter_clock == "by hand" else meter
    prices, notes = pd.Series([3, 1, 4, -1, 5, 9, 2, 6, 5], clocks[price_clock], name="price") / 10, []
    arguments = (None, {"price": prices}) if is_series else (prices.to_frame(), {"price": None})
    if (meter_clock, price_clock) != ("naive", "UTC"):
        assert list(read_prices(meter, *arguments, notes)["price"].values) == list(prices[:8])
    elif is_series:
        read_prices(meter, *arguments, notes)
        assert "--timezone" in notes[-1]
    else:
        with pytest.raises(ValueError, match="--timezone"):
            read_prices(meter, *arguments, notes)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("Time,Price CT", 1),
        ("Time,Price (CT)", 1),
        ("Time,PRICE_RP", 1),
        ("Time,Price CT ($/kWh)", 1),
        ("Time,LMP CT ($/MWh)", 1000),
        ("Prices in $/MWh\n\nTime,Price CT", 1000),
        ("Time,Price CT", 100),
        ("Time,PRICE_CT_KWH", 100),
    ],
)
def test_capitals_are_cents_only_if_the_prices_may_be(priced, header, scale):
    assert priced(text(header, HOURS, scale * PRICE)).price == pytest.approx(PRICE)


def test_low_prices_are_in_cents_if_that_is_stated(priced):
    content = text("Time,Price CT", HOURS, PRICE)
    assert "--price-unit cents/kWh" in priced(content).notes[0]
    trace = priced(content, price_unit="cents/kWh")
    assert trace.price == pytest.approx(PRICE / 100)
    assert "--price-unit" not in " ".join(trace.notes)
    for name in ("Price ct", "Price (CT/kWh)", "PRICE CENTS"):
        assert priced(text(f"Time,{name}", HOURS, PRICE)).price == pytest.approx(PRICE / 100)


def test_a_column_of_a_current_transformer_is_no_price(priced):
    assert priced(text("Time,Grid CT (W),Price", HOURS, 4000 * SPOT, PRICE)).price == pytest.approx(PRICE)


def test_capitals_in_the_meters_own_file(priced):
    frame = pd.DataFrame({"Use kWh": DEMAND, "Price CT": PRICE.repeat(2)}, index=TIMES)
    assert priced(meter=read_meter(frame), price_column="Price CT").price == pytest.approx(PRICE)
