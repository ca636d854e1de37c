"""The first stage of acquisition: for each Doppler step, every code phase at once by FFT (Helm 2008, 2.6 and 2.7)."""

import math
import sys
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from correlator_ext.spectra import CODE_PHASES, SPARE_STEPS, correlation_power
from frontends import SampleSpec
from receiver.arrays import Bytes, Floats
from receiver.gnss import Link, Signal
from receiver.tracking.nco import PERIOD_CHIPS, Replica

CANDIDATES = 3  # at most, for each satellite: noise may outrank a weak one in so short a search

_BLOCK_PERIODS = 2  # of the primary code, summed coherently: a whole one lies within, wherever it begins
_BATCH_BLOCKS = 8  # transformed at once; their powers are added
_STEPS_PER_LINE = 4  # Doppler steps between two spectral lines of the code, as spectra.h has it
_REACH_STEPS = 1024  # either side of the centre, which is beyond any crystal's error
_IDLE_BLOCK_SHARE = 0.1  # a last block that has less than this filled is not worth its transforms
_RAISED_FLOOR = 2.0  # times the usual mean power of a Doppler step: more than the strongest real satellite adds
_PEAK_POINTS = 2  # a correlation peak reaches one chip either way
_FINER = 4  # interpolated code phases for each of the search's: an eighth of a chip apart
_TONE_TABLE = 512  # near the square root of a batch's samples, so that both tables are short

Spectrum = NDArray[np.complex64]


class DopplerWindow(NamedTuple):
    low_hz: float
    high_hz: float

    @classmethod
    def around(cls, centre_hz: float, reach_hz: float = 0.0) -> Self:
        return cls(centre_hz - reach_hz, centre_hz + reach_hz)


Windows = dict[Link, DopplerWindow]


def _fftw() -> Any:
    """pyFFTW's compiled core alone. The package also loads SciPy and Dask, which cost a second and 60 MB."""
    name = "pyfftw.pyfftw"
    package = find_spec("pyfftw")
    spec = package and PathFinder.find_spec(name, package.submodule_search_locations)
    if name not in sys.modules and spec and spec.loader:
        spec.loader.exec_module(module := module_from_spec(spec))
        sys.modules[name] = module
    return sys.modules.get(name) or import_module("pyfftw")


