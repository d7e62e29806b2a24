"""This command makes the file that defines suite 1: `python -m smgym.experiments.suite.certify --out FILE`."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from smgym._version import __version__
from smgym.baselines.dp import solve_or_interrupt
from smgym.envs import LADDER
from smgym.evaluation.long_run import evaluate
from smgym.model.scenario import Scenario, model_of
from smgym.support import checks
from smgym.support.files import atomic_path, check_writable

_TOLERANCE, _SOLVER_EFFORT = 1e-6, 3.0
_FINE_TOLERANCE, _FINE_EFFORT = 1e-8, 0.1  # tried first, since a small scenario gets there at once
_UNIFORM_EFFORT = 2.0
_AGENTS_EFFORT = 1.0


def certify(scenario: Scenario, solver_effort: float, uniform_effort: float) -> dict[str, Any]:
    """Return the two ends of a score's scale: the optimum and the uniform kernel."""
    solution = solve_or_interrupt(scenario, tolerance=_FINE_TOLERANCE, effort=_FINE_EFFORT)
    if solution.gap > _TOLERANCE:
        solution = solve_or_interrupt(scenario, tolerance=_TOLERANCE, effort=solver_effort)
    bounds = {"lower": float(solution.lower), "upper": float(solution.upper)}
    return {"scenario": scenario.to_dict()} | bounds | evaluate_uniform(scenario, uniform_effort)


def evaluate_uniform(scenario: Scenario, effort: float) -> dict[str, float]:
    """Return the objective of the uniform kernel and its error."""
    size = model_of(scenario).n_actions
    uniform = evaluate(lambda observations: np.zeros((len(observations), size)), scenario, effort=effort)
    return {"uniform": uniform.objective, "uniform_error": uniform.error}


def new_file(text: str) -> Path:
    """Return the path of an argument that names a file to be made, since a version of the suite never changes."""
    try:
        path = check_writable(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(error) from None
    if path.exists():
        raise argparse.ArgumentTypeError(f"{path} exists, and a version never changes: name a new file")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description="Certify the optimum of each id, and evaluate its uniform kernel.")
    parser.add_argument("--out", required=True, type=new_file, metavar="FILE", help="such as ladder-1.json")
    parser.add_argument("--effort", type=float, default=_SOLVER_EFFORT, help="the solver's budget for each id")
    args = parser.parse_args()
    try:
        path, effort = args.out, checks.positive("effort", args.effort)
    except ValueError as error:
        parser.error(str(error))
    tasks = {}
    for env_id, scenario in LADDER.items():
        tasks[env_id] = task = certify(scenario, effort, _UNIFORM_EFFORT)
        print(f"{env_id}: {task['lower']:.8f} to {task['upper']:.8f}, uniform {task['uniform']:.6f}", flush=True)
    made_with = {"smgym": __version__, "tolerance": _TOLERANCE, "effort": effort}
    header = {"format": "smgym-ladder", "format_version": 1, "made_with": made_with}
    lines = ",\n".join(f"  {json.dumps(env_id)}: {json.dumps(task)}" for env_id, task in tasks.items())
    opening = json.dumps(header | {"evaluation_effort": _AGENTS_EFFORT}).removesuffix("}")
    with atomic_path(path) as scratch:
        scratch.write_text(f'{opening}, "tasks": {{\n{lines}\n}}}}\n', encoding="utf-8")


if __name__ == "__main__":
    main()
