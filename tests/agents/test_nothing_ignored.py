"""Whatever a user changes, in any of several settings, either changes a result or draws a note that names it.

Every scenario key needs a value here, and every column of the tables below is changed in turn.
"""

import contextlib
import functools
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import write_epw, write_meters, write_weak_feeder, year_of

import peerwatt
from peerwatt.agents.equipment import APPLIANCES
from peerwatt.agents.population.homes import COLUMNS
from peerwatt.agents.population.inputs import read_inputs
from peerwatt.agents.population.reuse import Reuse
from peerwatt.environment.keys import KEYS, keys_of
from peerwatt.environment.kinds import Number
from peerwatt.results.run import run_sharing

# Each table, and a row of other values for its first row.
TABLES = {
    "population.table": (
        "home,retailer,network,pv_year,pv_kw,tilt,azimuth,battery_year,battery,battery_mode,meter,shift_weeks,site,"
        "join_year,leave_year,bidder\n"
        "a,one,street,1,6,20,0,1,small,A,a,0,east,1,,\nb,one,street,,,,,,,,b,0,,1,,\n"
        "c,two,street,1,9,20,0,1,large,B,c,0,west,1,,\nd,two,lane,,,,,,,,d,0,,1,,\n",
        ",two,lane,2,3,50,90,2,large,B,b,3,west,2,1,cost-covering",
    ),
    "tariffs.plans": (
        "retailer,network,schedule,energy_c,peak_c,block1_c,block1_kwh,block2_c,block_period,series_factor,feed_in_c,"
        "feed_in_peak_c,feed_in_series_factor,supply_c_per_day,supply_c_per_month,demand_c_per_kw_day,"
        "demand_c_per_kw_month,ratchet_share,ratchet_months,export_limit_kw,import_limit_kw\n"
        "one,street,,25,45,1,100,3,month,0.1,4,6,0.1,90,10,5,50,0.95,11,9,9\n"
        "one,lane,,30,,,,,,,5,,,80,,,,,,,\ntwo,street,,28,,,,,,,3,,,80,,,,,,,\ntwo,lane,,35,,,,,,,3,,,80,,,,,,,\n",
        ",,late,20,40,2,50,6,day,0.3,2,9,0.3,70,30,9,90,0.5,1,0.5,0.3",
    ),
    "tariffs.networks": (
        "network,schedule,duos_c,duos_peak_c,tuos_c,tuos_peak_c,duos_access_c_per_day,duos_access_c_per_month,"
        "tuos_access_c_per_day,tuos_access_c_per_month,export_c,export_peak_c,demand_c_per_kw_day,"
        "demand_c_per_kw_month,ratchet_share,ratchet_months,export_limit_kw,import_limit_kw\n"
        "street,,3,6,1,2,20,5,4,5,0.5,0.2,3,30,0.95,11,9,9\nlane,,2,,1,,20,,,,,,,,,,,\n",
        ",late,4,8,2,3,30,9,6,9,1,2,5,50,0.5,1,0.5,0.3",
    ),
    "tariffs.windows": (
        "window,months,days,from,to,schedule\npeak,Jan to Jun,working,15:00,20:00,\npeak,Dec,all,15:00,20:00,\n"
        "offpeak,all,all,00:00,24:00,\ndemand,all,all,17:00,20:00,\n"
        "peak,all,all,12:00,23:00,late\noffpeak,all,all,00:00,24:00,late\ndemand,all,all,04:00,09:00,late\n",
        "offpeak,Jan to Mar,weekends,12:00,22:00,late",
    ),
    "batteries.catalogue": (
        "name,capacity_kwh,power_kw,end_capacity_kwh,cycle_life,depth_of_discharge,round_trip_efficiency,battery_cost,"
        "inverter_cost,install_cost\nsmall,5,2,4,6000,0.9,0.9,500,100,100\nlarge,14,5,9,6000,0.9,0.9,900,100,100\n",
        ",7,0.5,3,3000,0.7,0.8,900,300,300",
    ),
    "population.uptake": ("year,pv_share,battery_share\n1,0.5,0.5\n", ",0.9,0.2"),
}
FILES = {key: f"{key}.csv" for key in TABLES} | {
    "tariffs.price_series": "prices.csv",
    "weather.files": ["east.epw", "west.epw"],
    "population.loads": "loads.parquet",
}
TARIFFS = {key: file for key, file in FILES.items() if key.startswith("tariffs.")}
DRAWN = {"years": 1, "population.homes": 6, "population.uptake": "bass", "uptake.battery_start": 0.4}
CONTEXTS = {
    "a community battery": DRAWN | {"years": 2, "community.capacity_kwh": 10, "tariffs.feed_in_factor": 0.1},
    "no market": DRAWN | {"market.mechanism": "none"},
    "bill sharing": DRAWN | {"market.mechanism": "bill-sharing", "community.capacity_kwh": 10},
    "no batteries": DRAWN | {"uptake.battery_start": 0, "population.uptake": "responsive"},
    "a table of homes": {"years": 1, **FILES, "population.uptake": None},
}
CONTEXTS["devices"] = DRAWN | {"years": 3, "ev.discharge": True}
for name in APPLIANCES:
    CONTEXTS["devices"] |= {
        f"{name}.share": 0.5,
        f"{name}.final_share": 0.9,
        f"{name}.controls": {"timer": 0.5, "optimal": 0.5},
    }