@cache
def _transform(shape: tuple[int, ...], direction: str) -> Any:
    pyfftw = _fftw()
    # An estimated plan is the same on every run, and so are its rounding errors.
    buffers = (pyfftw.empty_aligned(shape, "complex64") for _ in range(2))
    return pyfftw.FFTW(*buffers, direction=direction, flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"))


@cache
def _matched_filter(link: Link) -> Spectrum:
    lines = np.fft.fftfreq(CODE_PHASES, 1 / CODE_PHASES).astype(int)
    chips = link.signal.code_chips
    spectrum = np.fft.fft(link.primary_code)[lines % chips] * link.signal.modulation.spectrum(lines / chips)
    return (spectrum.conj() * np.exp(1j * np.pi * lines / chips) / CODE_PHASES).astype(np.complex64)


def _tone(cycles_per_sample: float, count: int) -> Spectrum:
    """As the product of two short tables, which is far quicker than an exponential for each sample."""
    tables = np.arange(0, count, _TONE_TABLE), np.arange(_TONE_TABLE)
    coarse, fine = (np.exp(2j * np.pi * cycles_per_sample * samples).astype(np.complex64) for samples in tables)
    return np.outer(coarse, fine).ravel()[:count]


def _level_floors(power: NDArray[np.float32]) -> None:
    """A tone raises every code phase of each Doppler step at which it meets a line of the code. Scale those down."""
    floors = np.ones(len(power), np.float32) @ power
    usual = np.sort(floors)[len(floors) // 4]  # a tone raises up to half of the steps
    raised = floors > _RAISED_FLOOR * usual
    power[:, raised] *= usual / floors[raised]


def is_short(signal: Signal) -> bool:
    """Whether its code is one period of the engine, and repeats often within a symbol. Then a search is quick."""
    return signal.code_chips == PERIOD_CHIPS and signal.symbol_periods > _BLOCK_PERIODS


class Search:
    """The start of `samples`, ready to be searched for any satellite of a signal near `centre_hz`.

    A short code's blocks are folded onto one period, and their powers added over as much of `most_s` as whole
    batches fill. Any other may change sign with each period, so one block meets a replica that is padded with zeros.
    """

    def __init__(self, samples: Bytes, spec: SampleSpec, signal: Signal, centre_hz: float, most_s: float = 0) -> None:
        self._spec = spec
        self._centre_hz = centre_hz
        self._points = CODE_PHASES * signal.code_chips // PERIOD_CHIPS  # in a period, about two to a chip
        self._samples_per_point = spec.rate_hz * signal.period_s / self._points / (1 + centre_hz / signal.carrier_hz)
        self.span_s = _BLOCK_PERIODS * signal.period_s
        if is_short(signal):
            batches = max(1, math.floor(most_s / (_BATCH_BLOCKS * self.span_s)))
            self.span_s *= batches * _BATCH_BLOCKS
            self._step_hz = 1 / (_STEPS_PER_LINE * signal.period_s)
            spectra = np.concatenate([self._batch_spectra(samples, batch) for batch in range(batches)])
            block_samples = _BLOCK_PERIODS * signal.period_s * spec.rate_hz
            blocks = math.ceil(len(samples) / spec.values_per_sample / block_samples - _IDLE_BLOCK_SHARE)
            spectra = spectra[:blocks]  # a snapshot may end within the first batch
            self._spectra = np.pad(spectra, ((0, 0), (0, 0), (_REACH_STEPS, _REACH_STEPS + SPARE_STEPS + 1)), "wrap")
        else:
            self._step_hz = 1 / self.span_s
            spectrum = np.fft.fft(self._baseband(samples, 0, _BLOCK_PERIODS * self._points)).astype(np.complex64)
            self._spectra = np.tile(spectrum, 2)  # so that each Doppler is a slice of it

    def _baseband(self, samples: Bytes, first_point: int, points: int) -> Spectrum:
        """Upright, at zero frequency, and averaged down to these points."""
        spec = self._spec
        edges = np.maximum((first_point - 0.5 + np.arange(points + 1)) * self._samples_per_point + 0.5, 0)
        whole = edges.astype(np.intp)
        width = spec.values_per_sample
        values = np.zeros((whole[-1] + 1 - whole[0]) * width, np.float32)  # beyond a snapshot's end they stay so
        present = samples[whole[0] * width :][: len(values)]
        values[: len(present)] = present
        mixed = _tone(-(spec.sampled_if_hz + spec.sense * self._centre_hz) / spec.rate_hz, whole[-1] + 1 - whole[0])
        mixed *= values.view(np.complex64) if spec.format.is_complex else values
        overshoot = (whole + 1 - edges).astype(np.float32)
        averaged = np.diff(np.cumsum(mixed).take(whole - whole[0]) - overshoot * mixed.take(whole - whole[0]))
        return averaged.conj() if spec.inverted else averaged

    def _batch_spectra(self, samples: Bytes, batch: int) -> NDArray[np.float32]:
        """[block, real or imaginary, frequency]. Padding with zeros gives a bin for each Doppler step."""
        block = _BLOCK_PERIODS * self._points
        points = self._baseband(samples, batch * _BATCH_BLOCKS * block, _BATCH_BLOCKS * block)
        forward = _transform((_BATCH_BLOCKS, _STEPS_PER_LINE * self._points), "FFTW_FORWARD")
        forward.input_array[:, :block] = points.reshape(_BATCH_BLOCKS, block)
        forward.input_array[:, block:] = 0
        forward.execute()
        return np.stack([forward.output_array.real, forward.output_array.imag], axis=1)

    def _steps(self, window: DopplerWindow) -> range:
        steps = (round((edge_hz - self._centre_hz) / self._step_hz) for edge_hz in window)
        first, last = (min(max(step, -_REACH_STEPS), _REACH_STEPS) for step in steps)
        return range(first, last + 1)

    def power(self, link: Link, window: DopplerWindow) -> tuple[Floats, NDArray[np.float32]]:
        """Of a short code: the Dopplers searched, and the power at [code phase, Doppler]."""
        steps = self._steps(window)
        power = correlation_power(self._spectra, _matched_filter(link), steps.start + _REACH_STEPS, len(steps))
        return self._centre_hz + self._step_hz * np.array(steps), power

    def power_in_time(
        self, samples: Bytes, replicas: Iterable[Replica], sums: int, sum_periods: int
    ) -> list[NDArray[np.float32]]:
        """Of short codes: the power over its mean, at [sum, code phase]. Each replica's phase is in the middle."""
        period_s = self._points * self._samples_per_point / self._spec.rate_hz
        points = self._baseband(samples, 0, sums * sum_periods * self._points).reshape(sums, sum_periods, -1)
        lines = np.fft.fftfreq(self._points, 1 / self._points).astype(int)
        inverse = _transform((sums, _FINER * self._points), "FFTW_BACKWARD")
        powers = []
        for link, doppler_hz, start, _ in replicas:
            tone = _tone((self._centre_hz - doppler_hz) * period_s / self._points, points[0].size)
            folded = np.sum(points * tone.reshape(sum_periods, -1), axis=1)
            inverse.input_array[:] = 0
            inverse.input_array[:, lines] = np.fft.fft(folded) * _matched_filter(link)
            inverse.execute()
            power = abs(inverse.output_array) ** 2
            to_middle = round(_FINER * (self._points / 2 - start / self._samples_per_point))
            powers.append(np.roll(power, to_middle, axis=1) / (power.mean() + 1e-30))
        return powers

    def _strongest(self, link: Link, window: DopplerWindow) -> Replica:
        """Of a long code, whose powers would fill 100 MB. The replica is sampled in the middle of each point."""
        chips = ((np.arange(self._points) + 0.5) * (link.signal.code_chips / self._points)).astype(int)
        matched = np.fft.fft(link.primary_code[chips], _BLOCK_PERIODS * self._points).conj().astype(np.complex64)
        inverse = _transform(matched.shape, "FFTW_BACKWARD")
        peaks = []
        for step in self._steps(window):
            np.multiply(self._spectra[step % len(matched) :][: len(matched)], matched, out=inverse.input_array)
            inverse.execute()
            amplitude = abs(inverse.output_array[: self._points])
            peaks.append((float(amplitude.max()), step, int(amplitude.argmax())))
        _, step, point = max(peaks)
        return Replica(link, self._centre_hz + step * self._step_hz, (point - 0.5) * self._samples_per_point)

    def candidates(self, link: Link, window: DopplerWindow) -> list[Replica]:
        """The highest separate peaks, best first. No threshold is applied: verification decides."""
        if not is_short(link.signal):
            return [self._strongest(link, window)]
        dopplers_hz, power = self.power(link, window)
        _level_floors(power)
        found = []
        for _ in range(CANDIDATES):
            point, step = divmod(int(power.argmax()), len(dopplers_hz))
            found.append(Replica(link, float(dopplers_hz[step]), point * self._samples_per_point))
            power[np.arange(point - _PEAK_POINTS, point + _PEAK_POINTS + 1) % self._points] = 0
        return found
