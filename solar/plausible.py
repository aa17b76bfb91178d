"""Whether a site's light can be what its files say it is."""

import numpy as np

from peerwatt.core.errors import InputError
from peerwatt.solar.daily_table import TWILIGHT_WH_M2
from peerwatt.solar.result import Floats

_SUNLIT_WH_M2 = 1000  # above the air, on a day that cannot be dark
_DULLEST_BEST = 0.35  # of the light above the air; anywhere, the clearest days get about 0.7
_STRAY_DAYS, _LEAST_DAYS = 5, 30
_CLOSURE = 0.15


def check_days(cubes: dict[str, Floats], light: str, above_air_wh_m2: Floats, source: str, notes: list[str]) -> None:
    """Make gaps of days with no light, and refuse light that is too bright or too dim for the place.

    Each of `cubes` is years by days by the values of a day.
    """
    totals, sunlit = np.nansum(cubes[light], axis=2), above_air_wh_m2 > _SUNLIT_WH_M2
    if (blank := (totals <= 0) & sunlit & ~np.isnan(cubes[light]).all(axis=2)).any():
        notes.append(f"{blank.sum():,} days had no light at all, and were taken as gaps")
        for name in {light, "dni", "dhi"} & cubes.keys():
            cubes[name][blank] = np.nan
    if (days := (totals > above_air_wh_m2 + TWILIGHT_WH_M2).sum()) > _STRAY_DAYS:
        cure = "check the latitude's sign and the unit"
        raise InputError(f"{source}: {days:,} days have more light than the sun gives there; {cure}")
    if days:
        notes.append(f"{days} days have more light than the sun gives there, and were kept; check them")
    shares = (totals / np.maximum(above_air_wh_m2, 1))[sunlit & ~np.isnan(cubes[light]).any(axis=2)]
    if len(shares) >= _LEAST_DAYS and (best := np.quantile(shares, 0.98)) < _DULLEST_BEST:
        raise InputError(
            f"{source}: its clearest days have {100 * best:.2g} % of the light above the air, where about 70 % is usual"
            "; check the unit in the heading, such as kWh for MJ"
        )


def check_parts(found: dict[str, Floats], sun_height: Floats, source: str, notes: list[str]) -> None:
    """Beam and diffuse light should add up to the global."""
    ghi, dni, dhi = (found[name] for name in ("ghi", "dni", "dhi"))
    known = (ghi > 0) & ~np.isnan(dni + dhi)
    if not (dni[known].any() and dhi[known].any()):
        return
    as_given, swapped = (
        np.abs(beam * sun_height + diffuse - ghi)[known].sum() / ghi[known].sum()
        for beam, diffuse in ((dni, dhi), (dhi, dni))
    )
    if as_given > _CLOSURE and swapped < as_given / 2:
        raise InputError(f"{source}: dni and dhi add up to ghi only if they change places; swap their headings")
    if as_given > _CLOSURE:
        notes.append(f"dni and dhi miss ghi by {100 * as_given:.0f} %; check them and the times, or give --brl zone")
