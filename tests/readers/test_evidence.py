"""What a table's readings show where its headings do not: phases, circuits, the weather, exports and the clock."""

import numpy as np
import pandas as pd
import pytest

import peerwatt
from peerwatt import InputError
from peerwatt.readers.tables import read_table

HOURS = pd.date_range("2023-01-09", periods=28 * 24, freq="h")
CHANCE = np.random.default_rng(0)
A, B, C = (0.1 + CHANCE.exponential(0.2, (3, len(HOURS)))).round(3)
OVEN = 2.0 * (CHANCE.random(len(HOURS)) < 0.05)
AIR = (20 + 3 * np.sin(np.arange(len(HOURS)) * np.pi / 12) + CHANCE.normal(0, 0.4, len(HOURS)).cumsum()).round(1)
SPRING = pd.date_range("2023-03-12", "2023-04-10", freq="h", tz="Europe/Rome", inclusive="left")
STANDARD = SPRING.tz_convert("Etc/GMT-1")
PEAK = 1.0 + (STANDARD.hour == 18)  # at 18:00 in standard time, all through


def sunshine(hours):
    height = np.maximum(np.cos((hours.hour.to_numpy() - 11.5) * np.pi / 12), 0)
    return (height**2 * np.random.default_rng(1).uniform(0.2, 2, len(hours))).round(3)


def noisy_profile(size):
    shape = 0.3 + 0.1 * np.sin(HOURS.hour.to_numpy() * np.pi / 12)
    return (size * shape * np.random.default_rng(size).uniform(0.865, 1.135, len(HOURS))).round(3)


DRAWN, FED = np.maximum(A - sunshine(HOURS), 0).round(3), np.maximum(sunshine(HOURS) - A, 0).round(3)


@pytest.fixture
def read(tmp_path):
    def of_columns(table, **options):
        pd.DataFrame(table).to_csv(tmp_path / "m.csv", index=False)
        return peerwatt.read_meters(tmp_path / "m.csv", meters=options, calendar={"timezone": "Europe/Rome"})

    return of_columns


@pytest.mark.parametrize("time", ["timestamp", "Time"])
@pytest.mark.parametrize(
    "columns",
    [
        {"A": A + OVEN, "B": B + OVEN, "C": C + OVEN},
        {"Phase A": A, "Phase B": B, "Phase C": C},
        {"maja": A + B, "boiler": B},
        {"house": A, "fridge": B},
        {"maja": A, "õues": AIR},
        {"m1": A, "m2": 230 + B},
        {"kokku": A + B + C, "x": A, "y": B, "z": C},
        {"a_act_energy": A, "a_act_power": B},
    ],
)
def test_columns_that_show_themselves_to_be_no_homes_are_refused(read, time, columns):
    with pytest.raises(InputError, match=r"is a home.*set meters\.columns"):
        read({time: HOURS} | columns)
    named = read({time: HOURS} | columns, columns={"homes": list(columns)}, unit="kWh")
    assert named.summary["meters"] == len(columns)


def test_phases_add_up_unless_they_may_be_numbered_homes(read):
    lots = {"Time": HOURS, "L1": A, "L2": B, "L3": C}
    with pytest.raises(InputError, match="each of L1, L2, L3 is a home"):
        read(lots)
    phases = {"Time": HOURS, "Phase 1": A, "Phase 2": B, "Phase 3": C}
    for data in (read(lots, columns={"import": ["L1", "L2", "L3"]}), read(phases)):
        assert list(data.meters.import_kwh) == pytest.approx([(A + B + C).sum()])
    assert "added up Phase 1, Phase 2, Phase 3 as the phases of one meter" in " ".join(data.summary["notes"])
    assert list(read(lots | {"L4": A[::-1]}).meters.meter) == ["L1", "L2", "L3", "L4"]


@pytest.mark.parametrize(
    ("own", "other"),
    [("Verbrauch 2023", "Verbrauch 2022"), ("Usage this period", "Usage last period"), ("Low", "High")],
)
def test_readings_that_may_be_for_comparison_are_no_second_home(read, own, other):
    table = {"Datum": HOURS, own: A, other: B}
    with pytest.raises(InputError, match=r"is a home.*set meters\.columns"):
        read(table)
    assert read(table, columns={"import": own}, unit="kWh").summary["import_kwh"] == pytest.approx(A.sum())


def test_two_words_for_generation_make_no_second_home(read):
    found = read({"Time": HOURS, "north load": A, "north PV generation": sunshine(HOURS), "south": B}).meters
    assert list(found.meter) == ["north", "south"]
    assert list(found.generation_kwh) == pytest.approx([sunshine(HOURS).sum(), 0])


