"""Settings that a run cannot act on."""

from collections.abc import Iterator

import pandas as pd

from peerwatt.agents.battery import CHARGING_OFFPEAK
from peerwatt.core.compiled import Flags
from peerwatt.core.errors import listed
from peerwatt.environment.keys import KEYS, keys_of
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.environment.tariffs.rates import Tariffs


def idle_settings(scenario: Scenario, homes: pd.DataFrame, tariffs: Tariffs, own_class: Flags) -> Iterator[str]:
    """Notes on what was asked for but can have no effect."""
    if scenario["population.prosumer"] and not own_class.any():
        yield "population.prosumer_share rounds to no home at all"
    if scenario["population.table"] and scenario["population.uptake"] != KEYS["population.uptake"].default:
        yield "population.uptake has no effect, since the table of homes gives the years"
    if any(scenario[key] != KEYS[key].default for key in keys_of("meters")) and not scenario["population.loads"]:
        yield "the keys of meters have no effect without population.loads"
    if late := sorted({year for year, _, _ in scenario["changes"] if year > scenario["years"]}):
        yield f"the changes of year {listed(late)} come after the run"
    rules = {settings["market.mechanism"] for settings in by_year(scenario)}
    if scenario["market.auction_k"] != KEYS["market.auction_k"].default and "k-double-auction" not in rules:
        yield "market.auction_k has no effect without the k-double-auction"
    if scenario["community.capacity_kwh"]:
        if idle := sorted(rules & {"supply-demand-ratio", "bill-sharing", "none"}):
            yield f"a community battery cannot trade under {listed(idle)}"
        if "trade-reduction" in rules:
            yield "under trade reduction a community battery's orders are the ones dropped, which lets more homes trade"
        if scenario["community.year"] > scenario["years"]:
            yield "community.year comes after the run"
    elif any(scenario[key] != KEYS[key].default for key in keys_of("community")):
        yield "there is no community battery, since community.capacity_kwh is 0"
    mode_a = homes[homes.battery_year.notna() & homes.battery_mode.isin(CHARGING_OFFPEAK)]
    plans = set(zip(mode_a.retailer, mode_a.network, strict=True))
    without = {plan for plan, has in zip(tariffs.plans, tariffs.offpeak.T, strict=False) if not has.any()}
    if names := sorted(map("/".join, plans & without)):
        yield f"mode A never charges from the grid, nor do 3 and 4, with no window named offpeak: {listed(names, 3)}"
