"""Homes' batteries: Every (2020), section 8.2.3. A controller gives each its setpoints, and it does what it can."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from peerwatt.agents.controllers import CONTROLLERS
from peerwatt.agents.controllers.optimal import OPTIMAL_MODE
from peerwatt.agents.controllers.self_consumption import MODE_B
from peerwatt.agents.engine.controller import Controlled, Controller, Setpoints, aim
from peerwatt.agents.engine.device import BILLS, FLOWS, SETTLEMENTS, STORAGE_TURN, Column, Device, Population
from peerwatt.agents.engine.flexible.fleet import Member
from peerwatt.agents.engine.flexible.stores import OPTIMAL, Needs, Stores, no_stores_yet
from peerwatt.agents.engine.state import Flows, Now, Profiles, State, Trades, total_of, zeros
from peerwatt.agents.engine.storage import (
    SPENT_KWH,
    Batteries,
    above_floor_kwh,
    cycle,
    install,
    no_batteries_yet,
    room_kwh,
    usable_kwh,
)
from peerwatt.agents.equipment import is_kind
from peerwatt.core.compiled import (
    Flags,
    Floats,
    Integers,
    PerHome,
    compiled,
    for_arrays,
    inlined,
    kernel,
    lower,
    unsigned,
)
from peerwatt.core.steps import Step
from peerwatt.environment.batteries import is_due, wear_price
from peerwatt.market.fees import Fees, ask_price
from peerwatt.market.orders import LEAST_KWH, MOST_DOLLARS


class BatteryFlows(NamedTuple):
    """The latest interval, at the terminals."""

    charge_kwh: PerHome
    grid_charge_kwh: PerHome  # the part of that which is not the home's own PV
    battery_to_home_kwh: PerHome
    discharge_kwh: PerHome  # that, and what was sold


class HomeBatteries(Device):
    """A battery in each home that the table of homes gives one, replaced every ten years."""

    name = "home battery"
    turn = STORAGE_TURN
    columns = (
        Column("charge_kwh", "into homes' batteries, at the terminals"),
        Column("grid_charge_kwh", "the part of `charge_kwh` that is not the home's own PV", (SETTLEMENTS,)),
        Column("discharge_kwh", "out of homes' batteries, to the home and to peers"),
        Column("stored_kwh", "in the battery at the interval's end", (FLOWS,)),
        Column("capacity_kwh", "its capacity then", (FLOWS,)),
        Column("battery_capacity_kwh", "its capacity at the month's end", (BILLS,)),
        Column("battery_lost_kwh", "the charge lost with a battery that was replaced", (BILLS,)),
    )

    def __init__(
        self,
        state: State,
        modes: Sequence[str | None],
        population: Population | None = None,
        controllers: Mapping[str, Controller] | None = None,
    ) -> None:
        """`modes` has a name from `controllers` for each home. With no `population`, the caller installs batteries."""
        super().__init__(state)
        self.population = population
        self.batteries = no_batteries_yet(state, self.name, state.count)
        self.setpoints = zeros(Setpoints, state.count)
        self.flows = zeros(BatteryFlows, state.count)
        self.values = self.flows._asdict()
        self.values |= {"stored_kwh": self.batteries.stored_kwh, "capacity_kwh": self.batteries.capacity_kwh}
        self._modes = np.array(modes, dtype=str)
        self._controllers = controllers
        self._is_optimal = self._modes == OPTIMAL_MODE.name
        self._is_shared = (self._modes == MODE_B.name) & (is_kind(population.homes, "plant") if population else False)
        self._stores = no_stores_yet(state, "battery", Needs()) if self._is_optimal.any() else None
        self._wanted_kwh: Floats | None = None

    @classmethod
    def of(cls, state: State, population: Population) -> Self:
        return cls(state, list(population.homes.battery_mode), population)

    def start_year(self, year: int) -> None:
        if self.population is None:
            return
        homes, scenario = self.population.homes, self.population.scenario
        due = np.flatnonzero(is_due(homes.battery_year.to_numpy(), year) & (self.batteries.bought_in_year != year))
        if len(due):
            products = self.population.batteries.loc[homes.battery.iloc[due]].to_records()
            wear = wear_price(products, year, scenario["batteries.cost_factor"])
            self.state.totals["battery_lost_kwh"][due] += self.batteries.stored_kwh[due]
            install(self.batteries, due, products, wear, year, self.state.year.interval_hours)

    def members(self) -> list[Member]:
        if (stores := self._stores) is None:
            return []
        batteries, is_ours = self.batteries, self._is_optimal & (self.batteries.bought_in_year > 0)
        stores.in_kwh[:] = batteries.limit_kwh
        stores.out_kwh[:] = batteries.limit_kwh * batteries.efficiency
        stores.in_yield[:] = stores.out_yield[:] = batteries.efficiency
        stores.wear_price[:] = batteries.wear_price
        for i in np.flatnonzero(is_ours):
            for_arrays(_show_to_planner)(batteries, i, stores)
        return [Member("battery", stores, np.where(is_ours, OPTIMAL, -1), is_load=False)]

    def dispatch(self, profiles: Profiles) -> list[Step]:
        state, steps = self.state, []
        installed = self.batteries.bought_in_year > 0
        for mode, controller in (self._controllers or CONTROLLERS).items():
            if mode not in self._modes:
                continue
            rows = np.flatnonzero(installed & (self._modes == mode))
            # Made even for no rows, so that what it remembers is in every checkpoint.
            its_steps = controller.steps(Controlled(state, profiles, self.batteries, self.setpoints, rows))
            steps += its_steps if len(rows) else []
        if not installed.any():
            return []
        shared = np.flatnonzero(installed & self._is_shared)
        steps += [Step(_wait_for_members, shared, self.setpoints)] if len(shared) else []
        steps += self._dispatch_to(self.setpoints)
        if self._wanted_kwh is not None:
            steered = zeros(Setpoints, state.count)
            steps.append(Step(_steer, self._wanted_kwh, self.setpoints, steered, self.flows, state.flows))
            steps += self._dispatch_to(steered)
        if len(sharing := shared[state.members[shared]]) and state.rules.mechanism.storage_trades:
            homes = state.members, state.rate("import_limit_kwh")
            steps.append(Step(_store_what_is_left, sharing, *homes, self.batteries, self.flows, state.flows))
        return steps

    def _dispatch_to(self, setpoints: Setpoints) -> list[Step]:
        state, rules = self.state, self.state.rules
        limited = not rules.in_use.isdisjoint({"import_limit_kwh", "export_limit_kwh"})
        limits = state.rate("import_limit_kwh"), state.rate("export_limit_kwh")
        steps = [Step(_dispatch, limited, *limits, setpoints, self.batteries, self.flows, state.flows)]
        if state.quotes:
            rates = state.rate("feed_in"), state.rate("local_selling")
            steps.append(
                Step(_price_offers, state.now, rules.fees, rules.sell_margin, *rates, self.batteries, state.flows)
            )
        return steps

    @property
    def taken_kwh(self) -> Floats:
        """What each is about to take before any trade; negative if it will give."""
        planned_kwh = 0.0 if self._stores is None else self._stores.taken_kwh
        return self.flows.charge_kwh - self.flows.battery_to_home_kwh + planned_kwh

    def allow_steering(self) -> None:
        """Call this before the steps are made."""
        self._wanted_kwh = np.full(self.state.count, np.nan)

    def steer(self, rows: Integers | slice, wanted_kwh: Floats | float) -> None:
        """Have the next dispatch put so much into each battery, or out if negative. NaN leaves it to its mode."""
        assert self._wanted_kwh is not None
        self._wanted_kwh[rows] = wanted_kwh
        if self._stores is not None:  # whose plan then stands aside
            self._stores.wanted_kwh[rows] = np.where(np.isnan(wanted_kwh), np.nan, 0.0)

    def commit(self) -> list[Step]:
        state = self.state
        if not self.batteries.bought_in_year.any():
            return []
        steps = [
            Step(
                _cycle, state.now, state.trades.battery_sold_kwh, self.batteries, self.flows, state.totals["wear_cost"]
            )
        ]
        if self._stores is not None:
            rows = np.flatnonzero(self._is_optimal)
            steps.insert(0, Step(_follow_plan, rows, self._stores.taken_kwh, state.flows.net_kwh, self.flows))
            steps.append(Step(_update_stores, rows, self.batteries, self._stores))
        if state.quotes:
            rates = state.rate("retail"), state.rate("feed_in")
            steps.append(Step(_count_cost, *rates, state.flows, state.trades, self.flows, self.batteries))
        return steps

    def month_end(self) -> dict[str, Floats]:
        return {"battery_capacity_kwh": self.batteries.capacity_kwh.copy()}


@kernel
def _dispatch(
    limited: bool,
    import_limit_kwh: PerHome,
    export_limit_kwh: PerHome,
    setpoints: Setpoints,
    batteries: Batteries,
    own: BatteryFlows,
    flows: Flows,
) -> None:
    """Charge or serve the home, within the battery's limits and the connection's. What is left may be offered."""
    for i in range(len(flows.net_kwh)):
        deficit_kwh = flows.net_kwh[i]
        floor_kwh = min(setpoints.floor_kwh[i], import_limit_kwh[i]) if limited else setpoints.floor_kwh[i]
        available_kwh = usable_kwh(batteries, i, setpoints.reserve_kwh[i])
        charge_kwh = max(min(floor_kwh - deficit_kwh, room_kwh(batteries, i)), 0.0)
        to_home_kwh = max(min(deficit_kwh - max(setpoints.ceiling_kwh[i], 0.0), available_kwh), 0.0)
        net_kwh = deficit_kwh + charge_kwh - to_home_kwh

        # A home that buys does not sell from its battery at the same time.
        offer_kwh = (available_kwh - to_home_kwh) * setpoints.sells[i] if net_kwh < SPENT_KWH else 0.0
        if limited:  # surplus PV has the first claim on the export limit
            offer_kwh = min(offer_kwh, max(export_limit_kwh[i] + min(net_kwh, 0.0), 0.0))
        own.charge_kwh[i] = charge_kwh
        own.grid_charge_kwh[i] = max(charge_kwh - max(-deficit_kwh, 0.0), 0.0)
        own.battery_to_home_kwh[i] = to_home_kwh
        flows.net_kwh[i] = net_kwh
        flows.offer_kwh[i] = offer_kwh


@kernel
def _wait_for_members(rows: Integers, setpoints: Setpoints) -> None:
    for i in rows:
        setpoints.floor_kwh[i] = -np.inf


@kernel
def _store_what_is_left(
    rows: Integers, members: Flags, import_limit_kwh: PerHome, batteries: Batteries, own: BatteryFlows, flows: Flows
) -> None:
    """Plants' batteries store only what no member needs, each plant's own surplus before the others'."""
    spare_kwh = 0.0
    for i in range(len(members)):
        spare_kwh -= flows.net_kwh[i] * members[i]
    for may_buy in range(2):
        for row in rows:
            i = unsigned(row)
            surplus_kwh = max(-flows.net_kwh[i], 0.0)
            reach_kwh = import_limit_kwh[i] - flows.net_kwh[i] if may_buy else surplus_kwh
            kwh = min(spare_kwh, reach_kwh, room_kwh(batteries, i) - own.charge_kwh[i])
            if kwh >= LEAST_KWH and own.battery_to_home_kwh[i] == 0:
                own.charge_kwh[i] += kwh
                own.grid_charge_kwh[i] += max(kwh - surplus_kwh, 0.0)
                flows.net_kwh[i] += kwh
                flows.offer_kwh[i] = 0.0
                spare_kwh -= kwh


