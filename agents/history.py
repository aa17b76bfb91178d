"""A run's bills and accounts, month by month, with the market and without."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from peerwatt.agents.columns import WITH_NO_MARKET, columns_of
from peerwatt.agents.engine.device import BILLS
from peerwatt.agents.world import Closing
from peerwatt.core.compiled import Floats
from peerwatt.market.ledger import Postings


class History:
    """A month that is added waits to be posted, so that a second core can do that. Reading posts all that wait."""

    def __init__(self, months_in_run: int, homes: int) -> None:
        names = [*columns_of(BILLS), *(f"no_market_{name}" for name in WITH_NO_MARKET[BILLS])]
        self._bills = {name: np.zeros((months_in_run, homes)) for name in names}
        self._accounts: list[tuple[Postings, Postings]] = []
        self._closings: list[Sequence[Closing]] = []  # of each month; empty once it is posted
        self._posting = threading.Lock()

    def __len__(self) -> int:
        return len(self._closings)

    def __getstate__(self) -> dict[str, Any]:
        self.post()
        return vars(self) | {"_closings": [()] * len(self), "_posting": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _posting=threading.Lock())

    def add(self, worlds: Sequence[Closing]) -> None:
        """The first world has the market, and the last has none."""
        self._closings.append(worlds)

    def post(self) -> None:
        with self._posting:
            for month in range(len(self._accounts), len(self)):
                self._post(month)

    def _post(self, month: int) -> None:
        closed = [close() for close in self._closings[month]]
        (bills, accounts), (no_market_bills, no_market_accounts) = closed[0], closed[-1]
        bills = bills | {f"no_market_{name}": values for name, values in no_market_bills.items()}
        for name, months in self._bills.items():
            if name in bills and bills[name].any():  # pages that are never written take no memory
                months[month] = bills[name]
        self._accounts.append((accounts, no_market_accounts))
        self._closings[month] = ()

    @property
    def accounts(self) -> list[tuple[Postings, Postings]]:
        self.post()
        return self._accounts

    @property
    def bills(self) -> dict[str, Floats]:
        """By column: finished months by homes."""
        self.post()
        return {name: values[: len(self)] for name, values in self._bills.items()}
