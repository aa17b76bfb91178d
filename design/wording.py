"""A recommendation in words and rows, for the terminal and the page."""

from typing import TYPE_CHECKING

import pandas as pd

from peerwatt.results.currency import Currency
from peerwatt.results.wording import number, plural

if TYPE_CHECKING:
    from peerwatt.design.recommendation import Recommendation

_MEASURES = {
    "load_kwh": ("use, kWh a year", 0),
    "pv_kw": ("PV, kW", 1),
    "npv": ("net present value", 0),
    "mirr_real_pct": ("real MIRR, %", 1),
    "payback_years": ("payback, years", 1),
}


def system_words(row: pd.Series) -> str:
    parts = [f"{row.pv_kw:g} kW of PV"] if row.pv_kw else []
    if row.batteries:
        parts.append(f"{f'{row.batteries} of ' if row.batteries > 1 else ''}{row.battery} in mode {row.battery_mode}")
    return " and ".join(parts) or "No PV and no battery"


def _plan(row: pd.Series) -> str:
    return f"{row.retailer}/{row.network}"


def sentences(found: "Recommendation") -> list[str]:
    homes, money = found.homes, Currency.of(found.scenario)
    lines = _one(found, homes.iloc[0], money) if len(homes) == 1 else _many(homes, money)
    if "real_gain" in homes:
        who = "the home expects" if len(homes) == 1 else "the mean home expects"
        lines.append(
            f"As a price taker, {who} to gain {money.amount(homes.expected_gain.mean(), 2)} a year from trading. "
            f"Put into the market{'' if len(homes) == 1 else ' with the others'}, "
            f"it gains {money.amount(homes.real_gain.mean(), 2)}."
        )
    return lines + ([f"Generated, not measured: {', '.join(found.generated)}."] if found.generated else [])


def _one(found: "Recommendation", best: pd.Series, money: Currency) -> list[str]:
    years, where = found.scenario["design.years"], " in the market" if found.in_market else ""
    lines = [
        f"Meter {best.home} uses {best.load_kwh:,.0f} kWh a year. "
        f"With no PV its cheapest plan is {best.base_plan}, at {money.amount(best.base_bill)} a year."
    ]
    if not (best.pv_kw or best.batteries):
        gain = f", which is worth {money.amount(best.npv)} over {years} years" if best.npv >= 0.5 else ""
        lines.append(f"Nothing pays at these prices: install nothing, and take {_plan(best)}{where}{gain}.")
    else:
        facing = f", tilted {best.tilt:g}° and facing {best.azimuth:g}°" if best.pv_kw else ""
        when = f" Invest in year {best.start_year}." if len(found.start_years) > 1 else ""
        lines += [
            f"Best{where}: {system_words(best)}{facing}, on {_plan(best)}.{when}",
            f"It costs {money.amount(best.cost)}, and the first year's bill is {money.amount(best.bill)}.",
            f"Net present value over {years} years: {money.amount(best.npv)}; "
            f"in nine of ten futures, {money.amount(best.npv_low)} to {money.amount(best.npv_high)}.",
            f"MIRR {number(best.mirr_real_pct, 1)} % real and {number(best.mirr_nominal_pct, 1)} % nominal. "
            f"IRR {number(best.irr_real_pct, 1)} % real and {number(best.irr_nominal_pct, 1)} % nominal.",
            f"Payback {_years(best.payback_years)} discounted, and {_years(best.simple_payback_years)} undiscounted.",
        ]
        if best.npv < 0:
            lines.append("At that size it does not pay: the home would do better to install nothing.")
        if (
            best.pv_kw
            and found.scenario["design.pv_kw"] is None
            and best.pv_kw + found.scenario["design.module_kw"] > found.scenario["design.most_pv_kw"] + 1e-9
        ):
            lines.append("That is the most PV that design.most_pv_kw allows.")
    if pd.notna(best.battery_pays_at_pct):
        lines.append(
            f"Storage {'pays up to' if best.batteries else 'starts to pay at'} "
            f"{best.battery_pays_at_pct:.0f} % of today's battery price."
        )
    elif found.scenario["design.most_batteries"] and not best.batteries:
        lines.append("No battery would pay, even if it were free.")
    return lines


def _years(years: float | None) -> str:
    return "never" if years is None or pd.isna(years) else f"{years:.1f} years"


def _many(homes: pd.DataFrame, money: Currency) -> list[str]:
    nothing = int(((homes.pv_kw == 0) & (homes.batteries == 0)).sum())
    plans = homes.apply(_plan, axis=1).value_counts()
    lines = [
        f"Of {plural(len(homes), 'home')}, PV pays for {(homes.pv_kw > 0).sum():,}, "
        f"a battery for {(homes.batteries > 0).sum():,}, and nothing for {nothing:,}.",
        f"The median home installs {homes.pv_kw.median():g} kW, worth {money.amount(homes.npv.median())}. "
        f"The plan most often best is {plans.index[0]}, for {plans.iloc[0]:,}.",
    ]
    if homes.battery_pays_at_pct.notna().any():
        lines.append(
            f"For the median home, storage pays below "
            f"{homes.battery_pays_at_pct.astype(float).fillna(0).median():.0f} % of today's battery price."
        )
    return lines


def table(found: "Recommendation") -> list[list[str]]:
    """The runners-up of one home, or the cohort of many. The first row is the heading."""
    money = Currency.of(found.scenario)
    if len(found.homes) == 1:
        rows = [["runners-up", "plan", "cost", "net present value", "payback"]]
        for _, row in found.runners_up.iterrows():
            rows.append(
                [
                    system_words(row),
                    _plan(row),
                    money.amount(row.cost),
                    money.amount(row.npv),
                    _years(row.payback_years) if row.cost else "-",
                ]
            )
        return rows
    rows = [["median (quartiles)", *found.cohort.group.unique()]]
    for measure, groups in found.cohort.groupby("measure", sort=False):
        label, digits = _MEASURES[measure]
        cells = [
            f"{number(row.median, digits)} ({number(row.low, digits)} to {number(row.high, digits)})"
            + "*" * (row.p_value < 0.05)
            for row in groups.itertuples()
        ]
        rows.append([label, *cells])
    return rows
