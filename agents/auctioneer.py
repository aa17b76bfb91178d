"""The agent that gathers each interval's orders and clears them."""

import contextlib
import traceback
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from peerwatt.agents.bidders.bidder import Bidder, Homes
from peerwatt.agents.bidders.own_orders import checked_orders
from peerwatt.agents.bidders.quoting import ask_to_bid, ask_to_dispatch
from peerwatt.agents.billing import Bills, statement_frame
from peerwatt.agents.engine.booking import first_own_place, in_use_from_python, write_orders, write_own_orders
from peerwatt.agents.engine.loop import clear_built_in
from peerwatt.agents.engine.state import empty_desk
from peerwatt.agents.prosumer import Prosumer
from peerwatt.core.errors import InputError
from peerwatt.market.mechanism import Mechanism, RuleBroken, adjustments_checked, clear_checked
from peerwatt.market.orders import Book, Fills, Outcome, no_trade

if TYPE_CHECKING:
    from peerwatt.agents.model import MarketModel


class Auctioneer(mesa.Agent):
    """Asks the bidders and users' classes for orders, and clears by a compiled rule or by a user's `mechanism`."""

    def __init__(self, model: "MarketModel", mechanisms: dict[Any, Mechanism], bidders: dict[str, Bidder]) -> None:
        super().__init__(model)
        self._homes, self._mechanisms, inputs = model._homes, mechanisms, model._inputs
        self._own_class = list(model.prosumers.select(lambda home: inputs.uses_own_class[home.row]))
        self._bidders: list[tuple[Bidder, Homes]] = []
        self._active: tuple[object, list[tuple[Bidder, Homes]]] = None, []
        for name, bidder in bidders.items() if inputs.has_bidder.any() else ():
            if len(rows := np.flatnonzero(inputs.has_bidder & (inputs.homes.bidder == name))):
                self._bidders.append((bidder, Homes(self._homes, rows)))

    @property
    def mechanism(self) -> Mechanism | None:
        """The instance of the user's class, if that is this year's rule."""
        return self._mechanisms.get(self._homes.policy.scenario["market.mechanism"])

    def __getattr__(self, name: str) -> Any:
        """None for what only homes have, as `agent_reporters` gets in Mesa 3.3. Later versions would stop at us."""
        if name.startswith("_") or not isinstance(getattr(Prosumer, name, None), property):
            raise AttributeError(f"'Auctioneer' object has no attribute {name!r}")

    @property
    def _all_compiled(self) -> bool:
        """Whether this year's intervals can be cleared without Python."""
        return self.mechanism is None and (self._homes.trading == self._homes.state.homes.automatic).all()

    def _clear(self) -> Outcome:
        """Gather the orders of the interval that has been proposed, and write their fills."""
        homes = self._homes
        homes.own_orders = self._write_own_orders() if homes.trading.any() else 0
        if self.mechanism is None:
            return clear_built_in(homes.state, homes.terms, homes.desk, homes.own_orders)
        write_orders(homes.state, homes.terms, homes.desk, homes.own_orders)
        book, fills = in_use_from_python(homes.desk, homes.state.cursor["orders"][0])
        outcome, placed = no_trade(fills), np.flatnonzero(book.kwh)  # a community battery's order may be of nothing
        if len(placed):
            shown, found = Book._make(column[placed] for column in book), Fills._make(each[placed] for each in fills)
            with self._blaming(self.mechanism, "clear", book=shown):
                outcome = clear_checked(self.mechanism, shown, found)
            fills.kwh[placed], fills.payment[placed] = found
        return outcome

    def _end_month(self, bills: Bills) -> None:
        """Let a user's mechanism adjust the month's bills."""
        if self.mechanism is not None:
            with self._blaming(self.mechanism, "end_month", self._homes.done - 1):
                frame = statement_frame(bills, self._homes).assign(
                    year=self.model.year, month=self.model.timestamp.month
                )
                bills["adjustment"] = adjustments_checked(self.mechanism, frame, self._homes.trading)

    def _write_own_orders(self) -> int:
        homes, rows, first = self._homes, [], first_own_place(self._homes.terms)
        for home in self._own_class:
            if home.trading:
                with self._blaming(home, "orders"):
                    rows += checked_orders(home)
        if rows:
            if (places := homes.places_needed + len(rows)) > len(homes.desk.source):
                homes.desk = empty_desk(2 * places)
                homes.state = homes.state._replace(spare_desk=empty_desk(2 * places))
            write_own_orders(homes.desk, first, np.array(rows, dtype=float))
        count = len(rows)
        for bidder, its_homes in self._active_bidders():
            with self._blaming(bidder, "dispatch"):
                ask_to_dispatch(bidder, its_homes)
            with self._blaming(bidder, "bid"):
                count += ask_to_bid(bidder, its_homes, first + count)
        return count

    def _active_bidders(self) -> list[tuple[Bidder, Homes]]:
        """Those with a home in the market. Others are left alone, as they are in a compiled stretch."""
        if self._active[0] is not self._homes.trading:  # a new array each year
            trading = self._homes.trading
            self._active = trading, [pair for pair in self._bidders if trading[pair[1]._rows].any()]
        return self._active[1]

    def _tell_bidders(self) -> None:
        for bidder, its_homes in self._active_bidders():
            with self._blaming(bidder, "settled", self._homes.done - 1):
                bidder.settled(its_homes)

    @contextlib.contextmanager
    def _blaming(
        self, user: Prosumer | Mechanism | Bidder, method: str, interval: int | None = None, book: Book | None = None
    ) -> Iterator[None]:
        """Say where and when a user's code went wrong."""
        try:
            yield
        except Exception as error:
            inputs, row = self._homes.inputs, user.row if isinstance(user, Prosumer) else None
            if isinstance(error, RuleBroken) and row is None:
                row = error.home if error.order is None or book is None else book.owner[error.order]
            year, within = divmod(self._homes.done if interval is None else interval, len(inputs.year))
            home = "" if row is None or row < 0 else f"home {inputs.homes.home.iloc[row]}, "
            cause = error if isinstance(error, RuleBroken) else f"raised {_described(error)}"
            when = f"year {year + 1}, {inputs.year.times[within]:%Y-%m-%d %H:%M}"
            raise InputError(f"{home}{when}: {type(user).__name__}.{method} {cause}") from error


def _described(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
