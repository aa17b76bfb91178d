"""Drawing the homes of a neighbourhood, and dealing homes out by the shares that a scenario gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.agents.controllers import CONTROLLERS, STUDY_MODES
from peerwatt.agents.equipment import is_kind
from peerwatt.agents.population.uptake import uptake_years
from peerwatt.core.compiled import Flags
from peerwatt.core.errors import InputError, suggestion
from peerwatt.core.provenance import Provenance
from peerwatt.core.seeds import count_of, pick, queue_of, stream
from peerwatt.environment.bundled import figures
from peerwatt.environment.keys import BIDDERS
from peerwatt.environment.scenario import PRESETS, Scenario, by_year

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


def draw_homes(scenario: Scenario, options: Options, notes: list[str]) -> pd.DataFrame:
    """The study's population. Each attribute has its own stream, so a change to one leaves the others alone."""
    study, seed = figures("study"), scenario["seed"]
    count = scenario["population.homes"] or (len(options.meters) if options.meters else study["homes"])

    def choose(purpose: str, among: Sequence[Any]) -> list[Any]:
        return [among[int(lot * len(among))] for lot in stream(seed, purpose).random(count)]

    homes = _metered_homes(count, options.meters)
    homes[["retailer", "network"]] = choose("plan", options.plans)
    homes["battery"] = choose("battery", options.batteries)
    homes["battery_mode"] = choose("mode", STUDY_MODES)
    homes["site"] = choose("site", list(options.latitudes))
    for name, spread in (study["roofs"] | PRESETS.get(scenario["base"], {}).get("roofs", {})).items():
        drawn = stream(seed, name).normal(spread["mean"], spread["deviation"], count)
        homes[name] = drawn.clip(spread["least"], spread["most"])
    homes["azimuth"] = (homes.azimuth + np.where(homes.site.map(options.latitudes) > 0, 180, 0)) % 360
    measured = [options.pv_profile(*names) is not None for names in zip(homes.home, homes.meter, strict=True)]
    homes.loc[measured, ["pv_kw", "tilt", "azimuth"]] = np.nan

    queue = np.argsort(np.argsort(stream(seed, "uptake").random(count)))
    for system, years in uptake_years(scenario, queue, notes).items():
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
        copy, place = divmod(home, len(meters))
        meter = meters[place]
        name = f"{meter}{mark}{copy + 1}" if copy else meter
        rows.append((name, meter, _SHIFTS_WEEKS[copy % len(_SHIFTS_WEEKS)]))
    return pd.DataFrame(rows, columns=["home", "meter", "shift_weeks"])


def deal_out(scenario: Scenario, homes: pd.DataFrame, options: Options, provenance: Provenance) -> None:
    """Change `homes` as the scenario's shares ask. Businesses and plants stay as their rows give them."""
    if (is_home := is_kind(homes, "home")).all():
        _deal_out(scenario, homes, options, provenance)
        return
    households = homes[is_home].copy()
    _deal_out(scenario, households, options, provenance)
    for column in ("join_year", "network", "battery_mode"):
        homes[column] = households[column].reindex(homes.index).where(is_home, homes[column])
    if "bidder" in households:
        homes["bidder"] = households.bidder.reindex(homes.index).where(is_home, homes.get("bidder")).fillna("study")


def _deal_out(scenario: Scenario, homes: pd.DataFrame, options: Options, provenance: Provenance) -> None:
    if scenario["population.participation"] < 1:
        members = pick(homes.home, scenario["population.participation"], scenario["seed"], "participation")
        homes["join_year"] = homes.join_year.where(members)
        provenance.generated.append("participants")
    if scenario["population.networks"]:
        networks = list(dict.fromkeys(network for _, network in options.plans))
        homes["network"] = _deal(scenario, "population.networks", homes, networks, networks)
        if missing := sorted(set(zip(homes.retailer, homes.network, strict=True)) - set(options.plans)):
            raise InputError(f"population.networks: {missing[0][0]} has no plan on {missing[0][1]}; add one")
        provenance.generated.append("networks")
    if scenario["population.battery_modes"]:
        homes["battery_mode"] = _deal(scenario, "population.battery_modes", homes, list(CONTROLLERS), STUDY_MODES)
        provenance.generated.append("battery modes")
    if scenario["population.bidders"] or scenario["population.bidder"] or "bidder" in homes:
        _deal_bidders(scenario, homes, provenance)


