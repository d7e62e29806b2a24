"""NEM12, the Australian market's standard for interval data, whose rows are records of several kinds."""

import re

from smgym.meters.reader.job import check_size, quoted

_START = re.compile(rb"\s*(?:100,NEM12|200,\w{10},\w+,\w*,[A-Z]\w,)", re.IGNORECASE)
_FLOWS = {"E": "import", "B": "export"}


def is_nem12(data: bytes) -> bool:
    return _START.match(data[:200]) is not None


def nem12_as_table(data: bytes) -> bytes:
    """Rewrite the 200 (register) and 300 (day) records as a table with a row per day and register."""
    check_size(data.count(b"\n"), 1)
    rows: list[str] = []
    register, minutes = "", 0
    for number, line in enumerate(data.decode().splitlines(), 1):
        cells = [cell.strip() for cell in line.split(",")]
        if cells[0] == "200":
            step = int(cells[8]) if len(cells) > 8 and cells[8] in ("5", "15", "30") else 0
            if not step or minutes not in (0, step):
                raise ValueError(
                    f"line {number} of this NEM12 file, {quoted(line)}, must give the file's one interval "
                    "of 5, 15 or 30 minutes; split a file whose interval changes"
                )
            suffix, minutes = cells[4].upper(), step
            register = f"{cells[1]},{_FLOWS.get(suffix[:1], 'reactive')} register {suffix[1:]},{cells[7]}"
        elif cells[0] == "300" and register:
            readings = cells[2 : 2 + 1440 // minutes]
            quality = "".join(cells[2 + len(readings) :][:1])
            if not quality[:1].isalpha():
                raise ValueError(f"line {number} of this NEM12 file does not hold {1440 // minutes} readings")
            is_null = quality.upper().startswith("N")
            rows.append(",".join([register, cells[1], *([""] * len(readings) if is_null else readings)]))
    if not rows:
        raise ValueError("this NEM12 file has no 300 record, so no readings")
    slots = (f"{start // 60:02}:{start % 60:02}" for start in range(0, 1440, minutes))
    return "\n".join([",".join(["NMI,register,unit,date", *slots]), *rows]).encode()
