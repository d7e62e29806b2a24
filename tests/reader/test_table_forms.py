"""The same made-up readings, written in many layouts, must give the same slots."""

import numpy as np
import pandas as pd
import pytest

from smgym.reader import read_meter
from tests.reader.made_up import (
    DEMAND,
    ENDS,
    EXPORT,
    IMPORT,
    IS_DAY,
    PLAIN,
    SOLAR,
    TIMES,
    check,
    commas,
    day_rows,
    same,
    text,
)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.0000000",
        "%Y-%m-%dT%H:%M:%S+05:30",
        "%Y-%m-%d %H:%M:%S -0800",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %I:%M:%S%p",
        "%d.%m.%Y %H.%M",
        "%d.%m.%y %H:%M Uhr",
        "%d-%b-%y %H:%M",
        "%d %B %Y %H:%M",
        "%d janv. %Y %Hh%M",
        "%d de enero de %Y %H:%M",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%A, %B %d, %Y %I:%M %p EST",
        "%Y%m%d%H%M",
        "%Y%m%d %H:%M",
        "%Y年%m月%d日 %H:%M",
        "%a %b %d %H:%M:%S %Y",
        "%a %b %d %H:%M:%S CET %Y",
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
        "%H:%M %d/%m/%Y",
        "%I:%M %p, %B %d, %Y",
        "%d/%m/%Y à %Hh%M",
        "%d.%m.%Y um %H:%M",
        "%Y-%m-%d (%a) %H:%M",
        "%Y-%m-%d  %H:%M",
        "%Y-%m-%d %H%M",
        "%Y-%m-%d_%H-%M-%S",
        "%Y_%m_%d %H:%M",
        "%Y %m %d %H:%M",
        "%d %m %Y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%dth of %B %Y %H:%M",
        "%Y. %m. %d. %p %I:%M",
        "%Y-%m-%d %H:%M Europe/Berlin",
        "%Y-%m-%d %H:%M (UTC+01:00)",
        "'%Y-%m-%d %H:%M",
    ],
)
def test_date_spellings(read, spelling):
    check(read(text("Time;kWh", [time.strftime(spelling) for time in TIMES], DEMAND, sep=";")))


EPOCH = (TIMES - pd.Timestamp(0)) // pd.Timedelta("1s")
DATES, CLOCKS, END_CLOCKS = TIMES.strftime("%d/%m/%Y"), TIMES.strftime("%H:%M"), ENDS.strftime("%H:%M")
SLOT = np.arange(len(TIMES)) % 48
REGISTER = np.round(7000 + np.cumsum([0, *DEMAND]), 3)
DAY_HEADER = ",".join(END_CLOCKS[:48])

