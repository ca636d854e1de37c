"""What the shape of a chip does to its spectrum, its correlation and its DLL."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from receiver.arrays import Floats

_LAGS_CHIPS = np.linspace(0, 4, 1601)  # further out, a filter's ringing is lost in the code's own side lobes
_BINS = 400  # across the band, for the inverse transform
_TAPERED_SHARE = 0.2  # of the band, since no filter has a sharp edge


@dataclass(frozen=True)
class Bpsk:
    """Square chips, whose correlation is a triangle."""

    dll_spacing_chips: float = 0.5  # early to late: low reflections disturb it less than the GP2021's whole chip

    @property
    def dll_slope(self) -> float:
        """The normalised early-minus-late envelope is this many times the code's error in chips."""
        return 1 / (1 - self.dll_spacing_chips / 2)

    def spectrum(self, cycles_per_chip: Floats) -> Floats:
        """The amplitude spectrum of one chip."""
        return np.sinc(cycles_per_chip)

    def correlation(self, lag_chips: Floats, bandwidth_chips: float | None = None) -> Floats:
        """1 at its top. A front end rounds it, whose two-sided bandwidth is given in chip rates."""
        if bandwidth_chips is None:
            return np.maximum(1 - abs(lag_chips), 0)
        return np.interp(abs(lag_chips), _LAGS_CHIPS, _filtered_correlation(self, bandwidth_chips), right=0)


@cache
def _filtered_correlation(modulation: Bpsk, bandwidth_chips: float) -> Floats:
    edge = (1 + _TAPERED_SHARE / 2) * bandwidth_chips / 2
    cycles_per_chip = (np.arange(_BINS) + 0.5) / _BINS * edge
    taper = np.minimum(1, (1 - np.arange(_BINS) / _BINS) / _TAPERED_SHARE)
    power = taper * modulation.spectrum(cycles_per_chip) ** 2
    values = np.cos(2 * np.pi * np.outer(_LAGS_CHIPS, cycles_per_chip)) @ power
    return values / values[0]
