"""A worked study: a neighbourhood's mean day and peak as cars reach half its homes, under three tariffs."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from peerwatt.agents.equipment import owners
from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.errors import InputError
from peerwatt.environment.keys import KEYS
from peerwatt.environment.scenario import Scenario
from peerwatt.results.figures import style
from peerwatt.results.run import Run, run_sharing
from peerwatt.results.wording import inputs_line, plural

FILES = ("cars.png", "peaks.csv", "mean_days.csv")
TARIFFS = ("flat", "time-of-use", "solar-soak")
RUNS = 2 * len(TARIFFS)
_TABLES = {
    f"tariffs.{name}": Path(__file__).parent / "data" / "cars" / f"{name}.csv"
    for name in ("plans", "networks", "windows")
}
# PV and batteries stay as they start, so that only the cars change.
_USUAL = {
    "years": 6,
    "population.homes": 500,
    "population.uptake": "bass",
    "uptake.innovation": 0,
    "uptake.imitation": 0,
    "population.battery_modes": {"optimal": 1},
    "ev.final_share": 0.5,
    "ev.controls": {"optimal": 1},
}
_AT_ONCE, _NO_MARKET, _MARKET = "charged at once", "no market", "with the market"
_LINES = {_AT_ONCE: (style.NETWORK, ":"), _NO_MARKET: (style.RETAILER, "--"), _MARKET: (style.PEERS, "-")}


@dataclass
class CarStudy:
    """Power is the neighbourhood's net import, in kW a home."""

    peaks: pd.DataFrame  # by tariff, case and year
    mean_days: pd.DataFrame  # the same, and by hour in standard time
    homes: int
    notes: list[str]


def car_study(scenario: Scenario, given: Collection[str], finished: Callable[[], object] = lambda: None) -> CarStudy:
    """Keys that differ from their defaults stand, as do those `given`. The tariffs are the study's."""
    if own := [key for key in (*_TABLES, "population.networks", "population.table") if scenario[key]]:
        raise InputError(f"the study of cars brings its own homes and tariffs; leave {own[0]} out", key=own[0])
    usual = {key: value for key, value in _USUAL.items() if scenario[key] == KEYS[key].default and key not in given}
    if scenario["population.loads"]:
        usual.pop("population.homes", None)
    reuse, parts, notes = Reuse(), [], []
    for tariff in TARIFFS:
        its = Scenario(
            scenario, usual | _TABLES | {"population.networks": {name: float(name == tariff) for name in TARIFFS}}
        )
        run = run_sharing(its, reuse)
        parts += [_power(run, "", tariff, _MARKET), _power(run, "no_market_", tariff, _NO_MARKET)]
        notes += [inputs_line(run.summary), *(note for note in run.notes if getattr(note, "key", None) not in _TABLES)]
        finished()
        at_once = {"market.mechanism": "none", "ev.controls": None}
        parts.append(_power(run_sharing(Scenario(its, at_once), reuse), "", tariff, _AT_ONCE))
        finished()
    power = pd.concat(parts, ignore_index=True)
    labels = ["tariff", "case", "year", "homes_with_car_pct"]
    peaks = power.loc[power.groupby(labels, sort=False).kw_per_home.idxmax()].reset_index(drop=True)
    mean_days = power.groupby([*labels, "hour"], sort=False, as_index=False).kw_per_home.mean()
    return CarStudy(peaks, mean_days, len(run.homes), list(dict.fromkeys(notes)))


def _power(run: Run, prefix: str, tariff: str, case: str) -> pd.DataFrame:
    rows = run.settlements
    net_kwh = rows[f"{prefix}retail_import_kwh"] - rows[f"{prefix}feed_in_kwh"]
    with_car = {year: 100 * owners(run.homes, "ev", year).mean() for year in rows.year.unique()}
    return pd.DataFrame(
        {
            "tariff": tariff,
            "case": case,
            "year": rows.year,
            "homes_with_car_pct": rows.year.map(with_car),
            "hour": rows.time.dt.hour + rows.time.dt.minute / 60,
            "kw_per_home": net_kwh * 60 / run.scenario["interval_minutes"] / len(run.homes),
        }
    )


def words(study: CarStudy) -> str:
    peaks = study.peaks
    first, last = (peaks[peaks.year == year] for year in (peaks.year.min(), peaks.year.max()))
    shown = pd.concat([first[first.case == _NO_MARKET].assign(case="before"), last])
    shown["peak"] = [
        f"{row.kw_per_home:.2f} at {int(row.hour):02}:{round(row.hour % 1 * 60):02}" for row in shown.itertuples()
    ]
    table = shown.pivot(index="tariff", columns="case", values="peak").loc[list(TARIFFS), ["before", *_LINES]]
    before, after = first.homes_with_car_pct.iloc[0], last.homes_with_car_pct.iloc[0]
    heading = (
        f"The year's peak net import of {plural(study.homes, 'home')}, in kW a home and standard time, before "
        f"({before:.0f} % have a car, no market) and once {after:.0f} % have one:"
    )
    return "\n\n".join([heading, table.rename_axis(index=None, columns=None).to_string(col_space=16), *study.notes])


def figure(study: CarStudy) -> Figure:
    days, peaks = study.mean_days, study.peaks
    before, after = peaks.homes_with_car_pct.min(), peaks.homes_with_car_pct.max()
    drawing = style.new_figure(f"Net import of {plural(study.homes, 'home')} as cars reach {after:.0f} % of them")
    days = days.assign(hour=days.hour + days.hour[days.hour > 0].min() / 2)
    for place, tariff in enumerate(TARIFFS):
        left, is_first = 0.08 + 0.31 * place, place == 0
        day = style.new_axes(
            drawing, (left, 0.55, 0.27, 0.3), "hour, standard time", "mean day (kW a home)" * is_first, tariff
        )
        peak = style.new_axes(
            drawing, (left, 0.1, 0.27, 0.33), "homes with a car (%)", "the year's peak (kW a home)" * is_first
        )
        its_days, its_peaks = days[days.tariff == tariff], peaks[peaks.tariff == tariff]
        start = its_days[(its_days.year == days.year.min()) & (its_days.case == _NO_MARKET)]
        day.fill_between(start.hour, start.kw_per_home, color=style.FAINT, label=f"{before:.0f} % with a car")
        for case, (colour, dashes) in _LINES.items():
            end = its_days[(its_days.year == days.year.max()) & (its_days.case == case)]
            label = "cars charge at once, no market" if case == _AT_ONCE else f"cars are controlled, {case}"
            day.plot(end.hour, end.kw_per_home, color=colour, ls=dashes, lw=1.8, label=label)
            rising = its_peaks[its_peaks.case == case]
            peak.plot(rising.homes_with_car_pct, rising.kw_per_home, color=colour, ls=dashes, lw=1.8, marker=".")
        margin = 0.05 * (days.kw_per_home.max() - days.kw_per_home.min())
        day.set(
            xlim=(0, 24),
            xticks=range(0, 25, 6),
            ylim=(days.kw_per_home.min() - margin, days.kw_per_home.max() + margin),
        )
        peak.set(ylim=(0, 1.08 * peaks.kw_per_home.max()))
        for axes in (day, peak):
            axes.tick_params(labelleft=is_first)
    style.legend(drawing, day.get_legend_handles_labels()[0], (0.03, 0.935), 4, handlelength=2.2)
    return drawing
