"""Where an interval's time goes, and whether each loop over homes uses vector instructions.

    python benchmarks/loops.py

Exits 1 if a loop that should use them does not.
"""

import os
import tempfile

os.environ["PEERWATT_CACHE"] = (cache := tempfile.TemporaryDirectory()).name  # cached code cannot be inspected

import re
import sys
import timeit
from collections import Counter

import numba

import peerwatt
from peerwatt.agents.engine import alone, booking, loop, proposing, settling
from peerwatt.market.auction import double_auction

CALLS = 200


def microseconds(function, arguments):
    @numba.njit(_nrt=False)
    def repeat(arguments, calls):
        for _ in range(calls):
            function(*arguments)

    def seconds(calls):
        return min(timeit.repeat(lambda: repeat(arguments, calls), number=1, repeat=50))

    return (seconds(CALLS) - seconds(0)) / CALLS * 1e6  # less the time that numba takes to type the arguments


def main():
    model = peerwatt.MarketModel()
    model.advance(10 * 8760 + 14 * 24 + 16)  # to a summer afternoon's peak, with PV and batteries selling
    homes, profiles = model._homes, model._profiles
    state, terms, desk, row = homes.state, homes.terms, homes.desk, homes.log[homes.done]
    proposing.propose(state, terms, profiles, homes.log)
    loop.clear_built_in(state, terms, desk, 0)
    flows, batteries, prices, trades, tally = state.flows, state.batteries, state.prices, state.trades, state.tally
    each = flows, batteries, prices, state.homes, profiles.pv_kwh[profiles.pv_row[homes.done % 8760]]
    steps = {  # each with whether it can use vector instructions: adding into pools cannot
        "propose": (proposing._propose_each, (*each, terms.fees, terms.sell_margin, 0.2, row), True),
        "write the book": (booking.write_orders, (state, terms, desk, 0), False),
        "clear": (double_auction, (*booking.in_use_from_python(desk, state.cursor["orders"][0]), 0.0), True),
        "share out the fills": (booking._share_each, (trades, state.homes, flows.net_kwh, desk.fills_per_kwh), True),
        "settle with peers": (settling._settle_with_peers, (trades, prices, terms.fees, tally, row), True),
        "settle with retailers": (
            settling._settle_each,
            (flows, trades, batteries, prices, tally, row, True, False),
            True,
        ),
        "all of it, with no market": (alone._serve_each, (*each, tally, row), True),
    }
    missed = False
    print("| step | microseconds | doubles at once |\n|---|--:|--:|")
    for name, (function, arguments, should) in steps.items():
        taken, code = microseconds(function, arguments), "".join(function.inspect_llvm().values())
        widths = Counter(map(int, re.findall(r"f(?:add|sub|mul|div) [a-z ]*<(\d+) x double>", code)))
        width = max((width for width, count in widths.items() if count >= 4), default=1)  # a stray one proves nothing
        print(f"| {name} | {taken:.1f} | {width if should else ''} |", flush=True)
        missed |= should and width == 1
    return missed


if __name__ == "__main__":
    sys.exit(main())
