"""Homes valued against a past year's prices, which they are too small to move."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from peerwatt.agents import billing
from peerwatt.agents.engine.state import NO_COMMUNITY, Connection, Prices, Profiles, Terms
from peerwatt.agents.neighbourhood import Neighbourhood
from peerwatt.core.compiled import Floats, Integers, for_arrays
from peerwatt.environment.tariffs.rates import Blocks
from peerwatt.market.built_in import BILL_SHARING, K_DOUBLE_AUCTION, NO_MARKET, PAY_AS_BID, SUPPLY_DEMAND_RATIO
from peerwatt.market.fees import buyer_fee, seller_fee
from peerwatt.market.orders import TICKS_PER_DOLLAR


def yearly_bills(past: Neighbourhood, homes: pd.DataFrame, profiles: Profiles) -> Floats:
    """What `homes` would have paid in the year that `past` has just finished, with their years counted from it.

    Members buy and sell PV at that year's prices and fills. Their batteries start new, and serve only their own home.
    """
    inputs, length = past.inputs, len(past.inputs.year)
    taker = Neighbourhood(replace(inputs, homes=homes, policies=[past.policy]), market=False)
    taker.start_year(1)
    taker.fit_batteries(1)
    taker.terms = _blended(past.terms, past.log[past.done - length : past.done], inputs.year.month_starts)
    taker.state = taker.state._replace(recalled_prices=np.tile(taker.state.recalled_prices, 2))  # twice the columns
    plan = taker.state.homes.plan.copy()
    total = np.zeros(len(homes))
    for month, end in enumerate(inputs.year.month_starts[1:]):
        taker.state.homes.plan[:] = taker.state.homes.column[:] = plan + past.terms.table.bid.shape[1] * past.trading
        taker.run_until(int(end), profiles)
        taker.state.homes.plan[:] = plan
        total += billing.statement(billing.draw_up_bills(taker, month))["bill"]
        taker.clear_tally()
    return total


class PeerTrades(NamedTuple):
    """What becomes of a small order at its reservation price: the share filled, and a kWh's price after fees."""

    bought: Floats
    cost: Floats
    sold: Floats
    income: Floats

    def blended(self, prices: Prices) -> Prices:
        """The mean price of a kWh imported, and of one exported, when the retailer has what peers leave."""
        return prices._replace(
            retail=self.bought * self.cost + (1 - self.bought) * prices.retail,
            feed_in=self.sold * self.income + (1 - self.sold) * prices.feed_in,
        )


def last_ask(terms: Terms, log: Any) -> Floats:
    """The highest ask that traded in each interval, or that would have."""
    if terms.rule == K_DOUBLE_AUCTION and terms.auction_k < 1:
        return (log["price"] - terms.auction_k * log["last_bid"]) / (1 - terms.auction_k)
    return log["price"]


def peer_trades(terms: Terms, prices: Prices, log: Any) -> PeerTrades:
    """For `prices` laid out as intervals by columns, and the `log` of those intervals."""
    price, last_bid = log["price"][:, None], log["last_bid"][:, None]
    bid_share, ask_share = log["bid_share"][:, None], log["ask_share"][:, None]
    if terms.rule in (SUPPLY_DEMAND_RATIO, BILL_SHARING):  # all take part, whatever their prices
        bought, sold = np.nan_to_num(bid_share), np.nan_to_num(ask_share)
    else:
        pro_rata, ask = np.isnan(last_bid), last_ask(terms, log)[:, None]  # with no last bid, all fare alike
        tie = 0.51 / TICKS_PER_DOLLAR / (1 - terms.auction_k * (terms.rule == K_DOUBLE_AUCTION) or 1)
        # While asks are left over at the last price, any bid that meets it is filled.
        bid = np.where(pro_rata | (ask_share < 1 - 1e-9), np.fmin(ask, last_bid), last_bid)
        bought = (prices.bid >= bid - tie) * np.where(pro_rata | (prices.bid == last_bid), np.nan_to_num(bid_share), 1)
        is_last = pro_rata | (prices.pv_ask >= ask - tie)
        sold = (prices.pv_ask <= ask + tie) * np.where(is_last, np.nan_to_num(ask_share), 1)
    buying, selling = (prices.bid, prices.pv_ask) if terms.rule == PAY_AS_BID else [np.nan_to_num(price)] * 2
    cost = buying + for_arrays(buyer_fee)(buying, 1.0, terms.fees) + prices.local_buying
    income = selling - for_arrays(seller_fee)(selling, 1.0, terms.fees) - prices.local_selling
    return PeerTrades(bought, cost, sold, income)


def _blended(terms: Terms, log: Any, month_starts: Integers) -> Terms:
    """A tariff with a period for each interval and every plan twice: as it is, and with peer trades mixed in."""
    plain = Prices._make(rates[terms.period] for rates in terms.table)
    trades = peer_trades(terms, plain, log)
    if terms.rule == BILL_SHARING:

        def shared(dollars: Floats, kwh: Floats) -> Floats:
            monthly = [np.add.reduceat(values, month_starts[:-1]) for values in (dollars, kwh + log["traded_kwh"])]
            return np.repeat(monthly[0] / np.maximum(monthly[1], 1e-9), np.diff(month_starts))[:, None]

        retail = shared(log["retail_cost"], log["retail_import_kwh"])
        feed_in = shared(log["feed_in_credit"] - log["export_charge"], log["feed_in_kwh"])
        # The pooled price is for every kWh, whoever supplied or took it.
        member = plain._replace(
            retail=retail + trades.bought * trades.cost, feed_in=feed_in + trades.sold * trades.income
        )
    else:
        member = trades.blended(plain)
    table = Prices._make(np.ascontiguousarray(np.hstack(pair)) for pair in zip(plain, member, strict=True))
    in_window = terms.in_demand_window[terms.period]
    every = np.arange(len(log))
    connection = Connection._make(np.tile(rates[terms.period], 2) for rates in terms.connection)
    connection.export_charge[:] = connection.curtails[:] = 0.0  # the blended price allows for both
    end_kwh, following, restart = terms.blocks
    blocks = Blocks(np.tile(end_kwh, 2), np.append(following, following + len(following)), np.tile(restart, 2))
    tables = {"table": table, "connection": connection, "blocks": blocks, "in_demand_window": in_window}
    tables |= {"community": NO_COMMUNITY, "band": np.tile(terms.band[terms.period], 2)}
    return terms._replace(period=every, rule=NO_MARKET, always_best=True, **tables)
