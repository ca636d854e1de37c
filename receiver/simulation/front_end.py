"""A front end's filter, noise and quantiser."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from correlator_ext.synthesis import WAVEFORM_MARGIN, add_filtered, look_up, to_cu8
from frontends import SampleSpec
from frontends.formats import pack_gp2015
from receiver.arrays import Bytes, Complexes, Floats
from receiver.gnss.signals.modulation import Modulation
from receiver.simulation.components import Component

Planes = NDArray[np.float32]  # one row of real samples, or a row of I and a row of Q

WAVEFORM_UNIT = 80  # the byte for a whole chip, leaving room for the filter's overshoot
_FILTER_SPAN_S = 5.5e-6  # under a Hamming window, that makes the skirts about 0.6 MHz wide
_WIDEST_BANDS = {1: 0.42, 2: 0.9}  # of the sample rate, real and complex: short of Nyquist's limit, for the skirts
_WAVEFORM_ROWS = 9  # interpolating between them is good to 0.3 % at the edge of the band
_FINE_POINTS = 1 << 17  # in a code period, at least
_POINTS_PER_SAMPLE = 8  # at least: interpolating between those is as good as between the rows
_AMPLE_POINTS_PER_CHIP = 128  # so many that the nearest needs no interpolation
_FAINTEST_SHARE = 1e-3  # of a component's power: a waveform with less is left out
_RESPONSE_POINTS = 256  # from the carrier to half the rate
_QUANTILES = 1 << 12  # their tails end at 3.7 sigma, and the filter then mixes several draws into each sample
_LARGE_SHARE = 0.3  # of the GP2015's samples have MAG set
_LARGE_SIGMAS = 1.036  # where a normal distribution leaves that share outside
_INTEGER_RMS = {1: 16, 2: 1000, 4: 1e6}  # by the bytes in a value, so that full scale is eight sigma or more
_FLOAT_RMS = 0.05  # well within a full scale of 1


@cache
def _normal_quantiles() -> Planes:
    """The normal distribution as a table. Drawing from it is several times quicker than NumPy's generator."""
    return np.array([NormalDist().inv_cdf((k + 0.5) / _QUANTILES) for k in range(_QUANTILES)], np.float32)


def passband_hz(spec: SampleSpec, bandwidth_hz: float) -> float:
    """The width of a filter that is asked to be this wide."""
    return min(bandwidth_hz, _WIDEST_BANDS[spec.values_per_sample] * spec.rate_hz)


def _rows(series: Complexes, code_chips: int, period_samples: float) -> Bytes:
    """A real waveform from its Fourier series, in the layout that add_ray reads."""
    from scipy.fft import next_fast_len

    count = max(_FINE_POINTS, next_fast_len(_POINTS_PER_SAMPLE * 2 * len(series), real=True))
    fine = np.fft.irfft(series, count, norm="forward")
    samples = np.linspace(0, 1, _WAVEFORM_ROWS)[:, None] + np.arange(math.ceil(period_samples) + WAVEFORM_MARGIN)
    points = samples / period_samples * count
    if count >= _AMPLE_POINTS_PER_CHIP * code_chips:
        values = fine[np.rint(points).astype(int) % count]
    else:
        before = points.astype(int)
        values = fine.take(before, mode="wrap")
        values += (points - before) * (fine.take(before + 1, mode="wrap") - values)
    return np.rint(WAVEFORM_UNIT * values).clip(-127, 127).astype(np.int8)


