"""One of the GP2021's channels: its registers and flags, over a channel of the engine."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from correlator_ext._engine import CHIP, CYCLE, PERIOD, Engine

_GPS = 1 << 15  # this and the next four are fields of SATCNTL (data sheet DS4057)
_PRESET = 1 << 12
_CODE_OFF = 1 << 11
_SECOND_INPUT = 1 << 10
_PRELOAD = 0x3FF
_EARLY, _LATE, _DITHER = range(3)  # modes of the tracking arm; the fourth is early minus late
_DITHER_PERIODS = 20  # on each side
_HALF_CHIP = CHIP // 2
_TAPS = (_HALF_CHIP, 0, -_HALF_CHIP)  # late, prompt, early
_CARRIER, _CODE = range(2)  # the oscillators


def _continued(bits: list[int], stages: tuple[int, ...]) -> NDArray[np.int8]:
    while len(bits) < 1023:
        bits.append(sum(bits[-stage] for stage in stages) % 2)
    return np.array(bits, np.int8)


@lru_cache(64)
def preloaded_code(preload: int) -> NDArray[np.int8]:
    """The chips for a G2 preload, whose bit k is G2's output at chip k + 1."""
    g2 = _continued([preload >> k & 1 for k in range(10)], (2, 3, 6, 8, 9, 10))
    chips = (2 * (_continued([1] * 10, (3, 10)) ^ np.roll(g2, 1)) - 1).astype(np.int8)
    chips.flags.writeable = False
    return chips


def _code(control: int) -> NDArray[np.int8]:
    return np.ones(1023, np.int8) if control & _CODE_OFF else preloaded_code(control & _PRELOAD)


def _epoch_word(epoch: int) -> int:
    return epoch // 20 << 8 | epoch % 20


