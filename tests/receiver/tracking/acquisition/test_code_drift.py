"""The offset that all satellites share: the crystal's, the tuner's, or a mirrored spectrum's. The fix is the same."""

import numpy as np
import pytest
from scipy import signal

from receiver.gnss import L1_CA, Position
from tests.spoiling import LAKE, RATE_HZ, as_cu8, lake_pieces, lake_truth

FIX = "--nav", LAKE / "brdc0010.22n", "--position=47.5,11.2,0", "--time=2022-01-01T20:24:04Z", "--atmosphere=none"
SAMPLES = "--format=cu8", "--rate=2.048e6"


def recorded(tmp_path, seconds, *, crystal_ppm=0.0, tuner_hz=0.0, mirrored=False, lost=0):
    """The crystal drives both the sampler and the tuner. `lost` samples are missing after 40 % of the length."""
    samples = np.concatenate([piece for piece, _ in lake_pieces(0.35)])
    count = round(len(samples) * (1 + 1e-6 * crystal_ppm))
    crystal_hz = L1_CA.carrier_hz * (len(samples) / count - 1)
    samples = signal.resample(samples, count)
    samples = samples * np.exp(2j * np.pi * (crystal_hz + tuner_hz) / RATE_HZ * np.arange(count))
    kept = round(seconds * RATE_HZ)
    samples = np.delete(samples, round(0.4 * kept) + np.arange(lost))[:kept]
    (path := tmp_path / "lake.cu8").write_bytes(as_cu8(samples.conj() if mirrored else samples))
    return path, crystal_hz


def assert_true_fix(result):
    fix = result["fix"]
    error_m = np.linalg.norm(Position(fix["lat_deg"], fix["lon_deg"], fix["height_m"]).ecef_m - lake_truth()["ecef_m"])
    assert len(fix["satellites"]) == 10
    assert error_m < 2 * fix["sigma_m"] < 30
    assert min(each["cn0_dbhz"] for each in result["satellites"]) > 42.5  # smeared codes are weaker


def assert_dopplers(result, offset_hz):
    truth = {int(prn): each["doppler_hz"] + offset_hz for prn, each in lake_truth()["satellites"].items()}
    assert {each["prn"]: each["doppler_hz"] for each in result["satellites"]} == pytest.approx(truth, abs=15)


@pytest.mark.parametrize(("tuner_hz", "seconds"), [(120e3, 0.03), (-80e3, 0.06), (20e3, 0.15)])
def test_a_tuner_that_is_off_l1_is_not_taken_for_a_crystal(glintrx, tmp_path, tuner_hz, seconds):
    run = glintrx("acquire", recorded(tmp_path, seconds, tuner_hz=tuner_hz)[0], *SAMPLES, *FIX, "--json")
    assert f"--if {tuner_hz:.0f}." in run.err
    assert "mirrored" not in run.err
    assert_true_fix(run.result)
    assert_dopplers(run.result, 0)


def test_a_recording_that_would_be_tracked_so_is_refused(glintrx, tmp_path):
    run = glintrx("acquire", recorded(tmp_path, 0.2, tuner_hz=40e3)[0], *SAMPLES)
    assert (run.status, run.err.endswith("try --format cu8 --rate 2048000 --if 40000.\n")) == (2, True)


def test_a_drift_that_could_be_tracked_does_not_smear_the_codes(glintrx, tmp_path):
    run = glintrx("acquire", recorded(tmp_path, 0.2, tuner_hz=8e3)[0], *SAMPLES, *FIX, "--json")
    assert run.err == ""
    assert_true_fix(run.result)
    assert_dopplers(run.result, 8e3)


def test_tuner_crystal_and_mirror_at_once(glintrx, tmp_path):
    path, _ = recorded(tmp_path, 0.1, crystal_ppm=30, tuner_hz=100e3, mirrored=True)
    run = glintrx("acquire", path, *SAMPLES, *FIX, "--json")
    assert "mirrored" in run.err
    assert_true_fix(run.result)


def test_a_rounded_rate_does_not_smear_a_snapshot(glintrx, tmp_path):
    run = glintrx("acquire", recorded(tmp_path, 0.04)[0], "--format=cu8", "--rate=2.0481e6", *FIX, "--json")
    assert "going on as with --format cu8 --rate 2048000." in run.err
    assert_true_fix(run.result)


@pytest.mark.parametrize(
    ("crystal_ppm", "seconds"), [(30, 0.1), (-62, 0.04), pytest.param(98, 0.2, marks=pytest.mark.slow)]
)
def test_a_mirrored_spectrum_with_a_bad_crystal_is_put_right(glintrx, tmp_path, crystal_ppm, seconds):
    path, crystal_hz = recorded(tmp_path, seconds, crystal_ppm=crystal_ppm, mirrored=True)
    run = glintrx("acquire", path, *SAMPLES, *FIX, "--json")
    assert run.err.count("Warning") == run.err.count("drift against their carriers, so its spectrum is mirrored") == 1
    assert_true_fix(run.result)
    assert_dopplers(run.result, crystal_hz)


@pytest.mark.parametrize(("crystal_ppm", "seconds"), [(5, 0.07), (-8, 0.2)])
def test_a_sky_at_the_edge_of_the_window_is_found_whole(glintrx, tmp_path, crystal_ppm, seconds):
    path, crystal_hz = recorded(tmp_path, seconds, crystal_ppm=crystal_ppm)
    run = glintrx("acquire", path, *SAMPLES, "--json")
    assert run.err == ""
    assert_dopplers(run.result, crystal_hz)


@pytest.mark.parametrize("lost", [2, 5])
def test_a_jump_is_no_drift(glintrx, tmp_path, lost):
    run = glintrx("acquire", recorded(tmp_path, 0.2, lost=lost)[0], *SAMPLES, "--json")
    assert (run.status, run.err) == (0, "")
