"""Reading text as editors and spreadsheets save it."""

import io
from pathlib import Path

import chardet

from peerwatt.core.errors import InputError
from peerwatt.core.limits import MOST_TEXT_BYTES, check_size

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending as a newline."""
    check_size(path, MOST_TEXT_BYTES)
    return open_text(path).read()


def open_text(path: Path, first_bytes: int = -1) -> io.TextIOWrapper:
    """Such a file, or only its `first_bytes`, to be read a line at a time. It need not be closed."""
    try:
        with path.open("rb") as opened:
            raw = opened.read(first_bytes).rstrip(b"\x1a")  # the end-of-file mark of DOS
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=path) from None
    encoding = chardet.detect(raw, max_bytes=len(raw) + 1, include_encodings=_ENCODINGS)["encoding"]
    if not encoding:
        raise InputError("is not text", place=path, hint="unpack a workbook or an archive, or save it as CSV")
    return io.TextIOWrapper(io.BytesIO(raw), encoding, errors="replace")
