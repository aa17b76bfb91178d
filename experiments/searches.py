"""Questions whose answer is one setting. Each is a coarse grid, refined where the answer lies.

A grid, unlike bisection, does not assume that a figure only rises or falls; it can miss what lies between steps.

`peerwatt search` : finds
-------------------------
`margin` : the trader's margin with the highest discounted profit, what it costs households against no margin, and the
    lowest and highest margins that break even, if the trader has costs
`fee`, `keys` : a community's membership fee and static keys
`local-charge` : the smallest `market.local_charge_factor` that gives the distribution network its revenue with no
    market at its listed rates, and the volume then traded; none, if under 1 % of trade survives
`fixed-charge` : the same for `tariffs.network_access_factor`
`feed-in` : the `tariffs.feed_in_factor` below which trading takes off: it reaches half its volume with no feed-in
    tariff

The answer has the `key`, its `value` (null if none was found) and that run's `summary`. `margin` adds
`cost_to_households` and `break_even`, the two charges `revenue_with_no_market` and, with a value, `traded_gwh`, and
`feed-in` adds `traded_gwh_with_none`.

`fee` adds `break_even`. For `keys`, `value` has each member's key, beside `shared_kwh`, `given_shared_kwh` and
`dynamic_shared_kwh`. Those keys are exact to a millionth, for the whole run, unless storage trades or members decide
whether to join; then they are close.

`fee` makes about 50 runs. Each of the other four runs a grid on one seed and refines it to 0.005, in 15 to 35 runs,
none of them made twice; it can miss what lies between the first steps.
"""

import functools
import os
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError, suggestion
from peerwatt.environment.scenario import Scenario, ScenarioLike, by_year
from peerwatt.experiments.best_keys import homes_with_best_keys
from peerwatt.experiments.journal import Journal
from peerwatt.experiments.outcomes import Outcome
from peerwatt.results.currency import Currency
from peerwatt.results.export import write_table
from peerwatt.results.wording import energy, payers

_PRECISION = 0.005
_FACTORS = (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10)
_LEAST_TRADE = 0.01  # of the most at any charge: less is a dead market
_MOST_FEE = 1_000_000
_HOMES_FILE = "homes-with-keys.csv"


@dataclass(eq=False, kw_only=True)
class Search:
    """The setting that answers a question. Money is in year-1 prices, over the whole run.

    Attributes
    ----------
    answer : the `key`, its `value` (None if there is none), that run's `summary`, and the question's own figures.
    words : the answer in sentences.
    table : a row for each run made, with the key's value and the summary.
    """

    answer: dict[str, Any]
    words: str
    table: pd.DataFrame


def _check_unchanging(scenario: Scenario, *keys: str) -> None:
    for key in (changed for _, changed, _ in scenario["changes"] if changed in keys):
        raise InputError(f"the scenario changes {key} over time, and the search is for one value; remove the change")


class _Trials:
    """Runs of one scenario with one key changed."""

    def __init__(self, scenario: Scenario, key: str, journal: Journal, grid: Iterable[float], digits: int = 6) -> None:
        self.scenario, self.key, self._journal = scenario, key, journal
        _check_unchanging(scenario, key)
        self.precision, self._digits = _PRECISION, digits
        self.found: dict[float, Outcome] = {}
        self.run(grid)

    def run(self, values: Iterable[float]) -> None:
        new = sorted({round(float(value), self._digits) for value in values} - set(self.found))
        for value, found in zip(
            new, self._journal.outcomes([Scenario(self.scenario, {self.key: value}) for value in new]), strict=True
        ):
            if "error" in found:
                raise InputError(f"the run with {self.key} = {value:g} failed: {found['error']}")
            self.found[value] = found

    def edge(self, holds: Callable[[Outcome], bool], *, lowest: bool) -> float | None:
        """The lowest or highest value at which something holds."""
        while True:
            values = sorted(self.found, reverse=not lowest)
            place = next((place for place, value in enumerate(values) if holds(self.found[value])), None)
            if not place or abs(values[place] - values[place - 1]) <= self.precision:
                return None if place is None else values[place]
            self.run(np.linspace(values[place - 1], values[place], 4))

    def best(self, measure: str) -> float:
        while True:
            values = sorted(self.found)
            place = int(np.argmax([self.found[value][measure] for value in values]))
            around = values[max(place - 1, 0) : place + 2]
            if np.diff(around).max() <= self.precision:
                return values[place]
            self.run((np.array(around) + values[place]) / 2)

    def result(self, value: float | None, words: str, **more: Any) -> Search:
        table = pd.DataFrame([{self.key: tried} | self.found[tried] for tried in sorted(self.found)])
        summary = None if value is None else self.found[value]
        return Search(answer={"key": self.key, "value": value, **more, "summary": summary}, words=words, table=table)


