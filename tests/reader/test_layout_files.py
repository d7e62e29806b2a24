"""Layouts are saved, edited and given, and a mistaken one is refused by its key."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from smgym.cli import main
from smgym.reader import read_meter
from tests.reader.made_up import (
    DEMAND,
    ENDS,
    EXPORT,
    IMPORT,
    PLAIN,
    SOLAR,
    TIMES,
    check,
    commas,
    notes,
    read_twice,
    same,
    text,
)

DEMAND_ONLY = {"Consumption (kWh)": {"role": "demand"}}


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "meter.toml"


def write(path, content):
    path.write_text(content, encoding="utf-8")
    return path


def test_a_saved_layout_says_everything(tmp_path, saved):
    rows = text("Bis;Register;Wert (kW)", ENDS.strftime("%d/%m/%Y %H:%M"), same("Bezug"), commas(2 * IMPORT), sep=";")
    rows += text("", ENDS.strftime("%d/%m/%Y %H:%M"), same("Einspeisung"), commas(-2 * EXPORT), sep=";")
    read_meter(write(tmp_path / "m.csv", "Portal\n\n" + rows), save_layout=saved)
    measure = {"unit": "kW", "readings": "interval"}
    assert tomllib.loads(saved.read_text()) == {
        "format_version": 1,
        "separator": ";",
        "header_row": 3,
        "decimal": "comma",
        "label_columns": ["Register"],
        "time_column": ["Bis"],
        "date_order": "dmy",
        "stamps": "end",
        "net_phases": False,
        "columns": {
            "Bezug": {"role": "import", "sign": 1, **measure},
            "Einspeisung": {"role": "export", "sign": -1, **measure},
        },
    }


def test_one_layout_reads_a_portals_other_file_with_no_guess(tmp_path, saved):
    def portal(name, rows, values):
        return write(tmp_path / name, text("Time,Energy", ENDS.strftime("%d/%m/%Y %H:%M")[rows], values[rows]))

    read_meter(portal("a.csv", slice(None), DEMAND), save_layout=saved)
    # Alone, this one shows neither the order of its dates, nor its stamps, nor its unit, and it keeps rising.
    other = portal("b.csv", slice(5, 25), np.arange(192) / 1e5)
    with pytest.raises(ValueError, match="--date-order"):
        read_meter(other)
    data = read_meter(other, layout=saved)
    assert (data.frame["time"][0], data.demand_kwh, data.notes) == (TIMES[5], pytest.approx(0.0029), ())


def test_a_register_may_be_absent_from_a_portals_other_file(tmp_path, saved):
    day, night = (text("", TIMES, same(f"Import {tariff}"), DEMAND / 2) for tariff in ("day", "night"))
    read_meter(write(tmp_path / "a.csv", "Time,Register,kWh\n" + day + night), save_layout=saved)
    check(data := read_meter(write(tmp_path / "b.csv", "Time,Register,kWh\n" + night), layout=saved), DEMAND / 2)
    assert "'Import day'" in notes(data)
    with pytest.raises(ValueError, match=r'columns."Import day"'):
        read_meter(write(tmp_path / "c.csv", "Time,Register,kWh\n" + night + day.replace("day", "x")), layout=saved)


def test_a_refused_file_leaves_a_layout_that_is_refused_until_it_is_edited(tmp_path, saved, capsys):
    path = write(tmp_path / "m.csv", text("Time,Use 1 kWh,Use 2 kWh", TIMES, DEMAND[::-1], DEMAND))
    for option in "--save-layout", "--layout":
        assert main(["inspect", str(path), option, str(saved)]) == 2
        assert "could be any of" in capsys.readouterr().err
    write(saved, saved.read_text().replace('2 kWh"]\n# role', '2 kWh"]\nrole'))
    check(data := read_meter(path, layout=saved))
    assert "Not used, though it could be energy: 'Use 1 kWh'" in notes(data)
    check(data := read_meter(path, layout={"columns": {"use 1 kwh": {"role": "ignore"}}}))
    assert (data.notes, data.understood["not used"]) == ((), "'Use 1 kWh'")


def test_flags_override_a_layout(tmp_path, saved):
    path = write(tmp_path / "m.csv", text("Time,Use kWh,PV kWh,Other kWh", TIMES, DEMAND, SOLAR, IMPORT))
    read_meter(path, save_layout=saved)
    check(read_meter(path, layout=saved, unit="kW"), DEMAND / 2, SOLAR / 2)
    check(read_meter(path, layout=saved, demand_column="other", solar_column="none"), IMPORT)
    assert read_meter(path, layout=saved, metering="net").net_metered
    assert read_meter(path, layout=saved, stamps="end").frame["time"][1] == TIMES[0]


def test_no_input_is_written_over(tmp_path, saved):
    path = write(tmp_path / "m.csv", PLAIN)
    with pytest.raises(ValueError, match="overwrite the input"):
        read_meter(path, save_layout=path)
    with pytest.raises(ValueError, match="overwrite the input"):
        read_meter(path, layout=write(saved, "stamps = 'start'"), save_layout=saved)
    assert (path.read_text(), saved.read_text()) == (PLAIN, "stamps = 'start'")


def test_names_stay_text(read):
    check(read(text('Time,"Use ""x"" \\ \x1b[0m\x7f ]\n[evil] # kWh"', TIMES, DEMAND)))


def test_a_folder_with_other_files_and_other_separators(tmp_path):
    (folder := tmp_path / "files").mkdir()
    write(folder / "a.csv", text("Time,kWh", TIMES[:96], DEMAND[:96]))
    write(folder / "README.txt", "Made,2024-02-01\nRows,192\n")
    write(folder / "b.csv", text("Time,kWh", TIMES[96:], DEMAND[96:]))
    check(read_twice(folder, tmp_path))
    write(folder / "b.csv", "Title\n" + text("Zeit;kWh", TIMES[96:], commas(DEMAND[96:]), sep=";"))
    check(read_twice(folder, tmp_path))


@pytest.mark.parametrize(
    ("layout", "named"),
    [
        ({"seperator": ";"}, "'seperator'; did you mean 'separator'"),
        ({"format_version": 2}, "format_version 2 is newer"),
        ({"separator": ";"}, "separator"),
        ({"header_row": 50}, "header_row|Consumption"),
        ({"header_row": "one"}, "header_row"),
        ({"time_column": "When"}, "time_column"),
        ({"time_format": "%d %Y"}, "time_format"),
        ({"time_format": "%m-%d %H:%M"}, "time_format.*no year"),
        ({"time_format": "%Y %Q"}, "time_format"),
        ({"date_from": "file name"}, "date_from"),
        ({"duration_column": "Length"}, "duration_column"),
        ({"duration_column": "Consumption (kWh)"}, "duration_column"),
        ({"label_columns": ["Register"]}, "label_columns"),
        ({"decimal": "comma"}, "decimal"),
        ({"file_timezone": "Paris"}, "file_timezone"),
        ({"encoding": "nope"}, "encoding"),
        ({"household": "12"}, "household"),
        ({"sheet": ["a"]}, "sheet"),
        ({"net_phases": "yes"}, "net_phases"),
        ({"start": "2024-01-11"}, "interval_minutes"),
        ({"columns": ["a"]}, "columns"),
        ({"columns": {"Consumption (kWh)": "demand"}}, r'columns."Consumption \(kWh\)"'),
        ({"columns": {"Consumtion": {"role": "demand"}}}, 'columns."Consumtion" is not in the file'),
        ({"columns": {**DEMAND_ONLY, "consumption kWh": {"role": "solar"}}}, "second time"),
        *(
            ({"columns": {"Consumption (kWh)": {"role": "demand", key: value}}}, key)
            for key, value in [
                ("role", "load"),
                ("role", "solar"),
                ("role", "ignore"),
                ("rol", "demand"),
                ("unit", "kVA"),
                ("unit", "cents per kWh"),
                ("readings", "cumulative"),
                ("readings", "held"),
                ("sign", 0),
                ("sign", -1),
                ("timezone", "UTC"),
            ]
        ),
    ],
)
def test_a_mistaken_layout_is_refused_by_its_key(read, layout, named):
    with pytest.raises(ValueError, match=named):
        read(PLAIN, layout={"columns": DEMAND_ONLY} | layout)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("role = ", "not valid TOML"),
        ("#" * 2**21, "limit is 1 MiB"),
        ("a." * 10**5 + "a = 1", "limit"),
        ("a = " + "[" * 10**5, "not valid TOML"),
        ("".join(f"[columns.c{n}]\n" for n in range(2001)), "at most 2,000"),
    ],
    ids=range(5),
)
def test_a_damaged_or_oversized_layout(read, saved, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(PLAIN, layout=write(saved, content))


@pytest.mark.parametrize("pattern", ["%Y-%j %H%M", "%Hh%M on %d/%m (%y)", "%y%m%d%H%M", "%d~%m~%Y @%H.%M %z"])
def test_a_time_format_that_no_guess_knows(read, pattern):
    content = text("When;kWh", TIMES.tz_localize("Asia/Kolkata").strftime(pattern), DEMAND, sep=";")
    check(read(content, layout={"time_format": pattern}))


def test_a_time_format_over_two_columns_with_24_00(read):
    clocks = ENDS.strftime("%H'%M").str.replace("00'00", "24'00")
    content = text("A,B,kWh", TIMES.strftime("d%j-%Y"), clocks, DEMAND)
    with pytest.raises(ValueError, match="time_format"):
        read(content)
    check(read(content, layout={"time_column": ["A", "B"], "time_format": "d%j-%Y %H'%M"}))


def test_the_zone_that_times_are_written_in(read):
    paris = {"timezone": "Europe/Paris"}
    for header, hours in (
        ("Time (UTC+2)", 1),
        ("Time [GMT-03:30]", -4.5),
        ("MTU (EET/EEST)", 1),
        ("Time Asia/Tokyo", 8),
    ):
        check(read(text(f"{header},kWh", TIMES + pd.Timedelta(hours=hours), DEMAND), **paris))
    utc = TIMES - pd.Timedelta("1h")
    check(read(text("Time,kWh", utc, DEMAND), layout={"file_timezone": "UTC"}, **paris))
    check(read("All times are in UTC\n\n" + text("Time,kWh", utc, DEMAND), **paris))
    check(read(text("Time,Time zone,kWh", utc, same("Europe/London"), DEMAND), **paris))
    check(read("Made at 10:00 UTC\n\n" + PLAIN, **paris))
    assert "file_timezone" in notes(read(text("Time (IST),kWh", TIMES, DEMAND)))
    false_utc = text("Time,kWh", TIMES.strftime("%Y-%m-%dT%H:%MZ"), DEMAND)
    check(read(false_utc, layout={"time_format": "%Y-%m-%dT%H:%MZ"}, **paris))


def test_a_zone_that_keeps_its_standard_time_all_year(read):
    times = pd.date_range("2024-03-31", periods=6, freq="h")
    data = read(text("Time (CET),kWh", times, DEMAND[:6]), timezone="Europe/Paris")
    assert list(data.frame["time"].dt.hour) == [0, 1, 3, 4, 5, 6]


DAYS = [(day, TIMES.normalize() == day) for day in TIMES[::48]]


@pytest.mark.parametrize("heading", ["%d/%m/%Y,", "Date: %Y-%m-%d,", '"%A, %B %d, %Y",', ",%d.%m.%Y"])
@pytest.mark.parametrize("is_header_repeated", [False, True])
def test_dates_in_heading_rows(read, heading, is_header_repeated):
    header = "Time,kWh\n"
    blocks = (
        f"{day.strftime(heading)}\n" + header * is_header_repeated + text("", TIMES[rows].time, DEMAND[rows])
        for day, rows in DAYS
    )
    check(read(header * (not is_header_repeated) + "".join(blocks)))


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("m7_%Y-%m-%d.csv", {}),
        ("%Y%m%d.csv", {}),
        ("day%d%m%Y.csv", {"date_from": "file name", "date_format": "day%d%m%Y"}),
    ],
)
def test_dates_in_the_names_of_files(tmp_path, name, layout):
    paths = [
        write(tmp_path / day.strftime(name), text("Time,kWh", TIMES[rows].time, DEMAND[rows])) for day, rows in DAYS
    ]
    check(read_twice(paths, tmp_path, layout=layout))


@pytest.mark.parametrize(
    ("name", "short", "long"),
    [("x", "PT30M", "PT1H"), ("Duration", 1800, 3600), ("Dauer", "00:30:00", "01:00:00"), ("Interval length", 30, 60)],
)
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_column_of_durations_also_shows_the_stamps(read, name, short, long, stamps):
    kept = np.flatnonzero(np.arange(192) % 8 != 4)[1:]
    lengths = np.diff(kept, append=192)
    times = TIMES[kept] if stamps == "start" else ENDS[kept + lengths - 1]
    data = read(text(f"Time,{name},Load kW", times, np.where(lengths == 1, short, long), 2 * DEMAND[kept]))
    assert list(data.frame["time"]) == list(TIMES[1:])
    np.testing.assert_allclose(data.frame["demand_kwh"], DEMAND[kept].repeat(lengths))
