"""Retail plans and network tariffs, read from their two tables into rows of plan, component, window, block and rate.

A column that ends in `_c` is in hundredths of the currency for a kWh.

`tariffs.plans` has a row for each `retailer` and `network`. Its rates include tax, at `tariffs.tax_rate`. With no
`network` column the network is named `none`, and charges nothing. A column that is left out, or an empty cell, is no
charge; but every energy window needs a rate.

columns : charge
----------------
`WINDOW_c`, `energy_c` : for imports in that window, and in every window with no rate of its own
`block1_c`, `block1_kwh`, `block2_c`, …, `block_period` : for the first so many kWh of each `day`, `month`, `quarter` or
    `year`, then the next; the last block has no width
`series_factor` : so many times the price series in `tariffs.price_series`
`feed_in_WINDOW_c`, `feed_in_c`, `feed_in_series_factor` : the same for what the retailer pays for exports
`feed_in_block1_c`, `feed_in_block1_kwh`, …, `feed_in_block_period` : stepped feed-in, written like the blocks of
    imports
`net_metering` : `month` or `year`: exports cancel imports, and a surplus is kept for that long
`controlled_load_c`, `controlled_load_c_per_day` : for a hot-water tank on a circuit of its own
`minimum_c_per_month`, `minimum_c_per_day` : the least that the retailer bills for a month, after feed-in; trades and
    export charges do not count
`supply_c_per_day`, `supply_c_per_month` : standing charges
`WINDOW_c_per_kw_day`, `WINDOW_c_per_kw_month` : on the month's highest import in that demand window
`ratchet_share`, `ratchet_months` : demand is billed at no less than this share of the highest in so many earlier months
    (11 if empty)
`export_limit_kw`, `import_limit_kw`, `export_limit_WINDOW_kw`, `import_limit_WINDOW_kw` : limits

The window's rate, the block's and the series' are added together, and any of them may be negative.

found, in this table or the networks' : done
--------------------------------------------
a column of numbers that is named like a rate and fits nothing, such as `feed_in` or `supply_c_per_year`; `#N/A` in a
    cell : refused
any other unknown column; `n/a` or `-` in a cell; a ratchet with no demand rate; a block's width with no rate; a rate
    for another schedule's window : not applied, with a note
a plan whose energy rates are all under 1.5 c, feed-in under 0.2 c, or daily supply under 3 c : applied, with a note
    that they look like whole units

- **Blocks** count what a home buys from its retailer, in standard time from the start of the data year. An interval
  that crosses into the next block is split exactly. A home bids by the block that it is in and does not look ahead, so
  a trade can cost it if it would have reached a cheaper block.
- **Net metering** sets a month's exports against its imports in the same energy window, and blocks count what is left.
  A surplus earns the feed-in rate. With `year` it passes to that window's later months, until the data year ends, and
  its credit is taken back as it is used. The network still charges the retailer for every kWh imported.
- **A controlled load** is a tank whose control is `timer`, on a plan with `controlled_load_c`. It heats in
  `hot_water.window`, and outside it only if it would run cold. The retailer supplies all of it: PV, batteries and peers
  cannot, and it counts towards no block and no demand charge. A controlled load in a meter file is part of the home's
  load, and is billed at the ordinary rates.
- **A ratchet** looks back at the same demand window, and at those that are never charged in the same month: a summer
  peak sets a floor for winter. It starts with no history, and again if a change of tariff renames the windows.

`tariffs.networks` has a row for each `network`, without tax. Retail rates are taken to contain these charges already:
changing this table does not move them, unless `tariffs.networks_in_plans` passes it on.

columns : charge
----------------
`duos_WINDOW_c`, `duos_c`, `tuos_WINDOW_c`, `tuos_c` : for distribution and transmission, on energy that retailers sell
`duos_access_c_per_day`, `tuos_access_c_per_day`, or `_per_month` : standing charges
`export_WINDOW_c`, `export_c` : on feed-in, paid by the home itself and untaxed; negative for a reward
`export_allowance_kwh_per_day` : so much feed-in for each day of the month is free of that charge. Only feed-in at times
    with a charge uses it up, and it does not cover the key `tariffs.export_charge`
`duos_controlled_load_c`, `tuos_controlled_load_c` : for a controlled load, in place of the ordinary rates
demand charges, ratchets and limits : as in a plan
"""

