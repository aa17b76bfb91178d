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
PATIENCE_MS = 120_000  # the first run of a feature compiles it
_DRAWING = "requirejs('/_solara/cdn/echarts@5.4.0/dist/echarts.min.js').getInstanceByDom(plot.firstElementChild)"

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

    def __init__(self, folder, module, *arguments, python=sys.executable, **environment):
        self._outside, self._errors = Path(folder, "outside"), Path(folder, "errors")
        self._outside.touch()
        # Solara skips its calls home when it sees that pytest is running, which would make the test pass for nothing.
        inherited = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
        command = [python, "-c", _WATCHED, self._outside, module, *map(str, arguments)]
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
def peerwatt_ui(*arguments, python=sys.executable):
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder, "peerwatt", "ui", *arguments, "--port", 0, "--no-browser", "--json", python=python)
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

    def __init__(self, browser, url, context=None, size=(1280, 800)):
        self.context = context or browser.new_context(viewport={"width": size[0], "height": size[1]})
        self.page, self.problems = self.context.new_page(), []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.on("dialog", lambda dialog: self.problems.append("some text was run as a script"))
        self.page.route(lambda address: not address.startswith(url), self._stop)
        self.page.goto(url)
        self.status, self.view = self.page.locator(".pw-status"), self.page.locator(".pw-view")
        self.lead, self.tip = self.view.locator(".pw-lead").first, self.page.locator(".pw-tip")

    def _stop(self, route):
        self.problems.append(f"asked for {route.request.url}")
        route.abort()

    def settle(self):
        """Wait until every action has been answered, and all long work has ended."""
        self.page.wait_for_function("document.querySelector('.pw-page')?.dataset.busy == 'no'")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def show(self, name):
        self.page.get_by_role("tab", name=name).click()
        self.page.get_by_role("tabpanel", name=name).wait_for()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def setting(self, label):
        """A field of the settings, wherever it is folded away."""
        self.field("Find a setting").fill(label.removeprefix("Upload "))
        return self.page.locator(".pw-side").get_by_label(label, exact=True)

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def choose(self, label, option):
        if self.field(label).evaluate("field => field.tagName") == "SELECT":
            self.field(label).select_option(label=option)
        else:  # Vuetify's, on Mesa's own page
            self.page.locator(".v-select", has=self.field(label)).locator(".v-input__slot").click()
            self.page.locator(".menuable__content__active").get_by_role("option", name=option, exact=True).click()

    def set(self, label, text):
        """Type or choose a setting, and wait for the run."""
        is_choice = self.setting(label).evaluate("field => field.tagName") == "SELECT"
        (self.choose if is_choice else self.type)(label, text)
        self.settle()

    def error_at(self, label):
        return self.page.locator(".pw-field", has=self.field(label)).last.locator(".pw-error")

    def plot(self, title):
        return self.page.get_by_role("img", name=title)

    def drawn(self, title):
        """The options that the chart library holds for a chart."""
        return self.plot(title).evaluate(f"plot => {_DRAWING}.getOption()")

    def pixel(self, title, x, y):
        """Of a point of a chart, from the chart's corner."""
        find = f"(plot, at) => {_DRAWING}.convertToPixel({{gridIndex: 0}}, at)"
        return dict(zip("xy", self.plot(title).evaluate(find, [x, y]), strict=True))

    def download(self, button):
        with self.page.expect_download() as download:
            self.press(button)
        return download.value
