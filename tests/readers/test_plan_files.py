"""URDB and CDR files. Published ones are held against SAM's bills, and against a month worked by hand."""

import copy
import json

import numpy as np
import pandas as pd
import pytest
from builders import given, year_of

import peerwatt
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.tariffs.rates import load_tariffs

TIMES = year_of()
WEEK = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
URDB = {
    "utility": "Town",
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02, "max": 10, "unit": "kWh daily"}, {"rate": 0.2}]],
    **{f"energy{days}schedule": [[0] * 24] * 12 for days in ("weekday", "weekend")},
    "flatdemandstructure": [[{"rate": 5}]],
    "flatdemandmonths": [0] * 12,
    "fixedchargefirstmeter": 0.5,
    "fixedchargeunits": "$/day",
    "dgrules": "Net Metering",
}


def window(kind, price, start, end, days=WEEK):
    times = [{"days": days, "startTime": start, "endTime": end}]
    return {"type": kind, "rates": [{"unitPrice": price}], "timeOfUse": times}


SEASON = {"startDate": "07-01", "endDate": "06-30", "dailySupplyCharge": "1.00", "rateBlockUType": "timeOfUseRates"}
SEASON["timeOfUseRates"] = [window("PEAK", "0.50", "15:00", "20:59"), window("OFF_PEAK", "0.20", "21:00", "15:00")]
STEPS = {"rates": [{"volume": 10, "unitPrice": "0.08"}, {"unitPrice": "0.04"}], "period": "P1D"}
FEED_IN = {"payerType": "RETAILER", "tariffUType": "singleTariff", "singleTariff": STEPS}
CONTRACT = {"timeZone": "LOCAL", "tariffPeriod": [SEASON], "solarFeedInTariff": [FEED_IN]}
DEMAND = {
    "amount": "0.3",
    "startTime": "15:00",
    "endTime": "21:00",
    "measurementPeriod": "MONTH",
    "chargePeriod": "DAY",
}


def cdr(season=(), **changes):
    contract = CONTRACT | {"tariffPeriod": [SEASON | dict(season)]} | changes
    return {"data": {"brand": "shop", "electricityContract": contract}}


def written(folder, tariff):
    (folder / "plan.json").write_text(json.dumps(tariff))
    return folder / "plan.json"


def january(folder, file, **settings):
    """2013's has 23 weekdays and 8 other days, all in daylight saving.

    Each day the home imports 1 kWh an hour but 3 at 15:00 on the clock, and at 10:00 it exports 15 instead: 25 in all.
    """
    load, pv = 1.0 + 2 * (TIMES.hour == 14), 16 * (TIMES.hour == 9) / 0.97
    settings = {"tariffs.plans": file, "market.mechanism": "none"} | settings
    return peerwatt.run(given(folder, [{"home": "a", "pv_year": 1}], {"a": load}, {"a": pv}, **settings)).bills.iloc[0]


def read(folder, tariff, **settings):
    scenario = peerwatt.Scenario("B", {"tariffs.plans": written(folder, tariff), **settings})
    return load_tariffs(scenario, DataYear(TIMES[0].date(), 60, "Australia/Sydney"))


