"""The slots that a learner may walk, end to end."""

from typing import Any, NamedTuple

import numpy as np

from smgym.meters.home.trace import Trace
from smgym.support import checks

MINUTE, DEMAND, SOLAR, PRICE, EXPORT_PRICE = range(5)
DAYS = ("training", "held-out", "all")


class SlotTable(NamedTuple):
    """Some slots of a trace. The first follows the last.

    Attributes:
        rows: `[place, MINUTE of the day | DEMAND | SOLAR | PRICE | EXPORT_PRICE]`.
        slots: Each place's slot in the trace.
        ends: Whether the next place is not the next slot.
    """

    rows: np.ndarray
    slots: np.ndarray
    ends: np.ndarray


def make_slot_table(trace: Trace, days: str) -> SlotTable:
    masks = dict(zip(DAYS, (trace.training, trace.held_out, trace.present), strict=True))
    (slots,) = np.nonzero(masks[checks.one_of("days", "held-out" if days == "held_out" else days, DAYS)])
    rows = slot_rows(trace.time, trace.demand_kwh, trace.solar_kwh, trace.price, trace.export_price)
    return SlotTable(rows[slots], slots, np.roll(slots, -1) != slots + 1)


def slot_rows(time: Any, demand: Any, solar: Any, price: Any, export_price: Any) -> np.ndarray:
    """One row from a time and numbers, or many from an index of times and arrays."""
    return np.array([60 * time.hour + time.minute, demand, solar, price, export_price], float).T
