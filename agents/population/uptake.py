"""The years in which drawn homes take up PV and batteries, where that is settled before the run."""

import numpy as np

from peerwatt.core.compiled import Floats, Integers
from peerwatt.core.seeds import count_of
from peerwatt.environment.bundled import figures
from peerwatt.environment.keys import LAST_YEAR
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.tables import read_columns

SYSTEMS = ("pv", "battery")
_YEARS = np.arange(1, LAST_YEAR + 1)


def uptake_years(scenario: Scenario, queue: Integers, notes: list[str]) -> dict[str, Floats]:
    """By system, the year in which each place in the queue is reached, or NaN."""
    return {system: years_reached(shares, queue) for system, shares in _shares(scenario, notes).items()}


def years_reached(shares: Floats, queue: Integers) -> Floats:
    """The same from the share of homes in each year."""
    year = np.searchsorted([count_of(share, len(queue)) for share in shares], queue, side="right") + 1
    return np.where(year <= LAST_YEAR, year, np.nan)


def _shares(scenario: Scenario, notes: list[str]) -> dict[str, Floats]:
    """By system, the share of homes that have it in each year."""
    uptake = scenario["population.uptake"]
    start = {system: scenario[f"uptake.{system}_start"] for system in SYSTEMS}
    if uptake == "responsive":  # later years are decided during the run
        return {system: np.full(LAST_YEAR, share) for system, share in start.items()}
    if uptake == "bass":
        rates = scenario["uptake.innovation"], scenario["uptake.imitation"]
        return {system: bass_curve(share, *rates, _YEARS - 1) for system, share in start.items()}
    paths = figures("study")["uptake"][str(uptake)] if isinstance(uptake, int) else _read_paths(uptake, notes)
    return {system: np.interp(_YEARS, path["years"], path["shares"]) for system, path in paths.items()}


def bass_curve(start: float, innovation: float, imitation: float, years: Integers) -> Floats:
    """The share F after so many years, where dF/dt = (innovation + imitation F)(1 - F)."""
    pressure = innovation + imitation * start
    if pressure == 0:
        return np.full(len(years), start)
    left = (1 - start) * np.exp(-(innovation + imitation) * years)
    return (pressure - innovation * left) / (pressure + imitation * left)


def _read_paths(file: str, notes: list[str]) -> dict[str, dict[str, Floats]]:
    table = read_columns(file, ["year", "pv_share", "battery_share"], notes)
    years = table.numbers("year", 1, LAST_YEAR, whole=True)
    table.check("year", (np.diff(years, prepend=0) > 0) & (years[0] == 1), "start with year 1, and count upwards")
    paths = {system: {"years": years, "shares": table.numbers(f"{system}_share", 0, 1)} for system in SYSTEMS}
    for system, path in paths.items():
        table.check(f"{system}_share", np.diff(path["shares"], prepend=0) >= 0, "systems stay, so a share cannot fall")
    return paths
