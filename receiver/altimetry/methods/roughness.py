"""A surface's roughness, from how its reflection fades with elevation and from the power that flickers.

Heights with a normal distribution of variance v leave exp(-rate² v / 2) of the coherent amplitude, where the rate is
4 pi sin(elevation) / wavelength. What is lost is scattered, and flickers from second to second if the surface is water.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from receiver.arrays import Complexes, Floats

_PATTERN_M = (
    0.01  # of log amplitude against rate, by which an antenna and Fresnel's coefficient fade: 6 dB up to the zenith
)
_BIN = 4  # blocks, whose mean keeps what is slower than 5 Hz
_SEGMENT = 250  # bins: 20 s, longer than a wave's period and shorter than any other change of a reflection
_WHOLE = 0.8  # of a segment's blocks must be there
_OVERTONES = (2, -2, 3, -3, 4, -4)  # which the DLL's swing gives to a strong reflection
_STEADY_SEGMENTS = 5  # over which they are measured
_VAGUEST_M2 = 1.0  # the sigma of a fading of which nothing is known
_DISTORTION = 4e-4  # of the coherent power, which the loops may make flicker
_VARIANCES_M2 = np.geomspace(1e-8, 4, 200)
_FLICKER_ERROR = 0.35  # of a variance, since waves may be quicker or slower than the band that is measured
_DECISIVE = 6.0  # of chi-square: odds of twenty to one
_UNLIKELY = 1.0  # by which it may rise for a surface that is alone
_SIGMAS = 3.0  # over zero, for a flicker to be there


class Estimate(NamedTuple):
    value: float
    sigma: float


def flicker_power(remainder: Complexes, wave: Complexes, present: Floats) -> Estimate:
    """What is quicker than 20 s and is no thermal noise, in what a fit has left of each block. `wave` is the fringes'.

    It is a median of segments, each less its own fit, so that the edge of a quay or a burst of noise is no flicker.
    """
    from scipy.ndimage import uniform_filter1d

    count = max(len(remainder) // (_BIN * _SEGMENT), 1)
    length = len(remainder) // (count * _BIN)
    values, waves, there = (
        each[: count * length * _BIN].reshape(count, length, _BIN) for each in (remainder * present, wave, present)
    )
    is_whole = there.mean(axis=(1, 2)) > _WHOLE
    if not is_whole.any():
        return Estimate(0.0, 1.0)
    values = values[is_whole]
    thermal = np.mean(abs(np.diff(values.reshape(len(values), -1), 3)) ** 2, axis=1) / 20 / _BIN
    waves = waves[is_whole].mean(axis=2)
    along = np.linspace(-1, 1, length)
    terms = np.stack([each * along**power for each in (waves**0, waves, waves.conj()) for power in (0, 1)], axis=1)
    inverse = np.linalg.pinv(terms.conj() @ terms.swapaxes(1, 2), 1e-6, hermitian=True)
    means = values.mean(axis=2)
    for order in _OVERTONES:
        overtone = np.exp(1j * order * np.angle(waves))
        means = means - overtone * uniform_filter1d(np.mean(means * overtone.conj(), axis=1), _STEADY_SEGMENTS)[:, None]
    means = means[..., None]
    rest = means - terms.swapaxes(1, 2) @ (inverse @ (terms.conj() @ means))
    powers = np.mean(abs(rest) ** 2, axis=(1, 2)) - thermal
    middle = float(np.median(powers))
    return Estimate(
        middle, math.hypot(middle / 3, 2 * float(np.median(thermal)) / math.sqrt(length)) / math.sqrt(len(powers))
    )


@dataclass(frozen=True)
class Roughness:
    """Measures of the variance of a surface's heights, in square metres. Noise can make them negative."""

    fading: Estimate
    flicker: Estimate  # if all that flickers is this surface's
    waves: Estimate | None = None  # what is its own of that, if it can be told

    @classmethod
    def of(
        cls, amplitude: Floats, weights: Floats, rate_rad_m: Floats, over_noise: float, flicker: Estimate, code_m: float
    ) -> Self:
        """`over_noise` is the line's energy over the noise, and `flicker` a power in the amplitude's units.

        `code_m` is how much the log amplitude may change against the rate through the code's correlation alone.
        """
        importance = weights * amplitude**2
        squares = rate_rad_m**2 / 2
        squares -= np.average(squares, weights=importance)
        spread = max(float(np.average(squares**2, weights=importance)), 1e-30)
        fading_m2 = -float(np.average(squares * np.log(amplitude + 1e-9), weights=importance)) / spread
        pattern_m2 = math.hypot(_PATTERN_M, code_m) / np.average(abs(rate_rad_m), weights=importance)
        fading = Estimate(fading_m2, math.hypot(1 / math.sqrt(2 * over_noise * spread + _VAGUEST_M2**-2), pattern_m2))
        coherent = float(np.average(amplitude**2, weights=weights))
        shares = np.exp(-np.outer(_VARIANCES_M2, rate_rad_m[:: len(weights) // 64 + 1] ** 2)).mean(axis=1)

        def variance_m2(power: float) -> float:
            return math.copysign(np.interp(-coherent / (coherent + abs(power)), -shares, _VARIANCES_M2), power)

        sigma = math.hypot(flicker.sigma, _DISTORTION * coherent, flicker.value / 6)
        middle_m2 = variance_m2(flicker.value)
        return cls(fading, Estimate(middle_m2, middle_m2 - variance_m2(flicker.value - sigma)))

    @property
    def flickers(self) -> bool:
        return self.flicker.value > _SIGMAS * self.flicker.sigma

    @property
    def ownership(self) -> float:
        """By how much chi-square is lower if the flicker is this surface's than if it is smooth."""
        if not self.flickers:
            return 0.0
        shortfall_m2 = max(self.flicker.value - self.fading.value, 0)
        as_owner = shortfall_m2**2 / (self.fading.sigma**2 + self.flicker.sigma**2)
        return (min(max(self.fading.value, 0), self.flicker.value) / self.fading.sigma) ** 2 - as_owner

    @property
    def has_waves(self) -> bool:
        return self.flickers and self.waves == self.flicker

    def in_metres(self) -> Estimate:
        """That of the waves, which is far more precise, unless the fading shows more."""
        variance = self.fading
        if self.has_waves and variance.value - self.flicker.value < _SIGMAS * variance.sigma:
            variance = Estimate(self.flicker.value, math.hypot(self.flicker.sigma, _FLICKER_ERROR * self.flicker.value))
        variance_m2 = max(variance.value, 0)
        return Estimate(math.sqrt(variance_m2), math.sqrt(variance_m2 + variance.sigma) - math.sqrt(variance_m2))


def with_waves(surfaces: Sequence[Roughness]) -> list[Roughness]:
    """The flicker is that of the surface which fades to match it, and then the others have none."""
    if not any(each.flickers for each in surfaces):
        return [replace(each, waves=each.flicker) for each in surfaces]
    best, *others = sorted((each.ownership for each in surfaces), reverse=True)
    if best < -_DECISIVE:  # it is that of a surface which shows no line
        best = math.inf
    elif best - (others[0] if others else -_DECISIVE - _UNLIKELY) < _DECISIVE:
        return list(surfaces)
    return [
        replace(each, waves=each.flicker if each.ownership == best else Estimate(0.0, each.fading.sigma))
        for each in surfaces
    ]
