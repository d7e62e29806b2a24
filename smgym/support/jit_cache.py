"""This module keeps compiled functions on disk.

Machine code holds copies of the functions and constants that it uses from other files, and Numba's own cache looks
only at the function's file. This one is keyed on every file that the function's module reaches by imports.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

from smgym.support.files import atomic_path, probe_folder

_IMPORTED_AT = time.time()
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _ensure_cache_path(locator: Any) -> None:
    folder = Path(locator.get_cache_path())
    folder.mkdir(parents=True, exist_ok=True)
    probe_folder(folder)


class _Storage(CompileResultCacheImpl):
    """This is Numba's storage, but its test of a folder cannot hang on Windows."""

    _locator_classes = tuple(
        type(locator.__name__, (locator,), {"ensure_cache_path": _ensure_cache_path})
        for locator in CompileResultCacheImpl._locator_classes  # noqa: SLF001
    )


class DiskCache(NullCache):
    """A DiskCache has a file `module.sources.variant.nbc` for each signature: a checksum, then the machine code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._source = function, Path(function.__code__.co_filename)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            stored = self._path(sig, target_context.codegen()).read_bytes()
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(code).digest():
                return self._storage.rebuild(target_context, pickle.loads(code))
        except Exception:  # whatever is wrong with the cache, compiling anew is right
            pass
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # no folder can take it, or the source changed
            path = self._path(sig, cres.codegen)
            if self._storage.check_cachable(cres):
                code = dumps(self._storage.reduce(cres))
                with atomic_path(path) as scratch:
                    scratch.write_bytes(hashlib.sha256(code).digest() + code)
                self._remove_outdated(path)

    @functools.cached_property
    def _storage(self) -> Any:
        """This is Numba's choice of a folder that can be written, and its serialiser."""
        return _Storage(self._function)

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._function.__qualname__, self._function.__code__.co_firstlineno
        tools = sys.implementation.cache_tag, numba.__version__, np.__version__, codegen.magic_tuple()
        variant = _digest(repr((function, tools, numba.config.BOUNDSCHECK, _spelled(signature))).encode())
        name = f"{self._source.stem}.{_sources_digest(self._function.__module__)}.{variant}.nbc"
        return Path(self._storage.locator.get_cache_path(), name)

    def _remove_outdated(self, newest: Path) -> None:
        """Delete what was compiled from other versions of this module, or from modules that are gone."""
        own_module, own_sources = newest.name.split(".")[:2]
        for path in newest.parent.glob("[!.]*.nb[ic]"):
            module, sources = path.name.split(".")[:2]
            if sources != own_sources if module == own_module else not self._source.with_stem(module).exists():
                path.unlink(missing_ok=True)


def _spelled(kind: Any) -> Any:
    """Return a Numba type or a signature as plain data. Numba's own spelling leaves out the fields of a named tuple."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "instance_class", None), getattr(kind, "fields", ()), [*map(_spelled, members)]


def _sources_digest(module: str) -> str:
    """Return a digest of a module's source, and of all that it reaches by imports in its own package and in smgym."""
    packages = {module.partition(".")[0], "smgym"}
    digests, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name not in digests and name.partition(".")[0] in packages:
            status = Path(file).stat()
            if any(_IMPORTED_AT < changed <= time.time() for changed in (status.st_mtime, status.st_ctime)):
                raise RuntimeError(f"{file} may no longer hold the code that is running")
            digests[name], imported = _read_module(file, sys.modules[name].__package__)
            waiting += imported
    if module not in digests:
        raise RuntimeError(f"{module} has no source file")
    return _digest(repr(sorted(digests.items())).encode())


@functools.cache
def _read_module(file: str, package: str | None) -> tuple[str, list[str]]:
    source = Path(file).read_bytes()
    return _digest(source), list(_imported_names(ast.parse(source), package)) if file.endswith(".py") else []


def _imported_names(node: ast.AST, package: str | None) -> Iterator[str]:
    """Yield what is imported as the module loads. Compiled code sees nothing else."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))
    elif isinstance(node, ast.Module | ast.Try | ast.ExceptHandler) or (
        isinstance(node, ast.If) and "TYPE_CHECKING" not in ast.unparse(node.test)
    ):
        for child in ast.iter_child_nodes(node):
            yield from _imported_names(child, package)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
