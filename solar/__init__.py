"""The solar resource tools: each sub-command of `peerwatt solar` is the function of its name."""

import functools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ParamSpec

from peerwatt.results.export import check_free, write_folder
from peerwatt.solar import calibration, making, scoring
from peerwatt.solar.climate import climate_zone
from peerwatt.solar.personal_stations import stations as _stations
from peerwatt.solar.regional_pv import FleetFindings
from peerwatt.solar.regional_pv import fleet as _fleet
from peerwatt.solar.result import Findings
from peerwatt.solar.statistics import errors

__all__ = ["Fleet", "Result", "calibrate", "climate_zone", "errors", "fit", "fleet", "make", "score", "stations"]

_Given = ParamSpec("_Given")


@dataclass(eq=False)
class Result(Findings):
    """The `table` that `--out` writes, the `summary` that `--json` prints, and `notes` of what was assumed."""

    _name: str

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the table into a folder, and list the file."""
        return write_folder(folder, {}, {self._name: self.table}, {}, overwrite=overwrite)


class Fleet(FleetFindings):
    """`areas`, `power` by interval and `variability` by day. The last two are empty if no weather was given."""

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the tables into a folder, and list the files."""
        tables = {"areas": self.areas, "power": self.power, "variability": self.variability}
        check_free(Path(folder), [f"{name}.csv" for name in tables], overwrite=overwrite)
        written = write_folder(
            folder, {}, {name: each for name, each in tables.items() if len(each)}, {}, overwrite=overwrite
        )
        for stale in {f"{name}.csv" for name in tables} - {*written}:  # it would be of another fleet
            Path(folder, stale).unlink(missing_ok=True)
        return written


def _plain(data: Any) -> Any:
    if isinstance(data, dict):
        return {name: _plain(value) for name, value in data.items()}
    if isinstance(data, list):
        return [_plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def _told(found: Findings | FleetFindings) -> tuple[dict[str, Any], list[str]]:
    notes = list(dict.fromkeys(found.notes))
    return _plain(found.summary) | {"notes": notes}, notes


def _tool(work: Callable[_Given, Findings], name: str) -> Callable[_Given, Result]:
    """The tools lie below the code that writes files, so their results learn to save themselves here."""

    @functools.wraps(work, ("__name__", "__qualname__", "__doc__"))
    def tool(*args: _Given.args, **kwargs: _Given.kwargs) -> Result:
        found = work(*args, **kwargs)
        return Result(found.table, *_told(found), name)

    return tool


def _fleet_tool(work: Callable[_Given, FleetFindings]) -> Callable[_Given, Fleet]:
    @functools.wraps(work, ("__name__", "__qualname__", "__doc__"))
    def tool(*args: _Given.args, **kwargs: _Given.kwargs) -> Fleet:
        found = work(*args, **kwargs)
        found.summary["areas"] = found.areas.to_dict("records")
        return Fleet(found.areas, found.power, found.variability, *_told(found))

    return tool


make = _tool(making.make, "weather")
score = _tool(scoring.score, "scores")
fit = _tool(scoring.fit, "brl")
calibrate = _tool(calibration.calibrate, "calibration")
stations = _tool(_stations, "weather")
fleet = _fleet_tool(_fleet)
