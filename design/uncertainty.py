"""How far a system's value may stray with other weather, other neighbours and other prices."""

from collections.abc import Iterator

import numpy as np

from peerwatt.agents.inputs import input_hashes
from peerwatt.design.advice import Advice
from peerwatt.design.setting import Setting
from peerwatt.design.system import System
from peerwatt.design.valuation import Home, Valuer
from peerwatt.environment.compiled import Floats
from peerwatt.environment.errors import InputError
from peerwatt.environment.scenario import Scenario, own_code
from peerwatt.environment.seeds import stream
from peerwatt.results.run import run

PATHS = 400


def price_paths(scenario: Scenario) -> Floats:
    """Paths by months: electricity prices over their trend, in a yearly random walk whose mean is 1."""
    spread, years = scenario["design.price_spread"], scenario["design.years"]
    steps = stream(scenario["seed"], "price paths").normal(-(spread**2) / 2, spread, (PATHS, years))
    steps[:, 0] = 0
    return np.repeat(np.exp(steps.cumsum(axis=1)), 12, axis=1)


def over_paths(valuer: Valuer, system: System, paths: Floats) -> Floats:
    """The net present value on each path."""
    change = (paths - 1) * valuer.savings(system)
    return valuer.npv(system) + np.array([valuer.worth(np.append(0, months)) for months in change])


def other_seeds(setting: Setting, seeds: int) -> Iterator[Setting]:
    """The same setting with the weather, if it is generated, and the market drawn afresh."""
    if seeds > 1 and not (setting.market or "weather" in setting.provenance.generated):
        raise InputError("with a weather file and no market, every seed gives the same value; leave --seeds out")
    for step in range(1, seeds):
        market = setting.market and run(Scenario(rerunnable(setting), seed=setting.market.scenario["seed"] + step))
        yield Setting(Scenario(setting.scenario, seed=setting.scenario["seed"] + step), setting.year, market)


def rerunnable(setting: Setting) -> Scenario:
    """The market's scenario, if running it again is safe and would give the same market."""

    assert setting.market is not None
    scenario = Scenario(setting.market.scenario, {"output.detail_years": None})
    if keys := own_code(scenario):
        raise InputError(f"the market cannot be run again from here, since that would run the class in {keys[0][0]}")
    if changed := [
        file for file, now in input_hashes(scenario).items() if setting.market.input_hashes.get(file) != now
    ]:
        raise InputError(f"the market cannot be run again, since its input {changed[0]} has changed")
    return scenario


def revalued(advice: Advice, setting: Setting) -> Valuer:
    return Valuer(Home(setting, advice.home.load_kwh), advice.space.plans, advice.valuer.costs)
