from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.config.station_file import OPTIONS, read_station
from receiver.errors import InputError


def station(tmp_path, text, encoding="utf-8"):
    (tmp_path / "station.toml").write_text(text, encoding)
    return read_station(tmp_path / "station.toml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('position = "47.6,11.3,1672"\nsurface-height = 840\nazimuth = "-90:30"\ninvert = true', "utf-8"),
        (
            '[Site]\r\nPOSITION = [47.6, 11.3, 1672]\r\nsurface_height="840"\r\nazimuth=[-90, 30]\r\nInvert="yes"',
            "utf-16",
        ),
        (
            '# Köln\nversion=1\nposition="47.6; 11.3; 1672"\nsurface-height=8.4e2\nazimuth = "-90 : 30"\ninvert = 1',
            "cp1252",
        ),
    ],
)
def test_spellings_of_one_station(tmp_path, text, encoding):
    expected = {"position": (47.6, 11.3, 1672), "surface-height": 840, "azimuth": (-90, 30), "invert": True}
    assert station(tmp_path, text, encoding) == expected


def test_paths_are_relative_to_the_file(tmp_path):
    assert station(tmp_path, 'nav = "a.rnx"\nout = "/b"') == {"nav": [str(tmp_path / "a.rnx")], "out": "/b"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("surface_hieght = 3", "Did you mean surface-height"),
        ("elevation = 5:30", "needs quotes.*The line is: elevation = 5:30"),
        ('position = "47,6;11,3;1672"', "decimal points"),
        ('date = "01/02/2024"', "year first"),
        ("rate = 1\n[a]\nRate = 2", "sets rate twice"),
        ("surface-height = 845,5", "Use a decimal point"),
        ("format = \u201cci8\u201d", "straight quotes"),
        ("rinex = TRUE", "true or false, in lower case"),
        ("rate = 1\nrate = 2", "given twice"),
        ("version = 2", "reads version 1"),
        ('nav = "C:\\new.rnx"', "single quotes"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        station(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    ["2022-01-31", "2022/1/31", "20220131", "31.01.2022", "31 Jan 2022", "January 31, 2022", "2022-01-31T10:00:00Z"],
)
def test_dates(text):
    assert OPTIONS["date"].value(text, "") == date(2022, 1, 31)


@pytest.mark.parametrize("text", ["2048000", "2.048e6", "2.048M", "2048 kHz", "2.048 Msps", "4.096e6/2"])
def test_frequencies(text):
    assert OPTIONS["rate"].value(text, "") == pytest.approx(2_048_000)


@given(st.sampled_from(sorted(OPTIONS)), st.text("0123456789.,:;/-+eEkMnaif \n", max_size=12) | st.text(max_size=5))
def test_any_text_gives_a_value_or_names_the_option(name, text):
    try:
        value = OPTIONS[name].value(text, f"--{name}")
        assert value == value  # not NaN
    except InputError as error:
        assert str(error).startswith(f"--{name} takes")
