"""This module compares the energy of two flows, slot by slot."""

import numpy as np

from smgym.reader.channels.channel import Channel
from smgym.reader.common import ColumnLayout, Context
from smgym.reader.energy.grid import energy_on_grid
from smgym.reader.guess.measures import with_measures


def side_by_side(first: list[Channel], second: list[Channel], context: Context) -> tuple[np.ndarray, np.ndarray]:
    """Return the kWh of two flows in the slots that have both; none if one cannot be read, as it may not be needed."""
    has_no_unit = not (context.layout.unit or any(channel.unit for channel in first + second))
    columns = dict.fromkeys(first + second, ColumnLayout("solar")) | dict.fromkeys(first, ColumnLayout("demand"))
    trial = context.scratch().with_keys(unit="kWh") if has_no_unit else context.scratch()
    try:  # any unit will do to compare series that state none
        kwh = energy_on_grid(with_measures(columns, [], trial), trial).kwh
    except ValueError:
        return np.zeros(0), np.zeros(0)
    is_known = np.all([np.any([~np.isnan(kwh[c]) for c in parts], axis=0) for parts in (first, second)], axis=0)
    one, other = (np.nansum([kwh[c] for c in parts], axis=0)[is_known] for parts in (first, second))
    return np.abs(one), np.maximum(other, 0) if second[0].role == "net" else np.abs(other)


def is_part_of(part: list[Channel], whole: list[Channel], context: Context) -> bool:
    """Say whether `part` holds some energy, and next to none that `whole` lacks."""
    larger, smaller = side_by_side(whole, part, context)
    return bool(np.maximum(smaller - larger, 0).sum() < 0.02 * smaller.sum())


def is_sum_of(total: Channel, parts: list[Channel], context: Context) -> bool:
    """Say whether nearly each of the total's slots holds what the parts do."""
    own, summed = side_by_side([total], parts, context)
    is_active = (own > 0) | (summed > 0)
    return bool(is_active.sum() > 1 and np.mean(np.abs(own - summed)[is_active] <= 0.02 * own[is_active]) >= 0.9)


def flow_at_once(first: Channel, second: Channel, context: Context) -> bool:
    """Say whether each is above zero in most of the slots in which either is."""
    one, other = (kwh > 0 for kwh in side_by_side([first], [second], context))
    return bool(2 * (one & other).sum() > (one | other).sum())