DEMAND_ONLY = {
    "epoch": text("ts,kWh", EPOCH, DEMAND),
    "epoch in milliseconds": text("timestamp,kWh", EPOCH * 1000, DEMAND),
    "spreadsheet days": text("Date,kWh", (EPOCH / 86400 + 25569).to_numpy().round(5), DEMAND),
    "date and time": text("Date,Time,kWh", DATES, CLOCKS, DEMAND),
    "date on a day's first row": text("Date,Time,kWh", np.where(SLOT == 0, DATES, ""), CLOCKS, DEMAND),
    "midnight without a time": text("Time,kWh", [str(t).removesuffix(" 00:00:00") for t in TIMES], DEMAND),
    "parts": text(
        "Year,Month,Day,Hour,Minute,kWh", TIMES.year, TIMES.month, TIMES.day, TIMES.hour, TIMES.minute, DEMAND
    ),
    "numbered periods": text("Date,Settlement period,kWh", DATES, SLOT + 1, DEMAND),
    "range of times": text("Date,Time,kWh", DATES, CLOCKS + " - " + END_CLOCKS, DEMAND),
    "range in one cell": text("Time,kWh", TIMES.strftime("%Y-%m-%d %H:%M-") + END_CLOCKS, DEMAND),
    "both ends, end first": text("End,Start,kWh", ENDS, TIMES, DEMAND),
    "inclusive end": text(
        "Date,Start time,End time,kWh", DATES, CLOCKS, (ENDS - pd.Timedelta("1min")).strftime("%H:%M"), DEMAND
    ),
    "named end": text("Read date and end time,kWh", ENDS, DEMAND),
    "unnamed end": text("Horodate;Valeur (W)", ENDS, DEMAND * 2000, sep=";"),
    "24:00": text("Date,Time,kWh", DATES, END_CLOCKS.str.replace("00:00", "24:00"), DEMAND),
    "00:00 closes its own date": text("Date,Time,kWh", DATES, END_CLOCKS, DEMAND),
    "UTC beside local": text("utc_time,local_time,kWh", TIMES - pd.Timedelta("2h"), TIMES, DEMAND),
    "time of export": text("Created,Time,kWh", same("2025-02-03 10:00"), TIMES, DEMAND),
    "newest first": text("Time,kWh", TIMES[::-1], DEMAND[::-1]),
    "exported twice": PLAIN + PLAIN,
    "no header": "Usage in kWh\n" + text("", TIMES, DEMAND),
    "unit in the title": "Load curve (kW)\nSystem size,5 kW\nStreet,1 W Main\n\n"
    + text("Time,Value", TIMES, DEMAND * 2),
    "details above": "Name,A,,\nStart date,2024-01-11,,\n,,,\n"
    + text("Time,Meter Id,Usage,Units", TIMES, same(72), DEMAND, same("kwh")),
    "unit row": text("Time,Load\n,[W]", TIMES, DEMAND * 2000),
    "row of dashes": text("Time,Use (kWh)\n-,-", TIMES, DEMAND),
    "unit in words": text("Time,Usage (K Wh)", TIMES, DEMAND),
    "unit in cells": text("Time,Use", TIMES, [f"{v} kWh" if v > 1 else f"{v * 1000:.0f} Wh" for v in DEMAND]),
    "unit column": text(
        "Time,Use,Unit", TIMES, np.where(DEMAND > 1, DEMAND, DEMAND * 1000), np.where(DEMAND > 1, "kWh", "Wh")
    ),
    "unit by size": text("Time,Active power,Reactive power,Voltage", TIMES, DEMAND * 2000, DEMAND, same(230)),
    "energy beside power": text("Time,Power (kW),Energy (kWh),Cost", TIMES, DEMAND * 7, DEMAND, DEMAND / 3),
    "energy beside billed demand": text("Time,Demand (kW),kWh", TIMES, DEMAND * 7, DEMAND),
    "dotted dates under any name": text("Q;R;kWh", TIMES.strftime("%d.%m.%Y"), CLOCKS, DEMAND, sep=";"),
    "decimal comma": text("Zeit;Verbrauch [kWh]", TIMES, commas(DEMAND), sep=";"),
    "quoted decimal comma": text("Time,kWh", TIMES, [f'"{cell}"' for cell in commas(DEMAND)]),
    "grouping comma": text("Time,Wh", TIMES, [f'"{v * 1000:,.0f}"' for v in DEMAND]),
    "grouping point": text(
        "Time;Wh", TIMES, [f"{v * 1000:,.0f},0".replace(",", ".", int(v >= 1)) for v in DEMAND], sep=";"
    ),
    "grouping space": text("Time;Wh", TIMES, [f"{v * 1000:,.0f}".replace(",", "\u202f") for v in DEMAND], sep=";"),
    "spaces": text("Date  Time   kWh", DATES, CLOCKS, DEMAND, sep="   "),
    "bars": text("Time|kWh", TIMES, DEMAND, sep="|"),
    "empty rows and a total": "sep=,\n"
    + PLAIN.replace("\n2024-01-12", "\n\n,\n2024-01-12")
    + "Total,150\nThanks, and, goodbye\n",
    "row numbers": text(",Time,kWh", range(len(TIMES)), TIMES, DEMAND),
    "minus signs": text("Time,Consumption (kWh)", TIMES, -DEMAND),
    "register": text("Time,Reading", [*TIMES, ENDS[-1]], REGISTER),
    "register beside interval": text("Time,Consumption register (kWh),Consumption (kWh)", TIMES, REGISTER[1:], DEMAND),
    "tariff columns": text(
        "Time,Peak kWh,Off-peak kWh", TIMES, np.where(IS_DAY, DEMAND, ""), np.where(IS_DAY, "", DEMAND)
    ),
    "tariffs and their total": text(
        "Time,Use T1 kWh,Use T2 kWh,Total use kWh", TIMES, DEMAND * IS_DAY, DEMAND * ~IS_DAY, DEMAND
    ),
    "phases": text("Time,Power L1 (W),Power L2 (W),Power L3 (W)", TIMES, DEMAND * 1000, DEMAND * 400, DEMAND * 600),
    "status with a flow's word": text("Time,kWh,Status", TIMES, DEMAND, np.where(IS_DAY, "Read", "No consumption")),
    "gas in the same column": text("Time,Type,Usage,Unit", TIMES, same("Electric"), DEMAND, same("kWh"))
    + text("", TIMES, same("Gas"), DEMAND, same("m3")),
    "meter replaced": text("Meter serial,Time,kWh", np.where(TIMES.day < 13, "A1", "B2"), TIMES, DEMAND),
    "row per day, ends": f"kWh\nDate,{DAY_HEADER},Total\n" + day_rows(DEMAND, "%d/%m/%Y", ",99"),
    "row per day, ranges": "Day,"
    + ",".join((CLOCKS + "-" + END_CLOCKS)[:48] + " kWh")
    + "\n"
    + day_rows(DEMAND, "%d/%m/%Y", ","),
    "row per day, numbered": "id,day,"
    + ",".join(f"kwh_{n}" for n in range(48))
    + "\n"
    + day_rows(DEMAND, "A,%Y-%m-%d"),
    "row per day, bare numbers": "Unit,Date,"
    + ",".join(map(str, range(1, 49)))
    + "\n"
    + day_rows(DEMAND, "kWh,%Y%m%d"),
    **{
        f"row per day, slots {labels[0]} to {labels[-1]}": f"kWh\nDate,{','.join(labels)}\n"
        + day_rows(DEMAND, "%Y-%m-%d")
        for labels in (
            [f"{n / 2}" for n in range(48)],
            [f"h{n / 2:g}" for n in range(1, 49)],
            [str(30 * n) for n in range(48)],
            list(CLOCKS[:48].str.replace(":", "")),
            list(CLOCKS[:48].str.replace(":", ".")),
        )
    },
    "decimal hours": text("Date,Hour,kWh", DATES, SLOT / 2, DEMAND),
    "dotted times of day": text("Date;Time;kWh", DATES, CLOCKS.str.replace(":", "."), DEMAND, sep=";"),
    "ISO intervals": text("Time,kWh", TIMES.strftime("%Y-%m-%dT%H:%M/") + ENDS.strftime("%Y-%m-%dT%H:%M"), DEMAND),
    "row of types": text(",Meter.Use,Meter.Volts\n,Analog,Analog\n,[Wh],[V]", TIMES, DEMAND * 1000, same(230)),
    "row of data types": text("Time,Use kWh,Status\ndatetime,float,string", TIMES, DEMAND, same("ok")),
    "row per series": f"name,unit,{','.join(map(str, TIMES))}\nUse,kWh,{','.join(map(str, DEMAND))}\n",
    "column per day": "Use in kWh\n" + text("Time," + ",".join(DATES[::48]), CLOCKS[:48], *DEMAND.reshape(-1, 48)),
}


