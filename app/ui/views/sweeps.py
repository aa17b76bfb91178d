"""The worked studies, on the scenario in the controls."""

import pandas as pd

from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario
from peerwatt.experiments.outcomes import Outcome, failure
from peerwatt.experiments.sweeps import Grid, Sweep, grid
from peerwatt.experiments.worked import WORKED, Worked
from peerwatt.results.currency import Currency
from peerwatt.results.export import to_csv
from peerwatt.results.figures import style
from peerwatt.results.run import run_sharing
from peerwatt.results.wording import MEASURES, period_line
from peerwatt.ui import blocks, charts, form, uploads
from peerwatt.ui.blocks import Block
from peerwatt.ui.jobs import Report
from peerwatt.ui.labels import label_of
from peerwatt.ui.session import Session

_SEEDS = (1, 2, 3, 5, 10)


def _study(session: Session) -> str:
    return str(session.chosen("study", next(iter(WORKED))))


def view(session: Session) -> list[Block]:
    name, seeds = _study(session), int(session.chosen("seeds", 3))
    action, (values,) = f"sweep:{name}", WORKED[name].vary.values()
    controls = blocks.group(
        "row",
        blocks.choice(
            "Study", "choose:study", name, {each: worked.title for each, worked in WORKED.items()}, wide=True
        ),
        blocks.choice("Seeds", "choose:seeds", seeds, _SEEDS),
        blocks.button("Run the sweep", action, main=True, disabled=action in session.jobs),
    )
    if action not in session.found:
        words = f"This runs the scenario {seeds * len(values)} times. With fewer homes or years it is quicker."
        return [controls, blocks.text("This study is under way." if action in session.jobs else words)]
    scenario, _, shown = session.found[action]
    changes = form.differences(scenario, session.run.scenario)
    stale = [blocks.lead(f"Changed since this sweep: {'; '.join(changes)}.", "warning")] * bool(changes)
    return [controls, *stale, *shown]


def begin(session: Session, *_: object) -> None:
    """The study that is chosen, though a button pressed before the page is redrawn still names the last one."""
    name = _study(session)
    scenario, worked = session.scenario_to_run(), WORKED[name]
    points = grid(scenario, worked.vary, int(session.chosen("seeds", 3)), worked.baseline)

    def take(sweep: Sweep) -> None:
        session.found[f"sweep:{name}"] = scenario, sweep, _findings(sweep, worked, scenario)

    session.begin(f"sweep:{name}", worked.title, lambda report: _run(points, report), take)


def _run(points: Grid, report: Report) -> Sweep:
    """Seed by seed, so that each seed's homes are made once; and reporting within a run, so that Stop is prompt."""
    outcomes: dict[int, Outcome] = {}
    reuse, count = Reuse(), len(points.scenarios)
    for place, scenario in sorted(enumerate(points.scenarios), key=lambda pair: pair[1]["seed"]):
        try:
            outcomes[place] = run_sharing(
                scenario, reuse, lambda done, total: report(len(outcomes) + done / total, count)
            ).summary
        except Exception as error:  # a point that fails must not take the others with it
            outcomes[place] = failure(error)
    sweep = points.result(outcomes)
    if len(sweep.failed) == count:
        raise InputError(f"every run failed; the first says: {sweep.failed.error.iloc[0]}")
    return sweep


def _findings(sweep: Sweep, worked: Worked, scenario: Scenario) -> list[Block]:
    (key,) = sweep.keys
    rows = {
        measure: sweep.differences[sweep.differences.measure == measure].set_index(key) for measure in worked.measures
    }
    means = pd.DataFrame({measure: each["mean"] for measure, each in rows.items()})
    failed = [f"{len(sweep.failed)} runs failed; the first says: {error}." for error in sweep.failed.error[:1]]
    panels = [_panel(key, measure, each, scenario) for measure, each in rows.items()]
    baseline = form.shown(scenario, key, sweep.baseline[key])
    coverage = sweep.coverage.replace("; ask for more with --seeds", "").partition(" For the uncertainty")[0]
    return [
        blocks.lead(_verdict(key, means, scenario)),
        *(blocks.lead(words, "warning") for words in failed),
        blocks.group("columns", *panels[:2]),
        blocks.group("columns", *panels[2:]),
        blocks.small(
            f"{period_line(sweep.table)} Points are means over seeds, and bars are intervals of their "
            f"difference from {baseline}. {coverage}"
        ),
        blocks.button("Download the sweep", "download:sweep"),
    ]


