"""Many homes' designs, grouped by how much they use."""

import warnings

import numpy as np
import pandas as pd
import scipy.stats

MEASURES = ("load_kwh", "pv_kw", "npv", "mirr_real_pct", "discounted_payback_years")
_THIRDS = ("low use", "medium use", "high use")


def cohort(homes: pd.DataFrame) -> pd.DataFrame:
    """Quartiles of each measure, for all homes and for thirds of them, each tested against the third below."""
    groups = {"all": homes}
    if len(homes) >= 2 * len(_THIRDS):
        groups |= dict(list(homes.groupby(pd.qcut(homes.load_kwh.rank(method="first"), 3, _THIRDS), observed=True)))
    rows, below = [], dict(zip(_THIRDS[1:], _THIRDS, strict=False))
    for name, group in groups.items():
        for measure in MEASURES:
            values = group[measure].astype(float).dropna()
            low, median, high = values.quantile([0.25, 0.5, 0.75])
            p_value = _t_test(values, groups[below[name]][measure].astype(float).dropna()) if name in below else np.nan
            rows.append((name, measure, len(values), median, low, high, p_value))
    return pd.DataFrame(rows, columns=["group", "measure", "homes", "median", "low", "high", "p_value"])


def _t_test(first: pd.Series, second: pd.Series) -> float:
    if min(len(first), len(second)) < 2 or first.nunique() == second.nunique() == 1:
        return np.nan
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # one group may be all alike
        return float(scipy.stats.ttest_ind(first, second).pvalue)