@pytest.mark.parametrize("layout", DEMAND_ONLY)
def test_layouts_of_demand(read, layout):
    data = read(DEMAND_ONLY[layout])
    check(data)
    assert not data.net_metered


GROSS = {
    "beside import and export": text(
        "Time,Produced (kWh),Consumed (kWh),Exported (kWh),Imported (kWh)", TIMES, SOLAR, DEMAND, EXPORT, IMPORT
    ),
    "from import and export": text("Zeit,Netzbezug kWh,Einspeisung kWh,PV-Erzeugung kWh", TIMES, IMPORT, EXPORT, SOLAR),
    "from signed grid power": text("Time,Grid (kW),Solar (kW)", TIMES, 2 * (DEMAND - SOLAR), 2 * SOLAR),
    "beside a battery": text(
        "Time,Home (kW),Solar (kW),Grid (kW),Battery (kW)", TIMES, 2 * DEMAND, 2 * SOLAR, IMPORT, EXPORT
    ),
    "negative solar": text("Time,Load (kWh),Solar (kWh)", TIMES, DEMAND, -SOLAR),
    "by daylight": "Unit: kW\n" + text(",A,B", TIMES, 2 * SOLAR, 2 * DEMAND),
    "row per register": text("entity,state,time,unit", same("house_load"), DEMAND, TIMES, same("kWh"))
    + text("", same("pv_yield"), SOLAR * 2000, TIMES, same("W")),
    "row per day and register": f"Customer,Capacity,Consumption Category,date,{DAY_HEADER},Row Quality\n,,,,kWh\n"
    + day_rows(DEMAND, "1,3.78,GC,%d-%b-%y", ",")
    + day_rows(SOLAR, "1,3.78,GG,%d-%b-%y", ","),
    "other words": text("日時,使用量 (kWh),発電量 (kWh)", TIMES, DEMAND, SOLAR),
}


