"""The page. Solara makes it once for each tab of the browser."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara

from peerwatt.experiments.worked import WORKED
from peerwatt.results.export import to_csv
from peerwatt.results.figures.homes import row_at
from peerwatt.results.store import TABLES
from peerwatt.ui.controls import REFUSALS, Choice, Clock, Field, Settings
from peerwatt.ui.household_page import MyHome
from peerwatt.ui.picture import Picture
from peerwatt.ui.screen import Screen
from peerwatt.ui.session import CHARTS, TABS, Session
from peerwatt.ui.worker import Status, Worker

_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")


@solara.component
def Layout(children: list[Any]) -> Any:
    return solara.Div(children=children)


@solara.component
def Page() -> None:
    status = solara.use_reactive(Status())
    worker = solara.use_memo(lambda: Worker(status.set), [])  # here, so that no two tabs share it
    solara.use_effect(worker.start, [])
    solara.Style(_STYLE)
    solara.Title("peerwatt")
    REFUSALS.provide(status.value.refusals)
    screen, message = status.value.screen, status.value.message
    if screen is None:
        solara.Text(message or "Setting up the homes…", classes=["pw-instead"])
        return
    with solara.Div(classes=["pw-page"]):
        with solara.Div(classes=["pw-side"]):
            solara.Text("peerwatt", classes=["pw-name"])
            Settings(worker, screen.settings)
            pin = "Unpin" if screen.pinned else "Pin this run"
            solara.Button(pin, on_click=lambda: worker.do(Session.pin), color="primary", outlined=True)
            solara.Text(screen.pinned or "Pin it to see who gains against it.", classes=["pw-small"])
            solara.Text(screen.inputs + (" See the notes under Files." if screen.notes else ""), classes=["pw-small"])
        with solara.Div(classes=["pw-main"]):
            Time(worker, status.value)
            with (
                solara.Div(classes=["pw-bar"]),
                solara.v.Tabs(
                    v_model=TABS.index(screen.tab), on_v_model=lambda tab: worker.set(tab=TABS[tab]), height=38
                ),
            ):
                for tab in TABS:
                    solara.v.Tab(children=[tab])
            solara.Text(screen.status, classes=["pw-status"])
            View(worker, screen)
            if message:
                solara.Text(message, classes=["pw-message"])


@solara.component
def Time(worker: Worker, status: Status) -> None:
    with solara.Div(classes=["pw-time"]):
        Clock(worker, status.screen, status.playing or status.progress is not None)
        solara.v.ProgressLinear(
            value=100 * (status.progress or 0), height=5, style_=f"opacity: {int(status.progress is not None)}"
        )


@solara.component
def View(worker: Worker, screen: Screen) -> None:
    def pick_at(point: list[float]) -> None:
        if point and (row := row_at(len(screen.homes), point[0], point[1])) is not None:
            worker.do(lambda session: session.pick(screen.homes[row]))

    with solara.Div(classes=["pw-body"]):
        with solara.Div(classes=["pw-bar", "pw-options"]):
            if screen.tab == "Neighbourhood":
                Choice(
                    "Home",
                    screen.home,
                    screen.homes,
                    lambda name: worker.do(lambda s: s.pick(name)),
                    "18em",
                    search=True,
                )
                solara.Text("or click a square", classes=["pw-small"])
            elif screen.tab == "Over time":
                _chart_options(worker, screen)
            elif screen.tab == "Feeder":
                Field("OpenDSS file", screen.feeder_file, lambda file: worker.set(feeder_file=file.strip()), "28em")
                solara.Text("Empty for the built-in street. Choose the year above.", classes=["pw-small"])
            elif screen.tab == "Sweeps":
                _study_options(worker, screen)
        with solara.Div(classes=["pw-view", f"pw-{len(screen.pictures)}"]):
            if screen.tab == "Files":
                Files(worker, screen)
            elif screen.tab == "My home":
                MyHome(worker, screen.household)
            elif screen.instead:
                solara.Text(screen.instead, classes=["pw-instead"])
            elif screen.tab == "Neighbourhood":
                Picture(screen.pictures[0], "Neighbourhood", pick_at)
                Picture(screen.pictures[1], f"Home {screen.home}")
            else:
                Picture(screen.pictures[0], screen.chart if screen.tab == "Over time" else screen.tab)


def _study_options(worker: Worker, screen: Screen) -> None:
    def choose(**values: object) -> None:
        worker.do(lambda session: vars(session.study).update(values))

    studies = [{"text": worked.title, "value": name} for name, worked in WORKED.items()]
    Choice("Study", screen.study, studies, lambda name: choose(name=name), "28em")
    Choice("Seeds", screen.seeds, (1, 2, 3, 5, 10), lambda seeds: choose(seeds=seeds), "6em")
    solara.Button(
        "Run the sweep", on_click=lambda: worker.do(lambda s: s.study.begin(s.scenario_to_run())), color="primary"
    )
    solara.Text(screen.study_note, classes=["pw-small"])


def _chart_options(worker: Worker, screen: Screen) -> None:
    for chart in CHARTS:
        look = {"color": "primary"} if chart == screen.chart else {"text": True}
        solara.Button(chart, on_click=lambda chart=chart: worker.set(chart=chart), elevation=0, **look)
    if screen.chart in CHARTS[2:]:
        (first, second), years = screen.years, range(1, screen.settings["years"] + 1)
        solara.v.Spacer()
        Choice("Left year", first, years, lambda year: worker.set(years=(year, second)), "7em")
        Choice("Right year", second, years, lambda year: worker.set(years=(first, year)), "7em")


@solara.component
def Files(worker: Worker, screen: Screen) -> None:
    with solara.Div(classes=["pw-files"]):
        solara.Text("Download the scenario, and the tables as far as they have been run.")
        with solara.Div(classes=["pw-bar"]):
            Download(worker, "scenario.toml", lambda session: session.run.scenario.to_toml().encode())
            for table in TABLES:
                Download(worker, f"{table}.csv", functools.partial(_table_as_csv, table))
        solara.Text("Open a run that peerwatt run --out stored: type its folder, and press Enter.")
        Field(
            "Folder of a stored run", "", lambda folder: worker.do(lambda s: s.open(folder) if folder else None), "40em"
        )
        for note in screen.notes:
            solara.Text(f"Note: {note}", classes=["pw-small"])


def _table_as_csv(name: str, session: Session) -> bytes:
    return to_csv(getattr(session.run, name))


@solara.component
def Download(worker: Worker, name: str, contents: Callable[[Session], bytes]) -> None:
    solara.FileDownload(solara.use_memo(lambda: lambda: worker.read(contents), [name]), name, name)
