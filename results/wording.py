"""How a summary's figures are named and written, wherever they are shown. In a label, $ stands for the currency."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.agents.equipment import APPLIANCES
from peerwatt.results.currency import Currency
from peerwatt.results.intervals import BID_KINDS

# The study's nine figures: a label, and the digits after the point.
FIGURES = {
    "mean_price": ("mean price of intervals, $/kWh", 3),
    "total_load_gwh": ("load and charging, GWh", 2),
    "load_p2p_pct": ("  from peers, %", 1),
    "load_retail_pct": ("  from retailers, %", 1),
    "pv_gwh": ("PV, GWh", 2),
    "pv_p2p_pct": ("  to peers, %", 1),
    "pv_feed_in_pct": ("  fed in, %", 1),
    "discharge_gwh": ("from batteries, GWh", 2),
    "discharge_p2p_pct": ("  to peers, %", 1),
}
_NEIGHBOURHOOD = {
    "physical_self_sufficiency_pct": ("self-sufficiency by net import, %", 1),
    **{f"peak_{way}_kw": (f"peak net {way}, kW", 1) for way in ("import", "export")},
}
# By the start of its gain's name in a summary: the name of an account's total, and a label.
ACCOUNTS = {
    "household": ("household_cost", "households pay"),
    "trader": ("trader_revenue", "trader, before costs"),
    "distribution": ("distribution_revenue", "distribution network"),
    "transmission": ("transmission_revenue", "transmission network"),
    "retailer": ("retailer_revenue", "retailers, before wholesale"),
    "tax": ("tax_revenue", "tax"),
    "community": ("community_revenue", "community battery, before costs"),
}
# The figures that a sweep can show, with their units.
MEASURES = {
    "mean_price": "mean price of intervals ($/kWh)",
    "weighted_mean_price": "mean price, weighted by kWh ($/kWh)",
    "traded_gwh": "energy traded (GWh)",
    "total_load_gwh": "load and charging (GWh)",
    "load_p2p_pct": "load and charging from peers (%)",
    "load_retail_pct": "load and charging from retailers (%)",
    "pv_gwh": "PV output (GWh)",
    "pv_p2p_pct": "PV sold to peers (%)",
    "pv_feed_in_pct": "PV fed in (%)",
    "discharge_gwh": "battery output (GWh)",
    "discharge_p2p_pct": "battery output sold to peers (%)",
    **{total: f"{total.replace('_', ' ')} ($)" for total, _ in ACCOUNTS.values()},
    **{f"{account}_gain": f"{account} gain over no market ($)" for account in ACCOUNTS},
    "household_gain_net_of_wear": "household gain over no market, net of wear ($)",
    "household_gain_present_value": "household gain over no market, discounted ($)",
    "mean_home_gain_per_year": "the mean home's gain over no market ($ a year)",
    "shared_kwh": "energy traded, or matched for a premium (kWh)",
    "plant_income": "shared plants' income after running costs ($)",
    "homes_worse_off_pct": "homes worse off than with no market (%)",
    "gain_gini": "inequality of homes' gains (Gini, 0 to 1)",
    "trader_cost": "trader's costs ($)",
    "trader_profit": "trader's profit ($)",
    "trader_profit_present_value": "trader's profit, discounted ($)",
    "trader_cash_hole": "trader's deepest cash hole ($)",
    "community_sold_kwh": "sold by the community battery (kWh)",
    "community_profit_present_value": "community battery's profit, discounted ($)",
    "members_at_end_pct": "members in the last year (% of homes)",
    "self_sufficiency_pct": "load and charging not from retailers (%)",
    "physical_self_sufficiency_pct": "self-sufficiency by net import (% of load)",
    "peak_import_kw": "neighbourhood's peak net import (kW)",
    "peak_export_kw": "neighbourhood's peak net export (kW)",
    "pv_curtailed_pct": "PV curtailed (%)",
    "worst_home_curtailed_pct": "PV curtailed at the worst-hit home (%)",
    "curtailment_gini": "inequality of curtailment (Gini, 0 to 1)",
    "wholesale_cost": "wholesale energy ($)",
    "retailer_profit": "retailers' profit after wholesale energy ($)",
    "upgrade_cost": "transformer upgrades ($)",
    "system_cost": "system cost ($)",
    "system_gain": "system cost saved against no market ($)",
    "ev_gwh": "taken by cars (GWh)",
    "hot_water_gwh": "taken by hot-water tanks (GWh)",
    "heat_pump_gwh": "taken by heat pumps (GWh)",
    "unmet_kwh": "devices' needs that were not met (kWh)",
    "gain_captured_pct": "gain from trade (% of a plain double auction's)",
}
OWN_BASELINE = "A run's gain over no market is against its own homes and tariffs, not against another run."


def number(value: float | None, digits: int) -> str:
    """To so many digits, more for a small total and none from 100 on; a dash for no value."""
    if value is None or pd.isna(value):
        return "-"
    value = round(value, 9) + 0.0  # rounding errors are zero
    return f"{value:.3g}" if digits > 1 and 0 < abs(value) < 0.1 else f"{value:,.{0 if abs(value) >= 100 else digits}f}"


def energy(gwh: float) -> str:
    """In the unit that suits its size."""
    return f"{gwh:,.1f} GWh" if gwh >= 10 else f"{gwh * 1e3:,.1f} MWh" if gwh >= 0.01 else f"{gwh * 1e6:,.0f} kWh"


def plural(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def payers(summaries: Mapping[str, Any] | pd.DataFrame) -> str:
    """What to call those whose bills are in the totals of one summary, or of several."""
    has_others = any(np.nansum(summaries.get(kind, 0)) for kind in ("businesses", "plants"))
    return "participants" if has_others else "households"


def period_line(summaries: pd.DataFrame) -> str:
    """What the totals of some runs are of. Failed runs have no figures."""

    def span(name: str) -> str:
        least, most = int(summaries[f"{name}s"].min()), int(summaries[f"{name}s"].max())
        return f"{least:,} to " * (least < most) + plural(most, name)

    money = Currency.among(summaries.currency).several
    others = " and the other participants" * (payers(summaries) != "households")
    return f"Totals are for {span('home')}{others} over {span('year')}, and money is in year-1 {money}."


def export_line(summary: Mapping[str, Any]) -> str:
    """The network's charges and rewards on feed-in; empty if there were none."""
    money = Currency.named(summary["currency"]).amount
    net, reward = summary["net_export_charge"], summary["export_reward"]
    if pd.isna(reward):
        words = f"Export charges less rewards come to {money(net)} over the run, which does not hold them apart."
        return words if net else ""
    words = f"Over the run, homes pay {money(net + reward)} in export charges and get {money(reward)} in rewards."
    return words if net or reward else ""