@pytest.mark.parametrize("layout", GROSS)
def test_layouts_of_demand_and_solar(read, layout):
    data = read(GROSS[layout])
    check(data, DEMAND, SOLAR)
    assert not data.net_metered


def total(values):
    return np.round(500 + np.cumsum([0, *values]), 3)


NET = {
    "columns": text("Time,Import (kWh),Export (kWh)", TIMES, IMPORT, EXPORT),
    "consumption and feed-in": text("Time,Consumption (kWh),Feed-in (kWh)", TIMES, IMPORT, EXPORT),
    "signed": text("Time,Usage (kWh)", TIMES, DEMAND - SOLAR),
    "standard codes": text(
        "Time,1.8.1 kWh,1.8.2 kWh,2.8.0 kWh",
        [*TIMES, ENDS[-1]],
        total(IMPORT * IS_DAY),
        total(IMPORT * ~IS_DAY),
        total(EXPORT),
    ),
    "numbered tariffs": "In kWh\n"
    + text(
        "Start,Electricity 1 (Low),Electricity 2 (Normal),Electricity Returned,Gas",
        TIMES,
        IMPORT * ~IS_DAY,
        IMPORT * IS_DAY,
        EXPORT,
        DEMAND,
    ),
    "row per tariff": text(
        "Time;EAN;Register;Volume;Unit",
        TIMES,
        same('="54"'),
        np.where(IS_DAY, "Offtake Day", "Offtake Night"),
        commas(IMPORT),
        same("kWh"),
        sep=";",
    )
    + text(
        "",
        TIMES,
        same('="54"'),
        np.where(IS_DAY, "Injection Day", "Injection Night"),
        commas(EXPORT),
        same("kWh"),
        sep=";",
    ),
    "meter per flow": text("MPAN,Value,Read type,Time", same(11), IMPORT * 2, same("Active Import (kW)"), TIMES)
    + text("", same(12), EXPORT * 2, same("Active Export (kW)"), TIMES),
    "NEM12": "100,NEM12,202402010000,A,B\n"
    + "".join(
        f"200,0000000001,E1B1Q1,1,{suffix},N1,1,{unit},30,\n" + day_rows(values, "300,%Y%m%d", ",A,,,20240201000000,")
        for suffix, unit, values in (("E1", "KWH", IMPORT), ("B1", "KWH", EXPORT), ("Q1", "KVARH", DEMAND))
    )
    + "900\n",
}


@pytest.mark.parametrize("layout", NET)
def test_layouts_of_import_and_export(read, layout):
    data = read(NET[layout])
    check(data, IMPORT, EXPORT)
    assert data.net_metered
    assert any("import and export" in note for note in data.notes)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *(
            (name, "Heure;Énergie soutirée (kWh);Température")
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1251", "Время;Потребление, кВт·ч;t"),
        ("cp932", "日時;使用量(kWh);気温"),
    ],
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(read, encoding, header, newline):
    check(read(text(header, TIMES, DEMAND, same(5), sep=";").replace("\n", newline).encode(encoding)))


