"""The study of the IEEE 34-node feeder in López Lorente (2021), chapter 7: how it was set up, and what it found."""

import math
from typing import Any

import numpy as np
import pandas as pd

from peerwatt.core.compiled import Floats
from peerwatt.readers.feeder.model import Feeder

SOURCE_PU = 1.0  # the standard case has 1.05
PV_BUSES = ("810", "822", "826", "864", "856", "838", "848", "890")
_KV, _LOAD_KW = 24.9, 1769
_MOST_KW_AT_890 = 349.3  # it lies behind a small transformer
_CAPACITY_PCT = {
    ("injecting", False): 20,
    ("unity", False): 30,
    ("absorbing", False): 30,
    ("volt-var", False): 30,
    ("unity", True): 30,
    ("volt-var", True): 35,
}
_WEAR_PCT = {("unity", False): "+23.2", ("unity", True): "+7.3", ("volt-var", False): "about +5.5"}


def is_studied(feeder: Feeder) -> bool:
    """Names alone do not tell: any large feeder whose buses are numbered has these."""
    return (
        all(bus in feeder.tree for bus in (*PV_BUSES, "800", "814", "850", "832"))
        and math.isclose(feeder.base_kv["800"] * math.sqrt(3), _KV, rel_tol=0.01)
        and math.isclose(sum(load.kw for load in feeder.loads), _LOAD_KW, rel_tol=0.01)
    )


def pv_kw(total_kw: float) -> Floats:
    """At each of `PV_BUSES`: equal parts, as far as bus 890 allows."""
    last = min(total_kw / len(PV_BUSES), _MOST_KW_AT_890)
    return np.append(np.full(len(PV_BUSES) - 1, (total_kw - last) / (len(PV_BUSES) - 1)), last)


def comparison(about: dict[str, Any], cases: pd.DataFrame, curve: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    """Each published finding, and ours."""
    cases = cases.set_index(["control", "battery"])
    battery = about["battery"]
    rows = []

    def add(finding: str, here: float | str | None, published: object, form: str = ",.0f") -> None:
        text = "none" if pd.isna(here) else format(here, "" if isinstance(here, str) else form)
        rows.append({"finding": finding, "here": text, "published": str(published)})

    def named(case: tuple[str, bool]) -> str:
        return case[0] + " with the battery" * case[1]

    for case, pct in _CAPACITY_PCT.items():
        add(f"capacity, {named(case)} (% of demand)", cases.penetration_pct[case], pct)
    add("capacity, unity (kW of panels)", cases.pv_kw["unity", False], "2,795")
    add("limit, unity", cases.limit["unity", False], "high voltage at bus 814")
    add("losses with no PV (% of supply)", curve.losses_pct.iloc[0], 8.98, ".2f")
    add("lowest losses (% of supply)", curve.losses_pct.min(), "7.46 to 7.90", ".2f")
    add("PV at the lowest losses (%)", curve.sort_values("losses_pct").penetration_pct.iloc[0], "20 to 25")
    add("most PV with no reverse flow (%)", curve.penetration_pct[curve.reverse_kwh == 0].max(), 10)
    used = curve.set_index("penetration_pct").self_consumption_pct
    for pct, published in zip(range(15, 40, 5), (98, 92, 85, 79, 74), strict=True):
        add(f"self-consumption at {pct} % PV (%)", used.get(pct), published)
    for case, words in _WEAR_PCT.items():
        add(f"regulators' cost, {named(case)} (%)", cases.regulator_cost_change_pct[case], words, "+.1f")
    add("CO2 avoided, unity (t)", cases.avoided_co2_t["unity", False], "14,816")
    if len(buses) > 1:
        add("the battery's best bus", buses.bus.iloc[0], 850)
        add("its worst bus", buses.bus.iloc[-1], 832)
    add("its revenue (£ a year)", battery["revenue"] / about["per_pound"], "about 88,000")
    add("its charging (£ a year)", battery["charging_cost"] / about["per_pound"], "not paid for")
    add("its profitability index", battery["profitability_index"], "0.63 to 0.64", ".2f")
    add("its best size (kWh)", about["best_size"]["capacity_kwh"], 190)
    return pd.DataFrame(rows)
