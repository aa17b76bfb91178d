"""For energy that a home traded on a forecast, and its meter did not bear out. Its retailer makes that good."""

from peerwatt.core.compiled import Floats
from peerwatt.environment.tariffs.policy import Policy
from peerwatt.market.charge import HOUSEHOLDS, Charge


def _price(policy: Policy, key: str, otherwise: str) -> Floats | float:
    return policy.tariffs.per_kwh[otherwise] if policy.scenario[key] is None else policy.scenario[key]


IMBALANCE_CHARGES = (
    Charge(
        name="short_cost",
        meaning="energy that was sold to peers on a forecast, and not delivered",
        payer=HOUSEHOLDS,
        payee="retailer",
        taxed=True,
        on="short_kwh",
        rate=lambda policy: _price(policy, "market.short_price", "retail"),
        is_rare=True,
    ),
    Charge(
        name="long_credit",
        meaning="energy that was bought from peers on a forecast, and not used",
        payer="retailer",
        payee=HOUSEHOLDS,
        on="long_kwh",
        rate=lambda policy: _price(policy, "market.long_price", "feed_in"),
        is_rare=True,
    ),
)
