"""What the page calls each key, and where it puts it. A key that is not listed gets a label made from its name."""

import re

from peerwatt.environment.keys import KEYS

# By group: the beginnings of its keys, of which the longest that fits decides; and its common keys, which come first.
GROUPS = {
    "Run": (("years", "seed", "interval_minutes"), ("years",)),
    "Homes": (
        ("population.", "uptake.", "pv."),
        ("population.homes", "population.uptake", "population.loads"),
    ),
    "Devices": (
        ("ev.", "hot_water.", "heat_pump.", "batteries.", "community.", "control.", "population.battery_modes"),
        ("ev.share", "hot_water.share", "heat_pump.share", "batteries.cost_factor", "community.capacity_kwh"),
    ),
    "Market": (
        ("market.", "population.bidder", "population.participation", "population.members"),
        ("market.mechanism", "market.sell_margin", "market.local_charge_factor", "population.participation"),
    ),
    "Trader": (
        ("trader.", "market.trader_margin", "market.fee_per_kwh", "market.buyer_margin_share"),
        ("market.trader_margin", "market.fee_per_kwh", "trader.membership_fee"),
    ),
    "Network tariff": (
        (
            *("tariffs.network", "tariffs.export_", "tariffs.import_", "tariffs.pass_through", "tariffs.windows"),
            *("tariffs.coincident_demand", "population.networks"),
        ),
        (
            *("tariffs.export_charge", "tariffs.network_energy_factor", "tariffs.network_demand_factor"),
            *("tariffs.network_access_factor", "tariffs.export_limit_kw", "population.networks"),
        ),
    ),
    "Retail plans": (("tariffs.",), ("tariffs.feed_in_factor", "tariffs.plans")),
    "Feeder": (("feeder.",), ("feeder.model", "feeder.envelopes")),
    "Place, money and files": (("",), ("calendar.timezone", "finance.currency", "weather.files")),
}
_NOT_FOR_A_RUN = ("design.", "output.")
PER_CENT, PRICE, TIMES = "%", "c/kWh", "times"

