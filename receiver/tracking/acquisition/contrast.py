"""Whether a correlation peak stands out from the other code phases at its own Doppler, as only a satellite's does.

Noise averages out when powers are added, but a tone, a comb, a burst or another satellite's code does not. In one
coherent sum, however, all of them leave a power at each code phase that is exponential about their mean, or steadier.
So a cell-averaging test of that sum keeps its false-alarm rate, whatever is in the band.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from receiver.arrays import Bytes, Complexes, Floats, Integers
from receiver.gnss import L1_CA, Signal
from receiver.tracking.nco import PERIOD_CHIPS

_REFLECTION_CA_CHIPS = 40.0  # the latest that is reckoned with: 12 km, as from an aircraft 6 km up
_CELLS = 5e7  # in a cold search of 20 ms: 4,092 code phases, 800 Dopplers and some 15 places for a bit edge
_TAP_SECONDS = 9.6  # what the background may cost, in taps times seconds: 48 taps in a whole dwell
_MOST_TAPS = 192  # not knowing the background exactly then costs 0.4 dB
_EARLY_CHIPS = 3.0  # the taps keep so far ahead of the peak, and behind it they keep clear of any reflection
_JITTER = 0.75  # of the taps' mean spacing, which leaves the nearest two over a chip apart


class Wipeoff(NamedTuple):
    offset_hz: float
    weights: Complexes  # for each period: the data bit, and the turn that undoes the offset


@cache
def power_threshold(sums: int, probability: float) -> float:
    """What the added power of this many complex sums of unit noise exceeds with a given probability.

    That is the gamma distribution's inverse tail, found by bisection because SciPy is slow to import.
    """
    orders = np.arange(sums)
    log_factorials = np.r_[0, np.cumsum(np.log(orders[1:]))]
    low = float(sums)
    high = 10.0 * sums - 2 * math.log(probability)
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        tail = np.exp(orders * math.log(middle) - middle - log_factorials).sum()
        low, high = (middle, high) if tail > probability else (low, middle)
    return high


def reflection_chips(signal: Signal) -> float:
    return _REFLECTION_CA_CHIPS * signal.chip_rate_hz / L1_CA.chip_rate_hz


def best_wipeoff(prompt: Complexes, times_s: Floats, offsets_hz: Floats, symbol_periods: int) -> Wipeoff:
    """The frequency offset, bit edge and bits with which these sums of one period add up to the most."""
    count = len(prompt)
    turns = np.exp(-2j * np.pi * np.outer(offsets_hz, times_s))
    running = np.zeros((len(offsets_hz), count + 1), complex)
    np.cumsum(turns * prompt, axis=1, out=running[:, 1:])
    starts = np.arange(-symbol_periods, count + symbol_periods, symbol_periods)
    edges = np.clip(np.arange(min(symbol_periods, count))[:, None] + starts, 0, count)
    symbols = np.diff(running[:, edges])  # [offset, edge, symbol]
    carrier = np.sqrt(np.sum(symbols**2, axis=2, keepdims=True))  # squaring removes the bits
    in_phase = (symbols * carrier.conj()).real / (abs(carrier) + 1e-30)
    offset, edge = divmod(int(abs(in_phase).sum(axis=2).argmax()), len(edges))
    bits = np.repeat(np.where(in_phase[offset, edge] < 0, -1, 1), np.diff(edges[edge]))
    return Wipeoff(float(offsets_hz[offset]), bits * turns[offset])


def secondary_wipeoff(prompt: Complexes, times_s: Floats, offsets_hz: Floats, chips: Integers, code: Bytes) -> Wipeoff:
    """The same for a pilot: the offset and the phase of its secondary code. `chips` counts that code's, from 0."""
    turns = np.exp(-2j * np.pi * np.outer(offsets_hz, times_s))
    sums = np.add.reduceat(turns * prompt, np.flatnonzero(np.diff(chips, prepend=-1)), axis=1)
    signs = sliding_window_view(np.resize(code, len(code) + chips[-1]), chips[-1] + 1).astype(np.float32)
    power = sum((part.astype(np.float32) @ signs.T) ** 2 for part in (sums.real, sums.imag))
    offset, phase = divmod(int(np.argmax(power)), len(signs))
    return Wipeoff(float(offsets_hz[offset]), signs[phase, chips] * turns[offset])


def background_taps_chips(seconds: float, signal: Signal) -> Floats:
    """A short dwell can afford more taps.

    They lie all round the period, for a few close tones can leave a part of it empty; and unevenly, for the beat of two
    tones could have a null at each of a regular row.
    """
    places = np.arange(min(round(_TAP_SECONDS / seconds), _MOST_TAPS))
    shares = (places + _JITTER * (math.sqrt(2) * places**2 % 1)) / len(places)
    span_chips = min(signal.code_chips, PERIOD_CHIPS)  # as far as the engine's taps reach
    taps_chips = reflection_chips(signal) + shares * (span_chips - _EARLY_CHIPS - reflection_chips(signal))
    return (taps_chips + span_chips / 2) % span_chips - span_chips / 2


def contrast_threshold(taps: int, false_alarm_rate: float) -> float:
    """An exponential variable is t times the mean of M others, or more, with probability (1 + t / M) ^ -M."""
    return taps * math.expm1(math.log(_CELLS / false_alarm_rate) / taps)


def contrast(prompt: Complexes, background: Complexes, weights: Complexes) -> float:
    """The coherent power of `prompt`, over its mean at the taps of `background`, which is [period, tap].

    An amplitude-modulated carrier puts all its power into one phase, and so has a longer tail. If the background leans
    towards the peak's own phase, it is taken to be as strong in every phase as in that.
    """
    peak = weights @ prompt
    others = weights @ background * np.exp(-1j * np.angle(peak))
    in_phase = np.mean(others.real**2)
    return float(abs(peak) ** 2 / (in_phase + max(in_phase, np.mean(others.imag**2)) + 1e-30))


def is_coherent(symbols: Complexes) -> bool:
    """Whether these sums, whose signs were fitted, lie along one phase. Of noise they would reach a third of the limit.

    The more signs are fitted, the more any noise adds up. The contrast does not see that, where several satellites
    leak into the peak's tap and make it noisier than the others.
    """
    turned = symbols * np.exp(-1j * np.angle(symbols.sum()))
    return bool(turned.real.mean() ** 2 > 2 * np.mean(turned.imag**2))
