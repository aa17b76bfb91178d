"""An energy community that can be worked by hand.

The roof gives 10 kWh from 12:00 to 13:00 on each of 365 days. In every hour the studio uses 1 kWh, the villa 2 and the
school 5. A kWh costs 30 c from the retailer, and earns 5 c if it is fed in.
"""

import pandas as pd
from builders import write_meters, year_of

import peerwatt

STATIC = {"market.mechanism": "static-key"}
KEYS = [0.3, 0.3, 0.4, None]
NOON = 1.0 * (year_of().hour == 12)
NEW = 0.97  # PV's output in its first year
NAMES = ["studio", "villa", "school", "roof"]


def community(folder, settings=(), roof_kwh=10, **columns):
    """`columns` are those of the table of homes, in the order of NAMES."""
    kinds = {"participant_kind": ["home", "", "business", "plant"], "pv_year": [None, None, None, 1]}
    pd.DataFrame({"home": NAMES} | kinds | columns).to_csv(folder / "homes.csv", index=False)
    (folder / "plans.csv").write_text("retailer,network,energy_c,feed_in_c\nr,n,30,5\n")
    (folder / "networks.csv").write_text("network,duos_c,tuos_c\nn,4,1\n")
    (folder / "batteries.csv").write_text(
        "name,capacity_kwh,power_kw,end_capacity_kwh,cycle_life,depth_of_discharge,round_trip_efficiency,battery_cost,"
        "inverter_cost,install_cost\nideal,20,20,20,6000,1,1,90000,0,0\n"
    )
    base = {
        "years": 1,
        "population.table": folder / "homes.csv",
        "population.loads": write_meters(folder / "loads.parquet", year_of(), studio=1.0, villa=2.0, school=5.0),
        "population.pv_profiles": write_meters(folder / "pv.parquet", year_of(), roof=roof_kwh / NEW * NOON),
        **{f"tariffs.{name}": folder / f"{name}.csv" for name in ("plans", "networks")},
        "batteries.catalogue": folder / "batteries.csv",
        "market": {"mechanism": "dynamic-key", "trader_margin": 0, "local_charge_factor": 0, "sharing_price": 0.12},
    }
    return peerwatt.Scenario(peerwatt.Scenario("B", base), dict(settings))
