"""One home's best system, with the figures that say why."""

from typing import Any

import numpy as np
import pandas as pd

from peerwatt.design import finance
from peerwatt.design.costs import Costs
from peerwatt.design.search import best_system, break_even, climb, facing
from peerwatt.design.space import Space
from peerwatt.design.system import System
from peerwatt.design.valuation import Home, Valuer

_RUNNERS_UP = 5
_MOST_POINTS = 70


class Advice:
    """Searches when it is made, for each year in which the home might invest, and keeps to the best of those years."""

    def __init__(self, home: Home, space: Space, costs: list[Costs]) -> None:
        self.home, self.space = home, space
        self.valuer = valuer = Valuer(home, space.plans, costs[0])
        found = []
        for each in costs:
            valuer.start_with(each)
            system = best_system(valuer, space)
            found.append((valuer.npv(system), each, system, valuer.values))
        self.start_years = pd.DataFrame(
            {"start_year": each.start_year, **self._named(system), "npv": npv} for npv, each, system, _ in found
        )
        _, best_costs, self.system, values = max(found, key=lambda item: item[0])
        valuer.start_with(best_costs)
        valuer.values = values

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
            "base_bill": float(valuer.base_bills[:12].sum()),
            "bill": float(valuer.bills[self.system][:12].sum()),
            "battery_pays_at_pct": self.battery_pays_at_pct(),
            **kwh.drop(["pv_to_home_kwh", "battery_to_home_kwh"]).to_dict(),
        }

    def _tried(self, *, battery: bool) -> list[System]:
        return [system for system in self.valuer.values if bool(system.batteries) == battery]

    def nearest_battery(self) -> System | None:
        """The system with storage that would be first to pay as batteries get cheaper."""
        rival = max(map(self.valuer.npv, self._tried(battery=False)))
        return max(self._tried(battery=True), key=lambda system: break_even(self.valuer, system, rival), default=None)

    def refine_battery(self) -> None:
        """The search drops batteries that cannot win before it has sized their PV, which understates them."""
        if (system := self.nearest_battery()) and self.home.setting.scenario["design.search"] == "climb":
            self.system = self.valuer.best([self.system, climb(self.valuer, self.space, system)])

    def battery_pays_at_pct(self) -> float | None:
        """Of today's price. None if batteries were left out, are free, or would not pay even then."""
        if (system := self.nearest_battery()) is None:
            return None
        share = break_even(self.valuer, system, max(map(self.valuer.npv, self._tried(battery=False))))
        return 100 * share if 0 < share < np.inf else None

    def runners_up(self) -> pd.DataFrame:
        """The best found on other plans or with other batteries, and always one with a battery and one without."""
        ranked = sorted(self.valuer.values, key=self.valuer.npv, reverse=True)
        best_of: dict[object, System] = {self.system.kind[:2]: self.system}
        for system in ranked:
            best_of.setdefault(system.kind[:2], system)
        others = list(best_of.values())[1:]
        unlike = [system for system in others if bool(system.batteries) != bool(self.system.batteries)]
        shown = dict.fromkeys(others[: _RUNNERS_UP - 1] + unlike[:1] + others[:_RUNNERS_UP])
        columns = list(self.describe(self.system))
        return pd.DataFrame(map(self.describe, list(shown)[:_RUNNERS_UP]), columns=columns)

    def curves(self) -> pd.DataFrame:
        """Net present value as one thing changes, with the rest as in the best system."""
        valuer, space, rows = self.valuer, self.space, []
        system = facing(valuer, space, self.system)
        sizes = np.linspace(0, space.sizes_kw[-1], 35).round(6).tolist() if len(space.sizes_kw) == 1 else space.sizes_kw
        for size in sorted({*sizes[:: len(sizes) // _MOST_POINTS + 1], sizes[-1], system.pv_kw}):
            rows.append({"curve": "size", "pv_kw": size, "npv": valuer.npv(system._replace(pv_kw=size))})
        for tilt in range(0, 61, 5) if system.pv_kw else ():
            for turn in range(-90, 91, 15):
                turned = system._replace(tilt=float(tilt), azimuth=(space.equator + turn) % 360)
                rows.append(
                    {"curve": "orientation", "tilt": tilt, "azimuth": turned.azimuth, "npv": valuer.npv(turned)}
                )
        if stored := self._tried(battery=True):
            npv = np.array([valuer.npv(each) for each in stored])
            outlay = np.array([valuer.worth(valuer.costs.of_batteries(each)) for each in stored])
            rival = max(map(valuer.npv, self._tried(battery=False)))
            for pct in range(0, 121, 2):
                best = float((npv + outlay * (1 - pct / 100)).max())
                rows.append({"curve": "battery price", "battery_price_pct": pct, "npv": best, "no_battery_npv": rival})
        columns = ["curve", "pv_kw", "tilt", "azimuth", "battery_price_pct", "npv", "no_battery_npv"]
        return pd.DataFrame(rows, columns=columns)
