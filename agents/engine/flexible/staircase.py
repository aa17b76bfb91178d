"""What stored energy is worth, and the best thing to do with it: the optimum of a linear program, without a solver.

The worth of each further kWh in a store falls with its level, in steps. A staircase is an array of two columns. Its
first row has the least level from which all later needs can be met, and the number of steps. Each further row has the
level at which a step ends, and the worth of a kWh on it.

What a store can do in an interval is a list of choices, from charging at full power down to discharging at full
power. Each has a size and a price, both for kWh of the level.
"""

from peerwatt.agents.engine.flexible.connection import Connection
from peerwatt.agents.engine.flexible.stores import Terms
from peerwatt.core.compiled import Floats, compiled, inlined

MOST_STEPS = 24  # beyond which the nearest in worth are joined
MOST_CHOICES = 7
TINY = 1e-11  # kWh, or dollars a kWh
# At an equal worth a home stores its PV and serves its load, and neither buys nor exports: a forecast may be wrong.
SELF_USE_BONUS = 1e-7


@inlined
def list_choices(terms: Terms, at: Connection, bonus: float, choices: Floats) -> int:
    """Returns their number. `bonus` is added to the price of imports, and taken off that of exports."""
    buy, sell = at.buy_price + bonus, at.sell_price - bonus
    count = 0
    if at.most_in_kwh > 0:
        top, bottom = at.net_kwh + at.most_in_kwh, at.net_kwh
        size, price = terms.in_yield, 1 / terms.in_yield
        dearer = buy + abs(buy) * at.markup
        count = _add(choices, count, size * (top - max(bottom, at.cap_kwh)), price * (dearer + at.demand_price))
        count = _add(choices, count, size * (min(top, at.cap_kwh) - max(bottom, 0.0)), price * dearer)
        if bottom < 0:
            count = _add(choices, count, size * (min(top, 0.0) - max(bottom, -at.export_kwh)), price * sell)
            count = _add(choices, count, size * (min(top, -at.export_kwh) - bottom), price * -2 * bonus)
    if at.most_out_kwh > 0:
        top, bottom = at.net_kwh, at.net_kwh - at.most_out_kwh
        size, price, wear = 1 / terms.out_yield, terms.out_yield, terms.wear_price
        count = _add(choices, count, size * (top - max(bottom, at.cap_kwh)), price * (buy + at.demand_price) - wear)
        count = _add(choices, count, size * (min(top, at.cap_kwh) - max(bottom, 0.0)), price * buy - wear)
        count = _add(choices, count, size * (min(top, 0.0) - bottom), price * sell - wear)
    return count


@inlined
def _add(choices: Floats, count: int, size_kwh: float, price: float) -> int:
    # Always written, and kept only if it has a size, which spares a branch that is hard to predict.
    choices[count, 0] = size_kwh
    choices[count, 1] = price
    return count + (size_kwh > TINY)


@inlined
def is_convex(at: Connection) -> bool:
    """Whether choices come in falling order of price. They may not if exporting pays more than importing costs."""
    return at.sell_price <= at.buy_price


@compiled
def even_out(choices: Floats, count: int) -> int:
    """Pool choices that are out of order at their mean price, so that no plan counts on importing while it exports."""
    kept = 0
    for choice in range(count):
        size_kwh, price = choices[choice, 0], choices[choice, 1]
        while kept and price > choices[kept - 1, 1]:
            kept -= 1
            price = (price * size_kwh + choices[kept, 1] * choices[kept, 0]) / (size_kwh + choices[kept, 0])
            size_kwh += choices[kept, 0]
        choices[kept, 0], choices[kept, 1] = size_kwh, price
        kept += 1
    return kept


@inlined
def start_stairs(stairs: Floats, least_kwh: float, most_kwh: float, worth: float) -> None:
    """One step, for the end of the horizon."""
    stairs[0, 0], stairs[0, 1] = least_kwh, 1
    stairs[1, 0], stairs[1, 1] = most_kwh, worth


@inlined
def step_back(
    later: Floats, choices: Floats, choice_count: int, terms: Terms, at: Connection, before: Terms, stairs: Floats
) -> None:
    """From the staircase at an interval's end to that at its start, by merging the interval's choices in by price."""
    stretch = 1 / terms.keeps
    level = (later[0, 0] - at.most_in_kwh * terms.in_yield + terms.draw_kwh) * stretch
    top = before.most_kwh
    stairs[0, 0] = reached = min(max(level, before.least_kwh), top)
    step_count, step, choice, count = int(later[0, 1]), 1, 0, 0
    last_worth = 1e300
    while reached < top - TINY:
        if step <= step_count and (choice == choice_count or later[step, 1] >= choices[choice, 1]):
            size_kwh, worth = later[step, 0] - later[step - 1, 0], later[step, 1] * terms.keeps
            step += 1
        elif choice < choice_count:
            size_kwh, worth = choices[choice, 0], choices[choice, 1] * terms.keeps
            choice += 1
        else:  # more than can be used
            size_kwh, worth = 1e300, min(last_worth, 0.0)
        level += size_kwh * stretch
        if level > reached + TINY:
            count += last_worth - worth > TINY
            stairs[count, 0] = reached = min(level, top)
            stairs[count, 1] = last_worth = worth
    stairs[0, 1] = count
    if count > MOST_STEPS:
        _join_steps(stairs)


@compiled
def _join_steps(stairs: Floats) -> None:
    for count in range(int(stairs[0, 1]), MOST_STEPS, -1):
        first = 1
        for step in range(2, count):
            if stairs[step, 1] - stairs[step + 1, 1] < stairs[first, 1] - stairs[first + 1, 1]:
                first = step
        share = (stairs[first, 0] - stairs[first - 1, 0]) / (stairs[first + 1, 0] - stairs[first - 1, 0])
        stairs[first + 1, 1] += share * (stairs[first, 1] - stairs[first + 1, 1])
        for step in range(first, count):
            stairs[step, 0], stairs[step, 1] = stairs[step + 1, 0], stairs[step + 1, 1]
    stairs[0, 1] = MOST_STEPS


@inlined
def best_level(stairs: Floats, choices: Floats, choice_count: int, lowest_kwh: float, convex: bool) -> float:
    """Climb from the lowest level within reach, and return that at which worth less cost was highest."""
    level = best = lowest_kwh
    gain = best_gain = 0.0
    step_count, step = int(stairs[0, 1]), 1
    for choice in range(choice_count - 1, -1, -1):
        end, price = level + choices[choice, 0], choices[choice, 1]
        if level < stairs[0, 0]:  # a need is met whatever the price
            level = best = min(end, stairs[0, 0])
        while level < end:
            while step <= step_count and stairs[step, 0] <= level:
                step += 1
            if step > step_count or (convex and stairs[step, 1] <= price):
                return best
            reached = min(end, stairs[step, 0])
            gain += (stairs[step, 1] - price) * (reached - level)
            level = reached
            if gain > best_gain:
                best, best_gain = level, gain
    return best
