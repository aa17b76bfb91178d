"""The commands about sunlight and weather."""

import math
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from peerwatt.commands.options import Declare, add_out
from peerwatt.core.errors import InputError
from peerwatt.terminal import Answer

_NOT_FOR_PYTHON = ("command", "tool", "carry_out", "answer", "json", "out", "overwrite")
_FLEET_TABLES = ("areas", "power", "variability")
_BRL = "BRL coefficients: zone, original, national, national-satellite, a zone such as Cfa, or a file from fit"
_SCORES = {"bias_pct": "bias %", "rmse_pct": "RMSE %", "meape_pct": "MeAPE %", "r2": "R²", "cpi_pct": "CPI %"}
_SCORES_KEY = (
    "Bias and RMSE are of the measured mean, and a positive bias is too high. MeAPE is the median error of a reading.\n"
    "CPI combines RMSE with the fit of the distribution; lower is better."
)


def declare(command: Declare) -> None:
    solar = command("solar", "make weather files, score diffuse models, and model a region's PV", lambda _: None)
    tools = solar.add_subparsers(dest="tool", metavar="TOOL", required=True)

    def tool(name: str, does: str, carry_out: Callable[[Namespace], Answer], files: str = "") -> ArgumentParser:
        added = tools.add_parser(name, help=does, description=f"{does[0].upper()}{does[1:]}.")
        added.set_defaults(carry_out=carry_out)
        if files:
            added.add_argument("files", metavar="FILE", nargs="+", help=files)
        # With no default, it cannot undo a --json that came before the tool's name.
        added.add_argument("--json", action="store_true", default=SUPPRESS, help="print one JSON object and no more")
        about = added.add_argument_group("for files that do not say")
        about.add_argument("--latitude", type=float, metavar="DEGREES", help="degrees north")
        about.add_argument("--longitude", type=float, metavar="DEGREES", help="degrees east")
        about.add_argument("--timezone", metavar="ZONE", help="such as Europe/Lisbon (default: by the longitude)")
        about.add_argument("--clock", choices=("standard", "local", "utc"), help="the times' clock (default: detected)")
        about.add_argument("--stamps", choices=("start", "end"), help="what the times mark (default: detected)")
        return added

    measured, logged = "measured global and diffuse light", "the stations' readings, with their places"
    make = tool("make", "make a year of hourly weather for a scenario", _make, "a site's light and temperature")
    make.add_argument("--brl", metavar="SET", help=f"{_BRL} (default: what was measured, or else zone)")
    make.add_argument("--year", type=int, help="take this year in place of a typical one")
    make.add_argument("--satellite", action="store_true", help="times are the Bureau of Meteorology's satellite stamps")
    add_out(make, "FILE", "write the weather to this .csv or .parquet file")

    score = tool("score", "score models of diffuse light against measurements", _score, measured)
    score.add_argument("--brl", metavar="FILE", help="score these coefficients too")
    add_out(score, "FILE", "write every statistic to this .csv or .parquet file")

    fit = tool("fit", "fit the BRL model to measurements", _fit, measured)
    fit.add_argument("--sixth-term", choices=("persistence", "variability"), help="(default: persistence)")
    fit.add_argument("--seed", type=int, help="for the choice of hours to fit on (default: 0)")
    add_out(fit, "FILE", "write the coefficients to this file, for --brl")

    fleet = tool("fleet", "find the output, variability and value of a region's PV", _fleet)
    fleet.add_argument("points", metavar="POINTS", help="a table of name, latitude, longitude and pv_kw")
    fleet.add_argument("weather", metavar="WEATHER", nargs="*", help="weather files; with none, only find the areas")
    fleet.add_argument("--method", help="voronoi (default), clusters, mean-centre, median-centre or least-distance")
    fleet.add_argument("--region", metavar="GEOJSON", help="the outline to which Voronoi areas are clipped")
    fleet.add_argument("--cluster-km", type=float, metavar="KM", help="points this near share a cluster (default: 15)")
    fleet.add_argument("--tilt", type=float, metavar="DEGREES", help="of the panels (default: 31.8)")
    fleet.add_argument("--azimuth", type=float, metavar="DEGREES", help="clockwise from north (default: the equator)")
    fleet.add_argument("--price-series", metavar="FILE", help="wholesale prices at which to value the output")
    fleet.add_argument("--currency", metavar="CODE", help="of the prices (default: AUD)")
    fleet.add_argument("--least-kw", type=float, metavar="KW", help="the least output that can be sold (default: 0)")
    add_out(fleet, "DIR", "write areas.csv, power.csv and variability.csv into this folder")

    calibrate = tool("calibrate", "fit personal weather stations to a good instrument", _calibrate, logged)
    calibrate.add_argument("--reference", metavar="FILE", required=True, help="the good instrument's readings")
    calibrate.add_argument("--seed", type=int, help="for the choice of readings to fit on (default: 0)")
    add_out(calibrate, "FILE", "write the coefficients to this file, for --calibration")

    stations = tool("stations", "make a site's weather from personal weather stations", _stations, logged)
    wanted = "the place whose weather is wanted"
    stations.add_argument("--at", type=float, nargs=2, metavar=("LATITUDE", "LONGITUDE"), required=True, help=wanted)
    fits = "zone (default), none, As, BSk, Cfa, Cfb, Dfb, ambient-weather, davis, or a file from calibrate"
    stations.add_argument("--calibration", metavar="SET", help=fits)
    stations.add_argument("--brl", metavar="SET", help=f"{_BRL} (default: zone)")
    add_out(stations, "FILE", "write the weather to this .csv or .parquet file")


