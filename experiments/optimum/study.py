"""The market's year 1 beside the planner's, with the gap between them taken apart."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from peerwatt.agents.controllers.optimal import OPTIMAL_MODE
from peerwatt.agents.equipment import APPLIANCES, is_kind
from peerwatt.agents.population.inputs import Inputs, read_inputs
from peerwatt.agents.population.reuse import Reuse
from peerwatt.agents.running import with_agents
from peerwatt.agents.simulation import Simulation
from peerwatt.core.compiled import Floats
from peerwatt.environment.scenario import Scenario, ScenarioLike
from peerwatt.experiments.optimum import planner
from peerwatt.experiments.optimum.reach import check_within_reach
from peerwatt.market import ledger
from peerwatt.results.currency import Currency
from peerwatt.results.gains import A_CENT

_NO_FEES = dict.fromkeys(("market.trader_margin", "market.fee_per_kwh", "trader.membership_fee"), 0.0)
_FORESIGHT = dict.fromkeys(("control.foresight", "market.foresight"), "perfect")
_PAID_IN = "the market costs less than the planner, since imbalance prices or your mechanism pay money in"


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """Costs are all participants' bills and wear in year 1, with the losses of any community battery.

    The planner trades among all who may join, whatever they would decide under `trader.join_above`.

    Attributes
    ----------
    no_market_cost, market_cost, optimum_cost : with no market, with the scenario's, and under the planner.
    fees_cost, behaviour_cost, foresight_cost, coordination_cost : what is saved by taking each away in turn, from
        the market's cost down to the planner's. The first three may be negative.
    market_traded_kwh, optimum_traded_kwh : between peers.
    currency : of the scenario.
    generated, notes : what was drawn rather than given, and what was assumed, repaired or left unused.
    """

    no_market_cost: float
    market_cost: float
    optimum_cost: float
    fees_cost: float
    behaviour_cost: float
    foresight_cost: float
    coordination_cost: float
    market_traded_kwh: float
    optimum_traded_kwh: float
    currency: str
    generated: list[str]
    notes: list[str]
    _payers: str = dataclasses.field(default="homes", repr=False)

    @property
    def gain_captured_pct(self) -> float | None:
        """Of the planner's gain against no market, the share that the market gets; None where there is none."""
        gain = self.no_market_cost - self.optimum_cost
        return 100 * (self.no_market_cost - self.market_cost) / gain if gain > A_CENT else None

    @property
    def words(self) -> str:
        """The answer in a sentence."""
        money = Currency.named(self.currency).amount
        best, got = self.no_market_cost - self.optimum_cost, self.no_market_cost - self.market_cost
        if self.gain_captured_pct is None:
            return f"A central planner could save these {self._payers} nothing in year 1, against no market."
        market = f"saves them {money(got)}, which is {self.gain_captured_pct:.0f} % of that"
        market = market if got > -A_CENT else f"costs them {money(-got)} more than none"
        return (
            f"A central planner would save these {self._payers} {money(best)} in bills and wear in year 1."
            f" The market {market}."
        )

    @property
    def summary(self) -> dict[str, Any]:
        """What `peerwatt optimum --json` prints."""
        figures = {name: value for name, value in dataclasses.asdict(self).items() if not name.startswith("_")}
        return {"words": self.words, "gain_captured_pct": self.gain_captured_pct, **figures}


class _Year(NamedTuple):
    """Year 1 of a market."""

    cost: float
    no_market_cost: float
    traded_kwh: float
    bills: dict[str, Floats]  # each home's sums


