"""What the summary and the tables of gains say, on streets small enough to work by hand."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from builders import given, home, year_of

import peerwatt
from peerwatt import figures, text

HOURS = 8760
# With no fees or margins the price is the feed-in tariff, so a buyer gains 28 - 6 c on each kWh and a seller nothing.
GAIN = 0.22 * HOURS
BILL = 0.28 * HOURS


def street(folder, homes, loads, pv, **settings):
    """A run on a flat tariff. `pv` is what reaches the meter in year 1."""
    (folder / "plans.csv").write_text("retailer,energy_c,feed_in_c\nmine,28,6\n")
    homes = [home(name, retailer="mine", network="none", **more) for name, more in homes.items()]
    loads = {name: np.ones(HOURS) * kwh for name, kwh in loads.items()}
    pv = {name: np.ones(HOURS) * kwh / 0.97 for name, kwh in pv.items()}
    plain = {"tariffs.plans": folder / "plans.csv", "market.trader_margin": 0, "market.sell_margin": 0}
    return peerwatt.run(given(folder, homes, loads, pv, **plain | settings))


def pair(folder, pv_kwh=2, **settings):
    """A seller with no load, and a buyer of 1 kWh an hour."""
    homes = {"seller": {"pv_year": 1}, "buyer": {}}
    return street(folder, homes, {"seller": 0, "buyer": 1}, {"seller": pv_kwh}, **settings)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Three years, in the last two of which `late` has PV and buys nothing. `never` buys 2 kWh an hour throughout."""
    folder = tmp_path_factory.mktemp("late")
    homes = {
        "seller": {"pv_year": 1, "side": "odd"},
        "late": {"pv_year": 2, "side": "odd"},
        "never": {"side": "even"},
    }
    loads, pv = {"seller": 0, "late": 1, "never": 2}, {"seller": 9, "late": 2}
    street(folder, homes, loads, pv, years=3).save(folder / "market")
    street(folder, homes, loads, pv, **{"years": 3, "market.mechanism": "none"}).save(folder / "alone")
    return folder


@pytest.fixture(params=["summary", "compare"])
def command(request, stored):
    """Either command, asked for the gain from the market."""
    return [request.param, *[stored / "alone"] * (request.param == "compare"), stored / "market"]


def test_a_home_counts_under_what_it_had_at_the_time(cli, command):
    groups = pd.DataFrame(json.loads(cli(*command, "--by", "equipment", "--json")[1])["groups"]).set_index("group")
    assert groups.home_years.to_dict() == {"all": 9, "none": 4, "pv": 5}
    assert groups.homes.to_dict() == {"all": 3, "none": 2, "pv": 2}
    assert groups.gain_per_year.to_dict() == pytest.approx(
        {"all": 7 * GAIN / 9, "none": 7 * GAIN / 4, "pv": 0}, abs=0.01
    )
    assert groups.baseline_bill_per_year["none"] == pytest.approx(7 * BILL / 4)
    assert groups.gain_pct_of_bill["none"] == pytest.approx(100 * 22 / 28)
    assert pd.isna(groups.gain_pct_of_bill["pv"])  # their bills are credits


def test_both_commands_print_the_gain_a_year_and_its_share_of_the_bill(cli, command):
    row = next(line for line in cli(*command, "--by", "equipment")[1].splitlines() if line.startswith("none"))
    assert row.split()[:5] == ["none", "2", "4", "+3,372.60", "+78.57"]


def test_two_columns_make_a_cross_table(cli, command):
    crossed = [*command, "--by", "equipment", "--by", "side"]
    groups = json.loads(cli(*crossed, "--json")[1])["groups"][1:]
    gains = {(group["by_equipment"], group["by_side"]): group["gain_per_year"] for group in groups}
    assert gains == pytest.approx({("none", "even"): 2 * GAIN, ("none", "odd"): GAIN, ("pv", "odd"): 0}, abs=0.01)
    printed = [line.split() for line in cli(*crossed)[1].splitlines()]
    assert ["none", "+3,854.40", "+1,927.20"] in printed
    assert ["pv", "-", "+0.00"] in printed


