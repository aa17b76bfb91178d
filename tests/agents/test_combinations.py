"""Features in random combinations. A new feature adds a line to FEATURES, and must pass with all the others."""

import copy
import itertools

import numpy as np
import pandas as pd
import pytest
from builders import same_tables, write_weak_feeder, year_of

import peerwatt
from peerwatt.agents.controllers import CONTROLLERS
from peerwatt.agents.population.reuse import Reuse
from peerwatt.market.mechanisms import MECHANISMS
from peerwatt.results.so_far import RunSoFar

CASES = 16
MIXED = {"timer": 0.2, "solar": 0.2, "optimal": 0.4}


class Dumping(peerwatt.Bidder):
    """Pays peers to take its PV, and runs its batteries by chance."""

    def dispatch(self, homes):
        return self.rng.normal(0, 2, len(homes)) if homes.hour % 6 == 0 else None

    def steer_devices(self, homes):
        return {"ev": homes.device("ev").most_kwh, "heating": 1} if homes.hour == 18 else None

    def bid(self, homes):
        return {"pv_ask_price": -0.05}


class Halving(peerwatt.Prosumer):
    def steer_devices(self):
        return {"hot_water": self.random.random(), "battery": 1} if self.model.steps % 24 == 3 else None

    def orders(self):
        halves = [peerwatt.Order(o.side, o.kwh / 2, o.price, o.source) for o in super().orders()]
        return halves * 2


class Subsidy(peerwatt.Mechanism):
    """Sellers pay buyers, and the trader hands its margin back."""

    def clear(self, book):
        buying = book.side > 0
        demand, supply = book.kwh[buying].sum(), book.kwh[~buying].sum()
        fills = book.kwh * min(demand, supply) / np.where(buying, demand, supply)
        return fills, fills * -0.02

    def end_month(self, bills):
        return -bills.trader_part


def tariffs(name):
    return {f"tariffs.{table}": f"{name}-{table}.csv" for table in ("plans", "networks")}


# Each line's options are dealt out to the cases, so that every one is used, and met with others at random.
FEATURES = [
    [{"market.mechanism": name} for name in (*MECHANISMS, Subsidy)],
    [
        {},
        tariffs("spot") | {"tariffs.price_series": "prices.csv"},
        tariffs("blocks") | {"tariffs.networks_in_plans": "spot-networks.csv"},
        tariffs("today") | {"hot_water.share": 0.6, "hot_water.controls": MIXED},
    ],
    [{}, {"tariffs.export_charge_on_trades": True}],
    [{}, {"tariffs.export_limit_kw": 1.5}, {"tariffs.import_limit_kw": 1.5}, {"tariffs.export_charge": 0.09}],
    [{}, {"tariffs.coincident_demand": True, "tariffs.network_energy_factor": 0.5}],
    [{}, {"population.battery_modes": dict.fromkeys(CONTROLLERS, 1 / len(CONTROLLERS))}],
    [{}, {"community.capacity_kwh": 15, "community.local_charge_factor": 0}],
    [{}, {"market.fee_per_kwh": 0.01, "market.buyer_margin_share": 0.8, "market.local_charge_factor": 0.2}],
    [{}, {"population.participation": 0.7}, {"trader.membership_fee": 30, "trader.leave_below": 0}],
    [{"population.uptake": "bass"}, {"population.uptake": "responsive"}],
    [{}, {"changes.2.market.mechanism": "pay-as-bid"}, {"changes.2.tariffs.feed_in_factor": 0}],
    [{}, {}, {}, {"interval_minutes": 30}],
    [
        {},
        {"ev.share": 0.5, "ev.final_share": 0.9, "ev.controls": MIXED},
        {"ev.share": 0.8, "ev.controls.optimal": 1, "ev.discharge": True},
    ],
    [{}, {"hot_water.share": 0.6, "hot_water.controls": MIXED}],
    [{}, {"heat_pump.final_share": 0.7, "heat_pump.controls": MIXED}],
    [{}, {"control.foresight": "perfect"}, {"control.spread": True}],
    [
        *[{}] * 4,
        {"population.bidders": dict.fromkeys(("roth-erev", "zero-intelligence", "cost-covering", "break-even"), 0.2)},
        {"population.bidder": Dumping, "population.bidders.own": 0.7},
        {"population.prosumer": Halving, "population.prosumer_share": 0.15},
        {},
    ],
    [
        {},
        {"feeder.model": "weak.dss", "feeder.envelopes": "equal", "market.same_transformer_factor": 0.3},
        {"feeder.model": "weak.dss", "feeder.envelopes": "most", "tariffs.wholesale": "prices.csv"},
        {"feeder.model": "weak.dss", "feeder.envelopes": "proportional"},
    ],
    [{}, {"market.vat_rate": 0.2, "market.levy_per_kwh": 0.01, "market.tuos_per_kwh": 0.02}],
    [{}, {"tariffs.cap_feed_in_credit": True}, {"trader.join_above": 1}],
    [{}, {"pv.follow_sun": True}],
    [{}, {"market.foresight": "recent"}, {"market.foresight": "yesterday", "market.short_price": 0.6}],
]
# An energy community meets the same features, with a table of homes and a rule of its own.
COMMUNITY = [
    {"market.mechanism": "static-key"},
    {"market.mechanism": "static-key", "market.unused_share_to": "member", "market.sharing_key_series": "keys.csv"},
    {"market.mechanism": "dynamic-key", "market.premium_per_kwh": 0.1, "market.premium_split": "key"},
    {"market.mechanism": "premium", "market.premium_per_kwh": 0.1},
    {"market.mechanism": "double-auction"},
]