def test_a_date_over_its_times_may_have_only_one_under_it(read):
    lines = []
    for day, rows in pd.DataFrame({"end": HOURS.shift(), "kwh": A})[::-1].groupby(
        lambda row: (row + 1) // 24, sort=False
    ):
        lines += [(f"{HOURS[0] + pd.Timedelta(days=day):%d/%m/%Y}", None)]
        lines += zip(rows.end.dt.strftime("%H:%M:%S"), rows.kwh, strict=True)
    found = read(pd.DataFrame(lines, columns=["Date", "kWh"])).daily()[0]["import"][::4]
    np.testing.assert_allclose(found, A.reshape(-1, 24).mean(axis=0))


@pytest.mark.parametrize(
    "columns",
    [
        {"a": A, "b": B, "c": C},
        {"a": A, "b": A, "c": A},
        {"small": A, "medium": 2 * A, "large": 3 * A},
        {"house": A, "school": (9 + 6 * np.sin(np.arange(len(HOURS)) * np.pi / 12) + B / 9).round(2)},
        {"Mains Road": A, "Power House": B, "Energy Centre": C},
        {"Load (1)": A, "Load (2)": B},
        {"low_use": A, "high_use": B},
        {"flat": noisy_profile(1), "house": noisy_profile(2), "school": noisy_profile(8)},
    ],
)
def test_a_plain_table_of_homes_stays_one(read, columns):
    assert list(read({"timestamp": HOURS} | columns).meters.meter) == list(columns)


@pytest.mark.parametrize(
    "table",
    [
        {"Aeg": HOURS, "Sisse (kWh)": DRAWN, "Välja (kWh)": FED},
        {"Time": HOURS.repeat(2), "Flow": ["X", "I"] * len(HOURS), "kWh": np.c_[DRAWN, FED].ravel()},
        {"Data": HOURS, "Wolumen pobranej z sieci": DRAWN, "Wolumen oddanej do sieci": FED},
        {"Time": HOURS, "Active energy kWh (1)": DRAWN, "Returned energy kWh (1)": FED, "Max V": 230 + B},
        {"Time": HOURS, "Import (kWh)": DRAWN, "Export (kWh)": FED, "Export rebate": [f"${each}" for each in FED]},
    ],
)
def test_a_net_meters_flows_are_known_under_headings_that_are_not(read, table):
    found = read(table).summary
    assert [found[name] for name in ("net_meters", "import_kwh", "export_kwh")] == pytest.approx(
        [1, DRAWN.sum(), FED.sum()]
    )


def test_a_tariffs_day_register_is_not_taken_for_exports(read):
    by_day = (A + 3 * sunshine(HOURS)) * (np.abs(HOURS.hour - 12) < 6)
    with pytest.raises(InputError, match=r"set meters\.columns"):
        read({"Aeg": HOURS, "Öö (kWh)": A * (by_day == 0), "Päev (kWh)": by_day})


def test_a_monitors_devices_are_not_meters(read):
    table = {"Time": HOURS.repeat(2), "Device ID": ["mains", "63ac"] * len(A), "Name": ["Total", "Dryer"] * len(A)}
    table["kWh"] = np.c_[A + B, B].ravel()
    with pytest.raises(InputError, match="whether Total, Dryer in Name are meters"):
        read(table)
    found = read(table, columns={"channel": "Name", "import": "Total"}).summary
    assert found["import_kwh"] == pytest.approx((A + B).sum())


def test_an_inverters_home_is_its_load(read):
    pv = sunshine(HOURS)
    found = read({"Time": HOURS, "Home (kW)": A, "Solar (kW)": pv, "Grid (kW)": A - pv}).summary
    assert [found["import_kwh"], found["generation_kwh"]] == pytest.approx([A.sum(), pv.sum()])


def test_a_column_that_fills_the_holes_counts_only_if_it_is_headed_as_estimates(read):
    measured, others = np.where(OVEN, np.nan, A), np.where(OVEN, A, np.nan)
    table = {"Datum": HOURS, "Verbrauch (kWh)": measured}
    assert read(table | {"Ersatzwert": others}).summary["import_kwh"] == pytest.approx(A.sum())
    with pytest.raises(InputError, match="what Sonstiges measures"):
        read(table | {"Sonstiges": others})


