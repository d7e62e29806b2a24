"""What programs may rely on, listed in `public_interface.txt`. A released line may never leave that file."""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path

import gymnasium as gym

from smgym.baselines import BASELINES, BOUNDS, registry
from smgym.cli.program import build_parser
from smgym.envs import LADDER

PACKAGES = ["smgym", "smgym.agents", "smgym.baselines", "smgym.envs", "smgym.experiments", "smgym.meters"]
PACKAGES += ["smgym.functional", "smgym.meters.env", "smgym.meters.learners"]
# Users get these from smgym and do not construct them.
ONLY_RETURNED = {
    "Agent",
    "Answer",
    "Audit",
    "BeliefAgent",
    "Battery",
    "Benchmark",
    "Certified",
    "DPAgent",
    "Evaluation",
    "HomeTask",
    "Flow",
    "Home",
    "Household",
    "LearnedAgent",
    "LearnedController",
    "MeterData",
    "OnlineController",
    "PPOAgent",
    "Parameters",
    "Replay",
    "Score",
    "Slot",
    "Sizes",
    "Solution",
    "Step",
    "StoredCertificate",
    "Study",
    "Suite",
    "Task",
    "Trace",
}
LISTED = set(Path(__file__).with_name("public_interface.txt").read_text(encoding="utf-8").splitlines())


def parameters(name, function):
    """A line for each, so that an optional one can be added without changing another's line."""
    listed = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    for position, parameter in enumerate(listed):
        place = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f"{position}: "
        if inspect.ismodule(parameter.default):  # its repr has a path
            parameter = parameter.replace(default=parameter.default.__name__)
        yield f"{name}({place}{parameter.replace(annotation=parameter.empty)})"


def members(name, cls):
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(cls) if field.name[0] != "_")
    for base in cls.__mro__:
        for member in vars(base) if base.__module__.startswith("smgym") else ():
            if member[0] != "_":
                yield f"{name}.{member}"
            value = getattr(cls, member, None)
            is_constructor = member == "__init__" and cls.__name__ not in ONLY_RETURNED
            if (member[0] != "_" or is_constructor) and (inspect.isfunction(value) or inspect.ismethod(value)):
                yield from parameters(name if is_constructor else f"{name}.{member}", value)


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        yield from (f"{package}.{short}" for short in dir(module) if short[0] != "_")  # the late names too
        for short in module.__all__:
            name, value = f"{package}.{short}", getattr(module, short)
            yield name
            if inspect.isclass(value):
                yield from members(name, value)
            elif callable(value):
                yield from parameters(name, value)
    yield from (f"bound {name}" for name in BOUNDS)
    for name in BASELINES:
        yield f"baseline {name}"
        yield from parameters(f"baseline {name}", registry._BASELINES[name].make)


def env_ids():
    yield from (f"env {name}" for name in gym.registry if name.startswith("SmartMeter"))
    yield from (f"env {name} is {scenario.to_dict()}" for name, scenario in LADDER.items())


def flags():
    (commands,) = [action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction)]
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar or action.dest]:
                yield f"smgym {command} {flag}" + (" (required)" if action.required else "")


def interface():
    return {*python_names(), *env_ids(), *flags()}


def test_nothing_has_disappeared():
    assert sorted(LISTED - interface()) == []


def test_everything_public_is_listed():
    assert sorted(interface() - LISTED) == []
