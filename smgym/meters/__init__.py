"""Real households: read a meter file, fit a scenario to it, and run controllers on its trace."""

from smgym.meters.controller import Controller
from smgym.meters.fitting import Household, fit
from smgym.meters.reader import MeterData, read_meter
from smgym.meters.replaying import Replay, replay
from smgym.meters.sample import write_sample

__all__ = ["Controller", "Household", "MeterData", "Replay", "fit", "read_meter", "replay", "write_sample"]
