"""Rates that depend on how much has passed the meter: blocks, stepped feed-in, export allowances and net metering.

A home bids by the block that it is in, and only what it buys from its retailer, or feeds in, fills the blocks.
"""

from collections.abc import Iterator
from typing import NamedTuple

from peerwatt.agents.engine.state import Now, State, count_money, zeros
from peerwatt.core.compiled import Floats, PerHome, PlacePerHome, kernel
from peerwatt.core.steps import Step
from peerwatt.environment.tariffs.rates import Blocks, Netting

# By component of the tariff: the charge, and the name under which its count is remembered.
STEPPED = {
    "retail": ("retail_cost", "block_kwh"),
    "feed_in": ("feed_in_credit", "feed_in_block_kwh"),
    "export_charge": ("export_charge", "allowance_kwh"),
}


class _Netted(NamedTuple):
    """The latest interval. Under net metering the first two may be negative."""

    billed_kwh: PerHome
    credited_kwh: PerHome
    more_billed_kwh: PerHome  # than was imported
    more_credited_kwh: PerHome  # than was fed in


def counts(state: State) -> dict[str, Floats]:
    """The running totals of kWh that the year's tariffs need, by component."""
    tariffs = state.rules.tariffs
    found = {name: state.remember(STEPPED[name][1], state.count) for name in ("retail", *tariffs.steps)}
    if tariffs.netting:
        windows = int(tariffs.netting.window.max()) + 1
        found["net"] = state.remember(f"net_kwh in {windows} windows", windows * state.count)
    return found


def find_columns(state: State) -> Iterator[Step]:
    """Each count in turn moves a home on from its plan's first column."""
    steps, counted_kwh, start = state.rules.tariffs.steps, counts(state), state.plan
    for turn, (name, blocks) in enumerate(steps.items(), 1):
        column = state.column if turn == len(steps) else state.plan.copy()
        yield Step(_find_blocks, state.now, state.year.per_day, blocks, start, counted_kwh[name], column)
        start = column


def reprice(state: State, imported_kwh: Floats) -> Iterator[Step]:
    """Once the interval's flows have been charged at the rates of the columns in which they began."""
    tariffs, counted_kwh, per_day = state.rules.tariffs, counts(state), state.year.per_day
    fed_in_kwh = state.flows.feed_in_kwh
    flows = {"retail": imported_kwh, "feed_in": fed_in_kwh, "export_charge": fed_in_kwh}
    if tariffs.netting:
        netted = zeros(_Netted, state.count)
        homes = state.plan, imported_kwh, fed_in_kwh, counted_kwh["net"].reshape(-1, state.count)
        yield Step(_net_meter, state.now, per_day, tariffs.netting, *homes, netted)
        yield add_to_charge(state, "retail_cost", netted.more_billed_kwh, "retail_cost")
        yield add_to_charge(state, "feed_in_credit", netted.more_credited_kwh, "feed_in_credit")
        flows |= {"retail": netted.billed_kwh, "feed_in": netted.credited_kwh}
    for name, blocks in tariffs.steps.items():
        charge, _ = STEPPED[name]
        homes = state.column, flows[name], counted_kwh[name], state.totals[charge]
        yield Step(_fill_blocks, state.now, per_day, blocks, state.rules.rates[charge], *homes, state.log[charge])


def add_to_charge(state: State, charge: str, kwh: Floats, rate: str) -> Step:
    return Step(count_money, state.now, kwh, state.rate(rate), state.totals[charge], state.log[charge])


@kernel
def _find_blocks(
    now: Now, per_day: int, blocks: Blocks, start: PlacePerHome, counted_kwh: PerHome, column: PlacePerHome
) -> None:
    """Give each home the column of the block that its next kWh falls in."""
    day, within_day = divmod(now.interval, per_day)
    for i in range(len(start)):
        block = start[i]
        if within_day == 0 and blocks.restart[day, block]:
            counted_kwh[i] = 0.0
        while counted_kwh[i] >= blocks.end_kwh[block, day]:
            block = blocks.following[block]
        if block != column[i]:
            column[i] = block
            now.new_prices = True


@kernel
def _fill_blocks(
    now: Now,
    per_day: int,
    blocks: Blocks,
    rates_by_period: Floats,
    column: PlacePerHome,
    kwh: PerHome,
    counted_kwh: PerHome,
    month_cost: PerHome,
    log: Floats,
) -> None:
    """Add the interval's kWh to the count. Those that ran into another block pay the difference to its rate."""
    rates, day = rates_by_period[now.period], now.interval // per_day
    for i in range(len(column)):
        block = column[i]
        if not blocks.counts[now.period, block]:
            continue
        counted_kwh[i] += kwh[i]
        cost = 0.0
        while counted_kwh[i] > blocks.end_kwh[block, day]:
            following = blocks.following[block]
            cost += (counted_kwh[i] - blocks.end_kwh[block, day]) * (rates[following] - rates[block])
            block = following
        # Under net metering the count can fall, back into an earlier block.
        while blocks.previous[block] != block and counted_kwh[i] < blocks.end_kwh[blocks.previous[block], day]:
            previous = blocks.previous[block]
            cost += (counted_kwh[i] - blocks.end_kwh[previous, day]) * (rates[previous] - rates[block])
            block = previous
        month_cost[i] += cost
        log[now.done] += cost


@kernel
def _net_meter(
    now: Now,
    per_day: int,
    netting: Netting,
    plan: PlacePerHome,
    imported_kwh: PerHome,
    fed_in_kwh: PerHome,
    net_kwh: Floats,
    netted: _Netted,
) -> None:
    """`net_kwh` is windows by homes. What lies above zero is billed, and what lies below is a surplus."""
    day, within_day = divmod(now.interval, per_day)
    for i in range(len(plan)):
        billed_kwh, credited_kwh = imported_kwh[i], fed_in_kwh[i]
        window = netting.window[now.period, plan[i]]
        if within_day == 0 and netting.new_month[day]:
            for each in range(len(net_kwh)):
                net_kwh[each, i] = min(net_kwh[each, i], 0.0) if day and netting.carries[plan[i]] else 0.0
        if window >= 0:
            before_kwh = net_kwh[window, i]
            after_kwh = before_kwh + imported_kwh[i] - fed_in_kwh[i]
            net_kwh[window, i] = after_kwh
            billed_kwh = max(after_kwh, 0.0) - max(before_kwh, 0.0)
            credited_kwh = min(before_kwh, 0.0) - min(after_kwh, 0.0)
        netted.billed_kwh[i] = billed_kwh
        netted.credited_kwh[i] = credited_kwh
        netted.more_billed_kwh[i] = billed_kwh - imported_kwh[i]
        netted.more_credited_kwh[i] = credited_kwh - fed_in_kwh[i]
