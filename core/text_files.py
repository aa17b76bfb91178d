"""Reading text as editors and spreadsheets save it."""

import codecs
from pathlib import Path
from typing import TextIO

from peerwatt.core.errors import InputError
from peerwatt.core.limits import MOST_TEXT_BYTES, check_size

_OPENING_BYTES = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending as a newline."""
    check_size(path, MOST_TEXT_BYTES)
    with open_text(path) as opened:
        return opened.read().rstrip("\x1a")


def open_text(path: Path) -> TextIO:
    """Such a file, to be read a line at a time."""
    return path.open(encoding=encoding_of(path), errors=_STRAY_BYTES)


def encoding_of(path: Path) -> str:
    """The encoding that fits the opening of a file."""
    check_size(path)
    try:
        with path.open("rb") as opened:
            raw = opened.read(_OPENING_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path}: is a workbook or an archive, not text; unpack it or save it as CSV")
    for encoding in _encodings(raw):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(raw, final=len(raw) < _OPENING_BYTES)
        except UnicodeError:
            continue
        if "\0" in text:
            break
        is_one_line = len(raw) == _OPENING_BYTES and "\n" not in text and "\r" not in text
        if is_one_line and text.lstrip()[:1] not in "<{[":
            raise InputError(f"{path}: has no line break in its first {_OPENING_BYTES:,} bytes; give a table")
        return encoding
    raise InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252")


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """A file that opened as UTF-8 may show itself to be Windows-1252 only further on."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


_STRAY_BYTES = "peerwatt-windows-1252"
codecs.register_error(_STRAY_BYTES, _as_windows_text)


def _encodings(raw: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    if b"\0" in raw[:2]:
        return ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    return ["utf-8-sig", "cp1252"]
