"""Portals' exports: what each column is taken for, and the way in where that cannot be told."""

import datetime as dt
import json
import unicodedata

import numpy as np
import pandas as pd
import pytest
from meter_files import green_button_text, nem12_text

import peerwatt
from peerwatt import InputError, Scenario
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.price_series import read_price_series
from peerwatt.readers.weather.sites import read_sites

HOURS = pd.date_range("2023-01-13", periods=72, freq="h")
USED = np.random.default_rng(0).integers(100, 900, 72) / 1000
FED = (USED[::-1] * np.maximum(1 - np.abs(HOURS.hour.to_numpy() - 12) / 4, 0)).round(3)
DRAWN = USED * (FED == 0)  # by a net meter
WARM = np.random.default_rng(1).uniform(2, 9, 72).round(1)


@pytest.fixture
def read(tmp_path):
    def of_columns(table, timezone="Europe/Berlin", above="", **options):
        (tmp_path / "m.csv").write_text(above + pd.DataFrame(table).to_csv(index=False), encoding="utf-8")
        return peerwatt.read_meters(tmp_path / "m.csv", meters=options, calendar={"timezone": timezone})

    return of_columns


@pytest.fixture
def awkward(data):
    if not (data / "awkward").is_dir():
        pytest.skip("the made-up exports are not among the public data")
    return data / "awkward"


def flows(data):
    return [data.summary[name] for name in ("meters", "import_kwh", "export_kwh")]


BOTH = pytest.approx([1, USED.sum(), FED.sum()])


def test_awkward_meter_files_give_their_results(awkward):
    for row in pd.read_csv(awkward / "meters.csv").itertuples():
        found = peerwatt.read_meters(awkward / "meters" / row.file, calendar={"timezone": row.timezone}).summary
        for name in ("meters", "interval_minutes", "import_kwh", "export_kwh", "first"):
            assert pd.isna(getattr(row, name)) or found[name] == getattr(row, name), (row.file, name)


@pytest.mark.parametrize(
    ("file", "timezone", "currency", "keys", "mean"),
    [
        (
            "smard.csv",
            "Europe/Berlin",
            "EUR",
            {"price_columns.price": "Deutschland/Luxemburg [€/MWh] Originalauflösungen"},
            0.084981,
        ),
        ("energinet.csv", "Europe/Copenhagen", "DKK", {"price_unit": "per-MWh"}, 0.084981),
        ("norway_spot.xlsx", "Europe/Oslo", "NOK", {"price_unit": "per-kWh"}, 0.84981),
        (
            "agile.csv",
            "Europe/London",
            "GBP",
            {"price_columns.price": "Agile Import price (p/kWh)"},
            0.2075,
        ),  # 0.20751 without the hour that it lacks
    ],
)
def test_awkward_prices_ask_for_the_key_that_reads_them(awkward, file, timezone, currency, keys, mean):
    given = awkward / "prices" / file, DataYear(dt.date(2023, 1, 1), 60, timezone), currency, []
    with pytest.raises(InputError) as refusal:
        read_price_series(*given)
    assert f"tariffs.{next(iter(keys))}".startswith(refusal.value.key)
    assert read_price_series(*given, Scenario(tariffs=keys)).mean() == pytest.approx(mean, rel=2e-5)


@pytest.mark.parametrize(
    ("file", "timezone", "hour"),
    [
        ("entsoe_new_de_lu.csv", "Europe/Berlin", 18),
        ("entsoe_mtu_cet.csv", "Europe/Lisbon", 17),
        ("entsoe_mtu_cet.csv", "Europe/Helsinki", 19),
    ],
)
def test_entsoes_dearest_hour_is_the_same_in_standard_time_all_year(awkward, file, timezone, hour):
    year = DataYear(dt.date(2023, 1, 1), 60, timezone)
    prices = read_price_series(awkward / "prices" / file, year, "EUR", [])
    assert set(year.times[prices == prices.max()].hour) == {hour}


