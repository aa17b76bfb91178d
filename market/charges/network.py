"""The networks' charges. A retail plan's rates contain all but the one on exports, so the retailer pays them."""

from peerwatt.market.charge import HOUSEHOLDS, Charge, listed_rate, on_demand, standing

NETWORK_CHARGES = (
    Charge(
        name="export_charge",
        meaning="the charge on feed-in, less the rewards for it, which `export_reward` shows apart",
        payer=HOUSEHOLDS,
        payee="distribution",
        on="feed_in_kwh",
        rate=listed_rate("export_charge"),
        reward="export_reward",
    ),
    Charge(
        name="duos",
        meaning="distribution use of system, on energy that retailers sell",
        payer="retailer",
        payee="distribution",
        on="retail_import_kwh",
        rate=listed_rate("duos"),
    ),
    Charge(
        name="duos_access",
        meaning="the distribution network's standing charges",
        payer="retailer",
        payee="distribution",
        monthly=standing("duos_access"),
    ),
    Charge(
        name="duos_demand",
        meaning="the distribution network's demand charges",
        payer="retailer",
        payee="distribution",
        monthly=on_demand("duos_demand"),
    ),
    Charge(
        name="tuos",
        meaning="transmission use of system, on energy that retailers sell",
        payer="retailer",
        payee="transmission",
        on="retail_import_kwh",
        rate=listed_rate("tuos"),
    ),
    Charge(
        name="tuos_access",
        meaning="the transmission network's standing charges",
        payer="retailer",
        payee="transmission",
        monthly=standing("tuos_access"),
    ),
)
