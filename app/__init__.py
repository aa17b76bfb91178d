"""Simulate a peer-to-peer electricity market.

The names in `__all__` are the whole public interface; the subpackages may change in any release. Each name is imported
when it is first used, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from peerwatt import figures, solar
    from peerwatt.agents.auctioneer import Auctioneer
    from peerwatt.agents.bidders.bidder import Bidder
    from peerwatt.agents.checking import check
    from peerwatt.agents.model import MarketModel
    from peerwatt.agents.prosumer import Prosumer
    from peerwatt.core.errors import InputError
    from peerwatt.design.estimating.study import Estimate, estimate
    from peerwatt.design.recommendation import Recommendation, recommend
    from peerwatt.design.sizing.study import Sizing, size
    from peerwatt.environment.scenario import Scenario
    from peerwatt.experiments.cases import study
    from peerwatt.experiments.design_study import design_study
    from peerwatt.experiments.learning import MarketEnv
    from peerwatt.experiments.optimum.study import Optimum, optimum
    from peerwatt.experiments.ranking import sensitivity
    from peerwatt.experiments.reform.study import Reform, reform
    from peerwatt.experiments.searches import Search, search
    from peerwatt.experiments.starter import init
    from peerwatt.experiments.sweeps import Sweep, sweep
    from peerwatt.grid.hosting.study import HostingCapacity, hosting_capacity
    from peerwatt.grid.net_demand.study import NetDemand, net_demand
    from peerwatt.grid.study import PowerFlow, power_flow
    from peerwatt.market.mechanism import Mechanism
    from peerwatt.market.orders import Book, Order
    from peerwatt.readers.meters.data import MeterData, read_meters
    from peerwatt.report_page import report
    from peerwatt.results.comparison import Comparison, compare
    from peerwatt.results.intervals import Interval
    from peerwatt.results.run import Run, load_run, run
    from peerwatt.results.statements import statement

__all__ = [
    "Auctioneer",
    "Bidder",
    "Book",
    "Comparison",
    "Estimate",
    "HostingCapacity",
    "InputError",
    "Interval",
    "MarketEnv",
    "MarketModel",
    "Mechanism",
    "MeterData",
    "NetDemand",
    "Optimum",
    "Order",
    "PowerFlow",
    "Prosumer",
    "Recommendation",
    "Reform",
    "Run",
    "Scenario",
    "Search",
    "Sizing",
    "Sweep",
    "check",
    "compare",
    "design_study",
    "estimate",
    "figures",
    "hosting_capacity",
    "init",
    "load_run",
    "net_demand",
    "optimum",
    "power_flow",
    "read_meters",
    "recommend",
    "reform",
    "report",
    "run",
    "search",
    "sensitivity",
    "size",
    "solar",
    "statement",
    "study",
    "sweep",
]

_MODULES = {
    "agents.auctioneer": ["Auctioneer"],
    "agents.bidders.bidder": ["Bidder"],
    "agents.checking": ["check"],
    "agents.model": ["MarketModel"],
    "agents.prosumer": ["Prosumer"],
    "design.estimating.study": ["Estimate", "estimate"],
    "design.recommendation": ["Recommendation", "recommend"],
    "design.sizing.study": ["Sizing", "size"],
    "core.errors": ["InputError"],
    "readers.meters.data": ["MeterData", "read_meters"],
    "environment.scenario": ["Scenario"],
    "experiments.cases": ["study"],
    "experiments.design_study": ["design_study"],
    "experiments.learning": ["MarketEnv"],
    "experiments.optimum.study": ["Optimum", "optimum"],
    "experiments.ranking": ["sensitivity"],
    "experiments.reform.study": ["Reform", "reform"],
    "experiments.searches": ["Search", "search"],
    "experiments.starter": ["init"],
    "experiments.sweeps": ["Sweep", "sweep"],
    "grid.study": ["PowerFlow", "power_flow"],
    "grid.hosting.study": ["HostingCapacity", "hosting_capacity"],
    "grid.net_demand.study": ["NetDemand", "net_demand"],
    "market.mechanism": ["Mechanism"],
    "market.orders": ["Book", "Order"],
    "report_page": ["report"],
    "results.comparison": ["Comparison", "compare"],
    "results.intervals": ["Interval"],
    "results.run": ["Run", "load_run", "run"],
    "results.statements": ["statement"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"peerwatt.{module}"), name)
    if name in __all__:
        return importlib.import_module(f"peerwatt.{name}")
    raise AttributeError(f"module 'peerwatt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
