"""Two antennas by closed formulas, over events too long for samples: is the calibration's sigma honest?"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from receiver.altimetry.events.calibration import UncalibratedEvent, without_phase
from receiver.altimetry.events.event import make_event
from receiver.altimetry.heights.error_budget import crosstalk_sigma_m
from receiver.altimetry.methods import fit_phase
from receiver.geometry import ReflectionModel, Surface
from receiver.gnss import L1_CA, direction, seen_from
from receiver.records.calibration import PROBE, PROBES, Calibration
from tests.events import CHIP_M, ORBIT, WAVELENGTH_M
from tests.scenes import ANTENNA, LAKE

LEVER_M = (0.5, -1.0, 0.0)


@cache
def sky(seconds):
    """The rows' seconds, and the elevation and azimuth of the satellites that stay up, the highest first."""
    rows_s = np.arange(0.1, seconds, 0.2)
    angles = {}
    for orbit in LAKE.constellation:
        elevation_deg, azimuth_deg = ANTENNA.look_at(seen_from(orbit, ANTENNA.ecef_m, LAKE.start_gps_s + rows_s))
        if elevation_deg.min() > 5:
            angles[orbit.prn] = elevation_deg, azimuth_deg
    return rows_s, sorted(angles.items(), key=lambda each: -each[1][0].mean())[:PROBES]


def scene(height_m, seconds, seed, direct=0.7, reflected=0.3, satellites=PROBES, wander_rad=0.05):
    """The event and its calibration. `direct` and `reflected` are the second antenna's, and the first has 1 and 0.2.

    The tuner drifts by 0.003 Hz, and walks by `wander_rad` in a second.
    """
    random = np.random.default_rng(seed)
    height_m += random.uniform(0, 1)

    def noise(count, seconds):  # at 45 dB-Hz
        return random.standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2 * 10**4.5 * seconds)

    def rays(elevation_deg, azimuth_deg):
        """The reflection's phasor and overlap, and the lever's phasor."""
        path_m = 2 * height_m * np.sin(np.radians(elevation_deg))
        nearer_m = direction(elevation_deg, azimuth_deg) @ LEVER_M
        turn = np.exp(2j * np.pi * (path_m / WAVELENGTH_M + random.random()))
        return turn, np.maximum(1 - path_m / CHIP_M, 0), np.exp(-2j * np.pi * nearer_m / WAVELENGTH_M)

    blocks_s = np.arange(0.01, seconds, 0.02)
    tuner_rad = 2 * np.pi * 0.003 * blocks_s + np.cumsum(random.normal(0, wander_rad * 0.02**0.5, len(blocks_s)))
    rows_s, angles = sky(seconds)
    probes = np.zeros((len(rows_s), PROBES), PROBE)
    for column, (prn, (elevation_deg, azimuth_deg)) in zip(probes.T, angles[:satellites], strict=False):
        turn, overlap, lever = rays(elevation_deg, azimuth_deg)
        pattern = np.exp(2j * np.pi * random.random())
        second = (direct + reflected * overlap * turn * np.exp(2j * np.pi * random.random())) * lever * pattern
        second = second * np.exp(1j * tuner_rad.reshape(-1, 10).mean(axis=1)) + noise(len(rows_s), 0.2)
        ratios = second / (1 + 0.2 * overlap * turn)
        column["prn"], column["ratio_i"], column["ratio_q"] = prn, ratios.real, ratios.imag
        column["snr"], column["leak"] = abs(second) ** 2 * 10**4.5 * 0.2, overlap**2
        column["elevation"], column["azimuth"] = elevation_deg, azimuth_deg

    gps_s = LAKE.start_gps_s + blocks_s
    turn, overlap, lever = rays(*ANTENNA.look_at(seen_from(ORBIT, ANTENNA.ecef_m, gps_s)))
    master = 1 + 0.2 * overlap * turn + noise(len(gps_s), 0.02)
    slave = (direct * overlap + max(reflected, 0.5) * turn) * lever * np.exp(1j * tuner_rad) + noise(len(gps_s), 0.02)
    model = ReflectionModel(ANTENNA, ANTENNA.height_m - height_m - 0.5, Surface.PLANE, None)
    event = make_event(L1_CA.link(ORBIT.prn), ORBIT.position_m, model, gps_s, 1e4 * master, 1e4 * slave)
    event = replace(event, gps_s=gps_s, lever_m=LEVER_M, second_antenna=True)
    calibration = Calibration(LAKE.start_gps_s + rows_s, 0 * rows_s, probes, np.zeros(len(rows_s), bool))
    return event, calibration, ANTENNA.height_m - height_m


def error_and_sigma_m(event, pieces, true_m):
    event = without_phase(event, pieces)
    fit = fit_phase(event, 5)
    return fit.surface_height_m - true_m, np.hypot(fit.sigma_m, event.phase_sigma_m(fit.influence_m_rad))


