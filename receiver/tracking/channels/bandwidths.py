"""How wide each satellite's own loops are: as narrow as the antenna's motion allows, or its weakness demands."""

import math

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.tracking.channels.lock_detectors import Powers
from receiver.tracking.channels.loops import DLL_BANDWIDTH_HZ, PLL_BANDWIDTH_HZ

NARROW_PLL_HZ = 2.0  # follows a reflection's pull on the phase, and has 6 degrees of jitter at 24 dB-Hz
NARROW_DLL_HZ = 0.25  # the carrier takes all motion out of the code, and this is quick beside the ionosphere
_PLL_HZ_PER_CN0 = 0.02  # a PLL is never so wide that its jitter exceeds 8 degrees,
_DLL_HZ_PER_CN0 = 1e-3  # nor a DLL so wide that it exceeds 0.02 chip
_FAINTEST_CN0_HZ = 50.0  # 17 dB-Hz: a lock check cannot tell less from noise, so the loops are left open
_NARROWING = 0.85  # at each lock check, so that a new channel has learnt its Doppler's rate when it is narrow, in 3 s
_WARY_NARROWING = 0.995  # after the antenna has moved: so slowly that the loops are stressed before they slip
_STILL_S = 60.0  # for so long
_WIDENING = 4.0  # at a lock check that shows a loop falling behind: two take it all the way
_PULL_IN_CHECKS = 3  # in lock, before which a loop is stressed by its own start
_STRESS_RAD2 = 0.1  # a mean square of 18 degrees, beyond the noise
_STRESS_SIGMAS = 4.0
_STRESSED_SHARE = 0.4  # of the satellites: motion along one line hardly shows in those across it


class Bandwidths:
    """A channel begins with those of the plain loops."""

    def __init__(self, channels: int, step_s: float, is_moving: bool) -> None:
        self._step_s = step_s
        self._is_moving = is_moving
        self._pll_hz = np.zeros(channels)  # unless the signal is too weak for it
        self._locked_checks = np.zeros(channels)
        self._still_s = math.inf  # since the antenna last seemed to move

    @property
    def _dll_hz(self) -> Floats:
        return np.maximum(DLL_BANDWIDTH_HZ * _NARROWING**self._locked_checks, NARROW_DLL_HZ)

    @property
    def is_settled(self) -> Flags:
        return self._dll_hz == NARROW_DLL_HZ

    @property
    def is_narrow(self) -> Flags:
        return self._pll_hz == NARROW_PLL_HZ

    def start(self, index: int) -> None:
        self._pll_hz[index] = PLL_BANDWIDTH_HZ
        self._locked_checks[index] = 0

    def choose(self, powers: Powers, is_clear: Flags, is_locked: Flags) -> tuple[Floats, Floats]:
        """The PLLs' and the DLLs'. If many loops fall behind, the antenna moves; one alone follows a reflection."""
        noise = powers.noise * (1 + _STRESS_SIGMAS * math.sqrt(2 * self._step_s / powers.seconds))
        is_stressed = powers.quadrature > noise + _STRESS_RAD2 * powers.signal
        is_stressed &= is_clear
        stressed = np.count_nonzero(is_stressed & (self._locked_checks >= _PULL_IN_CHECKS))
        moves = self._is_moving or stressed > max(np.count_nonzero(is_clear) * _STRESSED_SHARE, 1)
        self._still_s = 0 if moves else self._still_s + powers.seconds
        narrowing = _NARROWING if self._still_s > _STILL_S else _WARY_NARROWING
        factor = np.where(moves | is_stressed | (is_clear & ~is_locked), _WIDENING, np.where(is_locked, narrowing, 1))
        self._pll_hz[:] = np.minimum(np.maximum(self._pll_hz * factor, NARROW_PLL_HZ), PLL_BANDWIDTH_HZ)
        self._locked_checks += is_locked
        cn0_hz = powers.cn0_hz * (powers.cn0_hz > _FAINTEST_CN0_HZ)
        return np.minimum(self._pll_hz, _PLL_HZ_PER_CN0 * cn0_hz), np.minimum(self._dll_hz, _DLL_HZ_PER_CN0 * cn0_hz)