@pytest.mark.parametrize("name", ["open_meteo_gmt", "open_meteo_local", "nasa_power", "pandas_index_weather"])
def test_awkward_weather_has_its_light_at_noon(awkward, name):
    place = {"latitude": 52.5, "longitude": 13.4} if name.startswith("pandas") else {}
    scenario = Scenario(weather={"files": awkward / "weather" / f"{name}.csv", **place})
    ghi = read_sites(scenario, DataYear(dt.date(2023, 1, 1), 60, "Europe/Berlin"), [])[name].light.ghi
    assert ghi.sum() / 1000 == pytest.approx(1028, abs=0.5)
    assert np.average(np.arange(8760) % 24 + 0.5, weights=ghi) == pytest.approx(12 + 7 / 60, abs=1 / 60)


@pytest.mark.parametrize(
    "table",
    [
        {"Date": HOURS, "Meter Number": "00000000", "Consumption": USED, "Generation": FED, "Net": USED - FED},
        {
            "Zeit": HOURS,
            "Kundennr": 4711,
            "Netzbezug": USED,
            "Überschusseinspeisung (kWh)": FED,
            "Außentemperatur": WARM,
        },
        {"Zeit": HOURS, "Bezug HT": USED / 4, "Bezug NT": USED * 0.75, "Bezug Gesamt": USED, "Einspeisung": FED},
        {"timestamp": HOURS, "Import (kWh)": USED, "Export (kWh)": FED, "Net (kWh)": USED - FED},
        {"Datum": HOURS, "Bezug [kWh]": USED, "Status": "W", "Einspeisung [kWh]": FED},
        {"Date": HOURS, "Inflow (kWh)": USED, "Outflow (kWh)": FED},
        {"Date": HOURS, "fwd_kWh": USED, "net_kWh": USED - FED, "rev_kWh": FED},
        {
            "Date": HOURS,
            "Billed usage": np.r_[USED[:30], [np.nan] * 42],
            "Unbilled usage": np.r_[[np.nan] * 30, USED[30:]],
            "Export": FED,
        },
        {"No": range(72), "Time": HOURS, "A+": USED, "A-": FED, "R+": WARM},
        {
            "Time": HOURS.repeat(3),
            "Flow": ["Import", "Export", "Net"] * 72,
            "kWh": np.c_[USED, FED, USED - FED].ravel(),
        },
        {"Time": HOURS.repeat(2), "Suund": ["Verbruik", "Teruglevering"] * 72, "kWh": np.c_[USED, FED].ravel()},
    ],
)
def test_one_meters_columns_are_never_homes(read, table):
    assert flows(read(table)) == BOTH


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (
            {"Aeg": HOURS, "Tarbimine": USED, "Tootmine": FED, "Välisõhk": WARM},
            {"import": "Tarbimine", "export": "Tootmine"},
        ),
        ({"timestamp": HOURS, "Tarbimine": USED, "Tootmine": FED}, {"import": "tarbimine", "export": "tootmine"}),
        (
            {"Zeit": HOURS, "Verbrauch (kWh)": USED, "Abgabe (kWh)": FED},
            {"import": "Verbrauch (kWh)", "export": "Abgabe (kWh)"},
        ),
        ({"Time": HOURS, "Value 1": USED, "Value 2": FED}, {"import": "Value 1", "export": "Value 2"}),
        ({"Date": HOURS, "AI": USED, "AE": FED}, {"import": "AI", "export": "AE"}),
        ({"Datum": HOURS, "Verbruik": USED, "Levering": FED}, {"import": "Verbruik", "export": "Levering"}),
        ({"Time": HOURS, "Received": USED, "Delivered": FED}, {"import": "Received", "export": "Delivered"}),
        (
            {
                "Time": HOURS.repeat(2),
                "Id": ["a", "b"] * 72,
                "Name": ["Usage", "Solar"] * 72,
                "kWh": np.c_[USED, FED].ravel(),
            },
            {"channel": "Name", "import": "Usage", "export": "Solar"},
        ),
        (
            {"Time": HOURS.repeat(2), "MPAN": "12", "MQ": ["AI", "AE"] * 72, "kWh": np.c_[USED, FED].ravel()},
            {"channel": "MQ", "import": "AI", "export": "AE"},
        ),
        ({"Time": HOURS, "Channel 1": USED, "Channel 2": FED}, {"import": "Channel 1", "export": "Channel 2"}),
        (
            {"Aeg": HOURS.repeat(2), "Suund": ["Sisse", "Välja"] * 72, "Kogus": np.c_[USED, FED].ravel()},
            {"channel": "Suund", "import": "Sisse", "export": "Välja"},
        ),
        (
            {"Time": HOURS.repeat(2), "Type": ["Consumption", "Back"] * 72, "kWh": np.c_[USED, FED].ravel()},
            {"channel": "Type", "import": "Consumption", "export": "Back"},
        ),
    ],
)
def test_a_doubt_is_refused_with_the_columns_and_naming_them_reads_it(read, table, columns):
    with pytest.raises(InputError, match=r"set meters\.columns = \{") as refusal:
        read(table)
    assert refusal.value.key == "meters.columns"
    assert [name for name in table if f'"{name}"' not in refusal.value.problem] == []
    assert flows(read(table, columns=columns)) == BOTH


