import sys

import pytest

from smgym.experiments.factories import import_factory, source_of


def test_the_source_follows_imports_of_neighbours(tmp_path, monkeypatch):
    files = {
        "lab/__init__.py": "",
        "lab/main.py": "import json, numpy\nfrom .nets import small\ndef make(scenario):\n    import lab_tools\n",
        "lab/nets/__init__.py": "",
        "lab/nets/small.py": "from ..shared import WIDTH\n",
        "lab/shared.py": "WIDTH = 3\n",
        "lab_tools.py": "import lab.main\n",
    }
    for name, text in (files | {"lab/unused.py": "", "other.py": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    import_factory("lab.main:make")

    source = source_of("lab.main:make")
    assert source.files == {name: text.encode() for name, text in files.items()}
    assert source.is_at_hand()
    (tmp_path / "lab/shared.py").write_text("WIDTH = 4\n")
    assert not source.is_at_hand()
    source.unpack(tmp_path)
    assert source.is_at_hand()


def test_the_current_folder_wins_over_an_installed_module(tmp_path, monkeypatch):
    (tmp_path / "tabnanny.py").write_text("def make(scenario):\n    return 'ours'\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    try:
        assert import_factory("tabnanny:make")(None) == "ours"
    finally:
        sys.modules.pop("tabnanny", None)
    assert sys.path[-1] == str(tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def make(:", "SyntaxError"),
        ("import sys\nsys.exit(1)", r"SystemExit: 1 \(broken.py, line 2\)"),
        ("import not_installed_anywhere", "No module named 'not_installed_anywhere'"),
        ("", "has no attribute 'make'"),
        ("make = 3", "must be a function"),
    ],
)
def test_a_broken_module_gives_one_message(tmp_path, monkeypatch, text, cause):
    (tmp_path / "broken.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    sys.modules.pop("broken", None)
    with pytest.raises(ValueError, match=cause):
        import_factory("broken:make")
