"""What the law adds to energy that is shared or traded. Levies, VAT and the premium are the public purse's: `tax`."""

from peerwatt.core.compiled import Floats
from peerwatt.environment.keys import SHARE, Key
from peerwatt.environment.kinds import Number
from peerwatt.market.charge import HOUSEHOLDS, BillingPeriod, Charge

_PER_KWH = Number(0, 1000)


def _vat(period: BillingPeriod) -> Floats:
    month = period.totals
    return period.policy.scenario["market.vat_rate"] * (month["p2p_cost"] + month["p2p_levy"] + month["p2p_tuos"])


SHARED_ENERGY_CHARGES = (
    Charge(
        name="p2p_levy",
        meaning="levies on energy bought from peers",
        payer=HOUSEHOLDS,
        payee="tax",
        on="p2p_bought_kwh",
        rate=lambda policy: policy.scenario["market.levy_per_kwh"],
        is_rare=True,
        keys=(Key("market.levy_per_kwh", _PER_KWH, 0.0, "Levies and excise on a kWh bought from peers."),),
    ),
    Charge(
        name="p2p_tuos",
        meaning="the transmission charge on that energy",
        payer=HOUSEHOLDS,
        payee="transmission",
        on="p2p_bought_kwh",
        rate=lambda policy: policy.scenario["market.tuos_per_kwh"],
        is_rare=True,
        keys=(Key("market.tuos_per_kwh", _PER_KWH, 0.0, "The transmission charge on a kWh bought from peers."),),
    ),
    Charge(
        name="p2p_vat",
        meaning="VAT on `p2p_cost` and those two",
        payer=HOUSEHOLDS,
        payee="tax",
        monthly=_vat,
        is_rare=True,
        keys=(Key("market.vat_rate", SHARE, 0.0, "VAT on purchases from peers, with their fees, charges and levies."),),
    ),
    Charge(
        name="premium",
        meaning="its part of the community's premium on shared energy",
        payer="tax",
        payee=HOUSEHOLDS,
        on="premium_kwh",
        rate=lambda policy: policy.scenario["market.premium_per_kwh"],
        is_rare=True,
        keys=(
            Key(
                "market.premium_per_kwh", _PER_KWH, 0.0, "What an energy community is paid for each kWh that it shares."
            ),
        ),
    ),
)
