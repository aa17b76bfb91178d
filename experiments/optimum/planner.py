"""The least that some homes could pay in year 1, in bills and wear, as one linear program."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peerwatt.agents.devices.community_battery import CommunityBattery
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.equipment import signed_up
from peerwatt.agents.population.inputs import Inputs
from peerwatt.agents.world import World
from peerwatt.core.compiled import Floats, Integers
from peerwatt.experiments.optimum import stores
from peerwatt.experiments.optimum.program import Program, Term
from peerwatt.experiments.optimum.reach import blocks_of, needs_own_rows
from peerwatt.market.charges import CHARGES
from peerwatt.market.clearing_rule import Columns
from peerwatt.market.ledger import paid_by_households


class _Flows(NamedTuple):
    """The variables of a home, by the names of the flows that charges are on."""

    retail_import_kwh: Integers
    p2p_bought_kwh: Integers
    feed_in_kwh: Integers
    p2p_sold_kwh: Integers


def least_cost(inputs: Inputs, profiles: Profiles, no_market_bills: Columns, unmet_kwh: Floats) -> tuple[float, float]:
    """The cost, and the kWh that are traded for it.

    Parameters
    ----------
    no_market_bills : each home's sums for the year, which give the charges that no plan can move.
    unmet_kwh : by how much each home's devices may fall short of their needs.
    """
    planner = _Planner(inputs, profiles)
    is_alone = needs_own_rows(inputs)
    for i in np.flatnonzero(is_alone).tolist():
        planner.add_home(i, unmet_kwh[i])
    planner.add_pools(np.flatnonzero(~is_alone))
    planner.add_community_battery()
    program = planner.program
    program.equal([*((1, kwh) for kwh in planner.bought), *((-1, kwh) for kwh in planner.sold)], 0)
    cost, values = program.solve()
    fixed = no_market_bills["supply_charge"].sum() + no_market_bills["demand_charge"][~is_alone].sum()
    return float(cost + fixed + planner.fixed_cost + planner.cost_of_controlled_loads()), float(
        values[planner.bought].sum()
    )


class _Planner:
    def __init__(self, inputs: Inputs, profiles: Profiles) -> None:
        self._rules = rules = MarketRules(inputs.policies[0], inputs.year.interval_hours)
        self._world = World(inputs, profiles, rules, market=True, takes_prices=True)
        self._world.start_year(1, rules)
        self._state, self._profiles = self._world.state, profiles
        self._count = len(inputs.year)
        self._trades = signed_up(inputs.homes, rules.scenario, 1)
        self.program = Program()
        self.fixed_cost = 0.0
        self.bought = [self.program.variables(self._count, most=0)]  # so that the market has a row with no member
        self.sold: list[Integers] = []

    def add_home(self, i: int, unmet_kwh: float) -> None:
        """It buys only for its own need and stores, and sells only its own surplus or what it stored."""
        program, plan = self.program, self._state.plan[i]
        need_kwh, surplus_kwh = self._need_and_surplus(i)
        uses = list(stores.stores_of(program, self._world, i, may_fall_short=unmet_kwh > 0))
        taken, given, unmet = ([term for use in uses for term in use[field]] for field in range(3))
        flows = self._flows(plan, self._trades[i])
        buying: list[Term] = [(1, flows.retail_import_kwh), (1, flows.p2p_bought_kwh)]
        selling: list[Term] = [(1, flows.feed_in_kwh), (1, flows.p2p_sold_kwh)]
        kept = program.variables(self._count, most=np.inf if uses else 0)  # from its own surplus or stores
        curtailed = program.variables(self._count, most=surplus_kwh)
        program.equal([*buying, (1, kept), *_less(taken)], need_kwh)
        program.equal([*selling, (1, kept), (1, curtailed), *_less(given)], surplus_kwh)
        if unmet:
            program.at_most(unmet, unmet_kwh, row=np.zeros(self._count, dtype=np.int64))
        if (
            "import_limit_kwh" in self._rules.in_use
            and np.isfinite(limit_kwh := self._rate("import_limit_kwh", plan)).any()
        ):
            program.at_most(buying, np.minimum(np.maximum(limit_kwh, need_kwh), _NO_LIMIT_KWH))  # load is never shed
        if np.isfinite(limit_kwh := self._rate("export_limit_kwh", plan)).any():
            program.at_most(selling, np.minimum(limit_kwh, _NO_LIMIT_KWH))
        self._charge_for_demand(plan, buying)
        self._charge_for_blocks(plan, flows)

    def add_pools(self, rows: Integers) -> None:
        """Homes with nothing to plan are alike to the planner if they have the same plan, so it sees their sums."""
        kinds = np.column_stack([self._state.plan, self._trades])[rows]
        for plan, trades in np.unique(kinds, axis=0):
            need_kwh, surplus_kwh = np.zeros(self._count), np.zeros(self._count)
            limit_kwh = self._rate("export_limit_kwh", plan)
            for i in rows[(kinds == (plan, trades)).all(axis=1)]:
                own_need_kwh, own_surplus_kwh = self._need_and_surplus(i)
                need_kwh += own_need_kwh
                surplus_kwh += np.minimum(own_surplus_kwh, limit_kwh)
            retail, buying, feeding_in, selling = self._costs(plan)
            feeding_in = np.minimum(feeding_in, 0)  # PV that it would cost money to feed in is curtailed
            self.fixed_cost += float(need_kwh @ retail + surplus_kwh @ feeding_in)
            if trades:
                self.bought.append(self.program.variables(self._count, cost=buying - retail, most=need_kwh))
                self.sold.append(self.program.variables(self._count, cost=selling - feeding_in, most=surplus_kwh))

    def add_community_battery(self) -> None:
        for device in self._world.homes.devices:
            if isinstance(device, CommunityBattery) and device.prices:
                use = stores.battery(self.program, device.battery, 0, self._count)
                self.bought.append(self.program.variables(self._count, cost=device.prices.local_buying))
                self.sold.append(self.program.variables(self._count, cost=device.prices.local_selling))
                self.program.equal([(-1, self.bought[-1]), *use.taken], 0)
                self.program.equal([(-1, self.sold[-1]), *use.given], 0)

    def cost_of_controlled_loads(self) -> float:
        """Their circuits run as they do in the market, which is found by running the year. So call this last."""
        homes, cost = self._world.homes, 0.0
        if not (circuit := homes.fleet.circuit if homes.fleet else None):
            return cost
        tariffs = self._rules.tariffs
        for interval, period in enumerate(tariffs.period):
            homes.run_until(interval + 1)
            cost += (
                circuit.readings.controlled_load_kwh @ tariffs.per_kwh["controlled_retail"][period, self._state.column]
            )
        return cost

    def _need_and_surplus(self, i: int) -> tuple[Floats, Floats]:
        """A home has one meter, so its PV first serves its own load."""
        load_kwh, load_column, pv_kwh, pv_row, pv_column = self._profiles
        load_kwh = load_kwh[:, load_column[i] if len(load_column) else i]
        pv_kwh = pv_kwh[pv_row, pv_column[i] if len(pv_column) else i] * self._state.pv_share[i]
        return np.maximum(load_kwh - pv_kwh, 0, dtype=float), np.maximum(pv_kwh - load_kwh, 0, dtype=float)

    def _rate(self, name: str, plan: int) -> Floats:
        return self._rules.rates[name][self._rules.tariffs.period, plan]

    def _costs(self, plan: int) -> list[Floats]:
        """Of a kWh of each of `_Flows`: all that the home is charged on it. What one home pays another cancels."""
        costs = dict.fromkeys(_Flows._fields, np.zeros(self._count))
        costs |= {"p2p_bought_kwh": self._rate("local_buying", plan), "p2p_sold_kwh": self._rate("local_selling", plan)}
        for name, sign in paid_by_households().items():
            if name in CHARGES and (flow := CHARGES[name].on) in costs:
                costs[flow] = costs[flow] + sign * self._rate(name, plan)
        return list(costs.values())

    def _flows(self, plan: int, trades: bool) -> _Flows:
        most_kwh = (np.inf, np.inf if trades else 0) * 2
        terms = zip(self._costs(plan), most_kwh, strict=True)
        flows = _Flows(*(self.program.variables(self._count, cost=cost, most=most) for cost, most in terms))
        self.bought.append(flows.p2p_bought_kwh)
        self.sold.append(flows.p2p_sold_kwh)
        return flows

    def _charge_for_demand(self, plan: int, buying: list[Term]) -> None:
        tariffs, year = self._rules.tariffs, self._state.year
        month = np.repeat(np.arange(12), np.diff(year.month_starts))
        for per_kw, in_window in zip(
            tariffs.monthly.per_kw["demand"][:, :, plan].T, tariffs.in_demand_window.T, strict=True
        ):
            if len(times := np.flatnonzero(in_window[tariffs.period] & (per_kw[month] > 0))):
                peak_kwh = self.program.variables(12, cost=per_kw / year.interval_hours)
                self.program.at_most([*((1, kwh[times]) for _, kwh in buying), (-1, peak_kwh[month[times]])], 0)

    def _charge_for_blocks(self, plan: int, flows: _Flows) -> None:
        """What passes the end of a block costs so much more."""
        day = np.arange(self._count) // self._state.year.per_day
        for block in blocks_of(self._rules, plan):
            cycle = np.unique(np.cumsum(block.restart), return_inverse=True)[1]
            end_kwh = np.zeros(cycle[-1] + 1)
            end_kwh[cycle] = block.end_kwh
            beyond_kwh = self.program.variables(len(end_kwh), cost=block.extra_price)
            counted = block.counts[self._rules.tariffs.period], getattr(flows, block.flow)
            once = -1.0 * (np.diff(cycle[day], prepend=-1) > 0), beyond_kwh[cycle[day]]
            self.program.at_most([counted, once], end_kwh, row=cycle[day])


_NO_LIMIT_KWH = 1e9  # SciPy takes no infinite bound on a row


def _less(terms: list[Term]) -> Iterator[Term]:
    return ((np.negative(factor), variables) for factor, variables in terms)
