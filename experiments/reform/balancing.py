"""Finding, in few runs, the value of a key at which the distribution network earns what it did."""

from collections.abc import Callable

from peerwatt.environment.kinds import Number

NEUTRAL = 0.001  # a gap of at most this share of the old revenue
_CLOSE_ENOUGH = 0.0001  # to stop before the usual tries are used up
_USUAL_TRIES = 5
_MOST_TRIES = 11  # while the revenue is known to cross the old one, and no try is neutral yet


def balance(gap_at: Callable[[float], float], start: float, allowed: Number) -> dict[float, float]:
    """The values tried, each with its gap: the new revenue less the old, as a share of the old.

    SciPy's solvers need either two ends that bracket the answer, or no bounds; and each try is a whole run.

    >>> list(balance(lambda factor: 0.5 * factor - 0.25, 1.0, Number(0, 10)))
    [1.0, 1.1, 0.5]
    """
    gaps = {start: gap_at(start)}
    while len(gaps) < _MOST_TRIES and (nearest := min(map(abs, gaps.values()))) > _CLOSE_ENOUGH:
        if len(gaps) >= _USUAL_TRIES and (nearest <= NEUTRAL or not crossing(gaps)):
            break
        if (value := _next_value(gaps, allowed)) is None:
            break
        gaps[value] = gap_at(value)
    return gaps


def crossing(gaps: dict[float, float]) -> tuple[float, float] | None:
    """The closest two values tried of which one earns too little and the other too much."""
    pairs = [(low, high) for low in gaps for high in gaps if low < high and gaps[low] * gaps[high] < 0]
    return min(pairs, key=lambda pair: pair[1] - pair[0], default=None)


def _next_value(gaps: dict[float, float], allowed: Number) -> float | None:
    best, *others = sorted(gaps, key=lambda value: abs(gaps[value]))
    if not others:
        step = abs(best) / 10 or min((allowed.most - allowed.least) / 100, 1.0)
        return _rounded(best + step if best + step <= allowed.most else best - step)
    slope = (gaps[others[0]] - gaps[best]) / (others[0] - best)
    guess = _rounded(best - gaps[best] / slope) if abs(slope) > 1e-12 else None
    if ends := crossing(gaps):
        low, high = ends
        wanted = [guess if guess is not None and low < guess < high else _rounded((low + high) / 2)]
    else:
        # Revenue need not move one way only, so both ends are tried before giving up.
        wanted = [] if guess is None else [min(max(guess, allowed.least), allowed.most)]
        wanted += [allowed.least, allowed.most]
    return next((float(value) for value in wanted if value not in gaps), None)


def _rounded(value: float) -> float:
    """To digits that can be typed into a scenario."""
    return float(f"{value:.5g}")
