"""Testing the price-taker assumption: the designed homes join the market, and move its prices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.population.inputs import prepare
from peerwatt.agents.running import with_agents
from peerwatt.agents.simulation import Simulation
from peerwatt.core.compiled import Floats
from peerwatt.design.setting import Setting
from peerwatt.design.system import System
from peerwatt.environment.batteries import bank
from peerwatt.results.replay import rerunnable


def bills_inside(
    setting: Setting, systems: Sequence[System], loads_kwh: Sequence[Floats], joins: Sequence[bool]
) -> Floats:
    """Months by homes: their bills once all of them are added to the market at its start, for as long as it runs."""
    assert setting.market is not None
    scenario = rerunnable(setting.market)
    inputs, profiles = prepare(scenario)
    banks = {f"{each.batteries} of {each.battery}": each for each in systems if each.batteries}
    catalogue = inputs.batteries.copy()
    for name, each in banks.items():
        catalogue.loc[name] = bank(catalogue.loc[each.battery], each.batteries)
    added = pd.DataFrame(
        {
            "home": f"designed home {number}",
            **dict(zip(("retailer", "network"), setting.plans[each.plan], strict=True)),
            "pv_year": 1.0 if each.pv_kw else np.nan,
            "pv_kw": each.pv_kw,
            "battery_year": 1.0 if each.batteries else np.nan,
            "battery": f"{each.batteries} of {each.battery}" if each.batteries else catalogue.index[0],
            "battery_mode": each.mode or "B",
            "join_year": 1.0 if joins[number - 1] else np.nan,
        }
        for number, each in enumerate(systems, 1)
    )
    flags: dict[str, Any] = {
        name: np.append(getattr(inputs, name), [False] * len(added))
        for name in ("uses_own_class", "has_bidder", "net_metered")
    }
    inputs = replace(inputs, homes=pd.concat([inputs.homes, added], ignore_index=True), batteries=catalogue, **flags)
    pv_kwh = [setting.pv_per_kw(each.tilt, each.azimuth) * each.pv_kw for each in systems]
    profiles = Profiles(
        np.column_stack([profiles.load_kwh, *loads_kwh]).astype(profiles.load_kwh.dtype),
        np.append(profiles.load_column, profiles.load_kwh.shape[1] + np.arange(len(added))).astype(np.uint32),
        np.column_stack([profiles.pv_kwh[profiles.pv_row], *pv_kwh]).astype(profiles.pv_kwh.dtype),
        np.arange(len(setting.year), dtype=np.uint32),
    )
    simulation = with_agents(Simulation(inputs, profiles))
    simulation.advance(min(setting.years, scenario["years"]) * len(setting.year))
    return simulation.history.bills["bill"][:, -len(added) :]
