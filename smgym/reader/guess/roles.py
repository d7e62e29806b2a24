"""This module chooses the channels that are demand and solar, or from which those can be worked out."""

from collections import defaultdict
from dataclasses import replace

from smgym.reader.channels.channel import Channel, channels_named, is_price, names_of, values_or_nan
from smgym.reader.common import Context, flag, quoted, words
from smgym.reader.guess.compare import is_part_of, side_by_side
from smgym.reader.guess.cross_checks import check_flows
from smgym.reader.guess.evidence import follows_the_sun, is_empty, is_idle, present_readings, take_turns
from smgym.reader.guess.routes import battery_flows, detailed_role, routed_flows
from smgym.reader.guess.totals import Flows, are_phases, flow_total, one_total


def choose_flows(channels: list[Channel], context: Context) -> Flows:
    """Return the channels of each role that is needed, starting from those that flags name."""
    demand = named_by_flag(channels, context.demand_column, "demand_column")
    solar = [] if context.wants_no_solar else named_by_flag(channels, context.solar_column, "solar_column")
    if any(detailed_role(channel) != "solar_to_home" for channel in set(demand) & set(solar)):
        raise ValueError(f"{names_of(solar)} cannot be both demand and solar")
    named = [found[0] for name in context.layout.other_columns if len(found := channels_named(name, channels)) == 1]
    channels = [channel for channel in channels if channel not in named or channel in demand + solar]
    if any("bezug" in channel.description for channel in channels) and not any(c.role == "export" for c in channels):
        # Alone, "Lieferung" is what the supplier delivers; beside "Bezug", what the home does.
        is_export = {c for c in channels if not c.role and "liefer" in c.description and c not in demand + solar}
        channels = [replace(channel, role="export") if channel in is_export else channel for channel in channels]
    routed = routed_flows(channels, demand, solar, context)
    flows = routed or _whole_flows(channels, demand, solar, context)
    unused = [channel for channel in channels if not any(channel in parts for parts in flows.values())]
    if not routed:
        check_flows(flows, unused, context)
    if "import" in flows and not (routed or demand):
        flows |= battery_flows(unused, context)
        if "export" not in flows and flows["import"][0].role == "import":  # it differs from a net flow by the export
            nets = [part for part in unused if part.role == "net" and (values_or_nan(part, context) < 0).any()]
            nets = [part for part in nets if part.is_stated or is_part_of([part], flows["import"], context)]
            flows["net"] = flow_total(nets, context) or []
    return flows


def _whole_flows(channels: list[Channel], demand: list[Channel], solar: list[Channel], context: Context) -> Flows:
    """Complete the demand and solar that were asked for from channels that each hold a whole flow or a tariff."""
    no_solar = context.wants_no_solar
    free: dict[str | None, list[Channel]] = defaultdict(list)
    for channel in channels:
        is_rating = words.RATING.search(channel.description) and channel.role == "solar" and is_idle(channel, context)
        if channel not in demand + solar and not is_rating:
            free[channel.role].append(channel)
    measured = [channel for channel in free[None] if channel.unit]
    if any(channel.caption == "gas" for channel in channels):  # a gas meter's other columns are no electricity either
        free[None] = [channel for channel in free[None] if channel.unit or words.ELECTRIC.search(channel.description)]
    for role, others in (("demand", free["import"] + free["net"] + measured), ("solar", free["export"])):
        if free[role] and others and _are_empty(free[role], context) and not _are_empty(others, context):
            context.note(f"Left out for being 0 or empty throughout: {names_of(free.pop(role))}.")
    unknown = _likeliest(free[None], context)
    is_unnamed = not any(channel.role for channel in demand or free["demand"] + free["import"] + free["net"])
    if is_unnamed and not (solar or no_solar or free["solar"]) and len(unknown) + len(demand) > 1:
        solar = _solar_by_daylight(unknown, context)
        unknown = [channel for channel in unknown if channel not in solar]
    is_asked = bool(demand)
    if not demand:
        if free["demand"] and unknown and all(_may_be_summary(channel, context) for channel in free["demand"]):
            free["demand"] += [channel for channel in unknown if _is_plain(channel)]
        choices = free["demand"] or free["import"] or free["net"] or unknown
        choices = choices or _lone_series(free["export"] + free["solar"], channels, context)
        demand = one_total(choices, "demand_column", context)
    if not (is_unnamed or solar or no_solar or free["solar"] or free["export"]):
        alike = [channel for channel in unknown if (channel.unit or not demand[0].unit) and channel not in demand]
        solar = _export_by_turns(demand, alike, context)
    return {"demand": demand} if no_solar else _with_supply(demand, solar, free, is_asked, context)