CONTEXTS["forecasts"] = DRAWN | {"market.foresight": "yesterday"}
CONTEXTS["a feeder"] = DRAWN | {"feeder.model": "weak.dss", "feeder.envelopes": "most", "uptake.pv_start": 0.7}
CONTEXTS["a feeder"] |= {"feeder.highest_pu": 1.06, "feeder.upgrade_hours": 0, "ev.share": 1}
CONTEXTS["a community"] = {"years": 1, "population.table": "community.csv", "market.mechanism": "static-key"}
CONTEXTS["a community"] |= {"market.premium_per_kwh": 0.1, "interval_minutes": 30}
CONTEXTS["a premium"] = CONTEXTS["a community"] | {"market.mechanism": "premium", "interval_minutes": 60}
OF_APPLIANCES = {"share": 0.3, "final_share": 0.7, "final_year": 2, "controls": {"solar": 1}, "window": "peak"}
OF_DEVICES = ("control.", *APPLIANCES)  # which are tried with devices, and with a table of homes that has none
# What to change each key to.
VALUES = {
    **{"years": 3, "seed": 1, "interval_minutes": 30, "output.detail_years": 1},
    **{"population.homes": 3, "population.participation": 0.5, "population.members": "none,pv"},
    **{"population.uptake": "other/population.uptake.csv", "population.bootstrap": True},
    **{"population.battery_modes": {"peak-lopping": 1}, "population.bidders": {"zero-intelligence": 1}},
    **{"population.bidder": "own.py:Dear", "population.prosumer": "own.py:Shy", "population.mean_load_kwh": 3000},
    **{"population.prosumer_share": 0, "population.prosumer_homes": "home-0001", "population.networks": {"demand": 1}},
    **{
        "population.loads": "other/loads.parquet",
        "population.table": "plain.csv",
        "population.pv_profiles": "pv.parquet",
    },
    **{"meters.unit": "Wh", "meters.date_order": "day-first", "meters.stamps": "end", "meters.clock": "utc"},
    **{"meters.export": "net", "meters.year": 2013, "meters.min_days": 10},
    **{"uptake.pv_start": 0.9, "uptake.battery_start": 0.8, "uptake.innovation": 0.9, "uptake.imitation": 1},
    **{"uptake.top_rate": 1, "uptake.payback_years": 90, "uptake.pv_price_per_kw": 10},
    **{"weather.files": ["other/east.epw", "west.epw"], "weather.latitude": -20, "weather.longitude": 140},
    **{"weather.stamps": "end", "weather.clock": "utc", "weather.columns": {"ghi": "sun"}},
    **{"meters.columns": {"import": "a"}, "tariffs.price_columns": {"end": "start"}, "tariffs.price_unit": "per-MWh"},
    **{"calendar.timezone": "Australia/Brisbane", "calendar.holidays": "none"},
    **{"market.mechanism": "pay-as-bid", "market.trader_margin": 0.05, "market.fee_per_kwh": 0.01},
    **{"market.buyer_margin_share": 1, "market.buyer_local_share": 1, "market.auction_k": 0.9},
    **{"market.sell_margin": 0.3, "market.local_charge_factor": 0.2},
    **dict.fromkeys(("trader.setup_cost", "trader.fixed_cost", "trader.member_cost", "trader.membership_fee"), 9),
    **{"trader.leave_below": 9000, "tariffs.export_limit_kw": 0.3, "tariffs.import_limit_kw": 0.3},
    **{key: f"other/{TARIFFS[key]}" for key in TARIFFS},
    **{"tariffs.networks_in_plans": "bundled", "tariffs.plan_ignore": "fees"},
    **{"tariffs.plan_demand_window": "demand_high", "tariffs.plan_feed_in_period": "day"},
    **{"tariffs.feed_in_factor": 0.5, "tariffs.tax_rate": 0.2, "tariffs.pass_through": 0.5},
    **{f"tariffs.network_{lever}_factor": 2 for lever in ("energy", "demand", "access")},
    **{"tariffs.export_charge": 0.02, "tariffs.export_charge_on_trades": True, "tariffs.coincident_demand": True},
    **{"batteries.lop_kw": 0.3, "batteries.catalogue": "other/batteries.catalogue.csv", "batteries.cost_factor": 2},
    **{"finance.currency": "NZD", "finance.price_growth": 0.1, "finance.inflation": 0.1, "finance.discount_rate": 0.2},
    **{"community.capacity_kwh": 4, "community.power_kw": 0.2, "community.year": 2, "community.price_per_kwh": 90},
    **{"community.cycle_life": 900, "community.round_trip_efficiency": 0.95, "community.wear_in_prices": True},
    **{"community.bid_price": 0.01, "community.ask_price": 0.9, "community.local_charge_factor": 0},
    **{f"{name}.{key}": value for name in APPLIANCES for key, value in OF_APPLIANCES.items()},
    **{"ev.sessions": "sessions.csv", "ev.yearly_kwh": 900, "ev.power_kw": 2, "ev.discharge": True, "ev.spare_kwh": 1},
    **{"ev.round_trip_efficiency": 0.95, "ev.wear_price": 0.01, "control.foresight": "perfect", "control.spread": True},
    **{"hot_water.tank_kwh": 9, "hot_water.power_kw": 1, "hot_water.cop": 3, "hot_water.use_kwh_per_day": 3},
    **{"hot_water.loss_kwh_per_day": 1, "heat_pump.lowest_c": 20, "heat_pump.highest_c": 24, "heat_pump.band_k": 1},
    **{"heat_pump.loss_w_per_k": 90, "heat_pump.time_constant_hours": 9, "heat_pump.free_heat_k": 1},
    **{"heat_pump.power_kw": 0.3, "heat_pump.supply_c": 60},
    **{"feeder.model": "street", "feeder.envelopes": "equal", "feeder.lowest_pu": 0.995, "feeder.highest_pu": 1.045},
    **{"feeder.upgrade_hours": 8000, "feeder.upgrade_price_per_kva": 9, "market.same_transformer_factor": 0.5},
    **{"market.foresight": "recent", "market.short_price": 0.9, "market.long_price": -0.1},
    **{"population.bidder_homes": "home-0001", "population.bidder_parameters": {"extra": 0.03}},
    **{"tariffs.wholesale": "other/prices.csv", "tariffs.wholesale_price": 0.2},
    **{"market.sharing_price": 0.2, "market.sharing_key_series": "keys.csv", "market.unused_share_to": "member"},
    **{"market.premium_per_kwh": 0.05, "market.premium_to_sellers": 0.2, "market.premium_split": "equal"},
    **{"market.levy_per_kwh": 0.01, "market.tuos_per_kwh": 0.01, "market.vat_rate": 0.1, "trader.join_above": 9000},
    **{"tariffs.cap_feed_in_credit": True, "pv.follow_sun": True},
}
VALUES_WITH_TABLE = {
    **{"population.table": "other/population.table.csv", "population.networks": {"lane": 1}},
    **{"population.prosumer_homes": "a", "finance.currency": "EUR", "market.sharing_key_series": "other/keys.csv"},
    **{"population.bidder_homes": "b"},
    "tariffs.networks_in_plans": "other/tariffs.networks.csv",
}
# What a key is refused without, or would not bind without.
NEEDS = {
    **{f"population.prosumer_{name}": {"population.prosumer": "own.py:Shy"} for name in ("share", "homes")},
    **{f"weather.{name}": {"weather.latitude": -34, "weather.longitude": 151} for name in ("latitude", "longitude")},
    **{f"population.bidder_{name}": {"population.bidder": "own.py:Dear"} for name in ("homes", "parameters")},
    **dict.fromkeys(TARIFFS, TARIFFS),
    "feeder.envelopes": {"feeder.model": "weak.dss"},
    "tariffs.cap_feed_in_credit": {"tariffs.feed_in_factor": 3},
}
# These are tried in one setting only.
SLOW = ("years", "interval_minutes", "output.detail_years", "calendar.timezone", "weather.files", *TARIFFS)
SLOW += ("feeder.model", "feeder.envelopes")
REUSE = Reuse()
OWN_CODE = """import peerwatt
class Dear(peerwatt.Bidder):
    def __init__(self, extra=0.01):
        self.extra = extra
    def bid(self, homes):
        prices = {"pv_ask_price": homes.pv_ask_price + self.extra, "bid_price": homes.bid_price - self.extra}
        return prices | {"surplus_kwh": homes.surplus_kwh * (1 - self.extra)}  # for the rules that heed no price
class Shy(peerwatt.Prosumer):
    def orders(self):
        return []
"""


