"""What readings show by their shape: PV, a temperature, one circuit of a home, a net meter, or a running total."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.readers.clock_changes import DAY_S, HOUR_S, Seconds, changes
from peerwatt.readers.meters.records import Tally

_LEAST_RISES, _LEAST_RISES_A_DAY, _RISES_PER_FALL = 30, 2, 200
_RISES_PER_RESET = 5  # a day's yield of PV, read hourly in winter, rises about seven times
ROUNDING_KWH = 0.02
_NIGHT_HOURS = 6


def is_varied(values: NDArray[np.float64]) -> bool:
    """Whether readings vary as measured ones do, and a made-up profile's do not."""
    return len(np.unique(values[np.abs(values) > 0][:500])) > 5


def looks_like_pv(seconds: Seconds, values: NDArray[np.float64], *, in_utc: bool = True) -> bool:
    """Whether varied readings are zero for the same hours of every day: at night, if the clock is the home's."""
    hours = seconds % DAY_S // HOUR_S
    active = np.unique(hours[np.abs(values) > 0])
    is_by_day = in_utc or 12 in active
    return is_varied(values) and is_by_day and len(active) <= len(np.unique(hours)) - _NIGHT_HOURS


def follows_the_sun(seconds: Seconds, values: NDArray[np.float64]) -> bool:
    """Whether readings are zero at night and faint at dawn and dusk, as those of a shop's opening hours are not."""
    by_hour = pd.Series(np.abs(values)).groupby(seconds % DAY_S // HOUR_S).mean()
    return looks_like_pv(seconds, values) and (by_hour[by_hour > 0] < by_hour.max() / 2).sum() >= 2


def is_smooth(values: NDArray[np.float64]) -> bool:
    """Whether each reading is near the last, as a temperature is and a home's load is not."""
    values = values[np.isfinite(values)]
    return bool(np.std(np.diff(values)) < 0.3 * np.std(values))


def contains(whole: NDArray[np.float64], part: NDArray[np.float64]) -> bool:
    """Whether one series is never less than another and moves with it, as a home's does with one of its circuits."""
    return not (part > whole + ROUNDING_KWH).any() and pd.Series(whole).diff().corr(pd.Series(part).diff()) > 0.2


def has_circuit(whole: NDArray[np.float64], part: NDArray[np.float64]) -> bool:
    """Whether one series also makes every step of the other at its full size, among steps of its own."""
    steps = pd.DataFrame({"whole": whole, "part": part}).diff()
    shared = steps.whole.cov(steps.part) / steps.part.var()
    # A larger home with the same daily shape may match the steps by chance, but not the levels as well.
    is_larger_copy = pd.Series(whole).cov(pd.Series(part)) > 1.5 * np.nanvar(part)
    return contains(whole, part) and 0.85 < shared < 1.15 and steps.whole.corr(steps.part) < 0.9 and not is_larger_copy


def stands_for(one: NDArray[np.float64], other: NDArray[np.float64], is_total: bool) -> bool:
    """Whether one series has another's energy at a shorter interval; or, if it `is_total`, includes it."""
    is_finer = np.isfinite(one).sum() > 1.9 * np.isfinite(other).sum() and np.isfinite(one[np.isfinite(other)]).all()
    if is_finer:
        return bool(np.isclose(np.nansum(one), np.nansum(other), rtol=0.05))
    return is_total and not (other > one + ROUNDING_KWH).any()


def take_turns(imports: NDArray[np.float64], exports: NDArray[np.float64]) -> bool:
    """Whether one series is often zero, and mostly while the other is not, as at a net meter."""
    is_zero, is_exporting = imports == 0, exports > 0
    both = (is_zero & is_exporting).sum()
    return bool(both > 0.2 * is_exporting.sum() and both > 0.8 * is_zero.sum())


def are_net_flows(seconds: Seconds, imports: NDArray[np.float64], exports: NDArray[np.float64]) -> bool:
    """Whether two series are surely a net meter's. A tariff's registers take turns too, but by the clock."""
    kinds_of_day = pd.Series(seconds % DAY_S * (exports > 0)).groupby(seconds // DAY_S).sum().nunique()
    return kinds_of_day > 7 and take_turns(imports, exports) and follows_the_sun(seconds, exports)


def drifts(seconds: Seconds, values: NDArray[np.float64]) -> bool:
    """Whether readings behave as a voltage or the weather does. A smooth load falls back to one base each night."""
    days = pd.Series(values).groupby(seconds // DAY_S).agg(["min", "max"])
    wanders = days["min"].diff().abs().median() > 0.1 * (days["max"] - days["min"]).median()
    is_level = np.nanstd(values) < 0.02 * np.nanmean(values) and np.nanmean(values) > 45
    return bool(is_level or (wanders and is_smooth(values)))


def are_phases(three: list[NDArray[np.float64]]) -> bool:
    """Whether series that mostly go their own ways are also switched on and off as one, by a three-phase load."""
    steps = np.nan_to_num(np.diff(three))
    large = steps[:, np.abs(steps).max(axis=0) > np.quantile(np.abs(steps), 0.97)]
    shared = large[0, np.ptp(large, axis=0) < 0.2 * np.abs(large).max(axis=0)]
    return bool(0.05 * large.shape[1] + 2 < min((shared > 0).sum(), (shared < 0).sum()) < 0.45 * large.shape[1])


def has_total(series: list[NDArray[np.float64]]) -> bool:
    """Whether one of several series is the sum of the others, which are not copies of one profile."""
    known = np.nan_to_num(series)
    is_sum = np.isclose(2 * known, known.sum(axis=0), atol=0.003).all(axis=1)
    return bool(is_sum.any() and np.corrcoef(known).min() < 0.99)


def jump_of_noon_s(seconds: Seconds, values: NDArray[np.float64], change_s: int) -> float:
    """How much later the middle of PV's day is in the two weeks after a time than in the two before. NaN if unseen."""
    noons_s = []
    for first_s in (change_s - 14 * DAY_S, change_s):
        rows = (seconds >= first_s) & (seconds < first_s + 14 * DAY_S)
        if len(np.unique(seconds[rows] // DAY_S)) < 7 or not follows_the_sun(seconds[rows], values[rows]):
            return np.nan
        highest = pd.Series(values[rows]).groupby(seconds[rows] % DAY_S).max()
        noons_s.append(np.average(highest.index, weights=np.sqrt(highest)))
    return noons_s[1] - noons_s[0]


def is_running_total(seconds: Seconds, values: NDArray[np.float64], is_likely: bool = False) -> bool:
    """Whether readings often rise, and fall only rarely or only to start again.

    One that `is_likely`, by its heading or its neighbours, needs less proof.
    """
    opening = values[seconds[:200].argsort(kind="stable")]
    rises, falls = np.count_nonzero(opening[1:] > opening[:-1]), np.count_nonzero(opening[1:] < opening[:-1])
    if min(rises, falls) > max(10, max(rises, falls) / 3):  # most loads are spared the sort
        return False
    order = np.argsort(seconds, kind="stable")
    totals = np.abs(values[order][~np.isnan(values[order])])
    steps = np.diff(totals)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    dips = -steps[(steps < 0) & (totals[1:] > totals[:-1] / 2)]
    climbs = rises > 3 * falls + 2 and dips.sum() < steps[steps > 0].sum() / 4
    stands_high = climbs and np.median(totals) > 20 * np.median(steps[steps > 0])
    if is_likely and rises and len(totals) > 2 and (stands_high or not falls):
        return True
    if (stands_high and rises >= 10 * falls) or (
        len(totals) > 48 and rises >= max(_LEAST_RISES, _RISES_PER_FALL * falls)
    ):
        return True
    peaks = totals[:-1][totals[1:] < totals[:-1] / 2]
    if len(totals) <= 48 or len(peaks) < 0.9 * falls or rises < max(_LEAST_RISES, _RISES_PER_RESET * falls):
        return False
    # A made-up week of ramps has at most seven peaks, and measured days differ.
    is_measured = is_likely or len(np.unique(peaks)) > min(7, len(peaks) / 4)
    return is_measured and rises >= _LEAST_RISES_A_DAY * len(np.unique(seconds // DAY_S))


def differences(
    seconds: Seconds, totals: NDArray[np.float64], step_s: int, zone: str | None, meter: str, tally: Tally
) -> tuple[Seconds, NDArray[np.float64]]:
    """The end of each interval between the readings of a running total, and its energy.

    `zone` is that of a clock whose changes the times may follow.
    """
    order = np.arange(len(seconds))[:: -1 if seconds[0] > seconds[-1] else 1]
    if (np.diff(seconds[order]) < 0).mean() > 0.01:  # else the file's order tells a doubled hour's halves apart
        order = np.argsort(seconds, kind="stable")
    seconds, totals = seconds[order], np.abs(totals[order])
    strays = (totals[:-2] <= totals[2:]) & ((totals[1:-1] < totals[:-2] / 2) | (totals[1:-1] > 2 * totals[2:]))
    tally.add("left out {} stray readings of a running total", meter, strays.sum())
    kept = np.r_[True, ~strays, True]
    seconds, totals = seconds[kept], totals[kept]

    steps = np.diff(totals)
    plausible = 3 * np.quantile(steps[steps > 0], 0.99, method="lower") if (steps > 0).any() else 0
    is_reset = (totals[1:] < totals[:-1] / 2) | (steps < -plausible)
    spans_s = np.diff(seconds)
    overnight = (spans_s > step_s) & (np.diff(seconds // DAY_S) > 0)
    if is_reset[overnight].sum() > overnight.sum() / 2:  # a day's yield may open above the last day's whole
        is_reset |= overnight
    highest = pd.Series(totals).groupby(np.r_[0, is_reset.cumsum()]).cummax().to_numpy()
    kwh = np.where(is_reset, totals[1:], np.diff(highest)).round(9)
    counts = np.maximum(spans_s // step_s, 1)
    if zone:
        skipped = changes(zone, np.sort(seconds))[0]
        counts[(spans_s == step_s + HOUR_S) & np.isin(seconds[1:] // DAY_S, skipped // DAY_S)] = 1
    counts[is_reset] = 1
    # After a reset the total is the interval's own energy, unless it is too large for that, or nothing at all.
    is_known = np.where(is_reset, (kwh > 0) & (kwh <= plausible), spans_s <= DAY_S) & ((spans_s != 0) | (kwh > 0))
    tally.add("{} resets of a running total", meter, is_reset.sum())
    tally.add("took {} small dips of a running total as no energy", meter, ((steps < 0) & ~is_reset).sum())
    counts[~is_known] = 0
    tally.add(
        "{} intervals between readings of a running total shared its rise evenly", meter, counts[counts > 1].sum()
    )
    back = np.repeat(counts.cumsum(), counts) - np.arange(counts.sum()) - 1
    return np.repeat(seconds[1:], counts) - back * step_s, np.repeat(kwh / np.maximum(counts, 1), counts)
