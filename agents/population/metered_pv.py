"""Homes whose meters measure their PV: its whole output, or only what is left of it after the home's own use."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from peerwatt.agents.population.population import Options, own_pv
from peerwatt.core.errors import listed
from peerwatt.environment.loads import Meters


def with_metered_pv(measured: Meters, meters: Meters | None) -> Meters:
    """The columns of `population.pv_profiles`, and beside them the meters' own generation and exports."""
    own = meters.generation_kwh | meters.export_kwh if meters else {}
    return Meters(measured.year, measured.kwh | {own_pv(meter): kwh for meter, kwh in own.items()})


def notes_on_metered_pv(homes: pd.DataFrame, meters: Meters, options: Options) -> Iterator[str]:
    net = homes[homes.meter.isin(options.net_meters)]
    if len(net):
        yield (
            f"net meters behind PV, at {listed(net.home, 3)}, run as their measured import and export from year 1, "
            "with no PV added and no ageing: their load_kwh is import and their pv_kwh is export"
        )
        netted_kwh = sum(
            np.minimum(meters.kwh[meter], meters.export_kwh[meter]).sum() * count
            for meter, count in net.meter.value_counts().items()
        )
        if netted_kwh:
            yield (
                f"{netted_kwh:,.1f} kWh a year of their import and export fall within the same "
                f"{meters.year.interval_minutes}-minute intervals, and cancel"
            )
    columns = map(options.pv_profile, homes.home, homes.meter)
    gross = homes[(homes.meter.map(own_pv) == list(columns)) & ~homes.meter.isin(options.net_meters)]
    if len(gross):
        yield (
            f"the gross generation metered at {listed(gross.home, 3)} is PV output when new, from each home's pv_year; "
            f"that is year 1 for {(gross.pv_year == 1).sum():,} of {len(gross):,}"
        )
