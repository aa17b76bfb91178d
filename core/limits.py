"""Limits far above real use, so that a mistake or a hostile file is refused before it takes the machine's memory.

Sizes are judged from the file system, an archive's directory or a file's metadata, before the data is loaded. XML
entities are never expanded.

of : limit
----------
a table or NEM12 file : 8 GiB
any other file; a workbook, unzipped : 1 GiB
an archive, unzipped : 4 GiB, and above 128 MiB 500 times its own size
an `.xlsx` sheet : 100 million cells up to the last one used
files in a folder or archive; meters; homes; a table's columns, times apart : 100,000 each
homes times the intervals of a year; cells of a Parquet file : 1,000 million
rows of flows in `output.detail_years` : 40 million
a meter's readings; a run : 50 years; 100 years
runs in a sweep : 100,000
"""

import os
import zipfile
from pathlib import Path

from peerwatt.core.errors import InputError

GIB = 2**30
MOST_FILE_BYTES = 8 * GIB
MOST_TEXT_BYTES = GIB  # of what is read whole: anything but a table or NEM12
MOST_UNZIPPED_BYTES = 4 * GIB
MOST_PACKING = 500  # times smaller; meter readings pack some 5 to 50 times
MOST_WORKBOOK_CELLS = 100_000_000
MOST_FILES = 100_000
MOST_HOMES = 100_000
MOST_VALUES = 1_000_000_000  # homes or meters by intervals, or the cells of a Parquet file
MOST_DETAIL_ROWS = 40_000_000  # about 10 GiB while the tables are made
MOST_METER_YEARS = 50
LAST_YEAR = 100
MOST_RUNS = 100_000


def check_size(path: str | Path, most_bytes: int = MOST_FILE_BYTES) -> int:
    """The size of a file that is not too large."""
    try:
        size = os.path.getsize(path)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=path) from None
    if size > most_bytes:
        found = f"is {size / GIB:,.1f} GiB, over the limit of {most_bytes / GIB:g} GiB"
        raise InputError(found, place=path, hint="split it")
    return size


def check_archive(path: Path, archive: zipfile.ZipFile, most_bytes: int = MOST_UNZIPPED_BYTES) -> None:
    """Judge an archive by its directory. `zipfile` never unpacks more than that declares."""
    size = sum(member.file_size for member in archive.infolist())
    if size > most_bytes or size > max(GIB // 8, MOST_PACKING * os.path.getsize(path)):
        limit = f"{most_bytes / GIB:g} GiB or {MOST_PACKING} times its own size"
        found = f"unzips to {size / GIB:,.1f} GiB, over the limit of {limit}"
        raise InputError(found, place=path, hint="give smaller files")
    check_count(path, len(archive.infolist()), MOST_FILES, "files")


def check_count(source: object, count: int, most: int, things: str) -> None:
    if count > most:
        raise InputError(f"has {count:,} {things}, over the limit of {most:,}", place=source, hint="give fewer")
