"""What the planner can take on: tariffs that a linear program states exactly, and a limited number of stores."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.blocks import STEPPED
from peerwatt.agents.engine.rules import MarketRules
from peerwatt.agents.equipment import APPLIANCES, owners
from peerwatt.agents.population.inputs import Inputs
from peerwatt.core.compiled import Flags, Floats, Integers
from peerwatt.core.errors import InputError
from peerwatt.market.charges import CHARGES
from peerwatt.market.ledger import paid_by_households

MOST_HOURLY_STORES = 30
_ONLY_VALUES = {
    "feeder.envelopes": "none",
    "market.same_transformer_factor": 1,
    "tariffs.coincident_demand": False,
    "tariffs.cap_feed_in_credit": False,
    "market.vat_rate": 0,  # which is on a price, and the planner has none
    "market.premium_per_kwh": 0,
    "market.unused_share_to": "plant",
}


class Block(NamedTuple):
    flow: str
    extra_price: float  # that the home pays for a kWh beyond it
    end_kwh: Floats  # by day, like the next
    restart: Flags
    counts: Flags  # by period


def check_within_reach(inputs: Inputs) -> None:
    """Refuse what would take too long, or would give a cost that is not the least."""
    rules = MarketRules(inputs.policies[0], inputs.year.interval_hours)
    scenario, tariffs, plans = rules.scenario, rules.tariffs, np.unique(_plans(inputs))
    most = int(MOST_HOURLY_STORES * inputs.year.interval_hours)
    count = np.maximum(_stores(inputs), needs_own_rows(inputs)).sum() + bool(scenario["community.capacity_kwh"])
    if count > most:
        things = "batteries, cars, tanks, heat pumps and other homes on block rates"
        limit = f"{most} with {inputs.year.interval_minutes}-minute intervals"
        problem = f"year 1 has {count:,} {things}, over the optimum's limit of {limit}"
        if scenario["population.table"]:
            raise InputError(problem, hint="give a table with fewer of them", key="population.table")
        fewer = max(int(0.8 * len(inputs.homes) * most / count), 1)  # with room for the luck of the draw
        raise InputError(
            problem, hint=f"give fewer homes, as with --set population.homes={fewer}", key="population.homes"
        )
    if keys := [key for key, usual in _ONLY_VALUES.items() if scenario[key] != usual]:
        hint = "set " + " and ".join(f"{key}={str(_ONLY_VALUES[key]).lower()}" for key in keys)
        raise InputError(f"the optimum cannot allow for {' or '.join(keys)}", hint=hint, key=keys[0])
    for plan in plans:
        for has_it, feature in (
            (tariffs.netting and (tariffs.netting.window[:, plan] >= 0).any(), "net metering"),
            (tariffs.monthly.standing["minimum"][:, plan].any(), "a minimum bill"),
            (tariffs.monthly.ratchet_share["demand"][plan], "a ratchet"),
        ):
            if has_it:
                raise _refusal(rules, plan, feature)
        list(blocks_of(rules, plan))


def needs_own_rows(inputs: Inputs) -> Flags:
    """Which homes cannot be pooled with others on their plan."""
    tariffs, plans = inputs.policies[0].tariffs, _plans(inputs)
    has_blocks = [np.isfinite(blocks.end_kwh[plans]).any(axis=1) for blocks in tariffs.steps.values()]
    return np.any([_stores(inputs) > 0, *has_blocks], axis=0)


def blocks_of(rules: MarketRules, plan: int) -> Iterator[Block]:
    """Each block of a plan that has an end."""
    for component, blocks in rules.tariffs.steps.items():
        charge, column = STEPPED[component][0], plan
        rates = paid_by_households()[charge] * rules.rates[charge]
        while np.isfinite(blocks.end_kwh[column]).any():
            following, counts = blocks.following[column], blocks.counts[:, column]
            extra = (rates[:, following] - rates[:, column])[counts]
            if len(extra) and (extra.min() < -1e-12 or np.ptp(extra) > 1e-12):
                raise _refusal(rules, plan, "blocks that get cheaper, or whose step depends on the time")
            end_kwh, restart = blocks.end_kwh[column], blocks.restart[:, column]
            yield Block(CHARGES[charge].on, extra.max(initial=0), end_kwh, restart, counts)
            column = following


def _refusal(rules: MarketRules, plan: int, feature: str) -> InputError:
    problem = "the plan of {} on {} has {}, which the optimum cannot allow for".format(
        *rules.tariffs.plans[plan], feature
    )
    return InputError(problem, hint="give plans without it", key="tariffs.plans")


def _plans(inputs: Inputs) -> Integers:
    plans = inputs.policies[0].tariffs.plans
    return np.array([plans.index(plan) for plan in zip(inputs.homes.retailer, inputs.homes.network, strict=True)])


def _stores(inputs: Inputs) -> Integers:
    """How many each home has in year 1."""
    return np.sum([owners(inputs.homes, name, 1) for name in ("battery", *APPLIANCES)], axis=0)
