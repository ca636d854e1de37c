"""The GP2021's two ways to record a reflection: with one slave in version 2, or with eleven in version 1."""

import math
from abc import abstractmethod

import numpy as np

from correlator_ext import CHIP
from receiver.arrays import Floats, Records
from receiver.gnss.gpstime import WEEK_S, week_and_tow
from receiver.records import opengps
from receiver.records.writing import OpenGpsWriter
from receiver.tracking.channels.loops import PROMPT, RECORDED_EARLY
from receiver.tracking.channels.tracker import ALL_TAPS, LOOP_TAPS
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.recording.gp2021_units import Gp2021Units
from receiver.tracking.recording.reflection import CODE_UNIT, Dumps, Event

_MASTER_ARMS = [PROMPT, RECORDED_EARLY]
_SLAVE_TAPS = [ALL_TAPS[arm] for arm in _MASTER_ARMS]

# A slave's two arms are half a chip apart, so six slaves fill one chip and five the next. These are the prompts.
_MONO_CHIPS = np.r_[-0.5 + (np.arange(6) + 0.5) / 12, 0.5 + (np.arange(5) + 0.5) / 10]
_MONO_OFFSETS = [round(chips * CHIP / CODE_UNIT) * CODE_UNIT for chips in _MONO_CHIPS]


class _OpenGpsEvent(Event[OpenGpsWriter]):
    _layout: np.dtype[np.void]

    def _lock(self, delay: int) -> None:
        self._units = Gp2021Units(self.seat.spec)
        self._engine.set_taps(self.seat.master_index, ALL_TAPS)
        self._read(self.seat.master_index)

    def _release(self) -> None:
        super()._release()
        self._engine.set_taps(self.seat.master_index, LOOP_TAPS)

    @abstractmethod
    def _complete(self, blocks: Records, dumps: list[Dumps], ends_gps_s: Floats) -> Records:
        """The blocks as the file has them."""

    def _header(self, dumps: list[Dumps], clock: Clock) -> bytes | None:
        return None

    def _append(self, dumps: list[Dumps], clock: Clock) -> None:
        master, *slaves = dumps
        ends_gps_s = clock.gps_s(master.counters["at"]["sample"])
        blocks = np.zeros((len(ends_gps_s), len(dumps)), self._layout)
        sums = np.stack([master.sums[:, _MASTER_ARMS], *(each.sums[:, :2] for each in slaves)], axis=1)
        blocks["ip"], blocks["qp"] = sums[..., 0].real, sums[..., 0].imag
        blocks["id"], blocks["qd"] = sums[..., 1].real, sums[..., 1].imag
        latches = np.empty(blocks.shape, master.counters["latch"].dtype)
        for column, each in enumerate(dumps):
            latches[:, column] = each.counters["latch"]
        self._units.fill(blocks, latches)
        if not self._writer:
            self.sidecar.first_block_gps_s = float(ends_gps_s[0])
            self._writer = OpenGpsWriter(self._folder, self.sidecar, self._header(dumps, clock))
        self._writer.append(self._complete(blocks, dumps, ends_gps_s))


class PairEvent(_OpenGpsEvent):
    _layout = opengps.BLOCK

    def _lock(self, delay: int) -> None:
        super()._lock(delay)
        self._follow(self.seat.slave_indexes[0], _SLAVE_TAPS, delay)

    def _complete(self, blocks: Records, dumps: list[Dumps], ends_gps_s: Floats) -> Records:
        blocks["ch"] = self.seat.master_index, self.seat.slave_indexes[0]
        blocks["tow"] = (ends_gps_s % WEEK_S).astype(int)[:, None]
        blocks["cod_offset"][:, 1] = (dumps[1].counters["at"]["delay"] // CODE_UNIT).astype(np.int16)
        offsets = np.rint(dumps[1].offset_cycles * opengps.CARRIER_UNITS_PER_CYCLE)
        blocks["car_phs_res_fix"][:, 1] = offsets.astype(np.int64).astype(np.int32)
        # As bytes, for a copy of records leaves their padding undefined.
        return blocks.view(f"V{blocks.itemsize}")[:, ::-1].copy().view(blocks.dtype)


class MonoEvent(_OpenGpsEvent):
    _layout = opengps.V1_BLOCK

    def _lock(self, delay: int) -> None:
        super()._lock(delay)
        self.sidecar.format = "opengps-v1"
        for index, offset in zip(self.seat.slave_indexes, _MONO_OFFSETS, strict=True):
            self._follow(index, _SLAVE_TAPS, delay, offset)

    def _delay_chips(self, gps_s: float) -> float:
        chosen = self._settings.offset_at(self._engine.sample / self.seat.spec.rate_hz)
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
