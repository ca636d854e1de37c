"""Signal, the description of what satellites send; and Link, one satellite's sending of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from frontends.carriers import BANDS, Carrier
from receiver.arrays import Bytes, Floats
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S
from receiver.gnss.frames import FrameFinder
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.signals.modulation import Bpsk


@dataclass(frozen=True, kw_only=True)
class Signal:
    """Codes are functions of a satellite's number. They give chips of +1 and -1, and 0 where another code is sent."""

    name: str  # as in --signal and in records
    system: System
    numbers: range  # of the satellites that may send it
    rinex_code: str  # band and attribute
    chip_rate_hz: float
    code_chips: int
    primary_code: Callable[[int], Bytes]  # carries the data, and is searched for
    symbol_periods: int  # of the primary code, in each data symbol
    pilot_code: Callable[[int], Bytes] | None = None  # tracked, if there is one; whole primary periods long
    data_share: float = 1.0  # of the power
    modulation: Bpsk
    isolation_db: float  # by which a cross-correlation peak is surely weaker than the satellite that causes it
    decoder: Callable[[], FrameFinder] | None = None  # without one, time and orbits come from another signal

    def __hash__(self) -> int:
        return hash(self.name)

    @cached_property
    def carrier(self) -> Carrier:
        return BANDS[self.system + self.rinex_code[0]]

    @cached_property
    def carrier_hz(self) -> float:
        return self.carrier.frequency_hz

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def chip_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.chip_rate_hz

    @property
    def cycles_per_chip(self) -> float:
        return self.carrier_hz / self.chip_rate_hz

    @property
    def period_s(self) -> float:
        return self.code_chips / self.chip_rate_hz

    @property
    def links(self) -> tuple["Link", ...]:
        return tuple(map(self.link, self.numbers))

    def link(self, number: int) -> "Link":
        return Link(Satellite.of(self.system, number), self)

    def correlation(self, lag_chips: Floats, bandwidth_hz: float | None = None) -> Floats:
        """Of the code with itself, behind a front end of this two-sided bandwidth."""
        return self.modulation.correlation(lag_chips, bandwidth_hz and bandwidth_hz / self.chip_rate_hz)


class Link(NamedTuple):
    """The key of searches, channels, events and records."""

    satellite: Satellite
    signal: Signal
    fdma_channel: int = 0

    @property
    def carrier_hz(self) -> float:
        return self.signal.carrier_hz + self.fdma_channel * self.signal.carrier.fdma_step_hz

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def primary_code(self) -> Bytes:
        return self.signal.primary_code(self.satellite.number)

    @property
    def tracked_code(self) -> Bytes:
        return (self.signal.pilot_code or self.signal.primary_code)(self.satellite.number)
