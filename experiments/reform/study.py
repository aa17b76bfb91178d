"""Setting a new tariff to the old revenue, after homes have responded to it.

`peerwatt reform --out` writes these files.

file : has
----------
`reform.html` : the answer and all the tables below but `homes.csv`, with two figures; it needs no other file
`new.toml` : `NEW` with the value that was found
`settings.csv`, `rates.csv` : the keys that differ; and the lowest and highest of each rate that differs, in whole units
    of the currency
`groups.csv` : each group's old and new bill for a year, the change in money and per cent, its spread over homes
    (`change_least`, `change_p10`, … `change_most`), and the share that pay more
`homes.csv` : the bills and the change of each home, in each group that it was in
`outcomes.csv` : revenues, peaks, curtailment and real costs, old and new
`tries.csv` : each value that was run, and the network's revenue over the whole run

`--json` prints `balance`, `value`, `words`, the summaries `old` and `new`, `groups`, `tries` and `notes`.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from peerwatt.agents.population.inputs import read_inputs
from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.errors import InputError, Note, listed
from peerwatt.environment.keys import KEYS, read_setting
from peerwatt.environment.kinds import Number
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.experiments.reform import balancing, findings
from peerwatt.experiments.reform.page import page
from peerwatt.results import export
from peerwatt.results.currency import Currency, shared_currency
from peerwatt.results.gains import By, names_in, other_homes
from peerwatt.results.run import Run, run_sharing

_TABLES = ("settings", "rates", "outcomes", "groups", "homes", "tries")
FILES = ("reform.html", "new.toml", *(f"{name}.csv" for name in _TABLES))
_SAME_HOMES = "a reform compares the same homes, so give both the same population, meters and seed"


@dataclass(eq=False, kw_only=True, repr=False)
class Reform(findings.Findings):
    """A new tariff beside the old. Money is at year-1 prices, and a positive change of a bill is a loss.

    Attributes
    ----------
    balance, value : the key that was set, and its neutral value; None if there is none.
    words : the answer in sentences.
    old, new : the runs. Where no value is neutral, `new` has the one that came nearest.
    by : the columns that make the groups.
    settings, rates : the keys and the rates that differ.
    outcomes : revenues, peaks, curtailment and real costs, old and new.
    groups, homes : bills a year, by group and by home.
    tries : each value that was run, with the network's revenue over the whole run.
    notes : on both runs, and on the comparison.
    """

    @property
    def summary(self) -> dict[str, Any]:
        """What `peerwatt reform --json` prints."""
        answer = {"balance": self.balance, "value": self.value, "words": self.words}
        tables = {name: export.plain_rows(getattr(self, name)) for name in ("groups", "tries")}
        return {**answer, "old": self.old.summary, "new": self.new.summary, **tables, "notes": self.notes}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the page, the balanced scenario and the tables into a folder, and list them."""
        export.check_free(Path(folder), FILES, overwrite=overwrite)
        texts = [page(self).encode(errors="replace"), self.new.scenario.to_toml().encode()]
        for name, contents in zip(FILES, [*texts, *(export.to_csv(getattr(self, t)) for t in _TABLES)], strict=True):
            export.write_file(Path(folder, name), contents)
        return list(FILES)


