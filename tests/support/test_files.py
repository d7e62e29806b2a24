import os
import tempfile
import types

import pytest

from smgym.support.files import as_csv_text, atomic_path, check_readable, check_writable


def write(path, text, interrupt=False):
    with atomic_path(path) as scratch:
        scratch.write_text(text)
        if interrupt:
            raise KeyboardInterrupt


def test_a_write_is_whole_or_not_at_all(tmp_path):
    path = tmp_path / "new" / "folder" / "file.txt"
    write(path, "first")
    with pytest.raises(KeyboardInterrupt):
        write(path, "second", interrupt=True)
    assert path.read_text() == "first"
    assert list(path.parent.iterdir()) == [path]


def test_a_write_follows_a_link_and_keeps_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write(link, "new")
    assert link.is_symlink()
    assert target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o600


def test_the_scratch_copy_of_a_private_file_is_private(tmp_path):
    private, new, plain = tmp_path / "masked.csv", tmp_path / "new.csv", tmp_path / "plain.csv"
    private.touch(0o600)
    with atomic_path(private) as scratch:
        scratch.write_text("demand")
        assert scratch.stat().st_mode & 0o077 == 0
    write(new, "text")
    plain.touch()
    assert new.stat().st_mode == plain.stat().st_mode


def test_a_file_keeps_its_group(tmp_path):
    path = tmp_path / "shared"
    path.touch(0o640)
    other = next(iter(set(os.getgroups()) - {path.stat().st_gid}), path.stat().st_gid + 1)
    try:
        os.chown(path, -1, other)
    except OSError:
        pytest.skip("this user has one group")
    write(path, "new")
    assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (other, 0o640)


def test_what_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "file").touch()
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("", "a folder"), ("file/inside", "not a folder"), ("pipe", "not a regular file")):
        with pytest.raises(ValueError, match=cause):
            check_writable(tmp_path / name)


def test_a_read_only_file_is_not_replaced(tmp_path):
    (tmp_path / "kept").touch(0o444)
    if os.access(tmp_path / "kept", os.W_OK):
        pytest.skip("permissions do not bind this user")
    with pytest.raises(ValueError, match="read-only"):
        write(tmp_path / "kept", "new")


def test_what_cannot_be_read_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(bytes(2**20 + 1))
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("none", "does not exist"), ("", "regular"), ("pipe", "regular"), ("big", "limit is 1 MiB")):
        with pytest.raises(ValueError, match=f"meter file .*{cause}"):
            check_readable(tmp_path / name, "meter file", 2**20)


def test_what_is_no_path_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for path in (None, 3, "a\0b", tmp_path / ("x" * 300), tmp_path / "loop"):
        with pytest.raises(ValueError, match="path"):
            check_writable(path)
        with pytest.raises(ValueError, match="path"):
            check_readable(path, "file", 1)


def test_only_formulas_are_quoted_in_csv():
    for formula in ("=1+1", "+1", "-1", "@SUM(A1)", "\t=1"):
        assert as_csv_text(formula) == "'" + formula
    assert as_csv_text("tp-best") == "tp-best"


def test_a_closed_folder_on_windows_is_refused_at_once(tmp_path, monkeypatch):
    """There `os.access` allows every folder, and `tempfile` takes a refusal for a name in use and tries another."""
    attempts = []

    def refuse(*arguments, **keywords):
        attempts.append(arguments)
        assert len(attempts) < 10
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(
        tempfile, "_os", types.SimpleNamespace(**vars(os) | {"name": "nt", "open": refuse, "O_TEMPORARY": 0})
    )
    monkeypatch.setattr(tempfile, "TemporaryFile", tempfile.NamedTemporaryFile)
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(ValueError, match="no file can be made"):
        check_writable(tmp_path / "results.csv")
