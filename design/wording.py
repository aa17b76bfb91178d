"""A recommendation in words and rows, for the terminal and the page."""

import re

import pandas as pd

from peerwatt.design.basis import system_words
from peerwatt.design.recommendation import Recommendation
from peerwatt.results.currency import Currency
from peerwatt.results.wording import generated_lines, number, plural

_MEASURES = {
    "load_kwh": ("use, kWh a year", 0),
    "pv_kw": ("PV, kW", 1),
    "npv": ("net present value, $", 0),
    "mirr_real_pct": ("real MIRR, %", 1),
    "discounted_payback_years": ("discounted payback, years", 1),
}
_MODES = {
    "1": "charges from PV alone, and discharges in the peak",
    "2": "charges from PV alone, and discharges in the peak and shoulder",
    "3": "also charges from the grid off-peak, and discharges in the peak",
    "4": "also charges from the grid off-peak, and discharges in the peak and shoulder",
    "A": "also charges from the grid off-peak, discharges in the peak and shoulder, and may sell to peers",
    "B": "charges from PV alone, discharges at any time, and may sell to peers",
    "optimal": "plans two days ahead for the least bill plus wear, and may export and trade with peers",
}
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_WHY_NOTHING = {  # by whether PV was allowed, and a battery
    (True, True): "Nothing pays at these prices: install nothing, and",
    (True, False): "PV does not pay at these prices, and no battery was allowed: install nothing, and",
    (False, True): "A battery does not pay at these prices, and no PV was allowed: install nothing, and",
    (False, False): "Neither PV nor a battery was allowed, which leaves the plan:",
}


def _plan(row: pd.Series) -> str:
    return f"{row.retailer}/{row.network}"


def sentences(found: Recommendation) -> list[str]:
    homes, money = found.homes, Currency.of(found.scenario)
    lines = _one(found, homes.iloc[0], money) if len(homes) == 1 else _many(found, money)
    if "real_gain" in homes and homes.joins_market.any():
        who = "the home expects" if len(homes) == 1 else "the mean home that joins expects"
        lines.append(
            f"As a price taker, {who} to gain {money.amount(homes.expected_gain.mean(), 2)} a year from trading. "
            f"Put into the market{'' if len(homes) == 1 else ' with the others'}, "
            f"it gains {money.amount(homes.real_gain.mean(), 2)}."
        )
    elif "real_gain" in homes:
        lines.append("No home joins, so there is no gain from trading to check.")
    return lines + generated_lines(found.summary["generated"])


def _allowed(found: Recommendation) -> tuple[bool, bool]:
    """Whether any PV was, and any battery."""
    scenario = found.scenario
    return 0 not in (scenario["design.pv_kw"], scenario["design.most_pv_kw"]), bool(scenario["design.most_batteries"])


def _market(best: pd.Series, money: Currency) -> str:
    inside = money.amount(best.market_npv)
    outside = money.amount(best.no_market_npv)
    if best.joins_market:
        added = money.amount(best.market_npv - best.no_market_npv)
        return f"Without the market the best choice has a net present value of {outside}, so joining adds {added}."
    return (
        f"Stay out of the market: the best choice in it has a net present value of {inside}, "
        f"against {outside} without it."
    )


