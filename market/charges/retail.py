"""Between a home and its retailer."""

from peerwatt.market.charge import HOUSEHOLDS, Charge, listed_rate, on_demand, standing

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
        name="supply_charge",
        meaning="the plan's standing charges",
        payer=HOUSEHOLDS,
        payee="retailer",
        taxed=True,
        monthly=standing("supply"),
    ),
    Charge(
        name="demand_charge",
        meaning="the plan's charges on the highest import in each demand window",
        payer=HOUSEHOLDS,
        payee="retailer",
        taxed=True,
        monthly=on_demand("demand"),
    ),
)