@pytest.mark.parametrize(
    "table",
    [
        {"Time": HOURS, "This year": USED, "Last year": USED[::-1]},
        {"Time": HOURS.repeat(2), "Service": ["Electric", "Heat"] * 72, "kWh": np.c_[USED, WARM].ravel()},
        {"Zeit": HOURS, "180": 100 + USED.cumsum(), "280": 100 + FED.cumsum()},
        {"timestamp": HOURS, "m1": DRAWN, "m2": FED},
        {"Time": HOURS, "Fridge": USED} | {f"Room {number}": np.roll(USED, number) for number in range(9)},
        {"Time": HOURS, "Kitchen": USED / 3, "Building": USED},
        {"Zeit": HOURS, "Arbeit": USED, "Luft": 8 + 4 * np.sin(np.arange(72) / 4)},
        {"Time": HOURS, "Mains A": USED} | {f"Circuit {number}": np.roll(USED, number) / 9 for number in range(9)},
        {"Time": HOURS, "Usage (kWh)": USED * (HOURS.hour > 6), "Off peak (kWh)": USED * (HOURS.hour <= 6)},
    ],
)
def test_circuits_a_temperature_and_a_register_outside_the_total_are_refused(read, table):
    with pytest.raises(InputError, match=r"set meters\.columns"):
        read(table)


@pytest.mark.parametrize(
    ("table", "meters"),
    [
        ({"Zeit": HOURS, "Müller": USED, "Schmidt": USED[::-1]}, ["Müller", "Schmidt"]),
        ({"Zeit": HOURS.repeat(2), "Partei": ["Abt", "Berg"] * 72, "kWh": USED.repeat(2)}, ["Abt", "Berg"]),
        ({"timestamp": HOURS, "house": USED, "school": USED * (np.abs(HOURS.hour - 12) < 5)}, ["house", "school"]),
        ({"timestamp": HOURS, "Mill Rd": USED, "Return St": USED}, ["Mill Rd", "Return St"]),
        ({"Zeitraum": HOURS, "Energieverbrauch (kWh)": USED}, ["Energieverbrauch"]),
        ({"timestamp": HOURS, "kWh": USED, "EAN": "541234567890123456"}, ["m"]),
        ({"timestamp": HOURS, "kWh": USED, "customer": "ann", "Service point": "123"}, ["ann"]),
        ({"timestamp": HOURS, "import_kwh": USED, "fridge_kwh": USED / 9}, ["m"]),
        ({"Time": HOURS, "Account": "a1", "kWh": USED, "Service Address": "1 High St"}, ["a1"]),
        ({"Time": HOURS, "NMI": "n1", "ProfileReadValue": USED, "RegisterReadValue": 0}, ["n1"]),
        ({"timestamp": HOURS, "ann": USED, "b{$}": USED, "cost ($)": USED}, ["ann", "b{$}"]),
        ({"Time": HOURS, "factory": (USED * 40).round()}, ["factory"]),
    ],
)
def test_tables_that_the_first_release_read_rightly_keep_their_meters_names(read, table, meters):
    assert list(read(table).meters.meter) == meters


