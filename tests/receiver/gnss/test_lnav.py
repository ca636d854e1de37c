import struct
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.gnss import lnav, read_navigation
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import satellite_state
from receiver.gnss.frames import FrameFinder, Header, Subframe
from receiver.gnss.gpstime import WEEK_S
from receiver.records.rinex import navigation_text
from receiver.simulation.message import subframe_bits, subframe_data
from tests.messages import assert_same_orbit
from tests.scenes import LAKE

ORBITS = LAKE.constellation
FRAME_GPS_S = LAKE.start_gps_s + 1
IONOSPHERE = Ionosphere((12 * 2**-30, 2**-27, -(2**-24), 2**-23), (44 * 2**11, 2**14, -(2**16), -(2**18)))


def ubx_subframes(path):
    """(PRN, 240 data bits) of each RXM-SFRB message."""
    data = path.read_bytes()
    cursor = 0
    while (cursor := data.find(b"\xb5\x62\x02\x11\x2a\x00", cursor) + 6) >= 6 and cursor + 42 <= len(data):
        _, prn, *words = struct.unpack_from("<BB10I", data, cursor)
        if prn <= 32:
            yield prn, sum((word & 0xFFFFFF) << 24 * (9 - k) for k, word in enumerate(words))


def found_in(bits):
    finder = FrameFinder()
    return [(k, found) for k, bit in enumerate(bits, 1) if (found := finder.add(bool(bit > 0)))]


def sent(starts, orbit=ORBITS[0]):
    """With the two zeros that end the subframe before."""
    return np.concatenate([[-1, -1], *(subframe_bits(subframe_data(orbit, s, ORBITS, IONOSPHERE)) for s in starts)])


def test_real_subframes_decode_to_the_ephemerides_that_rtklib_found(shared_data):
    expected = read_navigation(shared_data / "lnav/ubx_20080526.nav")
    near_gps_s = sum(expected.span_gps_s()) / 2
    held = defaultdict(dict)
    decoded = {}
    subframes = list(ubx_subframes(shared_data / "lnav/ubx_20080526.ubx"))
    for prn, data in subframes:
        assert lnav.start_tow_s(data) is not None
        held[prn][lnav.HEADER["subframe_id"].read(data)] = data
        if {1, 2, 3} <= set(held[prn]) and (orbit := lnav.decode_ephemeris(prn, held[prn], near_gps_s)):
            decoded.setdefault((prn, orbit.iode), orbit)
    assert (len(subframes), len(decoded)) == (360, 18)
    nominal_m = {2.4: 2.0, 3.4: 2.8}  # that release of RTKLIB wrote each accuracy's upper bound
    for orbit in (orbit for orbits in expected.ephemerides.values() for orbit in orbits):
        ours = decoded[orbit.prn, orbit.iode]
        orbit = replace(orbit, accuracy_m=nominal_m[orbit.accuracy_m])
        assert_same_orbit(ours, orbit)
    *_, sixth, seventh, eighth = navigation_text([decoded[18, 58]]).splitlines()
    assert [float(sixth[column : column + 19]) for column in (23, 42, 61)] == [1, 1481, 0]  # as in RTKLIB's file
    assert (float(seventh[4:23]), *map(float, eighth.split())) == (2.0, 107_976, 4)


@pytest.mark.parametrize(
    ("index", "flag", "iodc", "accuracy_m", "fit_hours"),
    [(3, 0, 7, 5.7, 4), (6, 1, 7, 16, 6), (7, 1, 240, 32, 8), (5, 1, 496, 11.3, 14), (15, 1, 1022, 8192, 26)],
)
def test_accuracy_and_fit_interval_are_those_of_the_specification(index, flag, iodc, accuracy_m, fit_hours):
    orbit = replace(ORBITS[0], iodc=iodc, iode=iodc % 256)
    subframes = {k + 1: subframe_data(orbit, FRAME_GPS_S + 6 * k, ORBITS, None) for k in range(3)}
    subframes[1] |= index << 7 * 24 + 8  # bits 13 to 16 of word 3
    subframes[2] |= flag << 7  # bit 17 of word 10
    found = lnav.decode_ephemeris(orbit.prn, subframes, FRAME_GPS_S)
    assert (found.accuracy_m, found.fit_hours, found.sent_gps_s) == (accuracy_m, fit_hours, FRAME_GPS_S + 6)


