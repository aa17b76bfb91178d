"""The market as a slow, obvious Mesa model: Python agents, Python floats and a sorted book.

It shares no code with peerwatt, only the tables of the study's tariffs and batteries. The tests compare the two, and
the benchmark times them.
"""

import csv
import datetime as dt
import itertools
import math
from collections import defaultdict
from importlib.resources import files
from zoneinfo import ZoneInfo

import mesa

TINY = 1e-9
SYDNEY, STANDARD = ZoneInfo("Australia/Sydney"), dt.timezone(dt.timedelta(hours=10))


def table(name, *key):
    text = (files("peerwatt.environment") / "data" / f"{name}.csv").read_text(encoding="utf-8")
    return {
        tuple(row[column] for column in key): {name: float(cell) for name, cell in row.items() if name not in key}
        for row in csv.DictReader(text.splitlines())
    }


PLANS, NETWORKS = table("plans", "retailer", "network"), table("networks", "network")
BATTERIES = table("batteries", "name")


def windows(time, holidays):
    """The energy window and the demand window, or None, of an interval that starts at `time` in standard time."""
    clock = time.replace(tzinfo=STANDARD).astimezone(SYDNEY)
    working = clock.weekday() < 5 and clock.date() not in holidays
    summer, winter = clock.month in (11, 12, 1, 2, 3), clock.month in (6, 7, 8)
    if working and ((summer and 14 <= clock.hour < 20) or (winter and 17 <= clock.hour < 21)):
        return "peak", "high"
    demand = "low" if working and not summer and not winter and 14 <= clock.hour < 20 else None
    return "shoulder" if 7 <= clock.hour < 22 else "offpeak", demand


def rounded(price):
    return math.floor(price * 1e6 + 0.5 + 1e-6) / 1e6


class Order:
    __slots__ = ("fill", "kwh", "price", "retail")

    def __init__(self, kwh, price, retail):
        self.kwh, self.price, self.retail, self.fill = kwh, rounded(price), retail, 0.0


def double_auction(bids, asks):
    """Walk down the sorted bids and up the sorted asks, a price level at a time. Returns the price, or None."""

    def levels(orders, highest_first):
        ranked = sorted(orders, key=lambda order: order.price, reverse=highest_first)
        grouped = [list(level) for _, level in itertools.groupby(ranked, key=lambda order: order.price)]
        return [{"orders": level, "kwh": sum(order.kwh for order in level), "filled": 0.0} for level in grouped]

    buying, selling, price, b, s = levels(bids, True), levels(asks, False), None, 0, 0
    while b < len(buying) and s < len(selling) and buying[b]["orders"][0].price >= selling[s]["orders"][0].price:
        bid, ask = buying[b], selling[s]
        kwh = min(bid["kwh"] - bid["filled"], ask["kwh"] - ask["filled"])
        bid["filled"] += kwh
        ask["filled"] += kwh
        price = ask["orders"][0].price
        b += bid["kwh"] - bid["filled"] < TINY
        s += ask["kwh"] - ask["filled"] < TINY
    for level in buying[: b + 1] + selling[: s + 1]:
        for order in level["orders"]:
            order.fill = order.kwh * level["filled"] / level["kwh"]
    return price


def at_one_price(price, bids, asks):
    """Those who accept the price trade: the short side in whole, the long side pro rata."""
    sides = [order for order in bids if order.price >= price], [order for order in asks if order.price <= price]
    totals = [sum(order.kwh for order in side) for side in sides]
    for side, total in zip(sides, totals, strict=True):
        for order in side:
            order.fill = order.kwh * min(totals) / total
    return price if min(totals) else None


def mid_market_rate(bids, asks):
    if not bids or not asks:
        return None
    means = [sum(o.kwh * o.retail for o in side) / sum(o.kwh for o in side) for side in (bids, asks)]
    return at_one_price(rounded(sum(means) / 2), bids, asks)


RULES = {"double-auction": double_auction, "mid-market-rate": mid_market_rate, "none": lambda bids, asks: None}


