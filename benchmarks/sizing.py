"""How close n-estimation comes to the search, and a generated load to real ones; and the speed of one pass.

python benchmarks/sizing.py METERS WEATHER
"""

import sys
import timeit

import numba
import numpy as np

from peerwatt import Scenario
from peerwatt.design.basis import DesignBasis
from peerwatt.design.estimating import energy
from peerwatt.design.questions import EstimateQuestions
from peerwatt.design.sizing import optimising
from peerwatt.design.sizing.capacities import Storage, StorageFlows
from peerwatt.design.sizing.optimising import FlatTariffHome, Prices
from peerwatt.readers.meters.data import load_meters


@numba.njit
def simulated_import(net_kwh, sizes_kwh):
    bought = np.zeros(len(sizes_kwh))
    for index, size in enumerate(sizes_kwh):
        charge = size
        for kwh in net_kwh:
            bought[index] += max(-charge - kwh, 0.0)
            charge = min(max(charge + kwh, 0.0), size)
    return bought


def spread(values):
    return "least {:.4g}, median {:.4g}, most {:.4g}".format(*np.percentile(values, [0, 50, 100]))


def main(meters, weather):
    scenario = Scenario(weather={"files": weather}, population={"loads": meters})
    read = load_meters(scenario, [])
    year, loads = read.year, read.kwh
    basis, prices = DesignBasis(scenario, year), Prices(1500, 1000, 0.35, 0.06)
    latitude = basis.weather.place.latitude
    output = basis.pv_per_kw(abs(latitude), basis.equator)
    homes = [FlatTariffHome(load.ravel(), output, prices, Storage()) for load in loads.values()]
    print(len(homes), "homes")

    splits = [optimising.split_budget(home, units * home.units.money) for home in homes for units in range(1, 13)]
    print(
        "n-estimation's saving, % of the search's:",
        spread([100 * s["estimated_saving_per_year"] / s["saving_per_year"] for s in splits]),
    )
    more = [s["estimated_battery_kwh"] > s["battery_kwh"] for s in splits if s["battery_kwh"]]
    print(f"  it buys more storage in {np.mean(more):.0%} of the splits that have any")
    print(
        "storage with much PV, days:",
        spread([optimising.battery_for(h, 4 * h.units.pv_kw) / h.units.battery_kwh for h in homes]),
    )
    for units in (5, 8.66):
        savings = [optimising.split_budget(h, units * h.units.money)["saving_per_year"] / h.units.money for h in homes]
        print(f"share of the bill saved by {units} bills invested:", spread(savings))
    print("off grid, bills:", spread([optimising.cheapest_off_grid(h)["cost"] / h.units.money for h in homes]))

    for battery_kwh in (0, 10):
        errors = []
        for home in homes:
            made = energy.shaped_load_kwh(EstimateQuestions(bill=500), home.units.battery_kwh, year, 0, latitude)
            errors.append(
                100
                * (
                    FlatTariffHome(made, output, prices, Storage()).saving(5, battery_kwh) / home.saving(5, battery_kwh)
                    - 1
                )
            )
        print(f"5 kW and {battery_kwh} kWh: saving on a generated load over the real one's, %:", spread(errors))

    net = homes[0].units.pv_kw * output - homes[0].load_kwh
    for count in (1, 100, 1000):
        sizes = np.linspace(1, 30, count)
        ways = lambda s=sizes: simulated_import(net, s), lambda s=sizes: StorageFlows(net, Storage()).import_kwh(s)
        slow, quick = (min(timeit.repeat(way, number=1, repeat=20)) for way in ways)
        print(f"{count} sizes: {slow / quick:.2g} times as fast as a compiled simulation")


if __name__ == "__main__":
    main(*sys.argv[1:])
