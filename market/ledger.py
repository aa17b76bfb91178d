"""The accounts: who receives what. An amount is positive when its account receives it."""

from collections.abc import Mapping
from typing import Any

HOUSEHOLDS = "households"
RECEIVERS = ("trader", "distribution", "transmission", "retailer", "tax", "community")
Postings = dict[tuple[str, str], Any]  # by account and component: dollars, or an array of them

# What the retailer owes to others for the homes that it supplies.
_PASSED_ON = {
    "duos": "distribution",
    "duos_access": "distribution",
    "duos_demand": "distribution",
    "tuos": "transmission",
    "tuos_access": "transmission",
}
_TAXED = ("retail_cost", "supply_charge", "demand_charge")


def household_postings(dollars: Mapping[str, Any]) -> Postings:
    """The households' account, from the sums of their bills."""
    paid = (*_TAXED, "p2p_cost", "export_charge", "membership_fee", "adjustment")
    received = ("feed_in_credit", "p2p_income")
    return {(HOUSEHOLDS, name): dollars.get(name, 0.0) * (-1 if name in paid else 1) for name in (*paid, *received)}


def receiver_postings(dollars: Mapping[str, Any], tax_rate: Any) -> Postings:
    """Every other account. Charges that `dollars` lacks, such as monthly ones in an interval, count as zero."""
    tax = sum(dollars.get(name, 0.0) for name in _TAXED) * tax_rate / (1 + tax_rate)
    postings = {
        ("trader", "trades"): dollars["trader_revenue"],
        ("trader", "adjustment"): dollars.get("adjustment", 0.0),
        ("trader", "membership_fee"): dollars.get("membership_fee", 0.0),
        ("distribution", "export_charge"): dollars["export_charge"],
        ("distribution", "local_charge"): dollars["local_charge"],
        ("retailer", "feed_in_credit"): -dollars["feed_in_credit"],
        ("retailer", "tax"): -tax,
        ("tax", "tax"): tax,
        ("community", "p2p_cost"): -dollars["community_cost"],
        ("community", "p2p_income"): dollars["community_income"],
    }
    for name in _TAXED:
        postings["retailer", name] = dollars.get(name, 0.0)
    for name, account in _PASSED_ON.items():
        postings[account, name] = dollars.get(name, 0.0)
        postings["retailer", name] = -postings[account, name]
    return postings


def balance(postings: Postings, account: str) -> Any:
    """All that one account receives, less all that it pays."""
    return sum(amount for (owner, _), amount in postings.items() if owner == account)


def check_balanced(postings: Postings) -> None:
    """Stop the run if the accounts, each added up on its own, are out by a tenth of a cent or more."""
    left_over = sum(postings.values())
    if not abs(left_over) < 0.001 + 1e-12 * sum(map(abs, postings.values())):
        raise RuntimeError(f"the accounts are out by ${left_over:.6f}; this is a fault in peerwatt")
