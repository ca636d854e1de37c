"""Short cuts of real recordings, and what `acquire` says of interference."""

import math

import numpy as np
import pytest

from frontends import SourceOptions, open_source
from receiver.tracking import acquire, acquire_snapshot
from receiver.tracking.acquisition.detect import find_satellites
from receiver.tracking.acquisition.fft_search import DopplerWindow
from tests.receiver.tracking.test_off_air import IFEN, listed
from tests.spoiling import lake_truth, write_lake

# The options of each, and the seconds between which it has no break. The one at 12 MHz loses 965 samples at 87 ms.
RECORDINGS = {
    "pocketsdr_L1_4MHz_iq_i8.bin": ({"format": "ci8", "rate_hz": 4e6, "inverted": True}, 0, 0.5),
    "pocketsdr_L1_12MHz_real_i8.bin": ({"format": "ri8", "rate_hz": 12e6, "if_hz": 3e6}, 0, 0.085),
    "ion_codc_bladerf/20170911_1118Z.dat": ({}, 0, 0.2),
    "ion_jrc_L1L2L5_1bit/150408_125245_UTC.dat": ({}, 0.025, 0.104),
    IFEN.format(1, 0): ({}, 0, 0.041),
}


def cut(shared_data, name, start_s, seconds):
    options = SourceOptions(start_s=start_s, duration_s=seconds, **RECORDINGS[name][0])
    return open_source(shared_data / "recordings" / name, options)


def confirmed(shared_data, name, unlisted):
    """The manifest leaves out weak satellites. A long dwell at the same Doppler gives their Doppler and code start."""
    _, first_s, last_s = RECORDINGS[name]
    with cut(shared_data, name, first_s, last_s - first_s) as source:
        windows = {unlisted.replica.link: DopplerWindow.around(unlisted.doppler_hz, 250)}
        (found,) = find_satellites(np.concatenate(list(source)), source.spec, windows, aided=True)
    return found.doppler_hz, found.code_start_sample + first_s * source.spec.rate_hz


def check_cuts(shared_data, name, seconds, places, surely_dbhz):
    _, first_s, last_s = RECORDINGS[name]
    stream = listed(shared_data, name)
    rate_hz = stream["sample_rate_hz"]
    known = {each["prn"]: (each["doppler_hz"], each["code_start_sample"]) for each in stream["satellites"]}
    strong = {each["prn"] for each in stream["satellites"] if each["cn0_dbhz"] >= surely_dbhz}
    for start_s in np.linspace(first_s, last_s - seconds, places).round(4):
        with cut(shared_data, name, start_s, seconds) as source:
            found = acquire(source)
        assert strong <= {each.prn for each in found}
        for ours in found:
            doppler_hz, start = known[ours.prn] = known.get(ours.prn) or confirmed(shared_data, name, ours)
            period = 1e-3 * rate_hz / (1 + doppler_hz / 1575.42e6)
            apart = math.remainder(ours.code_start_sample + start_s * rate_hz - start, period)
            assert abs(apart) < 0.25 * rate_hz / 1.023e6
            assert ours.doppler_hz == pytest.approx(doppler_hz, abs=0.5 / seconds)


@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.parametrize(("seconds", "surely_dbhz"), [(0.01, 41), (0.004, 43)])
def test_a_cut_gives_its_strong_satellites_and_nothing_false(shared_data, name, seconds, surely_dbhz):
    check_cuts(shared_data, name, seconds, 4, surely_dbhz)


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.parametrize(("seconds", "surely_dbhz"), [(0.01, 41), (0.004, 43)])
def test_so_do_cuts_at_forty_places(shared_data, name, seconds, surely_dbhz):
    check_cuts(shared_data, name, seconds, 40, surely_dbhz)


def test_a_snapshot_has_the_whole_sky_although_the_crystal_is_5_ppm_off(tmp_path):
    path, *_ = write_lake(tmp_path / "lake.cu8", 0.01, lambda x, times_s: x * np.exp(2j * np.pi * 8e3 * times_s))
    with open_source(path, SourceOptions(format="cu8", rate_hz=2.048e6)) as source:
        found = {each.prn: each.doppler_hz - 8e3 for each in acquire(source)}
    truth = {int(prn): each["doppler_hz"] for prn, each in lake_truth()["satellites"].items()}
    assert found == pytest.approx(truth, abs=25)


def test_code_phases_count_the_stored_samples_although_those_are_resampled(glintrx, tmp_path):
    found = glintrx("acquire", *write_lake(tmp_path / "lake.cu8", 0.1, rate_hz=2.046e6), "--json").result["satellites"]
    truth = {int(prn): 2 * (1023 - each["code_phase_chips"]) for prn, each in lake_truth()["satellites"].items()}
    assert {each["prn"]: each["code_start_sample"] for each in found} == pytest.approx(truth, abs=0.3)


def test_a_snapshot_is_drawn(glintrx, tmp_path):
    assert glintrx("acquire", *write_lake(tmp_path / "lake.cu8", 0.004), "--plot", tmp_path / "a.png").status == 0
    assert (tmp_path / "a.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [("acquire-cw-tone/tone.cu8", "tone", "tone at"), ("acquire-clipped/clipped.cu8", "clipping", "too high")],
)
def test_a_spoilt_recording_with_a_bad_crystal_gives_its_ten_satellites(shared_data, glintrx, name, kind, words):
    command = "acquire", shared_data.parent / "cases" / name, "--format=cu8", "--rate=2.048e6"
    result = glintrx(*command, "--json").result
    truth = {int(prn): each["doppler_hz"] - 47_262.6 for prn, each in lake_truth()["satellites"].items()}
    assert {each["prn"]: each["doppler_hz"] for each in result["satellites"]} == pytest.approx(truth, abs=5)
    assert [each["kind"] for each in result["interference"]] == [kind]
    assert words in glintrx(*command).out


def test_an_empty_sky_is_blamed_on_interference_only_if_there_is_some(tmp_path, caplog):
    random = np.random.default_rng(0)
    for amplitude in (0, 3):

        def spoil(samples, times_s, amplitude=amplitude):
            noise = random.normal(size=2 * len(samples)).view(complex) / 2**0.5
            return noise + amplitude * np.exp(2j * np.pi * 3e5 * times_s)

        caplog.clear()
        path, *_ = write_lake(tmp_path / "noise.cu8", 0.004, spoil, noise_rms=10)
        with open_source(path, SourceOptions(format="cu8", rate_hz=2.048e6)) as source:
            snapshot = acquire_snapshot(source)
        assert snapshot.satellites == []
        assert [round(each.offset_hz, -4) for each in snapshot.interference] == [3e5] * bool(amplitude)
        assert ("tone at" in caplog.text, "Check the antenna" in caplog.text) == (bool(amplitude), not amplitude)
        assert ("--signal and --systems" in caplog.text) == (not amplitude)
