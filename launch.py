"""Run a command in this checkout's own environment, .venv, first installing whatever that command needs.

python3 launch.py peerwatt run
python3 launch.py pytest

On Windows, type py in place of python3.
"""

import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("peerwatt needs Python 3.11 or later.")

import tomllib

ROOT = Path(__file__).resolve().parent
WINDOWS = os.name == "nt"

# pyproject.toml has the libraries and their versions. These say which of peerwatt's commands need which.
ONLY_FOR = {
    "ui": {"ipyvue", "ipyvuetify", "mesa[viz]", "solara", "solara-assets", "uvicorn"},
    "sensitivity": {"salib"},
}
NOT_FOR_RUN = {"loky", "matplotlib"}
EXTRA_FOR = {"grid": "grid", "hosting": "grid", "report": "grid", "ui": "grid", "solar": "solar"}


def name_of(requirement: str) -> str:
    return re.split(r"[<>=!~; ]", requirement)[0]


def needs(command: "list[str]") -> "set[str]":
    """The requirements that a command needs. Any program but peerwatt may use all of the product."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

    def extra(name: str) -> "set[str]":
        found = set()
        for requirement in project["optional-dependencies"][name]:
            if others := re.fullmatch(r"peerwatt\[(.*)\]", requirement):
                found.update(*map(extra, others[1].split(",")))
            else:
                found.add(requirement)
        return found

    program, *arguments = command
    if program != "peerwatt":
        return {*project["dependencies"], *extra("test"), *(["pip"] if program == "pip" else [])}
    task = arguments[0] if arguments else "--help"
    left_out = {name for other, names in ONLY_FOR.items() if other != task for name in names}
    if task == "run" or task.startswith("-"):
        left_out |= NOT_FOR_RUN
    needed = {requirement for requirement in project["dependencies"] if name_of(requirement) not in left_out}
    if task in EXTRA_FOR:
        needed |= extra(EXTRA_FOR[task])
    if any(map(names_a_feeder, arguments)):
        needed |= extra("grid")
    if any(argument.partition("=")[0] == "--scheduler" for argument in arguments):
        needed |= extra("cluster")
    return needed


def names_a_feeder(argument: str) -> bool:
    """Whether an argument, or the scenario file that it names, has a key of the feeder, which needs OpenDSS."""
    is_scenario = argument.casefold().endswith(".toml") and os.path.isfile(argument) and os.access(argument, os.R_OK)
    return b"feeder" in Path(argument).read_bytes() if is_scenario else "feeder." in argument


def scripts() -> Path:
    return ROOT / ".venv" / ("Scripts" if WINDOWS else "bin")


def succeeds(*command: str) -> bool:
    return subprocess.call(command, stdout=subprocess.DEVNULL) == 0  # errors still show


def install(*arguments: str) -> None:
    """Install wheels with uv if it is at hand. Otherwise, or if that fails, pip takes wheels wherever there are any."""
    python = str(scripts() / ("python.exe" if WINDOWS else "python"))
    if not os.path.exists(python):
        venv.create(scripts().parent, symlinks=not WINDOWS)  # a copy of a macOS Python may not find its library
    if uv := shutil.which("uv"):
        if succeeds(uv, "pip", "install", "--quiet", "--python", python, "--only-binary=:all:", *arguments):
            return
        print("uv could not install it; trying pip.", file=sys.stderr)
    has_pip = shutil.which("pip", path=scripts()) or succeeds(python, "-m", "ensurepip", "--default-pip")
    # Python compiles a module when it is first imported, and most never are. What was left out is no conflict.
    options = ["--quiet", "--prefer-binary", "--no-compile", "--no-warn-conflicts"]
    if not (has_pip and succeeds(python, "-m", "pip", "install", *options, *arguments)):
        sys.exit("The installation failed; the cause is above.")


def provide(needed: "set[str]") -> None:
    """Install what is not there yet. A moved checkout or a changed pyproject.toml is installed again."""
    stamp = scripts().parent / "installed.json"
    checkout = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    try:
        installed = set(json.loads(stamp.read_bytes())[checkout])
    except (OSError, ValueError, KeyError):
        installed = set()
    if needed <= installed:
        return
    print(f"Installing what this command needs in {stamp.parent}", file=sys.stderr)
    wanted = sorted(needed | installed)  # all together, so that what is there keeps within its bounds
    install(*wanted)
    if not installed:
        install("--no-deps", "--force-reinstall", "--editable", str(ROOT))
    stamp.write_text(json.dumps({checkout: wanted}), encoding="utf-8")


def main(command: "list[str]") -> int:
    if not command:
        sys.exit(__doc__)
    provide(needs(command))
    if not (program := shutil.which(command[0], path=scripts())):
        sys.exit(f"{command[0]} is not in {scripts()}; try peerwatt, pytest or python.")
    if not WINDOWS:
        os.execv(program, [program, *command[1:]])  # so that Ctrl-C reaches the command alone
    signal.signal(signal.SIGINT, lambda *_: None)  # the command gets Ctrl-C too, and needs time to end cleanly
    return subprocess.call([program, *command[1:]])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