def _deal_bidders(scenario: Scenario, homes: pd.DataFrame, provenance: Provenance) -> None:
    """Bidders that are given by name or in the table of homes stand. The shares are of the other homes."""
    shares = dict(scenario["population.bidders"] or ())
    is_in_table = "bidder" in homes
    is_placed = "own" in shares or is_in_table or scenario["population.bidder_homes"]
    class_takes_rest = scenario["population.bidder"] and not is_placed
    bidders = homes.bidder.astype(object) if is_in_table else pd.Series(None, homes.index, dtype=object)
    bidders[homes_named(homes, scenario["population.bidder_homes"] or (), "population.bidder_homes")] = "own"
    unnamed = bidders.isna()
    rest = ["own" if class_takes_rest else "study"]
    bidders[unnamed] = _deal(scenario, "population.bidders", homes[unnamed], BIDDERS, rest)
    homes["bidder"] = list(bidders)
    if unnamed.any() and (shares or not is_placed):
        provenance.generated.append("bidders")


def _deal(scenario: Scenario, key: str, homes: pd.DataFrame, known: Sequence[str], rest: Sequence[str]) -> list[str]:
    """A label for each home. What the shares leave is split evenly among those of `rest` that they do not name."""
    shares = dict(scenario[key] or ())
    if unknown := [name for name in shares if name not in known]:
        raise InputError(f"{key} names {unknown[0]!r}", hint=suggestion(unknown[0], known), key=key)
    left = 1 - sum(shares.values())
    others = [name for name in rest if name not in shares]
    if left > 1e-6 and not others:
        hint = "make it 1, or leave one name out to take the rest"
        raise InputError(f"{key} adds up to {1 - left:g}", hint=hint, key=key)
    shares |= {name: left / len(others) for name in others}
    in_order = [shares.get(name, 0.0) for name in known]
    ends = [count_of(share, len(homes)) for share in np.cumsum(in_order) / sum(in_order)]
    queue = queue_of(homes.home, scenario["seed"], key)
    return [known[place] for place in np.searchsorted(ends, queue, side="right")]


def own_class_homes(scenario: Scenario, homes: pd.DataFrame) -> Flags:
    """Which homes use the class in `population.prosumer`."""
    if scenario["population.prosumer"] is None:
        return np.zeros(len(homes), dtype=bool)
    if (named := scenario[key := "population.prosumer_homes"]) is None:
        share = scenario["population.prosumer_share"]
        chosen = is_kind(homes, "home")
        chosen[chosen] = pick(homes.home[chosen], 1 if share is None else share, scenario["seed"], "prosumer")
        return chosen
    return homes_named(homes, named, key)


def homes_named(homes: pd.DataFrame, named: Sequence[str], key: str) -> Flags:
    """Which homes have those names, all of which must exist."""
    if unknown := sorted(set(named) - set(homes.home)):
        raise InputError(f"{key} names {unknown[0]!r}", hint=suggestion(unknown[0], homes.home), key=key)
    return homes.home.isin(named).to_numpy()


def resampled(scenario: Scenario, homes: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """A bootstrap: as many meters again, drawn with replacement, each with all its homes. Also their rows before."""
    if (
        not is_kind(homes, "home").all()
        or "sharing_key" in homes
        or any(each["market.sharing_key_series"] for each in by_year(scenario))
    ):
        problem = "population.bootstrap would copy or drop businesses, plants and sharing keys"
        raise InputError(problem, hint="leave it out for a community", key="population.bootstrap")
    rows_of = [rows for _, rows in sorted(homes.groupby("meter").indices.items())]
    drawn = stream(scenario["seed"], "bootstrap").integers(len(rows_of), size=len(rows_of))
    rows = [int(row) for meter in drawn for row in rows_of[meter]]
    sample = homes.iloc[rows].reset_index(drop=True)
    copy = sample.groupby("home").cumcount() + 1
    return sample.assign(home=sample.home + "~" + copy.astype(str)), rows
