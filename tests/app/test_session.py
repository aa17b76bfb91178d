"""The page's clock, its long work and its stored runs, without a browser."""

import itertools
import socket
import threading
import types

import pytest

import peerwatt
from peerwatt.ui.actions import act
from peerwatt.ui.screen import VIEWS
from peerwatt.ui.session import Session


@pytest.mark.parametrize(
    ("start", "size", "way", "end"),
    [
        ("2013-01-31 23:00", "hour", 1, "Year 1, Fri 1 Feb 00:00"),
        ("31 Jan 10:00", "day", 1, "Year 1, Fri 1 Feb 10:00"),
        ("Jan 31, 10am", "month", 1, "Year 1, Thu 28 Feb 10:00"),
        ("31st March 6:30 pm", "month", -1, "Year 1, Thu 28 Feb 18:00"),
        ("Sun 15 December 2013 10:00", "month", 1, "Year 2, Tue 15 Jan 10:00"),
        ("5 mar", "year", 1, "Year 2, Tue 5 Mar 00:00"),
        ("5 Jan 10:00", "month", -1, "Year 1, Tue 1 Jan 00:00"),
    ],
)
def test_dates_as_people_write_them_and_step_sizes(opened, start, size, way, end):
    page = opened()
    page.do("time", start)
    page.do("choose:step", size)
    page.do("step", way)
    assert page.frame["status"].startswith(end)


@pytest.mark.parametrize("typed", ["noon", "29 Feb 12:00", "15 Jan 2020 12:00", "Jan", ""])
def test_a_date_that_is_not_in_the_year_is_refused(opened, typed):
    page = opened()
    page.attempt("time", typed)
    assert "such as 15 Jan 18:00" in page.problems["time"]


def test_run_to_end_lands_on_the_last_trade_and_earlier_moments_replay(opened, small_run):
    page = opened()
    page.do("end")
    assert page.session.number == small_run.settlements.query("traded_kwh > 0").index[-1] < page.session.total - 1
    page.do("year", "1")
    page.do("time", "1 Jun 12:00")
    assert f"{100 * small_run.interval(1, '2013-06-01 12:00').settlement.price:.2f} c/kWh" in page.frame["status"]


def one_slice(page, monkeypatch, months):
    """Work for so many months of the model, whatever the machine's speed."""
    clock = itertools.chain([0] * (1 + months), itertools.repeat(1e9))
    with monkeypatch.context() as patch:
        patch.setattr("peerwatt.ui.session.time", types.SimpleNamespace(monotonic=clock.__next__))
        page.session.work()


def test_a_long_run_shows_progress_and_stops_at_the_same_time_of_day(opened, monkeypatch):
    page = opened()
    page.session.jump(2, "2013-06-01 18:00")
    one_slice(page, monkeypatch, 2)
    assert 0 < page.frame["work"][0]["progress"] < 0.5
    page.do("stop:run")
    assert page.frame["status"].startswith("Year 1, Wed 3 Apr 18:00")  # 31 days of January, and twice 31 more
    assert page.frame["work"] == []


def test_views_of_a_stopped_run_say_so_and_draw_no_year_that_is_not_known(opened, monkeypatch):
    page = opened(years=3, population={"uptake": "responsive"})
    act(page.session, "tab", "Over time")
    one_slice(page, monkeypatch, 12)
    page.do("stop:run")
    page.do("choose:chart", "Uptake")
    assert "This is not the whole run" in page.words
    assert [year for year, _ in page.series("Uptake", "with PV")] == [1, 2]
    figure = peerwatt.figures.uptake(page.session.run.model)
    assert list(figure.axes[0].lines[1].get_xdata()) == [1, 2]
    page.session.choices.tab = "Who gains"
    assert "This covers only the first 13 months of 3 years" in page.words
    assert page.do("download:bills").name == "bills-partial-13-months.csv"
    page.do("resume:run")
    assert "over 3 years" in page.words
    assert page.do("download:bills").name == "bills.csv"
    assert page.session.run.homes.equals(peerwatt.run(page.session.run.scenario).homes)


