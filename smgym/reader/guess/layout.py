"""This module completes a layout: it keeps all that is stated, and guesses the rest."""

from dataclasses import replace
from itertools import combinations

from smgym.reader.channels.channel import Channel, Columns, columns_of, is_price, names_of
from smgym.reader.common import ENERGY_ROLES, ColumnLayout, Context, Layout, layout_key, listed, words
from smgym.reader.common.limits import MAX_COLUMNS
from smgym.reader.energy.grid import energy_columns
from smgym.reader.guess.compare import flow_at_once, is_sum_of
from smgym.reader.guess.cross_checks import with_gas_marked
from smgym.reader.guess.evidence import is_idle, usual_step
from smgym.reader.guess.measures import with_measures
from smgym.reader.guess.roles import choose_flows, named_by_flag
from smgym.reader.guess.routes import detailed_role
from smgym.reader.guess.signs import with_signs
from smgym.reader.guess.totals import are_phases
from smgym.reader.tables.stamps import HOUR


def guess_layout(channels: list[Channel], raw_columns: list[Channel], context: Context) -> Layout:
    """Return the layout with a role for every channel, and with all that is needed to read those in the balance."""
    stated = columns_of(channels + raw_columns, context)
    columns = dict.fromkeys(channels, ColumnLayout()) | stated
    if are_roles_guessed := not energy_columns(stated):
        columns = _with_roles(columns, channels, context)
    else:
        columns = _with_flags_applied(columns, channels, context)
    unused = [channel for channel in channels if columns[channel].role not in ENERGY_ROLES]
    used = with_signs(with_measures(energy_columns(columns), unused, context), are_roles_guessed, context)
    _report_unused(columns, raw_columns, context)
    columns = {channel: replace(column, role=column.role or "ignore") for channel, column in (columns | used).items()}
    layout = replace(context.layout, unit=None, readings=None)
    if len(stamps := {column.stamps for column in used.values() if column.readings != "cumulative"} - {None}) < 2:
        layout = replace(layout, stamps=min(map(str, stamps), default=layout.stamps))
        columns |= {channel: replace(column, stamps=None) for channel, column in used.items()}
    if layout.net_phases is None:
        layout = replace(layout, net_phases=_has_phases(used, unused, context))
    return replace(layout, columns={channel.name: column for channel, column in columns.items()})


def _has_phases(used: Columns, unused: list[Channel], context: Context) -> bool | None:
    """Say whether import and export are by phase, or are the plain sums of the phases beside them."""
    imports, exports = ([channel for channel in used if used[channel].role == role] for role in ("import", "export"))
    if not (imports and exports):
        return None
    for role, parts in (("import", imports), ("export", exports)):
        beside = [channel for channel in unused if channel.role == role]
        if _are_phases(parts, context) or (_are_phases(beside, context) and is_sum_of(parts[0], beside, context)):
            return True
    if len(imports) == len(exports) == 3:
        context.note(f"If {names_of(imports)} are phases, set {layout_key('net_phases')}.")
    return False


def _are_phases(channels: list[Channel], context: Context) -> bool:
    """Say whether the channels are phases by name, or are P1 to P3 and flow at once, which tariffs never do."""
    if are_phases(channels):
        return True
    numbered = {tuple(words.PHASE_OR_PERIOD.findall(channel.description)) for channel in channels}
    if not len(channels) == len(numbered - {()}) == 3:
        return False
    is_fine = all(usual_step(channel, context) <= HOUR for channel in channels)  # a day's row has every tariff
    return is_fine and any(flow_at_once(one, other, context) for one, other in combinations(channels, 2))


def proposed_column(channel: Channel) -> ColumnLayout:
    """Return what a channel's name suggests, as a start for whoever edits a layout that is incomplete."""
    if is_price(channel):
        unit = words.price_unit(f"{channel.name} {channel.column} {channel.caption}")
        role = "export_price" if words.role_of(channel.name) == "export" else "price"
        return ColumnLayout(role, unit or "per kWh", sign=1)
    role, unit = detailed_role(channel) or "demand", channel.unit.name if channel.unit else "kWh"
    role = "discharge" if role == "battery" else role
    return ColumnLayout(role, unit, "interval", 1) if role in ENERGY_ROLES else ColumnLayout("ignore")


def _with_roles(columns: Columns, channels: list[Channel], context: Context) -> Columns:
    candidates = [channel for channel in channels if not columns[channel].role]
    if channels and not candidates:
        raise ValueError("no column of the layout has the role demand, import, net or grid_to_home")
    flows = choose_flows(with_gas_marked(candidates, context), context)
    roles = {channel.name: role for role, parts in flows.items() for channel in parts}
    return columns | {channel: replace(columns[channel], role=roles.get(channel.name)) for channel in candidates}


def _with_flags_applied(columns: Columns, channels: list[Channel], context: Context) -> Columns:
    """Let the flags that name demand, solar or the metering change the roles that a layout states."""
    roles, changes = {column.role for column in columns.values()}, {}
    if context.demand_column:
        changes["demand"] = "ignore"
    if context.solar_column:
        changes["solar"] = "ignore"
    if context.wants_no_solar or (context.metering == "gross" and not roles & {"demand", "solar"}):
        changes |= {"export": "ignore" if context.wants_no_solar else "solar"}
        changes |= dict.fromkeys(("import", "net"), "ignore" if "demand" in roles else "demand")
    elif context.metering == "net" and not roles & {"import", "net"}:
        changes = {"demand": "import", "solar": "export"} | changes
    columns = {c: replace(column, role=changes.get(str(column.role), column.role)) for c, column in columns.items()}
    solar = () if context.wants_no_solar else context.solar_column
    for role, names in (("demand", context.demand_column), ("solar", solar)):
        columns |= {c: replace(columns[c], role=role) for c in named_by_flag(channels, names, f"{role}_column")}
    return columns


def _report_unused(columns: Columns, raw_columns: list[Channel], context: Context) -> None:
    """Name each column of numbers that is not read, and note those that could be energy and were not set aside."""
    unused = [channel for channel, column in columns.items() if column.role not in ENERGY_ROLES]
    split = {channel.column for channel in columns}
    others = [column for column in raw_columns if column.role and column.name not in split]
    if unused or others:
        context.understood["not used"] = listed((channel.name for channel in unused + others), MAX_COLUMNS)
    doubtful = [
        channel.name
        for channel in unused
        if not columns[channel].role and detailed_role(channel) != "other" and not is_idle(channel, context)
    ]
    if doubtful:
        context.note(
            f"Not used, though it could be energy: {listed(doubtful)}. To count one, set its {layout_key('role')}."
        )
