"""This module turns the text of `--controller` into a controller."""

from pathlib import Path
from typing import Any

from smgym.experiments.factories import blaming, call_factory, import_factory, is_factory
from smgym.meters.home.step import Factory
from smgym.meters.learners import LearnedController, load_controller
from smgym.support import checks


def controller_from(spec: str, seed: int) -> Factory:
    """Return a saved learner, or the user's factory."""
    if spec.endswith(".npz") or (Path(spec).is_file() and not spec.endswith(".py")):
        return load_controller(spec)
    if not is_factory(spec):
        raise ValueError(
            f"--controller takes a saved learner, or module:factory with no folder and no .py, not {checks.shown(spec)}"
        )
    factory = import_factory(spec)
    return factory if isinstance(factory, LearnedController) else _UsersCode(factory, spec, seed)


class _UsersCode:
    """This stands for a user's factory or rule, with all its attributes, and says where its errors arose."""

    def __init__(self, target: Any, spec: str, seed: int | None = None) -> None:
        self._target, self._spec, self._seed = target, spec, seed

    def __call__(self, argument: Any) -> Any:
        if self._seed is None:
            with blaming(f"it failed at {argument.time}"):
                return self._target(argument)
        rule = call_factory(self._spec, argument, self._seed)
        return _UsersCode(rule, self._spec) if callable(rule) else rule

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as when it is being copied
            raise AttributeError(name)
        found = getattr(self._target, name)
        return blaming(f"its {name} failed")(found) if name == "reading_chances" else found
