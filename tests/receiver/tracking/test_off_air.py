"""Real recordings, against values that were found by another method."""

import json

import pytest

from frontends import SampleFile, SampleSpec
from frontends.stream import SampleStream
from receiver.tracking.channel import State
from receiver.tracking.diagnosis import first_search
from receiver.tracking.tracker import REVIEW_STEPS, Tracker

FORMATS = {
    "pocketsdr_L1_4MHz_iq_i8.bin": "ci8",
    "pocketsdr_L1_12MHz_real_i8.bin": "ri8",
    "ion_codc_bladerf/20170911_1118Z.dat": "ci16",
}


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


def test_tracking_reads_the_listed_bits(shared_data):
    name = "pocketsdr_L1_4MHz_iq_i8.bin"
    with SampleFile(shared_data / "recordings" / name, SampleSpec.of("ci8", 4e6, inverted=True)) as source:
        stream, tracker = SampleStream(source, source.spec), Tracker(source.spec, 12)
        for index, detection in enumerate(first_search(source, stream)[1]):
            tracker.start(index, detection)
        for step in range(1, 51):
            tracker.step(stream.take(tracker.step_samples))
            if step % REVIEW_STEPS == 0 or step == 50:
                assert tracker.review() == []

    satellites = [each for each in listed(shared_data, name)["satellites"] if "bits_up_to_polarity" in each]
    assert len(satellites) == 6
    for expected in satellites:
        channel = tracker.channels[expected["prn"]]
        assert (channel.state, channel.locked) == (State.TRACKING, True)
        assert channel.locked_doppler_hz == pytest.approx(expected["doppler_hz"], abs=5)
        assert channel.bit_end - 20 * len(channel.bits) == 1 + expected["first_bit_edge_after_code_periods"]
        bits = "".join(
            str(int(bit != channel.bits[0]) ^ int(expected["bits_up_to_polarity"][0])) for bit in channel.bits
        )
        assert bits == expected["bits_up_to_polarity"]
