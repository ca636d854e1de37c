"""Every signal's samples against closed formulas and against SignalSim's, with none of the receiver's correlators."""

import json
from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.errors import InputError
from receiver.geometry import Surface
from receiver.gnss import SPEED_OF_LIGHT_M_S, WEEK_S, Position, read_navigation
from receiver.gnss.signals import ALL_SIGNALS
from receiver.simulation import Fault, Oscillator, Scenario, simulate
from receiver.simulation.components import components_of
from receiver.simulation.front_end import FrontEnd
from receiver.simulation.signal import _satellites_in_noise
from tests.scenes import DRY, direct_ray

WIDE = SampleSpec.of("cf32", 24e6)
LOUD_DBHZ = 110  # so that there is no noise to speak of


def samples_of(scenario):
    kind = np.complex64 if scenario.samples.format.is_complex else np.float32
    return np.frombuffer(b"".join(simulate(scenario)), kind)


def alone(signal, seconds=0.021, **changes):
    """The signal's third satellite, which with FDMA is not on channel 0."""
    sky = replace(DRY, signal=signal.name, systems=signal.system, samples=WIDE, bandwidth_hz=21e6)
    orbit = sky.constellation[2]
    return replace(
        sky, **{"satellites": [orbit.satellite], "cn0_dbhz": LOUD_DBHZ, "duration_s": seconds} | changes
    ), orbit


