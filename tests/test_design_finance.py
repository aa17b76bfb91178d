"""A design's costs and measures, against the thesis and by hand."""

import numpy as np
import numpy_financial as npf
import pytest

import peerwatt
from peerwatt.design import finance, swarms
from peerwatt.design.costs import Costs
from peerwatt.design.system import System
from peerwatt.environment.batteries import read_catalogue
from peerwatt.environment.money import rates_of

CHAPTER_5 = peerwatt.Scenario(
    finance={"inflation": 0.02, "price_growth": 0.0404},
    design={"pv_price_per_kw": 2370, "certificate_price": 32, "inverter_price_per_kw": 350},
)
# Every (2020), table 5.1, each home's first plan: kW, NPV, real MIRR in per cent, and discounted payback.
PUBLISHED = [(6.77, 7182, 6.01, 12), (6.52, 8849, 6.51, 10), (2.51, 447, 4.25, 18.5), (3, 3993, 6.46, 10.1)]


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
    outlays = Costs(CHAPTER_5, read_catalogue(), per_year=4).outlays(System(0, 5.0))
    # Chapter 5 charges $200 for the visit that replaces the inverter. The later chapters, and we, charge $400.
    assert {quarter: round(cost, 2) for quarter, cost in enumerate(outlays) if cost} == {
        0: 8533.20,
        21: 200,
        41: 1950 + 200,
        61: 200,
    }


def test_prices_by_size_batteries_and_a_later_start():
    costs = Costs(peerwatt.Scenario(), read_catalogue())
    outlays = costs.outlays(System(0, 6.0, battery="powerwall-2", batteries=2))
    assert [outlays[0], outlays[121]] == pytest.approx([6 * 1570 + 25500, 400 + 0.69 * 410 * 6 + 0.47 * 25500])
    assert not costs.outlays(System(0)).any()
    later = Costs(peerwatt.Scenario(CHAPTER_5, design={"pv_price_change": -0.1}), read_catalogue(), start_year=3)
    assert later.pv_capital(100) == pytest.approx(100 * (2370 * 0.81 - 13 * 1.382 * 32))
    assert later.pv_capital(101) == pytest.approx(101 * 2370 * 0.81)


@pytest.mark.parametrize(("pv_kw", "npv", "mirr_pct", "payback_years"), PUBLISHED)
def test_published_returns_follow_from_published_values(pv_kw, npv, mirr_pct, payback_years):
    rates, outlays = rates_of(CHAPTER_5, 4), Costs(CHAPTER_5, read_catalogue(), per_year=4).outlays(System(0, pv_kw))
    outlays[41] -= 200
    shape = np.append(0, rates.grown(80) * np.repeat(0.97 - 0.007 * np.arange(20), 4))
    flows = shape * (npv + finance.npv(outlays, rates.discount)) / finance.npv(shape, rates.discount) - outlays
    found = finance.measures(flows, rates)
    assert 0.1 < found["mirr_real_pct"] - mirr_pct < 0.24
    assert found["payback_years"] == pytest.approx(payback_years, abs=0.8)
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
        return swarms.SWARMS[name](lambda at: -(((at - peak) ** 2).sum()), *arguments)

    assert search() == pytest.approx(peak, abs=0.5)
    assert list(search()) == list(search())
    assert swarms.learning_chances(10)[[0, -1]] == pytest.approx([0.05, 0.5])
