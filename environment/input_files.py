"""The files that a scenario names, known by their contents so that they can be found again after a move."""

import functools
import hashlib
import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path, PureWindowsPath

from peerwatt.core.errors import InputError
from peerwatt.core.limits import MOST_FILE_BYTES, MOST_FILES, check_size
from peerwatt.environment.scenario import Scenario, input_files, own_code
from peerwatt.environment.user_code import class_hash, class_reference

_GIVE_FOLDER = "give the folder that holds the run's inputs"


def input_hashes(scenario: Scenario) -> dict[str, str]:
    """A hash of each file that the scenario names, and of each class that it holds."""
    classes = {class_reference(cls): class_hash(cls) for _, cls in own_code(scenario) if isinstance(cls, type)}
    return {file: file_hash(file) for file in input_files(scenario)} | classes


def file_hash(file: str | Path) -> str:
    check_size(file)
    try:
        with open(file, "rb") as opened:
            return "sha256:" + hashlib.file_digest(opened, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=file) from None


def file_name(path: str) -> str:
    r"""The last part of a path that was written on any system.

    >>> file_name(r"C:\study\plans.csv"), file_name("/study/plans.csv")
    ('plans.csv', 'plans.csv')
    """
    return PureWindowsPath(path).name


def find_inputs(hashes: Mapping[str, str], beside: Path, within: Path | None = None) -> dict[str, str]:
    """Where each of a stored run's input files is. One that is not found keeps its path.

    Parameters
    ----------
    hashes : the hash of each file, by the path that it had when the run was made.
    beside : the run's folder. Files are sought there and in each folder above it, by the ends of their paths.
    within : a folder that is searched throughout, also for files that were renamed. With it, all must be found.
    """
    offered = [] if within is None else _files_within(within)
    hash_of = functools.cache(file_hash)

    def holds(place: Path, wanted: str) -> bool:
        is_readable = os.path.isfile(place) and os.access(place, os.R_OK)
        return is_readable and os.path.getsize(place) <= MOST_FILE_BYTES and hash_of(place) == wanted

    def find(file: str) -> str:
        name = file_name(file)
        copies = [place for place in _places_beside(file, beside) if place != Path(file) and os.path.isfile(place)]
        if not copies and within is None:
            return file  # so large inputs that have not moved are not read
        namesakes = (place for place in offered if place.name == name)
        places = itertools.chain(namesakes, [Path(file)], copies, offered)
        found = next((str(place) for place in places if holds(place, hashes[file])), None)
        if found is None and within is not None:
            problem = f"has no file with the contents that {name} had in the run"
            raise InputError(problem, place=within, hint=_GIVE_FOLDER, key="inputs")
        return found or file

    return {file: find(file) for file in hashes}


def _places_beside(file: str, folder: Path) -> Iterator[Path]:
    parts = PureWindowsPath(file).parts[1:]
    folder = Path(os.path.abspath(folder))
    for above in (folder, *folder.parents):
        for first in reversed(range(len(parts))):
            yield above.joinpath(*parts[first:])


def _files_within(folder: Path) -> list[Path]:
    if not os.path.isdir(folder):
        raise InputError("is not a folder", place=folder, hint=_GIVE_FOLDER, key="inputs")
    files = list(itertools.islice(Path(os.path.abspath(folder)).rglob("*"), MOST_FILES + 1))
    if len(files) > MOST_FILES:
        raise InputError(f"has over the limit of {MOST_FILES:,} files", place=folder, hint="give a smaller folder")
    return sorted(files)
