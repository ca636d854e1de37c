from datetime import date, datetime

import pytest

from receiver.gnss import gpstime


def test_a_known_moment():
    gps_s = gpstime.from_calendar(datetime(2022, 1, 1, 20, 24, 22))
    assert gpstime.week_and_tow(gps_s) == (2190, 591862)
    assert gpstime.utc_text(gps_s) == "2022-01-01T20:24:04Z"


def test_a_leap_second():
    midnight = gpstime.from_calendar(date(2017, 1, 1))
    assert gpstime.utc_text(midnight + 16) == "2016-12-31T23:59:59Z"
    assert gpstime.utc_text(midnight + 18) == "2017-01-01T00:00:00Z"


@pytest.mark.parametrize(
    ("short_week", "today", "week"),
    [
        (142, date(2026, 12, 20), 2190),
        (142, date(1970, 1, 1), 2190),
        (142, date(2045, 1, 1), 3214),
        (720, date(2026, 1, 1), 1744),
    ],
)
def test_the_guess_is_the_latest_week_not_in_the_future(short_week, today, week):
    assert gpstime.latest_week(short_week, today) == week


@pytest.mark.parametrize(
    ("guess", "leap_seconds", "week"),
    [(2190, 18, 2190), (2250, 13, 1226), (1744, 16, 1744), (2768, 16, 1744), (2700, 19, 2700), (2190, -5, 2190)],
)
def test_leap_seconds_tell_the_era(guess, leap_seconds, week):
    assert gpstime.week_from_leap_seconds(guess, leap_seconds) == week
