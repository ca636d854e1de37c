"""Losses found by the clock, with a radio whose every piece holds its own number."""

import time
from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frontends.description import Missing
from frontends.radios import pace

PIECE_S = 0.017  # a Pluto's shortest buffer, of which it has four


def received(arrivals):
    """The numbers that are passed on, and None for each mark. `arrivals` are numbers with their times."""
    judge = pace.Pace("radio", 4 / PIECE_S)
    pieces = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pace, "clock_s", lambda: now_s)
        for number, now_s in arrivals:  # noqa: B007
            pieces += judge.passed(number.to_bytes(4))
    numbers = (None if isinstance(each, Missing) else int.from_bytes(each) for each in (*pieces, *judge.released()))
    return [number for number, _ in groupby(numbers)]  # marks in a row are one, as in the ring


def radio(seconds, room, stalls, ppm=0.0, seed=0):
    """It keeps `room` pieces and loses the rest. The host needs up to 5 ms for each, and stalls at some numbers."""
    jitter_s = np.random.default_rng(seed).uniform(0, 0.005, round(seconds / PIECE_S))
    taken_s = [0.0] * room
    for number in range(len(jitter_s)):
        ready_s = (number + 1) * PIECE_S / (1 + ppm / 1e6)
        if ready_s >= taken_s[-room]:
            taken_s.append(max(ready_s, taken_s[-1]) + jitter_s[number] + stalls.get(number, 0))
            yield number, taken_s[-1]


@pytest.mark.parametrize("ppm", [-200, 200])
def test_crystals_that_differ_and_stalls_that_lose_nothing_give_no_mark(ppm):
    stalls = {number: (0.02, 0.3, 1.4)[number % 3] for number in range(500, 50_000, 700)}
    arrivals = list(radio(900, 88, stalls, ppm))
    assert received(arrivals) == list(range(len(arrivals)))


@settings(max_examples=40)
@given(
    st.dictionaries(st.integers(50, 900), st.floats(0.01, 4), max_size=4),
    st.sampled_from([4, 88]),
    st.floats(-200, 200),
    st.integers(0, 99),
)
def test_every_loss_is_marked_at_its_place_and_only_if_there_is_one(stalls, room, ppm, seed):
    arrivals = list(radio(45, room, stalls, ppm, seed))
    numbers = received(arrivals)
    losses = sum(later - earlier > 1 for (earlier, _), (later, _) in pairwise(arrivals))
    assert all(None in pair or pair[1] == pair[0] + 1 for pair in pairwise(numbers))
    assert bool(losses) <= numbers.count(None) <= losses


def test_a_loss_of_one_piece_costs_only_a_few_more():
    numbers = received((number, PIECE_S * number) for number in range(600) if number != 100)
    assert numbers == [*range(100), None, *range(103, 600)]


def test_a_radio_at_half_its_stated_rate_is_still_heard():
    numbers = received((number, 2 * PIECE_S * number) for number in range(1000))
    assert None in numbers and set(range(50, 1000)) < set(numbers)


def test_the_clock_is_one_that_nothing_steps_or_slews(monkeypatch):
    monkeypatch.setattr(time, "clock_gettime", {time.CLOCK_MONOTONIC_RAW: 7.0}.get)
    assert pace.clock_s() == 7.0
