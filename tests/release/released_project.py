"""A user's project that between its scenarios and commands uses every feature of release 0.1.0.

It is written against the public names alone, and the release's answers to it are on record. So it never changes.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

_FILES = {
    "windows.csv": """window,months,days,from,to
peak,Nov to Mar,working,18:00,21:00
midday,Apr to Sep,all,11:00,15:00
offpeak,all,all,22:00,08:00
day,all,all,00:00,24:00
demand_winter,Nov to Mar,working,18:00,21:00
demand_summer,Apr to Oct,working,19:00,22:00
""",
    "plans.csv": """retailer,network,energy_c,peak_c,offpeak_c,block1_c,block1_kwh,block2_c,block_period,\
supply_c_per_day,demand_winter_c_per_kw_month,demand_summer_c_per_kw_month,ratchet_share,feed_in_c,feed_in_midday_c
flat,street,21,,,,,,,45,,,,5,
time-of-use,street,22,34,13,,,,,45,,,,7,1
blocks,street,,,,18,200,25,month,45,,,,5,
demand,street,17,,12,,,,,30,450,250,0.6,5,
""",
    "networks.csv": """network,duos_c,duos_offpeak_c,tuos_c,duos_access_c_per_day,export_midday_c,export_limit_kw
street,5.5,1.5,1,20,1.5,3
""",
    "spot-plans.csv": """retailer,energy_c,series_factor,supply_c_per_day,feed_in_c,feed_in_series_factor
spot,4,1,90,0,1
fixed,28,,95,6,
""",
    "batteries.csv": """name,capacity_kwh,power_kw,end_capacity_kwh,cycle_life,depth_of_discharge,\
round_trip_efficiency,battery_cost,inverter_cost,install_cost
cheap,8,4,6,6000,0.9,0.9,900,300,200
""",
    "homes.csv": """home,retailer,network,pv_year,pv_kw,tilt,azimuth,battery_year,battery,battery_mode,meter,\
shift_weeks,join_year,leave_year,tenure
a,spot,none,1,5,20,0,1,cheap,B,m0,0,1,,owner
b,spot,none,,,,,,,,m1,0,1,,tenant
c,fixed,none,1,4,30,20,2,cheap,forecast,m2,1,1,,owner
d,fixed,none,,,,,1,cheap,peak-lopping,m3,0,1,,owner
e,spot,none,2,,,,,,,m0,-1,2,,tenant
f,fixed,none,,,,,,,,m1,2,1,2,tenant
""",
    "uptake.csv": "year,pv_share,battery_share\n1,0.3,0.1\n3,0.8,0.6\n",
    "own.py": """import numpy as np

import peerwatt


class Patient(peerwatt.Bidder):
    extra = 0.0

    def bid(self, homes):
        return {"pv_ask_price": homes.pv_ask_price + self.extra, "battery_ask_price": homes.covering_price}

    def settled(self, homes):
        step = np.where(homes.pv_sold_kwh > 0.5 * homes.surplus_kwh, 0.001, -0.003)
        self.extra = np.maximum(self.extra + step * (homes.surplus_kwh > 0), 0)


class NightOwl(peerwatt.Bidder):
    def dispatch(self, homes):
        return np.full(len(homes), 1.0 if homes.hour < 4 else np.nan)


class Cautious(peerwatt.Prosumer):
    def orders(self):
        return [order for order in super().orders() if order.source != "battery" or self.state_of_charge > 0.5]


class Cooperative(peerwatt.Mechanism):
    def clear(self, book):
        buying = book.side > 0
        kwh = book.kwh * np.where(buying, book.price >= 0.14, book.price <= 0.14)
        demand, supply = kwh[buying].sum(), kwh[~buying].sum()
        traded = min(demand, supply)
        fills = kwh * traded / np.where(buying, demand, supply) if traded else np.zeros(len(kwh))
        return fills, fills * 0.14

    def end_month(self, bills):
        return -bills.trader_part
""",
    "wire.dss": """New Circuit.wire basekv=0.4 pu=1 r1=0 x1=1e-7 r0=0 x0=1e-7 bus1=a
