"""Real recordings, against values that were found by another method."""

import json
import math
from collections import defaultdict

import numpy as np
import pytest

from frontends import SampleFile, SampleSpec, SourceOptions, open_source
from frontends.stream import SampleStream
from receiver.gnss.frames import FrameFinder
from receiver.gnss.signals import L1_CA, L2C
from receiver.tracking import Detection
from receiver.tracking.acquisition.first_search import first_search
from receiver.tracking.channels.channel import State
from receiver.tracking.channels.tracker import CHECK_STEPS, Tracker

FORMATS = {
    "pocketsdr_L1_4MHz_iq_i8.bin": "ci8",
    "pocketsdr_L1_12MHz_real_i8.bin": "ri8",
    "ion_codc_bladerf/20170911_1118Z.dat": "ci16",
}
IFEN = "ion_ifen_dual_2bit/SX3_AltBOC_DualRF_Band{}_FE0_ANT{}_f1575420000.stream"


def listed(shared_data, name):
    files = json.loads((shared_data / "recordings/manifest.json").read_text())["files"]
    return next(entry for entry in files if entry["file"] == name)["streams"][0]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("declared_right", [True, False])
def test_acquire_finds_the_listed_satellites(shared_data, glintrx, name, declared_right):
    stream = listed(shared_data, name)
    options = ["--format", FORMATS[name], "--rate", stream["sample_rate_hz"], "--if", stream["if_hz"]]
    options += ["--invert"] * (stream["spectral_inversion"] == declared_right)
    run = glintrx("acquire", shared_data / "recordings" / name, *options, "--json")
    assert ("mirrored" in run.err) != declared_right
    found = {satellite["prn"]: satellite for satellite in run.result["satellites"]}
    for expected in stream["satellites"]:
        satellite = found.pop(expected["prn"])
        assert satellite["doppler_hz"] == pytest.approx(expected["doppler_hz"], abs=5)
        assert satellite["code_start_sample"] == pytest.approx(expected["code_start_sample"], abs=1)
        assert satellite["cn0_dbhz"] == pytest.approx(expected["cn0_dbhz"], abs=2)
    assert all(satellite["cn0_dbhz"] < 36 for satellite in found.values())  # the list leaves out weak ones


def test_tracking_reads_the_listed_bits(shared_data, monkeypatch):
    decoded = defaultdict(list)
    add = FrameFinder.add
    monkeypatch.setattr(FrameFinder, "add", lambda self, bit: decoded[self].append(bit) or add(self, bit))
    name = "pocketsdr_L1_4MHz_iq_i8.bin"
    with SampleFile(shared_data / "recordings" / name, SampleSpec.of("ci8", 4e6, inverted=True)) as source:
        stream, tracker = SampleStream(source, source.spec), Tracker(source.spec, L1_CA, 12)
        for index, detection in enumerate(first_search(source, stream, L1_CA)):
            tracker.start(index, detection.replica, detection.cn0_dbhz)
        for step in range(1, 51):
            tracker.step(stream.take(tracker.step_samples))
            if step % CHECK_STEPS == 0 or step == 50:
                assert tracker.check_locks().failed == []

    satellites = [each for each in listed(shared_data, name)["satellites"] if "bits_up_to_polarity" in each]
    assert len(satellites) == 6
    for expected in satellites:
        channel = tracker.channels[L1_CA.link(expected["prn"])]
        assert (channel.state, channel.lock.is_locked) == (State.TRACKING, True)
        assert channel.lock.doppler_hz == pytest.approx(expected["doppler_hz"], abs=5)
        read = decoded[channel.time.decoder]
        assert channel.sync.end_period - 20 * len(read) == 1 + expected["first_bit_edge_after_code_periods"]
        bits = "".join(str(int(bit != read[0]) ^ int(expected["bits_up_to_polarity"][0])) for bit in read)
        assert bits == expected["bits_up_to_polarity"]


