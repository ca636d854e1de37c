"""What one satellite sends: its data and pilot components, and the sign that each has in every code period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver.arrays import Bytes, Complexes, Floats
from receiver.gnss import L1_CA, Ionosphere, Link, Orbit, Signal
from receiver.simulation.message import symbols

_BOC61_CELLS = 12  # half periods of its subcarrier in a chip


class Component(NamedTuple):
    link: Link
    is_pilot: bool

    @property
    def code(self) -> Bytes:
        return self.link.tracked_code if self.is_pilot else self.link.primary_code

    @property
    def phasor(self) -> complex:
        """Its amplitude and its phase, in units of the whole signal's."""
        signal = self.link.signal
        return complex(signal.pilot_share**0.5 if self.is_pilot else signal.data_phasor * signal.data_share**0.5)

    def spectra(self, cycles_per_chip: Floats) -> tuple[Complexes, Complexes]:
        """Of one chip about its middle: what is in phase with `phasor`, and what is a quarter of a cycle ahead."""
        signal = self.link.signal
        main = signal.modulation.spectrum(cycles_per_chip)
        if not (ratio := signal.boc61[0 if self.is_pilot else 1]):
            return main, np.zeros_like(main)
        fast = _boc61_spectrum(cycles_per_chip)
        norm = np.hypot(1, abs(ratio))
        return (main + ratio.real * fast) / norm, ratio.imag * fast / norm

    def signs(
        self, orbit: Orbit, first_gps_s: int, count: int, constellation: Sequence[Orbit], ionosphere: Ionosphere | None
    ) -> Bytes:
        """Secondary code times data, for so many primary periods from this second of the satellite's clock."""
        link = self.link
        signal = link.signal
        periods = first_gps_s * _periods_per_s(signal) + np.arange(count)
        secondary = link.tracked_secondary if self.is_pilot else link.data_secondary
        chips = secondary[(periods - round(signal.epoch_s) * _periods_per_s(signal)) % len(secondary)]
        if self.is_pilot:
            return chips
        indexes = periods // signal.symbol_periods
        first = int(indexes[0])
        if (signal.system, signal.symbol_s) == (L1_CA.system, L1_CA.symbol_s):  # LNAV stands in for L2C's message
            link = Link(link.satellite, L1_CA)
        data = symbols(link, orbit, first, int(indexes[-1]) + 1 - first, constellation, ionosphere)
        return chips * data[indexes - first]


def components_of(link: Link) -> list[Component]:
    return [Component(link, is_pilot) for is_pilot in ((False, True) if link.signal.pilot_code else (False,))]


def _periods_per_s(signal: Signal) -> int:
    return round(1 / signal.period_s)


def _boc61_spectrum(cycles_per_chip: Floats) -> Complexes:
    """Cells of +1 and -1 by turns: each is a square pulse, moved from the chip's middle."""
    cell = cycles_per_chip / _BOC61_CELLS
    middles = np.arange(_BOC61_CELLS // 2) + 0.5  # of the second half's cells; the first half is its negative mirror
    signs = (-1.0) ** np.arange(_BOC61_CELLS // 2)
    return -2j * np.sinc(cell) / _BOC61_CELLS * (np.sin(2 * np.pi * np.outer(cell, middles)) @ signs)
