"""Whether a second antenna's data bits are the first one's.

The C/A code repeats every millisecond, so a stream that is out by whole ones correlates as well as any. But each
satellite's phase is then out by its Doppler times the lag, and the Doppler's rate makes a drift of that: 0.002 Hz at
4 ms. Only the bits show it. Likelihood ratios of the possible lags are added up by Page's (1954) CUSUM test.
"""

from collections.abc import Sequence

import numpy as np

from receiver.arrays import Complexes, Floats, Integers
from receiver.records import BLOCK_S

_BIT_MS = round(1000 * BLOCK_S)  # C/A's
_MOST_DRIFT_HZ = 1.2  # a little more than can be calibrated
# With no lag a probe's sums are steady, or turn as a reflection's do. Noise too fits one of these better than a lag.
_TONES_HZ = np.r_[0, np.arange(4, 46.1, 0.5)]
_MOST_EVIDENCE = 3.0  # in a lock check, so that no burst of interference decides
_CONVINCING = 20.0  # odds of 5e8 to one, where a day has 4e5 lock checks
_FREE_FIT = 1.0  # what unrelated bits gain by being fitted to noise
_NEVER_ZERO = 1e-9  # for copies of one stream, and for blanked sums


def _lags_ms(bit_ms: int) -> Integers:
    """One more hypothesis follows these: that the bits are unrelated."""
    return np.r_[-bit_ms:0, 1 : bit_ms + 1]


def log_likelihood_ratios(sums: Complexes, direct: Complexes, bit_ms: int = _BIT_MS) -> Floats:
    """Of each hypothesis against no lag, from a probe's successive sums and its master's, each of one bit."""
    bit_s = bit_ms / 1000
    lags_ms = _lags_ms(bit_ms)[:, None]
    most_turn_rad = 2 * np.pi * _MOST_DRIFT_HZ * bit_s
    bits = np.sign(direct.real)
    wiped = (sums * np.exp(-1j * np.angle(direct)))[1:-1]
    count = len(wiped)
    turn_rad = np.angle(np.vdot(wiped[:-1] ** 2, wiped[1:] ** 2)) / 2
    wiped = wiped * np.exp(-1j * np.clip(turn_rad, -most_turn_rad, most_turn_rad) * np.arange(count))
    power = np.vdot(wiped, wiped).real
    floor = _NEVER_ZERO * (power + 1)
    tones = np.exp(-2j * np.pi * bit_s * np.outer(_TONES_HZ, np.arange(count))) @ wiped
    unlagged = power - abs(tones).max() ** 2 / count + floor

    has_edge = np.where(lags_ms > 0, bits[:-2], bits[2:]) != bits[1:-1]
    shapes = 1 - 2 * abs(lags_ms) / bit_ms * has_edge
    lagged = power - abs(shapes @ wiped) ** 2 / ((shapes**2).sum(axis=1) + _NEVER_ZERO) + floor

    # Unrelated bits leave the sums on a line through zero, and on both sides of it.
    squares = (wiped**2).sum()
    on_a_line = np.sqrt(max(power**2 - abs(squares) ** 2, 0)) + floor
    unrelated = count * np.log(unlagged / on_a_line) - _FREE_FIT
    along = (wiped * np.exp(-0.5j * np.angle(squares))).real
    if along.min() * along.max() >= 0:
        unrelated = min(unrelated, 0)
    return np.append((count - 1) * np.log(unlagged / lagged), unrelated)


class BitAlignment:
    def __init__(self, bit_ms: int = _BIT_MS) -> None:
        self._lags_ms = _lags_ms(bit_ms)
        self._scores = np.zeros(len(self._lags_ms) + 1)

    def update(self, ratios: Sequence[Floats]) -> None:
        """With each satellite's, at a lock check. They are averaged, since satellites share many bits and all noise."""
        evidence = np.mean(ratios, axis=0)
        evidence *= _MOST_EVIDENCE / max(evidence.max(), _MOST_EVIDENCE)
        self._scores = np.maximum(self._scores + np.maximum(evidence, -_MOST_EVIDENCE), 0)
        self._scores *= 2 * _CONVINCING / max(self._scores.max(), 2 * _CONVINCING)  # so that a repair is soon seen

    @property
    def is_misaligned(self) -> bool:
        return bool(self._scores.max() > _CONVINCING)

    def lag_text(self) -> str:
        best = int(self._scores.argmax())
        if best == len(self._lags_ms):
            return f"more than {self._lags_ms[-1]} ms behind or ahead of"
        lag_ms = self._lags_ms[best]
        return f"about {abs(lag_ms)} ms {'behind' if lag_ms > 0 else 'ahead of'}"
