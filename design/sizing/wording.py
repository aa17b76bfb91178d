"""A sizing in words and cells, wherever it is shown."""

from typing import Any

import pandas as pd

from peerwatt.design.questions import Block, SizeQuestions
from peerwatt.design.sizing.study import Sizing
from peerwatt.results.currency import Currency
from peerwatt.results.wording import number, plural


def blocks(found: Sizing, asked: SizeQuestions) -> list[Block]:
    figures, money = found.summary, Currency.of(found.scenario)
    return [
        f"{figures['meter']} uses {figures['load_kwh']:,.0f} kWh a year, and a kW of PV yields "
        f"{figures['pv_kwh_per_kw']:,.0f} kWh. Imports cost {money.price(asked.retail_price, 1)} and feed-in earns "
        f"{money.price(asked.feed_in_price, 1)}. PV costs {money.amount(asked.pv_price_per_kw)} a kW, and a battery "
        f"{money.amount(asked.battery_price_per_kwh)} a kWh.",
        _verdict(found, money),
        f"A year with {found.summary['pv_kw']:,.1f} kW of PV. Savings and NPV are against no PV and no battery:",
        [["battery, kWh", "import, kWh", "feed-in, kWh", "full cycles", "saving a year", "NPV"]]
        + [
            [f"{row['battery_kwh']:,g}"]
            + [f"{row[name]:,.0f}" for name in ("retail_import_kwh", "feed_in_kwh")]
            + [f"{row['full_cycles']:,.0f}" if row["battery_kwh"] else "-"]
            + [money.amount(row["saving_per_year"]), money.amount(row["npv"])]
            for row in figures["batteries"]
        ],
        _off_grid(figures, money),
        *_budgets(figures, money),
        "When to buy storage rather than more PV, by n-estimation, a rule that counts a battery's full cycles:",
        [["prices", "from PV of, kW", "until, kW", "battery by then, kWh"]]
        + [
            [row["case"], "never" if row["start_pv_kw"] is None else number(row["start_pv_kw"], 1)]
            + [number(row[name], 1) for name in ("stop_pv_kw", "stop_battery_kwh")]
            for row in figures["sensitivity"]
        ],
    ]


def _verdict(found: Sizing, money: Currency) -> str:
    best = found.summary["best_battery"]
    life = plural(found.scenario["design.years"], "year")
    span = f"over {life}, even with nothing ageing or replaced"
    if not found.summary["anything_pays"]:
        return f"Nothing pays: no PV or battery earns back its cost {span}."
    beside = f"Beside {found.summary['pv_kw']:,.1f} kW of PV"
    if not best["battery_kwh"]:
        return f"{beside} no battery earns back its cost {span}."
    gain = money.amount(best["npv"] - found.summary["batteries"][0]["npv"])
    return (
        f"{beside} a battery of {best['battery_kwh']:,.1f} kWh pays best, adding {gain} to the net present value "
        f"(NPV) over {life}, if nothing ages or is replaced."
    )


def _off_grid(figures: dict[str, Any], money: Currency) -> str:
    words = []
    if dip := figures["deepest_dip"]:
        last = pd.Timestamp(dip["end"]) - pd.Timedelta(minutes=1)  # midnight belongs to the day that it ends
        start, end = (f"{time.day} {time:%B}" for time in (pd.Timestamp(dip["start"]), last))
        words.append(
            f"The deepest dip, in which load runs ahead of PV, is {number(dip['capacity_kwh'], 1)} kWh, "
            f"from {start} to {end}."
        )
    if not (system := figures["off_grid"]):
        return " ".join([*words, "No system can leave the grid, since the battery's power is too low."])
    if (kwh := figures["off_grid_battery_kwh"]) is None:
        words.append("This is too little PV to leave the grid.")
    else:
        words.append(f"With this PV, leaving the grid for good takes a battery of {number(kwh, 1)} kWh.")
    sizes = f"{system['pv_kw']:,.1f} kW with {system['battery_kwh']:,.1f} kWh"
    return " ".join([*words, f"The cheapest system that needs no grid is {sizes}, for {money.amount(system['cost'])}."])


def _budgets(figures: dict[str, Any], money: Currency) -> list[Block]:
    def sizes(row: dict[str, float], method: str = "") -> str:
        return f"{row[f'{method}pv_kw']:,.1f} kW, {row[f'{method}battery_kwh']:,.1f} kWh"

    split = figures["split"]
    cells = [["budget", "by search", "saves a year", "payback, years", "NPV", "by n-estimation", "saves a year"]]
    for row in [split] if split else figures["budgets"][1::2]:
        searched = sizes(row), money.amount(row["saving_per_year"])
        returns = number(row["payback_years"], 1), money.amount(row["npv"])
        estimated = sizes(row, "estimated_"), money.amount(row["estimated_saving_per_year"])
        cells.append([money.amount(row["budget"]), *searched, *returns, *estimated])
    if not split:
        return ["The best split of a budget between PV (kW) and battery (kWh):", cells]
    band = f"Any battery from {split['least_kwh_99']:,.1f} to {split['most_kwh_99']:,.1f} kWh saves within 1 % of that."
    return ["The best split of the budget between PV (kW) and battery (kWh):", cells, band]
