"""Reading an OpenDSS model. It is a script, so only the commands that describe a circuit are passed to the engine.

A `.dss` file is a script. peerwatt follows its redirects, in any letter case and with backslashes, and runs the
commands that describe the circuit. It skips those that export, plot or call the shell, and names them in a note. A
model that names a compiled library is refused.

The engine would solve these mistakes without complaint, so they are refused:

mistake : test
--------------
a load's `kv` is missing or wrong : it is over 1.25 times its connection's voltage, or under 0.8 times
a wrong voltage base : with no load, a bus is outside 0.7 to 1.45 per unit. Outside 0.9 to 1.1 gets a note, unless there
    are regulators or capacitors
a load on a dead phase : no closed conductor joins that phase to the source. Loads on a bus that is wholly cut off are
    left out, with a note
no `Set VoltageBases` : with no load, OpenDSS's own bases leave a bus over 1 % from the source's per unit
a positive-sequence model : it has `Set CktModel=Positive`
two frequencies : a source's differs from the one solved. A `Set DefaultBaseFrequency` after `New Circuit` is taken for
    the whole model, with a note
`Set VoltageBases "11, 0.4"` : an option of the circuit has no `=`

Regulators and capacitor controls act. Fuses, relays and reclosers do not trip, even in the script's own `Solve`. The
model's own plant follows its `yearly` shape, or else its `daily` one. Its batteries and switched capacitors start each
year and case as the script left them. The figure uses the model's bus coordinates, or a `BusXY` or `Buscoords` file
beside it, and otherwise draws a tree.
"""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from peerwatt.core.errors import InputError, Note, listed
from peerwatt.core.text_files import read_text

_COMMANDS = (
    "new edit more m ~ select enable disable open close clear batchedit calcvoltagebases setkvbase setbusxy "
    "makebuslist reprocessbuses buildy setloadandgenkv reconductor rephase remove interpolate allocateloads var"
)
_OPTIONS = (
    "voltagebases defaultbasefrequency basefrequency frequency earthmodel longlinecorrection cktmodel controlmode "
    "algorithm allowduplicates loadmult genmult allocationfactors cfactors %normal type class element object bus"
)
_CODE = re.compile(r"""(?:"[^"]*"|'[^']*'|(?!//)[^!])*""")  # up to any comment
_VALUE = r"""("[^"]*"|'[^']*'|\[[^\]]*\]|\([^)]*\)|\{[^}]*\}|[^\s,)\]}"']+)"""
_SETTING = re.compile(rf"([\w%]+)\s*=\s*{_VALUE}")
_FILE = re.compile(rf"\b((?:pqcsv|csv|sng|dbl)?file)\s*=\s*{_VALUE}", re.IGNORECASE)
_LIBRARY = re.compile(r"\b(userm\w*|user|shaftm\w*|dynadl\w*)\s*=|\.(dll|so|dylib)(\.\d+)*(?![\w.-])", re.IGNORECASE)
_WRITES = re.compile(r"\baction\s*=\s*(dblsave|sngsave|save|zonedump)\b|\bdebugt\w*\s*=\s*\w+", re.IGNORECASE)
_DEEPEST = 20
_FREQUENCY = "set defaultbasefrequency="
PROTECTION = ("fuse", "relay", "recloser")


def cause_of(error: Exception) -> str:
    """What the engine says went wrong, on one line."""
    return " ".join(str(error.args[-1]).split())


def run_script(dss: Any, path: Path, scratch: Path, notes: list[str]) -> bool:
    """Build the circuit of `path`, and say whether its voltage bases are its own rather than the engine's defaults."""
    warnings: list[str] = []
    bases_given, own_bases = False, True
    for command, place in _frequency_first(_read(dss, path, scratch, notes), notes):
        if command.startswith("set voltagebases"):
            bases_given = True
        elif command.startswith("calcvoltagebases"):
            own_bases = bases_given
        try:
            if command.startswith(("solve", "allocateloads")):  # in which protection would trip
                dss.Text.Commands([f"batchedit {kind}..* enabled=no" for kind in PROTECTION])
            dss.Text.Command(command)
        except dss.DSSException as error:
            cause = cause_of(error)[:300]
            if not cause.startswith("Warning"):
                raise InputError(f"OpenDSS says: {cause}", place=place, hint="correct the model") from None
            warnings.append(f"{place}: OpenDSS says: {cause}")
    if warnings:
        notes.append(listed(warnings, 2))
    return own_bases


def _frequency_first(script: list[tuple[str, str]], notes: list[str]) -> list[tuple[str, str]]:
    """The default frequency reaches only what is defined after it, so a source defined before it would give nothing."""
    circuit = None
    ordered: list[tuple[str, str]] = []
    for command, place in script:
        if re.match(r"new\s+(object\s*=\s*)?\W?circuit\.", command, re.IGNORECASE):
            circuit = len(ordered)
        if circuit is not None and command.startswith(_FREQUENCY) and command not in dict(ordered[:circuit]):
            ordered.insert(circuit, (command, place))
            circuit += 1
            notes.append(Note("DefaultBaseFrequency comes after New Circuit, and is taken for all of it", place=place))
        else:
            ordered.append((command, place))
    return ordered


