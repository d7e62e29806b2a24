"""This package holds what every stage shares: the layout, the notes, the limits and the vocabulary."""

from smgym.reader.common.context import Context
from smgym.reader.common.messages import COUNTING_FLAGS, NoReadingsError, counted, flag, listed, quoted

__all__ = ["COUNTING_FLAGS", "Context", "NoReadingsError", "counted", "flag", "listed", "quoted"]
