"""The page's controls, without a browser."""

import socket

import pytest

import peerwatt
from peerwatt.ui.screen import draw
from peerwatt.ui.session import CHARTS, TABS, Session


@pytest.fixture
def opened(monkeypatch, small):
    def open_on(start=small, **options):
        monkeypatch.setattr(Session, "start", start)
        return Session(**options)

    return open_on


@pytest.mark.parametrize(
    ("start", "size", "end"),
    [
        ("2013-01-31 23:00", "hour", (1, "2013-02-01 00:00")),
        ("2013-01-31 10:00", "day", (1, "2013-02-01 10:00")),
        ("2013-01-31 10:00", "month", (1, "2013-02-28 10:00")),
        ("2013-12-15 10:00", "month", (2, "2013-01-15 10:00")),
        ("2013-03-05 10:00", "year", (2, "2013-03-05 10:00")),
    ],
)
def test_step_sizes(opened, start, size, end):
    session = opened()
    session.jump(at=start)
    session.tab, session.step_size = "Files", size
    session.step()
    assert (draw(session).year, draw(session).time) == end


def test_going_back_and_running_to_the_end(opened, small_run):
    session = opened()
    session.go_to(10**9)
    assert draw(session).at_end
    session.jump(1, "2013-06-01 12:00")
    assert f"{100 * small_run.interval(1, '2013-06-01 12:00').settlement.price:.2f} c/kWh" in draw(session).status
    session.reset()
    assert (session.run.model.steps, draw(session).time) == (1, "2013-01-01 00:00")


def test_a_long_run_shows_progress_and_can_be_stopped(opened, monkeypatch):
    session = opened(progress=lambda share: share > 0.2 and session.interrupted.set())
    monkeypatch.setattr("peerwatt.ui.session._PROGRESS_EVERY_S", -1)
    session.go_to(session.total)
    assert 0.2 < session.number / session.total < 0.35


def test_a_typed_seed_gives_the_homes_of_that_seed(opened, small):
    session = opened()
    session.change("seed", "100")
    session.reset()
    assert session.run.homes.equals(peerwatt.run(peerwatt.Scenario(small, seed=100)).homes)
    with pytest.raises(peerwatt.InputError, match="seed is 'abc'"):
        session.change("seed", "abc")
    assert session.run.scenario["seed"] == 100


def test_a_pinned_run_keeps_up(opened):
    session = opened()
    session.pin()
    session.change("base", "E")
    session.jump(2)
    session.tab = "Who gains"
    assert draw(session).pinned == "Since the pin: feed_in_factor 1.0 → 0.0"
    assert session.pinned.model.steps == session.run.model.steps


def test_every_view_of_a_scenario_with_a_users_class(opened, small):
    class Mine(peerwatt.Prosumer):
        def orders(self):
            return []

    session = opened(peerwatt.Scenario(small, population={"prosumer": Mine, "prosumer_share": 0.1}))
    for at in ("2013-02-02 12:00", "2013-01-02 12:00"):
        session.jump(at=at)
        for session.tab, session.chart in [*((tab, CHARTS[0]) for tab in TABS[:4]), ("Over time", "Heat maps")]:
            assert draw(session).pictures


def test_a_stored_run_never_runs_its_class(opened, tmp_path):
    (tmp_path / "mine.py").write_text("import peerwatt\nclass Mine(peerwatt.Prosumer): pass")
    population = {"homes": 2, "prosumer": f"{tmp_path / 'mine.py'}:Mine"}
    peerwatt.run(peerwatt.Scenario(years=1, population=population)).save(tmp_path / "run")
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    session = opened(tmp_path / "run")
    assert "cannot be replayed" in draw(session).instead
    session.reset()
    with pytest.raises(peerwatt.InputError, match="never runs"):
        session.change("seed", 1)
    assert not (tmp_path / "ran").exists()


def test_a_busy_port_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, errors = cli("ui", "--port", taken.getsockname()[1])
    assert (code, "give another, or 0" in errors) == (2, True)
