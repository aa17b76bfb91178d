"""Bill sharing: Every (2020), section 8.1.2."""

from peerwatt.core.compiled import Floats, compiled
from peerwatt.market.clearing_rule import ClearingRule, Columns, whatever_the_price
from peerwatt.market.orders import LEAST_KWH, Book, Fills, Outcome
from peerwatt.market.sharing import enter_firm_orders, pro_rata


@compiled
def bill_sharing(book: Book, fills: Fills) -> Outcome:
    """All firm orders are netted at no price, and the month's end evens the bills out."""
    enter_firm_orders(book, fills)
    return pro_rata(book, fills, 0.0)


def _share_bills(home: Columns, members: Columns) -> Floats:
    """Every kWh imported costs the members' mean, whoever supplied it, and every kWh exported earns their mean."""

    def imports(month: Columns) -> tuple[Floats, Floats]:
        return month["retail_cost"], month["retail_import_kwh"] + month["p2p_bought_kwh"]

    def exports(month: Columns) -> tuple[Floats, Floats]:
        return month["feed_in_credit"] - month["export_charge"], month["feed_in_kwh"] + month["p2p_sold_kwh"]

    def evened(own: tuple[Floats, Floats], shared: tuple[Floats, Floats]) -> Floats:
        own_dollars, own_kwh = own
        shared_dollars, shared_kwh = shared
        return shared_dollars * own_kwh / shared_kwh.clip(LEAST_KWH) - own_dollars

    return evened(imports(home), imports(members)) - evened(exports(home), exports(members))


BILL_SHARING = ClearingRule(
    name="bill-sharing",
    who_trades="all bids and all surplus PV, the long side pro rata",
    at_what_price="none; each month members share retail costs by kWh imported, and feed-in by kWh exported",
    clear=bill_sharing,
    rational=False,
    efficient=False,
    has_price=False,
    storage_trades=False,
    price_taker=whatever_the_price,
    exact_for_takers=lambda: False,
    month_end=_share_bills,
)