def test_real_almanacs_agree_with_the_ephemerides(shared_data):
    expected = read_navigation(shared_data / "lnav/ubx_20080526.nav")
    now_s = sum(expected.span_gps_s()) / 2
    pages = [data for _, data in ubx_subframes(shared_data / "lnav/ubx_20080526.ubx")]
    almanacs = {lnav.decode_almanac(data, now_s) for data in pages if lnav.HEADER["subframe_id"].read(data) > 3}
    pairs = [(each, orbit) for each in almanacs - {None} if (orbit := expected.ephemeris(each.prn, now_s))]
    assert len(pairs) >= 3
    for almanac, orbit in pairs:
        (rough_m, rough_s) = satellite_state(almanac, now_s)
        (fine_m, fine_s) = satellite_state(orbit, now_s)
        assert np.linalg.norm(rough_m - fine_m) < 5000
        assert rough_s == pytest.approx(fine_s, abs=2e-6)


def test_a_whole_message_goes_there_and_back():
    found = found_in(sent(range(FRAME_GPS_S, FRAME_GPS_S + 750, 6)))
    subframes = [each.data for _, each in found if isinstance(each, Subframe)]
    assert len(subframes) == 125
    assert lnav.decode_ephemeris(1, dict(enumerate(subframes[:3], 1)), FRAME_GPS_S) == ORBITS[0]
    pages = {lnav.PAGE["page_id"].read(data): data for data in subframes[3::5] + subframes[4::5]}
    ionosphere, utc = lnav.decode_ionosphere_and_utc(pages[lnav.IONOSPHERE_PAGE_ID])
    assert (ionosphere, utc.leap_seconds) == (IONOSPHERE, 18)
    for orbit in ORBITS:
        almanac = lnav.decode_almanac(pages[orbit.prn], FRAME_GPS_S)
        assert np.linalg.norm(satellite_state(almanac, FRAME_GPS_S)[0] - satellite_state(orbit, FRAME_GPS_S)[0]) < 500


@pytest.mark.parametrize("polarity", [1, -1])
def test_subframes_are_found_in_either_polarity_and_across_the_end_of_the_week(polarity):
    found = found_in(polarity * sent([2300 * WEEK_S - 6, 2300 * WEEK_S]))
    assert [(k - 2, type(each), each.tow_s) for k, each in found] == [
        (60, Header, WEEK_S - 6),
        (300, Subframe, WEEK_S - 6),
        (360, Header, 0),
        (600, Subframe, 0),
    ]


@given(st.sets(st.integers(2, 301), min_size=1, max_size=3))
def test_parity_catches_up_to_three_wrong_bits(indexes):
    bits = sent([FRAME_GPS_S])
    bits[list(indexes)] *= -1
    assert not any(isinstance(each, Subframe) for _, each in found_in(bits))


def test_random_bits_hold_no_subframe():
    assert found_in(np.random.default_rng(0).integers(0, 2, 200_000).tolist()) == []


@pytest.mark.parametrize("change", [{"sqrt_a": 100.0}, {"e": 0.4}, {"i0": 0.0}, {"omega_dot": 2e-6}])
def test_good_parity_with_absurd_fields_is_rejected(change):
    found = found_in(sent(range(FRAME_GPS_S, FRAME_GPS_S + 18, 6), replace(ORBITS[0], **change)))
    subframes = dict(enumerate((each.data for _, each in found if isinstance(each, Subframe)), 1))
    assert len(subframes) == 3
    assert lnav.decode_ephemeris(1, subframes, FRAME_GPS_S) is None


def test_subframes_of_two_issues_are_not_mixed():
    newer = replace(ORBITS[0], iode=ORBITS[0].iode ^ 1)
    subframes = {n: subframe_data(newer if n == 3 else ORBITS[0], FRAME_GPS_S + 6 * n - 6, (), None) for n in (1, 2, 3)}
    assert lnav.decode_ephemeris(1, subframes, FRAME_GPS_S) is None


@given(st.lists(st.integers(0, 2**240 - 1), min_size=3, max_size=3))
def test_any_bits_decode_to_a_usable_orbit_or_none(data):
    for orbit in (
        lnav.decode_ephemeris(1, dict(enumerate(data, 1)), FRAME_GPS_S),
        lnav.decode_almanac(data[0], FRAME_GPS_S),
    ):
        assert orbit is None or np.isfinite(satellite_state(orbit, FRAME_GPS_S)[0]).all()
