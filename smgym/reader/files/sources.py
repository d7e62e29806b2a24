"""This module unpacks paths into documents: files, folders, gzip and zip, all held to one limit of size."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from smgym.reader.common import Context, listed, quoted
from smgym.reader.common.limits import MAX_BYTES, MAX_FILES
from smgym.support.files import PathLike, check_readable

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|log|nem12|xls[xmb]?|ods|xml|zip|gz|\d+))?", re.IGNORECASE)
_ZIP, _GZIP, _OLD_WORKBOOK = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
_MOST_NESTING = 3
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, OverflowError, ValueError)


class Document(NamedTuple):
    name: str
    data: bytes
    is_optional: bool  # one of a folder or an archive, which may well hold no readings
    workbook_bytes: int = 0  # unpacked; 0 if this is no workbook


class SizeLimit:
    """A SizeLimit counts down the bytes and files that may still be read."""

    def __init__(self) -> None:
        self.bytes, self.files = MAX_BYTES, MAX_FILES

    def check(self, size: int, name: str) -> None:
        if size > self.bytes:
            raise ValueError(f"{quoted(name)} takes the unpacked size past the limit of {MAX_BYTES >> 20} MiB")

    def spend(self, size: int, name: str) -> None:
        self.check(size, name)
        self.bytes, self.files = self.bytes - size, self.files - 1
        if self.files < 0:
            raise ValueError(f"there are more files and sheets than the limit of {MAX_FILES:,}")


def meter_files(paths: Sequence[PathLike], context: Context | None = None) -> dict[Path, bool]:
    """Return the files that the paths stand for, each with whether it came from a folder."""
    files: dict[Path, bool] = {}
    for path in paths:
        if not os.path.isdir(path):
            files[check_readable(path, "meter file", MAX_BYTES)] = False
            continue
        found = sorted(_in_folder(Path(path)), key=_natural_order)
        others = {file for file in found if not (_SUFFIXES.fullmatch(file.suffix) and file.is_file())}
        if len(others) == len(found):
            raise ValueError(f"folder {path} holds no text table, workbook, archive or XML file")
        if others and context:
            context.note(f"Passed over, as no meter file is named so: {listed(sorted(file.name for file in others))}.")
        files |= {check_readable(file, "meter file", MAX_BYTES): True for file in found if file not in others}
    return files


def _in_folder(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise ValueError(f"folder {error.filename} cannot be read: {error.strerror}")

    count = 0
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        count += len(names) + len(folders)
        if count > MAX_FILES:
            raise ValueError(f"folder {folder} holds more files than the limit of {MAX_FILES:,}")
        yield from (Path(parent, name) for name in names if not _is_hidden(name))


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) and name not in (".", "..")


def _natural_order(path: object) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))


def documents(paths: Sequence[PathLike], limit: SizeLimit, context: Context) -> Iterator[Document]:
    files = meter_files(paths, context)
    if (size := sum(file.stat().st_size for file in files)) > MAX_BYTES:
        raise ValueError(f"the files have {size >> 20:,} MiB together; the limit is {MAX_BYTES >> 20} MiB")
    are_alike = len({file.name for file in files}) < len(files)
    for file, is_optional in files.items():
        name = f"{file.parent.name}/{file.name}" if are_alike else file.name
        yield from _unpacked(Document(name, file.read_bytes(), is_optional), limit, _MOST_NESTING)


def _unpacked(document: Document, limit: SizeLimit, depth: int) -> Iterator[Document]:
    name, data = document.name, document.data
    if not data.startswith((*_ZIP, _GZIP)):
        limit.spend(len(data), name)
        yield document._replace(workbook_bytes=len(data) * data.startswith(_OLD_WORKBOOK))
        return
    if depth < 0:
        raise ValueError(f"{quoted(name)} is in archives nested more than {_MOST_NESTING} deep; unpack it")
    limit.spend(len(data) if depth < _MOST_NESTING else 0, name)  # an archive within another is unpacked data
    members = _gunzipped(document, limit) if data.startswith(_GZIP) else _unzipped(document, limit)
    for member in members:
        if member.workbook_bytes:
            limit.spend(member.workbook_bytes, name)
            yield member
        else:
            yield from _unpacked(member, limit, depth - 1)


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"the archive or workbook {quoted(name)} is damaged: {error}") from None


def _gunzipped(document: Document, limit: SizeLimit) -> list[Document]:
    with _damage_named(document.name), gzip.GzipFile(fileobj=io.BytesIO(document.data)) as stream:
        size = stream.seek(limit.bytes + 1)  # counts the bytes, and keeps none
    limit.check(size, document.name)
    with gzip.GzipFile(fileobj=io.BytesIO(document.data)) as stream:
        return [document._replace(data=stream.read())]


def _unzipped(document: Document, limit: SizeLimit) -> list[Document]:
    name = document.name
    if document.data.count(b"PK\x01\x02") > 2 * MAX_FILES:  # each entry of the directory starts so
        raise ValueError(f"{quoted(name)} holds more files than the limit of {MAX_FILES:,}")
    with _damage_named(name):
        archive = zipfile.ZipFile(io.BytesIO(document.data))
    members = [member for member in archive.infolist() if not member.filename.endswith("/")]
    size = sum(member.file_size for member in members)
    limit.check(size, name)
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return [document._replace(workbook_bytes=size + 1)]
    members = [member for member in members if not any(map(_is_hidden, PurePosixPath(member.filename).parts))]
    if not members:
        raise ValueError(f"the archive {quoted(name)} is empty")
    is_optional = document.is_optional or len(members) > 1
    members.sort(key=lambda member: _natural_order(member.filename))
    return [Document(member.filename, _member(archive, member, name), is_optional) for member in members]


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    # With other methods zipfile unpacks all that there is, whatever size the archive declares.
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{quoted(member.filename)} has a password or an unusual compression; unpack it first")
    with _damage_named(name), archive.open(member) as stream:
        return stream.read(member.file_size + 1)
