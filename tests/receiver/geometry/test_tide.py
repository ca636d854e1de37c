from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.geometry import Tide
from receiver.gnss.gpstime import from_calendar
from receiver.planning import read_tide

PLAIN = "time,level_m\n2024-01-13T00:00:00Z,1.25\n2024-01-13T13:30:00Z,-0.5\n2024-01-14T01:00:00Z,0.75\n"


def tide(tmp_path, text):
    (tmp_path / "tide.csv").write_text(text)
    return read_tide(tmp_path / "tide.csv")


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Pegel Sassnitz\n\nDate;Time;Water Level "
        "(cm)\n13.01.2024;00:00;225\n13.01.2024;13:30;50\n;;\n14.01.2024;01:00;175,0\n",
        '"Date Time","Prediction","Type"\n"1/14/2024 1:00 AM","0.75","H"\n'
        '"1/13/2024 12:00 AM","1.25","H"\n"1/13/2024 1:30 PM","-0.5","L"\n',
        "TIME\tHEIGHT [mm]\n13/01/2024 00:00\t1250\n13/01/2024 06:00\tNaN\n13/01/2024 "
        "13:30\t\N{MINUS SIGN}500\n14/01/2024 01:00\t750\n",
        "# gauge 7\ntime level\n2024-01-13 01:00+01:00 1.25\n2024-01-13 13:30 -.5\n2024-01-13 15:00 "
        "-9999\n2024-01-14 01:00 7.5e-1\n",
        'level,timestamp\n1.25,13 Jan 2024\n-0.5,13-Jan-2024 13:30:00\n0.75,"January 14, 2024 01:00"\n',
    ],
    ids=range(6),
)
def test_spellings_of_one_series(tmp_path, text):
    found = tide(tmp_path, text)
    assert (found.gps_s - from_calendar(datetime(2024, 1, 13)) - 18).tolist() == [0, 48_600, 90_000]
    assert found.level_m == pytest.approx([0.75, -1, 0.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,level\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n", "line 2.*day or the month first"),
        ("time;level\n2024-01-02;1,250\n2024-01-03;2,500\n", "decimal comma or a thousands comma"),
        ("time,level\n2024-01-02,1,25\n", "line 2: 3 values stand under 2 headings"),
        (PLAIN.replace("01-14", "01-44"), "line 4.*is not a date"),
        (PLAIN.replace("-0.5", "low"), "line 3: 'low' under level_m is not a number"),
        ("2024-01-02,1\n2024-01-03,2\n", "needs a header"),
        ("Time (LST),level\n2024-01-02,1\n", "local time"),
    ],
    ids=range(7),
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        tide(tmp_path, text)


@given(st.integers(0, len(PLAIN)), st.integers(0, 12), st.text('0123456789,.;:-+/TZ" \n', max_size=4))
def test_damage_gives_an_error_or_an_ordered_series(tmp_path_factory, place, length, new):
    try:
        found = tide(tmp_path_factory.mktemp("tide"), PLAIN[:place] + new + PLAIN[place + length :])
        assert np.all(np.diff(found.gps_s) > 0) and np.isfinite(found.level_m).all()
    except InputError as error:
        assert "tide.csv" in str(error)


def test_a_real_gauge(shared_data):
    found = read_tide(shared_data / "sc02/gauge.csv.gz")
    assert len(found.gps_s) == 87_600
    assert found.level_m[1] - found.level_m[0] == pytest.approx(-0.057)


def test_hourly_readings_give_the_tide_s_rate_and_a_gap_is_warned_of(caplog):
    hours = np.r_[0:12, 14:24]
    tide = Tide("gauge.csv", 1e9 + 3600 * hours, 2 * np.cos(hours / 2))
    for hour in (3.1, 6.05, 6.95):
        change_m = tide.change_m(1e9 + 3600 * hour + np.array([-60.0, 60.0]))
        assert np.diff(change_m)[0] * 30 == pytest.approx(-np.sin(hour / 2), abs=0.005)
    assert not caplog.text
    for hour in (11.3, 23.5):
        caplog.clear()
        tide.change_m(1e9 + 3600 * hour + np.array([-60.0, 60.0]))
        assert "too few levels" in caplog.text
