from dataclasses import replace

import numpy as np
import pytest

from receiver.gnss import Position
from receiver.gnss.coordinates import length, turn_with_earth
from receiver.gnss.delays import Ionosphere, troposphere_delay_m
from receiver.gnss.ephemeris import seen_from
from receiver.gnss.position import Ranges, solve_position
from tests.scenes import ANTENNA, LAKE

CLOCK_M = 123_456.0


def ranges_at(antenna, count=None):
    positions = seen_from(LAKE.constellation, antenna.ecef_m, LAKE.start_gps_s)
    positions = positions[antenna.look_at(positions)[0] > 5][:count]
    distances_m = length(positions - antenna.ecef_m)
    sending = turn_with_earth(positions, -distances_m / 299_792_458)
    return Ranges(LAKE.start_gps_s, sending, distances_m + CLOCK_M, np.ones(len(positions)))


def spoilt(ranges, errors_m):
    return replace(
        ranges, pseudoranges_m=ranges.pseudoranges_m + np.pad(errors_m, (0, len(ranges.noise_m) - len(errors_m)))
    )


@pytest.mark.parametrize("antenna", [ANTENNA, Position(90, 0, 0), Position(-90, 50, 2800), Position(-17, 180, 5)])
def test_exact_ranges_give_the_exact_place_from_nothing(antenna):
    fix = solve_position(ranges_at(antenna))
    assert length(fix.position.ecef_m - antenna.ecef_m) < 1e-3
    assert fix.clock_m == pytest.approx(CLOCK_M, abs=1e-3)


@pytest.mark.parametrize("error_m", [300, -3e5, 4e7])
def test_a_bad_satellite_is_left_out(error_m):
    fix = solve_position(spoilt(ranges_at(ANTENNA), [0, error_m]))
    assert np.flatnonzero(~fix.used).tolist() == [1]
    assert length(fix.position.ecef_m - ANTENNA.ecef_m) < 1e-3


def test_two_bad_satellites_are_left_out():
    assert np.flatnonzero(~solve_position(spoilt(ranges_at(ANTENNA), [5000, 0, -700])).used).tolist() == [0, 2]


def test_too_few_satellites_give_no_fix():
    assert solve_position(ranges_at(ANTENNA, 3)) is None
    assert solve_position(spoilt(ranges_at(ANTENNA, 5), [3000])) is None


def test_klobuchar_s_model_agrees_with_orekit():
    model = Ionosphere((3.82e-8, 1.49e-8, -1.79e-7, 0), (1.43e5, 0, -3.28e5, 1.13e5))
    delay_m = model.delay_m(Position(40, -100, 0), np.array([20.0]), np.array([210.0]), 593_100)
    assert delay_m[0] == pytest.approx(23.784, abs=0.002)


def test_the_troposphere_has_its_textbook_size():
    assert troposphere_delay_m(0, np.array([90.0, 15, 5])) == pytest.approx([2.4, 9.2, 24.6], rel=0.02)


def with_systems(clocks, offsets_m, errors_m=()):
    ranges = ranges_at(ANTENNA, len(clocks))
    assert len(ranges.noise_m) == len(clocks)
    return spoilt(spoilt(replace(ranges, clocks=np.array(clocks)), np.take(offsets_m, clocks)), errors_m)


@pytest.mark.parametrize("clocks", [[0, 1, 0, 1, 2, 2, 0, 1], [0, 0, 0, 1, 1], [2, 1, 1, 1, 1], [0, 0, 0, 0, 1, 2]])
def test_each_system_has_a_clock_of_its_own(clocks):
    offsets_m = [0, 150, -40]
    fix = solve_position(with_systems(clocks, offsets_m))
    assert length(fix.position.ecef_m - ANTENNA.ecef_m) < 0.05
    assert fix.used.all()
    assert fix.clocks_m == pytest.approx({number: CLOCK_M + offsets_m[number] for number in clocks}, abs=0.05)
    assert clocks.count(next(iter(fix.clocks_m))) > 1


def test_each_further_system_takes_one_more_satellite():
    assert solve_position(with_systems([0, 0, 1, 1], [0, 0])) is None
    assert solve_position(with_systems([0, 0, 0, 0, 1, 1], [0, 0], [3000])) is None


@pytest.mark.parametrize(
    ("clocks", "error_m", "left_out"),
    [([1, 0, 0, 0, 0], 3e5, [0]), ([1, 1, 0, 0, 0, 0, 0, 0], 500, [0, 1]), ([1, 1, 1, 0, 0, 0, 0, 0], 500, [0])],
    ids=["alone", "one of two", "one of three"],
)
def test_a_bad_satellite_of_a_small_system_is_not_trusted(clocks, error_m, left_out):
    fix = solve_position(with_systems(clocks, [0, 30], [error_m]))
    assert np.flatnonzero(~fix.used).tolist() == left_out
    assert length(fix.position.ecef_m - ANTENNA.ecef_m) < 0.05


def test_the_ionosphere_is_scaled_to_each_carrier():
    ionosphere = Ionosphere((1.2e-8, 1.5e-8, -6e-8, -6e-8), (1e5, 1.3e5, -6.6e4, -3.3e5))
    ranges = ranges_at(ANTENNA)
    carriers_hz = np.resize([1575.42e6, 1176.45e6, 1602e6], len(ranges.noise_m))
    l1_m = ionosphere.delay_m(ANTENNA, *ANTENNA.look_at(ranges.satellites_ecef_m), ranges.gps_s)
    delayed = spoilt(
        replace(ranges, ionosphere=ionosphere, carriers_hz=carriers_hz), l1_m * (1575.42e6 / carriers_hz) ** 2
    )
    assert length(solve_position(delayed).position.ecef_m - ANTENNA.ecef_m) < 0.01