@pytest.mark.parametrize(("points", "meters"), [("AA", ["A"]), ("AB", ["a", "b"])])
def test_overlapping_files_are_one_meter_only_if_they_have_one_identifier(tmp_path, points, meters):
    for name, point in zip("ab", points, strict=True):
        pd.DataFrame({"Zeit": HOURS, "Zählpunkt": point, "kWh": USED}).to_csv(tmp_path / f"{name}.csv", index=False)
    assert list(peerwatt.read_meters(tmp_path).meters.meter) == meters


def test_a_green_button_meter_beside_another_usage_point_has_its_number(tmp_path):
    points = "".join(
        f'<entry><link rel="self" href="U/{number}"/>'
        f"<content><UsagePoint><kind>{kind}</kind></UsagePoint></content></entry>"
        for number, kind in ((2, 1), (1, 0))
    )
    (tmp_path / "m.xml").write_text(green_button_text({1: {0: 2000}}).replace("<entry>", points + "<entry>", 1))
    assert list(peerwatt.read_meters(tmp_path / "m.xml").meters.meter) == ["m-1"]


def test_consumption_that_stops_while_there_is_production_is_a_net_meters(read):
    table = {"Fra": HOURS, "Forbruk kWh": DRAWN, "Produksjon kWh": FED}
    assert read(table).summary["net_meters"] == 1
    by_tariff = {"Peak kWh": DRAWN * (HOURS.hour > 6), "Off peak kWh": DRAWN * (HOURS.hour <= 6), "Generation kWh": FED}
    assert read({"Time": HOURS} | by_tariff).summary["net_meters"] == 1
    assert read(table | {"Forbruk kWh": USED}).summary["net_meters"] == 0


@pytest.mark.parametrize(
    "table",
    [
        {"Date": HOURS, "Usage": [f"{kwh * 1000:.0f} Wh" for kwh in USED]},
        {"Datum": HOURS, "Förbrukning": [f"{kwh} kWh".replace(".", ",") for kwh in USED]},
        {"DataOdczytu": HOURS.strftime("%Y%m%d"), "Czas": HOURS.strftime("%H%M"), "kWh": USED},
        {"data": HOURS.strftime("%Y%m%d"), "ora": HOURS.strftime("%H%M%S"), "kWh": USED},
        {"Ajankohta": HOURS.strftime("%d.%m.%Y %H.%M"), "kWh": USED},
        {"Data": HOURS.strftime('="%Y-%m-%d %H:59"'), "kWh": USED},
        {"Datum": HOURS.date, "Timme": [f"{hour:02}-{hour + 1:02}" for hour in HOURS.hour], "kWh": USED},
        {"Date": HOURS.date, "Hour": HOURS.strftime("%I:0 %p"), "kWh": USED},
        {"Datum": np.where(HOURS.hour == 0, HOURS.date, None), "Uhrzeit": HOURS.time, "kWh": USED},
        {"Heure": np.insert(HOURS.time, [0, 24, 48], HOURS.date[::24]), "kWh": np.insert(USED, [0, 24, 48], np.nan)},
        {"Date": HOURS.date[::24]} | {f"HE{hour + 1}": USED[hour::24] for hour in range(24)},
        {"Date": HOURS.date, "Interval Ending": (HOURS.hour + 1) * 100, "kWh": USED},
        {"Date": HOURS.date, "Time": HOURS.strftime("%I %p"), "kWh": USED},
        {"Date": HOURS.strftime("%I:%M%p %d/%m/%Y"), "kWh": USED},
        {"Start": HOURS + pd.Timedelta(seconds=1), "kWh": USED},
        {"Date": HOURS.date[::24]} | {f"{HOURS[(hour + 1)]:%I %p} kWh Usage": USED[hour::24] for hour in range(24)},
    ],
)
def test_units_in_cells_and_other_spellings_of_times_are_read(read, table):
    mean_day_kw = read(table).daily()[0]["import"]
    np.testing.assert_allclose(mean_day_kw[::4], USED.reshape(3, 24).mean(axis=0))


