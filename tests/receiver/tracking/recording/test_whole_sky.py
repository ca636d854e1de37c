"""Records of every signal, from samples: an outside simulator's sky, and ours for the modes that it cannot show."""

import datetime
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from frontends import SampleFile, SampleSpec
from receiver.altimetry import Site, retrieve_heights
from receiver.altimetry.heights.one_event import event_of
from receiver.geometry import Mask
from receiver.gnss import Navigation, utc_text
from receiver.records import delay_waveform, read_record
from receiver.tracking import Mode, replay
from tests import sky
from tests.scenes import LAKE, warm, write


def fitted_reflection(record, excess_chips, cycles):
    """Its phasor over the direct signal's, less these cycles in each block: two triangles, fitted to the four arms.

    A reflection within a chip draws the DLL aside, and all arms with it, so that is fitted too, for each block.
    """
    master = record.master
    sums = np.column_stack([master["ip"] + 1j * master["qp"], master["id"] + 1j * master["qd"], record.arms.sums])
    arms_chips = np.r_[0, -0.5, record.arms.delays_chips.mean(axis=0)]
    drawn_chips = np.linspace(-0.2, 0.2, 81)[:, None, None] * (excess_chips < 1.25)
    direct, reflected = (np.maximum(1 - abs(arms_chips + drawn_chips - each), 0) for each in (0, excess_chips))

    def misfit(parts):
        shapes = direct + reflected * (complex(*parts) * np.exp(2j * np.pi * cycles))[:, None]  # [trial, block, arm]
        explained = abs(np.sum(shapes.conj() * sums, axis=2)) ** 2 / np.sum(abs(shapes) ** 2, axis=2)
        return -explained.max(axis=0).sum() / np.sum(abs(sums) ** 2)

    return complex(*minimize(misfit, [0.1, 0.1], method="Nelder-Mead").x)


def test_every_reflection_of_the_outside_sky_gives_its_surface(sky_aided):
    """With -s it prints the figures of docs/measurements.md."""
    truth = sky_aided.truth
    fringes = {name: each.get("fringes", 0) for name, each in truth["files"][sky.L1]["satellites"].items()}
    heights = retrieve_heights(sky_aided.folder)
    assert {each.satellite for each in heights.events} == {name for name, count in fringes.items() if count}
    for each in heights.events:
        assert each.accepted or fringes[each.satellite] <= 4, each.reason
        if each.accepted:
            print(f"{each.satellite} {each.surface_height_m - truth['surface_height_m']:+.3f} +/- {each.sigma_m:.3f}")
            assert abs(each.surface_height_m - truth["surface_height_m"]) < 3 * each.sigma_m, each.satellite
            assert each.reflected_power_db == pytest.approx(20 * np.log10(truth["reflection_amplitude"]), abs=0.7)
            assert (each.wave_height_m, each.other_surfaces) == (None, ())
    print(f"All {heights.surface_height_m - truth['surface_height_m']:+.3f} +/- {heights.sigma_m:.3f}")
    assert abs(heights.surface_height_m - truth["surface_height_m"]) < 2 * heights.sigma_m < 0.04


@pytest.mark.parametrize(("name", "systems"), [(sky.L5, "GEC"), (sky.G1, "R")])
def test_the_outside_l5_and_glonass_give_their_reflections_amplitude_and_phase(shared_data, tmp_path, name, systems):
    """With -s it prints the figures of docs/measurements.md."""
    truth = sky.truth_of(shared_data)
    reflections = {key: each for key, each in truth["files"][name]["satellites"].items() if each["reflection"]}
    start = datetime.datetime.fromisoformat(truth["start_utc"])
    settings = sky.aided_settings(shared_data, systems=systems, signal=sky.SIGNAL_OF[name], time=start)
    with sky.open_sky(shared_data, name) as source:
        records = [read_record(each) for each in replay(source, tmp_path, settings).records]
    assert {each.satellite for each in records} == set(reflections)
    for record in records:
        known = reflections[record.satellite]
        seconds = record.block_ends_gps_s() - 0.01 - 604_800 * truth["gps_week"] - truth["tow_s"]
        # There a longer path lowers the phase, and in a record it raises it.
        cycles = known["interferometric_phase_cycles"] + known["interferometric_freq_mean_hz"] * seconds
        found = fitted_reflection(record, known["excess_path_chips"], -cycles)
        print(
            f"{record.satellite} {record.signal} amplitude {abs(found):.3f}, {np.angle(found) / 2 / np.pi:+.3f} cycle"
        )
        assert abs(found) == pytest.approx(truth["reflection_amplitude"], abs=0.06)
        assert abs(np.angle(found)) < 2 * np.pi * 0.02
        assert record.slave_delays_chips[0] == pytest.approx(known["excess_path_chips"], rel=0.01)


def scene_of(signal, systems, rate_hz, seconds, **changes):
    band = {"signal": signal, "systems": systems, "samples": SampleSpec.of("ci8", rate_hz)}
    return replace(LAKE, duration_s=seconds, bandwidth_hz=0.9 * rate_hz, water=Mask((0, 90)), **band, **changes)


