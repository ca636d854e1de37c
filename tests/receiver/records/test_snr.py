"""Each track's carrier, against the frequencies in the systems' interface documents."""

from datetime import datetime

import numpy as np
import pytest

from receiver.errors import InputError
from receiver.gnss import Navigation, Position
from receiver.gnss.gpstime import from_calendar
from receiver.gnss.precise import PreciseOrbit
from receiver.records.rinex_reading import read_rinex_snr
from receiver.records.snr import read_snr
from tests.logs import rows, warnings_in, write_snr

START_S = from_calendar(datetime(2020, 12, 30))
ANTENNA = Position(50.0, 7.0, 100.0)


def snr_tracks(folder, row):
    path = folder / "rivr3650.20.snr66"
    path.write_text(row)
    return list(read_snr(path))


def rinex_tracks(folder, satellite, codes, version=3.04, slots=""):
    header = [
        (f"{version:9.2f}           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        (f"{satellite[0]}{len(codes):5} {' '.join(codes)}", "SYS / # / OBS TYPES"),
        (slots, "GLONASS SLOT / FRQ #"),
        ("", "END OF HEADER"),
    ]
    epoch = ["> 2020 12 30 00 00  0.0000000  0  1", satellite + f"{40:14.3f}  " * len(codes)]
    path = folder / "rivr.obs"
    path.write_text("\n".join([*(f"{text:60}{label}" for text, label in header), *epoch]))
    times = START_S + 900.0 * np.arange(-8, 9)
    orbit = PreciseOrbit(times, np.tile(ANTENNA.towards(20, 180, 2.2e7), (len(times), 1)))
    return list(read_rinex_snr(path, ANTENNA, Navigation(precise={satellite: orbit})))


def carriers_hz(tracks):
    return {each.signal: each.frequency_hz for each in tracks}


@pytest.mark.parametrize(
    ("number", "satellite", "expected_hz"),
    [
        (5, "G05", {"G1": 1_575_420_000, "G2": 1_227_600_000, "G5": 1_176_450_000}),
        (102, "R02", {"R1": 1_599_750_000, "R2": 1_244_250_000, "R6": 1_248_060_000}),  # channel -4
        (103, "R03", {"R1": 1_604_812_500, "R2": 1_248_187_500, "R6": 1_248_060_000}),  # channel +5
        (125, "R25", {"R6": 1_248_060_000}),  # a slot of no known channel
        (
            211,
            "E11",
            {"E1": 1_575_420_000, "E5": 1_176_450_000, "E6": 1_278_750_000}
            | {"E7": 1_207_140_000, "E8": 1_191_795_000},
        ),
        (
            324,
            "C24",
            {"C1": 1_575_420_000, "C2": 1_561_098_000, "C5": 1_176_450_000}
            | {"C6": 1_268_520_000, "C7": 1_207_140_000, "C8": 1_191_795_000},
        ),
    ],
)
def test_the_carriers_of_an_snr_file(tmp_path, number, satellite, expected_hz):
    tracks = snr_tracks(tmp_path, f"{number} 10 100 30 0.005 41 42 43 44 45 46")
    assert carriers_hz(tracks) == expected_hz
    assert all(each.satellite == satellite and each.satellite.number == number % 100 for each in tracks)


def test_the_columns_of_an_snr_file(tmp_path):
    (track,) = snr_tracks(tmp_path, "5 10 100 30 0.005 0 42\n5 11 101 60 0.005 0 0\n")
    columns = [track.gps_s - START_S, track.elevation_deg, track.azimuth_deg, track.snr_db]
    assert np.array(columns).T.tolist() == [[30, 10, 100, 42]]


def test_a_glonass_channel_comes_from_the_rinex_header(tmp_path):
    tracks = rinex_tracks(tmp_path, "R03", ["S1C", "S2C"], slots="  1 R03 -7")
    assert carriers_hz(tracks) == {"R1C": 1_598_062_500, "R2C": 1_242_937_500}


@pytest.mark.parametrize(
    ("version", "code", "expected_hz"),
    [
        *((version, code, 1_561_098_000) for version in (3.02, 3.04) for code in ("2I", "1I", "1Q")),
        *((version, code, 1_575_420_000) for version in (3.02, 3.04) for code in ("1P", "1D")),
        (3.02, "1X", 1_561_098_000),
        (3.04, "1X", 1_575_420_000),
    ],
)
def test_beidou_in_rinex(tmp_path, version, code, expected_hz):
    assert carriers_hz(rinex_tracks(tmp_path, "C24", [f"S{code}"], version)) == {f"C{code}": expected_hz}


def test_b1i_and_b1c_are_both_kept_though_both_are_called_band_1(tmp_path):
    tracks = rinex_tracks(tmp_path, "C24", ["S1I", "S1X"], 3.03)
    assert carriers_hz(tracks) == {"C1I": 1_561_098_000, "C1X": 1_575_420_000}


def test_band_1_of_a_satellite_without_b1c_is_b1i(tmp_path, caplog):
    assert carriers_hz(rinex_tracks(tmp_path, "C11", ["S1X"])) == {"C1X": 1_561_098_000}
    assert carriers_hz(snr_tracks(tmp_path, "311 10 100 30 0 0 42")) == {"C1": 1_561_098_000}
    assert warnings_in(caplog).count("taken as B1I") == 2


@pytest.mark.parametrize(
    ("satellite", "code", "expected_hz"),
    [("R03", "3Q", 1_202_025_000), ("R03", "4X", 1_600_995_000), ("J02", "2L", 1_227_600_000)],
)
def test_the_newer_carriers(tmp_path, satellite, code, expected_hz):
    assert carriers_hz(rinex_tracks(tmp_path, satellite, [f"S{code}"])) == {satellite[0] + code: expected_hz}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda table: table[:, [0, 2, 1, 3, 4, 5, 6]], "not the elevation"),
        (lambda table: table * [1, np.pi / 180, np.pi / 180, 1, 1, 1, 1], "radians"),
        (lambda table: table + np.eye(7)[3] * 86_400 * 4, "no second of the day"),
        (lambda table: table * [1, 1, 1, 1 / 60, 1, 1, 1], "as no satellite's do"),
        (lambda table: table[:, [0, 1, 2, 3, 6, 6, 6]], "where the elevation's rate belongs"),
    ],
    ids=["angles swapped", "radians", "second of the week", "minutes", "no rate column"],
)
def test_columns_that_are_not_the_format_s_are_refused(tmp_path, spoil, words):
    with pytest.raises(InputError, match=words):
        list(read_snr(write_snr(tmp_path, spoil(rows()))))


@pytest.mark.parametrize(
    ("factor", "is_warned"), [(1, False), (0, False), (np.pi / 180, False), (60, False), (2, True)]
)
def test_the_rate_column_is_compared_with_the_elevations(tmp_path, caplog, factor, is_warned):
    list(read_snr(write_snr(tmp_path, rows() * [1, 1, 1, 1, factor, 1, 1])))
    assert ("are 2 times those of the elevations" in warnings_in(caplog)) == is_warned == bool(warnings_in(caplog))


def test_linear_strengths_in_an_snr_file(tmp_path, caplog):
    table = rows()
    expected = [each.snr_db for each in read_snr(write_snr(tmp_path, table))]
    table[:, 6] = 10 ** (table[:, 6] / 20)
    found = [each.snr_db for each in read_snr(write_snr(tmp_path, table))]
    assert np.concatenate(found) == pytest.approx(np.concatenate(expected), abs=1e-5)
    assert "linear amplitudes" in warnings_in(caplog)


@pytest.mark.parametrize("name", ["pier3660.21.snr66", "pier0000.21.snr66"])
def test_a_day_that_its_year_lacks_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="no such day"):
        list(read_snr(write_snr(tmp_path, rows(), name)))
