"""What became of an interval's orders, in the terms of the mechanism that cleared them."""

import re

import pandas as pd

from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.market.clearing_rule import ClearingRule
from peerwatt.market.mechanisms import NO_MARKET, USERS_OWN, mechanism_of
from peerwatt.results.currency import Currency
from peerwatt.results.intervals import BID_KINDS
from peerwatt.results.wording import outcome_line


def rules_by_year(scenario: Scenario) -> list[ClearingRule]:
    return [mechanism_of(settings) for settings in by_year(scenario)]


def rule_words(rule: ClearingRule) -> str:
    """Who trades and at what price, from the mechanism's own entry."""
    if rule is NO_MARKET:
        return "There is no market: every home deals with its retailer alone."
    if rule is USERS_OWN:
        return "A class of your own clears the market."
    price = f" The price: {rule.at_what_price}." * bool(rule.at_what_price)
    return _plain(f"Who trades under {rule.name}: {rule.who_trades}.{price}")


def outcome_words(
    settlement: pd.Series, rule: ClearingRule, currency: Currency, orders: pd.DataFrame | None = None
) -> str:
    """What traded or, given the orders, why nothing did."""
    if rule is NO_MARKET:
        return "No market"
    if settlement["traded_kwh"] > 0 and not rule.has_price:
        return f"{settlement['traded_kwh']:,.1f} kWh shared, with no price of its own"
    if settlement["traded_kwh"] > 0 and not rule.balanced:
        return f"{outcome_line(settlement, currency)} on average"
    if settlement["traded_kwh"] > 0 or orders is None or orders.kind.isin(BID_KINDS).nunique() < 2:
        return outcome_line(settlement, currency, orders)

    is_bid = orders.kind.isin(BID_KINDS)
    best_bid, best_ask = orders.price[is_bid].max(), orders.price[~is_bid].min()
    if not rule.storage_trades and not {"bid", "pv ask"} <= set(orders.kind):
        return f"No trade: one side has only storage, which does not trade under {rule.name}"
    if best_bid < best_ask and rule.rational and rule.has_price:
        return outcome_line(settlement, currency, orders)
    if rule.drops_margin:
        return f"No trade: {rule.name} leaves out the last bid and ask that cross, and one side has none ahead of them"
    if rule is USERS_OWN:
        return "No trade: your class filled no order"
    if not rule.has_price:
        return f"No trade: nothing changes hands under {rule.name}"
    if not rule.rational:
        return f"No trade: no order qualifies under {rule.name}"
    return f"No trade: no bid and ask both accept the price of {rule.name}, which is {_plain(rule.at_what_price)}"


def _plain(markdown: str) -> str:
    return re.sub(r"[`*]", "", markdown)


def money_shares(settlement: pd.Series, rule: ClearingRule) -> dict[str, float]:
    """The per cent of what buyers paid, with fees, that each party got. Empty where no price was paid."""
    paid = settlement["price_paid"] * settlement["traded_kwh"]
    if not (rule.has_price and paid > 0):
        return {}
    received = settlement["price_received"] * settlement["traded_kwh"]
    amounts = {"seller": received, "trader": settlement["trader_revenue"], "network": settlement["local_charge"]}
    return {name: 100 * amount / paid for name, amount in amounts.items()}


def why_no_shares(settlement: pd.Series, rule: ClearingRule) -> str:
    if settlement["traded_kwh"] > 0 and not rule.has_price:
        return "No money passes between peers in an interval: it is settled in the month's bills."
    return "Buyers paid nothing to peers."
