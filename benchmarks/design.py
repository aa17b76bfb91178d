"""Time a batch of valuations and a whole design beside NREL's PySAM, and check the default search against two grids.

    python benchmarks/design.py METERS EPW [HOMES_ON_ANY_ROOF] [HOMES_ON_ANY_PLAN]

Needs `pip install nrel-pysam`. Runs on one core, and exits 1 if a target is missed.
"""

import os

os.environ["NUMBA_NUM_THREADS"] = "1"

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import PySAM.Battery
import PySAM.BatteryTools
import PySAM.Pvwattsv8
import PySAM.Utilityrate5

import peerwatt
from peerwatt.design.basis import DesignBasis, System, household_loads, search_space
from peerwatt.design.search import Optimum, best_system
from peerwatt.design.valuation import Costs, Home, Valuer

SYSTEM = System(0, 6.0, 30.0, 0.0, "powerwall-2", 1, "B")
BATCH = 64  # a search values many systems at once, through Home.bill_together
RETAIL, FEED_IN, SUPPLY_A_MONTH = 0.28, 0.08, 30
ONE_PLAN = {"design.plans": "origin/tou-demand", "design.batteries": "solax-6.3"}


def pysam(epw, load_kwh, *, battery=True):
    """First-year PV output and every year's bill, from PVWatts, the detailed battery and the bill calculator."""
    pv = PySAM.Pvwattsv8.default("PVWattsResidential")
    pv.SolarResource.solar_resource_file = epw
    pv.SystemDesign.assign({"system_capacity": SYSTEM.pv_kw, "tilt": SYSTEM.tilt, "azimuth": SYSTEM.azimuth})
    pv.execute()
    power_kw = np.outer(0.97 - 0.007 * np.arange(20), pv.Outputs.gen).ravel().tolist()
    lifetime = {"system_use_lifetime_output": 1, "analysis_period": 20}
    if battery:
        cells = PySAM.Battery.default("CustomGenerationBatteryResidential")
        cells.Lifetime.assign(lifetime)
        cells.SystemOutput.gen, cells.Load.load, cells.Load.crit_load = power_kw, load_kwh, [0] * len(load_kwh)
        cells.BatteryCell.assign({"batt_minimum_SOC": 0, "batt_maximum_SOC": 100, "batt_initial_SOC": 0})
        PySAM.BatteryTools.battery_model_sizing(cells, 5, 13.5, 500)
        schedule = {"batt_replacement_option": 2, "batt_replacement_schedule_percent": [0] * 10 + [100] + [0] * 9}
        cells.BatterySystem.assign(schedule)
        self_consumption = {"batt_dispatch_choice": 5, "batt_dispatch_auto_can_gridcharge": 0}
        cells.BatteryDispatch.assign(self_consumption | {"batt_dispatch_charge_only_system_exceeds_load": 1})
        cells.execute()
        power_kw = cells.SystemOutput.gen
    rates = PySAM.Utilityrate5.default("PVWattsResidential")
    rates.Lifetime.assign(lifetime | {"inflation_rate": 0})
    rates.SystemOutput.assign({"gen": power_kw, "degradation": [0]})
    rates.Load.load, always = load_kwh, [[1] * 24] * 12
    net_billing = {"ur_metering_option": 2, "ur_monthly_fixed_charge": SUPPLY_A_MONTH, "ur_dc_enable": 0}
    rates.ElectricityRates.assign(net_billing | {"ur_ec_tou_mat": [[1, 1, 1e38, 0, RETAIL, FEED_IN]]})
    rates.ElectricityRates.assign({"ur_ec_sched_weekday": always, "ur_ec_sched_weekend": always})
    rates.execute()
    return pv.Outputs.ac_annual, np.array(rates.Outputs.utility_bill_w_sys[1:])


def timed(work, rounds):
    seconds = []
    for _ in range(rounds):
        started = time.process_time()  # waiting for a core would lengthen only the long rounds
        work()
        seconds.append(time.process_time() - started)
    return min(seconds)


def designed(scenario, year, load_kwh, basis=None):
    basis = basis or DesignBasis(scenario, year)
    optimum = Optimum(Home(basis, load_kwh), search_space(basis), [Costs(scenario, basis.catalogue)])
    return optimum.npv, optimum.system


