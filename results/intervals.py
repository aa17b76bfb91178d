"""One interval of a run, and how users name it."""

import contextlib
import datetime
import itertools
import numbers
import re
from dataclasses import dataclass

import pandas as pd

from peerwatt.core.errors import InputError
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.scenario import Scenario
from peerwatt.results.run_data import RunData

BID_KINDS = ("bid", "device bid")  # of orders; the rest are asks
_DATES = ("%d %b", "%d %B", "%b %d", "%B %d")
_CLOCKS = ("", " %H:%M", " %I%p", " %I:%M%p")


@dataclass(eq=False, kw_only=True)
class Interval:
    """One interval in full. Energy is in kWh, and prices are in the scenario's currency for a kWh, at year-1 prices.

    Attributes
    ----------
    settlement : its row of the run's settlements.
    orders : a row for each bid and ask, with what was filled and paid before fees.
    flows : a row for each home, in the order of the run's homes.
    """

    settlement: pd.Series
    orders: pd.DataFrame
    flows: pd.DataFrame


class CannotReplay(InputError):
    """The run's tables stand, but its orders and flows cannot be had again."""


def intervals_per_day(run: RunData) -> int:
    return 24 * 60 // run.scenario["interval_minutes"]


def settled_interval(run: RunData, year: object, time: str | datetime.datetime) -> int:
    """The row of settlements that holds `time` in `year`."""
    number = interval_number(run.settlements.time.iloc[0], run.scenario, year, time)
    if number >= len(run.settlements):
        raise InputError(f"year {year}, {time} has not been run yet")
    return number


def interval_number(start: pd.Timestamp, scenario: Scenario, year: object, time: str | datetime.datetime) -> int:
    """The interval that holds `time` in `year`, in a run whose data year begins at `start`."""
    if not (isinstance(year, numbers.Integral) and 1 <= int(year) <= scenario["years"]):
        raise InputError(f"year is {year!r}; give a whole number from 1 to {scenario['years']}")
    times = DataYear(start.date(), scenario["interval_minutes"], scenario["calendar.timezone"]).times
    try:
        moment = pd.Timestamp(_read_time(time, times[0]) if isinstance(time, str) else time)
        within = times.get_loc(moment.floor(f"{scenario['interval_minutes']}min"))
    except (ValueError, TypeError, KeyError):
        span = f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}"
        hint = f"give one in the data year, such as 15 Jan 18:00, or written like its ends: {span}"
        raise InputError(f"time is {str(time)!r}; {hint}") from None
    return (int(year) - 1) * len(times) + int(within)


def _read_time(text: str, start: pd.Timestamp) -> datetime.datetime:
    """An ISO time, or one with the month in words. With no year it is in the twelve months from `start`.

    >>> str(_read_time("Tue 15 Jan, 6pm", pd.Timestamp("2012-07-01")))
    '2013-01-15 18:00:00'
    """
    if not re.search("[a-z]{3}", text, re.IGNORECASE):
        return datetime.datetime.fromisoformat(re.sub(r" (?=\d:)", " 0", text.strip()))
    words = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)|,", " ", text.strip().casefold())
    words = " ".join(re.sub(r" (?=[ap]m)", "", words).split())
    for date, year, clock in itertools.product(_DATES, (" %Y", ""), _CLOCKS):
        with contextlib.suppress(ValueError):
            found = datetime.datetime.strptime(words + " 2001" * (not year), date + year + clock + " %Y" * (not year))
            return found if year else found.replace(year=start.year + (found.month < start.month))
    raise ValueError(text)
