"""UTC in the sentences that we write, around leap seconds."""

from dataclasses import replace
from datetime import datetime

import pytest

from receiver.gnss.gpstime import from_calendar
from receiver.gnss.navigation import UtcParameters
from receiver.records.nmea import Report, sentences
from receiver.records.nmea_reading import fixes_in
from receiver.records.rinex import observation_header
from tests.scenes import ANTENNA

# As the satellites announced the leap second of 2016: the end of day 7 of week 1929.
OF_2016 = UtcParameters(0, 0, 0, 137, 17, 1929 % 256, 7, 18)
# One that our table lacks: 2031-06-30 is the Monday, or day 2, of week 2686.
OF_2031 = UtcParameters(0, 0, 0, 120, 18, 2686 % 256, 2, 19)


def text_at(gps_s, utc):
    return sentences(Report(gps_s, ANTENNA, 0, None, [], [], utc))


def labels(midnight, first_s, utc):
    """RMC's time and date at three seconds of GPS time in a row."""
    texts = (text_at(from_calendar(midnight) + first_s + step, utc) for step in range(3))
    return [" ".join(text.splitlines()[1].split(",")[1:10:8]) for text in texts]


@pytest.mark.parametrize("utc", [None, OF_2016])
def test_a_leap_second_is_second_60(utc):
    assert labels(datetime(2017, 1, 1), 16, utc) == ["235959.00 311216", "235960.00 311216", "000000.00 010117"]


def test_a_leap_second_that_the_table_lacks_comes_from_the_satellites():
    midnight = datetime(2031, 7, 1)
    assert labels(midnight, 17, OF_2031) == ["235959.00 300631", "235960.00 300631", "000000.00 010731"]
    assert labels(midnight, 17, None) == ["235959.00 300631", "000000.00 010731", "000001.00 010731"]
    later_s = int(from_calendar(datetime(2035, 1, 1)))
    settled = replace(OF_2031, leap_seconds=19)
    assert labels(datetime(2035, 1, 1), 19, settled)[0] == "000000.00 010135"
    assert f"{19:6}{'':54}LEAP SECONDS" in observation_header(ANTENNA, later_s, False, settled)


def test_a_second_may_be_left_out():
    utc = replace(OF_2031, next_leap_seconds=17)
    assert labels(datetime(2031, 7, 1), 16, utc) == ["235958.00 300631", "000000.00 010731", "000001.00 010731"]


def test_an_absurd_count_is_not_believed():
    utc = replace(OF_2031, leap_seconds=-100, next_leap_seconds=-100)
    assert labels(datetime(2030, 1, 1), 18, utc)[0] == "000000.00 010130"


def test_our_reader_passes_over_second_60():
    texts = (text_at(from_calendar(datetime(2017, 1, 1)) + seconds, None) for seconds in (16, 17, 18))
    fixes = fixes_in("".join(texts).encode().splitlines())
    assert [each.clock.second for each in fixes] == [59, 0]
