"""The reflection's phasor, relative to the direct signal's."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Complexes, Floats

_HIGHEST_OVERLAP = 0.999  # keeps 1 - r² above zero
_GONE = 0.03  # of the highest power: the noise of a sum at 35 dB-Hz is under it


def bin_means(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Means of so many values each. The last bin may be short."""
    starts = np.arange(0, len(values), size)
    return np.add.reduceat(values, starts) / np.minimum(size, len(values) - starts)


def _usual_power(power: Floats) -> float:
    """Of the sums that have the satellite in them, even if it is gone for most of the time."""
    return float(np.percentile(power[power >= _GONE * np.percentile(power, 95)], 60))


@lru_cache(2)
def legendre_terms(blocks: int, count: int) -> Floats:
    return np.asarray(np.polynomial.legendre.legvander(np.linspace(-1, 1, blocks), count - 1), float)


@dataclass(frozen=True)
class Interferogram:
    """Slave over master. The ratio has no data bits, no tracking error and no change of gain in it.

    With q the reflected phasor over the direct one, and r the code's correlation at the slave's delay, it is
    (r + q) / (1 + r q) = r + (1 - r²)(q - r q² + ...). So besides a slow leak of the direct signal it holds q with
    its true phase, at any delay, and for either sign of r.
    """

    ratio: Complexes
    weights: Floats  # 1 at the master's usual power, less in a fade
    slow_terms: Floats  # [block, term], in which the leak is fitted
    master_noise: float  # the variance of a sum over its power
    is_real: bool = False
    _binned: dict[int, Self] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, master: Complexes, slave: Complexes, terms: int) -> Self:
        power = master.real**2 + master.imag**2
        present = power > 0
        usual = max(_usual_power(power[present][::7]) if present.any() else 0, 1.0)
        second_differences = np.diff(np.sqrt(power), 2)[present[2:] & present[1:-1] & present[:-2]]
        # The variance of a - 2b + c is six times that of the amplitude, which has half of the noise.
        noise = float(second_differences @ second_differences) / (3 * usual * max(len(second_differences), 1))
        ratio = slave * master.conj() / np.maximum(power, 1)
        return cls(ratio, np.minimum(power / usual, 1), legendre_terms(len(master), terms), noise)

    @classmethod
    def of_amplitude(cls, master: Complexes, terms: int) -> Self:
        """The master's amplitude alone, |1 + r q|. As r nears 1 this keeps its fringes, while the ratio loses them."""
        size = abs(master)
        usual = max(size.sum() / max(np.count_nonzero(size), 1), 1)
        return cls(size / usual + 0j, 1.0 * (size > 0), legendre_terms(len(master), terms), 0.0, True)

    def in_bins(self, size: int) -> Self:
        if size > 1 and size not in self._binned:
            weights = bin_means(self.weights, size)
            ratio = bin_means(self.weights * self.ratio, size) / np.maximum(weights, 1e-30)
            terms = legendre_terms(len(ratio), self.slow_terms.shape[1])
            self._binned[size] = type(self)(ratio, weights, terms, self.master_noise / size, self.is_real)
        return self._binned.get(size, self)

    def imaginary_part(self) -> Self:
        """Half the signal, but nothing that the DLL does."""
        part = replace(self, ratio=self.ratio.imag.astype(complex), is_real=True)
        vars(part).update(_slow_fit=self._slow_fit, _single=self._single)
        return part

    @cached_property
    def _slow_fit(self) -> Floats:
        weighted = self.slow_terms.T * self.weights
        return np.linalg.pinv(weighted @ self.slow_terms, hermitian=True) @ weighted

    @cached_property
    def _single(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        return self._slow_fit.astype(np.float32), self.slow_terms.astype(np.float32)

    def rows_without_leak(self, rows: NDArray[np.complex64]) -> NDArray[np.complex64]:
        fit, terms = self._single
        leaks = np.concatenate([rows.real, rows.imag]) @ fit.T @ terms.T
        rest = rows.copy()
        rest.real -= leaks[: len(rows)]
        rest.imag -= leaks[len(rows) :]
        return rest

    @cached_property
    def turning(self) -> Complexes:
        """The ratio without the leak, which is its weighted fit by the slow terms."""
        parts = np.ascontiguousarray(self.ratio).view(np.float64).reshape(-1, 2)
        return (parts - self.slow_terms @ (self._slow_fit @ parts)).view(np.complex128).ravel() * (self.weights > 0)

    @cached_property
    def overlap(self) -> Floats:
        """r as measured. It is the ratio's mean over a fringe, whatever the front end's filter makes of the code."""
        return (self.slow_terms @ (self._slow_fit @ self.ratio.real)).clip(-_HIGHEST_OVERLAP, _HIGHEST_OVERLAP)

    def powers(self, noise_correlation: Floats) -> tuple[float, float]:
        """The power of all that turns, and of the thermal noise in that, which master and slave partly share."""
        weights = self.weights / max(float(self.weights.sum()), 1e-30)
        unshared = 1 + self.overlap**2 - 2 * self.overlap * noise_correlation
        return float(weights @ abs(self.turning) ** 2), self.master_noise * float(weights @ unshared)


def decouple(master: Complexes, slave: Complexes, overlap: Floats) -> Complexes:
    """The reflected phasor over the direct one, from sums that each hold both (Semmling 2012, 2.3.7).

    The thesis solves for the reflected phasor alone, as if the PLL sat on the direct signal. Solving for both
    removes the PLL's error and the data bits too, and stays finite as the overlap nears 1.
    """
    direct = master - overlap * slave
    reflected = slave - overlap * master
    power = direct.real**2 + direct.imag**2
    usual = float(np.median(power[power > 0])) if power.any() else 1.0
    return reflected * direct.conj() / np.maximum(power, usual / 4)
