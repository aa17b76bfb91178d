"""A tariff of the US Utility Rate Database, as its API returns it: openei.org/services/doc/rest/util_rates."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from peerwatt.readers.tariffs.plan_file import MOST_BLOCKS, Draft, Fields, Setting
from peerwatt.readers.tariffs.plans import Steps

_APPLIED = (
    *("energyratestructure", "energyweekdayschedule", "energyweekendschedule", "fueladjustmentsmonthly", "dgrules"),
    *("demandratestructure", "demandweekdayschedule", "demandweekendschedule", "demandrateunit", "demandunits"),
    *("flatdemandstructure", "flatdemandmonths", "flatdemandunit", "demandwindow", "usenetmetering"),
    *("fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge", "mincharge", "minchargeunits"),
    "minmonthlycharge",
)
# These say what the tariff is and who may have it. A home has one meter.
_DESCRIBING = (
    *("label", "uri", "utility", "eiaid", "name", "description", "sector", "servicetype", "country", "source"),
    *("sourceparent", "startdate", "enddate", "supersedes", "supercedes", "revisions", "approved", "is_default"),
    *("latest_update", "basicinformationcomments", "energycomments", "demandcomments", "phasewiring"),
    *("energyattrs", "demandattrs", "fixedattrs", "voltagecategory", "voltageminimum", "voltagemaximum"),
    *("peakkwcapacitymin", "peakkwcapacitymax", "peakkwcapacityhistory", "peakkwhusagemin", "peakkwhusagemax"),
    *("peakkwhusagehistory", "fixedchargeeaaddl", "coincidentrateunit"),
)
_NET_METERING, _NET_BILLING = "Net Metering", "Net Billing Instantaneous"
_TIER = ("rate", "adj", "max", "unit", "sell")


def is_urdb(file: Fields) -> bool:
    return any(name in file for name in ("items", "energyratestructure", "eiaid"))


def read_urdb(file: Fields, setting: Setting) -> Draft:
    """Its rates are taken as they stand, and its hours follow the local clock."""
    tariff, *others = file.each("items", needed=True) if "items" in file else [file]
    if others:
        file.refuse("items", f"that is {len(others) + 1} tariffs; keep one")
    tariff.allow_only((*_APPLIED, *_DESCRIBING))
    setting.expect_currency("USD")
    draft = Draft(tariff.text("utility", ""), setting)
    _energy(tariff, setting, draft)
    _demand(tariff, setting, draft)
    _by_the_month(tariff, draft, "supply", "fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge")
    _by_the_month(tariff, draft, "minimum", "mincharge", "minchargeunits", "minmonthlycharge")
    if remarks := [name for name in ("energyattrs", "demandattrs", "fixedattrs") if tariff.values.get(name)]:
        setting.note(f"the remarks in {', '.join(remarks)} are prose, and were not read")
    return draft


def _energy(tariff: Fields, setting: Setting, draft: Draft) -> None:
    periods, month = _structure(tariff, "energyratestructure"), setting.year.times.month.to_numpy() - 1
    period = _period_of_each_interval(tariff, "energy", len(periods), setting)
    is_netted = _is_net_metered(tariff, setting)
    used = np.unique(period).tolist()
    count = max(len(periods[each]) for each in used)
    for each in used:
        tiers = periods[each]
        rates = [_rate(tier) for tier in tiers]
        draft.add_within("retail", "period", period == each, rates + rates[-1:] * (count - len(rates)))
        sell = [tier.number("sell", 0) for tier in tiers]
        if is_netted and any(sell):
            setting.note("sell rates are not applied under net metering, as in SAM")
        elif any(sell):
            if len(set(sell)) > 1:
                tiers[-1].cannot_apply("sell", "it differs by tier", "use the first tier's")
            draft.add_within("feed_in", "period", period == each, sell[:1])
    if is_netted:
        draft.plans.netting[0] = "year"

    in_month = [np.unique(period[month == each]).tolist() for each in range(12)]
    if count > 1:
        draft.plans.steps[0, "retail"] = _tiers(tariff, [[periods[each] for each in own] for own in in_month], count)
    prices = [[_rate(periods[each][0]) for each in own] for own in in_month]
    for number, (own, names) in enumerate(zip(in_month, _window_names(prices), strict=True)):
        for each, name in zip(own, names, strict=True):
            draft.name_window(name, (period == each) & (month == number))
    for number, rate in enumerate(_array(tariff, "fueladjustmentsmonthly", (12,), needed=False)):
        if rate:
            draft.add_within("retail", "fuel", month == number, [rate])


def _window_names(prices: list[list[float]]) -> Iterator[list[str]]:
    """For each month's periods. The month with most is named in order of price, and others after the nearest of those.

    A surplus under net metering then passes from one season to the like period of the next.
    """
    import scipy.optimize  # late, since every run imports this file

    fullest = np.sort(max(prices, key=len))
    shoulders = ["shoulder" if place == 1 else f"shoulder_{place}" for place in range(1, len(fullest) - 1)]
    names = ["offpeak", *shoulders, "peak"] if len(fullest) > 1 else ["anytime"]
    for own in prices:
        _, nearest = scipy.optimize.linear_sum_assignment(np.subtract.outer(own, fullest) ** 2)
        yield [names[place] for place in nearest]


def _is_net_metered(tariff: Fields, setting: Setting) -> bool:
    if "dgrules" not in tariff and "usenetmetering" not in tariff:
        setting.note("it has no dgrules, so exports earn its sell rates, if any; SAM would assume net metering")
    rule = tariff.text("dgrules", _NET_METERING if tariff.values.get("usenetmetering") is True else _NET_BILLING)
    hourly = ["Net Billing Hourly"] * (setting.year.interval_minutes == 60)
    if rule.casefold() not in map(str.casefold, (_NET_METERING, _NET_BILLING, *hourly)):
        tariff.cannot_apply("dgrules", f"it is {rule}", "pay each interval's exports at the sell rates")
    return rule.casefold() == _NET_METERING.casefold()


def _tiers(tariff: Fields, by_month: list[list[list[Fields]]], count: int) -> Steps:
    """From the tiers of each month's periods, which must share their limits. A tier that a month lacks is never met."""
    limited = [tier for periods in by_month for tiers in periods for tier in tiers[:-1]]
    units = {tier.choice("unit", ("kWh", "kWh daily"), "kWh") for tier in limited}
    ends_kwh = []
    for periods in by_month:
        limits = {tuple(tier.number("max", least=0) for tier in tiers[:-1]) for tiers in periods} - {()}
        if len(limits) > 1 or len(units) > 1:
            tariff.refuse("energyratestructure", "tiers whose max or unit differs within a month cannot be applied")
        ends = list(next(iter(limits), ()))
        if ends != sorted(set(ends)):
            tariff.refuse("energyratestructure", "each tier's max must be above the one before")
        ends_kwh.append(ends + [np.inf] * (count - 1 - len(ends)))
    return Steps("month", ends_kwh, per_day=units == {"kWh daily"})