def real_cost_lines(summary: Mapping[str, Any]) -> list[str]:
    """The system's cost, and how much of households' gain is a saving of it."""
    if summary["system_cost"] is None:
        return []
    money, flat = Currency.named(summary["currency"]), summary["flat_wholesale_price"]
    assumed = "" if flat is None else f" at a flat {money.price(flat, 1)}"
    upgrades = f" and {money.amount(summary['upgrade_cost'])} for transformers" * bool(summary["upgrade_cost"])
    lines = [
        f"The system really costs {money.amount(summary['system_cost'])}, with"
        f" {money.amount(summary['wholesale_cost'])} for wholesale energy{assumed}{upgrades}."
        f" Retailers keep {money.amount(summary['retailer_profit'])}."
    ]
    if summary["mechanism"] != "none":
        saving, moved = round(summary["system_gain"], 2), round(summary["household_gain_from_others"], 2)
        way = f"from {payers(summary)} to others" if moved < 0 else f"from others to {payers(summary)}"
        lines.append(
            f"The market {'adds' if saving < 0 else 'saves'} {money.amount(abs(saving))} of real cost, and moves"
            f" {money.amount(abs(moved))} {way}."
        )
    return lines


def curtailment_line(summary: Mapping[str, Any]) -> str:
    """How much PV was thrown away, and how much the worst-hit home lost."""
    without = f" ({number(summary['no_market_pv_curtailed_pct'], 2)} % with no market)"
    return (
        f"{number(summary['pv_curtailed_pct'], 2)} % of PV was curtailed, over a limit or to avoid a loss"
        f"{without * (summary['mechanism'] != 'none')}."
        f" The worst-hit home lost {number(summary['worst_home_curtailed_pct'], 2)} % of its own."
    )


def devices_line(summary: Mapping[str, Any]) -> str:
    """What appliances took; empty if there were none."""
    taken = [f"{label}s {energy(gwh)}" for name, label in APPLIANCES.items() if (gwh := summary[f"{name}_gwh"])]
    words = f"The load includes {', '.join(taken)}; {summary['unmet_kwh']:,.0f} kWh of their needs were not met."
    return words if taken else ""


