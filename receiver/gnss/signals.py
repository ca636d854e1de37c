"""The signals' frequencies and ranging codes (IS-GPS-200, 3.3)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from receiver.arrays import Bytes, Floats

SPEED_OF_LIGHT_M_S = 299_792_458.0
CHIP_RATE_HZ = 1.023e6
CHIP_M = SPEED_OF_LIGHT_M_S / CHIP_RATE_HZ
CODE_CHIPS = 1023
PERIOD_S = 1e-3
PERIODS_PER_BIT = 20
BIT_S = PERIODS_PER_BIT * PERIOD_S
PRNS = range(1, 33)


@dataclass(frozen=True)
class Carrier:
    frequency_hz: float

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    @property
    def cycles_per_chip(self) -> float:
        return self.frequency_hz / CHIP_RATE_HZ


L1 = Carrier(1575.42e6)
L2 = Carrier(1227.60e6)
CARRIERS = {"l1ca": L1, "l2c": L2}  # by the signal's name


@dataclass(frozen=True)
class Signal:
    carrier: Carrier
    code: Callable[[int], Bytes]  # from a PRN, the chips of one period at 1.023 MHz


_G2_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)


@cache
def _shift_register(stages: tuple[int, ...]) -> Bytes:
    """The output of a ten-stage register that starts as all ones and feeds these stages back."""
    bits = [1] * 10
    while len(bits) < CODE_CHIPS:
        bits.append(sum(bits[-stage] for stage in stages) % 2)
    return np.array(bits, np.int8)


@cache
def ca_code(prn: int) -> Bytes:
    """The 1023 chips of a C/A code, +1 for a one and -1 for a zero."""
    if prn not in PRNS:
        raise ValueError(f"PRN {prn} is not 1 to 32")
    bits = _shift_register((3, 10)) ^ np.roll(_shift_register((2, 3, 6, 8, 9, 10)), _G2_DELAYS[prn - 1])
    chips = (2 * bits - 1).astype(np.int8)
    chips.flags.writeable = False
    return chips


L1_CA = Signal(L1, ca_code)


@cache
def _filtered_triangle(bandwidth_hz: float) -> tuple[Floats, Floats]:
    lags_chips, cycles_chip = np.linspace(0, 4, 1601), (np.arange(400) + 0.5) / 400 * bandwidth_hz / 2 / CHIP_RATE_HZ
    taper = np.minimum(1, 5 * (1 - np.arange(400) / 400))  # no filter has a sharp edge
    values = np.cos(2 * np.pi * np.outer(lags_chips, cycles_chip)) @ (taper * np.sinc(cycles_chip) ** 2)
    return lags_chips, values / values[0]


def code_correlation(lag_chips: Floats, bandwidth_hz: float | None = None) -> Floats:
    """A triangle, rounded by a front end of this two-sided bandwidth, and 1 at its top."""
    if bandwidth_hz is None:
        return np.maximum(1 - abs(lag_chips), 0)
    return np.interp(abs(lag_chips), *_filtered_triangle(1.1 * bandwidth_hz), right=0)
