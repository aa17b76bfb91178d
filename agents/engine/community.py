"""An energy community's books: the keys in force, whose feed-in an unused share is, and who earns the premium."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from peerwatt.agents.engine.state import Flows, Now, State, Trades, aligned_zeros, zeros
from peerwatt.core.compiled import Flags, Floats, PerHome, Places, kernel
from peerwatt.core.steps import Step
from peerwatt.market.mechanisms.sharing_keys import PREMIUM, STATIC_KEY, Participants, participants
from peerwatt.market.orders import LEAST_KWH


class KeySeries(NamedTuple):
    """Static keys through the data year."""

    keys: Floats  # rows by homes
    row: Places  # of each interval


class _Counted(NamedTuple):
    """The latest interval, by the names of the tables' columns."""

    matched_kwh: PerHome
    premium_kwh: PerHome
    allotted_kwh: PerHome


class Community:
    """The members of a market that shares by a key or earns a premium.

    Parameters
    ----------
    fixed_keys : each home's static key; None for equal ones among each year's members.
    series : by file, the keys that `market.sharing_key_series` names in any year.
    """

    def __init__(
        self, state: State, is_plant: Flags, fixed_keys: Floats | None, series: Mapping[str, KeySeries]
    ) -> None:
        self._state = state
        self._fixed_keys = fixed_keys
        self._series = series
        self.participants = participants(aligned_zeros(state.count), is_plant)
        self._counted = zeros(_Counted, state.count)
        self.values: dict[str, Floats] = self._counted._asdict()

    def start_year(self) -> None:
        for values in (*self._counted, self.participants.unused_share):
            values.fill(0.0)
        members = self._state.members
        self.participants.key[:] = self._equal_shares() if self._fixed_keys is None else self._fixed_keys * members

    def _equal_shares(self) -> Floats:
        consumers = self._state.members & ~self.participants.is_plant
        return consumers / max(consumers.sum(), 1)

    @property
    def _is_sharing(self) -> bool:
        return self._state.rules.mechanism.by_key and bool(self._state.members.any())

    def look_up_keys(self, trading: Floats) -> Iterator[Step]:
        state = self._state
        if self._is_sharing and (file := state.rules.scenario["market.sharing_key_series"]):
            yield Step(_look_up_keys, state.now, self._series[file], trading, self.participants.key)

    def settle(self, trading: Floats) -> Iterator[Step]:
        """Once the meters are read, and before their flows are charged."""
        if not self._is_sharing:
            return
        state, counted = self._state, self._counted
        scenario, rule = state.rules.scenario, state.rules.mechanism
        taken_kwh, given_kwh = counted.matched_kwh, aligned_zeros(state.count)
        if rule.name == PREMIUM.name:
            yield Step(_match, trading, state.flows, taken_kwh, given_kwh)
        elif scenario["market.premium_per_kwh"]:
            taken_kwh = state.trades.p2p_bought_kwh
            yield Step(_add_up_sales, state.trades, given_kwh)
        if scenario["market.premium_per_kwh"]:
            weights = {"kwh": taken_kwh, "equal": self._equal_shares(), "key": self.participants.key}
            weight = weights[scenario["market.premium_split"]]
            shares = scenario["market.premium_to_sellers"], self.participants.is_plant
            yield Step(_copy, weight, own_weight := aligned_zeros(state.count))  # a step takes no array twice
            yield Step(_divide_premium, *shares, taken_kwh, given_kwh, own_weight, counted.premium_kwh)
        if rule.name == STATIC_KEY.name and scenario["market.unused_share_to"] == "member":
            yield Step(_allot, trading, self.participants, state.flows.feed_in_kwh, counted.allotted_kwh)


@kernel
def _look_up_keys(now: Now, series: KeySeries, trading: PerHome, key: PerHome) -> None:
    keys = series.keys[series.row[now.interval]]
    for i in range(len(key)):
        key[i] = keys[i] * trading[i]


@kernel
def _copy(values: PerHome, copy: PerHome) -> None:
    for i in range(len(values)):
        copy[i] = values[i]


@kernel
def _add_up_sales(trades: Trades, given_kwh: PerHome) -> None:
    for i in range(len(given_kwh)):
        given_kwh[i] = trades.pv_sold_kwh[i] + trades.battery_sold_kwh[i]


@kernel
def _match(trading: PerHome, flows: Flows, taken_kwh: PerHome, given_kwh: PerHome) -> None:
    """Each member's part, pro rata, of the lesser of all members' exports and all their imports."""
    import_kwh = export_kwh = 0.0
    for i in range(len(trading)):
        taken_kwh[i] = max(flows.metered_kwh[i], 0.0) * trading[i]
        given_kwh[i] = max(-flows.metered_kwh[i], 0.0) * trading[i]
        import_kwh += taken_kwh[i]
        export_kwh += given_kwh[i]
    matched_kwh = min(import_kwh, export_kwh)
    for i in range(len(trading)):
        taken_kwh[i] *= matched_kwh / max(import_kwh, LEAST_KWH)
        given_kwh[i] *= matched_kwh / max(export_kwh, LEAST_KWH)


@kernel
def _divide_premium(
    to_sellers: float, is_plant: Flags, taken_kwh: PerHome, given_kwh: PerHome, weight: PerHome, premium_kwh: PerHome
) -> None:
    """A kWh earns the premium once, when a member uses it: not when a shared battery stores it."""
    used_kwh = all_given_kwh = all_weight = 0.0
    for i in range(len(weight)):
        weight[i] *= not is_plant[i]
        used_kwh += taken_kwh[i] * (not is_plant[i])
        all_given_kwh += given_kwh[i]
        all_weight += weight[i]
    # Where one side has nobody to pay, as when the community battery alone sells, the other gets it all.
    sellers_share = to_sellers if min(all_given_kwh, all_weight) > 0 else 1.0 * (all_given_kwh > 0)
    for i in range(len(weight)):
        as_seller = sellers_share * given_kwh[i] / all_given_kwh if given_kwh[i] > 0 else 0.0
        as_member = (1 - sellers_share) * weight[i] / all_weight if weight[i] > 0 else 0.0
        premium_kwh[i] = used_kwh * (as_seller + as_member)


@kernel
def _allot(trading: PerHome, owners: Participants, feed_in_kwh: PerHome, allotted_kwh: PerHome) -> None:
    """Move plants' feed-in to the accounts of the members who could not use it. A home's own surplus stays its own."""
    plants_kwh = moved_share = 0.0
    for i in range(len(trading)):
        plants_kwh += feed_in_kwh[i] * trading[i] * owners.is_plant[i]
        moved_share += owners.unused_share[i]
    within_all = 1 / max(moved_share, 1.0)  # which rounding could pass
    for i in range(len(trading)):
        given_up_kwh = moved_share * feed_in_kwh[i] * trading[i] * owners.is_plant[i]
        allotted_kwh[i] = (owners.unused_share[i] * plants_kwh - given_up_kwh) * within_all
        feed_in_kwh[i] += allotted_kwh[i]
