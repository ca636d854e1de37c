"""What reaches the engine, against a correlator in floating point."""

from dataclasses import replace

import numpy as np
import pytest

from correlator_ext import CHIP
from frontends import SampleSpec
from frontends.conditioning import sample_blocks
from frontends.stream import SampleStream
from receiver.gnss.signals import L1_CA
from receiver.gnss.signals.gps import ca_code
from receiver.simulation import simulate
from receiver.tracking.nco import Replica, new_engine
from tests.scenes import DRY, true_start, write


def engine_sums(data, stored, doppler_hz, taps):
    stream = SampleStream.retuned([data], stored)
    engine = new_engine(stream.spec, 1, len(taps), 512)
    engine.start(
        0, ca_code(7), [round(each * CHIP) for each in taps], *Replica(L1_CA.link(7), doppler_hz, 0).counts(stream.spec)
    )
    engine.run(stream.take(1 << 30))
    return engine.sums(0, 1)


def signal_and_noise(rate_hz, if_hz, seconds, phase_rad, seed=0):
    count = round(rate_hz * seconds)
    chips = ca_code(7)[(np.arange(count) * (1.023e6 / rate_hz)).astype(int) % 1023]
    signal = chips * np.exp(1j * (2 * np.pi * if_hz / rate_hz * np.arange(count) + phase_rad))
    return signal, np.random.default_rng(seed).standard_normal((count, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("name", "rate_hz", "if_hz", "limit_db"),
    [
        ("cf32", 2.048e6, 0, 0.3),
        ("cu8", 2.4e6, 0, 0.3),
        ("ci8", 4e6, -3e5, 0.3),
        ("ri8", 12e6, 3.1e6, 0.3),
        ("ci8", 25e6, 2e6, 0.5),
    ],
)
def test_little_is_lost(name, rate_hz, if_hz, limit_db):
    """The same noise, with the signal and without, so that both gains are measured finely."""
    spec = SampleSpec.of(name, rate_hz, if_hz)
    signal, noise = signal_and_noise(rate_hz, if_hz, min(0.3, 3e6 / rate_hz), 0.7)

    def sums(values, taps):
        values = (values.view(float) if spec.format.is_complex else values.real) * 20 + 9  # with some DC
        values = values if name == "cf32" else np.rint(values + 118.5 * (name == "cu8"))
        return engine_sums(values.astype(spec.format.dtype).tobytes(), spec, 0, taps)

    far = np.arange(10, 500, 4)
    gain = abs(np.mean(sums(noise + 0.05 * signal, [0]) - sums(noise, [0]))) / 0.05
    ideal = 1e-3 * rate_hz / (2 if spec.format.is_complex else 4)
    assert 0 < 10 * np.log10(ideal / (gain**2 / np.mean(abs(sums(noise, far)) ** 2))) < limit_db


def test_a_satellite_without_doppler_has_no_phase_bias_at_zero_if():
    """An eight-phase mixer at rest would be up to 22 degrees off, in some eighths of the turn more than in others."""
    spec, errors = SampleSpec.of("cf32", 2.048e6), []
    signal, noise = signal_and_noise(2.048e6, 0, 0.2, 0)
    stream = SampleStream.retuned([(signal + noise).astype("c8").tobytes()], spec)
    samples = stream.take(1 << 30)
    for turn in np.arange(16) / 16 + 0.01:
        engine = new_engine(stream.spec, 1, 1, 256)
        engine.start(
            0, ca_code(7), [0], *Replica(L1_CA.link(7), 0, 0).counts(stream.spec), carrier_phase=round(turn * CHIP)
        )
        engine.run(samples)
        errors.append(engine.sums(0, 1).sum() * np.exp(2j * np.pi * turn))
    assert np.degrees(np.ptp(np.angle(np.array(errors) / errors[0]))) < 0.1


@pytest.mark.parametrize(
    "spec", [SampleSpec.of("ci8", 25e6, 2e6), SampleSpec.of("ri8", 60e6, 14e6, inverted=True)], ids=str
)
def test_high_rates_are_decimated_without_delay(glintrx, tmp_path, spec):

    scene = replace(DRY, duration_s=0.1, prns=[9, 13], samples=spec, bandwidth_hz=16e6, cn0_dbhz=50)
    options = "--format", spec.format.name, "--rate", spec.rate_hz, "--if", spec.if_hz, *["--invert"] * spec.inverted
    assert 10e6 <= SampleStream.retuned(simulate(scene), spec).spec.rate_hz <= 12.5e6
    found = glintrx("acquire", write(tmp_path / "wide.bin", scene), *options, "--json").result["satellites"]
    assert [each["prn"] for each in found] == scene.prns
    for each in found:
        assert (each["doppler_hz"], each["code_start_sample"]) == pytest.approx(true_start(scene, each["prn"]), abs=3)


def test_quiet_8_bit_samples_are_not_taken_for_2_bit_ones():
    values = np.rint(0.8 * np.random.default_rng(0).standard_normal(1 << 20)).astype(np.int8)
    blocks = sample_blocks([values.tobytes()], SampleSpec.of("ri8", 6e6, 1.5e6))
    assert [each.std() for each in blocks] == pytest.approx([8] * 16, abs=0.5)
