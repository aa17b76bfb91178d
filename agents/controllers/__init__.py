"""The battery modes: a file for each kind, and a line here. Shares of homes are dealt out in this order."""

from peerwatt.agents.controllers.forecast import FORECAST
from peerwatt.agents.controllers.optimal import OPTIMAL_MODE
from peerwatt.agents.controllers.peak_lopping import PEAK_LOPPING
from peerwatt.agents.controllers.self_consumption import MODE_A, MODE_B
from peerwatt.agents.controllers.tariff_bands import BAND_MODES
from peerwatt.environment.keys import Registry

CONTROLLERS = Registry(
    MODE_A,
    MODE_B,
    PEAK_LOPPING,
    FORECAST,
    *BAND_MODES,
    OPTIMAL_MODE,
)
STUDY_MODES = (MODE_A.name, MODE_B.name)
