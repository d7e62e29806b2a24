"""This module knows the days on which clocks change."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from smgym.reader.tables.stamps import DAY, HOUR

NIGHT = 5 * HOUR  # clocks change before this time of day
# One zone for each widespread calendar of clock changes.
_CALENDARS = (
    "Europe/Berlin",
    "America/New_York",
    "America/Mexico_City",
    "Asia/Jerusalem",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def change_days(days: np.ndarray) -> tuple[list[float], list[float]]:
    """Return those of the midnights after which clocks somewhere go forward, and those after which back."""
    forward: list[float] = []
    back: list[float] = []
    for day in days[np.isin((days // DAY + 3) % 7, (4, 6))]:  # always a Friday or a Sunday
        noons = [datetime.fromtimestamp(day + half * DAY, UTC) for half in (-0.5, 0.5)]
        for zone in map(ZoneInfo, _CALENDARS):
            before, after = (noon.replace(tzinfo=zone).timestamp() for noon in noons)
            if after - before < DAY and day not in forward[-1:]:
                forward.append(day)
            elif after - before > DAY and day not in back[-1:]:
                back.append(day)
    return forward, back