def _margin(scenario: Scenario, journal: Journal) -> Search:
    trials, worth = (
        _Trials(scenario, "market.trader_margin", journal, np.linspace(0, 1, 11)),
        "trader_profit_present_value",
    )
    best = trials.best(worth)
    ends = [trials.edge(lambda found: found[worth] >= -1e-6, lowest=lowest) for lowest in (True, False)]
    found, cost = trials.found[best], trials.found[best]["household_cost"] - trials.found[0]["household_cost"]
    money = Currency.of(scenario).amount
    words = (
        f"A margin of {best:.3f} of the price earns the trader most: a discounted profit of {money(found[worth])}. "
        f"{payers(found).capitalize()} pay {money(cost)} more than with no margin, undiscounted.\n"
    )
    if not found["trader_cost"]:
        words += "The scenario gives the trader no costs, such as trader.fixed_cost, so that is all revenue."
    else:
        words += f"At its lowest point the trader is {money(found['trader_cash_hole'])} out of pocket. "
        words += (
            "No margin breaks even." if ends[0] is None else f"Margins from {ends[0]:.3f} to {ends[1]:.3f} break even."
        )
    return trials.result(best, words, cost_to_households=cost, break_even=None if ends[0] is None else ends)


def _fee(scenario: Scenario, journal: Journal) -> Search:
    """A higher fee earns more from each member, and fewer join."""
    decide = any(settings["trader.join_above"] is not None for settings in by_year(scenario))
    scenario = scenario if decide else Scenario(scenario, {"trader.join_above": 0})
    trials, worth = _Trials(scenario, "trader.membership_fee", journal, [0], digits=2), "trader_profit_present_value"
    free = trials.found[0]
    step = max(free["household_gain"] / max(free["homes"] + free["businesses"], 1) / free["years"] / 8, 0.25)
    trials.precision = step / 20
    trials.run(step * np.arange(1, 13))
    while trials.found[top := max(trials.found)]["membership_fees"] and top < _MOST_FEE:  # a large member still pays
        trials.run([1.4 * top, 2 * top])
    best = trials.best(worth)
    trials.precision = 0.011  # a cent
    least = trials.edge(lambda found: found[worth] >= -1e-6, lowest=True)
    money = Currency.of(scenario).amount

    def outcome(fee: float) -> str:
        found = trials.found[fee]
        return f"{found['members_at_end']:,} of {found['homes'] + found['businesses']:,} are then members at the end"

    words = "" if decide else "Homes and businesses were taken to join if they gain more than the fee.\n"
    words += (
        f"A fee of {money(best, 2)} a year earns the trader most: a discounted profit of "
        f"{money(trials.found[best][worth])}. {outcome(best)}."
    )
    if free["trader_cost"] or trials.found[best]["trader_cost"]:
        covering = "" if least is None else f"The lowest fee that breaks even is {money(least, 2)}; {outcome(least)}."
        words += f"\n{covering or 'No fee breaks even.'}"
        if least is not None and (short := -trials.found[least]["trader_profit"]) >= 0.01:
            words += (
                "\nThat is discounted, with the fee growing like electricity prices. "
                f"In year-1 money the trader is then {money(short, 2)} short over the run."
            )
    return trials.result(best, words, break_even=least)


def _keys(scenario: Scenario, journal: Journal) -> Search:
    """The best static keys, beside the scenario's own and a dynamic key."""
    _check_unchanging(scenario, "market.mechanism", "market.sharing_key_series")
    static = Scenario(scenario, {"market.mechanism": "static-key"})

    def outcome(each: Scenario) -> Outcome:
        if "error" in (found := journal.outcomes([each])[0]):
            raise InputError(found["error"])
        return found

    homes = homes_with_best_keys(scenario)
    found = {"given": outcome(static), "dynamic": outcome(Scenario(scenario, {"market.mechanism": "dynamic-key"}))}
    with tempfile.TemporaryDirectory() as folder:
        write_table(table := Path(journal.folder or folder, _HOMES_FILE), homes)
        found["best"] = outcome(Scenario(static, {"population.table": table, "market.sharing_key_series": None}))

    keys = {str(name): float(key) for name, key in zip(homes.home, homes.sharing_key, strict=True) if key >= 0}
    best, given, dynamic = (found[name]["shared_kwh"] for name in ("best", "given", "dynamic"))
    words = (
        f"The best static keys share {best:,.0f} kWh. The scenario's own share {given:,.0f} kWh, "
        f"and a dynamic key {dynamic:,.0f} kWh.\n"
    )
    if best < given * (1 - 1e-5):
        words += "Its own do better, since they change with time, or change who joins or how storage runs.\n"
    words += f"They are in {table}, for population.table." if journal.folder else "For them as a table, add --out DIR."
    answer = {"key": "sharing_key", "value": keys, "shared_kwh": best, "given_shared_kwh": given}
    answer |= {"dynamic_shared_kwh": dynamic, "summary": found["best"]}
    return Search(answer=answer, words=words, table=pd.DataFrame([{"keys": name} | found[name] for name in found]))


