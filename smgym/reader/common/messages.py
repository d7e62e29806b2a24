"""This module words the flags, names and counts in notes and errors."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from smgym.reader.common.limits import LONGEST_NAME


class NoReadingsError(ValueError):
    """This error says that a source is no table of dated readings at all, as a folder's README is not."""


def flag(option: str, values: str = "NAME") -> str:
    """Name an option for both the shell and Python."""
    return f"--{option.replace('_', '-')} {values} (in Python, {option}=)"


def quoted(text: object, most: int = 70) -> str:
    """Show a user's text briefly, with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listed(names: Iterable[object], most: int = 12) -> str:
    """List names whole, so that they can be told apart and passed back."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name, 2 * LONGEST_NAME) for name in names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


COUNTING_FLAGS = f"{flag('start', 'TIME')} and {flag('interval_minutes', 'N')}"


_IN_A_LAYOUT = " in a layout (--save-layout FILE writes one, and --layout FILE reads it)"
_FLAG = re.compile(r"--[a-z-]+ (.{1,300}?) \(in Python, (\w+)=\)")


def layout_key(key: str) -> str:
    """Name a key that has no flag."""
    return f"{key}{_IN_A_LAYOUT}"


def column_key(name: object) -> str:
    return f"columns.{as_toml(str(name)[: 2 * LONGEST_NAME])}"


def as_toml(value: object) -> str:
    """Spell text, a time, a number or a flat list in TOML, which JSON nearly is for these."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return "inf" if value == math.inf else text.replace("\x7f", "\\u007f")


def with_flags_renamed(message: str, rename: Callable[[str, str], str]) -> str:
    """Replace each flag in a message by what `rename` gives for its keyword and its values, and so each key."""
    message = _FLAG.sub(lambda match: rename(match[2], match[1]), message)
    return re.sub(rf"(\w+){re.escape(_IN_A_LAYOUT)}", lambda match: rename(match[1], ""), message)


@contextmanager
def errors_prefixed(prefix: str, rename: Callable[[str, str], str] | None = None) -> Iterator[None]:
    """Say where an error is, and which flag or key settles it there."""
    try:
        yield
    except ValueError as error:
        raise ValueError(prefix + (with_flags_renamed(str(error), rename) if rename else str(error))) from error