def records_of(folder, settings, **scenes):
    """The time is given, so that no message need be read."""
    scene = scenes["source"]
    start = datetime.datetime.fromisoformat(utc_text(scene.start_gps_s)).replace(tzinfo=None)
    known = {"systems": scene.systems, "signal": scene.signal, "time": start, "navigation": scene.navigation()}
    files = {name: SampleFile(write(folder / name, each), each.samples) for name, each in scenes.items()}
    given = warm(scene, surface_height_m=849, mask=Mask((15, 50)), **known | settings)
    return [read_record(each) for each in replay(folder=folder / "out", settings=given, **files).records]


def assert_reflection(record, amplitude=0.4):
    """Our simulator's reflections are reversed."""
    event = event_of([record], Site())
    fringes = event.fringes(850)
    overlap = event.correlation(event.in_chips(fringes.phase_rad))
    ratios = (event.slave - overlap * event.master) / (event.master - overlap * event.slave)
    assert np.mean(ratios * fringes.wave.conj()) == pytest.approx(-amplitude, abs=0.08), record.path.name
    assert abs(event.master).std() < 0.3 * abs(event.master).mean()  # no sum has lost its power to a symbol's edge


@pytest.mark.parametrize(
    ("signal", "systems", "rate_hz"),
    [
        ("l1ca", "ES", 2.4e6),
        *(pytest.param(*x, marks=pytest.mark.slow) for x in [("l1ca", "GC", 4e6), ("g1", "R", 10e6)]),
    ],
)
def test_gors_mode_records_pilots_and_short_symbols_with_their_waveforms(tmp_path, signal, systems, rate_hz):
    settings = {"mode": Mode.GORS, "taps": 9, "v2": True, "steer_doppler": True}
    records = records_of(tmp_path, settings, source=scene_of(signal, systems, rate_hz, 4))
    assert {(each.system, each.format) for each in records} == {(x, y) for x in systems for y in ("gors", "opengps-v2")}
    for record in records:
        assert_reflection(record)
        if record.format == "gors" and record.slave_delays_chips[0] > 2:
            amplitudes = delay_waveform(record.arms).amplitude
            assert (record.arms.step_s, amplitudes.argmax()) == (0.005, 4)
            assert amplitudes[4] == pytest.approx(0.4, abs=0.06)


def test_a_geostationary_satellite_s_record_is_ended_and_begun_anew(tmp_path, monkeypatch):
    monkeypatch.setattr("receiver.tracking.recording.slaves._LONGEST_S", 1)
    records = records_of(tmp_path, {}, source=scene_of("l1ca", "GS", 2.4e6, 7))
    endings = {(each.system, each.sidecar.ended) for each in records}
    assert {("G", "end of signal"), ("S", "long enough")} <= endings
    assert ("G", "long enough") not in endings
    assert max(Counter(each.satellite for each in records).values()) > 1
    for record in records:
        assert_reflection(record)


@pytest.mark.slow
def test_further_bands_are_recorded_at_their_own_rates(tmp_path):
    main = scene_of("l1ca", "GE", 4e6, 5)
    l5 = main.on_band("l5", SampleSpec.of("ci8", 20e6), 18e6)
    g1 = scene_of("g1", "R", 10e6, 5, seed=2)
    known = {"systems": "GER", "navigation": Navigation.of([*main.constellation, *g1.constellation])}
    records = records_of(tmp_path, known, source=main, l5=l5, g1=g1)
    assert {each.signal for each in records} == {"l1ca", "e1", "l5", "e5a", "g1"}
    for record in records:
        assert_reflection(record)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signal", "systems", "rate_hz", "delay_s"),
    [("l1ca", "GE", 4e6, 1e-6), ("e1", "E", 4e6, -0.6e-6), ("e5a", "E", 14e6, 0.2e-6), ("g1", "R", 10e6, 1e-6)],
)
def test_a_second_antenna_is_calibrated_in_every_band(tmp_path, signal, systems, rate_hz, delay_s):
    up = scene_of(signal, systems, rate_hz, 14, reflection_amplitude=0.1)
    tuner = {"seed": 1, "tuner_miss_hz": 0.05, "delay_s": delay_s}
    side = replace(up, direct_amplitude=0.5, reflection_amplitude=0.6, **tuner)
    records = records_of(tmp_path, {}, source=up, second=side)
    assert {each.system for each in records} == set(systems)
    for record in records:
        assert record.calibration.delay_chips[-1] == pytest.approx(delay_s * record.signal_row.chip_rate_hz, abs=0.06)
    accepted = [each for each in retrieve_heights(tmp_path / "out").events if each.accepted]
    assert {each.satellite[0] for each in accepted} == set(systems)
    for each in accepted:
        assert each.calibrated
        assert abs(each.surface_height_m - 850) < 3.5 * each.sigma_m