class FrontEnd:
    """A windowed-sinc band-pass filter, ahead of which the noise has unit variance on each component."""

    def __init__(self, spec: SampleSpec, bandwidth_hz: float, seed: int | np.random.SeedSequence) -> None:
        self._spec = spec
        self._random = np.random.SFC64(seed)
        self.delay_samples = round(_FILTER_SPAN_S * spec.rate_hz / 2)
        self._lags = np.arange(-self.delay_samples, self.delay_samples + 1)
        width = min(bandwidth_hz / spec.rate_hz, _WIDEST_BANDS[spec.values_per_sample])
        self._low_pass = np.sinc(width * self._lags) * np.hamming(len(self._lags))
        self._low_pass /= self._low_pass.sum()
        self._band_pass = self._low_pass * np.exp(-2j * np.pi * spec.sampled_if_hz / spec.rate_hz * self._lags)
        self._white_tail = self._white(np.empty((spec.values_per_sample, 0), np.float32), 2 * self.delay_samples)
        self._rms = 0.0
        self._gain = 0.0
        self._line_gains = cache(self._gains_at_lines)

    @property
    def noise_rms(self) -> float:
        """Of each component of `noise`."""
        return float(np.linalg.norm(self._band_pass if self._spec.format.is_complex else 2 * self._band_pass.real))

    def _gains(self, cycles_per_sample: Floats) -> Floats:
        """The taps are symmetric, so this is a sum of cos(k x): a Chebyshev series in cos(x)."""
        terms = self._low_pass[self.delay_samples :] * np.where(self._lags[self.delay_samples :], 2, 1)
        return np.polynomial.chebyshev.chebval(np.cos(2 * np.pi * cycles_per_sample), terms)

    @cached_property
    def _response(self) -> tuple[Floats, Floats]:
        cycles_per_sample = np.linspace(0, 0.5, _RESPONSE_POINTS)
        return cycles_per_sample * self._spec.rate_hz, self._gains(cycles_per_sample)

    def response(self, offset_hz: Floats) -> Floats:
        """The filter's gain in amplitude, so far from the carrier."""
        return np.interp(abs(offset_hz), *self._response, right=0)

    def kept_share(self, modulation: Modulation, chip_rate_hz: float) -> float:
        """Of C/N0, in the sums of a replica that has square cells and is sampled at this rate."""
        offsets_hz, gains = self._response
        densities = abs(modulation.spectrum(offsets_hz / chip_rate_hz)) ** 2 / chip_rate_hz
        signal = 2 * np.trapezoid(gains * densities, offsets_hz)
        lags = np.arange(-2 * self.delay_samples, 2 * self.delay_samples + 1)
        overlaps = modulation.correlation(lags * chip_rate_hz / self._spec.rate_hz)
        return float(signal**2 / (np.correlate(self._low_pass, self._low_pass, "full") @ overlaps))

    def amplitude(self, cn0_hz: Floats) -> Floats:
        """The factor that gives a waveform this C/N0."""
        return np.sqrt(cn0_hz * (2 if self._spec.format.is_complex else 4) / self._spec.rate_hz) / WAVEFORM_UNIT

    def _gains_at_lines(self, offset_hz: float, spacing_hz: float, count: int) -> Floats:
        """The exact gain at so many evenly spaced frequencies, with none beyond half the rate."""
        cycles_per_sample = (offset_hz + spacing_hz * np.arange(count)) / self._spec.rate_hz
        return self._gains(cycles_per_sample) * (abs(cycles_per_sample) <= 0.5)

    def waveforms(self, component: Component, period_samples: float) -> list[tuple[complex, Bytes]]:
        """A component's code as the filter leaves it, as real waveforms that each have an amplitude and a phase.

        There are two if it has a subcarrier in quadrature, or if its FDMA channel is near the filter's edge.
        """
        link = component.link
        signal = link.signal
        lines = np.arange(int(period_samples / 2))
        cycles_per_chip = lines / signal.code_chips
        chips = np.fft.fft(component.code)[lines % signal.code_chips] / signal.code_chips
        chips *= np.exp(-1j * np.pi * cycles_per_chip)  # the spectra are about a chip's middle
        in_phase, ahead = component.spectra(cycles_per_chip)
        above, below = (self._line_gains(side * link.offset_hz, 1 / signal.period_s, len(lines)) for side in (1, -1))
        even = (above + below) / 2
        odd = (above - below) / 2
        parts = {1: chips * (in_phase * even + 1j * ahead * odd), 1j: chips * (ahead * even - 1j * in_phase * odd)}
        return [
            (turn * component.phasor, _rows(series, signal.code_chips, period_samples))
            for turn, series in parts.items()
            if 2 * np.vdot(series, series).real > _FAINTEST_SHARE
        ]

    def _white(self, before: Planes, samples: int) -> Planes:
        white = np.empty((len(before), before.shape[1] + samples), np.float32)
        white[:, : before.shape[1]] = before
        for row in white[:, before.shape[1] :]:
            look_up(row, self._random.random_raw(samples // 4 + 1).view(np.uint16), _normal_quantiles())
        return white

    def noise(self, samples: int, add_unfiltered: Callable[[Planes], None] | None = None) -> Planes:
        """Filtered noise. What `add_unfiltered` adds goes through the filter with it, and is `delay_samples` late."""
        white = self._white(self._white_tail, samples)
        planes = np.zeros((len(white), samples), np.float32)
        if add_unfiltered:
            signal = np.zeros_like(planes)
            add_unfiltered(signal)
            white[:, -samples:] += signal
        self._white_tail = white[:, samples:]
        real, imag = (part.astype(np.float32) for part in (self._band_pass.real, self._band_pass.imag))
        terms = [(0, 0, 2 * real)] if len(white) == 1 else [(0, 0, real), (1, 1, real), (0, 1, -imag), (1, 0, imag)]
        for target, source, taps in terms:
            if taps.any():
                add_filtered(planes[target], white[source], taps)
        return planes

    def set_gain(self, rms: float, counts: float | None) -> None:
        """So that samples of this RMS have so many counts, or else what suits the format."""
        kind = np.dtype(self._spec.format.dtype)
        self._rms = rms
        self._gain = (counts or (_FLOAT_RMS if kind.kind == "f" else _INTEGER_RMS[kind.itemsize])) / rms

    def quantise(self, planes: Planes) -> bytes:
        """The bytes of the sample format. For gp2015 an AGC holds the share of large samples; else gain is fixed."""
        if not self._gain:
            self.set_gain(float(planes.std()), None)
        if self._spec.format.name == "gp2015":
            large = np.abs(planes[0]) > np.float32(_LARGE_SIGMAS * self._rms)
            self._rms *= 1 + np.count_nonzero(large) / len(large) - _LARGE_SHARE
            return pack_gp2015(planes[0] < 0, large)
        if self._spec.format.name == "cu8":
            return to_cu8(planes[0], planes[1], self._gain)
        kind = np.dtype(self._spec.format.dtype)
        values = planes * self._gain
        if kind.kind != "f":
            limits = np.iinfo(kind)
            values = values.astype(float) if kind.itemsize == 4 else values
            values += limits.max / 2 if kind.kind == "u" else 0
            np.rint(values, out=values).clip(limits.min, limits.max, out=values)
        return np.stack(list(values.astype(kind)), axis=1, dtype=kind).tobytes()
