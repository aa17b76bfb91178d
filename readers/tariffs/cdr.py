"""An Australian retail plan, as the Consumer Data Right's Get Generic Plan Detail returns it."""

import datetime
import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.environment.calendar import standard_zone
from peerwatt.readers.tables import plain
from peerwatt.readers.tariffs.plan_file import MOST_BLOCKS, Draft, Fields, Mask, Setting
from peerwatt.readers.tariffs.plans import Steps

_CONTRACT = (
    *("tariffPeriod", "timeZone", "controlledLoad", "solarFeedInTariff", "discounts", "fees", "incentives"),
    # These describe the plan, or are for the customer to opt into.
    *("pricingModel", "additionalFeeInformation", "isFixed", "variation", "onExpiryDescription", "paymentOption"),
    *("intrinsicGreenPower", "greenPowerCharges", "eligibility", "termType", "benefitPeriod", "terms", "meterTypes"),
    *("coolingOffDays", "billFrequency"),
)
_LABELS = ("displayName", "description", "type")
_SEASON = (
    *("startDate", "endDate", "timeZone", "rateBlockUType", "singleRate", "timeOfUseRates", "demandCharges"),
    *("dailySupplyCharge", "dailySupplyCharges", "dailySupplyChargeType", *_LABELS),
)
_DEMAND = ("amount", "measureUnit", "startTime", "endTime", "days", "measurementPeriod", "chargePeriod", *_LABELS)
_PERIODS = {"P1D": "day", "P1M": "month", "P3M": "quarter", "P1Y": "year"}
_PERIODS |= {name: name for name in _PERIODS.values()}
_WEEK = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_RECURRING = ("DAILY", "WEEKLY", "MONTHLY", "BIANNUAL", "ANNUAL")
_AEST = datetime.timezone(datetime.timedelta(hours=10))


def is_cdr(file: Fields) -> bool:
    return any(name in file for name in ("data", "electricityContract", "planId"))


def read_cdr(file: Fields, setting: Setting) -> Draft:
    """Its prices are before GST, which is added to all but feed-in."""
    plan = file.inner("data") if "data" in file else file
    if "electricityContract" not in plan:
        plan.refuse("electricityContract", "give the detail of one electricity plan, not a list of plans or a gas plan")
    contract = plan.inner("electricityContract")
    contract.where = ""  # which keeps the names of fields short
    contract.allow_only(_CONTRACT)
    if any("period" in charge and charge.number("minimumValue") for charge in plan.each("meteringCharges")):
        plan.cannot_apply("meteringCharges", "a recurring charge for the meter")
    setting.expect_currency("AUD")
    reader = _Reader(contract, setting, Draft(plan.text("brand", ""), setting))
    reader.read_seasons()
    reader.read_controlled_load()
    reader.read_feed_in()
    reader.check_extras()
    return reader.draft


