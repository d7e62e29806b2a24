"""Stored certificates: bounds on the optimum of each id of the ladder, from one long solve.

`ladder-N.json` also defines version N of the suite, so a file never changes. Tighter bounds go into a new one.
"""

import dataclasses
import functools
import json
from pathlib import Path
from typing import Any

from smgym.evaluation.lower_bounds import LowerBound
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario
from smgym.support import checks

LATEST_LADDER = 2


@dataclasses.dataclass(frozen=True)
class StoredCertificate:
    """The optimum of `scenario` lies between `lower` and `upper`. It can stand for a `Solution` as a `lower=`."""

    scenario: Scenario = dataclasses.field(repr=False)
    lower: float
    upper: float


def stored_certificate(scenario: ScenarioLike = None) -> StoredCertificate | None:
    """The certificate that comes with smgym for an id of the ladder or its exact scenario, and otherwise `None`."""
    return _certificates().get(as_scenario(scenario))


def stored_ladder(version: int) -> dict[str, Any]:
    """The contents of one version's file."""
    version = checks.integer("the suite's version", version, 1, LATEST_LADDER)
    return json.loads(Path(__file__).with_name(f"ladder-{version}.json").read_bytes())


@functools.cache
def _certificates() -> dict[Scenario, StoredCertificate]:
    control = [task | task["points"][0] for task in stored_ladder(2)["tracks"]["control"].values()]
    tasks = {Scenario(**task["scenario"]): task for task in (*control, *stored_ladder(1)["tasks"].values())}
    return {
        scenario: StoredCertificate(scenario, LowerBound(task["lower"], scenario), task["upper"])
        for scenario, task in tasks.items()
    }
