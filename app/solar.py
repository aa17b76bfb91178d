"""The solar resource tools: each sub-command of `peerwatt solar` is the function of its name."""

from peerwatt.environment.solar.calibration import calibrate
from peerwatt.environment.solar.climate import climate_zone
from peerwatt.environment.solar.fleet import Fleet, fleet
from peerwatt.environment.solar.making import make
from peerwatt.environment.solar.result import Result
from peerwatt.environment.solar.scoring import fit, score
from peerwatt.environment.solar.stations import stations
from peerwatt.environment.solar.statistics import errors

__all__ = ["Fleet", "Result", "calibrate", "climate_zone", "errors", "fit", "fleet", "make", "score", "stations"]