def test_a_stray_byte_does_not_split_a_household(read):
    content = text("id,Time,kWh", same("Zoë"), TIMES, DEMAND).encode()
    check(read(content.replace("ë".encode(), b"\xeb", 1)))


LONG = text("Customer,Time,kWh", same("007"), TIMES, DEMAND[::-1]) + text("", same("12"), TIMES, DEMAND)
WIDE = text("Time,House 2 (kWh),House 12 (kWh)", TIMES, DEMAND, DEMAND[::-1])
ONE_DAY = text("Time,kWh", TIMES.strftime("%d/%m/%Y %H:%M")[:48], DEMAND[:48])
CORRECTED = text("Time,kWh", TIMES[5:6], [9.0]) + text("", TIMES, DEMAND)

AMBIGUOUS = {
    "no unit": (text(",GC", TIMES, DEMAND * 2), {"unit": "kW"}),
    "households in rows": (LONG, {"household": 12}),
    "households in turn": (
        text("Home,Time,kWh", same("a"), TIMES - pd.Timedelta("9D"), DEMAND) + text("", same("b"), TIMES, DEMAND),
        {"household": "B"},
    ),
    "households under any name": (
        text("x,Time,kWh", same(1), TIMES, DEMAND[::-1]) + text("", same(2), TIMES, DEMAND),
        {"household": 2},
    ),
    "households in columns": (WIDE, {"household": "2"}),
    "two columns": (WIDE, {"demand_column": "house 2"}),
    "repeated name": (text("Time,Use kWh,Use kWh", TIMES, DEMAND[::-1], DEMAND), {"demand_column": "column 3"}),
    "unknown register": (
        text("Time,Register,kWh", TIMES, np.where(IS_DAY, "Import", "Zz"), DEMAND),
        {"demand_column": ["Import", "Zz"]},
    ),
    "corrections": (CORRECTED, {"duplicates": "last"}),
    "two times": (text("A,B,kWh", TIMES + pd.Timedelta("40D"), TIMES, DEMAND), {"time_column": "B"}),
    "both decimal marks": (
        text("Time;kWh;Note", TIMES, DEMAND, same("x"), sep=";") + "2024-01-11 00:00;0,5;x",
        {"decimal": "point"},
    ),
    "odd separator": (text("Time~kWh", TIMES, DEMAND, sep="~"), {"separator": "~"}),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, case):
    content, options = AMBIGUOUS[case]
    (keyword,) = options
    with pytest.raises(ValueError, match=f"--{keyword.replace('_', '-')} .*{keyword}="):
        read(content)
    check(read(content, **options))


def test_one_day_does_not_show_the_date_order(read):
    with pytest.raises(ValueError, match=r"11/01/2024.*--date-order"):
        read(ONE_DAY)
    assert read(ONE_DAY, date_order="dmy").frame["time"][0] == pd.Timestamp("2024-01-11")
    assert read(ONE_DAY, date_order="mdy").frame["time"][0] == pd.Timestamp("2024-11-01")


def test_consecutive_days_show_the_date_order_with_a_note(read):
    data = read(text("Time,kWh", TIMES.strftime("%m/%d/%Y %H:%M")[:96], DEMAND[:96]))
    assert list(data.frame["time"]) == list(TIMES[:96])
    assert "--date-order" in data.notes[0]


def test_three_digits_after_a_comma_do_not_show_its_meaning(read):
    content = text("Time;Wh", TIMES, [f"1,{round(v * 500):03}" for v in DEMAND], sep=";")
    with pytest.raises(ValueError, match="--decimal"):
        read(content)
    assert read(content, decimal="point").demand_kwh == pytest.approx(1000 * read(content, decimal="comma").demand_kwh)


def test_solar_alone_is_not_taken_for_demand(read):
    with pytest.raises(ValueError, match="--demand-column"):
        read(text("Time,Solar (kWh)", TIMES, SOLAR))