New Line.wire bus1=a bus2=b r1=0.3 x1=0.1 r0=0.3 x0=0.1 c1=0 c0=0 length=1
New Load.homes bus1=b kv=0.4 kw=20 kvar=0
Set VoltageBases=[0.4]
CalcVoltageBases
""",
    "points.csv": "name,latitude,longitude,pv_kw\nwest,-34,151.0,1000\neast,-34,151.3,3000\n",
}

_STREET = {
    "tariffs": {"windows": "windows.csv", "plans": "plans.csv", "networks": "networks.csv", "tax_rate": 0.23},
    "weather": {"latitude": 38.72, "longitude": -9.14},
    "calendar": {"timezone": "Europe/Lisbon", "holidays": "PT"},
    "finance": {"currency": "EUR"},
}
_EVERY_MODE = dict.fromkeys(("A", "B", "peak-lopping", "forecast", "1", "2", "3", "4"), 0.125)

SCENARIOS = {
    "study": {"base": "B", "years": 12, "population.homes": 40},
    "half-hours": {
        **{"base": "E", "years": 2, "seed": 7, "interval_minutes": 30, "output.detail_years": [2]},
        "population": {"homes": 12, "participation": 0.75, "uptake": "uptake.csv", "mean_load_kwh": 6000},
        "market": {"mechanism": "k-double-auction", "auction_k": 0.3, "fee_per_kwh": 0.01, "buyer_margin_share": 0.2},
    },
    "tariff-kinds": {
        **{"years": 3, **_STREET, "tariffs.import_limit_kw": 3, "tariffs.export_charge_on_trades": True},
        "population": {"homes": 24, "uptake": 1, "battery_modes": _EVERY_MODE},
        "batteries.catalogue": "batteries.csv",
    },
    "every-mechanism": {
        **{"base": "H", "years": 8, "population.homes": 20, "population.uptake": 1},
        "changes": {
            str(year): {"market.mechanism": name}
            for year, name in enumerate(
                ["pay-as-bid", "trade-reduction", "mid-market-rate", "supply-demand-ratio", "bill-sharing", "none"], 2
            )
        }
        | {"8": {"market.mechanism": "double-auction", "tariffs.feed_in_factor": 0.5}},
    },
    "network-levers": {
        **{"years": 3, "population": {"homes": 30, "uptake": "bass", "networks": {"tou-demand": 0.7}}},
        "tariffs": {"network_energy_factor": 0.5, "network_demand_factor": 2, "network_access_factor": 1.5},
        **{"tariffs.pass_through": 0.8, "tariffs.coincident_demand": True, "tariffs.export_charge": 0.1},
        **{"tariffs.export_limit_kw": 2, "market.local_charge_factor": 0.3, "market.buyer_local_share": 0.8},
    },
    "trader-and-uptake": {
        **{"years": 4, "population": {"homes": 30, "uptake": "responsive", "members": ["none", "pv"]}},
        "trader": {"setup_cost": 500, "fixed_cost": 100, "member_cost": 2, "membership_fee": 20, "leave_below": 1},
        **{"uptake.top_rate": 0.8, "batteries.cost_factor": 0.3, "finance.discount_rate": 0.08},
    },
    "community": {
        **{"years": 12, "population.homes": 16, "community": {"capacity_kwh": 30, "local_charge_factor": 0.2}},
        "changes": {"3": {"market.mechanism": "mid-market-rate"}, "4": {"market.mechanism": "k-double-auction"}},
    },
    "bidders": {
        **{"base": "E", "years": 1, "population.homes": 20, "population.bidder": "own.py:Patient"},
        "population.bidders": {"own": 0.2, "roth-erev": 0.2, "zero-intelligence": 0.2, "cost-covering": 0.2},
        **{"population.uptake": "bass", "uptake.battery_start": 0.4},
        "community": {"capacity_kwh": 10, "bid_price": 0.05, "ask_price": 0.15, "power_kw": 3},
    },
    "own-classes": {
        **{"base": "E", "years": 1, "market.mechanism": "own.py:Cooperative"},
        "population": {"homes": 8, "prosumer": "own.py:Cautious", "prosumer_share": 0.5, "uptake": "bass"},
        "uptake.battery_start": 0.4,
    },
    "own-dispatch": {
        **{"years": 1, "population": {"homes": 8, "bidder": "own.py:NightOwl", "uptake": "bass"}},
        **{"uptake.battery_start": 0.5, "tariffs.import_limit_kw": 1.5},
    },
    "own-files": {
        **{"years": 2, "calendar.holidays": "none", "weather.files": ["weather.csv"]},
        "population": {"table": "homes.csv", "loads": ["meters.csv"], "pv_profiles": "pv.csv"},
        "tariffs": {"plans": "spot-plans.csv", "price_series": "prices.csv"},
        "batteries": {"catalogue": "batteries.csv", "lop_kw": 0.8},
    },
    "bootstrap": {"years": 1, "population": {"homes": 10, "loads": ["meters.csv"], "bootstrap": True}},
}

# Stored by the release, each with the intervals that were opened then.
STORED = {
    "generated": {"years": 2, "population.homes": 8, "population.uptake": 1, "community.capacity_kwh": 10},
    "with-files": {"years": 1, **_STREET, "population": {"homes": 6, "uptake": "uptake.csv"}},
}
MOMENTS = ("2013-03-05 12:00", "2013-11-20 18:00")

_TINY = "--set years=1 --set population.homes=8"
_ROOF = "--set design.tilt=20 --set design.azimuth=0 --set design.module_kw=1.5"
SWEEP = f"sweep {_TINY} --vary market.trader_margin=0.1,0.2,0.3 --seeds 2 --workers 1"
# In this order: later commands open the runs that earlier ones store.
COMMANDS = {
    "run": "run --set years=2 --set population.homes=8 --out first",
    "run again": "run E --set years=2 --set population.homes=8 --set batteries.cost_factor=0.1 --out second",
    "summary": "summary first --by network",
    "compare": "compare first second --by network",
    "study": f"study {_TINY}",
    "report": "report first --out report.html --feeder wire.dss",
    "meters": "meters meters.csv",
    "init": "init started --meters meters.csv",
    "check": "check started/scenario.toml",
    "sweep": f"{SWEEP} --out swept",
    "sensitivity": f"sensitivity {_TINY} --range market.sell_margin=0,0.2 --range market.trader_margin=0,0.3"
    " --samples 2 --workers 1",
    **{
        f"search {question}": f"search {question} {_TINY} --workers 1"
        for question in ("margin", "local-charge", "fixed-charge", "feed-in")
    },
    "design": f"design one-meter.csv {_ROOF} --set batteries.catalogue=batteries.csv",
    "design in a market": f"design one-meter.csv --market second --check {_ROOF} --set design.battery_modes=A,B"
    " --set design.plans=origin",
    "design on blocks and limits": f"design one-meter.csv {_ROOF} --set batteries.catalogue=batteries.csv"
    " --set tariffs.windows=windows.csv --set tariffs.plans=plans.csv --set tariffs.networks=networks.csv"
    " --set tariffs.import_limit_kw=2 --set design.plans=blocks,demand",
    "size": "size one-meter.csv",
    "estimate": "estimate --city Sydney --bill 600 --battery-kwh 8",
    "grid": "grid first --years 2",
    "hosting": "hosting --feeder wire.dss --battery-kw 5 --battery-kwh 10 --battery-bus b",
    "net-demand": "net-demand --set population.homes=20",
    "solar make": "solar make weather.csv",
    "solar score": "solar score weather.csv",
    "solar fit": "solar fit weather.csv",
    "solar fleet": "solar fleet points.csv weather.csv --price-series prices.csv",
    "solar calibrate": "solar calibrate station.csv --reference reference.csv",
    "solar stations": "solar stations station.csv --at -33.95 151.18",
}


def write_tables(folder: Path) -> None:
    for name, text in _FILES.items():
        (folder / name).write_bytes(text.encode())


def write_series(folder: Path) -> None:
    """Years of loads, PV, prices and weather, from waves that never quite repeat."""
    times = pd.date_range("2013-01-01", periods=8760, freq="h")
    count, hour = np.arange(8760), times.hour.to_numpy()
    cloud = 0.65 + 0.25 * np.sin(count // 24 * 1.7) + 0.1 * np.sin(count * 0.9)
    sun = np.maximum(np.sin((hour - 6.5) / 10 * np.pi), 0) * (0.8 + 0.2 * np.cos(count / 8760 * 2 * np.pi))
    evening = np.exp(-(((hour - 19) / 2) ** 2))
    loads = {f"m{i}": 0.3 + 0.1 * i + evening * (1.2 + np.sin(count * (0.37 + 0.11 * i))) for i in range(4)}
    where = {"latitude": -33.95, "longitude": 151.18}

    def write(name, heading, starts, **columns):
        pd.DataFrame({heading: starts, **columns}).to_csv(folder / name, index=False, float_format="%.4f")

    write("meters.csv", "timestamp", times, **loads)
    write("one-meter.csv", "timestamp", times, ours=2 * loads["m1"])
    write("pv.csv", "timestamp", times, e=3 * sun * cloud)
    write("prices.csv", "start", times, price_aud_per_mwh=90 + 250 * evening - 420 * sun * cloud)
    ghi = 950 * sun * cloud
    write("weather.csv", "start (UTC+10)", times, ghi=ghi, dhi=ghi * (1.1 - cloud), temp_air=16 + 8 * sun, **where)

    from pvlib.location import Location

    starts = pd.date_range("2013-01-01", periods=288 * 12, freq="5min")
    middles = (starts + pd.Timedelta(minutes=2.5)).tz_localize("Etc/GMT-10")
    with warnings.catch_warnings(action="ignore"):  # pvlib's own use of pandas
        clear = Location(**where).get_clearsky(middles).ghi.to_numpy()
    write("reference.csv", "start (UTC+10)", starts, ghi=clear, **where)
    write("station.csv", "start (UTC+10)", starts, ghi=0.85 * clear, temp_air=19, **where)
