"""Small input files for tests."""

import numpy as np
import pandas as pd
from reference import BATTERIES, PLANS

import peerwatt


def year_of(start="2013-01-01", minutes=60):
    first = pd.Timestamp(start)
    return pd.date_range(first, first + pd.DateOffset(years=1), freq=f"{minutes}min", inclusive="left")


def write_meters(path, times, **columns):
    table = pd.DataFrame({"timestamp": times, **columns})
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    return path


def home(name, **changes):
    return {"home": name, "retailer": "origin", "network": "tou-demand", "join_year": 1} | changes


def given(folder, homes, loads, pv=None, times=None, **settings):
    """A one-year scenario with every home, load and PV output given, and no holidays."""
    times = year_of() if times is None else times
    pd.DataFrame(homes).to_csv(folder / "homes.csv", index=False)
    population = {
        "table": folder / "homes.csv",
        "loads": write_meters(folder / "loads.parquet", times, **loads),
        "pv_profiles": write_meters(folder / "pv.parquet", times, **pv) if pv else None,
    }
    return peerwatt.Scenario(peerwatt.Scenario(years=1, population=population, calendar={"holidays": "none"}), settings)


def random_street(seed, times, count=8, years=2):
    """Homes, loads and PV. Plans repeat, so that prices tie; some homes join late or never."""
    random = np.random.default_rng(seed)
    plans = [list(PLANS)[place] for place in random.choice(len(PLANS), 4)]
    hour, hours = (times.hour + times.minute / 60).to_numpy(), (times[1] - times[0]) / pd.Timedelta(hours=1)
    sun = np.maximum(np.sin((hour - 6) / 12 * np.pi), 0) * hours
    homes, loads, pv = [], {}, {}

    def some_year():
        return [1, 1, years, None][random.integers(4)]

    for name in (f"h{number}" for number in range(count)):
        retailer, network = plans[random.integers(4)]
        battery = {"battery": list(BATTERIES)[random.integers(9)][0], "battery_mode": "AB"[random.integers(2)]}
        years_of = {"pv_year": some_year(), "battery_year": some_year(), "join_year": some_year() if homes[3:] else 1}
        homes.append(home(name, retailer=retailer, network=network, **battery, **years_of))
        loads[name] = random.exponential(0.6 * hours, len(times)) * (random.random(len(times)) > 0.05)
        pv[name] = sun * random.uniform(1, 5) * random.random(len(times))
    return homes, loads, pv


def write_epw(path, ghi, dni=9999, dhi=9999, air_c=20.0, times=None, place="-33.95,151.18,10.0,3.0"):
    times = year_of("2001-01-01") if times is None else times
    columns = [np.broadcast_to(values, len(times)) for values in (air_c, ghi, dni, dhi)]
    rows = [
        f"{time.year},{time.month},{time.day},{time.hour + 1},60,?,{air},0,0,0,0,0,0,{g},{n},{d}" + ",0" * 19
        for time, air, g, n, d in zip(times, *columns, strict=True)
    ]
    header = [f"LOCATION,Here,-,AUS,test,0,{place}", *["COMMENTS,none"] * 6, "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"]
    path.write_text("\n".join(header + rows) + "\n")
    return path


def same_tables(first, second):
    for name in ("settlements", "bills", "accounts", "homes"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def write_weak_feeder(path, kva=15, metres=150):
    """A small transformer, and two poles with a home on each phase."""
    lines = [
        "new circuit.lane basekv=11 bus1=supply",
        f"new transformer.pole buses=[supply p0] conns=[delta wye] kvs=[11 0.415] kvas=[{kva} {kva}] xhl=3",
        "new linecode.wire nphases=3 r1=0.6 x1=0.1 r0=2.4 x0=0.4 c1=0 c0=0 units=km normamps=150",
        *(f"new line.p{n} bus1=p{n - 1} bus2=p{n} linecode=wire length={metres} units=m" for n in (1, 2)),
        *(f"new load.p{n}_{at} bus1=p{n}.{at} phases=1 kv=0.23 kw=1" for n in (1, 2) for at in (1, 2, 3)),
        "set voltagebases=[11 0.4]",
        "calcvoltagebases",
    ]
    path.write_text("\n".join(lines))
    return path
