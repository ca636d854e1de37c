"""The first stage of acquisition: every code phase at once, by FFT, for each Doppler step."""

import math
import sys
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correlator_ext.spectra import CODE_PHASES, SPARE_STEPS, correlation_power
from frontends import SampleSpec
from receiver.arrays import Bytes
from receiver.gnss.signals import L1_CA
from receiver.gnss.signals.gps import ca_code

POINTS = CODE_PHASES  # to a code period
BLOCK_S = 2 * L1_CA.period_s  # summed coherently; the blocks' powers are then added
DOPPLER_STEP_HZ = 250.0
CANDIDATES = 3

_STEPS_PER_LINE = 4  # the code's spectral lines are 1 kHz apart
_BATCH_BLOCKS = 8
_REACH_STEPS = 1024  # either side of the centre, which is beyond any crystal's error


@dataclass(frozen=True)
class Candidate:
    prn: int
    doppler_hz: float
    code_start_sample: float


def _fftw() -> Any:
    """pyFFTW's compiled core alone. The package also loads SciPy and Dask, which cost a second and 60 MB."""
    name, package = "pyfftw.pyfftw", find_spec("pyfftw")
    spec = package and PathFinder.find_spec(name, package.submodule_search_locations)
    if name not in sys.modules and spec and spec.loader:
        spec.loader.exec_module(module := module_from_spec(spec))
        sys.modules[name] = module
    return sys.modules.get(name) or import_module("pyfftw")


@cache
def transform(shape: tuple[int, ...], direction: str) -> Any:
    pyfftw = _fftw()
    # An estimated plan is the same on every run, and so are its rounding errors.
    buffers = (pyfftw.empty_aligned(shape, "complex64") for _ in range(2))
    return pyfftw.FFTW(*buffers, direction=direction, flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"))


@cache
def _matched_filter(prn: int) -> NDArray[np.complex64]:
    lines = np.fft.fftfreq(POINTS, 1 / POINTS).astype(int)
    spectrum = np.fft.fft(ca_code(prn))[lines % L1_CA.code_chips] * np.sinc(lines / L1_CA.code_chips)
    return (spectrum.conj() * np.exp(1j * np.pi * lines / L1_CA.code_chips) / POINTS).astype(np.complex64)


def _tone(cycles_per_sample: float, count: int) -> NDArray[np.complex64]:
    """As the product of two short tables, which is far quicker than an exponential for each sample."""
    coarse, fine = (np.exp(2j * np.pi * cycles_per_sample * n) for n in (np.arange(0, count, 512), np.arange(512)))
    return np.outer(coarse.astype(np.complex64), fine.astype(np.complex64)).ravel()[:count]


def baseband(
    samples: Bytes, spec: SampleSpec, centre_hz: float, samples_per_point: float, first_point: int, points: int
) -> NDArray[np.complex64]:
    """Upright, at zero frequency, and averaged down to these points."""
    width = spec.values_per_sample
    edges = np.maximum((first_point - 0.5 + np.arange(points + 1)) * samples_per_point + 0.5, 0)
    first, end = int(edges[0]), int(edges[-1]) + 1
    values = samples[first * width : end * width].astype(np.float32)
    mixed = _tone(-(spec.sampled_if_hz + spec.sense * centre_hz) / spec.rate_hz, end - first)
    mixed *= values.view(np.complex64) if spec.format.is_complex else values
    whole = edges.astype(np.intp)
    overshoot = (whole + 1 - edges).astype(np.float32)
    averaged = np.diff(np.cumsum(mixed).take(whole - first) - overshoot * mixed.take(whole - first))
    return averaged.conj() if spec.inverted else averaged


class Search:
    """The start of `samples`, ready to be searched for any satellite near `centre_hz`."""

    def __init__(self, samples: Bytes, spec: SampleSpec, centre_hz: float, batches: int = 1) -> None:
        self._spec, self._centre_hz = spec, centre_hz
        self._samples_per_point = spec.rate_hz * L1_CA.period_s / POINTS / (1 + centre_hz / L1_CA.carrier_hz)
        points = _BATCH_BLOCKS * 2 * POINTS
        parts = (
            baseband(samples, spec, centre_hz, self._samples_per_point, k * points, points) for k in range(batches)
        )
        self._spectra = np.pad(
            np.concatenate([self._spectrum(part) for part in parts]),
            ((0, 0), (0, 0), (_REACH_STEPS, _REACH_STEPS + SPARE_STEPS + 1)),
            "wrap",
        )
        self.span_s = batches * _BATCH_BLOCKS * BLOCK_S

    @staticmethod
    def _spectrum(baseband: NDArray[np.complex64]) -> NDArray[np.float32]:
        """[block, real or imaginary, frequency]. Padding with zeros gives a bin for each Doppler step."""
        forward = transform((_BATCH_BLOCKS, _STEPS_PER_LINE * POINTS), "FFTW_FORWARD")
        forward.input_array[:, : 2 * POINTS], forward.input_array[:, 2 * POINTS :] = (
            baseband.reshape(_BATCH_BLOCKS, -1),
            0,
        )
        forward.execute()
        return np.stack([forward.output_array.real, forward.output_array.imag], axis=1)

    def power(self, prn: int, low_hz: float, high_hz: float) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """The Dopplers searched, and the power at [Doppler, code phase]."""
        steps = (round((edge_hz - self._centre_hz) / DOPPLER_STEP_HZ) for edge_hz in (low_hz, high_hz))
        first, last = (min(max(step, -_REACH_STEPS), _REACH_STEPS) for step in steps)
        power = correlation_power(self._spectra, _matched_filter(prn), first + _REACH_STEPS, last - first + 1)
        return self._centre_hz + DOPPLER_STEP_HZ * np.arange(first, last + 1), power.T

    def candidates(self, prn: int, low_hz: float, high_hz: float) -> list[Candidate]:
        """The highest separate peaks, best first. No threshold is applied: confirmation decides."""
        dopplers_hz, power = self.power(prn, low_hz, high_hz)
        found = []
        for _ in range(CANDIDATES):
            point, step = divmod(int(power.T.argmax()), len(power))
            found.append(Candidate(prn, float(dopplers_hz[step]), point * self._samples_per_point))
            power[:, np.arange(point - 2, point + 3) % POINTS] = 0
        return found


def batches_that_fit(seconds: float) -> int:
    return math.floor(seconds / (_BATCH_BLOCKS * BLOCK_S))
