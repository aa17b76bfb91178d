"""The settings and tariffs in force in each year."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from peerwatt.environment.errors import InputError
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.environment.tariffs import Tariffs


@dataclass(eq=False)
class Policy:
    scenario: Scenario
    tariffs: Tariffs


def policies(scenario: Scenario, listed_tariffs: Callable[[Scenario], Tariffs]) -> list[Policy]:
    """One for each year of the run; years with no change share theirs."""
    found: list[Policy] = []
    for year, settings in enumerate(by_year(scenario), 1):
        if found and settings is found[-1].scenario:
            found.append(found[-1])
            continue
        found.append(Policy(settings, with_levers(listed_tariffs(settings), settings)))
        if found[-1].tariffs.plans != found[0].tariffs.plans:
            raise InputError(
                f"changes.{year}.tariffs.plans must list the same retailers and networks, in the same order"
            )
    return found


def with_levers(listed: Tariffs, scenario: Scenario) -> Tariffs:
    """Scale the feed-in tariff and the distribution network's charges, and pass the latter on to retail rates."""
    passed_on = scenario["tariffs.pass_through"] * (1 + scenario["tariffs.tax_rate"])
    per_kwh, per_day, per_kw_day = dict(listed.per_kwh), dict(listed.per_day), dict(listed.per_kw_day)
    per_kwh["feed_in"] = per_kwh["feed_in"] * scenario["tariffs.feed_in_factor"]
    for rates, network, retail, lever in (
        (per_kwh, "duos", "retail", "energy"),
        (per_day, "duos_access", "supply", "access"),
        (per_kw_day, "duos_demand", "demand", "demand"),
    ):
        change = rates[network] * (scenario[f"tariffs.network_{lever}_factor"] - 1)
        rates[network], rates[retail] = rates[network] + change, rates[retail] + passed_on * change
    return replace(listed, per_kwh=per_kwh, per_day=per_day, per_kw_day=per_kw_day)
