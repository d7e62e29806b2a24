"""This module chooses the channels of a file that splits its energy by route, or that has a battery."""

import re
from collections import defaultdict

import numpy as np

from smgym.reader.channels.channel import Channel, names_of, values_or_nan
from smgym.reader.common import ENERGY_ROLES, Context, flag, layout_key, words
from smgym.reader.guess.compare import is_part_of
from smgym.reader.guess.evidence import is_idle
from smgym.reader.guess.totals import Flows, flow_total, one_total

_TO_HOME = ("solar_to_home", "battery_to_home", "generator_to_home")
_STAND_INS = {
    "import": "grid_to_home",
    "export": "solar_to_grid",
    "charge": "solar_to_battery",
    "discharge": "battery_to_home",
}


def detailed_role(channel: Channel) -> str | None:
    """Return a channel's route or its battery's flow, if its name gives one, or else its plain role."""
    if channel.is_stated or words.names_commodity(channel.caption):
        return channel.role
    return words.route_of(channel.description) or words.battery_flow(channel.description) or channel.role


def _by_role(channels: list[Channel]) -> dict[str | None, list[Channel]]:
    found = defaultdict(list)
    for channel in channels:
        found[detailed_role(channel)].append(channel)
    return found


def routed_flows(
    channels: list[Channel], demand: list[Channel], solar: list[Channel], context: Context
) -> Flows | None:
    """Complete the demand and solar that were asked for; None if the file is better read without its routes."""
    found = _by_role(channels)
    own = [channel for role in _TO_HOME for channel in found[role]]
    if not own and not (found["grid_to_battery"] or found["solar_to_battery"]):
        return None
    roles = [role for role in ENERGY_ROLES if "_to_" in role and found[role]]
    roles += [whole for whole, route in _STAND_INS.items() if found[whole] and not found[route]]
    has_solar, has_import = bool(solar or found["solar"]), bool({"import", "grid_to_home"} & set(roles))
    if not demand and not found["demand"]:
        can_balance = has_solar and (found["net"] or (has_import and {"export", "solar_to_grid"} & set(roles)))
        if can_balance and own == found["solar_to_home"] and not any("battery" in role for role in roles):
            return None  # the balance of whole flows also counts what passed through a battery
        if not has_import:
            if found["net"] or found[None] or not own:
                return None
            raise ValueError(
                f"{names_of(own)} is only a part of demand, and no series holds the rest; "
                f"name each part with {flag('demand_column')}"
            )
        flows = {}
    elif not set(demand) & set(own):
        is_from_grid = any(part.role in ("import", "net") for part in demand)
        if has_solar or context.wants_no_solar or is_from_grid or not found["solar_to_home"]:
            return None
        flows = {"demand": demand or one_total(found["demand"], "demand_column", context)}
        if not is_part_of(own[:1], flows["demand"], context):
            return None  # this "consumption" is grid import
        roles = [role for role in roles if role not in ("import", "grid_to_home")]
    else:  # the parts of demand were named, and its share of solar is a part of solar too
        direct = [channel for channel in demand if channel in found["solar_to_home"]]
        flows = {"grid_to_home": [channel for channel in demand if channel not in direct], "solar_to_home": direct}
        roles = [role for role in roles if _STAND_INS.get(role, role) in ("solar_to_grid", "solar_to_battery")]
        if not (direct and flows["grid_to_home"]):
            flows, roles = {"demand": demand}, []
    if context.wants_no_solar:
        to_home = [role for role in roles if _STAND_INS.get(role, role).endswith("home")]
        demand = demand or [part for role in to_home for part in one_total(found[role], "demand_column", context)]
        return {"demand": demand}
    if set(solar) & set(found["solar_to_home"]):  # the parts of solar were named
        roles = [role for role in roles if _STAND_INS.get(role, role).endswith("home")]
        flows["solar_to_grid"] = [channel for channel in solar if channel not in found["solar_to_home"]]
    elif has_solar:
        flows["solar"] = solar or one_total(found["solar"], "solar_column", context)
    flows |= {role: one_total(found[role], "demand_column", context) for role in roles}
    context.note(f"Flows were added up from their routes. If one is lacking, set its {layout_key('role')}.")
    return {role: flows[role] for role in ENERGY_ROLES if flows.get(role)}


def battery_flows(channels: list[Channel], context: Context) -> Flows:
    """Return a battery's charge and discharge, or the one signed series that holds both."""
    found = _by_role([channel for channel in channels if channel.unit or not words.unknown_unit(channel.name)])
    flows = {role: _all_batteries(found[role], context) for role in ("charge", "discharge")}
    if all(flows.values()):
        return flows
    parts = [part for part in found["charge"] + found["battery"] + found["discharge"] if not is_idle(part, context)]
    signed = [part for part in parts if {-1, 1} <= set(np.sign(np.nan_to_num(values_or_nan(part, context))))]
    if not signed and len(parts) == 2 and all(part.unit for part in parts) and found["battery"]:
        return {"charge": parts[:1], "discharge": parts[1:]}  # their energy will show which is which
    return {"discharge": total} if (total := _all_batteries(signed, context)) else {}


def _all_batteries(channels: list[Channel], context: Context) -> list[Channel]:
    """Add up batteries whose names differ only in a number."""
    are_numbered = len({re.sub(r"\d", "", channel.description) for channel in channels}) == 1
    return channels if are_numbered else flow_total(channels, context) or []
