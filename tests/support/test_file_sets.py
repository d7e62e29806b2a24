"""A run's files are replaced as a set."""

import errno
import itertools
import os
import threading
from pathlib import Path

import pytest

from smgym.support.files import atomic_path, replacing_files

OLD = {"a.csv": "old", "b.png": "old", "dp-0.3.npz": "old"}
NEW = {"a.csv": "new", "b.png": "new", "c.toml": "new"}
MINE = {"notes.txt": "mine", "dp-mine.npz": "mine"}


def save(folder, contents):
    with replacing_files(folder) as files:
        files.discard("c.toml", "dp-[0-9]*.npz")
        for name, text in contents.items():
            files.add(name).write_text(text)
    return files


def shown(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def used(folder):
    folder.mkdir(exist_ok=True)
    for name, text in (OLD | MINE).items():
        (folder / name).write_text(text)
    return folder


def test_leftovers_go_and_other_files_stay(tmp_path):
    files = save(used(tmp_path), NEW)
    assert shown(tmp_path) == NEW | MINE
    assert len(list(tmp_path.iterdir())) == len(NEW | MINE)
    assert files.paths == {name: tmp_path / name for name in NEW}


def test_an_input_is_spared(tmp_path):
    with replacing_files(used(tmp_path)) as files:
        files.discard("*.npz", spare=[tmp_path / "dp-mine.npz"])
    assert [path.name for path in tmp_path.glob("*.npz")] == ["dp-mine.npz"]


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_full_disk_keeps_the_old_set_and_names_the_file(tmp_path, is_nested):
    def fill():
        with replacing_files(used(tmp_path)) as files:
            files.add("a.csv").write_text("new")
            path = files.add("b.png")
            if is_nested:
                with atomic_path(path):
                    raise OSError(errno.ENOSPC, "No space left on device")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space") as caught:
        fill()
    assert str(tmp_path / "b.png") in str(caught.value)
    assert shown(tmp_path) == OLD | MINE
    assert len(list(tmp_path.iterdir())) == len(OLD | MINE)


@pytest.mark.skipif(os.name == "nt", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_step_mixes_nothing_and_loses_nothing(tmp_path):
    def save_until(folder, last_step):
        steps = itertools.count()

        def mortal(function):
            return lambda *arguments, **keywords: (
                os._exit(9) if next(steps) == last_step else function(*arguments, **keywords)
            )

        for name in ("replace", "rename", "unlink", "rmdir", "mkdir"):
            setattr(os, name, mortal(getattr(os, name)))
        save(folder, NEW)

    endings = []
    for last_step in itertools.count():
        folder = used(tmp_path / str(last_step))
        if not (child := os.fork()):
            try:
                save_until(folder, last_step)
            finally:
                os._exit(0)
        if os.waitpid(child, 0)[1] == 0:
            break
        assert not {"old", "new"} <= set(shown(folder).values())
        with replacing_files(folder):
            endings.append({name: text for name, text in shown(folder).items() if not name.startswith(".")})
    assert all(ending in (OLD | MINE, NEW | MINE) for ending in endings)
    assert (endings[0], endings[-1]) == (OLD | MINE, NEW | MINE)


def test_a_second_run_waits_for_the_first(tmp_path):
    second = threading.Thread(target=save, args=(tmp_path, NEW))
    with replacing_files(tmp_path) as files:
        second.start()
        second.join(0.2)
        assert second.is_alive()
        for name, text in OLD.items():
            files.add(name).write_text(text)
    second.join()
    assert shown(tmp_path) == NEW


def test_links_and_permissions_are_kept(tmp_path):
    folder, elsewhere = used(tmp_path / "out"), tmp_path / "elsewhere"
    elsewhere.touch(0o640)
    (folder / "c.toml").symlink_to(elsewhere)
    (folder / "a.csv").chmod(0o600)
    save(folder, NEW)
    assert (elsewhere.read_text(), elsewhere.stat().st_mode & 0o777) == ("new", 0o640)
    assert (folder / "a.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("file_mode", "folder_mode", "expected"),
    [(0o644, 0o755, 0o644), (0o600, 0o755, 0o600), (0o440, 0o755, 0o640), (0o644, 0o700, 0o600)],
)
def test_a_file_is_no_more_readable_than_its_source(tmp_path, file_mode, folder_mode, expected):
    source, out = used(tmp_path / "in") / "notes.txt", used(tmp_path / "out")
    for path, mode in ((source, file_mode), (source.parent, folder_mode), (out / "a.csv", 0o644)):
        path.chmod(mode)
    with replacing_files(out) as files:
        path = files.add("a.csv", as_private_as=[source])
        path.write_text("demand")
        assert path.parent.stat().st_mode & 0o077 == 0
    assert (out / "a.csv").stat().st_mode & 0o777 == expected


def test_a_name_cannot_leave_the_folder(tmp_path):
    with pytest.raises(ValueError, match="plain file name"):
        save(tmp_path / "out", {str(Path("..", "a.csv")): "new"})
