"""The homes as arrays under one clearing rule, and the slow changes made to them."""

import numpy as np

from peerwatt.agents import battery
from peerwatt.agents.engine.alone import can_run_alone, run_alone_until
from peerwatt.agents.engine.community import community_terms
from peerwatt.agents.engine.loop import run_until
from peerwatt.agents.engine.state import (
    CURSOR,
    LOG,
    NO_COMMUNITY,
    Community,
    Connection,
    Flows,
    Homes,
    Outlook,
    Prices,
    Profiles,
    State,
    Tally,
    Trades,
    empty_desk,
    with_retailer,
    zeros,
)
from peerwatt.agents.engine.terms import terms_of
from peerwatt.agents.equipment import members
from peerwatt.agents.population.inputs import Inputs
from peerwatt.agents.pv import ageing
from peerwatt.core.compiled import Flags, Floats, for_arrays
from peerwatt.environment.batteries import LIFE_YEARS, community_battery, is_due, wear_price
from peerwatt.environment.tariffs.policy import Policy
from peerwatt.readers.tariffs.plans import LONGEST_RATCHET_MONTHS


class Neighbourhood:
    """A run has two: the homes with their market, and the same homes without one, which keep only their bills."""

    def __init__(self, inputs: Inputs, *, market: bool) -> None:
        self.inputs, self._market = inputs, market
        homes, plans, count = inputs.homes, inputs.policies[0].tariffs.plans, len(inputs.homes)
        columns = max(len(policy.tariffs.blocks.end_kwh) for policy in inputs.policies)
        self.places_needed = 2 * columns + 3 * count + 3  # for every order that compiled code may write
        places = {plan: place for place, plan in enumerate(plans)}
        plan = np.array([places[plan] for plan in zip(homes.retailer, homes.network, strict=True)], dtype=np.uint32)
        self.state = State(
            cursor=np.zeros(1, CURSOR),
            homes=zeros(Homes, count)._replace(plan=plan, column=plan.copy()),
            batteries=zeros(battery.Batteries, count),
            prices=zeros(Prices, count),
            connection=zeros(Connection, count),
            flows=zeros(Flows, count),
            trades=zeros(Trades, count),
            tally=zeros(Tally, count),
            demand_peak_kwh=np.zeros((0, count)),
            neighbourhood_peak_kwh=np.zeros(0),
            recalled_prices=np.zeros((inputs.year.per_day, 2 * columns)),
            outlook=zeros(Outlook, count),
            community=Community(zeros(battery.Batteries, 1), np.zeros(1), np.zeros(1)),
            recorded_kwh=np.zeros((0, count)),
            spare_desk=empty_desk(self.places_needed),
        )
        self.state.batteries.efficiency[:] = 1.0
        battery.set_modes(self.state.batteries, list(homes.battery_mode))
        self.trading: Flags = np.zeros(count, dtype=bool)
        self.desk = empty_desk(self.places_needed)
        self._retail = 0, np.zeros(count), np.zeros(count)
        self.own_orders = 0  # how many on the desk came from Python
        self.log = np.zeros(len(inputs.policies) * len(inputs.year), LOG)
        self.policy, self.past_demand_kw = inputs.policies[0], list[Floats]()
        self._enact(inputs.policies[0])

    def _enact(self, policy: Policy) -> None:
        inputs, windows = self.inputs, policy.tariffs.in_demand_window.shape[1]
        truthful = not (inputs.uses_own_class | inputs.has_bidder).any()
        plans_ahead = bool((self.state.batteries.mode >= battery.PEAK_LOPPING).any())
        if policy.tariffs.monthly.windows != self.policy.tariffs.monthly.windows:
            self.past_demand_kw.clear()
        self.policy = policy
        self.state.homes.column[:] = self.state.homes.plan
        self.state.flows.clipped_kwh[:] = self.state.flows.unwanted_kwh[:] = 0.0
        self.terms = terms_of(
            policy, inputs.year.interval_hours, market=self._market, truthful=truthful, plans_ahead=plans_ahead
        )
        peaks = np.zeros((windows, len(inputs.homes)))
        self.state = self.state._replace(demand_peak_kwh=peaks, neighbourhood_peak_kwh=np.full(windows, -np.inf))
        self.state.cursor["period"], self.state.cursor["orders"] = -1, 0

    def clear_tally(self) -> None:
        """Begin a new month."""
        if any(policy.tariffs.monthly.ratchets for policy in self.inputs.policies):
            self.past_demand_kw.append(self.state.demand_peak_kwh / self.inputs.year.interval_hours)
            del self.past_demand_kw[:-LONGEST_RATCHET_MONTHS]
        for values in (*self.state.tally, self.state.demand_peak_kwh):
            values.fill(0.0)
        self.state.neighbourhood_peak_kwh.fill(-np.inf)

    @property
    def proposed(self) -> int:
        """The interval that the flows are for."""
        return self.state.cursor["proposed"].item()

    @property
    def done(self) -> int:
        """Intervals settled."""
        return int(self.state.cursor["done"][0])

    def last_retail_flows(self) -> tuple[Floats, Floats]:
        """Each home's imports and feed-in in the last interval settled. Ask before proposing the next."""
        if self._retail[0] != self.done:
            flows, trades = self.state.flows, self.state.trades
            imported, offered = for_arrays(with_retailer)(flows.net_kwh, trades.bought_kwh, trades.pv_sold_kwh)
            self._retail = self.done, imported, offered - flows.unwanted_kwh
        return self._retail[1:]

    def run_until(self, end: int, profiles: Profiles) -> None:
        """Run in compiled code alone."""
        self.own_orders = 0
        if not self._market and can_run_alone(self.state, self.terms):
            run_alone_until(end, self.state, self.terms, profiles, self.log)
        else:
            run_until(end, self.state, self.terms, profiles, self.desk, self.log)

    def checkpoint(self) -> Floats:
        """All that one month hands on to the next."""
        return np.array([np.append(*pair) for pair in self._handed_on()])

    def _handed_on(self) -> list[tuple[Floats, Floats]]:
        """The homes' arrays, each with the community battery's."""
        aged = map(battery.aged_arrays, (self.state.batteries, self.state.community.battery))
        return [*zip(*aged, strict=True), (self.state.homes.block_kwh, np.zeros(1))]

    def restore(self, done: int, checkpoint: Floats) -> None:
        """Put new homes in the state they had when the month that ends after `done` intervals was closed."""
        last_year = (done - 1) // len(self.inputs.year) + 1
        self.start_year(last_year)
        for year in range(max(last_year - LIFE_YEARS, 0) + 1, last_year + 1):
            self.fit_batteries(year)
        for (homes, community), kept in zip(self._handed_on(), checkpoint, strict=True):
            homes[:], community[:] = kept[:-1], kept[-1]
        self.state.cursor["done"] = done

    def start_year(self, year: int) -> None:
        """Bring in the year's policy, install and age PV, and admit the homes that join the market."""
        homes = self.inputs.homes
        if self.inputs.policies[year - 1] is not self.policy:
            self._enact(self.inputs.policies[year - 1])
        self.state.homes.pv_share[:] = np.where(self.inputs.net_metered, 1, ageing(year - homes.pv_year.to_numpy() + 1))
        self.trading = members(homes, self.policy.scenario, year) & self._market
        self.state.homes.trading[:] = self.trading
        self.state.homes.quoting[:] = self.trading & self.inputs.has_bidder
        self.state.homes.automatic[:] = self.trading & ~self.inputs.has_bidder & ~self.inputs.uses_own_class

    def fit_batteries(self, year: int) -> None:
        """Install and replace the batteries due in `year`. What an old one held is lost."""
        inputs, batteries = self.inputs, self.state.batteries
        due = np.flatnonzero(is_due(inputs.homes.battery_year.to_numpy(), year))
        due = due[batteries.bought_in_year[due] != year]  # a rebuilt calendar may ask twice
        if self._market and inputs.scenario["community.capacity_kwh"]:
            self._fit_community_battery(year)
        if not len(due):
            return
        products = inputs.batteries.loc[inputs.homes.battery.iloc[due]]
        self.state.tally.battery_lost_kwh[due] += batteries.stored_kwh[due]
        wear = wear_price(products, year, inputs.scenario["batteries.cost_factor"])
        battery.install(batteries, due, products, wear, year, inputs.year.interval_hours)

    def _fit_community_battery(self, year: int) -> None:
        """Install or replace it if that is due, and set its prices for the year's members."""
        scenario, cells, calendar = self.inputs.scenario, self.state.community.battery, self.inputs.year
        if is_due(scenario["community.year"], year) and cells.bought_in_year[0] != year:
            product = community_battery(scenario)
            wear = wear_price(product, year, scenario["batteries.cost_factor"])
            battery.install(cells, np.zeros(1, dtype=int), product, wear, year, calendar.interval_hours)
        terms, plans = NO_COMMUNITY, self.state.homes.plan[self.trading].astype(int)
        if cells.bought_in_year[0] and len(plans):
            terms = community_terms(scenario, self.terms, plans, cells, calendar.per_day)
        self.terms = self.terms._replace(community=terms)
