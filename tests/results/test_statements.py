"""Members' statements, and the searches that a community makes. The community is that of `communities.py`."""

import html
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from communities import KEYS, NAMES, STATIC, community
from pages import ROOT, commands

import peerwatt
from peerwatt.experiments import runner
from peerwatt.experiments.best_keys import best_keys

CHARGED = {"vat_rate": 0.2, "levy_per_kwh": 0.01, "tuos_per_kwh": 0.005, "local_charge_factor": 0.5}
FIGURE = r"\d[\d,]*(?:\.\d+)?"


def lines_of(table):
    return table.loc[:, "shared_energy":"export_charge"]


def cells(path):
    rows = re.findall(r"<tr.*?</tr>", path.read_text(encoding="utf-8"))
    return [[html.unescape(cell).strip() for cell in re.findall(r"<t[dh].*?>(.*?)</t[dh]>", row)] for row in rows]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("community")
    settings = STATIC | {"market": CHARGED, "trader.membership_fee": 36.5}
    plant = {"owns_roof": [0.25, None, 0.5, None], "plant_cost_per_year": [None, None, None, 73]}
    peerwatt.run(community(folder, settings, sharing_key=KEYS, **plant)).save(folder / "run")
    return folder / "run"


def test_a_months_statement_by_hand(cli, stored, tmp_path):
    """In June's 30 days the school takes 120 kWh of the roof's, and buys 3,480."""
    code, printed, _ = cli("statement", stored, "--home", "school", "--month", 6, "--out", tmp_path, "--json")
    assert code == 0
    (row,) = json.loads(printed)["statements"]
    expected = {"shared_energy": 14.4, "local_charge": 1.2, "p2p_tuos": 0.6, "p2p_levy": 1.2, "p2p_vat": 3.48}
    expected |= {"membership_fee": 3, "retail_cost_before_tax": 949.09, "retail_tax": 94.91}
    table = pd.read_csv(tmp_path / "statements.csv")
    assert lines_of(table).iloc[0].loc[lambda amounts: amounts != 0].to_dict() == expected
    assert [row[name] for name in ("shared_kwh", "bought_kwh", "bill", "saving")] == [120, 3480, 1067.88, 12.12]
    assert [row["to_community"], row["to_retailer"]] == [23.88, 1044]
    # The roof sells 210 kWh at 12 c less a local charge of 1 c, and feeds in 90 at 5 c. It costs 6.08 to run.
    assert row["plant_income"] == 10.76
    page = cells(tmp_path / "school.html")
    assert ["Shared energy", "120.0", "12.00 c/kWh", "$14.40"] in page
    assert ["VAT on shared energy at 20 %", "", "", "$3.48"] in page
    assert ["Bill", "$1,067.88"] in page
    assert ["roof", "$21.52", "50 %", "$10.76"] in page
    assert sorted(file.name for file in tmp_path.iterdir()) == ["school.html", "statements.csv"]


def test_every_member_gets_a_page_that_names_no_other_member(stored, tmp_path):
    table = peerwatt.statement(stored, tmp_path)
    assert list(table.home) == NAMES
    assert [name for name in NAMES if name in (tmp_path / "villa.html").read_text(encoding="utf-8")] == ["villa"]
    owners = [row for row in cells(tmp_path / "roof.html") if row[1].endswith("%")]
    assert [row[:2] for row in owners] == [["studio", "25 %"], ["school", "50 %"], [owners[2][0], "25 %"]]
    assert sum(float(row[2][1:]) for row in owners) == pytest.approx(365 * (7 * 0.11 + 3 * 0.05) - 73)
    with pytest.raises(peerwatt.InputError, match="exists already"):
        peerwatt.statement(stored, tmp_path)


@pytest.mark.parametrize("period", [{}, {"year": 2}, {"year": 1, "month": 2}])
def test_the_lines_of_any_run_add_up_to_its_bills(small_run, tmp_path, period):
    table = peerwatt.statement(small_run, tmp_path, **period)
    bills = small_run.bills.query(" and ".join(f"{name} == {value}" for name, value in period.items()) or "year > 0")
    totals = bills.groupby("home")[["bill", "no_market_bill", "trader_part", "p2p_paid"]].sum().loc[table.home]
    np.testing.assert_array_equal((100 * lines_of(table)).round().sum(axis=1), (100 * totals.bill).round())
    np.testing.assert_allclose(table.saving, totals.no_market_bill - totals.bill, atol=0.01)
    np.testing.assert_allclose(table.trader_fee, totals.trader_part, atol=0.01)
    assert table.sold_to_members.sum() == pytest.approx(-totals.p2p_paid.sum(), abs=0.01 * len(table))
    for name, bill in zip(table.page, table.bill, strict=True):
        shown = [row[3] for row in cells(tmp_path / name) if len(row) == 4 and row[0] != "Total" and "$" in row[3]]
        lines = shown[: np.count_nonzero(lines_of(table[table.page == name]))]
        assert sum(float(re.sub("[$,]", "", amount)) for amount in lines) == pytest.approx(bill)


def test_a_run_of_the_first_release_has_statements_too(tmp_path):
    shutil.unpack_archive(ROOT / "tests/release/0.1.0.zip", tmp_path)
    run = peerwatt.load_run(min((tmp_path / "runs").glob("*/run.json")).parent)
    table = peerwatt.statement(run, tmp_path / "out")
    np.testing.assert_allclose(
        lines_of(table).sum(axis=1), run.bills.groupby("home").bill.sum()[table.home], atol=0.005
    )


