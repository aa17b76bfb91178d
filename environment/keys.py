"""Every scenario key, declared once with its default, range and meaning."""

import difflib
import functools
import importlib
from collections import UserDict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from peerwatt.core.errors import InputError
from peerwatt.core.limits import LAST_YEAR, MOST_HOMES
from peerwatt.environment.kinds import (
    Choice,
    ChoiceOrFile,
    Code,
    Currency,
    File,
    FilesOrFolders,
    FirstMonth,
    Flag,
    Headings,
    Holidays,
    Kind,
    Name,
    Number,
    Parameters,
    Seed,
    Several,
    Shares,
    TimeZone,
)

DESIGN_MODES = ("1", "2", "3", "4", "A", "B")
BIDDERS = ("study", "cost-covering", "zero-intelligence", "roth-erev", "own", "break-even")
EQUIPMENT = ("none", "pv", "battery", "pv+battery")
STREET = "street"  # the built-in feeder
STAMPS = ("start", "end")
CLOCKS = ("standard", "local", "utc")
_Feature = TypeVar("_Feature")


@dataclass(frozen=True)
class Key:
    name: str
    kind: Kind
    default: Any
    meaning: str


_TIMES = ("time", "start", "end")
SHARE = Number(0, 1, share=True)
FACTOR = Number(0, 10, share=True)
_RATE = Number(-0.5, 0.5, share=True)
MONEY = Number(0, 1_000_000_000)
_PV_KW = Number(0, 100_000)
_LIMIT = Number(0, 100_000)
YEAR = Number(1, LAST_YEAR, whole=True)

