"""I/NAV, B-CNAV1 and GLONASS's strings against outside data, and what is peculiar to each."""

import json
import shutil
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from receiver.gnss import WEEK_S, read_navigation
from receiver.gnss.bcnav1 import Bcnav1Decoder
from receiver.gnss.decoder import Subframe
from receiver.gnss.inav import InavDecoder
from receiver.gnss.satellite import Satellite
from receiver.gnss.signals import B1C, E1, G1
from receiver.simulation.message import as_broadcast
from receiver.simulation.messages import bcnav1, glonass, inav
from tests.conftest import unavailable
from tests.messages import NOW_S, assert_same_orbit, finds_in, flown, orbit_in, sent, subframes_in

UNSENT = ("sent_gps_s", "fit_hours", "l2_codes", "l2_p_flag")  # RINEX's notes, which these messages do not hold


@pytest.fixture(scope="module")
def navigation(shared_data):
    return read_navigation(shared_data / "sky/nav.rnx")


@pytest.fixture(scope="module")
def messages(shared_data):
    return json.loads((shared_data / "sky/messages.json").read_text())["satellites"]


def listed_data(entries):
    """As (kind, data)."""
    if "word" in entries[0]:
        return [(entry["type"], int(entry["word"], 16)) for entry in entries]
    return [(kind, int(entry[f"subframe{kind}"], 16)) for entry in entries for kind in (2, 3)]


def assert_in_the_file(ours, navigation):
    (theirs,) = {
        orbit
        for orbit in navigation.broadcast()[ours.satellite]
        if (orbit.message, orbit.toe_gps_s) == (ours.message, ours.toe_gps_s)
    }
    assert_same_orbit(ours, theirs, but=UNSENT + ("accuracy_m",) * (ours.message == "CNV1"))


def test_the_outside_simulator_s_words_give_the_orbits_of_its_file(messages, navigation):
    for name, entries in messages.items():
        decoder = InavDecoder if name[0] == "E" else Bcnav1Decoder
        assert_in_the_file(decoder.orbit(Satellite(name), 0, dict(listed_data(entries)), NOW_S), navigation)


def test_the_receiver_decodes_every_word_after_pull_in_and_the_orbits_of_the_file(sky_cold, messages, navigation):
    """Galileo's first page begins a second after the first sample, and BeiDou's first frame after two."""
    for name, entries in messages.items():
        heard = [(each.kind, each.data) for satellite, each in sky_cold.subframes if satellite == name]
        listed = listed_data(entries)
        assert heard in ((listed, listed[1:]) if name[0] == "E" else (listed,)), name
        assert_in_the_file(sky_cold.navigation.ephemeris(name, NOW_S), navigation)
    assert (sky_cold.summary.gps_week, sky_cold.summary.week_source) == (2253, "message")


def test_real_orbits_fit_the_bits_of_their_messages(navigation):
    """They came from those bits, so any wrong scale or width would round them."""
    orbits = [each for orbits in navigation.broadcast().values() for each in orbits[:8]]
    orbits = [each for each in orbits if each.message in ("INAV", "CNV1", "FDMA") and each.is_healthy]
    assert {each.system for each in orbits} == set("ECR")
    for orbit in orbits:
        assert_same_orbit(as_broadcast(orbit), orbit, but=(*UNSENT, "accuracy_m"))


def test_galileo_s_words_of_two_issues_or_another_satellite_give_no_orbit():
    link, orbit = flown(E1)
    words = {kind: inav.word(orbit, kind, NOW_S) for kind in InavDecoder.orbit_kinds}
    assert InavDecoder.orbit(link.satellite, 0, words, NOW_S) == orbit
    assert InavDecoder.orbit(Satellite("E30"), 0, words, NOW_S) is None
    for kind in (1, 2, 3, 4):
        newer = inav.word(replace(orbit, iode=orbit.iode + 1), kind, NOW_S)
        assert InavDecoder.orbit(link.satellite, 0, words | {kind: newer}, NOW_S) is None


def test_a_spare_word_without_a_time_gives_only_the_odd_second():
    link, orbit = flown(E1)
    word = inav.word(orbit, 0, NOW_S + 1) & ~(0b11 << 120)
    assert [(each.tow_s, each.modulo_s, each.week) for each in subframes_in(link, inav.page_symbols(word, 1))] == [
        (1, 2, None)
    ]


def test_a_beidou_frame_whose_first_five_seconds_were_missed_is_decoded():
    link, orbit = flown(B1C)
    heard = sent(link, orbit, NOW_S + 2 + 5, 14)
    finds = finds_in(link, heard + 0.2 * np.random.default_rng(0).normal(size=len(heard)))
    subframes = [(at, found) for at, found in finds if isinstance(found, Subframe)]
    assert [(at, found.kind) for at, found in subframes] == [(-500, 2), (-500, 3)]
    assert (subframes[0][1].tow_s, orbit_in(link, [found for _, found in subframes])) == (NOW_S % WEEK_S + 2, orbit)


def test_another_beidou_satellite_s_frames_are_not_taken_for_ours():
    """Only subframe 1 names the satellite, and a channel may have locked on a cross-correlation."""
    link, orbit = flown(B1C)
    data = bcnav1.subframes(orbit, NOW_S + 2)
    for prn in set(B1C.numbers) - {orbit.prn}:
        heard = bcnav1.frame_symbols(prn, data, NOW_S + 2) + 0.6 * np.random.default_rng(prn).normal(size=1800)
        assert not subframes_in(link, heard, 1800), prn


def test_a_glonass_channel_learns_its_slot():
    link, orbit = flown(G1)
    unnamed = G1.link(0, link.fdma_channel)
    decoder = G1.decoder(0)
    subframes = [found for _, found in decoder.read(sent(link, orbit, NOW_S, 20)) if isinstance(found, Subframe)]
    assert (decoder.number, orbit_in(unnamed, subframes)) == (orbit.prn, orbit)


def ubx(number, payload):
    """One of u-blox's RXM messages."""
    body = struct.pack("<BBH", 2, number, len(payload)) + payload
    sums = np.cumsum(list(body))
    return b"\xb5\x62" + body + bytes([sums[-1] % 256, sums.sum() % 256])


def ubx_subframe(orbit, string):
    words = np.frombuffer((string << 43 | 1).to_bytes(16), ">u4")
    return ubx(0x13, struct.pack("<8B4I", 6, orbit.prn, 0, orbit.fdma_channel + 7, 4, 0, 2, 0, *words))


def test_rtklib_reads_our_glonass_strings(navigation, tmp_path):
    if not shutil.which("convbin"):
        unavailable("needs RTKLIB's convbin (Debian: rtklib)")
    orbits = [navigation.ephemeris(name, NOW_S) for name in ("R05", "R06", "R23")]
    start_s = glonass.frame_start_gps_s(NOW_S)
    strings = [ubx_subframe(orbit, glonass.string_data(orbit, start_s + 2 * k)) for orbit in orbits for k in range(5)]
    epoch = ubx(0x15, struct.pack("<dH6B", NOW_S % WEEK_S, NOW_S // WEEK_S, 18, 0, 1, 1, 0, 0))  # for the date
    (tmp_path / "in.ubx").write_bytes(epoch + b"".join(strings))
    command = ["convbin", "-r", "ubx", "-v", "3.03", "-n", "out.nav", "in.ubx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    theirs = read_navigation(tmp_path / "out.nav")
    for orbit in orbits:
        assert_same_orbit(theirs.ephemeris(orbit.satellite, NOW_S), orbit, but=("sent_gps_s", "accuracy_m"))
