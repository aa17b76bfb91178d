"""Members' statements: a page for each, and one table for the treasurer.

`statements.csv` has a row for each page. Credits are negative.

columns : hold
--------------
`home`, `participant_kind`, `period`, `currency`, `page` : whose it is, and the page's file. In that name, all but
    letters, digits and hyphens become `_`
`used_kwh`, `generated_kwh`, `shared_kwh`, `bought_kwh`, `sold_kwh`, `fed_in_kwh` : its energy. Under `premium`, shared
    energy is part of what was bought
`shared_energy` to `export_charge` : a line for each charge and tax. They add up to `bill` to the cent, so one may be
    rounded the other way
`bill`, `to_community`, `to_retailer` : the whole, and its two parts
`no_market_bill`, `saving` : the bill without the community, and the difference
`plant_income` : what it gets as an owner, which is not in the bill
"""

import calendar
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.agents.equipment import OWNS, PARTICIPANT_KINDS, is_kind, members
from peerwatt.core.errors import InputError, suggestion
from peerwatt.environment.kinds import Name
from peerwatt.environment.scenario import Scenario, by_year
from peerwatt.market.charges import CHARGES
from peerwatt.market.ledger import paid_by_households
from peerwatt.results.currency import Currency
from peerwatt.results.export import check_free, to_csv, write_file
from peerwatt.results.gains import by_month, months_of
from peerwatt.results.pages import Note, Page, Part, Section, Table, Verdict
from peerwatt.results.plants import plant_figures, running_costs
from peerwatt.results.run import Run, load_run

TABLE_FILE = "statements.csv"
Floats = NDArray[np.float64]
# The lines of a bill in their order, by column of the table: a label, and the kWh that the line is for.
_COMMUNITY_LINES = {
    "shared_energy": ("Shared energy", "p2p_bought_kwh"),
    "trader_fee": ("Fee on shared energy", ""),
    "local_charge": ("Network charge on shared energy", ""),
    "p2p_tuos": ("Transmission charge on shared energy", "p2p_bought_kwh"),
    "p2p_levy": ("Levies on shared energy", "p2p_bought_kwh"),
    "p2p_vat": ("VAT on shared energy", ""),
    "sold_to_members": ("Energy sold to members", "p2p_sold_kwh"),
    "premium": ("Your part of the premium", "premium_kwh"),
    "membership_fee": ("Membership fee", ""),
    "adjustment": ("Adjustment at the month's end", ""),
}
_RETAILER_LINES = {
    "retail_cost_before_tax": ("Energy bought", "retail_import_kwh"),
    "short_cost_before_tax": ("Energy sold to members and not delivered", "short_kwh"),
    "supply_charge_before_tax": ("Standing charge", ""),
    "demand_charge_before_tax": ("Demand charge", ""),
    "minimum_charge_before_tax": ("Up to the minimum bill", ""),
    "retail_tax": ("Tax", ""),
    "feed_in_credit": ("Energy fed in", "feed_in_kwh"),
    "long_credit": ("Energy bought from members and not used", "long_kwh"),
    "lost_credit": ("Credit over the monthly cap", ""),
    "export_charge": ("Network charge on feed-in, less rewards", ""),
}
# The table's columns of energy, with their labels.
_ENERGY = {
    "used_kwh": "Used",
    "generated_kwh": "Generated",
    "shared_kwh": "Shared with you by the community",
    "bought_kwh": "Bought from your retailer",
    "sold_kwh": "Sold to members",
    "fed_in_kwh": "Fed in",
}
_RESERVED_ON_WINDOWS = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)[\d¹²³]")