@pytest.mark.parametrize("against_a_run", [False, True])
def test_the_figure_agrees_with_the_tables(stored, against_a_run):
    baseline = peerwatt.load_run(stored / "alone") if against_a_run else None
    axes = figures.gains(peerwatt.load_run(stored / "market"), baseline).axes[0]
    assert axes.get_yticklabels()[0].get_text() == "nothing\n1.3 homes\non average"  # 4 home-years in 3 years
    assert axes.texts[0].get_text() == "mean +$3,372.60; 0.0 % lose"


def test_a_run_with_no_market_has_one_column_and_no_gains(cli, stored):
    printed = cli("summary", stored / "alone", "--by", "side")[1]
    rows = [line.split() for line in printed.splitlines()]
    assert [word for word in ("gain", "with market", "peers") if word in printed] == []
    assert len(next(row for row in rows if row[:2] == ["households", "pay"])) == 3
    assert ["even", "1", "3", "4,905.60"] in rows


@pytest.mark.parametrize("mechanism", ["double-auction", "none"])
def test_self_sufficiency_is_physical_whoever_is_paid(tmp_path, mechanism):
    by_day = np.where(year_of().hour < 6, 3, 0)  # enough for the buyer in a quarter of the hours
    summary = pair(tmp_path, by_day, **{"market.mechanism": mechanism}).summary
    assert summary["physical_self_sufficiency_pct"] == pytest.approx(25)
    assert summary["self_sufficiency_pct"] == pytest.approx(0 if mechanism == "none" else 25)
    assert "25.0 % self-sufficient" in text.summary(summary)


def test_the_summary_does_not_boast_of_what_holds_by_definition(small_run):
    assert "best possible" not in text.summary(small_run.summary)