class Battery:
    def __init__(self, name, year, cost_factor):
        product = BATTERIES[name,]
        self.capacity, self.power = product["capacity_kwh"], product["power_kw"]
        self.depth, cycles = product["depth_of_discharge"], product["cycle_life"]
        self.k = 1 - (1 - product["round_trip_efficiency"]) / 2
        self.fade = (self.capacity - product["end_capacity_kwh"]) / cycles
        cost = product["battery_cost"] + product["inverter_cost"] + product["install_cost"]
        cost *= cost_factor * 0.47 ** ((year - 1) / 10)
        self.wear = cost / (cycles / 2 * (2 * self.capacity * self.depth - (cycles - 1) * self.fade))
        self.charge = self.capacity * (1 - self.depth)
        self.put_in = self.spent = 0.0


class Home(mesa.Agent):
    # fmt: off
    __slots__ = (  # with this many attributes, a dictionary would make the benchmark's baseline needlessly slow
        "battery", "battery_ask", "bid", "demand", "feed_in", "from_grid", "from_pv", "load", "loads", "local", "month",
        "net", "network", "plan", "pv", "pv_ask", "pv_share", "pv_when_new", "rates", "row", "to_home", "trading",
    )
    # fmt: on

    def __init__(self, model, row, load, pv):
        super().__init__(model)
        self.row, self.loads, self.pv_when_new = row, load, pv
        self.plan, self.network = PLANS[row["retailer"], row["network"]], NETWORKS[row["network"],]
        self.feed_in = self.plan["feed_in_c"] / 100 * model.feed_in_factor
        self.rates = {
            window: (
                self.plan[f"{window}_c"] / 100,
                self.network[f"duos_{window}_c"] / 100,
                self.network[f"tuos_{window}_c"] / 100,
            )
            for window in ("peak", "shoulder", "offpeak")
        }
        self.battery, self.month, self.demand = None, defaultdict(float), {}

    def start_year(self, year):
        pv_year, battery_year, join_year = (self.row[f"{name}_year"] for name in ("pv", "battery", "join"))
        self.pv_share = 0.97 - 0.007 * (year - pv_year) if pv_year and year >= pv_year else 0.0
        self.trading = bool(join_year) and year >= join_year
        if battery_year and year >= battery_year and (year - battery_year) % 10 == 0:
            self.battery = Battery(self.row["battery"], year, self.model.cost_factor)

    def propose(self):
        model, battery = self.model, self.battery
        retail, duos, tuos = self.rates[model.window]
        self.local = local = duos * model.local_charge_factor
        self.load, self.pv = load, pv = self.loads[model.t], self.pv_when_new[model.t] * self.pv_share
        net, offer = load - pv, 0.0
        if battery:
            k, most = battery.k, battery.power * model.hours
            room = max(min(battery.capacity - battery.charge, most * k), 0.0)
            self.from_pv, self.from_grid, self.to_home = max(min(room, (pv - load) * k), 0.0), 0.0, 0.0
            if self.row["battery_mode"] == "A" and model.window == "offpeak":
                self.from_grid = room - self.from_pv
            else:
                usable = max(min(battery.charge - battery.capacity * (1 - battery.depth), most), 0.0)
                self.to_home = max(min(usable, (load - pv) / k), 0.0)
                offer = (usable - self.to_home) * k
            net += (self.from_pv + self.from_grid) / k - self.to_home * k
        self.net, self.bid, self.pv_ask, self.battery_ask = net, None, None, None
        if self.trading:
            markup = (1 + model.sell_margin) * model.h
            if net >= TINY:
                self.bid = Order(net, (retail - local / 2 - tuos) / model.h, retail)
                model.bids.append(self.bid)
            elif -net >= TINY:
                self.pv_ask = Order(-net, (self.feed_in + local / 2) * markup, self.feed_in)
                model.asks.append(self.pv_ask)
            if offer >= TINY:
                cost = battery.spent / battery.put_in if battery.put_in >= TINY else self.feed_in
                self.battery_ask = Order(offer, battery.wear + (cost + local / 2) * markup, self.feed_in)
                model.asks.append(self.battery_ask)

    def settle(self):
        model, battery, month, accounts = self.model, self.battery, self.month, self.model.accounts
        retail, duos, tuos = self.rates[model.window]
        bought = self.bid.fill if self.bid else 0.0
        pv_sold = self.pv_ask.fill if self.pv_ask else 0.0
        battery_sold = self.battery_ask.fill if self.battery_ask else 0.0
        imported, fed_in = max(self.net, 0.0) - bought, max(-self.net, 0.0) - pv_sold
        paid, earned = imported * retail, fed_in * self.feed_in
        if sold := pv_sold + battery_sold:
            earned += sold * (model.price / model.h - self.local / 2)
            month["p2p_sold_kwh"] += sold
        if bought:
            paid += bought * (model.price * model.h + self.local / 2)
            month["p2p_bought_kwh"] += bought
            accounts["trader"] += bought * model.price * (model.h - 1 / model.h)
        month["energy_cost"] += paid - earned
        month["load_kwh"] += self.load
        month["pv_kwh"] += self.pv
        month["retail_import_kwh"] += imported
        month["feed_in_kwh"] += fed_in
        accounts["distribution"] += imported * duos + (bought + sold) * self.local / 2
        accounts["transmission"] += imported * tuos
        accounts["tax"] += imported * retail / 11
        accounts["retailer"] += imported * (retail * 10 / 11 - duos - tuos) - fed_in * self.feed_in
        if model.demand_window:
            self.demand[model.demand_window] = max(self.demand.get(model.demand_window, 0.0), self.net / model.hours)
        if battery:
            stored, taken = self.from_pv + self.from_grid, self.to_home + battery_sold / battery.k
            battery.spent += self.from_pv / battery.k * self.feed_in
            if self.from_grid and self.net >= TINY:
                battery.spent += self.from_grid / battery.k * paid / self.net
            battery.put_in += stored / battery.k
            battery.charge += stored - taken
            battery.capacity -= (stored + taken) / (2 * battery.depth * battery.capacity) * battery.fade
            month["wear_cost"] += taken * battery.wear

    def close_month(self, year, month, days):
        accounts, bill = self.model.accounts, self.month

        def demand_charge(tariff):
            return sum(kw * days * tariff[f"demand_{name}_c_per_kw_day"] / 100 for name, kw in self.demand.items())

        bill["supply_charge"] = days * self.plan["supply_c_per_day"] / 100
        bill["demand_charge"] = demand_charge(self.plan)
        distribution = days * self.network["duos_access_c_per_day"] / 100 + demand_charge(self.network)
        transmission = days * self.network["tuos_access_c_per_day"] / 100
        fixed = bill["supply_charge"] + bill["demand_charge"]
        accounts["distribution"] += distribution
        accounts["transmission"] += transmission
        accounts["tax"] += fixed / 11
        accounts["retailer"] += fixed * 10 / 11 - distribution - transmission
        self.model.bills.append({"home": self.row["home"], "year": year, "month": month, **bill})
        self.month, self.demand = defaultdict(float), {}


