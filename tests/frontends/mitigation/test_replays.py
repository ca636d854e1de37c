"""The whole receiver under interference."""

import numpy as np
import pytest

from receiver.gnss import Position
from tests.scenes import ANTENNA
from tests.spoiling import WARM, lake_truth, write_lake


def tone(samples, times_s):
    return samples + 10**1.5 * np.exp(2j * np.pi * 260e3 * times_s)


def passing_tone(samples, times_s):
    return np.where((times_s > 4.5) & (times_s < 6.5), tone(samples, times_s), samples)


def bursts(db, length_s):
    def spoil(samples, times_s):
        noise = np.random.default_rng(round(1e3 * times_s[0])).standard_normal((len(samples), 2)) @ [1, 1j]
        return samples + 10 ** (db / 20) * 0.5**0.5 * noise * ((times_s > 4) & (times_s % 1.3 < length_s))

    return spoil


def jammer(samples, times_s):
    """It sweeps 12 MHz in 9.7 microseconds, and is 15 dB over the noise while it is in the band."""
    share = times_s / 9.7e-6 % 1
    return samples + 10**0.75 * (abs(share - 0.5) < 0.08) * np.exp(1j * np.pi * 12e6 * 9.7e-6 * share * (share - 1))


@pytest.mark.parametrize(
    ("spoil", "noise_rms", "kind"),
    [
        (tone, 2.5, "tone"),
        (passing_tone, 2.5, "tone"),
        (bursts(5, 0.05), 20, "burst"),
        (bursts(18, 0.01), 20, "burst"),
        (jammer, 10, "sweep"),
    ],
    ids=["tone", "passing tone", "long bursts", "strong bursts", "sweep"],
)
def test_it_is_named_and_no_event_ends(glintrx, tmp_path, spoil, noise_rms, kind):
    lake = write_lake(tmp_path / "lake.cu8", 8, spoil, noise_rms=noise_rms)
    run = glintrx("replay", *lake, *WARM, "--out", tmp_path, "--json")
    summary = run.result
    assert summary["prns"] == sorted(map(int, lake_truth()["satellites"]))
    assert np.linalg.norm(Position(**summary["position"]).ecef_m - ANTENNA.ecef_m) < 3
    assert (len(summary["records"]), summary["gaps"]) == (4, [])
    assert [each["kind"] for each in summary["interference"]] == [kind]
    assert run.err.count(f"Interference: {kind}") == 1
    assert "Lost" not in run.err


def test_the_summary_lists_it(glintrx, tmp_path):
    lake = write_lake(tmp_path / "lake.cu8", 0.5, tone, noise_rms=2.5)
    assert "Interference  tone at +260.0 kHz, +30 dB over the noise" in glintrx("replay", *lake, "--out", tmp_path).out


@pytest.mark.slow
def test_a_cold_start_under_a_tone_with_a_poor_crystal(glintrx, shared_data, tmp_path):
    scenario = shared_data.parent / "cases/acquire-cw-tone/replay-scenario.toml"
    assert glintrx("simulate", scenario, "--out", tmp_path / "tone.cu8").status == 0
    summary = glintrx(
        "replay", tmp_path / "tone.cu8", "--format=cu8", "--rate=2.048e6", "--out", tmp_path, "--json"
    ).result
    assert np.linalg.norm(Position(**summary["position"]).ecef_m - ANTENNA.ecef_m) < 3
    assert [each["kind"] for each in summary["interference"]] == ["tone"]
