"""The docstrings of the public names are the API reference: their examples run, and they leave nothing out."""

import doctest
import functools
import importlib
import inspect

import pytest

from tests.test_public_interface import PACKAGES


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