def _whole(scenario: Scenario, journal: Journal, key: str, name: str) -> Search:
    """The smallest charge at which the network gets what it would with no market, under its tariff as listed."""
    trials = _Trials(scenario, key, journal, _FACTORS)  # first, since the next two runs are usually among these
    own = _Trials(scenario, key, journal, [scenario[key]]).found.popitem()[1]
    levers = {f"tariffs.network_{lever}_factor": 1 for lever in ("energy", "demand", "access")}
    listed = Scenario(scenario, levers | {"tariffs.export_charge": 0})
    before = _Trials(listed, key, journal, [listed[key]]).found.popitem()[1]
    target = before["distribution_revenue"] - before["distribution_gain"]
    least_gwh = _LEAST_TRADE * max(found["traded_gwh"] for found in trials.found.values())
    value = trials.edge(lambda found: found["distribution_revenue"] >= target - 0.005, lowest=True)
    if value is None or trials.found[value]["traded_gwh"] <= least_gwh:
        words = (
            f"No {name} up to {_FACTORS[-1]} times the listed rate keeps the network whole with trade still going on."
        )
        return trials.result(None, words, revenue_with_no_market=target)
    traded_gwh, money = trials.found[value]["traded_gwh"], Currency.of(scenario).amount
    words = (
        f"With no market and at its listed rates, the distribution network gets {money(target)}.\n"
        f"The smallest {name} that keeps that revenue is {value:.3f} times the listed rate ({key})."
    )
    if traded_gwh != own["traded_gwh"]:
        words += f" {energy(traded_gwh)} are then traded, against {energy(own['traded_gwh'])} in the scenario."
    return trials.result(value, words, revenue_with_no_market=target, traded_gwh=traded_gwh)


def _feed_in(scenario: Scenario, journal: Journal) -> Search:
    trials = _Trials(scenario, "tariffs.feed_in_factor", journal, _FACTORS)
    most_gwh = trials.found[0]["traded_gwh"]
    value = trials.edge(lambda found: found["traded_gwh"] >= most_gwh / 2, lowest=False) if most_gwh else None
    if value is None or value == _FACTORS[-1]:
        words = (
            f"Even at {_FACTORS[-1]} times the plans' feed-in tariffs, trade is at least half of what it is with none."
            if most_gwh
            else "Nothing trades, even with no feed-in tariff."
        )
        return trials.result(None, words, traded_gwh_with_none=most_gwh)
    words = (
        f"Trading takes off below {value:.3f} times the plans' feed-in tariffs: from there down it is at least half of "
        f"the {energy(most_gwh)} traded with no feed-in tariff."
    )
    return trials.result(value, words, traded_gwh_with_none=most_gwh)


_QUESTIONS: dict[str, Callable[[Scenario, Journal], Search]] = {
    "margin": _margin,
    "fee": _fee,
    "keys": _keys,
    "local-charge": functools.partial(_whole, key="market.local_charge_factor", name="local charge"),
    "fixed-charge": functools.partial(_whole, key="tariffs.network_access_factor", name="daily access charge"),
    "feed-in": _feed_in,
}


def search(
    question: str,
    scenario: ScenarioLike = "B",
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Search:
    """Find the value of one key, or a community's static keys, on the scenario's own seed.

    Parameters
    ----------
    question : `margin`, for the trader's most profitable share of the price; `local-charge` or `fixed-charge`, for the
        least multiple of that rate that keeps the network whole; or `feed-in`, for the multiple of the feed-in tariffs
        below which trade takes off; `fee`, for the most profitable membership fee and the least that covers the
        trader's costs; or `keys`, for the static keys that share most.
    scenario : a `Scenario`, a TOML file or a case letter.
    out, workers, scheduler, progress : as for `sweep`.
    """
    if question not in _QUESTIONS:
        raise InputError(f"the question is {question!r}; {suggestion(question, _QUESTIONS)}")
    if all(settings["market.mechanism"] == "none" for settings in by_year(Scenario(scenario))):
        raise InputError("market.mechanism is 'none'; a search needs a market")
    with Journal(out, workers, scheduler, progress) as journal:
        found = _QUESTIONS[question](Scenario(scenario), journal)
    if out is not None:
        write_table(Path(out, f"{question}.parquet"), found.table)
    return found
