"""Meter files. Each format gives channels; these are cleaned, put on standard time, and made into one whole year."""

from peerwatt.environment.meters.data import load_meters
from peerwatt.environment.meters.data import read_plain_meters as read_meters
from peerwatt.environment.meters.grids import Meters, change_interval
from peerwatt.environment.meters.records import METER_OPTIONS

__all__ = ["METER_OPTIONS", "Meters", "change_interval", "load_meters", "read_meters"]
