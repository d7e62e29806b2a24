"""Time and peak memory of `read_meter` against the number of rows: `python benchmarks/reader.py`.

Each file is read in a fresh process. Both costs are shown per row, relative to the smallest file, so a
reader that is linear shows about 1 throughout.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from smgym.reader import read_meter

LAYOUTS = ("columns", "registers", "cumulative")


def lines(layout: str, rows: int) -> Iterator[str]:
    """Made-up readings: a column per flow, a row per register, or an irregular running total."""
    random = np.random.default_rng(0)
    kwh = random.integers(1, 60, rows) / 1000
    steps = {"columns": np.full(rows, 60), "registers": np.arange(rows) % 2 * 60}
    seconds = np.cumsum(steps.get(layout, random.integers(20, 100, rows)))
    stamps = (np.datetime64("2020-01-01T00:00:00") + seconds).astype(str)
    if layout == "columns":
        yield "Time,Consumption (kWh),Solar (kWh)\n"
        yield from (f"{stamp},{value},{value / 2}\n" for stamp, value in zip(stamps, kwh, strict=True))
    elif layout == "registers":
        yield "Date;Time;Register;Volume;Unit\n"
        for row, (stamp, value) in enumerate(zip(stamps, kwh, strict=True)):
            date, register = f"{stamp[8:10]}/{stamp[5:7]}/{stamp[:4]}", ("Import", "Export")[row % 2]
            yield f"{date};{stamp[11:]};{register};{value};kWh\n".replace(".", ",")
    else:
        yield "sensor,state,time\n"
        yield from (f"energy,{total:.3f},{stamp}Z\n" for stamp, total in zip(stamps, kwh.cumsum(), strict=True))


def write(path: Path, layout: str, rows: int) -> None:
    with path.open("w") as file:
        file.writelines(lines(layout, rows))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(path: Path) -> tuple[float, float]:
    """Return the CPU seconds and the peak memory above that of the imports."""
    megabytes, start = peak_megabytes(), time.process_time()
    read_meter(path)
    return time.process_time() - start, peak_megabytes() - megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[250_000, 500_000, 1_000_000, 2_000_000])
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=LAYOUTS)
    args = parser.parse_args()
    print(f"{'layout':<12}{'rows':>10}{'file MiB':>10}{'CPU s':>8}{'peak MiB':>10}{'time/row':>10}{'memory/row':>12}")
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        path = Path(folder) / "meter.csv"
        for layout in args.layouts:
            per_row = []
            for rows in args.rows:
                pool.submit(write, path, layout, rows).result()  # a child inherits this process's peak
                seconds, megabytes = pool.submit(measure, path).result()
                per_row.append(np.array([seconds, megabytes]) / rows)
                time_ratio, memory_ratio = per_row[-1] / per_row[0]
                print(
                    f"{layout:<12}{rows:>10,}{path.stat().st_size / 2**20:>10.0f}{seconds:>8.1f}"
                    f"{megabytes:>10.0f}{time_ratio:>10.2f}{memory_ratio:>12.2f}"
                )


if __name__ == "__main__":
    main()
