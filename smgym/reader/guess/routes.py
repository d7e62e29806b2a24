"""Add up demand and solar where a file splits them by route, as in "PV to home" or "self-consumption"."""

from collections import defaultdict

from smgym.reader.channels.channel import Channel
from smgym.reader.common import Context, flag, listed, words
from smgym.reader.common.words import Route
from smgym.reader.guess.compare import is_part_of
from smgym.reader.guess.totals import Flows, one_total

SELF_USE, IMPORT, EXPORT = Route("solar", "home"), Route("grid", "home"), Route("solar", "grid")
Routes = dict[Route, list[Channel]]


def routed_flows(
    channels: list[Channel], demand: list[Channel], solar: list[Channel], context: Context
) -> Flows | None:
    """Complete the demand and solar that were asked for; None if the file is better read without its routes."""
    routes: Routes = defaultdict(list)
    whole: dict[str | None, list[Channel]] = defaultdict(list)
    for channel in channels:
        route = None if channel.is_stated else words.route_of(channel.description)
        (routes[route] if route else whole[channel.role]).append(channel)
    own = [part for route, parts in routes.items() if route.sink == "home" and route != IMPORT for part in parts]
    if not own:
        return None
    # Plain import and export stand in for a route, unless the battery has a share in them.
    for route, role, share in ((IMPORT, "import", ("grid", "battery")), (EXPORT, "export", ("battery", "grid"))):
        if route not in routes and share not in routes and whole[role]:
            routes[route] = whole[role]
    has_solar = bool(solar or whole["solar"])
    if not demand and not whole["demand"]:
        can_balance = has_solar and (whole["net"] or {IMPORT, EXPORT} <= routes.keys())
        if can_balance and own == routes.get(SELF_USE):
            return None  # import + solar - export also counts what passed through a battery
        if IMPORT not in routes:
            if whole["net"] or whole[None]:
                return None
            raise ValueError(
                f"{listed(part.name for part in own)} is only a part of demand, and no series holds the rest; "
                f"name each part with {flag('demand_column')}"
            )
        demand = _add_routes(routes, "demand", context)
    elif not set(demand) & set(own):
        if has_solar or context.wants_no_solar or any(part.role in ("import", "net") for part in demand):
            return None
        demand = demand or one_total(whole["demand"], "demand_column", context)
        if not is_part_of(own[:1], demand, context):
            return None  # this "consumption" is grid import
    if not solar and not context.wants_no_solar:
        solar = one_total(whole["solar"], "solar_column", context) or _add_routes(routes, "solar", context)
    return {"demand": demand, "solar": solar} if solar else {"demand": demand}


def _add_routes(routes: Routes, flow: str, context: Context) -> list[Channel]:
    """The channels of every route to the home, or of every route from the panels."""
    chosen = [route for route in routes if (route.sink == "home" if flow == "demand" else route.source == "solar")]
    parts = [part for route in chosen for part in one_total(routes[route], f"{flow}_column", context)]
    if parts:
        context.note(
            f"{flow.capitalize()} was added up from {listed(part.name for part in parts)}. If a part is lacking, "
            f"such as a battery's, name each with {flag(f'{flow}_column')}."
        )
    return parts