def _verdict(key: str, means: pd.DataFrame, scenario: Scenario) -> str:
    money = Currency.of(scenario).amount

    def at(value: object) -> str:
        return form.shown(scenario, key, value)

    first = means.iloc[:, 0].dropna().round(2)
    if first.nunique() < 2:
        return f"“{label_of(key)}” makes no difference to {MEASURES[means.columns[0]].partition(' (')[0]} here."
    if key == "market.trader_margin":
        best = first.idxmax()
        return (
            f"Of the margins tried, the trader earns most at {at(best)}: {money(first[best])} over the run. "
            f"Households then gain {money(means.household_gain[best])}, against {money(means.household_gain.max())} "
            f"at {at(means.household_gain.idxmax())}."
        )
    if key == "market.local_charge_factor":
        change = means.loc[0] - means.loc[1]
        payers = {"household_gain": "households", "distribution_gain": "the distribution network"}
        payers |= {"transmission_gain": "the transmission network", "retailer_gain": "retailers"}
        parts = ", ".join(f"{money(change[measure], signed=True)} for {who}" for measure, who in payers.items())
        return f"Dropping the local network charge altogether, from the full rate, means over the run {parts}."
    measure = MEASURES[means.columns[0]].partition(" (")[0].capitalize()
    return (
        f"{measure} is highest with {at(first.idxmax())}, at {money(first.max())} over the run, "
        f"and lowest with {at(first.idxmin())}, at {money(first.min())}."
    )


def _panel(key: str, measure: str, rows: pd.DataFrame, scenario: Scenario) -> Block:
    title = Currency.of(scenario).label(MEASURES[measure])
    digits = 2 if title.endswith(("%)", f"({Currency.of(scenario).symbol})")) else 6
    is_scale, unit = pd.api.types.is_numeric_dtype(rows.index), form.unit_of(scenario, key)
    rows = rows.sort_index() if is_scale else rows
    names = [form.shown(scenario, key, value) for value in rows.index]
    places = charts.numbers(unit.scale * rows.index) if is_scale else list(range(len(rows)))
    means, reach = charts.numbers(rows["mean"], digits), rows.high - rows.difference
    ends = zip(
        places, charts.numbers(rows["mean"] - reach, digits), charts.numbers(rows["mean"] + reach, digits), strict=True
    )
    bars = [
        point for place, low, high in ends if low is not None for point in ([place, low], [place, high], [None, None])
    ]
    points = [list(pair) for pair in zip(places, means, strict=True)]
    hover = charts.tips(
        "x" if is_scale else "y",
        places,
        names,
        ("mean", means, ""),
        ("give or take", charts.numbers(reach, digits), ""),
    )
    if is_scale:
        series = [
            charts.line("", style.PEERS, points, showSymbol=True, symbolSize=7),
            charts.line("", style.INK, bars, width=1.2),
        ]
        x, y = charts.x_axis(f"{label_of(key)} ({unit.words})"), charts.y_axis()
    else:
        series = [
            {"type": "bar", "color": style.PEERS, "data": means, "barMaxWidth": 14, "silent": True},
            charts.line("", style.INK, [point[::-1] for point in bars], width=1.2),
        ]
        x, y = charts.x_axis(splitNumber=3), charts.names_axis(names)
        y["axisLabel"]["width"] = 130
    return charts.chart(title[0].upper() + title[1:], series, x, y, hover, height="250px")


def files(session: Session) -> uploads.Download:
    _, sweep, _ = session.found[f"sweep:{_study(session)}"]
    tables = {"differences.csv": sweep.differences, "runs.csv": sweep.table.drop(columns=["generated", "notes"])}
    return uploads.zipped(f"sweep-{_study(session)}.zip", {name: to_csv(table) for name, table in tables.items()})
