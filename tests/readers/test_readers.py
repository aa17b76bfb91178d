"""Meter tables, weather files and tables in general."""

import csv
import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from builders import write_epw, write_meters, year_of

from peerwatt import InputError
from peerwatt.environment.bundled import DATA
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.batteries import read_catalogue
from peerwatt.readers.meters.data import read_plain_meters as read_meters
from peerwatt.readers.tables import read_table
from peerwatt.readers.weather.sites import read_epw

TIMES = year_of()
YEAR = DataYear(dt.date(2013, 1, 1), 60, "Australia/Sydney")
KWH = np.random.default_rng(0).integers(0, 3000, 8760) / 1000


def read(*paths, minutes=60):
    notes = []
    meters = read_meters([str(path) for path in paths], minutes, "Australia/Sydney", notes)
    return pd.DataFrame({name: kwh.ravel() for name, kwh in meters.kwh.items()}, meters.year.times), notes


def test_random_tables_read_the_same_however_they_are_saved(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "table.csv"
    for _ in range(150):
        delimiter, comma = random.choice(list(",;\t|")), random.random() < 0.5
        names = [random.choice(["Zoë", "a,b", 'say "hi"', "=1+1", "007", "x;y"]) + str(row) for row in range(5)]
        values = [0.5, *random.uniform(-9000, 9000, 4).round(3)]
        cells = [f"{value:,}" if random.random() < 0.5 else str(value) for value in values]
        cells = [cell.translate(str.maketrans(".,", ",.")) if comma else cell for cell in cells]
        rows = [[random.choice(["name", "NAME", " Name "]), random.choice(["size_kw", "Size kW", "size (kW)"])]]
        rows = [["My table"], []][: random.integers(3)] + rows + [list(row) for row in zip(names, cells, strict=True)]
        rows.insert(len(rows) - random.integers(4), ["", ""])
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, lineterminator=random.choice(["\n", "\r\n", "\r"])).writerows(rows)
        path.write_bytes(text.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        table = read_table(path, ["name", "size_kw"])
        assert (table.names("name"), list(table.numbers("size_kw", -9000, 9000))) == (names, values)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"", "has no column name, kw"),
        (b"name,kw\n", "a header but no rows"),
        (b"name,kw,KW\na,1,2\n", "more than one column named kw"),
        (b"name,kw\na,1,5\n", "line 2: has 3 cells, but the header has 2"),
        (b"title\n\nname,kw\na,1\n\nb,big\n", "line 6: kw is 'big'; give a number"),
        (b"name,kw\na,inf\n", "line 2: kw is 'inf'"),
        (b"name;kw\na;1,500\n", "could be 1500 or 1.5"),
        (b"PK\x03\x04....", "workbook or an archive"),
        (b"PAR1 cut short", "cannot be read as a table"),
    ],
)
def test_a_table_that_cannot_be_read_says_where_and_why(tmp_path, contents, cause):
    (tmp_path / "t.csv").write_bytes(contents)
    with pytest.raises(InputError, match=f"t.csv.*{cause}"):
        read_table(tmp_path / "t.csv", ["name", "kw"]).numbers("kw", 0, 9000)


@pytest.mark.parametrize(
    "stamps",
    [
        TIMES.strftime("%d/%m/%Y %H:%M"),
        TIMES.strftime("%m/%d/%y %I:%M %p"),
        TIMES.strftime("%d.%m.%Y %H:%M:%S"),
        TIMES.strftime("%d %b %Y %H:%M"),
        (TIMES - pd.Timedelta(hours=10)).strftime("%Y-%m-%dT%H:%M:%SZ"),
        TIMES.tz_localize("Etc/GMT-10").tz_convert("Australia/Sydney"),
    ],
)
def test_times_may_be_spelled_in_other_ways(tmp_path, stamps):
    found, _ = read(write_meters(tmp_path / "m.csv", stamps, a=KWH))
    assert (list(found.index), list(found.a)) == (list(TIMES), list(KWH))


def test_a_column_of_remarks_is_left_out_and_reported(tmp_path):
    found, notes = read(write_meters(tmp_path / "m.csv", TIMES, a=KWH, Remarks="checked"))
    assert (list(found), notes) == (["a"], ["m.csv: left out the columns Remarks"])


def test_rows_may_be_shuffled_or_repeated(tmp_path):
    order = np.r_[np.random.default_rng(0).permutation(8760), 5, 6]
    found, notes = read(write_meters(tmp_path / "m.parquet", TIMES[order], a=KWH[order]))
    assert (list(found.a), notes) == (
        list(KWH),
        ["m.parquet: 2 repeated readings counted only once (a 2)"],
    )


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_changing_the_interval_keeps_each_hours_energy(tmp_path, minutes):
    kwh = np.random.default_rng(minutes).random(8760 * 6)
    found, notes = read(write_meters(tmp_path / "m.parquet", year_of(minutes=10), a=kwh), minutes=minutes)
    np.testing.assert_allclose(found.a.resample("h").sum(), kwh.reshape(-1, 6).sum(axis=1))
    assert bool(notes) == (minutes < 30)


def test_gaps_are_filled_from_the_same_weekday_and_reported(tmp_path):
    kwh = np.where(TIMES.day_of_week < 5, 1.0, 5.0) + np.abs(TIMES.hour.to_numpy() - 12)
    holed = np.where(TIMES.normalize() == "2013-03-09", np.nan, kwh)
    found, notes = read(write_meters(tmp_path / "m.csv", TIMES[3:], a=holed[3:], b=kwh[3:]))
    assert list(found.a) == list(found.b) == list(kwh)
    assert notes == ["m.csv: filled 30 missing readings from like days (a 27, b 3)"]


