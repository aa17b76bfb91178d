"""Homes valued against a past year's prices, which they are too small to move."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.agents import billing
from peerwatt.agents.neighbourhood import Neighbourhood
from peerwatt.agents.state import Prices, Profiles, Terms
from peerwatt.environment.compiled import Floats, Integers
from peerwatt.market.built_in import BILL_SHARING, NO_MARKET, PAY_AS_BID, SUPPLY_DEMAND_RATIO
from peerwatt.market.fees import buyer_fee, seller_fee


def yearly_bills(past: Neighbourhood, homes: pd.DataFrame, profiles: Profiles) -> Floats:
    """What `homes` would have paid in the year that `past` has just finished, with their years counted from it.

    Members buy and sell PV at that year's prices and fills. Their batteries start new, and serve only their own home.
    """
    inputs, length = past.inputs, len(past.inputs.year)
    taker = Neighbourhood(replace(inputs, homes=homes, policies=[past.policy]), market=False)
    taker.start_year(1)
    taker.fit_batteries(1)
    taker.terms = _blended(past.terms, past.log[past.done - length : past.done], inputs.year.month_starts)
    plan = taker.state.homes.plan.copy()
    total = np.zeros(len(homes))
    for start, end in zip(inputs.year.month_starts[:-1], inputs.year.month_starts[1:], strict=True):
        taker.state.homes.plan[:] = plan + len(past.policy.tariffs.plans) * past.trading
        taker.run_until(int(end), profiles)
        taker.state.homes.plan[:] = plan
        total += billing.statement(billing.draw_up_bills(taker, (end - start) // inputs.year.per_day))["bill"]
        taker.clear_tally()
    return total


def _blended(terms: Terms, log: Any, month_starts: Integers) -> Terms:
    """A tariff with a period for each interval and every plan twice: as it is, and with peer trades mixed in."""
    plain = Prices._make(rates[terms.period] for rates in terms.table)
    price, last_bid, bid_share, ask_share = (
        log[name][:, None] for name in ("price", "last_bid", "bid_share", "ask_share")
    )
    pro_rata = np.isnan(last_bid)  # a rule with no last bid treats all that take part alike

    def filled(takes_part: Any, is_last: Any, share: Floats) -> Floats:
        return takes_part * np.where(is_last | pro_rata, np.nan_to_num(share, nan=1), 1)

    bought = filled(plain.bid >= np.where(pro_rata, price, last_bid), plain.bid == last_bid, bid_share)
    sold = filled(plain.pv_ask <= price, plain.pv_ask == price, ask_share)
    if terms.rule in (SUPPLY_DEMAND_RATIO, BILL_SHARING):  # all take part, whatever their prices
        bought, sold = np.nan_to_num(bid_share), np.nan_to_num(ask_share)
    buying, selling = (plain.bid, plain.pv_ask) if terms.rule == PAY_AS_BID else [np.nan_to_num(price)] * 2
    cost = buying + buyer_fee.py_func(buying, 1.0, terms.fees) + plain.local_buying  # type: ignore[attr-defined]
    income = selling - seller_fee.py_func(selling, 1.0, terms.fees) - plain.local_selling  # type: ignore[attr-defined]
    retail, feed_in = (1 - bought) * plain.retail, (1 - sold) * plain.feed_in
    if terms.rule == BILL_SHARING:

        def shared(dollars: Floats, kwh: Floats) -> Floats:
            monthly = [np.add.reduceat(values, month_starts[:-1]) for values in (dollars, kwh + log["traded_kwh"])]
            return np.repeat(monthly[0] / np.maximum(monthly[1], 1e-9), np.diff(month_starts))[:, None]

        retail = shared(log["retail_cost"], log["retail_import_kwh"])
        feed_in = shared(log["feed_in_credit"] - log["export_charge"], log["feed_in_kwh"])
    member = plain._replace(retail=retail + bought * cost, feed_in=feed_in + sold * income)
    table = Prices._make(np.hstack(pair) for pair in zip(plain, member, strict=True))
    in_window = terms.in_demand_window[terms.period]
    every = np.arange(len(log))
    return terms._replace(period=every, table=table, in_demand_window=in_window, rule=NO_MARKET, always_best=True)
