"""Settle the unit of channels whose source states it only in part, or not at all."""

from typing import NamedTuple

import numpy as np

from smgym.reader.channels.channel import Channel
from smgym.reader.common import Context, flag, listed, quoted, words
from smgym.reader.energy.intervals import Intervals
from smgym.reader.energy.outliers import usual_power
from smgym.reader.guess.evidence import register_of
from smgym.reader.tables.stamps import HOUR

# A home's mean power in kW. The range is narrower than a factor of 1000, so it never fits both W and kW.
_LOWEST_MEAN, _HIGHEST_MEAN = 0.02, 8.0
_SETTLE = flag("unit", "kWh|Wh|kW|W")


class Kind(NamedTuple):
    unit: words.Unit | None  # None if only the size of the readings can show its prefix
    is_power: bool
    is_cumulative: bool = False


def unit_kind(
    channel: Channel, is_cumulative: bool, lengths: np.ndarray, unused: list[Channel], context: Context
) -> Kind:
    unit = words.UNITS[context.unit] if context.unit else channel.unit
    if is_cumulative and unit and unit.is_power:
        raise ValueError(f"a cumulative register counts energy, not {unit.name}; pass {flag('unit', 'kWh|Wh')}")
    if not unit and (unknown := words.unknown_unit(f"{channel.name} {channel.caption}")):
        raise ValueError(
            f"{quoted(channel.name)} seems to be in {quoted(unknown)}, which is no unit of electricity; "
            f"if it is electricity, pass {_SETTLE}"
        )
    if unit or is_cumulative:
        return Kind(unit, bool(unit and unit.is_power), is_cumulative)
    if (register := register_of(channel, unused, context)) and register.is_in_same_unit:
        return Kind(register.channel.unit, False)
    if words.ENERGY.search(channel.description):
        return Kind(None, False)
    # "Power consumption" is everyday speech for energy.
    if words.POWER.search(channel.description) and not words.CONSUMED.search(channel.description):
        return Kind(None, True)
    if (lengths == HOUR).all() and channel.role:  # over an hour, kW and kWh are the same number
        return Kind(None, False)
    raise ValueError(f"the unit of {quoted(channel.name)} is not stated; pass {_SETTLE}")


def scales_to_kilo(
    intervals: dict[Channel, Intervals], kinds: dict[Channel, Kind], context: Context
) -> dict[Channel, float]:
    """Return the factor that brings each channel to kWh, and record the units."""
    means = {channel: usual_power(found) for channel, found in intervals.items()}
    unstated = {channel: mean for channel, mean in means.items() if not kinds[channel].unit}
    prefix = _prefix(unstated, context) if unstated else ""
    scales, descriptions = {}, []
    for channel in intervals:
        kind = kinds[channel]
        unit = kind.unit or words.UNITS[prefix + ("w" if kind.is_power else "wh")]
        if channel.unit and channel.unit != unit:
            context.note(
                f"{quoted(channel.name)} is stated in {channel.unit.name}, but was read in {unit.name} as asked."
            )
        if (mean := means[channel] * unit.scale) > 5 * _HIGHEST_MEAN:
            context.note(
                f"{quoted(channel.name)} averages {mean:,.0f} kW, far more than a home; check {_SETTLE} and "
                f"{flag('readings', 'cumulative|interval')}."
            )
        scales[channel] = unit.scale
        descriptions.append(f"{unit.name}, cumulative" if kind.is_cumulative else unit.name)
    context.understood["unit"] = "; ".join(dict.fromkeys(descriptions))
    return scales


def _prefix(means: dict[Channel, float], context: Context) -> str:
    names, mean = listed(channel.name for channel in means), max(means.values())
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
