"""What each source file imports: at its top, late, for types alone, or by a string."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = sorted(path for folder in ("smgym", "agents", "baselines") for path in (ROOT / folder).rglob("*.py"))


def installed_name(path):
    parts = path.relative_to(ROOT).parts
    return parts if parts[0] == "smgym" else ("smgym", *parts)


def read_sources():
    """The text of each file, by a name such as `smgym.model.slot` or `smgym.model.__init__`."""
    return {".".join(installed_name(path)).removesuffix(".py"): path.read_text(encoding="utf-8") for path in SOURCES}


def imported_names(file, text):
    """The dotted names in a file's import statements, each of a module or of something in one."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), file.rpartition(".")[0])
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def names_in_strings(file, text):
    """The modules of entry points. In a file that imports by name, any string may be a module, or one beside it."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            if entry_point := re.fullmatch(r"(smgym\.[\w.]+):\w*", node.value):
                yield entry_point[1]
            elif re.search("import_module|__import__", text) and node.value not in ("smgym", "__init__"):
                yield from (node.value, f"{file.rpartition('.')[0]}.{node.value.lstrip('.')}")


def imports_of(sources):
    """Each pair of a file and another that it imports."""

    def file_of(name):
        return next((file for file in (name, f"{name}.__init__") if file in sources), None)

    def holds_code(file):
        return re.search(r"^(def|class) (?!__)", sources[file], re.MULTILINE)

    # To reach a module is to run its packages, which matters if they do more than gather names.
    packages = [file.removesuffix("__init__") for file in sources if file.endswith("__init__") and holds_code(file)]
    pairs = set()
    for file, text in sources.items():
        found = {file_of(name) or file_of(name.rpartition(".")[0]) for name in imported_names(file, text)}
        found = (found | {file_of(name) for name in names_in_strings(file, text)}) - {None}
        found |= {f"{package}__init__" for package in packages for other in found if other.startswith(package)}
        pairs |= {(file, other) for other in found - {file}}
    return pairs


def cycles(pairs):
    """The groups of files and sub-packages of one package that import each other, however indirectly."""
    reached = {}
    for pair in pairs:
        first, second = (file.split(".") for file in pair)
        depth = next(depth for depth, (one, other) in enumerate(zip(first, second, strict=False), 1) if one != other)
        reached.setdefault(".".join(first[:depth]), set()).add(".".join(second[:depth]))
    for middle in reached:
        for others in reached.values():
            if middle in others:
                others |= reached[middle]
    groups = ({other for other in others if name in reached.get(other, ())} for name, others in reached.items())
    return sorted({tuple(sorted(group)) for group in groups if group})