def test_a_lone_day_tariff_named_feed_in_is_demand(read):
    data = read(text("Time,feed_in (kWh)", TIMES, DEMAND * IS_DAY))
    check(data, DEMAND * IS_DAY)
    assert "read as demand" in data.notes[0]


def test_columns_that_are_asked_for_are_taken_as_they_are(read):
    content = GROSS["beside import and export"]
    check(read(content, demand_column="imported"), IMPORT, EXPORT)
    check(read(content, demand_column="imported", solar_column="produced"), IMPORT, SOLAR)
    check(read(content, solar_column="none"))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"time": TIMES, "demand_kwh": DEMAND, "solar_kwh": SOLAR}),
        pd.DataFrame({"load_kw": 2 * DEMAND, "pv_kw": 2 * SOLAR}, index=TIMES),
        pd.DataFrame({"load_kwh": DEMAND, "pv_kwh": SOLAR}, index=TIMES.tz_localize("Asia/Kolkata")),
        pd.DataFrame({"load_kwh": DEMAND, "pv_kwh": SOLAR}, index=TIMES.to_period()).astype("Float64"),
        pd.DataFrame({"Date": TIMES.date, "Time": TIMES.time, "Use kWh": commas(DEMAND), "PV kWh": SOLAR}),
        pd.DataFrame(
            {"Date": TIMES.normalize(), "Time": TIMES - TIMES.normalize(), "Use kWh": DEMAND, "PV kWh": SOLAR}
        ),
        pd.DataFrame({"id": 4, "t": TIMES, "use kWh": DEMAND, "pv kWh": SOLAR}).set_index(["id", "t"]),
        pd.DataFrame({"t": TIMES, "use kWh": DEMAND, "pv kWh": SOLAR}).sample(frac=1, random_state=0),
    ],
)
def test_data_frames(frame):
    before = frame.copy()
    check(read_meter(frame), DEMAND, SOLAR)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Time,kWh\n", "no row with a time and a reading"),
        (b"PK\x03\x04abc", "workbook.*damaged"),
        ('{"a": 1}', "JSON"),
        (bytes(range(256)) * 20, "no row with a time and a reading"),
        ("a,b\n1,2\n3,4\n", "no dates and times"),
        ("Time,kWh\n2024-01-11 00:00,1\n", "one time only"),
        (text("Time,Gas (kWh)", TIMES, DEMAND), "looks like electricity demand"),
        (text("Time,kWh", TIMES, commas(DEMAND)), "line 2 has more cells"),
        (text("Time,kWh,Note", TIMES, DEMAND, np.where(SLOT == 9, '"', "")), "quote opened near line 11"),
        (PLAIN.replace("2024-01-13", "2024-31-13"), "48 rows.*2024-31-13.*line 98"),
        (PLAIN + text("Time,Solar (kWh)", TIMES + pd.Timedelta("4D"), SOLAR), "second table.*line 194"),
        (
            text("Time,kWh", pd.date_range("2024", periods=192, freq="min"), DEMAND) + "2124-01-01 00:00,1",
            "slots.*limit",
        ),
        ("Time,kWh" + ",x" * 3000 + "\n" + "2024-01-11 00:00,1" + ",1" * 3000, "columns; the limit"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "file",
)
def test_bad_files_are_refused_with_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"unit": "kVA"},
        {"date_order": "x"},
        {"timezone": "Moon/Base"},
        {"encoding": "nope"},
        {"separator": ";;"},
        {"demand_column": "nope"},
        {"time_column": "nope"},
        {"household": "nope"},
    ],
)
def test_a_bad_option_is_quoted(read, options):
    with pytest.raises(ValueError, match=repr(*options.values())):
        read(PLAIN, **options)


def test_oversized_files_are_refused(read, tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(600 * 2**20)
    with pytest.raises(ValueError, match="limit is 512 MiB"):
        read_meter(path)
    with pytest.raises(ValueError, match="rows; the limit"):
        read(PLAIN + "\n" * 10**7)