def test_a_flow_that_is_left_blank_in_place_of_zero_has_no_gaps(read):
    data = read(
        {"Tijd": HOURS, "Afname kWh": np.where(DRAWN, DRAWN, np.nan), "Injectie kWh": np.where(FED, FED, np.nan)}
    )
    mean_day_kw, missing_share = data.daily()
    np.testing.assert_allclose(mean_day_kw[::4], np.c_[DRAWN, FED].reshape(3, 24, 2).mean(axis=0))
    assert not missing_share.any(axis=None)


def test_one_outage_beside_exports_stays_a_gap(read):
    data = read({"Tijd": HOURS, "Afname kWh": np.r_[USED[:30], [np.nan] * 6, USED[36:]], "Injectie kWh": FED})
    assert data.daily()[1].to_numpy().ravel().tolist() == [0, 0.25, 0]


def test_blocks_of_flows_under_one_another_are_read_unless_their_units_differ(tmp_path):
    def write(export_unit):
        blocks = [
            f"Data for day {day.day}\n"
            + pd.DataFrame({f"Time {flow}": HOURS, f"Usage {flow} ({unit})": kwh})[HOURS.date == day].to_csv(
                index=False
            )
            for day in HOURS.date[::24]
            for flow, unit, kwh in (("Delivered", "kWh", USED), ("Received", export_unit, FED))
        ]
        (tmp_path / "m.csv").write_text("\n".join(blocks))
        return tmp_path / "m.csv"

    assert flows(peerwatt.read_meters(write("kWh"))) == BOTH
    with pytest.raises(InputError, match="line 29: Time Delivered is"):
        peerwatt.read_meters(write("Wh"))


def test_a_table_with_a_record_in_place_of_its_header_can_be_named(tmp_path):
    rows = pd.DataFrame(
        {"record": "DET", "flow": ["X", "I"] * 72, "at": HOURS.repeat(2), "kwh": np.c_[USED, FED].ravel()}
    )
    (tmp_path / "m.csv").write_text("HDR,ICPCONS,1.1,01/03/2023,144\n" + rows.to_csv(index=False, header=False))
    columns = {"channel": "column 2", "import": "X", "export": "I"}
    assert flows(peerwatt.read_meters(tmp_path / "m.csv", meters={"columns": columns})) == BOTH


def test_columns_that_only_may_be_homes_are_named_in_a_note(read):
    assert "took each of A, B as a home" in read({"Time": HOURS, "A": USED, "B": USED[::-1]}).summary["notes"][0]


def test_a_first_time_that_is_damaged_is_refused_as_a_time(read):
    with pytest.raises(InputError, match="line 2: Time is 'late'; give a time such as"):
        read({"Date": HOURS.date, "Time": ["late", *HOURS.time[1:]], "kWh": USED})


def test_a_cell_in_another_unit_than_its_columns_is_refused(read):
    with pytest.raises(InputError, match="line 73: Usage is '500 Wh'"):
        read({"Date": HOURS, "Usage": ["0.5 kWh"] * 71 + ["500 Wh"]})


@pytest.mark.parametrize(("first", "hours"), [("2023-03-25", 23), ("2023-10-28", 25)])
def test_hours_written_as_times_may_be_counted_through_a_change_of_the_clocks(read, first, hours):
    starts = pd.date_range(first, periods=48 + hours, freq="h", tz="Europe/Madrid")
    counts = [f"{hour + 1:02}:00" for length in (24, hours, 24) for hour in range(length)]
    kwh = 1.0 + (starts.tz_convert("UTC").hour == 17)
    mean_day_kw = read({"fecha": starts.date, "hora": counts, "consumo_kWh": kwh}, "Europe/Madrid").daily()[0]
    assert mean_day_kw["import"][18] == 2


def test_whole_days_in_utc_that_may_be_local_days_of_ends_say_so(read):
    table = {"Time": HOURS.tz_localize("UTC"), "kWh": USED}
    assert "could mark the start or the end" in read(table).summary["notes"][0]


