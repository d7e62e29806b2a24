"""Files that invite a wrong total: absurd cells, other quantities, totals among readings, borrowed times."""

import numpy as np
import pandas as pd
import pytest

from tests.reader.made_up import (
    DEMAND,
    ENDS,
    EXPORT,
    IMPORT,
    NONE,
    PLAIN,
    SOLAR,
    TIMES,
    check,
    notes,
    same,
    text,
)

DAYS, DAILY = TIMES[::48], DEMAND.reshape(-1, 48).sum(axis=1).round(3)
HOURLY, WHOLE = DEMAND.reshape(-1, 2).sum(axis=1).round(3), DEMAND.sum().round(3)
REGISTER = np.round(7000 + np.cumsum(DEMAND), 3)
DAY = pd.Timedelta("1D")


def with_cells(values, rows, cell):
    return np.where(np.isin(range(len(values)), rows), cell, values)


@pytest.mark.parametrize(
    ("header", "scale", "cell", "rows"),
    [
        ("Energy", 1, 21000.4, [70]),
        ("kWh", 1, 99.99, [0, 191]),
        ("kWh", 1, -5e6, [3]),
        ("Energy", 1, 9999.9, range(20, 36)),
        ("Power", 2000, 4e9, [5, 6, 7, 90, 150]),
    ],
)
def test_absurd_cells_are_missing_and_leave_the_unit_alone(read, header, scale, cell, rows):
    data = read(text(f"Time,{header}", TIMES, with_cells(DEMAND * scale, rows, cell)))
    check(data, with_cells(DEMAND, rows, np.nan))
    assert "absurd" in notes(data)


def test_an_absurd_cell_in_solar_that_is_otherwise_idle(read):
    check(
        read(text("Time,Use kWh,PV kWh", TIMES, DEMAND, with_cells(NONE, [9], 9999))),
        solar=with_cells(NONE, [9], np.nan),
    )


def test_a_car_in_an_empty_house_is_no_absurdity_and_the_limit_can_be_set(read):
    demand = with_cells(DEMAND / 20, [40, 41], 11)
    content = text("Time,kWh", TIMES, demand)
    check(read(content), demand)
    assert read(content, max_kw=10).missing_slots == 2
    assert read(text("Time,kWh", TIMES, with_cells(DEMAND, [4], 900)), max_kw=2000).missing_slots == 0


def test_series_whose_sizes_suit_no_one_unit(read):
    content = text("Time,Load energy,Solar energy", TIMES, DEMAND, SOLAR * 900)
    with pytest.raises(ValueError, match="--solar-column none"):
        read(content)
    check(read(content, solar_column="none"))


CUBIC_METRES = (DEMAND / 11.2).round(3)
GAS = {
    "both units in rows": text("Time,Register,Volume,Unit", TIMES, same("Offtake"), CUBIC_METRES, same("m³"))
    + text("", TIMES, same("Offtake"), DEMAND, same("kWh")),
    "both units in columns": text("Time,Consumption (m3),Consumption (kWh)", TIMES, CUBIC_METRES, DEMAND),
    "a register of volume": text("Time,Index [m³],Energie [kWh]", TIMES, (REGISTER / 11.2).round(3), DEMAND),
    "unit row": text("Time,Consumption\n,[m³]", TIMES, DEMAND),
    "unit in the title": "Unit: m3\n\n" + text("Time,Energy consumption", TIMES, DEMAND),
    "unnamed unit column": text("Time,Energy use,x", TIMES, DEMAND, same("therms")),
    "a volume with no unit": text("Time,Volume,Brennwert,Verbrauch kWh", TIMES, CUBIC_METRES, same(11.2), DEMAND),
    "a letter for litres": text("Time,Energy use,Unit", TIMES, DEMAND, same("L")),
    "litres": text("Time,Usage (litres)", TIMES, DEMAND),
    "one word": text("Zeit,Gasverbrauch kWh", TIMES, DEMAND),
    "constant label": text("Type,Time,Usage kWh", same("District heating"), TIMES, DEMAND),
    "a meter's type": text("Meter type,Time,Energy use", same("WATER"), TIMES, DEMAND),
    "heat": text("Zeit,Wärme kWh", TIMES, DEMAND),
    "water in one word": text("Tid,Vannforbruk", TIMES, DEMAND),
    "whole cubic metres": text(
        "Time,Volume m3,Energy kWh,Coefficient", TIMES, (3 * DEMAND).round(), 33 * DEMAND, same(11)
    ),
    "OBIS code": text("Time,OBIS,kWh", TIMES, same("7-20:3.0.0"), DEMAND),
}


