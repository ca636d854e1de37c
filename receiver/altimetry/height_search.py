"""The power of an interferogram against surface height."""

import math
from dataclasses import dataclass

import numpy as np

from receiver.arrays import Complexes, Floats

FALSE_ALARM_RATE = 1e-6

_OVERSAMPLING = 8
_NOISE_CELLS = 64
_WIDEST_M = 200.0


@dataclass(frozen=True)
class Peak:
    offset_m: float  # from the height at which the fringes were stopped
    power: float  # over the noise
    needed: float
    rival: float  # the next peak's power over this one's


def _periodogram(values: Complexes, rate_rad_m: Floats, reach_m: float) -> tuple[Floats, Floats]:
    """|sum of values exp(-j rate offset)|² within `reach_m`, by an FFT of the values binned evenly in rate."""
    bin_rad_m = math.pi / (4 * reach_m)
    bins = np.rint((rate_rad_m - rate_rad_m.min()) / bin_rad_m).astype(np.intp)
    binned = np.bincount(bins, values.real) + 1j * np.bincount(bins, values.imag)
    size = 1 << (_OVERSAMPLING * len(binned)).bit_length()
    offsets_m = np.fft.fftshift(np.fft.fftfreq(size, bin_rad_m / (2 * np.pi)))
    within = abs(offsets_m) <= reach_m
    return offsets_m[within], np.abs(np.fft.fftshift(np.fft.fft(binned, size))[within]) ** 2


def _refined_m(offsets_m: Floats, power: Floats, best: int) -> float:
    """The top of a parabola through the peak and its neighbours."""
    before, top, after = power[np.clip([best - 1, best, best + 1], 0, len(power) - 1)]
    shift = (after - before) / (2 * (2 * top - before - after)) if top > max(before, after) else 0
    return float(offsets_m[best] + shift * (offsets_m[1] - offsets_m[0]))


def strongest_peak(stopped: Complexes, rate_rad_m: Floats, highest_offset_m: float, search_m: float) -> Peak:
    """`stopped` has the first guess's fringes taken out, and `rate_rad_m` is how its phase changes with height.

    The search is much wider than `search_m`, so that a sidelobe of something outside cannot pass for the water.
    """
    cell_m = 2 * math.pi / float(np.ptp(rate_rad_m))
    reach_m = max(_WIDEST_M, 2 * search_m, _NOISE_CELLS * cell_m)
    offsets_m, power = _periodogram(stopped, rate_rad_m, reach_m)
    possible = power * (offsets_m <= highest_offset_m)
    best = int(possible.argmax())
    rival = np.max(possible * (abs(offsets_m - offsets_m[best]) > 2 * cell_m)) / max(possible[best], 1e-30)
    nearby = abs(offsets_m - offsets_m[best]) < _NOISE_CELLS / 4 * cell_m
    # The peak's own sidelobes are no noise, and they are high where a satellite lingers at the top of its pass.
    wave = np.exp(1j * rate_rad_m * _refined_m(offsets_m, power, best))
    rest = _periodogram(stopped - wave * np.mean(stopped * wave.conj()), rate_rad_m, reach_m)[1]
    # The median of an exponential distribution is ln 2 of its mean. The noise may be coloured, so look near too.
    noise = max(np.median(rest), np.median(rest[nearby]), 1e-30) / math.log(2)
    cells = float(np.ptp(offsets_m)) / cell_m
    needed = 1.5 * math.log(cells / FALSE_ALARM_RATE)  # with room for the error of that noise estimate
    return Peak(float(offsets_m[best]), float(power[best] / noise), needed, float(rival))
