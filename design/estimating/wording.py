"""An estimate in words and cells, wherever it is shown."""

from pathlib import Path

from peerwatt.design.estimating.study import LOAD_SHARES, Estimate
from peerwatt.design.questions import Block, EstimateQuestions
from peerwatt.results.currency import Currency
from peerwatt.results.wording import number, plural

_DAILY = {
    "load_kwh": "use",
    "pv_kwh": "PV output",
    "feed_in_kwh": "  fed in",
    "curtailed_kwh": "  lost to the export limit",
}
_SOURCES = {
    "pv_to_home_kwh": "  from the panels",
    "battery_to_home_kwh": "  from the battery",
    "retail_import_kwh": "  from the grid",
}


def blocks(found: Estimate, asked: EstimateQuestions) -> list[Block]:
    money = Currency.of(found.scenario)
    opening: list[Block] = [_verdict(found), _review(found, asked)]
    if not (found.summary["pv_kw"] or found.summary["battery_kwh"]):
        return opening
    return [*opening, _energy(found), _money(found, money), *_financing(found, money)]


def _verdict(found: Estimate) -> str:
    figures = found.summary
    money = Currency.of(found.scenario)
    life = plural(len(found.years), "year")
    if not (found.summary["pv_kw"] or found.summary["battery_kwh"]):
        bill = money.amount(figures["bill_with"])
        return f"With no PV and no battery there is nothing to save. The bill is {bill} a year."
    if figures["saving_per_year"] <= 0:
        return f"This system does not pay: it saves nothing, and costs {money.amount(figures['lifetime_cost'])}."
    words = (
        f"This system {'does not pay' if figures['npv'] < 0 else 'pays'}. It saves "
        f"{money.amount(figures['saving_per_year'])} in the first year, and over {life} leaves you "
        f"{money.amount(abs(figures['npv']))} {'worse' if figures['npv'] < 0 else 'better'} off "
        "than with no system, discounted to today."
    )
    if (added := figures["battery_npv"]) is None:
        return words
    if added >= 0:
        return f"{words} The battery pays for itself, and adds {money.amount(added)}."
    return f"{words} The battery does not pay for itself: the PV alone would do {money.amount(-added)} better."


def _review(found: Estimate, asked: EstimateQuestions) -> str:
    """What was given and what was assumed."""
    scenario = found.scenario
    figures = found.summary
    money = Currency.of(found.scenario)
    if asked.bill is None:
        extras = " and ".join(words for words, has in (("gas", asked.gas), ("a pool", asked.pool)) if has)
        use = f"usual for {plural(asked.occupants or 0, 'occupant')} in {asked.city}{extras and f' with {extras}'}"
    else:
        use = f"from a bill of {money.amount(asked.bill, 2)} for {plural(asked.bill_days, 'day')}"
    words = [f"The home uses {figures['daily']['load_kwh']:,.1f} kWh a day, {use}."]
    if asked.pv_kw:
        roof = f"tilted {figures['tilt']:g} degrees on a bearing of {figures['azimuth']:g}"
        words.append(f"The PV is {asked.pv_kw:g} kW for {money.amount(asked.costs[0])}, {roof}.")
    if asked.battery_kwh:
        again = ", and is bought again every ten years" * bool(found.years.replacement.any())
        words.append(f"The battery is {asked.battery_kwh:g} kWh for {money.amount(asked.costs[1])}{again}.")
    words.append(
        f"Imports cost {money.price(asked.retail_price)}, feed-in earns {money.price(asked.feed_in_price)}, and supply "
        f"is {money.amount(asked.supply_charge, 2)} a day. Prices grow by {100 * scenario['finance.price_growth']:g} % "
        f"a year, and money is discounted at {100 * scenario['finance.discount_rate']:g} %."
    )
    if asked.method == "full-year":
        files = ", ".join(Path(file).name for file in scenario["weather.files"] or ())
        like = f"{asked.city}'s monthly sunshine" if asked.city else "Sydney's cloudiness"
        weather = f"the weather in {files}" if files else f"generated weather that has {like}"
        return " ".join([*words, f"Every hour is simulated, with a generated load and {weather}."])
    period = "each month" if asked.method == "monthly" else "the year"
    return " ".join([*words, f"One average day stands for {period}."])


def _energy(found: Estimate) -> Block:
    daily = found.summary["daily"]
    load, *output = ([label, f"{daily[flow]:,.1f}", ""] for flow, label in _DAILY.items() if daily[flow] > 1e-6)
    sources = [
        [_SOURCES[flow], f"{daily[flow]:,.1f}", f"{found.summary[share]:.0f} %"]
        for share, flow in LOAD_SHARES.items()
        if daily[flow] or share == "load_retail_pct"
    ]
    return [["A day in the first year", "kWh", "of use"], load, *sources, *output]


def _money(found: Estimate, money: Currency) -> Block:
    figures, life = found.summary, len(found.years)

    def years(value: float | None) -> str:
        return f"{value:.1f} years" if value is not None and value <= life else f"not in {plural(life, 'year')}"

    def per_cent(value: float | None) -> str:
        return "-" if value is None else f"{number(value, 1)} %"

    return [
        ["first year's bill, without the system", money.amount(figures["bill_without"])],
        ["  with it", money.amount(figures["bill_with"])],
        ["first year's saving, a day", money.amount(figures["saving_per_day"], 2)],
        ["  a month", money.amount(figures["saving_per_month"])],
        [f"  in {plural(life, 'year')}, at today's prices", money.amount(figures["lifetime_saving"])],
        ["cost, with any replacement", money.amount(figures["lifetime_cost"])],
        ["payback of that, at today's prices", years(figures["lifetime_payback_years"])],
        ["return on that, in all", per_cent(figures["roi_pct"])],
        ["net present value", money.amount(figures["npv"])],
        ["internal rate of return, nominal", per_cent(figures["irr_nominal_pct"])],
    ]


def _financing(found: Estimate, money: Currency) -> list[Block]:
    if not found.summary["pv_kw"]:
        return []
    cells = [["Cost if paid by", "a year", "a kWh made", "a kWh used, after feed-in"]]
    for row in found.summary["financing"]:
        how = "cash" if row["loan_rate"] is None else f"a loan at {100 * row['loan_rate']:g} %"
        prices = (
            "-" if row[name] is None else money.price(row[name], 1) for name in ("cost_per_kwh", "cost_per_kwh_used")
        )
        cells.append([how, money.amount(row["cost_per_year"]), *prices])
    return [cells]
