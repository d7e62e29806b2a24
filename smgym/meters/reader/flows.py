"""Choose the channels that are demand and solar, and work those out from what the source has."""

from collections import defaultdict

import numpy as np

from smgym.meters.reader import words
from smgym.meters.reader.channels import Channel
from smgym.meters.reader.energy import Grid, channel_values
from smgym.meters.reader.job import Job, counted, flag, listed, quoted
from smgym.meters.reader.registers import looks_cumulative
from smgym.meters.reader.stamps import DAY, HOUR
from smgym.meters.reader.table import Table
from smgym.meters.reader.times import Times

Flows = dict[str, list[Channel]]  # "demand" or "import" first, then perhaps "export" and "solar"


def choose_flows(channels: list[Channel], table: Table, times: Times, job: Job) -> Flows:
    """Return the channels to add up for each flow that is needed."""
    demand = _asked_for(channels, job.demand_column, "demand_column")
    no_solar = [name.lower() for name in job.solar_column] == ["none"]
    solar = [] if no_solar else _asked_for(channels, job.solar_column, "solar_column")
    if set(demand) & set(solar):
        raise ValueError(f"{listed(channel.name for channel in solar)} cannot be both demand and solar")
    free: dict[str | None, list[Channel]] = defaultdict(list)
    for channel in channels:
        if channel not in demand + solar:
            free[channel.role].append(channel)
    unknown = _likeliest(free[None])
    is_unnamed = all(channel.role is None for channel in demand) and (
        demand or not (free["demand"] or free["import"] or free["net"])
    )
    if is_unnamed and not (solar or no_solar or free["solar"]) and len(unknown) + len(demand) > 1:
        solar = _solar_by_daylight(unknown, table, times, job)
        unknown = [channel for channel in unknown if channel not in solar]
    is_asked = bool(demand)
    if not demand:
        choices = free["demand"] or free["import"] or free["net"] or unknown
        choices = choices or _misnamed(free["export"] + free["solar"], channels, table, times, job)
        demand = _one_total(choices, "demand_column", job)
    is_grid = demand[0].role in ("import", "net")
    if not solar and not no_solar:
        solar = _one_total([channel for channel in free["solar"] if channel not in demand], "solar_column", job)
    # Beside export alone, "consumption" is what the meter took from the grid.
    is_grid |= not solar and not free["import"] and bool(free["export"]) and demand[0].role in ("demand", None)
    flows = {"import" if is_grid else "demand": demand}
    if solar:
        flows["export" if solar[0].role == "export" else "solar"] = solar
    if is_grid and not no_solar and "export" not in flows and not (is_asked and solar):
        flows["export"] = _one_total(free["export"], "solar_column", job)
    flows = {flow: parts for flow, parts in flows.items() if parts}
    used = [channel for parts in flows.values() for channel in parts]
    if unused := [channel.name for channel in channels if channel not in used]:
        job.understood["not used"] = listed(unused)
    return flows