def table_of(key):
    return pd.read_csv(io.StringIO(TABLES[key][0]), dtype=str, keep_default_na=False)


def other_values(key):
    """Each column's other value. Those with none hold names that other tables refer to, or the first year."""
    return {column: value for column, value in zip(table_of(key), TABLES[key][1].split(","), strict=True) if value}


def write_changed(table, key, column, path):
    table.assign(**{column: [other_values(key)[column], *table[column][1:]]}).to_csv(path, index=False)


def write_inputs():
    Path("sessions.csv").write_text("user_id,plugin_time,plugout_time,kwh\na,2013-03-04 15:30,2013-03-05 08:00,10\n")
    times, hour, random = year_of(), year_of().hour.to_numpy(), np.random.default_rng(0)
    sun = np.maximum(np.sin((hour - 6.5) / 10 * np.pi), 0)
    season = 1.3 + np.cos(np.arange(8760) / 8760 * 2 * np.pi)
    Path("other").mkdir()
    for folder in (Path(), Path("other")):
        write_meters(folder / "loads.parquet", times, **{name: random.exponential(0.7 * season) for name in "abcd"})
        for site in ("east", "west"):
            write_epw(folder / f"{site}.epw", (900 * sun * random.uniform(0.4, 1, 8760)).round(), air_c=10.0)
        prices = pd.DataFrame({"start": times, "price_c_per_kwh": random.uniform(5, 9) + hour})
        prices.to_csv(folder / "prices.csv", index=False)
    for key, (text, _) in TABLES.items():
        Path(FILES[key]).write_text(text)
        write_changed(table_of(key), key, list(other_values(key))[1], f"other/{FILES[key]}")
    write_meters(Path("pv.parquet"), times, **dict.fromkeys(["a", *(f"home-000{n}" for n in range(1, 7))], 2 * sun))
    Path("plain.csv").write_text("home,retailer,network\n" + "".join(f"{name},agl,demand\n" for name in "abcdef"))
    Path("community.csv").write_text(
        "home,participant_kind,retailer,network,pv_year,pv_kw,tilt,azimuth,sharing_key\nroof,plant,agl,demand,1,9,20,0,\n"
        "home-0001,home,agl,demand,1,30,20,0,0.3\nb,home,agl,demand,,,,,0.2\nc,business,agl,demand,,,,,0.5\n"
    )
    Path("keys.csv").write_text("time,home-0001\n2013-01-01 00:00,0.5\n")
    Path("other/keys.csv").write_text("time,a\n2013-01-01 00:00,0.5\n")
    write_weak_feeder(Path("weak.dss"))
    Path("own.py").write_text(OWN_CODE)


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """Works in a folder of inputs, and gives a run's figures and its notes without their advice."""

    @functools.cache
    def of_scenario(scenario):
        run = run_sharing(scenario, REUSE)
        # Gains from trade are measured by bids and asks, even under a mechanism that takes no account of them.
        summary = {name: run.summary[name] for name in run.summary.keys() - {"notes", "generated", "gain_captured_pct"}}
        settlements = run.settlements.drop(columns=["gain_from_trade", "best_gain_from_trade"])
        tables = [settlements, run.bills, run.accounts, run.flows, run.transformers]
        tables = [table for table in tables if table is not None]
        figures = [summary, *(int(pd.util.hash_pandas_object(table).sum()) for table in tables)]
        return figures, [note.removesuffix(getattr(note, "hint", None) or "") for note in run.notes]

    with contextlib.chdir(tmp_path_factory.mktemp("inputs")):
        write_inputs()
        yield lambda settings: of_scenario(peerwatt.Scenario("B", settings))