class _Reader:
    def __init__(self, contract: Fields, setting: Setting, draft: Draft) -> None:
        self.contract = contract
        self.setting = setting
        self.draft = draft
        self.clock = self._clock(contract)
        with_tax = 1 + setting.scenario["tariffs.tax_rate"]
        off_bill, off_use = self._discounts()
        self.use_factor = with_tax * (1 - off_bill - off_use)
        self.other_factor = with_tax * (1 - off_bill)
        setting.note(f"{100 * (with_tax - 1):g} % tax was added to its prices, but not to feed-in")

    def _clock(self, fields: Fields) -> pd.DatetimeIndex:
        year = self.setting.year
        if fields.choice("timeZone", ("LOCAL", "AEST"), "AEST") == "LOCAL":
            return year.clock_times
        return year.times.tz_localize(standard_zone(year.timezone, year.start.year)).tz_convert(_AEST).tz_localize(None)

    def _discounts(self) -> tuple[float, float]:
        """The shares that are sure to come off the whole bill, and off usage."""
        shares = {"percentOfBill": 0.0, "percentOfUse": 0.0}
        for discount in self.contract.each("discounts"):
            kind, method = discount.text("type").upper(), discount.text("methodUType")
            if kind == "GUARANTEED" and method in shares:
                shares[method] += (share := discount.inner(method).number("rate", least=0, most=1))
                self.setting.note(f"its guaranteed discount of {100 * share:g} % was applied in every year")
            else:
                self.contract.cannot_apply("discounts", f"one is {kind}, by {method}", "apply only guaranteed shares")
        return shares["percentOfBill"], shares["percentOfUse"]

    def read_seasons(self) -> None:
        seasons = self.contract.each("tariffPeriod", needed=True)
        covered = np.zeros(len(self.clock), dtype=int)
        supply, steps = set[float](), set[tuple[Any, ...]]()
        for season in seasons:
            season.allow_only(_SEASON)
            clock = self._clock(season) if "timeZone" in season else self.clock
            in_season = self._dates(season)
            for name, inside, rates in self._energy_windows(season, clock):
                prices, ends = self._blocks(rates)
                if ends and name != "anytime":
                    rates.cannot_apply("rates", "blocks within a time-of-use window", "charge the first block's rate")
                    prices, ends = prices[:1], []
                steps.add((_PERIODS[rates.choice("period", _PERIODS, "P1Y")], *ends) if ends else ())
                self.draft.add_within("retail", name, in_season & inside, [self.use_factor * each for each in prices])
                self.draft.name_window(name, in_season & inside)
                covered += in_season & inside
            for name in {"dailySupplyCharge", "dailySupplyCharges"} & season.values.keys():
                supply.add(season.number(name, least=0))
            for charge in season.each("demandCharges"):
                is_alone = sum(len(each.each("demandCharges")) for each in seasons) == 1
                self._demand(charge, clock, in_season, is_alone=is_alone)
        self._check_once(covered, "tariffPeriod", least=1)
        if len(supply) > 1 or len(steps) > 1:
            self.contract.refuse(
                "tariffPeriod", "a dailySupplyCharge or blocks that differ by season cannot be applied"
            )
        self.draft.add("supply_per_day", self.other_factor * sum(supply))
        if blocks := steps.pop():
            self.draft.plans.steps[0, "retail"] = Steps(blocks[0], [list(blocks[1:])])

    def _energy_windows(self, season: Fields, clock: pd.DatetimeIndex) -> list[tuple[str, Mask, Fields]]:
        kind = season.choice("rateBlockUType", ("singleRate", "timeOfUseRates", "demandCharges"))
        if kind == "demandCharges":
            return []
        if kind == "singleRate":
            return [("anytime", np.ones(len(clock), dtype=bool), season.inner(kind))]
        windows = season.each(kind, needed=True)
        masks = self._windows([window.each("timeOfUse", needed=True) for window in windows], clock)
        if any("holiday" in window.text("description", "").casefold() for window in windows) and not any(
            "PUBLIC_HOLIDAYS" in _days(time) for window in windows for time in window.each("timeOfUse")
        ):
            self.setting.note("public holidays are only in its descriptions, so they are billed as their weekdays")
        names = [plain(window.text("type")).replace("off_peak", "offpeak") for window in windows]
        return list(zip(names, masks, windows, strict=True))

    def _blocks(self, holder: Fields) -> tuple[list[float], list[float]]:
        """The price of each block, and where each but the last ends. Blocks that all cost the same are one."""
        holder.allow_only(("rates", "period", "timeOfUse", "timeVariations", "dailySupplyCharge", *_LABELS))
        return _blocks_of(holder.each("rates", needed=True))

    def _dates(self, season: Fields) -> Mask:
        """Seasons keep to the days of the bills, which are in standard time."""
        ends = []
        for name in ("startDate", "endDate"):
            if not (date := re.fullmatch(r"(0[1-9]|1[0-2])-([0-2]\d|3[01])", season.text(name))):
                season.refuse(name, "give a month and a day, such as 07-01")
            ends.append(100 * int(date[1]) + int(date[2]))
        times = self.setting.year.times
        day = (100 * times.month + times.day).to_numpy()
        return (day >= ends[0]) & (day <= ends[1]) if ends[0] <= ends[1] else (day >= ends[0]) | (day <= ends[1])

    def _windows(self, windows: list[list[Fields]], clock: pd.DatetimeIndex) -> list[Mask]:
        """The intervals of each window. Public holidays count as their weekdays, unless some window names them."""
        is_holiday = clock.normalize().isin(self.setting.holidays)
        minute = (60 * clock.hour + clock.minute).to_numpy()

        def hours(time: Fields) -> Mask:
            start, end = _minutes(time, "startTime"), _minutes(time, "endTime")
            if start % (step := self.setting.year.interval_minutes) or end % step:
                self.setting.note(
                    f"a window starts or ends within a {step}-minute interval, which is placed by its start"
                )
            return (minute >= start) & (minute < end) if start < end else (minute >= start) | (minute < end)

        holiday_times = [hours(time) for times in windows for time in times if "PUBLIC_HOLIDAYS" in _days(time)]
        is_taken = is_holiday & np.any([np.zeros_like(is_holiday), *holiday_times], axis=0)

        def days(time: Fields) -> Mask:
            names = _days(time)
            found = np.isin(clock.day_of_week, [place for place, day in enumerate(_WEEK) if day in names]) & ~is_taken
            found |= (clock.day_of_week < 5) & ~is_holiday & ("BUSINESS_DAYS" in names)
            return found | (is_holiday & ("PUBLIC_HOLIDAYS" in names))

        return [np.any([hours(time) & days(time) for time in times], axis=0) for times in windows]

    def _check_once(self, covered: np.ndarray, name: str, least: int) -> None:
        if (wrong := (covered < least) | (covered > 1)).any():
            at = wrong.argmax()
            problem = f"{name} gives {covered[at] or 'no'} rates for {self.clock[at]:%A %d %B %H:%M}"
            raise InputError(problem, place=self.setting.path, hint="mend its dates and times, or remove an option")

    def _demand(self, charge: Fields, clock: pd.DatetimeIndex, in_season: Mask, *, is_alone: bool) -> None:
        if _minutes(charge, "startTime") == _minutes(charge, "endTime") and not charge.text("endTime").startswith("23"):
            # Files that leave the hours out also file the charge under just one of its seasons.
            inside = self._named_demand_window(charge) & (is_alone | in_season)
        else:
            inside = self._windows([[charge]], clock)[0] & in_season
        for name in ("minDemand", "maxDemand"):
            if charge.number(name, 0):
                charge.cannot_apply(name, "a band of demand", "charge all demand at that rate")
        charge.allow_only((*_DEMAND, "minDemand", "maxDemand"))
        if (unit := charge.text("measureUnit", "KW").upper()) == "KWH":
            self.setting.note("its demand charge has the unit KWH, which was read as kW")
        elif unit != "KW":
            charge.cannot_apply("measureUnit", f"demand is in {unit}", "charge it by the kW")
        if (measured := charge.text("measurementPeriod").upper()) != "MONTH":
            instead = "charge each month's highest demand, as most such plans mean"
            charge.cannot_apply("measurementPeriod", f"demand is measured by the {measured}", instead)
        span = charge.choice("chargePeriod", ("DAY", "MONTH")).casefold()
        self.draft.add_demand(span, inside, self.other_factor * charge.number("amount", least=0))

    def _named_demand_window(self, charge: Fields) -> Mask:
        name, known = self.setting.option(key := "tariffs.plan_demand_window"), self.setting.demand_windows
        if name is None:
            prose = charge.text("description", "")
            problem = f"{charge.place('startTime')} equals endTime, so it has no hours but in prose: {prose!r:.200}"
            hint = f"add that demand window to tariffs.windows, and name it in {key}"
            raise InputError(problem, place=self.setting.path, hint=hint, key=key)
        if plain(name) not in known:
            hint = suggestion(name, known) if known else "add a row to it whose name starts with demand"
            raise InputError(f"{key} is {name!r}, which is no demand window of tariffs.windows", hint=hint, key=key)
        return known[plain(name)]

    def read_controlled_load(self) -> None:
        if not (loads := self.contract.each("controlledLoad")):
            return
        load, *others = loads
        prices, _ = self._blocks(load.inner("singleRate")) if "singleRate" in load else ([], [])
        if len(prices) != 1:
            self.contract.cannot_apply("controlledLoad", "it has more than one rate")
            return
        if others:
            self.setting.note(f"of its {len(loads)} controlled loads, tanks are on the first")
        self.draft.add("controlled_retail", self.use_factor * prices[0])
        supply = load.inner("singleRate").number("dailySupplyCharge", 0)
        self.draft.add("controlled_load_per_day", self.other_factor * supply)

    def read_feed_in(self) -> None:
        single, timed = [], []
        for tariff in self.contract.each("solarFeedInTariff"):
            if tariff.text("payerType").upper() == "GOVERNMENT" or tariff.text("scheme", "").upper() == "PREMIUM":
                self.setting.note("a government's or premium feed-in scheme, closed to new systems, was not applied")
            elif tariff.choice("tariffUType", ("singleTariff", "timeVaryingTariffs")) == "singleTariff":
                single.append(tariff)
            else:
                timed += tariff.each("timeVaryingTariffs", needed=True)
        masks = self._windows([window.each("timeVariations", needed=True) for window in timed], self.clock)
        self._check_once(sum(masks, np.full(len(self.clock), int(bool(single)))), "solarFeedInTariff", least=0)
        for window, inside in zip(timed, masks, strict=True):
            prices, ends = self._blocks(window)
            if ends:
                window.cannot_apply("rates", "steps within a window of feed-in", "pay the first step's rate")
            self.draft.add_within("feed_in", plain(window.text("type", "feed-in")), inside, prices[:1])
        if single:
            # Steps come as one entry, or as an entry each.
            rates = [rate for tariff in single for rate in tariff.inner("singleTariff").each("rates", needed=True)]
            prices, ends = _blocks_of(rates)
            self.draft.add_within("feed_in", "anytime", np.ones(len(self.clock), dtype=bool), prices)
            if ends:
                self.draft.plans.steps[0, "feed_in"] = Steps(self._feed_in_period(single[0]), [ends])

    def _feed_in_period(self, tariff: Fields) -> str:
        if period := self.setting.option(key := "tariffs.plan_feed_in_period"):
            return period
        steps = tariff.inner("singleTariff")
        if (period := _PERIODS[steps.choice("period", _PERIODS, "P1Y")]) != "year":
            return period
        if not re.search(r"(per |/ ?|each |a )day|daily", tariff.text("description", ""), re.IGNORECASE):
            problem = f"{steps.place('period')} is a year, which such files also say when they mean a day"
            raise InputError(problem, place=self.setting.path, hint=f"say which in {key}", key=key)
        self.setting.note(
            f"its feed-in steps are by the day, as their description says and their period does not; see {key}"
        )
        return "day"

    def check_extras(self) -> None:
        fees = self.contract.each("fees")
        if recurring := [fee.text("type") for fee in fees if fee.text("term", "").upper() in _RECURRING]:
            self.contract.cannot_apply("fees", f"{listed(recurring)} recurs")
        elif fees:
            self.setting.note("its fees, for events and ways of paying, were not applied")
        if incentives := [each.text("displayName", "") for each in self.contract.each("incentives")]:
            self.setting.note(f"its incentives are prose, and were not applied: {listed(incentives)}")


