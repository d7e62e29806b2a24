"""NEM12, Green Button XML and Home Assistant's energy export."""

import numpy as np
import pandas as pd
import pytest

from smgym.reader import read_meter
from tests.reader.made_up import DEMAND, EXPORT, IMPORT, IS_DAY, SOLAR, TIMES, check, day_rows, notes


def stream(suffix, values, unit="kWh", nmi="4100000001", quality="A", updated="20240201000000"):
    return f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},30,\n" + day_rows(values, "300,%Y%m%d", f",{quality},,,{updated},")


HEADER = "100,NEM12,202402010000,A,B\n"
NEM12 = {
    "no 100 record": stream("E1", DEMAND, nmi="(hidden)"),
    "padded": HEADER + stream("E1", DEMAND).replace(",30,", ",030,").replace(",", " , ").replace(" 0.", " 000."),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in (HEADER + stream("E1", DEMAND)).splitlines()),
    "from a spreadsheet": "200.0,41,E1,1,E1,,1,kWh,30.0,,,,\n" + day_rows(DEMAND, "300.0,%Y%m%d.0", ",A,,"),
    "in Wh": stream("E1", DEMAND * 1000, "WH"),
    "a controlled load": stream("E1", DEMAND * 0.75) + stream("E2", DEMAND * 0.25),
    "check and average meters": stream("F1", DEMAND * 1.01) + stream("E1", DEMAND) + stream("D1", DEMAND * 1.005),
    "only the average": stream("D1", DEMAND),
    "net beside import": stream("N1", DEMAND) + stream("E1", DEMAND),
    "unused channels": stream("E1", DEMAND)
    + "200,4100000001,E1V1,,V1,,M1,,7,\n300,20240111,230\n"
    + stream("Q1", SOLAR, "kVArh"),
    "a later update": stream("E1", DEMAND) + stream("E1", SOLAR, updated="20240120000000") + "500,S,1,,\n900\n",
}


@pytest.mark.parametrize("layout", NEM12)
def test_nem12(read, layout):
    check(read(NEM12[layout]))


def test_nem12_net_stream_and_households(read):
    check(read(stream("N1", (DEMAND - SOLAR).round(3))), IMPORT, EXPORT)
    content = stream("E1", SOLAR) + stream("E1", DEMAND, nmi="4100000002")
    with pytest.raises(ValueError, match="--household"):
        read(content)
    check(read(content, household=4100000002))


@pytest.mark.parametrize("order", [1, -1])
def test_a_later_nem12_file_revises_an_earlier(tmp_path, order):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    paths[0].write_text(stream("E1", DEMAND[::-1], quality="E52", updated="20240120000000"))
    paths[1].write_text(stream("E1", DEMAND))
    check(read_meter(paths[::order]))


def test_nem12_quality_of_one_day(read):
    day = "".join(stream("E1", DEMAND, quality="V").splitlines(keepends=True)[:2])
    data = read(day + "400,1,10,N,,\n400,11,15,S14,0,\n400,16,48,A,,\n")
    np.testing.assert_array_equal(data.frame["demand_kwh"], [np.nan] * 10 + list(DEMAND[10:48]))
    assert "5 readings of E1 are flagged as estimated" in notes(data)
    with pytest.raises(ValueError, match=r"line 3.*intervals"):
        read(day + "400,1,49,N,,\n")


def test_nem12_is_on_market_time_and_may_change_its_step(read):
    content = stream("E1", DEMAND) + "200,4100000001,E1,1,E1,N1,M1,kWh,5,\n300,20240115," + "0.1," * 288 + "A,,,,\n"
    data = read(content, timezone="Australia/Adelaide")  # half an hour ahead of the market in summer
    assert data.frame["time"][0] == pd.Timestamp("2024-01-11 00:30")
    assert (data.demand_kwh, data.missing_slots) == (pytest.approx(DEMAND.sum() + 28.8), 0)


@pytest.mark.parametrize("count", [47, 49])
def test_nem12_day_of_the_wrong_length(read, count):
    with pytest.raises(ValueError, match=r"line 2.*48 readings"):
        read("200,1,E1,1,E1,,M,kWh,30,\n300,20240115," + "0.1," * count + "A,,,,\n")


