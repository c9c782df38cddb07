import numpy as np
import pytest

from shom.basin.timeline import name_of_span


@pytest.mark.parametrize(
    ("first_day", "day_after", "period", "name"),
    [
        ("2001-01-01", "2003-01-13", "week", "1 January 2001 to 12 January 2003"),
        ("2001-01-01", "2001-03-01", "dekad", "1 January 2001 to 28 February 2001"),
        ("2001-01-01", "2002-01-01", "quarter", "January 2001 to December 2001"),
        ("2001-07-01", "2004-07-01", "year", "2001 to 2003"),
    ],
)
def test_a_record_is_said_to_end_where_its_last_period_ends(first_day, day_after, period, name):
    assert name_of_span(np.datetime64(first_day), np.datetime64(day_after), period) == name
