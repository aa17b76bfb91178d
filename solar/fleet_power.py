"""From light to the power of many small systems: López Lorente (2021), sections 3.3 and 4.3."""

import numpy as np
import pandas as pd
import pvlib

from peerwatt.environment.sunlight import ALBEDO, Sun
from peerwatt.solar.result import Floats

CELL_SHARES = {"csi": 0.92, "cis": 0.03, "cdte": 0.05}
INVERTER = 0.96
# Soiling, shading, mismatch, wiring, connections, early degradation, nameplate and availability.
AFTER_LOSSES = float(np.prod(1 - np.array([2, 3, 2, 2, 0.5, 1.5, 1, 3]) / 100))
_LOWEST_SUN_DEG = 5  # below it the transposition spikes


def aged(months: Floats) -> Floats:
    """Output as a share of the rating."""
    return (97.449 - 0.0587 * months) / 100


def module_output(plane_w_m2: Floats, air_c: Floats, wind_m_s: Floats, cell: str) -> Floats:
    """DC kW for each kW of rating: Faiman's temperature in Huld's model."""
    module_c = pvlib.temperature.faiman(plane_w_m2, air_c, wind_m_s, u0=25, u1=6.84)
    return np.maximum(pvlib.pvarray.huld(np.maximum(plane_w_m2, 0), module_c, 1.0, cell_type=cell), 0)


def output_per_kw(weather: pd.DataFrame, sun: Sun, tilt: float, azimuth: float) -> Floats:
    """AC kW for each kW of rating, before ageing, from `ghi`, `temp_air` and `wind_speed`."""
    ghi, angles = weather.ghi.clip(lower=0).to_numpy(), (sun.zenith_deg, sun.azimuth_deg)
    split = pvlib.irradiance.erbs(ghi, sun.zenith_deg, weather.index.day_of_year.to_numpy())
    plane = pvlib.irradiance.get_total_irradiance(
        tilt,
        azimuth,
        *angles,
        split["dni"],
        ghi,
        split["dhi"],
        sun.extraterrestrial_w_m2,
        albedo=ALBEDO,
        model="haydavies",
    )["poa_global"]
    air = weather.temp_air.to_numpy(), weather.wind_speed.to_numpy()
    direct = sum(share * module_output(plane, *air, cell) for cell, share in CELL_SHARES.items())
    return np.where(90 - sun.zenith_deg < _LOWEST_SUN_DEG, 0, direct * INVERTER * AFTER_LOSSES)
