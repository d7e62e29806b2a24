"""This module holds what the stages of one read share: the layout so far, and the record of what they found."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from smgym.reader.common import words
from smgym.reader.common.layout import Layout


@dataclass
class Context:
    """A Context holds the layout that the stages follow, and the record that each of them adds to."""

    layout: Layout
    demand_column: tuple[str, ...] = ()  # these three options steer the guess of roles
    solar_column: tuple[str, ...] = ()
    metering: str | None = None
    named_readings: dict[str, str] = field(default_factory=dict)  # by `name_key`: what a flag or a given role names
    fallback_date_order: str | None = None  # for dates that do not show theirs
    is_extra_column: bool = False  # reading neither demand nor solar: -1 is then a number, and yes and no are 1 and 0
    is_price_file: bool = False
    counts_days_from_1904: bool = False  # as some workbooks do, and not from 1900
    cache: dict[object, tuple[Any, "Context"]] = field(default_factory=dict)  # results, each with its record
    keys_found: dict[str, set[Any]] = field(default_factory=dict)  # the values of a key in each table of the source
    understood: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def wants_no_solar(self) -> bool:
        return [name.lower() for name in self.solar_column] == ["none"]

    def name_readings(self, *names: str) -> None:
        """Make these columns, and those with a role in the layout, readings whatever they look like."""
        with_role = (name for name, column in self.layout.columns.items() if column.role not in (None, "ignore"))
        self.named_readings = {words.name_key(name): name for name in (*names, *with_role)}

    def with_keys(self, **keys: Any) -> "Context":
        """Return a context with other keys in its layout, which adds to the same record."""
        return replace(self, layout=replace(self.layout, **keys))

    def scratch(self) -> "Context":
        """Return a context with a record of its own, for trials that the user need not hear of."""
        return replace(self, keys_found={}, understood={}, notes=[])

    def merge(self, other: "Context") -> None:
        self.understood |= other.understood
        for key, values in other.keys_found.items():
            self.keys_found.setdefault(key, set()).update(values)
        for text in other.notes:
            self.note(text)

    def cached(self, key: object, compute: Callable[["Context"], Any]) -> Any:
        """Compute a result only once, and add its notes to the record of each context that asks for it."""
        if key not in self.cache:
            record = self.scratch()
            self.cache[key] = compute(record), record
        result, record = self.cache[key]
        self.merge(record)
        return result

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def note_guess(self, guess: str, flags: str) -> None:
        """Note a guess, with the flags that overrule it."""
        self.note(f"{guess}; if not, pass {flags}.")

    def record_key(self, key: str, value: object) -> None:
        """Record the value that a key of the layout has in one table."""
        self.keys_found.setdefault(key, set()).add(value)

    def layout_as_read(self) -> Layout:
        """Return the layout with each open key on which all the source's tables agree."""
        agreed = {key: next(iter(values)) for key, values in self.keys_found.items() if len(values) == 1}
        return replace(self.layout, **{key: agreed[key] for key in agreed if getattr(self.layout, key) in (None, ())})
