"""The first stage of acquisition: for each Doppler step, every code phase at once by FFT (Helm 2008, 2.6 and 2.7)."""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from correlator_ext.spectra import CODE_PHASES, LONG_POINTS, SPARE_STEPS, correlation_power, highest_power
from frontends import SampleSpec
from receiver.arrays import Bytes, Floats
from receiver.gnss import Link, Signal
from receiver.tracking.acquisition.baseband import Baseband, Spectrum, transform
from receiver.tracking.acquisition.contrast import power_threshold
from receiver.tracking.nco import PERIOD_CHIPS, Replica

CANDIDATES = 3  # at most, for each satellite: noise may outrank a weak one in so short a search

_LEAST_S = 0.016  # that is searched
_BLOCK_PERIODS = 2  # of a short code, summed coherently
_BATCH_BLOCKS = 8  # of those, transformed at once; their powers are added
_STEPS_PER_LINE = 4  # Doppler steps between two spectral lines of a short code, as spectra.h has it
_LONG_STEPS_PER_LINE = 2  # the same of a long one: a satellite midway between two steps loses 0.9 dB
_REACH_STEPS = 1024  # either side of the centre, which is beyond any crystal's error
_IDLE_BLOCK_SHARE = 0.1  # a last block that has less than this filled is not worth its transforms
_RAISED_FLOOR = 2.0  # times the usual mean power of a Doppler step: more than the strongest real satellite adds
_PEAK_CHIPS = 1.2  # a correlation peak reaches one chip either way, and a filter widens it
_LEAST_POINTS_PER_CHIP = 1.6  # of a long code, in all its lobes: twice as many would gain about 1 dB
_MOST_BLOCKS = 32  # of a long code, whose spectra take up to 0.5 MB each
_LOBE_CHIP_RATES = 0.76  # the middle of the power in a subcarrier's lobes, either side of the carrier

Power = NDArray[np.float32]


class DopplerWindow(NamedTuple):
    low_hz: float
    high_hz: float

    @classmethod
    def around(cls, centre_hz: float, reach_hz: float = 0.0) -> Self:
        return cls(centre_hz - reach_hz, centre_hz + reach_hz)


Windows = dict[Link, DopplerWindow]


def is_short(signal: Signal) -> bool:
    """Whether its code is no longer than C/A. Such a code repeats within a symbol, and its search is quick."""
    return signal.code_chips <= PERIOD_CHIPS


def chip_filter(signal: Signal, cycles_per_chip: Floats) -> Spectrum:
    """What matches one chip that begins at time 0."""
    shape = signal.modulation.spectrum(cycles_per_chip).conj()
    return (shape * np.exp(1j * np.pi * cycles_per_chip)).astype(np.complex64)


def matched_filter(link: Link, points: int) -> Spectrum:
    """For the transform of one period."""
    lines = np.fft.fftfreq(points, 1 / points).astype(int)
    chips = link.signal.code_chips
    spectrum = np.fft.fft(Replica(link, 0, 0).code)[lines % chips].conj() / points
    return (spectrum * chip_filter(link.signal, lines / chips)).astype(np.complex64)


_short_filter = cache(matched_filter)


