"""A year's policy as the tables that the steps of an interval look prices up in."""

import functools
from typing import Any

import numpy as np

from peerwatt.core.compiled import Floats, compiled
from peerwatt.environment.tariffs.policy import Policy
from peerwatt.environment.tariffs.rates import CONTROLLED
from peerwatt.market.charges import CHARGES
from peerwatt.market.clearing_rule import ClearingRule
from peerwatt.market.fees import Fees, ask_price, bid_price, fees_of
from peerwatt.market.mechanisms import mechanism_of


class MarketRules:
    """`rates` are periods by columns of the tariff. Prices are dollars a kWh, and limits kWh in an interval."""

    def __init__(self, policy: Policy, interval_hours: float) -> None:
        self.policy = policy
        self.scenario = scenario = policy.scenario
        self.tariffs = tariffs = policy.tariffs
        self.mechanism_settings: list[Any] = [scenario[key.name] for key in self.mechanism.keys]
        self.fees = fees_of(scenario, has_price=self.mechanism.has_price)
        self.sell_margin: float = scenario["market.sell_margin"]
        self.has_blocks = bool(tariffs.steps)

        listed = tariffs.per_kwh
        export_charge = listed["export_charge"]
        local = listed["duos"] * scenario["market.local_charge_factor"]
        buyers_share = scenario["market.buyer_local_share"]
        feed_in = listed["feed_in"]
        if tariffs.netting:  # an export is taken to cancel an import
            feed_in = np.where(tariffs.netting.window[:, tariffs.blocks.plan] >= 0, listed["retail"], feed_in)
        self.rates = rates = {
            "retail": listed["retail"],
            # Where feeding in would cost money, PV is curtailed instead, and so is worth nothing.
            "feed_in": np.maximum(feed_in - export_charge, 0),
            "curtails": (feed_in < export_charge).astype(float),
            "local_buying": local * buyers_share,
            "local_selling": local * (1 - buyers_share) + export_charge * scenario["tariffs.export_charge_on_trades"],
            "local_selling_duos": local * (1 - buyers_share),
            "export_limit_kwh": tariffs.limit_kw["export_limit"] * interval_hours,
            "import_limit_kwh": tariffs.limit_kw["import_limit"] * interval_hours,
            "bid": np.empty_like(local),
            "break_even": np.empty_like(local),  # the bid of a home with an optimal device
            "pv_ask": np.empty_like(local),
        }
        rates |= {f"{own}_extra": listed[own] - listed[usual] for usual, own in CONTROLLED.items()}
        _bid_prices(rates["bid"], rates["retail"], rates["local_buying"], listed["tuos"], self.fees)
        _bid_prices(rates["break_even"], rates["retail"], rates["local_buying"], np.zeros_like(local), self.fees)
        _ask_prices(rates["pv_ask"], rates["feed_in"], rates["local_selling"], self.fees, self.sell_margin)
        for charge in CHARGES.values():
            if charge.rate:
                rates[charge.name] = charge.rates(policy)
            if charge.reward:
                rates[charge.reward] = np.maximum(-rates[charge.name], 0)

    @property
    def mechanism(self) -> ClearingRule:
        return mechanism_of(self.scenario)  # not kept, since its functions could not be pickled

    @functools.cached_property
    def in_use(self) -> set[str]:
        """The rates that are not zero throughout, and the limits that are not infinite."""
        return {name for name, table in self.rates.items() if (table != np.inf if "limit" in name else table).any()}

    @functools.cached_property
    def varying(self) -> set[str]:
        """The rates that may change for a home in the course of the year."""
        return {name for name, table in self.rates.items() if self.has_blocks or (table != table[0]).any()}


@compiled
def _bid_prices(bid: Floats, retail: Floats, local: Floats, tuos: Floats, fees: Fees) -> None:
    for at in range(bid.size):
        bid.flat[at] = bid_price(retail.flat[at], local.flat[at], tuos.flat[at], fees)


@compiled
def _ask_prices(ask: Floats, feed_in: Floats, local: Floats, fees: Fees, sell_margin: float) -> None:
    for at in range(ask.size):
        ask.flat[at] = ask_price(feed_in.flat[at], 0.0, local.flat[at], fees, sell_margin)
