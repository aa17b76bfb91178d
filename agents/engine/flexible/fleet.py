"""All the stores of a neighbourhood in one year, as the steps that plan, run and trade them."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine import controlled_load
from peerwatt.agents.engine.flexible import control, forecast, planning, trading
from peerwatt.agents.engine.flexible.connection import WINDOW, Tariff, rates_by_interval
from peerwatt.agents.engine.flexible.control import Group, Reach
from peerwatt.agents.engine.flexible.forecast import MONTH_BACK_DAYS, Outlook
from peerwatt.agents.engine.flexible.staircase import MOST_CHOICES, MOST_STEPS
from peerwatt.agents.engine.flexible.stores import (
    CONTROLS,
    OPTIMAL,
    TIMER,
    Stores,
    idle_level,
    level_change,
    terms_of,
)
from peerwatt.agents.engine.order_book import OrderBuffer, open_book
from peerwatt.agents.engine.state import Flows, Now, Profiles, State, Trades, aligned_zeros, zeros
from peerwatt.core.compiled import Flags, Floats, Integers, PerHome, add, kernel, unsigned
from peerwatt.core.seeds import stream
from peerwatt.core.steps import Step
from peerwatt.market.clearing_rule import TakerTerms
from peerwatt.market.orders import BUY, LEAST_KWH, SELL

# A battery that goes by a forecast leaves self-use only to gain this share of the gap between buying and selling.
# Without it, a wrong forecast costs more than nearly flat spot prices can earn.
CAUTION = 0.1
SPREAD = 0.05  # with control.spread, prices within this share of each other count as equally cheap


class Member(NamedTuple):
    """A device's stores of one kind."""

    name: str
    stores: Stores
    controls: Integers  # of each home: a place in `CONTROLS`, or -1 where it has no such store
    is_load: bool = True  # or else its device moves the energy itself, and counts it
    window: str = ""  # the one that timers wait for
    horizon_days: int = 2


class _Tally(NamedTuple):
    """The latest interval, over all of a home's stores."""

    unmet_kwh: PerHome
    given_kwh: PerHome
    stored_feed_in_kwh: PerHome


