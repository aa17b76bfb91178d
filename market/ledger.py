"""The accounts: who receives what. An amount is positive when its account receives it."""

from collections.abc import Mapping
from typing import Any

from peerwatt.market.charge import HOUSEHOLDS, RECEIVERS
from peerwatt.market.charges import CHARGES

__all__ = [
    "HOUSEHOLDS",
    "PEER_AMOUNTS",
    "RECEIVERS",
    "Postings",
    "balance",
    "check_balanced",
    "paid_by_households",
    "post",
]

Postings = dict[tuple[str, str], Any]  # by account and component: dollars, or an array of them

# Each party to trades with peers adds its side up on its own. By name of the amount: account, component and sign.
_PEER_TRADES = {
    "p2p_cost": (HOUSEHOLDS, "p2p_cost", -1),
    "p2p_income": (HOUSEHOLDS, "p2p_income", 1),
    "community_cost": ("community", "p2p_cost", -1),
    "community_income": ("community", "p2p_income", 1),
    "trader_revenue": ("trader", "trades", 1),
    "local_charge": ("distribution", "local_charge", 1),
}
PEER_AMOUNTS = tuple(_PEER_TRADES)


def post(dollars: Mapping[str, Any], tax_rate: Any = 0.0) -> Postings:
    """Post every charge and the trades with peers. What `dollars` lacks counts as zero."""
    postings = {(account, part): sign * dollars.get(name, 0.0) for name, (account, part, sign) in _PEER_TRADES.items()}
    for charge in CHARGES.values():
        amount = dollars.get(charge.name, 0.0)
        postings[charge.payer, charge.name] = -amount
        postings[charge.payee, charge.name] = amount
        if charge.taxed:
            tax = amount * tax_rate / (1 + tax_rate)
            postings[charge.payee, "tax"] = postings.get((charge.payee, "tax"), 0.0) - tax
            postings["tax", "tax"] = postings.get(("tax", "tax"), 0.0) + tax
    return postings


def balance(postings: Postings, account: str) -> Any:
    """All that one account receives, less all that it pays."""
    return sum(amount for (owner, _), amount in postings.items() if owner == account)


def check_balanced(postings: Postings) -> None:
    """Stop the run if the accounts are out by a tenth of a cent or more."""
    left_over = sum(postings.values())
    if not abs(left_over) < 0.001 + 1e-12 * sum(map(abs, postings.values())):
        raise RuntimeError(f"the accounts are out by ${left_over:.6f}; this is a fault in peerwatt")


def paid_by_households() -> dict[str, int]:
    """The amounts on a bill: 1 for those that the home pays, and -1 for those that it receives."""
    trades = {name: -sign for name, (account, _, sign) in _PEER_TRADES.items() if account == HOUSEHOLDS}
    on_bill = [charge for charge in CHARGES.values() if HOUSEHOLDS in (charge.payer, charge.payee)]
    return trades | {charge.name: 1 if charge.payer == HOUSEHOLDS else -1 for charge in on_bill}
