"""This package holds what every stage shares: the layout, the notes, the limits and the vocabulary."""

from smgym.reader.common.context import Context
from smgym.reader.common.layout import ENERGY_ROLES, PRICE_ROLES, ColumnLayout, Layout, checked_option, zone_of
from smgym.reader.common.messages import (
    COUNTING_FLAGS,
    NoReadingsError,
    column_key,
    counted,
    errors_prefixed,
    flag,
    layout_key,
    listed,
    quoted,
    with_flags_renamed,
)

__all__ = [
    "COUNTING_FLAGS",
    "ENERGY_ROLES",
    "PRICE_ROLES",
    "ColumnLayout",
    "Context",
    "Layout",
    "NoReadingsError",
    "checked_option",
    "column_key",
    "counted",
    "errors_prefixed",
    "flag",
    "layout_key",
    "listed",
    "quoted",
    "with_flags_renamed",
    "zone_of",
]
