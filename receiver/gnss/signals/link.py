"""Signal, the description of what satellites send; and Link, one satellite's sending of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from frontends.carriers import BANDS, Carrier
from receiver.arrays import Bytes, Floats
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S
from receiver.gnss.decoder import Decoder
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.sequences import written_code
from receiver.gnss.signals.modulation import Modulation

_NO_SECONDARY = written_code("0", base=2)


@dataclass(frozen=True, kw_only=True)
class Signal:
    """Codes are functions of a satellite's number. They give chips of +1 and -1, and 0 where another code is sent.

    What is sent is the pilot's code times its secondary code, plus `data_phasor` times the primary code, its secondary
    code and the symbols; each with the modulation's subcarrier, and with its share of the power.
    """

    name: str  # as in --signal and in records
    system: System
    numbers: range  # of the satellites that may send it
    fdma_channels: range | None = None
    rinex_code: str  # band and attribute
    chip_rate_hz: float
    code_chips: int
    epoch_s: int = 0  # a GPS time of week at which all codes and symbols begin together
    primary_code: Callable[[int], Bytes]  # carries the data
    data_secondary: Callable[[int], Bytes] | None = None  # a chip for each primary period of a symbol
    symbol_periods: int  # of the primary code, in each data symbol
    pilot_code: Callable[[int], Bytes] | None = None  # tracked, if there is one; whole primary periods long
    pilot_secondary: Callable[[int], Bytes] | None = None  # a chip for each primary period
    data_share: float = 1.0  # of the power
    pilot_share: float = 0.0
    data_phasor: complex = 1  # the data's carrier, where the pilot's is 1
    boc61: tuple[complex, complex] = (0, 0)  # its amplitude over BOC(1,1)'s, in pilot and data. No replica has it
    modulation: Modulation
    isolation_db: float  # by which a cross-correlation peak is surely weaker than the satellite that causes it
    decoder: type[Decoder] | None = None  # without one, time and orbits come from another signal

    def __hash__(self) -> int:
        return hash(self.name)  # a text keeps its hash, and links are looked up at every step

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
    def symbol_s(self) -> float:
        return self.symbol_periods * self.code_chips / self.chip_rate_hz

    @property
    def cell_rate_hz(self) -> float:
        return self.chip_rate_hz * self.modulation.cells_per_chip

    @property
    def code_cells(self) -> int:
        return self.code_chips * self.modulation.cells_per_chip

    @property
    def tracked_share(self) -> float:
        """Of the power, which the replica of the tracked code matches."""
        return (self.pilot_share or self.data_share) / (1 + abs(self.boc61[0]) ** 2)

    @property
    def bandwidth_hz(self) -> float:
        """Across the main lobes."""
        return 2 * self.cell_rate_hz

    @property
    def min_bandwidth_hz(self) -> float:
        """The narrowest band of samples that will do: the rate of complex ones, and half that of real ones."""
        return self.modulation.min_bandwidth_chips * self.chip_rate_hz

    @property
    def links(self) -> tuple["Link", ...]:
        """All that a cold search must try. With FDMA those are the channels, whose satellites are not yet known."""
        if self.fdma_channels:
            return tuple(self.link(0, channel) for channel in self.fdma_channels)
        return tuple(map(self.link, self.numbers))

    def link(self, number: int, fdma_channel: int | None = None) -> "Link":
        """From a satellite's number or its PRN. With FDMA, number 0 is whichever satellite is on the channel."""
        satellite = Satellite.of(self.system, number)
        if not self.fdma_channels:
            return Link(satellite, self)
        if fdma_channel is None or fdma_channel not in self.fdma_channels:
            first, *_, last = self.fdma_channels
            raise ValueError(f"{satellite} needs a frequency channel from {first} to {last}, not {fdma_channel}")
        return Link(satellite if number else Satellite.on_channel(fdma_channel), self, fdma_channel)

    def correlation(self, lag_chips: Floats, bandwidth_hz: float | None = None) -> Floats:
        """Of the code with itself, behind a front end of this two-sided bandwidth."""
        return self.modulation.correlation(lag_chips, bandwidth_hz and bandwidth_hz / self.chip_rate_hz)


class Link(NamedTuple):
    """The key of searches, channels, events and records."""

    satellite: Satellite
    signal: Signal
    fdma_channel: int = 0

    @property
    def offset_hz(self) -> float:
        """From the carrier of channel 0."""
        return self.fdma_channel * self.signal.carrier.fdma_step_hz

    @property
    def carrier_hz(self) -> float:
        return self.signal.carrier_hz + self.offset_hz

    @property
    def cycles_per_chip(self) -> float:
        return self.carrier_hz / self.signal.chip_rate_hz

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def primary_code(self) -> Bytes:
        return self.signal.primary_code(self.satellite.number)

    @property
    def tracked_code(self) -> Bytes:
        return (self.signal.pilot_code or self.signal.primary_code)(self.satellite.number)

    @property
    def data_secondary(self) -> Bytes:
        """A single chip of +1 if there is none."""
        code = self.signal.data_secondary
        return code(self.satellite.number) if code else _NO_SECONDARY

    @property
    def tracked_secondary(self) -> Bytes:
        """A single chip of +1 if there is none."""
        code = self.signal.pilot_secondary if self.signal.pilot_code else self.signal.data_secondary
        return code(self.satellite.number) if code else _NO_SECONDARY