@pytest.mark.parametrize(
    "name",
    [
        *("aps-r2-tou-demand", "consumers-rsp-sell-rate", "fpl-gsld1-minimum-charge", "jea-rs-flat"),
        *("pge-e1-daily-tiers", "pge-e19-commercial", "psco-rd-flat-demand"),
    ],
)
def test_urdb_tariffs_give_the_bills_of_sam(data, tmp_path, name):
    times = year_of("2018-01-01")  # which starts on a Monday, as SAM's year does
    hour = times.hour.to_numpy()
    load = 0.5 + 0.5 * np.isin(hour, range(6, 9)) + 1.5 * np.isin(hour, range(17, 21)) + 0.3 * (times.day_of_week > 4)
    pv = 2 * np.maximum(np.sin(np.pi * (hour + 0.5 - 6) / 12), 0) / 0.97
    settings = {"tariffs.plans": data / f"tariffs/urdb/{name}.json", "market.mechanism": "none"}
    homes = [{"home": "plain"}, {"home": "solar", "pv_year": 1}]
    scenario = given(tmp_path, homes, {"plain": load, "solar": load}, {"solar": pv}, times, **settings)
    found = peerwatt.run(peerwatt.Scenario(scenario, {"calendar.timezone": "America/Phoenix"})).bills
    plain, solar = found.bill.to_numpy().reshape(12, 2).T
    sam = pd.read_csv(data / "tariffs/urdb/expected.csv", index_col="file").loc[f"{name}.json"]
    assert plain.sum() == pytest.approx(sam.sam_no_pv, abs=0.005)
    assert solar.sum() == pytest.approx(sam.sam_with_pv, abs=0.005)
    if name == "pge-e19-commercial":  # SAM spreads its daily charge evenly over the months
        plain = plain + 19.71253 * (365 / 12 - times[::24].month.value_counts().sort_index().to_numpy())
    assert list(plain) == pytest.approx(list(sam.filter(like="sam_no_pv_")), abs=0.005)