def entry(kind, body, own="", *related):
    links = "".join(
        f'<link rel="{"related" if n else "self"}" href="{href}"/>' for n, href in enumerate((own, *related))
    )
    return f'<entry>{links if own else ""}<content><espi:{kind} xmlns:espi="x">{body}</espi:{kind}></content></entry>'


def fields(**values):
    return "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in values.items())


def block(times, values, seconds=1800):
    periods = (fields(duration=seconds, start=int(time.timestamp())) for time in times)
    return "".join(
        fields(IntervalReading=fields(cost=7, timePeriod=period, value=round(value)))
        for period, value in zip(periods, values, strict=True)
    )


def feed(*entries):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'
    )


PACIFIC = entry(
    "LocalTimeParameters", fields(dstEndRule="B40E2000", dstOffset=3600, dstStartRule="360E2000", tzOffset=-28800)
)
LOCAL = TIMES.tz_localize("America/Los_Angeles")


def test_green_button_follows_its_links(read):
    series = [
        ("P/1", 1, 72, 0, IMPORT * 1e3),
        ("P/1", 19, 72, -3, EXPORT * 1e6),
        ("P/2", 1, 72, 0, DEMAND),
        ("P/1", 1, 73, 0, DEMAND),
    ]
    content = feed(
        *(entry("UsagePoint", fields(ServiceCategory=fields(kind=kind)), f"P/{kind + 1}") for kind in (0, 1)),
        *(entry("MeterReading", "", f"{point}/MeterReading/{n}", f"T/{n}") for n, (point, *_) in enumerate(series)),
        *(
            entry("IntervalBlock", block(LOCAL, s[4]), f"{s[0]}/MeterReading/{n}/IntervalBlock/1")
            for n, s in enumerate(series)
        ),
        *(
            entry("ReadingType", fields(flowDirection=flow, uom=uom, powerOfTenMultiplier=power), f"T/{n}")
            for n, (_, flow, uom, power, _) in reversed(list(enumerate(series)))
        ),
        PACIFIC,
    )
    check(read(content.encode("utf-16")), IMPORT, EXPORT)


@pytest.mark.parametrize("day", ["2024-03-09", "2024-11-02"])
def test_green_button_with_no_links_through_a_clock_change(read, day):
    local = pd.date_range(day, periods=192, freq="30min", tz="America/Los_Angeles")
    total = entry("IntervalBlock", block(local[:1], [DEMAND.sum() * 1000], 192 * 1800))
    data = read(
        feed(PACIFIC, entry("IntervalBlock", block(local, DEMAND * 1000)), total, entry("ReadingType", fields(uom=72)))
    )
    assert list(data.frame["time"]) == list(local.tz_localize(None))
    np.testing.assert_allclose(data.frame["demand_kwh"], DEMAND)


def test_green_button_gas_and_other_xml_are_refused(read):
    with pytest.raises(ValueError, match="gas"):
        read(feed(entry("ReadingType", fields(uom=169, commodity=7)), entry("IntervalBlock", block(LOCAL, DEMAND))))
    for content, cause in (feed(), "not Green Button"), (feed()[:-3], "damaged"), (feed("<a>" * 99), "limit"):
        with pytest.raises(ValueError, match=cause):
            read(content)


@pytest.mark.parametrize(
    "declared", ['[<!ENTITY x "1"><!ENTITY y "&x;&x;">]', '[<!ENTITY y SYSTEM "{}">]', 'SYSTEM "{}"']
)
def test_xml_expands_and_fetches_nothing(read, tmp_path, declared):
    (other := tmp_path / "other.txt").write_text("500")
    body = entry("IntervalBlock", block(LOCAL, DEMAND * 0).replace(">0<", ">&y;<"))
    with pytest.raises(ValueError, match="never read"):
        read(f"<!DOCTYPE feed {declared.format(other.as_uri())}><feed>{body}</feed>")


def one_meter(kinds, times=LOCAL, clock=PACIFIC):
    """A feed with a series for each pair of a ReadingType's fields and its values in Wh."""
    parts = [
        entry("MeterReading", "", f"P/1/MeterReading/{n}", f"T/{n}")
        + entry("ReadingType", fields(**{"uom": 72} | kind), f"T/{n}")
        + entry("IntervalBlock", block(times, values), f"P/1/MeterReading/{n}/IntervalBlock/1")
        for n, (kind, values) in enumerate(kinds)
    ]
    return feed(clock, *parts)


