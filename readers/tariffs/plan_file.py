"""What the readers of one plan in JSON share: its fields by name, and the plan as it is built up.

`tariffs.plans` may name a `.json` file with one tariff of the US Utility Rate Database, as its API returns it, or one
Australian plan's detail from the Consumer Data Right. The file brings its own windows. Set `calendar.timezone` and
`finance.currency` to suit it. With `tariffs.networks`, the plan is offered on each network of that table; otherwise
there are no network charges.

A field that would change the bill and that peerwatt cannot apply is refused by name, as is any field that it does not
know. To run without such a field, name it in `tariffs.plan_ignore`; the run then carries a note.

in URDB : fields
----------------
applied : rates and adjustments by period, tiers by the month or day, monthly fuel adjustments, sell rates, both kinds
    of demand, fixed and minimum charges, net metering and net billing
refused : ratchets, coincident and tiered demand, demand in kVA or over another interval, tiers by the kW, a yearly
    minimum, buy-all sell-all
noted, and not applied : remarks in prose; sell rates under net metering
tax : rates are taken as they stand

in CDR : fields
---------------
applied : seasons, time of use on either clock, blocks, demand, supply, the first controlled load, feed-in by step or
    time, guaranteed discounts in per cent
refused : other discounts, recurring fees, bands of demand or supply, demand in kVA or measured by the day, steps within
    a window, supply charges or blocks that differ by season
noted, and not applied : incentives, one-off fees, closed government schemes, public holidays that are only in prose
tax : `tariffs.tax_rate` is added, but not to feed-in

Some CDR files do not say all that a bill needs:

- **A demand window that starts where it ends** has its hours only in prose. Write it into `tariffs.windows`, and name
  it in `tariffs.plan_demand_window`. If the plan has one demand charge, that window's months hold too.
- **A controlled load** has no hours. Tanks heat in `hot_water.window`, and a single-rate plan's only window is
  `anytime`.
- **Steps of feed-in by the year** often mean by the day. They are taken by the day, with a note, if their description
  says so. Otherwise give `tariffs.plan_feed_in_period`.

Seven URDB tariffs give the yearly bills of NREL's SAM 7.1 to the cent, with and without PV. Others may differ:

matter : in SAM, and here
-------------------------
a daily fixed charge : SAM: the same in every month. Here: by each month's days
a file with no `dgrules` : SAM: net metering. Here: exports earn the sell rates
a surplus when the season changes : SAM: passes to the period that holds the same time of day. Here: passes to the
    period nearest in price; these are named `offpeak`, `shoulder` and `peak`
tiers with time of use : SAM: shared among the periods pro rata. Here: filled in the order of use
the clock : SAM: has no daylight saving. Here: is that of `calendar.timezone`
"""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.core.errors import InputError, listed
from peerwatt.core.text_files import read_text
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.scenario import Scenario
from peerwatt.readers.tariffs.plans import NO_NETWORK, Plans, Rate
from peerwatt.readers.tariffs.windows import Schedule

PLAN_OPTIONS = ("tariffs.plan_ignore", "tariffs.plan_demand_window", "tariffs.plan_feed_in_period")
PLAN_SCHEDULE = "of the plan's file"
MOST_BLOCKS = 20
Mask = NDArray[np.bool_]  # of the intervals of the data year


def is_plan_file(file: str | Path | None) -> bool:
    return Path(file or "").suffix.casefold() == ".json"


@dataclass
class Setting:
    """What a plan's file is read with."""

    scenario: Scenario
    year: DataYear
    holidays: pd.DatetimeIndex
    demand_windows: dict[str, Mask]  # of tariffs.windows
    owner: str  # the name that the plan's schedule gets
    notes: list[str]
    used: set[str] = field(default_factory=set)  # of the options, and of the names in tariffs.plan_ignore

    @property
    def path(self) -> Path:
        return Path(self.scenario["tariffs.plans"])

    def note(self, text: str) -> None:
        if (note := f"{self.path.name}: {text}") not in self.notes:
            self.notes.append(note)

    def option(self, key: str) -> Any:
        self.used.add(key)
        return self.scenario[key]

    def expect_currency(self, code: str) -> None:
        if (currency := self.scenario["finance.currency"]) != code:
            self.note(
                f"its prices are in {code}, and were read as {currency}; set finance.currency and calendar.timezone"
            )

    def report(self) -> None:
        """Note the options that the file had no need of."""
        ignoring, *others = PLAN_OPTIONS
        if spare := [name for name in self.scenario[ignoring] or () if name.casefold() not in self.used]:
            self.note(f"{ignoring} names {listed(spare)}, which the file does not have or which can be applied")
        for key in others:
            if self.scenario[key] and key not in self.used:
                self.note(f"{key} has no effect, since the file needs none")


