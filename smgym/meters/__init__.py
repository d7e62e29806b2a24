"""This package reads a real home's meter file, runs controllers on its trace, and bounds what they leak.

The file's readings are the true demand, which is to be hidden. The *shown* readings are a controller's draws from the
grid in whole watt-hours, and only they reach the bound and the attackers.
"""

from typing import TYPE_CHECKING

from smgym.meters.controllers.online import Controller, Flow, OnlineController
from smgym.meters.driver import Driver
from smgym.meters.fitting.household import Household, fit
from smgym.meters.home.battery import Battery
from smgym.meters.home.home import Home
from smgym.meters.home.sample import write_sample
from smgym.meters.home.step import Slot
from smgym.meters.home.trace import Trace
from smgym.meters.privacy.audit import Audit, audit
from smgym.meters.replaying.answer import Answer
from smgym.meters.replaying.replay import replay
from smgym.meters.replaying.result import Replay
from smgym.reader import MeterData, fetch_home, read_meter
from smgym.support.exports import expose

if TYPE_CHECKING:
    from smgym.meters import env as env
    from smgym.meters import learners as learners

__all__ = [
    "Answer",
    "Audit",
    "Battery",
    "Controller",
    "Driver",
    "Flow",
    "Home",
    "Household",
    "MeterData",
    "OnlineController",
    "Replay",
    "Slot",
    "Trace",
    "audit",
    "fetch_home",
    "fit",
    "read_meter",
    "replay",
    "write_sample",
]

expose(__name__, submodules=("env", "learners"))
