"""This module guesses how each channel measures: its kind of reading, its stamps and its unit."""

from dataclasses import replace

import numpy as np

from smgym.reader.channels.channel import Channel, Columns, names_of
from smgym.reader.common import Context, flag, listed, quoted, words
from smgym.reader.energy.intervals import all_times
from smgym.reader.energy.outliers import usual_power
from smgym.reader.energy.series import Series, read_series
from smgym.reader.energy.spans import intervals_of
from smgym.reader.guess.evidence import register_of
from smgym.reader.guess.stamps import with_stamps
from smgym.reader.tables.numbers import looks_cumulative
from smgym.reader.tables.stamps import HOUR

# A home's mean power in kW. The range is narrower than a factor of 1000, so it never fits both W and kW.
_LOWEST_MEAN, _HIGHEST_MEAN = 0.02, 8.0
_SETTLE = flag("unit", "kWh|Wh|kW|W")


def with_measures(columns: Columns, unused: list[Channel], context: Context) -> Columns:
    """Fill in each column's readings, stamps and unit. The channels that are `unused` may show them."""
    layout, series = context.layout, read_series(list(columns), context)[1]
    columns = {
        channel: replace(
            column,
            unit=column.unit or layout.unit or (channel.unit.name if channel.unit else None),
            readings=column.readings or layout.readings,
            stamps=column.stamps or layout.stamps or channel.times.marks,
        )
        for channel, column in columns.items()
    }
    for channel, readings in _readings(series, columns, context).items():
        columns[channel] = replace(columns[channel], readings=readings)
    stamped = [part for part in series if columns[part.channel].readings != "cumulative"]
    columns = with_stamps(stamped, columns, unused, context)
    for channel, unit in _units(series, columns, unused, context).items():
        columns[channel] = replace(columns[channel], unit=unit)
    read = (columns[part.channel] for part in series)
    units = (f"{own.unit}{'' if own.readings == 'interval' else f', {own.readings}'}" for own in read)
    context.understood["unit"] = "; ".join(dict.fromkeys(units))
    return columns


def _readings(series: list[Series], columns: Columns, context: Context) -> dict[Channel, str]:
    """Find the running totals and the held states. A series that cannot show its kind goes with the others."""
    found, rising = {}, {}
    for part in (part for part in series if not columns[part.channel].readings):
        channel, unit = part.channel, words.UNITS.get(columns[part.channel].unit or "")
        is_power = unit.is_power if unit else _is_named_power(channel)
        if channel.readings == "held" and is_power and (part.times % HOUR).any():  # whole hours are only means
            found[channel] = "held"
        elif channel.readings in ("interval", "cumulative") or (unit and unit.is_power):
            found[channel] = "cumulative" if channel.readings == "cumulative" else "interval"
        else:
            rising[part] = looks_cumulative(part.values, bool(words.CUMULATIVE.search(channel.description)))
    decided = set(rising.values()) - {None} | {kind == "cumulative" for kind in found.values()}
    for part in (part for part, verdict in rising.items() if verdict is None):
        present = part.values[~np.isnan(part.values)]
        rises = np.count_nonzero(np.diff(present) > 0)
        is_high = present.min() > 50 * np.ptp(present) > 0
        if (rises >= 16 and True not in decided) or (not decided and (rises >= 4 or is_high)):
            raise ValueError(
                f"{quoted(part.channel.name)} nearly always rises, so it may be a running total or the energy "
                f"of each interval; pass {flag('readings', 'cumulative|interval')}"
            )
        rising[part] = True in decided
    if names := listed(part.channel.name for part, verdict in rising.items() if verdict):
        context.note(
            f"Read as a running total, as it keeps rising: {names}. If it is not, pass {flag('readings', 'interval')}."
        )
    return found | {part.channel: "cumulative" if verdict else "interval" for part, verdict in rising.items()}


def _is_named_power(channel: Channel) -> bool:
    """Say whether a name is of power. "Power consumption" is everyday speech for energy."""
    is_energy = words.CONSUMED.search(channel.description) or words.ENERGY.search(channel.description)
    return bool(words.POWER.search(channel.description) and not is_energy)


def _units(series: list[Series], columns: Columns, unused: list[Channel], context: Context) -> dict[Channel, str]:
    """Find the units that are not stated: energy or power from the name, and the prefix from the readings' size."""
    units, means, bases = {}, {}, {}
    stamps = all_times(part.times for part in series)
    for part in (part for part in series if not columns[part.channel].unit):
        channel, column = part.channel, columns[part.channel]
        if unknown := words.unknown_unit(channel.header):
            raise ValueError(
                f"{quoted(channel.name)} seems to be in {quoted(unknown)}, which is no unit of electricity; "
                f"if it is electricity, pass {_SETTLE}"
            )
        found = intervals_of(part, column, stamps, context.scratch())
        hours = (found.end - found.start) / HOUR
        register = register_of(channel, unused, context) if column.readings == "interval" else None
        is_like_register = register is not None and register.is_in_same_unit
        if register and is_like_register and register.channel.unit:
            units[channel] = register.channel.unit.name
            continue
        is_energy = column.readings == "cumulative" or is_like_register or words.ENERGY.search(channel.description)
        if column.readings == "held" or (not is_energy and _is_named_power(channel)):
            bases[channel], found = "W", found._replace(values=found.values * hours)
        elif is_energy or ((hours == 1).all() and channel.role):  # over an hour, kW and kWh are the same number
            bases[channel] = "Wh"
        else:
            raise ValueError(f"the unit of {quoted(channel.name)} is not stated; pass {_SETTLE}")
        if not np.isnan(found.values).all():
            means[channel] = usual_power(found)
    prefix = _prefix(means, context) if means else "k"
    return units | {channel: prefix + base for channel, base in bases.items()}


def _prefix(means: dict[Channel, float], context: Context) -> str:
    names, mean = names_of(means), max(means.values())
    demand = sum(own for channel, own in means.items() if channel.role == "demand")
    if _LOWEST_MEAN <= demand <= _HIGHEST_MEAN < _LOWEST_MEAN * 1000 <= mean:
        raise ValueError(
            f"no unit is stated for {names}, and their sizes suit no one unit; name the units in the header, "
            f"or pass {flag('solar_column', 'none')}"
        )
    for prefix, scale, what in (("k", 1, "kW or kWh"), ("", 1e-3, "W or Wh")):
        if _LOWEST_MEAN <= mean * scale <= _HIGHEST_MEAN:
            context.note(
                f"No unit is stated for {names}. Only {what} gives a mean that suits a home "
                f"({mean * scale:.2g} kW), so that was used; if it is wrong, pass {_SETTLE}."
            )
            return prefix
    raise ValueError(
        f"the unit of {names} is not stated, and the size of the readings does not show it; pass {_SETTLE}"
    )
