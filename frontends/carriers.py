"""The one table of carrier frequencies, from each system's interface document."""

from typing import NamedTuple


class Carrier(NamedTuple):
    frequency_hz: float  # with FDMA, of channel 0
    bands: tuple[str, ...]  # as RINEX 3 has them: a system's letter and a band's number
    signals: tuple[str, ...] = ()  # the names of those that can be received here
    fdma_step_hz: float = 0.0


CARRIERS = (
    Carrier(1602e6, ("R1",), ("g1",), fdma_step_hz=562.5e3),
    Carrier(1600.995e6, ("R4",)),  # G1a
    Carrier(1575.42e6, ("G1", "E1", "C1", "J1", "I1", "S1"), ("l1ca", "e1", "b1c")),
    Carrier(1561.098e6, ("C2",)),  # B1I
    Carrier(1278.75e6, ("E6", "J6")),
    Carrier(1268.52e6, ("C6",)),  # B3I
    Carrier(1248.06e6, ("R6",)),  # G2a
    Carrier(1246e6, ("R2",), fdma_step_hz=437.5e3),
    Carrier(1227.6e6, ("G2", "J2"), ("l2c",)),
    Carrier(1207.14e6, ("E7", "C7")),  # E5b, B2b
    Carrier(1202.025e6, ("R3",)),  # G3
    Carrier(1191.795e6, ("E8", "C8")),  # E5, B2
    Carrier(1176.45e6, ("G5", "E5", "C5", "J5", "I5", "S5"), ("l5", "e5a", "b2a")),
)
BANDS = {band: carrier for carrier in CARRIERS for band in carrier.bands}
CARRIERS_HZ = {signal: carrier.frequency_hz for carrier in CARRIERS for signal in carrier.signals}
