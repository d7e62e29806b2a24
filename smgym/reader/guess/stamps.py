"""This module guesses whether stamps mark the starts or the ends of their intervals."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from smgym.reader.channels.channel import Channel, Columns
from smgym.reader.common import Context, flag, quoted
from smgym.reader.energy.intervals import all_times
from smgym.reader.energy.series import Series
from smgym.reader.energy.spans import steady_step
from smgym.reader.guess.evidence import register_of
from smgym.reader.tables.stamps import DAY, HOUR, MINUTE


def with_stamps(series: list[Series], columns: Columns, unused: list[Channel], context: Context) -> Columns:
    """Fill in the series' stamps. Those with one step are judged together, as tariffs may take turns."""
    marks = {part.channel: columns[part.channel].stamps for part in series}
    by_step = defaultdict(list)
    for part in series:
        is_state = columns[part.channel].readings == "held" and (part.channel.readings or not steady_step(part.times))
        if marks[part.channel] is None and len(part.wall) > 2 and not is_state:  # a state is stamped as it begins
            by_step[round(float(np.median(np.diff(part.times))))].append(part)
    for group in by_step.values():
        marks |= dict.fromkeys((part.channel for part in group), _end_shown(group, unused, context))
    for own in list(marks.values())[:1]:
        context.understood["stamps"] = f"{own} of the interval" if own else "start of the interval (assumed)"
    return columns | {channel: replace(columns[channel], stamps=own or "start") for channel, own in marks.items()}


def _end_shown(series: list[Series], others: list[Channel], context: Context) -> str | None:
    wall = all_times(part.wall for part in series)
    opening = min(part.wall[~np.isnan(part.values)].min() for part in series) % DAY
    if len(wall) < 3:
        return None
    first, last = wall[1] - wall[0], wall[-1] - wall[-2]
    closes_day = (wall[-1] + last) % DAY == 0
    register = register_of(series[0].channel, others, context)
    if register and register.marks == "end" and closes_day and opening == 0:
        context.note(
            f"Stamps were read as starts, since they then fill whole days, though {quoted(register.channel.name)} "
            f"already counts the reading beside it. If they are ends, pass {flag('stamps', 'end')}."
        )
        return None
    if register and register.marks:
        marks, cause = register.marks, f"The running total {quoted(register.channel.name)} shows it"
    elif first <= HOUR and not closes_day and (wall[0] % DAY == first or (opening == first and wall[-1] % DAY == 0)):
        marks, cause = "end", "The first reading is one step after midnight"
    elif 5 * MINUTE <= first <= HOUR and any(((wall + short) % first == 0).all() for short in (1, MINUTE)):
        marks, cause = "end", "Each stamp is a moment short of a whole step"
    else:
        return None
    if marks == "end":
        context.note_guess(f"{cause}, so stamps were read as the ends of their intervals", flag("stamps", "start"))
    return marks