def period_sums(samples, scenario, orbit, code, cells=None):
    """Against a square replica on the true direct ray: the mean of each whole primary period."""
    link = scenario.link(orbit)
    spec = scenario.samples
    nominal_s = np.arange(len(samples)) / spec.rate_hz
    seconds = nominal_s / (1 + 1e-6 * scenario.clock_error_ppm)
    nodes_s = np.linspace(0, seconds[-1], 30)
    ray = direct_ray(scenario, orbit.satellite, nodes_s)
    code_s, carrier_s = (np.interp(seconds, nodes_s, each) for each in (ray.code_delay_s, ray.carrier_delay_s))
    cycles = link.offset_hz * seconds - link.carrier_hz * carrier_s - scenario.frequency_hz * (nominal_s - seconds)
    angles = (2 * np.pi * ((spec.sampled_if_hz * nominal_s + spec.sense * cycles) % 1)).astype(np.float32)
    baseband = samples * (np.cos(angles) - 1j * np.sin(angles))
    chips = (seconds - code_s) * link.signal.chip_rate_hz
    cells = cells or link.signal.modulation.cells_per_chip
    subcarrier = 1 - 2 * (np.floor(chips * cells).astype(int) & 1) if cells > 1 else 1
    products = baseband * subcarrier * code[np.floor(chips).astype(int) % len(code)]
    starts = np.flatnonzero(np.diff(chips // link.signal.code_chips)) + 1
    sums = np.add.reduceat(products, starts)[:-1] / np.diff(starts)
    return sums if spec.sense > 0 else sums.conj()


# Pilot and data in units of the carrier, as the interface documents have them: on BPSK or BOC(1,1), then on BOC(6,1).
PARTS = {
    "e1": ((5 / 11) ** 0.5, -((5 / 11) ** 0.5), -((1 / 22) ** 0.5), -((1 / 22) ** 0.5)),
    "b1c": ((29 / 44) ** 0.5, -0.5j, -1j * (1 / 11) ** 0.5, 0),
    "l5": (0.5**0.5, 1j * 0.5**0.5),
    "e5a": (0.5**0.5, -1j * 0.5**0.5),
    "b2a": (0.5**0.5, -1j * 0.5**0.5),
}
ROWS = [each for each in ALL_SIGNALS if each.name != "l2c"]


def name_of(signal):
    return f"{signal.system}-{signal.name}"


@pytest.mark.parametrize("signal", ROWS, ids=name_of)
def test_each_component_has_its_amplitude_phase_and_signs(signal):
    scenario, orbit = alone(signal, clock_error_ppm=7)
    samples = samples_of(scenario)
    samples = samples / np.sqrt(np.mean(abs(samples) ** 2))
    expected = PARTS.get(signal.name, (None, 1))
    sent_s = scenario.start_gps_s % 18 + 18 - direct_ray(scenario, orbit.satellite, [0]).code_delay_s[0]
    first = int(sent_s // signal.period_s) + 1
    for component in components_of(scenario.link(orbit)):
        signs = component.signs(orbit, scenario.start_gps_s // 18 * 18 - 18, first + 30, scenario.constellation, None)
        main, *fast = expected[0 if component.is_pilot else 1 :: 2]
        sums = period_sums(samples, scenario, orbit, component.code)
        assert sums * signs[first:][: len(sums)] == pytest.approx(main, abs=0.05)
        for part in fast:
            sums = period_sums(samples, scenario, orbit, component.code, cells=12)
            # The filter leaves only this subcarrier's fundamental, which matches 8 / pi² of a square one.
            assert sums * signs[first:][: len(sums)] == pytest.approx(0.81 * part, abs=0.03)


@pytest.mark.parametrize("name", ["g1", "l5"])
@pytest.mark.parametrize(
    "spec", [SampleSpec.of("cf32", 24e6, 1e6, True), SampleSpec.of("rf32", 50e6, 12e6, True)], ids=str
)
def test_a_mirrored_spectrum_keeps_the_components_phases(name, spec):
    scenario, orbit = alone(next(each for each in ROWS if each.name == name), 0.003)
    found = []
    for each in (scenario, replace(scenario, samples=spec)):
        samples = samples_of(each)
        sums = np.array([period_sums(samples, each, orbit, part.code) for part in components_of(each.link(orbit))])
        found.append(sums / np.linalg.norm(sums))
    assert found[1] == pytest.approx(found[0], abs=0.02)


def sky_scene(shared_data, file, signal, seconds):
    """SignalSim's samples, and our scenario of the same scene."""
    truth = json.loads((shared_data / "sky/truth.json").read_text())
    stated = truth["files"][file]
    start_gps_s = truth["gps_week"] * WEEK_S + round(truth["tow_s"])
    navigation = read_navigation(shared_data / "sky/nav.rnx")
    scenario = Scenario(
        start_gps_s=start_gps_s,
        duration_s=seconds,
        antenna=Position(truth["lat_deg"], truth["lon_deg"], truth["height_ellipsoidal_m"]),
        surface=Surface.PLANE,
        atmosphere=None,
        signal=signal,
        systems="".join({name[0] for name in stated["satellites"]}),
        orbits=[navigation.ephemeris(name, start_gps_s) for name in stated["satellites"]],
        samples=SampleSpec.of("cf32", stated["fs_hz"]),
        bandwidth_hz=stated["fs_hz"],
        cn0_dbhz=LOUD_DBHZ,
    )
    packed = np.fromfile(shared_data / "sky" / file, np.uint8, round(seconds * stated["fs_hz"] / 2))
    theirs = np.array([1, 3, -1, -3], np.float32)[packed[:, None] >> [6, 4, 2, 0] & 3].ravel().view(np.complex64)
    return theirs, scenario, stated["satellites"]


@pytest.mark.parametrize(
    ("file", "signal", "seconds", "names"),
    [
        ("l1_4M_iq2.bin", "l1ca", 0.1, ["G01", "E07", "C24"]),
        ("l5_20M_iq2.bin", "l5", 0.03, ["G01", "E07", "C24"]),
        ("g1_10M_iq2.bin", "g1", 0.02, ["R06", "R07", "R16"]),
    ],
)
def test_the_same_scene_as_signalsim_s_gives_the_same_components(shared_data, file, signal, seconds, names):
    theirs, scenario, stated = sky_scene(shared_data, file, signal, seconds)
    for orbit in scenario.constellation:
        range_m = SPEED_OF_LIGHT_M_S * direct_ray(scenario, orbit.satellite, [0]).code_delay_s[0]
        assert range_m == pytest.approx(stated[orbit.satellite]["pseudorange_m"], abs=0.05), orbit.satellite
    for orbit in map(scenario.orbit, names):
        ours = samples_of(replace(scenario, satellites=[orbit.satellite]))
        scales = []
        for component in components_of(scenario.link(orbit)):
            mine, other = (period_sums(each, scenario, orbit, component.code) for each in (ours, theirs))
            ratios = other / mine
            if not component.is_pilot:  # the messages differ, but a symbol's periods must agree
                ratios = by_symbol(ratios, scenario, orbit)
                ratios *= np.sign(ratios.real)
            scales.append(ratios.mean())
            assert abs(ratios.mean()) > 0.9 * abs(ratios).mean()
        assert np.angle(scales) == pytest.approx(0, abs=0.3)
        assert abs(scales[0] / scales[-1]) == pytest.approx(1, abs=0.15)


def by_symbol(ratios, scenario, orbit):
    """The means of whole data symbols."""
    signal = scenario.link(orbit).signal
    first = int(-direct_ray(scenario, orbit.satellite, [0]).code_delay_s[0] // signal.period_s) + 1
    symbols = (first + np.arange(len(ratios))) // signal.symbol_periods
    return np.array(
        [
            ratios[symbols == each].mean()
            for each in set(symbols)
            if np.sum(symbols == each) > 0.2 * signal.symbol_periods
        ]
    )


def test_a_scene_of_several_systems_is_the_sum_of_each_alone():
    def signals(systems, **changes):
        scene = replace(DRY, duration_s=0.02, samples=SampleSpec.of("cf32", 4e6), noise_counts=1, systems=systems)
        return np.hstack(list(_satellites_in_noise(replace(scene, **changes), FrontEnd(scene.samples, 3.6e6, 0))))

    noise = signals("G", prns=[])
    parts = [signals(each) - noise for each in "GECS"]
    assert abs(signals("GECS") - noise - sum(parts)).max() < 1e-4
    assert all(each.std() > 0.05 for each in parts)


def test_a_system_s_offset_and_a_satellite_s_gain_touch_no_other():
    plain = replace(DRY, satellites=["G12", "E12", "E13", "C24"])
    fade = Fault("fade", 0, db=2, prns=(12,), satellites=("C",))
    changed = replace(plain, system_offsets_s={"E": 2e-8}, gains_db={"E": -3, "E13": -4}, faults=[fade])
    rays = [[direct_ray(each, name, [0]) for each in (plain, changed)] for name in plain.satellites]
    assert [1e9 * (one.code_delay_s - other.code_delay_s)[0] for one, other in rays] == pytest.approx([0, 20, 20, 0])
    assert [10 * np.log10(one.cn0_hz / other.cn0_hz)[0] for one, other in rays] == pytest.approx([2, 3, 7, 2])


def test_another_band_has_the_same_crystal_and_satellites_and_its_own_noise():
    step = Fault("frequency-step", 1, offset_hz=40)
    l1 = replace(DRY, satellites=["G12", "E12", "S37"], oscillator=Oscillator(3e-10, 3e-10), faults=[step])
    l5 = l1.on_band("l5", WIDE, 20e6)
    seconds = np.arange(5.0)
    assert l5.wander_s(seconds) == pytest.approx(l1.wander_s(seconds), abs=1e-15)
    assert [each.name for each in l5.signals.values()] == ["l5", "e5a"]
    assert (l5.chosen, l5.orbit("E12")) == ({"G12", "E12"}, l1.orbit("E12"))
    assert l5.seed != l1.seed


def test_an_fdma_channel_outside_the_band_does_not_alias():
    scenario = replace(DRY, signal="g1", samples=SampleSpec.of("cf32", 2.4e6), duration_s=0.01)
    outside = next(each.satellite for each in scenario.constellation if each.fdma_channel == 4)
    with_it, without = (samples_of(replace(scenario, satellites=names, cn0_dbhz=55)) for names in ([outside], []))
    assert np.linalg.norm(with_it - without) < 0.1 * np.linalg.norm(without)  # its side lobes; the whole would be 0.4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"signal": "e6"}, "one of l1ca"),
        ({"systems": "GR"}, "systems are of GECJS"),
        ({"systems": ""}, "systems are of"),
        ({"systems": "G", "satellites": ["E11"]}, "E11 is not of"),
        ({"satellites": ["E99"]}, "no orbit of E99"),
        ({"signal": "l5", "samples": WIDE}, "raise both"),
        ({"gains_db": {"e11": 3}}, "such as E or E11"),
        ({"gains_db": {"E": np.nan}}, "within 100 dB"),
        ({"system_offsets_s": {"E": 14}}, "millisecond"),
    ],
)
def test_a_sky_that_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        next(simulate(replace(DRY, **changes)))
