from collections import defaultdict

import pytest

from receiver.gnss.signals import B1C, E1, E5A, L1_CA, L5
from receiver.tracking.navigation.visibility import LookAngles
from receiver.tracking.scheduling.searches import SearchPlan

TRACKED = {L1_CA.link(prn): 47_000.0 + 500 * prn for prn in range(1, 7)}


def seen(doppler_hz):
    return LookAngles(20, 0, 0, doppler_hz, 0)


SKY = {link: seen(hz - 47_000) for link, hz in TRACKED.items()}


def searches(plan, start_s, end_s, tracked=TRACKED, sky=SKY):
    """The times and windows of each link's."""
    plan.note_dopplers(tracked, sky)
    made = defaultdict(list)
    for check in range(5 * start_s + 1, 5 * end_s + 1):
        if request := plan.next_request(check / 5, tracked, sky, (), room=True):
            for link, window in request.windows.items():
                made[link].append((check / 5, window))
    return made


def test_long_codes_rest_after_the_first_search_then_have_two_brisk_rounds_and_then_take_turns():
    made = searches(SearchPlan([L1_CA, E1, B1C], 0), 0, 520)
    for link in E1.links + B1C.links:
        first_s, second_s, third_s, *_ = (at_s for at_s, _ in made[link])
        assert 45 <= first_s < 75 and second_s <= 120 < third_s
    assert 90 < sum(at_s > 120 for link in B1C.links for at_s, _ in made[link]) <= 100  # one in 4 s
    (_, window), *_ = made[B1C.link(30)]
    assert window == (47_000 - 5200, 47_000 + 5200)


def test_other_signals_leave_gps_s_turns_as_they_are():
    alone, among = (searches(SearchPlan(signals, 0), 0, 40) for signals in (L1_CA, [L1_CA, E1, B1C]))
    assert alone == among and len(alone) == 10


def test_a_prediction_in_another_band_has_that_band_s_share_of_the_crystal_s_error():
    made = searches(SearchPlan([L1_CA, L5, E5A], 0), 0, 1, sky=SKY | {E5A.link(11): seen(1000)})
    ((_, window),) = made[E5A.link(11)]
    assert sum(window) / 2 == pytest.approx(1000 + 47_000 * 115 / 154)


def test_in_the_dark_one_signal_is_sought_and_when_the_sky_is_back_all_are_at_once():
    plan = SearchPlan([L1_CA, E1], 0)
    assert {link.signal for link in searches(plan, 0, 20, {}, {})} == {L1_CA}
    assert set(E1.links) <= set(searches(plan, 20, 30))