import difflib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from peerwatt.core.errors import InputError, listed
from peerwatt.readers.tables import Table, read_table
from peerwatt.readers.tariffs.windows import DEFAULT_SCHEDULE, Schedule
from peerwatt.readers.words import words

NO_NETWORK = "none"
BLOCK_PERIODS = ("day", "month", "quarter", "year")
NETTING_PERIODS = ("month", "year")
STEPPED = ("retail", "feed_in", "export_charge")  # the rates that can have blocks
LONGEST_RATCHET_MONTHS = 36
_MOST = 1_000_000
_RATE_NAME = re.compile(r".*_(c|kw|kwh|c_per_(kw_)?(day|month))")
_RATE_WORDS = {
    *("c", "p", "ct", "cents", "pence", "kw", "kwh", "kva", "mwh", "per", "rate", "price", "charge", "fee", "limit"),
    *("energy", "supply", "standing", "feed", "feedin", "fit", "demand", "export", "ratchet", "duos", "tuos", "factor"),
    *("controlled", "minimum", "allowance"),
}
# In whole units of the currency. Rates that all lie below these were probably typed in whole units, not hundredths.
_SUSPECT_BELOW = {("retail", "block"): 0.015, ("feed_in",): 0.002, ("supply_per_day",): 0.03}
_Figure = tuple[str, tuple[str, str] | None, float]  # component, window and rate


class Rate(NamedTuple):
    """One figure of one plan. Money is in whole units of the currency, and the component says for what."""

    plan: int
    component: str
    window: tuple[str, str] | None  # schedule and window; None applies at all times
    block: int | None  # from 0; None applies in all
    rate: float


@dataclass(frozen=True)
class Steps:
    """The blocks of one rate of one plan."""

    period: str  # after which the count starts again
    ends_kwh: list[list[float]]  # of every block but the last: for all months, or for each from January
    per_day: bool = False  # whether those are for each day of the month

    @property
    def count(self) -> int:
        return len(self.ends_kwh[0]) + 1


@dataclass
class Plans:
    """Each plan is a retailer's offer on one network tariff."""

    names: list[tuple[str, str]]  # retailer, network
    schedules: list[str]
    rates: list[Rate] = field(default_factory=list)
    steps: dict[tuple[int, str], Steps] = field(default_factory=dict)  # by plan and component
    netting: dict[int, str] = field(default_factory=dict)  # by plan: how long a surplus is kept


