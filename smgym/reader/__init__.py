"""Read a household's meter export into demand and solar energy on a regular grid."""

from smgym.reader.data import MeterData, energy_of, level_from, level_of, source_files
from smgym.reader.extra_columns import Further
from smgym.reader.files.sources import meter_files
from smgym.reader.read import read_meter

__all__ = ["Further", "MeterData", "energy_of", "level_from", "level_of", "meter_files", "read_meter", "source_files"]