@pytest.mark.parametrize("layout", GAS)
def test_gas_water_and_heat_are_refused(read, layout):
    with pytest.raises(ValueError, match="gas, water or heat"):
        read(GAS[layout])


def test_gas_in_a_title_or_a_file_name_gets_a_note(read):
    assert "speaks of gas" in notes(read("Natural gas usage\n\n" + PLAIN))
    assert "speaks of gas" in notes(read(PLAIN, name="gas_2024.csv"))
    assert not read("Pacific Gas and Electric\n\n" + PLAIN).notes


def test_a_heat_pump_is_electric(read):
    check(read(text("Zeit,Wärme-Pumpe kWh", TIMES, DEMAND)))


@pytest.mark.parametrize(("header", "rest"), [("Energy use (CF)", ()), ("Energy use,Units", [same("CF")])])
def test_no_unit_is_guessed_where_an_unknown_one_is_stated(read, header, rest):
    content = text(f"Time,{header}", TIMES, DEMAND, *rest)
    with pytest.raises(ValueError, match="'CF', which is no unit of electricity"):
        read(content)
    check(read(content, unit="kWh"))


@pytest.mark.parametrize("name", ["Spot (ct/kWh)", "Global W/m²", "Solar generation [W/kW]", "cooling_demand"])
def test_other_quantities_in_units_like_electricitys(read, name):
    check(read(text(f"Time,{name},kWh", TIMES, 300 * SOLAR, DEMAND)))


def test_a_unit_after_a_slash_is_no_rate(read):
    check(read(text("Time,E/kWh", TIMES, DEMAND)))


def test_electricity_beside_gas_in_both_units(read):
    gas = DEMAND[::-1]
    check(read(text("Time,Volume m3,Use 1 kWh,Use 2 kWh", TIMES, (gas / 11).round(4), gas, DEMAND)))


@pytest.mark.parametrize("values", [SOLAR, 800 + SOLAR.cumsum().round(3), with_cells(SOLAR, [2], 9e4)])
@pytest.mark.parametrize("rows", [slice(None), SOLAR > 0])
def test_a_series_that_is_dark_at_night_is_no_demand(read, values, rows):
    with pytest.raises(ValueError, match="like solar"):
        read(text("Time,kWh", TIMES[rows], values[rows]))


def test_sunny_demand_that_is_named_so_gets_a_note(read):
    assert "like solar" in notes(read(text("Time,Consumption kWh", TIMES, SOLAR)))
    assert "like solar" in notes(read(text("Time,kWh", TIMES, SOLAR), demand_column="kWh"))


def test_weaker_signs_of_solar_get_a_note(read):
    assert "solar on another clock" in notes(read(text("Time,kWh", TIMES, np.roll(SOLAR, 18))))
    assert "speaks of solar" in notes(read(text("Date,kWh", DAYS, DAILY), name="pv.csv"))
    assert not read(text("Time,kWh", TIMES, DEMAND), name="pv.csv").notes


def test_a_solar_total_that_restarts_each_day_is_no_demand(read):
    with pytest.raises(ValueError, match="like solar"):
        read(text("Time,kWh", TIMES, SOLAR.reshape(-1, 48).cumsum(axis=1).ravel()), readings="cumulative")


def test_zeros_are_not_passed_off_as_demand(read):
    assert "0 throughout" in notes(read(text("Time,Use kWh", TIMES, NONE)))
    with pytest.raises(ValueError, match="like solar or export"):
        read(text("Time,Export kWh", TIMES, NONE))


def test_flows_named_from_the_grids_side(read):
    content = text("Time,Import kWh,Export kWh", TIMES, EXPORT, IMPORT)
    with pytest.raises(ValueError, match=r"--demand-column 'Export kWh'.*--solar-column 'Import kWh'"):
        read(content)
    check(read(content, demand_column="Export kWh", solar_column="Import kWh"), IMPORT, EXPORT)
    check(read(text("Time,Grid kWh", TIMES, SOLAR - DEMAND)), IMPORT, EXPORT)


