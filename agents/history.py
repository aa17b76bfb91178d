"""What a run keeps of its finished months."""

import numpy as np

from peerwatt.agents.billing import Bills
from peerwatt.core.compiled import Floats
from peerwatt.market.ledger import Postings


class History:
    """Bills and accounts, month by month, with the market and without."""

    def __init__(self, months_in_run: int) -> None:
        self._months_in_run = months_in_run
        self._bills: dict[str, Floats] = {}
        self.checkpoints: dict[int, Floats] = {}  # the batteries once so many months were closed
        self.accounts: list[tuple[Postings, Postings]] = []

    def __len__(self) -> int:
        return len(self.accounts)

    def add(self, bills: Bills, accounts: Postings, no_market_bills: Bills, no_market_accounts: Postings) -> None:
        without = {f"no_market_{name}": no_market_bills[name] for name in ("bill", "wear_cost")}
        for name, values in (bills | without).items():
            if name not in self._bills:
                self._bills[name] = np.zeros((self._months_in_run, len(values)))
            if values.any():  # pages that are never written take no memory
                self._bills[name][len(self)] = values
        self.accounts.append((accounts, no_market_accounts))

    @property
    def bills(self) -> dict[str, Floats]:
        """By column: finished months by homes."""
        return {name: values[: len(self)] for name, values in self._bills.items()}
