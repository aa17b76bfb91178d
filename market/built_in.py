"""The compiled clearing rules, by the number that the compiled loop knows them by."""

from peerwatt.core.compiled import compiled
from peerwatt.environment.keys import MECHANISMS
from peerwatt.market.auction import double_auction, pay_as_bid, trade_reduction
from peerwatt.market.orders import Book, Fills, Outcome
from peerwatt.market.sharing import bill_sharing, mid_market_rate, supply_demand_ratio

RULES = {name: number for number, name in enumerate(MECHANISMS)}
DOUBLE_AUCTION, K_DOUBLE_AUCTION = RULES["double-auction"], RULES["k-double-auction"]
PAY_AS_BID, TRADE_REDUCTION = RULES["pay-as-bid"], RULES["trade-reduction"]
MID_MARKET_RATE, SUPPLY_DEMAND_RATIO = RULES["mid-market-rate"], RULES["supply-demand-ratio"]
BILL_SHARING, NO_MARKET, USERS_OWN = RULES["bill-sharing"], RULES["none"], len(RULES)

EFFICIENT = (DOUBLE_AUCTION, K_DOUBLE_AUCTION, PAY_AS_BID)  # they make every trade that the book allows
POOLABLE = (*EFFICIENT, TRADE_REDUCTION, SUPPLY_DEMAND_RATIO, BILL_SHARING)  # asks that no bid meets play no part


@compiled
def clear(rule: int, auction_k: float, book: Book, fills: Fills) -> Outcome:
    """Write the fill and payment of every order."""
    if rule == PAY_AS_BID:
        return pay_as_bid(book, fills)
    if rule == TRADE_REDUCTION:
        return trade_reduction(book, fills)
    if rule == MID_MARKET_RATE:
        return mid_market_rate(book, fills)
    if rule == SUPPLY_DEMAND_RATIO:
        return supply_demand_ratio(book, fills)
    if rule == BILL_SHARING:
        return bill_sharing(book, fills)
    return double_auction(book, fills, auction_k if rule == K_DOUBLE_AUCTION else 0.0)
