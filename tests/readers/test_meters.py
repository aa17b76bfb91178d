"""Meter files: their formats and meaning, the year made of them, and the commands about them."""

import itertools
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import home, write_meters, year_of
from meter_files import WRITERS, green_button_text, long, nem12_text, street

import peerwatt
from peerwatt import InputError
from peerwatt.agents.population.inputs import prepare, read_inputs
from peerwatt.readers.tables import read_table

HOURS, HALF_HOURS = year_of(), year_of(minutes=30)
STREET = street(HALF_HOURS)
DAY = "200,N1,E1,1,E1,N1,S1,kWh,{},\n300,20130101,{}A,,,,\n"


def two_rows(headings, cells):
    return f"timestamp,{headings}\n2013-01-01 00:00,{cells}\n2013-01-01 01:00,{cells}\n"


def labelled(kwh_by_label):
    rows = (f"a,2013-01-01 0{h}:00,{label},{kwh}\n" for label, kwh in kwh_by_label.items() for h in "01")
    return "meter,timestamp,register,kwh\n" + "".join(rows)


@pytest.fixture
def read(tmp_path):
    def of_text(text, name="m.csv", **options):
        (tmp_path / name).write_text(text)
        return peerwatt.read_meters(tmp_path / name, meters=options)

    return of_text


def totals(data):
    return tuple(data.summary[name] for name in ("meters", "import_kwh", "export_kwh"))


def year_and_notes(*files, **settings):
    year = peerwatt.read_meters(files, **settings).year()
    return year, "\n".join(year.attrs["notes"])


def test_public_samples_give_their_totals(data, cli):
    for file, *expected in pd.read_csv(data / "meter-samples" / "expected.csv").itertuples(index=False):
        found = json.loads(cli("meters", data / "meter-samples" / file, "--json")[1])
        assert [
            found[name] for name in ("meters", "interval_minutes", "first", "last", "import_kwh", "export_kwh")
        ] == expected


@pytest.mark.parametrize("write", WRITERS)
def test_every_format_gives_a_market_the_same_homes_and_loads(tmp_path, write):
    write(tmp_path, STREET)
    settings = {"interval_minutes": 30, "years": 1, "population": {"loads": tmp_path}, "meters": {"year": 2013}}
    year = peerwatt.read_meters(tmp_path, settings).year()
    assert (list(year.index), sorted(year.columns)) == (list(HALF_HOURS), [("import", "a"), ("import", "b")])
    np.testing.assert_allclose(year["import"][["a", "b"]], STREET, rtol=1e-12)


def test_two_formats_give_the_same_market(tmp_path):
    runs = []
    for write in (WRITERS[0], WRITERS[3]):
        (folder := tmp_path / write.__name__).mkdir()
        write(folder, STREET)
        runs.append(peerwatt.run(peerwatt.Scenario(years=1, population={"loads": folder, "homes": 6})))
    assert runs[0].settlements.traded_kwh.sum() > 0
    pd.testing.assert_frame_equal(runs[0].bills, runs[1].bills)
    assert list(runs[0].input_hashes) == [str(tmp_path / "nem12_zipped" / "m.zip")]


def test_nem12_needs_no_header_and_is_never_cut_short(read):
    assert totals(read(DAY.format(30, "0.5," * 48))) == (1, 24, 0)
    with pytest.raises(InputError, match=r"line 2: expected 96 readings .* found 288"):
        read(DAY.format(15, "0.5," * 288))


def test_nem12_revisions_replace_and_null_data_is_no_reading(read):
    found = read(DAY.format(30, "0.5," * 48) + DAY.format(30, "1," * 48) + "400,1,8,N,,\n")
    assert totals(found) == (1, 40, 0)
    assert "given twice" in found.summary["notes"][0]