def reform(
    old: ScenarioLike,
    new: ScenarioLike,
    *,
    balance: str = "tariffs.network_access_factor",
    by: By = "equipment",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Reform:
    """Set one key of `new` so that the distribution network earns what it does in `old`, and find who pays.

    Parameters
    ----------
    old, new : scenarios, their files or presets, with the same homes, loads and years.
    balance : the key to set. It must take a number.
    by : `equipment`, `plan`, `yearly_mwh` or a column of the old homes, or a list of them to cross.
    out, overwrite : a folder for the page and the tables, and whether to replace those that are there.
    progress : is given the number of runs made, and of those expected.
    """
    old, new, reuse = Scenario(old), Scenario(new), Reuse()
    allowed = _allowed_values(new, balance)
    export.check_free(None if out is None else Path(out), FILES, overwrite=overwrite)
    _check_alike(old, new, reuse)

    before = run_sharing(old, reuse)
    if not before.summary["homes"]:
        hint = "leave participant_kind empty for those whose bills are to be compared"
        raise InputError("a reform compares homes' bills, and OLD has no home", hint=hint, key="population.table")
    if (target := before.summary["distribution_revenue"]) <= 0:
        hint = "give its plans a network, from tariffs.networks"
        raise InputError("the distribution network earns nothing under OLD, so there is no revenue to keep", hint=hint)
    nearest: list[Run] = []  # one at a time, since a run can be large
    revenues: dict[float, float] = {}

    def gap_at(value: float) -> float:
        if progress:
            progress(len(revenues) + 1, max(len(revenues) + 2, 4))
        run = run_sharing(Scenario(new, {balance: value}), reuse)
        if reason := other_homes(before, run):
            raise InputError(f"OLD and NEW have {reason}", hint=_SAME_HOMES)
        if not revenues:
            findings.bills_by_group(before, run, by)  # refuse a wrong column before the other tries
        revenues[value] = run.summary["distribution_revenue"]
        nearest[:] = [
            min([*nearest, run], key=lambda each: round(abs(each.summary["distribution_revenue"] - target), 6))
        ]
        return (revenues[value] - target) / target

    gaps = balancing.balance(gap_at, new[balance], allowed)
    (after,) = nearest
    value = after.scenario[balance]
    groups, homes = findings.bills_by_group(before, after, by)
    tries = [(each, revenues[each], 100 * gap) for each, gap in gaps.items()]
    found = Reform(
        balance=balance,
        value=value if abs(gaps[value]) <= balancing.NEUTRAL else None,
        words=_words(balance, value, gaps, allowed, before),
        old=before,
        new=after,
        by=names_in(by),
        settings=findings.differing_settings(old, after.scenario),
        rates=findings.differing_rates(before, after),
        outcomes=findings.outcomes(before, after),
        groups=groups,
        homes=homes,
        tries=pd.DataFrame(tries, columns=["value", "distribution_revenue", "gap_pct"]),
        notes=_notes(before, after),
    )
    if out is not None:
        found.save(out, overwrite=overwrite)
    return found


def _allowed_values(new: Scenario, key: str) -> Number:
    read_setting(key, None, Path())  # which refuses an unknown key
    if not isinstance(kind := KEYS[key].kind, Number) or kind.whole:
        hint = "choose a key that takes any number, such as tariffs.network_energy_factor"
        raise InputError(f"{key} cannot balance a reform", hint=hint, key="balance")
    if new[key] is None:
        raise InputError(f"{key} is not set in NEW", hint="give it a value to start from", key="balance")
    if years := [year for year, changed, _ in new["changes"] if changed == key]:
        hint = "remove that change, or balance another key"
        raise InputError(f"NEW changes {key} in year {years[0]}, so no one value holds", hint=hint, key="balance")
    return kind


def _check_alike(old: Scenario, new: Scenario, reuse: Reuse) -> None:
    """Refuse what can be refused before the first run."""
    shared_currency({"OLD": old, "NEW": new})
    for key in ("years", "interval_minutes"):
        if old[key] != new[key]:
            raise InputError(f"{key} is {old[key]} in OLD and {new[key]} in NEW", hint="give both the same", key=key)
    names = []
    for side, scenario in (("NEW", new), ("OLD", old)):
        try:
            names.append(set(read_inputs(scenario, reuse, for_run=False)[0].homes.home))
        except InputError as error:
            raise InputError(str(error), place=side, key=error.key) from None
    if names[0] != names[1]:
        raise InputError("OLD and NEW have different homes", hint=_SAME_HOMES)


def _words(key: str, value: float, gaps: dict[float, float], allowed: Number, old: Run) -> str:
    money, gap = Currency.of(old.scenario).amount, gaps[value]
    before = old.summary["distribution_revenue"] / old.scenario["years"]
    earns = f"the distribution network earns {money(before * (1 + gap))} a year, against {money(before)} before"
    if abs(gap) <= balancing.NEUTRAL:
        return f"The new tariff is revenue-neutral with {key} at {value:g}: after homes have responded, {earns}."
    if ends := balancing.crossing(gaps):
        cause = (
            f"No value of {key} was neutral: the revenue jumps past the old one between {ends[0]:g} and {ends[1]:g}."
        )
    elif max(gaps.values()) - min(gaps.values()) < 1e-9:
        cause = f"No value of {key} is neutral, since it does not move the network's revenue."
    else:
        cause = (
            f"No value of {key} from {allowed.least:g} to {allowed.most:g} was neutral: the network earned too "
            f"{'much' if gap > 0 else 'little'} at each of {listed(f'{each:g}' for each in sorted(gaps))}."
        )
    return f"{cause} The figures are for {value:g}, at which {earns} ({100 * gap:+.1f} %)."


def _notes(old: Run, new: Run) -> list[str]:
    before, after = old.summary["notes"], new.summary["notes"]
    notes = [note if note in after else f"OLD: {note}" for note in before]
    notes += [f"NEW: {note}" for note in after if note not in before]
    moved = [key for key in ("tariffs.networks", "tariffs.plans") if old.scenario[key] != new.scenario[key]]
    if moved == ["tariffs.networks"] and not new.scenario["tariffs.networks_in_plans"]:
        problem = "NEW has other network tariffs but the same retail plans, so retailers bear the difference"
        notes.insert(0, Note(problem, hint="to pass it on, name the old table in tariffs.networks_in_plans"))
    retailers = new.homes.set_index("home").retailer.astype(str)[old.homes.home.astype(str)]
    if switched := (retailers.to_numpy() != old.homes.retailer.astype(str).to_numpy()).sum():
        problem = f"{switched:,} of the homes have another retailer in NEW, which is part of the change in their bills"
        notes.insert(
            0, Note(problem, hint="to avoid that, list the same plans in the same order, or give a table of homes")
        )
    if any(run.scenario["market.mechanism"] != "none" for run in (old, new)):
        notes.append(Note("homes trade in a local market", hint="for a reform without one, set market.mechanism=none"))
    return notes
