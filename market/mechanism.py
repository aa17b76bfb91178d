"""A clearing rule written in plain Python, and the checks on what it returns."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerwatt.core.compiled import Flags, Floats
from peerwatt.market.orders import BUY, LEAST_KWH, Book, Fills, Outcome


class Mechanism:
    """A clearing rule of your own. Subclass this, override `clear`, and name the class in `market.mechanism`.

    A run makes one instance, with no arguments, and gives it `rng`, a generator seeded from the scenario.
    """

    rng: np.random.Generator

    def clear(self, book: Book) -> tuple[ArrayLike, ArrayLike]:
        """Return two arrays with a value for each order of `book`: its kWh traded, and its money paid or received.

        Payments are before fees, and positive for buyers and sellers alike. The kWh bought must equal the kWh sold.
        If buyers pay more than sellers receive, the trader keeps the difference; if less, it pays.
        """
        raise NotImplementedError(f"{type(self).__name__} must override clear(book)")

    def end_month(self, bills: pd.DataFrame) -> ArrayLike | None:
        """Optionally return money to add to each home's bill, negative for a refund. The trader is the other party.

        `bills` has the month's bill so far, a row for each home, and a column `trading`.
        """
        return None


class RuleBroken(ValueError):
    """What a user's class returned cannot be settled. `order` or `home` is the row at fault, if one is."""

    def __init__(self, cause: str, order: int | None = None, *, home: int | None = None) -> None:
        super().__init__(cause)
        self.order, self.home = order, home


def clear_checked(mechanism: Mechanism, book: Book, fills: Fills) -> Outcome:
    """Clear a copy of the book by a user's rule, and write the fills if they can be settled."""
    result = mechanism.clear(Book._make(column.copy() for column in book))
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise RuleBroken(f"returned {type(result).__name__}; return the fills in kWh and the payments")
    kwh, payment = (one_each(values, len(book.kwh), "order") for values in result)
    if (bad := ~((kwh >= -LEAST_KWH) & (kwh <= book.kwh + LEAST_KWH))).any():
        order = int(bad.argmax())
        raise RuleBroken(f"filled {kwh[order]:g} kWh of an order for {book.kwh[order]:g}", order)
    if (bad := ~np.isfinite(payment)).any():
        raise RuleBroken(f"gave a payment of {payment[bad.argmax()]}; give a number, or 0", int(bad.argmax()))
    bought, sold = kwh[book.side == BUY].sum(), kwh[book.side != BUY].sum()
    if abs(bought - sold) > 2 * LEAST_KWH * max(bought, 1):
        raise RuleBroken(f"has {bought:.12g} kWh bought and {sold:.12g} sold; they must be equal")
    fills.kwh[:], fills.payment[:] = kwh.clip(0, book.kwh), payment
    return Outcome(float(payment.sum() / (bought + sold)) if bought > 0 else np.nan, np.nan, np.nan, np.nan)


def adjustments_checked(mechanism: Mechanism, bills: pd.DataFrame, trading: Flags) -> Floats:
    """What a user's rule adds to each home's bill at the end of a month."""
    result = mechanism.end_month(bills.assign(trading=trading))
    dollars = np.zeros(len(bills)) if result is None else one_each(result, len(bills), "home")
    if (bad := ~np.isfinite(dollars) | ((dollars != 0) & ~trading)).any():
        home, amount = bills["home"].iloc[bad.argmax()], dollars[bad.argmax()]
        raise RuleBroken(f"gave {amount:g} for {home}; give a number, and 0 for homes outside the market")
    return dollars


def one_each(values: ArrayLike, count: int, thing: str) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise RuleBroken(f"returned something other than numbers; give one for each {thing}") from None
    if array.shape != (count,):
        raise RuleBroken(f"returned an array of shape {array.shape}; give one number for each {thing}, {count} in all")
    return array