def against_pysam(scenario, year, load_kwh, epw):
    with tempfile.TemporaryDirectory() as folder:
        plans = Path(folder, "plans.csv")
        plans.write_text(
            "retailer,energy_c,feed_in_c,supply_c_per_month\n"
            f"flat,{100 * RETAIL},{100 * FEED_IN},{100 * SUPPLY_A_MONTH}"
        )
        basis = DesignBasis(peerwatt.Scenario(scenario, tariffs={"plans": plans}), year)
    home, listed = Home(basis, load_kwh), load_kwh.ravel().tolist()
    costs = Costs(scenario, basis.catalogue)
    # Each faces a new way, since PV output is remembered by orientation and PySAM's time includes its PV model.
    valuer = Valuer(home, [0], costs)
    turned = (SYSTEM._replace(azimuth=turn / 100) for turn in itertools.count(1))

    def value(count):
        valuer.best(itertools.islice(turned, count))  # one batch through Home.bill_together, then each one's NPV

    alone = timed(lambda: value(1), 10)
    rounds = [(timed(lambda: value(BATCH), 3) / BATCH, timed(lambda: pysam(epw, listed), 1)) for _ in range(3)]
    ours, theirs = np.min(rounds, axis=0)
    whole = timed(lambda: designed(peerwatt.Scenario(scenario, ONE_PLAN), year, load_kwh), 3)
    print(f"One valuation in PySAM: {theirs:.2f} s. One alone here: {1000 * alone:.1f} ms, {theirs / alone:.0f} times")
    print(f"Each of a batch of {BATCH}: {1000 * ours:.2f} ms, {theirs / ours:.0f} times (target 500)")
    print(
        f"A whole design of one plan and product: {whole:.2f} s, {whole / theirs:.2f} of a PySAM valuation (target 1)"
    )
    for system in (SYSTEM._replace(batteries=0), SYSTEM):
        pv_kwh, bills = pysam(epw, listed, battery=bool(system.batteries))
        own_kwh = basis.pv_per_kw(system.tilt, system.azimuth).sum() * system.pv_kw
        print(
            f"{system.batteries} batteries: PV when new {own_kwh:,.0f} kWh, PySAM {pv_kwh:,.0f}; mean yearly bill "
            f"{home.bills(system).sum() / 20:,.0f}, PySAM {bills.mean():,.0f}, "
            f"with no system {home.bills(System(0)).sum() / 20:,.0f}"
        )
    return theirs / ours < 500 or whole > theirs


def against_grid(scenario, year, loads):
    """Batteries at 40 % of their price, so that some homes buy one; modules of 0.6 kW keep the grid within minutes."""
    cheap = ONE_PLAN | {"batteries.cost_factor": 0.4, "design.battery_modes": "2", "design.most_batteries": 1}
    found = {}
    for search in ("grid", "climb", "pso", "qpso", "clqpso"):
        chosen = peerwatt.Scenario(scenario, cheap | {"design.search": search, "design.module_kw": 0.6})
        basis, started = DesignBasis(chosen, year), time.process_time()
        values, systems = zip(*(designed(chosen, year, load_kwh, basis) for load_kwh in loads), strict=True)
        found[search] = np.array(values)
        change = 100 * (found[search] - found["grid"]) / np.maximum(found["grid"], 0.01)
        print(
            f"{search}: {(time.process_time() - started) / len(loads):.2f} s a home, {change.min():+.2f} to "
            f"{change.max():+.2f} % on the grid's value; {sum(each.batteries for each in systems)} buy a battery",
            flush=True,
        )
    return (found["climb"] < 0.999 * found["grid"]).any()


def against_every_kind(scenario, year, loads):
    """Every plan, product, count and mode on a fixed roof, in steps of 1.7 kW. All of a home's searches share bills."""
    roof = peerwatt.Scenario(scenario, {"design.tilt": 30, "design.azimuth": 0, "design.module_kw": 1.7})
    basis, changes, gaps, buyers = DesignBasis(roof, year), [], [], 0
    space, today = search_space(basis), Costs(roof, basis.catalogue)
    for load_kwh in loads:
        home = Home(basis, load_kwh)
        for share in (1, 0.5, 0.3, 0.2, 0.1):
            optimum = Optimum(home, space, [today.with_batteries_at(share)])
            optimum.seek_break_even()
            npv, pays_at_pct = optimum.npv, optimum.battery_pays_at_pct() or 0
            best = best_system(optimum.valuer, space, "grid")
            changes.append(100 * (npv - optimum.valuer.npv(best)) / max(optimum.valuer.npv(best), 0.01))
            gaps.append(share * (pays_at_pct - (optimum.battery_pays_at_pct() or 0)))
            buyers += bool(best.batteries)
    print(
        f"Every kind of system, in {len(changes)} designs of which {buyers} have a battery: "
        f"{min(changes):+.2f} % at worst on the grid's value, and {min(gaps):+.2f} points on its break-even price"
    )
    return min(changes) < -0.1


def main(meters, epw, on_any_roof=20, on_any_plan=4):
    scenario = peerwatt.Scenario(weather={"files": epw})
    year, by_meter = household_loads(meters, scenario, None, [])
    loads = list(by_meter.values())
    missed = [against_pysam(scenario, year, loads[0], epw)]
    for compare, count in ((against_every_kind, int(on_any_plan)), (against_grid, int(on_any_roof))):
        missed.append(count and compare(scenario, year, loads[:count]))
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
