"""What samples show without any search: their spectrum, and the period after which all codes repeat."""

from typing import NamedTuple

import numpy as np

from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes, Floats
from receiver.gnss import Signal

_POINTS = 1024  # as fine as a picture can show
_MOST_SAMPLES = 1 << 20  # keeps the transforms to a fraction of a second
_SHORTEST_LAG = 1900  # a millisecond at the lowest sample rate
_LONGEST_LAG = 101_000  # and at the highest
_FEWEST_PERIODS = 40  # at the lowest rate: about what a search needs
_MOST_PEAKS = 20  # the earliest are the strongest, and are enough
_SIGNIFICANT = 25.0  # power over the noise, which about one lag in 1e11 has by chance
_SPIKE = 12  # times the median, which noise reaches in one bin of 4,000: more is a carrier
_BANDS = 64  # in which the repetition is looked for, to find the IF


class Repetition(NamedTuple):
    rate_hz: float  # at which these samples would hold the signal, good to about 10 ppm
    centre_hz: float  # about where its band would lie


def _values(samples: Bytes, spec: SampleSpec) -> Complexes:
    values = samples[: _MOST_SAMPLES * spec.values_per_sample].astype(np.float32)
    return values.view(np.complex64) if spec.format.is_complex else values.astype(np.complex64)


def power_spectrum(samples: Bytes, spec: SampleSpec) -> tuple[Floats, Floats]:
    """Frequencies, and the density in dB over its median. Of real samples, the positive half."""
    values = _values(samples, spec)
    pieces = values[: len(values) // _POINTS * _POINTS].reshape(-1, _POINTS) * np.hanning(_POINTS)
    kept = slice(None) if spec.format.is_complex else slice(_POINTS // 2, None)
    power = np.fft.fftshift(np.mean(abs(np.fft.fft(pieces)) ** 2, axis=0))[kept] + 1e-9
    return np.fft.fftshift(np.fft.fftfreq(_POINTS, 1 / spec.rate_hz))[kept], 10 * np.log10(power / np.median(power))


def _autocorrelation(values: Complexes) -> tuple[Complexes, Floats]:
    """The spectrum, whitened and without any carrier's spike; and the power of the correlation at each lag."""
    from scipy import fft

    size = 1 << (len(values) - 1).bit_length()
    power = abs(fft.fft(values, size)).reshape(_POINTS // 4, -1) ** 2
    level = np.median(power, axis=1, keepdims=True) + 1e-9
    power = np.minimum(power / level, _SPIKE) * np.minimum(level / np.percentile(level, 80), 1)
    power = (power - power.mean(axis=1, keepdims=True)).ravel()
    lags = abs(fft.ifft(power)[: len(values) // 2]) ** 2
    return power, lags / max(float(np.mean(lags[_SHORTEST_LAG:_LONGEST_LAG])), 1e-30)


def _common_period(peaks: Floats) -> float | None:
    """The satellites' phases differ, and may cancel at some multiples of the period, the first among them."""
    for guess in peaks[0] / np.arange(1, 5):
        multiples = np.rint(peaks / guess)
        on_multiples = abs(peaks / guess - multiples) < 0.03
        if len(peaks) > 2 and _SHORTEST_LAG < guess < _LONGEST_LAG and on_multiples.mean() > 0.8:
            return float(np.median((peaks / multiples)[len(peaks) // 2 :]))
    return None


def code_repetition(samples: Bytes, spec: SampleSpec, signal: Signal) -> Repetition | None:
    """Of a code of a millisecond; None if nothing repeats. It works on the sum of all satellites, whatever the IF."""
    values = _values(samples, spec)
    if len(values) < _FEWEST_PERIODS * _SHORTEST_LAG or not values.any():
        return None
    power, lags = _autocorrelation(values)
    strong = np.flatnonzero(lags[_SHORTEST_LAG:] > _SIGNIFICANT) + _SHORTEST_LAG
    if not len(strong):
        return None
    groups = np.split(strong, np.flatnonzero(np.diff(strong) > _SHORTEST_LAG / 4) + 1)[:_MOST_PEAKS]
    period = _common_period(np.array([np.average(group, weights=lags[group] ** 2) for group in groups]))
    if not period:
        return None
    # Only the bands that hold the codes repeat.
    best = int(strong[lags[strong].argmax()])
    repeating = power * np.exp(2j * np.pi * best / len(power) * np.arange(len(power)))
    bands = abs(repeating.reshape(_BANDS, -1).sum(axis=1)) ** 2
    shares = np.fft.fftfreq(_BANDS) + 0.5 / _BANDS
    bands = np.maximum(bands - np.median(bands), 0) ** 2 * (spec.format.is_complex | (shares > 0))
    rate_hz = period * (1 / signal.period_s)
    return Repetition(rate_hz, rate_hz * float(np.angle(bands @ np.exp(2j * np.pi * shares)) / (2 * np.pi)))
