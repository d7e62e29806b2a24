"""Real households: read a meter file, fit a scenario to it, and run controllers on its trace."""

from smgym.meters.controllers.online import Controller
from smgym.meters.driver import Driver
from smgym.meters.fitting.household import Household, fit
from smgym.meters.home.sample import write_sample
from smgym.meters.home.step import Slot
from smgym.meters.privacy.audit import Audit, audit
from smgym.meters.replaying.comparison import replay
from smgym.meters.replaying.outcome import Replay
from smgym.reader import MeterData, read_meter

__all__ = [
    "Audit",
    "Controller",
    "Driver",
    "Household",
    "MeterData",
    "Replay",
    "Slot",
    "audit",
    "fit",
    "read_meter",
    "replay",
    "write_sample",
]