# Each is the month's charges before tax, and then the day's feed-in.
BY_HAND = {
    "1st-energy_1ST1018002MRE1_EME": (0.78 * 31 * (15 * 0.344 + 10 * 0.399 + 1.18), 5 * 0.01 + 10 * 0.001),
    "agl_AGL15274MRE47_EME": (31 * (25 * 0.3433 + 0.9311), 10 * 0.08 + 5 * 0.04),
    "covau_COV757682SRE3_EME": (31 * (6 * 0.596 + 19 * 0.256 + 0.9528), 15 * 0.055),  # on standard time
    "energyaustralia_ENE1000030MRE1_EME": (
        0.96 * (23 * 8 * 0.64229 + (23 * 8 + 8 * 16) * 0.33937 + 31 * (9 * 0.26915 + 1.12)),
        15 * 0.04,
    ),
    "energyaustralia_TRU661031MR_VEC": (31 * (8 * 0.330272 + 17 * 0.200545 + 1.1279), 12 * 0.10 + 3 * 0.033),
    "engie_ENG1000920MRE1_EME": (
        0.88 * (23 * 6 * 0.3039 + (31 * 25 - 23 * 6) * 0.2711 + 31 * (1.1042 + 3 * 0.3849)),
        15 * 0.055,
    ),
    "globird_GLO1003272MRE1_EME": (31 * (7 * 0.41 + 15 * 0.28 + 1.09), 0),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_month_of_each_cdr_plan(data, tmp_path, name):
    asked = {"tariffs.plan_demand_window": "demand_high", "tariffs.plan_ignore": "measurementPeriod"}
    found = january(tmp_path, data / f"tariffs/cdr/{name}.json", **asked if name.startswith("engie") else {})
    charges, feed_in = BY_HAND[name]
    assert found.bill == pytest.approx(1.1 * charges - 31 * feed_in)


def test_a_urdb_tariff_with_net_metering_and_daily_tiers(tmp_path):
    tariff = copy.deepcopy(URDB) | {"fueladjustmentsmonthly": [0.01] + [0] * 11}
    tariff["energyratestructure"][0][0]["max"] = 6
    assert january(tmp_path, written(tmp_path, tariff)).bill == pytest.approx(31 * (6 * 0.13 + 4 * 0.21 + 0.5) + 3 * 5)


def test_a_cdr_plan_with_demand_on_a_network(tmp_path):
    (tmp_path / "networks.csv").write_text("network,duos_c,export_c\nwires,10,1\n")
    file = written(tmp_path, cdr({"demandCharges": [DEMAND]}))
    found = january(tmp_path, file, **{"tariffs.networks": tmp_path / "networks.csv"})
    assert found.bill == pytest.approx(31 * (1.1 * (8 * 0.5 + 17 * 0.2 + 1 + 3 * 0.3) - 1.0 + 0.15))
    assert found.distribution_part == pytest.approx(31 * (2.5 + 0.15))


def test_a_window_that_names_public_holidays_takes_them(tmp_path):
    windows = [*SEASON["timeOfUseRates"], window("SHOULDER", "0.10", "00:00", "23:59", ["PUBLIC_HOLIDAYS"])]
    tariffs = read(tmp_path, cdr({"timeOfUseRates": windows}))
    at_five = tariffs.per_kwh["retail"][tariffs.period[TIMES.hour == 17], 0]
    assert list(at_five[:2]) == pytest.approx([0.11, 0.55])  # New Year's Day, and the next


@pytest.mark.parametrize(
    ("tariff", "field"),
    [
        (URDB | {"lookbackpercent": 0.8}, "lookbackpercent"),
        (URDB | {"coincidentratestructure": [[{"rate": 3}]]}, "coincidentratestructure"),
        (URDB | {"flatdemandunit": "kVA"}, "flatdemandunit"),
        (URDB | {"flatdemandstructure": [[{"rate": 5, "max": 9}, {"rate": 7}]]}, "flatdemandstructure"),
        (URDB | {"demandwindow": 15}, "demandwindow"),
        (URDB | {"dgrules": "Buy All Sell All"}, "dgrules"),
        (URDB | {"mincharge": 100, "minchargeunits": "$/year"}, "mincharge"),
        (cdr(discounts=[{"type": "CONDITIONAL", "methodUType": "percentOfBill"}]), "discounts"),
        (cdr(fees=[{"type": "MEMBERSHIP", "term": "ANNUAL", "amount": "99"}]), "fees"),
        (cdr(controlledLoad=[{"timeOfUseRates": [{}]}]), "controlledLoad"),
        (cdr({"bandedDailySupplyCharges": [{"unitPrice": "1"}]}), "bandedDailySupplyCharges"),
        (cdr({"demandCharges": [DEMAND | {"measurementPeriod": "DAY"}]}), "measurementPeriod"),
        (cdr({"demandCharges": [DEMAND | {"minDemand": "2"}]}), "minDemand"),
    ],
)
def test_a_field_that_cannot_be_applied_is_refused_by_name_until_it_is_waived(tmp_path, tariff, field):
    with pytest.raises(peerwatt.InputError, match=rf"plan\.json: \S*{field} cannot be applied"):
        read(tmp_path, tariff)
    notes = read(tmp_path, tariff, **{"tariffs.plan_ignore": field}).notes
    assert [note for note in notes if f"{field} was not applied" in note]


@pytest.mark.parametrize(
    ("tariff", "cause"),
    [
        ([], "the file is"),
        ({"name": "mine"}, "neither a URDB nor a CDR tariff"),
        ({"items": [URDB, URDB]}, "that is 2 tariffs"),
        (URDB | {"energyweekdayschedule": [[1] * 24] * 12}, "energyweekdayschedule is .* from 0 to 0"),
        (URDB | {"fixedchargefirstmeter": "ten"}, "fixedchargefirstmeter is 'ten'"),
        ({"data": {"plans": []}}, "electricityContract is missing"),
        (cdr({"endDate": "05-31"}), "no rates for Saturday 01 June"),
        (cdr({"demandCharges": [DEMAND | {"endTime": "15:00"}]}), "name it in tariffs.plan_demand_window"),
        (cdr(solarFeedInTariff=[FEED_IN | {"singleTariff": STEPS | {"period": "P1Y"}}]), "tariffs.plan_feed_in_period"),
        (cdr(solarFeedInTariff=[FEED_IN, FEED_IN]), "keep one of these options"),
    ],
)
def test_a_file_that_is_wrong_or_does_not_say_is_refused(tmp_path, tariff, cause):
    with pytest.raises(peerwatt.InputError, match=cause):
        read(tmp_path, tariff)


def test_the_period_of_feed_in_can_be_given(tmp_path):
    found = january(tmp_path, written(tmp_path, cdr()), **{"tariffs.plan_feed_in_period": "month"})
    assert found.feed_in_credit == pytest.approx(10 * 0.08 + 455 * 0.04)
