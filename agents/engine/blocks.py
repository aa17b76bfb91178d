"""Block rates. A home bids by the block that it is in, and only what it buys from its retailer fills the blocks."""

from peerwatt.agents.engine.state import Now
from peerwatt.core.compiled import Floats, PerHome, PlacePerHome, kernel
from peerwatt.environment.tariffs.rates import Blocks


@kernel
def find_blocks(
    now: Now, per_day: int, blocks: Blocks, plan: PlacePerHome, bought_kwh: PerHome, column: PlacePerHome
) -> None:
    """Give each home the column of the block that its next kWh falls in."""
    day, within_day = divmod(now.interval, per_day)
    for i in range(len(plan)):
        if within_day == 0 and blocks.restart[day, plan[i]]:
            bought_kwh[i] = 0.0
        block = plan[i]
        while bought_kwh[i] >= blocks.end_kwh[block]:
            block = blocks.following[block]
        if block != column[i]:
            column[i] = block
            now.new_prices = True


@kernel
def fill_blocks(
    now: Now,
    blocks: Blocks,
    retail: Floats,
    column: PlacePerHome,
    imported_kwh: PerHome,
    bought_kwh: PerHome,
    month_cost: PerHome,
    log: Floats,
) -> None:
    """Add the interval's imports to the count. Those that ran into another block pay the difference to its rate."""
    rates = retail[now.period]
    for i in range(len(column)):
        bought_kwh[i] += imported_kwh[i]
        block = column[i]
        while bought_kwh[i] > blocks.end_kwh[block]:
            following = blocks.following[block]
            cost = (bought_kwh[i] - blocks.end_kwh[block]) * (rates[following] - rates[block])
            month_cost[i] += cost
            log[now.done] += cost
            block = following
