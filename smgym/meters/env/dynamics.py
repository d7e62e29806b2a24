"""This module is the env's compiled step, for a batch of copies of one home."""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from smgym.meters.env.counts import count, floored, part_of_day
from smgym.meters.env.features import LAST_READING, forget_slot, observe, remember
from smgym.meters.env.scales import MAX_LEVELS, Scales, column_of, escape_chance, escape_draw, feasible_levels
from smgym.meters.env.slot_table import DEMAND, EXPORT_PRICE, MINUTE, PRICE, SOLAR, SlotTable
from smgym.meters.home.battery import Battery, draw_range, serve, slot_bill
from smgym.support.jit import compiled

# An action lies in [-1, 1], as learners expect, and multiplies a level's odds by exp(ACTION_GAIN * action).
ACTION_GAIN = 5.0
RECORD = (
    *("reward", "leakage", "surprise", "cost", "net_cost", "price"),
    *("demand_kwh", "solar_kwh", "draw_kwh", "battery_kwh", "curtailed_kwh", "slot"),
)


class Settings(NamedTuple):
    """The settings are what stays the same from step to step."""

    scales: Scales
    battery: Battery
    table: SlotTable
    norms: np.ndarray
    privacy_weight: float
    shaping: bool
    learning: bool


class BatchState(NamedTuple):
    """The state is each copy's position in the slot table, stored kWh and memory; and the predictor that they share."""

    positions: np.ndarray
    stored: np.ndarray
    memories: np.ndarray
    counts: np.ndarray


@compiled
def play_slot(
    settings: Settings,
    state: BatchState,
    playing: np.ndarray,
    actions: np.ndarray,
    coins: np.ndarray,
    record: np.ndarray,
) -> None:
    """Play a slot of the copies that are `playing`, and fill in `record[RECORD, copy]`. Coins are uniform on [0, 1)."""
    scales, battery, table, counts = settings.scales, settings.battery, settings.table, state.counts
    columns = len(scales.levels) + 1
    totals, odds, tilts = counts.sum(axis=2), np.empty(MAX_LEVELS), np.empty(MAX_LEVELS)
    seen = np.empty((len(playing), 3), np.int64)
    for copy in range(len(playing)):
        if not playing[copy]:
            continue
        position, stored, memory = state.positions[copy], state.stored[copy], state.memories[copy]
        row = table.rows[position]
        demand, solar = row[DEMAND], row[SOLAR]
        part, last = part_of_day(row[MINUTE]), column_of(scales, memory[LAST_READING])
        least, _, most = draw_range(battery, stored, demand, solar)
        first, end = feasible_levels(scales, least, most)
        if first < end:
            for level in range(columns - 1):
                tilts[level] = ACTION_GAIN * min(max(actions[copy, level], -1.0), 1.0)
            if not battery.foreknowledge:
                _fall_back(tilts, counts[part, last], totals[part, last], first, end)
            total = mean_tilt = 0.0
            for level in range(first, end):
                tilt = tilts[level]
                chance = floored(counts[part, last, level] / totals[part, last], columns) * math.exp(tilt)
                total += chance
                mean_tilt += chance * tilt
                odds[level] = total
            column = first
            while column < end - 1 and odds[column] <= coins[copy] * total:
                column += 1
            reading = scales.levels[column]
            draw = min(max(reading, least), most)
            log_total = math.log(total)
            leakage = max(mean_tilt / total - log_total, 0.0) / math.log(2)
            surprise = (tilts[column] - log_total) / math.log(2)
        else:
            draw = min(max(escape_draw(scales, least, most), least), most)
            reading = np.rint(1000 * draw) / 1000
            column = column_of(scales, reading)
            chance = floored(counts[part, last, column] / totals[part, last], columns)
            leakage = surprise = -math.log2(chance * (escape_chance(scales, reading) if column == columns - 1 else 1))

        left, curtailed, given, _ = serve(battery, stored, demand, solar, draw)
        cost = slot_bill(battery, row[PRICE], row[EXPORT_PRICE], draw, given)
        net_cost = cost - scales.stored_value * (left - stored)
        charged = net_cost - scales.mean_price * (demand - solar) if settings.shaping else cost
        reward = -(settings.privacy_weight * leakage + (1 - settings.privacy_weight) * charged / scales.bill_unit)
        figures = (
            reward, leakage, surprise, cost, net_cost, row[PRICE],
            demand, solar, draw, left, curtailed, float(table.slots[position]),
        )  # fmt: skip
        for key in range(len(figures)):
            record[key, copy] = figures[key]

        remember(settings.norms, memory, row, reading)
        state.stored[copy], state.positions[copy] = left, position + 1 if position + 1 < len(table.rows) else 0
        seen[copy, 0], seen[copy, 1], seen[copy, 2] = part, last, column

    # Only now, so that no copy's reading is predicted from another's in the same step.
    for copy in range(len(playing) if settings.learning else 0):
        if playing[copy]:
            count(counts[seen[copy, 0], seen[copy, 1]], seen[copy, 2])


@register_jitable
def _fall_back(tilts: np.ndarray, counts: np.ndarray, total: float, first: int, end: int) -> None:
    """Raise the tilts of the lowest and the highest feasible level by the odds of the plans that fall back on them."""
    for level in range(len(counts) - 1):
        shown = min(max(level, first), end - 1)
        if shown != level:
            ratio = floored(counts[level] / total, len(counts)) / floored(counts[shown] / total, len(counts))
            tilts[shown] = math.log(math.exp(tilts[shown]) + ratio * math.exp(tilts[level]))


@compiled
def fill_observations(settings: Settings, state: BatchState, out: np.ndarray) -> None:
    for copy in range(len(out)):
        charge = state.stored[copy] / settings.battery.capacity_kwh
        observe(settings.norms, state.memories[copy], settings.table.rows[state.positions[copy]], charge, out[copy])
        if not settings.battery.foreknowledge:
            forget_slot(settings.norms, state.memories[copy], out[copy])
