"""The load less PV that homes expect. Tables are intervals ahead by homes, and each store adds its own plan to them."""

from typing import NamedTuple

import numpy as np

from peerwatt.agents.engine.flexible.connection import WINDOW, Tariff
from peerwatt.agents.engine.meter import read_profiles
from peerwatt.agents.engine.state import Now, Profiles
from peerwatt.core.compiled import Floats, PerHome, PlacePerHome, compiled, kernel

RECENT_DAYS = 7
MONTH_BACK_DAYS = 35  # whole weeks, so that weekdays match


class Outlook(NamedTuple):
    net_kwh: Floats
    # The same without error, against which import limits are held so that a wrong forecast makes no need go unmet.
    true_net_kwh: Floats  # empty where there is no limit, or no error


class Reader(NamedTuple):
    profiles: Profiles
    pv_share: PerHome
    net_kwh: PerHome  # of the interval last read
    pv_kwh: PerHome
    highest_kwh: PerHome


@compiled
def _read(reader: Reader, interval: int) -> None:
    """The data year repeats, so the days before a run's first are the year's last."""
    read_profiles(reader.profiles, interval % len(reader.profiles.pv_row), reader.net_kwh, reader.pv_kwh)
    for i in range(len(reader.net_kwh)):
        reader.net_kwh[i] -= reader.pv_kwh[i] * reader.pv_share[i]


@kernel
def read_ahead(now: Now, back: int, reader: Reader, net_kwh: Floats) -> None:
    """What truly happens, from `back` intervals ago."""
    for ahead in range(len(net_kwh)):
        _read(reader, now.interval - back + ahead)
        for i in range(len(reader.net_kwh)):
            net_kwh[ahead, i] = reader.net_kwh[i]


@kernel
def expect_recent_days(now: Now, reader: Reader, recent_kwh: Floats, net_kwh: Floats) -> None:
    """Each day ahead is the mean of the last week.

    That is `recent_kwh`. It is made afresh where a checkpoint may fall; on other days one day joins and one leaves.
    """
    per_day = len(recent_kwh)
    if now.new_month:
        recent_kwh.fill(0.0)
    for days_ago in range(1, RECENT_DAYS + 1) if now.new_month else range(1, RECENT_DAYS + 2, RECENT_DAYS):
        weight = (1 if days_ago <= RECENT_DAYS else -1) / RECENT_DAYS
        for time in range(per_day):
            _read(reader, now.interval - days_ago * per_day + time)
            mean_kwh = recent_kwh[time]
            for i in range(len(mean_kwh)):
                mean_kwh[i] += weight * reader.net_kwh[i]
    for ahead in range(len(net_kwh)):
        expected_kwh, mean_kwh = net_kwh[ahead], recent_kwh[ahead % per_day]
        for i in range(len(mean_kwh)):
            expected_kwh[i] = mean_kwh[i]


@kernel
def expect_peaks(
    now: Now, reader: Reader, recent_kwh: Floats, tariff: Tariff, column: PlacePerHome, net_kwh: Floats
) -> None:
    """In a demand window, expect the last week's highest in place of its mean: one hour can set the month's charge."""
    per_day = len(recent_kwh)
    for ahead in range(2 * per_day):
        windows = tariff.rates[tariff.row[(now.interval + ahead) % len(tariff.row)], :, WINDOW]
        if not windows.any():
            continue
        reader.highest_kwh.fill(-np.inf)
        for days_ago in range(1, RECENT_DAYS + 1):
            _read(reader, now.interval - days_ago * per_day + ahead % per_day)
            for i in range(len(column)):
                reader.highest_kwh[i] = max(reader.highest_kwh[i], reader.net_kwh[i])
        for i in range(len(column)):
            if windows[column[i]]:
                net_kwh[ahead, i] += reader.highest_kwh[i] - recent_kwh[ahead % per_day, i]
