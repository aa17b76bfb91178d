import numpy as np
import pandas as pd
import pytest

import peerwatt
from peerwatt.environment.calendar import GENERATED_START, DataYear
from peerwatt.environment.charging import laid_out
from peerwatt.environment.generated.sessions import generate_sessions
from peerwatt.readers.charging_sessions import in_data_year, read_sessions

YEAR = DataYear(GENERATED_START, 60, "Australia/Sydney")


def read(folder, rows):
    (file := folder / "sessions.csv").write_text("user_id,plugin_time,plugout_time,kwh\n" + rows)
    notes = []
    return in_data_year(read_sessions(file, YEAR.timezone, 7.4, notes), YEAR, notes), notes


def test_times_are_on_the_local_clock_unless_they_say_otherwise(tmp_path):
    local, notes = read(tmp_path, "a,2013-01-02 18:00,2013-01-03 07:30,9\na,2013-07-01 18:00,2013-07-01 20:00,3\n")
    assert local[["arrives", "leaves"]].to_numpy().tolist() == [[41, 54.5], [181 * 24 + 18, 181 * 24 + 20]]
    assert notes == []
    utc, _ = read(tmp_path, "a,2013-01-02 07:00Z,2013-01-02 20:30Z,9\na,2013-07-01 08:00Z,2013-07-01 10:00Z,3\n")
    pd.testing.assert_frame_equal(utc, local)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (
            "a,2013-05-02 18:00,2013-05-02 17:00,9",
            "line 3: plugout_time is '2013-05-02 17:00'; it is before plugin_time",
        ),
        ("a,2013-05-02 18:00,2014-05-02 19:00,9", "line 3: plugout_time .* over 90 days"),
        ("a,2013-05-02 18:00,2013-05-02 19:00,-1", "line 3: kwh is '-1'"),
        ("a,2013-05-02 18:00,2013-05-02 19:00,9000", "line 3: kwh is '9000'"),
        ("a,2013-05-02 18:00,2013-05-02 18:00,50", "line 3: kwh is '50'; no charger"),
        (",2013-05-02 18:00,2013-05-02 19:00,5", "line 3: user_id is empty"),
        ("a,,2013-05-02 19:00,5", "line 3: plugin_time is empty"),
    ],
)
def test_impossible_sessions_are_refused_with_their_line(tmp_path, row, words):
    with pytest.raises(peerwatt.InputError, match=f"sessions.csv, {words}"):
        read(tmp_path, f"a,2013-05-01 18:00,2013-05-01 20:00,3\n{row}\n")


def test_repairs_keep_the_energy_and_are_noted(tmp_path):
    rows = [
        "a,2013-05-01 18:00,,14.8",
        *["a,2013-05-02 18:00,2013-05-02 22:00,5"] * 2,
        "a,2013-05-02 21:00,2013-05-02 23:00,2",
        "b,2013-05-02 21:00,2013-05-02 22:00,11",
    ]
    sessions, notes = read(tmp_path, "\n".join(rows))
    assert list(zip(sessions.leaves - sessions.arrives, sessions.kwh, strict=True)) == [(2, 14.8), (5, 7), (1, 11)]
    for words in ("(line 2) have no plugout_time", "(line 4) repeat", "(line 6) need more than 7.4 kW", "were joined"):
        assert [note for note in notes if words in note]


def test_weeks_of_another_year_repeat_on_their_weekdays(tmp_path):
    sessions, (note,) = read(tmp_path, "a,2024-06-04 12:00,2024-06-04 13:00,1\na,2024-06-15 12:00,2024-06-15 13:00,2\n")
    weekdays = YEAR.days[(sessions.arrives // 24).astype(int)].day_name()
    assert sessions.groupby(weekdays).kwh.agg(["mean", "size"]).to_numpy().tolist() in (
        [[2, 26], [1, n]] for n in (26, 27)
    )
    assert "weeks repeat" in note


def test_a_night_on_which_the_clocks_go_forward_is_an_hour_shorter(tmp_path):
    sessions, _ = read(tmp_path, "a,2013-10-05 18:00,2013-10-06 07:00,9\n")
    assert (sessions.leaves - sessions.arrives).tolist() == [12]


def test_a_stray_session_outside_the_year_makes_no_other_repeat(tmp_path):
    rows = "".join(f"a,2013-05-{day:02} 18:00,2013-05-{day:02} 22:00,1\n" for day in range(1, 21))
    sessions, (note,) = read(tmp_path, rows + "b,2012-12-31 18:00,2012-12-31 22:00,5\n")
    assert sessions.kwh.sum() == 20
    assert "1 sessions begin outside" in note


def test_a_session_over_the_years_end_keeps_its_energy():
    table, _ = laid_out(pd.DataFrame({"car": [0], "arrives": [8758.0], "leaves": [8766.0], "kwh": [8.0]}), 1, YEAR)
    assert table[:2].tolist() == [[0, 6, 6], [8758, 8760, 2]]


def test_the_real_sessions_are_read_whole(data):
    file, notes = data / "ev" / "norway_sessions.csv", []
    sessions = read_sessions(file, "Europe/Oslo", 7.4, notes)
    assert sessions.kwh.sum() == pytest.approx(pd.read_csv(file).drop_duplicates().kwh.sum())
    assert [note for note in notes if "38 of 35,377 sessions" in note]


def test_generated_sessions_can_be_met_and_belong_to_their_home():
    names = [f"h{number}" for number in range(600)]
    sessions = generate_sessions(names, YEAR, 0, 2200, 7.4)
    assert (sessions.kwh <= 7.4 * (sessions.leaves - sessions.arrives) + 1e-9).all()
    assert (sessions.arrives >= sessions.groupby("car").leaves.shift(fill_value=0)).all()
    yearly_kwh = sessions.groupby("car").kwh.sum()
    assert yearly_kwh.mean() == pytest.approx(2200, abs=3 * yearly_kwh.sem())
    alone = generate_sessions(["h7"], YEAR, 0, 2200, 7.4)
    np.testing.assert_array_equal(alone.kwh, sessions.kwh[sessions.car == 7])
