"""This module makes the agent that a text names."""

import os
import random
import sys
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from smgym.agents import load_policy, pretrained_ppo
from smgym.agents.budget import LEARNERS, TRACK_LEARNERS
from smgym.baselines import BASELINES, BOUNDS, make_baseline
from smgym.evaluation.adapters import as_agent
from smgym.evaluation.agent import check_fits
from smgym.evaluation.lower_bounds import differences
from smgym.evaluation.rules import inputs_of
from smgym.evaluation.trained_models import own_scenario
from smgym.experiments.factories import blaming, call_factory, import_factory, is_factory
from smgym.model.scenario import Scenario
from smgym.support import checks
from smgym.support.warn import warn

PRETRAINED = "ppo-pretrained"

Kind = Literal["baseline", "bound", "learner", "pretrained", "file", "factory"]
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(BASELINES, "baseline"),
    **dict.fromkeys(LEARNERS, "learner"),
    PRETRAINED: "pretrained",
    **dict.fromkeys(BOUNDS, "bound"),
}


def kind_of(spec: str, offered: Iterable[str] = _KINDS) -> Kind:
    """Return what the text names. A built-in name wins over a file of that name, which is then written `./NAME`.

    The error for an unknown name suggests those that are `offered`.
    """
    if spec in _KINDS:
        return _KINDS[spec]
    if os.path.isfile(spec):
        return "file"
    if spec in TRACK_LEARNERS:
        raise ValueError(f"{spec} runs only on a track of suite 2: `smgym benchmark --track memory --agents {spec}`")
    if ".py:" in spec:
        raise ValueError(f"write a factory as module:factory, with no folder and no .py, not {checks.shown(spec)}")
    if is_factory(spec):
        return "factory"
    if {".", "/", os.sep} & set(spec):
        return "file"
    files = "a policy file's path or " if offered is _KINDS else ""
    with checks.adding_to_errors(after=f" ({files}module:factory also names an agent)"):
        return _KINDS[checks.one_of("agent", spec, offered)]


def resolve_agent(spec: str, scenario: Scenario, *, seed: int = 0, is_default: bool = False) -> Any:
    """Return the agent that a baseline's name, `ppo-pretrained`, a policy file or `module:factory` gives.

    `is_default` says that the user named no scenario.
    """
    match kind_of(spec):
        case "baseline":
            return make_baseline(spec, scenario)
        case "pretrained":
            return pretrained_ppo(scenario)
        case "bound":
            raise ValueError(f"{spec} is a lower bound, not a policy that can be run")
        case "learner":
            raise ValueError(
                f"{spec} has to be trained first: give the file from `smgym train --learner {spec} --out FILE`, "
                f"or {PRETRAINED}, or run `smgym benchmark --agents {spec}`"
            )
        case "file":
            agent = load_policy(spec)
            with checks.adding_to_errors(before=f"{spec}: "):
                check_fits(agent, scenario)
            return agent
        case "factory":
            return users_agent(spec, run_factory(spec, scenario, seed), scenario, is_default)


def label_of(spec: str, agent: Any) -> str:
    """Return the agent's name for tables and figures, which tells when a file holds a shipped policy."""
    return f"{spec} (pretrained)" if spec != PRETRAINED and getattr(agent, "pretrained", False) is True else spec


def run_factory(spec: str, argument: Any, seed: int, steps: int | None = None) -> Any:
    """Return what the factory `spec` returns, or the rule that `spec` names."""
    named = import_factory(spec)  # first, so that a PyTorch that it imports is seeded
    seed_global_generators(seed)
    is_rule = {"battery", "demand"} <= set(inputs_of(named).values())
    return named if is_rule else call_factory(spec, argument, seed, steps)


def users_agent(spec: str, made: Any, scenario: Scenario, is_default: bool = False) -> Any:
    with blaming(spec):
        if is_default and (changed := differences(own_scenario(made) or scenario, scenario)):
            warn(f"{spec} was made for another scenario ({changed}), but the paper's example is assumed. Give one")
        return as_agent(made, scenario)


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002 - users' code may draw from it
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)
