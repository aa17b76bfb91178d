"""Charging for the dearer hours ahead, in the belief that the next 24 hours will repeat the last."""

from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.controller import Controlled, Controller, Setpoints, aim
from peerwatt.agents.engine.meter import read_profiles
from peerwatt.agents.engine.state import Now, Profiles, zeros
from peerwatt.agents.engine.storage import Batteries, above_floor_kwh
from peerwatt.core.compiled import Flags, Floats, Integers, PerHome, PlacePerHome, kernel
from peerwatt.core.steps import Step
from peerwatt.market.fees import Fees, buyer_fee


class _Forecast(NamedTuple):
    """Working space."""

    price_now: PerHome
    price: PerHome
    load_kwh: PerHome
    pv_kwh: PerHome
    running_kwh: PerHome
    needed_kwh: PerHome  # in the cells


def _steps(ours: Controlled) -> list[Step]:
    state, rules = ours.state, ours.state.rules
    forecast = zeros(_Forecast, state.count)
    # The intervals of a day, by each column of the tariff outside the market and then inside it.
    prices = np.zeros((state.year.per_day, 2 * len(rules.tariffs.blocks.end_kwh)))
    rates = (rules.rates[name] for name in ("retail", "bid", "local_buying"))
    homes = state.column, state.members.astype(np.uint32), state.pv_share, ours.batteries.efficiency
    # Charging from the grid in a demand window would raise the demand charge.
    may_buy = ~rules.tariffs.in_demand_window.any(axis=1)
    batteries = ours.rows, state.flows.net_kwh, ours.batteries, ours.setpoints
    return [
        Step(_recall_prices, state.now, rules.tariffs.period, *rates, rules.fees, state.recent_prices(), prices),
        Step(_find_needs, state.now, prices, ours.profiles, *homes, forecast),
        Step(_keep_what_is_needed, state.now, may_buy, forecast.needed_kwh, *batteries),
    ]


@kernel
def _recall_prices(
    now: Now,
    periods: Integers,
    retail: Floats,
    bid: Floats,
    local: Floats,
    fees: Fees,
    peer_prices: Floats,
    prices: Floats,
) -> None:
    """What a kWh cost in the 24 hours from this time yesterday."""
    per_day = len(prices)
    for ahead in range(per_day):
        then = now.done - per_day + ahead
        period = periods[then % len(periods)]
        peer_price = peer_prices[then % per_day]
        for column in range(retail.shape[1]):
            prices[ahead, 2 * column] = prices[ahead, 2 * column + 1] = retail[period, column]
            if peer_price <= bid[period, column]:
                prices[ahead, 2 * column + 1] = peer_price + (buyer_fee(peer_price, 1.0, fees) + local[period, column])


@kernel
def _find_needs(
    now: Now,
    prices: Floats,
    profiles: Profiles,
    column: PlacePerHome,
    member: PlacePerHome,
    pv_share: PerHome,
    efficiency: PerHome,
    forecast: _Forecast,
) -> None:
    """What the dearer hours will take from the cells, until PV or a cheaper hour comes."""
    last_dearer = 0
    for ahead in range(len(prices)):
        for each in range(prices.shape[1]):
            last_dearer = ahead if prices[ahead, each] > prices[0, each] else last_dearer
    for i in range(len(column)):
        forecast.price_now[i] = prices[0, np.uint64(2 * column[i] + member[i])]
        forecast.needed_kwh[i] = forecast.running_kwh[i] = 0.0
    for ahead in range(1, last_dearer + 1):
        then = (now.done - len(prices) + ahead) % len(profiles.pv_row)
        read_profiles(profiles, then, forecast.load_kwh, forecast.pv_kwh)
        for i in range(len(column)):
            forecast.price[i] = prices[ahead, np.uint64(2 * column[i] + member[i])]
        for i in range(len(column)):
            deficit_kwh = forecast.load_kwh[i] - forecast.pv_kwh[i] * pv_share[i]
            round_trip = efficiency[i] * efficiency[i]
            is_dearer = forecast.price[i] * round_trip > forecast.price_now[i]
            is_cheaper = forecast.price[i] < forecast.price_now[i] * round_trip
            drawn_kwh = min(deficit_kwh, 0.0) * efficiency[i] + max(deficit_kwh, 0.0) / efficiency[i] * is_dearer
            # From a cheaper hour on, nothing is worth buying now.
            forecast.running_kwh[i] = -np.inf if is_cheaper else forecast.running_kwh[i] + drawn_kwh
            forecast.needed_kwh[i] = max(forecast.needed_kwh[i], forecast.running_kwh[i])


@kernel
def _keep_what_is_needed(
    now: Now,
    may_buy: Flags,
    needed_kwh: PerHome,
    rows: Integers,
    net_kwh: PerHome,
    batteries: Batteries,
    setpoints: Setpoints,
) -> None:
    for i in rows:
        short_kwh = (needed_kwh[i] - above_floor_kwh(batteries, i)) / batteries.efficiency[i]
        tops_up = short_kwh > 0 and may_buy[now.period]
        aim(setpoints, i, max(net_kwh[i] + short_kwh, 0.0) if tops_up else 0.0)
        setpoints.reserve_kwh[i] = needed_kwh[i]
        setpoints.sells[i] = 1.0


FORECAST = Controller(
    name="forecast",
    meaning="expects the next 24 hours to repeat yesterday's load, PV and prices, peer prices included. It keeps, or "
    "buys now, what the dearer hours will need before PV or a cheaper hour comes, and uses or offers the rest. It "
    "never buys for that in a demand window. It counts losses but not wear or demand charges, so it can cost "
    "more than B",
    steps=_steps,
)
