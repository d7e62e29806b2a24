"""This module chooses, among the channels of one role, those that add up to its flow."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from smgym.reader.channels.channel import Channel, names_of
from smgym.reader.common import Context, flag, layout_key, quoted, words
from smgym.reader.guess.compare import is_sum_of
from smgym.reader.guess.evidence import is_empty, is_idle, register_of, usual_step

Flows = dict[str, list[Channel]]  # by role; the first is demand, or what the grid gave

_MOST_COMPARED = 12


def one_total(channels: list[Channel], option: str, context: Context) -> list[Channel]:
    """Reduce the channels of one flow to its total, or to the tariffs, phases or periods that add up to it."""
    if (found := flow_total(channels, context)) is not None:
        return found
    channels = [channel for channel in channels if not is_idle(channel, context)] or channels
    sheets = {source for channel in channels for source in channel.sources if ", sheet " in source}
    sheet = f", or {flag('sheet')}" if len(sheets) > 1 else ""
    raise ValueError(
        f"{option.removesuffix('_column')} could be any of {names_of(channels)}; choose "
        f"with {flag(option)}, repeated if they are parts of it, "
        f"or with {flag('household', 'ID')} if they are homes{sheet}; or set each one's {layout_key('role')}"
    )


def flow_total(channels: list[Channel], context: Context) -> list[Channel] | None:
    """Do as `one_total` does, but return None where it refuses."""
    if len(channels) < 2:
        return channels
    for rule in (_in_succession, _stated, _finest, _by_tariff, _by_phase, _without_idle, _without_registers, _by_sum):
        if found := rule(channels, context):
            return found
    return None


def _in_succession(channels: list[Channel], context: Context) -> list[Channel] | None:
    """Join files or blocks for one period after another, under names or in units that differ."""
    periods = defaultdict(list)
    for channel in channels:
        periods[frozenset(channel.origins.used_blocks())].append(channel)
    if len(periods) < 2:
        return None
    walls = [np.concatenate([channel.times.wall for channel in period]) for period in periods.values()]
    if any(first[1] >= second[0] for first, second in pairwise(sorted((wall.min(), wall.max()) for wall in walls))):
        return None
    totals = [flow_total(period, context) or [] for period in periods.values()]
    if not all(totals):
        return None
    found = [channel for total in totals for channel in total]
    context.note(f"Joined, as they follow one another: {names_of(found)}.")
    return found


def _stated(channels: list[Channel], context: Context) -> list[Channel] | None:
    if not all(channel.is_stated for channel in channels):
        return None
    context.note(f"Added up as parts of one flow: {names_of(channels)}.")
    return channels


def _finest(channels: list[Channel], context: Context) -> list[Channel] | None:
    """Keep readings, and leave out their own totals by the hour or the day."""
    if len(channels) > _MOST_COMPARED:
        return None
    steps = [usual_step(channel, context) for channel in channels]
    coarse = [channel for channel, step in zip(channels, steps, strict=True) if 1.9 * min(steps) < step < np.inf]
    rest = [channel for channel in channels if channel not in coarse]
    fine = flow_total(rest, context.scratch()) if coarse else None
    if not fine or not all(is_sum_of(channel, fine, context) for channel in coarse):
        return None
    context.note(f"Left out as totals of shorter readings: {names_of(coarse)}.")
    return flow_total(rest, context)


def _by_tariff(channels: list[Channel], context: Context) -> list[Channel] | None:
    if len({words.without_tariff(channel.name) for channel in channels}) > 1:
        return None
    channels = [channel for channel in channels if channel.unit and not channel.unit.is_power] or channels
    tariffs = [tuple(words.TARIFF.findall(words.fold(channel.name))) for channel in channels]
    totals = [channel for channel, tariff in zip(channels, tariffs, strict=True) if not tariff]
    is_separate = any("controlled" in tariff for tariff in tariffs)  # a circuit that the rest leaves out
    if len(totals) > 1:
        totals = [channel for channel in totals if not words.CUMULATIVE.search(channel.description)]
    if len(totals) == 1 and not is_separate:
        return None if is_idle(totals[0], context) and not all(is_idle(part, context) for part in channels) else totals
    if len(set(tariffs)) < len(channels):
        return None
    context.note(f"Added up as tariffs or phases of one meter: {names_of(channels)}.")
    return channels


def are_phases(channels: list[Channel]) -> bool:
    """Say whether the names differ only in a phase: L1, L2 and L3, or else all of A, B and C."""
    if len(channels) > 1 and all(words.PHASE.search(channel.description) for channel in channels):
        return len({words.PHASE.sub("", channel.description) for channel in channels}) < len(channels)
    names = [set(channel.description.split()) for channel in channels]
    if len(names) != 3 or channels[0].role == "demand" or words.HOUSEHOLD.search(channels[0].description):
        return False
    return set.union(*names) - set.intersection(*names) in (set("abc"), set("rst"))


def _by_phase(channels: list[Channel], context: Context) -> list[Channel] | None:
    if not are_phases(channels) or words.PHASE.search(channels[0].description):  # those count as tariffs
        return None
    context.note(f"Added up as phases of one meter: {names_of(channels)}.")
    return channels


def _without_idle(channels: list[Channel], context: Context) -> list[Channel] | None:
    idle = [channel for channel in channels if is_idle(channel, context)]
    live = [channel for channel in channels if channel not in idle]
    if not live:
        return idle[:1] if all(is_empty(channel, context) for channel in idle) else None
    if found := idle and flow_total(live, context):
        context.note(f"Left out for never changing: {names_of(idle)}.")
    return found or None


def _without_registers(channels: list[Channel], context: Context) -> list[Channel] | None:
    """Keep readings, and leave out their own running totals."""
    if len(channels) > _MOST_COMPARED:
        return None
    registers = {found.channel for channel in channels if (found := register_of(channel, channels, context))}
    return flow_total([channel for channel in channels if channel not in registers], context) if registers else None


def _by_sum(channels: list[Channel], context: Context) -> list[Channel] | None:
    for total in sorted(channels, key=lambda channel: not channel.unit) if len(channels) <= _MOST_COMPARED else ():
        if is_sum_of(total, parts := [channel for channel in channels if channel is not total], context):
            context.note(f"{quoted(total.name)} holds the same energy as {names_of(parts)}, so it alone was read.")
            return [total]
    return None