def _blocks_of(rates: list[Fields]) -> tuple[list[float], list[float]]:
    for rate in rates:
        rate.allow_only(("unitPrice", "volume", "measureUnit"))
        rate.choice("measureUnit", ("KWH",), "KWH")
    prices = [rate.number("unitPrice") for rate in rates]
    if rates[-1].number("volume", 0):
        rates[-1].cannot_apply("volume", "no rate is given beyond it", "let the last rate run on")
    if len(set(prices)) == 1:
        return prices[:1], []
    for place, rate in enumerate(rates[:-1], 1):
        if not rate.number("volume", 0, least=0) or place >= MOST_BLOCKS:
            rate.refuse("volume", f"give the kWh of each of up to {MOST_BLOCKS} steps, or keep one of these options")
    return prices, list(itertools.accumulate(rate.number("volume") for rate in rates[:-1]))


def _minutes(time: Fields, name: str) -> int:
    """Since midnight. An end at :59 or :29 stands for the next minute."""
    if not (found := re.fullmatch(r"([01]\d|2[0-4]):?([0-5]\d)(:?(00|59))?", time.text(name))):
        time.refuse(name, "give a time of day, such as 15:00")
    minutes = 60 * int(found[1]) + int(found[2])
    return (minutes + (name == "endTime" and minutes % 5 == 4)) % (24 * 60)


def _days(time: Fields) -> list[str]:
    days, known = time.values.get("days", list(_WEEK)), (*_WEEK, "BUSINESS_DAYS", "PUBLIC_HOLIDAYS")
    if not isinstance(days, list) or not all(str(day).upper() in known for day in days):
        time.refuse("days", f"give a list from {listed(known)}")
    return [day.upper() for day in days]