class Fields:
    """An object of the file, which knows where in the file it is. A null counts as left out."""

    def __init__(self, values: Any, where: str, setting: Setting) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{where or 'the file'} is {values!r:.40}", place=setting.path, hint="give an object")
        self.values = {name: value for name, value in values.items() if value is not None}
        self.where = where
        self._setting = setting

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def place(self, name: str) -> str:
        return f"{self.where}.{name}" if self.where else name

    def refuse(self, name: str, hint: str) -> NoReturn:
        found = f"is {self.values[name]!r:.40}" if name in self else "is missing"
        raise InputError(f"{self.place(name)} {found}", place=self._setting.path, hint=hint)

    def cannot_apply(self, name: str, what: str, instead: str = "leave it out") -> None:
        """Refuse a field that would change the bill, unless the user has named it as one to do without."""
        setting, key = self._setting, "tariffs.plan_ignore"
        if name.casefold() not in map(str.casefold, setting.scenario[key] or ()):
            problem = f"{self.place(name)} cannot be applied ({what})"
            raise InputError(problem, place=setting.path, hint=f"to {instead}, add {name} to {key}", key=key)
        setting.used.add(name.casefold())
        setting.note(f"{name} was not applied ({what}), as {key} asks")

    def allow_only(self, known: Collection[str]) -> None:
        for name, value in self.values.items():
            if name not in known and not is_nothing(value):
                self.cannot_apply(name, "peerwatt has no rule for this field, which may change the bill")

    def text(self, name: str, default: str | None = None) -> str:
        if not isinstance(value := self.values.get(name, default), str):
            self.refuse(name, "give text")
        return value.strip()

    def choice(self, name: str, options: Collection[str], default: str | None = None) -> str:
        given = self.text(name, default).casefold()
        if (found := next((option for option in options if option.casefold() == given), None)) is None:
            self.refuse(name, f"peerwatt can apply only {listed(options)}")
        return found

    def number(self, name: str, default: float | None = None, least: float = -1e6, most: float = 1e12) -> float:
        """Which may be written as text."""
        value = self.values.get(name, default)
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not least <= number <= most:
            self.refuse(name, f"give a number from {least:,.0f} to {most:,.0f}")
        return number

    def inner(self, name: str) -> "Fields":
        if name not in self:
            self.refuse(name, "give an object")
        return Fields(self.values[name], self.place(name), self._setting)

    def each(self, name: str, *, needed: bool = False) -> list["Fields"]:
        """The objects of a list. A lone object stands for a list of one."""
        if needed and not self.values.get(name):
            self.refuse(name, "give at least one")
        return self.listed(self.values.get(name, []), self.place(name))

    def listed(self, values: Any, where: str) -> list["Fields"]:
        values = values if isinstance(values, list) else [values]
        return [Fields(value, f"{where}[{place}]", self._setting) for place, value in enumerate(values)]


def is_nothing(value: Any) -> bool:
    """Whether it is empty or zero throughout."""
    if isinstance(value, list | dict):
        return all(map(is_nothing, value.values() if isinstance(value, dict) else value))
    return not value


def open_plan_file(setting: Setting) -> Fields:
    try:
        return Fields(json.loads(read_text(setting.path)), "", setting)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", place=f"{setting.path}, line {error.lineno}") from None
    except RecursionError:
        raise InputError("is nested too deeply to be a tariff", place=setting.path) from None


class Draft:
    """One plan and its schedule, in whole units of the currency."""

    def __init__(self, retailer: str, setting: Setting) -> None:
        self.plans = Plans([(retailer or setting.path.stem, NO_NETWORK)], [setting.owner])
        self.schedule = Schedule({}, {})
        self._owner = setting.owner

    def add(self, component: str, rate: float) -> None:
        self.plans.rates.append(Rate(0, component, None, None, rate))

    def add_within(self, component: str, name: str, inside: Mask, rates: list[float]) -> None:
        """A rate for a kWh at some times: one for each block, or one for all."""
        name = f"{name} ({len(self.schedule.priced) + 1})"
        self.schedule.priced[name] = inside
        for block, rate in enumerate(rates):
            self.plans.rates.append(Rate(0, component, (self._owner, name), block if len(rates) > 1 else None, rate))

    def add_demand(self, span: str, inside: Mask, rate: float) -> None:
        if rate and inside.any():
            name = f"demand_{len(self.schedule.demand) + 1}"
            self.schedule.demand[name] = inside
            self.plans.rates.append(Rate(0, f"demand_per_{span}", (self._owner, name), None, rate))

    def name_window(self, name: str, inside: Mask) -> None:
        """The names tell batteries and timers which times are which."""
        self.schedule.energy[name] = self.schedule.energy.get(name, False) | inside