WH = 1000 * DEMAND


def clock(start="360E2000", end="B40E2000", offset=-28800, own=""):
    return entry(
        "LocalTimeParameters", fields(dstEndRule=end, dstOffset=3600, dstStartRule=start, tzOffset=offset), own
    )


@pytest.mark.parametrize(
    ("stated", "zone", "finding"),
    [
        (clock(offset=28800), "America/Los_Angeles", "west of UTC"),
        (clock("FFFFFFFF", "FFFFFFFF", 25200), "America/Phoenix", "west of UTC"),
        (clock(offset=0), "UTC", "local ones"),
        (clock("360E", "B40E"), "America/Los_Angeles", "cannot be read"),
        (clock("FFFFFFFF", "FFFFFFFF", 36000), "Australia/Brisbane", ""),
    ],
)
def test_a_green_button_clock_that_contradicts_itself(read, stated, zone, finding):
    july = TIMES + pd.Timedelta("182D")
    data = read(one_meter([({}, WH)], july.tz_localize(zone), stated))
    assert list(data.frame["time"]) == list(july)
    assert finding in notes(data) if finding else not data.notes


def test_a_usage_point_has_the_clock_that_it_links_to(read):
    clocks = clock(offset=-18000, own="L/1") + clock(own="L/2") + entry("UsagePoint", "", "P/1", "L/2")
    check(read(one_meter([({}, WH)], clock=clocks)))


@pytest.mark.parametrize("kept", [2, 4])
def test_green_button_with_one_instant_for_both_passes_of_an_hour(read, kept):
    local = pd.date_range("2024-11-03", periods=8, freq="30min", tz="America/Los_Angeles")
    data = read(one_meter([({}, WH[:8])], local[[0, 1, kept, kept + 1, kept, kept + 1, 6, 7]]))
    np.testing.assert_allclose(data.frame["demand_kwh"], DEMAND[:8])


def test_green_button_qualifiers_tariffs_and_net_flow(read):
    peak = {"uom": 38, "dataQualifier": 8}, 5 * WH
    with pytest.raises(ValueError, match="maximum"):
        read(one_meter([peak]))
    check(read(one_meter([peak, ({"uom": 38, "dataQualifier": 2}, 2 * WH)])))
    tariffs = [({"tou": 1}, WH * IS_DAY), ({"tou": 2}, WH * ~IS_DAY)]
    check(read(one_meter(tariffs)))
    check(read(one_meter([*tariffs, ({"tou": 0}, WH)])))
    net = {"flowDirection": 4}, 1000 * (IMPORT - EXPORT)
    check(read(one_meter([({"flowDirection": 1}, 1000 * IMPORT), net])), IMPORT, EXPORT)
    check(read(one_meter([({"flowDirection": 19}, 1000 * EXPORT), net])), IMPORT, EXPORT)


def test_green_button_accumulation(read):
    register, before = np.cumsum([0, *WH]), LOCAL.insert(0, LOCAL[0] - pd.Timedelta("30min"))
    check(read(one_meter([({"accumulationBehaviour": 3}, register)], before)))
    assert read(one_meter([({"accumulationBehaviour": 1}, [100, 300, 700])], LOCAL[:3])).demand_kwh == pytest.approx(
        0.6
    )
    assert read(
        one_meter([({"accumulationBehaviour": 4}, range(100, 800, 100))], LOCAL[:7])
    ).demand_kwh == pytest.approx(2.8)
    check(data := read(one_meter([({"accumulationBehaviour": 1}, WH)])))
    assert "accumulationBehaviour" in notes(data)


def test_green_button_with_no_reading_type_states_no_unit(read):
    content = feed(PACIFIC, entry("IntervalBlock", block(LOCAL, WH)))
    with pytest.raises(ValueError, match=r"not stated.*--unit"):
        read(content)
    check(read(content, unit="Wh"))


def history(*series):
    rows = (f"{name},{value},{time:%Y-%m-%dT%H:%M:%S.%fZ}\n" for name, own in series for time, value in own.items())
    return "entity_id,state,last_changed\n" + "".join(rows)


