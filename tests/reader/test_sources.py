"""Workbooks, archives, and several files as one home."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from smgym.reader import column_means, read_meter, source_files
from smgym.reader.files import sources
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
    same,
    text,
)

HALVES = (slice(96), slice(96, None))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def rows(header, *columns):
    return [header.split(","), *zip(*columns, strict=True)]


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.fixture
def folder(tmp_path):
    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path

    return write


END_CLOCKS = [time if time != datetime.time() else datetime.timedelta(days=1) for time in ENDS.time]
SHEETS = {
    "typed cells below a title": [["My usage"], [], *rows("Time,Use (kWh)", TIMES, DEMAND)],
    "dates and times of day up to 24:00": rows("Date,Time,kWh", TIMES.date, END_CLOCKS, DEMAND),
    "text with decimal commas": rows("Time,kWh", TIMES.strftime("%d.%m.%Y %H:%M"), commas(DEMAND)),
    "delimited text in one column": [[line] for line in PLAIN.replace(",", ";").splitlines()],
    "a row per day": [
        ["In kWh"],
        ["Day", *TIMES.time[:48]],
        *([day, *row] for day, row in zip(TIMES.date[::48], DEMAND.reshape(-1, 48), strict=True)),
    ],
    "NEM12": [
        [200, 41, "E1", 1, "E1", "", 1, "kWh", 30],
        *([300, int(f"{day:%Y%m%d}"), *row, "A"] for day, row in zip(TIMES[::48], DEMAND.reshape(-1, 48), strict=True)),
    ],
}


@pytest.mark.parametrize("layout", SHEETS)
def test_workbooks(read, layout):
    check(read(workbook(about=[["Thank you"]], data=SHEETS[layout], hidden=rows("Time,kWh", TIMES, SOLAR))))


def test_a_number_in_a_workbook_is_never_grouped_thousands(read):
    values = [1.234, 300, 2.345, 100, 500, 200, 400, 100]
    assert read(workbook(a=rows("Time,Wh", TIMES[:8], values))).demand_kwh == pytest.approx(sum(values) / 1000)


def test_sheets_continue_one_another_or_are_chosen(read):
    check(read(workbook(**{f"part {n}": rows("Time,kWh", TIMES[own], DEMAND[own]) for n, own in enumerate(HALVES)})))
    content = workbook(theirs=rows("Time,kWh", TIMES, DEMAND[::-1]), ours=rows("Time,kWh", TIMES, DEMAND))
    with pytest.raises(ValueError, match="--sheet"):
        read(content)
    check(read(content, sheet="Ours"))
    check(read(content, sheet=2))
    with pytest.raises(ValueError, match="'theirs', 'ours'"):
        read(content, sheet="mine")


def test_a_workbook_whose_two_cells_are_far_apart_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(stream := io.BytesIO())
    with pytest.raises(ValueError, match="limit"):
        read(stream.getvalue())


@pytest.mark.parametrize("declared", ['"Usage kWh"', 'SYSTEM "{}"'])
def test_a_workbooks_xml_expands_and_fetches_nothing(read, tmp_path, declared):
    (other := tmp_path / "other.txt").write_text("Usage kWh")
    doctype = f"<!DOCTYPE x [<!ENTITY y {declared.format(other.as_uri())}>]>".encode()
    with zipfile.ZipFile(io.BytesIO(workbook(a=rows("Time,NAME", TIMES, DEMAND)))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts |= {name: doctype + part.replace(b">NAME<", b">&y;<") for name, part in parts.items() if b">NAME<" in part}
    with pytest.raises(ValueError, match=r"cannot be read|unit of") as refusal:
        read(zipped(parts))
    assert "Usage" not in str(refusal.value)


ARCHIVES = {
    "gzip": gzip.compress(PLAIN.encode()),
    "zip with other files": zipped(
        {"README.txt": "Hello", "a/b.csv": PLAIN, "terms.pdf": "%PDF", "__MACOSX/._b.csv": "x"}
    ),
    "nested": zipped(
        {
            f"{n}.csv.gz": gzip.compress(text("Time,kWh", TIMES[own], DEMAND[own]).encode())
            for n, own in enumerate(HALVES)
        }
    ),
}


@pytest.mark.parametrize("layout", ARCHIVES)
def test_archives(read, layout):
    check(read(ARCHIVES[layout]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"0" * 2**21), "limit"),
        (zipped({"a": b"0" * 2**19, "b": b"0" * 2**19, "c": b"0"}), "limit"),
        (zipped({str(n): gzip.compress(b"0" * 2**19) for n in range(3)}), "limit"),
        (zipped({"xl/workbook.xml": b"0" * 2**21}), "limit"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(ARCHIVES["gzip"])))), "nested"),
        (ARCHIVES["gzip"][:-9], "damaged"),
        (zipped({"a.csv": PLAIN}, zipfile.ZIP_BZIP2), "compression"),
        (zipped({"a.txt": "Hello", "b.txt": ""}), "no file or sheet holds readings"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "file",
)
def test_bad_archives_are_refused(read, monkeypatch, content, cause):
    monkeypatch.setattr(sources, "MAX_BYTES", 2**20)
    with pytest.raises(ValueError, match=cause):
        read(content)


FIRST, SECOND = HALVES
FOLDERS = {
    "a file a day, whose dates alone are ambiguous": {
        f"2024/{day}.csv": text("Time,kWh", TIMES[own].strftime("%d/%m/%Y %H:%M"), DEMAND[own])
        for day in range(4)
        for own in [slice(48 * day, 48 * day + 48)]
    },
    "overlapping": {
        "b.csv": text("Time,kWh", TIMES[:120], DEMAND[:120]),
        "a.csv": text("Time,kWh", TIMES[72:], DEMAND[72:]),
    },
    "a register that runs on": {
        f"{n}.csv": text("Time,kWh", TIMES.union(ENDS)[own], (900 + np.cumsum([0, *DEMAND]))[own].round(3))
        for n, own in enumerate(HALVES)
    },
    "another header, unit and format": {
        "export.csv": text("Time,Use in January (kW)", TIMES[FIRST], 2 * DEMAND[FIRST]),
        "data.xlsx": workbook(a=rows("End,Consumption (Wh)", ENDS[SECOND], 1000 * DEMAND[SECOND])),
    },
    "units in the titles": {
        "1.csv": "In kWh\n" + text("Time,Use", TIMES[FIRST], DEMAND[FIRST]),
        "2.csv": "In Wh\n" + text("Time,Use", TIMES[SECOND], 1000 * DEMAND[SECOND]),
    },
    "the period in the header, and a shared row": {
        "a.csv": text("Time,Use from 11.01.2024 kWh", TIMES[:97], DEMAND[:97]),
        "b.csv": text("Time,Use from 13.01.2024 kWh", TIMES[SECOND], DEMAND[SECOND]),
    },
    "another decimal mark": {
        "a.csv": text("Time;kWh", TIMES[FIRST], DEMAND[FIRST], sep=";") + ";77",
        "b.csv": text("Time;kWh", TIMES[SECOND], commas(DEMAND[SECOND]), sep=";"),
    },
    "beside other files": {"a.csv": PLAIN, "notes.txt": "Hello", "plot.png": b"\x89PNG", ".hidden.csv": "x"},
    "beside a summary": {"a.csv": PLAIN, "about.csv": "Customer,A,B\nPeriod,2024-01-11,2024-01-14\nTotal kWh,150,\n"},
    "beside a NEM12 file of reactive energy": {"a.csv": PLAIN, "b.csv": "100,NEM12\n200,1,Q1,1,Q1,,M,kvarh,30,\n900\n"},
    "beside gas of other days": {
        "electricity.csv": text("Time,kWh", TIMES, DEMAND),
        "gas.csv": text("Time,kWh", TIMES + pd.Timedelta("9D"), DEMAND),
    },
    "beside gas": {"gas.csv": text("Time,Consumption (kWh)", TIMES, DEMAND[::-1]), "power.csv": PLAIN},
    "beside daily totals": {
        "day.csv": text("Date,Use kWh", TIMES.date[::48], DEMAND.reshape(-1, 48).sum(axis=1)),
        "fine.csv": PLAIN,
    },
}


@pytest.mark.parametrize("layout", FOLDERS)
def test_a_folder_is_one_home(folder, layout):
    check(read_meter(folder(FOLDERS[layout])))


def test_a_file_for_each_flow_and_period(folder):
    flows = {"import": IMPORT, "export": EXPORT}
    files = {
        f"{flow}_{n}.csv": text("Time,kWh", TIMES[own], kwh[own])
        for flow, kwh in flows.items()
        for n, own in enumerate(HALVES)
    }
    check(read_meter(folder(files)), IMPORT, EXPORT)


def test_a_file_of_solar_does_not_continue_one_of_demand(folder):
    path = folder(
        {
            "usage.csv": text("Time,kWh", TIMES[FIRST], DEMAND[FIRST]),
            "solar.csv": text("Time,kWh", TIMES[SECOND], SOLAR[SECOND]),
        }
    )
    with pytest.raises(ValueError, match="--solar-column none"):
        read_meter(path)
    assert read_meter(path, solar_column="none").demand_kwh == pytest.approx(DEMAND[FIRST].sum())


def test_files_of_two_homes_are_not_mixed(folder):
    path = folder({"house1.csv": text("Time,kWh", TIMES, DEMAND[::-1]), "house2.csv": text("Time,kWh", TIMES, DEMAND)})
    with pytest.raises(ValueError, match=r"house1.csv.*house2.csv.*--household"):
        read_meter(path)
    check(read_meter(path, household=2))
    path = folder(
        {
            f"house{n + 1}.csv": text("Customer,Time,kWh", same(f"c{n}")[own], TIMES[own], DEMAND[own])
            for n, own in enumerate(HALVES)
        }
    )
    with pytest.raises(ValueError, match="2 households"):
        read_meter(path)


def test_a_period_under_an_unknown_name_is_not_dropped(folder):
    path = folder(
        {
            "a.csv": text("Time,Use kWh", TIMES[FIRST], DEMAND[FIRST]),
            "b.csv": text("Time,x kWh", TIMES[SECOND], DEMAND[SECOND]),
        }
    )
    with pytest.raises(ValueError, match="--demand-column"):
        read_meter(path)
    check(read_meter(path, demand_column=["use", "x"]))


def test_a_listed_file_must_hold_readings_and_errors_name_it(folder):
    path = folder({"a.csv": PLAIN, "b.txt": "Hello"})
    assert "'b.txt'" in notes(read_meter(path))
    with pytest.raises(ValueError, match=r"in 'b.txt': found no row"):
        read_meter([path / "a.csv", path / "b.txt"])


def test_files_in_utc_and_local_time_need_a_zone(folder):
    utc = (TIMES - pd.Timedelta("1h")).strftime("%Y-%m-%dT%H:%MZ")
    path = folder(
        {"a.csv": text("Time,kWh", TIMES[FIRST], DEMAND[FIRST]), "b.csv": text("Time,kWh", utc[SECOND], DEMAND[SECOND])}
    )
    with pytest.raises(ValueError, match="--timezone"):
        read_meter(path)
    check(read_meter(path, timezone="Europe/Paris"))


def test_a_further_column_spans_the_files(folder):
    path = folder(
        {f"{n}.csv": text("Time,kWh,Price", TIMES[own], DEMAND[own], SOLAR[own]) for n, own in enumerate(HALVES)}
    )
    np.testing.assert_array_equal(column_means(read_meter(path), "price").values, SOLAR)


def test_readings_remember_their_files(folder):
    path = folder({"a.csv": PLAIN, "plot.png": b"x"})
    assert source_files(read_meter(path)) == (path.resolve() / "a.csv",)
    assert source_files(read_meter(pd.Series(DEMAND, TIMES, name="kWh"))) == ()


@pytest.mark.parametrize("as_numbers", [False, True])
def test_a_workbook_that_counts_days_from_1904(tmp_path, as_numbers):
    workbook = openpyxl.Workbook()
    workbook.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    workbook.active.append(["Date", "End time", "kWh"])
    for row, (time, kwh) in enumerate(zip(TIMES, DEMAND, strict=True), 2):
        day = (time - pd.Timestamp("1904-01-01")).days if as_numbers else time.date()
        workbook.active.append([day, (time.hour + time.minute / 60 + 0.5) / 24, kwh])
        workbook.active.cell(row, 2).number_format = "hh:mm"
    workbook.save(tmp_path / "meter.xlsx")
    check(read_meter(tmp_path / "meter.xlsx"))