def test_import_that_never_quite_stops_and_the_flag_that_overrules(read):
    imported, exported = np.where(SOLAR > 0, 0.01, DEMAND), SOLAR
    content = text("Time,Consumption kWh,Production kWh", TIMES, imported, exported)
    assert read(content).net_metered
    assert not read(content, metering="gross").net_metered
    daily = text("Date,Consumption kWh,Production kWh", DAYS, DAILY, DAILY[::-1])
    assert "--metering net" in notes(read(daily))
    assert read(daily, metering="net").net_metered


def test_consumption_that_stops_during_export_is_import(read):
    check(read(text("Time,Consumption kWh,PV kWh,Feed-in kWh", TIMES, IMPORT, SOLAR, EXPORT)), DEMAND, SOLAR)


def spans(starts, ends):
    return [f"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}" for start, end in zip(starts, ends, strict=True)]


SPANNED = text("From,To,kWh", TIMES, ENDS, DEMAND)
TOTALS = {
    "of days and of the whole": SPANNED + text("", DAYS, DAYS + DAY, DAILY) + text("", DAYS[:1], ENDS[-1:], [WHOLE]),
    "that is not the sum": SPANNED + text("", [TIMES[0] - 10 * DAY], ENDS[-1:], [999]),
    "of hours, first": text("From,To,kWh", TIMES[::2], ENDS[1::2], HOURLY) + text("", TIMES, ENDS, DEMAND),
    "in ranges": text("Period,kWh", spans(TIMES, ENDS), DEMAND) + text("", spans(DAYS, DAYS + DAY), DAILY.round()),
    "with dates alone": PLAIN + text("", DAYS.date, DAILY),
    "with dates alone, by ends": text("End,kWh", ENDS, DEMAND) + text("", DAYS.date, DAILY),
    "in each day's last minute": PLAIN + text("", DAYS + pd.Timedelta("23:59:59"), DAILY),
    "rounded": PLAIN + text("", DAYS + pd.Timedelta("23:59:00"), DAILY + 0.2),
    "after the last": PLAIN + text("", ENDS[-1:], [WHOLE]),
    "by hours, with no ends": PLAIN + text("", TIMES[::2], HOURLY),
    "labelled": text("Date,Time,kWh", TIMES.date, TIMES.time, DEMAND)
    + text("", DAYS.date.repeat(4), ["Subtotal"] * 16, [9] * 16),
    "as a register": text("Time,Register,kWh", TIMES, same("Use"), DEMAND) + text("", DAYS, ["Total use"] * 4, DAILY),
    "as a block": PLAIN + "\nBy day\n" + text("Time,Consumption (kWh)", DAYS, DAILY),
    "as a column": text("Time,Kitchen kWh,Rest kWh,All kWh", TIMES, DEMAND * 0.25, DEMAND * 0.75, DEMAND),
}


@pytest.mark.parametrize("layout", TOTALS)
def test_totals_are_not_readings(read, layout):
    check(read(TOTALS[layout]))


def test_totals_are_not_added_even_when_duplicates_are(read):
    check(read(TOTALS["with dates alone"], duplicates="sum"))


def test_a_correction_that_is_a_sum_by_chance_is_kept(read):
    corrected = with_cells(DEMAND, [150], DEMAND[144] + DEMAND[145])
    content = text("Time,kWh", TIMES, with_cells(DEMAND, range(146, 192), 0)) + text("", TIMES[146:], corrected[146:])
    check(read(content, duplicates="last"), corrected)


def test_a_longer_reading_that_covers_no_other_is_kept(read):
    data = read(text("From,To,kWh", DAYS[:1], DAYS[1:2], DAILY[:1]) + text("", TIMES[48:], ENDS[48:], DEMAND[48:]))
    assert data.demand_kwh == pytest.approx(WHOLE)


def test_a_message_names_only_the_rule_that_drops_an_outsized_row(read):
    with pytest.raises(ValueError, match=r"--duplicates first \(") as refusal:
        read(PLAIN + text("", TIMES[20:21], [55.5]))
    assert "|" not in str(refusal.value)


def in_rows(header, first, second):
    return text(header, TIMES.repeat(2), [first, second] * len(TIMES), np.column_stack([IMPORT, EXPORT]).ravel())


