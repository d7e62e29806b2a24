"""This module reads and writes users' files, whole or not at all, with errors that name the file."""

import math
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from smgym.support import checks
from smgym.support.permissions import copy_permissions, restrict_to_readers_of

PathLike = str | os.PathLike[str]

SCRATCH_PREFIX = ".partial-"
# Folders of a set of files: the new set while it is written and once it is whole, and the set that it replaces.
_WRITING, _WHOLE, _REPLACED = ".smgym-writing", ".smgym-whole", ".smgym-replaced"


def check_readable(path: PathLike, what: str, max_bytes: int) -> Path:
    """Refuse a missing or oversized file before any of it is read."""
    path = _as_path(path)
    if not path.is_file():
        raise ValueError(f"{what} {path} {'is not a regular file' if path.exists() else 'does not exist'}")
    if not os.access(path, os.R_OK):
        raise ValueError(f"{what} {path} cannot be read: permission denied")
    size = path.stat().st_size
    if size > max_bytes:
        raise ValueError(f"{what} {path} has {math.ceil(size / 2**20):,} MiB; the limit is {max_bytes >> 20:,} MiB")
    return path


def check_writable(path: PathLike, *, spare: PathLike | None = None) -> Path:
    """Refuse an output file that cannot be written or is the input `spare`, so that callers fail before long work."""
    path = _as_path(path)
    if spare is not None and path.exists() and os.path.exists(spare) and path.samefile(spare):
        raise ValueError(f"cannot write {path}: that would overwrite the input file {spare}")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is {'a folder' if path.is_dir() else 'not a regular file'}")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: permission denied in {folder}")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"cannot write {path}: it is read-only")
    try:
        probe_folder(folder)
    except OSError as error:
        raise ValueError(f"cannot write {path}: no file can be made in {folder} ({error.strerror})") from None
    return path


def probe_folder(folder: Path) -> None:
    """Raise `OSError` if no file can be made in the folder.

    Permissions tell nothing of a read-only disk, or of any folder on Windows, where `tempfile` would retry for ever.
    """
    probe = _scratch_in(folder)
    probe.touch(0o600, exist_ok=False)
    probe.unlink(missing_ok=True)


@contextmanager
def atomic_path(path: PathLike, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds.

    The file keeps its permissions, unless it is to be `private`: for its owner alone.
    """
    path = check_writable(path).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = _scratch_in(path.parent, path.suffix)
    try:
        # Only its owner can read the new text of an existing file, until it takes that file's permissions.
        scratch.touch(0o600 if private or path.exists() else 0o666, exist_ok=False)
        yield scratch
        _flush(scratch)
        if path.exists() and not private:
            copy_permissions(path, scratch)
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


class FileSet:
    """A FileSet gathers the files of one run for `replacing_files`. `paths` has where each will be, by its name."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.paths: dict[str, Path] = {}
        self._sources: dict[str, list[Path]] = {}
        self._leftovers: list[Path] = []

    def add(self, name: str, *, as_private_as: Iterable[PathLike] = ()) -> Path:
        """Return the path at which to write the file `name`, to be no more readable than any of `as_private_as`."""
        if Path(name).name != name:
            raise ValueError(f"cannot write {checks.shown(name)} in {self.folder}: it is not a plain file name")
        self.paths[name] = check_writable(self.folder / name)
        self._sources[name] = [Path(source) for source in as_private_as]
        return self.folder / _WRITING / name

    def discard(self, *patterns: str, spare: Iterable[PathLike] = ()) -> None:
        """Let an earlier run's files with these names or shell patterns go with its set, except those in `spare`."""
        spared = {Path(path).resolve() for path in spare}
        for path in self.folder.iterdir():
            matches = any(path.name == pattern or fnmatchcase(path.name, pattern) for pattern in patterns)
            if matches and path.is_file() and path.resolve() not in spared:
                self._leftovers.append(path)

    def commit(self) -> None:
        """Set the old files aside before any new one appears, so that the folder never holds files of both."""
        for name, path in self.paths.items():
            new = self.folder / _WRITING / name
            _flush(new)
            if path.exists():
                copy_permissions(path, new)
            for source in self._sources[name]:
                restrict_to_readers_of(source, new)
        (self.folder / _REPLACED).mkdir(0o700)
        links = {path for path in self.paths.values() if path.is_symlink()}  # they stay, and are written through
        for path in {*self.paths.values(), *self._leftovers} - links:
            if path.exists():
                path.replace(self.folder / _REPLACED / path.name)
        (self.folder / _WRITING).rename(self.folder / _WHOLE)


@contextmanager
def replacing_files(folder: PathLike) -> Iterator[FileSet]:
    """Yield a `FileSet`, whose files replace an earlier run's in `folder` together, and only if the block succeeds.

    Another run's block for this folder waits until this one ends. If a process is killed while the files are being
    renamed, the folder shows a part of one set, and the next call first makes that set whole.
    """
    files = FileSet(check_writable(_as_path(folder) / SCRATCH_PREFIX).parent)
    files.folder.mkdir(parents=True, exist_ok=True)
    with locked(files.folder):
        _settle(files.folder)
        try:
            (files.folder / _WRITING).mkdir(0o700)
            yield files
            files.commit()
        except OSError as error:
            latest = next(reversed(files.paths.values()), files.folder)
            if error.errno and (error.filename is None or _WRITING in str(error.filename)):
                error.filename = str(files.paths.get(Path(error.filename or "").name, latest))
            raise
        finally:
            _settle(files.folder)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other block holds the folder, and hold it. The system frees it if the process is killed."""
    if sys.platform == "win32":
        while True:
            with suppress(FileExistsError):
                handle = os.open(folder / ".smgym-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
                break
            time.sleep(0.1)
    else:
        handle = os.open(folder, os.O_RDONLY)
    try:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def as_csv_text(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _settle(folder: Path) -> None:
    """Bring in the new set if it is whole, or else put back what was set aside of the old."""
    kept = folder / (_WHOLE if (folder / _WHOLE).exists() else _REPLACED)
    for path in list(kept.glob("*")):
        target = (folder / path.name).resolve()
        if target.parent != folder.resolve():  # a link, perhaps to another disk
            with atomic_path(target, private=True) as scratch:
                shutil.copy(path, scratch)
        else:
            path.replace(target)
    for name in (_WRITING, _REPLACED, _WHOLE):  # in this order, a kill here brings back nothing old
        if (folder / name).exists():
            shutil.rmtree(folder / name)


def _scratch_in(folder: Path, suffix: str = "") -> Path:
    return folder / f"{SCRATCH_PREFIX}{secrets.token_hex(6)}{suffix}"


def _flush(path: Path) -> None:
    with path.open("rb+") as written:
        try:
            os.fsync(written.fileno())
        except OSError as error:
            error.filename = str(path)
            raise


def _as_path(path: PathLike) -> Path:
    """Refuse what cannot name a file: a wrong type, a name too long, a loop of links, a closed folder."""
    try:
        Path(path).stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise ValueError(f"cannot use the path {path}: {error.strerror}") from None
    except (TypeError, ValueError):
        raise ValueError(f"{checks.shown(path)} is not a file's path") from None
    return Path(path)
