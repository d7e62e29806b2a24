"""This module reads the stored certificates: bounds on the optimum of each env id, from one long solve.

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
    """A StoredCertificate holds bounds on an optimum that come with smgym. It can stand for a `Solution` as `lower=`.

    Attributes:
        scenario: What was solved.
        lower: No policy has a long-run objective below this.
        upper: Some policy has one of at most this.
    """

    scenario: Scenario = dataclasses.field(repr=False)
    lower: float
    upper: float


def stored_certificate(scenario: ScenarioLike = None) -> StoredCertificate | None:
    """Return the `StoredCertificate` of an env id or of its exact scenario, or `None` for any other scenario.

    Args:
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
    """
    return _certificates().get(as_scenario(scenario))


def stored_ladder(version: int) -> dict[str, Any]:
    """Return the contents of one version's file."""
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