TWO_SERIES = {
    **{
        code: in_rows("Time,Code,kWh", code.format(1), code.format(2))
        for code in ("{}.8.0", "1-1:{}.29.0*255", "1.0.{}.8.0.255")
    },
    "beside reactive energy": in_rows("Time,OBIS,kWh", "1.8.0", "2.8.0") + text("", TIMES, same("3.8.0"), DEMAND),
    "signs": in_rows("Time,Direction,kWh", "+", "-"),
    "numbers": in_rows("Time,Kind,kWh", 1, 2),
    "no label": text("Time,kWh", TIMES.repeat(2), np.column_stack([IMPORT, EXPORT]).ravel()),
    "blocks with headers": text("Time,Import kWh", TIMES, IMPORT) + text("Time,Export Wh", TIMES, EXPORT * 1000),
    "blocks with titles": "Delivered\n"
    + text("Time,kWh", TIMES, IMPORT)
    + "Received\n"
    + text("Time,kWh", TIMES, EXPORT),
    "blocks under codes, export first": "OBIS,2.8.0\n"
    + text("Time,kWh", TIMES, EXPORT)
    + "OBIS,1.8.0\n"
    + text("Time,kWh", TIMES, IMPORT),
    "blocks with a sign": text("Time,Usage kWh", TIMES, IMPORT) + text("", TIMES, -EXPORT),
    "a block for each day and flow": "".join(
        f"\nData for period starting: {day}\n" + text(f"Energy {word} time period,Usage kWh", TIMES[rows], values[rows])
        for day in DAYS
        for rows in [TIMES.normalize() == day]
        for word, values in (("delivered", IMPORT), ("received", EXPORT))
    ),
    "side by side": text("Time,Import kWh,,Time,Export kWh", TIMES, IMPORT, same(""), TIMES[::-1], EXPORT[::-1]),
    "side by side, values first": text("Import kWh,When,Export kWh,Stamp", IMPORT, TIMES, EXPORT[::-1], TIMES[::-1]),
}


@pytest.mark.parametrize("layout", TWO_SERIES)
def test_two_series_with_the_same_times_are_no_duplicates(read, layout):
    check(read(TWO_SERIES[layout]), IMPORT, EXPORT)


def test_blocks_that_nothing_names_are_offered_by_number(read):
    content = PLAIN + text("Time,Consumption (kWh)", TIMES, DEMAND[::-1])
    with pytest.raises(ValueError, match=r"block 1.*block 2.*--demand-column"):
        read(content)
    check(read(content, demand_column="block 2"), DEMAND[::-1])


def test_headings_part_blocks_that_share_no_time_and_name_households(read):
    later = text("Time,Consumption (kWh)", TIMES + 4 * DAY, DEMAND)
    check(read(f"Electricity\n{PLAIN}Gas\n{later}"))
    assert "name several" in notes(read(f"Customer,111\n{PLAIN}Customer,222\n{later}"))
    check(read("Meter,111\n" + text("Time,Consumption (kWh)", TIMES, SOLAR) + f"Meter,222\n{PLAIN}", household=222))
    check(read(f"Meter,111\n{PLAIN}Meter,222\n" + text("Time,Consumption (kWh)", TIMES, SOLAR), household=111))


def padded(cells):
    return [*cells, *[""] * (len(TIMES) - len(cells))]


def test_readings_go_with_the_times_that_are_as_long(read):
    data = read(text("Time 1,Time 2,PV kW,Use kW", TIMES, padded(TIMES[::2]), padded(SOLAR[::2]), 2 * DEMAND))
    check(data, solar=SOLAR[::2].repeat(2) / 2)


def test_a_few_totals_beside_the_readings_are_not_taken_for_them(read):
    content = text("Time,Value kWh,Figure,Use kWh", TIMES, DEMAND, padded(["Least", "Most"]), padded([0.04, 1.5]))
    with pytest.raises(ValueError, match=r"'Value kWh'.*--demand-column"):
        read(content)
    check(read(content, demand_column="Value kWh"))


def test_a_column_per_day_with_numbered_slots(read):
    check(read(text(f"Period,{','.join(map(str, DAYS.date))}", range(1, 49), *DEMAND.reshape(-1, 48)), unit="kWh"))


