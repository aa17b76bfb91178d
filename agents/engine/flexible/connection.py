"""What a store sees at its home's meter: the whole tariff, as a price for each kWh more or less."""

import functools
from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.flexible.stores import Terms
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.core.compiled import Floats, Integers, inlined, unsigned
from peerwatt.environment.calendar import DataYear

BUY_PRICE, SELL_PRICE, EXPORT_KWH, IMPORT_KWH, DEMAND_PRICE, WINDOW = range(6)


class Tariff(NamedTuple):
    row: Integers  # of each interval of the data year
    rates: Floats  # rows by columns of the tariff by the six fields above
    markups: Floats  # homes by intervals of the day: the share that each adds to its price of charging; or empty


@functools.lru_cache(1)  # the homes with a market and those without ask in turn
def rates_by_interval(rules: MarketRules, year: DataYear) -> tuple[Integers, Floats]:
    """A `Tariff`'s rows and rates. Of demand windows that overlap, the dearest counts."""
    tariffs, rates = rules.tariffs, rules.rates
    month_of = np.repeat(np.arange(12), np.diff(year.month_starts))
    (month, period), row = np.unique([month_of, tariffs.period], axis=1, return_inverse=True)
    per_kw = tariffs.monthly.per_kw["demand"][month] * tariffs.in_demand_window[period, :, None]
    per_kw = np.concatenate([np.zeros((len(period), 1, len(tariffs.plans))), per_kw], axis=1)  # first, no window
    per_kw = per_kw[:, :, tariffs.blocks.plan]
    # Stored energy is not exported where PV would be thrown away.
    export_kwh = np.where(rates["curtails"], 0.0, rates["export_limit_kwh"])
    by_period = (rates["retail"], rates["feed_in"], export_kwh, rates["import_limit_kwh"])
    fields = [*(table[period] for table in by_period), per_kw.max(axis=1) / year.interval_hours, per_kw.argmax(axis=1)]
    return row.ravel().astype(np.int64), np.stack(fields, axis=-1)


class Connection(NamedTuple):
    """One home in one interval, before a store acts. Energy is net import."""

    net_kwh: float
    most_in_kwh: float  # that the store can take, within its power and the connection's limit
    most_out_kwh: float
    buy_price: float
    sell_price: float
    export_kwh: float  # below minus this, PV is thrown away
    cap_kwh: float  # above this, the month's demand charge rises
    demand_price: float  # by so much a kWh
    markup: float


@inlined
def connection_of(
    tariff: Tariff,
    i: int,
    column: int,
    interval: int,
    terms: Terms,
    net_kwh: float,
    true_net_kwh: float,
    caps_kwh: Floats,
) -> Connection:
    """`caps_kwh` is by demand window, counted from 1. The import limit is held against `true_net_kwh`."""
    rates = tariff.rates[unsigned(tariff.row[unsigned(interval)]), column]
    most_in_kwh = min(terms.in_kwh, max(rates[IMPORT_KWH] - true_net_kwh, 0.0))
    most_out_kwh = min(terms.out_kwh, max(net_kwh + rates[EXPORT_KWH], 0.0))
    markup = tariff.markups[i, interval % tariff.markups.shape[1]] if len(tariff.markups) else 0.0
    prices = rates[BUY_PRICE], rates[SELL_PRICE], rates[EXPORT_KWH]
    demand = caps_kwh[unsigned(rates[WINDOW])], rates[DEMAND_PRICE]
    return Connection(net_kwh, most_in_kwh, most_out_kwh, *prices, *demand, markup)


@inlined
def cost_of(connection: Connection, net_kwh: float) -> float:
    """What the retailer charges for a net import, with any part above the cap priced as if it alone set the peak."""
    bought = max(net_kwh, 0.0) * connection.buy_price
    sold = min(max(-net_kwh, 0.0), connection.export_kwh) * connection.sell_price
    return bought - sold + max(net_kwh - connection.cap_kwh, 0.0) * connection.demand_price
