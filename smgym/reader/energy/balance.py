"""This module works out demand and solar from the energy of each role, by one balance:

    demand = import - export + solar + discharge - charge

Columns of one role add up. A flow that has no column is the sum of its routes, or else 0.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from smgym.reader.channels.channel import Columns, names_of
from smgym.reader.common import Context, counted, quoted
from smgym.reader.energy.grid import Grid
from smgym.reader.tables.stamps import DAY, HOUR

_Energy = dict[str, np.ndarray]  # the kWh of each role in each slot

_SIGNS = {"import": 1, "solar": 1, "export": -1, "discharge": 1, "charge": -1, "generator_to_home": 1}
# Where the home's own share of solar is known, the rest of solar cancels against export and charge.
_SIGNS_BY_ROUTE = {"import": 1, "solar_to_home": 1, "discharge": 1, "generator_to_home": 1}
_SIGNS_BY_ROUTE |= {"grid_to_battery": -1, "battery_to_grid": -1}
_SOLAR_BY_ROUTE = {"solar_to_home": 1, "export": 1, "charge": 1, "grid_to_battery": -1, "battery_to_grid": -1}
_ROUTES_OF = {"import": "grid_to", "export": "to_grid", "charge": "to_battery", "discharge": "battery_to"}
_LONGEST_NIGHT = 20 * HOUR


def demand_and_solar(columns: Columns, grid: Grid, context: Context) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return demand and solar in each slot, and whether they are really only import and export."""
    kwh, names = _flows(columns, grid, context)
    if not kwh.keys() & {"demand", "import"}:
        raise ValueError("no column of the layout has the role demand, import, net or grid_to_home")
    _fill_blanks(kwh, names, grid, context)

    def total(signs: dict[str, int], add: Callable[[list[np.ndarray]], Any]) -> tuple[np.ndarray, str]:
        terms = {role: sign for role, sign in signs.items() if role in kwh}
        name = " ".join(f"{'+' if sign > 0 else '-'} {names[role]}" for role, sign in terms.items())
        return add([sign * kwh[role] for role, sign in terms.items()]), name.removeprefix("+ ")

    is_routed, has_battery = "solar_to_home" in kwh, bool(kwh.keys() & {"charge", "discharge"})
    if is_routed and "solar" not in kwh:
        kwh["solar"], names["solar"] = total(_SOLAR_BY_ROUTE, sum_of_present)
    if "solar" not in kwh and kwh.keys() >= {"demand", "import", "export"}:
        kwh["solar"], names["solar"] = total({"demand": 1} | {role: -sign for role, sign in _SIGNS.items()}, sum)
    net_metered = "export" in kwh and not kwh.keys() & {"demand", "solar"}
    supply = "export" if net_metered else "solar"
    if "demand" in kwh or not (has_battery or kwh.keys() & {"solar", "generator_to_home"}):
        demand, name = total({"demand" if "demand" in kwh else "import": 1}, sum)
    else:
        demand, name = total(_SIGNS_BY_ROUTE, sum_of_present) if is_routed else total(_SIGNS, sum)
        unless = "" if has_battery else ", which holds for a home with no battery"
        context.note(f"Demand was worked out as {quoted(name, 2000)}{unless}.")
        if "solar" in kwh and "export" not in kwh and not is_routed:
            context.note("No series is export, so all solar counts as used or stored in the home.")
        if lacking := int((~np.isnan(kwh["import"]) & np.isnan(demand)).sum()):
            context.note(
                f"{counted(lacking, 'slot')} with import but no figure for another flow, so demand is missing."
            )
        if net_metered:  # what would have been imported and exported without the battery
            demand, kwh["export"] = np.maximum(demand, 0), np.maximum(-demand, 0)
    if net_metered:
        context.note(
            "Only grid import and export are known, and stand in for demand and solar. "
            "Solar that the home used itself is in neither, so both are too low."
        )
    context.understood.update(demand=name, solar=names.get(supply, "none"))
    solar = _not_negative(kwh[supply], names[supply], context) if supply in kwh else np.zeros(len(demand))
    return _not_negative(demand, name, context), solar, net_metered


