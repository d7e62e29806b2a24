"""This module maps the ids of the ladder to their scenarios."""

from collections.abc import Mapping
from types import MappingProxyType

from smgym.model.ids import LADDER_FIELDS
from smgym.model.scenario import Scenario

LADDER: Mapping[str, Scenario] = MappingProxyType({name: Scenario(**fields) for name, fields in LADDER_FIELDS.items()})
