"""The making of a bill: from homes' months of energy to what each pays, and to the accounts."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from peerwatt.agents.engine.rules import MarketRules
from peerwatt.core.compiled import Flags, Floats, Places
from peerwatt.environment.calendar import DataYear
from peerwatt.market import ledger
from peerwatt.market.charge import HOUSEHOLDS, BillingPeriod
from peerwatt.market.charges import CHARGES
from peerwatt.market.clearing_rule import Columns
from peerwatt.readers.tariffs.plans import LONGEST_RATCHET_MONTHS

Bills = dict[str, Floats]  # by column


class Biller:
    """Bills some homes' months in their order, since a ratchet looks back at earlier demand."""

    def __init__(self, year: DataYear, plan: Places, *, ratchets: bool, is_plant: Flags | None = None) -> None:
        self._days = np.diff(year.month_starts) // year.per_day
        self._plan = plan
        self._is_plant = np.zeros(len(plan), dtype=bool) if is_plant is None else is_plant
        self._ratchets = ratchets
        self._windows: list[tuple[str, str]] = []
        self._past_demand_kw: list[Floats] = []

    def bills(
        self,
        rules: MarketRules,
        first_month: int,
        totals: Columns,
        members: Flags,
        market_totals: Columns | None = None,
    ) -> Bills:
        """The `totals` of some months in a row, as months by homes, with every charge added. Nothing is remembered.

        `first_month` counts from 0. `market_totals` stands in for the members' sums where they take a market's prices.
        """
        demand_kw = totals["demand_kw"]
        months = (first_month + np.arange(len(demand_kw))) % 12
        bills = defaultdict(lambda: np.zeros((len(months), len(self._plan))), totals)

        def members_totals() -> Columns:
            return market_totals or _Sums(bills, members)

        period = BillingPeriod(
            policy=rules.policy,
            mechanism=rules.mechanism,
            months=months,
            days=self._days[months, None],
            plan=self._plan,
            members=members,
            is_plant=self._is_plant,
            totals=bills,
            members_totals=members_totals,
            demand_kw=demand_kw,
            past_demand_kw=self._past_demand_kw if rules.tariffs.monthly.windows == self._windows else [],
        )
        for name, charge in CHARGES.items():  # in turn, since one may depend on those before it
            if charge.monthly:
                bills[name] = charge.monthly(period)
        bills["demand_kw"] = demand_kw.max(axis=1, initial=0)
        return dict(bills)

    def remember(self, rules: MarketRules, demand_kw: Floats) -> None:
        """Keep the demand of months that have been billed. A change of windows starts the history again."""
        if self._ratchets:
            earlier_kw = self._past_demand_kw if rules.tariffs.monthly.windows == self._windows else []
            self._past_demand_kw = [*earlier_kw, *demand_kw][-LONGEST_RATCHET_MONTHS:]
            self._windows = rules.tariffs.monthly.windows


class _Sums(dict[str, Floats]):
    def __init__(self, bills: Columns, members: Flags) -> None:
        self.bills = bills
        self.members = members

    def __missing__(self, name: str) -> Floats:
        return (self.bills[name] * self.members).sum(axis=1, keepdims=True)


def stacked(months: Sequence[Columns]) -> Bills:
    """Some months' totals as months by homes."""
    return {name: np.array([month[name] for month in months]) for name in months[0]}


def total(bills: Columns) -> Floats:
    """What each home pays in all."""
    amounts = [sign * bills[name] for name, sign in ledger.paid_by_households().items() if name in bills]
    return sum(amounts[1:], start=amounts[0])


def statement(bills: Columns) -> Bills:
    """Bills as users see them: with totals, and with the parts that end up with the networks and the trader."""

    def part(account: str, on_trades: str = "") -> Floats:
        names = [on_trades, *(name for name, charge in CHARGES.items() if charge.payee == account)]
        return sum((bills[name] for name in names if name in bills), start=np.zeros_like(bill))

    bill = total(bills)
    return {
        **bills,
        "bill": bill,
        "energy_cost": bill - bills["demand_charge"] - bills["supply_charge"],
        "distribution_part": part("distribution", "local_charge"),
        "transmission_part": part("transmission"),
        "trader_part": part("trader", "trader_fee"),
    }


def accounts(bills: Columns, log: Columns, tax_rate: float) -> ledger.Postings:
    """A month's accounts, which must balance. Households' side is summed from their bills, and others' from the log."""
    billed = {name: float(bills[name].sum()) for name in (*CHARGES, *ledger.PEER_AMOUNTS) if name in bills}
    logged = billed | {name: float(values.sum()) for name, values in log.items()}
    paid = {posting: amount for posting, amount in ledger.post(billed).items() if posting[0] == HOUSEHOLDS}
    postings = ledger.post(logged, tax_rate) | paid
    ledger.check_balanced(postings)
    return postings
