"""This module turns the sheets of a workbook into text.

Calamine allocates the whole rectangle of a sheet and aborts if it cannot, which two far-apart cells are enough for.
So it runs in a process of its own, with capped memory and time.
"""

import json
import subprocess
import sys
from pathlib import Path

from smgym.reader.common import Context, flag, listed, quoted
from smgym.reader.common.limits import MAX_BYTES, MAX_CELLS
from smgym.reader.files.sources import Document, SizeLimit

_BASE_MEMORY, _MEMORY_PER_BYTE = 2**29, 30
_BASE_SECONDS, _BYTES_PER_SECOND = 20, 2**19


def sheets(workbook: Document, limit: SizeLimit, context: Context) -> list[Document]:
    """Return the sheet that was asked for, or else all that are visible and not empty, with commas between cells."""
    sheet = context.layout.sheet
    request = {
        "sheet": sheet,
        "decimal": "," if context.layout.decimal == "comma" else ".",
        "memory": _BASE_MEMORY + _MEMORY_PER_BYTE * workbook.workbook_bytes,
        "seconds": _BASE_SECONDS + workbook.workbook_bytes // _BYTES_PER_SECOND,
        "cells": MAX_CELLS,
        "characters": min(MAX_BYTES, limit.bytes + workbook.workbook_bytes),
    }
    # -P keeps this folder, with its numbers.py, off the import path.
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py")), json.dumps(request)]
    process = subprocess.run(command, input=workbook.data, capture_output=True, check=False)
    if process.returncode:
        raise ValueError("the workbook is damaged, or its cells span more than the limit; save the sheet as CSV")
    answer = json.loads(process.stdout)
    if "error" in answer:
        raise ValueError(f"the workbook cannot be read: {quoted(answer['error'])}")
    texts = {name: text.encode(errors="replace") for name, text in answer["sheets"].items()}
    if not texts and sheet is not None:
        raise ValueError(
            f"sheet {quoted(sheet)} is absent or empty; give {flag('sheet')} one of {listed(answer['names'])}"
        )
    if not texts:
        raise ValueError("the workbook is empty")
    limit.spend(max(0, sum(map(len, texts.values())) - workbook.workbook_bytes), workbook.name)
    context.understood["format"], context.counts_days_from_1904 = "workbook", answer["1904"]
    is_several = len(texts) > 1
    return [
        Document(f"{workbook.name}, sheet {name}", text, workbook.is_optional or is_several)
        for name, text in texts.items()
    ]