def _level_floors(power: Power) -> None:
    """A tone raises every code phase of each Doppler step at which it meets a line of the code. Scale those down."""
    floors = np.ones(len(power), np.float32) @ power
    usual = np.sort(floors)[len(floors) // 4]  # a tone raises up to half of the steps
    raised = floors > _RAISED_FLOOR * usual
    power[:, raised] *= usual / floors[raised]


class Search(ABC):
    """The start of some samples, ready to be searched for any satellite of one signal and carrier near `centre_hz`."""

    span_s: float  # of the samples that it uses
    points: int  # code phases in a period
    _step_hz: float
    _samples_per_point: float

    def __init__(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz

    @staticmethod
    def of(samples: Bytes, spec: SampleSpec, link: Link, centre_hz: float, most_s: float = 0) -> "Search":
        """For `link` and its like. Powers are added over 16 ms, or over as much of `most_s` as can be used."""
        kind = _ShortSearch if is_short(link.signal) else _LongSearch
        return kind(samples, spec, link, centre_hz, max(most_s, _LEAST_S))

    def _steps(self, window: DopplerWindow) -> range:
        steps = (round((edge_hz - self._centre_hz) / self._step_hz) for edge_hz in window)
        first, last = (min(max(step, -_REACH_STEPS), _REACH_STEPS) for step in steps)
        return range(first, last + 1)

    def _peaks(self, link: Link, power: Power) -> list[tuple[int, int, float]]:
        """The code phase, column and power of the highest separate ones. They are cleared in `power`."""
        reach = round(_PEAK_CHIPS * self.points / link.signal.code_chips)
        peaks = []
        for _ in range(CANDIDATES):
            point, column = divmod(int(power.argmax()), power.shape[1])
            peaks.append((point, column, float(power[point, column])))
            power[np.arange(point - reach, point + reach + 1) % self.points] = 0
        return peaks

    def _replica(self, link: Link, point: int, step: int) -> Replica:
        return Replica(link, self._centre_hz + step * self._step_hz, point * self._samples_per_point)

    def power(self, link: Link, window: DopplerWindow) -> tuple[Floats, Power]:
        """The Dopplers searched, and the power at [code phase, Doppler]."""
        steps = self._steps(window)
        return self._centre_hz + self._step_hz * np.array(steps), self._power(link, steps)

    @abstractmethod
    def _power(self, link: Link, steps: range) -> Power: ...

    @abstractmethod
    def candidates(self, link: Link, window: DopplerWindow) -> list[Replica]:
        """The highest separate peaks, best first. Most are noise: verification decides."""


class _ShortSearch(Search):
    """Blocks of two periods are folded onto one."""

    def __init__(self, samples: Bytes, spec: SampleSpec, link: Link, centre_hz: float, most_s: float) -> None:
        super().__init__(centre_hz)
        self.points = CODE_PHASES
        baseband = Baseband(samples, spec, link, centre_hz, self.points)
        self._samples_per_point = baseband.samples_per_point
        self._step_hz = 1 / (_STEPS_PER_LINE * link.signal.period_s)
        block_s = _BLOCK_PERIODS * link.signal.period_s
        batches = max(1, math.floor(most_s / (_BATCH_BLOCKS * block_s)))
        self.span_s = block_s * (batches * _BATCH_BLOCKS)
        spectra = np.concatenate([self._batch_spectra(baseband, batch) for batch in range(batches)])
        blocks = math.ceil(len(samples) / spec.values_per_sample / (block_s * spec.rate_hz) - _IDLE_BLOCK_SHARE)
        spectra = spectra[:blocks]  # a snapshot may end within the first batch
        self._spectra = np.pad(spectra, ((0, 0), (0, 0), (_REACH_STEPS, _REACH_STEPS + SPARE_STEPS + 1)), "wrap")

    def _batch_spectra(self, baseband: Baseband, batch: int) -> Power:
        """[block, real or imaginary, frequency]. Padding with zeros gives a bin for each Doppler step."""
        block = _BLOCK_PERIODS * self.points
        points = baseband.points(batch * _BATCH_BLOCKS * block, _BATCH_BLOCKS * block)
        forward = transform((_BATCH_BLOCKS, _STEPS_PER_LINE * self.points), "FFTW_FORWARD")
        forward.input_array[:, :block] = points.reshape(_BATCH_BLOCKS, block)
        forward.input_array[:, block:] = 0
        forward.execute()
        return np.stack([forward.output_array.real, forward.output_array.imag], axis=1)

    def _power(self, link: Link, steps: range) -> Power:
        code = _short_filter(link, self.points)
        return correlation_power(self._spectra, code, steps.start + _REACH_STEPS, len(steps))

    def candidates(self, link: Link, window: DopplerWindow) -> list[Replica]:
        steps = self._steps(window)
        power = self._power(link, steps)
        _level_floors(power)
        return [self._replica(link, point, steps[column]) for point, column, _ in self._peaks(link, power)]


class _LongSearch(Search):
    """The sign may change with each period. So a block of several meets one period of code, padded with zeros.

    A subcarrier's two lobes are searched apart, and their powers added. Their peak is wider than a plain chip's and
    has no side peaks, so it needs few code phases.
    """

    def __init__(self, samples: Bytes, spec: SampleSpec, link: Link, centre_hz: float, most_s: float) -> None:
        super().__init__(centre_hz)
        signal = link.signal
        lobes = (0.0,) if signal.modulation.cells_per_chip == 1 else (-_LOBE_CHIP_RATES, _LOBE_CHIP_RATES)
        self.points = 1 << math.ceil(math.log2(_LEAST_POINTS_PER_CHIP * signal.code_chips / len(lobes)))
        lines = max(LONG_POINTS[0], 2 * self.points)
        self._periods = lines // self.points  # in a block; the next begins with the last of them
        self._step_hz = 1 / (_LONG_STEPS_PER_LINE * signal.period_s)
        self._lines_per_step = self._periods // _LONG_STEPS_PER_LINE
        block_chips = self._periods * signal.code_chips
        self._lines = np.array([round(lobe * block_chips) - lines // 2 + np.arange(lines) for lobe in lobes])
        cycles_per_chip = self._lines / block_chips
        is_sampled = abs(cycles_per_chip) * signal.chip_rate_hz < spec.rate_hz / 2
        self._chip_filter = chip_filter(signal, cycles_per_chip) * is_sampled / np.float32(lines)

        finer = 2 * len(lobes) ** 2  # so that summing samples into points dims no lobe, and folds in no noise
        baseband = Baseband(samples, spec, link, centre_hz, finer * self.points)
        self._samples_per_point = finer * baseband.samples_per_point
        most_s = min(most_s, len(samples) / spec.values_per_sample / spec.rate_hz)
        hop = self._periods - 1
        blocks = min(max(1, (round(most_s / signal.period_s) - 1) // hop), _MOST_BLOCKS)
        self.span_s = (blocks * hop + 1) * signal.period_s
        self._block_points = hop * self.points * np.arange(blocks)
        firsts = (finer * self._block_points).tolist()
        self._spectra = np.stack([self._block_spectra(baseband, first, finer) for first in firsts])
        within = self._spectra[..., _REACH_STEPS * self._lines_per_step :][..., :lines]
        self._mean_power = hop * float(np.einsum("abck,abck,bk->", within, within, abs(self._chip_filter) ** 2))

    def _block_spectra(self, baseband: Baseband, first: int, finer: int) -> Power:
        """[lobe, real or imaginary, frequency], with room for the Doppler steps at either end."""
        lines = self._lines.shape[1]
        forward = transform((finer * lines,), "FFTW_FORWARD")
        forward.input_array[:] = baseband.points(first, finer * lines)
        forward.execute()
        reach = _REACH_STEPS * self._lines_per_step
        lobes = forward.output_array.take(self._lines[:, :1] + np.arange(-reach, lines + reach), mode="wrap")
        return np.stack([lobes.real, lobes.imag], axis=1)

    def _code_spectra(self, link: Link) -> Power:
        code = Replica(link, 0, 0).code.astype(np.float32)
        spectrum = np.fft.fft(code / np.linalg.norm(code), self._periods * len(code)).conj()
        lobes = spectrum.take(self._lines, mode="wrap") * self._chip_filter
        return np.stack([lobes.real, lobes.imag], axis=1).astype(np.float32, copy=False)

    def _highest(self, link: Link, code: Power, steps: range) -> tuple[Power, NDArray[np.intc]]:
        """A code comes earlier in each block by as much as its Doppler exceeds the centre's, and that is undone."""
        numbers = np.array(steps)
        delays = np.rint(np.outer(numbers * self._step_hz / link.carrier_hz, self._block_points)).astype(np.intp)
        return highest_power(self._spectra, code, self.points, (numbers + _REACH_STEPS) * self._lines_per_step, delays)

    def _power(self, link: Link, steps: range) -> Power:
        code = self._code_spectra(link)
        return np.transpose([self._highest(link, code, range(step, step + 1))[0] for step in steps])

    def candidates(self, link: Link, window: DopplerWindow) -> list[Replica]:
        """Without those below the level that noise passes once in a search, for their dwells would cost as much."""
        steps = self._steps(window)
        power, best_steps = self._highest(link, self._code_spectra(link), steps)
        sums = len(self._lines) * len(self._block_points) * (self._periods - 1)
        least = self._mean_power / sums * power_threshold(sums, 1 / (self.points * len(steps)))
        peaks = self._peaks(link, power[:, None])
        return [self._replica(link, point, steps[best_steps[point]]) for point, _, peak in peaks if peak > least]