# fmt: off
_DECLARED = {key.name: key for key in (
    Key("years", YEAR, 20, "Years to simulate."),
    Key("seed", Seed(), 0, "Seeds everything that is drawn or generated."),
    Key("interval_minutes", Choice((60, 30, 15, 5)), 60, "Length of a trading interval."),
    Key("population.homes", Number(1, MOST_HOMES, whole=True), None,
        "Number of homes. Left out: 2,205, or one for each meter or table row."),
    Key("population.participation", SHARE, 1.0, "Share of homes that trade."),
    Key("population.members", Several(Choice(EQUIPMENT)), None,
        "The kinds of home that may trade, by what they have in each year. Left out: all."),
    Key("population.uptake", ChoiceOrFile((1, 2, 3, "bass", "responsive")), 2,
        "How drawn homes take up PV and batteries; path 1 is the fastest."),
    Key("population.networks", Shares(), None, "Share of homes on each network tariff. Left out: as drawn or given."),
    Key("population.battery_modes", Shares(), None, "Share of homes in each mode. Left out: as drawn or given."),
    Key("population.bidders", Shares(), None, "Share of homes with each behaviour. The rest bid as in the study."),
    Key("population.bidder", Code(), None, "Your subclass of Bidder, which population.bidders calls own."),
    Key("population.bidder_homes", Several(Name()), None, "The homes that use that class, in place of a share."),
    Key("population.bidder_parameters", Parameters(), None, "The arguments with which that class is made."),
    Key("population.bootstrap", Flag(), False, "Whether to resample the meters, each with its homes."),
    Key("population.loads", FilesOrFolders(), None, "Meter files. Left out: generated loads."),
    Key("population.mean_load_kwh", Number(1, 10_000_000), None,
        "Scales all loads to this yearly mean. Left out: meters as they are, generated loads 5,260."),
    Key("population.table", File(), None, "Homes given one by one. Left out: drawn."),
    Key("population.pv_profiles", File(), None, "Measured PV output when new, a column for each home."),
    Key("population.prosumer", Code(), None, "Your subclass of Prosumer."),
    Key("population.prosumer_share", SHARE, None, "Share of homes that use that class. Left out: all."),
    Key("population.prosumer_homes", Several(Name()), None, "The homes that use that class, in place of a share."),
    Key("meters.unit", Choice(("kWh", "Wh", "kW", "W")), None, "The unit of readings, where a file names none."),
    Key("meters.date_order", Choice(("day-first", "month-first")), None, "For dates that could be read either way."),
    Key("meters.stamps", Choice(STAMPS), None, "What a meter table's times mark. Left out: detected."),
    Key("meters.clock", Choice(CLOCKS), None, "The clock of times that have no offset. Left out: detected."),
    Key("meters.export", Choice(("net", "gross")), None,
        "With net, negative readings are exports; with gross, export channels hold all the PV's output."),
    Key("meters.columns", Headings((*_TIMES, "meter", "channel", "unit", "value", "import", "export", "generation",
                                    "net", "homes")), None, "What a meter table's columns are. Left out: detected."),
    Key("meters.year", FirstMonth(), None, "The twelve months to use. Left out: the first of the best covered."),
    Key("meters.min_days", Number(7, 365, whole=True), None,
        "Meters with fewer days of readings are left out. Left out: 180, or 3/4 of the best meter's if more."),
    Key("uptake.pv_start", SHARE, 0.5, "Bass and responsive uptake: the share with PV in year 1."),
    Key("uptake.battery_start", SHARE, 0.1, "The same for batteries."),
    Key("uptake.innovation", SHARE, 0.03, "Bass uptake: the yearly rate at which homes adopt of their own accord."),
    Key("uptake.imitation", SHARE, 0.38, "Bass uptake: the rate added once all others have adopted."),
    Key("uptake.top_rate", SHARE, 0.3, "Responsive uptake: the highest yearly chance of adopting."),
    Key("uptake.payback_years", Number(0.1, 100), 7.0, "Responsive uptake: the payback that halves that chance."),
    Key("uptake.pv_price_per_kw", MONEY, 1530.0, "Responsive uptake: the installed price of PV."),
    Key("weather.files", Several(File()), None, "Weather files, one for each site. Left out: generated weather."),
    Key("weather.latitude", Number(-90, 90), None, "Degrees north, for generated weather and files with no place."),
    Key("weather.longitude", Number(-180, 180), None, "The same: degrees east."),
    Key("weather.stamps", Choice(STAMPS), None, "What a plain weather table's times mark. Left out: detected."),
    Key("weather.clock", Choice(CLOCKS), None, "The clock of those times. Left out: detected."),
    Key("weather.columns", Headings((*_TIMES, "ghi", "dni", "dhi", "temp_air")), None,
        "What a plain weather table's columns are. Left out: detected."),
    Key("pv.follow_sun", Flag(), False,
        "Whether modelled PV follows the sun within each hour of the weather, in place of a staircase."),
    Key("calendar.timezone", TimeZone(), "Australia/Sydney", "The clock that tariff windows follow."),
    Key("calendar.holidays", Holidays(), "AU-NSW", "Public holidays, which are not working days."),
    Key("market.trader_margin", SHARE, 0.2, "The trader's margin on the price."),
    Key("market.fee_per_kwh", SHARE, 0.0, "The trader's flat fee, for a kWh."),
    Key("market.buyer_margin_share", SHARE, 0.5, "The buyer's share of that margin and fee."),
    Key("market.buyer_local_share", SHARE, 0.5, "The buyer's share of the local network charge."),
    Key("market.sell_margin", SHARE, 0.1, "What sellers add to their cost when they ask."),
    Key("market.local_charge_factor", FACTOR, 1.0, "Network charge on peer trades, as a multiple of the DUoS rate."),
    Key("market.same_transformer_factor", FACTOR, 1.0, "Multiplies that charge on trade behind one transformer."),
    Key("market.foresight", Choice(("perfect", "recent", "yesterday")), "perfect",
        "Whether orders go by the true load and PV, the last week's mean, or yesterday's."),
    Key("market.short_price", Number(-100, 100), None,
        "What a home pays for a kWh that it sold and did not deliver. Left out: its retail rate."),
    Key("market.long_price", Number(-100, 100), None,
        "What it gets for a kWh that it bought and did not use. Left out: its feed-in rate."),
    Key("trader.setup_cost", MONEY, 0.0, "The trader's cost of starting."),
    Key("trader.fixed_cost", MONEY, 0.0, "Its cost of a year."),
    Key("trader.member_cost", MONEY, 0.0, "Its cost of a member for a year."),
    Key("trader.join_above", Number(-100_000, 100_000), None,
        "Homes and businesses join only for a year in which they would gain this much, after the fee. Left out: all."),
    Key("trader.leave_below", Number(-100_000, 100_000), None,
        "Members leave for good after a year in which they gain less. Left out: they stay."),
    Key("tariffs.plans", File(), None, "Retail plans: a table, or a URDB or CDR file. Left out: the study's twenty."),
    Key("tariffs.plan_ignore", Several(Name()), None, "Fields of that file to leave out, which would be refused."),
    Key("tariffs.plan_demand_window", Name(), None, "The window of a CDR demand charge whose file gives no hours."),
    Key("tariffs.plan_feed_in_period", Choice(("day", "month", "quarter", "year")), None,
        "How often the steps of a CDR feed-in tariff start again. Left out: as its file says."),
    Key("tariffs.networks", File(), None, "Network tariffs. Left out: the study's two."),
    Key("tariffs.networks_in_plans", ChoiceOrFile(("bundled",)), None,
        "The network tariffs that the plans' rates contain. Their difference from tariffs.networks moves those rates."),
    Key("tariffs.windows", File(), None, "Time-of-use and demand windows. Left out: Ausgrid's."),
    Key("tariffs.price_series", File(), None, "A year of wholesale prices, which plans may follow."),
    Key("tariffs.wholesale", File(), None,
        "A year of the prices that retailers pay. Left out: `price_series`, or else `wholesale_price`."),
    Key("tariffs.wholesale_price", Number(-1, 10), 0.1, "What retailers pay for a kWh, where no file says."),
    Key("tariffs.price_columns", Headings((*_TIMES, "price", "series")), None,
        "What those tables' columns are, and which series their rows are taken from. Left out: detected."),
    Key("tariffs.price_unit", Choice(("per-MWh", "per-kWh", "cents-per-kWh")), None,
        "The unit of their prices, where the heading names none."),
    Key("tariffs.export_limit_kw", _LIMIT, None, "The most that any home may export. Left out: as its tariff says."),
    Key("tariffs.import_limit_kw", _LIMIT, None, "The same for imports."),
    Key("tariffs.feed_in_factor", FACTOR, 1.0, "Multiplies every feed-in tariff."),
    Key("tariffs.tax_rate", SHARE, 0.1, "The tax that retail prices include."),
    Key("tariffs.network_energy_factor", FACTOR, 1.0, "Multiplies the distribution network's energy rates (DUoS)."),
    Key("tariffs.network_demand_factor", FACTOR, 1.0, "Multiplies its demand charges."),
    Key("tariffs.network_access_factor", FACTOR, 1.0, "Multiplies its daily access charge."),
    Key("tariffs.pass_through", SHARE, 1.0, "The share of a network's changes that reaches retail rates, plus tax."),
    Key("tariffs.export_charge", SHARE, 0.0, "Its charge on feed-in, for a kWh."),
    Key("tariffs.export_charge_on_trades", Flag(), False, "Whether sales to peers bear that charge too."),
    Key("tariffs.coincident_demand", Flag(), False, "Whether demand is measured at the neighbourhood's peak."),
    Key("batteries.catalogue", File(), None, "Battery products. Left out: the study's nine."),
    Key("batteries.cost_factor", FACTOR, 1.0, "Multiplies every battery's cost."),
    Key("control.foresight", Choice(("recent", "perfect")), "recent",
        "Whether optimal devices expect the last week's mean load and PV, or know what will come."),
    Key("control.spread", Flag(), False, "Whether timers and optimal devices start at different, equally cheap times."),
    Key("feeder.model", ChoiceOrFile((STREET,), "an OpenDSS file"), None,
        "The feeder on which homes have their places. Left out: none."),
    Key("feeder.envelopes", Choice(("none", "equal", "proportional", "most")), "none",
        "How homes share what the feeder can carry in each interval."),
    Key("feeder.lowest_pu", Number(0.5, 0.999), 0.94, "The lowest voltage allowed, per unit."),
    Key("feeder.highest_pu", Number(1.001, 1.5), 1.1, "The highest."),
    Key("feeder.upgrade_hours", Number(0, 8760), 20.0,
        "A transformer is replaced in the first year in which it passes its rating for more hours than this."),
    Key("feeder.upgrade_price_per_kva", MONEY, 200.0, "The installed price of the new one."),
    Key("finance.currency", Currency(), "AUD", "The currency of all prices. It changes labels, and converts nothing."),
    Key("finance.price_growth", _RATE, 0.045, "Nominal yearly growth of electricity prices, for present values."),
    Key("finance.inflation", _RATE, 0.025, "Yearly inflation, which makes the other two rates real."),
    Key("finance.discount_rate", _RATE, 0.06, "Nominal yearly discount rate, for present values."),
    Key("output.detail_years", Several(YEAR), None, "Years in which to keep every order and each home's flows."),
    Key("design.years", Number(1, 50, whole=True), 20, "Years over which a system is valued."),
    Key("design.pv_kw", _PV_KW, None, "A fixed size of PV. Left out: the best."),
    Key("design.most_pv_kw", _PV_KW, 10.2, "The largest PV that may be installed."),
    Key("design.module_kw", Number(0.01, 1000), 0.3, "The step between sizes."),
    Key("design.tilt", Number(0, 90), None, "The roof's tilt. Left out: the best."),
    Key("design.azimuth", Number(-180, 360), None, "Its compass bearing, with east at 90. Left out: the best."),
    Key("design.site", Name(), None, "The weather site. Left out: the first file's, or central Sydney."),
    Key("design.plans", Several(Name()), None, "Retailers, networks or RETAILER/NETWORK pairs. Left out: all."),
    Key("design.batteries", Several(Name()), None, "Battery products to choose from. Left out: all."),
    Key("design.most_batteries", Number(0, 100, whole=True), 2, "How many of one product may be installed."),
    Key("design.battery_modes", Several(Choice((*DESIGN_MODES, "optimal"))), None,
        "Modes to choose from. Left out: all but optimal."),
    Key("design.search", Choice(("climb", "grid", "pso", "qpso", "clqpso")), "climb", "How the best system is found."),
    Key("design.pv_prices", ChoiceOrFile(("2019", "2019-high", "2016")), "2019", "Installed prices of PV by size."),
    Key("design.pv_price_per_kw", MONEY, None, "One price for every size, in place of that list."),
    Key("design.pv_price_change", _RATE, 0.0, "The real yearly change in that price, for a later start."),
    Key("design.certificate_price", Number(0, 10_000), 0.0, "What a certificate, for a deemed MWh, is worth."),
    Key("design.certificate_years", Number(0, 50), 15.0, "The years deemed in year 1; each later start has one fewer."),
    Key("design.certificate_rating", Number(0, 5), 1.382, "The MWh deemed for a kW in a year."),
    Key("design.small_system_kw", _PV_KW, 100.0, "A larger system earns no certificates."),
    Key("design.large_feed_in", SHARE, None, "What a larger system earns for a kWh exported. Left out: the plan's."),
    Key("design.service_cost", MONEY, 200.0, "A service after 5 and 15 years. A replacement visit is twice it."),
    Key("design.inverter_price_per_kw", MONEY, 282.9, "A new PV inverter, every ten years."),
    Key("design.last_start_year", Number(1, 30, whole=True), 1, "The last year in which to consider investing."),
    Key("design.price_spread", SHARE, 0.05, "The standard deviation of a year's change in electricity prices."),
)}
# fmt: on

