"""The compiled shortcuts of generated input, against the libraries that they stand in for."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from peerwatt.environment.bundled import DATA
from peerwatt.environment.generated.noise import draw_normals
from peerwatt.environment.sunlight import Light, Sun, plane_irradiance


def test_the_table_of_glass_is_pvlibs():
    table = pd.read_csv(DATA / "glass.csv")
    expected = pvlib.iam.marion_diffuse("physical", table.tilt.to_numpy())
    for part in ("sky", "ground"):
        assert list(table[part]) == pytest.approx(expected[part], abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_light_on_a_panel_is_pvlibs(seed):
    rng = np.random.default_rng(seed)
    zenith, bearing, dni, dhi = rng.uniform(0, [89.9, 360, 1000, 300], (200, 4)).T
    ghi = dni * np.cos(np.radians(zenith)) + dhi
    tilts, azimuths = np.append(2.5 * rng.integers(1, 36, 3), [0, 90]), rng.uniform(0, 360, 5)
    sun = Sun(zenith, bearing, np.zeros(200), np.full(200, 1367.0))
    found = plane_irradiance(sun, Light(ghi, dni, dhi), tilts, azimuths)
    for own, tilt, azimuth in zip(found.T, tilts, azimuths, strict=True):
        angles = tilt, azimuth, zenith, bearing
        plane = pvlib.irradiance.get_total_irradiance(*angles, dni, ghi, dhi, 1367.0, albedo=0.2, model="reindl")
        glass = pvlib.iam.marion_diffuse("physical", tilt)
        expected = plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
        expected += plane["poa_sky_diffuse"] * glass["sky"] + plane["poa_ground_diffuse"] * glass["ground"]
        np.testing.assert_allclose(own, expected, atol=0.001)  # W/m², for the table of the beam's reflection


def test_normals_are_drawn_as_numpy_draws_them():
    arrays, random = (np.empty(5000), np.empty(0), np.empty(70)), np.random.default_rng(3)
    draw_normals(random, arrays)
    expected = np.random.default_rng(3).standard_normal(5071)
    np.testing.assert_allclose([*np.concatenate(arrays), random.standard_normal()], expected, rtol=1e-14)