def test_a_dial_for_each_tariff_is_differenced_even_if_one_stands_still(read):
    night = HOURS.hour < 7
    table = {"time": HOURS, "Import T1 kWh": 1000 + (USED * night).cumsum(), "Import T2 kWh": (USED * ~night).cumsum()}
    table |= {"Export T1 kWh": 55.5, "Export T2 kWh": 30 + FED.cumsum(), "L1 max W": WARM}
    assert flows(read(table)) == pytest.approx([1, USED[1:].sum(), FED.sum()])


def test_a_high_load_that_climbs_through_each_day_is_no_dial(read):
    kwh = 10 + HOURS.hour.to_numpy() / 100
    assert read({"timestamp": HOURS, "shop": kwh}).summary["import_kwh"] == pytest.approx(kwh.sum())


def test_a_unit_that_was_split_into_words_is_still_kwh(read):
    assert flows(read({"Time": HOURS, "Import K Wh": USED, "Export K Wh": FED})) == BOTH


def test_homes_under_any_names_can_be_named(read):
    table = {"Zeit": HOURS, "Müller": USED, "Schmidt": USED, "Fühler": WARM}
    with pytest.raises(InputError, match="whether each of Müller, Schmidt, Fühler is a home"):
        read(table)
    assert list(read(table, columns={"homes": ["Müller", "Schmidt"]}).meters.meter) == ["Müller", "Schmidt"]
    with pytest.raises(InputError, match=r"has no column \?; found .*Müller"):
        read(table, columns={"import": "?"})


def test_a_title_that_says_production_is_not_read_as_load(read):
    with pytest.raises(InputError, match="a title says Production"):
        read({"Horodate": HOURS, "Valeur": FED}, above="Grandeur metier,Unite\nProduction,kWh\n")


@pytest.mark.parametrize(("heading", "hours"), [("Time (UTC+10)", 0), ("Time (UTC+8)", -2), ("Time (UTC)", -10)])
def test_a_zone_in_the_heading_leaves_the_peak_where_it_was(read, heading, hours):
    july = HOURS + pd.Timedelta(days=180, hours=hours)
    data = read({heading: july, "kWh": 1.0 + (HOURS.hour == 18)}, "Australia/Sydney")
    assert data.daily()[0]["import"].idxmax() == 18


def test_times_that_may_be_ends_are_asked_about(read):
    table = {"Zeit": HOURS[1:40], "Verbrauch (kWh)": USED[1:40]}
    with pytest.raises(InputError, match=r"set meters\.stamps"):
        read(table)
    assert read(table, stamps="end").summary["first"] == "2023-01-13T00:00"


def test_a_day_that_closes_with_its_own_date_marks_ends(read):
    table = {"Datum": HOURS.date, "Uhrzeit": (HOURS + pd.Timedelta(hours=1)).strftime("%H:%M"), "kWh": USED}
    found = read(table).summary
    assert found["first"] == "2023-01-13T00:00"
    assert found["last"] == "2023-01-15T23:00"


def test_a_summer_with_no_change_of_the_clocks_has_a_note(read):
    data = read({"Zeit": pd.date_range("2023-07-01", periods=240, freq="h"), "kWh": 1.0}, min_days=7)
    assert "meters.clock" in [note.key for note in data.year().attrs["notes"]]


def test_the_command_gives_that_note_for_a_file_too_short_to_run(cli, read, tmp_path):
    read({"Zeit": pd.date_range("2023-07-01", periods=48, freq="h"), "kWh": 1.0})
    assert "set meters.clock to local" in cli("meters", tmp_path / "m.csv", "--set", "calendar.timezone=Europe/Rome")[1]


def test_composed_and_decomposed_names_are_one_meter(tmp_path):
    for form, times in (("NFC", HOURS[:24]), ("NFD", HOURS[24:])):
        table = pd.DataFrame({"timestamp": times, unicodedata.normalize(form, "Zoë"): 1.0})
        table.to_csv(tmp_path / f"{form}.csv", index=False)
    assert list(peerwatt.read_meters(tmp_path).meters.meter) == ["Zoë"]


