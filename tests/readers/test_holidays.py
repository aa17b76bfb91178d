"""Public holidays by the code of a country or region."""

import datetime as dt

import pytest

import peerwatt
from peerwatt.environment.calendar import DataYear
from peerwatt.readers.holidays import public_holidays

YEAR = DataYear(dt.date(2013, 1, 1), 60, "Europe/London")


@pytest.mark.parametrize(
    ("code", "day"), [("DE-Augsburg", "2013-08-08"), ("de-AUGSBURG", "2013-08-08"), ("gb-eng", "2013-04-01")]
)
def test_a_region_has_its_own_holidays_in_any_letter_case(code, day):
    assert day in public_holidays(code, YEAR, [])
    assert day not in public_holidays(code[:2], YEAR, [])


def test_a_country_that_lacks_what_most_of_its_regions_keep_draws_a_note():
    public_holidays("PT", YEAR, notes := [])
    assert notes == []
    public_holidays("GB", YEAR, notes)
    assert "Easter Monday" in notes[0].problem
    assert "GB-ENG" in notes[0].hint


def test_an_unknown_region_is_refused_with_those_that_there_are():
    with pytest.raises(peerwatt.InputError, match="'GB-London'; give one of GB, GB-ENG"):
        public_holidays("GB-London", YEAR, [])
