"""This module makes a flag of each field of a scenario."""

import argparse
import dataclasses
import json
import re
from typing import Any

from smgym.model.scenario import FIELDS, Scenario, as_scenario
from smgym.support import checks

_ABOUT = {field.name: field.metadata for field in dataclasses.fields(Scenario)}


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("scenario", "The paper's example by default. Flags override the file.")
    group.add_argument("--scenario", metavar="FILE", help="a scenario TOML file, or the id of a registered env")
    for field, about in _ABOUT.items():
        group.add_argument("--" + field.replace("_", "-"), metavar=about["kind"], help=about["summary"])


def given_fields(args: argparse.Namespace) -> dict[str, Any]:
    """Return the fields that flags set."""
    given = {field: getattr(args, field) for field in FIELDS if getattr(args, field) is not None}
    return {field: _parse(field, text) for field, text in given.items()}


def scenario_from(args: argparse.Namespace, default: Scenario | None = None) -> Scenario:
    """Return `--scenario`, or else `default`, or else the paper's example, with the flags applied."""
    return as_scenario(default if args.scenario is None else args.scenario, **given_fields(args))


def _parse(field: str, text: str) -> Any:
    if _ABOUT[field]["kind"] == "WORD":
        return text
    try:
        if text.lstrip().startswith("["):
            return json.loads(text)
        values = [float(part) for part in re.split(r"\s*,\s*|\s+", text.strip())]
    except (ValueError, RecursionError):
        values = []
    is_list = _ABOUT[field]["kind"] == "LIST"
    if not values or (len(values) > 1 and not is_list):
        wanted = "numbers with commas between, or a JSON list" if is_list else "one number"
        raise ValueError(f"--{field.replace('_', '-')} takes {wanted}, not {checks.shown(text)}")
    if len(values) > 1 or field in ("demand", "renewable"):
        return values
    return int(values[0]) if values[0].is_integer() and abs(values[0]) < 1e15 else values[0]
