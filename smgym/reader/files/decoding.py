"""This module turns the bytes of a file into UTF-8 with Unix line ends."""

import codecs

from smgym.reader.common import Context, NoReadingsError, flag, quoted
from smgym.reader.common.words import known_words

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TABLES = {
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"<!DOCTYPE html": "a web page",
    b"<html": "a web page",
    b"<table": "a web page",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"{": "JSON",
    b"[{": "JSON",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949")
_HEAD_BYTES = 8192


def to_utf8(raw: bytes, context: Context) -> bytes:
    head = raw[:64].removeprefix(codecs.BOM_UTF8).lstrip().lower()
    what = next((what for start, what in _NOT_TABLES.items() if head.startswith(start.lower())), None)
    if what := "a tar archive" if raw[257:262] == b"ustar" else what:
        raise NoReadingsError(
            f"the file is {what}, not a table; unpack it or save it as CSV, "
            "or load it with pandas and pass the frame to read_meter"
        )
    encoding = context.layout.encoding or _marked_encoding(raw) or "utf-8"
    is_legacy = False
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {quoted(encoding)}; try utf-8, utf-16 or cp1252") from None
    except UnicodeError as error:
        if context.layout.encoding or encoding != "utf-8":
            raise ValueError(f"the file is not valid {encoding}; pass {flag('encoding')}") from error
        text, encoding = _decode_legacy(raw)
        is_legacy = encoding in _CODE_PAGES and "\ufffd" not in text
        context.note(
            f"The file is not valid UTF-8 and was read as {encoding}, which changes no number. "
            f"If names look wrong, pass {flag('encoding')}."
        )
    context.understood["encoding"] = encoding
    context.record_key("encoding", encoding if is_legacy else None)  # Unicode shows itself
    data = text.removeprefix("\ufeff").encode(errors="replace")
    del text
    return data.replace(b"\0", b"").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:_HEAD_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # digits in UTF-16 have a zero in every other byte
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(raw: bytes) -> tuple[str, str]:
    """Decode UTF-8 with a few stray bytes, or else the code page in which the first lines make most sense."""
    head = raw[:_HEAD_BYTES]
    letters = [letter for letter in head.decode(errors="replace") if not letter.isascii()]
    if 10 * letters.count("\ufffd") < len(letters):
        strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return raw.decode(errors="surrogateescape").translate(strays), "utf-8 with some cp1252"
    lines = head.splitlines()[:20]
    page = max(_CODE_PAGES, key=lambda page: sum(known_words(line.decode(page, "replace")) for line in lines))
    return raw.decode(page, errors="replace"), page
