"""Fit the load and weather generators to a meter table and an EPW file, and show how close they come.

python benchmarks/fit_generators.py METERS EPW            compare the shipped parameters
python benchmarks/fit_generators.py METERS EPW --refit    fit afresh, and rewrite them
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from scipy.optimize import least_squares

from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import DataYear
from peerwatt.environment.generated.loads import generate_meters, rhythm_terms
from peerwatt.environment.generated.weather import generate_weather, temperature_terms
from peerwatt.readers.meters.data import read_plain_meters as read_meters
from peerwatt.readers.weather.sites import read_epw

TARGET = Path(__file__).parents[1] / "environment" / "data" / "generators.toml"
SITE = "Sydney (Observatory Hill)"
FIT_SEED, CHECK_SEEDS = 1000, range(5)


def lagged(series, lag):
    return np.corrcoef(series[:-lag], series[lag:])[0, 1]


def load_statistics(meters):
    kwh = np.array(list(meters.kwh.values()))
    relative = kwh / kwh.mean(axis=(1, 2), keepdims=True)
    flat, street = relative.reshape(len(kwh), -1), relative.mean(axis=0)
    daily, yearly = street.mean(axis=1), kwh.sum(axis=(1, 2))
    quantiles = np.quantile(flat, [0.05, 0.5, 0.95, 0.99, 1], axis=1).mean(axis=1)
    names = ["5th percentile", "median", "95th percentile", "99th percentile", "peak"]
    return {
        **{f"{name} over a home's mean": value for name, value in zip(names, quantiles, strict=True)},
        "growth of the peak with yearly use (power)": np.polyfit(np.log(yearly), np.log(kwh.max(axis=(1, 2))), 1)[0],
        "correlation with the next half hour": np.mean([lagged(home, 1) for home in flat]),
        "correlation with the next day": np.mean([lagged(home, 48) for home in flat]),
        "spread of a home's daily totals": relative.mean(axis=2).std(axis=1).mean(),
        "spread of all homes' daily totals": daily.std(),
        "spread of yearly totals (log)": np.log(yearly).std(),
        "share used from 9 to 15 h": street[:, 18:30].sum() / street.sum(),
        "share used from 17 to 21 h": street[:, 34:42].sum() / street.sum(),
    }


def weather_statistics(weather):
    ghi = weather.light.ghi.reshape(-1, 24)
    daily = ghi.sum(axis=1)
    usual = pd.Series(np.tile(daily, 3)).rolling(45, center=True).mean().to_numpy()[365:730]
    return {
        "global irradiation, kWh/m²": daily.sum() / 1000,
        "share of it in May to August": daily[120:243].sum() / daily.sum(),
        "spread of days about their season": (daily / usual).std(),
        "correlation with the next day": lagged(daily / usual, 1),
        "roughness of the hours": np.abs(np.diff(ghi[:, 8:16], 2)).mean() / ghi[:, 8:16].mean(),
        "diffuse share": weather.light.dhi.sum() / daily.sum(),
        "mean temperature, °C": weather.air_c.mean(),
        "spread of temperature, °C": weather.air_c.std(),
    }


def match(statistics_of, wanted, fixed, free):
    """Choose the `free` parameters (start, least, most) so that the `wanted` statistics are as near as can be."""

    def misfit(values):
        found = statistics_of(fixed | dict(zip(free, values, strict=True)))
        return [found[name] / value - 1 for name, value in wanted.items()]

    start, least, most = zip(*free.values(), strict=True)
    best = least_squares(misfit, start, bounds=(least, most), diff_step=1e-3, max_nfev=30, x_scale="jac").x
    return {name: np.round(value, 4).tolist() for name, value in (fixed | dict(zip(free, best, strict=True))).items()}


def generated_load_statistics(year, seed, fitted):
    return load_statistics(generate_meters(map(str, range(150)), year, seed, fitted))


def fit_loads(meters):
    street = np.mean([kwh.ravel() / kwh.mean() for kwh in meters.kwh.values()], axis=0)
    terms, statistics = rhythm_terms(meters.year), load_statistics(meters)
    rhythm = np.linalg.lstsq(terms, np.log(street))[0]
    daily_rest = (np.log(street) - terms @ rhythm).reshape(365, -1).mean(axis=1)
    fixed = {
        "rhythm": rhythm,
        "size_spread": statistics["spread of yearly totals (log)"],
        "day_persistence": lagged(daily_rest, 1),
    }
    free = {
        "base_share": (0.15, 0, 0.4),
        "contrast": (1.2, 0.5, 3),
        "spike_spread": (1.2, 0.1, 3),
        "spike_limit": (40, 3, 500),
        "size_smoothing": (1, 0, 3),
        "persistence": (0.55, 0, 0.95),
        "habit_spread": (0.2, 0, 1),
        "day_spread": (0.3, 0, 1),
        "shared_day_spread": (0.08, 0, 1),
    }
    return match(lambda fitted: generated_load_statistics(meters.year, FIT_SEED, fitted), statistics, fixed, free)


def fit_weather(weather, year):
    terms = temperature_terms(year)
    temperature = np.linalg.lstsq(terms, weather.air_c)[0]
    rest = weather.air_c - terms @ temperature
    fixed = {
        "temperature": temperature,
        "temperature_spread_c": rest.std(),
        "temperature_persistence": lagged(rest, 1),
        "hour_persistence": 0.7,  # assumed: it trades off against hour_spread
    }
    free = {
        "clearness": (1, -3, 3),
        "winter_clearness": (0.1, -2, 2),
        "day_spread": (1, 0, 4),
        "day_persistence": (0.4, 0, 0.95),
        "hour_spread": (0.5, 0, 4),
    }

    def statistics_of(fitted):
        years = [generate_weather(year, FIT_SEED + offset, fitted)[SITE] for offset in range(4)]
        return pd.DataFrame(map(weather_statistics, years)).mean()

    return match(statistics_of, dict(list(weather_statistics(weather).items())[:5]), fixed, free)


def show(title, real, generated):
    print(f"\n| {title} | real | generated |\n|---|--:|--:|")
    for name, value in pd.DataFrame(generated).mean().items():
        print(f"| {name} | {real[name]:.4g} | {value:.4g} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("meters")
    parser.add_argument("epw")
    parser.add_argument("--refit", action="store_true")
    options = parser.parse_args()
    meters = read_meters([options.meters], 30, "Australia/Sydney", [])
    hourly = DataYear(meters.year.start, 60, meters.year.timezone)
    weather = read_epw(options.epw, hourly, [])
    if options.refit:
        fitted = {"loads": fit_loads(meters), "weather": fit_weather(weather, hourly)}
        TARGET.write_text("# Written by benchmarks/fit_generators.py.\n\n" + tomli_w.dumps(fitted), encoding="utf-8")
    else:
        fitted = figures("generators")
    loads = [generated_load_statistics(meters.year, seed, fitted["loads"]) for seed in CHECK_SEEDS]
    show("half-hourly loads", load_statistics(meters), loads)
    years = [generate_weather(hourly, seed, fitted["weather"])[SITE] for seed in CHECK_SEEDS]
    show("hourly weather", weather_statistics(weather), map(weather_statistics, years))


if __name__ == "__main__":
    main()
