"""The README and the manual: their examples run and print what is shown, and their links lead somewhere.

A fenced block with `file="NAME"` is written to that file. One with a `title` needs time, data or servers, and is only
parsed; those titled "slow" are run too if SMGYM_SLOW_EXAMPLES is set. A `text` block is the output of the block
before it, where `...` stands for what is left out or is not exact.
"""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from smgym.cli.program import COMMANDS, build_parser, main
from smgym.reader.common.layout_file import load_layout
from tests.test_public_interface import PACKAGES

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
TITLES_TO_RUN = {"", "slow"} if os.environ.get("SMGYM_SLOW_EXAMPLES") else {""}


class Block(NamedTuple):
    language: str
    title: str
    file: str
    text: str


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    found = re.findall(r'^```(\w+)(?: title="(.+?)"| file="(.+?)")?\n(.*?)^```', read(page), re.MULTILINE | re.DOTALL)
    assert 2 * len(found) == len(re.findall("^```", read(page), re.MULTILINE))
    return [Block(*block) for block in found]


def commands(block):
    return [shlex.split(line, comments=True) for line in block.text.replace("\\\n", " ").splitlines()]


def run(block, namespace):
    if block.language == "python":
        exec(compile(block.text, "example", "exec"), namespace)
        return
    for program, *arguments in commands(block):
        if program == "smgym":
            assert main(arguments) == 0
        else:
            subprocess.run([{"python": sys.executable}[program], *arguments], check=True)


def parse(block):
    if block.language == "python":
        compile(block.text, "example", "exec")
        return
    for program, *arguments in commands(block):
        if program == "smgym":
            assert build_parser().parse_args(arguments).command == arguments[0]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    namespace, printed = {"__name__": "example"}, None
    for block in blocks(page):
        if block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
            sys.modules.pop(Path(block.file).stem, None)
        elif block.language == "toml":
            Path("layout.toml").write_text(block.text, encoding="utf-8")
            assert load_layout("layout.toml").columns
        elif block.language == "text":
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert printed is None or doctest.OutputChecker().check_output(block.text, printed, flags), printed
        elif block.title in TITLES_TO_RUN:
            run(block, namespace)
            printed = capsys.readouterr().out
        else:
            parse(block)
            printed = None
    for block in blocks(page):
        sys.modules.pop(Path(block.file).stem, None)
    if page == README:
        assert 0 < namespace["score"].regret < 0.05


def test_the_readmes_figures_stand_on_the_pages_that_they_link_to():
    def figures(text):
        return set(re.findall(r"\d+(?:[.,]\d+|e-\d+)?", text))

    headlines = re.findall(r"^- (\*\*.*?)\[More\]\(([^)#]+)", read(README), re.MULTILINE | re.DOTALL)
    assert len(headlines) >= 3
    for headline, page in headlines:
        assert figures(headline) - figures(read(ROOT / page)) == set(), headline


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", read(page)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page_and_notebook():
    listed = {ROOT / link for link in re.findall(r"^\| \[.+?\]\((.+?)\)", read(README), re.MULTILINE)}
    assert listed == {*PAGES[1:], *ROOT.glob("notebooks/*.ipynb")}


def test_the_references_list_every_command_and_package():
    assert re.findall(r"^\| `smgym (\w+)`", read(ROOT / "docs/commands.md"), re.MULTILINE) == list(COMMANDS)
    assert sorted(re.findall(r"\]\(api/(.+?)\.rst\)", read(ROOT / "docs/api.md"))) == sorted(PACKAGES)