class _Sheet:
    """A table of tariffs, which remembers the columns that were asked for."""

    def __init__(self, table: Table, schedules: dict[str, Schedule]) -> None:
        self.table, self.used = table, {"retailer", "network", "schedule"}
        self.owners = [owner or DEFAULT_SCHEDULE for owner in table.choices("schedule", schedules, needed=False)]
        self._schedules, self._read = schedules, dict[str, list[float]]()
        self._asked, self._notes = set[tuple[int, str]](), dict[str, set[int]]()

    def note(self, row: int, text: str) -> None:
        self._notes.setdefault(text, set()).add(row)

    def number(self, row: int, column: str, least: float = 0, most: float = _MOST) -> float | None:
        self.used.add(column)
        self._asked.add((row, column))
        if column not in self._read:
            self._read[column] = self.table.numbers(column, least, most, needed=False).tolist()
            for place, cell in enumerate(self.table.text(column)):
                if cell.startswith("#"):
                    self.table.refuse(place, column, "that is a formula that failed; give a number, or leave it empty")
                if cell and math.isnan(self._read[column][place]):
                    self.note(place, f"{self.table.headings[column]} is {cell!r}, and was taken as empty")
        return None if math.isnan(value := self._read[column][row]) else value

    def missing(self, row: int, column: str, cure: str) -> None:
        if column in self.table:
            self.table.refuse(row, column, cure)
        raise InputError(f"has no column {column}", place=self.table.path, hint=cure)

    def by_window(
        self, row: int, component: str, pattern: str, general: str, *, needed: bool = False, gaps: bool = False
    ) -> Iterator[_Figure]:
        """A figure for each energy window: its own column's, or else the general one's."""
        owner, is_money = self.owners[row], general.endswith("_c")
        least, unit = (-_MOST, 100) if is_money else (0, 1)
        usual = self.number(row, general, least)
        own = {name: self.number(row, pattern.format(name), least) for name in self._schedules[owner].energy}
        needed |= not gaps and any(value is not None for value in own.values())
        for name, value in own.items():
            if (value := usual if value is None else value) is not None:
                yield component, (owner, name), value / unit
            elif needed:
                self.missing(
                    row, pattern.format(name), f"give a rate for every window, or one for the rest in {general}"
                )

    def standing(self, row: int, component: str) -> Iterator[_Figure]:
        for span in ("day", "month"):
            yield f"{component}_per_{span}", None, (self.number(row, f"{component}_c_per_{span}") or 0) / 100

    def demand(self, row: int, component: str) -> Iterator[_Figure]:
        owner, is_charged = self.owners[row], False
        for name, span in itertools.product(self._schedules[owner].demand, ("day", "month")):
            if cents := self.number(row, f"{name}_c_per_kw_{span}"):
                is_charged = True
                yield f"{component}_per_{span}", (owner, name), cents / 100
        months = self.number(row, "ratchet_months", 1, LONGEST_RATCHET_MONTHS)
        if (share := self.number(row, "ratchet_share", 0, 1)) is None and months:
            self.missing(row, "ratchet_share", "a ratchet needs the share of the past peak, such as 0.8")
        if months and not months.is_integer():
            self.table.refuse(row, "ratchet_months", "give a whole number")
        if share and not is_charged:
            self.note(row, "ratchet_share is not applied, since the row has no demand rate")
        yield f"{component}_ratchet_share", None, share or 0
        yield f"{component}_ratchet_months", None, months or 11

    def limits(self, row: int) -> Iterator[_Figure]:
        for limit in ("export_limit", "import_limit"):
            yield from self.by_window(row, limit, limit + "_{}_kw", f"{limit}_kw", gaps=True)

    def choices(self, column: str, options: Sequence[str], needed: list[bool] | bool = False) -> list[str | None]:
        self.used.add(column)
        return self.table.choices(column, options, needed=needed)

    def blocks(self, row: int, block: str) -> list[tuple[float, float]]:
        """The kWh at which each block starts, and its rate. `block` is how their columns' names start."""
        count = sum(bool(re.fullmatch(rf"{block}\d+_c", column)) for column in self.table.columns)
        cents = [self.number(row, f"{block}{number}_c", -_MOST) for number in range(1, count + 1)]
        widths = [self.number(row, f"{block}{number}_kwh", 0.001, 1e9) for number in range(1, count + 1)]
        last = max((place for place, rate in enumerate(cents) if rate is not None), default=-1)
        for number in (place + 1 for place in range(last + 1, count) if widths[place]):
            self.note(row, f"{block}{number}_kwh is not applied, since {block}{number}_c is empty")
        found, start = [], 0.0
        for number, (rate, width) in enumerate(zip(cents[: last + 1], widths, strict=False), 1):
            if rate is None:
                self.missing(row, f"{block}{number}_c", "give a rate for every block up to the last")
            if width is None and number <= last:
                self.missing(row, f"{block}{number}_kwh", "give the width of every block but the last")
            if width is not None and number > last:
                self.table.refuse(row, f"{block}{number}_kwh", f"give {block}{number + 1}_c, the rate beyond it")
            found.append((start, (rate or 0) / 100))
            start += width or 0
        return found

    def report(self, notes: list[str]) -> None:
        """Refuse columns of rates that fit nothing, and note whatever else was not applied."""
        table = self.table
        unused = [column for column in table.columns if column not in self.used]
        for column in filter(self._looks_like_rate, unused):
            like = difflib.get_close_matches(column, sorted(self.used - set(table.columns)), 1)
            name = f"correct its name and unit (to {like[0]}?)" if like else "correct its name"
            cure = f"{name}, add its window to tariffs.windows, or remove the column"
            raise InputError(f"{table.headings[column]} would never be applied", place=table.path, hint=cure)
        for column, values in self._read.items():
            for row in (row for row, value in enumerate(values) if value and not math.isnan(value)):
                if (row, column) not in self._asked:
                    self.note(row, f"{table.headings[column]} is not applied, since its schedule has no such window")
        found = table.notes + ([f"not used: {listed(table.headings[name] for name in unused)}"] if unused else [])
        notes += [f"{table.path.name}: {note}" for note in found]
        for note, rows in self._notes.items():
            lines = listed(str(table.lines[row]) for row in sorted(rows))
            notes.append(f"{table.path.name}, {table.line_word} {lines}: {note}")

    def _looks_like_rate(self, column: str) -> bool:
        windows = {name for each in self._schedules.values() for name in (*each.energy, *each.demand)}
        has_number = any(re.fullmatch(r"\W*\d[\d.,]*\W*[cp]?", cell) for cell in self.table.text(column))
        is_named_so = column in windows or bool(_RATE_WORDS & set(words(column)))
        return bool(_RATE_NAME.fullmatch(column)) or (has_number and is_named_so)


