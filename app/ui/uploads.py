"""Files that come from the browser, and those that go back to it."""

import base64
import functools
import io
import os
import re
import tempfile
import zipfile
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from peerwatt.core.errors import InputError, listed
from peerwatt.environment.scenario import Scenario, input_files, relocated

MOST_UPLOAD_BYTES = 40_000_000
Sent = Sequence[Sequence[str | None]]  # each file's name, and its contents in base64 unless there is too much


class Download(NamedTuple):
    name: str
    contents: bytes


@functools.cache
def _store() -> tempfile.TemporaryDirectory[str]:
    """It lasts as long as the server, so that a reloaded page finds its files."""
    return tempfile.TemporaryDirectory(prefix="peerwatt-")


def keep(files: Mapping[str, bytes]) -> list[Path]:
    """Write files into a new folder. None is ever replaced, since a pinned run may still need it."""
    folder, paths = Path(tempfile.mkdtemp(dir=_store().name)), []
    for name, contents in files.items():
        # The browser's name is only a label: nothing of it may lead out of the folder.
        safe = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", name)[-100:].strip(". ") or "upload"
        paths.append(folder / safe)
        paths[-1].write_bytes(contents)
    return paths


def receive(sent: Sent) -> list[Path]:
    if any(contents is None for _, contents in sent):
        problem = f"is over the {MOST_UPLOAD_BYTES // 10**6} MB that the page can take"
        raise InputError(problem, place=listed(name for name, _ in sent), hint="name it by its path instead")
    return keep({str(name): base64.b64decode(contents or "") for name, contents in sent})


def is_kept(file: str) -> bool:
    return Path(file).is_relative_to(_store().name)


def without_folders(words: str) -> str:
    """A message with uploads under the names that they came with."""
    return re.sub(re.escape(_store().name + os.sep) + r"\w+[\\/]", "", words)


def scenario_among(files: list[Path]) -> Scenario:
    """From a scenario file with the files that it names, or from a zip of them."""
    if len(files) == 1 and zipfile.is_zipfile(files[0]):
        with zipfile.ZipFile(files[0]) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 10 * MOST_UPLOAD_BYTES:
                raise InputError("holds too much", place=files[0], hint="unpack it, and start peerwatt ui on that")
            archive.extractall(files[0].parent)
        files = sorted(files[0].parent.rglob("[!.]*.toml"))
        files = [file for file in files if file.name == "new.toml"] or files  # of a reform, which has the old one too
    scenarios = [file for file in files if file.suffix.casefold() == ".toml"]
    if len(scenarios) != 1:
        raise InputError("choose one scenario, whose name ends in .toml, together with any files that it names")
    try:
        return Scenario(scenarios[0])
    except InputError as error:
        if any(is_kept(word.rstrip(",")) for word in str(error).split()[1:]):
            raise InputError(f"{error}, by choosing it together with the scenario") from None
        raise


def with_their_files(scenarios: Mapping[str, Scenario], taken: Container[str] = ()) -> dict[str, bytes]:
    """Scenario files by name, and beside them what was uploaded or edited, which would not outlast the server."""
    places: dict[str, str] = {}
    for file in dict.fromkeys(file for scenario in scenarios.values() for file in input_files(scenario)):
        name = Path(file).name
        if name in taken or name in places.values():
            name = f"inputs-{len(places)}/{name}"
        places[file] = name if is_kept(file) else file
    texts = {name: relocated(scenario, places).to_toml().encode() for name, scenario in scenarios.items()}
    return texts | {place: Path(file).read_bytes() for file, place in places.items() if place != file}


def zipped(name: str, files: Mapping[str, bytes]) -> Download:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for place, contents in files.items():
            archive.writestr(place, contents)
    return Download(name, buffer.getvalue())