@pytest.mark.parametrize(
    ("height_m", "seconds", "changes", "worst_m"),
    [(820, 60, {}, 0.02), (820, 60, {"satellites": 1}, 0.025), (30, 300, {}, 0.05), (6, 900, {}, 0.08)],
)
def test_the_sigma_covers_what_reflections_do_to_the_calibration(height_m, seconds, changes, worst_m):
    scenes = (scene(height_m, seconds, seed, **changes) for seed in range(100, 112))
    errors_m, sigmas_m = np.transpose([error_and_sigma_m(event, [rows], true_m) for event, rows, true_m in scenes])
    assert np.sqrt(np.mean(errors_m**2)) < worst_m
    assert 0.4 < np.sqrt(np.mean((errors_m / sigmas_m) ** 2)) < 1.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"direct": 0.2, "reflected": 0.7}, "disagree"), ({"satellites": 3}, "fewer than 4"), ({"satellites": 0}, "no ")],
)
def test_reflections_are_not_taken_for_direct_signals(changes, cause):
    event, rows, _ = scene(30, 120, 0, **changes)
    found = without_phase(event, [rows])
    assert isinstance(found, UncalibratedEvent) and cause in found.cause


def test_a_wrong_lever_is_named():
    event, rows, _ = scene(820, 300, 0)
    assert "--lever" in without_phase(replace(event, lever_m=(20, -20, 10)), [rows]).cause


def test_the_phase_is_carried_across_a_gap_in_which_the_tuner_has_jumped():
    event, rows, true_m = scene(820, 120, 0)
    seconds = rows.gps_s - LAKE.start_gps_s
    late = rows.during(rows.gps_s[seconds > 80][0], rows.gps_s[-1])
    late.probes["ratio_i"] *= -1
    late.probes["ratio_q"] *= -1
    late.probes["prn"][:, :3] = 0  # and other satellites lead
    event = replace(event, slave=event.slave * np.where(event.gps_s - LAKE.start_gps_s > 60, -1, 1))
    error_m, sigma_m = error_and_sigma_m(event, [rows.during(rows.gps_s[0], rows.gps_s[200]), late], true_m)
    assert abs(error_m) < 3 * sigma_m < 0.03


def test_the_first_antenna_s_reflection_pulls_the_height_of_a_lower_one_by_about_its_sigma():
    gps_s = LAKE.start_gps_s + np.arange(0.01, 200, 0.02)
    sines = np.sin(np.radians(ANTENNA.look_at(seen_from(ORBIT, ANTENNA.ecef_m, gps_s))[0]))
    random = np.random.default_rng(0)
    ratios = []
    for height_m, up_m in random.uniform((28, -1.2), (32, -0.4), (12, 2)):
        first, second = (np.exp(4j * np.pi * each * sines / WAVELENGTH_M) for each in (height_m, height_m + up_m))
        master = 1 + 0.2 * first + random.normal(0, 0.03, len(gps_s))
        slave = (0.8 + 0.5 * second) * np.exp(-2j * np.pi * up_m * sines / WAVELENGTH_M)
        model = ReflectionModel(ANTENNA, ANTENNA.height_m - 30, Surface.PLANE, None)
        event = make_event(L1_CA.link(ORBIT.prn), ORBIT.position_m, model, gps_s, 1e4 * master, 1e4 * slave)
        event = replace(event, gps_s=gps_s, lever_m=(0, 0, up_m), second_antenna=True)
        fit = fit_phase(event, 5)
        error_m = fit.surface_height_m - (ANTENNA.height_m - height_m)
        ratios.append((error_m / fit.sigma_m, error_m / np.hypot(fit.sigma_m, crosstalk_sigma_m(event))))
    without, with_it = np.sqrt(np.mean(np.square(ratios), axis=0))
    assert 0.4 < with_it < 1.3 < without


def test_on_a_pilot_the_sigma_covers_an_unseen_lag():
    """A lag of 4 ms gives each satellite a drift of its own: that times its Doppler's rate, of up to 0.8 Hz/s."""
    errors = {True: [], False: []}
    for seed in range(12):
        event, calibration, true_m = scene(800, 40, seed)
        own_hz, *drifts_hz = 0.004 * np.random.default_rng(seed).uniform(-0.8, 0, 1 + PROBES)
        ratios = calibration.ratios * np.exp(2j * np.pi * np.outer(calibration.gps_s - event.gps_s[0], drifts_hz))
        calibration.probes["ratio_i"], calibration.probes["ratio_q"] = ratios.real, ratios.imag
        event = replace(event, slave=event.slave * np.exp(2j * np.pi * own_hz * (event.gps_s - event.gps_s[0])))
        for sees_lags, found in errors.items():
            corrected = without_phase(event, [calibration], sees_lags)
            fit = fit_phase(corrected)
            sigma_m = np.hypot(fit.sigma_m, corrected.phase_sigma_m(fit.influence_m_rad))
            found.append((fit.surface_height_m - true_m) / sigma_m)
    assert np.sqrt(np.mean(np.square(errors[False]))) < 1.4 < np.sqrt(np.mean(np.square(errors[True])))
