"""This module tests what the names say against what the readings show."""

from dataclasses import replace

import numpy as np

from smgym.reader.channels.channel import Channel, names_of
from smgym.reader.common import Context, flag, listed, quoted, words
from smgym.reader.guess.compare import side_by_side
from smgym.reader.guess.evidence import follows_the_sun, is_empty, is_gas_energy
from smgym.reader.guess.totals import Flows, one_total

_MOST_VOLUMES = 8


def with_gas_marked(channels: list[Channel], context: Context) -> list[Channel]:
    """Mark as gas the energy that is a volume times a constant, since gas meters give both."""
    volumes = [channel for channel in channels if _may_be_volume(channel)][:_MOST_VOLUMES]
    marked = []
    for channel in channels:
        is_open = channel.role != "other" and channel not in volumes and not words.ELECTRIC.search(channel.description)
        volume = next((volume for volume in volumes if is_open and is_gas_energy(volume, channel, context)), None)
        if volume:
            context.note(f"{quoted(channel.name)} is in proportion to the volume {quoted(volume.name)}, so it is gas.")
            marked += [channel, volume]
    return [replace(channel, role="other", caption="gas") if channel in marked else channel for channel in channels]


def _may_be_volume(channel: Channel) -> bool:
    if channel.role == "other":
        return words.mentions(words.VOLUME, channel.header)
    return not channel.unit and "volum" in channel.description


def check_flows(flows: Flows, unused: list[Channel], context: Context) -> None:
    demand, *supplies = flows.values()
    _check_headings(demand, context)
    _check_daylight(demand, supplies[0] if supplies else [], context)
    if supplies:
        _check_overlap(demand, supplies[0])
    if not context.demand_column:
        _check_rivals(unused, demand, context)
    if "demand" in flows:
        _check_against_import(demand, unused, context)


def _check_headings(demand: list[Channel], context: Context) -> None:
    homes = set()
    for channel in demand:
        for block in channel.origins.used_blocks():
            text = [channel.name, channel.caption, block.source, *block.heading]
            found = [line for line in text if words.names_commodity(line)]
            if found and not words.mentions(words.ELECTRIC, *text):
                context.note(f"{quoted(found[0])} speaks of gas, water or heat; check that demand is electricity.")
            homes.add(next((line for line in block.heading if words.CUSTOMER_LINE.fullmatch(words.fold(line))), None))
    if len(homes := homes - {None}) > 1:
        context.note(f"Read as one home, though the headings name several: {listed(sorted(map(str, homes)))}.")


def _check_daylight(demand: list[Channel], supply: list[Channel], context: Context) -> None:
    """Note or refuse a demand that follows the sun, since a home uses something at night."""
    verdicts = [follows_the_sun(channel, context) for channel in demand]
    if not all(verdicts):
        if not (supply or demand[0].role or len(demand) > 1):
            _check_unnamed(demand[0], verdicts[0] is None, context)
        return
    finding = f"{names_of(demand)} is 0 at night and peaks by day, like solar or export"
    is_swapped = bool(supply) and all(
        follows_the_sun(part, context) is False and not is_empty(part, context) for part in supply
    )
    if context.demand_column or (demand[0].role and not is_swapped):
        context.note(f"{finding}. It was read as demand; check that it is.")
    elif is_swapped:
        raise ValueError(
            f"{finding}, and {names_of(supply)} is not; if their names are from the grid's side, "
            f"pass {flag('demand_column', quoted(supply[0].name))} and {flag('solar_column', quoted(demand[0].name))}"
        )
    else:
        raise ValueError(
            f"{finding}, so the file seems to hold no demand; it is read only if named as the demand column"
        )


def _check_unnamed(demand: Channel, hides_hours: bool, context: Context) -> None:
    """Note the weaker signs that a lone series, whose name says nothing, is solar."""
    if hides_hours:
        lines = (line for block in demand.origins.used_blocks() for line in (block.source, *block.heading))
        if line := next((line for line in lines if words.role_of(line) == "solar"), None):
            context.note(f"{quoted(line)} speaks of solar; check that {quoted(demand.name)} is demand.")
    elif follows_the_sun(demand, context, on_any_clock=True):
        context.note(
            f"{quoted(demand.name)} is 0 for hours each day, like solar on another clock, one circuit or grid import; "
            "check that it is demand."
        )


def _check_overlap(demand: list[Channel], supply: list[Channel]) -> None:
    own, other = (np.concatenate([part.times.wall for part in parts]) for parts in (demand, supply))
    if other.min() > own.max() or other.max() < own.min():
        above = replace(supply[0].origins, lines=supply[0].origins.lines - 1).where(0)
        raise ValueError(
            f"{quoted(supply[0].name)} is a second table, below {above}, that shares no time with demand; "
            f"to leave it out, pass {flag('solar_column', 'none')}"
        )


def _check_rivals(unused: list[Channel], demand: list[Channel], context: Context) -> None:
    """Refuse a register or a block that has readings just when demand has none."""
    rivals = [channel for channel in unused if channel.role != "other" or channel.column == demand[0].column]
    for channel in (channel for channel in rivals if channel.unit and channel.role not in ("solar", "export")):
        is_later = not set(channel.origins.used_blocks()) & set(demand[0].origins.used_blocks())
        if (channel.column != demand[0].column and not is_later) or words.names_commodity(channel.header):
            continue
        if not any(np.isin(channel.times.wall, part.times.wall).any() for part in demand) and not channel.is_stated:
            raise ValueError(
                f"{quoted(channel.name)} takes turns with {names_of(demand)}, so it "
                f"may be demand too; name each that is with {flag('demand_column')}"
            )


def _check_against_import(demand: list[Channel], unused: list[Channel], context: Context) -> None:
    """Note or refuse a demand well short of import, since a home with no battery uses all that it imports."""
    grid = [channel for channel in unused if channel.role == "import"]
    grid = grid or [channel for channel in unused if channel.role == "net"]
    if not grid or any(channel.role in ("import", "net") for channel in demand):
        return
    try:
        grid = one_total(grid, "demand_column", context.scratch())
    except ValueError:
        grid = grid[:1]
    used, imported = side_by_side(demand, grid, context)
    is_short = used < 0.8 * imported
    if (imported - used)[is_short].sum() <= 0.05 * imported.sum() or is_short.mean() < 0.02:
        return
    finding = f"{names_of(demand)} is well below {names_of(grid)} in {is_short.mean():.0%} of slots"
    has_battery = any(words.BATTERY.search(channel.description) for channel in unused)
    # A battery gives back most of what it takes, and a signed flow may count export as positive.
    if used.sum() < 0.5 * imported.sum() and grid[0].role == "import" and not (has_battery or context.demand_column):
        raise ValueError(
            f"{finding}, so it seems to be only a part of demand; name demand with {flag('demand_column')}, "
            "repeated to add several up"
        )
    context.note(
        f"{finding}. Unless a battery charges from the grid, it is only a part of demand: "
        f"name each part with {flag('demand_column')}."
    )
