"""Time peerwatt beside the plain Mesa model of the tests, on the same homes.

    python benchmarks/speed.py [METERS EPW]

With no files, loads and weather are generated. Exits 1 if a target is missed. Needs Linux or macOS.
"""

import dataclasses
import sys
import time
from pathlib import Path
from unittest import mock

import numba
from scale import whole_command

import peerwatt
from peerwatt.environment.keys import BIDDERS
from peerwatt.market.mechanisms import MECHANISMS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference import PlainMarket

ROUNDS = 3


def plain_rate(model):
    """Home-intervals a second, over two days of every year, moving through the seasons. Set-up is not timed."""
    homes, profiles = model.simulation.inputs.homes, model.simulation.profiles
    rows = homes.astype(object).where(homes.notna(), None).to_dict("records")
    times, years = model.simulation.inputs.year.times.to_pydatetime(), model.settings["years"]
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
            started, bills = time.process_time(), len(plain.bills)
            plain.step()
            if len(plain.bills) == bills:  # the jumps between samples end months far more often than a real run
                seconds.append(time.process_time() - started)
    return len(rows) * len(seconds) / sum(seconds)


def product_rate(scenario, *, no_market_too=True, pooled=True, cores=1):
    """Home-intervals a second over the whole run, with its bills and accounts. Set-up is not timed."""
    numba.config.NUMBA_NUM_THREADS = cores
    unpooled = {name: dataclasses.replace(rule, pools=False) for name, rule in MECHANISMS.items() if rule.clear}
    with mock.patch.dict(MECHANISMS, {} if pooled else unpooled):
        model = peerwatt.MarketModel(scenario)
        model.step()  # which compiles what it needs
        if not no_market_too:
            model.simulation.no_market = model.simulation.market
        clock = time.process_time if cores == 1 else time.perf_counter  # CPU time leaves out waiting for a core
        started = clock()
        model.advance()
        return len(model.prosumers) * model.total_steps / (clock() - started)


def variants(scenario):
    """Every other mechanism and behaviour, with the least ratio that each must reach.

    They run for three years with a battery in every home, which is the dearest case, and with the no-market comparison.
    Mechanisms take the general path, with a place in the book for every order.
    """
    full = {"years": 3, "population.uptake": "bass", "uptake.pv_start": 1, "uptake.battery_start": 1}
    for name in (name for name, rule in MECHANISMS.items() if rule.clear):
        yield name, peerwatt.Scenario(scenario, full | {"market.mechanism": name}), 100
    bidders = [name for name in BIDDERS if name not in ("study", "own")]
    for key, names in (("bidders", bidders), ("battery_modes", ("peak-lopping", "forecast", "1"))):
        for name in names:
            label = f"mode {name}" if name.isdigit() else name
            yield label, peerwatt.Scenario(scenario, full | {f"population.{key}.{name}": 1}), 50
    yield "responsive uptake", peerwatt.Scenario(scenario, {"years": 3, "population.uptake": "responsive"}), 50
    own = f"{Path(__file__).parents[1] / 'examples' / 'own_bidder.py'}:Patient"
    yield "the manual's NumPy bidder", peerwatt.Scenario(scenario, full | {"population.bidder": own}), 10


def main(meters=None, epw=None):
    population = {"homes": 2205, "loads": meters, "mean_load_kwh": 5260}
    scenario = peerwatt.Scenario(population=population, weather={"files": epw})
    peerwatt.run(peerwatt.Scenario(years=1, population={"homes": 2}))  # compile first
    home_intervals = 2205 * 20 * 8760
    contenders = {  # each with its target
        "plain Mesa": (lambda: plain_rate(peerwatt.MarketModel(scenario)), 0),
        "the market alone, one core": (lambda: product_rate(scenario, no_market_too=False), 500),
        "with the no-market comparison, one core": (lambda: product_rate(scenario), 500),
        "the same, two cores": (lambda: product_rate(scenario, cores=2), 1000),
        "the same, one core, general path": (lambda: product_rate(scenario, pooled=False), 100),
        "whole `peerwatt run --out`": (lambda: home_intervals / whole_command(scenario)[0], 200),
    }
    rounds = [{name: measure() for name, (measure, _) in contenders.items()} for _ in range(ROUNDS)]
    rates, missed = {name: max(each[name] for each in rounds) for name in contenders}, False

    print("| case B | million home-intervals a second | seconds | times plain Mesa | target |\n|---|--:|--:|--:|--:|")
    for name, (_, target) in contenders.items():
        rate, ratio = rates[name], rates[name] / rates["plain Mesa"]
        print(f"| {name} | {rate / 1e6:.3g} | {home_intervals / rate:,.1f} | {ratio:.0f} | {target or ''} |")
        missed |= ratio < target

    print("\n| on every home | times plain Mesa | target |\n|---|--:|--:|")
    for name, variant, target in variants(scenario):
        ratio = product_rate(variant, pooled=name not in MECHANISMS) / rates["plain Mesa"]
        print(f"| {name} | {ratio:.0f} | {target} |", flush=True)
        missed |= ratio < target
    return missed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
