"""A design's costs and measures, against the thesis and by hand."""

import numpy as np
import numpy_financial as npf
import pandas as pd
import pytest

import peerwatt
from peerwatt.design import swarms
from peerwatt.design.basis import System
from peerwatt.design.recommendation import MEASURES, cohort
from peerwatt.design.valuation import Costs
from peerwatt.environment import finance
from peerwatt.environment.finance import rates_of
from peerwatt.readers.batteries import read_catalogue

CHAPTER_5 = peerwatt.Scenario(
    finance={"inflation": 0.02, "price_growth": 0.0404},
    design={"pv_price_per_kw": 2370, "certificate_price": 32, "inverter_price_per_kw": 350},
)
# Every (2020), table 5.1, four homes on six plans: kW, NPV, real MIRR in per cent, and discounted payback.
PUBLISHED = [
    *((6.77, 7182, 6.01, 12), (6.52, 7257, 6.10, 11.6), (7.02, 7543, 6.03, 12)),
    *((6.52, 7815, 6.24, 11), (7.02, 7189, 5.94, 12.3), (6.77, 6928, 5.94, 12.3)),
    *((6.52, 8849, 6.51, 10), (5.26, 7258, 6.54, 9.8), (7.02, 9427, 6.49, 10)),
    *((5.51, 7693, 6.57, 9.8), (7.02, 9008, 6.39, 10.6), (5.26, 6722, 6.38, 10.6)),
    *((2.51, 447, 4.25, 18.5), (2.26, 1720, 5.48, 13.7), (2.76, 652, 4.37, 18)),
    *((2.26, 2129, 5.81, 12.9), (2.76, 456, 4.21, 18.5), (2.26, 1670, 5.44, 13.7)),
    *((3, 3993, 6.46, 10.1), (2.76, 3903, 6.61, 9.6), (3.26, 4321, 6.46, 10.1)),
    *((2.76, 4331, 6.85, 8.8), (3.26, 4127, 6.36, 10.6), (2.76, 3819, 6.56, 9.9)),
]


@pytest.mark.parametrize(
    ("scenario", "per_year", "discount_pct", "growth_pct"),
    [
        (CHAPTER_5, 4, 0.9663, 0.4963),
        (peerwatt.Scenario(finance={"discount_rate": 0.1}), 12, 0.5902, 0.1612),
        (peerwatt.Scenario(), 12, 0.2802, 0.1612),
    ],
)
def test_real_rates(scenario, per_year, discount_pct, growth_pct):
    rates = rates_of(scenario, per_year)
    assert [100 * rates.discount, 100 * rates.growth] == pytest.approx([discount_pct, growth_pct], abs=5e-5)


def test_capital_certificates_and_upkeep_of_5_kw():
    outlays = -Costs(CHAPTER_5, read_catalogue(), per_year=4).flows(System(0, 5.0))
    # Chapter 5 charges $200 for the visit that replaces the inverter. The later chapters, and we, charge $400.
    assert {quarter: round(cost, 2) for quarter, cost in enumerate(outlays) if cost} == {
        0: 8533.20,
        21: 200,
        41: 1950 + 200,
        61: 200,
    }


def test_prices_by_size_batteries_and_a_later_start():
    costs = Costs(peerwatt.Scenario(), read_catalogue())
    outlays = -costs.flows(System(0, 6.0, battery="powerwall-2", batteries=2))
    assert [outlays[0], outlays[121]] == pytest.approx([6 * 1570 + 25500, 400 + 0.69 * 410 * 6 + 0.47 * 25500])
    assert not costs.flows(System(0)).any()
    later = Costs(peerwatt.Scenario(CHAPTER_5, design={"pv_price_change": -0.1}), read_catalogue(), start_year=3)
    assert later.pv_capital(100) == pytest.approx(100 * (2370 * 0.81 - 13 * 1.382 * 32))
    assert later.pv_capital(101) == pytest.approx(101 * 2370 * 0.81)


@pytest.mark.parametrize(("pv_kw", "npv", "mirr_pct", "payback_years"), PUBLISHED)
def test_published_returns_follow_from_published_values(pv_kw, npv, mirr_pct, payback_years):
    rates, outlays = rates_of(CHAPTER_5, 4), -Costs(CHAPTER_5, read_catalogue(), per_year=4).flows(System(0, pv_kw))
    outlays[41] -= 200
    shape = np.append(0, finance.growth_factors(rates.growth, 80) * np.repeat(0.97 - 0.007 * np.arange(20), 4))
    flows = shape * (npv + finance.npv(outlays, rates.discount)) / finance.npv(shape, rates.discount) - outlays
    found = finance.measures(flows, rates)
    assert 0.1 < found["mirr_real_pct"] - mirr_pct < 0.24
    assert found["discounted_payback_years"] == pytest.approx(payback_years, abs=0.8)
    assert found["irr_real_pct"] == pytest.approx(100 * ((1 + npf.irr(flows)) ** 4 - 1))


def test_a_value_of_zero_returns_the_discount_rate():
    rates = rates_of(peerwatt.Scenario(), 1)
    found = finance.measures(np.array([-100, 0, 100 * (1.06 / 1.025) ** 2]), rates)
    assert [found["mirr_nominal_pct"], found["irr_nominal_pct"]] == pytest.approx([6, 6])
    assert set(finance.measures(np.zeros(3), rates).values()) == {None}


@pytest.mark.parametrize("name", swarms.SWARMS)
def test_each_swarm_finds_a_known_peak_and_repeats_itself(name):
    low, high, peak = np.array([0.0, -180]), np.array([90.0, 180]), np.array([90, -35])

    def search():
        arguments = low, high, np.array([False, True]), np.random.default_rng(1)
        return swarms.SWARMS[name](lambda at: -(((at - peak) ** 2).sum(axis=1)), *arguments)

    assert search() == pytest.approx(peak, abs=0.5)
    assert list(search()) == list(search())
    assert swarms.learning_chances(10)[[0, -1]] == pytest.approx([0.05, 0.5])


def test_each_third_of_a_cohort_is_tested_against_the_one_below():
    homes = pd.DataFrame(dict.fromkeys(MEASURES, 1.0) | {"load_kwh": range(6), "npv": [0, 2, 4, 6, 4, 6]})
    found = cohort(homes.sample(frac=1, random_state=1)).set_index(["measure", "group"])
    t = 4 / 2**0.5  # with two degrees of freedom, Student's tails are 1 - t / sqrt(t² + 2)
    assert found.p_value["npv"].tolist() == pytest.approx([np.nan, np.nan, 1 - t / (t**2 + 2) ** 0.5, 1], nan_ok=True)
    assert found["median"]["npv"].tolist() == [4, 1, 5, 5]
    assert found.p_value["pv_kw"].isna().all()