def _asked_for(channels: list[Channel], names: tuple[str, ...], option: str) -> list[Channel]:
    chosen: list[Channel] = []
    for name in names:
        found = [channel for channel in channels if words.same_name(channel.name, name)]
        found = found or [c for c in channels if f" {words.fold(name)} " in f" {c.description} "]
        if len(found) > 1:
            found = [channel for channel in found if channel.role != "other"] or found
        if len(found) != 1:
            raise ValueError(
                f"{quoted(name)} names {'several' if found else 'no'} series of readings; give {flag(option)} "
                f"one of {listed(channel.name for channel in found or channels)}"
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def _likeliest(unknown: list[Channel]) -> list[Channel]:
    """Of channels that name no flow, those that at least name a unit or a quantity, if any do."""
    patterns = (words.POWER, words.ENERGY, words.VALUE)
    return [c for c in unknown if c.unit or any(pattern.search(c.description) for pattern in patterns)] or unknown


def _one_total(channels: list[Channel], option: str, job: Job) -> list[Channel]:
    """Reduce the channels of one flow to its total, or to the tariffs or phases that add up to it."""
    if len(channels) < 2:
        return channels
    if len({words.without_tariff(channel.name) for channel in channels}) == 1:
        energies = [channel for channel in channels if channel.unit and not channel.unit.is_power]
        channels = energies or channels
        tariffs = [tuple(words.TARIFF.findall(words.fold(channel.name))) for channel in channels]
        totals = [channel for channel, tariff in zip(channels, tariffs, strict=True) if not tariff]
        is_separate = any("controlled" in tariff for tariff in tariffs)  # a circuit that the rest leaves out
        if len(totals) > 1:
            totals = [channel for channel in totals if not words.CUMULATIVE.search(channel.description)]
        if len(totals) == 1 and not is_separate:
            return totals
        if len(set(tariffs)) == len(channels):
            job.note(f"Added up as tariffs or phases of one meter: {listed(channel.name for channel in channels)}.")
            return channels
    raise ValueError(
        f"{option.removesuffix('_column')} could be any of {listed(channel.name for channel in channels)}; choose "
        f"with {flag(option)}, repeated to add several up, or with {flag('household', 'ID')} if they are homes"
    )


def _is_dark_at_night(channel: Channel, table: Table, times: Times, job: Job) -> bool | None:
    """Whether the channel follows the sun; None if its readings do not cover the hours of a day."""
    values, wall = channel_values([channel], table, job)[0], times.wall[channel.rows]
    order = np.argsort(wall, kind="stable")
    order = order[~np.isnan(values[order])]
    values, hours = values[order], (wall[order] % DAY // HOUR).astype(int)
    if looks_cumulative(values, is_named_so=False):
        values, hours = np.maximum(np.diff(values), 0), hours[1:]
    if len(set(hours)) < 12:
        return None
    by_hour = np.bincount(hours, np.abs(values), 24)
    is_local = times.offset.any()  # in UTC the night may fall at any hour
    nights = [np.roll(by_hour, -start)[:5].sum() for start in ([23] if is_local else range(24))]
    return bool(min(nights) < 0.005 * by_hour.sum())


def _solar_by_daylight(unknown: list[Channel], table: Table, times: Times, job: Job) -> list[Channel]:
    if len(unknown) > 3 or all(words.TARIFF.search(channel.description) for channel in unknown):
        return []
    dark = [channel for channel in unknown if _is_dark_at_night(channel, table, times, job)]
    if len(dark) != 1:
        return []
    job.note(f"{quoted(dark[0].name)} is zero at night, so it was read as solar; if not, pass {flag('solar_column')}.")
    return dark


def _misnamed(supplies: list[Channel], channels: list[Channel], table: Table, times: Times, job: Job) -> list[Channel]:
    """A lone channel that runs through the night is demand, whatever its name says."""
    if len(supplies) == 1 and _is_dark_at_night(supplies[0], table, times, job) is False:
        job.note(
            f"{quoted(supplies[0].name)} is named like solar or export, but it is the only series "
            "and runs through the night, so it was read as demand."
        )
        return supplies
    if not channels:
        raise ValueError(f"found no column of numbers beside the time, among {listed(c.name for c in table.columns)}")
    raise ValueError(
        f"none of {listed(channel.name for channel in channels)} looks like electricity demand; "
        f"if one is, name it with {flag('demand_column')}"
    )


def demand_and_solar(flows: Flows, grid: Grid, job: Job) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return demand and solar for each slot, and whether they are really import and export."""
    kwh = {flow: _add_up(parts, grid, job) for flow, parts in flows.items()}
    names = {flow: " + ".join(channel.name for channel in parts) for flow, parts in flows.items()}
    for flow in kwh.keys() & {"solar", "export"}:
        kwh[flow] = _not_negative(kwh[flow], names[flow], job)
    main = next(iter(flows))
    demand, name = kwh[main], names[main]
    is_signed = -demand[demand < 0].sum() > 0.001 * demand[demand > 0].sum() > 0
    if is_signed and "export" not in kwh:
        if main == "demand" and "solar" in kwh:
            job.note(f"{quoted(name)} goes below zero, so it was read as net of solar.")
        main, kwh["export"], names["export"] = "import", np.maximum(-demand, 0), f"{name} below zero"
        demand = np.maximum(demand, 0)
    demand = _not_negative(demand, name, job)
    if main == "import" and {"solar", "export"} <= kwh.keys():
        name = f"{name} + {names['solar']} - {names['export']}"
        demand = _not_negative(demand + kwh["solar"] - kwh["export"], name, job)
        job.note("Demand was worked out as import plus solar less export, which holds for a home with no battery.")
    elif main == "import" and "solar" in kwh:
        job.note("Demand is grid import here, so it leaves out the solar that the home used itself.")
    supply = "solar" if "solar" in kwh else "export"
    net_metered = supply == "export" and "export" in kwh
    if net_metered:
        job.note(
            "Only grid import and export are known, and stand in for demand and solar. "
            "Solar that the home used itself is in neither, so both are too low."
        )
    job.understood.update(demand=name, solar=names.get(supply, "none"))
    return demand, kwh.get(supply, np.zeros(len(demand))), net_metered


def _add_up(parts: list[Channel], grid: Grid, job: Job) -> np.ndarray:
    """Tariffs take turns, so a slot is missing only if every part is."""
    energy = np.array([grid.kwh[channel] for channel in parts])
    present = (~np.isnan(energy)).sum(axis=0)
    lacking = np.count_nonzero((present > 0) & (present < len(parts)))
    if 0 < lacking < np.count_nonzero(present == len(parts)):
        job.note(f"{counted(lacking, 'slot')} with only some of {listed(channel.name for channel in parts)}.")
    return np.where(present > 0, np.nansum(energy, axis=0), np.nan)


def _not_negative(kwh: np.ndarray, name: str, job: Job) -> np.ndarray:
    if -kwh[kwh < 0].sum() > 20 * kwh[kwh > 0].sum():
        job.note(f"{quoted(name)} is written with a minus sign, which was dropped.")
        kwh = -kwh
    if (negative := kwh[kwh < -1e-12]).size:
        job.note(f"{counted(len(negative), 'slot')} of {quoted(name)} below zero ({negative.sum():.3g} kWh): set to 0.")
    return np.maximum(kwh, 0)
