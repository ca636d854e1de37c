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


@pytest.mark.parametrize("name", ["琵琶湖", "ダム", "能登の表", "十和田湖"])  # some end in a backslash's byte
def test_a_station_in_shift_jis(tmp_path, caplog, name):
    assert station(tmp_path, f'# 観測所\r\nname = "{name}"\r\n', "cp932") == {"name": name}
    assert not caplog.messages


@pytest.mark.parametrize("name", ["Größe Süd", "L\u2019Étang \u201cnord\u201d \u2013 quai", "Šibenik, 5 °C", "Œil"])
def test_western_text_is_not_taken_for_shift_jis(tmp_path, caplog, name):
    assert station(tmp_path, f'name = "{name}"', "cp1252") == {"name": name}
    assert not caplog.messages


def test_a_mistake_names_the_encoding_that_was_assumed(tmp_path):
    with pytest.raises(InputError, match=r"read as Shift-JIS \(cp932\).*not wide ones"):
        station(tmp_path, 'name\u3000= "ダム"', "cp932")
    with pytest.raises(InputError, match="save it as UTF-8"):
        station(tmp_path, "name = Байкал", "cp1251")


@pytest.mark.parametrize(("name", "encoding"), [("Байкал", "cp1251"), ("青海湖", "gbk"), ("소양호", "cp949")])
def test_another_code_page_is_named_unless_only_comments_have_it(tmp_path, caplog, name, encoding):
    assert station(tmp_path, f"# {name}\nrate = 4e6", encoding) == {"rate": 4e6}
    assert not caplog.messages
    station(tmp_path, f'name = "{name}"', encoding)
    assert "save it as UTF-8" in caplog.text


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "a = {{ b = 1, {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"a.b" ', " 'a'"])
def test_deeply_nested_keys_are_refused(tmp_path, form, part):
    with pytest.raises(InputError, match="nested more than 32 deep"):
        station(tmp_path, form.format(".".join([part] * 20_000)))


def test_nested_tables_and_lists_are_refused_or_read(tmp_path):
    assert station(tmp_path, "a." * 30 + "rate = 4e6") == {"rate": 4e6}
    for text in ("a = " + "{a = " * 20_000, "rate = " + "[" * 20_000, "a=" + "{a.a.a.a.a.a.a=" * 200 + "1" + "}" * 200):
        with pytest.raises(InputError):
            station(tmp_path, text)
