"""Settle the unit of channels whose source states it only in part, or not at all."""

import numpy as np

from smgym.meters.reader import words
from smgym.meters.reader.channels import Channel
from smgym.meters.reader.intervals import Intervals
from smgym.meters.reader.job import Job, flag, listed, quoted
from smgym.meters.reader.stamps import HOUR

# A home's mean power in kW. The range is narrower than a factor of 1000, so it never fits both W and kW.
_LOWEST_MEAN, _HIGHEST_MEAN = 0.02, 8.0
_SETTLE = flag("unit", "kWh|Wh|kW|W")


def _unit(channel: Channel, job: Job) -> words.Unit | None:
    return words.UNITS[job.unit] if job.unit else channel.unit


def is_power(channel: Channel, lengths: np.ndarray, job: Job) -> bool:
    """Whether interval readings are mean power rather than energy."""
    if unit := _unit(channel, job):
        return unit.is_power
    if words.ENERGY.search(channel.description):
        return False
    if _is_named_power(channel):
        return True
    if (lengths == HOUR).all() and channel.role:  # over an hour, kW and kWh are the same number
        return False
    raise ValueError(f"the unit of {quoted(channel.name)} is not stated; pass {_SETTLE}")


def _is_named_power(channel: Channel) -> bool:
    # "Power consumption" is everyday speech for energy.
    return bool(words.POWER.search(channel.description)) and not words.CONSUMED.search(channel.description)


def scales_to_kilo(intervals: dict[Channel, Intervals], cumulative: set[Channel], job: Job) -> dict[Channel, float]:
    """Return the factor that brings each channel to kWh, and record the units."""
    means = {}
    for channel, (start, end, energy) in intervals.items():
        means[channel] = np.nansum(np.abs(energy)) / ((end - start)[~np.isnan(energy)].sum() / HOUR)
    unstated = [channel for channel in intervals if not _unit(channel, job)]
    prefix = _prefix(unstated, max(means[channel] for channel in unstated), job) if unstated else ""
    scales, descriptions = {}, []
    for channel in intervals:
        is_mean = (
            channel not in cumulative and _is_named_power(channel) and not words.ENERGY.search(channel.description)
        )
        unit = _unit(channel, job) or words.UNITS[prefix + ("w" if is_mean else "wh")]
        if channel in cumulative and unit.is_power:
            raise ValueError(f"a cumulative register counts energy, not {unit.name}; pass {flag('unit', 'kWh|Wh')}")
        if channel.unit and channel.unit != unit:
            job.note(f"{quoted(channel.name)} is stated in {channel.unit.name}, but was read in {unit.name} as asked.")
        if (mean := means[channel] * unit.scale) > 5 * _HIGHEST_MEAN:
            job.note(
                f"{quoted(channel.name)} averages {mean:,.0f} kW, far more than a home; check {_SETTLE} and "
                f"{flag('readings', 'cumulative|interval')}."
            )
        scales[channel] = unit.scale
        descriptions.append(f"{unit.name}, cumulative" if channel in cumulative else unit.name)
    job.understood["unit"] = "; ".join(dict.fromkeys(descriptions))
    return scales


def _prefix(channels: list[Channel], mean: float, job: Job) -> str:
    names = listed(channel.name for channel in channels)
    for prefix, scale, what in (("k", 1, "kW or kWh"), ("", 1e-3, "W or Wh")):
        if _LOWEST_MEAN <= mean * scale <= _HIGHEST_MEAN:
            job.note(
                f"No unit is stated for {names}. Only {what} gives a mean that suits a home "
                f"({mean * scale:.2g} kW), so that was used; if it is wrong, pass {_SETTLE}."
            )
            return prefix
    raise ValueError(
        f"the unit of {names} is not stated, and the size of the readings does not show it; pass {_SETTLE}"
    )
