"""Reading and writing users' files: whole or not at all, and with errors that name the file."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_readable(path: PathLike, what: str, max_bytes: int) -> Path:
    """Refuse a missing or oversized file before any of it is read."""
    path = Path(path)
    if not path.is_file():
        raise ValueError(f"{what} {path} {'is not a regular file' if path.exists() else 'does not exist'}")
    if not os.access(path, os.R_OK):
        raise ValueError(f"{what} {path} cannot be read: permission denied")
    size = path.stat().st_size
    if size > max_bytes:
        raise ValueError(f"{what} {path} has {size / 2**20:,.0f} MiB; the limit is {max_bytes >> 20:,} MiB")
    return path


def check_writable(path: PathLike) -> Path:
    """Refuse an output file that cannot be written, so that callers can fail before long work."""
    path = Path(path)
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is {'a folder' if path.is_dir() else 'not a regular file'}")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: permission denied in {folder}")
    return path


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    path = check_writable(path).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{secrets.token_hex(6)}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def as_csv_text(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
