"""Block rates. A home bids by the block that it is in, and only what it buys from its retailer fills the blocks."""

from typing import Any

from peerwatt.agents.engine.state import State, Terms, with_retailer
from peerwatt.core.compiled import Floats, compiled
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.tariffs.rates import Blocks


@compiled
def restarts(blocks: Blocks, plan: int, interval: int, per_day: int) -> bool:
    """Whether the count of imports starts again with this interval of the data year."""
    return interval % per_day == 0 and blocks.restart[interval // per_day, plan]


@compiled
def column_of(blocks: Blocks, plan: int, so_far_kwh: float) -> int:
    """The column of the block that the next kWh falls in."""
    column = plan
    while so_far_kwh >= blocks.end_kwh[column]:
        column = blocks.following[column]
    return column


@compiled
def step_cost(blocks: Blocks, rates: Floats, column: int, so_far_kwh: float) -> float:
    """What imports that have run past the end of their block cost beyond that block's rate."""
    cost = 0.0
    while so_far_kwh > blocks.end_kwh[column]:
        cost += (so_far_kwh - blocks.end_kwh[column]) * (rates[blocks.following[column]] - rates[column])
        column = blocks.following[column]
    return cost


@compiled
def find_blocks(state: State, terms: Terms, interval: int) -> bool:
    """Put each home in its block, and say whether any has moved."""
    homes, moved, per_day = state.homes, False, len(terms.period) // DAYS
    for i in range(len(homes.plan)):
        if restarts(terms.blocks, homes.plan[i], interval, per_day):
            homes.block_kwh[i] = 0.0
        column = column_of(terms.blocks, homes.plan[i], homes.block_kwh[i])
        moved |= column != homes.column[i]
        homes.column[i] = column
    return moved


@compiled
def count_blocks(state: State, terms: Terms, row: Any) -> None:
    """Add the interval's imports to the count, and bill those that crossed into another block at its rate."""
    homes, rates = state.homes, terms.table.retail[state.cursor[0].period]
    for i in range(len(homes.plan)):
        homes.block_kwh[i] += with_retailer(state.flows.net_kwh[i], state.trades.bought_kwh[i], 0.0)[0]
        cost = step_cost(terms.blocks, rates, homes.column[i], homes.block_kwh[i])
        state.tally.retail_cost[i] += cost
        row.retail_cost += cost
