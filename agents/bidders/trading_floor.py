"""Intervals in which Python takes part: bidders, homes of a user's class, and a user's mechanism."""

import contextlib
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from peerwatt.agents.bidders.bidder import Bidder, Homes, steers
from peerwatt.agents.bidders.steering import Steering
from peerwatt.agents.devices.home_battery import HomeBatteries
from peerwatt.agents.engine.neighbourhood import Neighbourhood
from peerwatt.agents.engine.order_book import NEED, STORAGE, SURPLUS, OrderBuffer, in_use, write_order
from peerwatt.agents.engine.state import Flows, zeros
from peerwatt.core.compiled import Flags, Floats, Integers, PerHome, for_arrays, kernel
from peerwatt.core.errors import InputError
from peerwatt.core.steps import Step, Steps
from peerwatt.market.mechanism import Mechanism, RuleBroken, adjustments_checked, clear_checked, one_each
from peerwatt.market.orders import LEAST_KWH, MOST_DOLLARS, Book, Fills, no_trade, round_price

OrderRow = tuple[int, int, float, float]  # owner, source, kWh and price


class _Quotes(NamedTuple):
    """What a bidder may return. Prices, and then sizes, are in the order of the sources of orders."""

    bid_price: Floats
    pv_ask_price: Floats
    battery_ask_price: Floats
    need_kwh: Floats
    surplus_kwh: Floats
    offer_kwh: Floats


class _Rates(NamedTuple):
    bid: PerHome
    pv_ask: PerHome
    retail: PerHome
    feed_in: PerHome


class _Seat:
    """A bidder with its homes, and room for what it says."""

    def __init__(self, bidder: Bidder, homes: Homes) -> None:
        self.bidder = bidder
        self.homes = homes
        self.rows = homes.rows
        self.steers = steers(bidder)
        self.quotes = zeros(_Quotes, len(homes))
        self.given = np.zeros(len(_Quotes._fields), dtype=bool)
        self.fault = np.zeros(2, dtype=np.int64)  # the place of a home with a bad quote, or -1; and which quote