def keys_tried(context):
    if context == "a feeder":
        return [*keys_of("feeder"), "market.same_transformer_factor", "uptake.top_rate"]
    if context in ("a community", "a premium"):
        return [*keys_of("market"), "pv.follow_sun", "tariffs.cap_feed_in_credit", "trader.join_above"]
    if context == "forecasts":
        return ["market.short_price", "market.long_price", "uptake.top_rate"]
    if context == "devices":
        return [key for key in KEYS if key.startswith(OF_DEVICES)]
    if context == "a table of homes":
        # The keys of meters say how a file is written, and the readers' tests have a file for each.
        return [key for key in KEYS if not key.startswith(("design.", "meters."))]
    return [key for key in KEYS if not key.startswith("design.") and key not in SLOW and not key.startswith(OF_DEVICES)]


def value_in(context, key):
    if (context, key) == ("devices", "ev.discharge"):
        return False
    return (VALUES | VALUES_WITH_TABLE if context == "a table of homes" else VALUES)[key]


@functools.cache
def is_said_to_be_idle(context, key):
    settings = CONTEXTS[context] | NEEDS.get(key, {}) | {key: value_in(context, key)}
    notes = read_inputs(peerwatt.Scenario("B", settings), REUSE)[0].provenance.notes
    return any(re.search(rf"{key}(, [\w.]+)* ha(s|ve) no effect", note) for note in notes)