@pytest.mark.slow
def test_l2c_is_found_and_its_pilot_tracked(shared_data, glintrx):
    name, options = "pocketsdr_L2_4MHz_iq_i8.bin", "--format ci8 --rate 4e6 --invert --signal l2c --json"
    path, expected = shared_data / "recordings" / name, listed(shared_data, name)["satellites"]
    found = {each["prn"]: Detection(**each) for each in glintrx("acquire", path, *options.split()).result["satellites"]}
    # The list leaves out weak ones. That they are real shows in their CL segments, which tell the time.
    unlisted = [found.pop(prn) for prn in set(found) - {each["prn"] for each in expected}]
    assert all(each.cn0_dbhz < 36 and each.cl_segment in (71, 72) for each in unlisted)
    assert sorted(found) == [each["prn"] for each in expected]
    with SampleFile(path, SampleSpec.of("ci8", 4e6, inverted=True)) as source:
        stream, tracker = SampleStream(source, source.spec), Tracker(source.spec, L2C, len(found))
        for index, each in enumerate(found.values()):
            tracker.start(index, each.replica, each.cn0_dbhz)
        for step in range(1, 51):
            tracker.step(stream.take(40_000))
            assert step % CHECK_STEPS or not tracker.check_locks().failed
    for index, each in enumerate(expected):
        ours, sums = found[each["prn"]], tracker.engine.sums(index, 10)[:, 1]
        assert (ours.cl_segment, ours.cn0_dbhz) == (
            each["cl_segment_at_code_start"],
            pytest.approx(each["cn0_dbhz"], abs=2),
        )
        assert (ours.doppler_hz, ours.code_start_sample) == pytest.approx(
            (each["doppler_hz"], each["code_start_sample"]), abs=1
        )
        assert tracker.channels[L2C.link(ours.prn)].lock.passed_in_a_row == 2
        assert abs(sums.real.mean()) > 5 * np.std(sums)  # steady, for a pilot has no data bits


@pytest.mark.parametrize(
    ("name", "data", "stream"),
    [
        ("ion_codc_bladerf/20170911_1118Z.sdrx", "ion_codc_bladerf/20170911_1118Z.dat", []),
        ("ion_jrc_L1L2L5_1bit/150408_125245_UTC.xml", "ion_jrc_L1L2L5_1bit/150408_125245_UTC.dat", []),
        ("ion_ifen_dual_2bit/SX3_AltBOC_DualRF.smfx", IFEN.format(1, 0), []),
        ("ion_ifen_dual_2bit/SX3_AltBOC_DualRF.smfx", IFEN.format(3, 1), ["--stream", "ant1-e1l1"]),
        (IFEN.format(3, 1), IFEN.format(3, 1), []),
    ],
)
def test_ion_metadata_alone_gives_the_listed_satellites(shared_data, glintrx, name, data, stream):
    run, entry = glintrx("acquire", shared_data / "recordings" / name, *stream, "--json"), listed(shared_data, data)
    found, rate_hz = {each["prn"]: each for each in run.result["satellites"]}, entry["sample_rate_hz"]
    assert "mirrored" not in run.err
    for expected in (each for each in entry["satellites"] if each["cn0_dbhz"] >= 38):
        ours = found[expected["prn"]]
        assert ours["doppler_hz"] == pytest.approx(expected["doppler_hz"], abs=5)
        apart = math.remainder(ours["code_start_sample"] - expected["code_start_sample"], rate_hz / 1000)
        assert abs(apart) < max(1, 1e-7 * rate_hz)


@pytest.mark.parametrize(("signal", "reference"), [("l1ca", "ref_1.dat"), ("l2c", "ref_2.dat")])
def test_the_jrc_file_unpacks_as_the_standard_s_converter_does(shared_data, signal, reference):
    folder = shared_data / "recordings/ion_jrc_L1L2L5_1bit"
    with open_source(folder / "150408_125245_UTC.xml", SourceOptions(signal=signal)) as source:
        assert np.concatenate(list(source)).tobytes() == (folder / reference).read_bytes()


def test_l2c_in_the_jrc_file_after_its_jumps(shared_data, glintrx):
    path = shared_data / "recordings/ion_jrc_L1L2L5_1bit/150408_125245_UTC.xml"
    found = glintrx("acquire", path, "--signal", "l2c", "--start", 0.025, "--json").result["satellites"]
    assert {1, 7, 30} <= {each["prn"] for each in found}


@pytest.mark.parametrize(
    ("name", "declared", "advice"),
    [
        ("pocketsdr_L1_4MHz_iq_i8.bin", "ci8 --rate 2.4e6", "try --format ci8 --rate 4000000."),
        ("pocketsdr_L1_4MHz_iq_i8.bin", "ci8 --rate 4e6 --if 7e5", "try --format ci8 --rate 4000000 --if 0."),
        ("pocketsdr_L1_12MHz_real_i8.bin", "ri8 --rate 10e6 --if 2e6", "try --format ri8 --rate 12000000 --if 3000000"),
    ],
)
@pytest.mark.slow
def test_any_wrong_rate_or_if_is_named_and_the_picture_still_drawn(
    shared_data, glintrx, tmp_path, name, declared, advice
):
    run = glintrx(
        "acquire", shared_data / "recordings" / name, "--format", *declared.split(), "--plot", tmp_path / "a.png"
    )
    assert (run.status, advice in run.err) == (2, True) and (tmp_path / "a.png").stat().st_size > 20_000