def participants_line(summary: Mapping[str, Any]) -> str:
    """Who takes part, as in "12 homes, 1 business and 1 plant"."""
    businesses, plants = summary["businesses"], summary["plants"]
    others = [f"{businesses:,} business{'es' * (businesses > 1)}"] * bool(businesses) + [
        plural(plants, "plant")
    ] * bool(plants)
    *first, last = [plural(summary["homes"], "home"), *others]
    return f"{', '.join(first)} and {last}" if first else last


def plants_line(summary: Mapping[str, Any]) -> str:
    """What shared plants earn, and when they are paid off; empty if there are none."""
    if not summary["plants"]:
        return ""
    money, years = Currency.named(summary["currency"]).amount, summary["plant_payback_years"]
    they, s = ("The plant", "s") if summary["plants"] == 1 else ("The plants", "")
    words = f"{they} earn{s} {money(summary['plant_income'])} over the run, after running costs"
    if not summary["plant_cost"]:
        return f"{words}. For a payback, give plant_cost in the table of homes."
    payback = f"never pay{s} back" if years is None else f"pay{s} back in {years:.1f} years"
    return f"{words}, cost{s} {money(summary['plant_cost'])} and {payback}."


def inputs_line(summary: Mapping[str, Any]) -> str:
    """What stands behind a run's homes."""
    meters = summary["distinct_meters"]
    measured = [] if pd.isna(meters) else [f"Loads from {plural(int(meters), 'distinct meter')}."]
    return " ".join(measured + generated_lines(summary["generated"]))


def generated_lines(generated: Sequence[str]) -> list[str]:
    """One, or none if every input was given."""
    return [f"Generated, not measured: {', '.join(generated)}."] if generated else []


def outcome_line(settlement: pd.Series, currency: Currency, orders: pd.DataFrame | None = None) -> str:
    """What traded in an interval or, given its orders, why nothing did."""
    if settlement["traded_kwh"] > 0:
        return f"{settlement['traded_kwh']:,.1f} kWh traded at {currency.price(settlement['price'])}"
    if orders is None or orders.empty:
        return "No trade"
    is_bid = orders.kind.isin(BID_KINDS)
    bids, asks = orders.price[is_bid], orders.price[~is_bid]
    if bids.empty or asks.empty:
        return f"No trade: nobody wants to {'buy' if bids.empty else 'sell'}"
    ask = currency.price(asks.min()).removesuffix(f" {currency.price_unit}")
    return f"No trade: the best bid is {currency.price(bids.max())}, and the best ask {ask}"


def side_by_side(runs: pd.DataFrame) -> list[list[str]]:
    """The cells of a table of summaries, with a column for each run."""
    currency = Currency.among(runs.currency)
    rows = [["", *runs.index], ["homes", *map("{:,}".format, runs.homes)], ["years", *map(str, runs.years)]]
    price, *flows = FIGURES.items()
    for name, (label, digits) in [
        price,
        ("weighted_mean_price", ("  weighted by kWh", 3)),
        *flows,
        *_NEIGHBOURHOOD.items(),
    ]:
        values = runs[name].mask(runs.mechanism == "bill-sharing") if name.endswith("price") else runs[name]
        rows.append([currency.label(label), *(number(value, digits) for value in values)])
    shown = [pair for account, pair in ACCOUNTS.items() if account != "community" or runs.community_cost.any()]
    (total, label), *others = shown
    rows.append([label.replace("households", payers(runs)), *map(currency.amount, runs[total])])
    if runs.net_export_charge.any() or runs.export_reward.any():
        reward = runs.export_reward.astype(float)
        exports = {"  of which export charges": runs.net_export_charge + reward, "  after export rewards of": reward}
        if reward.isna().any():  # some stored runs do not hold them apart
            exports = {"  of which export charges less rewards": runs.net_export_charge}
        rows += [[label, *map(currency.amount, totals)] for label, totals in exports.items()]
    rows += [[f"to {label}", *map(currency.amount, runs[total])] for total, label in others]
    rows.append([f"{payers(runs)}' gain over no market", *map(currency.amount, runs.household_gain)])
    if runs.pv_curtailed_pct.any():
        rows.append(["PV curtailed, %", *(number(value, 1) for value in runs.pv_curtailed_pct)])
    if runs.system_cost.notna().all():
        rows.append(["system's real cost", *map(currency.amount, runs.system_cost)])
    return rows