def test_users_text_stays_text(tmp_path):
    names = ["=1+1", "<script>alert(1)</script>", "../../up", "..\\up", "NUL", "Åsa {{7*7}}", "x" * 300, "@roof"]
    homes = pd.DataFrame({"home": names, "retailer": "agl", "network": "demand", "participant_kind": "home"})
    homes.loc[7, "participant_kind"] = "plant"
    homes.assign(**{"owns_@roof": [0.1] * 7 + [None]}).to_csv(tmp_path / "homes.csv", index=False)
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"table": tmp_path / "homes.csv"}))
    table = peerwatt.statement(run, out := tmp_path / "deep/down/out")
    assert sorted(tmp_path.rglob("*.html")) == sorted(out / name for name in table.page)
    assert list(table.page[:6]) == [
        f"{stem}.html" for stem in ("1_1", "script_alert_1_script", "up", "up-2", "NUL-2", "Åsa_7_7")
    ]
    for name, file in zip(names, table.page, strict=True):
        page = (out / file).read_text(encoding="utf-8")
        assert "<script" not in page
        assert html.unescape(re.search("<h1>(.*)</h1>", page)[1]) == f"Statement for {name}"
    assert list(pd.read_csv(out / "statements.csv").home) == ["'=1+1", *names[1:7], "'@roof"]


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--home", "vila"], "did you mean villa?"), (["--year", 2], "from 1 to 1"), (["--month", 13], "from 1 to 12")],
)
def test_a_statement_for_nobody_or_no_time_is_refused(cli, stored, tmp_path, options, message):
    code, _, errors = cli("statement", stored, *options, "--out", tmp_path / "out")
    assert code == 2
    assert message in errors
    assert not (tmp_path / "out").exists()


def test_the_best_keys_are_those_of_a_linear_programme():
    random = np.random.default_rng(0)
    for scale in (0.1, 1, 3, 30):
        pooled, need = random.uniform(0.1, 9, 20), random.exponential(scale, (20, 4)) * (random.random((20, 4)) > 0.2)
        # The unknowns are four keys, and then each member's shared kWh in each interval.
        within_key = np.hstack([-np.kron(pooled[:, None], np.eye(4)), np.eye(80)])
        bounds = [(0, 1)] * 4 + [(0, most) for most in need.ravel()]
        is_key = np.arange(84) < 4
        best = scipy.optimize.linprog(-1.0 * ~is_key, within_key, np.zeros(80), [is_key], [1], bounds)
        keys = best_keys(pooled, need)
        assert keys.sum() == pytest.approx(1)
        assert np.minimum(np.outer(pooled, keys), need).sum() == pytest.approx(-best.fun)


def test_the_search_for_keys_by_hand(tmp_path):
    """Keys in proportion to 1, 2 and 5 kWh share all of 6 kWh. Equal ones share 1 + 2 + 2."""
    answer = peerwatt.search("keys", community(tmp_path, roof_kwh=6), workers=1).answer
    shared_kwh = [answer[f"{which}shared_kwh"] / 365 for which in ("", "given_", "dynamic_")]
    assert shared_kwh == pytest.approx([6, 5, 6])
    assert list(answer["value"]) == NAMES[:3]
    assert (np.multiply(list(answer["value"].values()), 6) <= [1, 2, 5]).all()


@pytest.mark.slow
def test_the_search_for_the_fee_by_hand(tmp_path):
    """Members gain 65.70, 131.40 and 328.50 a year, so fees can bring in 197.10, 262.80 or 328.50."""
    level = dict.fromkeys(("price_growth", "inflation", "discount_rate"), 0)
    answer = peerwatt.search("fee", community(tmp_path, {"finance": level, "trader.fixed_cost": 220}), workers=1).answer
    assert 327 < answer["value"] <= 328.5
    assert answer["summary"]["members_at_end"] == 1
    assert answer["break_even"] == 110


@pytest.mark.slow
def test_the_page_on_communities_runs_as_written(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/community", tmp_path / "community"))
    monkeypatch.setattr(runner, "threads", lambda: 1)
    page, printed = ROOT / "docs/tutorials/communities.md", ""
    for _, *arguments in commands(page):
        code, output, errors = cli(*arguments)
        assert code == 0, errors
        printed += output
    quoted = "".join(re.findall(r"```text\n(.*?)```", page.read_text(encoding="utf-8"), flags=re.S)).splitlines()
    for line in quoted:  # to 1 %, since the libraries' sun and random numbers may change a little
        words, figures = re.split(FIGURE, line), [float(each.replace(",", "")) for each in re.findall(FIGURE, line)]
        found = re.search(f"({FIGURE})".join(map(re.escape, words)), printed)
        assert [float(each.replace(",", "")) for each in found.groups()] == pytest.approx(figures, rel=0.01)
    table = pd.read_csv("statements/statements.csv")
    assert len(table) == 14
    assert table.shared_energy.sum() == pytest.approx(-table.sold_to_members.sum(), abs=0.14)  # a cent for each
    reference = (ROOT / "docs/reference/outputs.md").read_text(encoding="utf-8")
    described = table.columns.drop(lines_of(table).columns)
    assert [name for name in described if f"`{name}`" not in reference] == []
