"""Orders that are made on a forecast, and the energy by which the meters then miss them.

Only a home's firm order rests on the forecast. Its devices act on what truly happens, and so deliver what they sell.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from peerwatt.agents.engine.flexible.forecast import RECENT_DAYS
from peerwatt.agents.engine.meter import read_profiles
from peerwatt.agents.engine.state import Flows, Now, Profiles, State, Trades, aligned_zeros, total_of, zeros
from peerwatt.core.compiled import Floats, PerHome, kernel
from peerwatt.core.steps import Step
from peerwatt.market.orders import LEAST_KWH

DAYS_BACK = {"perfect": 0, "yesterday": 1, "recent": RECENT_DAYS}  # by market.foresight: the days that are averaged


class _Expected(NamedTuple):
    load_kwh: PerHome
    pv_kwh: PerHome
    net_kwh: PerHome


class Missed(NamedTuple):
    """The latest interval."""

    short_kwh: PerHome  # sold, and not delivered
    long_kwh: PerHome  # bought, and not used


class Imbalance:
    """Of homes that expect each interval to be like the mean of the same one in the last `days`."""

    def __init__(self, state: State, days: int) -> None:
        self._state = state
        self._days = days
        self._expected = zeros(_Expected, state.count)
        self.missed = zeros(Missed, state.count)
        state.expected = state.flows._replace(**self._expected._asdict())

    def rehearse(self, profiles: Profiles, dispatch: Iterable[Step]) -> Iterator[Step]:
        """Go through the devices' `dispatch` on the forecast, since a battery would take up some of it."""
        state = self._state
        one_day = aligned_zeros(state.count), aligned_zeros(state.count)
        yield Step(
            _forecast, state.now, self._days, state.year.per_day, profiles, state.pv_share, *one_day, state.flows
        )
        yield from dispatch
        yield Step(_keep, state.flows, self._expected)

    def withdraw_offers(self) -> Step:
        return Step(_withdraw_offers, self._expected.net_kwh, self._state.flows.offer_kwh)

    def measure(self) -> Step:
        return Step(_measure, self._state.flows.net_kwh, self._state.trades, self.missed)

    def leave_to_retailers(self) -> Iterator[Step]:
        """They deliver what is short and take what is long. Call this once the tariff's own rates have been charged."""
        state = self._state
        for name, kwh in zip(("retail_import_kwh", "feed_in_kwh"), self.missed, strict=True):
            yield Step(_add, state.now, kwh, getattr(state.flows, name), state.totals[name], state.log[name])


@kernel
def _forecast(
    now: Now,
    days: int,
    per_day: int,
    profiles: Profiles,
    pv_share: PerHome,
    load_kwh: PerHome,
    pv_kwh: PerHome,
    flows: Flows,
) -> None:
    """The data year repeats, so the days before a run's first are the year's last."""
    flows.load_kwh.fill(0.0)
    flows.pv_kwh.fill(0.0)
    for days_ago in range(1, days + 1):
        read_profiles(profiles, (now.interval - days_ago * per_day) % len(profiles.pv_row), load_kwh, pv_kwh)
        for i in range(len(pv_share)):
            flows.load_kwh[i] += load_kwh[i] / days
            flows.pv_kwh[i] += pv_kwh[i] * pv_share[i] / days
    for i in range(len(pv_share)):
        flows.net_kwh[i] = flows.load_kwh[i] - flows.pv_kwh[i]


@kernel
def _keep(flows: Flows, expected: _Expected) -> None:
    for i in range(len(flows.net_kwh)):
        expected.load_kwh[i] = flows.load_kwh[i]
        expected.pv_kwh[i] = flows.pv_kwh[i]
        expected.net_kwh[i] = flows.net_kwh[i]


@kernel
def _withdraw_offers(expected_kwh: PerHome, offer_kwh: PerHome) -> None:
    """A home that bids does not sell from its battery at the same time."""
    for i in range(len(offer_kwh)):
        offer_kwh[i] = offer_kwh[i] if expected_kwh[i] < LEAST_KWH else 0.0


@kernel
def _measure(net_kwh: PerHome, trades: Trades, missed: Missed) -> None:
    for i in range(len(net_kwh)):
        missed.short_kwh[i] = max(trades.pv_sold_kwh[i] - max(-net_kwh[i], 0.0), 0.0)
        missed.long_kwh[i] = max(trades.p2p_bought_kwh[i] - max(net_kwh[i], 0.0), 0.0)


@kernel
def _add(now: Now, kwh: PerHome, flow_kwh: PerHome, month_kwh: PerHome, log: Floats) -> None:
    for i in range(len(kwh)):
        flow_kwh[i] += kwh[i]
        month_kwh[i] += kwh[i]
    log[now.done] += total_of(kwh)