# By key: a label, and a unit in which $ and c stand for the currency's.
_LABELS = {
    "base": ("Case", ""),
    "years": ("Years", ""),
    "seed": ("Seed", ""),
    "interval_minutes": ("Trading interval", "minutes"),
    "population.homes": ("Homes", ""),
    "population.participation": ("Homes that trade", PER_CENT),
    "population.members": ("Kinds of home that may trade", ""),
    "population.uptake": ("Uptake of PV and batteries", ""),
    "population.networks": ("Homes on each network tariff", PER_CENT),
    "population.battery_modes": ("Batteries in each mode", PER_CENT),
    "population.bidders": ("Ways of bidding", PER_CENT),
    "population.bidder": ("Your class of bidder", ""),
    "population.bootstrap": ("Resample the meters", ""),
    "population.loads": ("Meter files", ""),
    "population.mean_load_kwh": ("Mean use of a home", "kWh a year"),
    "population.table": ("Table of homes", ""),
    "population.pv_profiles": ("Measured PV output", ""),
    "population.prosumer": ("Your class of home", ""),
    "population.prosumer_share": ("Homes of your class", PER_CENT),
    "population.prosumer_homes": ("Names of homes of your class", ""),
    "meters.unit": ("Unit of readings", ""),
    "meters.date_order": ("Order of dates", ""),
    "meters.stamps": ("End of an interval that meter times mark", ""),
    "meters.clock": ("Clock of meter times", ""),
    "meters.export": ("Metering of exports", ""),
    "meters.columns": ("Columns of meter tables", ""),
    "meters.year": ("Twelve months of readings to use", ""),
    "meters.min_days": ("Fewest readings of a meter", "days"),
    "uptake.pv_start": ("Homes with PV in year 1", PER_CENT),
    "uptake.battery_start": ("Homes with a battery in year 1", PER_CENT),
    "uptake.innovation": ("Adoption of homes' own accord", PER_CENT),
    "uptake.imitation": ("Adoption by imitation", PER_CENT),
    "uptake.top_rate": ("Highest yearly adoption", PER_CENT),
    "uptake.payback_years": ("Payback that halves adoption", "years"),
    "uptake.pv_price_per_kw": ("Price of PV", "$/kW"),
    "weather.files": ("Weather files", ""),
    "weather.latitude": ("Latitude", "° north"),
    "weather.longitude": ("Longitude", "° east"),
    "weather.stamps": ("End of an interval that weather times mark", ""),
    "weather.clock": ("Clock of weather times", ""),
    "weather.columns": ("Columns of weather tables", ""),
    "calendar.timezone": ("Time zone", ""),
    "calendar.holidays": ("Public holidays", ""),
    "market.mechanism": ("Mechanism", ""),
    "market.trader_margin": ("Trader margin", PER_CENT),
    "market.fee_per_kwh": ("Flat fee", PRICE),
    "market.buyer_margin_share": ("Buyer's share of the fees", PER_CENT),
    "market.buyer_local_share": ("Buyer's share of the local charge", PER_CENT),
    "market.sell_margin": ("Sell margin", PER_CENT),
    "market.local_charge_factor": ("Local network charge", TIMES),
    "market.same_transformer_factor": ("Local charge behind one transformer", TIMES),
    "market.auction_k": ("k of the k-double auction", ""),
    "market.foresight": ("Foresight of orders", ""),
    "market.short_price": ("Price of energy sold and not delivered", PRICE),
    "market.long_price": ("Price of energy bought and not used", PRICE),
    "market.sharing_price": ("Price under a sharing key", PRICE),
    "market.sharing_key_series": ("File of changing keys", ""),
    "market.unused_share_to": ("Unused shares go to", ""),
    "market.premium_per_kwh": ("Premium on shared energy", PRICE),
    "market.premium_to_sellers": ("Sellers' share of the premium", PER_CENT),
    "market.premium_split": ("Members divide the premium by", ""),
    "market.levy_per_kwh": ("Levies on peer trades", PRICE),
    "market.tuos_per_kwh": ("Transmission charge on peer trades", PRICE),
    "market.vat_rate": ("VAT on peer trades", PER_CENT),
    "trader.join_above": ("Homes join above a gain of", "$ a year"),
    "tariffs.cap_feed_in_credit": ("Cap the feed-in credit", ""),
    "pv.follow_sun": ("PV follows the sun within the hour", ""),
    "population.bidder_homes": ("Homes with your bidder", ""),
    "population.bidder_parameters": ("Arguments of your bidder", ""),
    "trader.setup_cost": ("Cost of starting", "$"),
    "trader.fixed_cost": ("Fixed cost", "$ a year"),
    "trader.member_cost": ("Cost of a member", "$ a year"),
    "trader.membership_fee": ("Membership fee", "$ a year"),
    "trader.leave_below": ("Members leave below a gain of", "$ a year"),
    "tariffs.plans": ("File of retail plans", ""),
    "tariffs.plan_ignore": ("Fields of that file to leave out", ""),
    "tariffs.plan_demand_window": ("Window of a CDR demand charge", ""),
    "tariffs.plan_feed_in_period": ("Period of CDR feed-in steps", ""),
    "tariffs.networks": ("File of network tariffs", ""),
    "tariffs.networks_in_plans": ("Network tariffs inside the plans", ""),
    "tariffs.windows": ("File of windows", ""),
    "tariffs.price_series": ("Prices that plans follow", ""),
    "tariffs.wholesale": ("File of wholesale prices", ""),
    "tariffs.wholesale_price": ("Flat wholesale price", PRICE),
    "tariffs.price_columns": ("Columns of price tables", ""),
    "tariffs.price_unit": ("Unit of price tables", ""),
    "tariffs.export_limit_kw": ("Export limit", "kW"),
    "tariffs.import_limit_kw": ("Import limit", "kW"),
    "tariffs.feed_in_factor": ("Feed-in tariffs", TIMES),
    "tariffs.tax_rate": ("Tax", PER_CENT),
    "tariffs.network_energy_factor": ("Energy charges", TIMES),
    "tariffs.network_demand_factor": ("Demand charges", TIMES),
    "tariffs.network_access_factor": ("Daily access charge", TIMES),
    "tariffs.pass_through": ("Passed on to retail rates", PER_CENT),
    "tariffs.export_charge": ("Export charge", PRICE),
    "tariffs.export_charge_on_trades": ("Export charge on sales to peers too", ""),
    "tariffs.coincident_demand": ("Demand at the neighbourhood's peak", ""),
    "batteries.catalogue": ("File of battery products", ""),
    "batteries.cost_factor": ("Cost of batteries", TIMES),
    "batteries.lop_kw": ("Target of peak-lopping batteries", "kW"),
    "control.foresight": ("Foresight of optimal devices", ""),
    "control.spread": ("Spread the starts of devices", ""),
    "feeder.model": ("Feeder model", ""),
    "feeder.envelopes": ("Operating envelopes", ""),
    "feeder.lowest_pu": ("Lowest voltage", "per unit"),
    "feeder.highest_pu": ("Highest voltage", "per unit"),
    "feeder.upgrade_hours": ("Overload that brings an upgrade", "h a year"),
    "feeder.upgrade_price_per_kva": ("Price of a transformer", "$/kVA"),
    "finance.currency": ("Currency", ""),
    "finance.price_growth": ("Yearly growth of prices", PER_CENT),
    "finance.inflation": ("Yearly inflation", PER_CENT),
    "finance.discount_rate": ("Discount rate", PER_CENT),
    "community.capacity_kwh": ("Community battery", "kWh"),
    "ev.share": ("Homes with a car", PER_CENT),
    "hot_water.share": ("Homes with a hot-water tank", PER_CENT),
    "heat_pump.share": ("Homes with a heat pump", PER_CENT),
}
# The other keys of devices: by section, and by the rest of the name.
_DEVICES = {"ev": "Cars", "hot_water": "Tanks", "heat_pump": "Heat pumps", "community": "Community battery"}
_OF_A_DEVICE = {
    "final_share": ("final share of homes", PER_CENT),
    "final_year": ("year of the final share", ""),
    "controls": ("controls", PER_CENT),
    "window": ("timers' window", ""),
    "year": ("year installed", ""),
    "round_trip_efficiency": ("round-trip efficiency", PER_CENT),
    "price_per_kwh": ("price", "$/kWh"),
    "bid_price": ("fixed bid", PRICE),
    "ask_price": ("fixed ask", PRICE),
    "wear_price": ("cost of wear", PRICE),
    "local_charge_factor": ("local charge", TIMES),
    "yearly_kwh": ("charged at home", "kWh a year"),
    "discharge": ("may discharge", ""),
    "cop": ("coefficient of performance", ""),
    "tank_kwh": ("size", "kWh"),
    "lowest_c": ("coolest room", "°C"),
    "highest_c": ("warmest room", "°C"),
    "supply_c": ("supply temperature", "°C"),
}
_UNITS = {"_kwh_per_day": "kWh a day", "_w_per_k": "W/K", "_kwh": "kWh", "_kw": "kW", "_k": "K", "_hours": "hours"}
_NAME = re.compile(r"[\w-]+(?:[._]\w+)+")  # whole, so that a file called pv_kw.csv keeps its name