def test_the_weighted_price_counts_each_kwh(tmp_path):
    run = pair(tmp_path)
    rows = run.settlements.assign(price=np.tile([0.1, 0.2], HOURS // 2), traded_kwh=np.tile([3.0, 1.0], HOURS // 2))
    summary = dataclasses.replace(run, settlements=rows).summary
    assert summary["weighted_mean_price"] == pytest.approx(0.125)
    assert "15.0 c/kWh over the intervals that traded, and 12.5 c/kWh weighted by kWh" in text.summary(summary)


@pytest.mark.parametrize(
    ("short_hours", "mechanism", "noted"),
    [(6, "double-auction", True), (0, "double-auction", False), (6, "k-double-auction", False)],
)
def test_a_price_that_ignores_shortage_is_noted(tmp_path, short_hours, mechanism, noted):
    run = pair(tmp_path, np.where(year_of().hour < short_hours, 0.5, 2), **{"market.mechanism": mechanism})
    notes = [note for note in run.summary["notes"] if "marginal-price" in note]
    assert [note.startswith("in 2,190 of the 8,760 intervals") for note in notes] == [True] * noted


@pytest.mark.parametrize(("fee", "noted"), [(963, False), (964, True)])
def test_a_fee_above_what_members_gain_is_noted(tmp_path, fee, noted):
    notes = [note for note in pair(tmp_path, **{"trader.membership_fee": fee}).summary["notes"] if "fee" in note]
    assert ["pays $964.00 and gains $963.60" in note for note in notes] == [True] * noted  # half of the buyer's gain


def test_export_charges_are_told_apart_from_rewards_where_the_bills_allow(tmp_path):
    run = pair(tmp_path)
    bills = run.bills.assign(export_charge=-1.0, export_reward=3.0)  # 24 bills
    apart = dataclasses.replace(run, bills=bills).summary
    netted = dataclasses.replace(run, bills=bills.drop(columns="export_reward")).summary
    assert "pay $48 in export charges and get $72 in rewards" in text.summary(apart)
    assert "Export charges less rewards come to -$24" in text.summary(netted)
    assert netted["export_reward"] is None


def test_runs_side_by_side_show_export_charges_as_part_of_what_households_pay(tmp_path):
    run = pair(tmp_path)
    charged = dataclasses.replace(run, bills=run.bills.assign(export_charge=-1.0, export_reward=3.0))
    netted = dataclasses.replace(run, bills=charged.bills.drop(columns="export_reward"))

    def lines_after_bills(other):
        words = text.comparison(peerwatt.compare(run, other), []).partition("households pay")[2]
        return [" ".join(line.split()) for line in words.splitlines()[1:]]

    assert lines_after_bills(charged)[:2] == ["of which export charges $0 $48", "after export rewards of $0 $72"]
    assert lines_after_bills(netted)[0] == "of which export charges less rewards $0 -$24"


def test_years_of_bill_sharing_do_not_dilute_the_price_of_other_years(tmp_path):
    summary = pair(tmp_path, years=2, **{"changes.2.market.mechanism": "bill-sharing"}).summary
    assert summary["mean_price"] == pytest.approx(0.06)
    assert summary["weighted_mean_price"] == pytest.approx(0.06)


def test_a_loss_is_called_a_loss(tmp_path):
    words = text.summary(pair(tmp_path, **{"trader.membership_fee": 1000}).summary)
    assert f"households lose ${2000 - GAIN:,.0f} net of battery wear" in words


def test_the_volume_drawn_is_all_that_traded_with_a_community_batterys_sales():
    battery = {"capacity_kwh": 20, "bid_price": 0.14, "ask_price": 0.15}
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 10}, community=battery))
    assert run.summary["community_sold_kwh"] > 100
    daily_kwh = figures.price_and_volume(run).axes[1].patches[0].get_data().values
    assert daily_kwh.sum() == pytest.approx(run.settlements.traded_kwh.sum())


def test_a_sweeps_columns_keep_one_number_of_decimals_and_name_the_baseline_of_gains():
    table = pd.DataFrame({"k": [1, 2], "household_gain": [120.04, -5.04], "seed": 0, "error": None, "notes": [[], []]})
    found = peerwatt.Sweep(keys=["k"], baseline={"k": 1}, table=table.assign(homes=1, years=1, currency="AUD"))
    words = text.sweep(found, ["household_gain"])
    assert words.splitlines()[-1].split() == ["2", "-5.0", "-125.1", "-"]
    assert "against its own homes and tariffs" in words


def test_no_bid_of_the_study_passes_the_bound_of_its_equation():
    """Eq. 8.3 of Every (2020), on the dearest rate of its table A.7 and the charges of table A.6."""
    run = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 100}, output={"detail_years": [1]}))
    highest = run.orders.price[run.orders.kind == "bid"].max()
    assert highest == pytest.approx((0.4667 - 0.166295 / 2 - 0.069041) / 1.1, abs=1e-6)


def test_a_search_says_that_a_trader_with_no_costs_cannot_lose():
    tiny = peerwatt.Scenario(years=1, population={"homes": 4})
    words = peerwatt.search("margin", tiny, workers=1).words
    assert "gives the trader no costs" in words
    assert "Margins from" not in words


def test_a_sweep_prints_its_period_and_says_which_runs_lack_a_figure():
    tiny = peerwatt.Scenario(years=1, population={"homes": 4})
    found = peerwatt.sweep(tiny, {"market.sell_margin": [0, 0.1]}, workers=1)
    found.table = found.table.drop(columns="weighted_mean_price")  # as when the summaries were kept without it
    printed = text.sweep(found, ["weighted_mean_price"])
    assert "Totals are for 4 homes over 1 year" in printed
    assert "leaves out 2 finished runs" in printed
    assert printed.count("marginal-price") == 1
