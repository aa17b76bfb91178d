"""Between a home and its retailer."""

import numpy as np

from peerwatt.core.compiled import Floats
from peerwatt.environment.keys import Key
from peerwatt.environment.kinds import Flag
from peerwatt.market.charge import HOUSEHOLDS, BillingPeriod, Charge, listed_rate, on_demand, standing


def _supply(period: BillingPeriod) -> Floats:
    if not period.policy.tariffs.has_controlled_load.any():
        return standing("supply")(period)
    return standing("supply")(period) + standing("controlled_load")(period) * (period.totals["controlled_load_kwh"] > 0)


def _over_cap(period: BillingPeriod) -> Floats:
    """As in Spain. A plant buys no energy to set its credit against, and sells as a generator does."""
    month = period.totals
    if not period.policy.scenario["tariffs.cap_feed_in_credit"]:
        return np.zeros((len(period.months), len(period.plan)))
    return np.maximum(month["feed_in_credit"] - np.maximum(month["retail_cost"], 0), 0) * ~period.is_plant


def _up_to_minimum(period: BillingPeriod) -> Floats:
    least, month = standing("minimum")(period), period.totals
    if not least.any():
        return least
    due = (
        month["retail_cost"]
        - month["feed_in_credit"]
        + month["lost_credit"]
        + month["supply_charge"]
        + month["demand_charge"]
    )
    return np.maximum(least - due, 0) * (least > 0)


RETAIL_CHARGES = (
    Charge(
        name="retail_cost",
        meaning="energy bought from the retailer",
        payer=HOUSEHOLDS,
        payee="retailer",
        taxed=True,
        on="retail_import_kwh",
        rate=listed_rate("retail"),
    ),
    Charge(
        name="feed_in_credit",
        meaning="energy fed in",
        payer="retailer",
        payee=HOUSEHOLDS,
        on="feed_in_kwh",
        rate=listed_rate("feed_in"),
    ),
    Charge(
        name="lost_credit",
        meaning="the part of that credit which is over the month's `retail_cost`, where it is capped",
        payer=HOUSEHOLDS,
        payee="retailer",
        monthly=_over_cap,
        is_rare=True,
        keys=(
            Key("tariffs.cap_feed_in_credit", Flag(), False, "Whether a month's credit is at most its energy cost."),
        ),
    ),
    Charge(
        name="supply_charge",
        meaning="the plan's standing charges",
        payer=HOUSEHOLDS,
        payee="retailer",
        taxed=True,
        monthly=_supply,
    ),
    Charge(
        name="demand_charge",
        meaning="the plan's charges on the highest import in each demand window",
        payer=HOUSEHOLDS,
        payee="retailer",
        taxed=True,
        monthly=on_demand("demand"),
    ),
    Charge(
        name="minimum_charge",
        meaning="what brings those above up to the plan's minimum bill",
        payer=HOUSEHOLDS,
        payee="retailer",
        taxed=True,
        monthly=_up_to_minimum,
        is_rare=True,
    ),
)
