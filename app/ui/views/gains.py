"""Who gains: against no market or a pinned run, and with the new tariff made revenue-neutral."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.environment.keys import KEYS
from peerwatt.environment.kinds import Number
from peerwatt.environment.scenario import own_code
from peerwatt.experiments.reform import findings
from peerwatt.experiments.reform.study import Reform, reform
from peerwatt.results.currency import Currency
from peerwatt.results.figures import gainers as figure
from peerwatt.results.figures import style
from peerwatt.results.gains import each_group, group_figures, homes_to_group, months_of
from peerwatt.results.replay import Replay
from peerwatt.results.run import Run
from peerwatt.results.wording import number, plural
from peerwatt.ui import blocks, charts, form, uploads
from peerwatt.ui.blocks import Block
from peerwatt.ui.labels import keys_by_group, label_of
from peerwatt.ui.session import RUN, Session, as_it_stands

Groups = list[tuple[dict[str, str], pd.DataFrame]]
_SEGMENTS = {
    "equipment": "PV and battery",
    "plan": "plan",
    "yearly_mwh": "yearly use, MWh",
    "network": "network tariff",
}
_COLUMNS = {
    "pv_year": "year of getting PV",
    "pv_kw": "size of PV once fitted",
    "tilt": "roof slope",
    "azimuth": "roof direction",
    "battery_year": "year of getting a battery",
    "join_year": "year of joining",
    "leave_year": "year of leaving",
}
_WITH_UNIT = {"yearly_mwh": "{} MWh", "pv_kw": "{} kW", "tilt": "{}°", "azimuth": "{}°"}
_BALANCE = "tariffs.network_access_factor"
_MOST_GROUPS = 60


def view(session: Session) -> list[Block]:
    if session.progress is not None:
        return [blocks.lead("Running every year, to see who gains over the whole run…")]
    other = None if session.pinned is session.run else session.pinned
    by = _by(session, other)
    depends_on = other, by, months_of(session.run, other or session.run), session.stopped
    answer, figures = session.kept("gains", depends_on, lambda: _gains(session, other, by))
    return [*answer, *_against_the_pin(session, other), *figures]


def _segments(run: Run, other: Run | None) -> dict[str, str]:
    columns = [name for name in homes_to_group(other or run, run) if name not in ("home", "meter", "shift_weeks")]
    return _SEGMENTS | {name: _COLUMNS.get(name, name.replace("_", " ")) for name in columns if name not in _SEGMENTS}


def _by(session: Session, other: Run | None) -> list[str]:
    chosen = [session.chosen("by", "equipment"), session.chosen("and_by")]
    return [name for name in dict.fromkeys(chosen) if name in _segments(session.run, other)] or ["equipment"]


def _gains(session: Session, other: Run | None, by: list[str]) -> tuple[list[Block], list[Block]]:
    """The answer in words, and the figures."""
    run, other = as_it_stands(session.run), other and as_it_stands(other)
    months, whole = months_of(run, other or run), 12 * run.scenario["years"]
    caveats = []
    if months < whole:
        why = "The run was stopped." if session.stopped else "The pinned run has no more."
        words = f"This covers only the first {figure.span_words(months)} of {figure.span_words(whole)}. {why}"
        resume = [blocks.button("Run the rest", f"resume:{RUN}")] * session.stopped
        caveats = [blocks.group("row", blocks.lead(words, "warning"), *resume)]
    if reason := figure.why_no_gains(run, other):
        return [blocks.lead(reason), *caveats], []

    currency, grouped = Currency.of(run.scenario), other or run
    if "yearly_mwh" in by:
        grouped = findings.with_yearly_use(grouped) if months_of(grouped) == 12 * grouped.scenario["years"] else grouped
    try:
        everyone, *groups = each_group(run, grouped, by) if other else each_group(grouped, None, by)
    except InputError:  # yearly use, before the run has ended
        everyone, groups = each_group(run, other, None)[0], []
    if everyone[1].empty:
        return [blocks.lead("There are only businesses and plants, and no homes to gain.")], []
    groups = [({"group": _named(labels, by)}, saved) for labels, saved in groups]
    accounts = figure.account_totals(run, other)
    answer = blocks.lead(_sentence(everyone[1], groups, accounts, months, bool(other), by, currency))

    segments = _segments(run, other)
    controls = blocks.group(
        "row",
        blocks.choice("Group by", "choose:by", by[0], segments),
        blocks.choice("And by", "choose:and_by", "".join(by[1:]), {"": "nothing else"} | segments),
        blocks.button("Download the groups", "download:gains"),
    )
    session.found["gains"] = (
        pd.DataFrame([labels | group_figures(saved) for labels, saved in [everyone, *groups]]),
        months,
    )
    shown = [({"group": "all homes"}, everyone[1]), *groups[:_MOST_GROUPS]]
    where = " in the pinned run" * bool(other)
    about = (
        f"Money is at year-1 prices. In each year a home counts under what it then had{where}, "
        "so a group's homes are its mean number. Accounts are before their own costs, such as wholesale energy."
        + f" Only the first {_MOST_GROUPS} of {len(groups):,} groups are shown."
        * (len(groups) > _MOST_GROUPS)
    )
    figures = [
        controls,
        blocks.table(_rows(shown, months, currency)),
        blocks.group("columns", _spread(shown, currency), _accounts(accounts, months, currency)),
        blocks.small(about),
    ]
    if other and months == whole == 12 * other.scenario["years"]:
        figures += [blocks.heading("Revenue, peaks and real costs"), blocks.table(_outcomes(other, run, currency))]
    return [answer, *caveats], figures


def _named(labels: dict[str, str], by: list[str]) -> str:
    def side(name: str) -> str:
        label = labels[f"by_{name}" if len(by) > 1 else "group"]
        if name == "equipment":
            return figure.KINDS.get(label, label).replace("nothing", "no PV or battery")
        return _WITH_UNIT.get(name, "{}").format(label) if label[:1].isdigit() else label

    return " / ".join(map(side, by))


def _sentence(
    everyone: pd.DataFrame,
    groups: Groups,
    accounts: pd.Series,
    months: int,
    pinned: bool,
    by: list[str],
    currency: Currency,
) -> str:
    def gain(amount: float, digits: int = 2) -> str:
        return f"{'loses' if round(amount, digits) < 0 else 'gains'} {currency.amount(abs(amount), digits)}"

    mean, against = group_figures(everyone), "the pinned run" if pinned else "no market"
    losers = round(mean["homes_worse_off_pct"] * len(everyone) / 100)
    words = (
        f"Against {against}, over {figure.span_words(months)}, the mean home {gain(mean['gain_per_year'])} a year, "
        f"and {losers:,} of the {plural(len(everyone), 'home')} pay{'s' * (losers == 1)} more."
    )
    means = pd.Series({labels["group"]: group_figures(saved)["gain_per_year"] for labels, saved in groups}, dtype=float)
    if means.round(2).nunique() > 1:
        best, worst = (
            f"{'with' if by == ['equipment'] else 'in the group'} {name}" for name in (means.idxmax(), means.idxmin())
        )
        words += f" A home {best} does best, and {gain(means.max())}; one {worst} {gain(means.min())}."
    network = accounts["distribution"] * 12 / months
    return f"{words} The distribution network {f'{gain(network, 0)} a year' if round(network) else 'earns the same'}."


def _rows(groups: Groups, months: int, currency: Currency) -> list[list[str]]:
    rows = [["", "homes", "bill before, a year", "gain a year", "of the bill", "net of battery wear", "pay more"]]
    for labels, saved in groups:
        found = group_figures(saved)
        rows.append(
            [
                labels["group"],
                f"{figure.mean_homes(saved, months):,.10g}",
                currency.amount(found["baseline_bill_per_year"]),
                currency.amount(found["gain_per_year"], 2, signed=True),
                f"{number(round(found['gain_pct_of_bill'], 1), 1)} %".replace("- %", "-"),
                currency.amount(found["gain_net_of_wear_per_year"], 2, signed=True),
                f"{found['homes_worse_off_pct']:.1f} %",
            ]
        )
    return rows


def _money_axis(name: str) -> charts.Options:
    return charts.x_axis(name, minInterval=1, splitNumber=4, splitLine={"lineStyle": {"color": style.FAINT}})


def _spread(groups: Groups, currency: Currency) -> Block:
    names = [labels["group"] for labels, _ in groups]
    spreads = [figure.spread(saved.bill / saved.home_years) for _, saved in groups]
    look = {"color": style.HOUSEHOLDS, "borderColor": style.INK}
    series = [
        {"type": "boxplot", "data": charts.numbers(spreads, 2), "itemStyle": look, "boxWidth": [8, 20], "silent": True}
    ]
    ranks = ("5th percentile", "lower quartile", "median", "upper quartile", "95th percentile")
    rows = [
        (rank, [currency.amount(each[place], 2, signed=True) for each in spreads], "")
        for place, rank in enumerate(ranks)
    ]
    return charts.chart(
        "Homes' gains: median, middle half and middle 90 %",
        series,
        _money_axis(f"{currency.symbol} a year"),
        charts.names_axis(names),
        charts.tips("y", list(range(len(names))), names, *rows),
        height=f"{max(250, 70 + 34 * len(names))}px",
    )


def _accounts(totals: pd.Series, months: int, currency: Currency) -> Block:
    names, colours = zip(*(figure.ACCOUNTS[account] for account in totals.index), strict=True)
    yearly = charts.numbers(totals * 12 / months, 2)
    data = [{"value": value, "itemStyle": {"color": colour}} for value, colour in zip(yearly, colours, strict=True)]
    amounts = [[currency.amount(each, signed=True) for each in values] for values in (yearly, totals)]
    return charts.chart(
        "Each account's gain",
        [{"type": "bar", "data": data, "barMaxWidth": 20, "silent": True}],
        _money_axis(f"{currency.symbol} a year"),
        charts.names_axis(names),
        charts.tips("y", list(range(len(names))), names, ("a year", amounts[0], ""), ("in all", amounts[1], "")),
        height="250px",
    )


def _outcomes(old: Run, new: Run, currency: Currency) -> list[list[str]]:
    rows = [["", "pinned", "now", "change"]]
    for row in findings.outcomes(old, new).itertuples():
        is_money = row.unit == findings.MONEY_A_YEAR
        cells = [
            currency.amount(each) if is_money and pd.notna(each) else number(round(each, 1), 1)
            for each in (row.old, row.new, row.change)
        ]
        rows.append([f"{row.meaning}, {row.unit}", *cells])
    return rows


def _against_the_pin(session: Session, other: Run | None) -> list[Block]:
    if other is None:
        start = "Now change a setting" if session.pinned else "To test a tariff, pin this run and then change a setting"
        return [blocks.small(f"{start}: gains are then against the pinned run, and the network's revenue can be kept.")]
    shown = [
        blocks.small(
            f"Since the pin: {'; '.join(form.differences(other.scenario, session.run.scenario)) or 'nothing'}."
        )
    ]
    found = _reform_on_view(session)
    keys = {key: label_of(key) for key in _balancing_keys(session)}
    about = "This keeps the distribution network's revenue, in four to six runs."
    controls = blocks.group(
        "row",
        blocks.choice("Balance with", "choose:balance", _balance(session), keys),
        blocks.button("Make it revenue-neutral", "reform", main=not found, disabled="reform" in session.jobs),
        blocks.small(about),
    )
    return [blocks.group("card", *shown, controls, *(_verdict(found) if found else ()))]


def _verdict(found: Reform) -> list[Block]:
    setting = form.shown(found.new.scenario, found.balance, found.new.scenario[found.balance])
    words = found.words.replace(f"{found.balance} at {found.value or 0:g}", f"{found.balance} at {setting}")
    words = words.replace(found.balance, f"“{label_of(found.balance)}”")
    return [
        blocks.lead(words, "warning" if found.value is None else "good"),
        blocks.button("Download the reform", "download:reform", main=True),
    ]


def _balancing_keys(session: Session) -> list[str]:
    keys = [key for name in ("Network tariff", "Market") for key in keys_by_group()[name]]
    numbers = [key for key in keys if isinstance(kind := KEYS[key].kind, Number) and not kind.whole]
    return [key for key in numbers if session.run.scenario[key] is not None]


def _balance(session: Session) -> str:
    return chosen if (chosen := session.chosen("balance")) in _balancing_keys(session) else _BALANCE


def _reform_on_view(session: Session) -> Reform | None:
    found, pinned = session.found.get("reform", (None, None))
    return found if found and pinned is session.pinned and found.new.scenario == session.run.scenario else None


def make_neutral(session: Session, *_: object) -> None:
    if (pinned := session.pinned) is None:
        raise InputError("pin a run first")
    old, new = session.scenario_to_run(pinned), session.scenario_to_run()
    options: dict[str, Any] = {"balance": _balance(session), "by": _by(session, pinned)}

    def take(found: Reform) -> None:
        found.new.replay = Replay(found.new, session.reuse)
        session.show(found.new.scenario, None if own_code(found.new.scenario) else found.new)
        session.found["reform"] = found, pinned

    session.begin(
        "reform", "Finding the neutral tariff", lambda report: reform(old, new, progress=report, **options), take
    )


def reform_files(session: Session) -> uploads.Download:
    """What `peerwatt reform --out` writes, with the old scenario and any files that were edited or uploaded."""
    if (found := _reform_on_view(session)) is None:
        raise InputError("the settings have changed since the reform; make it revenue-neutral again")
    by = _by(session, session.pinned)  # which may have been chosen since
    groups, homes = findings.bills_by_group(found.old, found.new, by)
    found = replace(found, by=by, groups=groups, homes=homes)
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, name).read_bytes() for name in found.save(folder)}
    scenarios = uploads.with_their_files({"old.toml": found.old.scenario, "new.toml": found.new.scenario}, taken=files)
    return uploads.zipped("reform.zip", files | scenarios)
