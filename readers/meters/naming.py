"""Naming meters after their files, and telling which files are one meter's downloads."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from peerwatt.readers.clock_changes import DAY_S
from peerwatt.readers.meters.records import Source
from peerwatt.readers.words import composed

_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?"
)
_DATE_IN_NAME = re.compile(rf"[\W_]*(?:(?:19|20)\d\d(?:[-_]?\d\d){{0,2}}|(?<![a-z])(?:{_MONTH})(?![a-z]))", re.I)
_PART_YEAR_S = 300 * DAY_S


def name_after_files(sources: list[Source]) -> None:
    """Name the meters that have no name."""
    unnamed = [source for source in sources if any(not channel.meter for channel in source.channels)]
    stems = {source.file: _DATE_IN_NAME.sub("", Path(source.file).stem).strip("_- ") for source in unnamed}
    for in_folder in _grouped(unnamed, _folder).values():
        if len(in_folder) > 1 and _are_parts_of_a_year(in_folder):
            letters = zip(*(stems[source.file] for source in in_folder), strict=False)
            same = itertools.takewhile(lambda each: len(set(each)) == 1, letters)
            shared = "".join(each[0] for each in same).rstrip("_-( ")
            stems |= {source.file: shared for source in in_folder}
    for stem, family in _grouped(unnamed, lambda source: stems[source.file]).items():
        counts = Counter(Path(source.file).stem for source in family)
        groups = [family] if _follow_on(family) else list(_grouped(family, _folder).values())
        for group in groups:
            is_one = len(group) > 1 and _follow_on(group)
            for source in group:
                path = Path(source.file)
                name = (stem or "meter") if is_one else path.stem
                if len(groups) > 1 if is_one else counts[name] > 1:
                    name = f"{path.parent.name}-{name}"
                if is_one:
                    source.notes.append(f"files that follow one another in time were joined as the meter {name}")
                for channel in source.channels:
                    channel.meter = channel.meter or composed(name)


def _folder(source: Source) -> str:
    return os.path.dirname(source.file)


def _grouped(sources: list[Source], key: Callable[[Source], str]) -> dict[str, list[Source]]:
    groups: dict[str, list[Source]] = {}
    for source in sources:
        groups.setdefault(key(source), []).append(source)
    return groups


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
