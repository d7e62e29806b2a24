"""The docstrings of the public names are the API reference: their examples run, and they leave nothing out."""

import dataclasses
import doctest
import functools
import importlib
import inspect
import re
from typing import Protocol, get_args

import pytest

from smgym import Scenario
from tests.test_public_interface import ONLY_RETURNED, PACKAGES


def own_members(cls):
    """Each public method and property that smgym gives the class, be it through a base."""
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("smgym") else ():
            is_property = isinstance(member, property | functools.cached_property)
            if (name[0] != "_" or name == "__call__") and (is_property or inspect.isroutine(member)):
                yield name, member if is_property else getattr(cls, name)


def public_objects():
    for package in PACKAGES:
        module = importlib.import_module(package)
        yield package, module
        for short in module.__all__:
            value = getattr(module, short)
            if inspect.isclass(value) or inspect.isroutine(value):
                yield f"{package}.{short}", value
            if inspect.isclass(value):
                yield from ((f"{package}.{short}.{name}", member) for name, member in own_members(value))


PUBLIC = dict(public_objects())
# A docstring that several names share, as an inherited one is, runs once.
EXAMPLES = {value.__doc__: name for name, value in reversed(PUBLIC.items()) if ">>>" in (value.__doc__ or "")}


@pytest.mark.parametrize("name", sorted(EXAMPLES.values()))
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"__name__": "__main__"}, name, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    failed, attempted = runner.run(test, out=report.append)
    assert attempted
    assert not failed, "".join(report)


def entries(docstring):
    """The names that a docstring describes: by an entry of a section, or in backticks in its prose."""
    return {*re.findall(r"^ +\*{0,2}(\w+):", docstring, re.MULTILINE), *re.findall(r"`\*{0,2}(\w+)", docstring)}


def is_another_librarys(name):
    """Whether this is a method of Gymnasium's or Stable-Baselines3's interface, which documents its arguments."""
    owner, _, method = name.rpartition(".")
    bases = PUBLIC[owner].__mro__ if inspect.isclass(PUBLIC.get(owner)) else ()
    return any(method in vars(base) and not base.__module__.startswith("smgym") for base in bases)


def names_to_describe(name, value):
    names = set(getattr(value, "_fields", ()))
    if dataclasses.is_dataclass(value):
        names |= {field.name for field in dataclasses.fields(value)}
    if inspect.isclass(value) and (value.__name__ in ONLY_RETURNED or Protocol in value.__bases__):
        return names
    if callable(value) and not is_another_librarys(name):
        # A default of `...` marks a keyword that is handed on, and that the entry of `**keywords` describes.
        names |= {p.name for p in inspect.signature(value).parameters.values() if repr(p.default) != "..."}
    return names - {"self"}


def faults(name, value):
    docstring = inspect.cleandoc(value.__doc__ or "")
    if not docstring.partition("\n")[0].endswith("."):
        yield "has no first line that is a sentence"
    if missing := [name for name in names_to_describe(name, value) - entries(docstring) if name[0] != "_"]:
        yield f"does not describe {', '.join(sorted(missing))}"
    if re.search(r"^ {4}\w+(, \w+)+:", docstring, re.MULTILINE):
        yield "has an entry with several names"
    returns = inspect.isroutine(value) and callable(value) and inspect.signature(value).return_annotation is not None
    if returns and not re.search(r"\b(return|yield)s?\b", docstring, re.IGNORECASE):
        yield "does not say what it returns"


def test_the_docstrings_leave_nothing_out():
    assert [f"{name} {fault}" for name, value in PUBLIC.items() for fault in faults(name, value)] == []


def test_each_fault_is_found():
    def scale(values, factor, offset) -> float:
        """Scaled values

        Args:
            values, factor: Numbers.
        """

    assert list(faults("scale", scale)) == [
        "has no first line that is a sentence",
        "does not describe factor, offset, values",
        "has an entry with several names",
        "does not say what it returns",
    ]


def classes_in(annotation):
    if inspect.isclass(annotation) and not get_args(annotation):
        yield annotation
    for part in annotation if isinstance(annotation, list) else get_args(annotation):
        yield from classes_in(part)


def annotations_of(value):
    if inspect.isclass(value):
        fields = inspect.get_annotations(value)
        yield from (annotation for name, annotation in fields.items() if name[0] != "_")
        value = None if value.__name__ in ONLY_RETURNED else value.__init__
    function = getattr(value, "fget", getattr(value, "func", value))
    yield from getattr(function, "__annotations__", {}).values()


def test_every_class_in_a_signature_can_be_imported():
    exported = [value for value in PUBLIC.values() if inspect.isclass(value)]
    hidden = {
        f"{name}: {cls.__name__}"
        for name, value in PUBLIC.items()
        for cls in classes_in([] if inspect.ismodule(value) else list(annotations_of(value)))
        if cls.__module__.startswith("smgym") and cls not in exported
    }
    assert sorted(hidden) == []


@pytest.mark.parametrize(
    "name", ["smgym.envs.SmartMeterEnv", "smgym.agents.SmartMeterVecEnv", "smgym.Scenario.replace"]
)
def test_the_fields_of_a_scenario_show_in_signatures(name):
    shown = str(inspect.signature(PUBLIC[name]))
    assert [field.name for field in dataclasses.fields(Scenario) if f" {field.name}=...," not in shown] == []
