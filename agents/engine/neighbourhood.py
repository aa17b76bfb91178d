"""The order of an interval. The market, its baseline, a household's design and net demand all run on this."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from peerwatt.agents.engine import blocks, meter, order_book, peer_trades
from peerwatt.agents.engine.community import Community
from peerwatt.agents.engine.controlled_load import Circuit
from peerwatt.agents.engine.device import STORAGE_TURN, Device
from peerwatt.agents.engine.flexible.fleet import Fleet
from peerwatt.agents.engine.imbalance import DAYS_BACK, Imbalance
from peerwatt.agents.engine.network.network import Envelopes, Network
from peerwatt.agents.engine.order_book import OutcomeLog, clearing, empty_buffer, homes_orders
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.engine.state import NOW, Now, Profiles, State, aligned_zeros, count_energy, count_money, zeros
from peerwatt.core.compiled import Flags, Floats, Integers
from peerwatt.core.steps import Step, Steps
from peerwatt.market.charges import CHARGES
from peerwatt.market.clearing_rule import Columns, TakerTerms
from peerwatt.market.orders import Fills, Outcome

_QUOTED_RATES = ("retail", "feed_in", "bid", "pv_ask", "local_buying", "local_selling")  # which Python code may read


class PastMarket(NamedTuple):
    """A year of a market that homes are too small to move."""

    settlements: Columns
    terms: TakerTerms


def past_market(rules: MarketRules, settlements: Any, year: slice) -> PastMarket:
    """From the columns of a log or a table of settlements, and the rules under which that `year` was cleared."""
    names = (*Outcome._fields, "retail_import_kwh", "feed_in_kwh")
    columns = {name: np.array(settlements[name][year]) for name in names}
    return PastMarket(columns, rules.mechanism.price_taker(columns, *rules.mechanism_settings))


class Stages(NamedTuple):
    """An interval, cut where Python may step in."""

    propose: Steps
    dispatch: Callable[[], Steps]  # that part of `propose` alone, to act on what Python has asked for
    order: Steps
    clear: Steps
    settle: Steps
    whole: Steps
    unpool: Callable[[], Steps]  # made only if it is wanted


class Neighbourhood:
    """Some homes and their devices, under one year's rules at a time.

    Parameters
    ----------
    counted : the names of the flows, peaks and charges to sum by home and month and by interval. Bills need the
        charges that households pay.
    truthful : whether every order is at its home's reservation price.
    alternatives : whether the homes are no neighbours, so that their total means nothing.
    network : the feeder that they are on, if any.
    community : what a sharing key or a premium needs, if any year has one.
    """

    def __init__(
        self,
        state: State,
        profiles: Profiles,
        devices: Sequence[Device],
        counted: Collection[str],
        *,
        truthful: bool = True,
        alternatives: bool = False,
        network: Network | None = None,
        community: Community | None = None,
    ) -> None:
        self.state = state
        self.profiles: Profiles | None = _checked(profiles, state)
        self.devices = sorted(devices, key=lambda device: device.turn)
        self.counted = counted
        self.truthful = truthful
        self.alternatives = alternatives
        self.network = network
        self.community = community
        self.envelopes = network.envelopes if network else None
        self.past: PastMarket | None = None
        self.fleet: Fleet | None = None
        self.imbalance: Imbalance | None = None
        self.has_book = False  # whether orders are written and cleared this year
        self.trading = aligned_zeros(state.count)  # 1 or 0, like the next
        self.automatic = aligned_zeros(state.count)  # trading, with its orders written by compiled code
        self.buffer = self.spare_buffer = empty_buffer(0)
        self._recording: tuple[int, Integers, Floats] | None = None
        self._highest_kwh = np.full(len(state.demand_kwh), -np.inf)
        self.forget_steps()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "stages"}

    @property
    def done(self) -> int:
        """Intervals settled."""
        return self.state.now["done"].item()

    @property
    def proposed(self) -> int:
        """The interval that the flows are for."""
        return self.state.now["proposed"].item()

    @property
    def values(self) -> dict[str, Floats]:
        """By name, each home's value in the latest interval."""
        found = self.state.flows._asdict() | self.state.trades._asdict() | (self.fleet.values if self.fleet else {})
        found |= self.community.values if self.community else {}
        found |= self.imbalance.missed._asdict() if self.imbalance else {}
        return found | {name: values for device in self.devices for name, values in device.values.items()}

    @property
    def _circuit(self) -> Circuit | None:
        return self.fleet.circuit if self.fleet else None

    def start_year(
        self,
        year: int,
        rules: MarketRules,
        members: Flags,
        *,
        in_python: Flags | bool = False,
        past: PastMarket | None = None,
    ) -> None:
        """Bring in the rules, admit the `members`, and let the devices be installed.

        Members that are `in_python` get their orders from there. With a `past` market, all members take its prices.
        """
        state = self.state
        state.enact(rules)
        blocks.counts(state)  # so that a replay which skips this year remembers the same
        state.members = members
        self.past = past
        self.has_book = past is None and bool(members.any())
        days = 0 if rules.mechanism.by_key else DAYS_BACK[rules.scenario["market.foresight"]]
        self.imbalance = Imbalance(state, days) if days and self.has_book else None
        self.trading[:] = members
        self.automatic[:] = members & ~np.asarray(in_python)
        self._highest_kwh = np.full(len(state.demand_kwh), -np.inf)
        if self.community:
            self.community.start_year()
        for device in self.devices:
            device.start_year(year)
        stores = [member for device in self.devices for member in device.members() if (member.controls >= 0).any()]
        self.fleet = Fleet(state, stores) if stores else None
        if self.fleet:
            state.at_break_even = self.fleet.has_optimal & members
        flows = state.flows
        stale = [flows.curtailed_by_limit_kwh, flows.curtailed_kwh, flows.over_limit_kwh]  # if no step writes them now
        if self.has_book or (past and self.fleet):
            self.make_room(0)
        if not self.has_book:
            state.now["any_trades"] = self.buffer.used["orders"] = 0
            stale += state.trades
        for values in stale:
            values.fill(0.0)
        self.forget_steps()

    def make_room(self, more_orders: int) -> None:
        """For so many orders beyond the three that each home may have. Those in the book stay."""
        places = 3 * self.state.count + 4 * len(self.state.rules.tariffs.blocks.end_kwh) + 2 * len(self.devices) + 1
        places += self.fleet.most_orders if self.fleet else 0
        places += self.state.count if self.envelopes else 0
        if places + more_orders > len(self.buffer.source):
            larger = empty_buffer(places + 2 * more_orders)
            order_book.copy_orders(self.buffer, larger, int(self.buffer.used["orders"]))
            self.buffer = larger
            self.spare_buffer = empty_buffer(len(larger.source))
            self.forget_steps()

    def forget_steps(self) -> None:
        vars(self).pop("stages", None)
        self.state.now["new_steps"] = True

    def run_until(self, end: int) -> None:
        """Settle every interval before `end`, in compiled code alone."""
        self.stages.whole.run(int(end) - self.done)

    def record(self, rows: Integers, metered_kwh: Floats) -> None:
        """Let the next intervals fill a table of intervals by homes with what passes these homes' meters."""
        self._recording = self.done, np.arange(self.state.count)[rows], metered_kwh.reshape(-1, len(rows))
        self.forget_steps()

    def whole_book(self) -> order_book.OrderBuffer:
        """The last interval's orders, each in a place of its own. Where they were pooled, it is cleared again so."""
        if not (self.has_book and self.state.rules.mechanism.pools):
            return self.buffer
        order_book.copy_orders(self.buffer, self.spare_buffer, int(self.buffer.used["before_homes"]))
        net_kwh = self.state.flows.net_kwh
        settled_kwh = net_kwh.copy()
        if self.envelopes:
            net_kwh += self.envelopes.homes.released_kwh
        if self.fleet and self.fleet.firm_net_kwh is not None:
            net_kwh[:] = self.fleet.firm_net_kwh
        self.stages.unpool().run()
        net_kwh[:] = settled_kwh
        if self.envelopes:  # which may have changed fills after the clearing
            order_book.copy_fills(self.buffer, self.spare_buffer, self.state.pool)
        return self.spare_buffer

    @functools.cached_property
    def stages(self) -> Stages:
        """The order of an interval. A step is there only if the year's rules and devices need it."""
        state = self.state
        for name in _QUOTED_RATES if state.quotes else ():
            state.rate(name)
        assert self.profiles is not None, "the run has finished"
        plan = [*self.fleet.plan(self.profiles)] if self.fleet else []
        dispatch = [*self._dispatch(self.profiles)]
        opening = [*self._open(self.buffer)] if self.has_book else []
        order = [*self._order()]
        clear = [*self._clear()]
        settle = [*self._settle_with_peers(), *self._settle_with_retailer(), *self._close()]
        propose = [*self._begin(), *state.look_up_rates(), *plan, *dispatch, *opening]
        whole = propose + order + clear + settle
        unpool = functools.cache(lambda: Steps(self._unpool()))
        again = functools.cache(lambda: Steps(dispatch))
        return Stages(Steps(propose), again, Steps(order), Steps(clear), Steps(settle), Steps(whole), unpool)

    def _begin(self) -> Iterator[Step]:
        state, tariffs = self.state, self.state.rules.tariffs
        yield Step(meter.begin_interval, state.now, tariffs.period)
        yield from blocks.find_columns(state)
        yield from self.community.look_up_keys(self.trading) if self.community else ()

    def _dispatch(self, profiles: Profiles) -> Iterator[Step]:
        """Each home works out what it needs or can spare."""
        state = self.state
        yield from self.imbalance.rehearse(profiles, self._run_devices(profiles)) if self.imbalance else ()
        yield Step(meter.read_load_and_pv, state.now, profiles, state.pv_share, state.flows)
        yield from self._run_devices(profiles)
        yield from [self.imbalance.withdraw_offers()] if self.imbalance else ()

    def _run_devices(self, profiles: Profiles) -> Iterator[Step]:
        state = self.state
        for device in (device for device in self.devices if device.turn < STORAGE_TURN):
            yield from device.dispatch(profiles)
        yield from self.fleet.dispatch() if self.fleet else ()
        for device in (device for device in self.devices if device.turn >= STORAGE_TURN):
            yield from device.dispatch(profiles)
        if "export_limit_kwh" in state.rules.in_use or self.envelopes:
            yield Step(meter.curtail_to_limit, state.rate("export_limit_kwh"), state.flows)
        if self.envelopes:
            yield from self._on_the_wires(self.envelopes.hold_back(self.fleet, self.values))

    def _on_the_wires(self, steps: Iterator[Step]) -> Iterator[Step]:
        """The feeder carries controlled loads too."""
        return self._circuit.counted_in(steps) if self._circuit else steps

    def _open(self, buffer: order_book.OrderBuffer) -> Iterator[Step]:
        yield Step(order_book.open_book, buffer)
        for device in self.devices:
            yield from device.orders(buffer)

    @property
    def _relieving(self) -> Envelopes | None:
        """The envelopes, if PV that they curtail can be sold to neighbours' devices, whose every bid then counts."""
        rule = self.state.rules.mechanism
        has_buyers = self.fleet is not None and self.fleet.has_optimal.any()
        return self.envelopes if has_buyers and rule.clear and rule.storage_trades else None

    def _order(self) -> Iterator[Step]:
        if self.has_book:
            relieving = self._relieving
            all_of_them = bool(relieving or self.imbalance)
            yield from self.fleet.orders(self.buffer, self.trading, all_of_them=all_of_them) if self.fleet else ()
            yield from relieving.orders(self.buffer, self.trading) if relieving else ()
            yield from homes_orders(self.state, self.buffer, self.automatic, pooled=self.state.rules.mechanism.pools)

    def _clear(self) -> Iterator[Step]:
        state = self.state
        if self.past:
            prices = state.rate("bid"), state.rate("pv_ask")
            homes = self.trading, state.flows, state.trades
            yield Step(peer_trades.take_prices, state.now, self.past.terms, *prices, *homes, state.log["price"])
            yield from self.fleet.take_prices(self.past.terms, self.buffer, self.trading) if self.fleet else ()
        elif self.has_book:
            yield from self._clearing(self.buffer, state.now, state.logs(OutcomeLog))

    def _clearing(self, buffer: order_book.OrderBuffer, now: Now, log: OutcomeLog) -> Iterator[Step]:
        rules = self.state.rules
        if rules.mechanism.clear:
            owners = [self.community.participants] if self.community and rules.mechanism.by_key else []
            yield Step(clearing(rules.mechanism.clear), now, buffer, log, (*rules.mechanism_settings, *owners))

    def _unpool(self) -> Iterator[Step]:
        yield from homes_orders(self.state, self.spare_buffer, self.automatic, pooled=False)
        yield from self._clearing(self.spare_buffer, np.zeros((), NOW), zeros(OutcomeLog, 1))  # which is not logged

    def _settle_with_peers(self) -> Iterator[Step]:
        state, fees = self.state, self.state.rules.fees
        now, traded = state.now, state.flag("any_trades")
        if self.has_book:
            if self.envelopes:
                yield from self._on_the_wires(self.envelopes.check_fills(self.buffer, bool(self._relieving)))
            per_kwh = zeros(Fills, 4 * len(state.rules.tariffs.blocks.end_kwh))
            homes = state.pool, self.automatic, state.expected.net_kwh, state.trades
            yield Step(order_book.hand_back_fills, now, self.buffer, per_kwh, *homes)
            yield Step(peer_trades.pay_trader, now, fees, self.buffer, state.log["trader_revenue"], when=traded)
            yield from self._measure_gain()
            yield from self.fleet.carry_out_fills(self.buffer) if self.fleet else ()
            yield from self.envelopes.release() if self.envelopes else ()
        if self.has_book or self.past:
            local = state.rate("local_buying"), state.rate("local_selling")
            if self.network and state.rules.scenario["market.same_transformer_factor"] != 1:
                local = aligned_zeros(state.count), aligned_zeros(state.count)
                yield self.network.local_charges(*local)
            month = peer_trades.PeerTotals(*(state.totals[name] for name in peer_trades.PeerTotals._fields))
            log = state.logs(peer_trades.PeerLog)
            yield Step(peer_trades.settle_with_peers, now, fees, *local, state.trades, month, log, when=traded)
        for device in self.devices if self.has_book else ():
            yield from device.settle_orders(self.buffer)

    def _measure_gain(self) -> Iterator[Step]:
        """The gain from trade by reservation prices: what was captured, and the most that there was."""
        state, spare = self.state, self.spare_buffer
        now, traded = state.now, state.flag("any_trades")
        captured, best = state.log["gain_from_trade"], state.log["best_gain_from_trade"]
        if self.truthful and state.rules.mechanism.efficient:
            yield Step(peer_trades.gain_in_book, now, self.buffer, captured, when=traded)
            yield Step(peer_trades.gain_in_book, now, self.buffer, best, when=traded)
            return
        prices = state.rate("bid"), state.rate("pv_ask"), state.flows.offer_price
        yield Step(
            peer_trades.gain_at_reservation_prices, now, *prices, state.trades, self.buffer, captured, when=traded
        )
        yield from self._open(spare)
        yield from self.fleet.orders(spare, self.trading, for_real=False) if self.fleet else ()
        yield from homes_orders(state, spare, self.trading, pooled=True)
        yield Step(peer_trades.clear_for_best_gain, spare)
        yield Step(peer_trades.gain_in_book, now, spare, best)

    def _settle_with_retailer(self) -> Iterator[Step]:
        state, rules = self.state, self.state.rules
        curtailing = not rules.in_use.isdisjoint({"curtails", "export_limit_kwh", "import_limit_kwh"})
        curtailing |= self.envelopes is not None
        if curtailing:
            limits = state.rate("curtails"), state.rate("import_limit_kwh")
            yield Step(meter.curtail_by_price, *limits, state.trades, state.flows)
        yield Step(meter.read_meters, state.now, curtailing, state.trades, state.flows)
        yield from [self.imbalance.measure()] if self.imbalance else ()
        if circuit := self._circuit:
            yield circuit.read_meter()
        yield from self.network.watch_transformers() if self.network else ()
        yield from self.fleet.commit() if self.fleet else ()
        for device in self.devices:
            yield from device.commit()
        yield from self.fleet.label_exports(self.values.get("short_kwh")) if self.fleet else ()
        yield from self.community.settle(self.trading) if self.community else ()
        idle = () if curtailing else ("curtailed_kwh", "over_limit_kwh")
        yield from self._count(idle)
        yield from circuit.reprice() if circuit else ()
        yield from blocks.reprice(state, circuit.readings.main_import_kwh if circuit else state.flows.retail_import_kwh)
        yield from self.imbalance.leave_to_retailers() if self.imbalance else ()

    def _count(self, idle: Collection[str]) -> Iterator[Step]:
        """Each flow, and the charges on it, into the month's totals and the log."""
        state = self.state
        for flow, kwh in self.values.items():
            if flow in idle:
                continue
            when = {"when": state.flag("any_feed_in")} if flow == "feed_in_kwh" else {}
            if flow in self.counted:
                yield Step(count_energy, state.now, kwh, state.totals[flow], state.log[flow], **when)
            charges = [
                name for charge in CHARGES.values() if charge.on == flow for name in (charge.name, charge.reward)
            ]
            for name in charges:
                if name in self.counted and name in state.rules.in_use:
                    sums = state.totals[name], state.log[name]
                    yield Step(count_money, state.now, kwh, state.rate(name), *sums, **when)

    def _close(self) -> Iterator[Step]:
        state, now, metered_kwh = self.state, self.state.now, self.state.flows.metered_kwh
        in_window = state.rules.tariffs.in_demand_window
        if "peak_import_kw" in self.counted:
            yield Step(meter.track_peaks, metered_kwh, state.totals["peak_import_kwh"], state.totals["peak_export_kwh"])
        main_kwh = self._circuit.readings.main_metered_kwh if self._circuit else metered_kwh
        whole = self.past.settlements if self.past else None if self.alternatives else state.log
        if state.rules.scenario["tariffs.coincident_demand"] and whole is not None:
            together = whole["retail_import_kwh"], whole["feed_in_kwh"], self._highest_kwh
            yield Step(meter.track_coincident_demand, now, in_window, *together, main_kwh, state.demand_kwh)
        elif len(state.demand_kwh):
            yield Step(meter.track_demand, now, in_window, main_kwh, state.demand_kwh)
        if "recent prices" in state.remembered:
            yield Step(meter.recall_price, now, state.log["price"], state.recent_prices())
        if self._recording:
            first, rows, recorded_kwh = self._recording
            yield Step(meter.record_meters, now, first, rows, metered_kwh, recorded_kwh)
        yield Step(meter.end_interval, now)

    @property
    def demand_kw(self) -> Floats:
        """Demand windows by homes, in the month so far."""
        return self.state.demand_kwh / self.state.year.interval_hours

    def month_so_far(self) -> dict[str, Floats]:
        """A copy of each home's totals."""
        totals = {name: values.copy() for name, values in self.state.totals.items()}
        for name in {"peak_import_kwh", "peak_export_kwh"} & totals.keys():
            totals[name.removesuffix("h")] = totals.pop(name) / self.state.year.interval_hours
        totals["demand_kw"] = self.demand_kw
        for device in self.devices:
            totals |= device.month_end()
        return totals

    def start_month(self) -> None:
        for values in (*self.state.totals.values(), self.state.demand_kwh):
            values.fill(0.0)
        self._highest_kwh.fill(-np.inf)


def _checked(profiles: Profiles, state: State) -> Profiles:
    """The same, with no column for each home where each has its own. Compiled code checks no index."""

    def columns(given: Any, table: Floats) -> Any:
        given = given if len(given) else np.arange(table.shape[1])
        if len(given) != state.count or given.max() >= table.shape[1]:
            raise TypeError(f"profiles of shape {table.shape} do not fit {state.count} homes")
        return np.zeros(0, np.uint32) if (given == np.arange(state.count)).all() else given

    lengths = {len(profiles.load_kwh), len(profiles.pv_row), len(state.year)}
    if len(lengths) > 1 or profiles.pv_row.max() >= len(profiles.pv_kwh):
        raise TypeError(f"profiles do not fit a year of {len(state.year)} intervals")
    return profiles._replace(
        load_column=columns(profiles.load_column, profiles.load_kwh),
        pv_column=columns(profiles.pv_column, profiles.pv_kwh),
    )
