"""One reading of one source: the user's answers, the size limits, and the record of what was understood."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np


@dataclass
class Context:
    """The options of `read_meter`, checked, and the record that each stage adds to."""

    unit: str | None = None
    demand_column: tuple[str, ...] = ()
    solar_column: tuple[str, ...] = ()
    other_columns: tuple[str, ...] = ()
    time_column: tuple[str, ...] = ()
    household: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    timezone: str | None = None
    readings: str | None = None
    duplicates: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    start: datetime | None = None
    interval_minutes: float | None = None
    header_row: int | None = None
    sheet: str | None = None
    metering: str | None = None
    max_kw: float | None = None
    fallback_date_order: str | None = None  # for dates that do not show theirs
    is_extra_column: bool = False  # reading neither demand nor solar: -1 is then a number, and yes and no are 1 and 0
    has_sheets: bool = False
    parsed: dict[object, tuple[np.ndarray, "Context"]] = field(default_factory=dict)  # each column, with its record
    understood: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def wants_no_solar(self) -> bool:
        return [name.lower() for name in self.solar_column] == ["none"]

    def scratch(self) -> "Context":
        """The same options, with a record of its own."""
        return replace(self, understood={}, notes=[])

    def merge(self, other: "Context") -> None:
        self.understood |= other.understood
        for text in other.notes:
            self.note(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
