"""The places whose weather stands for a region's PV: López Lorente (2021), sections 4.3 and 4.6."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse.csgraph
from numpy.typing import ArrayLike

from peerwatt.core.errors import InputError, listed, suggestion
from peerwatt.core.extras import optional
from peerwatt.core.text_files import read_text
from peerwatt.readers.tables import read_table
from peerwatt.solar.result import File, Floats

METHODS = ("voronoi", "clusters", "mean-centre", "median-centre", "least-distance")
FAR_KM = 30  # about as far as cloud cover is alike
TOO_FAR_KM = 500
_EARTH_KM = 6371
KM_PER_DEGREE = np.radians(_EARTH_KM)
_LEAST_MARGIN_KM = 1


def distance_km(latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike) -> Floats:
    """The haversine distance."""
    degrees = latitude, longitude, to_latitude, to_longitude
    north, east, to_north, to_east = (np.radians(np.asarray(each)) for each in degrees)
    half = np.sin((to_north - north) / 2) ** 2 + np.cos(north) * np.cos(to_north) * np.sin((to_east - east) / 2) ** 2
    return 2 * _EARTH_KM * np.arcsin(np.sqrt(np.minimum(half, 1)))


def distances_km(places: pd.DataFrame) -> Floats:
    """Between each two rows with a `latitude` and a `longitude`."""
    north, east = places.latitude.to_numpy(), places.longitude.to_numpy()
    return distance_km(north[:, None], east[:, None], north, east)


def read_points(file: File) -> pd.DataFrame:
    """Supply points: `name`, `latitude`, `longitude`, `pv_kw`, and `age_months`, which is NaN if not given."""
    table = read_table(Path(file), ["name", "latitude", "longitude", "pv_kw"])
    limits = {"latitude": (-90, 90), "longitude": (-180, 180), "pv_kw": (0, 10**9), "age_months": (0, 600)}
    numbers = {name: table.numbers(name, *limits[name], needed=name in table) for name in limits}
    points = pd.DataFrame({"name": table.names("name", unique=True), **numbers})
    table.check("latitude", ~points.duplicated(["latitude", "longitude"]), "an earlier row has that place; add them up")
    if not points.pv_kw.any():
        raise InputError(f"{table.path}: has no PV; give the kW behind each supply point in pv_kw")
    return points


def areas(points: pd.DataFrame, method: str, region: File | None, cluster_km: float, notes: list[str]) -> pd.DataFrame:
    """The `name`, `latitude`, `longitude` and `pv_kw` of each area."""
    if method not in METHODS:
        raise InputError(f"method is {method!r}; {suggestion(method, METHODS)}")
    points, apart = points[["name", "latitude", "longitude", "pv_kw"]], distances_km(points)
    if method == "voronoi":
        return _voronoi(points, region, notes)
    if region:
        raise InputError(f"a region only clips Voronoi areas; leave it out with the method {method}")
    if method in ("median-centre", "least-distance"):
        ranked = np.argsort(apart.sum(axis=1), kind="stable")
        chosen = ranked[0 if method == "least-distance" else (len(ranked) - 1) // 2]
        return points.iloc[[chosen]].assign(pv_kw=points.pv_kw.sum()).reset_index(drop=True)
    linked = apart <= (cluster_km if method == "clusters" else np.inf)
    groups = points.assign(longitude=_beside(points.longitude, points.longitude[0]))
    groups = groups.groupby(scipy.sparse.csgraph.connected_components(linked)[1])
    found = groups.agg(
        {"name": lambda names: listed(names, 2), "latitude": "mean", "longitude": "mean", "pv_kw": "sum"}
    )
    return found.assign(longitude=_beside(found.longitude, 0)).reset_index(drop=True)


def _beside(longitude: Any, middle: float) -> Any:
    """The same meridians, numbered without a jump near `middle`."""
    return longitude - 360 * np.round((longitude - middle) / 360)


def _voronoi(points: pd.DataFrame, region: File | None, notes: list[str]) -> pd.DataFrame:
    """Each point's PV at the centroid of the land that is nearer to it than to any other."""
    shapely = optional("shapely", "solar")
    middle = points.latitude.mean(), _beside(points.longitude, points.longitude[0]).mean()

    def to_km(degrees: Floats) -> Floats:  # sinusoidal, which keeps areas
        east = (_beside(degrees[:, 0], middle[1]) - middle[1]) * np.cos(np.radians(degrees[:, 1]))
        return np.column_stack([east, degrees[:, 1] - middle[0]]) * KM_PER_DEGREE

    sites = shapely.points(to_km(points[["longitude", "latitude"]].to_numpy()))
    if region:
        land = shapely.make_valid(shapely.transform(_read_region(Path(region)), to_km))
    else:
        nearest = np.sort(distances_km(points), axis=1)[:, min(1, len(points) - 1)]
        margin = max(np.median(nearest) / 2, _LEAST_MARGIN_KM)
        land = shapely.multipoints(sites).convex_hull.buffer(margin)
        notes.append(f"the region was taken to reach {margin:.1f} km beyond the supply points; give --region to set it")
    cells = np.array([land])
    if len(points) > 1:
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=land))
        cells = shapely.intersection(cells[shapely.STRtree(cells).query_nearest(sites, all_matches=False)[1]], land)
    if (outside := shapely.area(cells) == 0).any():
        cure = "GeoJSON gives the longitude first, in degrees"
        raise InputError(f"{region}: holds no land near {listed(points.name[outside])}; {cure}")
    east, north = shapely.get_coordinates(shapely.centroid(cells)).T / KM_PER_DEGREE
    longitude = _beside(middle[1] + east / np.cos(np.radians(middle[0] + north)), 0)
    return points.assign(latitude=middle[0] + north, longitude=longitude, area_km2=shapely.area(cells))


def _read_region(path: Path) -> Any:
    shapely, text = optional("shapely", "solar"), read_text(path)
    try:
        found = json.loads(text)
        parts = [shapely.geometry.shape(each.get("geometry", each)) for each in found.get("features", [found])]
        land = shapely.union_all(shapely.make_valid(parts))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path}: cannot be read as GeoJSON: {error}; give the region's polygons") from None
    if not land.area or np.abs(land.bounds).max() > 360:
        raise InputError(f"{path}: has no polygon in degrees of longitude and latitude; export it as WGS 84")
    return land