@pytest.mark.parametrize(("context", "key"), [(context, key) for context in CONTEXTS for key in keys_tried(context)])
def test_a_key_changes_a_result_or_draws_a_note(outcome, context, key):
    if not is_said_to_be_idle(context, key):
        settings = CONTEXTS[context] | NEEDS.get(key, {})
        before, _ = outcome(settings)
        after, notes = outcome(settings | {key: value_in(context, key)})
        assert after != before or [note for note in notes if key in note]


@pytest.mark.parametrize("context", CONTEXTS)
def test_keys_that_are_said_to_have_no_effect_have_none(outcome, context):
    keys = [key for key in keys_tried(context) if key not in (*CONTEXTS[context], *NEEDS)]
    keys += ["uptake.top_rate"] * (context == "devices")
    idle = {key: value_in(context, key) for key in keys if is_said_to_be_idle(context, key)}
    assert idle
    assert outcome(CONTEXTS[context] | idle)[0] == outcome(CONTEXTS[context])[0]


def test_the_keys_of_a_design_draw_a_note_and_change_nothing(outcome):
    others = {"design.search": "grid", "design.pv_prices": "2016", "design.battery_modes": "A"}
    for key in keys_of("design"):
        others.setdefault(key, KEYS[key].kind.most if isinstance(KEYS[key].kind, Number) else "name")
    figures, [note] = outcome(DRAWN | others)
    assert figures == outcome(DRAWN)[0]
    assert [key for key in others if key not in note] == []


def test_every_column_of_homes_is_tried():
    assert set(table_of("population.table")) == {*COLUMNS, "bidder"}


@pytest.mark.parametrize(
    ("context", "key", "column"),
    [
        (context, key, column)
        for key in TABLES
        for context in (["no market", "a market", "bare homes"] if key == "population.table" else ["no market"])
        for column in other_values(key)
    ],
)
def test_a_column_changes_a_result_or_draws_a_note(outcome, context, key, column):
    settings = CONTEXTS["a table of homes"] | {"market.mechanism": "none" if context == "no market" else None}
    table, changed = table_of(key), f"{context}-{key}-{column}.csv"
    if key == "population.uptake":
        settings |= {"population.table": None, key: FILES[key]}
    if context == "bare homes":
        table = table.assign(pv_year="", battery_year="")
        table.to_csv("bare.csv", index=False)
        settings[key] = "bare.csv"
    write_changed(table, key, column, changed)
    before, _ = outcome(settings)
    after, notes = outcome(settings | {key: changed})
    assert after != before or [note for note in notes if note.startswith(changed) and column in note[len(changed) :]]
