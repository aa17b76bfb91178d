"""The homes as arrays under one clearing rule, and the slow changes made to them."""

import numpy as np

from peerwatt.agents import battery
from peerwatt.agents.equipment import owners
from peerwatt.agents.inputs import Inputs
from peerwatt.agents.loop import run_until
from peerwatt.agents.pv import ageing
from peerwatt.agents.reservation import ask_price, bid_price
from peerwatt.agents.state import (
    CURSOR,
    LOG,
    Flows,
    Homes,
    Prices,
    Profiles,
    State,
    Tally,
    Terms,
    Trades,
    empty_desk,
    zeros,
)
from peerwatt.environment.batteries import wear_price
from peerwatt.environment.compiled import Flags, Floats
from peerwatt.market.built_in import DOUBLE_AUCTION, NO_MARKET
from peerwatt.market.fees import trader_markup


class Neighbourhood:
    """A run has two: the homes with their market, and the same homes without one."""

    def __init__(self, inputs: Inputs, rule: int) -> None:
        self.inputs, self.terms = inputs, _terms(inputs, rule)
        homes, plans, count = inputs.homes, inputs.tariffs.plans, len(inputs.homes)
        places = {plan: place for place, plan in enumerate(plans)}
        plan = np.array([places[plan] for plan in zip(homes.retailer, homes.network, strict=True)], dtype=np.uint32)
        self.state = State(
            cursor=np.zeros(1, CURSOR),
            homes=zeros(Homes, count)._replace(plan=plan),
            batteries=zeros(battery.Batteries, count),
            prices=zeros(Prices, count),
            flows=zeros(Flows, count),
            trades=zeros(Trades, count),
            tally=zeros(Tally, count),
            demand_peak_kwh=np.zeros((inputs.tariffs.in_demand_window.shape[1], count)),
        )
        self.state.cursor["period"] = -1
        self.state.batteries.efficiency[:] = 1.0
        self.state.batteries.charges_offpeak[:] = homes.battery_mode == "A"
        self.trading: Flags = np.zeros(count, dtype=bool)
        self.places_needed = 2 * len(plans) + 2 * count + 1  # for every order that the compiled code may write
        self.desk = empty_desk(self.places_needed)
        self.own_orders = 0  # how many on the desk came from Python
        self.log = np.zeros(inputs.scenario["years"] * len(inputs.year), LOG)

    @property
    def done(self) -> int:
        """Intervals settled."""
        return int(self.state.cursor["done"][0])

    def run_until(self, end: int, profiles: Profiles) -> None:
        """Run in compiled code alone."""
        run_until(end, self.state, self.terms, profiles, self.desk, self.log)

    def checkpoint(self) -> Floats:
        """All that one month hands on to the next."""
        return np.array(battery.aged_arrays(self.state.batteries))

    def restore(self, done: int, checkpoint: Floats) -> None:
        """Put new homes in the state they had when the month that ends after `done` intervals was closed."""
        last_year = (done - 1) // len(self.inputs.year) + 1
        self.start_year(last_year)
        for year in range(max(last_year - battery.LIFE_YEARS, 0) + 1, last_year + 1):
            self.fit_batteries(year)
        for values, kept in zip(battery.aged_arrays(self.state.batteries), checkpoint, strict=True):
            values[:] = kept
        self.state.cursor["done"] = done

    def start_year(self, year: int) -> None:
        """Install and age PV, and admit the homes that join the market."""
        homes = self.inputs.homes
        self.state.homes.pv_share[:] = ageing(year - homes.pv_year.to_numpy() + 1)
        self.trading = owners(homes, "join", year) & (self.terms.rule != NO_MARKET)
        self.state.homes.automatic[:] = self.trading & ~self.inputs.uses_own_class

    def fit_batteries(self, year: int) -> None:
        """Install and replace the batteries due in `year`. What an old one held is lost."""
        inputs, batteries = self.inputs, self.state.batteries
        due = np.flatnonzero(battery.is_due(inputs.homes.battery_year.to_numpy(), year))
        due = due[batteries.bought_in_year[due] != year]  # a rebuilt calendar may ask twice
        products = inputs.batteries.loc[inputs.homes.battery.iloc[due]]
        self.state.tally.battery_lost_kwh[due] += batteries.stored_kwh[due]
        wear = wear_price(products, year, inputs.scenario["batteries.cost_factor"])
        battery.install(batteries, due, products, wear, year, inputs.year.interval_hours)


def _terms(inputs: Inputs, rule: int) -> Terms:
    scenario, rates = inputs.scenario, inputs.tariffs.per_kwh
    markup, sell_margin = trader_markup(scenario["market.trader_margin"]), scenario["market.sell_margin"]
    local = rates["duos"] * scenario["market.local_charge_factor"]
    table = Prices(
        **rates,
        local=local,
        bid=np.vectorize(bid_price)(rates["retail"], local, rates["tuos"], markup),
        pv_ask=np.vectorize(ask_price)(rates["feed_in"], 0.0, local, markup, sell_margin),
        offpeak=inputs.tariffs.offpeak.astype(float),
    )
    period, in_demand_window = inputs.tariffs.period, inputs.tariffs.in_demand_window
    return Terms(period, table, in_demand_window, markup, sell_margin, rule, pooled=rule == DOUBLE_AUCTION)