@pytest.mark.parametrize(
    "table",
    [
        {"Fra dato": HOURS.strftime("%Y-%m-%d %H.%M"), "kWh": A},
        {"Datum": HOURS.strftime("%d.%m.%Y %H:%M-") + HOURS.shift().strftime("%d.%m.%Y %H:%M"), "kWh": A},
        {"Nr platnika": 12345678, "Data": HOURS, "Wartosc[kWh/kvar]": A},
        {"Zeitpunkt": ["", *HOURS], "Bezug [kWh]": ["AT001", *A]},
        {"Time": HOURS, "Usage (kWh)": np.where(HOURS.hour % 2, np.nan, A + np.roll(A, -1)), "Energy (kWh)": A},
        {"Zeit": HOURS, "Restbezug [kWh]": A / 2, "Gesamtbezug [kWh]": A},
        {"Time": HOURS, "Unit": ["kWh", "-"] * (len(A) // 2), "Usage": A, "Units": "kWh"},
        {"NMI": "n1", "Time": HOURS, "E": A, "Q": B},
        {"Datum": HOURS, "Verbrauch aktuell (kWh)": A, "Verbrauch Vorjahr (kWh)": B},
        {"Meter read date": "2023-02-20", "Usage date": HOURS.date, "Hour": HOURS.hour, "kWh": A},
        {"年月日": HOURS.date, "時間": HOURS.strftime("%H:%M\uff5e") + HOURS.shift().strftime("%H:%M"), "kWh": A},
        {"YYYYMMDD": HOURS.strftime("%Y%m%d"), "HHMM": HOURS.strftime("%H%M"), "kWh": A},
        {"番号": "12345-67890", "日時": HOURS, "使用量(kWh)": A},
    ],
)
def test_more_spellings_of_times_and_units_are_read(read, table):
    np.testing.assert_allclose(read(table).daily()[0]["import"][::4], A.reshape(-1, 24).mean(axis=0))


def days(kwh, places, date="Date", width=24):
    table = pd.DataFrame({date: SPRING.date, "place": places, "kwh": kwh}).pivot(index=date, columns="place").kwh
    return table.reindex(columns=range(width)).rename(columns=lambda place: f"H{place + 1:02}").reset_index()


@pytest.mark.parametrize("width", [24, 25])
def test_days_that_are_filled_in_from_midnight_show_their_clock(read, width):
    counts = pd.Series(1, SPRING).groupby(SPRING.date).cumcount().to_numpy()
    assert read(days(PEAK, counts, width=width)).daily()[0]["import"][18] == 2


def test_the_sun_shows_the_clock_of_full_rows(read):
    flows = {"Consumption": PEAK, "Generation": sunshine(STANDARD)}
    table = pd.concat(days(kwh, SPRING.hour).assign(Type=flow) for flow, kwh in flows.items()).fillna(0.001)
    table.loc[table.Type == "Generation", "H03"] = 0
    assert read(table).daily()[0]["import"][18] == 2


def test_full_rows_with_no_sign_of_their_clock_get_a_note_or_are_asked_about(read):
    assert "meters.clock" in [note.key for note in read(days(PEAK, SPRING.hour).fillna(1)).daily()[0].attrs["notes"]]
    table = days(PEAK, SPRING.hour, "Giorno").fillna(1)
    with pytest.raises(InputError, match=r"set meters\.clock to local"):
        read(table).daily()
    assert read(table, clock="local").daily()[0]["import"][18] == 2


def test_full_rows_that_measure_the_skipped_hour_are_in_standard_time(read):
    table = days(PEAK, SPRING.hour, "Giorno").fillna(0.437)
    assert read(table).daily()[0]["import"][19] == pytest.approx(1 + 15 / 29)  # 26 March to 9 April, of 29 days


def test_cells_may_name_the_homes_own_zone_and_no_other(read):
    for times, name in ((SPRING, "%Z"), (SPRING, "CET"), (STANDARD, "CET")):
        assert read({"Start": times.strftime(f"%d/%m/%Y %H:%M {name}"), "kWh": PEAK}).daily()[0]["import"][18] == 2
    with pytest.raises(InputError, match=r"set calendar\.timezone to that zone"):
        read({"Start": HOURS.strftime("%Y-%m-%d %H:%M CST"), "kWh": A})


@pytest.mark.parametrize("timed", [False, True])
def test_decimal_commas_make_no_header(tmp_path, timed):
    (tmp_path / "t.csv").write_text("a;b\n1,5;2,5\n3,5;4,5\n")
    assert list(read_table(tmp_path / "t.csv", timed=timed).floats("b")) == [2.5, 4.5]


def test_the_registers_of_nem12_are_energy_in_a_table_too(read):
    halves = pd.date_range("2023-01-09", periods=len(A), freq="30min")
    assert read({"timestamp": halves, "E1": A, "E2": B}).summary["import_kwh"] == pytest.approx((A + B).sum())