def _call(options: Namespace) -> Any:
    """The function of the tool's name, with the options that were given."""
    import peerwatt.solar

    given = {name: value for name, value in vars(options).items() if name not in _NOT_FOR_PYTHON and value is not None}
    return getattr(peerwatt.solar, options.tool)(**given)


def _one_table(options: Namespace) -> Any:
    from pathlib import Path

    from peerwatt.results import export

    if options.out:
        export.check_table_file(options.out, overwrite=options.overwrite)
        if any(options.out.resolve() == Path(file).resolve() for file in options.files):
            raise InputError(f"{options.out}: is one of the files to read; choose another name")
    found = _call(options)
    if options.out:
        export.write_table(options.out, found.table)
    return found


def _answer(options: Namespace, found: Any, lines: list[str], use: str = "") -> Answer:
    from peerwatt import text

    ending = (
        ["", f"Wrote {options.out}{use}"] if options.out else ["", "Nothing was written; give --out."] if use else []
    )
    return found.summary, text.with_notes(lines + ending, found.notes)


def _table(rows: Iterable[Mapping[str, Any]], headings: Mapping[str, str], **digits: int) -> str:
    from peerwatt import text

    def cell(name: str, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:z,.{digits.get(name, 1)}f}" if math.isfinite(value) else "-"
        return "-" if value is None else str(value)

    return text.columns([list(headings.values()), *([cell(name, row[name]) for name in headings] for row in rows)])


def _weather_lines(about: dict[str, Any]) -> list[str]:
    air = "" if about["mean_air_c"] is None else f"; mean air {about['mean_air_c']:.1f} °C"
    return [
        f"{about['hours']:,} hours at {about['latitude']:g}, {about['longitude']:g}: "
        f"{about['ghi_kwh_m2']:,.0f} kWh/m² on the horizontal in all, "
        f"of which {about['dhi_kwh_m2']:,.0f} diffuse ({about['split']}){air}."
    ]


def _score_lines(about: dict[str, Any], scores: list[dict[str, Any]]) -> list[str]:
    counts = about["quality"]
    failed = [
        f"{name.removeprefix('failed_')} {count:,}" for name, count in counts.items() if "failed" in name and count
    ]
    return [
        f"Climate zone {', '.join(about['zones'])}. {counts['rows_passed']:,} of {counts['rows_tested']:,} "
        f"daylight rows pass, and {counts['hours_kept']:,} hours are kept.",
        *([f"Rows that fail each test: {', '.join(failed).replace('_', ' ')}."] if failed else []),
        "",
        _table((row for row in scores if row["quantity"] == "dhi"), {"model": "diffuse light", **_SCORES}, r2=3),
        _SCORES_KEY,
    ]