def combinations():
    random = np.random.default_rng(0)
    dealt = [random.permutation(CASES) % len(options) for options in FEATURES]
    for case in range(CASES):
        chosen = [options[places[case]].items() for options, places in zip(FEATURES, dealt, strict=True)]
        base = {
            "seed": case,
            "years": 2,
            "population.homes": 9,
            "uptake.battery_start": 0.5,
            "batteries.cost_factor": 0.2,
        }
        settings = base | dict(itertools.chain(*chosen))
        yield settings
        if case < len(COMMUNITY):
            plans = settings.get("tariffs.plans", "study-").partition("-")[0]
            yield settings | COMMUNITY[case] | {"population.table": f"{plans}-homes.csv", "seed": CASES + case}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("combinations")
    times = year_of()
    midday = np.exp(-(((times.hour - 12) / 3) ** 2))
    prices = pd.DataFrame({"start": times, "price_aud_per_mwh": np.round(120 - 300 * midday * (times.day % 3 == 0))})
    prices.to_csv(folder / "prices.csv", index=False)
    tables = {
        "spot-plans": "retailer,network,energy_c,series_factor,feed_in_series_factor\nspot,n,5,1,1\nfixed,n,30,,1\n",
        "spot-networks": "network,duos_c,tuos_c,export_c\nn,2,1,-12\n",
        "blocks-plans": "retailer,network,block1_c,block1_kwh,block2_c,block_period,feed_in_c,demand_high_c_per_kw_day,"
        "ratchet_share\nrising,n,20,6,35,day,4,20,0.8\nfalling,n,30,150,18,month,6,,\n",
        "today-plans": "retailer,network,energy_c,peak_c,block1_c,block1_kwh,block2_c,block_period,net_metering,"
        "feed_in_c,feed_in_block1_c,feed_in_block1_kwh,feed_in_block2_c,feed_in_block_period,"
        "controlled_load_c,minimum_c_per_day\n"
        "netted,n,20,35,0,100,5,month,year,2,,,,,15,50\nstepped,n,25,40,0,5,4,day,,,9,6,1,day,12,\n",
        "today-networks": "network,duos_c,duos_controlled_load_c,export_shoulder_c,export_peak_c,"
        "export_allowance_kwh_per_day\nn,6,2,2,-3,4\n",
        "blocks-networks": "network,duos_c,tuos_c\nn,4,1\n",
    }
    rows = [
        "roof,plant,{},1,12,20,0,1,powerwall-2,,",
        "store,plant,{},,,,,2,powerwall-2,,",
        "school,business,{},2,5,20,0,,,,0.3",
        *(f"solar {number},home,{{}},1,4,20,0,{number},powerwall-2,B,0.05" for number in (1, 2)),
        *(f"flat {number},home,{{}},,,,,,,,0.15" for number in (1, 2, 3, 4)),
    ]
    headings = "home,participant_kind,retailer,network,pv_year,pv_kw,tilt,azimuth,battery_year,battery,battery_mode,"
    for name, plan in {"study": "agl,demand", "spot": "spot,n", "blocks": "rising,n", "today": "stepped,n"}.items():
        tables[f"{name}-homes"] = "\n".join([f"{headings}sharing_key", *(row.format(plan) for row in rows)])
    tables["keys"] = "time,school,flat 1,solar 1\n2013-01-01 00:00,0.5,0.25,0.25\n2013-02-10 12:00,0.1,0.6,0.1\n"
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    write_weak_feeder(folder / "weak.dss")
    return folder


@pytest.fixture(scope="module", params=list(combinations()), ids=lambda settings: str(settings["seed"]))
def run(request, folder):
    files = {key: folder / value for key, value in request.param.items() if str(value).endswith((".csv", ".dss"))}
    return peerwatt.run(peerwatt.Scenario("B", request.param | files))


def close(first, second):
    np.testing.assert_allclose(first, second, atol=1e-7, rtol=1e-10)


