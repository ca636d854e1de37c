"""What the shape of a chip does to its spectrum, its correlation and its DLL."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Bytes, Complexes, Floats

_LAGS_CHIPS = np.linspace(0, 4, 1601)  # further out, a filter's ringing is lost in the code's own side lobes
_BINS = 400  # across the band, for the inverse transform
_TAPERED_SHARE = 0.2  # of the band, since no filter has a sharp edge


@dataclass(frozen=True)
class Modulation(ABC):
    """A chip is made of equal cells, each of +1 or -1."""

    dll_spacing_chips: float  # early to late
    cells: ClassVar[tuple[int, ...]]
    side_peak_chips: ClassVar[float | None]  # the lag near which a DLL can also come to rest
    min_bandwidth_chips: ClassVar[float]  # two-sided, in chip rates

    @property
    def cells_per_chip(self) -> int:
        return len(self.cells)

    @property
    def dll_slope(self) -> float:
        """The normalised early-minus-late envelope is this many times the code's error in chips."""
        fall_per_chip = self.cells_per_chip * (1 - float(self.correlation(np.array(1 / self.cells_per_chip))))
        return fall_per_chip / (1 - fall_per_chip * self.dll_spacing_chips / 2)

    def replica(self, code: Bytes) -> Bytes:
        """The code with its subcarrier, cell by cell."""
        return code if self.cells_per_chip == 1 else np.outer(code, np.array(self.cells, np.int8)).ravel()

    @abstractmethod
    def spectrum(self, cycles_per_chip: Floats) -> NDArray[Any]:
        """The amplitude spectrum of one chip, about its middle."""

    def correlation(self, lag_chips: Floats, bandwidth_chips: float | None = None) -> Floats:
        """1 at its top. A front end rounds it, whose two-sided bandwidth is given in chip rates."""
        if bandwidth_chips is None:
            return self._unfiltered(abs(lag_chips))
        return np.interp(abs(lag_chips), _LAGS_CHIPS, _filtered_correlation(self, bandwidth_chips), right=0)

    @abstractmethod
    def _unfiltered(self, lag_chips: Floats) -> Floats:
        """The correlation at lags of 0 and more."""


@dataclass(frozen=True)
class Bpsk(Modulation):
    """Square chips, whose correlation is a triangle."""

    dll_spacing_chips: float = 0.5  # low reflections disturb it less than the GP2021's whole chip
    cells = (1,)
    side_peak_chips = None
    min_bandwidth_chips = 1.0  # half the main lobe, which costs 1.1 dB

    def spectrum(self, cycles_per_chip: Floats) -> Floats:
        return np.sinc(cycles_per_chip)

    def _unfiltered(self, lag_chips: Floats) -> Floats:
        return np.maximum(1 - lag_chips, 0)


@dataclass(frozen=True)
class Boc(Modulation):
    """Sine BOC(1,1): each chip is sent as itself and then inverted. Its side peaks have -1/2 of the top's height."""

    dll_spacing_chips: float = 0.25  # half a cell, as for square chips
    cells = (1, -1)
    side_peak_chips = 0.5
    min_bandwidth_chips = 1.95  # admits samples at 2 MHz, which hold the tops of both main lobes

    def spectrum(self, cycles_per_chip: Floats) -> Complexes:
        return 1j * np.sinc(cycles_per_chip / 2) * np.sin(np.pi * cycles_per_chip / 2)

    def _unfiltered(self, lag_chips: Floats) -> Floats:
        return np.maximum(1 - 3 * lag_chips, np.minimum(lag_chips - 1, 0))


@cache
def _filtered_correlation(modulation: Modulation, bandwidth_chips: float) -> Floats:
    edge = (1 + _TAPERED_SHARE / 2) * bandwidth_chips / 2
    cycles_per_chip = (np.arange(_BINS) + 0.5) / _BINS * edge
    taper = np.minimum(1, (1 - np.arange(_BINS) / _BINS) / _TAPERED_SHARE)
    power = taper * abs(modulation.spectrum(cycles_per_chip)) ** 2
    values = np.cos(2 * np.pi * np.outer(_LAGS_CHIPS, cycles_per_chip)) @ power
    return values / values[0]
