"""`estimate`: what a system's energy is worth on a flat tariff, with warnings about unlikely answers.

in the summary : is
-------------------
`daily`, `load_pv_pct`, `load_battery_pct`, `load_retail_pct` : the first year's flows for a day, and the sources of its
    use
`bill_without`, `bill_with`, `saving_per_day`, `saving_per_month`, `saving_per_year` : the first year's; a month is 30
    days
`saving_in_10_years`, `lifetime_saving` : sums at today's prices
`cost`, `lifetime_cost` : paid now, and with replacement batteries; no maintenance or new inverter is counted
`lifetime_payback_years`, `roi_pct` : the lifetime cost over the mean yearly saving, and the net gain over that cost
`npv`, `irr_nominal_pct`, `discounted_payback_years` : from savings at each year's end, which grow by
    `finance.price_growth`
`battery_npv` : what the battery adds to the NPV of the PV alone
`financing` : for cash and each loan: `cost_per_year`, `cost_per_kwh` of PV output, and `cost_per_kwh_used` at home
    after feed-in income, which is the one to compare with the retail price

A loan's `cost_per_year` is its level repayment. That of cash is the sum, rising with inflation and paid at the start of
each year, that is worth the lifetime cost at `finance.discount_rate`, so a cheap loan can cost less.

A loan is of the whole lifetime cost, over the system's life.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from peerwatt.design.cities import City, cities
from peerwatt.design.estimating import energy
from peerwatt.design.questions import LOAN_RATES, MOST_OCCUPANTS, EstimateQuestions, only_keys
from peerwatt.environment import finance
from peerwatt.environment.batteries import LIFE_YEARS
from peerwatt.environment.calendar import DAYS
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.results.export import write_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = ("years", "months")
FILES = ("estimate.json", "years.csv", "months.csv", "energy.png", "bills.png", "flows.png")
_KEYS_USED = ("design.years", "finance.", *EstimateQuestions.design_keys())
_SIMULATION_KEYS = ("seed", "interval_minutes", "tariffs.export_limit_kw")
_PLACE_KEYS = ("calendar.timezone", "weather.latitude", "weather.longitude")
LOAD_SHARES = {
    "load_pv_pct": "pv_to_home_kwh",
    "load_battery_pct": "battery_to_home_kwh",
    "load_retail_pct": "retail_import_kwh",
}
_FAR = 1.5  # times the usual use, or that many times less
_USUAL_DAILY_KWH = (2, 100)
_USUAL_PRICES = {"a kW of PV": (500, 4000), "a kWh of battery": (200, 3000)}


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What `estimate` finds.

    Attributes
    ----------
    scenario : the one that was used.
    summary : what `--json` prints.
    years : each year's kWh, and its bills, saving and any new battery in that year's prices.
    months : the kWh of the mean day of each month of the first year.
    """

    scenario: Scenario
    summary: dict[str, Any]
    years: pd.DataFrame
    months: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Estimate for {self.summary['pv_kw']:g} kW of PV and {self.summary['battery_kwh']:g} kWh of battery>"

    @property
    def notes(self) -> list[str]:
        """What was assumed or left unused, and any answer that looks unlikely."""
        return self.summary["notes"]

    def figures(self) -> dict[str, "Figure"]:
        """Where the `energy` comes from by month, the `bills` by year, and an average day's `flows`."""
        from peerwatt.design.estimating import figures

        return {
            "energy": figures.energy(self.months, self.summary["daily"]),
            "bills": figures.bills(self.years, self.summary["cost"], self.scenario),
            "flows": figures.flows(self.summary),
        }

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the summary, tables and figures into `folder`, and list the files.

        If one of them is there already, nothing is written unless `overwrite` is set.
        """
        tables = {name: getattr(self, name) for name in _TABLES}
        return write_folder(folder, {"estimate": self.summary}, tables, self.figures(), overwrite=overwrite)


def estimate(
    city: str | int | None = None,
    scenario: "ScenarioLike | None" = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> Estimate:
    """What a system would save a home that has no meter file, on a flat tariff. After Elliott (2017).

    The home's use comes from a `bill`, or else from its `city` and `occupants`. Money is in the scenario's currency.

    Parameters
    ----------
    city : one of eight Australian cities, or its postcode. Elsewhere, give a bill and `weather.files`.
    scenario : a `Scenario`, a TOML file or a case letter. It gives the rates and `design.years`.
    settings : changes to the scenario, by dotted key.
    occupants : people in the home.
    gas, pool : whether it has mains gas, and a pool.
    bill, bill_days : the amount of the last bill, and the days that it covers.
    has_pv : whether the home had PV during that bill.
    daytime_share : the share of use from 6 to 18 h.
    shape : the day's peaks: generated, flat, morning, evening or double.
    pv_kw, pv_cost : the size of the PV, and its whole installed cost.
    battery_kwh, battery_cost : the usable size of the battery, and its whole installed cost.
    round_trip_efficiency : the battery's, as a share.
    tilt, azimuth : degrees from flat, and east of north. By default the latitude, facing the equator.
    retail_price, feed_in_price : of a kWh bought, and of one fed in.
    supply_charge : the fixed charge for a day.
    loan_rate : yearly interest, as a share. By default three rates are shown.
    method : full-year simulates every hour; monthly and average-day use average days.
    performance_ratio : PV output over its rating, on average days.
    """
    scenario = Scenario(scenario or "B", settings)
    asked = EstimateQuestions.filled({"city": city, **options}, scenario)
    place = cities()[asked.city] if asked.city else None
    kwh_a_day = energy.daily_kwh(asked, place)
    notes = list(_warnings(asked, place, kwh_a_day))
    if asked.method == "full-year":
        used = _KEYS_USED + _SIMULATION_KEYS + (() if place else _PLACE_KEYS)
        used += ("weather.", "design.site") if scenario["weather.files"] else ()
        narrowed = only_keys(scenario, used, notes)
        found = energy.by_simulation(asked, place, kwh_a_day, narrowed, notes)
    else:
        narrowed = only_keys(scenario, (*_KEYS_USED, "weather.files"), notes)
        found = energy.by_average_days(asked, place, kwh_a_day, narrowed)

    years, first = with_bills(found.years, asked, scenario), found.years.iloc[0]
    summary: dict[str, Any] = {
        "city": asked.city,
        "method": asked.method,
        "currency": scenario["finance.currency"],
        "pv_kw": asked.pv_kw,
        "battery_kwh": asked.battery_kwh,
        "tilt": found.tilt,
        "azimuth": found.azimuth,
        "daily": (first / DAYS).to_dict(),
        **{name: float(100 * first[flow] / first.load_kwh) for name, flow in LOAD_SHARES.items()},
        "bill_without": float(years.bill_without[0]),
        "bill_with": float(years.bill_with[0]),
        **returns(years, asked, scenario),
        "battery_npv": None,
        "notes": notes,
    }
    if asked.battery_kwh and asked.pv_kw:  # or PV's gain would hide a battery's loss
        pv_alone = estimate(city, scenario, None, **options | {"battery_kwh": 0, "battery_cost": None})
        summary["battery_npv"] = summary["npv"] - pv_alone.summary["npv"]
    months = found.months.assign(month=range(1, 13))[["month", *energy.FLOWS]]
    return Estimate(scenario, summary, years, months)


def with_bills(years: pd.DataFrame, asked: EstimateQuestions, scenario: Scenario) -> pd.DataFrame:
    """Add each year's bills and saving in that year's prices, and any new battery bought at its end."""
    number = np.arange(1, len(years) + 1)
    grown = finance.growth_factors(scenario["finance.price_growth"], len(years))
    fixed = DAYS * asked.supply_charge
    before = (asked.retail_price * years.load_kwh + fixed) * grown
    after = (asked.retail_price * years.retail_import_kwh - asked.feed_in_price * years.feed_in_kwh + fixed) * grown
    replacement = asked.costs[1] * finance.falls_due(len(years), LIFE_YEARS)
    money = years.assign(
        bill_without=before, bill_with=after, saving=(before - after).round(8), replacement=replacement
    )
    money.insert(0, "year", number)
    return money


def returns(years: pd.DataFrame, asked: EstimateQuestions, scenario: Scenario) -> dict[str, Any]:
    """Savings, payback and returns from `with_bills`: Elliott (2017), section 3.10, with each year discounted.

    None stands for never, or for nothing to divide by.
    """
    cost = sum(asked.costs)
    life = len(years)
    lifetime_cost = cost + float(years.replacement.sum())
    level = years.saving.to_numpy() / finance.growth_factors(scenario["finance.price_growth"], life)
    flows = finance.cash_flows(cost, years.saving, replacements=years.replacement)
    discount = scenario["finance.discount_rate"]

    # Cash is spread over the start of each year, and a loan is repaid at the end.
    real_discount = finance.rates_of(scenario, per_year=1).discount
    yearly: dict[float | None, float] = {None: lifetime_cost / finance.discount_factors(real_discount, life - 1).sum()}
    for rate in LOAN_RATES if asked.loan_rate is None else (asked.loan_rate,):
        yearly[rate] = lifetime_cost * finance.capital_recovery_factor(rate, life)
    made_kwh = years.pv_kwh.mean()
    used_kwh = (years.pv_to_home_kwh + years.battery_to_home_kwh).mean()
    earned = asked.feed_in_price * years.feed_in_kwh.mean()
    return {
        "cost": cost,
        "lifetime_cost": lifetime_cost,
        "saving_per_day": float(level[0] / DAYS),
        "saving_per_month": float(level[0] / DAYS * 30),
        "saving_per_year": float(level[0]),
        "saving_in_10_years": float(level[:10].sum()) if life >= 10 else None,
        "lifetime_saving": float(level.sum()),
        "lifetime_payback_years": _over(lifetime_cost, level.mean()),
        "discounted_payback_years": finance.payback_years(flows, discount),
        "npv": finance.npv(flows, discount),
        "irr_nominal_pct": finance.per_cent(finance.irr(flows)),
        "roi_pct": _over(100 * (level.sum() - lifetime_cost), lifetime_cost),
        "financing": [
            {
                "loan_rate": rate,
                "cost_per_year": float(amount),
                "cost_per_kwh": _over(amount, made_kwh),
                "cost_per_kwh_used": _over(amount - earned, used_kwh),
            }
            for rate, amount in yearly.items()
        ],
    }


def _over(amount: float, divisor: float) -> float | None:
    return float(amount / divisor) if divisor > 0 else None


def _warnings(asked: EstimateQuestions, city: City | None, daily_kwh: float) -> Iterator[str]:
    """About answers that are allowed, but unlikely or of no effect."""
    yield from _warnings_on_use(asked, city, daily_kwh)
    sizes = asked.pv_kw, asked.battery_kwh
    for (thing, (least, most)), cost, size in zip(_USUAL_PRICES.items(), asked.costs, sizes, strict=True):
        if size and not least <= cost / size <= most:
            yield f"{thing} comes to {cost / size:,.0f}, outside the usual {least:,} to {most:,}; costs are totals"
    if asked.battery_kwh and not asked.pv_kw:
        yield "on a flat tariff a battery with no PV has nothing to store"
    elif asked.battery_kwh and asked.feed_in_price >= asked.round_trip_efficiency * asked.retail_price:
        yield "feeding a kWh in earns more than storing it, so the battery raises the bill"
    if asked.method == "full-year" and asked.performance_ratio is not None:
        yield "performance_ratio has no effect on a full year, whose losses are modelled"
    if asked.method != "full-year":
        yield "an average day hides cloudy spells, and so flatters a battery"
        if asked.shape != "generated":
            yield "shape has no effect on an average day"


def _warnings_on_use(asked: EstimateQuestions, city: City | None, daily_kwh: float) -> Iterator[str]:
    if asked.bill is None:
        for extra in ("gas", "pool"):
            if city and getattr(asked, extra) and not city.has_data_on(extra):
                yield f"{city.name} has no data on homes with {'gas' if extra == 'gas' else 'a pool'}, so it is ignored"
        return
    if asked.has_pv:
        yield "a bill behind PV shows only what was bought, less feed-in, so the use is too low; give occupants instead"
    if asked.bill_days < 330:
        yield "one bill stands for the whole year; if use varies by season, give a year's bills with bill_days 365"
    least, most = _USUAL_DAILY_KWH
    if city and asked.occupants and asked.occupants <= MOST_OCCUPANTS:
        usual = city.usual_kwh(asked.occupants, gas=asked.gas, pool=asked.pool)
        if not 1 / _FAR <= daily_kwh / usual <= _FAR:
            yield f"the bill means {daily_kwh:,.1f} kWh a day, far from the {usual} of such homes in {city.name}"
    elif not least <= daily_kwh <= most:
        yield f"the bill means {daily_kwh:,.1f} kWh a day, which is rare in a home; check bill_days and retail_price"