def test_each_table_keeps_its_own_step_and_unit(read):
    content = text("kWh,,kW,\nDate,Value,Date,Value", padded(DAYS - 9 * DAY), padded(DAILY), TIMES, 2 * DEMAND)
    daily = read(content, demand_column="Value")
    assert (list(daily.frame["time"]), list(daily.frame["demand_kwh"])) == (list(DAYS - 9 * DAY), list(DAILY))
    check(read(content, demand_column="column 4"))


@pytest.mark.parametrize("row", [0, 1])
def test_a_column_that_is_filled_once_an_hour_has_that_step(read, row):
    data = read(text("Time,Use kW,PV kW", TIMES, np.where(np.arange(192) % 2 == row, HOURLY.repeat(2), ""), 2 * SOLAR))
    assert (data.interval_minutes, list(data.frame["time"])) == (60, list(TIMES[::2]))
    np.testing.assert_allclose(data.frame["demand_kwh"], HOURLY)


LATE = slice(7, 150)  # neither end of these rows is at midnight
STAMPS = {
    "ends by a register": text("Time,Stand kWh,Use Wh", ENDS[LATE], REGISTER[LATE].round(2), 1000 * DEMAND[LATE]),
    "starts by a register": text(
        "Time,Stand kWh,Use kWh", TIMES[LATE], (REGISTER - DEMAND)[LATE].round(3), DEMAND[LATE]
    ),
    "a second short": text("Time,kWh", ENDS[LATE] - pd.Timedelta("1s"), DEMAND[LATE]),
    "ends by the title": "Times are interval ending\n\n" + text("Time,kWh", ENDS[LATE], DEMAND[LATE]),
    "ends by a sentence": "At the end of each 30 minute interval\n\n" + text("Time,kWh", ENDS[LATE], DEMAND[LATE]),
    "ends by the readings' name": text("Time,kWh (period ending)", ENDS[LATE], DEMAND[LATE]),
    "not by the file's period": "Period ending 14 Jan\n\n" + text("Time,kWh", TIMES[LATE], DEMAND[LATE]),
    "not by a register that names its edge": text("Time,End index,Use kWh", TIMES[LATE], REGISTER[LATE], DEMAND[LATE]),
    "ends in one word": text("Endzeitpunkt,kWh", ENDS[LATE], DEMAND[LATE]),
}


@pytest.mark.parametrize("layout", STAMPS)
def test_the_file_shows_which_end_its_stamps_mark(read, layout):
    frame = read(STAMPS[layout]).frame
    assert list(frame["time"]) == list(TIMES[LATE])
    np.testing.assert_allclose(frame["demand_kwh"], DEMAND[LATE])


def test_an_empty_first_row_opens_the_first_interval(read):
    check(read(text("Time,kWh", [TIMES[0], *ENDS], ["", *DEMAND])))


NO_QUESTION = {
    "constant": text("Anlage,Time,Value,Unit", same(55501234), TIMES, DEMAND, same("kWh")),
    "a constant named like demand": text("Time,Annual consumption kWh,Value kWh", TIMES, same(3500), DEMAND),
    "a constant named like solar": text("Time,Use kWh,PV size kW", TIMES, DEMAND, same(5)),
    "zeros named like demand": text("Time,Load kWh,Equipment kWh", TIMES, NONE, DEMAND),
    "day beside night": "In kWh\n\n" + text("Time,Day,Night", TIMES, DEMAND * 0.75, DEMAND * 0.25),
    "an offset and its zone": text("Time;kWh", TIMES.strftime("%Y-%m-%d %H:%M:%S +0000 UTC"), DEMAND, sep=";"),
    "a colon after the date": text("Time,kWh", TIMES.strftime("%Y%m%d:%H%M"), DEMAND),
    "all zero": text("Time,Use 1 kWh,Use 2 kWh", TIMES, NONE, DEMAND),
    "empty": text("Time,A kWh,B kWh", TIMES, same(""), DEMAND),
    "a total that is not wired up": text("Time,Use T1 kWh,Use kWh", TIMES, DEMAND, NONE),
    "consumption that is not wired up": text("Time,Consumption kWh,Import kWh", TIMES, NONE, DEMAND),
    "a count of rows": "kWh\n" + text("n,Time,x", range(500, 692), TIMES, DEMAND),
    "the same twice": text("Time,Use (kWh),Load (Wh)", TIMES, DEMAND, DEMAND * 1000),
    "a register, and no unit": text("Time,Import A,Import B", ENDS, REGISTER, DEMAND),
    "a register like day numbers": text("Time,Day count,kWh", TIMES, REGISTER + 33000, DEMAND),
}


