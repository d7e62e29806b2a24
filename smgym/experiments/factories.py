"""This module imports users' agents given as `module:factory`, and carries their source to other machines."""

import ast
import importlib
import inspect
import os
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple


class FactorySource(NamedTuple):
    """A FactorySource holds the files of a module and of the neighbours that it imports."""

    folder: str  # the entry of `sys.path` that holds them
    files: dict[str, bytes]  # by path from `folder`

    def is_at_hand(self) -> bool:
        paths = {Path(self.folder, name): content for name, content in self.files.items()}
        return all(path.is_file() and path.read_bytes() == content for path, content in paths.items())

    def unpack(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


def is_factory(spec: str) -> bool:
    module, colon, attribute = spec.partition(":")
    return bool(colon) and all(part.isidentifier() for part in f"{module}.{attribute}".split("."))


def import_factory(spec: str, folder: str | None = None) -> Callable[..., Any]:
    """Return the callable that `module:factory` names, looked for first in `folder`, by default the current one."""
    module, _, attribute = spec.partition(":")
    with _searching(folder or os.getcwd()), blaming(f"cannot import {spec}"):
        factory: Any = importlib.import_module(module)
        for part in attribute.split("."):
            factory = getattr(factory, part)
    if not callable(factory):
        raise ValueError(f"{spec} must be a function that takes a scenario, or on a track a task, and returns an agent")
    return factory


def call_factory(spec: str, argument: Any, seed: int, steps: int | None = None) -> Any:
    """Return `factory(argument)`, called with `seed` and any `steps` if it has parameters of those names."""
    factory, offered = import_factory(spec), {"seed": seed, "steps": steps}
    with blaming(f"{spec} failed"):
        return factory(
            argument, **{k: value for k, value in offered.items() if value is not None and takes(factory, k)}
        )


def takes(function: Callable[..., Any], parameter: str) -> bool:
    try:
        return parameter in inspect.signature(function).parameters
    except ValueError:  # a built-in function need not tell its parameters
        return False


@contextmanager
def _searching(folder: str) -> Iterator[None]:
    """Search the folder first, and afterwards last, where it serves late imports and hides no installed package."""
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Report an exception from users' code as one `ValueError` that says where it arose."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        is_ours = frame.filename.startswith(("<", str(Path(__file__).parents[1]) + os.sep))
        place = "" if is_ours else f" ({Path(frame.filename).name}, line {frame.lineno})"
        kind = "" if is_ours and isinstance(error, ValueError) else f"{type(error).__name__}: "
        raise ValueError(f"{what}: {kind}{error}{place}") from error


def source_of(spec: str) -> FactorySource:
    """Return the source of an imported factory. In an installed package, imports are followed only within it."""
    name = spec.partition(":")[0]
    file = getattr(sys.modules[name], "__file__", None)
    if name == "__main__" or file is None:
        raise ValueError(f"{spec} must be in a module's file of its own, so that workers can import it")
    path = Path(file).absolute()
    folder = path.parents[name.count(".") + (path.stem == "__init__")]
    installed = folder.name in ("site-packages", "dist-packages") or folder == Path(sysconfig.get_path("stdlib"))
    files, waiting = {path: path.read_bytes()}, [path]
    while waiting:
        importer = waiting.pop()
        for parts in _imports(files[importer], importer.parent.relative_to(folder).parts):
            if parts[0] == "smgym" or (installed and parts[0] != name.partition(".")[0]):
                continue
            for found in (folder.joinpath(*parts, "__init__.py"), folder.joinpath(*parts[:-1], f"{parts[-1]}.py")):
                if found not in files and found.is_file():
                    files[found] = found.read_bytes()
                    waiting.append(found)
    return FactorySource(str(folder), {path.relative_to(folder).as_posix(): files[path] for path in sorted(files)})


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Yield every dotted name that importing this source may load, its own packages included."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # a compiled extension
        nodes = []
    names = [package]
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            names += [(*base, alias.name) for alias in node.names]
    for parts in names:
        yield from (parts[:length] for length in range(1, len(parts) + 1))
