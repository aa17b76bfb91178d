"""The built-in mechanisms: a file for each, and a line here."""

from peerwatt.environment.keys import Key, Registry, declare
from peerwatt.environment.kinds import Code
from peerwatt.environment.scenario import Scenario
from peerwatt.market.clearing_rule import ClearingRule
from peerwatt.market.mechanisms.bill_sharing import BILL_SHARING
from peerwatt.market.mechanisms.double_auction import DOUBLE_AUCTION
from peerwatt.market.mechanisms.k_double_auction import K_DOUBLE_AUCTION
from peerwatt.market.mechanisms.marginal_price import MARGINAL_PRICE
from peerwatt.market.mechanisms.mid_market_rate import MID_MARKET_RATE
from peerwatt.market.mechanisms.pay_as_bid import PAY_AS_BID
from peerwatt.market.mechanisms.sharing_keys import DYNAMIC_KEY, PREMIUM, STATIC_KEY
from peerwatt.market.mechanisms.supply_demand_ratio import SUPPLY_DEMAND_RATIO
from peerwatt.market.mechanisms.trade_reduction import TRADE_REDUCTION

NO_MARKET = ClearingRule(name="none", who_trades="nobody", at_what_price="", clear=None, storage_trades=False)
# Stands for any subclass of `Mechanism`, which clears in Python.
USERS_OWN = ClearingRule(
    name="a class of your own",
    who_trades="",
    at_what_price="",
    clear=None,
    efficient=False,
    pools=False,
    exact_for_takers=lambda: False,
)

MECHANISMS = Registry(
    DOUBLE_AUCTION,
    K_DOUBLE_AUCTION,
    MARGINAL_PRICE,
    PAY_AS_BID,
    TRADE_REDUCTION,
    MID_MARKET_RATE,
    SUPPLY_DEMAND_RATIO,
    BILL_SHARING,
    STATIC_KEY,
    DYNAMIC_KEY,
    PREMIUM,
    NO_MARKET,
)
declare(Key("market.mechanism", Code(MECHANISMS), DOUBLE_AUCTION.name, "The rule that clears each interval."))


def mechanism_of(scenario: Scenario) -> ClearingRule:
    return MECHANISMS.get(scenario["market.mechanism"], USERS_OWN)
