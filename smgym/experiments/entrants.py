"""This module turns the names of agents into entrants, and finds where each of them can be run."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from smgym.agents import load_policy, pretrained_ppo
from smgym.agents.budget import check_trainable
from smgym.baselines import why_not
from smgym.evaluation.agent import check_fits
from smgym.experiments.specs import kind_of, label_of
from smgym.experiments.trial import Entrant
from smgym.model.scenario import Scenario, model_of
from smgym.support import checks
from smgym.support.files import PathLike

Pair = tuple[Scenario, Entrant]


def entrants_of(agents: Iterable[PathLike]) -> list[Entrant]:
    specs = []
    for agent in agents:
        if not isinstance(agent, str | os.PathLike):
            raise ValueError(f"give each agent as a name, a policy file or module:factory, not {checks.shown(agent)}")
        specs.append(os.fspath(agent))
    return [_entrant(spec) for spec in dict.fromkeys(specs)]


def applicable(
    entrants: Sequence[Entrant], points: Mapping[Scenario, str], prefix: str, by_name: bool, notes: list[str]
) -> list[Pair]:
    """Return the pairs that can be run. An agent that was asked for by name must apply at some point.

    A note calls points by their names in `points`, after `prefix`.
    """
    reasons = {(point, entrant.spec): _why_not(entrant, point) for entrant in entrants for point in points}
    for entrant in entrants:
        barred = [point for point in points if reasons[point, entrant.spec]]
        if not barred:
            continue
        reason = reasons[barred[0], entrant.spec]
        if len(barred) < len(points):
            where = ", ".join(points[point] for point in barred)
            differ = len({reasons[point, entrant.spec] for point in barred}) > 1
            notes.append(f"{entrant.label} is left out at {prefix}{where}: {'at the first, ' * differ}{reason}")
        elif by_name:
            raise ValueError(f"{entrant.label} cannot be run: {reason}")
        else:
            notes.append(f"{entrant.label} is left out: {reason}")
    return [(point, entrant) for point in points for entrant in entrants if not reasons[point, entrant.spec]]


def _entrant(spec: str) -> Entrant:
    kind = kind_of(spec)
    if kind == "file":
        return Entrant(spec, kind, label_of(spec, load_policy(spec)), policy=Path(spec).read_bytes())
    return Entrant.of_factory(spec, spec) if kind == "factory" else Entrant(spec, kind, spec)


def _why_not(entrant: Entrant, scenario: Scenario) -> str | None:
    if entrant.kind in ("baseline", "bound"):
        return why_not(entrant.spec, scenario)
    try:
        match entrant.kind:
            case "pretrained":
                pretrained_ppo(scenario)
            case "file":
                check_fits(load_policy(entrant.spec), scenario)
            case "learner":
                check_trainable(model_of(scenario))
    except ValueError as error:
        return str(error)
    return None
