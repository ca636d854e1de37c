from dataclasses import replace
from datetime import date

import pytest

from receiver.gnss import WEEK_S, Navigation
from receiver.gnss.signals import B1C, E1, G1, L1_CA, QZSS_L1_CA
from receiver.tracking.navigation.message_store import MessageStore
from receiver.tracking.settings import ReceiverSettings
from tests.messages import NOW_S, flown, sent, subframes_in


def new_store(**settings):
    return MessageStore(ReceiverSettings(**{"systems": "GECJR", "today": date(2024, 1, 1)} | settings))


def hear(store, signal, start_gps_s=NOW_S, seconds=45, orbit=None):
    link, nominal = flown(signal)
    for subframe in subframes_in(link, sent(link, orbit or nominal, start_gps_s, seconds)):
        store.add([(link, subframe)])
    return store.ephemeris(link, start_gps_s)


@pytest.mark.parametrize("signal", [E1, B1C, G1], ids=lambda signal: signal.name)
def test_these_messages_give_the_week_in_full(signal, caplog):
    store = new_store(today=date(2060, 1, 1))
    assert hear(store, signal) == flown(signal)[1]
    assert hear(store, L1_CA) == flown(L1_CA)[1]
    assert (store.near_gps_s // WEEK_S, store.week_source, caplog.messages) == (2253, "message", [])


def test_they_mend_a_wrong_guess_at_gps_s_era(caplog):
    store = new_store(today=date(2060, 1, 1))
    assert hear(store, L1_CA) is None
    hear(store, E1)
    assert store.ephemeris(flown(L1_CA)[0], NOW_S) == flown(L1_CA)[1]
    assert "put this in week 2253. Any record so far has week 3277" in caplog.text


def test_one_satellite_does_not_overturn_another_s_week():
    store = new_store()
    hear(store, E1)
    hear(store, B1C, NOW_S + 5 * WEEK_S)
    assert store.near_gps_s // WEEK_S == 2253


def test_satellites_of_one_number_are_kept_apart_and_qzss_s_pages_are_not_taken_for_gps_s():
    store = new_store()
    orbits = [hear(store, QZSS_L1_CA, NOW_S - NOW_S % WEEK_S % 750 + 500)]  # while page 18 is sent
    assert store.heard.utc is None
    orbits += [hear(store, signal) for signal in (L1_CA, E1, G1)]
    assert [orbit.satellite for orbit in orbits] == ["J03", "G02", "E02", "R02"]
    assert set(store.healthy_orbits(NOW_S)) >= set(orbits[1:])


def test_galileo_alone_gives_the_leap_seconds():
    store = new_store()
    hear(store, E1)
    assert store.heard.utc.leap_seconds_at(NOW_S) == 18


def test_only_the_chosen_systems_are_placed_in_the_sky():
    orbits = [flown(signal)[1] for signal in (L1_CA, E1)]
    assert new_store(systems="G", navigation=Navigation.of(orbits)).healthy_orbits(NOW_S) == orbits[:1]


def test_words_of_an_earlier_pass_are_not_mixed_with_new_ones_of_the_same_issue_number():
    store = new_store()
    _, orbit = flown(E1)
    hear(store, E1)
    later_s = NOW_S + 21 * 3600
    store.note_time(later_s % WEEK_S)
    newer = replace(flown(E1, later_s)[1], iode=orbit.iode, iodc=orbit.iode, toe_gps_s=later_s - 282)
    assert hear(store, E1, later_s + 9, 6, newer) is None  # words 1, 3 and 5
    assert hear(store, E1, later_s + 15, 10, newer) == newer