# Mechanisms, charges, controllers and devices declare their own keys. They lie in layers above this one, and need the
# compiler, so they are imported only once a key is first looked up.
_REGISTRIES = ("market.mechanisms", "market.charges", "agents.controllers", "agents.devices")


class _Keys(UserDict[str, Key]):
    def __init__(self) -> None:
        pass

    @functools.cached_property
    def data(self) -> dict[str, Key]:  # type: ignore[override]
        for module in _REGISTRIES:
            importlib.import_module(f"peerwatt.{module}")
        return _DECLARED


KEYS = _Keys()


def declare(*keys: Key) -> None:
    """Add keys, each at the end of its section."""
    for key in keys:
        if _DECLARED.get(key.name, key) is not key:
            raise ValueError(f"the key {key.name} is declared twice; features that share a key share its Key")
    declared = _DECLARED | {key.name: key for key in keys}
    sections = list(dict.fromkeys(name.rpartition(".")[0] for name in declared))
    _DECLARED.clear()
    _DECLARED.update(sorted(declared.items(), key=lambda item: sections.index(item[0].rpartition(".")[0])))


class Registry(dict[str, _Feature]):
    """The features of one kind, by their `name`. Their `keys` are keys of every scenario."""

    def __init__(self, *features: _Feature) -> None:
        for feature in features:
            self.register(feature)

    def register(self, feature: Any) -> None:
        if feature.name in self:
            raise ValueError(f"{feature.name} is registered twice; give the new one a name of its own")
        declare(*feature.keys)
        self[feature.name] = feature