def _demand(tariff: Fields, setting: Setting, draft: Draft) -> None:
    for name, unit in (("demandratestructure", "demandrateunit"), ("flatdemandstructure", "flatdemandunit")):
        periods = _structure(tariff, name) if tariff.values.get(name) else []
        if not any(_rate(tier) for tiers in periods for tier in tiers):
            continue
        unit = unit if unit in tariff else "demandunits"
        if tariff.text(unit, "kW").casefold() != "kw":
            tariff.cannot_apply(unit, f"demand is in {tariff.text(unit)}", "charge it by the kW")
        if any(len({_rate(tier) for tier in tiers}) > 1 for tiers in periods):
            tariff.cannot_apply(name, "it has tiers of demand")
            continue
        if name == "flatdemandstructure":
            period = _periods(tariff, "flatdemandmonths", (12,), len(periods))[setting.year.times.month - 1]
        else:
            period = _period_of_each_interval(tariff, "demand", len(periods), setting)
        for number, tiers in enumerate(periods):
            draft.add_demand("month", period == number, _rate(tiers[0]))
    minutes = setting.year.interval_minutes
    if draft.schedule.demand and tariff.number("demandwindow", 0) not in (0, minutes):
        tariff.cannot_apply("demandwindow", f"interval_minutes is {minutes}", "measure demand over that interval")


def _by_the_month(tariff: Fields, draft: Draft, component: str, name: str, unit: str, older_name: str) -> None:
    if not (amount := tariff.number(name if name in tariff else older_name, 0)):
        return
    span = tariff.choice(unit, ("$/month", "$/day", "$/year"), "$/month") if name in tariff else "$/month"
    if span != "$/year":
        draft.add(f"{component}_per_{span.removeprefix('$/')}", amount)
    elif component == "supply":
        draft.add("supply_per_month", amount / 12)
    else:
        tariff.cannot_apply(name, "it is a minimum for the year")


def _structure(tariff: Fields, name: str) -> list[list[Fields]]:
    """Periods by tiers."""
    periods = tariff.values.get(name)
    if not (isinstance(periods, list) and periods and all(isinstance(tiers, list) for tiers in periods)):
        tariff.refuse(name, "give a list of periods, each a list of tiers")
    if not all(0 < len(tiers) <= MOST_BLOCKS for tiers in periods):
        tariff.refuse(name, f"give each period from 1 to {MOST_BLOCKS} tiers")
    found = [tariff.listed(tiers, f"{tariff.place(name)}[{place}]") for place, tiers in enumerate(periods)]
    for tiers in found:
        for tier in tiers:
            tier.allow_only(_TIER)
    return found


def _rate(tier: Fields) -> float:
    return tier.number("rate", 0) + tier.number("adj", 0)


def _period_of_each_interval(tariff: Fields, kind: str, count: int, setting: Setting) -> NDArray[np.int64]:
    """Seasons keep to the months of the bills, which are in standard time."""
    clock, month = setting.year.clock_times, setting.year.times.month - 1
    weekday, weekend = (_periods(tariff, f"{kind}{days}schedule", (12, 24), count) for days in ("weekday", "weekend"))
    return np.where(clock.day_of_week < 5, weekday[month, clock.hour], weekend[month, clock.hour])


def _periods(tariff: Fields, name: str, shape: tuple[int, ...], count: int) -> NDArray[np.int64]:
    if not np.isin(values := _array(tariff, name, shape), range(count)).all():
        tariff.refuse(name, f"give the numbers of its periods, from 0 to {count - 1}")
    return values.astype(np.int64)


def _array(tariff: Fields, name: str, shape: tuple[int, ...], *, needed: bool = True) -> NDArray[np.float64]:
    if not (needed or tariff.values.get(name)):
        return np.zeros(shape)
    try:
        values = np.array(tariff.values.get(name), dtype=float)
    except (TypeError, ValueError, OverflowError):
        values = np.zeros(0)
    if values.shape != shape or not np.isfinite(values).all():
        tariff.refuse(name, f"give {' by '.join(map(str, shape))} numbers")
    return values
