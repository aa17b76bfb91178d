"""A year's power flow: the verdict, and the feeder coloured by voltage."""

from peerwatt.grid.feeder_year import feeder_year
from peerwatt.readers.feeder.model import Feeder
from peerwatt.ui import blocks
from peerwatt.ui.blocks import Block
from peerwatt.ui.jobs import Report
from peerwatt.ui.session import Session, as_it_stands, settled
from peerwatt.ui.typed import typed_path


def view(session: Session) -> list[Block]:
    """A year is solved once, as soon as it has been run."""
    year, file = _asked(session)
    solved = _solved(session)
    if (year, file) not in solved and _can_start(session, year):
        solve(session)
    own = "the scenario's feeder" if session.run.scenario["feeder.model"] else "the built-in street"
    controls = blocks.group(
        "row",
        blocks.choice("Year", "year", year, range(1, session.run.scenario["years"] + 1)),
        blocks.field("OpenDSS file", "feeder_file", session.chosen("feeder_file"), placeholder=own, wide=True),
    )
    if (year, file) in solved:
        return [controls, *solved[year, file]]
    if session.progress is not None or "solve" in session.jobs:
        return [controls, blocks.lead(f"Solving the power flow in every interval of year {year}…")]
    return [controls, blocks.lead(f"Year {year} has not been solved."), blocks.button("Solve it", "resume:solve")]


def _asked(session: Session) -> tuple[int, str]:
    return session.goal // len(session.year) + 1, typed_path(session.chosen("feeder_file"))


def _solved(session: Session) -> dict[tuple[int, str], list[Block]]:
    return session.kept("solved", None, dict)


def _can_start(session: Session, year: int) -> bool:
    is_held = session.stopped or "solve" in session.problems
    is_under_way = "solve" in session.jobs and session.found.get("solving") == _asked(session)
    return settled(session.run) >= year * len(session.year) and not is_held and not is_under_way


def choose_file(session: Session, _: str, typed: str) -> None:
    if file := typed_path(typed):
        Feeder(file).close()  # which refuses a wrong one, while the error can still stand beside the field
    session.choose("feeder_file", typed)
    session.problems.pop("solve", None)


def solve(session: Session) -> None:
    (year, file), run, solved = _asked(session), as_it_stands(session.run), _solved(session)

    def task(_: Report) -> list[Block]:
        found = feeder_year(run, file or None, year)
        figures = blocks.group("card", blocks.table(found.table), blocks.small(found.limits))
        return [
            blocks.lead(found.verdict, "good" if found.within_limits else "warning"),
            blocks.group("beside", blocks.picture(found.figure, "The feeder, coloured by voltage"), figures),
        ]

    def take(shown: list[Block]) -> None:
        solved[year, file] = shown

    session.found["solving"] = year, file
    session.begin("solve", f"Solving the feeder in year {year}", task, take)
