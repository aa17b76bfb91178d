"""The settings and tariffs in force in each year."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.environment.tariffs.rates import Tariffs


@dataclass(eq=False)
class Policy:
    scenario: Scenario
    tariffs: Tariffs
    listed: Tariffs  # as the files give them, before the scenario's levers


def policies(scenario: Scenario, listed_tariffs: Callable[[Scenario], Tariffs]) -> list[Policy]:
    """One for each year of the run; years with no change share theirs."""
    found: list[Policy] = []
    for year, settings in enumerate(by_year(scenario), 1):
        if found and settings is found[-1].scenario:
            found.append(found[-1])
            continue
        listed = listed_tariffs(settings)
        found.append(Policy(settings, with_levers(listed, settings), listed))
        if found[-1].tariffs.plans != found[0].tariffs.plans:
            raise InputError(
                f"changes.{year}.tariffs.plans must list the same retailers and networks, in the same order"
            )
    return found


def with_levers(listed: Tariffs, scenario: Scenario) -> Tariffs:
    """Apply the scenario's factors, export charge and limits. A change to network charges reaches the retail rates."""
    passed_on = scenario["tariffs.pass_through"] * (1 + scenario["tariffs.tax_rate"])
    per_kwh, standing, per_kw = dict(listed.per_kwh), dict(listed.monthly.standing), dict(listed.monthly.per_kw)
    per_kwh["feed_in"] = per_kwh["feed_in"] * scenario["tariffs.feed_in_factor"]
    per_kwh["export_charge"] = per_kwh["export_charge"] + scenario["tariffs.export_charge"]
    if before := listed.in_plans:
        for rates, contained, networks, retail in (
            (per_kwh, before.per_kwh, ("duos", "tuos"), "retail"),
            (per_kwh, before.per_kwh, ("controlled_duos", "controlled_tuos"), "controlled_retail"),
            (standing, before.monthly.standing, ("duos_access", "tuos_access"), "supply"),
            (per_kw, before.monthly.per_kw, ("duos_demand",), "demand"),
        ):
            rates[retail] = rates[retail] + passed_on * sum(rates[name] - contained[name] for name in networks)
    for rates, network, retail, lever in (
        (per_kwh, "duos", "retail", "energy"),
        (per_kwh, "controlled_duos", "controlled_retail", "energy"),
        (standing, "duos_access", "supply", "access"),
        (per_kw, "duos_demand", "demand", "demand"),
    ):
        change = rates[network] * (scenario[f"tariffs.network_{lever}_factor"] - 1)
        rates[network], rates[retail] = rates[network] + change, rates[retail] + passed_on * change
    limit_kw = {name: kw.clip(0, scenario[f"tariffs.{name}_kw"]) for name, kw in listed.limit_kw.items()}
    monthly = replace(listed.monthly, standing=standing, per_kw=per_kw)
    return replace(listed, per_kwh=per_kwh, limit_kw=limit_kw, monthly=monthly)
