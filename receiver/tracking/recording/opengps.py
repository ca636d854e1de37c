"""The slaves of the two OpenGPS modes: eleven in mono mode (Helm 2008, 4.3.1), and one in multi mode (4.3.2)."""

import math
from abc import abstractmethod

import numpy as np

from correlator_ext import CHIP
from receiver.arrays import Floats, Records
from receiver.gnss import WEEK_S, week_and_tow
from receiver.records import OpenGpsWriter, opengps
from receiver.tracking.channels.loops import PROMPT, loop_taps
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.nco import tap_counts
from receiver.tracking.recording.gp2021_units import Gp2021Units
from receiver.tracking.recording.slaves import CODE_UNIT, Dumps, Slaves

_SLAVE_TAPS = tap_counts([0, -0.5])  # the GP2021's prompt arm and its early one

# A slave's two arms are half a chip apart, so six slaves fill one chip and five the next. These are the prompts.
_MONO_CHIPS = np.r_[-0.5 + (np.arange(6) + 0.5) / 12, 0.5 + (np.arange(5) + 0.5) / 10]
_MONO_OFFSETS = [round(chips * CHIP / CODE_UNIT) * CODE_UNIT for chips in _MONO_CHIPS]


class _OpenGpsSlaves(Slaves[OpenGpsWriter]):
    _layout: np.dtype[np.void]

    def _lock(self, delay: int) -> None:
        self._units = Gp2021Units(self._spec, self.sidecar.link)
        self._loop_taps = loop_taps(self.sidecar.link.signal)
        # A master has the early arm only while it is recorded.
        self._engine.set_taps(self.assignment.master.index, [*self._loop_taps, _SLAVE_TAPS[1]])
        self._read(self.assignment.master.index)

    def _release(self) -> None:
        super()._release()
        self._engine.set_taps(self.assignment.master.index, self._loop_taps)

    @abstractmethod
    def _complete(self, blocks: Records, dumps: list[Dumps], ends_gps_s: Floats) -> Records:
        """The blocks as the file has them."""

    def _header(self, dumps: list[Dumps], clock: Clock) -> bytes | None:
        return None

    def _append(self, dumps: list[Dumps], clock: Clock) -> None:
        master, *slaves = dumps
        ends_gps_s = self._gps_s(clock, master.counters["at"]["sample"])
        blocks = np.zeros((len(ends_gps_s), len(dumps)), self._layout)
        master_arms = [PROMPT, len(self._loop_taps)]
        sums = np.stack([master.sums[:, master_arms], *(each.sums[:, :2] for each in slaves)], axis=1)
        for arm, letter in enumerate("pd"):  # prompt and dithered, which is the chip's word for its other arm
            blocks[f"i{letter}"] = sums[..., arm].real
            blocks[f"q{letter}"] = sums[..., arm].imag
        latches = np.empty(blocks.shape, master.counters["latch"].dtype)
        for column, each in enumerate(dumps):
            latches[:, column] = each.counters["latch"]
        self._units.fill(blocks, latches)
        if not self._writer:
            self.sidecar.first_block_gps_s = float(ends_gps_s[0])
            self._writer = OpenGpsWriter(self._folder, self.sidecar, self._header(dumps, clock))
        self._writer.append(self._complete(blocks, dumps, ends_gps_s))


class MultiSlave(_OpenGpsSlaves):
    _layout = opengps.BLOCK

    def _lock(self, delay: int) -> None:
        super()._lock(delay)
        self._follow(self.assignment.slave_indexes[0], _SLAVE_TAPS, delay)

    def _complete(self, blocks: Records, dumps: list[Dumps], ends_gps_s: Floats) -> Records:
        blocks["ch"] = self.assignment.master.index, self.assignment.slave_indexes[0]
        blocks["tow"] = (ends_gps_s % WEEK_S).astype(int)[:, None]
        blocks["cod_offset"][:, 1] = (dumps[1].counters["at"]["delay"] // CODE_UNIT).astype(np.int16)
        offsets = np.rint(dumps[1].offset_cycles * opengps.CARRIER_UNITS_PER_CYCLE)
        blocks["car_phs_res_fix"][:, 1] = offsets.astype(np.int64).astype(np.int32)
        # As bytes, for a copy of records leaves their padding undefined.
        return blocks.view(f"V{blocks.itemsize}")[:, ::-1].copy().view(blocks.dtype)


class MonoSlaves(_OpenGpsSlaves):
    _layout = opengps.V1_BLOCK

    def _lock(self, delay: int) -> None:
        super()._lock(delay)
        self.sidecar.format = "opengps-v1"
        for index, offset in zip(self.assignment.slave_indexes, _MONO_OFFSETS, strict=True):
            self._follow(index, _SLAVE_TAPS, delay, offset)

    def _delay_chips(self, gps_s: float) -> float:
        chosen = self._settings.offset_at(self.assignment.tracker.seconds)
        return super()._delay_chips(gps_s) if chosen is None else chosen

    def _header(self, dumps: list[Dumps], clock: Clock) -> bytes:
        second = math.floor(self.sidecar.first_block_gps_s)
        latch = dumps[0].counters["latch"][0]
        tic = int(latch["tic"]) + round((second - float(clock.gps_s(latch["at"]["sample"]))) / opengps.TIC_S)
        offsets = [int(each.counters["at"]["delay"][0]) // CODE_UNIT for each in dumps]
        week, tow_s = week_and_tow(second)
        return opengps.v1_header_bytes(week, int(tow_s), tic & 0x7FFFFFFF, self.sidecar.prn, offsets)

    def _complete(self, blocks: Records, dumps: list[Dumps], ends_gps_s: Floats) -> Records:
        blocks["ch"] = range(opengps.V1_CHANNELS)
        return blocks