def optimum(scenario: ScenarioLike = "B", *, progress: Callable[[int, int], object] | None = None) -> Optimum:
    """Find the least that the homes could pay in year 1 under a central planner, and why the market costs more.

    Parameters
    ----------
    scenario : a `Scenario`, a TOML file or a case letter.
    progress : is given the number of steps done, and their total.

    It refuses what a linear program cannot state, or it does not model: falling blocks, net metering, minimum bills,
    ratchets, coincident demand, capped credits, envelopes, `market.same_transformer_factor`, VAT on trades, a premium,
    and unused shares that go to members. Controlled loads run as they do in the market. The planner's batteries do not
    fade within the year, and its devices may fall as short of their needs as in the worst of the runs.

    part : is what the homes save when
    ----------------------------------
    `fees_cost` : the trader takes no margin, fee or membership
    `behaviour_cost` : every device is `optimal`, every home bids `break-even`, and sellers add no margin
    `foresight_cost` : devices and orders know what will come
    `coordination_cost` : the planner takes over from the mechanism, and from devices that each plan on their own tariff
    """
    scenario, reuse = Scenario(scenario), Reuse()
    inputs, make_profiles = read_inputs(scenario, reuse)
    check_within_reach(inputs)
    profiles = make_profiles()

    def with_settings(settings: dict[str, Any]) -> Inputs:
        in_year_1 = {f"changes.1.{key}": value for key, value in settings.items() if not key.startswith("control.")}
        return read_inputs(Scenario(scenario, settings | in_year_1), reuse)[0]

    at_cost = _NO_FEES | {"market.sell_margin": 0.0, "trader.join_above": None}
    markets = [
        inputs,
        with_settings(_NO_FEES),
        _at_their_best(with_settings(at_cost)),
        _at_their_best(with_settings(at_cost | _FORESIGHT)),
    ]
    years = []
    for done, each in enumerate(markets):
        if progress:
            progress(done, len(markets) + 1)
        # Homes' decisions change their table, and the planner has all who may join.
        deciding = dataclasses.replace(each, homes=each.homes.copy())
        years.append(_first_year(with_agents(Simulation(deciding, profiles))))
    if progress:
        progress(len(markets), len(markets) + 1)
    market = years[0]
    unmet_kwh = np.max([year.bills["unmet_kwh"] for year in years], axis=0)
    least, traded_kwh = planner.least_cost(inputs, profiles, market.bills, unmet_kwh)
    fees, behaviour, foresight, coordination = -np.diff([*(year.cost for year in years), least]) + 0.0
    return Optimum(
        no_market_cost=market.no_market_cost,
        market_cost=market.cost,
        optimum_cost=least,
        fees_cost=float(fees),
        behaviour_cost=float(behaviour),
        foresight_cost=float(foresight),
        coordination_cost=float(coordination),
        market_traded_kwh=market.traded_kwh,
        optimum_traded_kwh=traded_kwh,
        currency=scenario["finance.currency"],
        generated=list(inputs.provenance.generated),
        notes=[*inputs.provenance.notes, *[_PAID_IN] * (market.cost < least - A_CENT)],
        _payers="homes" if is_kind(inputs.homes, "home").all() else "participants",
    )


def _at_their_best(inputs: Inputs) -> Inputs:
    """Every device is optimal, but for controlled loads, and every home bids what a kWh is worth to it."""
    homes, tariffs = inputs.homes.assign(battery_mode=OPTIMAL_MODE.name), inputs.policies[0].tariffs
    for column in {f"{name}_control" for name in APPLIANCES} & set(homes):
        homes[column] = "optimal"
    if "hot_water_control" in homes:
        plans = pd.MultiIndex.from_tuples(tariffs.plans).get_indexer(
            pd.MultiIndex.from_frame(homes[["retailer", "network"]])
        )
        homes.loc[
            (inputs.homes.hot_water_control == "timer") & tariffs.has_controlled_load[plans], "hot_water_control"
        ] = "timer"
    nobody = np.zeros(len(homes), dtype=bool)
    return dataclasses.replace(
        inputs, homes=homes.assign(bidder="break-even"), has_bidder=~nobody, uses_own_class=nobody
    )


def _first_year(simulation: Simulation) -> _Year:
    simulation.advance(len(simulation.inputs.year))
    bills = {name: months.sum(axis=0) for name, months in simulation.history.bills.items()}
    log = simulation.market.state.log
    community = log["community_wear_cost"].sum()
    community -= sum(ledger.balance(month, "community") for month, _ in simulation.history.accounts)
    return _Year(
        cost=float(bills["bill"].sum() + bills["wear_cost"].sum() + community),
        no_market_cost=float(bills["no_market_bill"].sum() + bills["no_market_wear_cost"].sum()),
        traded_kwh=float(log["traded_kwh"].sum()),
        bills=bills,
    )