def test_energy_balances(run):
    s, b = run.settlements, run.bills
    used = s.load_kwh + s.charge_kwh + s.feed_in_kwh + s.curtailed_kwh + s.community_bought_kwh
    close(used, s.pv_kwh + s.discharge_kwh + s.retail_import_kwh + s.community_sold_kwh)
    close(s.traded_kwh, s.pv_sold_kwh + s.battery_sold_kwh + s.community_sold_kwh)
    used = b.load_kwh + b.charge_kwh + b.feed_in_kwh + b.curtailed_kwh + b.p2p_sold_kwh
    close(used, b.pv_kwh + b.discharge_kwh + b.retail_import_kwh + b.p2p_bought_kwh + b.allotted_kwh)
    close(b.groupby(["year", "month"]).allotted_kwh.sum(), 0)
    for table in (s, b):  # a car that discharges may give more than it takes
        gross = table.assign(**{name: table[name] + table.ev_discharge_kwh for name in ("load_kwh", "ev_kwh")})
        assert gross.filter(regex="(?<!allotted)_kwh").min().min() > -1e-9


def test_money_balances(run):
    s, months = run.settlements, ["year", "month"]
    close(s.household_cost, s.filter(like="_revenue").sum(axis=1))
    received = run.accounts.query("account != 'households'").groupby(months)[["amount", "no_market_amount"]].sum()
    paid = run.bills.groupby(months)[["bill", "no_market_bill"]].sum()
    close(paid, received)
    for account in ("trader", "distribution", "transmission"):
        on_bills = run.bills[f"{account}_part"].sum()
        if not s.community_bought_kwh.any():  # whose fees are on no home's bill
            has_surplus = account == "trader" and not all(rule.balanced for rule in rules_of(run))
            assert on_bills <= run.summary[f"{account}_revenue"] + 1e-6
            assert has_surplus or on_bills == pytest.approx(run.summary[f"{account}_revenue"], abs=1e-6)


def test_statements_divide_each_bill_between_community_and_retailer(run):
    home = run.homes.home.iloc[3]
    own, row = run.bills[run.bills.home == home].sum(numeric_only=True), peerwatt.statement(run, home=home).iloc[0]
    close(row["shared_energy":"export_charge"].sum(), round(own.bill, 2))
    of_community = own.p2p_cost - own.p2p_income + own.p2p_levy + own.p2p_tuos + own.p2p_vat - own.premium
    assert row.to_community == pytest.approx(of_community + own.membership_fee + own.adjustment, abs=0.05)


def rules_of(run):
    names = [
        run.scenario["market.mechanism"],
        *(value for _, key, value in run.scenario["changes"] if "mechanism" in key),
    ]
    return [MECHANISMS[name] for name in names if name in MECHANISMS]


def test_stepping_copying_and_replaying_give_what_running_straight_through_gave(run, tmp_path):
    model = peerwatt.MarketModel(run.scenario)
    year = model.total_steps // 2
    model.advance(year - 3)
    assert len(RunSoFar(model, Reuse()).settlements) == year - 3  # a look at it must change nothing
    for _ in range(6):  # over the year's end
        model.step()
    model = copy.deepcopy(model)
    noon = year + 45 * year // 365 + year // 730
    model.advance(noon - model.steps)
    model.step()
    lived = pd.DataFrame({name: model.prosumers.get(name) for name in ("p2p_bought_kwh", "feed_in_kwh", "stored_kwh")})
    time = model.timestamp
    same_tables(peerwatt.run(model), run)

    if any(
        isinstance(run.scenario[key], type) for key in ("market.mechanism", "population.bidder", "population.prosumer")
    ):
        replayed = RunSoFar(model, Reuse()).interval(2, time)  # a stored run never runs a user's class
    else:
        run.save(tmp_path / "run")
        replayed = peerwatt.load_run(tmp_path / "run").interval(2, time)
    pd.testing.assert_frame_equal(replayed.flows[list(lived)], lived, check_exact=True)
    close(replayed.orders.query("kind in ['bid', 'device bid']").filled_kwh.sum(), replayed.settlement.traded_kwh)


@pytest.mark.parametrize(
    "settings",
    [
        {"population.bidder": Dumping},
        {"tariffs.export_charge_on_trades": True, "tariffs.price_series": "prices.csv", **tariffs("spot")},
    ],
    ids=["a bidder that pays to sell", "a reward for exports"],
)
def test_trades_at_negative_prices_are_settled_with_a_margin_on_their_size(folder, settings):
    files = {key: folder / value for key, value in settings.items() if str(value).endswith(".csv")}
    found = peerwatt.run(peerwatt.Scenario("B", settings | files, years=1, population={"homes": 12}))
    rows = found.settlements.query("price < 0")
    assert len(rows) > 100
    # Each side bears half of the margin of 20 %: a buyer is paid 90 % of the price, and a seller pays 109.09 %.
    close(rows.trader_revenue, -rows.price * rows.traded_kwh * (0.1 + 1 - 1 / 1.1))
    close(rows.price_paid - rows.price_received, (rows.trader_revenue + rows.local_charge) / rows.traded_kwh)
    close(found.bills.bill.sum(), sum(value for name, value in found.summary.items() if name.endswith("_revenue")))


def test_the_cases_meet_every_option():
    cases = list(combinations())
    assert [
        each for options in FEATURES for each in options if not any(each.items() <= case.items() for case in cases)
    ] == []
