"""Telling a meter file's format from its contents, and opening archives."""

import csv
import re
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from peerwatt.core.errors import InputError, listed
from peerwatt.core.limits import check_archive, check_size
from peerwatt.core.text_files import open_text
from peerwatt.environment.kinds import is_meter_file
from peerwatt.readers.meters.green_button import read_green_button
from peerwatt.readers.meters.naming import name_after_files
from peerwatt.readers.meters.nem12 import is_nem12, read_nem12
from peerwatt.readers.meters.records import Options, Source
from peerwatt.readers.meters.tabular import read_tabular
from peerwatt.readers.tables import DELIMITERS
from peerwatt.readers.workbooks import ZIP_ERRORS, is_workbook, read_sheets

_OPENING_LINES, _OPENING_BYTES = 20, 2**14


def read_sources(files: Sequence[str], options: Options) -> list[Source]:
    for file in files:
        check_size(file)
    sources = [source for file in files for source in _read(Path(file), options)]
    for source in sources:
        source.channels = [channel for channel in source.channels if len(channel.kwh)]
    empty = [source for source in sources if not source.channels]
    if not (sources := [source for source in sources if source.channels]):
        why = f" ({empty[0].notes[0]})" if empty[0].notes else ""
        raise InputError(
            f"has no readings of energy{why}", place=empty[0].file, hint="give interval data for electricity"
        )
    if empty:  # such as gas, or a customer's details
        sources[0].notes.append(f"left out {listed(Path(each.file).name for each in empty)}, with no electric energy")
    name_after_files(sources)
    return sources


def _read(path: Path, options: Options, *, in_archive: bool = False) -> list[Source]:
    try:
        with path.open("rb") as opened:
            mark = opened.read(4)
        if is_workbook(path):
            rows = next(iter(read_sheets(path, _OPENING_LINES).values()), [])
            if is_nem12(rows):
                return [read_nem12(path, next(iter(read_sheets(path).values())))]
        elif mark == b"PK\x03\x04" and not in_archive:
            return _read_archive(path, options)
        elif mark != b"PAR1" and (source := _read_text(path)):
            return [source]
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", place=path) from None
    return [read_tabular(path, options)]


def _read_text(path: Path) -> Source | None:
    opening = open_text(path, _OPENING_BYTES).readlines()[:_OPENING_LINES]
    if re.match(r"\s*<[?!\w]", "".join(opening)):
        return read_green_button(path)
    for delimiter in DELIMITERS:
        if is_nem12(line.replace('"', "").split(delimiter, 2) for line in opening):
            return read_nem12(path, csv.reader(open_text(path), delimiter=delimiter))
    return None


def _read_archive(path: Path, options: Options) -> list[Source]:
    sources = []
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            check_archive(path, archive)
            members = sorted(member.filename for member in archive.infolist() if not member.is_dir())
            wanted = [name for name in members if is_meter_file(PurePosixPath(name))]
            for name in wanted or members[: len(members) == 1]:
                # Never the member's own path, which could point anywhere.
                copy, shown = Path(folder, re.sub(r"[^\w.-]", "_", PurePosixPath(name).name)), f"{path}/{name}"
                with archive.open(name) as packed, copy.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
                try:
                    (source,) = _read(copy, options, in_archive=True)
                except InputError as error:
                    place = str(error.place).replace(str(copy), shown)
                    raise InputError(error.problem, place=place, hint=error.hint, key=error.key) from None
                source.file = shown
                sources.append(source)
                copy.unlink()
    except ZIP_ERRORS as error:
        raise InputError(f"{path}: cannot be unzipped: {error}; unpack it, or download it again") from None
    if not sources:
        raise InputError(f"{path}: holds no meter file; give an archive of CSV, XML, Excel or Parquet files")
    return sources
