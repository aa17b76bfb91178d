"""Set generated charging sessions and heat-pump load beside real data that was left out of their fit.

    python benchmarks/fit_devices.py SESSIONS.csv HEAT_PUMPS.csv [--refit]

SESSIONS has the Norwegian sessions of Sørensen et al. (2024), in the layout of `ev.sessions`. Of the drivers seen for
180 days or more, every second by name is fitted, and the rest are the check. HEAT_PUMPS has the hourly sum of 21 homes
near Hamelin (Schlemminger et al., 2022) in the columns utc, heat_pump_kw and temperature_c. Of the building's
defaults only the free heat comes from them: in 2020 heating started at 15 °C. So 2019 is the check.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import peerwatt
from peerwatt.environment.bundled import figures
from peerwatt.environment.calendar import DAYS, GENERATED_START, DataYear
from peerwatt.environment.generated.sessions import generate_sessions
from peerwatt.readers.charging_sessions import read_sessions

TARGET = Path(__file__).parent.parent / "environment" / "data" / "cars.toml"
LEAST_DAYS = 180
POWER_KW = 7.4
HOUR = pd.Timedelta(hours=1)


def real_sessions(file):
    """The drivers to fit, and those to check."""
    sessions = read_sessions(file, "Europe/Oslo", POWER_KW, [])
    by_car = sessions.groupby("car").arrives
    sessions["years"] = ((by_car.transform("max") - by_car.transform("min")).dt.days + 1) / DAYS
    sessions = sessions[(sessions.years >= LEAST_DAYS / DAYS) & (sessions.kwh > 0)]
    is_fitted = pd.factorize(sessions.car, sort=True)[0] % 2 == 0
    return sessions[is_fitted], sessions[~is_fitted]


def shares(values, count):
    return (np.bincount(values, minlength=count) / len(values)).round(4).tolist()


def fit_cars(sessions):
    arrives, leaves = sessions.arrives.dt, sessions.leaves.dt
    nights = (leaves.normalize() - arrives.normalize()).dt.days
    stays, hours = nights > 0, (sessions.leaves - sessions.arrives) / HOUR
    cars = sessions.groupby("car").agg(count=("kwh", "size"), kwh=("kwh", "sum"), years=("years", "first"))
    log_sessions, log_kwh = np.log(cars["count"] / cars.years), np.log(cars.kwh / cars.years)
    habit = (log_sessions - log_sessions.mean()) / log_sessions.std()
    slope = np.polyfit(habit, log_kwh, 1)[0]
    relative_kwh = sessions.kwh / sessions.groupby("car").kwh.transform("mean")
    variation = relative_kwh[stays].std() / relative_kwh[stays].mean()
    same_day = np.log(hours[~stays].clip(lower=0.25))
    numbers = {
        "log_sessions": log_sessions.mean(),
        "log_sessions_spread": log_sessions.std(),
        "log_kwh_with_habit": slope,
        "log_kwh_spread": (log_kwh - slope * habit).std(),
        "log_session_kwh_spread": np.sqrt(np.log1p(variation**2)),
        "same_day_ratio": relative_kwh[~stays].mean() / relative_kwh[stays].mean(),
        "log_same_day_hours": [same_day.mean(), same_day.std()],
        "overnight_share_by_hour": stays.groupby(arrives.hour).mean().reindex(range(24), fill_value=0),
    }
    return {name: np.round(value, 4).tolist() for name, value in numbers.items()} | {
        "weekday_shares": shares(arrives.day_of_week, 7),
        "night_shares": shares(nights[stays].clip(upper=4) - 1, 4),
        "arrival_hour_shares": [shares(arrives.hour[(arrives.day_of_week >= 5) == end], 24) for end in (False, True)],
        "departure_hour_shares": [
            shares(leaves.hour[stays & ((leaves.day_of_week >= 5) == end)], 24) for end in (False, True)
        ],
    }


def session_statistics(sessions):
    hours = (sessions.leaves - sessions.arrives) / HOUR
    cars = sessions.groupby("car").agg(count=("kwh", "size"), kwh=("kwh", "sum"), years=("years", "first"))
    # Each driver's sessions, charged at once, as a mean day.
    start = sessions.arrives.dt.hour + sessions.arrives.dt.minute / 60
    end = start + np.minimum(sessions.kwh / POWER_KW, hours)
    day_kw = np.array(
        [((end.clip(h, h + 1) - start.clip(h, h + 1)) * POWER_KW / sessions.years).sum() for h in range(48)]
    ).reshape(2, 24).sum(axis=0) / (DAYS * len(cars))
    weekday = sessions.leaves.dt.day_of_week < 5
    return {
        "sessions a week, median driver": (cars["count"] / cars.years).median() * 7 / DAYS,
        "kWh a year, mean driver": (cars.kwh / cars.years).mean(),
        "kWh a year, median driver": (cars.kwh / cars.years).median(),
        **{f"kWh a session, {100 * q:g} %": sessions.kwh.quantile(q) for q in (0.1, 0.5, 0.9)},
        **{f"hours plugged in, {100 * q:g} %": hours.quantile(q) for q in (0.1, 0.5, 0.9)},
        "% that arrive from 15:00 to 21:00": 100 * sessions.arrives.dt.hour.between(15, 20).mean(),
        "% of weekday departures from 06:00 to 09:00": 100 * sessions.leaves.dt.hour[weekday].between(6, 8).mean(),
        "peak of the mean day if charged at once, kW a car": day_kw.max(),
        "hour of that peak": day_kw.argmax(),
    }


def generated_sessions(fitted):
    year = DataYear(GENERATED_START, 60, "UTC")
    cars = [f"car-{number}" for number in range(2000)]
    sessions = generate_sessions(cars, year, 0, peerwatt.Scenario()["ev.yearly_kwh"], POWER_KW, fitted)
    times = {name: year.times[0] + pd.to_timedelta(sessions[name], unit="h") for name in ("arrives", "leaves")}
    return sessions.assign(years=1.0, **times)


def simulated_heat_pump_kw(real, **keys):
    """The mean home's, with default tanks on the same heat pump's meter, as the real ones are."""
    with tempfile.TemporaryDirectory() as folder:
        weather = Path(folder, "weather.csv")
        sun = pd.Series(real.index.hour, real.index).between(9, 13) * 100.0  # which only PV would use
        pd.DataFrame({"ghi": sun, "temp_air": real.temperature_c}).to_csv(weather, index_label="time")
        settings = {
            "years": 1,
            "population": {"homes": 21},
            "market": {"mechanism": "none"},
            "calendar": {"timezone": "UTC", "holidays": "DE"},
            "weather": {"files": [weather], "latitude": 52.1, "longitude": 9.4},
            "heat_pump": {"share": 1, "highest_c": 60, **keys},
            "hot_water": {"share": 1, "cop": 3, "power_kw": 1},
        }
        rows = peerwatt.run(peerwatt.Scenario("B", settings)).settlements
    return pd.Series((rows.heat_pump_kwh + rows.hot_water_kwh).to_numpy() / 21, real.index)


def heat_statistics(kw, real):
    daily_kwh, daily_c = (series.groupby(series.index.date).mean() for series in (24 * kw, real.temperature_c))
    real_kwh = 24 * real.kw.groupby(real.index.date).mean()
    bands = pd.cut(
        daily_c,
        [-30, 0, 5, 10, 15, 20, 40],
        labels=["below 0", "0 to 5", "5 to 10", "10 to 15", "15 to 20", "above 20"],
    )
    by_band = daily_kwh.groupby(bands, observed=False).mean()
    return {
        "kWh a year": kw.mean() * 24 * DAYS,
        **{f"kWh a day, {band} °C": kwh for band, kwh in by_band.items()},
        "highest hour, kW": kw.max(),
        "correlation of days with the real": daily_kwh.corr(real_kwh),
    }


def show(title, columns):
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for name, row in pd.DataFrame(columns).iterrows():
        print(f"| {name} | {' | '.join(f'{value:,.0f}' if value > 99 else f'{value:.3g}' for value in row)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sessions")
    parser.add_argument("heat_pumps")
    parser.add_argument("--refit", action="store_true")
    options = parser.parse_args()
    to_fit, left_out = real_sessions(options.sessions)
    fitted = fit_cars(to_fit) if options.refit else figures("cars")
    if options.refit:
        lines = "".join(f"{name} = {value}\n" for name, value in fitted.items())
        TARGET.write_text(f"# Written by benchmarks/fit_devices.py.\n\n{lines}", encoding="utf-8")
    samples = {f"{to_fit.car.nunique()} fitted": to_fit, f"{left_out.car.nunique()} left out": left_out}
    samples["generated"] = generated_sessions(fitted)
    show("drivers", {name: session_statistics(sessions) for name, sessions in samples.items()})

    measured = pd.read_csv(options.heat_pumps, index_col="utc", parse_dates=True)
    measured = measured[~((measured.index.month == 2) & (measured.index.day == 29))]
    columns = {}
    for year, real in measured.assign(kw=measured.heat_pump_kw / 21).groupby(measured.index.year):
        columns[f"{year} real"] = heat_statistics(real.kw, real)
        columns[f"{year} generated"] = heat_statistics(simulated_heat_pump_kw(real), real)
    show("a home's heat pump", columns)


if __name__ == "__main__":
    main()
