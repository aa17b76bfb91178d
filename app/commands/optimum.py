"""The command that sets the market beside a central planner."""

import textwrap
from argparse import Namespace

import peerwatt
from peerwatt.commands.options import Declare, add_scenario
from peerwatt.environment.scenario import Scenario
from peerwatt.terminal import Answer, counting

_ROWS = {
    "no_market_cost": "with no market",
    "market_cost": "with the market",
    "fees_cost": "  less the trader's fees",
    "behaviour_cost": "  less behaviour: bids' margins, and devices that do not plan",
    "foresight_cost": "  less foresight: going by forecasts",
    "coordination_cost": "  less coordination: each home planning alone, and the mechanism",
    "optimum_cost": "under the planner",
}


def declare(command: Declare) -> None:
    add_scenario(command("optimum", "find what a central planner would pay, and what share the market gets", _optimum))


def _optimum(options: Namespace) -> Answer:
    scenario = Scenario(options.scenario, dict(options.set))
    from peerwatt import text
    from peerwatt.results.currency import Currency
    from peerwatt.results.wording import generated_lines

    with counting("step") as progress:
        found = peerwatt.optimum(scenario, progress=progress)
    money = Currency.of(scenario).amount
    rows = [
        ["all bills and wear", "year 1"],
        *([label, money(getattr(found, name))] for name, label in _ROWS.items()),
    ]
    traded = f"Peers trade {found.market_traded_kwh:,.0f} kWh, and {found.optimum_traded_kwh:,.0f} under the planner."
    lines = [textwrap.fill(found.words, 110), "", text.columns(rows), "", traded, *generated_lines(found.generated)]
    return found.summary, text.with_notes(lines, found.notes)
