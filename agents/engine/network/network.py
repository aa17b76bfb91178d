"""One world's homes on their feeder, as the steps that the feeder adds to an interval."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.flexible.fleet import Fleet
from peerwatt.agents.engine.network import holding, trades
from peerwatt.agents.engine.network.streets import Sharing, Streets, find_use, streets_of
from peerwatt.agents.engine.order_book import OrderBuffer, OutcomeLog
from peerwatt.agents.engine.state import Flows, Now, State, Trades, zeros
from peerwatt.core.compiled import Floats, Integers, PerHome, PlacePerHome, kernel
from peerwatt.core.steps import Step
from peerwatt.environment.feeder import Limits, PlacedFeeder

_LEAST_SYSTEM_KW = 1.0  # so that a battery in a home with no PV has a share too


class Loading(NamedTuple):
    """Years by streets by transformers, on the worst phase."""

    peak: Floats  # as a share of the rating
    intervals_over: Floats


class Network:
    """`system_kw` is each home's PV, by which proportional envelopes go."""

    def __init__(self, state: State, feeder: PlacedFeeder, system_kw: Floats, years: int) -> None:
        self._state = state
        self._feeder = feeder
        self.envelopes = Envelopes(state, feeder, feeder.limits, system_kw) if feeder.limits else None
        self.loading = Loading(*np.zeros((2, years, feeder.copies, len(feeder.rating_kva))))

    def watch_transformers(self) -> Iterator[Step]:
        """Call this once the meters are read, while `load_kwh` is still the fixed load."""
        state, feeder, coils = self._state, self._feeder, self._feeder.transformers
        if feeder.rating_kva:
            hours = state.year.interval_hours
            streets = streets_of(feeder, coils.per_net_kw / hours, coils.per_load_kw / hours, 0 * coils.owner)
            community = state.log["community_bought_kwh"], state.log["community_sold_kwh"]
            working = np.zeros(len(coils.idle)), np.zeros(len(feeder.rating_kva))
            homes = streets, coils.idle, coils.owner, state.flows
            yield Step(_watch, state.now, len(state.year), *homes, *community, *working, self.loading)

    def local_charges(self, buying: Floats, selling: Floats) -> Step:
        """Fill in each home's local charge on a kWh, given how much of its trade stays behind its transformer."""
        state, zone = self._state, self._feeder.zone.astype(np.uint32)
        discount = 1.0 - state.rules.scenario["market.same_transformer_factor"]
        rates = _LocalRates(*map(state.rate, _LocalRates._fields))
        sums = np.zeros((zone.max() + 1, 2))
        when = state.flag("any_trades")
        return Step(_local_charges, discount, zone, sums, rates, state.trades, buying, selling, when=when)


