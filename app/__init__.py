"""Simulate a peer-to-peer electricity market.

The names in `__all__` are the whole public interface; the subpackages may change in any release. Each name is imported
when it is first used, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from peerwatt import figures
    from peerwatt.agents.auctioneer import Auctioneer
    from peerwatt.agents.bidder import Bidder
    from peerwatt.agents.checking import check
    from peerwatt.agents.model import MarketModel
    from peerwatt.agents.prosumer import Prosumer
    from peerwatt.environment.errors import InputError
    from peerwatt.environment.meters.data import MeterData, read_meters
    from peerwatt.environment.scenario import Scenario
    from peerwatt.experiments.cases import study
    from peerwatt.experiments.ranking import sensitivity
    from peerwatt.experiments.searches import Search, search
    from peerwatt.experiments.starter import init
    from peerwatt.experiments.sweeps import Sweep, sweep
    from peerwatt.market.mechanism import Mechanism
    from peerwatt.market.orders import Book, Order
    from peerwatt.report_page import report
    from peerwatt.results.comparison import Comparison, compare
    from peerwatt.results.intervals import Interval
    from peerwatt.results.run import Run, load_run, run

__all__ = [
    "Auctioneer",
    "Bidder",
    "Book",
    "Comparison",
    "InputError",
    "Interval",
    "MarketModel",
    "Mechanism",
    "MeterData",
    "Order",
    "Prosumer",
    "Run",
    "Scenario",
    "Search",
    "Sweep",
    "check",
    "compare",
    "figures",
    "init",
    "load_run",
    "read_meters",
    "report",
    "run",
    "search",
    "sensitivity",
    "study",
    "sweep",
]

_MODULES = {
    "agents.auctioneer": ["Auctioneer"],
    "agents.bidder": ["Bidder"],
    "agents.checking": ["check"],
    "design.recommendation": ["Recommendation", "recommend"],
    "experiments.design_study": ["design_study"],
    "agents.model": ["MarketModel"],
    "agents.prosumer": ["Prosumer"],
    "environment.errors": ["InputError"],
    "environment.meters.data": ["MeterData", "read_meters"],
    "environment.scenario": ["Scenario"],
    "experiments.cases": ["study"],
    "experiments.ranking": ["sensitivity"],
    "experiments.searches": ["Search", "search"],
    "experiments.starter": ["init"],
    "experiments.sweeps": ["Sweep", "sweep"],
    "market.mechanism": ["Mechanism"],
    "market.orders": ["Book", "Order"],
    "report_page": ["report"],
    "results.intervals": ["Interval"],
    "results.comparison": ["Comparison", "compare"],
    "results.run": ["Run", "load_run", "run"],
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return importlib.import_module("peerwatt.figures")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"peerwatt.{module}"), name)
    raise AttributeError(f"module 'peerwatt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