def test_green_button_keeps_directions_and_hours_apart(read):
    start = 1_383_451_200  # midnight in New York on the day that its clocks went back in 2013
    both = read(green_button_text({1: {start: 10_000}, 19: {start: 4_000}}), "m.xml")
    assert (totals(both), both.summary["notes"]) == ((1, 10, 4), [])
    day = read(green_button_text({1: {start + 3600 * hour: 1000 for hour in range(25)}}), "m.xml").summary
    assert (day["import_kwh"], day["first"], day["last"]) == (25, "2013-11-03T04:00Z", "2013-11-04T04:00Z")


@pytest.mark.parametrize(
    ("text", "option", "value", "expected"),
    [
        ("id,time,value\na,2013-01-01 00:00,2\na,2013-01-01 00:30,4\n", "unit", "kW", (1, 3, 0)),
        ("timestamp,a\n2013-01-01 00:00,200\n2013-01-01 00:30,400\n", "unit", "Wh", (1, 0.6, 0)),
        ("timestamp,a\n01/02/2013 00:00,2\n01/02/2013 01:00,4\n", "date_order", "day-first", (1, 6, 0)),
        ("timestamp,a\n" + "".join(f"2013-01-01 0{h}:00,{h - 3}\n" for h in range(8)), "export", "net", (1, 10, 6)),
    ],
)
def test_what_a_file_cannot_say_is_asked_for(read, text, option, value, expected):
    with pytest.raises(InputError, match=f"set meters.{option}"):
        read(text)
    assert totals(read(text, **{option: value})) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Time,Import (Wh),Export (Wh),kVArh\n2013-01-01,0:00,500,0,9\n2013-01-01,0:15,0,250,9\n", (1, 0.5, 0.25)),
        ("time,a,b\n,W,kW\n41275,600,6\n41275.0069444,600,6\nTotal,1200,12\n", (2, 2.2, 0)),
        ("timestamp,a import,a export,b\n2013-01-01 00:00,1,0,2\n2013-01-01 01:00,0,3,2\n", (2, 5, 3)),
        (
            "timestamp,consumption_kwh,import_kwh,export_kwh\n2013-01-01 00:00,5,1,0\n2013-01-01 01:00,5,0,3\n",
            (1, 1, 3),
        ),
        (
            "nmi,suffix,time,kwh\n"
            + "".join(f"1,{s},2013-01-01 0{h}:00,1\n" for s in ("E1", "E2", "B1", "Q1") for h in "01"),
            (1, 4, 2),
        ),
        ("timestamp,v,w\n2013-01-01 00:00,1,2\n2013-01-01 01:00,1,2\n", (2, 6, 0)),
        ("timestamp,E1,E2,B1,Q1\n2013-01-01 00:00,1,2,4,8\n2013-01-01 01:00,1,2,4,8\n", (1, 6, 8)),
        (two_rows("consumption,outdoor_temp,cost_aud", "1,20,3"), (1, 2, 0)),
        (two_rows("h1,h2,Grand Total,Average,Price (c/kWh)", "1,3,4,2,30"), (2, 8, 0)),
        (two_rows("north,north_pv,south", "1,4,2"), (2, 6, 8)),
        (two_rows("n import,n export,East (kWh),east export (kWh),pv_s,load_s", "1,2,4,8,16,32"), (3, 74, 52)),
        (two_rows("From grid (kWh),To grid (kWh)", "1,2"), (1, 2, 4)),
        (two_rows("house1_W,house2_W", "60,80"), (2, 0.28, 0)),
        (labelled({"in": 1, "out": 2}), (1, 2, 4)),
        (labelled({"1.8.0": 3, "1.8.1": 1, "1.8.2": 2, "1-0:2.8.0": 4, "3.8.0": 9}), (1, 6, 8)),
        (
            "MPRN,Read Value,Read Type,Read Date and End Time\n"
            + "".join(f"1,3,Active Import Interval (kW),13-01-2013 01:{m}\n" for m in ("00", "30")),
            (1, 3, 0),
        ),
        ("Year,Month,Day,Hour,a\n2013,1,1,0,1\n2013,1,1,1,2\n", (1, 3, 0)),
        ("date,period,kwh\n" + "".join(f"2013-01-01,{n},1\n" for n in range(1, 49)), (1, 48, 0)),
    ],
)
def test_units_and_channels(read, text, expected):
    assert totals(read(text)) == expected


