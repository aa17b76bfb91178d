"""What homes decide at the end of a year: whether to install something, and whether to stay in the market."""

import numpy as np
import scipy.special

from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.equipment import owners
from peerwatt.agents.history import History
from peerwatt.agents.neighbourhood import Neighbourhood
from peerwatt.agents.price_taker import yearly_bills
from peerwatt.core.seeds import stream
from peerwatt.environment.batteries import battery_cost


def leave(past: Neighbourhood, history: History, year: int) -> None:
    """Members who gained less in `year` than `trader.leave_below` are gone for good from the next."""
    if (least := past.policy.scenario["trader.leave_below"]) is not None:
        bills = history.bills
        gain = (bills["no_market_bill"][-12:] - bills["bill"][-12:]).sum(axis=0)
        past.inputs.homes.loc[past.trading & (gain < least), "leave_year"] = year + 1


def adopt(past: Neighbourhood, profiles: Profiles, year: int) -> None:
    """Each home weighs its next system, PV or else a battery, by the payback that the prices of `year` offered it."""
    inputs, scenario, homes = past.inputs, past.inputs.scenario, past.inputs.homes
    if scenario["population.uptake"] != "responsive" or scenario["population.table"]:
        return
    has_pv, has_battery = owners(homes, "pv", year), owners(homes, "battery", year)
    wants_pv, wants_battery = ~has_pv, has_pv & ~has_battery
    now = homes.assign(pv_year=homes.pv_year - year + 1, battery_year=np.where(has_battery, 1, np.nan))
    with_more = now.assign(pv_year=now.pv_year.where(has_pv, 1), battery_year=now.battery_year.mask(wants_battery, 1))
    saving = yearly_bills(past, now, profiles) - yearly_bills(past, with_more, profiles)

    battery = battery_cost(inputs.batteries.loc[homes.battery], year + 1, scenario["batteries.cost_factor"])
    price = np.where(wants_pv, homes.pv_kw * scenario["uptake.pv_price_per_kw"], battery)
    payback_years = np.where(saving > 1e-6, price / np.maximum(saving, 1e-6), np.inf)
    middle = scenario["uptake.payback_years"]
    chance = scenario["uptake.top_rate"] * scipy.special.expit(4 * (middle - payback_years) / middle)
    adopts = stream(scenario["seed"], "adoption", str(year)).random(len(homes)) < chance
    homes.loc[adopts & wants_pv, "pv_year"] = year + 1
    homes.loc[adopts & wants_battery, "battery_year"] = year + 1