@kernel
def _steer(wanted_kwh: PerHome, by_mode: Setpoints, steered: Setpoints, own: BatteryFlows, flows: Flows) -> None:
    for i in range(len(wanted_kwh)):
        flows.net_kwh[i] += own.battery_to_home_kwh[i] - own.charge_kwh[i]
        for field in range(len(steered)):
            steered[field][i] = by_mode[field][i]
        if not np.isnan(wanted_kwh[i]):
            aim(steered, i, flows.net_kwh[i] + wanted_kwh[i])
            steered.reserve_kwh[i] = 0.0
            steered.sells[i] = 1.0


@kernel
def _follow_plan(rows: Integers, taken_kwh: PerHome, net_kwh: PerHome, own: BatteryFlows) -> None:
    """Optimal batteries have acted as stores, trades included."""
    for row in rows:
        i = unsigned(row)
        charge_kwh = max(taken_kwh[i], 0.0)
        own.charge_kwh[i] += charge_kwh
        own.grid_charge_kwh[i] += min(charge_kwh, max(net_kwh[i], 0.0))
        own.battery_to_home_kwh[i] += max(-taken_kwh[i], 0.0)


@kernel
def _update_stores(rows: Integers, batteries: Batteries, stores: Stores) -> None:
    for row in rows:
        _show_to_planner(batteries, unsigned(row), stores)


