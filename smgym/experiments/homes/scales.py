"""This module holds the homes of the track, and the two ends of each one's score. Those are stored, and never change.

`python -m smgym.experiments.homes.scales FILE` works them out again.
"""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from smgym.experiments.homes.entrants import agent_entrants
from smgym.experiments.homes.trial import HomeTrial, NamedHome, digest_of
from smgym.experiments.plan import listed
from smgym.jobs.versions import installed_versions
from smgym.meters.controllers.foresight import least_held_out_net_cost
from smgym.meters.fitting.household import public_household
from smgym.meters.home.home import Home
from smgym.meters.replaying.contenders import ROUNDED
from smgym.support import checks
from smgym.support.files import atomic_path

PRIVACY_WEIGHT = 0.3
# Over half of the readings of homes 12 and 15 are under 0.01 kWh.
SPLITS = {
    "development": tuple(f"fontana-{number}" for number in range(1, 6)),
    "test": tuple(f"fontana-{number}" for number in range(6, 18) if number not in (12, 15)),
}
SPLIT_OF = {name: split for split, names in SPLITS.items() for name in names}


def stored_scales() -> dict[str, dict[str, float]]:
    """Return each home's objectives at a score of `zero` and of `one`, and the figures behind them."""
    return json.loads(Path(__file__).with_name("scales.json").read_text(encoding="utf-8"))["homes"]


def chosen_homes(ids: Iterable[str] | None) -> list[str]:
    """Return the homes that are named, singly or by their split. By default they are the test homes."""
    ids = ["test"] if ids is None else listed("ids", ids)
    named = {checks.one_of("id", name, (*SPLITS, *SPLIT_OF)) for name in ids}
    return [name for name, split in SPLIT_OF.items() if named & {name, split}]


def track_home(name: str) -> NamedHome:
    household = public_household(name)
    return NamedHome(name, household.trace, digest_of(household.trace), household.battery)


def work_out_scale(named: NamedHome) -> dict[str, Any]:
    """Return the objectives of `greedy-rounded`, and of no leakage at the least net cost that a controller can have."""
    (rounded,) = HomeTrial(agent_entrants([ROUNDED])[0], named, (PRIVACY_WEIGHT,), (0,), 0).measure()["rows"]
    home = Home(named.trace, named.battery)
    least = least_held_out_net_cost(home)
    figures = {
        "zero": rounded["objective"],
        "one": (1 - PRIVACY_WEIGHT) * least / home.trace.held_out.sum() / home.bill_unit,
        "rounded_bits_a_day": rounded["bits_a_day"],
        "rounded_net_cost": rounded["net_cost"],
        "greedy_net_cost": rounded["greedy_net_cost"],
        "least_net_cost": least,
    }
    return {name: float(f"{value:.9g}") for name, value in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description="Work out both ends of the score on each home of the track.")
    parser.add_argument("file", metavar="FILE")
    with atomic_path(parser.parse_args().file) as scratch:
        homes = {name: work_out_scale(track_home(name)) for name in SPLIT_OF}
        record = {"format": "smgym-homes", "format_version": 1, "made_with": installed_versions(), "homes": homes}
        scratch.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
