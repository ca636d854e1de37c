"""The detector's own defence: the lake under jammers that nothing has cleaned away."""

from functools import cache

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.gnss import L1_CA
from receiver.tracking.acquisition.contrast import best_wipeoff, contrast, contrast_threshold
from receiver.tracking.acquisition.detect import cold_search, crystal_search, find_satellites
from receiver.tracking.acquisition.fft_search import DopplerWindow
from tests.scenes import stream_of
from tests.spoiling import RATE_HZ, as_cu8, lake_pieces, lake_truth

SPEC = SampleSpec.of("cu8", RATE_HZ)


def turning(cycles):
    return np.exp(2j * np.pi * cycles)


def noise(random, *shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / 2**0.5


def tone(random, times_s):
    return turning(random.uniform(-6e5, 6e5) * times_s)


def late_tone(random, times_s):
    return tone(random, times_s) * (times_s > random.uniform(0, 0.008))


def wobbling_tone(random, times_s):
    return tone(random, times_s) * turning(random.uniform(0.2, 2) * np.sin(2e3 * np.pi * times_s))


def comb(random, times_s):
    period = round(RATE_HZ / random.choice([1e3, 4e3, 32e3]))
    return np.resize(noise(random, period), len(times_s)) * turning(random.uniform(0, 1e3) * times_s)


def modulated_carrier(random, times_s):
    return np.resize(random.normal(size=round(RATE_HZ / 1e3)), len(times_s))


def sweep(random, times_s):
    ramp = times_s / random.choice([2e-5, 1e-4, 1e-3]) % 1 - 0.5
    return turning(np.cumsum(ramp) * random.uniform(2e5, 2e6) / RATE_HZ)


def bursts(random, times_s):
    is_on = (times_s - random.uniform(0, 0.005)) % random.choice([0.004615, 0.1]) < random.choice([2e-4, 2e-3])
    return noise(random, len(times_s)) * is_on


JAMMERS = [tone, late_tone, wobbling_tone, comb, modulated_carrier, sweep, bursts]


@cache
def lake():
    return tuple(map(np.concatenate, zip(*lake_pieces(0.2), strict=True)))


def true_dopplers_hz():
    return {int(prn): each["doppler_hz"] for prn, each in lake_truth()["satellites"].items()}


def jammed(jammer, level_db, seed, seconds, crystal_hz=0.0):
    """With an odd seed, the samples have two bits."""
    samples, times_s = (each[: round(seconds * RATE_HZ)] for each in lake())
    sent = samples * turning(crystal_hz * times_s) + 10 ** (level_db / 20) * jammer(
        np.random.default_rng(seed), times_s
    )
    if seed % 2:
        values = sent.view(float)
        sent = (np.sign(values) * (1 + 2 * (abs(values) > values.std()))).view(complex)
    return stream_of([as_cu8(sent / sent.std())], SPEC).take(len(sent))


def real_and_false(found, crystal_hz=0.0):
    truth = true_dopplers_hz()
    real = [each for each in found if abs(each.doppler_hz - crystal_hz - truth.get(each.prn, np.inf)) < 100]
    return len(real), [each for each in found if each not in real]


def searches(jammer, level_db, seed):
    """A snapshot's, a cold one, and an aided one for every satellite, as a tracking receiver makes."""
    samples = jammed(jammer, level_db, seed, 0.2)
    random = np.random.default_rng(seed)
    truth = true_dopplers_hz()
    predicted_hz = {link: truth.get(link.satellite.number, random.uniform(-4e3, 4e3)) for link in L1_CA.links}
    windows = {link: DopplerWindow.around(hz, 250) for link, hz in predicted_hz.items()}
    yield cold_search(jammed(jammer, level_db, seed, 0.01), SPEC, L1_CA)
    yield cold_search(samples, SPEC, L1_CA)
    yield find_satellites(samples, SPEC, windows, aided=True)


@pytest.mark.parametrize("jammer", JAMMERS)
def test_a_jammer_as_strong_as_the_noise_hides_few_satellites_and_makes_none(jammer):
    for real, false in map(real_and_false, searches(jammer, 0, seed=100)):
        assert real >= 8
        assert false == []


@pytest.mark.parametrize("jammer", JAMMERS)
def test_a_strong_jammer_in_two_bits_makes_no_satellite(jammer):
    assert [real_and_false(found)[1] for found in searches(jammer, 20, seed=101)] == [[]] * 3


@pytest.mark.slow
@pytest.mark.parametrize("jammer", JAMMERS)
@pytest.mark.parametrize("level_db", [0, 10, 20, 30])
def test_no_jammer_makes_a_satellite(jammer, level_db):
    found = [each for seed in range(200, 206) for search in searches(jammer, level_db, seed) for each in search]
    assert real_and_false(found)[1] == []


def test_a_tone_does_not_stop_the_search_for_a_crystal_error():
    samples = jammed(tone, 0, 102, 0.08, crystal_hz=-47e3)
    assert cold_search(samples, SPEC, L1_CA) == []
    assert real_and_false(crystal_search(samples, SPEC, L1_CA), -47e3) == (10, [])


def test_the_wipeoff_finds_the_frequency_and_the_bits():
    times_s = 1e-3 * np.arange(50)
    bits = np.repeat([1, -1, -1, 1], [7, 20, 20, 3])
    prompt = bits * turning(0.3 + 35 * times_s)
    wipeoff = best_wipeoff(prompt, times_s, np.arange(-100, 100, 5.0), 20)
    assert (wipeoff.offset_hz, abs(wipeoff.weights @ prompt)) == pytest.approx((35, 50))


@pytest.mark.parametrize("is_real", [False, True])
def test_the_threshold_bounds_the_share_of_cells_that_pass(is_real):
    """At a rate so high that it can be counted: one cell in a hundred."""
    sums = noise(np.random.default_rng(0), 10_000, 1, 49)
    sums = sums.real + 0j if is_real else sums
    threshold = contrast_threshold(48, 0.01 * 5e7)
    passed = sum(contrast(each[:, 0], each[:, 1:], np.ones(1)) > threshold for each in sums)
    assert 15 < passed <= 100
