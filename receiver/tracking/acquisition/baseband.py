"""Samples brought to zero frequency and to the rate of a search's transforms."""

import sys
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from frontends import SampleSpec
from receiver.arrays import Bytes
from receiver.gnss import Link

_TONE_TABLE = 512  # near the square root of a batch's samples, so that both tables are short

Spectrum = NDArray[np.complex64]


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
def transform(shape: tuple[int, ...], direction: str) -> Any:
    pyfftw = _fftw()
    # An estimated plan is the same on every run, and so are its rounding errors.
    buffers = (pyfftw.empty_aligned(shape, "complex64") for _ in range(2))
    return pyfftw.FFTW(*buffers, direction=direction, flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"))


def tone(cycles_per_sample: float, count: int) -> Spectrum:
    """As the product of two short tables, which is far quicker than an exponential for each sample."""
    tables = np.arange(0, count, _TONE_TABLE), np.arange(_TONE_TABLE)
    coarse, fine = (np.exp(2j * np.pi * cycles_per_sample * samples).astype(np.complex64) for samples in tables)
    return np.outer(coarse, fine).ravel()[:count]


class Baseband(NamedTuple):
    """As if at rest for any satellite on `link`'s carrier that has the Doppler `centre_hz`."""

    samples: Bytes
    spec: SampleSpec
    link: Link
    centre_hz: float
    period_points: int  # in the primary code

    @property
    def samples_per_point(self) -> float:
        period_samples = self.spec.rate_hz * self.link.signal.period_s
        return period_samples / self.period_points / (1 + self.centre_hz / self.link.carrier_hz)

    def points(self, first: int, count: int) -> Spectrum:
        """Upright, and each the sum of the samples about it. The carrier's phase starts afresh with each call."""
        spec = self.spec
        edges = np.maximum((first - 0.5 + np.arange(count + 1)) * self.samples_per_point + 0.5, 0)
        whole = edges.astype(np.intp)
        width = spec.values_per_sample
        values = np.zeros((whole[-1] + 1 - whole[0]) * width, np.float32)  # beyond a snapshot's end they stay so
        present = self.samples[whole[0] * width :][: len(values)]
        values[: len(present)] = present
        carrier_hz = spec.sampled_if_hz + spec.sense * (self.link.offset_hz + self.centre_hz)
        mixed = tone(-carrier_hz / spec.rate_hz, len(values) // width)
        mixed *= values.view(np.complex64) if spec.format.is_complex else values
        overshoot = (whole + 1 - edges).astype(np.float32)
        whole -= whole[0]
        averaged = np.diff(np.cumsum(mixed).take(whole) - overshoot * mixed.take(whole))
        return averaged.conj() if spec.inverted else averaged
