"""What the tabs say and draw, against the tables, the commands and the matplotlib figures."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from builders import given, home, write_meters, write_weak_feeder, year_of
from matplotlib.text import Text
from without_browser import sent

import peerwatt
from peerwatt import figures
from peerwatt.ui.views.over_time import CHARTS


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


@pytest.fixture
def pair(tmp_path):
    """In every hour a buyer needs 3 kWh and a seller spares 2. With no fees the bid is 15.3549 c and the ask 8 c."""
    loads, pv = {"buyer": np.full(8760, 3.0), "seller": np.zeros(8760)}, {"seller": np.full(8760, 2 / 0.97)}
    free = {f"market.{name}": 0 for name in ("trader_margin", "sell_margin", "local_charge_factor")}
    return given(tmp_path, [home("buyer"), home("seller", pv_year=1)], loads, pv, **free)


def test_the_book_and_the_homes_of_a_pair(opened, pair):
    page = opened(pair)
    page.do("time", "15 Jan 10:00")
    assert page.series("Bids", "bids")[1:3] == [[0, 15.355], [3, 15.355]]
    assert page.series("Bids", "PV asks")[1:3] == [[0, 8], [2, 8]]
    bids, _ = page.chart("Bids")["tips"]
    assert [values for _, values, _ in bids["rows"]] == [["bid"], [3], [15.35], [2]]
    page.do("visit", "buyer")
    assert "Bids for 3.00 kWh at 15.35 c/kWh: 2.00 kWh traded" in page.words
    rows = {label: values for label, values, _ in page.chart("2 homes")["tips"][0]["rows"]}
    assert rows["from peers"] == [2, None]
    assert rows["from its retailer"] == [1, None]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"mechanism": "bill-sharing"}, "2.0 kWh shared, with no price of its own"),
        ({"mechanism": "trade-reduction"}, "trade-reduction leaves out the last bid and ask that cross"),
        ({"mechanism": "mid-market-rate", "sell_margin": 0.7}, "no bid and ask both accept the price of mid-market"),
        ({"mechanism": "mid-market-rate", "sell_margin": 1}, "the best bid is 15.35 c/kWh, and the best ask 16.00"),
    ],
)
def test_page_and_figure_give_the_rules_own_outcome(opened, pair, settings, said):
    page = opened(peerwatt.Scenario(pair, market=settings))
    page.do("time", "15 Jan 10:00")
    drawn = words(figures.settlement(page.session.run, 1, "15 Jan 10:00"))
    for shown in (f"{page.frame['status']} {page.words}", drawn):
        assert said in shown
        assert "traded at" not in shown
        assert "seller 1" not in shown


def test_no_price_is_drawn_where_the_mechanism_has_none(opened, pair):
    page = opened(peerwatt.Scenario(pair, market={"mechanism": "bill-sharing"}))
    page.do("tab", "Over time")
    assert [name for name, *_ in page.chart("Price")["legend"]] == ["PV sold", "sold from batteries"]
    for chart, figure in ((CHARTS[0], figures.price_and_volume), (CHARTS[2], figures.heat_maps)):
        page.do("choose:chart", chart)
        assert "shared with no price of its own" in page.words
        assert "shared with no price of its own" in words(figure(page.session.run))


def test_prices_come_by_month_day_or_interval_as_one_zooms(opened, small_run):
    page, rows = opened(), small_run.settlements
    page.do("tab", "Over time")
    page.do("time", "15 Jun 12:00")
    page.do("zoom_to", "Year")
    first_day = rows[:24]
    assert page.series("Price", "weighted")[0][1] == round(
        100 * (first_day.price * first_day.traded_kwh).sum() / first_day.traded_kwh.sum(), 4
    )
    page.do("zoom_to", "Day")
    (tips,) = page.chart("Price")["tips"]
    noon = tips["titles"].index("Year 1, Sat 15 Jun 12:00")
    assert tips["values"][noon] == 165 * 24 + 12
    assert tips["rows"][0][1][noon] == round(100 * rows.price[165 * 24 + 12], 2)
    page.do("time", "20 Aug 12:00")
    assert "Year 1, Tue 20 Aug 12:00" in page.chart("Price")["tips"][0]["titles"]


def test_the_other_charts_have_the_figures_numbers(opened, small_run):
    page = opened()
    page.do("tab", "Over time")
    page.do("choose:chart", "Mean day")
    (load,) = (line for line in figures.mean_day(small_run).axes[2].lines if line.get_label() == "load")
    np.testing.assert_allclose(page.series("Year 2: flows", "load"), load.get_xydata(), atol=5e-4)
    page.do("choose:chart", "Heat maps")
    counts = page.chart("Year 1: price")["tips"][0]["rows"][1][1]
    assert sum(counts) == (small_run.settlements.query("year == 1").traded_kwh > 0).sum()


def test_a_homes_bills_are_named_by_their_span(opened):
    page = opened(years=5, population={"homes": 4})
    page.do("tab", "Neighbourhood")
    page.do("year", "5")
    page.do("time", "10 Mar 12:00")
    run, name = page.session.run, page.session.choices.home
    bills = run.bills[run.bills.home == name]
    assert f"Its bills for Jan to Mar of year 5: ${bills.query('year == 5').bill.sum():,.0f}," in page.words
    mean = bills.query("year < 5").bill.sum() / 4
    assert f"with market: ${mean:,.0f} in a mean year" in words(figures.home(run, name))


def test_batteries_are_marked_on_both_grids(opened, small_run):
    page, count = opened(), (small_run.homes.battery_year == 1).sum()
    page.do("tab", "Neighbourhood")
    assert len(page.series("30 homes", "has a battery")) == count > 0
    assert f"has a battery ({count})" in words(figures.neighbourhood(small_run, 1))


@pytest.mark.parametrize("by", [["equipment"], ["network", "battery_mode"]])
def test_who_gains_covers_the_whole_run_and_agrees_with_compare(opened, small, small_run, by):
    page = opened()
    page.do("pin")
    page.do("set:base", "A")
    page.do("tab", "Who gains")
    for action, name in zip(("choose:by", "choose:and_by"), by, strict=False):
        page.do(action, name)
    expected = peerwatt.compare(small_run, peerwatt.run(peerwatt.Scenario(small, {"base": "A"})), by=by).groups
    assert f"over 2 years, the mean home gains ${expected.gain_per_year[0]:.2f} a year" in page.words
    shown = pd.read_csv(io.BytesIO(page.do("download:gains").contents))
    np.testing.assert_allclose(shown.gain_per_year, expected.gain_per_year)
    everyone, *groups = (float(row[1]) for row in page.tables[0])
    assert everyone == sum(groups) == 30


def test_every_segment_can_group_the_gains(opened):
    page = opened()
    page.do("tab", "Who gains")
    (choice,) = (block for block in page.blocks if block.get("action") == "choose:by")
    for segment, _ in choice["options"]:
        page.do("choose:by", segment)
        assert sum(float(row[1]) for row in page.tables[0][1:]) == 30, segment


def test_a_reform_that_finds_no_value_can_be_tried_again_and_downloads_in_the_groups_on_view(opened):
    page = opened(years=1, market={"mechanism": "none"})
    page.do("pin")
    page.do("set:tariffs.export_charge", "1")
    page.do("tab", "Who gains")
    page.do("choose:balance", "market.sell_margin")
    page.do("reform")
    assert "does not move the network's revenue" in page.words
    assert {"choose:balance", "reform"} < {block.get("action") for block in page.blocks}
    page.do("choose:balance", "tariffs.network_access_factor")
    page.do("reform")
    page.do("choose:by", "yearly_mwh")
    assert re.search(r"A home in the group [\d.]+ to [\d.]+ MWh does best", page.words)
    files = zipfile.ZipFile(io.BytesIO(page.do("download:reform").contents))
    groups = pd.read_csv(io.BytesIO(files.read("groups.csv")))
    assert [f"{group} MWh" for group in groups.group[1:]] == [row[0] for row in page.tables[0][1:]]


@pytest.mark.slow
def test_homes_stand_on_their_feeder_with_devices_and_envelopes(opened, tmp_path):
    feeder = {"model": write_weak_feeder(tmp_path / "lane.dss", kva=5), "envelopes": "equal"}
    page = opened(years=1, population={"homes": 6}, feeder=feeder, ev={"share": 0.5})
    page.do("end")
    page.do("go", int(page.session.run.settlements.curtailed_kwh.idxmax()))
    page.do("tab", "Neighbourhood")
    flows = page.session.run.replay.at(page.session.number).flows
    assert len(page.series("on their feeder", "has a car")) == 3
    assert len(page.series("on their feeder", "export held back")) == (flows.curtailed_kwh > 0.005).sum() > 0
    across = pd.Series([x for x, _ in page.chart("on their feeder")["tips"][0]["at"]])
    assert across.groupby(page.session.run.homes.feeder_bus).unique().map(list).to_dict() == {
        "p1": [pytest.approx(200 / 3, abs=0.01)],  # two spans of three from the source
        "p2": [100],
    }


def hovered(page, title):
    """By home, the rows of its tooltip."""
    (tips,) = page.chart(title)["tips"]
    return pd.DataFrame({label: values for label, values, _ in tips["rows"]}, index=tips["titles"])


def kw_of(texts):
    return texts.str.removesuffix(" kW").astype(float)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "shares"), [("equal", [1 / 2, 1 / 2, 1 / 2]), ("proportional", [1 / 3, 2 / 3, 1 / 12])]
)
def test_a_home_shows_its_export_envelope_even_if_it_keeps_within_it(opened, tmp_path, rule, shares):
    """At noon a and b have 4 and 8 kW of PV on one phase of 5 kVA, less a margin. c has none, which counts as 1 kW."""
    noon = (year_of().hour == 12) / 0.97
    homes = [home(name, feeder_load=f"p{pole}_1", pv_year=1) for name, pole in (("a", 1), ("b", 2))]
    loads, pv = dict.fromkeys("abc", np.full(8760, 0.001)), {"a": 4 * noon, "b": 8 * noon}
    feeder = {"feeder.model": write_weak_feeder(tmp_path / "lane.dss", metres=1), "feeder.envelopes": rule}
    page = opened(given(tmp_path, [*homes, home("c", feeder_load="p1_2")], loads, pv, **feeder))
    page.do("tab", "Neighbourhood")
    tips = hovered(page, "on their feeder")
    limits_kw = kw_of(tips["export envelope"])
    assert list(limits_kw) == pytest.approx(5 * np.array(shares), rel=0.06)
    assert list(tips["fed in"][:2]) == pytest.approx(list(limits_kw[:2]), abs=0.011)
    assert set(tips["import envelope"]) == {"none needed"}
    run = page.session.run
    assert f"Export envelope {limits_kw['b']:.2f} kW" in words(figures.home(run, "b", 1, "1 Jan 12:00"))
    assert "export held back (2)" in words(figures.neighbourhood(run, 1, "1 Jan 12:00"))
    page.do("step", 1)
    assert set(hovered(page, "on their feeder")["export envelope"]) == {"none needed"}


@pytest.mark.slow
def test_two_cars_on_a_phase_of_5_kva_show_an_import_envelope_of_half_each(opened, tmp_path):
    days = pd.date_range("2013-01-01", periods=365)
    times = {"plugin_time": days + pd.Timedelta("11h"), "plugout_time": days + pd.Timedelta("29h")}
    pd.DataFrame({"user_id": "car", **times, "kwh": 20}).to_csv(tmp_path / "cars.csv", index=False)
    homes = [home(name, feeder_load=f"p{pole}_1", ev_year=1) for name, pole in (("a", 1), ("b", 2))]
    settings = {"feeder.model": write_weak_feeder(tmp_path / "lane.dss", metres=1), "feeder.envelopes": "most"}
    settings["ev.sessions"] = tmp_path / "cars.csv"
    page = opened(given(tmp_path, homes, dict.fromkeys("ab", np.full(8760, 0.1)), {}, **settings))
    page.do("go", 36)
    page.do("tab", "Neighbourhood")
    tips = hovered(page, "on their feeder")
    assert list(kw_of(tips["import envelope"])) == pytest.approx([2.5, 2.5], rel=0.06)
    assert list(tips["from its retailer"]) == list(kw_of(tips["import envelope"]))
    assert len(page.series("on their feeder", "no room to import")) == 2


def test_my_home_explains_itself_with_its_own_fields(opened, tmp_path):
    page = opened()
    page.do("tab", "My home")
    month = write_meters(tmp_path / "m.csv", year_of()[:744], mine=0.5).read_bytes()
    page.attempt("meter_file", sent(pv_kw__csv=month))
    assert page.problems["meter_file"].startswith("pv_kw.csv: ")
    assert "180 are needed" in page.problems["meter_file"]
    assert "meters." not in page.problems["meter_file"]
    page.do("dismiss:meter_file")
    page.do("choose:home_way", "From a few questions")
    page.do("home:bill", "60")
    page.attempt("advise")
    assert "check “Days on that bill” and “Supply charge”" in page.problems["home:bill"]
    page.attempt("home:feed_in_price", "0.05")
    assert "For $0.05, type 5" in page.problems["home:feed_in_price"]
