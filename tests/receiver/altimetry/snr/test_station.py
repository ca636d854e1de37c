"""Headers against each other and against --position."""

from dataclasses import replace

import pytest

from receiver.altimetry import water_level
from receiver.errors import InputError
from receiver.gnss import Position
from tests.logs import ANTENNA, epochs, event, header, height_record, record, rows, site, tracks, warnings_in, write

FIRST, SECOND = epochs(rows(0, 0.5)), epochs(rows(0.5, 1))


def moved(east_m=0.0, up_m=0.0):
    return Position.from_ecef(ANTENNA.ecef_m + [east_m, 0, up_m] @ ANTENNA.axes)


def two_files(folder, first, second, names=("a.obs", "b.obs")):
    return write(folder, header(**first), FIRST, name=names[0]), write(folder, header(**second), SECOND, name=names[1])


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({}, {"marker": "ROOF", "position": moved(5, 1.5)}, "PIER in .* ROOF in .* 5 m apart and 1.5 m different"),
        ({"position": None}, {"marker": "ROOF", "position": None}, "PIER in .* ROOF in"),
        ({}, {"position": moved(220)}, "220 m apart"),
        ({"marker": ""}, {"marker": "unknown", "position": moved(220)}, "220 m apart"),
    ],
)
def test_two_stations_are_refused(tmp_path, first, second, words):
    with pytest.raises(InputError, match=words):
        tracks(*two_files(tmp_path, first, second))


def test_without_markers_the_files_names_tell_the_stations(tmp_path):
    with pytest.raises(InputError, match=r"PIER in .* ROOF in"):
        tracks(*two_files(tmp_path, {"marker": ""}, {"marker": "", "position": None}, ("pier177a.20o", "roof177b.20o")))


def test_a_new_site_within_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"PIER in .* ROOF in"):
        tracks(write(tmp_path, header(), FIRST, event(3, record("ROOF", "MARKER NAME")), SECOND))


@pytest.mark.parametrize(
    "second",
    [{}, {"marker": "pier00DEU"}, {"marker": "UNKNOWN"}, {"position": None}, {"position": moved(2.5, -4)}],
    ids=["same", "long name", "no name", "no position", "the receiver's own fix"],
)
def test_ordinary_differences_pass_without_a_word(tmp_path, caplog, second):
    assert {each.antenna_rise_m for each in tracks(*two_files(tmp_path, {}, second))} == {0}
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({}, {"marker": "HARBOUR"}, "taken as of one antenna"),
        ({"marker": "LOG177"}, {"marker": "LOG178", "position": moved(2)}, "taken as of one antenna"),
        ({}, {"position": moved(30, 1)}, "30 m apart"),
        ({}, {"more": record("FLOATING_BUOY", "MARKER TYPE")}, "FLOATING_BUOY"),
        (
            {"more": record(f"{'1':20}TRM29659.00     NONE", "ANT # / TYPE")},
            {"more": record(f"{'2':20}TRM59800.00     SCIT", "ANT # / TYPE")},
            "from TRM29659.00 to TRM59800.00 SCIT at 2020-06-25T00:29:42Z",
        ),
    ],
)
def test_doubtful_differences_are_warned_of(tmp_path, caplog, first, second, words):
    tracks(*two_files(tmp_path, first, second))
    assert words in warnings_in(caplog)


@pytest.mark.parametrize(
    ("second", "given_up_m", "rises_m"),
    [
        ({"height_m": 0.8}, 0, (0, 0.8)),
        ({"height_m": 0.8}, 0.8, (-0.8, 0)),
        ({"height_m": 0.8, "position": moved(3, 2)}, 0, (0, 0.8)),
        ({"position": moved(0, 0.8)}, 0, (0, 0.8)),
        ({"height_m": 0.8, "position": moved(0, 0.8)}, 0, (0, 0.8)),
        ({"height_m": 0.8, "position": moved(0, -0.8)}, 0, (0, 0)),
    ],
    ids=["raised", "--position of later", "own fixes", "marker raised", "stated twice", "only the marker is another"],
)
def test_a_change_of_height_between_files(tmp_path, caplog, second, given_up_m, rises_m):
    paths = two_files(tmp_path, {}, second)
    found = tracks(*reversed(paths), position=moved(0, given_up_m))
    assert {(each.path, each.antenna_rise_m) for each in found} == set(zip(paths, rises_m, strict=True))
    assert ("by +0.800 m at 2020-06-25T00:29:42Z" in warnings_in(caplog)) == any(rises_m)


def test_own_fixes_that_agree_sideways_by_chance_raise_no_antenna(tmp_path, caplog):
    fixes = moved(1, 1), moved(1.03, -1.4), moved(-0.5, 2), moved(0.7, 0.3)
    parts = (header(position=fix) + epochs(rows(hour, hour + 1)) for hour, fix in enumerate(fixes))
    assert {each.antenna_rise_m for each in tracks(write(tmp_path, *parts))} == {0}
    assert not warnings_in(caplog)


def test_a_raised_antenna_leaves_the_level_where_it_is(tmp_path):
    path = write(tmp_path, header(), epochs(rows(0, 2, 5.0)), event(4, height_record(0.6)), epochs(rows(2, 4, 5.6)))
    assert water_level(path, site(), (3, 8)).surface_height_m == pytest.approx(95, abs=0.01)


@pytest.mark.parametrize(
    ("given", "height_m", "words"),
    [
        (moved(3000), 0, "3.0 km from the position in the header"),
        (ANTENNA, 1.5, "height of the marker"),
        (moved(0, 5), 0, "+5.00 m from"),
        (moved(3, 300), 0, "+300 m from"),
    ],
)
def test_a_position_that_the_header_contradicts(tmp_path, caplog, given, height_m, words):
    tracks(write(tmp_path, header(height_m=height_m), FIRST), position=given)
    assert words in warnings_in(caplog)


def test_a_height_above_sea_level_names_the_geoid(tmp_path, caplog, egm96):
    given = moved(4, 2 - float(egm96.height_m(ANTENNA.lat_deg, ANTENNA.lon_deg)))
    tracks(write(tmp_path, header(), FIRST), position=given)
    assert "as a height above the geoid would be" in warnings_in(caplog)


@pytest.mark.parametrize("given", [moved(0, 1.5), moved(0, 1.62), moved(4, -3), Position(50.12, 7.12, 101.5)])
def test_a_position_that_is_near_enough(tmp_path, caplog, given):
    tracks(write(tmp_path, header(height_m=1.5), FIRST), position=given)
    assert not warnings_in(caplog)


def test_satellites_beneath_the_horizon_show_a_wrong_position_without_one_in_the_header(tmp_path):
    with pytest.raises(InputError, match="beneath the horizon"):
        tracks(write(tmp_path, header(position=None), FIRST), position=replace(ANTENNA, lat_deg=-50))