def test_the_later_version_of_a_nem12_day_wins_whatever_the_order_of_the_files(tmp_path):
    day = pd.date_range("2023-01-01", periods=48, freq="30min")
    for name, kwh, flags in (("a", 2.0, ",A,,,20230301000000,"), ("b", 1.0, ",E52,,,20230201000000,")):
        (tmp_path / f"{name}.csv").write_text(nem12_text({("n", "E1"): pd.Series(kwh, day)}).replace(",A,,,,", flags))
    found = peerwatt.read_meters(tmp_path).summary
    assert found["import_kwh"] == 96
    assert "48 readings are estimates" in found["notes"][0]


@pytest.mark.parametrize("other", [{1: {0: 3000, 3600: 1000}}, {19: {0: 1000, 3600: 5000}}])
def test_green_buttons_net_flow_and_one_direction_give_the_other(tmp_path, other):
    (tmp_path / "m.xml").write_text(green_button_text({4: {0: 2000, 3600: -4000}} | other))
    assert flows(peerwatt.read_meters(tmp_path / "m.xml")) == [1, 4, 6]


def test_too_many_meters_are_refused_before_their_readings_are_looked_at(tmp_path):
    rows = [["timestamp", *map("m{}".format, range(100_001))], ["2013-01-01 00:00", "1"], ["1"] * 100_009]
    (tmp_path / "m.csv").write_text("\n".join(map(",".join, rows)))
    with pytest.raises(InputError, match="100,001 columns, over the limit"):
        peerwatt.read_meters(tmp_path / "m.csv")


def test_a_key_chooses_among_the_regions_of_a_price_file(tmp_path):
    year = DataYear(dt.date(2023, 1, 1), 60, "UTC")
    table = pd.DataFrame({"Hour": year.times.repeat(2), "Area": ["DK1", "DK2"] * 8760, "EUR/MWh": [50, 70] * 8760})
    table.to_csv(tmp_path / "p.csv", index=False)
    with pytest.raises(InputError, match="several series in Area: DK1, DK2"):
        read_price_series(tmp_path / "p.csv", year, "EUR", [])
    scenario = Scenario(tariffs={"price_columns": {"series": "DK2"}})
    assert set(read_price_series(tmp_path / "p.csv", year, "EUR", [], scenario)) == {0.07}


def test_weather_columns_can_be_named_and_global_light_follows_from_its_parts(tmp_path):
    year = DataYear(dt.date(2023, 1, 1), 60, "UTC")
    pd.DataFrame({"Aeg": year.times, "Otse": 100.0, "Haju": 10.0, "Õhk": 5.0}).to_csv(tmp_path / "w.csv", index=False)
    keys = {"files": tmp_path / "w.csv", "latitude": 90, "longitude": 0, "stamps": "start", "clock": "utc"}
    with pytest.raises(InputError, match=r"set weather\.columns"):
        read_sites(Scenario(weather=keys), year, [])
    named = {"dni": "Otse", "dhi": "Haju", "temp_air": "Õhk"}
    ghi = read_sites(Scenario(weather=keys | {"columns": named}), year, [])["w"].light.ghi
    assert ghi.min() == 10
    # At the pole, the midsummer sun stands as high as the Earth's axis is tilted.
    assert ghi.max() == pytest.approx(10 + 100 * np.sin(np.radians(23.44)), abs=0.1)


def test_the_command_says_what_each_column_was_taken_for_and_draws(cli, read, tmp_path):
    read({"Datum": HOURS, "Rein": USED, "Einspeisung": FED, "Kosten": 0.1}, columns={"import": "Rein"})
    named = 'meters.columns={ time = "Datum", import = "Rein", export = "Einspeisung" }'
    arguments = "meters", tmp_path / "m.csv", "--set", named, "--figure", tmp_path / "m.png"
    uses = json.loads(cli(*arguments, "--json")[1])["columns"]
    assert uses == {"Datum": "time", "Rein": "import", "Einspeisung": "export", "Kosten": "left out"}
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in cli(*arguments)[2]


def test_named_columns_survive_a_scenario_file(tmp_path):
    scenario = Scenario("B", {"meters.columns.import": ["a, b", "c"], "meters.columns.time": "Datum"})
    (tmp_path / "s.toml").write_text(scenario.to_toml())
    assert Scenario(tmp_path / "s.toml") == scenario
