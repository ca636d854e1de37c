from functools import partial

import pytest

from receiver.gnss import L1_CA, decoder
from receiver.tracking.channels.transmit_time import TransmitTime

Header = partial(decoder.Header, symbols=60)
Subframe = partial(decoder.Subframe, symbols=300)


def hear(time, found, start_s, inverted=False):
    """The decoder finds this, which began at this second of the channel."""
    time.decoder.read = lambda symbols: [(0, found)]
    time.decoder.inverted = inverted
    time.add_symbols([1.0], 1000 * start_s + 20 * found.symbols, True)


@pytest.fixture
def time():
    time = TransmitTime(L1_CA.link(1))
    hear(time, Subframe(600, 1), 0)
    assert (time.is_confirmed, len(time.take_subframes())) == (True, 1)
    return time


def test_a_clean_subframe_with_another_time_means_lost_samples(time):
    hear(time, Subframe(612, 2), 6)
    assert time.broken_at == 6000


def test_a_disturbed_one_does_not_until_the_next_agrees(time):
    hear(time, Subframe(612, 2, has_slipped=True), 6)
    assert (time.broken_at, time.slipped_at) == (None, 6000)
    hear(time, Subframe(618, 3, has_slipped=True), 12)
    assert time.broken_at == 6000


def test_a_disturbed_subframe_s_orbit_is_believed_when_it_comes_again(time):
    for start_s, data, believed in ((6, 2, 0), (36, 3, 0), (66, 2, 1)):
        for first in (1000, 3000, 5000):
            time.note_disturbance(1000 * start_s + first, 1000 * start_s + first + 200)
        hear(time, Subframe(600 + start_s, start_s << 192 | data), start_s)
        assert len(time.take_subframes()) == believed


def test_one_burst_that_left_the_polarity_alone_costs_no_subframe(time):
    time.note_disturbance(9000, 9200)
    time.note_disturbance(9200, 9400)
    hear(time, Subframe(606, 2), 6)
    assert len(time.take_subframes()) == 1


def test_a_slip_that_only_a_header_shows_is_marked_from_the_one_before(time):
    hear(time, Header(612), 12, inverted=True)
    assert time.slipped_at == 6000
    hear(time, Header(618), 18, inverted=True)
    assert time.slipped_at is None


def test_two_headers_confirm_the_time_only_if_they_agree():
    time = TransmitTime(L1_CA.link(1))
    for start_s, tow_s, is_confirmed in ((0, 90, False), (6, 606, False), (12, 612, True)):
        hear(time, Header(tow_s), start_s)
        assert time.is_confirmed == is_confirmed