@dataclass(frozen=True)
class _Period:
    """Some months of a run."""

    run: Run
    months: NDArray[np.int64]  # counted from the run's first, which is 0
    name: str

    @property
    def years(self) -> list[int]:
        return sorted(set((self.months // 12 + 1).tolist()))

    @property
    def settings(self) -> list[Scenario]:
        """Of each of its years."""
        every_year = by_year(self.run.scenario)
        return [every_year[year - 1] for year in self.years]

    def monthly(self, column: str) -> Floats:
        """Months by participants. It is zero if the run is older than the column."""
        if column not in self.run.bills:
            return np.zeros((len(self.months), len(self.run.homes)))
        return by_month(self.run, column, months_of(self.run))[self.months]

    def total(self, column: str) -> Floats:
        return self.monthly(column).sum(axis=0)


def statement(
    run: Run | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    home: str | None = None,
    year: int | None = None,
    month: int | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Each member's energy, charges and saving, in lines that add up to its bill to the cent. Returns a row for each.

    Parameters
    ----------
    run : a `Run`, or the folder of a stored one.
    out : the folder for that table, as statements.csv, and a page for each member. Without it nothing is written.
    home : the one participant to write for, whether or not it is a member.
    year, month : a year of the run, from 1, and a calendar month of it. Without them it covers the whole run.
    overwrite : whether files of those names may be replaced.
    """
    run = run if isinstance(run, Run) else load_run(run)
    period = _period(run, year, month)
    rows = _addressees(period, home)
    table = _table(period)
    if out is not None:
        check_free(Path(out), [TABLE_FILE, *table.page[rows]], overwrite=overwrite)
        writer = _Writer(period, table)
        for row in rows:
            write_file(Path(out, table.page[row]), writer.page(row).html().encode())
        write_file(Path(out, TABLE_FILE), to_csv(table.iloc[rows]))
    return table.iloc[rows].reset_index(drop=True)


def _period(run: Run, year: int | None, month: int | None) -> _Period:
    years, first = run.scenario["years"], run.settlements.time.iloc[0]
    if year is not None and year not in range(1, years + 1):
        raise InputError(f"year is {year!r}", hint=f"give a year of the run, from 1 to {years}", key="year")
    if month is not None and month not in range(1, 13):
        raise InputError(f"month is {month!r}", hint="give a calendar month, from 1 to 12", key="month")
    if month is not None and year is None and years > 1:
        raise InputError("a month is given with no year", hint=f"give one from 1 to {years}", key="year")
    if year is None and years > 1:
        return _Period(run, np.arange(12 * years), f"years 1 to {years}")
    within = np.arange(12) if month is None else np.array([(month - first.month) % 12])
    ends = [first.to_period("M") + int(place) for place in dict.fromkeys(within[[0, -1]])]
    name = " to ".join(end.strftime("%B") + f" {end.year}" * (years == 1) for end in ends)
    return _Period(run, 12 * (int(year or 1) - 1) + within, name if years == 1 else f"{name} of year {year}")


def _were_members(period: _Period) -> NDArray[np.bool_]:
    each_year = zip(period.settings, period.years, strict=True)
    return np.any([members(period.run.homes, settings, year) for settings, year in each_year], axis=0)


def _addressees(period: _Period, home: str | None) -> list[int]:
    """The members, and anyone else who owns part of a plant."""
    homes = period.run.homes
    if home is not None:
        if (name := Name().read(str(home), Path())) not in set(homes.home):
            raise InputError(f"the run has no home {name!r}", hint=suggestion(name, homes.home), key="home")
        return [list(homes.home).index(name)]
    is_addressed = _were_members(period)
    if not is_addressed.any():
        hint = "give a run with a market, or name one home"
        raise InputError(f"nobody is a member in {period.name}", hint=hint, key="home")
    for shares in _shares_in_plants(homes).values():
        is_addressed |= shares > 0
    return np.flatnonzero(is_addressed).tolist()


def _shares_in_plants(homes: pd.DataFrame) -> dict[int, Floats]:
    """By a plant's row, what each participant owns of it."""
    found = {}
    for row in np.flatnonzero(is_kind(homes, "plant")):
        shares = np.nan_to_num(np.asarray(homes.get(OWNS + homes.home.iloc[row], np.zeros(len(homes))), dtype=float))
        found[int(row)] = shares / max(shares.sum(), 1)
    return found


def _lines(period: _Period) -> dict[str, Floats]:
    """Each participant's amounts, unrounded, with credits negative. Every charge that a bill can hold has a line."""
    lines = {name: sign * period.total(name) for name, sign in paid_by_households().items()}
    lines["shared_energy"], lines["sold_to_members"] = lines.pop("p2p_cost"), lines.pop("p2p_income")
    lines["trader_fee"] = lines["local_charge"] = lines["retail_tax"] = np.zeros(len(period.run.homes))
    if "p2p_paid" in period.run.bills:  # an older run keeps the fees inside those two
        traders_charges = sum(period.total(name) for name, charge in CHARGES.items() if charge.payee == "trader")
        lines["trader_fee"] = period.total("trader_part") - traders_charges
        lines["local_charge"] = period.total("local_charge")
        on_purchases = lines["shared_energy"] - period.total("p2p_paid")
        on_sales = lines["trader_fee"] + lines["local_charge"] - on_purchases
        lines["shared_energy"] = lines["shared_energy"] - on_purchases
        lines["sold_to_members"] = lines["sold_to_members"] - on_sales
    tax_rate = np.array([each["tariffs.tax_rate"] for each in by_year(period.run.scenario)])[period.months // 12, None]
    for name in [name for name in lines if name in CHARGES and CHARGES[name].taxed]:
        before_tax = paid_by_households()[name] * (period.monthly(name) / (1 + tax_rate)).sum(axis=0)
        lines["retail_tax"] = lines["retail_tax"] + lines.pop(name) - before_tax
        lines[f"{name}_before_tax"] = before_tax
    order = [*_COMMUNITY_LINES, *(name for name in lines if name not in _COMMUNITY_LINES | _RETAILER_LINES)]
    return {name: lines[name] for name in (*order, *_RETAILER_LINES)}


def to_cents(amounts: Floats, totals: Floats) -> Floats:
    """Round each column of amounts so that it adds up to its rounded total. Those nearest to a half cent give way.

    >>> to_cents(np.array([[0.334], [0.333], [0.333], [12.0]]), np.array([13.0])).ravel().tolist()
    [0.34, 0.33, 0.33, 12.0]
    """
    cents = np.round(100 * amounts)
    missing = np.round(100 * totals) - cents.sum(axis=0)
    nearest_first = np.argsort(np.sign(missing) * (cents - 100 * amounts), axis=0, kind="stable")
    moves = np.argsort(nearest_first, axis=0) < np.abs(missing)
    return (cents + np.sign(missing) * moves) / 100 + 0.0


def _rounded(amounts: Floats) -> Floats:
    return np.round(100 * amounts) / 100 + 0.0


def _plant_income(period: _Period, row: int) -> float:
    """What a plant has to pay out to its owners."""
    costs = running_costs(period.run, np.arange(len(period.run.homes)) == row)[period.months].sum()
    return float(_rounded(-period.total("bill")[row]) - _rounded(costs))


def _payouts(period: _Period) -> dict[int, Floats]:
    """By a plant's row, each participant's part of its income. With the outsiders' part they add up to the cent."""
    found = {}
    for row, shares in _shares_in_plants(period.run.homes).items():
        income = _plant_income(period, row)
        parts = income * np.append(shares, 1 - shares.sum())
        found[row] = to_cents(parts[:, None], np.array([income]))[:-1, 0]
    return found


def _table(period: _Period) -> pd.DataFrame:
    """A row for every participant."""
    homes, lines = period.run.homes, _lines(period)
    energy = {
        "used_kwh": period.total("load_kwh"),
        "generated_kwh": period.total("pv_kwh") - period.total("curtailed_kwh"),
        "shared_kwh": period.total("p2p_bought_kwh") + period.total("matched_kwh"),
        "bought_kwh": period.total("retail_import_kwh"),
        "sold_kwh": period.total("p2p_sold_kwh"),
        "fed_in_kwh": period.total("feed_in_kwh"),
    }
    bill, no_market_bill = _rounded(period.total("bill")), _rounded(period.total("no_market_bill"))
    amounts = dict(zip(lines, to_cents(np.array(list(lines.values())), bill), strict=True))
    retailers_part = _rounded(np.sum([amounts[name] for name in _RETAILER_LINES], axis=0))
    return pd.DataFrame(
        {
            "home": list(homes.home),
            "participant_kind": np.select([is_kind(homes, kind) for kind in PARTICIPANT_KINDS], PARTICIPANT_KINDS, ""),
            "period": period.name,
            "currency": period.run.scenario["finance.currency"],
            **{name: kwh.round(3) + 0.0 for name, kwh in energy.items()},
            **amounts,
            "bill": bill,
            "to_community": _rounded(bill - retailers_part),
            "to_retailer": retailers_part,
            "no_market_bill": no_market_bill,
            "saving": _rounded(no_market_bill - bill),
            "plant_income": _rounded(sum(_payouts(period).values(), start=np.zeros(len(homes)))),
            "page": file_names(homes.home),
        }
    )


def file_names(names: Iterable[str]) -> list[str]:
    """A different one for each name, which stays in its folder on any system. A name that needs no change keeps it.

    >>> file_names(["../flat 1", "flat_1", "Flat_1", "con", "=Müller"])
    ['flat_1-3.html', 'flat_1.html', 'Flat_1-2.html', 'con-2.html', 'Müller.html']
    """
    given = list(names)
    stems = [re.sub(r"[^\w-]+", "_", name).strip("_-")[:50] or "member" for name in given]
    taken: set[str] = set()
    for row in sorted(range(len(given)), key=lambda row: stems[row] != given[row]):
        stem, number = stems[row], 1
        while stems[row].casefold() in taken or _RESERVED_ON_WINDOWS.fullmatch(stems[row]):
            number += 1
            stems[row] = f"{stem}-{number}"
        taken.add(stems[row].casefold())
    return [f"{stem}.html" for stem in stems]


class _Writer:
    """Makes the pages of one period. A member's page shows nothing of any other member."""

    def __init__(self, period: _Period, table: pd.DataFrame) -> None:
        self._period = period
        self._rows = table.to_dict("records")
        self._currency = Currency.of(period.run.scenario)
        self._exact = exact = _lines(period)
        labels = _COMMUNITY_LINES | _RETAILER_LINES
        self._labels = {name: labels.get(name, (name.replace("_", " ").capitalize(), "")) for name in exact}
        self._kwh = {kwh: period.total(kwh) for _, kwh in self._labels.values() if kwh}
        self._kwh["retail_import_kwh"] -= self._kwh["short_kwh"]  # which have lines of their own
        self._kwh["feed_in_kwh"] -= self._kwh["long_kwh"]
        self._shares = _shares_in_plants(period.run.homes)
        self._payouts = _payouts(period)
        self._were_members = _were_members(period)
        self._settings = period.settings
        names = ("p2p_bought_kwh", "matched_kwh", "p2p_sold_kwh", "retail_import_kwh", "feed_in_kwh", "bill")
        starts = np.arange(0, len(period.months), 12 if len(period.years) > 1 else 1)
        self._course = {name: np.add.reduceat(period.monthly(name), starts) for name in (*names, "no_market_bill")}
        first_month = period.run.settlements.time.iloc[0].month
        months = [calendar.month_name[(month + first_month - 1) % 12 + 1] for month in period.months]
        self._steps = [f"Year {year}" for year in period.years] if len(period.years) > 1 else months

    def _money(self, amount: float) -> str:
        return self._currency.amount(amount, 2)

    def page(self, row: int) -> Page:
        own = self._rows[row]
        is_plant = own["participant_kind"] == "plant"
        sections = [
            Section("Energy", [Table([["", "kWh"], *self._energy(own)]), Note(self._rule(row))]),
            Section("Charges and credits", list(self._charges(row))),
        ]
        if is_plant:
            sections.append(Section("Owners and payback", list(self._of_plant(row))))
        elif owned := list(self._owned(row)):
            headings = ["Plant", "Its income after running costs", "Your share", "Paid to you"]
            apart = Note("This is paid apart from the bill, and is not counted in the saving.")
            sections.append(Section("What you own", [Table([headings, *owned]), apart]))
        if len(self._steps) > 1:
            title = "Year by year" if len(self._period.years) > 1 else "Month by month"
            sections.append(Section(title, [Table(list(self._over_time(row)))]))
        sections[-1] = Section(sections[-1].title, [*sections[-1].parts, Note(self._small_print())])
        name = self._period.name
        return Page(f"Statement for {own['home']}", [name[0].upper() + name[1:], self._verdict(own)], sections)

    def _verdict(self, own: Mapping[Any, Any]) -> Verdict:
        bill, saving = own["bill"], own["saving"]
        if own["participant_kind"] == "plant":
            words = f"The plant {'earned' if bill <= 0 else 'paid'} {self._money(abs(bill))}."
            change = f"it would have been {self._money(abs(saving))} {'worse' if saving > 0 else 'better'} off"
        else:
            words = f"Your {'bill' if bill >= 0 else 'credit'} comes to {self._money(abs(bill))}."
            change = f"you would have been {self._money(abs(saving))} {'worse' if saving > 0 else 'better'} off"
            if saving > 0:
                return Verdict(f"{words} The community saved you {self._money(saving)}.")
        return Verdict(f"{words} Without the community {change}." if saving else words, bad=saving < 0)

    def _energy(self, own: Mapping[Any, Any]) -> Iterator[list[str]]:
        for name, label in _ENERGY.items():
            if own[name] or (own["participant_kind"] != "plant" and name in ("used_kwh", "shared_kwh", "bought_kwh")):
                yield [label, f"{own[name]:,.1f}"]

    def _rule(self, row: int) -> str:
        """How the energy was shared, where one rule held throughout."""
        if not self._were_members[row]:
            return "You were not a member in this period."
        rules = {(each["market.mechanism"], each["market.sharing_key_series"]) for each in self._settings}
        (mechanism, series), *others = rules
        key = self._period.run.homes.get("sharing_key", pd.Series()).get(row, np.nan)
        yours = f" Your key is {100 * key:.6g} %." if not series and isinstance(key, float) and key >= 0 else ""
        if all(each["market.unused_share_to"] == "member" for each in self._settings):
            yours = f" The rest of its share of a plant is fed in for its account.{yours}"
        words = {
            "static-key": f"In each interval, a member gets what it can use of its key's share of the surplus.{yours}",
            "dynamic-key": "In each interval, the surplus is shared in proportion to what members need.",
            "premium": "Shared energy is also part of what a member buys from its retailer. It earns the premium.",
        }
        return "" if others else words.get(mechanism, "")

    def _charges(self, row: int) -> Iterator[Table]:
        own, totals = self._rows[row], []
        of_community = [name for name in self._labels if name not in _RETAILER_LINES]
        for party, names in (("community", of_community), ("retailer", list(_RETAILER_LINES))):
            if lines := [cells for name in names if (cells := self._line(name, row))]:
                total = self._money(own[f"to_{party}"])
                totals.append([f" {party.capitalize()}", total])
                yield Table([[party.capitalize(), "kWh", "Mean price", "Amount"], *lines, ["Total", "", "", total]])
        labels = {"bill": "Bill", "no_market_bill": "Bill without the community", "saving": "Saving"}
        yield Table(
            [["In all", "Amount"], *totals, *([label, self._money(own[name])] for name, label in labels.items())]
        )

    def _line(self, name: str, row: int) -> list[str]:
        """Its cells, or none if it has no amount. Shared energy is listed even if it was free."""
        (label, energy), amount = self._labels[name], self._rows[row][name]
        kwh = self._kwh[energy][row] if energy else 0.0
        if not amount and not (kwh >= 0.05 and name in ("shared_energy", "sold_to_members")):
            return []
        if key := {"p2p_vat": "market.vat_rate", "retail_tax": "tariffs.tax_rate"}.get(name):
            rate, *others = {each[key] for each in self._settings}
            label += "" if others else f" at {100 * rate:g} %"
        if kwh < 0.05:
            return [f" {label}", "", "", self._money(amount)]
        sign = -1 if name in ("sold_to_members", "premium", "feed_in_credit", "long_credit") else 1
        price = self._currency.price(sign * self._exact[name][row] / kwh + 0.0)
        return [f" {label}", f"{kwh:,.1f}", price, self._money(amount)]

    def _owned(self, row: int) -> Iterator[list[str]]:
        for plant, shares in self._shares.items():
            if shares[row]:
                income, payout = _plant_income(self._period, plant), self._payouts[plant][row]
                yield [
                    self._rows[plant]["home"],
                    self._money(income),
                    f"{100 * shares[row]:.4g} %",
                    self._money(payout),
                ]

    def _of_plant(self, row: int) -> Iterator[Part]:
        run, income = self._period.run, _plant_income(self._period, row)
        costs = -self._rows[row]["bill"] - income
        yield f"After running costs of {self._money(costs)}, its income is {self._money(income)}."
        shares, payouts = self._shares[row], self._payouts[row]
        owners = [(self._rows[owner]["home"], shares[owner], payouts[owner]) for owner in np.flatnonzero(shares)]
        if owners and shares.sum() < 1 - 1e-9:
            owners.append(("Others, outside the table of homes", 1 - shares.sum(), income - payouts.sum()))
        cells = [[name, f"{100 * share:.4g} %", self._money(payout)] for name, share, payout in owners]
        yield Table([["Owner", "Share", "Paid"], *cells])
        figures = plant_figures(run, np.arange(len(run.homes)) == row)
        if cost := figures["plant_cost"]:
            years = figures["plant_payback_years"]
            payback = "never pays back" if years is None else f"pays back in {years:.1f} years"
            yield f"It cost {self._currency.amount(cost)}. Going by the whole run, it {payback}."

    def _over_time(self, row: int) -> Iterator[list[str]]:
        own, course = self._rows[row], {name: values[:, [row]] for name, values in self._course.items()}
        energy = {
            "Shared, kWh": course["p2p_bought_kwh"] + course["matched_kwh"],
            "Bought, kWh": course["retail_import_kwh"],
            "Sold, kWh": course["p2p_sold_kwh"],
            "Fed in, kWh": course["feed_in_kwh"],
        }
        columns = {
            label: [f"{each:,.1f}" for each in kwh.ravel()] for label, kwh in energy.items() if kwh.sum() >= 0.05
        }
        money = {
            "Bill": (course["bill"], own["bill"]),
            "Saving": (course["no_market_bill"] - course["bill"], own["saving"]),
        }
        for label, (amounts, total) in money.items():
            columns[label] = list(map(self._money, to_cents(amounts, np.array([total])).ravel()))
        yield ["", *columns]
        yield from map(list, zip(self._steps, *columns.values(), strict=True))

    def _small_print(self) -> str:
        run = self._period.run
        made_up = " and ".join(name for name in ("loads", "weather") if name in run.generated)
        words = f"Worked out by peerwatt for every {run.scenario['interval_minutes']} minutes"
        words += f", from generated {made_up}, not measured ones." if made_up else "."
        words += " Credits are negative. A line may be rounded by a cent the other way, so that the lines add up."
        words += " Money is at the first year's prices." * (run.scenario["years"] > 1)
        return words + " The amounts for shared energy include fees and network charges." * (
            "p2p_paid" not in run.bills
        )