class TradingFloor:
    """Runs a neighbourhood's intervals, and asks Python for what compiled code cannot know.

    Parameters
    ----------
    names : of the homes, for errors.
    bidders : each with its homes' rows.
    mechanisms : an instance of each of the user's rules, by the setting that names it.

    Attributes
    ----------
    own_orders : gives the orders of homes that make their own.
    own_steering : lets them steer their devices.
    mechanism : the instance of the user's class, if that is this year's rule.
    """

    def __init__(
        self,
        homes: Neighbourhood,
        batteries: HomeBatteries,
        names: pd.Series,
        bidders: list[tuple[Bidder, Integers]],
        mechanisms: Mapping[Any, Mechanism],
    ) -> None:
        self.homes = homes
        self.own_orders: Callable[[], list[OrderRow]] | None = None
        self.own_steering: Callable[[], None] | None = None
        self.steering = Steering(homes, batteries)
        self._batteries = batteries
        self._names = names
        self._seats: list[_Seat] = []
        self._opened = -1
        self._mechanisms = mechanisms
        self.signed_up: Flags = np.zeros(homes.state.count, dtype=bool)
        self._active: list[_Seat] = []
        self.mechanism: Mechanism | None = None
        self._is_automatic = True
        self._steps: tuple[object, dict[object, Steps]] = None, {}
        for bidder, rows in bidders:
            self.add(bidder, rows)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": (None, {})}

    @property
    def bidders(self) -> list[Bidder]:
        return [seat.bidder for seat in self._seats]

    def add(self, bidder: Bidder, rows: Integers) -> Homes:
        if steers(bidder):
            self.steering.allow()
        self._seats.append(_Seat(bidder, Homes(self.homes, self._batteries, self.steering, rows, self._names)))
        self.start_year(self.signed_up)
        return self._seats[-1].homes

    def start_year(self, signed_up: Flags) -> None:
        """A bidder that steers the devices of homes that have `signed_up` does so whether or not a market is held."""
        self.signed_up = signed_up
        seats = [seat for seat in self._seats if self.homes.has_book or steers(seat.bidder)]
        self._active = [seat for seat in seats if signed_up[seat.rows].any()]
        self.mechanism = self._mechanisms.get(self.homes.state.rules.scenario["market.mechanism"])
        all_automatic = bool((self.homes.trading == self.homes.automatic).all())
        self._is_automatic = all_automatic and not self._active and self.mechanism is None

    @property
    def is_idle(self) -> bool:
        """Whether this year's intervals can do without Python."""
        return self._is_automatic and self.own_steering is None

    def run_until(self, end: int) -> None:
        if self.is_idle and self._opened != self.homes.done:
            self.homes.run_until(end)
        while self.homes.done < end:
            self._run_interval()

    def open_interval(self) -> None:
        self.steering.start_interval()
        self.homes.stages.propose.run()
        self._opened = self.homes.done

    def _run_interval(self) -> None:
        homes = self.homes
        if self._opened != homes.done:
            self.open_interval()
        self._opened = -1  # an interval that fails is begun afresh
        if self.own_steering:
            self.own_steering()
            self.steering.carry_out()
        if self.own_orders and homes.has_book:
            self._write_rows(self.own_orders())
        for seat in self._active:
            if seat.steers:
                self._ask_to_steer(seat)
            with self.blaming(seat.bidder, "bid"):
                self._ask_to_bid(seat)
        homes.stages.order.run()
        homes.stages.clear.run()
        if self.mechanism is not None and homes.has_book:
            self._clear_by(self.mechanism)
        homes.stages.settle.run()
        for seat in self._active:
            with self.blaming(seat.bidder, "settled", homes.done - 1):
                seat.bidder.settled(seat.homes)

    def _run(self, name: object, make: Callable[[], list[Step]]) -> None:
        """Run steps of our own, which last as long as the neighbourhood's."""
        if self._steps[0] is not self.homes.stages:
            self._steps = self.homes.stages, {}
        if name not in self._steps[1]:
            self._steps[1][name] = Steps(make())
        self._steps[1][name].run()

    def _write_rows(self, rows: list[OrderRow]) -> None:
        homes = self.homes
        homes.make_room(len(rows))
        first = int(homes.buffer.used["orders"])
        for place, (owner, source, kwh, price) in enumerate(rows, first):
            retail = homes.state.rate("retail" if source == NEED else "feed_in")[owner]
            for_arrays(write_order)(homes.buffer, place, owner, source, kwh, for_arrays(round_price)(price), retail)
        homes.buffer.used["orders"] = first + len(rows)

    def _ask_to_steer(self, seat: _Seat) -> None:
        """The battery comes last, so that it can serve what the other devices take."""
        homes = seat.rows, self.signed_up[seat.rows]
        with self.blaming(seat.bidder, "steer_devices"):
            self.steering.ask(seat.bidder.steer_devices(seat.homes), *homes)
        self.steering.carry_out()
        with self.blaming(seat.bidder, "dispatch"):
            if (wanted := seat.bidder.dispatch(seat.homes)) is not None:
                self.steering.ask({"battery": one_each(wanted, len(seat.rows), "home")}, *homes)
        self.steering.carry_out()

    def _ask_to_bid(self, seat: _Seat) -> None:
        changes = seat.bidder.bid(seat.homes)
        if not isinstance(changes, Mapping) or not changes.keys() <= set(_Quotes._fields):
            found = f"the names {list(changes)}" if isinstance(changes, Mapping) else type(changes).__name__
            raise RuleBroken(f"returned {found}; return a dict with any of {', '.join(_Quotes._fields)}")
        seat.given[:] = [name in changes for name in _Quotes._fields]
        for name, values in changes.items():
            for_each = np.full(len(seat.rows), values) if np.ndim(values) == 0 else values
            getattr(seat.quotes, name)[:] = one_each(for_each, len(seat.rows), "home")
        if not self.homes.has_book:
            return

        def writing() -> list[Step]:
            state = self.homes.state
            homes = self.homes.trading, _Rates(*map(state.rate, _Rates._fields)), state.expected
            return [Step(_write_quotes, seat.rows, seat.given, seat.quotes, *homes, self.homes.buffer, seat.fault)]

        self._run(seat, writing)
        place, quote = seat.fault
        if place >= 0:
            name = _Quotes._fields[quote]
            cure = f"give from 0 to the home's own {name}" if name.endswith("_kwh") else "give a number of dollars"
            raise RuleBroken(f"gave {name} {seat.quotes[quote][place]:g}; {cure}", home=seat.rows[place])

    def _clear_by(self, mechanism: Mechanism) -> None:
        homes = self.homes
        book, fills = for_arrays(in_use)(homes.buffer, homes.buffer.used["orders"])
        outcome = for_arrays(no_trade)(fills)
        if len(placed := np.flatnonzero(book.kwh)):  # a shared device's order may be of nothing
            shown = Book._make(column[placed] for column in book)
            found = Fills._make(column[placed] for column in fills)
            with self.blaming(mechanism, "clear", book=shown):
                outcome = clear_checked(mechanism, shown, found)
            fills.kwh[placed], fills.payment[placed] = found
        homes.state.log["price"][homes.done] = outcome.price

    def adjustments(self, bills: pd.DataFrame) -> Floats:
        """What the user's mechanism adds to each home's bill at the end of a month."""
        assert self.mechanism is not None
        with self.blaming(self.mechanism, "end_month", self.homes.done - 1):
            return adjustments_checked(self.mechanism, bills, self.homes.state.members)

    @contextlib.contextmanager
    def blaming(
        self,
        user: object,
        method: str,
        interval: int | None = None,
        *,
        row: int | None = None,
        book: Book | None = None,
    ) -> Iterator[None]:
        """Say where and when a user's code went wrong."""
        try:
            yield
        except Exception as error:
            if isinstance(error, RuleBroken) and row is None:
                row = error.home if error.order is None or book is None else book.owner[error.order]
            calendar = self.homes.state.year
            year, within = divmod(self.homes.done if interval is None else interval, len(calendar))
            home = "" if row is None or row < 0 else f"home {self._names.iloc[row]}, "
            cause = error if isinstance(error, RuleBroken) else f"raised {_described(error)}"
            place = f"{home}year {year + 1}, {calendar.times[within]:%Y-%m-%d %H:%M}"
            raise InputError(f"{type(user).__name__}.{method} {cause}", place=place) from error


