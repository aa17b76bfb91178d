"""The page's controls, without a browser."""

import itertools
import socket
import types

import pytest

import peerwatt
from peerwatt.ui import screen
from peerwatt.ui.session import CHARTS, TABS, Session


def draw(session):
    while session.progress is not None:
        session.work()
    return screen.draw(session)


@pytest.fixture
def drawn(monkeypatch):
    """The figures that reach the page."""
    figures = []
    monkeypatch.setattr(screen, "to_bytes", lambda figure, **_: figures.append(figure))
    return figures


@pytest.fixture
def opened(monkeypatch, small):
    def open_on(start=small):
        monkeypatch.setattr(Session, "start", start)
        return Session()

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


def test_a_long_run_shows_progress_and_can_be_paused_at_the_same_time_of_day(opened, monkeypatch):
    session = opened()
    session.jump(2, "2013-06-01 18:00")
    monkeypatch.setattr("peerwatt.ui.session.time", types.SimpleNamespace(monotonic=itertools.count(step=0.2).__next__))
    session.work()
    assert 0 < session.progress < 0.5
    session.pause()
    assert (draw(session).year, draw(session).time[-5:], session.progress) == (1, "18:00", None)


def test_a_typed_seed_gives_the_homes_of_that_seed(opened, small):
    session = opened()
    session.change("seed", "100")
    session.reset()
    assert session.run.homes.equals(peerwatt.run(peerwatt.Scenario(small, seed=100)).homes)
    with pytest.raises(peerwatt.InputError, match="seed is 'abc'"):
        session.change("seed", "abc")
    assert session.run.scenario["seed"] == 100


def test_gains_are_against_the_pinned_run_over_all_that_it_has(opened, drawn, small, small_run, tmp_path):
    small_run.save(tmp_path / "run")
    session = opened(tmp_path / "run")
    session.pin()
    session.change("base", "E")
    session.tab = "Who gains"
    assert draw(session).pinned == "Since the pin: tariffs.feed_in_factor 1.0 → 0.0"
    case_e = peerwatt.run(peerwatt.Scenario(small, {"base": "E"}))
    loss = case_e.summary["household_cost"] - small_run.summary["household_cost"]
    assert drawn[-1].axes[1].patches[0].get_width() == pytest.approx(-loss)


def test_the_chosen_home_and_years_are_drawn(opened, drawn):
    session = opened()
    session.pick("home-0007")
    session.tab = "Neighbourhood"
    draw(session)
    assert drawn[-1].get_suptitle() == "home-0007"
    session.tab, session.chart, session.years = "Over time", "Mean day", (2, 1)
    draw(session)
    assert [axes.get_title("left") for axes in drawn[-1].axes[::2]] == ["Year 2", "Year 1"]


@pytest.mark.parametrize("homes", ["", "0", "25001", "many"])
def test_the_pages_own_limit_on_homes(opened, homes):
    with pytest.raises(peerwatt.InputError, match="from 1 to 25,000"):
        opened().change("population.homes", homes)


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


def test_a_stored_run_is_replayed_from_the_folder_of_inputs_that_is_given(opened, monkeypatch, tmp_path):
    (plans := tmp_path / "plans.csv").write_text("retailer,energy_c,feed_in_c\nmine,28,6\n")
    peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 4}, tariffs={"plans": plans})).save(tmp_path / "run")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    plans.rename(elsewhere / "renamed.csv")
    monkeypatch.setattr(Session, "inputs", elsewhere)
    assert len(opened(tmp_path / "run").run.interval(1, "2013-01-01 12:00").flows) == 4


def test_a_folder_of_inputs_is_refused_for_a_scenario(cli, tmp_path):
    assert "--inputs is for a stored run" in cli("ui", "B", "--inputs", tmp_path)[2]


def test_the_page_notes_a_high_fee_once_there_are_bills(monkeypatch):
    scenario = peerwatt.Scenario(years=1, population={"homes": 10}, trader={"membership_fee": 1000})
    monkeypatch.setattr(Session, "start", scenario)
    session = Session()
    session.tab = "Files"
    assert "membership fee" not in " ".join(draw(session).notes)
    session.go_to(session.total)
    assert "membership fee is more than members gain" in " ".join(draw(session).notes)