def _read(dss: Any, path: Path, scratch: Path, notes: list[str]) -> list[tuple[str, str]]:
    """The commands to pass on, each with its place, from `path` and the files that it redirects to."""
    commands = [dss.Executive.Command(i + 1).casefold() for i in range(dss.Executive.NumCommands())]
    options = [dss.Executive.Option(i + 1).casefold() for i in range(dss.Executive.NumOptions())]
    element = re.compile(rf"(?<![\w./\\-])({'|'.join(dss.Basic.Classes())})\.", re.IGNORECASE)
    skipped: dict[str, None] = {}
    script: list[tuple[str, str]] = []
    copies: dict[Path, str] = {}

    def copy_of(file: Path, place: str) -> str:
        """The engine ends a path at a bracket or a quote, so it reads a copy with a plain name in its own folder."""
        if file not in copies:
            copies[file] = f"peerwatt{len(copies)}"
            try:
                shutil.copyfile(file, scratch / copies[file])
            except OSError as error:
                raise InputError(f"{file} cannot be read: {error.strerror}", place=place) from None
        return copies[file]

    def checked(text: str, folder: Path, place: str) -> str:
        if _LIBRARY.search(element.sub("", text)):  # Load.so is only a name
            raise InputError(
                "would load a compiled library, which is never done", place=place, hint="use a built-in model"
            )
        text = _WRITES.sub("", text)
        return _FILE.sub(lambda found: f"{found[1]}={copy_of(_find(folder, found[2], place), place)}", text)

    def follow(file: Path, depth: int) -> None:
        folder = file.parent
        for number, line in _lines(file):
            place = f"{file}, line {number}"
            word, rest = re.findall(r"(~|[^\s,=]*)\s*(.*)", line)[0]
            command = "" if rest.startswith("=") else _in_full(word, commands)
            if command in ("redirect", "compile"):
                if depth == _DEEPEST:
                    raise InputError(f"{place}: its files redirect to each other without end; remove this line")
                follow(found := _find(folder, rest, place), depth + 1)
                folder = found.parent if command == "compile" else folder
            elif command == "cd":
                folder = _find(folder, rest, place)
            elif command in ("buscoords", "latlongcoords"):
                script.append((f"{command} {copy_of(_find(folder, rest, place), place)}", place))
            elif command in ("set", "solve"):
                if loose := _SETTING.sub("", rest).strip(" ,;\t"):
                    if any(_in_full(each, options) in _OPTIONS.split() for each in re.findall(r"[\w%]{4,}", rest)):
                        cure = "write each option as name=value, with a list in brackets"
                        raise InputError(f"{place}: {loose[:40]!r} sets nothing; {cure}")
                    skipped[f"{command} {loose[:40]}"] = None
                for name, value in _SETTING.findall(rest):
                    if (option := _in_full(name, options)) in _OPTIONS.split():
                        script.append((f"set {option}={value}", place))
                    elif option == "datapath" and (folder / value.strip("\"'")).is_dir():
                        folder = folder / value.strip("\"'")
                    else:
                        skipped[f"set {option}"] = None
                if command == "solve":  # one snapshot, since a script may go on to lock the taps that it finds
                    script.append(("solve", place))
            elif not command:
                script.append((checked(line, folder, place), place))
            elif command in _COMMANDS.split():
                script.append((f"{command} {checked(rest, folder, place)}", place))
            elif command in commands:
                skipped[command] = None
            else:
                raise InputError(f"{place}: {word[:40]!r} is not an OpenDSS command; give the model's master .dss file")

    follow(path, 0)
    if skipped:
        notes.append(f"{path.name}: skipped what does not describe the circuit: {listed(skipped)}")
    return script


def _lines(file: Path) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(read_text(file).split("\n"), 1):
        line = line.replace("\xa0", " ").strip()
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif code := _CODE.findall(line)[0].strip():
            yield number, code


def _in_full(word: str, known: list[str]) -> str:
    """The engine takes a word for the first name that starts with it."""
    word = word.casefold()
    return word if word in known else next((name for name in known if name.startswith(word)), word)


def _find(folder: Path, name: str, place: str) -> Path:
    """A file as Windows would find it: with backslashes, and in any case."""
    name = re.sub(r"^file\s*=\s*", "", name, flags=re.IGNORECASE).strip("\"'()[]{} ")
    found = folder.absolute()
    try:
        for part in Path(name.replace("\\", "/")).parts:
            if not (found / part).exists():
                wanted = (part.casefold(), f"{part}.dss".casefold())
                part = next(each.name for each in sorted(found.iterdir()) if each.name.casefold() in wanted)
            found = found / part
    except (OSError, StopIteration):
        raise InputError(f"{place}: names {name}, which is not in {folder}; keep the model's files together") from None
    return found
