"""Read a household's meter export into demand and solar energy on a regular grid."""

from smgym.meters.reader.data import MeterData
from smgym.meters.reader.read import read_meter

__all__ = ["MeterData", "read_meter"]
