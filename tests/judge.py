"""OpenDSS as the judge of a run's envelopes: the intervals in which its one copy of the feeder is beyond a limit."""

from pathlib import Path

import numpy as np
import pandas as pd

import peerwatt
from peerwatt.readers.feeder.model import KVAR_PER_KW_AT_95, Feeder
from peerwatt.readers.feeder.places import room_for, solver_for_homes
from peerwatt.results.replay import years_of_flows


def crowded(file, folder):
    """A feeder full of homes for a year. Four in five have about 10 kW of PV, and each has a car of 7 kW."""
    with Feeder(file) as feeder:
        count = sum(map(room_for, feeder.loads))
    homes = peerwatt.run(peerwatt.Scenario(years=1, population={"homes": count})).homes
    homes["pv_year"] = pd.array([None if row % 5 == 0 else 1 for row in range(count)], dtype="Int64")
    homes.assign(pv_kw=np.resize([8, 10, 12], count)).to_csv(table := Path(folder, "homes.csv"), index=False)
    cars = {"share": 1, "power_kw": 7, "controls": {"timer": 0.4, "optimal": 0.3}}
    return peerwatt.Scenario(years=1, population={"table": table}, feeder={"model": file or "street"}, ev=cars)


def beyond_limits(run, *cases):
    """For each case, flags by interval. A case is `market`, `no market`, `fixed load` or `no exports`."""
    scenario = run.scenario
    flows = next(years_of_flows(run, [1]))
    load_kwh = flows.profiles.load_kwh[:, flows.profiles.load_column]
    net_kwh = {"market": flows.with_market, "no market": flows.no_market, "fixed load": load_kwh}
    net_kwh["no exports"] = flows.with_market.clip(0)
    hours = scenario["interval_minutes"] / 60
    with Feeder(None if scenario["feeder.model"] == "street" else scenario["feeder.model"]) as feeder:
        solver = solver_for_homes(feeder)
        to_kw = np.equal.outer(run.homes.feeder_load.to_numpy(), [point.name for point in solver.points]) / hours
        found = []
        for case in cases:
            kw = net_kwh[case] @ to_kw
            kw[:, -1] = flows.community_kwh / hours * (case == "market")
            steps = solver.solve(kw, load_kwh @ to_kw * KVAR_PER_KW_AT_95, hours).steps
            in_band = (steps.min_pu >= scenario["feeder.lowest_pu"]) & (steps.max_pu <= scenario["feeder.highest_pu"])
            found.append((~in_band | (steps.line_pct > 100) | (steps.transformer_pct > 100)).to_numpy())
    return found
