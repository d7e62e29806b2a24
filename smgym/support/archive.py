"""This module reads and writes a zip of `.npy` arrays and a JSON header, with no pickle. `numpy.load` opens it too."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from smgym._version import __version__
from smgym.support import checks
from smgym.support.files import PathLike, atomic_path, check_readable

_HEADER = "header.json"
_NUMBER_TYPES = {"b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8"}


class Format(NamedTuple):
    """Files of a `noun` have `smgym-noun` as their header's format, and its `keys` with values of these types."""

    noun: str
    newest_version: int
    keys: Mapping[str, type]
    max_bytes: int
    max_header_bytes: int


class Archive(NamedTuple):
    header: dict[str, Any]  # plain JSON values
    arrays: dict[str, np.ndarray]

    def array(self, name: str, *shape: int | None) -> np.ndarray:
        return checked_array(self.arrays, name, shape, "the rest of the file")


def checked_array(arrays: Mapping[str, np.ndarray], name: str, shape: tuple[int | None, ...], rest: str) -> np.ndarray:
    """Return a stored array, checked to be finite and of `shape`, where `None` is any length."""
    array = arrays.get(name)
    if array is None:
        raise ValueError(f"it has no array {name!r}")
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True)):
        raise ValueError(f"its array {name!r} has shape {array.shape}, which does not fit {rest}")
    if not np.isfinite(array).all():
        raise ValueError(f"its array {name!r} contains NaN or infinity")
    return array


def write_archive(path: PathLike, form: Format, version: int, contents: Archive) -> None:
    first = {"format": f"smgym-{form.noun}", "format_version": version, "smgym_version": __version__}
    text = json.dumps(first | contents.header)
    # Allow each member a kibibyte of headers.
    size = len(text) + sum(array.nbytes for array in contents.arrays.values()) + 1024 * (len(contents.arrays) + 1)
    if size > form.max_bytes:
        raise ValueError(f"cannot write {path}: the {form.noun} is past the limit of {form.max_bytes >> 20:,} MiB")
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        # Members carry no date, so that the same contents give the same file.
        archive.writestr(zipfile.ZipInfo(_HEADER), text, zipfile.ZIP_DEFLATED)
        for name, array in contents.arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


@contextmanager
def reading_archive(path: PathLike, form: Format) -> Iterator[Archive]:
    """Yield the file's contents. A `ValueError` in the block is reported as a fault of the file."""
    check_readable(path, f"{form.noun} file", form.max_bytes)
    with checks.adding_to_errors(before=f"cannot load the {form.noun} file {path}: "):
        yield _read(path, form)


def _read(path: PathLike, form: Format) -> Archive:
    noun = form.noun
    try:
        with open(path, "rb") as stream, zipfile.ZipFile(stream) as archive:
            stream.seek(0)
            if stream.read(2) != b"PK":  # zipfile would pass over whatever stands before the archive
                raise ValueError(f"it is damaged or is not a {noun} (it does not start as a zip archive does)")
            members = archive.infolist()
            if _HEADER not in archive.namelist():
                raise ValueError(f"it is an archive, but not a {noun} saved by smgym")
            unpacked = sum(m.file_size for m in members)
            if unpacked > form.max_bytes or archive.getinfo(_HEADER).file_size > form.max_header_bytes:
                raise ValueError(f"it unpacks past the limit of {form.max_bytes >> 20:,} MiB, or has a huge header")
            if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
                raise ValueError("it is compressed by a method other than deflate")
            header = _read_header(archive)
            found = header.get("format") if isinstance(header, dict) else None
            if found != f"smgym-{noun}":
                other = f", but of an {checks.shown(found)}" if str(found).startswith("smgym-") else ""
                raise ValueError(f"its header is not that of an smgym {noun}{other}")
            checks.format_version(header.get("format_version"), form.newest_version)
            for key, kind in form.keys.items():
                if not isinstance(header.get(key), kind):
                    raise ValueError(f"its header has no valid {key!r}")
            arrays = {m.filename[:-4]: _read_array(archive, m) for m in members if m.filename.endswith(".npy")}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError) as error:
        raise ValueError(f"it is damaged or is not a {noun} ({error})") from None
    return Archive(header, arrays)


def _read_header(archive: zipfile.ZipFile) -> Any:
    with archive.open(_HEADER) as stream:
        text = stream.read(archive.getinfo(_HEADER).file_size)
    with checks.adding_to_errors(before="its header is damaged (", after=")"):
        return json.loads(text)


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    # The header is checked against the bytes at hand, because `numpy.load` would allocate whatever it claims.
    with archive.open(member) as stream:
        try:
            np.lib.format.read_magic(stream)
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
        except Exception:  # NumPy's parser lets errors of many kinds through
            raise ValueError(f"{member.filename} is damaged") from None
        data = stream.read(member.file_size)
    is_shape = all(type(length) is int and length >= 0 for length in shape)
    if not is_shape or dtype.str[1:] not in _NUMBER_TYPES or math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError(f"{member.filename} is not a whole array of plain numbers")
    array = np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C")
    return array.astype(dtype.newbyteorder("="), order="C")