def _one(found: Recommendation, best: pd.Series, money: Currency) -> list[str]:
    scenario = found.scenario
    years = scenario["design.years"]
    where = {True: " in the market", False: " outside the market", None: ""}[best.get("joins_market")]
    first = "a year" if best.start_year == 1 else f"a year on the tariffs of year {best.start_year}"
    lines = [
        f"Meter {best.meter} uses {best.load_kwh:,.0f} kWh a year. "
        f"With no PV its cheapest plan is {best.base_plan}, at {money.amount(best.bill_without)} {first}."
    ]
    if not (best.pv_kw or best.batteries):
        gain = f", which is worth {money.amount(best.npv)} over {years} years" if best.npv >= 0.5 else ""
        lines.append(f"{_WHY_NOTHING[_allowed(found)]} take {_plan(best)}{where}{gain}.")
    else:
        facing = f", tilted {best.tilt:g}° on a compass bearing of {best.azimuth:g}°" if best.pv_kw else ""
        when = f" Invest in year {best.start_year}." if len(found.start_years) > 1 else ""
        lines += [
            f"Best{where}: {system_words(best)}{facing}, on {_plan(best)}.{when}",
            f"It costs {money.amount(best.cost)}, and the first year's bill is {money.amount(best.bill_with)}.",
            f"Net present value over {years} years, against no PV on that cheapest plan: "
            f"{money.amount(best.npv)}; in nine of ten futures for electricity prices, "
            f"{money.amount(best.npv_low)} to {money.amount(best.npv_high)}.",
        ]
        if best.batteries:
            lines.append(f"In mode {best.battery_mode} the battery {_MODES[str(best.battery_mode)]}.")
        if best.cost:
            lines += [
                f"Internal rate of return (IRR): {number(best.irr_real_pct, 1)} % a year real and "
                f"{number(best.irr_nominal_pct, 1)} % nominal. Modified (MIRR): {number(best.mirr_real_pct, 1)} % "
                f"real and {number(best.mirr_nominal_pct, 1)} % nominal.",
                f"Payback {_years(best.discounted_payback_years)} discounted, "
                f"and {_years(best.payback_years)} undiscounted.",
            ]
        if best.npv < 0:
            lines.append("At that size it does not pay: the home would do better to install nothing.")
        at_most_pv = best.pv_kw + scenario["design.module_kw"] > scenario["design.most_pv_kw"] + 1e-9
        if best.pv_kw and scenario["design.pv_kw"] is None and at_most_pv:
            lines.append(f"{best.pv_kw:g} kW is the most PV that design.most_pv_kw allows.")
        if best.start_year == len(found.start_years) > 1:
            lines.append(f"Year {best.start_year} is the last that design.last_start_year allows; later may be better.")
    if where:
        lines.append(_market(best, money))
    if pd.notna(best.battery_pays_at_pct):
        lines.append(
            f"Storage {'pays up to' if best.batteries else 'starts to pay at'} "
            f"{best.battery_pays_at_pct:.0f} % of {_battery_price(found)}."
        )
    elif found.scenario["design.most_batteries"] and not best.batteries:
        lines.append("No battery would pay, even if it were free.")
    return lines


def for_householder(found: Recommendation) -> list[str]:
    """One home's recommendation with no terms of finance. The first sentence says what to install."""
    best, scenario = found.homes.iloc[0], found.scenario
    money, years = Currency.of(scenario).amount, scenario["design.years"]
    plan = f"“{best.retailer}”" + f", on the network tariff “{best.network}”" * (best.network != "none")
    use = f"Meter {best.meter} uses {best.load_kwh:,.0f} kWh a year"
    if not (best.pv_kw or best.batteries):
        lines = [
            "Install no solar panels and no battery: at these prices nothing that you allow would pay for itself.",
            f"{use}. The cheapest plan for you is {plan}, at {money(best.bill_with)} a year.",
        ]
    else:
        payback = _years(best.payback_years)
        lines = [
            f"Install {_in_plain_words(best)}.",
            f"It costs about {money(best.cost)}, and "
            + ("does not pay for itself." if payback == "never" else f"pays for itself in {payback}."),
            f"{use}. Your bill goes from {money(best.bill_without)} to {money(best.bill_with)} a year.",
            f"Over {years} years that leaves you {money(best.npv)} better off in today's money, after buying and "
            f"looking after it. As electricity prices move, that could be {money(best.npv_low)} to "
            f"{money(best.npv_high)}.",
            f"Take the plan {plan}.",
        ]
    if best.pv_kw:
        lines.append(f"Face the panels {_COMPASS[round(best.azimuth / 45) % 8]}, tilted {best.tilt:g}° from flat.")
    if best.batteries:
        mode = _MODES[str(best.battery_mode)]
        mode = mode if best.get("joins_market") else re.sub(r", and may sell to peers| and trade with peers", "", mode)
        lines.append(f"Have the battery set so that it {mode.removeprefix('also ').replace('PV', 'the panels')}.")
    elif pd.notna(best.battery_pays_at_pct):
        lines.append(f"A battery would pay only if it cost under {best.battery_pays_at_pct:.0f} % of its price.")
    elif scenario["design.most_batteries"]:
        lines.append("A battery would not pay, even if it were free.")
    if (joins := best.get("joins_market")) is not None:
        added = money(best.market_npv - best.no_market_npv)
        lines.append(
            f"Join the local market: over {years} years it is worth {added} to you."
            if joins
            else "Stay out of the local market."
        )
    return lines


