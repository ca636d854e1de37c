"""Sample rates that are in step with the chip rate."""

import numpy as np
import pytest

from frontends import SampleSpec, SampleStream
from frontends.conditioning import Conditioner
from frontends.description import Missing
from frontends.resampling import RATIO, is_in_step
from receiver.gnss import Position
from tests.scenes import ANTENNA
from tests.spoiling import POSITION, WARM, write_lake


def test_which_rates():
    assert all(map(is_in_step, (2.046e6, 2_046_010, 2.387e6, 2.5575e6, 3.069e6, 4.092e6, 8.184e6, 10.23e6, 16.368e6)))
    assert not any(map(is_in_step, (2e6, 2.048e6, 2.4e6, 2.5e6, 4e6, 40e6 / 7, 8_183_800, 10e6, 16_367_600, 20e6)))


@pytest.mark.parametrize(
    ("name", "rate_hz", "if_hz"), [("cf32", 2.046e6, 0), ("rf32", 8.184e6, 2e6), ("cf32", 20.46e6, 1e6)]
)
def test_a_wave_comes_out_as_if_it_had_been_sampled_at_the_new_rate(name, rate_hz, if_hz):
    """Without delay, and without a seam between frames."""
    spec = SampleSpec.of(name, rate_hz, if_hz)

    def wave(spec, count):
        samples = np.exp(2j * np.pi * (spec.if_hz + 300e3) / spec.rate_hz * np.arange(count)).astype("c8")
        return samples.view("f4") if spec.format.is_complex else samples.real

    conditioner = Conditioner(spec, retuned=True, cleaned=False)
    values = np.concatenate(list(conditioner.blocks([wave(spec, 300_000).tobytes()])))
    count = len(values) // spec.values_per_sample
    assert not is_in_step(conditioner.spec.rate_hz)
    assert count == pytest.approx(300_000 * conditioner.spec.rate_hz / rate_hz, abs=0.5)
    errors = (values - 8 * 2**0.5 * wave(conditioner.spec, count))[10:-10]
    assert errors.std() < 0.45  # two roundings make 0.41; a delay of a twentieth of a sample at 2 MHz would make 0.55
    assert abs(errors).max() < 2


def test_a_loss_is_marked_at_the_new_rate():
    data = np.random.default_rng(0).integers(100, 156, 400_000, np.uint8).tobytes()
    stream = SampleStream.retuned([data, Missing(0.1), data[:2], Missing(), data], SampleSpec.of("cu8", 2.046e6))
    count = round(200_000 * RATIO)
    assert len(stream.take(1 << 30)) == 2 * (2 * count + 1)
    assert list(stream.breaks) == [(count, Missing(0.1)), (count + 1, Missing())]


def test_code_starts_are_counted_in_the_file_s_own_samples(glintrx, tmp_path):
    def starts_s(rate_hz):
        found = glintrx("acquire", *write_lake(tmp_path / "lake.cu8", 0.2, rate_hz=rate_hz), "--json").result
        return {each["prn"]: each["code_start_sample"] / rate_hz for each in found["satellites"]}

    assert starts_s(4.092e6) == pytest.approx(starts_s(4.096e6), abs=2e-8)  # the new rate's would be up to 1e-6 off


@pytest.mark.parametrize("rate_hz", [2.046e6, 4.092e6])
def test_the_fix_is_as_at_any_other_rate(glintrx, tmp_path, rate_hz):
    lake = write_lake(tmp_path / "lake.cu8", 6, rate_hz=rate_hz)
    summary = glintrx("replay", *lake, *WARM, "--out", tmp_path, "--json").result
    assert np.linalg.norm(Position(**summary["position"]).ecef_m - ANTENNA.ecef_m) < 1.5
    assert summary["signal_seconds"] == pytest.approx(6, abs=1e-6)


@pytest.mark.slow
def test_twice_the_chip_rate_gives_the_level(glintrx, tmp_path):
    lake = write_lake(tmp_path / "lake.cu8", 47, rate_hz=2.046e6)
    records = glintrx("replay", *lake, *WARM, POSITION, "--out", tmp_path, "--json").result["records"]
    heights = glintrx("height", *records, "--json").result
    assert [event["accepted"] for event in heights["events"]] == [True] * 4
    assert heights["surface_height_m"] == pytest.approx(847.63, abs=0.05)
