"""Drawing the homes of a neighbourhood, and the years in which they take up PV and batteries."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.agents.population.uptake import uptake_years
from peerwatt.core.seeds import stream
from peerwatt.environment.bundled import figures
from peerwatt.environment.keys import BATTERY_MODES
from peerwatt.environment.scenario import Scenario

COLUMNS = (
    *("home", "retailer", "network", "pv_year", "pv_kw", "tilt", "azimuth"),
    *("battery_year", "battery", "battery_mode", "meter", "shift_weeks", "site", "join_year", "leave_year"),
)
_SHIFTS_WEEKS = (0, 1, -1, 2, -2)


@dataclass
class Options:
    """What a home may have."""

    plans: list[tuple[str, str]]  # retailer, network
    batteries: list[str]
    latitudes: dict[str, float]  # by weather site
    meters: list[str] | None  # None where loads are generated
    measured_pv: set[str]
    net_meters: set[str] = field(default_factory=set)

    def pv_profile(self, home: str, meter: str) -> str | None:
        """The column of measured PV that a home uses, if any: its own, or else its meter's."""
        names = (own_pv(meter),) if meter in self.net_meters else (home, meter, own_pv(meter))
        return next((name for name in names if name in self.measured_pv), None)


def own_pv(meter: str) -> str:
    """The name of a meter's own generation or exports among the measured PV. No heading starts with a space."""
    return f" {meter}"


def draw_homes(scenario: Scenario, options: Options) -> pd.DataFrame:
    """The study's population. Each attribute has its own stream, so a change to one leaves the others alone."""
    study, seed = figures("study"), scenario["seed"]
    count = scenario["population.homes"] or (len(options.meters) if options.meters else study["homes"])

    def choose(purpose: str, among: Sequence[Any]) -> list[Any]:
        return [among[int(lot * len(among))] for lot in stream(seed, purpose).random(count)]

    homes = _metered_homes(count, options.meters)
    homes[["retailer", "network"]] = choose("plan", options.plans)
    homes["battery"], homes["battery_mode"] = choose("battery", options.batteries), choose("mode", BATTERY_MODES[:2])
    homes["site"] = choose("site", list(options.latitudes))
    for name, spread in study["roofs"].items():
        drawn = stream(seed, name).normal(spread["mean"], spread["deviation"], count)
        homes[name] = drawn.clip(spread["least"], spread["most"])
    homes["azimuth"] = (homes.azimuth + np.where(homes.site.map(options.latitudes) > 0, 180, 0)) % 360
    measured = [options.pv_profile(*names) is not None for names in zip(homes.home, homes.meter, strict=True)]
    homes.loc[measured, ["pv_kw", "tilt", "azimuth"]] = np.nan

    queue = np.argsort(np.argsort(stream(seed, "uptake").random(count)))
    for system, years in uptake_years(scenario, queue).items():
        homes[f"{system}_year"] = years
    return homes.assign(join_year=1.0, leave_year=np.nan)[list(COLUMNS)]


def _metered_homes(count: int, meters: list[str] | None) -> pd.DataFrame:
    """Names and meters. Meters are reused in turn, each time shifted by another number of weeks."""
    if meters is None:
        names = [f"home-{number:04}" for number in range(1, count + 1)]
        return pd.DataFrame({"home": names, "meter": names, "shift_weeks": 0})
    mark = "#"
    while any(mark in meter for meter in meters):  # a copy's name must not be another meter's
        mark += "#"
    rows = []
    for home in range(count):
        copy, meter = home // len(meters), meters[home % len(meters)]
        rows.append((f"{meter}{mark}{copy + 1}" if copy else meter, meter, _SHIFTS_WEEKS[copy % len(_SHIFTS_WEEKS)]))
    return pd.DataFrame(rows, columns=["home", "meter", "shift_weeks"])