@inlined
def _show_to_planner(batteries: Batteries, i: int, stores: Stores) -> None:
    stores.size_kwh[i] = batteries.capacity_kwh[i] * batteries.depth[i]
    stores.level_kwh[i] = min(max(above_floor_kwh(batteries, i), 0.0), stores.size_kwh[i])


@kernel
def _price_offers(
    now: Now, fees: Fees, sell_margin: float, feed_in: PerHome, local: PerHome, batteries: Batteries, flows: Flows
) -> None:
    lowest = float(MOST_DOLLARS)
    for i in range(len(feed_in)):
        cost = charge_price(batteries, i, feed_in[i])
        flows.offer_price[i] = price = ask_price(cost, batteries.wear_price[i], local[i], fees, sell_margin)
        lowest = lower(lowest, price if flows.offer_kwh[i] >= LEAST_KWH else MOST_DOLLARS)
    now.lowest_offer = lowest


@inlined
def charge_price(batteries: Batteries, i: int, feed_in: float) -> float:
    """The mean cost of a kWh put in since the battery was new; the feed-in tariff before the first."""
    mean = batteries.charged_cost[i] / batteries.charged_kwh[i]
    return mean if batteries.charged_kwh[i] >= SPENT_KWH else feed_in


@compiled
def _charge_prices(batteries: Batteries, feed_in: Floats, prices: Floats) -> None:
    for i in range(len(prices)):
        prices[i] = charge_price(batteries, i, feed_in[i])


