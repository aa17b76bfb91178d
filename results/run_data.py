"""What a run consists of. All that is worked out from a run takes this."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from peerwatt.environment.scenario import Scenario


@dataclass(eq=False, repr=False, kw_only=True)
class RunData:
    scenario: Scenario
    settlements: pd.DataFrame
    bills: pd.DataFrame
    accounts: pd.DataFrame
    homes: pd.DataFrame
    flows: pd.DataFrame | None = None
    orders: pd.DataFrame | None = None
    transformers: pd.DataFrame | None = None
    generated: list[str]
    notes: list[str]
    input_hashes: dict[str, str]
    checkpoints: dict[int, NDArray[np.float64]] = field(default_factory=dict)
