"""What can be opened and downloaded, and the notes on the inputs."""

from pathlib import Path

from peerwatt.results.export import to_csv
from peerwatt.results.figures.gainers import span_words
from peerwatt.results.gains import months_of
from peerwatt.results.store import TABLES
from peerwatt.results.summary import provenance
from peerwatt.ui import blocks, uploads
from peerwatt.ui.blocks import Block
from peerwatt.ui.labels import with_labels
from peerwatt.ui.session import Session, settled
from peerwatt.ui.typed import typed_path
from peerwatt.ui.uploads import Download
from peerwatt.ui.views import gains, sweeps


def view(session: Session) -> list[Block]:
    done = settled(session.run)
    tables = [name for name in TABLES if getattr(session.run, name) is not None]
    partial = []
    if done < session.total:
        whole = span_words(12 * session.run.scenario["years"])
        words = (
            f"The tables have only {span_words(months_of(session.run))} of the run's {whole}, and their names say so."
        )
        partial = [blocks.group("row", blocks.lead(words, "warning"), blocks.button("Run to end", "end"))]
    notes = session.kept("notes", done, lambda: provenance(session.run)["notes"])
    folder = str(session.choices.source) if session.is_stored else ""
    return [
        blocks.heading("Download"),
        *partial,
        blocks.group(
            "row",
            blocks.button("The scenario", "download:scenario", main=True),
            *(blocks.button(f"{name}.csv", f"download:{name}") for name in tables),
        ),
        blocks.small("A scenario with files that you uploaded or edited comes as a zip of them all."),
        blocks.heading("Open"),
        blocks.upload(
            "Scenario file",
            "open_scenario",
            several=True,
            help="A TOML file with the files that it names, or a zip from this page.",
        ),
        blocks.field("Folder of a stored run", "open_run", folder, wide=True, help="As written by peerwatt run --out."),
        blocks.heading("Notes on the inputs"),
        *(
            blocks.text(blocks.sentence(with_labels(uploads.without_folders(note))))
            for note in notes or ["there are none"]
        ),
    ]


def open_scenario(session: Session, _: str, sent: uploads.Sent) -> None:
    session.show(uploads.scenario_among(uploads.receive(sent)))


def open_run(session: Session, _: str, typed: str) -> None:
    if folder := typed_path(typed):
        session.show(Path(folder))


def download(session: Session, name: str, _: object = None) -> Download:
    if name == "scenario":
        files = uploads.with_their_files({"scenario.toml": session.run.scenario})
        return uploads.zipped("scenario.zip", files) if len(files) > 1 else Download(*files.popitem())
    if name == "reform":
        return gains.reform_files(session)
    if name == "sweep":
        return sweeps.files(session)
    if name == "gains":
        table, months = session.found["gains"]
    else:
        table, months = getattr(session.run, TABLES[TABLES.index(name)]), months_of(session.run)
    part = f"-partial-{months}-months" * (months < 12 * session.run.scenario["years"])
    return Download(f"{name}{part}.csv", to_csv(table))
