from functools import partial

import numpy as np
import pytest

from receiver.gnss import L1_CA, WEEK_S, decoder
from receiver.gnss.signals import B1C, E1, G1, L5, QZSS_L1_CA
from receiver.tracking.channels.transmit_time import TransmitTime
from tests.messages import NOW_S, flown, sent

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


TOW_MS = 1000 * (NOW_S % WEEK_S)
each_signal = pytest.mark.parametrize("signal", [QZSS_L1_CA, E1, B1C, G1], ids=lambda signal: signal.system.name)


def listen(time, signal, first_s, last_s, lost_ms=0):
    """To a channel whose period 0 is NOW_S, unless it has lost so many periods."""
    for second, symbols in enumerate(
        np.split(sent(*flown(signal), NOW_S + first_s, last_s - first_s), last_s - first_s), first_s + 1
    ):
        time.add_symbols(symbols, 1000 * second - lost_ms, True)


@each_signal
def test_every_message_gives_gps_time(signal):
    time = TransmitTime(flown(signal)[0])
    listen(time, signal, 0, 21)
    assert (time.is_confirmed, time.tow_ms(40), time.slipped_at) == (True, TOW_MS + 40, None)
    assert time.slot == flown(signal)[1].prn
    time.give_time(0, TOW_MS + 1)
    assert (time.tow_ms(0), time.is_given) == (TOW_MS, False)


@each_signal
def test_every_message_shows_lost_samples(signal):
    time = TransmitTime(flown(signal)[0])
    listen(time, signal, 0, 21)
    listen(time, signal, 21, 60, lost_ms=20)
    assert 0 < time.broken_at <= 21_000
    assert time.shift_ms == 20


def test_galileo_s_words_are_kept_until_one_tells_the_time():
    time = TransmitTime(flown(E1)[0])
    listen(time, E1, 9, 13)
    assert (time.is_known, time.take_subframes()) == (False, [])
    listen(time, E1, 13, 15)
    assert [each.kind for each in time.take_subframes()] == [1, 3, 5]


@each_signal
@pytest.mark.parametrize("error_s", [0, 4 * 3600])
def test_the_message_overrules_a_given_time(signal, error_s):
    time = TransmitTime(flown(signal)[0])
    time.give_time(100, TOW_MS + 100.3 + 1000 * error_s)
    assert (time.is_confirmed, time.is_given, time.tow_ms(0)) == (True, True, TOW_MS + 1000 * error_s)
    listen(time, signal, 0, 21)
    assert (time.is_given, time.tow_ms(0), time.broken_at) == (False, TOW_MS, None)


@pytest.mark.parametrize(("is_rough", "left_ms"), [(True, 0), (False, 30)])
def test_one_glonass_string_corrects_a_rough_time_and_casts_doubt_on_a_fine_one(is_rough, left_ms):
    time = TransmitTime(flown(G1)[0])
    time.give_time(0, TOW_MS + 30, is_rough)
    listen(time, G1, 0, 2)
    assert (time.tow_ms(0), time.slipped_at is None) == (TOW_MS + left_ms, is_rough)


def test_a_signal_without_a_decoder_knows_only_the_time_that_it_is_given():
    time = TransmitTime(L5.link(1))
    time.add_symbols(np.ones(100), 1000, True)
    assert (time.is_known, time.slot) == (False, None)
    time.give_time(1000, 0)
    assert (time.is_confirmed, time.tow_ms(999)) == (True, 1000 * WEEK_S - 1)
