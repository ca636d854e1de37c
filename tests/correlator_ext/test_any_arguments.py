"""Whatever the compiled code is given, it answers or refuses. `make sanitize` also sees that it stays in its
buffers."""

import random
from collections import Counter

import numpy as np
import pytest

from correlator_ext import CHIP, PERIOD, Engine, available_kernels, spectra, synthesis
from frontends import _condition, _excise, _unpack

REFUSALS = (ValueError, IndexError, TypeError, OverflowError)
EDGES = [-(2**63), -(2**31), -1, 0, 1, 2, 20, 999, 1000, 2047, 2**31 - 1, 2**63 - 1, 2**70, float("nan"), None]


def answers(calls, rounds):
    """How often each call was answered. Every one must be both answered and refused, or it is not being tried."""
    tally = Counter()
    for _ in range(rounds):
        name, call = random.choice(list(calls.items()))
        try:
            call()
            tally[name, True] += 1
        except REFUSALS:
            tally[name, False] += 1
    return len(tally) / len(calls)


def either(*usual):
    return random.choice(usual if random.random() < 0.9 else EDGES)


def array(kind, *shape, low=-128, high=128):
    shape = [each if random.random() < 0.9 else max(each + random.choice([-each, -1, 1]), 0) for each in shape]
    return np.random.default_rng(random.getrandbits(32)).integers(low, high, shape).astype(kind)


