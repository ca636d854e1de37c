"""A reflection as the GORS receiver records it: 5 ms sums, with a waveform if there are taps for one."""

import numpy as np

from correlator_ext import CHIP
from receiver.arrays import Complexes
from receiver.gnss.signals import L1_CA
from receiver.records.gors import SUMS_PER_BIT, GorsWriter, Sums
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.recording.reflection import Dumps, Event


class GorsEvent(Event[GorsWriter]):
    """The master sums over whole data bits, so its 5 ms sums come from a slave without delay."""

    _sum_periods = 5

    def _lock(self, delay: int) -> None:
        settings, (twin, slave) = self._settings, self.seat.slave_indexes
        self.sidecar.format = "gors"
        self._taps_chips = np.arange(settings.taps, dtype=np.float64) - settings.taps // 2
        self._taps_chips *= settings.tap_spacing_chips
        self._engine.lock(twin, self.seat.master_index, [0], 0)
        self._read(twin)
        self._follow(slave, [round(chips * CHIP) for chips in self._taps_chips[::-1]], delay)

    def _direct_sums(self) -> Complexes:
        return self._latest[self.seat.slave_indexes[0]].sums[:, 0]

    def _append(self, dumps: list[Dumps], clock: Clock) -> None:
        master, slave = dumps
        ends_gps_s, taps = clock.gps_s(master.counters["at"]["sample"]), len(self._taps_chips)
        if not self._writer:
            self.sidecar.first_block_gps_s = float(ends_gps_s[SUMS_PER_BIT - 1])
            stored = self._taps_chips if taps > 1 else self._taps_chips[:0]
            self._writer = GorsWriter(self._folder, self.sidecar, stored)
        gps_s, waveform = ends_gps_s - self._sum_periods * L1_CA.period_s / 2, slave.sums[:, :taps][:, ::-1]
        steering = slave.counters["at"]["delay"] / CHIP, slave.offset_cycles
        prompts = master.sums[:, 0], waveform[:, taps // 2]
        self._writer.append(Sums(gps_s, *prompts, waveform, *steering, *self._feed.directions_deg(gps_s)))