@pytest.mark.parametrize("layout", NO_QUESTION)
def test_no_needless_question(read, layout):
    check(read(NO_QUESTION[layout]))


@pytest.mark.parametrize("level", [35_000, 1.7e9, 20_240_111])
def test_readings_the_size_of_dates(read, level):
    data = read(
        text("", DAYS.strftime("%Y%m%d"), [int(level) + n for n in (5, 1, 9, 4)]), unit="Wh", readings="interval"
    )
    assert data.demand_kwh == pytest.approx((4 * level + 19) / 1000)


def test_long_names_can_be_told_apart_and_passed_back(read):
    first, second = (f"Use at {'a very long way down the road ' * 5}{end} kWh" for end in ("left", "right"))
    content = text(f"Time,{first},{second}", TIMES, DEMAND[::-1], DEMAND)
    with pytest.raises(ValueError, match=f"'{first}', '{second}'"):
        read(content)
    check(read(content, demand_column=second))


def test_names_past_the_longest_keep_their_ends(read):
    site = "Site 12 " * 50
    check(read(text(f"Time,{site}export kWh,{site}import kWh", TIMES, EXPORT, IMPORT)), IMPORT, EXPORT)


NO_DATES = {
    "times with an unknown part": text("Time;kWh", TIMES.strftime("%Y-%m-%d %H:%M 0 m=1"), DEMAND, sep=";"),
    "one column": text("kWh", DEMAND),
    "one column of decimal commas": text("kWh", [str(value).replace(".", ",") for value in DEMAND]),
    "parts with no year": text("month,hour,load_kwh", TIMES.month, TIMES.hour, DEMAND),
    "stamps with no year": text("Date/Time,kWh", TIMES.strftime("%m/%d %H:%M"), DEMAND) + "Total,99\n",
    "dates with no time": text("Date,kWh", TIMES.date, DEMAND),
    "registers": text("n,Register,kWh", range(192), same("Use"), DEMAND)
    + text("", range(192), same("Reactive"), SOLAR),
}


@pytest.mark.parametrize("layout", NO_DATES)
def test_rows_with_no_times_are_counted_from_a_start(read, layout):
    with pytest.raises(ValueError, match=r"--start .*--interval-minutes"):
        read(NO_DATES[layout])
    check(read(NO_DATES[layout], start="2024-01-11", interval_minutes=30))


def test_counted_rows_keep_their_gaps_and_follow_a_zone(read):
    data = read("kWh\n1\n\n3\n4\n\n", start="2024-03-31 00:00", interval_minutes=60, timezone="Europe/Paris")
    assert list(data.frame["time"].dt.hour) == [0, 1, 3, 4]
    np.testing.assert_array_equal(data.frame["demand_kwh"], [1, np.nan, 3, 4])


def test_a_stated_interval_and_header_row(read):
    assert read("Time,kW\n2024-01-11 00:00,2\n", interval_minutes=15).demand_kwh == 0.5
    check(read("2023-01-01 00:00,5\n" * 300 + PLAIN, header_row=301))
    check(read(text("Time,Use kWh\nfoo,Gas", TIMES, DEMAND), header_row=1, demand_column="use"))
    assert read(PLAIN, header_row=0, unit="kWh").understood["header"] == "none"


@pytest.mark.parametrize(
    "options",
    [
        {"start": "2024-01-11"},
        {"start": "x", "interval_minutes": 5},
        {"interval_minutes": 0},
        {"header_row": 999},
        {"sheet": 1},
    ],
)
def test_bad_layout_flags_are_named(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(PLAIN, **options)


def test_a_repeated_hour_that_is_a_sum_by_chance_is_kept(read):
    times = pd.date_range("2024-10-27", periods=10, freq="30min", tz="Europe/Paris").tz_localize(None)
    kwh = [0.3, 0.2, 0.4, 0.1, 0.25, 0.5, 0.75, 0.1, 0.2, 0.3]
    assert list(read(text("Time,kWh", times, kwh)).frame["demand_kwh"]) == kwh
