"""A front end's filter, noise and quantiser."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from correlator_ext.synthesis import WAVEFORM_MARGIN, add_filtered, look_up
from frontends import SampleSpec
from frontends.formats import pack_gp2015
from receiver.arrays import Bytes, Floats
from receiver.gnss.signals import L1_CA
from receiver.gnss.signals.gps import ca_code

Planes = NDArray[np.float32]  # one row of real samples, or a row of I and a row of Q

_FILTER_SPAN_S = 5.5e-6
_WAVEFORM_ROWS = 9  # interpolating between them is good to 0.3 % at the edge of the band
WAVEFORM_UNIT = 80  # the byte for a whole chip, leaving room for the filter's overshoot
_FINE_POINTS = 1 << 17
_LARGE_SHARE = 0.3  # of the GP2015's samples have MAG set
_LARGE_SIGMAS = 1.036  # where a normal distribution leaves that share outside
_INTEGER_RMS, _FLOAT_RMS = {1: 16, 2: 1000, 4: 1e6}, 0.05


@cache
def _normal_quantiles() -> Planes:
    """Drawing from these is several times quicker than NumPy's generator. The tails end at 3.7 sigma,
    and the filter then mixes several draws into each sample."""
    normal, count = NormalDist(), 1 << 12
    return np.array([normal.inv_cdf((k + 0.5) / count) for k in range(count)], np.float32)


class FrontEnd:
    """Its noise has unit variance on each component before the filter."""

    def __init__(self, spec: SampleSpec, bandwidth_hz: float, seed: int) -> None:
        self._spec = spec
        self._random = np.random.SFC64(seed)
        self._lags = np.arange(-(reach := round(_FILTER_SPAN_S * spec.rate_hz / 2)), reach + 1)
        width = min(bandwidth_hz / spec.rate_hz, 0.9 if spec.format.is_complex else 0.42)
        self._low_pass = np.sinc(width * self._lags) * np.hamming(len(self._lags))
        self._low_pass /= self._low_pass.sum()
        self._band_pass = self._low_pass * np.exp(-2j * np.pi * spec.sampled_if_hz / spec.rate_hz * self._lags)
        self._white_tail = self._white(np.empty((spec.values_per_sample, 0), np.float32), 2 * reach)
        self._level = 0.0
        self.delay_samples = reach

    def amplitude(self, cn0_hz: Floats) -> Floats:
        """What a waveform is multiplied by."""
        return np.sqrt(cn0_hz * (2 if self._spec.format.is_complex else 4) / self._spec.rate_hz) / WAVEFORM_UNIT

    def waveform(self, prn: int, period_samples: float) -> Bytes:
        """A code as the filter leaves it, from its Fourier series, in the layout that add_ray reads."""
        lines = np.arange(min(int(period_samples / 2), _FINE_POINTS // 2))
        chips = np.fft.fft(ca_code(prn))[lines % L1_CA.code_chips] / L1_CA.code_chips
        shape = np.sinc(lines / L1_CA.code_chips) * np.exp(-1j * np.pi * lines / L1_CA.code_chips)
        response = (
            np.cos(2 * np.pi * np.outer(lines / (L1_CA.period_s * self._spec.rate_hz), self._lags)) @ self._low_pass
        )
        fine = np.fft.irfft(chips * shape * response, _FINE_POINTS, norm="forward")
        places = np.linspace(0, 1, _WAVEFORM_ROWS)[:, None] + np.arange(math.ceil(period_samples) + WAVEFORM_MARGIN)
        points = places / period_samples * _FINE_POINTS
        return np.rint(WAVEFORM_UNIT * fine[np.rint(points).astype(int) % _FINE_POINTS]).astype(np.int8)

    def _white(self, before: Planes, samples: int) -> Planes:
        white = np.empty((len(before), before.shape[1] + samples), np.float32)
        white[:, : before.shape[1]] = before
        for row in white[:, before.shape[1] :]:
            look_up(row, self._random.random_raw(samples // 4 + 1).view(np.uint16), _normal_quantiles())
        return white

    def noise(self, samples: int, add_unfiltered: Callable[[Planes], None] | None = None) -> Planes:
        """What `add_unfiltered` adds to the noise goes through the filter with it, and is `delay_samples` late."""
        white = self._white(self._white_tail, samples)
        if add_unfiltered:
            add_unfiltered(signal := np.zeros((len(white), samples), np.float32))
            white[:, -samples:] += signal
        rows, self._white_tail = len(white), white[:, samples:]
        real, imaginary = (part.astype(np.float32) for part in (self._band_pass.real, self._band_pass.imag))
        terms = [(0, 0, 2 * real)] if rows == 1 else [(0, 0, real), (1, 1, real), (0, 1, -imaginary), (1, 0, imaginary)]
        planes = np.zeros((rows, samples), np.float32)
        for target, source, taps in terms:
            if taps.any():
                add_filtered(planes[target], white[source], taps)
        return planes

    def quantise(self, planes: Planes) -> bytes:
        """As the format stores them. For gp2015 an AGC holds the share of large samples; otherwise gain is fixed."""
        self._level = self._level or float(planes.std())
        stored = self._spec.format
        if stored.name == "gp2015":
            large = np.abs(planes[0]) > np.float32(_LARGE_SIGMAS * self._level)
            self._level *= 1 + np.count_nonzero(large) / len(large) - _LARGE_SHARE
            return pack_gp2015(planes[0] < 0, large)
        kind = np.dtype(stored.dtype)
        values = planes * ((_FLOAT_RMS if kind.kind == "f" else _INTEGER_RMS[kind.itemsize]) / self._level)
        if kind.kind != "f":
            limits = np.iinfo(kind)
            values = values.astype(float) if kind.itemsize == 4 else values
            values += (limits.min + limits.max) / 2 * (limits.min == 0)
            np.rint(values, out=values).clip(limits.min, limits.max, out=values)
        return np.stack(list(values.astype(kind)), axis=1, dtype=kind).tobytes()
