"""This module reads the ways to ask a running env for another scenario, other than setting its `scenario`."""

from collections.abc import Mapping
from typing import Any

from smgym.envs.callers import is_env
from smgym.evaluation.wrappers import is_known_neutral
from smgym.model.scenario import FIELDS, Scenario, as_scenario
from smgym.support.warn import warn


def from_options(options: Mapping[str, Any] | None, present: Scenario, others: tuple[str, ...] = ()) -> Scenario:
    """Return the scenario that the options of `reset` ask for. `others` are the keys that the env reads itself."""
    if not options:
        return present
    if unknown := [key for key in options if key not in ("scenario", *FIELDS, *others)]:
        warn(f"reset ignores the option {unknown[0]!r}: it takes scenario, and any field of Scenario")
    base = present if options.get("scenario") is None else options["scenario"]
    return as_scenario(base, **{name: options[name] for name in FIELDS if name in options})


class WrapperAttributes:
    """A WrapperAttributes finds a scenario that was set on a wrapper, where Stable-Baselines3's `set_attr` stops."""

    def __init__(self, first: Scenario) -> None:
        self._first = first
        self._seen: dict[type, Any] = {}  # by the wrapper's class, the value that has been taken up

    def requested(self, layers: list[Any], present: Scenario) -> Scenario:
        """Return the scenario that has been newly set on one of these envs and wrappers, or else `present`."""
        for layer in filter(is_env, layers):
            # A class of the user's own may mean something else by these names.
            is_known, attributes = is_known_neutral(type(layer)), vars(layer)
            value = attributes.get("scenario")
            is_request = value is not None if is_known else isinstance(value, Scenario) and value != self._first
            if is_request and value is not self._seen.get(type(layer)):
                present, self._seen[type(layer)] = as_scenario(value), value
            if is_known and not attributes.keys().isdisjoint(FIELDS):
                warn_of_field(next(name for name in FIELDS if name in attributes))
        return present


def warn_of_field(name: str) -> None:
    warn(f"setting {name} on an env changes nothing: set its scenario, to scenario.replace({name}=...)")
