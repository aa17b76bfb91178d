"""Every column of a run's settlements, bills and flows, declared once. Charges and devices add their own."""

from peerwatt.agents.devices import DEVICES
from peerwatt.agents.engine.device import BILLS, FLOWS, SETTLEMENTS, Column
from peerwatt.market.charges import CHARGES
from peerwatt.market.ledger import RECEIVERS, paid_by_households

_MONTHLY, _LOGGED = (BILLS,), (SETTLEMENTS,)
# fmt: off
CORE_COLUMNS = (
    Column("price", "for a kWh, before fees; null with no trade", _LOGGED),
    Column("traded_kwh", "traded between peers", _LOGGED),
    Column("bill", "the whole bill: `energy_cost` + `demand_charge` + `supply_charge`", _MONTHLY),
    Column("energy_cost", "all other charges on the bill and `p2p_cost`, less the credits and `p2p_income`", _MONTHLY),
    Column("load_kwh", "used by the home"),
    Column("pv_kwh", "what the panels could give"),
    Column("p2p_bought_kwh", "bought from peers", (BILLS, FLOWS)),
    Column("p2p_sold_kwh", "sold to peers", _MONTHLY),
    Column("pv_sold_kwh", "surplus PV that homes sold to peers", (SETTLEMENTS, FLOWS)),
    Column("battery_sold_kwh", "stored energy that homes sold to peers", (SETTLEMENTS, FLOWS)),
    Column("retail_import_kwh", "bought from retailers"),
    Column("controlled_load_kwh", "the part of that which was a controlled load", _MONTHLY),
    Column("feed_in_kwh", "sold to retailers"),
    Column("allotted_kwh", "the part of that which a plant fed in for it; negative for the plant", (BILLS, FLOWS)),
    Column("matched_kwh", "under `premium`: the import that members' exports met at the time", (BILLS, SETTLEMENTS)),
    Column("premium_kwh", "the shared energy on which it is paid the premium", _MONTHLY),
    Column("short_kwh", "sold to peers on a forecast and not delivered, which `retail_import_kwh` includes"),
    Column("long_kwh", "bought from peers on a forecast and not used, which `feed_in_kwh` includes"),
    Column("curtailed_kwh", "the part of `pv_kwh` that was thrown away"),
    Column("export_envelope_kwh", "its envelope before the market, which may raise it; null if it has none", (FLOWS,)),
    Column("import_envelope_kwh", "the same for imports; only devices give way to it", (FLOWS,)),
    Column("over_limit_kwh", "imported above a limit", _MONTHLY),
    Column("unmet_kwh", "what cars, tanks and heat pumps needed, and their power or a limit did not let them take"),
    Column("stored_feed_in_kwh", "the part of `feed_in_kwh` that batteries and cars gave", _LOGGED),
    Column("peak_import_kw", "the month's highest import", _MONTHLY),
    Column("peak_export_kw", "the month's highest export", _MONTHLY),
    Column("demand_kw", "the month's highest import in a demand window", _MONTHLY),
    Column("p2p_cost", "paid for purchases from peers, fees and local charge included", _MONTHLY),
    Column("p2p_paid", "the part of that which is the price", _MONTHLY),
    Column("p2p_income", "received for sales to peers, after fees and local charge", _MONTHLY),
    Column("local_charge", "the distribution network's revenue from peer trades", (BILLS, SETTLEMENTS)),
    Column("distribution_part", "of the bill, what ends up with the distribution network", _MONTHLY),
    Column("transmission_part", "the same for the transmission network", _MONTHLY),
    Column("trader_part", "the same for the trader", _MONTHLY),
    Column("wear_cost", "the wear of its battery, and of a car that discharges; not in the bill", _MONTHLY),
    Column("last_bid", "the lowest bid that traded; null where the rule has none, like the next two", _LOGGED),
    Column("bid_share", "the share filled of the last bids", _LOGGED),
    Column("ask_share", "the share filled of the last asks", _LOGGED),
    Column("price_paid", "the mean that buyers paid for a kWh, after fees", _LOGGED),
    Column("price_received", "the mean that sellers got for a kWh, after fees", _LOGGED),
    Column("gain_from_trade", "buyers' less sellers' reservation prices, on what traded", _LOGGED),
    Column("best_gain_from_trade", "the most that this could be, had all bid those prices in an auction", _LOGGED),
    Column("wholesale_price", "what retailers pay for a kWh", _LOGGED),
    Column("household_cost", "what households paid in the interval, without monthly charges", _LOGGED),
    *(Column(f"{account}_revenue", f"what the account `{account}` kept of that", _LOGGED) for account in RECEIVERS),
)
# fmt: on
# These come again for the same homes with no market, with no_market_ before their names.
WITH_NO_MARKET = {
    BILLS: ("bill", "wear_cost", "curtailed_kwh"),
    SETTLEMENTS: ("retail_import_kwh", "feed_in_kwh", "curtailed_kwh"),
}


def columns_of(table: str) -> list[str]:
    """Those of `bills`, `settlements` or `flows`, but for the labels of its rows and the figures with no market."""
    declared = [*CORE_COLUMNS, *(column for device in DEVICES.values() for column in device.columns)]
    names = [column.name for column in declared if table in column.tables]
    for charge in CHARGES.values():
        if table == BILLS and charge.name in paid_by_households():
            names += filter(None, [charge.name, charge.reward])
    return names
