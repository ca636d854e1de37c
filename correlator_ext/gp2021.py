"""The GP2021 as its bus sees it: 16-bit registers by word address. The correlating is the engine's."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from correlator_ext._engine import GP2021_TIC_SAMPLES, Engine
from correlator_ext.gp2021_channel import ChipChannel

# The register map, from the GP2021's data sheet (DS4057).
_CHANNELS = 12
_MULTI_CONTROL = 0x60
_X_DCO_INCR_HIGH = 0x69
_PROG_ACCUM_INT = 0x6B
_PROG_TIC_HIGH = 0x6D
_PROG_TIC_LOW = 0x6F
_ALL_CONTROL = 0x70
_TIMEMARK_CONTROL, _TEST_CONTROL, _MULTI_CHANNEL_SELECT, _SYSTEM_SETUP, _RESET_CONTROL = range(0x7B, 0x80)
_STATUS, _MEAS_STATUS_A, _ACCUM_STATUS_A, _ACCUM_STATUS_B, _SUMS = range(0x80, 0x85)
_MULTI_SUMS = 0xB4
_ALL_SUMS = 0xB8
_DATA_RETENT = 0xE4
_IO_CONFIG = 0xF0
_DATA_BUS_TEST = 0xF2

_MIXER_OFF = 1 << 0  # in SYSTEM_SETUP, as are the next three
_INTERRUPT_ENABLE = 1 << 5
_COMPLEX_INPUT = 1 << 6
_LONG_INTERRUPT = 1 << 7
_TEST_MODE = 1 << 3  # in TEST_CONTROL
_ACCUM_INT = 1 << 15  # in ACCUM_STATUS_A
_TIC_AND_MEAS_INT = 3 << 12  # in ACCUM_STATUS_B and MEAS_STATUS_A
_SHORT_SAMPLES = 2886  # between interrupts: 505.05 microseconds
_LONG_SAMPLES = 4884  # or 854.7


def _flags(bits: Iterable[bool]) -> int:
    return sum(bit << index for index, bit in enumerate(bits))


class Gp2021:
    """The chip after a hardware reset: every channel is held until RESET_CONTROL is written. See docs/gp2021.md."""

    def __init__(self, kernel: str | None = None) -> None:
        self._engine = Engine(_CHANNELS, max_taps=3, kernel=kernel)
        self._steps = np.ones((2, _CHANNELS))
        self._interrupt_samples = self._next_interrupt = _SHORT_SAMPLES
        self._tic_samples = self._next_tic = GP2021_TIC_SAMPLES
        self._tic_high = (GP2021_TIC_SAMPLES - 1) >> 16
        self._scratch = {_DATA_RETENT: 0, _DATA_BUS_TEST: 0}
        self._setup = 0
        self._events = {_ACCUM_STATUS_A: 0, _ACCUM_STATUS_B: 0, _MEAS_STATUS_A: 0}  # each cleared by its own read
        self._reset()

    def _reset(self) -> None:
        for index in range(_CHANNELS):
            self._engine.stop(index)
        self._channels = [ChipChannel(self._engine, index, self._steps[:, index]) for index in range(_CHANNELS)]
        self._selected = 0
        self._shared_high: int | None = None
        self._latch_status()

    @property
    def sample(self) -> int:
        """Samples so far, each 175 ns."""
        return self._engine.sample

    @property
    def interrupt(self) -> bool:
        """The ACCUM_INT pin: high, if SYSTEM_SETUP enables it, until ACCUM_STATUS_A is read."""
        return bool(self._setup & _INTERRUPT_ENABLE and self._events[_ACCUM_STATUS_A])

    @property
    def samples_to_interrupt(self) -> int:
        return self._next_interrupt - self.sample

    def run(self, samples: NDArray[np.int8], second: NDArray[np.int8] | None = None) -> None:
        """Clock in samples of +-1 and +-3. Without `second`, both inputs get the same."""
        second = samples if second is None else second
        if len(second) != len(samples) or not all((abs(each) | 2 == 3).all() for each in (samples, second)):
            raise ValueError("the inputs take samples of -3, -1, +1 and +3, and the same number of them")
        first = self.sample
        while (done := self.sample - first) < len(samples):
            changes = filter(None, (channel.samples_to_change() for channel in self._channels))
            count = min(len(samples) - done, self.samples_to_interrupt, self._next_tic - self.sample, *changes)
            self._engine.steer(*self._steps)
            self._engine.run(samples[done : done + count], second[done : done + count])
            for channel in self._channels:
                channel.take_dumps()
            self._keep_time()

    def _keep_time(self) -> None:
        if self.sample == self._next_tic:
            self._next_tic += self._tic_samples
            self._events[_ACCUM_STATUS_B] = self._events[_MEAS_STATUS_A] = _TIC_AND_MEAS_INT
            for channel in self._channels:
                channel.tic()
        if self.sample == self._next_interrupt:
            self._next_interrupt += self._interrupt_samples
            self._events[_ACCUM_STATUS_A] = _ACCUM_INT
            self._latch_status()

    def _latch_status(self) -> None:
        self._latched = {
            _ACCUM_STATUS_A: _flags(channel.new_data for channel in self._channels),
            _ACCUM_STATUS_B: _flags(channel.missed for channel in self._channels),
            _STATUS: _flags(channel.was_early for channel in self._channels),
        }

    def _clear_status(self, index: int) -> None:
        self._latched = {address: bits & ~(1 << index) for address, bits in self._latched.items()}

    def read(self, address: int) -> int:
        """A register's word, 0 to 0xFFFF. The sums are in two's complement."""
        if 0 <= address < _MULTI_CONTROL:
            return self._channels[address >> 3].read_control(address & 7)
        if _SUMS <= address < _MULTI_SUMS:
            return self._channels[address - _SUMS >> 2].read_sum(address & 3)
        if address in self._scratch:
            return self._scratch[address]
        if not _STATUS <= address < _SUMS:
            raise ValueError(f"the GP2021 has no register to read at {address:#04x}")
        word = self._latched.get(address, 0) | self._events.get(address, 0)
        if address in self._events:
            self._events[address] = 0
        if address == _MEAS_STATUS_A:
            word |= _flags(channel.missed_measurement for channel in self._channels)
            for channel in self._channels:
                channel.missed_measurement = False
        return word

    def write(self, address: int, value: int) -> None:
        if not 0 <= value <= 0xFFFF:
            raise ValueError(f"{value} is not a 16-bit word")
        everyone = range(_CHANNELS)
        selected = [index for index in everyone if self._selected >> index & 1]
        if 0 <= address < _MULTI_CONTROL:
            self._write_control([address >> 3], address & 7, value)
        elif address & ~7 in (_MULTI_CONTROL, _ALL_CONTROL):
            self._write_control(everyone if address >= _ALL_CONTROL else selected, address & 7, value)
        elif _SUMS <= address < _MULTI_SUMS:
            self._write_accumulator([address - _SUMS >> 2], address & 3, value)
        elif address & ~3 in (_MULTI_SUMS, _ALL_SUMS):
            self._write_accumulator(everyone if address >= _ALL_SUMS else selected, address & 3, value)
        else:
            self._write_chip(address, value)

    def _write_control(self, indexes: Iterable[int], offset: int, value: int) -> None:
        for index in indexes:
            self._channels[index].write_control(offset, value, self._shared_high)
        if 3 <= offset <= 6:
            self._shared_high = None

    def _write_accumulator(self, indexes: Iterable[int], offset: int, value: int) -> None:
        for index in indexes:
            self._channels[index].write_accumulator(offset, value)
            if offset == 1:
                self._clear_status(index)

    def _write_reset(self, value: int) -> None:
        if not value & 1:
            self._reset()
            return
        for index, channel in enumerate(self._channels):
            channel.enable(bool(value >> index + 1 & 1))
            if not channel.running:
                self._clear_status(index)

    def _write_setup(self, value: int) -> None:
        if value & (_MIXER_OFF | _COMPLEX_INPUT):
            raise ValueError(f"SYSTEM_SETUP {value:#06x}: a disabled mixer and complex input are not emulated")
        if (value ^ self._setup) & _LONG_INTERRUPT:
            self._interrupt_samples = _LONG_SAMPLES if value & _LONG_INTERRUPT else _SHORT_SAMPLES
        self._setup = value

    def _write_chip(self, address: int, value: int) -> None:
        """Write to a register of the whole chip. A new ACCUM_INT or TIC period begins when the present one ends."""
        if address == _X_DCO_INCR_HIGH:
            self._shared_high = value
        elif address == _PROG_ACCUM_INT:
            self._interrupt_samples = (value & 0x1FFF) + 1
        elif address == _PROG_TIC_HIGH:
            self._tic_high = value & 0x1F
        elif address == _PROG_TIC_LOW:
            self._tic_samples = (self._tic_high << 16 | value) + 1
        elif address == _MULTI_CHANNEL_SELECT:
            self._selected = value
        elif address == _SYSTEM_SETUP:
            self._write_setup(value)
        elif address == _RESET_CONTROL:
            self._write_reset(value)
        elif address == _STATUS:
            self._latch_status()
        elif address in self._scratch:
            self._scratch[address] = value & (0xFF00 if address == _DATA_RETENT else 0xFFFF)
        elif address == _TEST_CONTROL and value & _TEST_MODE:
            raise ValueError("TEST_CONTROL bit 3: test mode is not emulated")
        elif address not in (_TEST_CONTROL, _TIMEMARK_CONTROL, _IO_CONFIG):
            raise ValueError(f"the GP2021 has no register to write at {address:#04x}")
