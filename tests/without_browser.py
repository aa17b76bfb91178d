"""The page's controls and tabs as plain Python, for the tests to which a browser adds nothing."""

import base64
import json

from peerwatt.ui import screen
from peerwatt.ui.actions import act
from peerwatt.ui.session import Session


class Page:
    def __init__(self):
        self.session = Session()

    def do(self, action, value=None):
        """An action that must succeed, with all the work that it brings."""
        download = self.attempt(action, value)
        assert self.problems == {}, self.problems
        return download

    def attempt(self, action, value=None):
        download = act(self.session, action, value)
        self.finish()
        return download

    def finish(self):
        """Looking at a tab can itself start a job."""
        while self.session.progress is not None or (self.blocks and self.session.jobs):
            for job in self.session.jobs.values():
                job.has_ended(wait_s=600)
            self.session.work()
        self.session.work()

    @property
    def frame(self):
        return screen.frame(self.session)

    @property
    def problems(self):
        return {action: problem["message"] for action, problem in self.frame["problems"].items()}

    @property
    def blocks(self):
        return list(flattened(json.loads(json.dumps(screen.view(self.session), allow_nan=False))))

    @property
    def words(self):
        return " ".join(block.get("text") or block.get("title") or "" for block in self.blocks)

    @property
    def tables(self):
        return [block["rows"] for block in self.blocks if block["kind"] == "table"]

    @property
    def controls(self):
        groups = screen.settings(self.session)
        return {each.get("action"): each for group in groups for each in (*group["common"], *group["other"])}

    def chart(self, title):
        return next(block for block in self.blocks if block["kind"] == "chart" and title in block["title"])

    def series(self, title, name):
        return next(
            each["data"] for each in self.chart(title)["options"]["series"] if each.get("name", "").startswith(name)
        )


def flattened(blocks):
    for block in blocks:
        yield block
        yield from flattened(block.get("blocks", ()))


def sent(**files):
    """As the browser sends them. A double underscore in a name is its dot."""
    return [[name.replace("__", "."), base64.b64encode(contents).decode()] for name, contents in files.items()]
