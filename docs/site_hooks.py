"""This Sphinx extension lets the pages be plain Markdown: it adds the navigation, captions and links of the site."""

import inspect
import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from smgym.cli.program import COMMANDS

_COMMAND_ENTRY = """
(smgym-{name})=
## smgym {name}

```{{eval-rst}}
.. argparse::
   :ref: smgym.cli.program.build_parser
   :prog: smgym
   :path: {name}
   :nodefault:
```
"""
_COMMAND = re.compile(r"smgym ([a-z]+)")
_PUBLIC_NAME = re.compile(r"smgym(\.\w+)+")


def navigation(readme: str) -> str:
    """Return a table of contents for each bold heading in the README's table of pages."""
    trees = []
    for caption, rows in re.findall(r"^\| \*\*(.+?)\*\* \|.*\n((?:\| \[.*\n)+)", readme, re.MULTILINE):
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\)", rows, re.MULTILINE)
        entries = "".join(f"{title} <{path}>\n" for title, path in pages)
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(trees)


def prepare_page(app: Sphinx, name: str, source: list[str]) -> None:
    source[0] = re.sub(r'^```(\w+) file="(.+)"$', r"```{code-block} \1\n:caption: \2\n", source[0], flags=re.MULTILINE)
    if name == app.config.root_doc:
        source[0] += navigation(source[0])
    elif name == "docs/commands":
        source[0] += "".join(_COMMAND_ENTRY.format(name=command) for command in COMMANDS)
    elif name == "docs/api":
        packages = re.findall(r"\]\((api/.+?)\)", source[0])
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(packages) + "\n```\n"


def list_public_names(app: Sphinx, kind: str, name: str, module: Any, options: Any, lines: list[str]) -> None:
    """End a package's docstring with a table of its names, and with entries for those that autodoc does not see."""
    if kind != "module":
        return
    public = {short: getattr(module, short) for short in dir(module) if not short.startswith("_")}
    lines += ["", ".. autosummary::", "   :nosignatures:", ""]
    lines += [f"   {short}" for short, value in public.items() if callable(value)]
    for short, value in public.items():
        if callable(value) and short not in module.__all__:  # it is loaded late
            lines += ["", f".. autofunction:: {short}"]
        elif not callable(value) and not inspect.ismodule(value):
            lines += ["", f".. py:data:: {short}", "", "   " + ", ".join(f"`{key}`" for key in value)]
    lines.append("")


def skip_tuple_fields(app: Sphinx, kind: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave out a named tuple's fields, which its docstring lists."""
    return (member.__doc__ or "").startswith("Alias for field") or None


def name_default_modules(app: Sphinx, *event: Any) -> tuple[str, str] | None:
    """Write a module that is an argument's default by its name, and not with its path."""
    *_, signature, returns = event
    return (re.sub(r"<module '(\w+)'.*?>", r"\1", signature), returns) if signature else None


def link_to_references(app: Sphinx, page: nodes.document) -> None:
    """Link code such as `smgym.evaluate` or `smgym replay` to its entry. A name that has none is a warning."""
    for code in list(page.findall(nodes.literal)):
        text = code.astext()
        if isinstance(code.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            continue
        if _PUBLIC_NAME.fullmatch(text):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": text}
        elif command := _COMMAND.fullmatch(text):
            target = {"refdomain": "std", "reftype": "ref", "reftarget": f"smgym-{command[1]}", "refexplicit": True}
        else:
            continue
        code.replace_self(addnodes.pending_xref("", code.deepcopy(), refwarn=True, refdoc=app.env.docname, **target))


def copy_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", prepare_page)
    app.connect("autodoc-process-docstring", list_public_names)
    app.connect("autodoc-skip-member", skip_tuple_fields)
    app.connect("autodoc-process-signature", name_default_modules)
    app.connect("doctree-read", link_to_references)
    app.connect("build-finished", copy_front_page)
    return {"parallel_read_safe": True}
