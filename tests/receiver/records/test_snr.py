"""Each track's carrier, against the frequencies in the systems' interface documents."""

from datetime import datetime

import numpy as np
import pytest

from receiver.gnss import Navigation, Position
from receiver.gnss.gpstime import from_calendar
from receiver.gnss.precise import PreciseOrbit
from receiver.records.rinex_reading import read_rinex_snr
from receiver.records.snr import read_snr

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
    [(3.04, "2I", 1_561_098_000), (3.02, "1I", 1_561_098_000), (3.04, "1P", 1_575_420_000)],
    ids=["B1I", "B1I under its old band", "B1C"],
)
def test_beidou_in_rinex(tmp_path, version, code, expected_hz):
    assert carriers_hz(rinex_tracks(tmp_path, "C24", [f"S{code}"], version)) == {f"C{code}": expected_hz}
