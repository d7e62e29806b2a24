"""This command makes the file that defines suite 2: `python -m smgym.experiments.tracks.certify --out FILE`."""

import argparse
import json
from typing import Any

from smgym._version import __version__
from smgym.baselines.dp import solve_or_interrupt
from smgym.evaluation.certificates import stored_ladder
from smgym.experiments.suite.certify import evaluate_uniform, new_file
from smgym.experiments.tracks.drawn import drawn_fields
from smgym.model.scenario import Scenario, as_scenario
from smgym.support.files import atomic_path

_BUDGETS = (65_536, 524_288)
_AGENTS_EFFORT, _UNIFORM_EFFORT = 0.25, 2.0
_FIRST_EFFORT, _MOST_EFFORT = 0.05, 4.0
_GAP_WANTED, _GAP_ALLOWED = 0.001, 0.01  # as shares of the distance from the optimum to the uniform kernel

_CONTROL = ("MarkovDemand", "Tariff", "LargeBattery", "Household", "SolarHome", "NetLoad")
_MEMORY = ("", "PartialRenewable", "LargeBattery", "NetLoad")
# For each family: the ranges that it trains on, and then four points inside them and two outside.
_TRANSFER: dict[str, tuple[dict[str, tuple[float, float]], list[tuple[float, ...]]]] = {
    "": (
        {"recharge_prob": (0.1, 0.7), "privacy_weight": (0.2, 0.8)},
        [(0.2, 0.3), (0.2, 0.7), (0.6, 0.3), (0.6, 0.7), (0.05, 0.9), (0.85, 0.1)],
    ),
    "LargeBattery": (
        {"recharge_prob": (0.05, 0.3), "privacy_weight": (0.3, 0.8)},
        [(0.1, 0.4), (0.1, 0.7), (0.25, 0.4), (0.25, 0.7), (0.03, 0.9), (0.4, 0.2)],
    ),
    "SolarHome": (
        {"privacy_weight": (0.3, 0.8), "export_price": (0.1, 0.5), "wear_cost": (0.05, 0.25)},
        [(0.4, 0.2, 0.1), (0.4, 0.4, 0.2), (0.7, 0.2, 0.2), (0.7, 0.4, 0.1), (0.9, 0.0, 0.3), (0.2, 0.55, 0.0)],
    ),
}


def certify(scenario: Scenario) -> dict[str, float]:
    """Return the two ends of a score's scale: bounds on the optimum, and the uniform kernel's objective."""
    for task in stored_ladder(1)["tasks"].values():
        if Scenario(**task.pop("scenario")) == scenario:
            return task
    uniform = evaluate_uniform(scenario, _UNIFORM_EFFORT)
    solution = solve_or_interrupt(scenario, effort=_FIRST_EFFORT)
    if solution.gap > (wanted := _GAP_WANTED * (uniform["uniform"] - solution.lower)):
        solution = solve_or_interrupt(scenario, tolerance=wanted, effort=_MOST_EFFORT)
    if solution.gap > _GAP_ALLOWED * (uniform["uniform"] - solution.lower):
        raise ValueError(f"the solver stopped at a gap of {solution.gap:.1e}, which is too wide to score by")
    return {"lower": float(solution.lower), "upper": float(solution.upper)} | uniform


def _tracks() -> dict[str, dict[str, Any]]:
    control = {_id(name): as_scenario(_id(name)) for name in _CONTROL}
    control |= {env_id: Scenario(**fields) for env_id, fields in drawn_fields().items()}
    return {
        "control": {env_id: _task(scenario, {}, [{}]) for env_id, scenario in control.items()},
        "memory": {_id(name): _task(as_scenario(_id(name)), {"observe": "readings"}, [{}]) for name in _MEMORY},
        "transfer": {
            _id(name): _task(as_scenario(_id(name)), {"vary": vary}, [dict(zip(vary, p, strict=True)) for p in points])
            for name, (vary, points) in _TRANSFER.items()
        },
    }


def _task(scenario: Scenario, options: dict[str, Any], points: list[dict[str, float]]) -> dict[str, Any]:
    certified = [{"fields": fields} | certify(scenario.replace(**fields)) for fields in points]
    return {"scenario": scenario.to_dict(), "options": options, "points": certified}


def _id(name: str) -> str:
    return f"SmartMeterPrivacy{name}-v0"


def main() -> None:
    parser = argparse.ArgumentParser(description="Certify the optimum at each point of each track.")
    parser.add_argument("--out", required=True, type=new_file, metavar="FILE", help="such as ladder-2.json")
    path = parser.parse_args().out
    header = {"format": "smgym-ladder", "format_version": 2, "made_with": {"smgym": __version__}}
    opening = json.dumps(header | {"evaluation_effort": _AGENTS_EFFORT, "budgets": _BUDGETS}).removesuffix("}")
    tracks = ",\n".join(
        f' "{track}": {{\n' + ",\n".join(f'  "{env_id}": {json.dumps(task)}' for env_id, task in tasks.items()) + "\n }"
        for track, tasks in _tracks().items()
    )
    with atomic_path(path) as scratch:
        scratch.write_text(f'{opening}, "tracks": {{\n{tracks}\n}}}}\n', encoding="utf-8")


if __name__ == "__main__":
    main()