def test_channels_of_unknown_meaning_are_not_added_up(read):
    with pytest.raises(InputError, match="cannot tell what the channels X and Y of a measure"):
        read(labelled({"X": 1, "Y": 2}))


@pytest.mark.parametrize(("consumption", "expected"), [(1, (2, 6, 0)), (0, (0, 6, 1))])
def test_consumption_beside_solar_and_export_is_the_load_if_it_covers_own_use(read, consumption, expected):
    found = read(two_rows("Consumption (kWh),Solar (kWh),Export (kWh)", f"{consumption},3,2")).summary
    assert (found["import_kwh"], found["generation_kwh"], found["net_meters"]) == expected


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("kwh", [np.ones(8760), 1.0 * (HOURS.hour == 12)])
def test_a_dial_is_differenced_even_if_it_rests_and_is_reset(tmp_path, kwh, step):
    dial = np.where(np.arange(8760) < 6000, 500 + kwh.cumsum(), kwh.cumsum() - kwh[:6000].sum())
    found = peerwatt.read_meters(write_meters(tmp_path / "m.parquet", HOURS[::step], a=dial[::step])).summary
    assert found["import_kwh"] == kwh[1:].sum()
    assert found["last"] == "2013-12-31T22:00"
    assert "1 reset of a running total" in "".join(found["notes"])


def test_a_dials_dips_strays_and_missing_rows_make_no_energy(tmp_path):
    dial = 9000 + np.arange(8760) / 2
    dial[100] -= 0.6
    dial[200] = 0
    dial[300:305] = np.nan
    found = peerwatt.read_meters(write_meters(tmp_path / "m.parquet", HOURS, import_kwh=dial, export_kwh=12.5)).summary
    assert found["import_kwh"] == 8759 / 2
    assert found["export_kwh"] == 0
    for words in ("1 small dip", "1 stray reading", "8 intervals between readings"):
        assert words in "".join(found["notes"])


