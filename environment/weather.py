"""A site's weather, whether measured or generated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peerwatt.environment.sunlight import Light, Place


@dataclass(eq=False)
class Weather:
    """One value for each hour of the data year, in standard time."""

    place: Place
    light: Light
    air_c: NDArray[np.float64]