class PlainMarket(mesa.Model):
    """`homes` are rows of a table of homes, with None for never. `loads` and `pv` hold a list of kWh for each."""

    def __init__(
        self,
        homes,
        loads,
        pv,
        times,
        *,
        holidays=(),
        mechanism="double-auction",
        trader_margin=0.2,
        sell_margin=0.1,
        local_charge_factor=1.0,
        feed_in_factor=1.0,
        cost_factor=1.0,
        home_class=Home,
    ):
        super().__init__(rng=0)
        self.times, self.holidays, self.clear = times, set(holidays), RULES.get(mechanism, mechanism)
        self.hours = (times[1] - times[0]).total_seconds() / 3600
        self.h, self.sell_margin, self.local_charge_factor = 1 + trader_margin / 2, sell_margin, local_charge_factor
        self.feed_in_factor, self.cost_factor = feed_in_factor, cost_factor
        self.prices, self.traded, self.bills, self.accounts = [], [], [], defaultdict(float)
        self.year, self.t = 1, 0
        for row, load, output in zip(homes, loads, pv, strict=True):
            home_class(self, row, load, output)

    def step(self):
        if self.t == 0:
            self.agents.do("start_year", self.year)
        now = self.times[self.t]
        self.window, self.demand_window = windows(now, self.holidays)
        self.bids, self.asks = [], []
        self.agents.do("propose")
        self.price = self.clear(self.bids, self.asks)
        self.agents.do("settle")
        self.prices.append(self.price)
        self.traded.append(sum(order.fill for order in self.bids))
        self.t = (self.t + 1) % len(self.times)
        if self.times[self.t].month != now.month:
            self.agents.do("close_month", self.year, now.month, now.day)
        self.year += self.t == 0