USE_KWH = np.random.default_rng(0).gamma(2, 0.25, 8760)
SUN_KWH = USE_KWH * np.maximum(4 - np.abs(HOURS.hour.to_numpy() - 12), 0)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("period_hours", [24, 168])
@pytest.mark.parametrize("kwh", [USE_KWH, SUN_KWH])
def test_a_counter_that_starts_again_gives_the_energy_of_its_differences(tmp_path, kwh, period_hours, step):
    counter = pd.Series(kwh).groupby(np.arange(8760) // period_hours).cumsum().to_numpy()
    rows = np.flatnonzero(kwh)[::step]  # an inverter writes no rows at night
    found = peerwatt.read_meters(write_meters(tmp_path / "m.parquet", HOURS[rows], a=counter[rows]))
    assert found.summary["import_kwh"] == pytest.approx(kwh[rows.min() + 1 :].sum())
    found = peerwatt.read_meters(write_meters(tmp_path / "m.parquet", HOURS[rows], a=kwh[rows]))
    assert found.summary["import_kwh"] == pytest.approx(kwh.sum())


@pytest.mark.parametrize("day", [[0.2, 0.4, 0.6, 1.5], [0, 0, 0, 3.6], [1, 1.1, 1.2, 1.3, 1.4, 1.5]])
def test_a_day_that_climbs_in_steps_is_not_a_counter(tmp_path, day):
    kwh = np.tile(np.repeat(day, 24 // len(day)), 365)
    found = peerwatt.read_meters(write_meters(tmp_path / "m.parquet", HOURS, a=kwh))
    assert (found.summary["import_kwh"], found.summary["notes"]) == (pytest.approx(kwh.sum()), [])


def test_a_ramp_that_repeats_exactly_is_read_with_a_note(tmp_path):
    found = peerwatt.read_meters(write_meters(tmp_path / "m.parquet", HOURS, a=HOURS.hour)).summary
    assert found["import_kwh"] == 365 * 276
    assert "like a running total, but not surely" in found["notes"][0]


def workbook(path, **columns):
    pd.DataFrame({"timestamp": HOURS[:2], **columns}).to_excel(path / "m.xlsx", index=False)
    return peerwatt.read_meters(path / "m.xlsx", meters={"unit": "kWh"})


def test_text_with_decimal_commas_in_a_workbook_is_not_taken_as_thousands(tmp_path):
    assert list(workbook(tmp_path, a=["0,684", "1,250"], b=[0.5, 1.125]).meters.import_kwh) == [1.934, 1.625]
    for columns in ({"a": ["0,684", 1.125]}, {"a": ["0,684", "0,5"], "b": ["1,250", "1,125"]}):
        with pytest.raises(InputError, match=r"it could be .*1\.\d+"):
            workbook(tmp_path, **columns)


def test_a_key_that_the_file_contradicts_is_noted(read):
    found = read("start,kwh\n2013-01-01 00:00,1\n2013-01-01 00:30,1\n", unit="kW", stamps="end").summary
    assert (found["import_kwh"], found["first"]) == (2, "2013-01-01T00:00")
    assert sorted(note.split()[1] for note in found["notes"]) == ["meters.stamps", "meters.unit"]


def test_long_runs_of_zeros_are_noted(tmp_path):
    path = write_meters(tmp_path / "m.parquet", HOURS, a=1.0 * (HOURS.day > 20), b=1.0 * (HOURS.month < 5), c=0.0)
    assert "only zeros at b for 245 days from 2013-05-01, c all year;" in year_and_notes(path)[1]


def test_parquet_times_may_be_in_a_zone_with_daylight_saving(tmp_path):
    local = HOURS.tz_localize("Etc/GMT-10").tz_convert("Australia/Sydney")
    year, _ = year_and_notes(write_meters(tmp_path / "m.parquet", local, a=HOURS.hour))
    assert list(year["import", "a"]) == list(HOURS.hour)


@pytest.mark.parametrize(
    ("names", "meters"),
    [
        (["export.csv", "export (1).csv"], ["export"]),
        (["a_January.csv", "a_February.csv", "b_January.csv", "b_February.csv"], ["a", "b"]),
        (["a/use_jan.csv", "a/use_feb.csv", "b/use_jan.csv", "b/use_feb.csv"], ["a-use", "b-use"]),
    ],
)
def test_a_homes_monthly_downloads_are_one_meter(tmp_path, names, meters):
    for name, month in zip(names, itertools.cycle([1, 2])):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_meters(tmp_path / name, HOURS[HOURS.month == month], kwh=1.0)
    found = peerwatt.read_meters(tmp_path)
    assert dict(zip(found.meters.meter, found.meters.import_kwh, strict=True)) == dict.fromkeys(meters, 59 * 24)
    assert "were joined" in found.summary["notes"][0]


def test_whole_years_under_unlike_names_stay_two_meters(tmp_path):
    for name, times in (("north", HOURS), ("south", year_of("2014-01-01"))):
        write_meters(tmp_path / f"{name}.parquet", times, kwh=1.0)
    assert list(peerwatt.read_meters(tmp_path).meters.meter) == ["north", "south"]


def test_bad_readings_become_gaps_and_are_reported(tmp_path):
    kwh = np.ones(8761)
    kwh[[100, 200, 8760]] = -1, 9999, 7
    year, notes = year_and_notes(write_meters(tmp_path / "m.csv", HOURS.append(HOURS[300:301]), a=kwh))
    assert (year.to_numpy() == 1).all()
    assert all(words in notes for words in ("1 negative", "1 absurd", "2 readings differ", "filled 3 missing"))


def test_a_meter_changed_for_a_finer_one_keeps_its_energy(tmp_path):
    times = HALF_HOURS[:9600].append(year_of(minutes=5)[57_600:])
    year, notes = year_and_notes(write_meters(tmp_path / "m.parquet", times, a=np.where(times < times[9600], 3, 0.5)))
    assert (set(year.to_numpy().ravel()), notes) == ({6}, "")


def test_a_doubled_hour_in_another_zone_is_counted_and_the_zone_asked_for(tmp_path):
    local = HOURS.tz_localize("Etc/GMT+5").tz_convert("America/New_York").tz_localize(None)
    path = write_meters(tmp_path / "m.csv", local, a=np.arange(8760) % 7)
    assert peerwatt.read_meters(path).summary["import_kwh"] == (np.arange(8760) % 7).sum()
    with pytest.raises(InputError, match=r"set calendar\.timezone"):
        year_and_notes(path)
    year, _ = year_and_notes(path, calendar={"timezone": "America/New_York"})
    assert list(year["import", "a"]) == list(np.arange(8760) % 7)


def seasonal(times):
    """The weekday in the tens, and the season, from 0 in July to 2 in January, in the units."""
    return (10 * times.day_of_week + 1 + np.cos(2 * np.pi * (times.day_of_year - 4) / 365)).to_numpy() / 10


@pytest.mark.parametrize(
    ("first", "last", "said"),
    [
        ("2019-07-01", "2020-07-01", "from other years"),
        ("2009-03-15", "2012-02-01", "from other years"),
        ("2013-01-01", "2013-07-10", "most similar season"),
    ],
)
def test_other_years_and_part_years_keep_weekdays_and_seasons(tmp_path, first, last, said):
    times = pd.date_range(first, last, freq="h", inclusive="left")
    files = [
        write_meters(tmp_path / f"{name}.parquet", at, **{name: seasonal(at)})
        for name, at in (("a", HOURS), ("b", times))
    ]
    year, notes = year_and_notes(*files, meters={"year": 2013, "min_days": 180})
    assert np.abs(year["import", "b"] - seasonal(HOURS)).max() < 0.03
    assert said in notes


def test_a_financial_year_is_kept_and_thin_meters_are_left_out(tmp_path):
    times = year_of("2012-07-01")
    year, notes = year_and_notes(
        write_meters(tmp_path / "m.parquet", times, a=1.0, b=np.where(times.month < 6, 1, np.nan))
    )
    assert (list(year.index), list(year["import"])) == (list(times), ["a"])
    assert "left out 1 of 2 meters, with under 273 days" in notes


@pytest.fixture
def net_street(tmp_path):
    """n imports 1 kWh in the first half of each hour, and exports 3 in the second half of noon's."""
    imports = pd.Series(1.0 * (HALF_HOURS.minute == 0), HALF_HOURS)
    exports = pd.Series(3.0 * ((HALF_HOURS.hour == 12) & (HALF_HOURS.minute == 30)), HALF_HOURS)
    (tmp_path / "m.csv").write_text(nem12_text({("n", "E1"): imports, ("n", "B1"): exports, ("=p", "E1"): imports}))
    return tmp_path / "m.csv"


def test_a_net_meter_runs_as_measured_in_every_year(net_street):
    run = peerwatt.run(peerwatt.Scenario(years=2, population={"loads": net_street, "mean_load_kwh": 100}))
    yearly = run.bills[run.bills.home == "n"].groupby("year")[["load_kwh", "pv_kwh"]].sum()
    np.testing.assert_allclose(yearly, [[8760, 3 * 365]] * 2)
    notes = "\n".join(run.summary["notes"])
    assert "no PV added" in notes
    assert "365.0 kWh a year" in notes


def test_gross_generation_is_measured_pv(net_street):
    inputs, profiles = prepare(peerwatt.Scenario(years=1, population={"loads": net_street}, meters={"export": "gross"}))
    assert (inputs.net_metered.any(), profiles.pv_kwh[:, 0].sum()) == (False, 3 * 365)


def test_init_writes_files_that_check_and_never_overwrites(cli, tmp_path, net_street):
    assert cli("init", tmp_path / "s", "--meters", net_street, "--set", "years=3")[0] == 0
    found = json.loads(cli("check", tmp_path / "s" / "scenario.toml", "--json")[1])
    assert (found["homes"], found["years"], found["generated"]) == (2, 3, ["sites"])
    assert 'loads = "../m.csv"' in (tmp_path / "s" / "scenario.toml").read_text()
    assert cli("init", tmp_path / "s")[0] == 2
    assert cli("init", tmp_path / "s", "--overwrite")[0] == 0
    assert peerwatt.Scenario(tmp_path / "s" / "scenario.toml") == peerwatt.Scenario()


def test_check_finds_bad_classes_and_later_tariffs(cli, tmp_path):
    (tmp_path / "own.py").write_text("class Rule: ...")
    (tmp_path / "plans.csv").write_text("colour\nred\n")
    assert "not a subclass" in cli("check", "--set", f"changes.5.market.mechanism={tmp_path}/own.py:Rule")[2]
    assert "has no column" in cli("check", "--set", f"changes.5.tariffs.plans={tmp_path}/plans.csv")[2]


def test_homes_may_be_a_workbook(tmp_path):
    pd.DataFrame([home("007", pv_year=1, pv_kw=2.5, tilt=20, azimuth=0)]).to_excel(tmp_path / "h.xlsx", startrow=2)
    table = read_table(tmp_path / "h.xlsx", ["home"])
    assert (table.names("home"), list(table.numbers("pv_kw", 0, 9)), table.lines[0]) == (["007"], [2.5], 4)


@pytest.mark.parametrize("ending", ["", "Total,,12.5\n", "# the end\n"])
def test_a_large_untidy_file_reads_like_a_clean_one_and_names_its_lines(read, ending):
    header, *rows = long(STREET).to_csv(index=False).splitlines(keepends=True)
    text = "".join(["Readings\n\n", header, *rows[:9000], "\n,,\n", header, *rows[9000:], ending])
    assert totals(read(text)) == (2, pytest.approx(STREET.sum().sum()), 0)
    with pytest.raises(InputError, match="line 20007: kwh is 'lots'"):
        read(text.replace(rows[20_000], "b,2013-02-21 16:00:00,lots\n"))


def test_what_is_too_large_is_refused(tmp_path, read):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(9 * 2**30)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w") as archive:
        archive.writestr("m.csv", "0")
        archive.filelist[0].file_size = 5 * 2**30
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    for name in ("huge.csv", "bomb.zip", "far.xlsx"):
        with pytest.raises(InputError, match=f"{name}.*over the limit"):
            peerwatt.check(peerwatt.Scenario(population={"loads": tmp_path / name}))
    with pytest.raises(InputError, match="limit of 50 years"):
        read("timestamp,a\n2013-01-01 00:00,1\n2013-01-01 01:00,1\n2013-01-01 02:00,1\n2083-01-01 00:00,1\n")
    with pytest.raises(InputError, match="never expanded"):
        read('<!DOCTYPE feed [<!ENTITY a "1">]><feed>&a;</feed>', "m.xml")
    with pytest.raises(InputError, match="limit of 100,000 runs"):
        peerwatt.sweep(vary={"years": itertools.count()})
    with pytest.raises(InputError, match="from 1 to 100,000"):
        peerwatt.Scenario(population={"homes": 100_001})


def test_homes_need_no_plan_where_there_is_only_one_and_a_retailer_may_be_called_total(tmp_path):
    (tmp_path / "plans.csv").write_text(
        "retailer,supply_c_per_day,feed_in_c,peak_c,shoulder_c,offpeak_c\nTotal,90,5,30,20,10\n"
    )
    (tmp_path / "homes.csv").write_text("home\nnorth\n")
    scenario = peerwatt.Scenario(population={"table": tmp_path / "homes.csv"})
    with pytest.raises(InputError, match="has no column retailer"):
        peerwatt.check(scenario)
    homes = read_inputs(peerwatt.Scenario(scenario, tariffs={"plans": tmp_path / "plans.csv"}))[0].homes
    assert homes[["retailer", "network"]].to_numpy().tolist() == [["Total", "none"]]