def read_plans(
    plans_file: str | Path, networks_file: str | Path, schedules: dict[str, Schedule], notes: list[str]
) -> Plans:
    """Read both tables. Plans with no `network` column bear no network charges."""
    retail = _Sheet(read_table(plans_file, ["retailer"]), schedules)
    table, networks, network_names = retail.table, None, []
    on_network = [NO_NETWORK] * len(table)
    if "network" in table and set(table.text("network")) != {NO_NETWORK}:
        networks = _Sheet(read_table(networks_file, ["network"]), schedules)
        network_names = networks.table.names("network", unique=True)
        on_network = list(map(str, table.choices("network", network_names)))
    else:
        notes.append(f"{table.path.name}: names no network, so there are no network charges, on peer trades either")
    names = list(zip(table.names("retailer"), on_network, strict=True))
    table.check("retailer", [name not in names[:row] for row, name in enumerate(names)], "that plan is listed twice")

    plans = Plans(names, retail.owners)
    blocks = _add_blocks(retail, plans, "retail", "block")
    feed_in_blocks = _add_blocks(retail, plans, "feed_in", "feed_in_block")
    plans.netting = {plan: kept for plan, kept in enumerate(retail.choices("net_metering", NETTING_PERIODS)) if kept}
    for plan, (_, network) in enumerate(names):
        figures = list(_retail_figures(retail, plan, has_blocks=bool(blocks[plan])))
        stepped: list[_Figure] = [("block", None, rate) for rate in blocks[plan]]
        stepped += [("feed_in", None, rate) for rate in feed_in_blocks[plan]]
        _note_whole_units(retail, plan, figures + stepped)
        plans.rates += [Rate(plan, component, window, None, rate) for component, window, rate in figures]
        if networks:
            _add_network(networks, network_names.index(network), plans, plan)
        if plan in plans.netting:
            _check_netting(retail, plans, plan)
    for row in range(len(network_names)):  # those that no plan is on are checked too
        _add_network(networks, row, Plans([], []), 0)  # type: ignore[arg-type]
    for sheet in filter(None, (retail, networks)):
        sheet.report(notes)
    return plans


def on_networks(one: Plans, networks_file: str | Path, schedules: dict[str, Schedule], notes: list[str]) -> Plans:
    """One plan, on each network of a table."""
    networks = _Sheet(read_table(networks_file, ["network"]), schedules)
    names = networks.table.names("network", unique=True)
    plans = Plans([(one.names[0][0], name) for name in names], one.schedules * len(names))
    for plan in range(len(names)):
        plans.rates += [rate._replace(plan=plan) for rate in one.rates]
        plans.steps |= {(plan, component): steps for (_, component), steps in one.steps.items()}
        plans.netting |= dict.fromkeys([plan] if one.netting else [], one.netting.get(0, ""))
        _add_network(networks, plan, plans, plan)
    networks.report(notes)
    return plans


