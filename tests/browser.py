"""Starting the UI and driving it in Chromium, for the tests, the benchmark and the screenshot."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

CHROMIUM = os.environ.get("PEERWATT_CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_MS = 60_000

# Runs a module as a command. Any look-up or connection beyond this machine is refused in the process, and written down.
_WATCHED = """
import runpy, sys
log, module = sys.argv.pop(1), sys.argv.pop(1)

def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host not in (None, "127.0.0.1", "::1", "localhost"):
        with open(log, "a") as file:
            print(event, host, file=file)
        raise PermissionError(f"{host} is not this machine")

sys.addaudithook(watch)
runpy.run_module(module, run_name="__main__", alter_sys=True)
"""


class Server:
    """`problems` are the hosts that it tried to reach, and its tracebacks."""

    def __init__(self, folder, module, *arguments, **environment):
        self._outside, self._errors = Path(folder, "outside"), Path(folder, "errors")
        self._outside.touch()
        # Solara skips its calls home when it sees that pytest is running, which would make the test pass for nothing.
        inherited = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
        command = [sys.executable, "-c", _WATCHED, self._outside, module, *map(str, arguments)]
        with self._errors.open("w") as errors:
            environment = inherited | {"SOLARA_HOME": str(folder)} | environment
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment)

    @property
    def problems(self):
        errors = self._errors.read_text()
        return self._outside.read_text() + (errors if "Traceback" in errors else "")

    def stop(self):
        self.process.kill()
        self.process.communicate()


@contextlib.contextmanager
def peerwatt_ui(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder, "peerwatt", "ui", *arguments, "--port", 0, "--no-browser", "--json")
        try:
            announced = "".join(server.process.stdout.readline() for _ in range(3))
            assert announced, server._errors.read_text()
            server.url = json.loads(announced)["url"]
            yield server
        finally:
            server.stop()


@contextlib.contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)


class Tab:
    """`problems` are the page's errors, and its requests for other hosts, which are stopped."""

    def __init__(self, browser, url, context=None):
        self.context = context or browser.new_context(viewport={"width": 1280, "height": 800})
        self.page, self.problems = self.context.new_page(), []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.route(lambda address: not address.startswith(url), self._stop)
        self.page.goto(url)
        self.status, self.message = self.page.locator(".pw-status"), self.page.locator(".pw-message")
        self.picture = self.page.locator(".pw-picture").last

    def _stop(self, route):
        self.problems.append(f"asked for {route.request.url}")
        route.abort()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def show(self, name):
        self.page.get_by_role("tab", name=name).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def choose(self, label, option):
        self.page.locator(".v-select", has=self.field(label)).locator(".v-input__slot").click()
        self.page.locator(".menuable__content__active").get_by_role("option", name=option, exact=True).click()

    @contextlib.contextmanager
    def redrawn(self):
        """Wait for the picture to change, and for any long run behind it to end."""
        self.picture.evaluate("image => { window.before = image.src }")
        yield
        last = "[...document.querySelectorAll('.pw-picture')].pop()"
        self.page.wait_for_function(f"() => {last}?.complete && {last}.src != window.before")
        self.page.get_by_role("button", name="Play").wait_for()