def test_a_state_holds_until_it_changes_or_is_unavailable(read):
    watts = pd.Series(2 * WH, TIMES + pd.Timedelta("120ms"), dtype=object)
    watts.iloc[20:30], watts.iloc[50] = 700, "unavailable"
    data = read(history(("sensor.house_power", watts.drop(watts.index[21:30]))))
    check(data, pd.to_numeric(watts, errors="coerce") / 2000)


def test_a_sensor_that_last_changed_early_holds_while_the_others_go_on(read):
    solar = pd.Series(2000 * SOLAR, TIMES)
    check(read(history(("load_power", pd.Series(2 * WH, TIMES)), ("pv_power", solar[solar.diff() != 0]))), solar=SOLAR)


def test_a_history_of_the_grid_the_panels_and_a_battery(read):
    battery = np.where(TIMES.hour >= 18, IMPORT, -EXPORT / 2)
    flows = {"grid_power": DEMAND - SOLAR - battery, "solar_power": SOLAR, "battery_power": battery}
    check(read(history(*((name, pd.Series(2000 * kwh, TIMES)) for name, kwh in flows.items()))), DEMAND, SOLAR)


def test_hourly_means_and_then_states(read):
    means = pd.Series([400, 500] * 12, pd.date_range("2024-01-11 01:00", periods=24, freq="h"))
    states = pd.Series([1200, 600] * 60 + [0], pd.date_range("2024-01-12 00:00:00.2", periods=121, freq="min"))
    frame = read(history(("sensor.house_power", pd.concat([means, states])))).frame
    assert frame["time"][0] == pd.Timestamp("2024-01-11")
    np.testing.assert_allclose(frame["demand_kwh"][:26], [0.4, 0.5] * 12 + [0.9, 0.9], atol=1e-3)


def dashboard(times=TIMES, **rows):
    lines = [f"{name.replace('__', ',')},kWh,{','.join(map(str, values))}" for name, values in rows.items()]
    return "\n".join([f"entity_id,type,unit,{','.join(times.strftime('%Y-%m-%dT%H:%M:00.000Z'))}", *lines])


GRID = {"solar_meter__grid_consumption": IMPORT / 4, "low__grid_consumption": IMPORT * 0.75, "b__grid_return": EXPORT}
OTHERS = {
    "c__gas_consumption": DEMAND,
    "house_load__device_consumption": DEMAND / 2,
    "__calculated_consumed_grid": IMPORT,
}


def test_home_assistant_goes_by_the_type_of_each_row(read):
    check(read(dashboard(**GRID, **OTHERS)), IMPORT, EXPORT)
    check(
        read(dashboard(**GRID, **OTHERS, east__solar_production=SOLAR / 2, west__solar_production=SOLAR / 2)),
        DEMAND,
        SOLAR,
    )


def test_home_assistant_with_no_return_uses_all_its_solar(read):
    check(read(dashboard(a__grid_consumption=IMPORT, b__solar_production=SOLAR - EXPORT)), DEMAND, SOLAR - EXPORT)


def test_home_assistant_with_an_inverter_that_sleeps_at_night(read):
    check(read(dashboard(**GRID, roof__solar_production=[kwh or "" for kwh in SOLAR])), DEMAND, SOLAR)


@pytest.mark.parametrize("total", [{}, {"__calculated_total_consumption": DEMAND}])
def test_home_assistant_with_a_battery(read, total):
    flows = {"a__grid_consumption": IMPORT / 2, "b__battery_out": IMPORT / 2, "c__battery_in": EXPORT}
    check(read(dashboard(**flows, d__solar_production=SOLAR, **total)), DEMAND, SOLAR)


def test_home_assistant_with_a_year_of_columns_or_local_days(read):
    year = pd.date_range("2024", periods=8784, freq="h")
    assert read(dashboard(year, a__grid_consumption=[0.5] * 8784)).demand_kwh == 4392
    days = pd.date_range("2024-03-29", periods=5, tz="Europe/Paris")
    data = read(dashboard(days.tz_convert("UTC"), a__grid_consumption=[9, 7, 8, 6, 9]), timezone="Europe/Paris")
    assert (list(data.frame["time"]), data.demand_kwh) == (list(days.tz_localize(None)), 39)
