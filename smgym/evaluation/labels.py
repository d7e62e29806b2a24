"""This module defines the label on an env's spaces. A saved Stable-Baselines3 model keeps its spaces, and so the label.

A label is plain data in an attribute of an ordinary `Box`. So spaces compare and pickle as ever, and a model loads
where smgym is not installed.
"""

import functools
import json
from typing import Any, NotRequired, TypedDict

from smgym.model.options import EnvOptions
from smgym.model.scenario import Scenario, as_scenario

LABEL = "smgym_label"
_FORMAT_VERSION = 1


class Label(TypedDict):
    format_version: int
    scenario: str  # its fields in JSON, which is quick to copy and to compare
    privacy_weight: float | None  # that of the learner's reward; None if it is not known
    observe_last_draw: bool
    options: NotRequired[str]  # `EnvOptions.keywords` in JSON; earlier releases wrote none
    wrappers: dict[str, str]  # by name, what each one may change: see `wrappers.py`
    several_scenarios: bool  # whether the learner has also met another scenario
    covers_batch: NotRequired[bool]  # whether all envs of the batch report to it, as those in other processes cannot


def new_label(scenario: Scenario, privacy_weight: float | None, options: EnvOptions) -> Label:
    return Label(
        format_version=_FORMAT_VERSION,
        scenario=json.dumps(scenario.to_dict()),
        privacy_weight=privacy_weight,
        observe_last_draw=options.observe_last_draw,
        options=json.dumps(options.keywords()),
        wrappers={},
        several_scenarios=False,
        covers_batch=False,
    )


def label_on(*spaces: Any) -> Label | None:
    """Return the first label on these spaces, of a format that this version reads."""
    labels = (getattr(space, LABEL, None) for space in spaces)
    return next((label for label in labels if label and label.get("format_version") == _FORMAT_VERSION), None)


def same_problem(first: Label, second: Label) -> bool:
    return (first["scenario"], first["privacy_weight"]) == (second["scenario"], second["privacy_weight"])


def options_of(label: Label) -> EnvOptions:
    return EnvOptions(observe_last_draw=label["observe_last_draw"], **json.loads(label.get("options", "{}")))


def scenario_of(label: Label) -> Scenario:
    return _parsed(label["scenario"], label["privacy_weight"])


@functools.lru_cache(maxsize=32)
def _parsed(fields: str, privacy_weight: float | None) -> Scenario:
    return as_scenario(json.loads(fields) | ({} if privacy_weight is None else {"privacy_weight": privacy_weight}))
