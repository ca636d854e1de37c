"""What samples show without any search: their spectrum, and the millisecond after which every C/A code repeats."""

import numpy as np

from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes, Floats

_POINTS = 1024
_MOST_SAMPLES = 1 << 20
_SHORTEST_LAG, _LONGEST_LAG = 1900, 101_000  # a millisecond at any rate
_MOST_PEAKS = 20
_SIGNIFICANT = 25.0  # power over the noise, which one lag in 1e10 has by chance


def _values(samples: Bytes, spec: SampleSpec) -> Complexes:
    values = samples[: _MOST_SAMPLES * spec.values_per_sample].astype(np.float32)
    return values.view(np.complex64) if spec.format.is_complex else values.astype(np.complex64)


def power_spectrum(samples: Bytes, spec: SampleSpec) -> tuple[Floats, Floats]:
    """Frequencies, and the density in dB over its median. Of real samples, the positive half."""
    values = _values(samples, spec)
    pieces = values[: len(values) // _POINTS * _POINTS].reshape(-1, _POINTS) * np.hanning(_POINTS)
    power = np.fft.fftshift(np.mean(abs(np.fft.fft(pieces)) ** 2, axis=0)) + 1e-9
    kept = slice(None) if spec.format.is_complex else slice(_POINTS // 2, None)
    return np.fft.fftshift(np.fft.fftfreq(_POINTS, 1 / spec.rate_hz))[kept], 10 * np.log10(
        power[kept] / np.median(power[kept])
    )


def _repeats(values: Complexes) -> tuple[Complexes, Floats]:
    """The spectrum, levelled and without any carrier's spike; and the power of the correlation at each lag."""
    from scipy import fft

    size = 1 << (len(values) - 1).bit_length()
    power = abs(fft.fft(values, size)).reshape(_POINTS // 4, -1) ** 2
    level = np.median(power, axis=1, keepdims=True) + 1e-9
    power = np.minimum(power / level, 12) * np.minimum(level / np.percentile(level, 80), 1)
    power = (power - power.mean(axis=1, keepdims=True)).ravel()
    lags = abs(fft.ifft(power)[: len(values) // 2]) ** 2
    return power, lags / max(float(np.mean(lags[_SHORTEST_LAG:_LONGEST_LAG])), 1e-30)


def code_repetition(samples: Bytes, spec: SampleSpec) -> tuple[float, float] | None:
    """The rate at which these samples would hold GPS, good to about 10 ppm, and about where its centre lies, as
    a share of that rate. None if nothing repeats. It works on the sum of all satellites, whatever the IF."""
    if len(values := _values(samples, spec)) < 40 * _SHORTEST_LAG or not values.any():
        return None
    power, lags = _repeats(values)
    if not len(strong := np.flatnonzero(lags[_SHORTEST_LAG:] > _SIGNIFICANT) + _SHORTEST_LAG):
        return None
    groups = np.split(strong, np.flatnonzero(np.diff(strong) > _SHORTEST_LAG / 4) + 1)[:_MOST_PEAKS]
    peaks = np.array([np.average(group, weights=lags[group] ** 2) for group in groups])
    best = int(strong[lags[strong].argmax()])
    # The satellites' phases differ, and may cancel at some multiples of the period, the first among them.
    for guess in peaks[0] / np.arange(1, 5):
        multiples = np.rint(peaks / guess)
        if (
            len(peaks) > 2
            and _SHORTEST_LAG < guess < _LONGEST_LAG
            and np.mean(abs(peaks / guess - multiples) < 0.03) > 0.8
        ):
            period = float(np.median(peaks[len(peaks) // 2 :] / multiples[len(peaks) // 2 :]))
            break
    else:
        return None
    # Only the bands that hold the codes repeat.
    bands = (
        abs((power * np.exp(2j * np.pi * best / len(power) * np.arange(len(power)))).reshape(64, -1).sum(axis=1)) ** 2
    )
    shares = np.fft.fftfreq(64) + 1 / 128
    bands = np.maximum(bands - np.median(bands), 0) ** 2 * (spec.format.is_complex | (shares > 0))
    return 1e3 * period, float(np.angle(bands @ np.exp(2j * np.pi * shares)) / (2 * np.pi))