def other_choices(found: Recommendation) -> list[list[str]]:
    """The runners-up, for a householder. The first row is the heading."""
    money = Currency.of(found.scenario).amount
    return [["The next best choices", "plan", "cost", "better off by"]] + [
        [_in_plain_words(row), _plan(row), money(row.cost), money(row.npv)] for _, row in found.runners_up.iterrows()
    ]


def _in_plain_words(row: pd.Series) -> str:
    panels = f"{row.pv_kw:g} kW of solar panels" if row.pv_kw else "no solar panels"
    if not row.batteries:
        return f"{panels} and no battery"
    return f"{panels} and {'a battery' if row.batteries == 1 else f'{row.batteries} batteries'} ({row.battery})"


def _battery_price(found: Recommendation) -> str:
    factor = found.scenario["batteries.cost_factor"]
    return "today's battery price" if factor == 1 else f"the battery price given, which is {factor:g} times today's"


def _years(years: float | None) -> str:
    return "never" if years is None or pd.isna(years) else f"{years:.1f} years"


def _many(found: Recommendation, money: Currency) -> list[str]:
    homes, (pv, battery) = found.homes, _allowed(found)
    nothing = int(((homes.pv_kw == 0) & (homes.batteries == 0)).sum())
    plans = homes.apply(_plan, axis=1).value_counts()
    parts = [
        f"{(homes.pv_kw > 0).sum():,} with PV" if pv else "no PV allowed",
        f"{(homes.batteries > 0).sum():,} with a battery" if battery else "no battery allowed",
    ]
    lines = [
        f"The best for {plural(len(homes), 'home')}: {', '.join(parts)}, and {nothing:,} with nothing installed.",
        f"The median home installs {homes.pv_kw.median():g} kW. The median net present value over "
        f"{found.scenario['design.years']} years is {money.amount(homes.npv.median())}, "
        "against no PV on the cheapest plan. "
        f"The plan most often best is {plans.index[0]}, for {plans.iloc[0]:,}.",
    ]
    if "joins_market" in homes:
        lines.append(
            f"Joining the market is better for {homes.joins_market.sum():,}. The median home's best choice is worth "
            f"{money.amount(homes.market_npv.median())} in it, "
            f"and {money.amount(homes.no_market_npv.median())} without."
        )
    if homes.battery_pays_at_pct.notna().any():
        lines.append(
            f"For the median home, storage pays below "
            f"{homes.battery_pays_at_pct.astype(float).fillna(0).median():.0f} % of {_battery_price(found)}."
        )
    return lines


def table(found: Recommendation) -> list[list[str]]:
    """The runners-up of one home, or the cohort of many. The first row is the heading."""
    money = Currency.of(found.scenario)
    if len(found.homes) == 1:
        rows = [["runners-up (payback is discounted)", "plan", "cost", "net present value", "payback"]]
        for _, row in found.runners_up.iterrows():
            payback = _years(row.discounted_payback_years) if row.cost else "-"
            rows.append([system_words(row), _plan(row), money.amount(row.cost), money.amount(row.npv), payback])
        return rows
    rows = [["median (quartiles)", *found.cohort.group.unique()]]
    for measure, groups in found.cohort.groupby("measure", sort=False):
        label, digits = _MEASURES[measure]
        cells = [
            f"{number(row.median, digits)} ({number(row.low, digits)} to {number(row.high, digits)})"
            + "*" * (row.p_value < 0.05)
            for row in groups.itertuples()
        ]
        rows.append([money.label(label), *cells])
    return rows