class Envelopes:
    """Limits on each home's export and import, found anew in each interval from the flows that homes intend."""

    def __init__(self, state: State, feeder: PlacedFeeder, limits: Limits, system_kw: Floats) -> None:
        self._state = state
        hours, rule = state.year.interval_hours, state.rules.scenario["feeder.envelopes"]
        self._streets = streets_of(feeder, limits.per_net_kw / hours, limits.per_load_kw / hours, limits.group)
        self._street = feeder.copy.astype(np.uint32)
        self._point = feeder.point.astype(np.uint32)
        size = np.maximum(system_kw, _LEAST_SYSTEM_KW) if rule == "proportional" else np.ones(state.count)
        self._rule = holding.Rule(limits.direction, size, most_in_all=rule == "most")
        by_limit = (np.zeros(len(limits.direction)) for _ in range(3))
        self._work = Sharing(*by_limit, *(np.zeros(np.bincount(feeder.copy).max()) for _ in range(5)))
        self._status = np.zeros((), holding.STATUS)
        self._ask = np.full(state.count, -1, dtype=np.int64)
        self.homes = zeros(holding.Held, state.count)
        self.homes.import_envelope_kwh.fill(np.inf)
        self.homes.export_envelope_kwh.fill(np.inf)

    def hold_back(self, fleet: Fleet | None, values: Mapping[str, Floats]) -> Iterator[Step]:
        """Once devices are dispatched. Batteries give way first, and then the other stores, the last in line first."""
        state, held, binds = self._state, self.homes, self._status["binds"]
        members = sorted(fleet.members.values(), key=lambda member: not member.is_load) if fleet else []
        stores = [member.stores.taken_kwh for member in reversed(members)]
        yield Step(holding.start, self._status, held)
        for taken_kwh in (values["grid_charge_kwh"], *stores):
            yield Step(holding.add_can_wait, taken_kwh, held.can_wait_kwh)
        feeder = self._status, self._streets, self._rule, self._work
        homes = state.flows.net_kwh, state.flows.load_kwh, held
        if "curtails" in state.rules.in_use:
            yield Step(holding.hold_without_wasted_pv, *feeder, state.rate("curtails"), *homes)
        yield Step(holding.hold, *feeder, *homes)
        yield Step(holding.hold_batteries, values["charge_kwh"], values["grid_charge_kwh"], held.import_kwh, when=binds)
        for taken_kwh in stores:
            yield Step(holding.hold_stores, taken_kwh, held, when=binds)
        yield from fleet.take_curtailed_pv(held.export_kwh, binds) if fleet else ()
        yield Step(holding.curtail, held.export_kwh, state.flows.curtailed_by_limit_kwh, when=binds)

    def orders(self, buffer: OrderBuffer, trading: Floats) -> Iterator[Step]:
        state, rules = self._state, self._state.rules
        homes = state.rate("local_selling"), trading, self.homes.export_kwh, self._ask
        yield Step(trades.reserve_asks, rules.fees, rules.sell_margin, *homes, buffer, when=self._status["binds"])

    def check_fills(self, buffer: OrderBuffer, has_asks: bool) -> Iterator[Step]:
        """Between the clearing and its settlement. `has_asks` says whether `orders` are written."""
        state, places = self._state, len(buffer.source)
        first = np.zeros(len(self._streets.first) - 1, dtype=np.int64)
        lists = trades.Lists(self._street, first, np.zeros(places, dtype=np.int64), self._ask)
        feeder = state.now, self._streets, self._point
        homes = state.flows, self.homes.trial_kwh
        yield Step(
            trades.trim_fills, *feeder, self._work, lists, np.zeros(places), *homes, buffer, state.logs(OutcomeLog)
        )
        market = self._rule, self._work, lists, has_asks, state.flows, self.homes, buffer, state.log["price"]
        yield Step(trades.relieve, *feeder, *market, when=self._status["binds"])

    def release(self) -> Iterator[Step]:
        """Once the fills are handed back, which goes by the flows that the orders were written for."""
        flows = self._state.flows.curtailed_by_limit_kwh, self._state.flows.net_kwh
        yield Step(holding.release, self.homes.released_kwh, *flows, when=self._status["binds"])


@kernel
def _watch(
    now: Now,
    per_year: int,
    streets: Streets,
    idle: Floats,
    owner: Integers,
    flows: Flows,
    community_bought_kwh: Floats,
    community_sold_kwh: Floats,
    coils: Floats,
    worst: Floats,
    loading: Loading,
) -> None:
    year = now.done // per_year
    community_kwh = community_bought_kwh[now.done] - community_sold_kwh[now.done]
    for street in range(len(streets.first) - 1):
        find_use(streets, street, flows.metered_kwh, flows.load_kwh, community_kwh, coils)
        worst[:] = 0.0
        for coil in range(len(coils)):
            worst[owner[coil]] = max(worst[owner[coil]], idle[coil] + coils[coil])
        for each in range(len(worst)):
            loading.peak[year, street, each] = max(loading.peak[year, street, each], worst[each])
            loading.intervals_over[year, street, each] += worst[each] > 1


class _LocalRates(NamedTuple):
    local_buying: PerHome
    local_selling: PerHome
    local_selling_duos: PerHome  # the part of that which is no export charge


@kernel
def _local_charges(
    discount: float,
    zone: PlacePerHome,
    sums_kwh: Floats,
    rates: _LocalRates,
    trades: Trades,
    buying: PerHome,
    selling: PerHome,
) -> None:
    """What homes behind one transformer buy is matched with what they sell, and the longer side shares pro rata."""
    sums_kwh[:] = 0.0
    for i in range(len(zone)):
        sums_kwh[zone[i], 0] += trades.p2p_bought_kwh[i]
        sums_kwh[zone[i], 1] += trades.pv_sold_kwh[i] + trades.battery_sold_kwh[i]
    for i in range(len(zone)):
        bought_kwh, sold_kwh = sums_kwh[zone[i], 0], sums_kwh[zone[i], 1]
        free_kwh = discount * min(bought_kwh, sold_kwh)
        buying[i] = rates.local_buying[i] * (1 - free_kwh / max(bought_kwh, 1e-12))
        selling[i] = rates.local_selling[i] - rates.local_selling_duos[i] * free_kwh / max(sold_kwh, 1e-12)
