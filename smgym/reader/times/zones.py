"""This module finds the zone that a table says its times are in."""

import re
from zoneinfo import available_timezones

from smgym.reader.common import Context, layout_key, quoted, words
from smgym.reader.tables.table import Table

_ZONES = {
    r"ces?t|mes?z|central european": "Europe/Brussels",
    r"ees?t|eastern european": "Europe/Helsinki",
    r"wet|bst": "Europe/London",
    r"aedt": "Australia/Sydney",
    r"aest": "UTC+10:00",
    r"nz[sd]t": "Pacific/Auckland",
    r"jst": "Asia/Tokyo",
    r"e[sdp]t|et$|(?<!australian )eastern(?= time| standard|$)": "America/New_York",
    r"c[sdp]t|ct$|(?<!australian )central(?= time| standard|$)": "America/Chicago",
    r"m[dp]t|mt$|mountain(?= time| standard|$)": "America/Denver",
    r"p[sdp]t|pt$|pacific(?= time| standard|$)": "America/Los_Angeles",
    r"utc|gmt|z$|zulu": "UTC",
}


def zone_in(text: str) -> str | None:
    """Return the name of the zone that a header gives, as in "MTU (CET/CEST)" or "Time (UTC+1)"."""
    if named := re.search(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)(?:/[\w-]+)+", text):
        return named[0] if named[0] in available_timezones() else None
    found = next((zone for names, zone in _ZONES.items() if re.search(rf"\b(?:{names})\b", words.fold(text))), None)
    fixed = re.search(r"(?i)(?:utc|gmt) ?([-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?)(?!\d)", text)
    return f"UTC{fixed[1]}" if fixed and found in (None, "UTC") else found


def zone_of_table(table: Table, name: str, context: Context) -> str | None:
    """Return the zone that the title or a column gives. An unknown one in the time column's `name` gets a note."""
    lines = [*map(" ".join, table.title), *(f"{c.name} {c.cells[0]}" for c in table.columns if len(c.cells) == 1)]
    zones = (zone_in(line) for line in lines if words.mentions(words.ZONE_STATED, line))
    if not (zone := next(filter(None, zones), None)) and re.search(r"[(\[][A-Z]{1,3}T[)\]]", name):
        context.note(f"The zone in {quoted(name)} is unknown; unless it is local, set {layout_key('file_timezone')}.")
    return zone
