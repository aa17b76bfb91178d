"""One home's best system, with the figures that say why."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.design.costs import Costs
from peerwatt.design.search import best_system, break_even, climb, facing
from peerwatt.design.space import Space
from peerwatt.design.system import System
from peerwatt.design.valuation import Home, Valuer
from peerwatt.environment import finance

_RUNNERS_UP = 5
_MOST_POINTS = 70
_SHARE_WITHIN = 0.001  # of a battery's price
_CHEAPER_PRICES, _TOP_PCT = 3, 120


class Advice:
    """Searches when it is made, for each year in which the home might invest, and keeps to the best of those years."""

    def __init__(self, home: Home, space: Space, costs: list[Costs]) -> None:
        valuers = [Valuer(home, space.plans, each) for each in costs]
        found = [(valuer, best_system(valuer, space)) for valuer in valuers]
        self.valuer, self.system = max(found, key=lambda pair: pair[0].npv(pair[1]))
        self.home, self.space = self.valuer.home, space
        self._search, self._others = home.setting.scenario["design.search"], dict(found)

    @property
    def npv(self) -> float:
        return self.valuer.npv(self.system)

    def start_years(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"start_year": valuer.costs.start_year, **self._named(system), "npv": valuer.npv(system)}
            for valuer, system in (self._others | {self.valuer: self.system}).items()
        )

    def _named(self, system: System) -> dict[str, Any]:
        retailer, network = self.home.setting.plans[system.plan]
        return {
            "pv_kw": system.pv_kw,
            "tilt": system.tilt if system.pv_kw else None,
            "azimuth": system.azimuth if system.pv_kw else None,
            "battery": system.battery,
            "batteries": system.batteries,
            "battery_mode": system.mode,
            "retailer": retailer,
            "network": network,
        }

    def describe(self, system: System) -> dict[str, Any]:
        flows = self.valuer.flows(system)
        worth = {"npv": self.valuer.npv(system), "cost": -float(flows[0]) + 0.0}
        return self._named(system) | worth | finance.measures(flows if flows[0] else 0 * flows, self.valuer.rates)

    def row(self) -> dict[str, Any]:
        """The best system, beside the home as it is."""
        valuer, kwh = self.valuer, self.home.energy(self.system).sum() / self.home.setting.years
        return self.describe(self.system) | {
            "start_year": valuer.costs.start_year,
            "base_plan": "/".join(self.home.setting.plans[valuer.base_plan]),
            "bill_without": float(valuer.base_bills[:12].sum()),
            "bill_with": float(self.home.bills(self.system)[:12].sum()),
            "battery_pays_at_pct": self.battery_pays_at_pct(),
            **kwh.drop(["pv_to_home_kwh", "battery_to_home_kwh"]).to_dict(),
        }

    def _tried(self, *, battery: bool) -> list[System]:
        return [system for system in self.valuer.values if bool(system.batteries) == battery]

    def _first_to_pay(self) -> tuple[System, float]:
        """Of the systems with storage that were tried, the first to pay as batteries get cheaper, and at what share."""
        rival = max(map(self.valuer.npv, self._tried(battery=False)))
        shares = {system: break_even(self.valuer, system, rival) for system in self._tried(battery=True)}
        return max(shares.items(), key=lambda pair: pair[1])

    def _search_at(self, share: float) -> None:
        """Add to the systems tried those that a search meets with batteries at this share of their price."""
        if self._search == "grid":
            return  # which has tried them all
        valuer = Valuer(self.home, self.space.plans, self.valuer.costs.with_batteries_at(share))
        best_system(valuer, self.space, "climb")
        climb(valuer, self.space, self._first_to_pay()[0])
        found = self.valuer.best([self.system, *valuer.values])
        self.system = found if self._search == "climb" else self.system

    def seek_break_even(self) -> None:
        """A search drops batteries that cannot win. Search again where the best breaks even, until none beats it."""
        searched = -np.inf
        while self.space.batteries and searched + _SHARE_WITHIN < (share := max(self._first_to_pay()[1], 0)) < np.inf:
            self._search_at(searched := share)

    def seek_cheaper_batteries(self) -> None:
        """Further below that price, larger batteries and other plans win."""
        if pct := self.battery_pays_at_pct():
            for share in np.linspace(0, min(pct, _TOP_PCT) / 100, _CHEAPER_PRICES, endpoint=False):
                self._search_at(share)

    def battery_pays_at_pct(self) -> float | None:
        """Of the scenario's price. None if batteries were left out, are free, or would not pay even then."""
        share = self._first_to_pay()[1] if self.space.batteries else 0
        return 100 * share if 0 < share < np.inf else None

    def runners_up(self) -> pd.DataFrame:
        """The best found on other plans or with other batteries.

        There is always one with a battery and one without, and one with PV alone if the best system has none.
        """
        ranked = sorted(self.valuer.values, key=self.valuer.npv, reverse=True)
        best_of: dict[object, System] = {self.system.kind[:2]: self.system}
        for system in ranked:
            best_of.setdefault(system.kind[:2], system)
        others = list(best_of.values())[1:]
        unlike = [system for system in others if bool(system.batteries) != bool(self.system.batteries)]
        solar = [system for system in ranked if system.pv_kw and not (system.batteries or self.system.pv_kw)]
        shown = sorted(list(dict.fromkeys(unlike[:1] + solar[:1] + others))[:_RUNNERS_UP], key=ranked.index)
        return pd.DataFrame(map(self.describe, shown), columns=list(self.describe(self.system)))

    def curves(self) -> pd.DataFrame:
        """Net present value as one thing changes, with the rest as in the best system."""
        valuer, space = self.valuer, self.space
        rows: list[dict[str, Any]] = []
        system = facing(valuer, space, self.system)

        sizes = np.linspace(0, space.sizes_kw[-1], 35).round(6).tolist() if len(space.sizes_kw) == 1 else space.sizes_kw
        for size in sorted({*sizes[:: len(sizes) // _MOST_POINTS + 1], sizes[-1], system.pv_kw}):
            rows.append({"curve": "size", "pv_kw": size})
        tilts = range(0, 61, 5) if system.tilt <= 60 else range(0, 91, 10)
        turns = range(-180, 180, 20) if 90 < (system.azimuth - space.equator) % 360 < 270 else range(-90, 91, 15)
        for tilt, turn in itertools.product(tilts, turns) if system.pv_kw else ():
            roof = {"tilt": float(tilt), "azimuth": (space.equator + turn) % 360}
            rows.append({"curve": "orientation", **roof})
        # Not by `valuer.npv`, which would count a size or a roof that the home cannot have among those tried.
        changed = [system._replace(**{name: row[name] for name in row.keys() - {"curve"}}).levelled() for row in rows]
        valuer.home.bill_together(changed)
        rows = [row | {"npv": valuer.worth(valuer.flows(each))} for row, each in zip(rows, changed, strict=True)]
        if stored := self._tried(battery=True):
            npv = np.array([valuer.npv(each) for each in stored])
            outlay = np.array([-valuer.worth(valuer.costs.battery_flows(each)) for each in stored])
            rival = max(map(valuer.npv, self._tried(battery=False)))
            for pct in range(0, _TOP_PCT + 1, 2):
                best = float((npv + outlay * (1 - pct / 100)).max())
                rows.append({"curve": "battery price", "battery_price_pct": pct, "npv": best, "no_battery_npv": rival})
        columns = ["curve", "pv_kw", "tilt", "azimuth", "battery_price_pct", "npv", "no_battery_npv"]
        return pd.DataFrame(rows, columns=columns)
