"""How much power an event's surface reflects, and how much of that keeps its phase.

With q the reflected field over the direct one, and r the code's correlation at its delay, the master is D (1 + r q)
and the slave is D (r + q). Slave over master loses q as r nears 1, so these figures come from the products of the
sums instead. Those are linear in q at any delay, and have no overtones.
"""

import math
from typing import NamedTuple

import numpy as np

from receiver.altimetry.events.calibration import UncalibratedEvent
from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.events.interferogram import bin_means
from receiver.altimetry.methods.estimation import decibels
from receiver.arrays import Complexes, Floats
from receiver.records import BLOCK_S

_FEWEST_FRINGES = 2.0  # with fewer, a steady reflection cannot be told from the direct signal
_LEAST_EXCESS = 0.1  # of the thermal noise, for a power to be stated: the noise is known no better
_CHANCE_EXCESS = 10.0  # and this over the root of the number of sums, which is 5 sigma of noise alone
_LEAST_MASTER_OVERLAP = 0.7  # above it the master has more of the reflection than the slave's quadrature has
_LEAST_CAUGHT = 0.5  # of the reflection, by the slave: the share of one further off hangs on the unknown filter
_FRINGES_PER_TERM = 3  # so that a trend is too slow to absorb the fringes
_MOST_TERMS = 6  # an antenna's gain changes smoothly
_TREND_BINS = 400  # that a trend is fitted to
_PIECE_S = 5.0  # what waves scatter keeps its phase for a shorter time
_FEWEST_PIECES = 6  # in a segment, for their scatter to tell how much of its mean is chance
_MOST_SEGMENTS = 12  # within each, a tide hardly bends the phase


class ReflectedPower(NamedTuple):
    """EventHeight's fields of the same names. Each is None where it cannot be known."""

    reflected_power_db: float | None = None
    coherent_share: float | None = None


class _Field(NamedTuple):
    values: Floats | Complexes  # for each block: q, or a real series that holds q and its mirror image alike
    power: float  # of q, with the thermal noise
    noise: float


def _trend(values: Floats | Complexes, fringes: Fringes) -> Complexes:
    places = np.linspace(-1, 1, len(values))
    size = max(1, len(values) // _TREND_BINS)
    degree = int(np.clip(fringes.count // _FRINGES_PER_TERM, 1, _MOST_TERMS - 1))
    legendre = np.polynomial.legendre
    factors = legendre.legfit(bin_means(places, size), bin_means(values, size), degree)
    return np.asarray(legendre.legval(places, factors))


def _field(event: Event, fringes: Fringes) -> _Field | None:
    """For the blocks that have sums. None if the slave was too far from the reflection."""
    present = event.master != 0
    master = event.master[present]
    # While |r q| < 1 the logarithm of |1 + r q| averages to 0 (Jensen's formula), which gives D apart from q.
    direct = np.exp(_trend(np.log(abs(master)), fringes))
    master = master / direct
    slave = event.slave[present] / direct
    # The variance of a - 2b + c is six times that of the amplitude, which has half of the noise.
    noise = float(np.mean(np.diff(abs(master), 2) ** 2)) / 3
    product = slave * master.conj()
    leak = _trend(product / np.maximum(abs(master) ** 2, noise), fringes)
    delay_chips = event.in_chips(fringes.phase_rad[present])
    steered_chips = delay_chips if event.steered_chips is None else event.steered_chips[present]
    caught = event.correlation(steered_chips - delay_chips)
    if caught.min() < _LEAST_CAUGHT:
        return None
    if event.second_antenna:
        power = (abs(slave) ** 2 - abs(leak) ** 2) / caught**2
        return _Field(product / caught, float(power.mean()), noise * float(np.mean(caught**-2)))
    # The leak is r at the slave's delay. The reflection's own differs from that by the first guess's error.
    overlap = leak.real + event.correlation(delay_chips) - event.correlation(steered_chips)
    if overlap.mean() > _LEAST_MASTER_OVERLAP:
        power = abs(master) ** 2
        kept = float(np.mean(overlap**2))
        return _Field(power / overlap, (power.mean() - 1) / kept, noise / kept)
    shares = caught - leak.real * overlap
    if shares.mean() < 1 - _LEAST_MASTER_OVERLAP:  # the slave was left on the direct signal
        return None
    # The DLL swings with the reflection, but to first order that changes only the product's real part.
    gain = 2 / np.maximum(shares, 1 - _LEAST_MASTER_OVERLAP)  # bounded, where the delay shrinks
    values = gain * (product.imag - _trend(product.imag, fringes))
    shared = event.link.signal.correlation(steered_chips)
    unshared = abs(master) ** 2 + abs(slave) ** 2 - 2 * shared * product.real - noise * (1 - shared**2)
    return _Field(values, float(np.mean(values**2)) / 2, noise * float(np.mean(gain**2 * unshared)) / 4)


def _coherent_power(values: Complexes, wave: Complexes) -> float:
    """The power of the fringe in this stretch, less what its residuals show chance to have added."""
    terms = np.array([wave, wave.conj(), np.ones(len(wave))])
    estimator = np.linalg.pinv(terms.conj() @ terms.T, hermitian=True) @ terms.conj()
    amplitudes = estimator @ values
    count = max(round(len(wave) * BLOCK_S / _PIECE_S), _FEWEST_PIECES)
    pulls = np.add.reduceat(estimator[0] * (values - amplitudes @ terms), np.arange(count) * len(wave) // count)
    return float(abs(amplitudes[0]) ** 2 - np.sum(abs(pulls) ** 2) * count / (count - 1))


def reflected_power(event: Event, surface_height_m: float | None = None) -> ReflectedPower:
    """Of all that reflects, over the direct signal. With a surface's height, also the share that its fringes have."""
    fringes = event.fringes(surface_height_m)
    present = event.master != 0
    blocks = int(present.sum())
    if blocks * BLOCK_S < _PIECE_S or isinstance(event, UncalibratedEvent):  # whose leak may turn like a reflection
        return ReflectedPower()
    cycles = np.cumsum(abs(np.gradient(fringes.phase_rad))[present]) / math.tau
    if cycles[-1] < _FEWEST_FRINGES:
        return ReflectedPower()
    if not (field := _field(event, fringes)):
        return ReflectedPower()
    power = field.power - field.noise
    if not power > field.noise * max(_LEAST_EXCESS, _CHANCE_EXCESS / math.sqrt(blocks)):
        return ReflectedPower()
    if surface_height_m is None:
        return ReflectedPower(decibels(power))
    count = max(1, int(min(cycles[-1], blocks * BLOCK_S / (_PIECE_S * _FEWEST_PIECES), _MOST_SEGMENTS)))
    edges = np.searchsorted(cycles, cycles[-1] * np.arange(1, count) / count)  # each has as many fringes
    segments = np.split(np.array([field.values, fringes.wave[present]], complex), edges, axis=1)
    coherent = sum(len(wave) * _coherent_power(values, wave) for values, wave in segments) / blocks
    return ReflectedPower(decibels(power), float(np.clip(coherent / power, 0, 1)))