def test_a_job_outlasts_errors_elsewhere_and_ends_at_its_next_report_once_stopped(opened):
    session, go_on, reached = opened().session, threading.Event(), []

    def task(report):
        go_on.wait()
        report(1, 2)
        reached.append("the end")

    session.begin("sweep:margin", "A sweep", task, reached.append)
    job = session.jobs["sweep:margin"]
    act(session, "advise")
    act(session, "set:seed", "abc")
    assert list(session.problems) == ["meter_file", "set:seed"]
    assert list(session.jobs) == ["sweep:margin"]
    act(session, "stop:sweep:margin")
    go_on.set()
    assert job.has_ended(wait_s=600)
    assert reached == []


def test_a_button_pressed_before_the_page_is_redrawn_runs_the_study_just_chosen(opened):
    page = opened()
    page.do("tab", "Sweeps")
    (button,) = (block for block in page.blocks if block["kind"] == "button")
    act(page.session, "choose:study", "local-charge")
    act(page.session, button["action"])
    assert list(page.session.jobs) == ["sweep:local-charge"]
    act(page.session, "stop:sweep:local-charge")


def test_every_live_view_of_a_scenario_with_a_users_class(opened):
    class Mine(peerwatt.Prosumer):
        def orders(self):
            return []

    page = opened(population={"prosumer": Mine, "prosumer_share": 0.1})
    page.do("set:market.trader_margin", "10")
    for at in ("4 Jan 12:00", "2 Jan 12:00"):
        page.do("time", at)
        for tab, title in (("Settlement", "Bids and asks"), ("Neighbourhood", "Its day"), ("Tariffs", "Rates")):
            page.do("tab", tab)
            assert page.chart(title)


def test_a_class_that_fails_stops_the_run_with_a_message(opened):
    class Late(peerwatt.Prosumer):
        def orders(self):
            return [] if self.model.steps < 40 else 1 / 0

    page = opened(population={"prosumer": Late, "prosumer_share": 0.1})
    page.attempt("time", "5 Jan 12:00")
    assert "ZeroDivisionError" in page.problems["run"]
    assert page.frame["work"] == []


def test_the_page_never_runs_a_class_that_it_was_not_started_with(opened, tmp_path):
    (tmp_path / "mine.py").write_text("import peerwatt\nclass Mine(peerwatt.Prosumer): pass")
    named = f"{tmp_path / 'mine.py'}:Mine"
    peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 2, "prosumer": named})).save(tmp_path / "run")
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    page = opened(tmp_path / "run")
    assert "cannot be replayed" in page.words
    page.attempt("set:seed", "1")
    assert "never runs" in page.problems["set:seed"]
    page = opened()
    page.attempt("set:population.prosumer", named)
    assert "never runs" in page.problems["set:population.prosumer"]
    assert not (tmp_path / "ran").exists()


def test_every_tab_of_a_stored_run_whose_inputs_are_gone_says_something(opened, monkeypatch, tmp_path):
    (plans := tmp_path / "plans.csv").write_text("retailer,energy_c,feed_in_c\nmine,28,6\n")
    peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 4}, tariffs={"plans": plans})).save(tmp_path / "run")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    plans.rename(elsewhere / "renamed.csv")
    page = opened(tmp_path / "run")
    assert "is gone" in page.words
    assert page.controls["set:tariffs.plans"]["value"] == str(plans)
    for tab in VIEWS:
        page.attempt("tab", tab)
        assert page.words
        assert "did not work" not in page.words + str(page.problems)
    monkeypatch.setattr(Session, "inputs", elsewhere)
    assert opened(tmp_path / "run").chart("Bids and asks")


def test_a_busy_port_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, errors = cli("ui", "--port", taken.getsockname()[1])
    assert code == 2
    assert "give another, or 0" in errors


def test_a_folder_of_inputs_is_refused_for_a_scenario(cli, tmp_path):
    assert "--inputs is for a stored run" in cli("ui", "B", "--inputs", tmp_path)[2]


def test_the_page_notes_a_high_fee_once_the_year_is_billed(opened):
    page = opened(years=1, trader={"membership_fee": 1000})
    page.do("tab", "Files")
    page.do("end")
    assert "membership fee is more than members gain" in page.words