def label_and_unit(key: str) -> tuple[str, str]:
    if key in _LABELS:
        return _LABELS[key]
    section, _, name = key.rpartition(".")
    ending = next((ending for ending in _UNITS if name.endswith(ending) and not name.endswith(f"_per{ending}")), "")
    words, unit = name.removesuffix(ending).replace("_", " "), _UNITS.get(ending, "")
    if section in _DEVICES:
        words, unit = _OF_A_DEVICE.get(name, (words, unit))
    return f"{_DEVICES.get(section, section.replace('_', ' ').capitalize())}: {words}".removeprefix(": "), unit


def label_of(key: str) -> str:
    return label_and_unit(key)[0]


def keys_by_group() -> dict[str, list[str]]:
    """Every key of a run, with each group's common keys first."""
    beginnings = {start: group for group, (starts, _) in GROUPS.items() for start in starts}
    found = {group: list(common) for group, (_, common) in GROUPS.items()}
    for key in KEYS:
        keys = found[beginnings[max((start for start in beginnings if key.startswith(start)), key=len)]]
        if key not in keys and not key.startswith(_NOT_FOR_A_RUN):
            keys.append(key)
    return found


def with_labels(words: str, labels: dict[str, str] | None = None) -> str:
    """A message with labels in place of the names of keys: by default those of the settings."""

    def shown(name: re.Match[str]) -> str:
        if labels is not None:
            return f"“{labels[name[0]]}”" if name[0] in labels else name[0]
        return f"“{label_of(name[0])}”" if name[0] in KEYS else name[0]

    return _NAME.sub(shown, words).replace("”=", "” set to ")


def names_in(words: str) -> list[str]:
    """The words of a message that could be keys."""
    return _NAME.findall(words)
