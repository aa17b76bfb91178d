"""A charge: who pays whom, and how much. Bills, accounts and tables are made from the list of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peerwatt.core.compiled import Flags, Floats, Integers, Places
from peerwatt.core.errors import suggestion
from peerwatt.environment.keys import Key
from peerwatt.environment.tariffs.policy import Policy
from peerwatt.market.clearing_rule import ClearingRule, Columns

HOUSEHOLDS = "households"
RECEIVERS = ("trader", "distribution", "transmission", "retailer", "tax", "community")


@dataclass(frozen=True, kw_only=True)
class BillingPeriod:
    """What is known at the end of some months in a row. Arrays of amounts are months by homes."""

    policy: Policy
    mechanism: ClearingRule
    months: Integers  # of the data year, from 0
    days: Integers  # months by 1
    plan: Places  # of each home
    members: Flags
    is_plant: Flags
    totals: Columns  # of energy, and of the charges on it
    members_totals: Callable[[], Columns]  # the same, summed over the market's members
    demand_kw: Floats  # months by demand windows by homes
    past_demand_kw: list[Floats]  # of earlier months, the latest last


@dataclass(frozen=True, kw_only=True)
class Charge:
    """Give either `on` and `rate`, or `monthly`. Amounts are dollars, and are negative where the payee pays.

    Attributes
    ----------
    name : its column in the bills if households pay or receive it, and its component in the accounts.
    meaning : for the reference page.
    payer, payee : accounts of the ledger.
    taxed : whether the amount includes tax, which the payee passes on.
    on : the flow that bears it in each interval, such as `retail_import_kwh`.
    rate : from a year's policy, the dollars for a kWh of that flow, as a number or as periods by columns.
    reward : the name of a column of the bills that shows apart what is paid back where that rate is negative.
    monthly : from a `BillingPeriod`, each home's amount in each month.
    is_rare : whether to leave it out of the table of accounts of a run in which nobody pays it.
    """

    name: str
    meaning: str
    payer: str
    payee: str
    taxed: bool = False
    on: str = ""
    rate: Callable[[Policy], Floats | float] | None = None
    reward: str = ""
    monthly: Callable[[BillingPeriod], Floats] | None = None
    is_rare: bool = False
    keys: tuple[Key, ...] = ()

    def __post_init__(self) -> None:
        for account in (self.payer, self.payee):
            if account not in (known := (HOUSEHOLDS, *RECEIVERS)):
                raise ValueError(f"the charge {self.name} names the account {account!r}; {suggestion(account, known)}")
        if self.payer == self.payee:
            raise ValueError(f"the charge {self.name} is paid by {self.payer} to itself; give two accounts")
        is_on_flow = self.on and callable(self.rate) and self.monthly is None
        is_monthly = callable(self.monthly) and not self.on and self.rate is None and not self.reward
        if not (is_on_flow or is_monthly):
            raise ValueError(f"the charge {self.name} needs either `on` and a function `rate`, or a function `monthly`")

    def rates(self, policy: Policy) -> Floats:
        """Its `rate`, as periods by columns of the tariff."""
        assert self.rate is not None
        rates, shape = np.asarray(self.rate(policy), dtype=float), policy.tariffs.per_kwh["retail"].shape
        if rates.shape not in ((), shape) or not np.isfinite(rates).all():
            found = f"has the shape {rates.shape}" if rates.shape not in ((), shape) else "is not finite"
            raise ValueError(
                f"the rate of the charge {self.name} {found}; give a number, or {shape} periods by columns"
            )
        return np.ascontiguousarray(rates) if rates.shape else np.full(shape, rates)


def listed_rate(component: str) -> Callable[[Policy], Floats]:
    """A rate for a kWh, as the tariff has it."""
    return lambda policy: policy.tariffs.per_kwh[component]


def standing(component: str) -> Callable[[BillingPeriod], Floats]:
    """A charge by the day or the month, as the tariff has it."""
    return lambda period: period.policy.tariffs.monthly.standing[component][period.months[:, None], period.plan]


def on_demand(component: str) -> Callable[[BillingPeriod], Floats]:
    """A charge on the month's highest import in each demand window, as the tariff has it."""
    return lambda period: period.policy.tariffs.monthly.demand_due(
        component, period.months, period.plan, period.demand_kw, period.past_demand_kw
    )
