"""Run the README's commands that start with the given words, as they are written there.

python3 .ci/readme.py python3 launch.py peerwatt
"""

import os
import re
import signal
import subprocess
import sys
import threading
import urllib.request
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from pages import ROOT, commands

GROUPS = (["python3", "launch.py", "peerwatt"], ["python3", "launch.py", "pytest"], ["peerwatt"])  # those of .ci/run


def serve(command: list[str]) -> None:
    """The UI runs until it is stopped, so fetch its page and stop it."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | {"BROWSER": "true"}) as server:
        deadline = threading.Timer(180, server.kill)
        deadline.start()
        try:
            urls = (found[0] for line in server.stdout if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))
            if not (url := next(urls, None)):
                sys.exit("The UI gave no address.")
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=120) as page:
                if b"peerwatt" not in page.read():
                    sys.exit(f"{url} is not peerwatt's page.")
        finally:
            server.send_signal(signal.SIGTERM)
            server.wait()
            deadline.cancel()


def main(start: list[str]) -> None:
    listed = commands(ROOT / "README.md")
    if unrun := [command for command in listed if not any(command[: len(group)] == group for group in GROUPS)]:
        sys.exit(f"No step of .ci/run runs the README's {' '.join(unrun[0])}")
    if not (chosen := [command for command in listed if command[: len(start)] == start]):
        sys.exit(f"The README has no command that starts with {' '.join(start)}")
    for command in chosen:
        print("$", *command, flush=True)
        if "ui" in command:
            serve(command)
        elif code := subprocess.call(command):
            sys.exit(code)


if __name__ == "__main__":
    main(sys.argv[1:])