def charge_prices(batteries: Batteries, feed_in: Floats) -> Floats:
    _charge_prices(batteries, feed_in, prices := np.empty(len(feed_in)))
    return prices


@kernel
def _cycle(now: Now, sold_kwh: PerHome, batteries: Batteries, own: BatteryFlows, month_wear_cost: PerHome) -> None:
    for i in range(len(sold_kwh)):
        own.discharge_kwh[i] = own.battery_to_home_kwh[i] + (sold_kwh[i] if now.any_trades else 0.0)
        month_wear_cost[i] += cycle(batteries, i, own.charge_kwh[i], own.discharge_kwh[i])


@kernel
def _count_cost(
    retail: PerHome, feed_in: PerHome, flows: Flows, trades: Trades, own: BatteryFlows, batteries: Batteries
) -> None:
    """PV put into a battery costs the feed-in tariff forgone, and grid energy what the home paid for a kWh."""
    for i in range(len(retail)):
        batteries.charged_kwh[i] += own.charge_kwh[i]
        batteries.charged_cost[i] += (own.charge_kwh[i] - own.grid_charge_kwh[i]) * feed_in[i]
    for i in range(len(retail) if total_of(own.grid_charge_kwh) else 0):
        grid_price = (trades.cost[i] + flows.retail_import_kwh[i] * retail[i]) / max(flows.net_kwh[i], LEAST_KWH)
        batteries.charged_cost[i] += own.grid_charge_kwh[i] * grid_price