def _add_blocks(sheet: _Sheet, plans: Plans, component: str, block: str) -> list[list[float]]:
    """Also returns each plan's rates."""
    blocks, column = [sheet.blocks(row, block) for row in range(len(plans.names))], f"{block}_period"
    if any(stepped := [len(each) > 1 for each in blocks]) and column not in sheet.table:
        sheet.missing(0, column, f"say how often the blocks start again: {listed(BLOCK_PERIODS)}")
    for plan, period in enumerate(sheet.choices(column, BLOCK_PERIODS, stepped)):
        plans.rates += [Rate(plan, component, None, place, rate) for place, (_, rate) in enumerate(blocks[plan])]
        if stepped[plan]:
            plans.steps[plan, component] = Steps(str(period), [[start_kwh for start_kwh, _ in blocks[plan][1:]]])
    return [[rate for _, rate in each] for each in blocks]


def _check_netting(sheet: _Sheet, plans: Plans, plan: int) -> None:
    """An export can only cancel an import at that import's price."""
    if any(rate.plan == plan and rate.component.endswith("_series") and rate.rate for rate in plans.rates):
        sheet.table.refuse(plan, "net_metering", "a plan that follows a price series cannot be net-metered")
    if (plan, "feed_in") in plans.steps:
        sheet.table.refuse(plan, "net_metering", "a plan with blocks of feed-in cannot be net-metered")
    if (steps := plans.steps.get((plan, "retail"))) and steps.period != "month":
        sheet.table.refuse(plan, "block_period", "with net metering, blocks must be by the month")


def _add_network(sheet: _Sheet, row: int, plans: Plans, plan: int) -> None:
    figures = list(_network_figures(sheet, row))
    plans.rates += [Rate(plan, component, window, None, rate) for component, window, rate in figures]
    if allowance_kwh := sheet.number(row, "export_allowance_kwh_per_day"):
        if any(component == "export_charge" and rate > 0 for component, _, rate in figures):
            plans.steps[plan, "export_charge"] = Steps("month", [[allowance_kwh]], per_day=True)
        else:
            sheet.note(row, "export_allowance_kwh_per_day is not applied, since the row has no charge on exports")


def _note_whole_units(sheet: _Sheet, row: int, figures: list[_Figure]) -> None:
    on_series = {component.removesuffix("_series") for component, _, rate in figures if rate and "_series" in component}
    for components, least in _SUSPECT_BELOW.items():
        highest = max((abs(rate) for component, _, rate in figures if component in components), default=0)
        if 0 < highest < least and components[0] not in on_series:
            sheet.note(row, "has rates so low that they look like whole units; _c is in hundredths, so 0.28 is 28")


def _retail_figures(sheet: _Sheet, row: int, *, has_blocks: bool) -> Iterator[_Figure]:
    series = sheet.number(row, "series_factor", 0, 10)
    yield from sheet.by_window(row, "retail", "{}_c", "energy_c", needed=not (has_blocks or series))
    yield from sheet.by_window(row, "feed_in", "feed_in_{}_c", "feed_in_c")
    yield "retail_series", None, series or 0
    yield "feed_in_series", None, sheet.number(row, "feed_in_series_factor", 0, 10) or 0
    yield from sheet.standing(row, "supply")
    yield from sheet.standing(row, "minimum")
    standing = list(sheet.standing(row, "controlled_load"))
    if (cents := sheet.number(row, "controlled_load_c")) is not None:
        yield from [("controlled_retail", None, cents / 100), *standing]
    elif any(rate for _, _, rate in standing):
        sheet.missing(row, "controlled_load_c", "give the rate for a kWh of the controlled load too")
    yield from sheet.demand(row, "demand")
    yield from sheet.limits(row)


def _network_figures(sheet: _Sheet, row: int) -> Iterator[_Figure]:
    for charge in ("duos", "tuos"):
        yield from sheet.by_window(row, charge, charge + "_{}_c", f"{charge}_c")
        yield from sheet.standing(row, f"{charge}_access")
        if (cents := sheet.number(row, f"{charge}_controlled_load_c")) is not None:
            yield f"controlled_{charge}", None, cents / 100
    yield from sheet.by_window(row, "export_charge", "export_{}_c", "export_c", gaps=True)
    yield from sheet.demand(row, "duos_demand")
    yield from sheet.limits(row)