def sum_of_present(parts: list[np.ndarray]) -> np.ndarray:
    """Add up the parts. Tariffs take turns, so a slot is missing only if every part is."""
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _flows(columns: Columns, grid: Grid, context: Context) -> tuple[_Energy, dict[str, str]]:
    """Return the energy and the name of each flow, with a net flow split into import and export."""
    kwh, names = {}, {}
    for role in dict.fromkeys(str(column.role) for column in columns.values()):
        parts = [channel for channel, column in columns.items() if column.role == role]
        kwh[role], names[role] = sum_of_present([grid.kwh[c] for c in parts]), " + ".join(c.name for c in parts)
        present = np.sum([~np.isnan(grid.kwh[channel]) for channel in parts], axis=0)
        if 0 < (lacking := int(((present > 0) & (present < len(parts))).sum())) < np.sum(present == len(parts)):
            context.note(f"{counted(lacking, 'slot')} with only some of {names_of(parts)}.")
        if role in ("import", "export", "solar") and not (context.layout.net_phases and role != "solar"):
            kwh[role] = _not_negative(kwh[role], names[role], context)
    if context.layout.net_phases and kwh.keys() >= {"import", "export"}:
        context.note("The phases' import and export were set against each other in each reading, as a meter does.")
        kwh["net"] = sum_of_present([kwh.pop("import"), -kwh.pop("export")])
    if "net" in kwh:
        net = kwh.pop("net")
        imported, exported = (kwh.get(role, net * np.nan) for role in ("import", "export"))
        imported = np.where(np.isnan(imported), np.maximum(net + np.nan_to_num(exported), 0), imported)
        kwh |= {"import": imported, "export": np.where(np.isnan(exported), np.maximum(imported - net, 0), exported)}
        names = {"import": names.get("net", ""), "export": f"{names.get('net')} below zero"} | names
    for role, part in _ROUTES_OF.items():
        if role not in kwh and (routes := [route for route in kwh if part in route]):
            kwh[role] = sum_of_present([kwh[route] for route in routes])
            names[role] = " + ".join(names[route] for route in routes)
    return kwh, {role: f"({name})" if " + " in name and len(kwh) > 2 else name for role, name in names.items()}


def _fill_blanks(kwh: _Energy, names: dict[str, str], grid: Grid, context: Context) -> None:
    """Put 0 in the blanks of a flow that is written only while it flows, such as solar by day."""
    is_recorded = ~np.isnan(list(kwh.values())).all(axis=0)
    is_exporting = kwh.get("export", np.zeros(1)) > 0
    for role in (role for role in _SIGNS if role in kwh and grid.step <= HOUR):
        is_blank = np.isnan(kwh[role]) & is_recorded
        if not is_blank.any() or not (kwh[role] > 0).any():
            continue
        if role == "solar":
            is_blank &= _blank_nights(kwh[role], grid) & (~is_exporting | ("discharge" in kwh))
        else:
            is_blank &= (is_exporting | (role != "import")) & (not (kwh[role] == 0).any() and is_blank.mean() > 0.1)
        if is_blank.any():
            when = "at night" if role == "solar" else "though it is never written as 0"
            context.note(
                f"{quoted(names[role])} is blank in {counted(int(is_blank.sum()), 'slot')}, {when}: read as 0."
            )
            kwh[role] = np.where(is_blank, 0, kwh[role])


def _blank_nights(solar: np.ndarray, grid: Grid) -> np.ndarray:
    """Mark the times of day that never have sun, with the dusk and dawn around them, if solar is mostly blank then."""
    quarter, is_blank = (grid.wall % DAY // (HOUR / 4)).astype(int), np.isnan(solar)
    is_dark = (np.bincount(quarter, solar > 0) == 0)[quarter] & is_blank
    if 2 * is_dark.sum() <= np.isin(quarter, quarter[is_dark]).sum():
        return np.zeros(len(solar), dtype=bool)
    gap = np.cumsum(~is_blank)
    is_night = (np.bincount(gap, is_dark) > 0) & (np.bincount(gap, is_blank) * grid.step <= _LONGEST_NIGHT)
    return is_dark | is_night[gap]


def _not_negative(kwh: np.ndarray, name: str, context: Context) -> np.ndarray:
    if (negative := kwh[kwh < -1e-12]).size:
        finding = f"{counted(len(negative), 'slot')} of {quoted(name)} below zero ({negative.sum():.3g} kWh)"
        if -negative.sum() > 20 * kwh[kwh > 0].sum():
            raise ValueError(f"there are {finding}, and next to none above; check the layout's sign and role")
        context.note(f"{finding}: set to 0.")
    return np.maximum(kwh, 0)
