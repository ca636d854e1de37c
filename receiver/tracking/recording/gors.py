"""GORS mode's slaves (Semmling 2012, 2.3.5 and 2.3.6): 5 ms sums, with a waveform if there are taps for one."""

import numpy as np

from correlator_ext import CHIP
from receiver.records import BLOCK_S
from receiver.records.gors import SUMS_PER_BIT, GorsWriter, Sums
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.nco import tap_counts
from receiver.tracking.recording.slaves import Dumps, Slaves


class GorsSlaves(Slaves[GorsWriter]):
    """The master sums over whole blocks, so its 5 ms sums come from a twin: a slave without delay."""

    _sums_per_block = SUMS_PER_BIT
    _direct_tap = 0

    def _lock(self, delay: int) -> None:
        twin, slave = self.assignment.slave_indexes
        self.sidecar.format = "gors"
        taps = self._settings.taps
        self._taps_chips = (np.arange(taps, dtype=np.float64) - taps // 2) * self._settings.tap_spacing_chips
        self._engine.lock(twin, self.assignment.master.index, [0], 0)
        self._read(twin)
        self._follow(slave, tap_counts(self._taps_chips[::-1]), delay)

    def _append(self, dumps: list[Dumps], clock: Clock) -> None:
        twin, slave = dumps
        ends_gps_s = self._gps_s(clock, twin.counters["at"]["sample"])
        taps = len(self._taps_chips)
        if not self._writer:
            self.sidecar.first_block_gps_s = float(ends_gps_s[SUMS_PER_BIT - 1])
            self._writer = GorsWriter(self._folder, self.sidecar, self._taps_chips if taps > 1 else np.empty(0))
        gps_s = ends_gps_s - BLOCK_S / SUMS_PER_BIT / 2
        waveform = slave.sums[:, :taps][:, ::-1]
        delay_chips = slave.counters["at"]["delay"] / CHIP
        directions_deg = self._delay.directions_deg(gps_s)
        prompts = twin.sums[:, 0], waveform[:, taps // 2]
        self._writer.append(Sums(gps_s, *prompts, waveform, delay_chips, slave.offset_cycles, *directions_deg))
