"""This module makes warnings that point at the user's line."""

import inspect
import warnings


def warn(message: str) -> None:
    """Warn from the first caller outside smgym, since Python shows a text only once for each line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "smgym":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