@pytest.mark.parametrize("kernel", available_kernels())
@pytest.mark.parametrize("complex_input", [False, True])
def test_the_engine(kernel, complex_input):
    random.seed(kernel)
    engine = Engine(3, max_taps=5, complex_input=complex_input, history=2, tic_samples=9999.5, kernel=kernel)

    def index():
        return either(0, 1, 2)

    def code():
        return random.choice([array(np.int8, 1023, low=-1, high=2), 2 * array(np.int8, 2046, low=0, high=2) - 1])

    def taps():
        return [either(0, CHIP // 8, -CHIP // 4, 512 * CHIP, -512 * CHIP) for _ in range(either(1, 2, 5) % 7)]

    def step():
        return either(1, CHIP // 6, 14 * CHIP // 15, 5 * CHIP // 4)

    def delay():
        return either(0, 1, CHIP, -CHIP, PERIOD - 1, -1000 * PERIOD, 3 * PERIOD)

    def run():
        samples = random.choice([array(np.int8, 9000), 2 * array(np.int8, 8192, low=-2, high=2) + 1])
        engine.run(samples, random.choice([None, samples, samples, samples[1:]]))

    calls = {
        "start": lambda: engine.start(
            index(),
            code(),
            taps(),
            either(CHIP - 1, 1 - CHIP),
            step(),
            either(0, PERIOD - 1, 2 * PERIOD - 1),
            slew=either(0, 0, 2047),
            period_chips=either(1023, 1023, 341, 1),
            subcarrier=random.random() < 0.3,
        ),
        "set_secondary": lambda: engine.set_secondary(index(), 2 * array(np.int8, 1, low=0, high=2) - 1, either(0)),
        "set_pilot": lambda: engine.set_pilot(index(), either(0, 1)),
        "shift": lambda: engine.shift(index(), delay()),
        "lock": lambda: engine.lock(index(), index(), taps(), delay(), either(0)),
        "set_code": lambda: engine.set_code(index(), code()),
        "set_taps": lambda: engine.set_taps(index(), taps()),
        "set_delay": lambda: engine.set_delay(index(), delay()),
        "set_input": lambda: engine.set_input(index(), either(0, 1)),
        "set_extra_step": lambda: engine.set_extra_step(index(), either(CHIP - 1, 1 - CHIP)),
        "set_integration": lambda: engine.set_integration(index(), either(1, 20, 1000)),
        "load_epoch": lambda: engine.load_epoch(index(), either(0, 999)),
        "slew": lambda: engine.slew(index(), either(0, 2047)),
        "steer": lambda: engine.steer(array(float, 3), np.full(3, step(), float)),
        "collect": lambda: engine.collect(array(complex, 3, 5)),
        "sums": lambda: engine.sums(index(), either(0, 1, *engine.dump_counts)),
        "dump_counters": lambda: engine.dump_counters(index(), either(0, 1, *engine.dump_counts)),
        "run": run,
        "run again": run,
    }
    assert answers(calls, 4000) == 2


def test_the_other_kernels():
    random.seed(0)

    def turn():
        return array(np.float32, 2, 1024, low=-1, high=2)

    def values():
        return array(np.float32, random.choice([2, 1000, 2050])) * random.choice([0, 1, 1e30, np.nan])

    def ray():
        shapes = (
            array(np.float32, 2, 200),
            either(100),
            array(np.int8, 3, 50 + synthesis.WAVEFORM_MARGIN),
            either(50, 1e-3),
            array(np.int8, 40),
        )
        phases = np.array([either(0, 1), either(2, 3), either(4, 38.99)], float), np.array([0, either(1), 2], float)
        synthesis.add_ray(*shapes, array(float, 2), *phases)

    def frame():
        stored = random.choice([values(), array(np.uint8, random.choice([1, 2, 2050, 1 << 17]))])
        flags = {name: random.random() < 0.5 for name in ("is_coarse", "may_be_wild")}
        return _condition.Frame(stored, either(1, 2), power_share=either(1, 0.5), **flags)

    def segments():
        return _excise.Segments(either(64, 64, 4), either(1, 2))

    calls = {
        "levelled": lambda: frame().levelled(turn()),
        "cells": lambda: frame().cell_powers(either(2, 512)),
        "centred": lambda: frame().centred(slice(either(0, 7))),
        "resampled": lambda: _condition.resampled(
            array(np.int8, random.choice([5, 2061, 2062, 5000])),
            either(2),
            array(np.float32, 8, 2048, low=-1, high=2),
            turn(),
        ),
        "segment powers": lambda: segments().powers(values()),
        "excised": lambda: segments().excised(values(), array(np.float32, 64), either(5), either(0, 2), either(0, 1)),
        "two bits": lambda: _condition.spans_two_bits(array(random.choice([np.int8, np.int16]), 77)),
        "decimated": lambda: frame().decimated(turn(), either(2, 7), array(np.float32, 2)),
        "unpack": lambda: _unpack.look_up(
            array(np.uint8, 33).tobytes(), array(np.uint8, 256 * random.randrange(10)).tobytes()
        ),
        "power": lambda: spectra.correlation_power(
            array(np.float32, 1, 2, 8230), array(np.complex64, 2048), either(0, 5, 21), either(1, 17)
        ),
        "long power": lambda: spectra.highest_power(
            array(np.float32, 1, 1, 2, 16390),
            array(np.float32, 1, 2, 16384),
            either(4096, 8192),
            np.array([either(0, 6)], np.intp),
            np.array([[either(0, -5, 9000)]], np.intp),
        ),
        "ray": ray,
        "chips": lambda: synthesis.add_chips(
            array(np.float32, 2, 99), array(np.int8, 50), 1, either(1, 1.5), either(3, 48.99), 0, either(1)
        ),
        "filtered": lambda: synthesis.add_filtered(array(np.float32, 70), array(np.float32, 74), array(np.float32, 5)),
        "look_up": lambda: synthesis.look_up(array(np.float32, 9), array(np.uint16, 9), array(np.float32, 4096)),
    }
    with np.errstate(all="ignore"):
        assert answers(calls, 3000) == 2


def test_the_search_s_own_fft_is_numpy_s():
    random.seed(1)
    values = np.random.default_rng(0).standard_normal((3, 2, 8300), np.float32)
    code = np.exp(1j * np.arange(2048) ** 2).astype(np.complex64)
    lines = (values[:, 0] + 1j * values[:, 1])[:, 7 + np.arange(21)[:, None] + 4 * np.arange(2048)]
    expected = (abs(np.fft.ifft(lines * code, norm="forward")) ** 2).sum(axis=0)
    assert pytest.approx(expected, rel=1e-4) == spectra.correlation_power(values, code, 7, 21).T
