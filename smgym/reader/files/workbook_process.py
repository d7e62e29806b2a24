"""This script turns the workbook on its input into CSV text. It imports no smgym, so it starts quickly."""

import contextlib
import csv
import datetime
import io
import json
import re
import sys
import zipfile
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_DRIFT = datetime.timedelta(milliseconds=50)  # a time filled down a column is this far off at most
_MIDNIGHT = datetime.datetime(2000, 1, 1)


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e20 else f"{cell:.15g}"
        return (text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text).replace(".", decimal)
    if isinstance(cell, datetime.date) and cell.year <= 1904:  # a time of day, on the first date of either epoch
        cell = cell.time() if isinstance(cell, datetime.datetime) else datetime.timedelta(days=1)
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_MIDNIGHT, cell) - _MIDNIGHT
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime) and (cell + _DRIFT).microsecond <= 2 * _DRIFT.microseconds:
        cell = (cell + _DRIFT).replace(microsecond=0)
    return " ".join(str(cell).split("\n")).replace("\r", "")


def _csv(sheet: CalamineSheet, request: dict[str, Any]) -> str:
    if (sheet.total_height + 1) * (sheet.total_width + 1) > request["cells"]:
        raise ValueError(f"a sheet has more cells than the limit of {request['cells']:,}")
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in sheet.to_python(skip_empty_area=False):
        cells = [_text(cell, request["decimal"]) for cell in row]
        # Delimited text that was opened as one column is still that text.
        request["characters"] -= out.write(cells[0] + "\n") if len(cells) == 1 else writer.writerow(cells)
        if request["characters"] < 0:
            raise ValueError("its text is past the limit of size")
    return out.getvalue()


def _read(request: dict[str, Any]) -> dict[str, Any]:
    data, is_from_1904 = sys.stdin.buffer.read(), False
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    with contextlib.suppress(KeyError, zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        is_from_1904 = bool(re.search(rb"date1904=.(1|true)", archive.read("xl/workbook.xml")))
    names, asked = workbook.sheet_names, request["sheet"]
    if asked is None:
        chosen = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    else:
        chosen = [name for name in names if name.strip().casefold() == asked.strip().casefold()]
        chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == asked]
    texts = {name: _csv(workbook.get_sheet_by_name(name), request) for name in chosen}
    return {"names": names, "sheets": {name: text for name, text in texts.items() if text}, "1904": is_from_1904}


def main() -> None:
    request = json.loads(sys.argv[1])
    if sys.platform != "win32":
        import resource

        caps = {resource.RLIMIT_AS: request["memory"], resource.RLIMIT_CPU: request["seconds"], resource.RLIMIT_CORE: 0}
        for kind, cap in caps.items():
            with contextlib.suppress(ValueError, OSError):  # a lower cap is in force, or the system has none
                resource.setrlimit(kind, (cap, cap))
    try:
        answer = _read(request)
    except Exception as error:
        answer = {"error": str(error) or "it needs more memory than the limit"}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
