"""What the trader charges its members by the month."""

import numpy as np

from peerwatt.core.compiled import Floats
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.keys import MONEY, Key
from peerwatt.market.charge import HOUSEHOLDS, BillingPeriod, Charge


def _membership_fee(period: BillingPeriod) -> Floats:
    return period.policy.scenario["trader.membership_fee"] * period.days / DAYS * (period.members & ~period.is_plant)


def _adjustment(period: BillingPeriod) -> Floats:
    if period.mechanism.month_end is None:
        return np.zeros((len(period.months), len(period.plan)))
    return period.mechanism.month_end(period.totals, period.members_totals()) * period.members


TRADER_CHARGES = (
    Charge(
        name="membership_fee",
        meaning="the fee for being in the market, which a plant does not pay",
        payer=HOUSEHOLDS,
        payee="trader",
        monthly=_membership_fee,
        keys=(Key("trader.membership_fee", MONEY, 0.0, "What the trader charges a member for a year."),),
    ),
    Charge(
        name="adjustment",
        meaning="what the mechanism adds at the month's end",
        payer=HOUSEHOLDS,
        payee="trader",
        monthly=_adjustment,
    ),
)
