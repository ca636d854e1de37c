"""The reflection's phasor, relative to the direct signal's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from receiver.arrays import Complexes, Floats

_FRINGES_PER_TERM = 4
_MOST_TERMS = 9


@dataclass(frozen=True)
class Interferogram:
    """Slave over master. The ratio has no data bits, no tracking error and no change of gain in it.

    With q the reflected phasor over the direct one, and r the code's correlation at the slave's delay, it is
    (r + q) / (1 + r q) = r + (1 - r²)(q - r q² + ...). So besides a slow leak of the direct signal it holds q with
    its true phase, at any delay.
    """

    ratio: Complexes
    weights: Floats  # 1 at the master's usual power, less in a fade
    slow_terms: Floats  # [block, term], in which the leak is fitted

    @classmethod
    def of(cls, master: Complexes, slave: Complexes, fringes: float) -> Self:
        power = master.real**2 + master.imag**2
        weights = np.minimum(power / max(float(np.percentile(power, 60)), 1.0), 1)
        terms = int(np.clip(fringes // _FRINGES_PER_TERM, 1, _MOST_TERMS))
        slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(master)), terms - 1)
        return cls(slave * master.conj() / np.maximum(power, 1), weights, np.asarray(slow, float))

    def without_leak(self, values: Complexes) -> Complexes:
        """`values`, as [block] or [block, column], less their weighted fit by the slow terms."""
        weighted = self.slow_terms.T * self.weights
        inverse = np.linalg.pinv(weighted @ self.slow_terms, hermitian=True)
        parts = np.ascontiguousarray(values).reshape(len(values), -1).view(np.float64)
        return (parts - self.slow_terms @ (inverse @ (weighted @ parts))).view(np.complex128).reshape(values.shape)
