"""This module joins the blocks and files that continue a series, and parts those that contradict it."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from smgym.reader.channels.channel import Channel, joined, values_or_nan, without_dates
from smgym.reader.common import Context, flag, quoted, words
from smgym.reader.common.words import Role
from smgym.reader.tables.table import Block, distinct_names

_DIFFERING_SHARE = 0.25  # of a block's readings; fewer are corrections
_MOST_SERIES = 50  # under one name
_MOST_INTERLEAVED = 4
_NEAREST_LINES = 5  # of a heading; those further up are about the whole download
_DATES = re.compile(r"\d{4,}(?: \d\d?\b)*|(?:\b\d\d? ){1,2}\d{4}(?: \d\d?\b)*")


def merged_columns(channels: list[Channel], by_role: bool = False) -> list[Channel]:
    groups = defaultdict(list)
    for channel in channels:
        name = without_dates(channel.name.casefold())
        groups[name, by_role and channel.role, channel.unit, channel.times.marks, channel.times.zone].append(channel)
    return [joined(group) for group in groups.values()]


def merged_series(channels: list[Channel], context: Context) -> list[Channel]:
    """Return one channel for each series, each with a name of its own."""
    channels = [
        part for channel in merged_columns(channels, by_role=True) for part in _split_by_block(channel, context)
    ]
    counts = Counter(channel.name for channel in channels)
    names = [_qualified(channel, channels) if counts[channel.name] > 1 else channel.name for channel in channels]
    return [
        replace(channel, name=name) for channel, name in zip(channels, distinct_names(names, "series"), strict=True)
    ]


def _qualified(channel: Channel, channels: list[Channel]) -> str:
    namesakes = [other for other in channels if other.name == channel.name]
    if channel.unit and [other.unit for other in namesakes].count(channel.unit) == 1:
        return f"{channel.name} ({channel.unit.name})"
    is_in_same_files = all(other.sources == channel.sources for other in namesakes)
    return channel.name if is_in_same_files else f"{channel.name} in {min(channel.sources)}"


def _split_by_block(channel: Channel, context: Context) -> list[Channel]:
    wall, origins = channel.times.wall, channel.origins
    are_unlike = _are_unlike(origins.used_blocks())
    if channel.is_stated or (not are_unlike and (context.layout.duplicates or (np.diff(wall) > 0).all())):
        return [channel]
    time = pd.factorize(wall - np.nan_to_num(channel.times.offset))[0]
    if not are_unlike and time.max() + 1 == len(time):
        return [channel]
    values = values_or_nan(channel, context)
    blocks = list(pd.Series(origins.block).groupby(origins.block).indices.values())
    if not are_unlike and len(_consistent_groups(blocks, [None] * len(blocks), time, values, channel)) == 1:
        return _interleaved(channel, time, values)
    headings = [origins.blocks[origins.block[rows[0]]] for rows in blocks]
    roles = [_role(heading, values[rows]) for heading, rows in zip(headings, blocks, strict=True)]
    if len(set(roles)) == 1:
        roles = [None] * len(roles)
    is_by_file = len(channel.sources) > 1
    keys = [
        role or _DATES.sub("", words.fold(heading.source if is_by_file else " ".join(heading.heading)))
        for role, heading in zip(roles, headings, strict=True)
    ]
    if channel.caption and any(channel.caption in line for line in headings[0].heading):  # of the first block only
        channel = replace(channel, role=words.role_of(channel.description) if any(roles) else channel.role, caption="")
    parts = []
    for number, layer in enumerate(_consistent_groups(blocks, keys, time, values, channel), 1):
        role = roles[layer[0]] if channel.role in (None, "demand", "import") else None
        name = f"{channel.name} in {headings[layer[0]].source}" if is_by_file else f"{channel.name}, block {number}"
        part = channel.take(np.concatenate([blocks[block] for block in layer]))
        caption = "gas, water or heat" if role == "other" else channel.caption
        parts.append(replace(part, name=name, role=role or channel.role, caption=caption))
        if role not in (None, "demand", "import", "other"):
            context.note_guess(f"{quoted(name)} was read as {role}, for its heading or sign", flag("solar_column"))
    return parts


def _are_unlike(blocks: list[Block]) -> bool:
    """Say whether headings or files name opposites. One word proves nothing: any download may be called an export."""
    texts = [{block.source, *block.heading} for block in blocks]
    lines, common = set.union(*texts), set.intersection(*texts)
    roles = {"gas" if words.names_commodity(line) else words.role_of(line) for line in lines - common}
    is_electric = words.mentions(words.ELECTRIC, *(lines - common))
    opposites = ({"import", "export"}, {"import", "solar"}, {"demand", "solar"})
    return ("gas" in roles and is_electric) or any(pair <= roles for pair in opposites)


def _role(block: Block, values: np.ndarray) -> Role | None:
    """Return the role that a minus sign throughout, a block's heading or its file's name gives it."""
    lines = [*block.heading[::-1][:_NEAREST_LINES], block.source]
    if words.names_commodity(" ".join(lines)):
        return "other"
    roles = [role for line in lines if (role := words.role_of(line)) not in (None, "other")]
    is_negative = (values < 0).any() and not (values > 0).any()
    return next((role for role in roles if role != "demand"), "export" if is_negative else next(iter(roles), None))


def _consistent_groups(
    blocks: list[np.ndarray], keys: Sequence[Hashable], time: np.ndarray, values: np.ndarray, channel: Channel
) -> list[list[int]]:
    """Put each block with the first earlier ones of its key that it does not contradict."""
    layers: list[tuple[Hashable, np.ndarray, list[int]]] = []
    for block, (rows, key) in enumerate(zip(blocks, keys, strict=True)):
        for own, known, members in layers:  # noqa: B007
            differing = np.count_nonzero(np.abs(known[time[rows]] - values[rows]) > 1e-9)
            if own == key and differing <= max(len(rows) > 2, _DIFFERING_SHARE * len(rows)):
                break
        else:
            if len(layers) == _MOST_SERIES:
                raise ValueError(
                    f"over {_MOST_SERIES} files or blocks differ in {quoted(channel.name)}; keep one household's"
                )
            layers.append((key, known := np.full(time.max() + 1, np.nan), members := []))
        known[time[rows]] = values[rows]
        members.append(block)
    return [members for _, _, members in layers]


def _interleaved(channel: Channel, time: np.ndarray, values: np.ndarray) -> list[Channel]:
    """Split a channel in which every time has the same few unnamed rows, into one for each of these."""
    counts, by_time = np.bincount(time), pd.Series(values).groupby(time)
    count = int(counts.min())
    is_even = 1 < count <= _MOST_INTERLEAVED and not (counts % count).any()
    if not is_even or np.mean(by_time.nunique() > 1) < _DIFFERING_SHARE:
        return [channel]
    place = by_time.cumcount().to_numpy() % count
    return [
        replace(channel.take(np.flatnonzero(place == own)), name=f"{channel.name}, row {own + 1} of each time")
        for own in range(count)
    ]