def _make(options: Namespace) -> Answer:
    found = _one_table(options)
    lines, years = _weather_lines(found.summary), found.summary["source_years"]
    if len(set(years.values())) > 1:
        lines.append(f"Months: {', '.join(f'{month} {year}' for month, year in years.items())}.")
    return _answer(options, found, lines, ", for weather.files.")


def _score(options: Namespace) -> Answer:
    found = _one_table(options)
    return _answer(options, found, _score_lines(found.summary, found.summary["scores"]))


def _fit(options: Namespace) -> Answer:
    found = _one_table(options)
    about, (sixth, *weights) = found.summary, found.summary["coefficients"].items()
    lines = [
        *_score_lines(about, about["scores"]),
        "",
        f"Fitted on {about['hours_fitted']:,} hours, and scored on the other {about['hours_scored']:,}:",
        ", ".join(f"{sixth[1] if name == 'sixth' else name} {weight:.4g}" for name, weight in weights),
    ]
    return _answer(options, found, lines, ", for --brl.")


def _calibrate(options: Namespace) -> Answer:
    found = _one_table(options)
    about = found.summary
    lines = [f"Fitted on {about['readings_fitted']:,} clear readings, and scored on {about['readings_scored']:,}.", ""]
    lines.append(_table(({"when": when, **about[when]} for when in ("before", "after")), {"when": "", **_SCORES}, r2=3))
    return _answer(options, found, [*lines, _SCORES_KEY], ", for --calibration.")


def _stations(options: Namespace) -> Answer:
    found = _one_table(options)
    headings = {"name": "station", "distance_km": "km away", "kept_pct": "readings kept %"}
    lines = [*_weather_lines(found.summary), f"Calibration: {found.summary['calibration']}.", ""]
    return _answer(options, found, [*lines, _table(found.summary["stations"], headings)], ", for weather.files.")


def _fleet(options: Namespace) -> Answer:
    from peerwatt.results import export

    export.check_free(options.out, [f"{name}.csv" for name in _FLEET_TABLES], overwrite=options.overwrite)
    found = _call(options)
    if options.out:
        found.save(options.out, overwrite=options.overwrite)
    about, areas = found.summary, found.summary["areas"]
    headings = {"name": "area", "latitude": "latitude", "longitude": "longitude", "pv_kw": "PV kW"}
    headings |= {"weather": "weather", "weather_km": "km away", "energy_kwh": "output kWh"} if len(found.power) else {}
    lines = [_table(areas, headings, latitude=3, longitude=3, pv_kw=0, energy_kwh=0), ""]
    if not len(found.power):
        lines.append(f"{about['pv_kw']:,.0f} kW in all. For its output, give weather files of these places.")
        return _answer(options, found, lines)
    lines.append(
        f"{about['pv_kw']:,.0f} kW made {about['energy_kwh']:,.0f} kWh in {about['days']:,.0f} days, "
        f"with a peak of {about['peak_kw']:,.0f} kW."
    )
    if options.price_series:
        mean = "" if about["value_per_mwh"] is None else f", or {about['currency']} {about['value_per_mwh']:,.2f} a MWh"
        lines.append(f"{about['sold_kwh']:,.0f} kWh sold for {about['currency']} {about['value']:,.0f}{mean}.")
    if about["seasons"]:
        headings = {"season": "variability", "least_date": "most alike", "least_spread": "spread"}
        headings |= {"most_date": "least alike", "most_spread": "spread"}
        lines += ["", _table(about["seasons"], headings, least_spread=3, most_spread=3)]
        lines.append("Spread is the standard deviation, over the areas, of a day's variability index.")
    return _answer(options, found, lines)
