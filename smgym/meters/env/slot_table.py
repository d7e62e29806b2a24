"""A slot table holds the slots that a learner may play, end to end."""

from typing import NamedTuple

import numpy as np

from smgym.meters.home.step import Slot
from smgym.meters.home.trace import Trace
from smgym.support import checks

MINUTE, DEMAND, SOLAR, PRICE, EXPORT_PRICE = range(5)
DAYS = ("training", "held-out", "all")


class SlotTable(NamedTuple):
    """This holds some slots of a trace. The first follows the last.

    Attributes:
        rows: `[position, MINUTE of the day | DEMAND | SOLAR | PRICE | EXPORT_PRICE]`.
        slots: Each position's slot in the trace.
        ends: Whether the next position is not the next slot.
    """

    rows: np.ndarray
    slots: np.ndarray
    ends: np.ndarray


def make_slot_table(trace: Trace, days: str) -> SlotTable:
    masks = dict(zip(DAYS, (trace.training, trace.held_out, trace.present), strict=True))
    (slots,) = np.nonzero(masks[checks.one_of("days", "held-out" if days == "held_out" else days, DAYS)])
    if not len(slots):
        trace.check_held_out()
    return SlotTable(slot_rows(trace)[slots], slots, np.roll(slots, -1) != slots + 1)


def slot_rows(slots: Trace | Slot) -> np.ndarray:
    """Return a row for each slot of a trace, or the one row of a `Slot`."""
    minute = 60 * slots.time.hour + slots.time.minute
    return np.array([minute, slots.demand_kwh, slots.solar_kwh, slots.price, slots.export_price], float).T
