"""Work out demand and solar from the flows that the source has."""

import numpy as np

from smgym.reader.channels.channel import Channel
from smgym.reader.common import Context, counted, flag, listed, quoted
from smgym.reader.energy.grid import Grid
from smgym.reader.guess.evidence import is_daylight, take_turns
from smgym.reader.guess.totals import Flows


def demand_and_solar(flows: Flows, grid: Grid, context: Context) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return demand and solar for each slot, and whether they are really import and export."""
    kwh = {flow: _add_up(parts, grid, context) for flow, parts in flows.items()}
    names = {flow: " + ".join(channel.name for channel in parts) for flow, parts in flows.items()}
    for flow in kwh.keys() & {"solar", "export"}:
        kwh[flow] = _not_negative(kwh[flow], names[flow], context)
    main = next(iter(flows))
    demand, name = kwh[main], names[main]
    is_signed = -demand[demand < 0].sum() > 0.001 * demand[demand > 0].sum() > 0
    if is_signed and _is_positive_by_day(demand, grid):
        context.note(f"{quoted(name)} is above zero only by day, so that was read as export, and below zero as import.")
        demand = -demand
    if is_signed and "export" not in kwh and not context.wants_no_solar:
        if main == "demand" and "solar" in kwh:
            context.note(f"{quoted(name)} goes below zero, so it was read as net of solar.")
        main, kwh["export"], names["export"] = "import", np.maximum(-demand, 0), f"{name} below zero"
        demand = np.maximum(demand, 0)
    demand = _not_negative(demand, name, context)
    if (
        "solar" in kwh
        and "export" not in kwh
        and _are_grid_flows(demand, kwh["solar"], [name, names["solar"]], main, context)
    ):
        kwh["export"], names["export"] = kwh.pop("solar"), names["solar"]
    main = "import" if context.metering == "net" else main
    if main == "import" and {"solar", "export"} <= kwh.keys():
        name = f"{name} + {names['solar']} - {names['export']}"
        if lacking := int((~np.isnan(demand) & np.isnan(kwh["solar"] + kwh["export"])).sum()):
            context.note(
                f"{counted(lacking, 'slot')} with import but no figure for solar or export, so demand is missing."
            )
        demand = _not_negative(demand + kwh["solar"] - kwh["export"], name, context)
        context.note("Demand was worked out as import plus solar less export, which holds for a home with no battery.")
    elif main == "import" and "solar" in kwh:
        context.note("Demand is grid import here, so it leaves out the solar that the home used itself.")
    supply = "solar" if "solar" in kwh else "export"
    net_metered = supply == "export" and "export" in kwh
    if net_metered:
        context.note(
            "Only grid import and export are known, and stand in for demand and solar. "
            "Solar that the home used itself is in neither, so both are too low."
        )
    context.understood.update(demand=name, solar=names.get(supply, "none"))
    return demand, kwh.get(supply, np.zeros(len(demand))), net_metered


def _is_positive_by_day(kwh: np.ndarray, grid: Grid) -> bool:
    wall, kwh = grid.wall[~np.isnan(kwh)], kwh[~np.isnan(kwh)]
    return bool(is_daylight(wall, np.maximum(kwh, 0))) and is_daylight(wall, np.maximum(-kwh, 0)) is False


def _are_grid_flows(demand: np.ndarray, solar: np.ndarray, names: list[str], main: str, context: Context) -> bool:
    """Whether series named like consumption and production are what a meter at the grid counts."""
    if context.metering:
        return context.metering == "net"
    verdict, both = take_turns(demand, solar), " and ".join(map(quoted, names))
    if verdict:
        context.note(
            f"Of {both}, the first all but stops while the second is high, so they were read as grid import and "
            f"export; if not, pass {flag('metering', 'gross')}."
        )
    elif verdict is None and main == "demand" and np.nansum(solar) > 0:
        context.note(f"{both} may be only grid import and export; if so, pass {flag('metering', 'net')}.")
    return bool(verdict)


def _add_up(parts: list[Channel], grid: Grid, context: Context) -> np.ndarray:
    """Tariffs take turns, so a slot is missing only if every part is."""
    energy = np.array([grid.kwh[channel] for channel in parts])
    present = (~np.isnan(energy)).sum(axis=0)
    lacking = int(((present > 0) & (present < len(parts))).sum())
    if 0 < lacking < np.count_nonzero(present == len(parts)):
        context.note(f"{counted(lacking, 'slot')} with only some of {listed(channel.name for channel in parts)}.")
    return np.where(present > 0, np.nansum(energy, axis=0), np.nan)


def _not_negative(kwh: np.ndarray, name: str, context: Context) -> np.ndarray:
    if -kwh[kwh < 0].sum() > 20 * kwh[kwh > 0].sum():
        context.note(f"{quoted(name)} is written with a minus sign, which was dropped.")
        kwh = -kwh
    if (negative := kwh[kwh < -1e-12]).size:
        context.note(
            f"{counted(len(negative), 'slot')} of {quoted(name)} below zero ({negative.sum():.3g} kWh): set to 0."
        )
    return np.maximum(kwh, 0)