class ChipChannel:
    """A channel's registers. `steps` is its column of the carrier and code steps that the chip passes to the engine."""

    def __init__(self, engine: Engine, index: int, steps: NDArray[np.float64]) -> None:
        self._engine = engine
        self._index = index
        self._steps = steps
        self._control = self._next_control = _GPS  # SATCNTL in force, and as written
        self._increments = [0, 0]  # carrier and code, as written
        self._high = [0, 0]
        self._slew = self._preset_phase = self._epoch = 0
        self._preset = self._armed = False
        self._dumps = self._cycles_at_tic = 0
        self._sums = [0, 0, 0, 0]
        self._measured = dict.fromkeys(range(1, 7), 0)  # by offset in the control block
        self._measurement_unread = False
        self.running = self.new_data = self.missed = self.was_early = self.missed_measurement = False

    def _apply_increments(self) -> tuple[int, int]:
        """Set the steps and return them. The engine takes no code step of 0; one count a sample is a chip in 23 s."""
        self._steps[:] = steps = self._increments[_CARRIER], max(self._increments[_CODE], 1)
        return steps

    def _apply_control(self) -> None:
        self._control = self._next_control
        self._engine.set_input(self._index, 1 if self._control & _SECOND_INPUT else 0)

    def _start(self, code_phase: int = 0, carrier_phase: int = 0) -> None:
        code = _code(self._next_control)
        steps = self._apply_increments()
        self._engine.start(self._index, code, _TAPS, *steps, code_phase, carrier_phase=carrier_phase, slew=self._slew)
        self._apply_control()
        self._engine.load_epoch(self._index, self._epoch)
        self.running = True
        self._dumps = self._cycles_at_tic = 0
        if not self._preset:  # or they are still wanted at the TIC
            self._slew = self._epoch = 0

    def enable(self, on: bool) -> None:
        if on and not self.running:
            self._start()
        elif self.running and not on:
            self._engine.stop(self._index)
            self.running = self._measurement_unread = self.missed_measurement = False
            self._reset_flags()

    def _reset_flags(self) -> None:
        self.new_data = self.missed = self.was_early = False

    def write_control(self, offset: int, value: int, shared_high: int | None) -> None:
        """Write to the control block. Offsets 1 and 2 act only in test mode."""
        oscillator = _CARRIER if offset < 5 else _CODE
        if offset == 0:
            if not value & _GPS and value:
                raise ValueError(f"SATCNTL {value:#06x} has bit 15 clear, and GLONASS is not emulated")
            self._next_control = value & ~_PRESET
            self._preset = bool(value & _PRESET)
            self._armed = False
        elif offset in (3, 5):  # an increment's high word, which waits for the low one
            self._high[oscillator] = value
        elif offset in (4, 6):
            high = self._high[oscillator] if shared_high is None else shared_high
            self._high[oscillator] = high & (0x3FF if oscillator == _CARRIER else 0x1FF)
            self._increments[oscillator] = self._high[oscillator] << 16 | value
            if not self._preset:
                self._apply_increments()
        elif offset == 7:
            self._write_epoch(value)

    def _write_epoch(self, value: int) -> None:
        twenties = value >> 8 & 0x3F
        ones = value & 0x1F
        if twenties > 49 or ones > 19:
            raise ValueError(f"EPOCH_COUNT_LOAD {value:#06x} is beyond 49 in bits 13 to 8, or 19 in bits 4 to 0")
        if self.running and not self._preset:
            self._engine.load_epoch(self._index, 20 * twenties + ones)
        else:
            self._epoch = 20 * twenties + ones
            self._armed = self._preset

    def write_accumulator(self, offset: int, value: int) -> None:
        """Write to the block of sums: at 0 a slew, at 1 to reset the flags, and at 3 the preset code phase."""
        if offset == 0 and self.running and not self._preset:
            self._engine.slew(self._index, value & 0x7FF)
        elif offset == 0:
            self._slew = value & 0x7FF
        elif offset == 1:
            self._reset_flags()
        elif offset == 3:
            self._preset_phase = (value & 0xFF) * (_HALF_CHIP >> 8)

    def read_control(self, offset: int) -> int:
        if offset in self._measured:
            self._measurement_unread &= offset != 1
            return self._measured[offset]
        if not self.running:
            return 0
        now = self._engine.counters(self._index)
        return _epoch_word(int(now["epoch"])) if offset else max(0, -(int(now["code_phase"]) // _HALF_CHIP))

    def read_sum(self, offset: int) -> int:
        self.new_data &= offset != 3
        return self._sums[offset] & 0xFFFF

    def samples_to_change(self) -> int | None:
        """How long it is until the dump at which a new SATCNTL takes over, if one is waiting."""
        if not self.running or self._preset or self._next_control == self._control:
            return None
        return -((int(self._engine.counters(self._index)["code_phase"]) - PERIOD) // int(self._steps[_CODE]))

    def take_dumps(self) -> None:
        if not self.running or self._engine.dump_counts[self._index] == self._dumps:
            return
        mode = self._control >> 13 & 3
        for late, prompt, early in self._engine.sums(self._index, self._dumps).tolist():
            self.was_early = mode == _DITHER and self._dumps // _DITHER_PERIODS % 2 == 0
            arms = {_EARLY: early, _LATE: late, _DITHER: early if self.was_early else late}
            track = arms.get(mode, (early - late) / 2)
            self._sums = [int(part) for part in (track.real, track.imag, prompt.real, prompt.imag)]
            self.missed |= self.new_data
            self.new_data = True
            self._dumps += 1
        if not self._preset and self._next_control != self._control:
            self._engine.set_code(self._index, _code(self._next_control))
            self._apply_control()

    def tic(self) -> None:
        if not self.running:
            return
        now = self._engine.counters(self._index)
        code, cycles, carrier = (int(now[name]) for name in ("code_phase", "carrier_cycles", "carrier_phase"))
        high, low = divmod(cycles - self._cycles_at_tic, 1 << 16)
        half_chips, fraction = divmod(max(code, 0) // (_HALF_CHIP >> 10), 1024)
        words = half_chips, low, carrier // (CYCLE >> 10), _epoch_word(int(now["epoch"])), fraction, high & 0xF
        self._measured = dict(enumerate(words, 1))
        self._cycles_at_tic = cycles
        self.missed_measurement |= self._measurement_unread
        self._measurement_unread = True
        if self._armed:
            self._preset = self._armed = False
            self._start(self._preset_phase, carrier)
