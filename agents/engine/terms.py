"""A year's policy as the numbers that the compiled code needs."""

import numpy as np

from peerwatt.agents.engine.state import Connection, Prices, Terms
from peerwatt.agents.reservation import ask_price, bid_price
from peerwatt.core.compiled import compiled
from peerwatt.environment.tariffs.policy import Policy
from peerwatt.market.built_in import EFFICIENT, NO_MARKET, POOLABLE, RULES, USERS_OWN
from peerwatt.market.fees import Fees, fees_of


def terms_of(policy: Policy, interval_hours: float, *, market: bool, truthful: bool, plans_ahead: bool) -> Terms:
    """`truthful` if all homes bid their reservation prices; `plans_ahead` if any battery mode is beyond A and B."""
    scenario, rates = policy.scenario, policy.tariffs.per_kwh
    fees, sell_margin, export = fees_of(scenario), scenario["market.sell_margin"], rates["export_charge"]
    local, buyers_share = rates["duos"] * scenario["market.local_charge_factor"], scenario["market.buyer_local_share"]
    table = Prices(
        **{name: rates[name] for name in ("retail", "duos", "tuos")},
        feed_in=np.maximum(rates["feed_in"] - export, 0),
        local_buying=local * buyers_share,
        local_selling=local * (1 - buyers_share) + export * scenario["tariffs.export_charge_on_trades"],
        bid=np.empty_like(local),
        pv_ask=np.empty_like(local),
        offpeak=policy.tariffs.offpeak.astype(float),
    )
    _fill_reservation_prices(table, fees, sell_margin)
    limits = [policy.tariffs.limit_kw[name] * interval_hours for name in ("export_limit", "import_limit")]
    connection = Connection(export, (rates["feed_in"] < export).astype(float), *limits)
    rule = RULES.get(scenario["market.mechanism"], USERS_OWN) if market else NO_MARKET
    return Terms(
        period=policy.tariffs.period,
        table=table,
        band=policy.tariffs.band,
        connection=connection,
        restricted=bool(export.any() or connection.curtails.any() or np.isfinite(limits).any()),
        blocks=policy.tariffs.blocks,
        has_blocks=bool(np.isfinite(policy.tariffs.blocks.end_kwh).any()),
        in_demand_window=policy.tariffs.in_demand_window,
        coincident_demand=scenario["tariffs.coincident_demand"],
        fees=fees,
        sell_margin=sell_margin,
        rule=rule,
        auction_k=scenario["market.auction_k"],
        pooled=rule in POOLABLE,
        always_best=rule == NO_MARKET or (truthful and rule in EFFICIENT),
        plans_ahead=plans_ahead,
        lop_kwh=scenario["batteries.lop_kw"] * interval_hours,
    )


@compiled
def _fill_reservation_prices(table: Prices, fees: Fees, sell_margin: float) -> None:
    for period in range(table.bid.shape[0]):
        for column in range(table.bid.shape[1]):
            at = period, column
            table.bid[at] = bid_price(table.retail[at], table.local_buying[at], table.tuos[at], fees)
            table.pv_ask[at] = ask_price(table.feed_in[at], 0.0, table.local_selling[at], fees, sell_margin)