def test_a_leap_year_keeps_its_weekdays(tmp_path):
    times = year_of("2020-01-01")
    kwh = np.where(times.normalize() == "2020-03-02", np.nan, times.day_of_week < 5)
    meters = read_meters([write_meters(tmp_path / "m.csv", times, a=kwh)], 60, "Australia/Sydney", [])
    assert len(meters.year.days) == 365
    for weeks in (0, 1, -1, 2, -2, 26):
        shifted = meters.kwh["a"][meters.year.shifted_days(weeks)]
        assert list(shifted.mean(axis=1)) == list(meters.year.days.day_of_week < 5)


@pytest.mark.parametrize(
    ("times", "kwh", "cause"),
    [
        (TIMES, KWH - 1, "negative readings, from 2013-01-01T"),
        (TIMES[:4000], KWH[:4000], "more than 166 days of the year, and 180 are needed"),
        (TIMES[::24], KWH[::24], "1440 minutes apart"),
        (TIMES.append(TIMES), np.r_[KWH, KWH + 1], "a has different readings for the same time"),
        (TIMES.insert(1, pd.Timestamp("2013-01-01 00:07")), np.r_[7, KWH], "00:07 .* whole steps of 60"),
        (["soon", *TIMES[1:].astype(str)], KWH, "line 2: timestamp is 'soon'"),
        (["01/02/2013 00:00", "01/02/2013 01:00"], [1, 1], "whether the day or the month comes first"),
    ],
)
def test_meters_that_cannot_be_trusted_are_refused(tmp_path, times, kwh, cause):
    with pytest.raises(InputError, match=f"m.csv.*{cause}"):
        read(write_meters(tmp_path / "m.csv", times, a=kwh))


def test_several_files_are_one_population(tmp_path):
    first, second = (write_meters(tmp_path / f"{name}.csv", TIMES, **{name: KWH}) for name in "ab")
    assert list(read(first, second)[0]) == ["a", "b"]
    assert list(read(first, first)[0].a) == list(KWH)
    with pytest.raises(InputError, match="a has different readings for the same time"):
        read(first, write_meters(second, TIMES, a=KWH + 1))


def test_times_that_run_to_midnight_mark_ends(tmp_path):
    found, notes = read(write_meters(tmp_path / "m.csv", TIMES + pd.Timedelta(hours=1), a=KWH))
    assert list(found.a) == list(KWH)
    assert "the end of each interval" in notes[0]


def test_the_public_meters_keep_their_readings(data):
    path = data / "loads" / "sgsc_2013_load.parquet"
    raw, (found, notes) = pd.read_parquet(path).set_index("timestamp"), read(path, minutes=30)
    np.testing.assert_array_equal(found.where(raw.notna()), raw)
    assert "filled 595 missing readings" in notes[0]


def test_weather_is_matched_by_month_and_day(tmp_path):
    times = year_of("1996-01-01")  # with 29 February
    path = write_epw(tmp_path / "w.epw", 0, air_c=times.month + times.day / 100, times=times)
    year = DataYear(dt.date(2012, 7, 1), 60, "Australia/Sydney")
    np.testing.assert_allclose(read_epw(path, year, []).air_c, year.times.month + year.times.day / 100)


def test_missing_weather_is_filled_and_reported(tmp_path):
    notes = []
    path = write_epw(tmp_path / "w.epw", 100, 1, 99, air_c=np.where(np.arange(8760) == 50, 99.9, TIMES.hour))
    assert list(read_epw(path, YEAR, notes).air_c) == list(TIMES.hour)
    assert notes == ["w.epw: filled 1 missing hours of temp_air from the days either side"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda lines: lines[1:], "is not an EPW file"),
        (lambda lines: lines[:5000], "has 4,992 hours"),
        (lambda lines: [*lines, lines[-1]], "line 8769: repeats an earlier hour"),
        (lambda lines: [*lines[:-1], lines[-1][:20]], "line 8768: an EPW row has"),
        (lambda lines: [*lines[:-1], lines[-1].replace("20.0", "warm")], "line 8768: temp_air is warm"),
    ],
)
def test_a_broken_weather_file_is_refused(tmp_path, change, cause):
    path = write_epw(tmp_path / "w.epw", 0)
    path.write_text("\n".join(change(path.read_text().splitlines())))
    with pytest.raises(InputError, match=f"w.epw.*{cause}"):
        read_epw(path, YEAR, [])


def test_a_row_of_totals_under_the_batteries_is_left_out(tmp_path):
    (tmp_path / "b.csv").write_text((DATA / "batteries.csv").read_text() + "Total,70,30,50,9000,8,8,9000,900,900\n")
    notes = []
    pd.testing.assert_frame_equal(read_catalogue(tmp_path / "b.csv", notes), read_catalogue())
    assert notes == ["b.csv: left out line 11, a row of totals"]


def test_decimal_commas_do_not_split_a_table_whose_columns_are_not_known(tmp_path):
    (tmp_path / "t.csv").write_text("name;kwh\nnorth;2,5\n")
    assert list(read_table(tmp_path / "t.csv").floats("kwh")) == [2.5]
