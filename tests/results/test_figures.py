"""What the figures show, and the report."""

import re

import numpy as np
import pytest
from builders import given, home
from matplotlib.figure import Figure
from matplotlib.text import Text

import peerwatt
from peerwatt import figures, text
from peerwatt.results.figures import style

HOSTILE = ["<script>alert(1)</script>", "=1+1", r"$\bad{$"]


def words(figure):
    style.to_bytes(figure)
    return " | ".join(text.get_text() for text in figure.findobj(Text) if text.get_visible())


def all_of(run):
    first = next(iter(run.prosumers)).home if isinstance(run, peerwatt.MarketModel) else run.homes.home[0]
    left_out = ("sweep", "feeder") if isinstance(run, peerwatt.MarketModel) else ("sweep",)  # a feeder needs a Run
    names = [name for name in figures.__all__ if name not in left_out]
    return [getattr(figures, name)(run, *[first] * (name == "home")) for name in names]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Every hour a buyer needs 3 kWh and a seller spares 2, with no fees: they trade at the feed-in tariff of 8 c."""
    homes = [home(HOSTILE[0]), home(HOSTILE[1], pv_year=1), home(HOSTILE[2])]
    meters = [*HOSTILE[:2], "empty"]  # a heading with $ is money, not a meter
    homes = [each | {"meter": meter} for each, meter in zip(homes, meters, strict=True)]
    loads = dict(zip(meters, np.outer([3, 0, 0], np.ones(8760)), strict=True))
    free = {f"market.{name}": 0 for name in ("trader_margin", "sell_margin", "local_charge_factor")}
    folder = tmp_path_factory.mktemp("pair")
    return peerwatt.run(given(folder, homes, loads, {HOSTILE[1]: np.full(8760, 2 / 0.97)}, **free))


def test_the_curves_and_their_crossing(pair):
    figure = figures.settlement(pair, 1, "2013-01-15 10:00")
    lines = {line.get_color(): line.get_xydata() for line in figure.axes[0].lines if line.get_linestyle() == "-"}
    np.testing.assert_allclose(lines[style.PEERS][1:3], [[0, 15.3549], [3, 15.3549]])  # retail 16.26 less TUoS 0.9051
    np.testing.assert_allclose(lines[style.PV][1:3], [[0, 8], [2, 8]])
    [crossing] = [line for line in figure.axes[0].lines if line.get_marker() == "o"]
    np.testing.assert_allclose(crossing.get_xydata(), [[2, 8]])


def test_where_a_dollar_goes(small_run):
    found = small_run.interval(2, "2013-01-15 10:00").settlement
    cents = [bar.get_width() for bar in figures.settlement(small_run, 2, "2013-01-15 10:00").axes[-1].patches]
    assert sum(cents) == pytest.approx(100)
    assert cents[1] == pytest.approx(100 * found.price * (1.1 - 1 / 1.1) / found.price_paid)


def test_what_homes_are_doing(pair):
    shown = words(figures.neighbourhood(pair))
    assert all(count in shown for count in ("selling PV to peers (1)", "buying from peers (1)", "self-sufficient (1)"))
    assert "Bids for 3.00 kWh at 15.35 c/kWh: 2.00 kWh traded" in words(
        figures.home(pair, HOSTILE[0], 1, "2013-01-15 10:00")
    )


def test_the_mean_day_and_the_heat_maps_count_every_hour(pair):
    purchases = {line.get_label(): line.get_ydata() for line in figures.mean_day(pair).axes[1].lines}
    np.testing.assert_allclose(list(purchases.values()), np.outer([3, 1, 3, 2], np.ones(24)))
    assert list(figures.heat_maps(pair).axes[0].collections[0].get_array().sum(axis=0)) == [365] * 24


def test_gains_against_no_market_and_against_another_run(small, small_run):
    dearer = peerwatt.run(peerwatt.Scenario(small, market={"trader_margin": 0.4}))
    for baseline, expected in (
        (None, small_run.summary["household_gain"]),
        (dearer, dearer.summary["household_cost"] - small_run.summary["household_cost"]),
    ):
        bars = [bar.get_width() for bar in figures.gains(small_run, baseline).axes[1].patches]
        assert [bars[0], sum(bars)] == pytest.approx([expected, 0], abs=1e-6)
    assert "different loads" in words(figures.gains(small_run, peerwatt.run(peerwatt.Scenario(small, seed=1))))


def test_a_homes_gain_is_per_year_and_by_what_it_has(pair):
    buyer = (
        2
        * (
            pair.settlements.period.map({"peak": 0.3988, "shoulder": 0.1626, "offpeak": 0.1188}).astype(float) - 0.08
        ).sum()
    )
    homes = figures.gains(pair).axes[0]
    assert [label.get_text() for label in homes.get_yticklabels()] == ["nothing\n2 homes", "PV\n1 home"]
    assert homes.lines[0].get_xdata().max() == pytest.approx(buyer)


def test_gains_net_of_wear():
    run = peerwatt.run(peerwatt.Scenario("E", years=1, population={"homes": 30}, batteries={"cost_factor": 0.2}))
    everyone = run.gains().iloc[0]
    expected = [run.summary["household_gain"], run.summary["household_gain_net_of_wear"]]
    assert [30 * everyone.gain_per_year, 30 * everyone.gain_net_of_wear_per_year] == pytest.approx(expected)
    assert expected[1] < expected[0] - 1


def test_the_home_figure_is_of_that_home(small_run):
    for row in (3, 20):
        name = small_run.homes.home[row]
        figure = figures.home(small_run, name, 2, "2013-01-15 10:00")
        load, bills = figure.axes[0].patches[1].get_data().values, figure.axes[2].patches[1].get_data().values
        assert load[10] == small_run.interval(2, "2013-01-15 10:00").flows.load_kwh[row]
        assert list(bills) == list(small_run.bills.bill[small_run.bills.home == name])


def test_every_axis_has_its_unit(small_run):
    for figure in all_of(small_run):
        for axis in (axis for axes in figure.axes if axes.axison for axis in (axes.xaxis, axes.yaxis)):
            place = axis.axes.get_position()
            # Panels in one row share the label of the first, and panels in one column that of the last.
            side = "y0" if axis.axis_name == "y" else "x0"
            alike = [axes for axes in figure.axes if getattr(axes.get_position(), side) == getattr(place, side)]
            label = "".join(getattr(axes, f"get_{axis.axis_name}label")() for axes in alike)
            shows_numbers = any(re.fullmatch(r"[\d,.\u2212-]+", tick.get_text()) for tick in axis.get_ticklabels())
            assert not shows_numbers or re.search(r"\(.+\)|cents|hour|year|month", label), figure.get_suptitle()


@pytest.mark.parametrize(
    ("settings", "steps", "expected"),
    [
        ({}, 0, "Nothing has been run yet"),
        ({}, 3, "No trade"),
        ({}, 24 * 20, "Run at least a month"),
        ({"market.mechanism": "none"}, 800, "There is no market"),
        ({"population.homes": 1}, None, "No battery"),
        ({"interval_minutes": 15, "market.mechanism": "mid-market-rate"}, 3000, "traded"),
    ],
)
def test_thin_markets_and_young_models_have_sensible_figures(small, settings, steps, expected):
    model = peerwatt.MarketModel(peerwatt.Scenario(small, settings))
    model.advance(steps)
    drawn = all_of(model)
    assert all(isinstance(figure, Figure) for figure in drawn)
    assert expected in "".join(map(words, drawn))


def test_names_stay_text_in_figures_and_the_report(pair, tmp_path):
    for name in HOSTILE:
        assert name in words(figures.home(pair, name))
    pair.notes.append(HOSTILE[0])
    pair.save(tmp_path / "<b>")
    page = peerwatt.report(tmp_path / "<b>", out=tmp_path / "r.html")[0].read_text()
    assert ("<script" in page, "<b>" in page, "&lt;script&gt;" in page) == (False, False, True)


@pytest.mark.parametrize(
    ("kind", "mark", "cases", "count"),
    [("png", b"\x89PNG", "B", 9), ("svg", b"<?xml", "BE", 19), ("pdf", b"%PDF", "B", 9)],
)
def test_a_report_is_one_file_with_figures_on_request(cli, small, tmp_path, kind, mark, cases, count):
    for case in cases:
        peerwatt.run(peerwatt.Scenario(small, {"base": case})).save(tmp_path / case)
    outputs = ["--out", tmp_path / "r.html", "--figures", tmp_path / "figures", "--format", kind]
    assert cli("report", *(tmp_path / case for case in cases), *outputs)[0] == 0
    page, files = (tmp_path / "r.html").read_text(), list((tmp_path / "figures").iterdir())
    assert len(files) == page.count("<img") == count
    assert all(file.read_bytes().startswith(mark) and b"/Type3" not in file.read_bytes() for file in files)
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"#][^"]*)"', page)} == {"data:"}


def test_a_report_goes_on_without_what_cannot_be_replayed(tmp_path):
    peerwatt.run(given(tmp_path, [home("a")], {"a": np.ones(8760)})).save(tmp_path / "run")
    (tmp_path / "loads.parquet").unlink()
    page = peerwatt.report(tmp_path / "run", out=tmp_path / "r.html")[0].read_text()
    assert (page.count("<img"), page.count("is gone")) == (5, 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--home", "nobody"], "home is 'nobody'"),
        (["--years", "1,9"], "from 1 to 2"),
        (["--time", "noon"], "time is 'noon'"),
        (["--format", "pdf"], "--figures DIR"),
        (["--out", "mine.html"], "exists and is not a report"),
    ],
)
def test_a_wrong_report_is_refused_and_writes_nothing(cli, small_run, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    small_run.save("run")
    (tmp_path / "mine.html").write_text("mine")
    code, _, errors = cli("report", "run", "--out", "r.html", *options)
    assert (code, cause in errors) == (2, True)
    assert ((tmp_path / "r.html").exists(), (tmp_path / "mine.html").read_text()) == (False, "mine")


@pytest.mark.parametrize(("code", "sign", "unit"), [("GBP", "£", "p/kWh"), ("JPY", "JPY", "JPY/kWh")])
def test_all_money_is_in_the_scenarios_currency(small, small_run, tmp_path, code, sign, unit):
    run = peerwatt.run(peerwatt.Scenario(small, finance={"currency": code}))
    drawn = [figures.settlement(run), figures.home(run, run.homes.home[0]), figures.price_and_volume(run)]
    shown = [*map(words, [*drawn, figures.heat_maps(run), figures.gains(run)]), text.summary(run.summary)]
    shown.append(text.comparison(peerwatt.compare(run, run), []))
    for each in shown:
        assert sign in each or unit in each
        assert not re.search(r"\$|dollar|cents of|c/kWh", each)
    price = small_run.summary["mean_price"]
    assert (f"{100 * price:.1f} p/kWh" if code == "GBP" else f"{price:.3f} JPY/kWh") in text.summary(run.summary)
    for mix in (peerwatt.compare, lambda *runs: peerwatt.report(*runs, out=tmp_path / "r.html")):
        with pytest.raises(peerwatt.InputError, match=f"is in AUD.*is in {code}"):
            mix(small_run, run)
    assert "different currencies" in words(figures.gains(run, small_run))