class Fleet:
    """Stores act in the order of `CONTROLS`, and then of their devices, so each knows what the stiffer ones take.

    Under an import limit they go by device alone, since a tank can fill before a car arrives and the car cannot.
    """

    def __init__(self, state: State, members: Sequence[Member]) -> None:
        self.state = state
        self.members = {member.name: member for member in members}
        scenario, year = state.rules.scenario, state.year
        self._is_perfect = scenario["control.foresight"] == "perfect"
        lots = np.zeros((0, 0))
        if scenario["control.spread"]:
            lots = stream(scenario["seed"], "spread").random((state.count, 24)).repeat(year.per_day // 24, axis=1)
        self._tariff = Tariff(*rates_by_interval(state.rules, year), markups=SPREAD * lots)
        self._has_demand = bool(self._tariff.rates[:, np.unique(state.plan), WINDOW].any())

        self.circuit, on_circuit = None, np.zeros(state.count, dtype=bool)
        if tanks := self.members.get(controlled_load.DEVICE):
            on_circuit = (tanks.controls == TIMER) & state.rules.tariffs.has_controlled_load[state.plan]
            self.circuit = (
                controlled_load.Circuit(state, on_circuit, tanks.stores.taken_kwh) if on_circuit.any() else None
            )

        self._groups: list[tuple[Member, Group]] = []
        has_later = np.zeros(state.count, dtype=bool)
        is_limited = "import_limit_kwh" in state.rules.in_use
        turns = itertools.product(range(len(CONTROLS)), range(len(members)))
        for number, place in sorted(turns, key=lambda turn: turn[::-1] if is_limited else turn, reverse=True):
            member = members[place]
            if len(rows := np.flatnonzero(member.controls == number)):
                own_lots = lots[rows, place] if len(lots) else np.zeros(len(rows))
                is_foreseen = has_later[rows] & ~(on_circuit[rows] & (member is tanks))
                self._groups.insert(0, (member, self._group(member, number, rows, is_foreseen, own_lots)))
                has_later[rows] |= number == OPTIMAL or is_limited
        self._optimal = [(member, group) for member, group in self._groups if group.control == OPTIMAL]
        self.has_optimal: Flags = np.any([member.controls == OPTIMAL for member in members], axis=0)
        self.most_orders = 2 * trading.MOST_ORDERS * sum(len(group.rows) for _, group in self._optimal)
        self._places = np.zeros((len(self._optimal), 2, 2), dtype=np.int64)  # in the book: by side, first and end
        self._desk = zeros(trading.Desk, state.count)._replace(bounds=np.zeros(2))
        self._recent_kwh = np.zeros((year.per_day, state.count))
        self._tally = zeros(_Tally, state.count)
        self.values = self._tally._asdict()
        self.values |= {"controlled_load_kwh": self.circuit.readings.controlled_load_kwh} if self.circuit else {}

    def _group(self, member: Member, number: int, rows: Integers, is_foreseen: Flags, lots: Floats) -> Group:
        tariffs = self.state.rules.tariffs
        is_open = tariffs.in_window(member.window)[tariffs.period].T if number == TIMER else np.zeros((0, 0), bool)
        windows = tariffs.in_demand_window.shape[1] * self._has_demand
        return Group(
            control=number,
            caution=0.0 if self._is_perfect or member.is_load else CAUTION,
            rows=rows,
            in_season=np.zeros(len(rows), dtype=bool),
            is_foreseen=is_foreseen,
            stairs=np.zeros((self.state.year.per_day, len(rows), 1 + MOST_STEPS * (number == OPTIMAL), 2)),
            caps_kwh=np.full((len(rows), 1 + windows), np.inf),
            is_open=np.ascontiguousarray(is_open),
            lots=lots,
            choices=np.zeros((MOST_CHOICES + 1, 2)),
        )

    @property
    def firm_net_kwh(self) -> Floats | None:
        """Each home's net import as its firm orders had it, if fills can have changed that since."""
        return self._desk.firm_net_kwh if self._optimal else None

    def plan(self, profiles: Profiles) -> Iterator[Step]:
        state, now, per_day = self.state, self.state.now, self.state.year.per_day
        monthly, daily = state.flag("new_month"), state.flag("new_day")
        reader = forecast.Reader(profiles, state.pv_share, *(aligned_zeros(state.count) for _ in range(3)))
        nothing = np.zeros((0, 0))
        yield Step(_mark_midnight, now, per_day, state.year.month_starts)

        if self._has_demand and self._optimal:
            back = 0 if self._is_perfect else MONTH_BACK_DAYS * per_day
            month = Outlook(np.zeros((31 * per_day, state.count)), nothing)
            yield Step(forecast.read_ahead, now, back, reader, month.net_kwh, when=monthly)
            for planner in self._planners(month):
                yield Step(planning.plan_month, now, planner, state.year.month_starts, back, when=monthly)

        is_limited = "import_limit_kwh" in state.rules.in_use
        days = max(member.horizon_days for member in self.members.values())
        outlook = Outlook(np.zeros((days * per_day, state.count)), nothing)
        if self._is_perfect or (is_limited and not self._optimal):
            yield Step(forecast.read_ahead, now, 0, reader, outlook.net_kwh, when=daily)
        elif self._optimal:
            yield Step(forecast.expect_recent_days, now, reader, self._recent_kwh, outlook.net_kwh, when=daily)
            if self._has_demand:
                known = reader, self._recent_kwh, self._tariff, state.column
                yield Step(forecast.expect_peaks, now, *known, outlook.net_kwh, when=daily)
            if is_limited:
                outlook = outlook._replace(true_net_kwh=outlook.net_kwh.copy())
                yield Step(forecast.read_ahead, now, 0, reader, outlook.true_net_kwh, when=daily)
        for planner in self._planners(outlook):
            yield Step(planning.plan_day, now, planner, state.demand_kwh, when=daily)

    def _planners(self, outlook: Outlook) -> Iterator[planning.Planner]:
        stairs = np.zeros((len(outlook.net_kwh), 2 + MOST_STEPS + MOST_CHOICES, 2))
        for member, group in self._groups:
            seen = outlook if member.is_load else outlook._replace(true_net_kwh=np.zeros((0, 0)))
            horizon = member.horizon_days * self.state.year.per_day
            yield planning.Planner(group, member.stores, self._tariff, self.state.column, seen, stairs, horizon)

    def dispatch(self) -> Iterator[Step]:
        state = self.state
        for member, group in self._groups:
            homes = state.column, state.demand_kwh, state.flows.net_kwh
            yield Step(control.dispatch, state.now, group, member.stores, self._tariff, *homes)
            if self.circuit and (member.name, group.control) == (controlled_load.DEVICE, TIMER):
                yield self.circuit.leave_out()

    def take_curtailed_pv(self, curtailed_kwh: Floats, when: Integers) -> Iterator[Step]:
        """After `dispatch`, where an envelope has since cut homes' exports by so much."""
        state = self.state
        for member, group in self._optimal:
            homes = state.column, state.demand_kwh, state.flows.net_kwh, curtailed_kwh
            yield Step(control.take_curtailed_pv, state.now, group, member.stores, self._tariff, *homes, when=when)

    def reach(self, name: str, reach: Reach) -> Iterator[Step]:
        """Steps that fill `reach` in for the homes that have the store `name`."""
        state = self.state
        for member, group in self._groups:
            if member.name == name:
                homes = state.column, state.flows.net_kwh
                yield Step(control.find_reach, state.now, group, member.stores, self._tariff, *homes, reach)

    def orders(
        self, buffer: OrderBuffer, members: Floats, *, for_real: bool = True, all_of_them: bool = False
    ) -> Iterator[Step]:
        """Asks, and then bids: `all_of_them`, or those that can trade where the rule looks at no others.

        Orders that are not `for_real` only serve to measure the best gain from trade.
        """
        if not self._optimal:
            return
        state, rules = self.state, self.state.rules
        highest_bids = rules.rates["break_even"].max(axis=1)
        if all_of_them or not rules.mechanism.pools:
            highest_bids[:] = np.inf
        limits = state.rate("export_limit_kwh"), state.rate("pv_ask")
        yield Step(trading.open_desk, state.now, highest_bids, members, *limits, state.flows, buffer, self._desk)
        rates = trading.Rates(*map(state.rate, trading.Rates._fields))
        places = self._places if for_real else self._places.copy()
        for order, side in enumerate((SELL, BUY)):
            for (member, group), own in zip(self._optimal, places, strict=True):
                homes = state.column, state.demand_kwh, members, rates, rules.fees, self._desk
                plans = group, member.stores, self._tariff
                yield Step(trading.write_orders, state.now, side, *plans, *homes, buffer, own[order])

    def take_prices(self, past: TakerTerms, buffer: OrderBuffer, members: Floats) -> Iterator[Step]:
        """Write, fill and carry out the orders, in the intervals in which a past market traded."""
        state = self.state
        if self._optimal and state.rules.mechanism.storage_trades:
            orders = self.orders(buffer, members, all_of_them=True)
            filling = Step(trading.take_prices, state.now, past, buffer, state.trades)
            for step in (Step(open_book, buffer), *orders, filling, *self.carry_out_fills(buffer)):
                step.when = state.flag("any_trades")
                yield step

    def carry_out_fills(self, buffer: OrderBuffer) -> Iterator[Step]:
        state = self.state
        for (member, _), own in zip(self._optimal, self._places, strict=True):
            for places in own:
                arrays = member.stores.taken_kwh, state.flows.net_kwh
                yield Step(trading.carry_out_fills, places, buffer, *arrays, when=state.flag("any_trades"))

    def commit(self) -> Iterator[Step]:
        state = self.state
        yield Step(_clear_tally, self._tally)
        for member in self.members.values():
            rows = np.flatnonzero(member.controls >= 0)
            if member.is_load:
                homes = state.flows.load_kwh, self._tally.unmet_kwh, state.totals["wear_cost"]
                yield Step(_commit, state.now, rows, member.stores, *homes)
            if member.stores.out_kwh.any():
                yield Step(add_given, member.stores.taken_kwh, 1.0, self._tally.given_kwh)

    def label_exports(self, short_kwh: Floats | None) -> Iterator[Step]:
        """Call this last: until then, all that a home exports counts as its surplus."""
        state = self.state
        if self._optimal or any(member.stores.out_kwh.any() for member in self.members.values()):
            log = state.log["pv_sold_kwh"], state.log["battery_sold_kwh"]
            short_kwh = aligned_zeros(state.count) if short_kwh is None else short_kwh
            yield Step(_label_exports, state.now, self._tally, short_kwh, state.flows, state.trades, *log)


@kernel
def _mark_midnight(now: Now, per_day: int, month_starts: Integers) -> None:
    now.new_day = now.interval % per_day == 0
    now.new_month = False
    for month in range(len(month_starts) if now.new_day else 0):
        now.new_month |= month_starts[month] == now.interval


@kernel
def _clear_tally(tally: _Tally) -> None:
    tally.unmet_kwh.fill(0.0)
    tally.given_kwh.fill(0.0)


@kernel
def _commit(
    now: Now, rows: Integers, stores: Stores, load_kwh: PerHome, unmet_kwh: PerHome, month_wear_cost: PerHome
) -> None:
    """A level that would fall below its bound is held there, and the electricity that this takes counts as unmet."""
    for row in rows:
        i = unsigned(row)
        if now.done < stores.away_until[i]:
            continue
        terms = terms_of(stores, i, now.interval)
        change_kwh = level_change(terms, stores.taken_kwh[i])
        level_kwh = idle_level(terms, stores.level_kwh[i]) + change_kwh
        if level_kwh < terms.least_kwh - LEAST_KWH:
            unmet_kwh[i] += (terms.least_kwh - level_kwh) / terms.in_yield
        stores.level_kwh[i] = max(level_kwh, terms.least_kwh)
        load_kwh[i] += stores.taken_kwh[i]
        month_wear_cost[i] += max(-change_kwh, 0.0) * terms.wear_price


@kernel
def add_given(taken_kwh: PerHome, kept_share: float, given_kwh: PerHome) -> None:
    """Add what stores gave to a total, or with a `kept_share` of zero put it in the total's place."""
    for i in range(len(taken_kwh)):
        given_kwh[i] = kept_share * given_kwh[i] + max(-taken_kwh[i], 0.0)


@kernel
def _label_exports(
    now: Now,
    tally: _Tally,
    short_kwh: PerHome,
    flows: Flows,
    trades: Trades,
    pv_sold_log: Floats,
    stored_sold_log: Floats,
) -> None:
    """Exports are from stores as far as those gave energy, to peers and to the retailer in like shares."""
    moved_kwh = 0.0
    for i in range(len(tally.given_kwh)):
        export_kwh = trades.pv_sold_kwh[i] + flows.feed_in_kwh[i]
        # A home may also export what a battery in another mode gave for a device that then sold its turn.
        stored_kwh = max(tally.given_kwh[i], export_kwh - short_kwh[i] - flows.pv_kwh[i])
        share = min(stored_kwh / max(export_kwh, LEAST_KWH), 1.0)
        sold_kwh = share * trades.pv_sold_kwh[i]
        tally.stored_feed_in_kwh[i] = share * flows.feed_in_kwh[i]
        trades.pv_sold_kwh[i] -= sold_kwh
        trades.battery_sold_kwh[i] += sold_kwh
        moved_kwh = add(moved_kwh, sold_kwh)
    pv_sold_log[now.done] = max(pv_sold_log[now.done] - moved_kwh, 0.0)
    stored_sold_log[now.done] += moved_kwh
