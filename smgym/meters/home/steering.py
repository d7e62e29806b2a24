"""This module steers a slot's total draw to a plan, by a new set-point every minute or so.

Time is in slots, and so a rate is in kWh a slot. The `Driver` calls `set_point` on live measurements, and `follow`
calls it on a file's readings.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from smgym.meters.home.battery import MAX_KWH, SLACK_KWH, Battery, draw_range, serve
from smgym.meters.home.fallback import Fallback, allowed_range, fall_back, is_level, nearest_multiple
from smgym.support.jit import compiled

_PEAK_MINUTES = 4.0  # for which the latest demand is expected to last
_RESERVE, _RESERVE_MINUTES = 0.02, 4.0  # a share of the capacity, which is let go over the slot's last minutes
_DOUBT = 0.6  # the share of the expected demand that may fail to come
_PUT_OFF, _LATE_POWER = 0.05, 0.95  # up to this share of the capacity is drawn last, at this share of the power
_ROUND_MISS_KWH = 0.05  # a slot that misses every level aims at a multiple of this, which tells less


class SlotSoFar(NamedTuple):
    """This is what has been measured in the slot in play, which is `minutes` long.

    Attributes:
        interval, elapsed: The time for which a set-point is held, and that since the slot began.
        used, drawn: The kWh of demand and of draw since it began.
        demand, solar: Their latest rates.
    """

    minutes: float
    interval: float
    elapsed: float
    used: float
    drawn: float
    demand: float
    solar: float


@register_jitable
def set_point(battery: Battery, fallback: Fallback, plan: float, stored: float, slot: SlotSoFar) -> float:
    """Return the rate of draw to hold next: towards the plan, or else the nearest level that can still be met."""
    to_go = max(1 - slot.elapsed, 1e-6)
    due = _target(battery, fallback, plan, stored, slot, to_go) - slot.drawn
    if battery.export_limit_kwh > 0 and battery.battery_export and fallback.exports:
        return due / to_go
    # A peak past the battery's power forces a draw, and no export can make up for it. That does no harm if as much is
    # still due, so some is put off. The battery must then take that beside the solar.
    power = _LATE_POWER * min(max(battery.slot_limit_kwh - slot.solar, 0.0), battery.import_limit_kwh, MAX_KWH)
    put_off = min(power * (to_go - slot.interval), _PUT_OFF * battery.capacity_kwh, stored * battery.one_way, due)
    if put_off <= 0:
        return due / to_go
    return min(due / to_go, (due - put_off) / max(to_go - put_off / power, slot.interval))


@register_jitable
def _target(battery: Battery, fallback: Fallback, plan: float, stored: float, slot: SlotSoFar, to_go: float) -> float:
    """Return the slot's total to aim at. It is chosen anew each time, so a plan that comes back in reach is met."""
    usual = min(slot.used / slot.elapsed, slot.demand) if slot.elapsed > 0 else slot.demand
    peak = min(_PEAK_MINUTES / slot.minutes, to_go)
    demand, solar = slot.demand * peak + usual * (to_go - peak), slot.solar * to_go
    rest = for_part_of_slot(battery, to_go)
    least, filling, most = draw_range(rest, stored, demand, solar)
    low, high = allowed_range(fallback, least, filling, most)
    if low >= 0:  # with no export to make up for it
        low = min(max(low, (slot.demand - slot.solar - battery.slot_limit_kwh) * peak), high)

    # A level is safe if it leaves a reserve for more demand, and room enough if less comes.
    reserve = (
        _RESERVE * battery.capacity_kwh * min(max(to_go - slot.interval, 0.0) * slot.minutes / _RESERVE_MINUTES, 1.0)
    )
    safe_low = max(low, draw_range(rest, stored - reserve, demand, solar)[0])
    least, filling, most = draw_range(rest, stored, (1 - _DOUBT) * demand, solar)
    safe_high = allowed_range(fallback, least, filling, most)[1]
    for lowest, highest in ((safe_low, safe_high), (low, high)):
        target = fall_back(fallback, plan, slot.drawn + lowest, slot.drawn + highest)
        if lowest <= highest and (abs(target - plan) <= 2 * SLACK_KWH or is_level(fallback, target)):
            return target
    has_levels = fallback.step_kwh > 0 or len(fallback.levels_kwh) > 0
    return nearest_multiple(_ROUND_MISS_KWH * has_levels, target, slot.drawn + low, slot.drawn + high)


@register_jitable
def for_part_of_slot(battery: Battery, slots: float) -> Battery:
    """Return the battery with its limits for a part of a slot."""
    return Battery(
        battery.capacity_kwh, battery.slot_limit_kwh * slots, battery.one_way, battery.import_limit_kwh * slots,
        battery.export_limit_kwh * slots, battery.wear_cost, battery.initial_kwh,
        battery.foreknowledge, battery.curtailment, battery.battery_export,
    )  # fmt: skip


@compiled
def follow(
    battery: Battery, fallback: Fallback, plans: np.ndarray, stored: float, start: SlotSoFar, readings: np.ndarray
) -> np.ndarray:
    """Steer each plan through a slot's `readings[reading, demand | solar]`, with an inverter that holds set-points.

    Returns `[plan, draw | kWh left | curtailed | given out by the battery | lost in it]`.
    """
    ends, interval = np.zeros((len(plans), 5)), start.interval
    per_reading = for_part_of_slot(battery, interval)
    for index, plan in enumerate(plans):
        slot, charge = start, stored
        for demand, solar in readings:
            used, drawn, rates = slot.used, slot.drawn, (slot.demand, slot.solar)
            if not np.isnan(demand):
                least, filling, most = draw_range(per_reading, charge, demand, solar)
                low, high = allowed_range(fallback, least, filling, most)
                draw = min(max(set_point(battery, fallback, plan, charge, slot) * interval, low), high)
                charge, curtailed, given, lost = serve(per_reading, charge, demand, solar, draw)
                ends[index, 2] += curtailed
                ends[index, 3] += given
                ends[index, 4] += lost
                used, drawn, rates = used + demand, drawn + draw, (demand / interval, solar / interval)
            slot = SlotSoFar(slot.minutes, interval, slot.elapsed + interval, used, drawn, rates[0], rates[1])
        ends[index, 0], ends[index, 1] = slot.drawn, charge
    return ends


scalar_set_point = compiled(set_point)
