"""This module words the flags, names and counts in notes and errors."""

from collections.abc import Iterable

from smgym.reader.common.limits import LONGEST_NAME


class NoReadingsError(ValueError):
    """The source is no table of dated readings at all, as a folder's README is not."""


def flag(option: str, values: str = "NAME") -> str:
    """Name an option for both the shell and Python."""
    return f"--{option.replace('_', '-')} {values} (in Python, {option}=)"


def quoted(text: object, most: int = 70) -> str:
    """Show a user's text briefly, with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names are shown whole, so that they can be told apart and passed back."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name, 2 * LONGEST_NAME) for name in names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


COUNTING_FLAGS = f"{flag('start', 'TIME')} and {flag('interval_minutes', 'N')}"
