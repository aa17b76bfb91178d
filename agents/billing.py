"""The end of a month: each home's bill, and the accounts."""

import itertools

import numpy as np
import pandas as pd

from peerwatt.agents.engine.state import Profiles
from peerwatt.agents.neighbourhood import Neighbourhood
from peerwatt.core.compiled import Floats
from peerwatt.environment.calendar import DAYS, DataYear
from peerwatt.market import ledger
from peerwatt.market.built_in import BILL_SHARING
from peerwatt.market.sharing import share_bills

Bills = dict[str, Floats]  # by column, a value for each home
_FROM_LOG = (
    *("trader_revenue", "local_charge", "retail_cost", "feed_in_credit", "duos", "tuos", "export_charge"),
    *("community_cost", "community_income"),
)
_MONTHLY = (
    "supply_charge",
    "demand_charge",
    "duos_access",
    "duos_demand",
    "tuos_access",
    "membership_fee",
    "adjustment",
)
_TO_DISTRIBUTION = ("duos_access", "duos_demand", "local_charge", "export_charge")


def draw_up_bills(homes: Neighbourhood, month: int) -> Bills:
    """The tally of a month of the data year (from 0), with the charges by the day and by the kW added."""
    state, tariffs, hours = homes.state, homes.policy.tariffs, homes.inputs.year.interval_hours
    days = np.diff(homes.inputs.year.month_starts)[month] // homes.inputs.year.per_day
    plan, demand_kw = state.homes.plan, state.demand_peak_kwh / hours
    bills = {name: values.copy() for name, values in state.tally._asdict().items()}
    bills["peak_import_kw"] = bills.pop("peak_import_kwh") / hours
    bills["peak_export_kw"] = bills.pop("peak_export_kwh") / hours
    bills["wear_cost"] = bills["discharge_kwh"] / state.batteries.efficiency * state.batteries.wear_price
    bills["demand_kw"] = demand_kw.max(axis=0, initial=0)
    bills["battery_capacity_kwh"] = state.batteries.capacity_kwh.copy()
    bills |= tariffs.monthly.due(month, plan, demand_kw, homes.past_demand_kw)
    bills["membership_fee"] = homes.policy.scenario["trader.membership_fee"] * days / DAYS * homes.trading
    bills["adjustment"] = share_bills(bills, homes.trading) if homes.terms.rule == BILL_SHARING else np.zeros(len(plan))
    return bills


class MonthlyEnergy:
    """Each home's load and PV in each month, which need no tally since nothing in a run changes them."""

    def __init__(self, profiles: Profiles, year: DataYear) -> None:
        months = list(itertools.pairwise(year.month_starts))
        loads = [profiles.load_kwh[start:end].sum(axis=0, dtype=float) for start, end in months]
        self._load_kwh = np.array(loads)[:, profiles.load_column]
        self._pv_kwh = np.array(
            [profiles.pv_kwh[profiles.pv_row[start:end]].sum(axis=0, dtype=float) for start, end in months]
        )

    def of(self, homes: Neighbourhood, month: int) -> Bills:
        return {"load_kwh": self._load_kwh[month], "pv_kwh": self._pv_kwh[month] * homes.state.homes.pv_share}


def statement(bills: Bills) -> Bills:
    """A month's bills as users see them, with totals and with the networks' and the trader's parts."""
    bill = -ledger.balance(ledger.household_postings(bills), ledger.HOUSEHOLDS)
    network = ("duos", "duos_access", "duos_demand", "tuos", "tuos_access", "trader_fee")
    return {
        "bill": bill,
        "energy_cost": bill - bills["demand_charge"] - bills["supply_charge"],
        **{name: values for name, values in bills.items() if name not in network},
        "distribution_part": sum((bills[name] for name in _TO_DISTRIBUTION), start=bills["duos"]),
        "transmission_part": bills["tuos"] + bills["tuos_access"],
        "trader_part": bills["trader_fee"] + bills["membership_fee"] + bills["adjustment"],
    }


def statement_frame(bills: Bills, homes: Neighbourhood) -> pd.DataFrame:
    return pd.DataFrame({"home": homes.inputs.homes.home, **statement(bills)})


def close_accounts(homes: Neighbourhood, bills: Bills, first_interval: int) -> ledger.Postings:
    """Post the month and clear its tally. Households' side comes from their bills, the others' from the log."""
    sums = {name: float(values.sum()) for name, values in bills.items()}
    received = {name: float(homes.log[name][first_interval : homes.done].sum()) for name in _FROM_LOG}
    received |= {name: sums[name] for name in _MONTHLY}
    tax_rate = homes.policy.scenario["tariffs.tax_rate"]
    postings = ledger.household_postings(sums) | ledger.receiver_postings(received, tax_rate)
    ledger.check_balanced(postings)
    homes.clear_tally()
    return postings
