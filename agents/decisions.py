"""What homes decide at the end of a year: whether to install something, and whether to join or leave the market."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.special

from peerwatt.agents.engine import billing
from peerwatt.agents.engine.neighbourhood import past_market
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.equipment import is_kind, members, owners
from peerwatt.agents.history import History
from peerwatt.agents.population.inputs import Inputs
from peerwatt.agents.world import World
from peerwatt.core.compiled import Floats
from peerwatt.core.seeds import stream
from peerwatt.environment.batteries import battery_cost

# What a mechanism may share out at a month's end, and the column of the log that has it for the whole market.
_MARKET_TOTALS = {"p2p_bought_kwh": "traded_kwh", "p2p_sold_kwh": "traded_kwh"} | {
    name: name for name in ("retail_cost", "retail_import_kwh", "feed_in_credit", "export_charge", "feed_in_kwh")
}


def leave(past: World, history: History, year: int) -> None:
    """Members who gained less in `year` than `trader.leave_below` are gone for good from the next."""
    if (least := past.state.rules.scenario["trader.leave_below"]) is not None:
        bills = history.bills
        gain = (bills["no_market_bill"][-12:] - bills["bill"][-12:]).sum(axis=0)
        homes = past.inputs.homes
        homes.loc[past.state.members & (gain < least) & ~is_kind(homes, "plant"), "leave_year"] = year + 1


def join(inputs: Inputs, profiles: Profiles, rules: MarketRules, year: int) -> None:
    """Those due to join in `year` do so only if they would gain `trader.join_above`. The others are asked a year later.

    What one gains depends on who else joins. So the year is tried with them all, and tried again without the half of
    the losers who lost most, until all who are left gain enough.
    """
    homes, least = inputs.homes, rules.scenario["trader.join_above"]
    is_asked = (homes.join_year == year).to_numpy() & ~is_kind(homes, "plant")
    if least is None or not is_asked.any():
        return
    joins = is_asked & members(homes, rules.scenario, year)
    nobody = np.zeros(len(homes), dtype=bool)
    plain = replace(inputs, policies=[rules.policy], uses_own_class=nobody, has_bidder=nobody)
    alone = _trial_bills(plain, profiles, rules, year, market=False) if joins.any() else 0.0
    while joins.any():
        trial = replace(plain, homes=homes.assign(join_year=homes.join_year.mask(is_asked & ~joins)))
        gain = alone - _trial_bills(trial, profiles, rules, year, market=True)
        if not len(losers := np.flatnonzero(joins & (gain < least - 1e-6))):
            break
        joins[losers[np.argsort(gain[losers], kind="stable")[: (len(losers) + 1) // 2]]] = False
    homes.loc[is_asked & ~joins, "join_year"] = year + 1 if year < inputs.scenario["years"] else np.nan


def _trial_bills(inputs: Inputs, profiles: Profiles, rules: MarketRules, year: int, *, market: bool) -> Floats:
    """What each home would pay in `year`, with batteries that start new."""
    world = World(inputs, profiles, rules, market=market)
    for installing in range(1, year + 1):
        world.start_year(installing, rules)
    total = np.zeros(len(inputs.homes))
    for month, end in enumerate(inputs.year.month_starts[1:]):
        world.floor.run_until(end)
        total += billing.total(world.bills(month))
        world.start_month()
    return total


def adopt(past: World, profiles: Profiles, year: int) -> None:
    """Each home weighs its next system, PV or else a battery, by the payback that the prices of `year` offered it."""
    inputs, scenario, homes = past.inputs, past.inputs.scenario, past.inputs.homes
    if scenario["population.uptake"] != "responsive" or scenario["population.table"]:
        return
    has_pv, has_battery = owners(homes, "pv", year), owners(homes, "battery", year)
    wants_pv, wants_battery = ~has_pv, has_pv & ~has_battery
    now = homes.assign(pv_year=homes.pv_year - year + 1, battery_year=np.where(has_battery, 1, np.nan))
    now = now.assign(**{f"{name}_year": homes[f"{name}_year"] - year + 1 for name in inputs.needs})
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


def yearly_bills(past: World, homes: pd.DataFrame, profiles: Profiles) -> Floats:
    """What `homes` would have paid in the year that `past` has just finished, with their years counted from it.

    Members buy, and sell PV, at that year's prices and fills. Their batteries start new, and serve only their own home.
    """
    inputs, rules = past.inputs, past.state.rules
    year = slice(past.homes.done - len(inputs.year), past.homes.done)
    market = past_market(rules, past.state.log, year)
    market.terms.highest_storage_ask[:] = np.nan
    taker = World(
        replace(inputs, homes=homes, policies=[rules.policy]), profiles, rules, market=False, takes_prices=True
    )
    taker.start_year(1, rules, (market, past.state.members))
    total = np.zeros(len(homes))
    for month, (start, end) in enumerate(itertools.pairwise(inputs.year.month_starts)):
        taker.homes.run_until(end)
        market_totals = {name: past.state.log[logged][year][start:end].sum() for name, logged in _MARKET_TOTALS.items()}
        total += billing.total(taker.bills(month, market_totals))
        taker.start_month()
    return total
