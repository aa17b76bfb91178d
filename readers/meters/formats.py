"""From meter files to named meters: telling each file's format, opening archives, and joining one meter's downloads.

`population.loads` and the commands that read meters take files or folders. A folder stands for the data files in it and
its subfolders, other than hidden ones and those named `readme`, `licence` or `homes`; a stored run lists each. One
meter may be spread over several files. Files with no electric energy, such as a gas export beside the others, are left
out with a note.

The format is told from the contents. Any of them may be zipped, and a table may be saved in any of the ways that hold
for every table. A CSV file with comment lines among its rows, or rows of uneven length, is read row by row, which is
many times slower.

format : known by : taken as
----------------------------
NEM12 : its 100, or 200 and 300, records : market time; `E` channels import and `B` export; a day given twice, in one
    file or several, takes its later version; null data is a gap; estimates are kept, and counted in a note
Green Button XML : being XML : UTC, moved to the standard time that it states; a meter for each electric usage point;
    forward, reverse and net flows, of which any two give the third
Green Button CSV : `TYPE`, `DATE`, `START TIME`, `END TIME` : month first; the local clock of `calendar.timezone`
Ausgrid solar home : `Customer`, `Consumption Category` : day first; Sydney's clock; `GC` and `CL` import, `GG` gross
    generation
Smart Grid Smart City : `CUSTOMER_ID`, `READING_DATETIME`, `GENERAL_SUPPLY_KWH` : interval ends in standard time;
    `OTHER_KWH` is left out
Low Carbon London : `LCLid` : interval starts in GMT
n3rgy : `timestamp (UTC)`, `energyConsumption (kWh)` : interval ends
Australian portal export : `NMI` : day first; a `Generation` channel is net export
long table : a column such as `meter`, `home` or `customer_id`, or headings such as `import_kwh` : a row for each
    reading
wide table : columns that are plainly meters : a column for each meter, or pairs such as `north import` and `north
    export`
day-per-row table : headings that are times of day, or 24, 48, 96 or 288 numbered ones, or 25, 50 or 100 : headings that
    close with `0:00` or `24:00` mark ends; a short or long day shows a count from local midnight

A file's only meter is named by a column such as `NMI`, `meter`, `customer` or `account`. Failing that, it takes the
heading of a lone column such as `Energieverbrauch`, unless that is plain English for what was measured; or else its
file's name. An identifier such as an `EAN` names it where those names would split one meter or join two. In Green
Button XML with several usage points, the point's number follows the file's name.

Files of a meter with no name are joined into one meter, with a note, if they follow one another in time and either
differ in name only by a date or a month, or are all of a folder's and under 300 days each.
"""

import csv
import itertools
import os
import re
import shutil
import tempfile
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from peerwatt.core.errors import InputError, listed
from peerwatt.core.limits import check_archive, check_size
from peerwatt.core.text_files import open_text
from peerwatt.environment.kinds import is_meter_file
from peerwatt.readers.clock_changes import DAY_S
from peerwatt.readers.meters.green_button import read_green_button
from peerwatt.readers.meters.nem12 import is_nem12, read_nem12
from peerwatt.readers.meters.records import Options, Source, grouped
from peerwatt.readers.meters.tabular import read_tabular
from peerwatt.readers.tables import DELIMITERS
from peerwatt.readers.words import composed
from peerwatt.readers.workbooks import ZIP_ERRORS, is_workbook, read_sheets

_OPENING_LINES, _OPENING_BYTES = 20, 2**14
_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?"
)
_DATE_IN_NAME = re.compile(rf"[\W_]*(?:(?:19|20)\d\d(?:[-_]?\d\d){{0,2}}|(?<![a-z])(?:{_MONTH})(?![a-z]))", re.I)
_PART_YEAR_S = 300 * DAY_S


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
    _name_meters(sources)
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


def _name_meters(sources: list[Source]) -> None:
    """Name the meters that have no name: after their column or their files, unless their identifiers disagree."""
    unnamed = [source for source in sources if any(not channel.meter for channel in source.channels)]
    names = _after_files(unnamed)
    joined = grouped(unnamed, lambda source: names[source.file])
    for own_name, same in grouped(unnamed, lambda source: source.own_name).items():
        if own_name and same == joined[names[same[0].file]]:
            names |= {source.file: own_name for source in same}
    pairs = {(names[source.file], source.identifier) for source in unnamed if source.identifier}
    taken = {channel.meter for source in sources for channel in source.channels}
    if any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True)) or taken & {each for _, each in pairs}:
        names |= {source.file: source.identifier for source in unnamed if source.identifier}
    for name, same in grouped(unnamed, lambda source: names[source.file]).items():
        for source in same:
            if len(same) > 1 and name != source.identifier:
                source.notes.append(f"files that follow one another in time were joined as the meter {name}")
            for channel in source.channels:
                channel.meter = channel.meter or composed(name)


def _after_files(unnamed: list[Source]) -> dict[str, str]:
    """The name of each file's meter. Files that are one meter's downloads share theirs."""
    names = {}
    stems = {source.file: _DATE_IN_NAME.sub("", Path(source.file).stem).strip("_- ") for source in unnamed}
    for in_folder in grouped(unnamed, _folder).values():
        if len(in_folder) > 1 and _are_parts_of_a_year(in_folder):
            letters = zip(*(stems[source.file] for source in in_folder), strict=False)
            same = itertools.takewhile(lambda each: len(set(each)) == 1, letters)
            shared = "".join(each[0] for each in same).rstrip("_-( ")
            stems |= {source.file: shared for source in in_folder}
    for stem, family in grouped(unnamed, lambda source: stems[source.file]).items():
        counts = Counter(Path(source.file).stem for source in family)
        groups = [family] if _follow_on(family) else list(grouped(family, _folder).values())
        for group in groups:
            is_one = len(group) > 1 and _follow_on(group)
            for source in group:
                path = Path(source.file)
                name = (stem or "meter") if is_one else path.stem
                if len(groups) > 1 if is_one else counts[name] > 1:
                    name = f"{path.parent.name}-{name}"
                names[source.file] = name
    return names


def _folder(source: Source) -> str:
    return os.path.dirname(source.file)


def _spans(sources: list[Source]) -> list[tuple[int, int]]:
    return sorted(
        (min(each.starts.min() for each in source.channels), max(each.starts.max() for each in source.channels))
        for source in sources
    )


def _follow_on(sources: list[Source]) -> bool:
    return all(later[0] >= (earlier[0] + earlier[1]) / 2 for earlier, later in itertools.pairwise(_spans(sources)))


def _are_parts_of_a_year(sources: list[Source]) -> bool:
    """Whole years under unlike names are more likely two homes, measured in different years."""
    spans = _spans(sources)
    apart = all(later[0] >= earlier[1] - DAY_S for earlier, later in itertools.pairwise(spans))
    return apart and all(last - first < _PART_YEAR_S for first, last in spans)
