"""A home's connection: its load and PV, its limits, what its retailer supplies and takes, and its peaks."""

from peerwatt.agents.engine.state import Flows, Now, Profiles, Trades
from peerwatt.core.compiled import Flags, Floats, Integers, PerHome, Places, add, higher, inlined, kernel, look_up


@kernel
def begin_interval(now: Now, period: Integers) -> None:
    now.proposed = now.done
    now.interval = now.done % len(period)
    now.new_prices = now.new_steps or now.period != period[now.interval]
    now.new_steps = False
    now.period = period[now.interval]


@kernel
def end_interval(now: Now) -> None:
    now.done += 1


@kernel
def read_load_and_pv(now: Now, profiles: Profiles, pv_share: PerHome, flows: Flows) -> None:
    if len(profiles.load_column) or len(profiles.pv_column):
        read_profiles(profiles, now.interval, flows.load_kwh, flows.pv_kwh)
        _add_up(flows.load_kwh, flows.pv_kwh, pv_share, flows)
    else:
        _add_up(profiles.load_kwh[now.interval], profiles.pv_kwh[profiles.pv_row[now.interval]], pv_share, flows)


@inlined
def _add_up(load_kwh: Floats, pv_when_new_kwh: Floats, pv_share: Floats, flows: Flows) -> None:
    for i in range(len(pv_share)):
        load = load_kwh[i]
        pv = pv_when_new_kwh[i] * pv_share[i]
        flows.load_kwh[i] = load
        flows.pv_kwh[i] = pv
        flows.net_kwh[i] = load - pv


@inlined
def read_profiles(profiles: Profiles, interval: int, load_kwh: Floats, pv_when_new_kwh: Floats) -> None:
    _pick(load_kwh, profiles.load_kwh[interval], profiles.load_column)
    _pick(pv_when_new_kwh, profiles.pv_kwh[profiles.pv_row[interval]], profiles.pv_column)


@inlined
def _pick(by_home: Floats, values: Floats, column: Places) -> None:
    if len(column):
        for i in range(len(by_home)):
            by_home[i] = look_up(values, column[i])
    else:
        for i in range(len(by_home)):
            by_home[i] = values[i]


@kernel
def curtail_to_limit(export_limit_kwh: PerHome, flows: Flows) -> None:
    """Before the market: PV that would pass the export limit, once load and devices have taken theirs, is lost."""
    for i in range(len(export_limit_kwh)):
        flows.curtailed_by_limit_kwh[i] = max(-flows.net_kwh[i] - export_limit_kwh[i], 0.0)
        flows.net_kwh[i] = higher(flows.net_kwh[i], -export_limit_kwh[i])


@kernel
def curtail_by_price(curtails: PerHome, import_limit_kwh: PerHome, trades: Trades, flows: Flows) -> None:
    """After the market: so is unsold PV that it would cost money to feed in. Load is never shed, only counted."""
    for i in range(len(curtails)):
        unsold_kwh = max(-flows.net_kwh[i] - trades.pv_sold_kwh[i], 0.0)
        flows.curtailed_by_price_kwh[i] = unsold_kwh * curtails[i]
        flows.curtailed_kwh[i] = flows.curtailed_by_price_kwh[i] + flows.curtailed_by_limit_kwh[i]
        flows.over_limit_kwh[i] = max(flows.net_kwh[i] - import_limit_kwh[i], 0.0)


@kernel
def read_meters(now: Now, curtailing: bool, trades: Trades, flows: Flows) -> None:
    """The retailer supplies what peers did not, and takes the PV that they left."""
    fed_in_kwh = 0.0
    for i in range(len(flows.net_kwh)):
        net_kwh = flows.net_kwh[i]
        bought_kwh = pv_sold_kwh = stored_sold_kwh = 0.0
        if now.any_trades:
            bought_kwh = trades.p2p_bought_kwh[i]
            pv_sold_kwh = trades.pv_sold_kwh[i]
            stored_sold_kwh = trades.battery_sold_kwh[i]
        curtailed_kwh = flows.curtailed_by_price_kwh[i] if curtailing else 0.0
        flows.metered_kwh[i] = net_kwh + curtailed_kwh - stored_sold_kwh
        flows.retail_import_kwh[i] = max(net_kwh - bought_kwh, 0.0)
        flows.feed_in_kwh[i] = max(-net_kwh - pv_sold_kwh, 0.0) - curtailed_kwh
        fed_in_kwh = add(fed_in_kwh, flows.feed_in_kwh[i])
    now.any_feed_in = fed_in_kwh > 0


@kernel
def track_peaks(metered_kwh: PerHome, peak_import_kwh: PerHome, peak_export_kwh: PerHome) -> None:
    for i in range(len(metered_kwh)):
        peak_import_kwh[i] = higher(peak_import_kwh[i], metered_kwh[i])
        peak_export_kwh[i] = higher(peak_export_kwh[i], -metered_kwh[i])


@kernel
def track_demand(now: Now, in_window: Flags, metered_kwh: PerHome, demand_kwh: Floats) -> None:
    """Each home's highest import in each demand window. `in_window` is periods by windows."""
    for window in range(len(demand_kwh)):
        if in_window[now.period, window]:
            peak_kwh = demand_kwh[window]
            for i in range(len(metered_kwh)):
                peak_kwh[i] = higher(peak_kwh[i], metered_kwh[i])


@kernel
def track_coincident_demand(
    now: Now,
    in_window: Flags,
    all_imports_kwh: Floats,
    all_feed_in_kwh: Floats,
    highest_kwh: Floats,
    metered_kwh: PerHome,
    demand_kwh: Floats,
) -> None:
    """The same where only the interval of the neighbourhood's highest net import counts."""
    at = now.done % len(all_imports_kwh)  # a price taker's log is of one year
    together_kwh = all_imports_kwh[at] - all_feed_in_kwh[at]
    for window in range(len(demand_kwh)):
        if in_window[now.period, window] and together_kwh > highest_kwh[window]:
            highest_kwh[window] = together_kwh
            for i in range(len(metered_kwh)):
                demand_kwh[window, i] = max(metered_kwh[i], 0.0)


@kernel
def record_meters(now: Now, first: int, rows: Integers, metered_kwh: Floats, recorded_kwh: Floats) -> None:
    """Keep some homes' readings, in a table whose first row is the interval `first`."""
    for place in range(len(rows) if now.done - first < len(recorded_kwh) else 0):
        recorded_kwh[now.done - first, place] = metered_kwh[rows[place]]


@kernel
def recall_price(now: Now, price: Floats, recent_prices: Floats) -> None:
    recent_prices[now.done % len(recent_prices)] = price[now.done]
