"""Events with more than one reflector, and events with one that only look so."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import xarray

from receiver.altimetry import retrieve_heights
from receiver.altimetry.heights.one_event import Job, measure, with_surface
from receiver.altimetry.methods import Refusal
from receiver.altimetry.methods.selection import METHODS, best_fit
from receiver.altimetry.methods.surfaces import find_surfaces
from receiver.geometry import Mask
from receiver.gnss import Position
from receiver.simulation import Scenario
from receiver.simulation.scenario import Reflector
from receiver.simulation.sums import simulate_event, write_event
from tests.events import event_of
from tools.experiments import rising_pass

ANTENNA = Position(54.57, 13.66, 1100.0)
QUAY = {"quay": (4, 0.35), "reflection_amplitude": 0.7, "roughness_m": 0.15}


def seen(water_m, seconds, guess_m=None, quay=None, elevation_deg=5.0, **more):
    """The event and its orbit. Depths are beneath the antenna, and `quay` is a depth and an amplitude."""
    prn, start_gps_s = rising_pass(ANTENNA, elevation_deg)
    reflectors = [Reflector(ANTENNA.height_m - quay[0], quay[1])] if quay else []
    place = {"antenna": ANTENNA, "surface_height_m": ANTENNA.height_m - water_m, "reflectors": reflectors}
    scenario = Scenario(start_gps_s=start_gps_s, duration_s=seconds, **place, **more)
    return simulate_event(scenario, prn, ANTENNA.height_m - (guess_m or water_m)), scenario.constellation[prn - 1]


def outcome_of(folder, *scene, **more):
    return measure((write_event(folder, *seen(*scene, **more)),), Job())


def is_at(surface, depth_m, best_m):
    return abs(surface.reflector_height_m - depth_m) < 3 * surface.sigma_m + 0.002 and surface.sigma_m < best_m


@pytest.fixture(scope="module")
def quay_record(tmp_path_factory):
    return write_event(tmp_path_factory.mktemp("quay"), *seen(15, 1200, **QUAY))


@pytest.mark.parametrize("guess_m", [15, 9, 30])
def test_rough_water_beyond_a_quay_is_chosen_and_the_quay_listed(tmp_path, guess_m):
    (event,) = retrieve_heights([write_event(tmp_path, *seen(15, 1200, guess_m, **QUAY))]).events
    (quay,) = event.other_surfaces
    assert is_at(event, 15, 0.1) and is_at(quay, 4, 0.05)
    assert event.roughness_m == pytest.approx(0.15, abs=2.5 * event.roughness_sigma_m)
    assert quay.roughness_m < 2 * quay.roughness_sigma_m < 0.15
    assert quay.amplitude == pytest.approx(0.35, rel=0.2)


def test_a_guess_on_the_quay_is_refused_naming_both_and_either_can_be_taken(tmp_path):
    outcome = outcome_of(tmp_path, 15, 1200, 4.3, **QUAY)
    assert (outcome.result.refusal, outcome.result.surface_height_m) == (Refusal.SEVERAL_SURFACES, None)
    quay, water = sorted(outcome.surfaces, key=lambda each: each.reflector_height_m)
    assert f"one {quay.reflector_height_m:.2f} m and one {water.reflector_height_m:.2f} m" in outcome.result.reason
    assert len(outcome.result.other_surfaces) == 2
    result = with_surface(outcome, water).result
    assert (result.accepted, result.reason, result.other_surfaces) == (True, None, (quay.as_other,))
    assert is_at(result, 15, 0.1)


@pytest.mark.parametrize("guess_m", [15, 4.3])
def test_a_quay_is_not_taken_for_water_that_is_too_rough_to_show(tmp_path, guess_m):
    event, orbit = seen(15, 1500, guess_m, elevation_deg=15.0, **QUAY)
    event.master[::37] = event.slave[::37] = 0  # blank sums do not hide the flicker
    record = write_event(tmp_path, event, orbit)
    (event,) = retrieve_heights([record]).events
    assert event.refusal is Refusal.SEVERAL_SURFACES and "too rough" in event.reason


@pytest.mark.parametrize("method", METHODS)
def test_no_method_is_on_the_quay(quay_record, method):
    (event,) = retrieve_heights([quay_record], method=method).events
    assert is_at(event, 15, 0.5) if event.accepted else event.refusal is Refusal.SEVERAL_SURFACES
    assert event.accepted or method not in ("phase", "amplitude")


def test_the_other_surface_is_in_every_output(glintrx, quay_record, tmp_path):
    printed = glintrx("height", quay_record, "--out", tmp_path).out
    (event,) = glintrx("height", quay_record, "--json").result["events"]
    (quay,) = event["other_surfaces"]
    assert f"another surface is {quay['reflector_height_m']:.2f} m beneath" in printed
    (row,) = csv.DictReader((tmp_path / "heights.csv").read_text().splitlines())
    assert (float(row["other1_surface_height_m"]), row["other2_sigma_m"]) == (quay["surface_height_m"], "")
    with xarray.open_dataset(tmp_path / "heights.nc") as dataset:
        assert dataset.other1_surface_height_m.item() == quay["surface_height_m"]
        assert dataset.datum == row["datum"] == "ellipsoid"
    assert f"{quay['surface_height_m']:.3f}" in next(tmp_path.glob("*.html")).read_text()


@pytest.mark.parametrize(
    ("water_m", "quay_m", "seconds"), [(15, 4, 1200), (12, 6, 1200), (400, 385, 400), (400, 8, 400), (820, 800, 300)]
)
def test_two_calm_surfaces_are_both_measured_and_their_beat_is_none(tmp_path, water_m, quay_m, seconds):
    outcome = outcome_of(tmp_path, water_m, seconds, water_m - 1, quay=(quay_m, 0.35), reflection_amplitude=0.6)
    quay, water = sorted(outcome.surfaces, key=lambda each: each.reflector_height_m)
    assert outcome.accepted is water and is_at(water, water_m, 0.03) and is_at(quay, quay_m, 0.2)


@pytest.mark.parametrize(("water_m", "ground_m"), [(350, 1.8), (600, 6.8), (150, 2)])
def test_ground_that_a_short_event_cannot_resolve_is_in_the_sigma(tmp_path, water_m, ground_m):
    event, orbit = seen(water_m, 70, quay=(ground_m, 0.35))
    plain = best_fit(event, 30)[1]
    assert abs(ANTENNA.height_m - plain.surface_height_m - water_m) > 4 * plain.sigma_m
    assert is_at(measure((write_event(tmp_path, event, orbit),), Job()).accepted, water_m, ground_m / 2)


def only_surface(event):
    found = find_surfaces(event, 30, best_fit, is_demanded=False)
    assert (len(found.every), found.water) == (1, 0)
    return found.every[0].fit


@pytest.mark.parametrize(("water_m", "seconds"), [(43, 600), (820, 200)])
def test_a_change_of_gain_a_shore_a_tide_or_overtones_are_no_second_surface(water_m, seconds):
    event, _ = seen(water_m, seconds)
    assert only_surface(event).sigma_m == best_fit(event, 30)[1].sigma_m
    along = np.linspace(0, 1, len(event.master))
    gains = 1.0 + (along > 0.37), np.where(abs(along - 0.6) < 0.05, 0.2, 1)
    events = [replace(event, master=event.master * gain, slave=event.slave * gain) for gain in gains]
    shore = Mask((float(np.quantile(event.elevation_deg(), 0.7)), 90))
    events += [seen(water_m, seconds, **each)[0] for each in ({"water": shore}, {"reflection_amplitude": 0.9})]
    for fit in map(only_surface, events):
        assert abs(ANTENNA.height_m - fit.surface_height_m - water_m) < 3 * fit.sigma_m + 0.002 < 0.3
    only_surface(seen(water_m, seconds, tide_m=lambda since_s: since_s * 2 / 3600)[0])


@pytest.mark.parametrize("period_s", [9, 25])
def test_a_swell_s_sidebands_are_no_surfaces(period_s):
    event, true_m = event_of(400, extra_path_m=lambda seconds: 0.048 * np.sin(2 * np.pi * seconds / period_s))
    fit = only_surface(event)
    assert fit.surface_height_m == pytest.approx(true_m, abs=3 * fit.sigma_m)


@pytest.mark.parametrize(("water_m", "seconds"), [(20, 900), (900, 300)])
@pytest.mark.parametrize("roughness_m", [0, 0.02, 0.08])
def test_waves_are_measured_and_still_ground_has_none(water_m, seconds, roughness_m):
    quality = only_surface(seen(water_m, seconds, elevation_deg=8.0, roughness_m=roughness_m)[0]).quality
    assert quality.roughness_m == pytest.approx(roughness_m, abs=2.5 * quality.roughness_sigma_m)
    assert quality.waves_m2 == pytest.approx(roughness_m**2, rel=0.6, abs=0.004**2)
    assert (quality.waves_m2 > 3 * quality.waves_sigma_m2) == (roughness_m > 0)
