"""An SNR file's angles: restored if rounded, and checked against the orbits and the position."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry import water_level
from receiver.errors import InputError
from receiver.gnss import Navigation
from tests.logs import ANTENNA, NAVIGATION, ORBITS, rows, site, tracks, warnings_in, write_snr


def rounded(table, step_deg=1.0, how=np.rint):
    table[:, 1:3] = how(table[:, 1:3] / step_deg) * step_deg
    return table


def true_elevation_deg(track):
    return ANTENNA.look_at(ORBITS[track.satellite.number - 1].position_m(track.gps_s))[0]


def errors_deg(found):
    return np.concatenate([each.elevation_deg - true_elevation_deg(each) for each in found])


@pytest.mark.parametrize("how", [np.rint, np.floor])
def test_orbits_restore_whole_degrees_exactly(tmp_path, caplog, how):
    found = tracks(write_snr(tmp_path, rounded(rows(), how=how)))
    assert abs(errors_deg(found)).max() < 1e-4
    assert {each.scale_sigma for each in found} == {0}
    assert not warnings_in(caplog)


@pytest.mark.parametrize(("step_deg", "step_s", "limit_deg"), [(1, 30, 0.03), (1, 5, 0.005), (0.1, 5, 0.003)])
def test_a_fit_restores_them_and_knows_its_error(tmp_path, caplog, step_deg, step_s, limit_deg):
    found = tracks(write_snr(tmp_path, rounded(rows(0, 12, step_s=step_s), step_deg)), navigation=None)
    assert np.sqrt(np.mean(errors_deg(found) ** 2)) < limit_deg
    kept = sum(np.sum(each.elevation_deg > 10) for each in found)  # lower passes have too few steps
    assert kept > 0.97 * np.sum(abs(rows(0, 12, step_s=step_s)[:, 1] - 17.5) < 7.5)
    sigmas = []
    for track in found:
        sines = np.sin(np.radians([track.elevation_deg, true_elevation_deg(track)]))[:, : 1800 // step_s]
        sigmas.append(abs(np.polyfit(*sines, 1)[0] - 1) / track.scale_sigma)
    assert np.mean(np.array(sigmas) < 2) > 0.85
    assert np.median(sigmas) > 0.2
    assert ("whole degrees" in warnings_in(caplog)) == (step_deg == 1)


def test_stray_elevations_and_holes_do_not_bend_the_fit(tmp_path, caplog):
    table = rounded(rows(0, 6, step_s=10))
    table[::97, 1] = 0
    table[50::211, 1] = 49
    found = tracks(write_snr(tmp_path, table[table[:, 3] % 1500 > 200]), navigation=None)
    assert np.sqrt(np.mean(errors_deg(found) ** 2)) < 0.03
    assert "fifth column" not in warnings_in(caplog)


def test_a_file_that_is_rounded_only_in_part(tmp_path):
    table = rows(0, 24)
    evening = table[table[:, 3] > 14 * 3600]
    found = tracks(write_snr(tmp_path, np.vstack([table[table[:, 3] < 13 * 3600], rounded(evening)])))
    assert abs(errors_deg(found)).max() < 0.01


def test_angles_that_are_renewed_only_now_and_then_are_restored_too(tmp_path):
    table = rows(0, 2, step_s=5)
    for prn in np.unique(table[:, 0]):
        its = np.flatnonzero(table[:, 0] == prn)
        table[its, 1:3] = table[its[np.arange(len(its)) // 12 * 12], 1:3]
    assert abs(errors_deg(tracks(write_snr(tmp_path, table)))).max() < 1e-4


def test_satellites_without_orbits_are_fitted(tmp_path):
    some = Navigation({prn: orbits for prn, orbits in NAVIGATION.ephemerides.items() if prn % 2})
    found = tracks(write_snr(tmp_path, rounded(rows())), navigation=some)
    assert {(each.satellite.number % 2, each.scale_sigma > 0) for each in found} == {(1, False), (0, True)}


def test_whole_degrees_give_the_level(tmp_path):
    path = write_snr(tmp_path, rounded(rows(0, 6, 12.0, 10)))
    assert water_level(path, site(navigation=None), (8, 16)).surface_height_m == pytest.approx(88, abs=0.02)


@pytest.mark.parametrize("navigation", [NAVIGATION, None])
def test_exact_angles_are_left_alone(tmp_path, caplog, navigation):
    table = rows()
    table[:, 3] -= 18  # as of a logger that keeps UTC
    found = tracks(write_snr(tmp_path, table), navigation=navigation)
    assert np.isin(np.concatenate([each.elevation_deg for each in found]).round(5), table[:, 1].round(6).round(5)).all()
    assert not warnings_in(caplog)


def test_refraction_in_the_elevations_is_not_applied_twice(tmp_path, caplog):
    table = rows()
    table[:, 1] += 1.02 / 60 / np.tan(np.radians(table[:, 1] + 10.3 / (table[:, 1] + 5.11)))  # Saemundsson's formula
    assert abs(errors_deg(tracks(write_snr(tmp_path, table)))).max() < 1e-4
    assert "refraction" in warnings_in(caplog)


@pytest.mark.parametrize(
    ("made", "shift_s", "words"),
    [
        ({"first_h": 24, "last_h": 26}, -86_400, r"1 day\(s\) later"),
        ({"first_h": -48, "last_h": -46}, 172_800, r"2 day\(s\) earlier"),
        ({}, 3 * 3600, r"\+3 h from GPS time"),
        ({"antenna": replace(ANTENNA, lon_deg=10)}, 0, "another place"),
    ],
)
@pytest.mark.parametrize("step_deg", [1e-4, 1])
def test_angles_that_the_orbits_contradict_are_refused(tmp_path, made, shift_s, words, step_deg):
    table = rounded(rows(**made), step_deg)
    table[:, 3] += shift_s
    with pytest.raises(InputError, match=words):
        tracks(write_snr(tmp_path, table))


def test_orbits_of_another_day_check_nothing_and_that_is_said_once(tmp_path, caplog):
    tracks(write_snr(tmp_path, rows(), "pier2000.20.snr66"), write_snr(tmp_path, rows(24, 25), "pier2010.20.snr66"))
    assert warnings_in(caplog).count("and 1 more: --nav has no orbits for the day in its name") == 1


def test_without_orbits_the_wrong_hemisphere_shows(tmp_path, caplog):
    tracks(write_snr(tmp_path, rows(0, 6)), position=replace(ANTENNA, lat_deg=-50), navigation=None)
    assert "none can be seen from latitude -50" in warnings_in(caplog)