def keys_of(section: str) -> list[str]:
    return [name for name in KEYS if name.startswith(f"{section}.")]


def read_setting(name: str, value: Any, folder: Path) -> Any:
    """One setting, checked and in its plain form. None gives the default; so does empty text if there is none."""
    if name not in KEYS:
        raise InputError(f"unknown key {name}; {_nearest_keys(name)}")
    if value is None or (isinstance(value, str) and not value and KEYS[name].default is None):
        return KEYS[name].default
    return read_as(KEYS[name].kind, name, value, folder)


def read_as(kind: Kind, name: str, value: Any, folder: Path = Path()) -> Any:
    """The value in its plain form, or an error that calls it `name`."""
    try:
        return kind.read(value, folder)
    except ValueError as cure:
        found = f"a {type(value).__name__}" if hasattr(value, "columns") else repr(value)
        raise InputError(f"{name} is {found}", hint=str(cure), key=name) from None


def _nearest_keys(name: str) -> str:
    section, _, last = name.casefold().rpartition(".")
    by_last_word = {key.rpartition(".")[2]: key for key in KEYS}
    if inside := [key for key in KEYS if key.startswith(f"{name}.")]:
        return f"it is a section, with the keys {', '.join(inside)}"
    if near := difflib.get_close_matches(last, by_last_word, n=1, cutoff=0.7):
        return f"did you mean {by_last_word[near[0]]}?"
    if alike := [key for key in KEYS if key.startswith(f"{section}.")]:
        return f"the nearest keys are {', '.join(difflib.get_close_matches(name, alike, n=4, cutoff=0))}"
    sections = dict.fromkeys(key.partition(".")[0] for key in KEYS if "." in key)
    nearest = difflib.get_close_matches(name, KEYS, n=3, cutoff=0)
    return f"the nearest keys are {', '.join(nearest)}, and the sections are {', '.join(sections)}"
