"""How far a system's value may stray with other weather, other neighbours and other prices."""

from collections.abc import Iterator

import numpy as np

from peerwatt.core.compiled import Floats
from peerwatt.core.errors import InputError
from peerwatt.core.seeds import stream
from peerwatt.design.advice import Advice
from peerwatt.design.setting import Setting
from peerwatt.design.system import System
from peerwatt.design.valuation import Home, Valuer
from peerwatt.environment.scenario import Scenario
from peerwatt.results.replay import rerunnable
from peerwatt.results.run import run

PATHS = 400


def price_paths(scenario: Scenario, years: int) -> Floats:
    """Paths by months: electricity prices over their trend, in a yearly random walk whose mean is 1."""
    spread = scenario["design.price_spread"]
    steps = stream(scenario["seed"], "price paths").normal(-(spread**2) / 2, spread, (PATHS, years))
    steps[:, 0] = 0
    return np.repeat(np.exp(steps.cumsum(axis=1)), 12, axis=1)


def over_paths(valuer: Valuer, system: System, paths: Floats) -> Floats:
    """The net present value on each path. Paths start in year 1, and so have spread by a later start."""
    savings, waited = valuer.savings(system), 12 * (valuer.costs.start_year - 1)
    change = (paths[:, waited : waited + len(savings)] - 1) * savings
    return valuer.npv(system) + np.array([valuer.worth(np.append(0, months)) for months in change])


def other_seeds(setting: Setting, seeds: int) -> Iterator[Setting]:
    """The same setting with the weather, if it is generated, and the market drawn afresh."""
    if seeds > 1 and not (setting.market or "weather" in setting.provenance.generated):
        raise InputError("with a weather file and no market, every seed gives the same value; leave --seeds out")
    for step in range(1, seeds):
        market = setting.market and run(
            Scenario(rerunnable(setting.market), seed=setting.market.scenario["seed"] + step)
        )
        yield Setting(Scenario(setting.scenario, seed=setting.scenario["seed"] + step), setting.year, market)


def revalued(advice: Advice, setting: Setting) -> Valuer:
    return Valuer(
        Home(setting, advice.home.load_kwh, trades=advice.home.trades), advice.space.plans, advice.valuer.costs
    )
