"""A year's policy as the numbers that the compiled code needs."""

import functools

import numpy as np

from peerwatt.agents.reservation import ask_price, bid_price
from peerwatt.agents.state import Prices, Terms
from peerwatt.environment.policy import Policy
from peerwatt.market.built_in import EFFICIENT, NO_MARKET, POOLABLE, RULES, USERS_OWN
from peerwatt.market.fees import fees_of


def terms_of(policy: Policy, interval_hours: float, *, market: bool, truthful: bool, plans_ahead: bool) -> Terms:
    """`truthful` if all homes bid their reservation prices; `plans_ahead` if any battery mode is beyond A and B."""
    scenario, rates = policy.scenario, policy.tariffs.per_kwh
    fees, sell_margin, export = fees_of(scenario), scenario["market.sell_margin"], scenario["tariffs.export_charge"]
    local, buyers_share = rates["duos"] * scenario["market.local_charge_factor"], scenario["market.buyer_local_share"]
    local_buying = local * buyers_share
    local_selling = local * (1 - buyers_share) + export * scenario["tariffs.export_charge_on_trades"]
    feed_in = rates["feed_in"] - export
    table = Prices(
        **rates | {"feed_in": feed_in},
        local_buying=local_buying,
        local_selling=local_selling,
        bid=np.vectorize(functools.partial(bid_price, fees=fees))(rates["retail"], local_buying, rates["tuos"]),
        pv_ask=np.vectorize(lambda cost, local: ask_price(cost, 0.0, local, fees, sell_margin))(feed_in, local_selling),
        offpeak=policy.tariffs.offpeak.astype(float),
    )
    rule = RULES.get(scenario["market.mechanism"], USERS_OWN) if market else NO_MARKET
    return Terms(
        period=policy.tariffs.period,
        table=table,
        in_demand_window=policy.tariffs.in_demand_window,
        coincident_demand=scenario["tariffs.coincident_demand"],
        export_charge=export,
        fees=fees,
        sell_margin=sell_margin,
        rule=rule,
        auction_k=scenario["market.auction_k"],
        pooled=rule in POOLABLE,
        always_best=rule == NO_MARKET or (truthful and rule in EFFICIENT),
        plans_ahead=plans_ahead,
        lop_kwh=scenario["batteries.lop_kw"] * interval_hours,
    )
