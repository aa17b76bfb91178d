"""The scenario of a design, and which of its keys do not do what they might seem to."""

from collections.abc import Iterator, Mapping
from typing import Any

from peerwatt.core.errors import InputError, listed
from peerwatt.design.asking import no_effect
from peerwatt.design.setting import Setting
from peerwatt.design.space import Space
from peerwatt.environment.keys import KEYS, keys_of
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.results.run import Run

_USED = (
    "seed",
    "interval_minutes",
    "meters.",
    "weather.",
    "calendar.",
    "tariffs.",
    "batteries.",
    "finance.",
    "design.",
)
_OF_MARKET = ("market.", "trader.membership_fee", "tariffs.coincident_demand", "tariffs.export_charge_on_trades")
_OF_PV = ("tilt", "azimuth", "module_kw", "pv_price", "certificate_", "small_system_kw", "inverter_price_per_kw")
_TERMS = ("tariffs.", "batteries.", "calendar.", "trader.")  # on which every home in a market trades


def scenario_of(given: "ScenarioLike | None", settings: Mapping[str, Any] | None, run: Run | None) -> Scenario:
    if run is None:
        return Scenario(given or "B", settings)
    # The market's options for reading its own meters say nothing about these.
    scenario = Scenario(given or Scenario(run.scenario, dict.fromkeys(keys_of("meters"))), settings)
    for key in ("interval_minutes", "calendar.timezone", "finance.currency", *keys_of("market")):
        if scenario[key] != run.scenario[key]:
            raise InputError(f"{key} is {scenario[key]}, but the market ran with {run.scenario[key]}; run it again")
    if scenario["changes"] != run.scenario["changes"]:
        raise InputError("the scenario's changes over time are not the market's; run it again with them")
    return scenario


def own_terms(scenario: Scenario, run: Run) -> list[str]:
    """The keys in which the designed homes' terms are not those that the market ran on."""
    return [key for key in KEYS if key.startswith(_TERMS) and scenario[key] != run.scenario[key]]


def notes_on_keys(setting: Setting, space: Space) -> Iterator[str]:
    scenario, run = setting.scenario, setting.market
    usual, unused = run.scenario if run else Scenario(scenario["base"]), _unused(setting, space)

    def is_idle(key: str) -> bool:
        return key.startswith(unused) or not key.startswith(_USED + _OF_MARKET)

    idle = [key for key in KEYS if scenario[key] != usual[key] and is_idle(key)]
    for year, key, _ in () if run else scenario["changes"]:
        idle += [f"changes.{year}.{key}"] * (year > setting.horizon or is_idle(key))
    if idle:
        yield no_effect(idle)
    if run and (own := [key for key in own_terms(scenario, run) if key not in idle]):
        yield f"the market ran with another {listed(own)}: yours is for the designed home alone, and moves no price"
    net_of_them = scenario["design.pv_price_per_kw"] is None and scenario["design.pv_prices"] in ("2019", "2019-high")
    if scenario["design.certificate_price"] and net_of_them and space.sizes_kw[-1]:
        yield "the PV prices of 2019 are net of certificates, so design.certificate_price deducts them a second time"


def _unused(setting: Setting, space: Space) -> tuple[str, ...]:
    """The beginnings of the keys that other choices leave with nothing to do."""
    scenario, largest_kw = setting.scenario, space.sizes_kw[-1]
    unused_if = {
        ("batteries.lop_kw",): True,
        _OF_MARKET: setting.market is None,
        ("batteries.", "design.battery_modes"): not space.batteries,
        tuple(f"design.{name}" for name in _OF_PV): not largest_kw,
        ("design.module_kw",): scenario["design.pv_kw"] is not None,
        ("design.pv_prices",): scenario["design.pv_price_per_kw"] is not None,
        ("design.pv_price_change",): scenario["design.last_start_year"] == 1,
        ("design.certificate_years", "design.certificate_rating"): not scenario["design.certificate_price"],
        ("design.large_feed_in",): largest_kw <= scenario["design.small_system_kw"],
    }
    return tuple(key for keys, unused in unused_if.items() if unused for key in keys)
