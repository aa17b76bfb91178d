"""Dealing homes out by the shares that a scenario gives: networks, battery modes, bidders, members and meters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from peerwatt.agents.population.population import Options
from peerwatt.core.errors import InputError, suggestion
from peerwatt.core.provenance import Provenance
from peerwatt.core.seeds import count_of, pick, queue_of, stream
from peerwatt.environment.keys import BATTERY_MODES, BIDDERS
from peerwatt.environment.scenario import Scenario


def deal_out(scenario: Scenario, homes: pd.DataFrame, options: Options, provenance: Provenance) -> None:
    """Change `homes` as the scenario's shares ask."""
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
        homes["battery_mode"] = _deal(scenario, "population.battery_modes", homes, BATTERY_MODES, BATTERY_MODES[:2])
        provenance.generated.append("battery modes")
    if scenario["population.bidders"] or scenario["population.bidder"]:
        rest = (
            ["own"] if scenario["population.bidder"] and "own" not in dict(scenario["population.bidders"] or ()) else []
        )
        homes["bidder"] = _deal(scenario, "population.bidders", homes, BIDDERS, rest or ["study"])
        provenance.generated.append("bidders")


def _deal(scenario: Scenario, key: str, homes: pd.DataFrame, known: Sequence[str], rest: Sequence[str]) -> list[str]:
    """A label for each home. What the shares leave is split evenly among those of `rest` that they do not name."""
    shares = dict(scenario[key] or ())
    if unknown := [name for name in shares if name not in known]:
        raise InputError(f"{key} names {unknown[0]!r}; {suggestion(unknown[0], known)}")
    left, others = 1 - sum(shares.values()), [name for name in rest if name not in shares]
    if left > 1e-6 and not others:
        raise InputError(f"{key} adds up to {1 - left:g}; make it 1, or leave one name out to take the rest")
    shares = {name: shares.get(name, left / max(len(others), 1) * (name in others)) for name in known}
    ends = [count_of(share, len(homes)) for share in np.cumsum(list(shares.values())) / sum(shares.values())]
    return [known[place] for place in np.searchsorted(ends, queue_of(homes.home, scenario["seed"], key), side="right")]


def resampled(scenario: Scenario, homes: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """A bootstrap: as many meters again, drawn with replacement, each with all its homes. Also their rows before."""
    rows_of = [rows for _, rows in sorted(homes.groupby("meter").indices.items())]
    drawn = stream(scenario["seed"], "bootstrap").integers(len(rows_of), size=len(rows_of))
    rows = [int(row) for meter in drawn for row in rows_of[meter]]
    sample = homes.iloc[rows].reset_index(drop=True)
    return sample.assign(home=sample.home + "~" + (sample.groupby("home").cumcount() + 1).astype(str)), rows
