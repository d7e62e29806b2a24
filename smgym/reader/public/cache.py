"""This module keeps the public homes' files in a cache, which it fills by download or from the user's own copies."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from smgym.reader.public.catalogue import PublicFile
from smgym.support import checks
from smgym.support.files import PathLike, atomic_path, check_writable

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = (5, 15)  # to connect, and between bytes
_MOST_FILES_SEARCHED = 200_000


def cache_folder() -> Path:
    """Return the folder that `SMGYM_DATA` names, or else smgym's within the user's cache folder."""
    if folder := os.environ.get("SMGYM_DATA"):
        return Path(folder).expanduser()
    import pooch

    return pooch.os_cache("smgym")


def cached_path(file: PublicFile) -> Path:
    return cache_folder() / file.data_set / file.name


def is_cached(file: PublicFile) -> bool:
    return _content_if_same(cached_path(file), file) is not None


def fetch_files(files: Iterable[PublicFile]) -> list[Path]:
    """Return the files' paths in the cache, after downloading any that is missing or damaged."""
    files = list(files)
    if missing := [file for file in dict.fromkeys(files) if not is_cached(file)]:
        with _progress_bar(sum(file.size for file in missing)) as advance:
            for file in missing:
                _download(file, advance)
    return [cached_path(file) for file in files]


def take_files(folder: PathLike, files: Iterable[PublicFile]) -> list[PublicFile]:
    """Copy into the cache those of the files that are anywhere in a folder, under any name, and return them."""
    if not os.path.exists(folder):
        raise ValueError(f"the folder {folder} does not exist")
    wanted, taken = list(dict.fromkeys(files)), []
    for path in _files_within(Path(folder)):
        for file in wanted:
            if file not in taken and (content := _content_if_same(path, file)) is not None:
                if not is_cached(file):
                    with atomic_path(cached_path(file)) as scratch:
                        scratch.write_bytes(content)
                taken.append(file)
    return taken


def _files_within(folder: Path) -> list[Path]:
    paths = [] if folder.is_dir() else [folder]
    for parent, _, names in os.walk(folder):
        paths += [Path(parent, name) for name in names]
        if len(paths) > _MOST_FILES_SEARCHED:
            raise ValueError(f"{folder} holds over {_MOST_FILES_SEARCHED:,} files; give a folder nearer to the data")
    return paths


def _content_if_same(path: Path, file: PublicFile) -> bytes | None:
    try:
        content = path.read_bytes() if path.stat().st_size == file.size and path.is_file() else b""
    except OSError:
        return None
    return content if hashlib.sha256(content).hexdigest() == file.sha256 else None


def _download(file: PublicFile, advance: Callable[[int], None]) -> None:
    host, path = os.environ.get("SMGYM_DATA_URL") or _HOST, cached_path(file)
    remedy = f"Get {_HOST}/{file.address} another way, and run `smgym data --from FOLDER`"
    if host == "none":
        raise ValueError(f"{path} is missing or damaged, and SMGYM_DATA_URL=none forbids a download. {remedy}")
    with checks.adding_to_errors(after="; set SMGYM_DATA to another folder"):
        check_writable(path)
    import pooch

    def downloader(url: str, scratch: str, _: object) -> None:
        os.remove(scratch)  # Pooch made it for its owner alone, and a cache may be shared
        with open(scratch, "xb") as stream:
            receiver = _Receiver(stream, file.size, advance)
            pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=1 << 16)(url, receiver, None)

    logger = pooch.get_logger()
    level = logger.level
    try:
        logger.setLevel("WARNING")
        pooch.retrieve(f"{host.rstrip('/')}/{file.address}", file.sha256, path.name, path.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot download {file.name}: {_cause(error)}. Nothing of it was kept. {remedy}") from error
    finally:
        logger.setLevel(level)


def _cause(error: Exception) -> str:
    """Say in a few words why a download failed. The errors of Requests are all `OSError`s."""
    if not isinstance(error, OSError):
        return "what the server sent has the wrong checksum"
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    if isinstance(error, ValueError):
        return "SMGYM_DATA_URL is no address of a web server"
    return error.strerror or f"the server cannot be reached, or broke off ({type(error).__name__})"


class _Receiver:
    """A _Receiver writes a download to a stream, reports its progress, and stops it past the file's known size."""

    def __init__(self, stream: BinaryIO, size: int, advance: Callable[[int], None]) -> None:
        self._stream, self._size, self._advance, self.flush = stream, size, advance, stream.flush

    def write(self, chunk: bytes) -> None:
        if self._stream.tell() + len(chunk) > self._size:
            raise ValueError("the file is too long")
        self._advance(self._stream.write(chunk))


@contextmanager
def _progress_bar(total_bytes: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar on standard error, which shows only in a terminal or a notebook."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress

    console = Console(stderr=True)
    console.quiet = not (console.is_terminal or console.is_jupyter)
    columns = "Downloading", BarColumn(), DownloadColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=console.quiet) as bar:
        task = bar.add_task("", total=total_bytes)
        yield lambda count: bar.advance(task, count)
