"""Run a command in this checkout's own environment, making the environment first if need be.

python3 launch.py peerwatt run
python3 launch.py pytest
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def fingerprint() -> str:
    """The install links to each source file, so it must be repeated when a file comes or goes."""
    folders = [init.parent for init in ROOT.glob("*/__init__.py")]
    files = sorted(str(file) for folder in folders for file in folder.rglob("*") if "__pycache__" not in file.parts)
    return hashlib.sha256(repr(files).encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()


def install() -> None:
    stamp = ENVIRONMENT / "installed"
    if stamp.is_file() and stamp.read_text() == fingerprint() and any(ROOT.glob("build/__editable__*")):
        return
    print(f"Installing peerwatt in {ENVIRONMENT}", file=sys.stderr)
    if not shutil.which("pip", path=SCRIPTS):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(SCRIPTS / "python"), "-m", "pip", "install", "--quiet", "--config-settings", "editable_mode=strict"]
    if subprocess.call([*pip, "--editable", f"{ROOT}[test]"], stdout=sys.stderr):
        sys.exit("The installation failed; pip says why above.")
    stamp.write_text(fingerprint())


def main(command: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("peerwatt needs Python 3.11 or later.")
    if not command:
        sys.exit(__doc__)
    install()
    if not (program := shutil.which(command[0], path=SCRIPTS)):
        sys.exit(f"{command[0]} is not in {SCRIPTS}; try peerwatt, pytest or python.")
    if os.name != "nt":
        os.execv(program, [program, *command[1:]])  # so that Ctrl-C reaches the command alone
    return subprocess.call([program, *command[1:]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