def _described(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"


@kernel
def _write_quotes(
    rows: Integers,
    given: Flags,
    quotes: _Quotes,
    trading: PerHome,
    rates: _Rates,
    flows: Flows,
    buffer: OrderBuffer,
    fault: Integers,
) -> None:
    """A bidder's orders: all that its homes need or can spare at their reservation prices, but for what it gave."""
    count = buffer.used.orders
    fault[0] = -1
    for source in (NEED, SURPLUS, STORAGE):
        prices, sizes = quotes[source], quotes[3 + source]
        usual_prices = rates.bid if source == NEED else rates.pv_ask if source == SURPLUS else flows.offer_price
        usual_sizes = flows.offer_kwh if source == STORAGE else flows.net_kwh
        sign = -1.0 if source == SURPLUS else 1.0
        retail = rates.retail if source == NEED else rates.feed_in
        for place in range(len(rows)):
            i = np.uint64(rows[place])
            most_kwh = max(sign * usual_sizes[i], 0.0)
            price = prices[place] if given[source] else usual_prices[i]
            kwh = sizes[place] if given[3 + source] else most_kwh
            is_price = abs(price) <= MOST_DOLLARS
            if not (is_price and 0 <= kwh <= most_kwh + LEAST_KWH):
                fault[0] = place
                fault[1] = 3 + source if is_price else source
                return
            # Always written, and kept only if it counts: a branch on the size would be mispredicted half the time.
            kwh = min(kwh, most_kwh)
            write_order(buffer, count, rows[place], source, kwh, round_price(price), retail[i])
            count += kwh * trading[i] >= LEAST_KWH
    buffer.used.orders = count
