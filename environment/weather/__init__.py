"""A site's weather over the data year, from any of the usual files."""

from peerwatt.environment.weather.aligning import Weather
from peerwatt.environment.weather.sites import WEATHER_OPTIONS, read_epw, read_sites

__all__ = ["WEATHER_OPTIONS", "Weather", "read_epw", "read_sites"]
