"""This package reads a household's meter export into demand and solar energy on a regular grid.

A *layout* (`common/layout.py`) is plain data that says how a source is read. Flags and a layout file state some of
it, the rest is guessed, and reading follows the result. `read.py` takes a source through these stages:

1. `files/`: paths, archives and workbooks become UTF-8 text.
2. `tables/`: text is split into a `Table` of cells, which hold numbers and stamps (written times).
3. `times/`: each row gets its `Times`, on the file's own wall clock.
4. `channels/`: a table, a NEM12 file or a Green Button feed becomes `Channel`s, each one named series of readings.
5. `guess/`: each channel gets what the layout leaves open: a role, a unit, a sign and a kind of reading.
6. `energy/`: a channel with a role is put in order of elapsed time (`series.py`), each reading is given its span
   (`spans.py`), its kWh are shared among even slots (`grid.py`), and one balance gives demand and solar (`balance.py`).

The result is a `MeterData` (`data.py`). `extra_columns.py` and `prices.py` put further series on its slots.
`public/` turns the name of a public home into a source.
Stages 1 to 4 look for what the layout leaves open of the table, such as its separator, and record it with
`Context.record_key`, so that the whole layout can be saved.
"""

from smgym.reader.common.layout_file import LayoutSource
from smgym.reader.data import MeterData, source_files
from smgym.reader.extra_columns import ExtraColumn, column_energy, column_means
from smgym.reader.files.sources import meter_files
from smgym.reader.prices import Prices, read_prices
from smgym.reader.read import fetch_home, read_meter

__all__ = [
    "ExtraColumn",
    "LayoutSource",
    "MeterData",
    "Prices",
    "column_energy",
    "column_means",
    "fetch_home",
    "meter_files",
    "read_meter",
    "read_prices",
    "source_files",
]
