"""What the report opens with."""

import html
import re

import numpy as np
import pytest
from builders import given, home

import peerwatt
from peerwatt import report_page
from peerwatt.results.pages import Page, Section


@pytest.fixture
def opening(tmp_path, monkeypatch):
    """The report of some runs, without each run's own figures."""
    monkeypatch.setattr(report_page, "_figures_of", lambda *_, **__: [])
    monkeypatch.setattr(report_page, "_feeder", lambda *_: Section("Feeder", []))

    def read(*runs):
        (page,) = peerwatt.report(*runs, out=tmp_path / "r.html")
        return html.unescape(page.read_text(encoding="utf-8")).replace("\N{NO-BREAK SPACE}", " ")

    return read


def buyer_and_seller(folder, load_kwh=1.0, **settings):
    """With no market, one home buys all year, and the other feeds in 2 kWh an hour at 8 c."""
    homes, loads = [home("buyer"), home("seller", pv_year=1)], {"buyer": load_kwh, "seller": 0.0}
    loads = {name: np.full(8760, kwh) for name, kwh in loads.items()}
    pv = {"seller": np.full(8760, 2 / 0.97)}
    return peerwatt.run(given(folder, homes, loads, pv, **{"market.mechanism": "none"} | settings))


def test_it_opens_with_what_differs_and_who_gains(opening, tmp_path):
    old, new = buyer_and_seller(tmp_path), buyer_and_seller(tmp_path, **{"tariffs.feed_in_factor": 0.5})
    page = opening(old, new)
    lead, _, rest = page.partition("<nav")
    assert "in tariffs.feed_in_factor (0.5, not 1)." in lead
    # The seller loses 4 c on each of 17,520 kWh, which is $700.80, and is one of two homes.
    assert "the mean home pays $350.40 a year more, and 50.0 % of homes pay more" in lead
    assert "homes with PV alone worst, paying $700.80 a year more" in lead
    assert peerwatt.compare(old, new).groups.gain_per_year[0] == pytest.approx(-350.40)
    assert re.findall("<h2>(.*?)</h2>", rest)[:3] == ["Contents", "What differs", "Who gains"]
    assert re.search(r"<td>households pay</td>(<td>[^<]+</td>){2}<td>\+\$701</td>", rest)
    assert re.search(r"<td>to retailers, before wholesale</td>(<td>[^<]+</td>){2}<td>\+\$701</td>", rest)
    assert "<td>homes</td><td>2</td><td>2</td><td>0</td>" in rest
    assert re.search('<img alt="([^"]+)"', rest)[1] == "gains against baseline"


def test_a_changed_file_is_a_difference_and_other_loads_are_no_gain(opening, tmp_path):
    old = buyer_and_seller(tmp_path)
    page = opening(old, old, buyer_and_seller(tmp_path, load_kwh=2.0))
    lead = page.partition("<nav")[0]
    assert "(2) has the same settings as" in lead
    assert "the mean home pays the same, and 0.0 % of homes pay more.</p>" in lead
    assert "in the contents of loads.parquet" in lead
    assert "have different loads, so they are not compared home by home" in lead
    assert page.count('<th scope="col">change</th>') == 2


def test_one_run_is_set_against_no_market(opening, small_run):
    gain_per_year = small_run.summary["household_gain"] / 30 / 2  # homes, and years
    lead = opening(small_run).partition("<nav")[0]
    assert f"with no market, the mean home pays ${gain_per_year:.2f} a year less" in lead


def test_a_report_replaces_a_report_but_no_other_page_of_ours(opening, small_run, tmp_path):
    assert opening(small_run) == opening(small_run)
    (tmp_path / "r.html").write_text(Page("Tariff reform").html(), encoding="utf-8")
    with pytest.raises(peerwatt.InputError, match="exists and is not a report"):
        opening(small_run)
