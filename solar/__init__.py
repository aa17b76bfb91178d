"""The solar resource tools: each sub-command of `peerwatt solar` is the function of its name."""

from peerwatt.solar.climate import climate_zone
from peerwatt.solar.personal_stations import calibrate, stations
from peerwatt.solar.regional_pv import Fleet, fleet
from peerwatt.solar.result import Result
from peerwatt.solar.scoring import errors, fit, score
from peerwatt.solar.weather_year import make

__all__ = ["Fleet", "Result", "calibrate", "climate_zone", "errors", "fit", "fleet", "make", "score", "stations"]