def _may_be_summary(demand: Channel, context: Context) -> bool:
    """Say whether a "demand" may be a bill's peak in kW, a constant yearly figure, or a few totals."""
    is_sparse = 10 * len(present_readings(demand, context)[0]) < len(demand.origins)
    return bool(demand.unit and demand.unit.is_power) or is_sparse or is_idle(demand, context)


def _is_plain(channel: Channel) -> bool:
    """Say whether the name says no more than "kWh" or "Value" does, so that it is no appliance's."""
    return not words.VALUE.sub("", words.without_tariff(channel.name)).strip()


def _are_empty(channels: list[Channel], context: Context) -> bool:
    return all(is_empty(channel, context) for channel in channels)


def _with_supply(
    demand: list[Channel], solar: list[Channel], free: dict[str | None, list[Channel]], is_asked: bool, context: Context
) -> Flows:
    """Add solar, or export, or both if gross demand has to be worked out from them."""
    is_grid = demand[0].role in ("import", "net")
    if solar:
        is_grid |= solar[0].role == "export"
    elif not (is_asked and is_grid and free["export"]):  # demand that was asked for is taken as it is
        solar = one_total([channel for channel in free["solar"] if channel not in demand], "solar_column", context)
    exports = [channel for channel in free["export"] if channel not in demand]
    if exports and not is_grid and not free["import"]:
        # Beside export alone, "consumption" is what the meter took from the grid.
        is_grid = not solar or _is_import(demand, exports[0], context)
    flows = {"import" if is_grid else "demand": demand}
    if solar:
        flows["export" if solar[0].role == "export" else "solar"] = solar
    if is_grid and exports and "export" not in flows and not (is_asked and solar):
        flows["export"] = one_total(exports, "solar_column", context)
    return flows


def _is_import(demand: list[Channel], export: Channel, context: Context) -> bool:
    metering = context.metering
    is_import = metering == "net" if metering else bool(take_turns(*side_by_side(demand, [export], context)))
    what, other = ("grid import", "gross") if is_import else ("all that the home used, and not as grid import", "net")
    context.note_guess(f"{quoted(demand[0].name)} was read as {what}", flag("metering", other))
    return is_import


def named_by_flag(channels: list[Channel], names: tuple[str, ...], option: str) -> list[Channel]:
    chosen: list[Channel] = []
    for name in names:
        found = channels_named(name, channels)
        if len(found) > 1:
            found = [channel for channel in found if channel.role != "other"] or found
        if len(found) != 1:
            raise ValueError(
                f"{quoted(name)} names {'several' if found else 'no'} series of readings; give {flag(option)} "
                f"one of {names_of(found or channels)}"
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def _likeliest(unknown: list[Channel], context: Context) -> list[Channel]:
    """Keep the channels that change, and of those the ones that name a unit or a quantity."""
    if len(unknown) > 1:
        unknown = [c for c in unknown if words.TARIFF.search(c.description) or not is_idle(c, context)] or unknown
    return [c for c in unknown if c.unit or words.QUANTITY.search(c.description)] or unknown


def _solar_by_daylight(unknown: list[Channel], context: Context) -> list[Channel]:
    if len(unknown) > 3 or are_phases(unknown) or all(words.TARIFF.search(channel.description) for channel in unknown):
        return []
    sunny = [channel for channel in unknown if follows_the_sun(channel, context)]
    if len(sunny) != 1:
        return []
    context.note_guess(f"{quoted(sunny[0].name)} follows the sun, so it was read as solar", flag("solar_column"))
    return sunny


def _export_by_turns(demand: list[Channel], unknown: list[Channel], context: Context) -> list[Channel]:
    """Return the sunny series during which demand stops. Any other may be a pool's pump."""
    sunny = _solar_by_daylight(unknown, record := context.scratch())
    if not sunny or not take_turns(*side_by_side(demand, sunny, context)):
        return []
    context.merge(record)
    return sunny


def _lone_series(supplies: list[Channel], channels: list[Channel], context: Context) -> list[Channel]:
    """Take a lone channel that does not follow the sun for demand, whatever its name says, or else refuse."""
    if len(supplies) == 1 and follows_the_sun(supplies[0], context) is False and not _are_empty(supplies, context):
        context.note(
            f"{quoted(supplies[0].name)} is named like solar or export, but it is the only series "
            "and does not follow the sun, so it was read as demand."
        )
        return supplies
    if not channels:
        raise ValueError(f"found no column of numbers beside the time; check {flag('separator', 'CHARACTER')}")
    finding = f"none of {names_of(channels)} looks like electricity demand"
    if not supplies and any(words.names_commodity(channel.header) for channel in channels):
        raise ValueError(f"{finding}; the readings seem to be of gas, water or heat")
    if not supplies and any(is_price(channel) for channel in channels):
        finding += ", and some like prices, which go in --price-file"
    finding += ", but only like solar or export" if supplies else ""
    raise ValueError(f"{finding}; if one is, name it with {flag('demand_column')}")
