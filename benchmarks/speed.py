"""Time peerwatt beside the plain Mesa model of the tests, on one core and on the same homes.

    python benchmarks/speed.py [METERS EPW]

With no files, loads and weather are generated. Exits 1 if a target is missed. Needs Linux or macOS.
"""

import os

os.environ["NUMBA_NUM_THREADS"] = "1"

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import peerwatt
from peerwatt.environment.keys import BATTERY_MODES, BIDDERS, MECHANISMS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference import PlainMarket

TARGET_RATIO, TARGET_GIB = 200, 2
ROUNDS = 2


def plain_rate(model):
    """Home-intervals a second, over two days of every year, moving through the seasons. Set-up is not timed."""
    homes, profiles = model._inputs.homes, model._profiles
    rows = homes.astype(object).where(homes.notna(), None).to_dict("records")
    times, years = model._inputs.year.times.to_pydatetime(), model.settings["years"]
    starts = [(year * 73 + year // 5 * 18) % 360 * 24 for year in range(years)]
    hours = [hour for start in starts for hour in range(start, start + 48)]
    loads, pv = (
        profiles.load_kwh[hours][:, profiles.load_column].T.tolist(),
        profiles.pv_kwh[profiles.pv_row[hours]].T.tolist(),
    )
    plain = PlainMarket(rows, loads, pv, list(times[hours]))
    seconds = []
    for year in range(1, years + 1):
        plain.agents.do("start_year", year)
        for _ in range(48):
            started, bills = time.perf_counter(), len(plain.bills)
            plain.step()
            if len(plain.bills) == bills:  # the jumps between samples end months far more often than a real run
                seconds.append(time.perf_counter() - started)
    return len(rows) * len(seconds) / sum(seconds)


def product_rate(scenario, *, no_market_too=True, pooled=True):
    """Home-intervals a second over the whole run, with its bills and accounts. Set-up is not timed."""
    model = peerwatt.MarketModel(scenario)
    model._homes.terms = model._homes.terms._replace(pooled=pooled and model._homes.terms.pooled)
    if not no_market_too:
        model._no_market = model._homes
    started = time.perf_counter()
    model.advance()
    return len(model.prosumers) * model.total_steps / (time.perf_counter() - started)


def variants(scenario):
    """Every other mechanism and behaviour, with the least ratio that each must reach.

    They run for three years with a battery in every home, which is the dearest case, and with the no-market comparison.
    """
    full = {"years": 3, "population.uptake": "bass", "uptake.pv_start": 1, "uptake.battery_start": 1}
    for name in MECHANISMS[1:-1]:
        yield name, peerwatt.Scenario(scenario, full | {"market.mechanism": name}), 50
    for key, names in (("bidders", BIDDERS[1:-1]), ("battery_modes", BATTERY_MODES[2:])):
        for name in names:
            yield name, peerwatt.Scenario(scenario, full | {f"population.{key}.{name}": 1}), 50
    yield "responsive uptake", peerwatt.Scenario(scenario, {"years": 3, "population.uptake": "responsive"}), 50
    own = f"{Path(__file__).parents[1] / 'examples' / 'own_bidder.py'}:Patient"
    yield "the manual's NumPy bidder", peerwatt.Scenario(scenario, full | {"population.bidder": own}), 10


def whole_command(scenario):
    """Seconds and peak GiB of `peerwatt run --out`, from the start of its process, on all cores."""
    everything = {name: value for name, value in os.environ.items() if name != "NUMBA_NUM_THREADS"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(scenario.to_toml(), encoding="utf-8")
        command = [sys.executable, "-m", "peerwatt", "run", "case.toml", "--out", "run"]
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=everything, check=True, capture_output=True)
        seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return seconds, peak / (2**30 if sys.platform == "darwin" else 2**20)


def main(meters=None, epw=None):
    population = {"homes": 2205, "loads": meters, "mean_load_kwh": 5260}
    scenario = peerwatt.Scenario(population=population, weather={"files": epw})
    peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 2}))  # compile first
    seconds, gib = whole_command(scenario)
    contenders = {
        "plain Mesa": lambda: plain_rate(peerwatt.MarketModel(scenario)),
        "double auction": lambda: product_rate(scenario, no_market_too=False),
        "double auction, and the no-market comparison": lambda: product_rate(scenario),
        "double auction, general path": lambda: product_rate(scenario, no_market_too=False, pooled=False),
    }
    rounds = [{name: measure() for name, measure in contenders.items()} for _ in range(ROUNDS)]
    rates = {name: max(each[name] for each in rounds) for name in contenders}
    home_intervals = 2205 * 20 * 8760
    rates["whole `peerwatt run --out`, all cores"] = home_intervals / seconds

    print("| case B | million home-intervals a second | seconds | times plain Mesa |\n|---|--:|--:|--:|")
    for name, rate in rates.items():
        print(f"| {name} | {rate / 1e6:.3g} | {home_intervals / rate:,.1f} | {rate / rates['plain Mesa']:.0f} |")
    print(f"\nPeak memory of the whole command: {gib:.2f} GiB")
    missed = rates["double auction, and the no-market comparison"] < TARGET_RATIO * rates["plain Mesa"]

    print("\n| on every home | times plain Mesa | target |\n|---|--:|--:|")
    for name, variant, target in variants(scenario):
        ratio = product_rate(variant) / rates["plain Mesa"]
        print(f"| {name} | {ratio:.0f} | {target} |", flush=True)
        missed |= ratio < target
    return missed or gib >= TARGET_GIB


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
